"""The checks that a fit should pass before its advice is used."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from wildharvest.assessment.fitting import NOT_TESTED, Check, Fit, judged
from wildharvest.assessment.hindcast import (
    COLUMNS,
    COUNT,
    hindcast,
    last_year_shifts,
    retrospective_fits,
    skill,
)
from wildharvest.assessment.population import Population
from wildharvest.assessment.priors import parameter_name
from wildharvest.core.arrays import Floats

SIGNIFICANCE = 0.05
MOST_RHO = 0.2  # our own bound
MOST_SHIFT = 2  # prior SDs
_FEWEST_SHARED = 5  # years, for two surveys to be compared


def _signed(value: float) -> str:
    return f"{value:z.2f}".replace("-", "−")


def convergence(fit: Fit) -> Check:
    starts = f"Starts agree within {fit.max_mode_distance:.2f} SD"
    if np.isinf(fit.max_mode_distance):
        starts = "Only one start found the best peak"
    elif fit.second_mode_weight >= 1e-4:
        starts += f", apart from a second mode with {fit.second_mode_weight:.2%} of the weight"
    sampler = f"correlation after the last moves {fit.move_autocorrelation:.2f}"
    return judged("Convergence", fit.has_converged, f"{starts}; {sampler}")


def residual_checks(values: Floats) -> list[Check]:
    """Of standardised residuals (year, region): their mean, and their correlation a year apart."""
    seen = values[~np.isnan(values)]
    t = seen.mean() / seen.std(ddof=1) * np.sqrt(len(seen)) if seen.std() else 0.0
    bias = 2 * special.stdtr(max(len(seen) - 1, 1), -abs(t))
    found = [
        judged(
            "No bias", bias >= SIGNIFICANCE, f"Mean residual {_signed(seen.mean())}, p = {bias:.3f}"
        )
    ]
    products = (values[1:] - seen.mean()) * (values[:-1] - seen.mean())
    if (pairs := np.count_nonzero(~np.isnan(products))) < 5 or not seen.std():
        return [*found, Check("No autocorrelation", NOT_TESTED, "Too few consecutive surveys")]
    correlation = np.nanmean(products) / seen.var()
    p = 2 * special.ndtr(-abs(correlation) * np.sqrt(pairs))
    detail = f"Correlation a year apart {_signed(correlation)}, p = {p:.3f}"
    return [*found, judged("No autocorrelation", p >= SIGNIFICANCE, detail)]


def normality(values: Floats) -> Check:
    from scipy import stats  # slow to load

    name, seen = "Normal residuals", values[~np.isnan(values)]
    if len(seen) < 8 or np.ptp(seen) < 1e-9:
        return Check(name, NOT_TESTED, "Too few surveys")
    p = stats.shapiro(seen[-5000:]).pvalue
    return judged(name, p >= SIGNIFICANCE, f"Shapiro–Wilk p = {p:.3f}")


def retrospective(peels: pd.DataFrame) -> Check:
    """`peels` are a fit's `retrospective_fits`."""
    name = "No retrospective drift"
    shifts = last_year_shifts(peels)
    if len(shifts) < 2:
        return Check(name, NOT_TESTED, "Too few years to drop")
    rho = float(np.mean(shifts))
    return judged(
        name, abs(rho) <= MOST_RHO, f"Mohn’s rho {_signed(rho)}, over {len(shifts)} years"
    )


def against_last_count(forecasts: pd.DataFrame) -> Check:
    """Fails if the hindcasts lose to the last count by over two standard errors."""
    name = "No worse than the last count"
    if forecasts["year"].nunique() < 3:
        return Check(name, NOT_TESTED, "Too few years to hold any back")
    scores = skill(forecasts.assign(species="")).set_index("method")
    rival = scores.loc["last_count"]
    ratio = scores.loc["fitted", "crps"] / max(rival["crps"], 1e-12)
    has_passed = rival["excess"] >= -2 * rival["excess_error"]
    return judged(name, has_passed, f"CRPS {min(ratio, 999):.2f} times the last count’s")


def prior_conflict(fit: Fit) -> Check:
    shifts = pd.Series(fit.mean_scores[:, 0], fit.problem.prior.free)
    name = str(shifts.abs().idxmax())
    detail = f"Furthest: {parameter_name(name)}, at {_signed(shifts[name])} prior SDs"
    return judged("Priors suit the data", abs(shifts[name]) <= MOST_SHIFT, detail)


def surveys_agree(population: Population) -> list[Check]:
    """Whether the ratio of each pair of surveys has a trend. There is no check if none overlap."""
    tests, of_all_classes = [], (one for one in population.surveys.values() if not one.counted)
    for one, other in combinations(of_all_classes, 2):
        gaps = one.logs() - other.logs()
        gaps = (gaps - gaps.mean()).mean(axis=1).dropna()
        if len(gaps) >= _FEWEST_SHARED:
            years = gaps.index.to_numpy(float) - np.mean(gaps.index)
            slope = years @ gaps / (years @ years)
            error = np.std(gaps - slope * years, ddof=2) / np.sqrt(years @ years)
            tests.append((2 * special.stdtr(len(gaps) - 2, -abs(slope) / max(error, 1e-6)), slope))
    if not tests:
        return []
    p, slope = min(tests)
    detail = f"They part by {abs(slope):.1%} a year, p = {p:.3f}"
    return [judged("Surveys agree in trend", p >= SIGNIFICANCE / len(tests), detail)]


def coverage(forecasts: pd.DataFrame) -> Check:
    """Fails if either interval holds significantly fewer values than it should."""
    name = "Hindcast intervals cover"
    if forecasts.empty:
        return Check(name, NOT_TESTED, "Too few years to hold any back")
    held = {level: int(forecasts[f"inside_{level}"].sum()) for level in (80, 95)}
    p = min(special.bdtr(count, len(forecasts), level / 100) for level, count in held.items())
    shares = (f"{count / len(forecasts):.0%} in the {level}%" for level, count in held.items())
    return judged(name, p >= SIGNIFICANCE / 2, f"Of {len(forecasts)}, {' and '.join(shares)}")


class Diagnostics(NamedTuple):
    hindcasts: pd.DataFrame  # of the main survey
    retrospective: pd.DataFrame
    checks: pd.DataFrame  # check, verdict and detail
    ratio_hindcasts: pd.DataFrame  # with no rows, unless it is a herd


def diagnose(fit: Fit) -> Diagnostics:
    """Every check, and the refits on which some of them rest."""
    forecasts, peels = hindcast(fit), retrospective_fits(fit)
    is_count = forecasts["series"] == COUNT
    counts, (errors, is_zero) = forecasts.loc[is_count, COLUMNS], fit.residuals()
    checks = [
        convergence(fit),
        *residual_checks(errors),
        normality(errors[~is_zero]),
        retrospective(peels),
        coverage(counts[counts["method"] == "fitted"]),
        against_last_count(counts),
        prior_conflict(fit),
        *fit.own_checks(forecasts),
        *surveys_agree(fit.population),
    ]
    ratios = forecasts[~is_count].rename(columns={"series": "ratio"})
    return Diagnostics(counts, peels, pd.DataFrame(checks), ratios)
