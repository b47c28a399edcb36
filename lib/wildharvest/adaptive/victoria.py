"""Weights of four models of the real counts: with and without density dependence and drought.

    log(e^x' + harvest) = b x + (1 − b) μ + β SPEI' + ε        count ~ negative binomial with mean e^x

Without density dependence b = 1, and without drought β = 0. Each model predicts a count from the
earlier counts alone, averaging over what it does not yet know of its parameters, so an idle
parameter costs it weight. A Gaussian filter carries (x, μ, β) at every point of a grid of b and
the two errors. Source: Ramsey et al. (2017), section 2 and Equation 2.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.adaptive.cycle import reweigh
from wildharvest.core.arrays import Floats
from wildharvest.core.risk import TOTAL
from wildharvest.errors import InputError
from wildharvest.state_space.series import harvest_normal
from wildharvest.state_space.skill import absorb_count

MODELS = {  # whether each has density dependence, and a drought effect
    "neither": (False, False),
    "drought": (False, True),
    "density": (True, False),
    "both": (True, True),
}
FEWEST_COUNTS = 5
# The priors: each value of a grid is as likely as the next.
_PERSISTENCE = (np.arange(8) + 0.5) / 8  # b
_PROCESS_SDS = np.geomspace(0.05, 1.5, 8)
_COUNT_CVS = np.geomspace(0.1, 1.5, 8)  # beyond Poisson error
_LEVEL_SD = 1.5  # of the first x and of μ, about the first count


@dataclass(frozen=True)
class Evidence:
    """How one model fared, and what it made of the drought effect β in the end."""

    log_likelihoods: Floats  # (year,); 0 for the first count and for a missing one
    drought_effect: float
    drought_sd: float
    process_sd: float = np.nan  # its posterior mean
    last_state: float = np.nan  # the mean of the last year's x


def score_model(
    counts: Floats, spei: Floats, *, density: bool, drought_sd: float, harvest: Floats | None = None
) -> Evidence:
    """Filter yearly `counts`, of which the first is known, under `spei` and with or without `density`.

    `drought_sd` is β's prior; 0 omits it. `harvest` is the kill before each count, in its units.
    """
    grids = np.meshgrid(_PERSISTENCE if density else [1.0], _PROCESS_SDS, _COUNT_CVS)
    persistence, process_sd, cv = (grid.ravel() for grid in grids)
    level, cases = np.log(counts[0] + 0.5), len(cv)
    mean = np.tile([level, level, 0.0], (cases, 1))
    covariance = np.tile(np.diag([_LEVEL_SD, _LEVEL_SD, drought_sd]) ** 2, (cases, 1, 1))
    step = np.tile(np.eye(3), (cases, 1, 1))
    step[:, 0, 0], step[:, 0, 1] = persistence, 1 - persistence
    log_weights, scores = np.full(cases, -np.log(cases)), np.zeros(len(counts))

    for year, count in enumerate(counts):
        if year:
            step[:, 0, 2] = spei[year]
            mean = np.einsum("cij,cj->ci", step, mean)
            covariance = step @ covariance @ step.transpose(0, 2, 1)
            covariance[:, 0, 0] += process_sd**2
        if year and harvest is not None and harvest[year]:
            mean[:, 0], variance, slope = harvest_normal(
                mean[:, 0], covariance[:, 0, 0], harvest[year]
            )
            shared = np.column_stack([variance, slope[:, None] * covariance[:, 0, 1:]])
            covariance[:, 0], covariance[:, :, 0] = shared, shared
        if np.isnan(count):
            continue
        variance = covariance[:, 0, 0]
        x, x_variance, likelihood = absorb_count(count, mean[:, 0], variance, cv**2)
        gain = covariance[:, 0] / variance[:, None]
        mean = mean + gain * (x - mean[:, 0])[:, None]
        covariance = covariance + np.einsum("ci,cj,c->cij", gain, gain, x_variance - variance)
        if year:
            scores[year] = np.logaddexp.reduce(log_weights + likelihood)
            log_weights = reweigh(log_weights, likelihood)

    weights = np.exp(log_weights)
    effect = weights @ mean[:, 2]
    spread = weights @ (covariance[:, 2, 2] + (mean[:, 2] - effect) ** 2)
    last = float(weights @ mean[:, 0])
    return Evidence(
        scores, float(effect), float(np.sqrt(spread)), float(weights @ process_sd), last
    )


def weigh_series(
    counts: pd.Series, spei: pd.Series, drought_sd: float, harvest: pd.Series | None = None
) -> pd.DataFrame:
    """Each model's weight after each year, from equal ones. Arguments are as for `score_model`, by year.

    Every row also has the full model's last estimates, and `next_` each model's median for the
    year after the last, in an average year if its SPEI is not in.
    """
    seen = counts[counts.index.isin(spei.index)].dropna()
    if len(seen) < FEWEST_COUNTS:
        raise InputError(f"fewer than {FEWEST_COUNTS} years have both a count and a drought index")
    if seen.max() == 0:
        raise InputError("every count is 0")
    years = pd.RangeIndex(seen.index.min(), seen.index.max() + 2, name="year")
    values = seen.reindex(years).to_numpy(float)
    anomaly = (spei - spei.mean()).reindex(years).fillna(0).to_numpy(float)
    kill = None if harvest is None else harvest.reindex(years).fillna(0).to_numpy(float)
    evidence = [
        score_model(values, anomaly, density=density, drought_sd=drought_sd * drought, harvest=kill)
        for density, drought in MODELS.values()
    ]
    so_far = np.cumsum([model.log_likelihoods for model in evidence], axis=1)
    weights = np.exp(reweigh(np.zeros_like(so_far), so_far))
    table = pd.DataFrame(dict(zip(MODELS, weights, strict=True)), years).assign(count=values)
    full = evidence[-1]
    ahead = {
        f"next_{name}": np.exp(one.last_state) for name, one in zip(MODELS, evidence, strict=True)
    }
    return (
        table.iloc[:-1]
        .reset_index()
        .assign(
            drought_effect=full.drought_effect,
            drought_sd=full.drought_sd,
            process_sd=full.process_sd,
            **ahead,
        )
    )


def weigh_counts(
    counts: pd.DataFrame,
    annual: pd.DataFrame,
    species: Sequence[str],
    tested: str,
    drought_sd: float,
    harvests: Mapping[str, Mapping[str, pd.Series]] | None = None,
) -> tuple[pd.DataFrame, dict[tuple[str, str], str]]:
    """`weigh_series` by species and scope, and the reason for each series that is left out.

    The scopes are the `tested` subregion and the total. A total needs every subregion's count.
    `harvests` are by scope and then species, as `index_harvests` gives them.
    """
    spei = annual.pivot(index="year", columns="subregion", values="spei")
    tables, refused = [], {}
    for name in species:
        rows = counts[counts["species"] == name]
        wide = rows.pivot(index="year", columns="subregion", values="count").astype(float)
        for scope, parts in ((TOTAL, list(spei.columns)), (tested, [tested])):
            series = wide.reindex(columns=parts).sum(axis=1, skipna=False)
            try:
                kill = (harvests or {}).get(scope, {}).get(name)
                table = weigh_series(series, spei[parts].mean(axis=1), drought_sd, kill)
                tables.append(table.assign(species=name, scope=scope))
            except InputError as error:
                refused[name, scope] = str(error)
    columns = ["species", "scope", "year", "count", *MODELS, "drought_effect", "drought_sd"]
    columns += ["process_sd", *(f"next_{name}" for name in MODELS)]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
    return table[columns], refused
