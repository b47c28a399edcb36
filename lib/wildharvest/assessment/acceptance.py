"""The checks that a fit should pass before its advice is used, after the SPiCT guidelines."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from wildharvest.assessment import filtering, sampling
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.problem import Problem
from wildharvest.core.arrays import Floats

PASSED, FAILED, NOT_TESTED = "passed", "failed", "not tested"
SIGNIFICANCE = 0.05
PEELS = 5
MOST_RHO = 0.2


class Check(NamedTuple):
    check: str
    verdict: str
    detail: str


def _judged(name: str, has_passed: bool, detail: str) -> Check:
    return Check(name, PASSED if has_passed else FAILED, detail)


def _signed(value: float) -> str:
    return f"{value:z.2f}".replace("-", "−")


def convergence(fit: Fit) -> Check:
    starts = f"Starts agree within {fit.max_mode_distance:.2f} SD"
    if np.isinf(fit.max_mode_distance):
        starts = "Only one start found the best peak"
    elif fit.second_mode_weight >= 1e-4:
        starts += f", apart from a peak with {fit.second_mode_weight:.2%} of the weight"
    sampler = (
        f"importance weights kept {fit.first_ess:.0%}; "
        f"correlation after moves {fit.move_autocorrelation:.2f}"
    )
    return _judged("Convergence", fit.has_converged, f"{starts}; {sampler}")


def residuals(fit: Fit) -> Floats:
    """The main survey's one-step residuals, (year, region), at the posterior's mean."""
    population = fit.population
    parameters = fit.problem.prior.parameters(fit.standardised_draws.mean(axis=1, keepdims=True))
    found = np.full((len(population.years), len(population.regions)), np.nan)
    for year, step in enumerate(filtering.run_filter(parameters, fit.problem.record)):
        for (kind, region), value in step.residuals.items():
            if year and kind == population.main_survey:  # the first year's forecast is the prior
                found[year, region] = value.item()
    return found


def residual_checks(values: Floats) -> list[Check]:
    """Of standardised residuals (year, region): their mean, and their correlation a year apart."""
    seen = values[~np.isnan(values)]
    t = seen.mean() / seen.std(ddof=1) * np.sqrt(len(seen)) if seen.std() else 0.0
    bias = 2 * special.stdtr(max(len(seen) - 1, 1), -abs(t))
    found = [
        _judged(
            "No bias", bias >= SIGNIFICANCE, f"Mean residual {_signed(seen.mean())}, p = {bias:.3f}"
        )
    ]
    products = (values[1:] - seen.mean()) * (values[:-1] - seen.mean())
    if (pairs := np.count_nonzero(~np.isnan(products))) < 5 or not seen.std():
        return [*found, Check("No autocorrelation", NOT_TESTED, "Too few consecutive surveys")]
    correlation = np.nanmean(products) / seen.var()
    p = 2 * special.ndtr(-abs(correlation) * np.sqrt(pairs))
    detail = f"Correlation a year apart {_signed(correlation)}, p = {p:.3f}"
    return [*found, _judged("No autocorrelation", p >= SIGNIFICANCE, detail)]


def _at_mode(problem: Problem, fit: Fit) -> pd.Series:
    """The hunted regions' abundance by year, at the mode of a problem with fewer years."""
    mode = sampling.find_mode(problem.likelihood, fit.start_for(problem)).scores
    steps = list(filtering.run_filter(problem.prior.parameters(mode[:, None]), problem.record))
    path = filtering.smooth(steps, np.zeros((len(steps), *steps[0].updated.mean.shape)))
    hunted = np.exp(path[:, :-1, 0][:, problem.population.is_hunted]).sum(axis=1)
    return pd.Series(hunted, problem.population.years)


def retrospective(fit: Fit) -> Check:
    """Mohn's rho of the last year's abundance, as a share of the median of the years kept."""
    name, problem = "No retrospective drift", fit.problem
    peeled = (fit.population.until(year - 1) for year in fit.population.survey_years[-PEELS:])
    whole, shifts = _at_mode(problem, fit), []
    for population in (one for one in peeled if not one.fault()):
        part = _at_mode(Problem(population, problem.settings, problem.seed), fit)
        later = whole[part.index]
        shifts.append(part.iloc[-1] / part.median() / (later.iloc[-1] / later.median()) - 1)
    if len(shifts) < 2:
        return Check(name, NOT_TESTED, "Too few years to drop")
    rho = float(np.mean(shifts))
    return _judged(
        name, abs(rho) <= MOST_RHO, f"Mohn’s rho {_signed(rho)}, over {len(shifts)} years"
    )


def coverage(forecasts: pd.DataFrame) -> Check:
    """Fails if either interval holds significantly fewer values than it should."""
    name = "Hindcast intervals cover"
    if forecasts.empty:
        return Check(name, NOT_TESTED, "Too few years to hold any back")
    held = {level: int(forecasts[f"inside_{level}"].sum()) for level in (80, 95)}
    p = min(special.bdtr(count, len(forecasts), level / 100) for level, count in held.items())
    shares = (f"{count / len(forecasts):.0%} in the {level}%" for level, count in held.items())
    return _judged(name, p >= SIGNIFICANCE / 2, f"Of {len(forecasts)}, {' and '.join(shares)}")


def acceptance(fit: Fit, forecasts: pd.DataFrame) -> pd.DataFrame:
    """check, verdict and detail. `forecasts` are the rows of `hindcasts.hindcast`."""
    own = forecasts[forecasts["method"] == "fitted"]
    checks = [convergence(fit), *residual_checks(residuals(fit)), retrospective(fit), coverage(own)]
    return pd.DataFrame(checks)


def cautions(checks: pd.DataFrame) -> dict[str, str]:
    """For each species with a check that it did not pass, a sentence for its advice to carry."""
    found = {}
    for species, rows in checks[checks["verdict"] != PASSED].groupby("species", sort=False):
        listed = "; ".join(f"“{r.check}” {r.verdict} ({r.detail})" for r in rows.itertuples())
        found[str(species)] = f"Checks of the fit to {species}: {listed}."
    return found
