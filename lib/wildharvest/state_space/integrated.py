"""Counts, band recoveries and age ratios in one likelihood: Ramsey et al. (2017), Equations 4-5.

    growth[t]    = adult survival[t] + young survival[t] * productivity[t] * female share
    log N[t + 1] = log N[t] + log growth[t] + error[t]

Year t runs from its survey of adults, through breeding, banding and the season, to the next survey.
Survival from bands is net of hunting, so the printed harvest term would kill those birds twice.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import eigh
from scipy.special import expit, logit

from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import Workers
from wildharvest.core.posterior import interval
from wildharvest.core.streams import stream
from wildharvest.errors import InputError
from wildharvest.state_space._jax import dist, jax, jnp, numpyro
from wildharvest.state_space.bands import Bands, tabulate_bands
from wildharvest.state_space.sampler import Fit, Sampler
from wildharvest.state_space.tables import AGES, FEWEST_YEARS, Integrated, StateSpaceSettings

CONSTANTS = (
    "adult_survival",
    "young_survival",
    "adult_recovery",
    "young_recovery",
    "productivity",
    "survival_sd",
    "productivity_sd",
    "process_sd",
)
YEARLY = ("population", "adult_survival", "young_survival", "productivity", "growth")
_START_SD = 10.0  # of the first log population, about the mean log estimate: all but flat
_FIRST_YEAR = 2001  # of simulated fieldwork; arbitrary, as is the first population
_FIRST_POPULATION = 500_000


@dataclass(frozen=True)
class Records:
    """One species' field data, on one run of years. NaN marks a year with no estimate."""

    species: str
    years: range
    estimates: Floats
    cvs: Floats
    young: Floats
    adult_females: Floats
    bands: Bands


def gather_records(
    population_estimates: pd.DataFrame, band_recoveries: pd.DataFrame, age_ratios: pd.DataFrame
) -> list[Records]:
    """The records of each species in the three input tables."""
    found = []
    for name in population_estimates["species"].unique():
        estimates, bands, ratios = (
            table[table["species"] == name]
            for table in (population_estimates, band_recoveries, age_ratios)
        )
        dates = [*estimates["year"], *ratios["year"], *bands["release_year"]]
        years = range(min(dates), max([*dates, *bands["recovery_year"]]) + 1)
        counted = estimates.set_index("year")[["estimate", "cv"]].astype(float).reindex(years)
        aged = ratios.set_index("year")[["young", "adult_females"]].astype(float).reindex(years)
        if counted["estimate"].count() < FEWEST_YEARS or (counted["estimate"] <= 0).any():
            raise InputError(
                f"{name}: the integrated model needs {FEWEST_YEARS} or more population estimates, "
                "and none of zero. Add years, or leave a zero blank."
            )
        estimate, cv = counted.to_numpy().T
        young, females = aged.fillna(0).to_numpy().T
        found.append(
            Records(name, years, estimate, cv, young, females, tabulate_bands(bands, years))
        )
    return found


def _whitened(records: Records) -> dict[str, Any]:
    """The estimates, turned so that they are independent given the rates and the process SD.

    Log estimates are jointly normal, with covariance `fixed + process_sd**2 * walk`. One rotation
    makes both parts diagonal, so the states need not be sampled. Missing years are rows of zeros.
    """
    size = len(records.years)
    seen, logs, variances = _log_estimates(records)
    walk = np.minimum.outer(seen, seen).astype(float)
    values, vectors = eigh(walk, np.diag(variances) + _START_SD**2)
    rotation, walk_variances = np.zeros((size, size)), np.zeros(size)
    rotation[np.ix_(seen, seen)], walk_variances[seen] = vectors.T, values.clip(0)
    return {
        "turned": rotation[:, seen] @ (logs - logs.mean()),
        "turned_growth": rotation @ np.tri(size, k=-1),
        "walk_variances": walk_variances,
    }


def _log_estimates(records: Records) -> tuple[Any, Floats, Floats]:
    """Where there are estimates; their logarithms, unbiased; and those logarithms' variances."""
    seen = np.flatnonzero(~np.isnan(records.estimates))
    variances = np.log1p(records.cvs[seen] ** 2)
    return seen, np.log(records.estimates[seen]) + variances / 2, variances


def band_log_likelihood(
    survival: Any, recovery: Any, released: Any, recovered: Any, collected: Any
) -> Any:
    """The multinomial log likelihood, less its constant. `survival` is (age, year); `recovery` (age)."""
    size = len(collected)
    logs = jnp.log(survival)
    through = np.tri(size) @ logs[0]  # adult survival to the end of each year
    later = (logs - through)[:, :, None] + (through - logs[0]) + jnp.log(recovery[0])
    is_later = np.triu(np.ones((size, size), bool), 1)
    log_chances = jnp.where(is_later, later, jnp.log(recovery)[:, None, None])
    is_possible = np.triu(np.ones((size, size))) * collected
    ever = (jnp.exp(log_chances) * is_possible).sum(axis=2)
    never = released - recovered.sum(axis=2)
    return (recovered * log_chances).sum() + (never * jnp.log1p(-ever)).sum()


def _model(
    turned: Any,
    turned_growth: Any,
    walk_variances: Any,
    young: Any,
    adult_females: Any,
    female_share: Any,
    **bands: Any,
) -> None:
    size = len(young)
    usual = numpyro.sample("survival_odds", dist.Normal(0, 1).expand([2]))
    recovery = jax.nn.sigmoid(numpyro.sample("recovery_odds", dist.Normal(-3, 1).expand([2])))
    survival_sd = numpyro.sample("survival_sd", dist.LogNormal(np.log(0.25), 0.6))
    productivity_sd = numpyro.sample("productivity_sd", dist.LogNormal(np.log(0.5), 0.6))
    process_sd = numpyro.sample("process_sd", dist.LogNormal(np.log(0.1), 0.8))
    shocks = numpyro.sample("survival_shocks", dist.Normal().expand([2, size]))
    survival = jax.nn.sigmoid(usual[:, None] + survival_sd * shocks)

    # Young birds are easier to shoot. Their direct recovery rates say by how much.
    vulnerability = jnp.log(recovery[1] / recovery[0])
    usual_ratio = numpyro.sample("usual_log_ratio", dist.Normal(vulnerability, 1.5))
    # As in the movement model, each bag's log ratio is sampled about its own rough estimate.
    weight = 1 / (1 / (young + 0.5) + 1 / (adult_females + 0.5))
    stretch = 1 / jnp.sqrt(weight + productivity_sd**-2)
    rough = jnp.log((young + 0.5) / (adult_females + 0.5))
    standard = dist.Normal().expand([size])
    offsets = numpyro.sample("ratio_offsets", standard)
    ratio = usual_ratio + stretch**2 * weight * (rough - usual_ratio) + stretch * offsets
    between_years = dist.Normal(usual_ratio, productivity_sd).log_prob(ratio)
    numpyro.factor("ratios", between_years + jnp.log(stretch) - standard.log_prob(offsets))
    numpyro.factor("bags", young * ratio - (young + adult_females) * jax.nn.softplus(ratio))

    productivity = jnp.exp(ratio - vulnerability)
    growth = survival[0] + survival[1] * productivity * female_share
    spread = jnp.sqrt(1 + process_sd**2 * walk_variances)
    numpyro.factor("counts", dist.Normal(turned_growth @ jnp.log(growth), spread).log_prob(turned))
    numpyro.factor("bands", band_log_likelihood(survival, recovery, **bands))

    for index, age in enumerate(AGES):
        numpyro.deterministic(f"{age}_survival", jax.nn.sigmoid(usual[index]))
        numpyro.deterministic(f"{age}_recovery", recovery[index])
        numpyro.deterministic(f"yearly_{age}_survival", survival[index])
    numpyro.deterministic("productivity", jnp.exp(usual_ratio - vulnerability))
    numpyro.deterministic("yearly_productivity", productivity)
    numpyro.deterministic("yearly_growth", growth)


def _populations(records: Records, draws: Mapping[str, Floats], rng: np.random.Generator) -> Floats:
    """A path (draw, year) for each draw: one from the prior, then moved to fit the estimates."""
    seen, logs, variances = _log_estimates(records)
    count, size = draws["yearly_growth"].shape
    process_sd = draws["process_sd"][:, None]
    steps = np.log(draws["yearly_growth"]) + process_sd * rng.normal(size=(count, size))
    paths = rng.normal(logs.mean(), _START_SD, (count, 1)) + steps.cumsum(axis=1) - steps
    misses = logs - rng.normal(paths[:, seen], np.sqrt(variances))
    walk = np.minimum.outer(np.arange(size), seen).astype(float)
    values, vectors = eigh(walk[seen], np.diag(variances) + _START_SD**2)
    weights = (misses @ vectors / (1 + process_sd**2 * values)) @ vectors.T
    moves = _START_SD**2 * weights.sum(axis=1, keepdims=True) + process_sd**2 * (weights @ walk.T)
    return np.exp(paths + moves)


def fit_integrated(
    studies: list[Records], settings: StateSpaceSettings, workers: Workers
) -> dict[str, Fit]:
    """A fit for each species. Its draws hold `CONSTANTS`, and `yearly_` + each of `YEARLY`."""
    sampler = Sampler(_model, settings.state_space)

    def fit(records: Records) -> Fit:
        rng = stream(settings.simulation.seed, "integrated", records.species)
        data = {
            "young": records.young,
            "adult_females": records.adult_females,
            "female_share": settings.integrated.female_share,
            **_whitened(records),
            **vars(records.bands),
        }
        one = sampler.fit(rng, data, target_accept=0.85)
        paths = _populations(records, one.draws, rng)
        return replace(one, draws={**one.draws, "yearly_population": paths})

    fits = workers.map(fit, studies, "Integrated model")
    return {records.species: one for records, one in zip(studies, fits, strict=True)}


def estimate_table(
    studies: list[Records], fits: Mapping[str, Fit], truth: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Medians and 95% intervals, with any `truth` beside them. Constants have no `year`."""
    parts = []
    for records in studies:
        fit = fits[records.species]
        for name in (*CONSTANTS, *(f"yearly_{quantity}" for quantity in YEARLY)):
            draws = fit.draws[name].reshape(len(fit.draws[name]), -1)
            median, lower, upper = interval(draws).values()
            years = [None] if name in CONSTANTS else list(records.years)
            columns = {
                "species": records.species,
                "quantity": name.removeprefix("yearly_"),
                "year": pd.array(years, dtype="Int64"),
                "median": median,
                "lower": lower,
                "upper": upper,
                "truth": truth[name] if truth else np.nan,
                "is_sound": fit.is_sound,
            }
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def simulate_fieldwork(
    species: str, settings: Integrated, rng: np.random.Generator
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The three tables of a simulated programme, and the truth of all that the model estimates."""
    true = settings.simulated
    years = _FIRST_YEAR + np.arange(true.years)
    usual = logit([[true.adult_survival], [true.young_survival]])
    survival = expit(rng.normal(usual, true.survival_sd, (2, true.years)))
    productivity = true.productivity * rng.lognormal(0, true.productivity_sd, true.years)
    growth = survival[0] + survival[1] * productivity * settings.female_share
    steps = growth * rng.lognormal(0, true.process_sd, true.years)
    population = _FIRST_POPULATION * steps.cumprod() / steps

    variance = np.log1p(true.survey_cv**2)
    estimates = np.ceil(rng.lognormal(np.log(population) - variance / 2, np.sqrt(variance)))
    bag_ratio = productivity * true.young_recovery / true.adult_recovery
    young = rng.binomial(true.aged, bag_ratio / (1 + bag_ratio))
    recovery = np.array([true.adult_recovery, true.young_recovery])
    tables = {
        "population_estimates": pd.DataFrame(
            {"year": years, "estimate": estimates, "cv": true.survey_cv}
        ),
        "band_recoveries": _follow_cohorts(true.banded, survival, recovery, rng),
        "age_ratios": pd.DataFrame(
            {"year": years, "young": young, "adult_females": true.aged - young}
        ),
    }
    for table in tables.values():
        table.insert(0, "species", species)
        table["basis"] = "simulated"
    truth = true.model_dump() | {
        "yearly_population": population,
        "yearly_adult_survival": survival[0],
        "yearly_young_survival": survival[1],
        "yearly_productivity": productivity,
        "yearly_growth": growth,
    }
    return tables, truth


def _follow_cohorts(
    banded: int, survival: Floats, recovery: Floats, rng: np.random.Generator
) -> pd.DataFrame:
    """Each year, some of a cohort die, and some of the dead have their bands returned."""
    if (recovery[:, None] > 1 - survival).any():
        raise InputError(
            "Settings: integrated.simulated has more bands recovered in a year than birds die. "
            "Lower the recovery rates, the survival rates or survival_sd."
        )
    rows, size = [], survival.shape[1]
    for first_age, name in enumerate(AGES):
        for start in range(size):
            alive = banded
            for year in range(start, size):
                age = first_age if year == start else 0
                dying = 1 - survival[age, year]
                dead = rng.binomial(alive, dying)
                alive -= dead
                returned = rng.binomial(dead, recovery[age] / dying)
                rows.append([name, _FIRST_YEAR + start, banded, _FIRST_YEAR + year, returned])
    return pd.DataFrame(
        rows, columns=["age", "release_year", "released", "recovery_year", "recovered"]
    )
