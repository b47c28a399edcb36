import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tiny_study import ROOT
from wildharvest import InputError, load_study
from wildharvest.adaptive import geese


@pytest.fixture(scope="module")
def models(study):
    return geese.goose_models(
        *(study.table(f"goose_{n}") for n in ("models", "parameters", "shocks"))
    )


@pytest.fixture(scope="module")
def weights(study):
    return study.table("goose_models")["weight_2017"].to_numpy()


@pytest.fixture(scope="module")
def policy(models, weights):
    return geese.optimal_quotas(models, weights)


def test_every_model_loses_exactly_its_quota(models):
    for model in models.values():
        free, hunted = (np.array(model.survivors(10, 60, 9, quota)) for quota in (0, 5))
        young, adults = free - hunted
        assert young + adults == pytest.approx(5)
        ratio = model.constants["vulnerability_of_young"] * free[0] / free[1]
        assert young / adults == pytest.approx(ratio)


def test_survival_follows_its_coefficients(models):
    for model in models.values():
        terms = pd.Series(model.terms).filter(like="survival_logit").astype(float).fillna(0)
        logistic = expit(terms @ [1, 9, 70])
        expected = np.nan_to_num(model.terms["survival_constant"], nan=logistic)
        assert model.survivors(10, 60, 9, 0)[1] == pytest.approx(70 * expected)


def test_five_models_level_off_as_published(models):
    assert sum(np.isfinite(model.capacity()) for model in models.values()) == 5


def test_the_policy_holds_the_geese_at_their_target(models, weights, policy):
    truth = list(models.values())[weights.argmax()]
    cycle = geese.goose_cycle(models, policy, weights)
    years = geese.simulate_geese(cycle, truth, 30, 200, np.random.default_rng(1)).query("year > 9")
    totals = years["young_thousands"] + years["adults_thousands"]
    assert abs(totals.median() - truth.constants["target"]) < totals.std() / 2
    quota = policy.set_index(geese.STATE)["quota_thousands"]
    assert quota[4, 32, 8] == 0 < quota[8, 60, 8] < quota[8, 72, 8]


def test_the_edge_of_the_grid_does_not_set_the_policy(models, weights, policy):
    wider = geese.optimal_quotas(models, weights, widening=3)
    both = policy.merge(wider, on=geese.STATE).query(
        "young_thousands <= 16 and adults_thousands <= 80"
    )
    assert both["quota_thousands_x"].equals(both["quota_thousands_y"])


def test_the_true_model_gains_weight(models, policy):
    cycle = geese.goose_cycle(models, policy)
    learnt = geese.goose_learning(cycle, years=60, replicates=100, rng=np.random.default_rng(1))
    assert (learnt["median"] > 1 / 9).all()


def test_own_years_move_the_weights_by_bayes_rule_and_a_gap_moves_none(models, policy):
    years = pd.DataFrame(
        [(2020, 10, 60, 9, 8), (2021, 12, 62, 5, 10), (2023, 9, 55, 7, 6)],
        columns=["year", *geese.STATE, "harvest_thousands"],
    )
    found = geese.weigh_years(geese.goose_cycle(models, policy), years)
    found = found.pivot(index="year", columns="model", values="weight")[list(models)]
    likelihoods = np.exp([model((10, 60, 9), 8).logpdf(74) for model in models.values()])
    for year in (2021, 2022, 2023):
        assert found.loc[year].to_numpy() == pytest.approx(likelihoods / likelihoods.sum())


def test_half_a_count_is_refused(tmp_path):
    (tmp_path / "goose_counts.csv").write_text(
        "year,young_thousands,adults_thousands,harvest_thousands,thaw_days\n2020,,60,8,9\n"
    )
    with pytest.raises(InputError, match=r"goose_counts.csv, row 2"):
        load_study(ROOT, data=tmp_path).check()
