"""Fits the model to one population."""

import numpy as np
import pandas as pd

from wildharvest.assessment import sampling
from wildharvest.assessment.draws import MOST_DISAGREEMENT
from wildharvest.assessment.later_years import state_in
from wildharvest.assessment.outlook import (
    NewEstimate,
    Outlook,
    count_factor,
    fitted_error,
    yearly_abundance,
)
from wildharvest.assessment.policy import Policy
from wildharvest.assessment.population import Population
from wildharvest.assessment.posterior import FittedDraws
from wildharvest.assessment.problem import Fittable, Problem, build_problem
from wildharvest.assessment.projection import Projection, project
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats

STARTS = 3
NEGLIGIBLE = 0.01  # a peak with less than this share of the best one's weight is left out
_SPARE_STARTS = 9  # tried in turn while only one start has found the best peak


class Fit(FittedDraws):
    """Posterior draws of one population, with all that advice asks of a model."""

    def projection(self, policy: Policy) -> Projection:
        """The long run, from the last fitted year."""
        return project(self, policy)

    def outlook(self, estimate: NewEstimate, policy: Policy) -> Outlook:
        """The next few years, from the state that this estimate implies."""
        return Outlook(self, estimate, policy)

    def yearly_abundance(self) -> pd.DataFrame:
        """By year: the hunted regions' `abundance`, and whether it `is_surveyed` or is the model's."""
        return yearly_abundance(self)

    def projected_to(self, year: int) -> Floats:
        return self.reckoned(state_in(self, year)).sum(axis=0)

    def survey_error(self, kind: str) -> Floats:
        animals = self.reckoned(self.states[-1])
        return fitted_error(self, kind, animals / animals.sum(axis=0))

    def animals_per(self, count: NewEstimate) -> float:
        return count_factor(self, count)


def fit(
    population: Population,
    settings: Assessment | None = None,
    *,
    seed: int = 0,
    starts: int = STARTS,
) -> Fit:
    """Fit the model.

    Args:
        population: The counts and all else that is known.
        settings: The priors and the number of draws; by default, the shipped ones.
        seed: Fixes every random draw.
        starts: Searches for the mode. The first starts at the priors' medians, and the rest at
            draws from the priors.

    Returns:
        The posterior draws, the fitted states in animals, and whether the fit converged.
    """
    problem = build_problem(population, settings or Assessment(), seed)
    return solve(problem, starting_points(problem, starts))


def starting_points(problem: Fittable, starts: int) -> Floats:
    """(start, parameter)."""
    points = problem.stream("starts").standard_normal((starts, len(problem.prior.free)))
    points[0] = 0
    # A crash is either a counting error or real, so one search starts from each account.
    lean = [name.endswith("_noise") - name.endswith("_error") for name in problem.prior.free]
    for point, side in zip(points[1:], (1.5, -1.5), strict=False):
        point[:] = np.where(lean, side * np.array(lean), point)
    return points


def solve(problem: Problem, points: Floats) -> Fit:
    return Fit(problem, *posterior_draws(problem, points))


def posterior_draws(problem: Fittable, points: Floats) -> tuple[Floats, float, float, float, float]:
    """The other fields of `Draws`. The searches for the mode start from these points."""
    peaks = [sampling.find_mode(problem.likelihood, point) for point in points]
    modes, disagreement, left_out = [peaks[0].scores], 0.0, 0.0
    if len(peaks) > 1:
        modes, disagreement, left_out = _distinct(problem, peaks)
    rng = problem.stream("draws")
    drawn = sampling.sample(problem.likelihood, modes[0], problem.settings.draws, rng, modes[1:])
    # Rounded, so that a fit kept as a table is the same fit.
    scores = drawn.scores.round(6)
    return scores, disagreement, left_out, drawn.first_ess, drawn.move_autocorrelation


def _distinct(problem: Fittable, peaks: list[sampling.Mode]) -> tuple[list[Floats], float, float]:
    """The modes that matter, how far apart the searches for one ended, and the weight left out."""
    weights = np.array([sampling.log_weight(problem.likelihood, peak) for peak in peaks])
    for point in problem.stream("spares").standard_normal((_SPARE_STARTS, len(peaks[0].scores))):
        if (weights > weights.max() + np.log(NEGLIGIBLE)).sum() > 1:
            break
        peaks.append(sampling.find_mode(problem.likelihood, point))
        weights = np.append(weights, sampling.log_weight(problem.likelihood, peaks[-1]))
    shares = np.exp(weights - weights.max())
    best, *rivals = (peaks[n].scores for n in np.argsort(-shares) if shares[n] > NEGLIGIBLE)
    sds = np.sqrt(np.diag(sampling.covariance_at(problem.likelihood, best)))
    modes, gaps = [best], [0.0 if rivals else np.inf]  # one start alone confirms nothing
    for rival in rivals:
        if (gap := (np.abs(rival - modes) / sds).max(axis=1).min()) > MOST_DISAGREEMENT:
            modes.append(rival)
        else:
            gaps.append(float(gap))
    return modes, max(gaps), float(shares[shares <= NEGLIGIBLE].max(initial=0))
