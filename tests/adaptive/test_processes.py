"""Each process of the adaptive models' years, against an answer that is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wildharvest.adaptive import mallards
from wildharvest.adaptive.learning import (
    Policies,
    Stock,
    _transitions,
    optimal_rates,
    rival_stocks,
    simulate_learning,
    weather_classes,
)
from wildharvest.adaptive.matrix import projection_matrix
from wildharvest.ducks.simulator import Biology, Dispersal, LifeHistory
from wildharvest.study.published_model import fit_study

Z = 4  # standard errors: one comparison in 16,000 would pass this by chance
# Steady at capacity, since 0.6 + 0.4 × 2 / 2 = 1. The clutch is 6 / (1 + 2 (Q/K)²).
LIFE = LifeHistory(0.4, 0.6, clutch_at_capacity=2, max_clutch=6, density_curvature=2)
WEATHER = np.array([[0.9, 0.1], [0.3, 0.7]])
STOCK = Stock(LIFE, 0.5, 0.2, np.array([-1.0, 1]), np.log([1000.0, 2000]), WEATHER)
# With one clutch at every density, a year multiplies the census by 1 − kill.
UNCROWDED = replace(STOCK, life=replace(LIFE, max_clutch=2))
WEIGHTS = np.array([0.7, 0.3, 0, 0])  # on the additive models, which are linear in the rate
GRID_VARIANCE = 0.25**2 / 4  # the most that sharing an outcome between grid points can add


@pytest.fixture(scope="module")
def constants(study):
    return study.table("mallard_parameters").set_index("parameter")["value"].to_dict()


@pytest.fixture(scope="module")
def problem(constants):
    """The reward of a liberal season at 6 million birds and 4 million ponds, and what follows."""
    # These keep every outcome on the grids, and make the rate's spread large enough to see.
    changes = {"pond_variance": 0.49, "harvest_rate_liberal": 0.2, "harvest_rate_sd_liberal": 0.05}
    solve, posed = mallards.solve, []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mallards, "solve", lambda *given: posed.extend(given) or solve(*given))
        table = mallards.optimal_policy(constants | changes, WEIGHTS, 0.9)
    rewards, expect = posed
    birds, ponds = (
        table[f"{name}_millions"].to_numpy().reshape(rewards.shape[1:])
        for name in ("mallards", "ponds")
    )
    here = (birds == 6) & (ponds == 4)
    return rewards[-1][here].item(), lambda value: expect(value(birds, ponds))[-1][here].item()


def under_each_model(constants, method, *arguments):
    models = mallards.mallard_models(constants).values()
    return np.array([getattr(model, method)(6, 4, *arguments) for model in models])


def test_strong_density_dependence_lowers_recruitment_as_far_as_nothing(constants):
    model = mallards.mallard_models(constants)["additive, strong"]
    assert model.recruitment(8, 4) == pytest.approx(0.8647 * (1.139 + 0.1376 * 4 - 0.1131 * 8))
    assert model.recruitment(18, 1) == 0


def test_the_mallard_bag_is_each_cohorts_flight_times_its_rate(constants):
    model = mallards.mallard_models(constants)["additive, weak"]
    males, females = 8 * 0.5246 * 0.9, 8 * 0.4754 * 0.9 * 0.897
    young = females * model.recruitment(8, 4)
    bag = 0.1 * (males + 0.7191 * females + (1.5407 + 1.1175) * young)
    assert model.harvest(8, 4, 0.1, 0.9) == pytest.approx(bag)


def test_the_policy_expects_ponds_to_follow_their_autoregression(problem):
    _, expected = problem
    mean = 2.2127 + 0.342 * 4
    assert expected(lambda birds, ponds: ponds) == pytest.approx(mean)
    assert 0 <= expected(lambda birds, ponds: (ponds - mean) ** 2) - 0.49 <= GRID_VARIANCE


def test_the_policy_expects_mallards_to_vary_by_model_rate_and_chance(constants, problem):
    _, expected = problem
    medians, higher = (under_each_model(constants, "next_spring", rate) for rate in (0.2, 0.25))
    square = WEIGHTS @ (medians**2 + (higher - medians) ** 2) * np.exp(2 * 0.028)
    assert expected(lambda birds, ponds: birds) == pytest.approx(WEIGHTS @ medians * np.exp(0.014))
    assert 0 <= expected(lambda birds, ponds: birds**2) - square <= GRID_VARIANCE


def test_a_bag_is_devalued_when_it_leaves_mallards_short_of_the_goal(constants, problem):
    reward, expected = problem
    bag = WEIGHTS @ under_each_model(constants, "harvest", 0.2, 0.9)
    assert reward == pytest.approx(bag * expected(lambda birds, ponds: birds) / 8.5)


def test_a_replayed_year_weighs_each_model_by_its_forecast_from_the_year_before(constants):
    surveys = pd.DataFrame(
        {"year": [2000, 2001], "mallards_millions": [6, 7], "ponds_millions": [4, 2]}
    )
    replay = mallards.replay_weights(constants, surveys).query("year == 2001")
    medians = under_each_model(constants, "next_spring", 0.1169)
    likelihoods = stats.lognorm(np.sqrt(0.028), scale=medians).pdf(7)
    assert replay["weight"].to_numpy() == pytest.approx(likelihoods / likelihoods.sum())


@pytest.mark.parametrize(("weather", "young"), [(0, 1), (1, 2)])
@pytest.mark.parametrize(("compensation", "spared"), [(0, 0.7), (0.4, 0.82)])
def test_a_stock_breeds_and_survives_by_its_weather(weather, young, compensation, spared):
    stock = replace(STOCK, life=replace(LIFE, compensation=compensation))
    adults = 1000 / (1 + young)
    assert stock.breed(np.log(adults), weather) == pytest.approx(np.log(1000), abs=1e-4)
    left = np.exp(stock.survivors(np.log(1000), weather, 0.2))
    assert left == pytest.approx(adults * (0.6 + 0.4 * young) * spared)


def test_weather_classes_keep_the_order_of_the_years():
    means, chances = weather_classes(np.arange(10.0))
    assert means == pytest.approx([0.5, 2.5, 4.5, 6.5, 8.5])
    assert chances == pytest.approx((np.eye(5) + np.roll(np.eye(5), 1, axis=1)) / 2)


def test_the_stocks_policy_expects_harvest_noise_and_persistent_weather():
    census = np.linspace(5, 9, 201)
    chances = _transitions(UNCROWDED, census, np.array([0.2])).toarray().reshape(2, 201, 2, 201)
    assert chances[:, 100].sum(axis=2) == pytest.approx(WEATHER)
    after, mean = chances[0, 100].sum(axis=0), 7 + np.log(0.7)
    assert after @ census == pytest.approx(mean)
    assert 0 <= after @ (census - mean) ** 2 - 0.2**2 <= 0.02**2 / 4


def test_the_stocks_policy_expects_breeding_in_next_years_weather():
    census = np.linspace(5, 9, 201)
    calm = replace(STOCK, process_sd=0.0)
    chances = _transitions(calm, census, np.array([0.0])).toarray().reshape(2, 201, 2, 201)
    expected = calm.breed(calm.survivors(7.0, 0, 0.0), np.arange(2))
    assert chances[0, 100] @ census / WEATHER[0] == pytest.approx(expected)


def test_rival_stocks_differ_in_compensation_and_share_the_settings(study):
    model = fit_study(study).models["Grey Teal"]
    additive, compensatory = rival_stocks(model, study.settings, 0.17).values()
    assert (additive.life.compensation, compensatory.life.compensation) == (0, 0.5)
    assert (additive.crippling_loss, additive.process_sd) == (0.23, 0.17)
    slopes = np.diff(additive.log_capacity) / np.diff(additive.spei)
    assert slopes == pytest.approx(np.log(10) * model.curve.slope[model.tested, 0])


def test_a_lost_stock_yields_nothing():
    dying = replace(STOCK, life=LifeHistory(0.2, 0.3, 2, 2, 1), process_sd=0.01)
    policies = optimal_rates({"additive": dying, "compensatory": dying}, 0.5)
    assert policies.mean_bag == pytest.approx(0, abs=0.01)


def watch_learning(study, stock, survey_cv):
    """The log estimate, weather and weight on additive harvest behind three seasons at 20%."""
    seen = []

    class Watched(Policies):
        def rate(self, census, weather, additive_weight):
            seen.append((census, weather, additive_weight))
            return np.full(len(census), 0.2)

    rival = replace(stock, life=replace(stock.life, compensation=0.4))
    simulate_learning(
        {"additive": stock, "compensatory": rival},
        Watched(None, None, None),
        study.settings.adaptive.model_copy(update={"replicates": 4000, "learning_years": 3}),
        truth="additive",
        survey_cv=survey_cv,
        rng=np.random.default_rng(1),
    )
    return map(np.array, zip(*seen, strict=True))


def assert_mean(values, mean):
    assert abs(values.mean() - mean) < Z * stats.sem(values)


def test_a_learning_manager_sees_a_burn_in_then_harvest_noise_and_survey_error(study):
    level = replace(UNCROWDED, log_capacity=np.zeros(2))
    estimates, _, _ = watch_learning(study, level, 0.2)
    noise = np.log(1.04)
    assert_mean((estimates[0] + noise / 2) ** 2, 20 * 0.2**2 + noise)
    miss = estimates[1] - estimates[0] - np.log(0.7)
    assert_mean(miss, 0)
    assert_mean(miss**2, 0.2**2 + 2 * noise)


def test_a_learning_managers_stock_breeds_in_weather_that_persists(study):
    calm = replace(STOCK, process_sd=1e-6)
    census, weather, _ = watch_learning(study, calm, 0.0)
    for now in (0, 1):
        assert_mean(weather[1, weather[0] == now], WEATHER[now, 1])
    expected = calm.breed(calm.survivors(census[0], weather[0], 0.2), weather[1])
    assert census[1] == pytest.approx(expected, abs=10 * calm.process_sd)


def test_a_learning_managers_weights_are_exact_where_the_stock_is_a_random_walk(study):
    estimates, _, weights = watch_learning(study, UNCROWDED, 0.2)
    # Consecutive changes share one survey's error, with opposite signs.
    covariance = 0.2**2 * np.eye(2) + np.log(1.04) * np.array([[2, -1], [-1, 2]])
    additive, compensatory = (
        stats.multivariate_normal(np.log([spared] * 2), covariance).pdf(np.diff(estimates.T))
        for spared in (0.7, 0.82)
    )
    assert weights[2] == pytest.approx(additive / (additive + compensatory))


def test_the_matrix_hunts_then_moves_then_breeds():
    biology = Biology(replace(LIFE, compensation=0.4), Dispersal(3, 1), crippling_loss=0.5)
    capacity = np.array([100.0, 400])
    matrix = projection_matrix(biology, np.array([100.0, 200]), capacity, np.array([0.2, 0]))
    after = matrix @ [10, 20, 30, 40, 0, 0, 0, 0]
    females, males = 0.82 * (0.4 * 10 + 0.6 * 20), 0.82 * (0.4 * 30 + 0.6 * 40)
    stayed = 0.8 * np.array([females, females, females, males])
    moved = 0.2 * np.array([2 * females, females, 2 * females, males])
    assert after == pytest.approx([*stayed, *moved])
