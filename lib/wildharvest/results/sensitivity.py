"""The safe rate of a fit, and how it moves with what is assumed and what could yet be measured."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from wildharvest.advice import rates
from wildharvest.advice.comparisons import BASELINE
from wildharvest.advice.model import Replicates
from wildharvest.advice.quotas import Adviser
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.objective import highest_mean
from wildharvest.assessment.outlook import latest_reading, season_year
from wildharvest.assessment.policy import Policy
from wildharvest.assessment.population import Population
from wildharvest.assessment.priors import widened_priors
from wildharvest.assessment.projection import Projection, project
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats
from wildharvest.herds.herd import Herd
from wildharvest.herds.life import FEMALES, YOUNG, with_odds
from wildharvest.herds.projection import HerdProjection
from wildharvest.results import models
from wildharvest.results.models import AnyFit

NO_IMMIGRANTS = "No immigrants"
_PRECISION = "Survey precision"
_TAIL = 0.2  # the lowest and highest fifths, whose middles are the 10th and 90th percentiles


def safe_rates(fit: AnyFit, policy: Policy, survey_cvs: Iterable[float]) -> pd.DataFrame:
    """survey_cv, and the fields of `Recommendation`."""
    return rates.recommended_rates({"": fit.projection(policy)}, survey_cvs).drop(columns="species")


def risk_curve(fit: AnyFit, policy: Policy, tried: Iterable[float]) -> pd.DataFrame:
    """harvest_rate, risk, depletion and mean_harvest, at each rate that is `tried`."""
    return rates.outcomes({"": fit.projection(policy)}, tried).drop(columns="species")


def limit_risks(fit: AnyFit, policy: Policy, trend: pd.Series | None) -> pd.DataFrame:
    return under_trend(fit.projection(policy), trend)


def _widened(population: Population, factor: float) -> Population:
    if not isinstance(population, Herd):
        own_sd = population.growth_rate_sd and factor * population.growth_rate_sd
        return replace(population, growth_rate_sd=own_sd)
    sds = {name: factor * value for name, value in population.priors if name.endswith("_sd")}
    life = replace(population.life, survival_sd=factor * population.life.survival_sd)
    return replace(population, life=life, priors=population.priors.model_copy(update=sds))


def _with_growth(population: Population, factor: float) -> dict[str, Population]:
    """Each prior that sets how fast it can grow, changed in turn."""
    if not isinstance(population, Herd):
        return {"growth rate": replace(population, growth_rate=factor * population.growth_rate)}
    life = population.life
    lives = {
        "young per female": replace(life, young_per_female=factor * life.young_per_female),
        "odds of dying": replace(
            life, adult_survival=float(with_odds(life.adult_survival, factor))
        ),
    }
    can_grow = {name: one for name, one in lives.items() if one.growth_rate(population.priors) > 0}
    return {name: replace(population, life=one) for name, one in can_grow.items()}


def _replicates(fit: AnyFit, policy: Policy, repeats: int = 1) -> Projection | HerdProjection:
    """A herd's draws are used once each."""
    return project(fit, policy, repeats=repeats) if isinstance(fit, Fit) else fit.projection(policy)


def _refits(
    population: Population, settings: Assessment
) -> Iterator[tuple[str, Population, Assessment]]:
    wider = settings.model_copy(update={"priors": widened_priors(population, settings.priors, 1.5)})
    yield "All priors half as wide again", _widened(population, 1.5), wider
    centre = "peak" if settings.priors.is_capacity_at_mean else "mean"
    moved = settings.priors.model_copy(update={"capacity_centre": centre})
    name = {"peak": "Capacity above the highest counts", "mean": "Capacity near the mean count"}[
        centre
    ]
    yield name, population, settings.model_copy(update={"priors": moved})
    for words, factor in (("lower", 0.75), ("higher", 1.25)):
        for name, changed in _with_growth(population, factor).items():
            yield f"Prior {name} a quarter {words}", changed, settings
    for words, factor in (("halved", 0.5), ("half as high again", 1.5)):
        yield f"Past harvest {words}", _with_harvest(population, settings, factor), settings
    if population.conversion is not None:
        for words, factor in (("fewer", 0.8), ("more", 1.2)):
            conversion = factor * population.conversion[0], population.conversion[1]
            yield (
                f"A fifth {words} for each one counted",
                replace(population, conversion=conversion),
                settings,
            )
    if any((survey.values == 0).any(axis=None) for survey in population.surveys.values()):
        yield "Zeros treated as missing", population.without_zeros(), settings


def _with_harvest(population: Population, settings: Assessment, factor: float) -> Population:
    """Known takes and assumed rates alike, in the hunted regions."""
    assumed, takes = settings.priors.past_harvest_rate, population.takes
    scaled = {
        name: factor * population.harvest_rates.get(name, assumed) for name in population.hunted
    }
    if takes is not None:
        factors = np.where(takes.values.columns.isin(population.hunted), factor, 1)
        takes = replace(takes, values=takes.values * factors)
    if isinstance(population, Herd):
        population = replace(population, bags=factor * population.bags)
    return replace(population, takes=takes, harvest_rates={**population.harvest_rates, **scaled})


def _other_projections(projection: Projection, highest: float) -> Iterator[tuple[str, Projection]]:
    p, hunted = projection.parameters, projection.problem.population.is_hunted
    if projection.problem.settings.hangs_from_median:
        yield "Taper hung from the highest five years", replace(projection, reference_level=highest)
    if hunted.all():
        return
    added = p.past_harvest_rate + 0.1 * ~hunted[:, None]
    for name, parameters in (
        ("Ten points more harvest in other regions", replace(p, past_harvest_rate=added)),
        (NO_IMMIGRANTS, replace(p, dispersal=0 * p.dispersal)),
    ):
        yield name, replace(projection, parameters=parameters)


def _refitted(whole: AnyFit) -> Iterator[tuple[str, AnyFit | None]]:
    """Each with a quarter of the draws; None if it does not converge."""
    settings = whole.problem.settings
    fewer = settings.model_copy(update={"draws": max(200, settings.draws // 4)})
    for name, population, changed in _refits(whole.population, fewer):
        if not population.fault():
            problem = models.problem_of(population, changed, whole.problem.seed)
            again = models.fitted(problem, whole.start_for(problem)[None])
            yield name, again if again.has_converged else None


def _target_variants(whole: AnyFit, policy: Policy) -> Iterator[tuple[str, float, float]]:
    """The quota under each, as a share of the estimate as fitted."""
    estimate = 0.0
    for name, fit in ((BASELINE, whole), *_refitted(whole)):
        if fit is None:
            yield name, np.nan, np.nan
            continue
        reading = latest_reading(fit, policy.survey_cv, season_year(fit.population))
        decision, estimate = Adviser(fit, reading, policy).decision, estimate or reading.estimate
        yield name, decision.take / (estimate or 1), decision.error / (estimate or 1)


def variants(whole: AnyFit, policy: Policy) -> pd.DataFrame:
    """variant, harvest_rate and mc_error, with one assumption changed at a time.

    For a target the rate is this season's. A variant that is fitted again has a quarter of the
    draws, and no rate unless it converges.
    """
    columns = ["variant", "harvest_rate", "mc_error"]
    if whole.population.objective.has_target:
        return pd.DataFrame(_target_variants(whole, policy), columns=columns)
    projection = _replicates(whole, policy)
    refitted = ((name, fit and _replicates(fit, policy, 2)) for name, fit in _refitted(whole))
    highest, rows = highest_mean(np.median(whole.hunted_abundance, axis=1)), []
    others = _other_projections(projection, highest) if isinstance(projection, Projection) else ()
    for name, one in chain([(BASELINE, projection)], refitted, others):
        found = one and rates.search(one, policy.survey_cv)
        rows.append((name, *((found.harvest_rate, found.mc_error) if found else (np.nan, np.nan))))
    return pd.DataFrame(rows, columns=columns)


def under_trend(projection: Projection | HerdProjection, trend: pd.Series | None) -> pd.DataFrame:
    """The absolute floor, under the past driver and under its `trend` a year, in its own unit.

    Columns: climate, the chances of ever falling below the floor (`low_unhunted`, and `low_hunted`
    at the recommended rate), and the highest `harvest_rate` that adds no more than the tolerance
    to that chance.
    """
    cv = projection.policy.survey_cv
    projections, rate = {"past": projection}, rates.search(projection, cv).harvest_rate
    population = projection.problem.population if isinstance(projection, Projection) else None
    if trend is not None and population and population.driver is not None:
        yearly = (trend / population.driver.std())[population.regions].to_numpy()
        shift = np.outer(np.arange(1, len(projection.driver) + 1), yearly)[:, :, None]
        projections["trend"] = replace(projection, driver=projection.driver + shift)
    rows, is_low = [], rates.under_limit(projection.low_level)
    for name, one in projections.items():
        anyway = is_low(one.run(0.0, cv))
        found = rates.search(one, cv, rates.added_to(anyway, is_low))
        hunted = is_low(one.run(np.nan_to_num(rate), cv)).mean()
        rows.append((name, anyway.mean(), hunted, found.harvest_rate, found.mc_error))
    return pd.DataFrame(
        rows, columns=["climate", "low_unhunted", "low_hunted", "harvest_rate", "mc_error"]
    )


def _measurable_of_herd(projection: HerdProjection) -> dict[str, Floats]:
    p = projection.parameters
    return {
        "Female survival": p.survival[FEMALES],
        "Survival of the young": p.survival[YOUNG],
        "Young per female": p.births,
        "The index’s scale": projection.fit.misjudged,
    }


def _measurable(projection: Projection) -> dict[str, Floats]:
    p, hunted = projection.parameters, projection.problem.population.is_hunted
    # With immigrants, what matters of the factors is how many animals they put outside.
    factor = p.log_factor[hunted].mean(axis=0)
    if not hunted.all():
        factor = factor - p.log_factor[~hunted].mean(axis=0)
    return {
        "Dispersal": p.dispersal,
        "Growth": p.max_growth_rate,
        "Correction factors": factor,
        "Season timing": p.season_timing,
    }


def worth_measuring(whole: AnyFit, policy: Policy) -> pd.DataFrame:
    """quantity, the rate `if_low` and `if_high`, the `swing` between them, and its mc_error.

    A parameter is low or high when it lies in that fifth of its posterior. The survey's precision
    is low at twice its CV, and high at half.
    """
    projection, tolerance = _replicates(whole, policy, 3), policy.risk_tolerance

    def critical(one: Replicates, cv: float) -> Floats:
        return rates.critical_rates(one, cv, rates.below(one.floor), policy.highest_rate)

    usual = critical(projection, policy.survey_cv)
    measurable = (
        _measurable_of_herd(projection)
        if isinstance(projection, HerdProjection)
        else _measurable(projection)
    )
    pairs = {
        name: (
            usual[values <= np.quantile(values, _TAIL)],
            usual[values >= np.quantile(values, 1 - _TAIL)],
        )
        for name, values in measurable.items()
        if np.ptp(values) > 0
    }
    single = _replicates(whole, policy)
    pairs[_PRECISION] = (
        critical(single, min(2 * policy.survey_cv, 1)),
        critical(single, policy.survey_cv / 2),
    )
    rows = []
    for name, pair in pairs.items():
        low, high = (max(rates.rate_within(one, tolerance), 0) for one in pair)
        draws = whole.effective_draws * (1 if name == _PRECISION else _TAIL)
        error = np.linalg.norm([rates.rate_error(one, tolerance, draws) for one in pair])
        rows.append((name, low, high, abs(high - low), error))
    table = pd.DataFrame(rows, columns=["quantity", "if_low", "if_high", "swing", "mc_error"])
    return table.sort_values("swing", ascending=False, kind="stable")
