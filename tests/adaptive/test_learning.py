from dataclasses import replace

import numpy as np
import pytest

from wildharvest.adaptive.learning import (
    HYPOTHESES,
    Stock,
    learning_table,
    optimal_rates,
    rate_table,
    simulate_learning,
    value_of_information,
    weather_classes,
    years_to_learn,
)
from wildharvest.ducks.simulator import scale_fecundity

LIFE = scale_fecundity(
    max_growth_rate=0.34, juvenile_survival=0.56, adult_survival=0.63, density_curvature=1.0
)


def rivals(compensation=0.5, process_sd=0.17, slope=0.8):
    spei, weather = weather_classes(np.random.default_rng(0).normal(0, 0.4, 120))
    stock = Stock(LIFE, 0.23, process_sd, spei, np.log(1e5) + slope * spei, weather)
    other = replace(stock, life=replace(LIFE, compensation=compensation))
    return {"additive": stock, "compensatory": other}


@pytest.fixture(scope="module")
def solved():
    stocks = rivals()
    return stocks, optimal_rates(stocks, 0.5)


@pytest.mark.parametrize("rate", [0, 0.1, 0.2])
def test_the_stock_settles_where_the_simulator_does(rate):
    stock, census = rivals(slope=0)["additive"], np.log(3e4)
    for _ in range(600):
        census = stock.breed(stock.survivors(census, 0, rate), 0)
    assert np.exp(census) / 1e5 == pytest.approx(LIFE.equilibrium(1.23 * rate), rel=1e-3)


def test_without_noise_the_bag_is_the_maximum_sustained_yield():
    rates = np.linspace(0, 0.3, 301)
    most = (1e5 * rates * LIFE.equilibrium(1.23 * rates)).max()
    policies = optimal_rates(rivals(process_sd=0.01, slope=0), 0.5)
    assert policies.mean_bag[-1, 0] == pytest.approx(most, rel=0.02)  # the grid's error


def test_each_policy_is_best_under_its_own_hypothesis(solved):
    stocks, policies = solved
    assert policies.mean_bag[-1, 0] == pytest.approx(policies.mean_bag[:, 0].max())
    assert policies.mean_bag[0, 1] == pytest.approx(policies.mean_bag[:, 1].max())
    # Far above capacity the order turns, as a heavy kill is no longer compensated.
    usual = rate_table(stocks["additive"], policies).query("abundance < 0.7 * capacity")
    means = usual.groupby("hypothesis")["harvest_rate"].mean()
    assert means["compensatory"] > means["additive"]


def test_value_of_information_by_hand():
    worth = value_of_information(np.array([[2.0, 20], [7, 17], [10, 10]]), 0.5)
    assert (worth["value"], worth["value_share"]) == pytest.approx((3, 0.2))


def test_identical_hypotheses_teach_nothing_and_are_worth_nothing(study):
    stocks = rivals(compensation=0)
    policies = optimal_rates(stocks, 0.5)
    assert value_of_information(policies.mean_bag, 0.5)["value"] == pytest.approx(0, abs=0.1)
    table = learning_table(stocks, policies, study.settings.adaptive, [0.2], 1)
    assert table["median"].isna().all() and (table["learnt"] == 0).all()


@pytest.mark.parametrize("cv", [0, 0.3])
def test_the_managers_weights_are_calibrated(study, solved, cv):
    """A weight w on the truth has E[w] = E[w² + (1 − w)²] if weights are honest chances."""
    settings = study.settings.adaptive.model_copy(update={"replicates": 3000, "learning_years": 6})
    rng = np.random.default_rng(2)
    runs = [
        simulate_learning(*solved, settings, truth=t, survey_cv=cv, rng=rng) for t in HYPOTHESES
    ]
    weight = np.concatenate([run[-1] for run in runs])
    excess = weight - weight**2 - (1 - weight) ** 2
    assert weight.mean() > 0.6
    assert abs(excess.mean()) < 4 * excess.std() / len(excess) ** 0.5


def test_worse_surveys_teach_more_slowly(study, solved):
    table = learning_table(*solved, study.settings.adaptive, [0.0, 0.5], 1)
    medians = table.pivot(index="truth", columns="survey_cv", values="median")
    assert (medians[0.5] > medians[0.0]).all()


def test_years_to_learn_by_hand():
    history = np.array([[0.96, 0.5, 0.01, 0.5], [0.5, 0.97, 0.5, 0.5], [0.5, 0.5, 0.99, 0.5]])
    expected = {"lower": 1, "median": 2, "upper": 3, "learnt": 0.75, "misled": 0.25}
    assert years_to_learn(history, 0.95) == expected
