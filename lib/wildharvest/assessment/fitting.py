"""Fits the model to one population."""

import numpy as np
import pandas as pd

from wildharvest.assessment import sampling
from wildharvest.assessment.outlook import NewEstimate, Outlook, yearly_abundance
from wildharvest.assessment.policy import Policy
from wildharvest.assessment.population import Population
from wildharvest.assessment.posterior import FittedDraws
from wildharvest.assessment.problem import Problem, build_problem
from wildharvest.assessment.projection import Projection, project
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats

STARTS = 3
NEGLIGIBLE = 0.01  # a peak with less than this share of the best one's weight is left out
_SPARE_STARTS = 9  # tried in turn while only one start has found the best peak


class Fit(FittedDraws):
    """Posterior draws of one population, with all that advice asks of a model."""

    def __repr__(self) -> str:
        population, draws = self.population, self.standardised_draws.shape[1]
        state = "converged" if self.has_converged else "not converged"
        years = f"{population.years[0]}–{population.years[-1]}"
        return f"<Fit to {population.species}, {years}: {draws:,} draws, {state}>"

    def projection(self, policy: Policy) -> Projection:
        """The long run, from the last fitted year."""
        return project(self, policy)

    def outlook(self, estimate: NewEstimate, policy: Policy) -> Outlook:
        """The next few years, from the state that this estimate implies."""
        return Outlook(self, estimate, policy)

    def yearly_abundance(self) -> pd.DataFrame:
        """By year: the hunted regions' `abundance`, and whether it `is_surveyed` or is the model's."""
        return yearly_abundance(self)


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
    points = problem.stream("starts").standard_normal((starts, len(problem.prior.free)))
    points[0] = 0
    return solve(problem, points)


def solve(problem: Problem, points: Floats) -> Fit:
    """Search for the mode from each of `points` (start, parameter), and sample about the best."""
    peaks = [sampling.find_mode(problem.likelihood, point) for point in points]
    weights = np.zeros(1)
    if len(peaks) > 1:
        weights = np.array([sampling.log_weight(problem.likelihood, peak) for peak in peaks])
        for point in problem.stream("spares").standard_normal((_SPARE_STARTS, points.shape[1])):
            if (weights > weights.max() + np.log(NEGLIGIBLE)).sum() > 1:
                break
            peaks.append(sampling.find_mode(problem.likelihood, point))
            weights = np.append(weights, sampling.log_weight(problem.likelihood, peaks[-1]))
    best, shares = peaks[weights.argmax()], np.exp(weights - weights.max())
    drawn = sampling.sample(
        problem.likelihood, best.scores, problem.settings.draws, problem.stream("draws")
    )
    rivals = np.array([peak.scores for peak in peaks])[shares > NEGLIGIBLE]
    gaps = np.abs(rivals - best.scores) / drawn.scores.std(axis=1)
    # An answer that only one start found has not been confirmed.
    disagreement = float(gaps.max()) if len(rivals) >= min(len(points), 2) else np.inf
    left_out = float(shares[shares <= NEGLIGIBLE].max(initial=0))
    # Rounded, so that a fit kept as a table is the same fit.
    scores = drawn.scores.round(6)
    return Fit(problem, scores, disagreement, left_out, drawn.first_ess, drawn.move_autocorrelation)
