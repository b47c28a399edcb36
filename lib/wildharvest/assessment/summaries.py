"""What a fit says of the parameters and the states."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.assessment import dynamics, filtering
from wildharvest.assessment.draws import Draws
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.parameters import Parameters
from wildharvest.assessment.population import Population
from wildharvest.assessment.scales import CONVERSION
from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import interval

# The data have informed a parameter if they narrow its SD below the first share of the prior's,
# or move it by the second number of prior SDs.
NARROWED, MOVED = 0.8, 0.5
_TAKE_DRAWS = 400
# These are listed even when they are fixed, and are then assumed.
_DECIDING = ("max_growth_rate", "density_curvature", "dispersal", "season_timing", CONVERSION)


def data_table(population: Population) -> pd.DataFrame:
    """One row: the regions and years, and how many values there are of each kind."""
    values = {
        kind: survey.values[survey.detection_limits.dropna().index]
        for kind, survey in population.surveys.items()
    }
    row = {
        "regions": ", ".join(population.regions),
        "years": f"{population.years[0]}–{population.years[-1]}",
        **{
            f"{kind}s": int(
                sum(one.count().sum() for k, one in values.items() if k.startswith(kind))
            )
            for kind in ("count", "estimate")
        },
        "zeros": sum(int((table == 0).sum().sum()) for table in values.values()),
        "takes": 0 if population.takes is None else int(population.takes.values.count().sum()),
    }
    return pd.DataFrame([row])


def max_sustained_take(parameters: Parameters, population: Population) -> Floats:
    """The largest yearly bag that the hunted regions could yield for ever, in a constant world."""
    p, hunted = parameters, population.is_hunted[:, None]
    tolls = np.geomspace(0.15, 10, 24)[:, None, None] * p.max_growth_rate
    loss = population.unbagged
    elsewhere = dynamics.bounded(dynamics.wanted_kill(p, p.past_harvest_rate, loss))
    kill = np.where(hunted, dynamics.bounded(-np.expm1(-tolls)), elsewhere)
    animals, shares = np.exp(p.log_capacity), dynamics.habitat_share(p.log_capacity)
    for _ in range(int(np.clip(20 / np.median(p.max_growth_rate), 40, 1000))):
        year = dynamics.advance(p, animals * (1 - kill), p.log_capacity, shares, 0.0)
        animals = np.exp(year.log_abundance)
    return (animals * kill * hunted).sum(axis=1).max(axis=0) / dynamics.wanted_kill(p, 1.0, loss)


def parameter_rows(fit: Draws, deciding: Iterable[str]) -> list[dict[str, Any]]:
    """Each free parameter's posterior and prior, and those of the `deciding` ones that are fixed.

    `shift` and `spread` are the posterior's mean and SD on the scale where the prior is standard
    normal; `score_lower` and `score_upper` are its 95% interval there.
    """
    prior = fit.problem.prior
    values = prior.values(fit.standardised_draws)
    rows = []
    for name, scores in zip(prior.free, fit.standardised_draws, strict=True):
        row = {"parameter": name, **interval(values[name])}
        row |= dict(
            zip(("prior_median", "prior_lower", "prior_upper"), prior.ends(name), strict=True)
        )
        row |= {"shift": scores.mean(), "spread": scores.std()}
        row |= {f"score_{end}": interval(scores)[end] for end in ("lower", "upper")}
        rows.append(row | {"is_informed": row["spread"] < NARROWED or abs(row["shift"]) > MOVED})
    for name in deciding:
        if name in prior.priors and name not in prior.free and prior.priors[name].median:
            ends = ("median", "lower", "upper", "prior_median", "prior_lower", "prior_upper")
            fixed = dict.fromkeys(ends, prior.priors[name].median)
            rows.append({"parameter": name, **fixed, "is_informed": False})
    return rows


def parameter_table(fit: Fit) -> pd.DataFrame:
    """The `parameter_rows`, and the largest sustained take: blank unless the data show capacity."""
    prior, population, rows = fit.problem.prior, fit.population, parameter_rows(fit, _DECIDING)
    if not population.has_scale:
        return pd.DataFrame(rows)
    take: dict[str, Any] = {"parameter": "max_sustained_take"}
    if fit.shows_capacity:
        unfitted = fit.problem.stream("prior").standard_normal((len(prior.free), _TAKE_DRAWS))
        after, before = (
            interval(max_sustained_take(prior.parameters(scores), population))
            for scores in (fit.standardised_draws[:, :_TAKE_DRAWS], unfitted)
        )
        take |= after | {f"prior_{end}": value for end, value in before.items()}
    return pd.DataFrame([*rows, take])


def state_table(fit: Fit) -> pd.DataFrame:
    """subregion, year, and the abundance's median, lower and upper.

    `count` and `estimate` are the surveys as given, and `scaled_count` is the count in animals,
    at the posterior's median factor and effect of the driver. `other_surveys` is the mean of
    any further surveys, scaled likewise.
    """
    population, record = fit.population, fit.problem.record
    index = pd.MultiIndex.from_product([population.years, population.regions])
    limits = interval(np.exp(np.moveaxis(fit.states[:, :-1], -1, 0)))
    table = pd.DataFrame({end: values.ravel() for end, values in limits.items()}, index)
    for kind in ("count", "estimate"):
        survey = population.surveys.get(kind)
        table[kind] = np.nan if survey is None else survey.values.stack().reindex(index)
    scaled = {"count": table["count"]}
    for kind in (kind for kind in population.surveys if kind != "estimate"):
        years = range(len(record.years))
        offsets = [
            np.median(filtering.offsets_in(fit.parameters, record, kind, n), axis=1) for n in years
        ]
        scaled[kind] = population.surveys[kind].values.stack().reindex(index) / np.exp(
            np.ravel(offsets)
        )
    table["scaled_count"] = scaled.pop("count")
    table["other_surveys"] = pd.DataFrame(scaled, index).mean(axis=1).astype(float)
    table = table.swaplevel().loc[population.regions]
    return table.rename_axis(["subregion", "year"]).reset_index()


def oversized_takes(fit: Fit) -> pd.DataFrame:
    """Known takes that, with their crippling loss, pass that year's estimate or fitted abundance.

    The model bounds the kill, so it does not take such a number at its word.
    """
    population, record = fit.population, fit.problem.record
    alive = np.median(np.exp(fit.states[:, :-1]) * fit.parameters.season_timing, axis=-1)
    if estimates := record.readings.get("estimate"):
        alive = np.fmin(alive, np.exp(estimates.logs))
    killed = record.takes * (1 + population.unbagged)
    rows = [
        (
            population.regions[region],
            record.years[year],
            record.takes[year, region],
            alive[year, region],
        )
        for year, region in np.argwhere(killed > dynamics.MOST_KILLED * alive)
    ]
    return pd.DataFrame(rows, columns=["subregion", "year", "take", "abundance"])
