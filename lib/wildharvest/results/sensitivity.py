"""The safe rate of a fit, and how it moves with what is assumed and what could yet be measured."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import chain

import numpy as np
import pandas as pd

from wildharvest.advice import rates
from wildharvest.advice.quotas import Adviser
from wildharvest.advice.season import BASELINE
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.objective import YIELD, Policy, highest_mean
from wildharvest.assessment.outlook import latest_reading
from wildharvest.assessment.population import Population, season_year
from wildharvest.assessment.priors import widened_priors
from wildharvest.assessment.projection import Projection
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats

_PRECISION = "Survey precision"
_TAIL = 0.2  # the lowest and highest fifths, whose middles are the 10th and 90th percentiles


def safe_rates(fit: Fit, policy: Policy, survey_cvs: Iterable[float]) -> pd.DataFrame:
    """survey_cv, and the fields of `Recommendation`."""
    return rates.recommended_rates({"": fit.projection(policy)}, survey_cvs).drop(columns="species")


def risk_curve(fit: Fit, policy: Policy, tried: Iterable[float]) -> pd.DataFrame:
    """harvest_rate, risk, depletion and mean_harvest, at each rate that is `tried`."""
    return rates.outcomes({"": fit.projection(policy)}, tried).drop(columns="species")


def limit_risks(fit: Fit, policy: Policy, trend: pd.Series | None) -> pd.DataFrame:
    return under_trend(fit.projection(policy), trend)


def _refits(
    population: Population, settings: Assessment
) -> Iterator[tuple[str, Population, Assessment]]:
    wider = settings.model_copy(update={"priors": widened_priors(population, settings.priors, 1.5)})
    yield "All priors half as wide again", population.widened(1.5), wider
    centre = "peak" if settings.priors.is_capacity_at_mean else "mean"
    moved = settings.priors.model_copy(update={"capacity_centre": centre})
    name = {"peak": "Capacity above the highest counts", "mean": "Capacity near the mean count"}[
        centre
    ]
    yield name, population, settings.model_copy(update={"priors": moved})
    for words, factor in (("lower", 0.75), ("higher", 1.25)):
        for name, changed in population.growth_variants(factor).items():
            yield f"Prior {name} a quarter {words}", changed, settings
    for words, factor in (("halved", 0.5), ("half as high again", 1.5)):
        changed = population.with_harvest(factor, settings.priors.past_harvest_rate)
        yield f"Past harvest {words}", changed, settings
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


def _refitted(whole: Fit) -> Iterator[tuple[str, Fit | None]]:
    """Each with a quarter of the draws; None if it does not converge."""
    settings = whole.problem.settings
    fewer = settings.model_copy(update={"draws": max(200, settings.draws // 4)})
    for name, population, changed in _refits(whole.population, fewer):
        if not population.fault():
            again = whole.refitted(population, changed)
            yield name, again if again.has_converged else None


def _target_variants(whole: Fit, policy: Policy) -> Iterator[tuple[str, float, float]]:
    """The quota under each, as a share of the estimate as fitted."""
    estimate = 0.0
    for name, fit in ((BASELINE, whole), *_refitted(whole)):
        if fit is None:
            yield name, np.nan, np.nan
            continue
        reading = latest_reading(fit, policy.survey_cv, season_year(fit.population))
        adviser, estimate = Adviser(fit, reading, policy), estimate or reading.estimate
        yield name, adviser.decision.take / (estimate or 1), adviser.take_error / (estimate or 1)


def variants(whole: Fit, policy: Policy) -> pd.DataFrame:
    """variant, harvest_rate and mc_error, with one assumption changed at a time.

    For a target the rate is this season's. A variant that is fitted again has a quarter of the
    draws, and no rate unless it converges.
    """
    columns = ["variant", "harvest_rate", "mc_error"]
    if whole.population.objective.has_target:
        return pd.DataFrame(_target_variants(whole, policy), columns=columns)
    projection = whole.projection(policy)
    refitted = (
        (name, fit and fit.repeated_projection(policy, 2)) for name, fit in _refitted(whole)
    )
    highest, rows = highest_mean(np.median(whole.hunted_abundance, axis=1)), []
    for name, one in chain([(BASELINE, projection)], refitted, projection.variants(highest)):
        found = one and rates.search(one, policy.survey_cv)
        rows.append((name, *((found.harvest_rate, found.mc_error) if found else (np.nan, np.nan))))
    return pd.DataFrame(rows, columns=columns)


def under_trend(projection: Projection, trend: pd.Series | None) -> pd.DataFrame:
    """The absolute floor, under the past driver and under its `trend` a year, in its own unit.

    Columns: climate, the chances of ever falling below the floor (`low_unhunted`, and `low_hunted`
    at the recommended rate), and the highest `harvest_rate` that adds no more than the tolerance
    to that chance.
    """
    cv = projection.policy.survey_cv
    projections, rate = {"past": projection}, rates.search(projection, cv).harvest_rate
    population = projection.problem.population
    if trend is not None and population.driver is not None:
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


def worth_measuring(whole: Fit, policy: Policy) -> pd.DataFrame:
    """quantity, the rate `if_low` and `if_high`, the `swing` between them, and its mc_error.

    A parameter is low or high when it lies in that fifth of its posterior. The survey's precision
    is low at twice its CV, and high at half.
    """
    projection, tolerance = whole.repeated_projection(policy, 3), policy.risk_tolerance

    @cache
    def critical(one: Projection, cv: float) -> Floats:
        return rates.critical_rates(one, cv, rates.below(one.floor), policy.highest_rate)

    def rate(one: Projection, cv: float, among: np.ndarray | None = None) -> tuple[float, float]:
        """And its error, `among` those replicates."""
        if rates.kind_of(one) == YIELD:
            return rates.yield_rate(one, cv, tolerance, among)
        borne = critical(one, cv) if among is None else critical(one, cv)[among]
        draws = whole.effective_draws * (1 if among is None else _TAIL)
        return max(rates.rate_within(borne, tolerance), 0), rates.rate_error(
            borne, tolerance, draws
        )

    pairs, cv = {}, policy.survey_cv
    for name, values in projection.measurable().items():
        if np.ptp(values) > 0:
            tails = values <= np.quantile(values, _TAIL), values >= np.quantile(values, 1 - _TAIL)
            pairs[name] = [rate(projection, cv, np.flatnonzero(one)) for one in tails]
    single = whole.projection(policy)
    pairs[_PRECISION] = [rate(single, min(2 * cv, 1)), rate(single, cv / 2)]
    rows = [
        (name, low, high, abs(high - low), np.hypot(low_error, high_error))
        for name, ((low, low_error), (high, high_error)) in pairs.items()
    ]
    table = pd.DataFrame(rows, columns=["quantity", "if_low", "if_high", "swing", "mc_error"])
    return table.sort_values("swing", ascending=False, kind="stable")
