"""Simulated, hunted populations with known parameters, on which to try the Gompertz model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wildharvest.state_space.series import Series, observe

# Assumed. The SDs are not the shipped priors' medians, which would flatter the fit.
TRUTH = {"level": 10.0, "persistence": 0.6, "process_sd": 0.35, "observation_sd": 0.3, "SPEI": 0.2}
HIGHEST_RATE = 0.3
_MOST_TAKEN = 0.9  # of the population, whatever the quota


def simulate_series(
    truth: Mapping[str, float],
    years: int,
    rng: np.random.Generator,
    *,
    highest_rate: float = HIGHEST_RATE,
    as_count: bool = False,
) -> Series:
    """Each year's kill is a random share, up to `highest_rate`, of the count before it."""
    level, persistence = truth["level"], truth["persistence"]
    spei, variance = rng.normal(size=years), np.array(truth["observation_sd"] ** 2)
    state = rng.normal(level, truth["process_sd"] / np.sqrt(1 - persistence**2))
    counts, harvest = np.zeros(years), np.zeros(years)
    for t in range(years):
        expected = level + persistence * (state - level) + truth["SPEI"] * spei[t]
        birds = np.exp(rng.normal(expected, truth["process_sd"]))
        if t:
            harvest[t] = min(rng.uniform(0, highest_rate) * counts[t - 1], _MOST_TAKEN * birds)
        state = np.log(birds - harvest[t])
        counts[t] = observe(np.array(state), variance, as_count, rng)
    return Series(np.arange(years), counts, pd.DataFrame({"SPEI": spei}), np.zeros(years), harvest)


def against_truth(estimates: pd.DataFrame, truth: Mapping[str, float]) -> pd.DataFrame:
    """A table of `posterior.parameters`, with the truth and whether each interval holds it."""
    true = estimates["parameter"].map(truth)
    return estimates.assign(
        truth=true, covered=true.between(estimates["lower"], estimates["upper"])
    )
