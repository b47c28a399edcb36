import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from made_populations import FEW, ordinary
from tiny_study import ROOT
from wildharvest import InputError, WildharvestError
from wildharvest.advice.rates import recommend
from wildharvest.assessment import Policy, Population, Survey, fit, models
from wildharvest.assessment.checks import (
    against_last_count,
    diagnose,
    normality,
    prior_conflict,
    residual_checks,
)
from wildharvest.assessment.hindcast import hindcast
from wildharvest.assessment.models import build_problem
from wildharvest.assessment.regions.filtering import History, history
from wildharvest.assessment.regions.projection import NO_IMMIGRANTS
from wildharvest.assessment.settings import Priors
from wildharvest.results import sensitivity as varied

WHOLE = ordinary()
COUNTS = WHOLE.counts.values


@pytest.fixture(scope="module")
def fitted():
    return fit(WHOLE, FEW)


@pytest.mark.parametrize(
    "changes",
    [
        {"counts": Survey(COUNTS.where(COUNTS.quantile(0.15) < COUNTS, 0))},
        {"counts": Survey(COUNTS.drop([2004, 2005, 2006, 2013]).mask(COUNTS > 12_000))},
        {"counts": Survey(COUNTS[["East"]]), "estimates": None},
        {"counts": Survey(COUNTS.assign(West=0.0)), "estimates": None},
        {"counts": Survey(COUNTS.loc[:2018])},
        {"counts": Survey(COUNTS.loc[:2005]), "estimates": None},
        {"driver": None},
        {"driver": WHOLE.driver.loc[2006:2020]},
    ],
    ids=["zeros", "gaps", "one region", "absent", "late estimate", "short", "no driver", "part"],
)
@pytest.mark.slow
def test_awkward_data_get_advice_and_checks(changes):
    found = fit(replace(WHOLE, **changes), FEW)
    assert 0.02 < recommend(found).harvest_rate < 0.2
    assert np.isfinite(found.state_table()[["median", "lower", "upper"]]).all(axis=None)
    assert len(diagnose(found).checks) >= 8


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"counts": Survey(COUNTS.loc[:2004]), "estimates": None}, "4 of the 5 years"),
        ({"counts": Survey(COUNTS.assign(East=0.0)), "estimates": None}, "never seen in East"),
        ({"driver": 0 * WHOLE.driver}, "a driver that varies"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused_with_the_reason(changes, words):
    with pytest.raises(InputError, match=words):
        fit(replace(WHOLE, **changes), FEW)


def test_a_take_larger_than_the_population_is_flagged(fitted):
    takes = Survey(pd.DataFrame({"East": [3000.0, 5e6]}, [2005, 2009]))
    found = fit(replace(WHOLE, takes=takes), FEW)
    assert found.oversized_takes()["year"].tolist() == [2009]
    assert [one.verdict for one in found.own_checks(pd.DataFrame())] == ["failed"]
    assert np.isfinite(found.states).all() and fitted.oversized_takes().empty


def test_a_fit_that_did_not_converge_gives_no_advice(fitted):
    with pytest.raises(WildharvestError, match="did not converge"):
        recommend(replace(fitted, max_mode_distance=2.0))


def test_the_table_says_what_the_data_did_not_inform(fitted):
    informed = fitted.parameter_table().set_index("parameter")["is_informed"]
    assert informed["factor:East"] and not informed["season_timing"]


def test_a_hindcast_does_not_see_its_own_year_or_later_ones(fitted):
    later = replace(WHOLE, counts=Survey(COUNTS.mul(np.where(COUNTS.index >= 2018, 9, 1), axis=0)))
    one, other = (hindcast(found) for found in (fitted, fit(later, FEW)))
    is_earlier = one["year"] <= 2018
    assert one["median"][is_earlier].equals(other["median"][is_earlier])
    assert (one["median"] != other["median"])[~is_earlier].all()


def test_residual_checks_fail_on_bias_and_on_autocorrelation():
    noise = np.random.default_rng(0).standard_normal((80, 2))
    verdicts = [
        [check.verdict for check in residual_checks(values)]
        for values in (noise, noise + 0.6, noise[1:] + noise[:-1])
    ]
    assert verdicts == [["passed", "passed"], ["failed", "passed"], ["passed", "failed"]]


def test_residuals_with_an_outlier_are_not_normal():
    noise = np.random.default_rng(0).standard_normal(40)
    verdicts = [normality(values).verdict for values in (noise, np.append(noise, 7))]
    assert verdicts == ["passed", "failed"]


def test_hindcasts_that_lose_to_the_last_count_fail(fitted):
    forecasts = hindcast(fitted)
    worse = forecasts.assign(crps=forecasts["crps"] + 0.5 * (forecasts["method"] == "fitted"))
    verdicts = [against_last_count(one).verdict for one in (forecasts, worse)]
    assert verdicts == ["passed", "failed"]


def test_a_prior_that_the_data_contradict_is_named():
    logs = 0.3 * np.arange(20) + np.random.default_rng(0).normal(0, 0.1, 20)
    growing = Survey(pd.DataFrame({"East": 100 * np.exp(logs)}, range(2000, 2020)))
    checks = [
        prior_conflict(fit(Population("Goose", ("East",), rate, estimates=growing), FEW))
        for rate in (0.35, 0.15)
    ]
    assert [one.verdict for one in checks] == ["passed", "failed"] and "Growth" in checks[1].detail


def test_a_fixed_parameter_is_listed_as_assumed():
    fixed = FEW.model_copy(update={"priors": Priors(growth_rate_sd=0)})
    row = fit(WHOLE, fixed).parameter_table().set_index("parameter").loc["max_growth_rate"]
    assert not row["is_informed"] and row["lower"] == row["upper"] == WHOLE.growth_rate


def test_a_refit_that_did_not_converge_is_not_scored(fitted, monkeypatch):
    monkeypatch.setattr(type(fitted), "sampled", lambda *_: replace(fitted, max_mode_distance=2.0))
    assert hindcast(fitted).empty


def test_the_rate_follows_growth_and_immigration(fitted):
    found = varied.variants(fit(WHOLE, FEW.model_copy(update={"draws": 1200})), Policy())
    rate = found.set_index("variant")["harvest_rate"]
    assert rate["Prior growth rate a quarter lower"] < rate["Prior growth rate a quarter higher"]
    assert rate[NO_IMMIGRANTS] < rate[varied.BASELINE]


def test_only_the_absolute_floor_sees_a_failing_climate(fitted):
    trend = pd.Series(-0.1, WHOLE.regions)
    low = varied.under_trend(fitted.projection(Policy()), trend).set_index("climate")[
        "low_unhunted"
    ]
    assert low["past"] < 0.1 and low["trend"] > low["past"] + 0.2


def test_a_kept_fit_is_the_same_fit_until_anything_changes(fitted, tmp_path):
    models.draws_table({"Teal": fitted}).to_csv(tmp_path / "draws.csv")
    draws = pd.read_csv(tmp_path / "draws.csv")
    assert recommend(models.restore(build_problem(WHOLE, FEW, 0), draws)) == recommend(fitted)
    wider = FEW.model_copy(update={"priors": FEW.priors.model_copy(update={"noise_sd": 2})})
    changes = [{"counts": Survey(COUNTS + 1)}, {"driver": -WHOLE.driver}, {"growth_rate": 0.3}]
    others = [build_problem(replace(WHOLE, **change), FEW, 0) for change in changes]
    for problem in (*others, build_problem(WHOLE, wider, 0), build_problem(WHOLE, FEW, 1)):
        assert models.restore(problem, draws) is None
    assert models.restore(build_problem(WHOLE, FEW, 0), draws[:-1]) is None


def test_the_advice_needs_no_jax():
    code = (
        "import sys; sys.modules.update(jax=None, numpyro=None, arviz=None)\n"
        "sys.path[:0] = sys.argv[1:]\n"
        "import wildharvest.report.chapter, made_populations as m, wildharvest.assessment as a\n"
        "from wildharvest.advice import recommend\n"
        "assert recommend(a.fit(m.ordinary(), m.FEW)).harvest_rate > 0"
    )
    subprocess.run([sys.executable, "-c", code, ROOT / "lib", ROOT / "tests"], check=True)


def test_a_hindcast_is_the_same_if_no_year_of_the_filter_is_reused(monkeypatch):
    """Each new year brings a take, and one brings a new smallest count, which moves every zero."""
    population = ordinary(years=14)
    counts = population.counts.values.copy()
    counts.loc[2004, "East"], counts.loc[2011, "East"] = 0, counts["East"].min() / 2
    takes = Survey(5 * counts[["East"]] + 500)
    found = fit(replace(population, counts=Survey(counts), takes=takes), FEW, starts=1)
    reusing = hindcast(found)
    monkeypatch.setattr(History, "continues", lambda *_: False)
    pd.testing.assert_frame_equal(reusing, hindcast(found), check_exact=True)


def test_a_record_continues_another_unless_an_earlier_year_has_changed():
    def continues(**changes):
        return history(replace(WHOLE, **changes)).continues(history(WHOLE.until(2010)))

    assert continues()
    assert not continues(counts=Survey(COUNTS.drop(2005)))
    assert not continues(takes=Survey(COUNTS.loc[[2009]]))
