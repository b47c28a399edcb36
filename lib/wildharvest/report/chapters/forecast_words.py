"""Sentences about the state-space models: forecasts, the NSW rule and movement."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.core.words import counted, each, listing, number, percent, span, two, whole
from wildharvest.ducks.settings import Subregion
from wildharvest.state_space import nsw, posterior, skill
from wildharvest.state_space.settings import StateSpace
from wildharvest.study.provenance import counts_limit

_RIVALS = {skill.LAST_YEAR: "last year’s count", skill.REGRESSION: "the regression"}


def _versus(record: pd.DataFrame, rival: str) -> str:
    gain, error = skill.advantage(record, "method", skill.GOMPERTZ, rival)
    verdict = "not clearly different from"
    if skill.is_clear(abs(gain), error):
        verdict = "clearly better than" if gain > 0 else "clearly worse than"
    side = "lower" if gain > 0 else "higher"
    margin = (
        f"the model’s error score, the CRPS, is {number(abs(gain), 3)} {side}, with a standard "
        f"error of {number(error, 3)}"
    )
    return f"{verdict} {_RIVALS[rival]} ({margin})"


def skill_compared(record: pd.DataFrame, overall: pd.DataFrame) -> Iterator[str]:
    """The model against each rival, from the `record` of forecasts and its `overall` scores."""
    for issued in posterior.ISSUES:
        naive, regression = (_versus(record[record["issued"] == issued], one) for one in _RIVALS)
        yield f"Issued in {issued}, the model’s forecast is {naive}, and {regression}."
    ours = overall[overall["method"] == skill.GOMPERTZ]
    yield (
        "Half of the model’s forecasts miss by more than a factor of "
        f"{span(np.exp(ours['median_error']), lambda v: number(v, 1))}, and its 95% "
        f"intervals hold {span(ours['in_95'], whole)} of the counts."
    )


def correlations(
    published_years: pd.DataFrame, r: float, p: float, index: pd.DataFrame, r_all: float
) -> Iterator[str]:
    """How closely the summed count follows the index."""
    if np.isfinite(r):
        yield (
            f"Over {span(published_years['year'], str)} the correlation is {two(r)} (P = "
            f"{two(p)}), where their report gives 0.40 for 1983–2014."
        )
    yield (
        f"Over all {counted(len(index), 'complete year')} it is {two(r_all)}, so a straight line "
        f"in SPEI accounts for {percent(round(r_all**2, 2))} of the variation in the count."
    )


def data_limits(
    totals: pd.DataFrame,
    drought: pd.DataFrame,
    harvests: Mapping[Any, Any],
    harvest_notes: Sequence[str],
    counts: pd.DataFrame,
    refused: Mapping[Any, Any],
) -> Iterator[str]:
    """What the fits lack."""
    no_drought = totals.index.difference(drought.index)
    if harvests:
        yield (
            f"The harvests of {listing(harvests)} are taken off, with their crippling loss. Birds "
            "become an index by chapter 3’s correction factors, which are taken as exact."
        )
    else:
        yield (
            "This study has no table of harvests by species, so these fits have no harvest term. "
            "Past hunting is folded into the usual level, and they cannot say what a change in "
            "hunting would do."
        )
    yield from harvest_notes
    yield counts_limit(counts)
    yield from (f"{name} is left out: {reason}." for name, reason in refused.items())
    if len(no_drought):
        yield f"SPEI is missing for {listing(no_drought)}, and is taken as average."


def persistence(estimates: pd.DataFrame) -> Iterator[str]:
    """What the sound fits say of persistence and drought."""
    sound = estimates[estimates["is_sound"]]
    wet = sound[(sound["parameter"] == "SPEI") & (sound["lower"] > 0)]
    if len(sound):
        yield (
            "Among the fits that passed their diagnostics, persistence is "
            f"{span(sound.loc[sound['parameter'] == 'persistence', 'median'], two)}: that share of "
            "a rise or fall remains a year later. A wet year "
            f"clearly raises the index of {listing(wet['species'], 'no species')}."
        )


def extreme_checks(checks: pd.DataFrame, extreme: pd.Series) -> Iterator[str]:
    """Which predictive checks fail."""
    yield (
        f"In {checks['is_extreme'].sum()} of {len(checks)} comparisons, the real counts fall outside "
        "the central 95% of the invented histories"
        + (f": {each(extreme)}." if len(extreme) else ".")
    )


def declines(falling: pd.Series, series: Mapping[Any, Any]) -> Iterator[str]:
    """Whether the counts fall faster than the model expects."""
    if len(falling):
        yield (
            f"For {len(falling)} of {len(series)} species, the counts have fallen faster than in "
            "three quarters of the invented histories. The model has no trend, and expects a "
            "return to the long-run level. If a decline is lasting, its forecasts are too high."
        )


def prior_effects(
    settings: StateSpace, swings: Mapping[Any, Any], swing: pd.DataFrame
) -> Iterator[str]:
    """How far the priors move the results."""
    yield (
        f"Our priors, which are assumed, have medians of {two(settings.process_sd)} for the "
        f"process SD and {two(settings.observation_sd)} for the counting SD. Each lies within a "
        f"factor of {number(np.exp(1.96 * settings.prior_spread), 1)} of its median with 95% "
        "probability."
    )
    if len(swing):
        yield (
            "Among a species’ fits that passed their diagnostics, the choice of priors changes "
            f"the counting SD by a factor of {swings['observation_sd']}, and the median forecast "
            f"by a factor of {swings['forecast']}."
        )


def nsw_outcome(quotas: pd.DataFrame, place: Subregion) -> Iterator[str]:
    """Which species get which quota."""
    given, unset = (quotas[quotas["rule"] == rule] for rule in (nsw.PROPORTIONAL, nsw.NO_QUOTA))
    yield (
        f"With {place.name} standing in for New South Wales, our reading of the rule gives a "
        f"proportional quota to {listing(given['species'], 'no species')}, and a reactive one to "
        f"{listing(quotas.loc[quotas['rule'] == nsw.REACTIVE, 'species'], 'no species')}."
    )
    if len(unset):
        yield f"No quota can be set for {listing(unset['species'])}: see the table’s reasons."
    if len(given):
        yield (
            f"Were the population at the lower limit of its forecast, such a quota would take "
            f"{span(given['quota'] / given['birds_lower'], whole)} of it."
        )


def nsw_limits(
    climate: pd.DataFrame, local: Mapping[Any, Any], local_refused: Mapping[Any, Any]
) -> Iterator[str]:
    """What the NSW illustration lacks."""
    gaps = climate.reindex(next(iter(local.values())).years).isna().any(axis=1)
    yield (
        "The subregion is not the state, and its rain is an index from upland catchments. Birds "
        "are the index times chapter 3’s correction factor, over the survey’s coverage; the "
        "factor’s own error is not in the intervals. A species can pass or fail the test of "
        "predictability by chance."
    )
    yield from (f"{name} is left out: {reason}." for name, reason in local_refused.items())
    if gaps.any():
        yield (
            f"A covariate is missing in {counted(gaps.sum(), 'year')}, and is taken as average. "
            "Extend climate_annual.csv."
        )


def routes_identified(trusted: pd.DataFrame, learning: pd.DataFrame) -> Iterator[str]:
    """Whether the counts measure movement."""
    vague = int((trusted["overlap"] > 0.5).sum())
    noise = learning[learning["is_sound"] & (learning["parameter"] == "process_sd")]
    verdict = (
        "The counts cannot identify movement."
        if vague == len(trusted)
        else "The counts cannot identify every route."
        if vague
        else "The counts say something about every route."
    )
    yield (
        f"{verdict} On {vague} of {counted(len(trusted), 'route')}, what we believe after seeing "
        "the counts overlaps by more than half with what we assumed before. Over all routes the "
        f"overlap is {span(trusted['overlap'], '{:.0%}'.format)}. The upper limit of a route’s "
        f"share is {span(trusted['upper'] / trusted['lower'])} times its lower limit. For the "
        "size of the yearly changes, by comparison, the overlap is "
        f"{span(noise.filter(like='_overlap').to_numpy().ravel(), '{:.0%}'.format)}."
    )
    if vague:
        yield (
            "Where the overlap is high, the median repeats our assumption and is not an estimate. "
            "A count cannot tell a bird that arrived from one that hatched, or one that left from "
            "one that died. Tracked or banded birds can."
        )


def covariate_gains(gains: Mapping[str, tuple[float, float]]) -> str:
    """Each set of covariates' gain over none, from `gains` and their standard errors."""
    phrases = (
        f"{number(gain, 3)} ({number(error, 3)}) for {model if model.isupper() else model.lower()}"
        for model, (gain, error) in gains.items()
    )
    clear = sum(skill.is_clear(*gain) for gain in gains.values())
    return (
        "Against a forecast with no covariate, the mean fall in CRPS (and its standard error) is "
        f"{listing(phrases)}. {clear or 'None'} of these gains exceed two standard errors."
    )
