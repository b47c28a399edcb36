"""Repeated surveys of a known population, to see whether a design keeps its promises."""

import numpy as np
import pandas as pd
from scipy import stats

from wildharvest.core.arrays import Floats
from wildharvest.survey_design.balanced import Frame, draw, estimate_total
from wildharvest.survey_design.effort import Plan, Planner


def _samples(
    frame: Frame, rng: np.random.Generator, count: int, balanced: bool = True
) -> np.ndarray:
    batch = max(1, 2_000_000 // len(frame.strata))  # bounds the memory that a long list needs
    sizes = np.diff([*range(0, count, batch), count])
    return np.vstack([draw(frame, rng, size, balanced=balanced) for size in sizes])


def inclusion_check(frame: Frame, rng: np.random.Generator, samples: int) -> pd.DataFrame:
    """How often each site is drawn, and the range in which at least 95% of sites should fall."""
    lower, upper = stats.binom.interval(0.95, samples, frame.probabilities)
    return pd.DataFrame(
        {
            "probability": frame.probabilities,
            "frequency": _samples(frame, rng, samples).sum(axis=0) / samples,
            "lower": lower / samples,
            "upper": upper / samples,
        }
    )


def performance(
    frame: Frame, ducks: Floats, rng: np.random.Generator, samples: int, *, balanced: bool = True
) -> dict[str, float]:
    """Bias, CV and coverage with exact counts, each with its Monte Carlo standard error."""
    results = pd.DataFrame(
        estimate_total(frame, sample, ducks[sample], balanced=balanced)
        for sample in _samples(frame, rng, samples, balanced)
    )
    truth = ducks.sum()
    coverage = np.mean((results["lower"] <= truth) & (truth <= results["upper"]))
    return {
        **_accuracy(results["estimate"].to_numpy(), truth),
        "reported_cv": np.sqrt(np.mean(results["standard_error"] ** 2)) / (truth or np.nan),
        "coverage": float(coverage),
        "coverage_mc_error": np.sqrt(coverage * (1 - coverage) / samples),
    }


def _accuracy(estimates: Floats, truth: float) -> dict[str, float]:
    errors = estimates / (truth or np.nan) - 1
    cv, root = np.sqrt(np.mean(errors**2)), np.sqrt(len(errors))
    return {
        "bias": errors.mean(),
        "bias_mc_error": errors.std() / root,
        "cv": cv,
        "cv_mc_error": np.std(errors**2) / root / (2 * cv) if cv else 0.0,
    }


def fly(
    planner: Planner, plan: Plan, rng: np.random.Generator, samples: int, *, balanced: bool = True
) -> dict[str, float]:
    """The bias and CV that a plan achieves, with counting and calibration errors."""
    frame, method = planner.frame(plan), np.unique(planner.method_of(plan), return_inverse=True)[1]
    counting, calibration = (
        np.sqrt(np.log1p(planner.errors_of(plan, column) ** 2))
        for column in ("count_cv", "calibration_cv")
    )
    expanded = planner.ducks / frame.probabilities * np.exp(-(counting**2 + calibration**2) / 2)
    estimates = []
    for own in _samples(frame, rng, samples, balanced):
        shared = rng.normal(size=method.max() + 1)[method[own]]
        errors = counting[own] * rng.normal(size=own.sum()) + calibration[own] * shared
        estimates.append(expanded[own] @ np.exp(errors))
    return _accuracy(np.array(estimates), planner.ducks.sum())
