"""What the takes say of an index's scale, and what is withheld where the data show no capacity."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import truths
import wildharvest as wh
from tiny_study import ROOT
from wildharvest.advice import rates
from wildharvest.advice.evidence import known_rates
from wildharvest.assessment import Assessment, Population, Survey, sampler
from wildharvest.assessment.models import build_problem
from wildharvest.core import rules

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FEW = ["assessment.draws=300"]
COUNTS, OLD_TAKES = (
    pd.read_csv(ROOT / f"tests/cases/old_takes_index/{name}.csv") for name in ("counts", "harvests")
)
YEARS = OLD_TAKES["year"]
NO_SCALE = {
    "zeros since": OLD_TAKES,
    "unknown since": OLD_TAKES[YEARS < 1920],
    "a remnant since": OLD_TAKES.assign(harvest=OLD_TAKES["harvest"].mask(YEARS >= 2000, 4)),
    "one small take": OLD_TAKES.assign(harvest=3 * (YEARS == 2012))[YEARS >= 2005],
    "only after the last count": pd.DataFrame({"year": [2024], "harvest": [50]}),
}


def whales(harvests, overrides=(), **options):
    options |= {"growth_rate": 0.03, "overrides": [*FEW, *overrides]}
    return wh.fit(COUNTS, harvests=harvests, **options)


@pytest.mark.parametrize("name", NO_SCALE)
def test_takes_that_leave_no_mark_on_the_counts_give_a_rate_and_no_number(name):
    result = whales(NO_SCALE[name])
    (quota,) = result.quota().itertuples()
    assert pd.isna(quota.quota) and 0 < quota.harvest_rate < 0.03
    assert quota.estimate == pytest.approx(COUNTS["count"].iloc[-3:].mean(), rel=0.15)
    assert result.status()[["steady_take", "share_of_capacity"]].isna().all(axis=None)
    assert not any(known_rates(fit, 2025).any() for fit in result.fits.values())
    assert "leaves all takes out" in " ".join(result.advice(with_checks=False).warnings())


def test_the_depletion_before_takes_that_are_left_out_is_not_that_of_the_first_count():
    (fit,) = whales(OLD_TAKES, ["assessment.priors.first_depletion=1"]).fits.values()
    assert "first_depletion" not in fit.problem.prior.priors


def test_old_takes_are_fitted_once_the_index_has_a_conversion():
    (fit,) = whales(OLD_TAKES, animals_per_count=(3.5, 0.2)).fits.values()
    assert fit.population.years[0] == 1880 and np.nanmax(fit.problem.record.takes) == 6000


def test_a_herd_whose_takes_give_no_scale_gets_no_number():
    life = {"adult_survival": 0.9, "first_breeding": 2, "young_per_female": 0.6}
    with pytest.raises(wh.InputError, match="in the years of the counts"):
        wh.fit(COUNTS, harvests=OLD_TAKES, **life).quota()


def test_the_search_for_the_mode_stays_where_the_parameters_are_finite():
    def endless_slope(scores):
        return scores**2 / 2 + scores - np.exp(-np.exp(10 * scores))

    assert np.isfinite(sampler.find_mode(endless_slope, np.ones(1)).scores).all()


def index_problem(counts, takes):
    index, taken = (Survey(pd.DataFrame({"Lake": values})) for values in (counts, takes))
    return build_problem(Population("Coot", ("Lake",), 0.3, index, takes=taken), Assessment(), 0)


def test_takes_that_follow_the_animals_do_not_hide_their_toll():
    """The likelihood of the true scale, against one of four times as many animals."""
    from wildharvest.assessment.regions._compiled import log_likelihoods

    truth = truths.Ricker(past_rate=0.2, is_index=True)
    counts, harvests, _ = truths.record(truth, np.random.default_rng(0), years=1000)
    problem = index_problem(counts["count"], harvests["harvest"])
    typical = problem.prior.parameters(np.zeros((len(problem.prior.free), 2)))
    factors, mean = np.array([[10.0, 40.0]]), counts["count"].mean()
    survival = 1 - 2 / factors
    capacity = factors * mean * survival * np.expm1(0.3) / (np.exp(0.3) * survival - 1)
    p = replace(
        typical,
        log_factor=np.log(factors),
        log_first=np.log(factors * mean),
        log_capacity=np.log(capacity),
    )

    def support(record):
        return -np.diff(log_likelihoods(p, record).sum(axis=0)).item()

    assert support(problem.record) > 0 > support(replace(problem.record, take_surprises=0.0))


def test_a_take_that_was_decided_is_no_sign_of_more_animals():
    rng = np.random.default_rng(0)
    counts, takes = (mean * rng.lognormal(0, 0.1, 30) for mean in (1000, 100))
    takes[15] = 400
    surprises = index_problem(counts, takes).record.take_surprises[:, 0]
    assert surprises[15] == surprises[-1] == 0 and surprises.any()


@pytest.mark.parametrize(("truth", "is_shown"), [(truths.Ricker(), True), (truths.Goose(), False)])
def test_a_long_run_yield_is_given_only_where_the_data_show_capacity(truth, is_shown):
    counts, harvests, _ = truths.record(truth, np.random.default_rng(0), years=20)
    result = wh.fit(counts, harvests=harvests, growth_rate=truth.growth_rate, overrides=FEW)
    (fit,), policy = result.fits.values(), result.hunt.policy
    tried = result.evaluate(rules.proportional(0.03)).iloc[0]
    aimed = result.with_target(round(1.5 * counts["estimate"].max())).quota()
    yields = [
        *tried[["mean_harvest", "mean_harvest_mc_error", "harvest_cv"]],
        rates.recommend(fit, policy).mean_harvest,
        rates.outcomes({"": fit.projection(policy)}, [0.03])["mean_harvest"].item(),
        result.summary().set_index("parameter").loc["max_sustained_take", "median"],
        result.status()["share_of_capacity"].item(),
        aimed["steady_on_arrival"].item(),
    ]
    assert list(pd.notna(yields)) == [is_shown] * len(yields)
    assert 0 <= tried["risk_unharvested"] <= 1
