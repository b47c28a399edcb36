"""Simulated wetlands, ducks and surveys, which show whether a design or a plan keeps its promises.

The ducks move from one season to the next, so designs and plans are also judged over many seasons.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr

from wildharvest.core.arrays import Floats
from wildharvest.survey_design.counts import OBSERVERS
from wildharvest.survey_design.planning import Plan, Planner
from wildharvest.survey_design.sampling import Frame, draw, estimate_total, wetland_positions
from wildharvest.survey_design.tables import Design, Ducks, Example

_WAVES = 200
SIMULATED_OBSERVERS = (0.7, 0.6)  # assumed: the share of the birds that each sees
_TIGHTENING = 0.96  # of the planned CV, at each try


def example_wetlands(example: Example, rng: np.random.Generator) -> pd.DataFrame:
    """An invented list in the input format. Legacy sites lie on two east–west bands."""
    count = example.wetlands
    places = rng.random((count, 2)) * [example.width_km, example.height_km]
    areas = example.median_area_ha * rng.lognormal(0, example.area_sd, count)
    off_band = np.abs(places[:, 1:] / example.height_km - [0.25, 0.75]).min(axis=1)
    legacy = np.argsort(off_band)[: round(example.legacy_share * count)]
    return pd.DataFrame(
        {
            "wetland": [f"W{number:05d}" for number in range(1, count + 1)],
            "easting_km": places[:, 0].round(2),
            "northing_km": places[:, 1].round(2),
            "area_ha": areas.round(2).clip(0.01),
            "water_occurrence_pct": (100 * rng.beta(0.8, 1, count)).round(1),
            "legacy": np.where(np.isin(np.arange(count), legacy), "yes", "no"),
        }
    )


def _patches(places: Floats, width: float, rng: np.random.Generator) -> Floats:
    """A smooth standard normal surface, with a correlation of 0.61 at a distance of `width`."""
    phases = places @ rng.normal(0, 1 / width, (2, _WAVES)) + rng.uniform(0, 2 * np.pi, _WAVES)
    waves = np.cos(phases.astype(np.float32))  # many times as fast as in double precision
    return np.sqrt(2 / _WAVES) * waves.sum(axis=1, dtype=float)


def simulate_ducks(
    wetlands: pd.DataFrame, ducks: Ducks, rng: np.random.Generator, *, patchy: bool = True
) -> Floats:
    """One season's birds on each wetland. If not `patchy`, neighbours are no more alike."""
    places = wetland_positions(wetlands)
    dryness, quality = (
        _patches(places, ducks.patch_km, rng) if patchy else rng.normal(size=len(places))
        for _ in range(2)
    )
    is_wet = 100 * ndtr(dryness) < wetlands["water_occurrence_pct"].to_numpy(float)
    usual = ducks.on_one_hectare * wetlands["area_ha"].to_numpy(float) ** ducks.area_exponent
    noise = ducks.patch_sd * quality + rng.normal(0, ducks.wetland_sd, len(places))
    return rng.poisson(is_wet * usual * np.exp(noise)).astype(float)


def simulate_seasons(wetlands: pd.DataFrame, design: Design, rng: np.random.Generator) -> Floats:
    """Ducks, (season, wetland). Seasons with none are left out."""
    seasons = np.array([simulate_ducks(wetlands, design.ducks, rng) for _ in range(design.seasons)])
    return seasons[seasons.sum(axis=1) > 0]


def simulate_counts(sites: pd.DataFrame, ducks: Floats, rng: np.random.Generator) -> pd.DataFrame:
    """wetland_counts for these sampled sites, by two observers who each see a set share. Not data."""
    first, second = SIMULATED_OBSERVERS
    chances = [
        first * (1 - second),
        second * (1 - first),
        first * second,
        (1 - first) * (1 - second),
    ]
    seen = rng.multinomial(ducks.astype(int), chances)[:, :3]
    tallies = dict(zip(OBSERVERS, seen.T.astype(float), strict=True))
    return sites.assign(species="", year=np.nan, method="helicopter", count=np.nan, **tallies)


def _batches(
    frame: Frame, rng: np.random.Generator, samples: int, balanced: bool
) -> Iterator[np.ndarray]:
    """Samples, a few at a time, which bounds the memory that a long list of wetlands needs."""
    most = max(1, 2_000_000 // len(frame.strata))
    for start in range(0, samples, most):
        yield draw(frame, rng, min(most, samples - start), balanced=balanced)


def _samples(
    frame: Frame, rng: np.random.Generator, samples: int, balanced: bool = True
) -> np.ndarray:
    return np.vstack(list(_batches(frame, rng, samples, balanced)))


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


def design_cvs(
    designs: Mapping[str, tuple[Frame, bool]],
    seasons: Floats,
    rng: np.random.Generator,
    samples: int,
) -> pd.DataFrame:
    """The CV of exact counts, (season, design). Each design is a frame, and whether it is balanced."""
    cvs = {}
    for name, (frame, balanced) in designs.items():
        weights = (seasons / frame.probabilities / seasons.sum(axis=1, keepdims=True)).T
        shares = np.vstack([batch @ weights for batch in _batches(frame, rng, samples, balanced)])
        cvs[name] = np.sqrt(((shares - 1) ** 2).mean(axis=0))
    return pd.DataFrame(cvs)


def plan_cvs(planner: Planner, plan: Plan, seasons: Floats) -> Floats:
    """The CV that a plan gives in each season, by the planner's own formula."""
    frame, methods = planner.frame(plan), planner.method_of(plan)
    counting = (planner.errors_of(plan, "count_cv") * seasons) ** 2 @ (1 / frame.probabilities)
    shared = planner.errors_of(plan, "calibration_cv") * seasons
    variance = counting + sum(
        shared[:, methods == name].sum(axis=1) ** 2 for name in np.unique(methods)
    )
    for sites in frame.uncertain():
        spread = seasons[:, sites].var(axis=1, ddof=1)
        variance += len(sites) * spread * (1 / frame.probabilities[sites[0]] - 1)
    return np.sqrt(variance) / seasons.sum(axis=1)


def assured_plan(planner: Planner, seasons: Floats, design: Design) -> Plan | None:
    """Plans for ever lower CVs, until one meets the target in enough of the seasons."""
    planned = design.target_cv
    while plan := planner.cheapest(planned):
        if np.mean(plan_cvs(planner, plan, seasons) <= design.target_cv) >= design.assurance:
            return plan
        if (plan.cells["counted"] == plan.cells["wetlands"]).all():
            break
        planned *= _TIGHTENING
    return None
