"""What a fit says of the parameters and the states."""

import numpy as np
import pandas as pd

from wildharvest.assessment import dynamics, filtering
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.population import Population
from wildharvest.assessment.priors import Parameters
from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import interval

# The data have informed a parameter if they narrow its SD below the first share of the prior's,
# or move it by the second number of prior SDs.
NARROWED, MOVED = 0.8, 0.5
_TAKE_DRAWS = 400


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
            f"{kind}s": int(values.get(kind, pd.DataFrame()).count().sum())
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
    loss = population.crippling_loss
    elsewhere = dynamics.bounded(dynamics.wanted_kill(p, p.past_harvest_rate, loss))
    kill = np.where(hunted, dynamics.bounded(-np.expm1(-tolls)), elsewhere)
    animals, shares = np.exp(p.log_capacity), dynamics.habitat_share(p.log_capacity)
    for _ in range(int(np.clip(20 / np.median(p.max_growth_rate), 40, 1000))):
        year = dynamics.advance(p, animals * (1 - kill), p.log_capacity, shares, 0.0)
        animals = np.exp(year.log_abundance)
    return (animals * kill * hunted).sum(axis=1).max(axis=0) / dynamics.wanted_kill(p, 1.0, loss)


def parameter_table(fit: Fit) -> pd.DataFrame:
    """Each free parameter's posterior and prior, and the largest sustained take.

    `shift` and `spread` are the posterior's mean and SD on the scale where the prior is standard
    normal; `score_lower` and `score_upper` are its 95% interval there.
    """
    prior, population = fit.problem.prior, fit.population
    values, edges = (
        prior.values(fit.standardised_draws),
        prior.values(np.tile([0, -1.96, 1.96], (len(prior.free), 1))),
    )
    rows = []
    for name, scores in zip(prior.free, fit.standardised_draws, strict=True):
        row = {"parameter": name, **interval(values[name])}
        row |= dict(zip(("prior_median", "prior_lower", "prior_upper"), edges[name], strict=True))
        row |= {"shift": scores.mean(), "spread": scores.std()}
        row |= {f"score_{end}": interval(scores)[end] for end in ("lower", "upper")}
        rows.append(row | {"is_informed": row["spread"] < NARROWED or abs(row["shift"]) > MOVED})
    unfitted = fit.problem.stream("prior").standard_normal((len(prior.free), _TAKE_DRAWS))
    after, before = (
        interval(max_sustained_take(prior.parameters(scores), population))
        for scores in (fit.standardised_draws[:, :_TAKE_DRAWS], unfitted)
    )
    if population.has_scale:
        before = {f"prior_{end}": value for end, value in before.items()}
        rows.append({"parameter": "max_sustained_take", **after, **before})
    return pd.DataFrame(rows)


def state_table(fit: Fit) -> pd.DataFrame:
    """subregion, year, and the abundance's median, lower and upper.

    `count` and `estimate` are the surveys as given, and `scaled_count` is the count in animals,
    at the posterior's median factor and effect of the driver.
    """
    population, record = fit.population, fit.problem.record
    index = pd.MultiIndex.from_product([population.years, population.regions])
    limits = interval(np.exp(np.moveaxis(fit.states[:, :-1], -1, 0)))
    table = pd.DataFrame({end: values.ravel() for end, values in limits.items()}, index)
    for kind in ("count", "estimate"):
        survey = population.surveys.get(kind)
        table[kind] = np.nan if survey is None else survey.values.stack().reindex(index)
    offsets = [
        np.median(filtering.offsets(fit.parameters, "count", z), axis=1) for z in record.driver
    ]
    table["scaled_count"] = table["count"] / np.exp(np.ravel(offsets))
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
    killed = record.takes * (1 + population.crippling_loss)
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
