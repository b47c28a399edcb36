"""Fits the model to one population."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wildharvest._renamed import formerly
from wildharvest.assessment import filtering, sampling
from wildharvest.assessment.history import History
from wildharvest.assessment.population import Population
from wildharvest.assessment.priors import Parameters
from wildharvest.assessment.problem import Problem, build_problem
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats
from wildharvest.errors import WildharvestError

STARTS = 3
MOST_DISAGREEMENT = 0.5  # between starts, in posterior SDs of any parameter
NEGLIGIBLE = 0.01  # a peak with less than this share of the best one's weight is left out
_SPARE_STARTS = 9  # tried in turn while only one start has found the best peak


@formerly(
    standardised_draws="scores",
    max_mode_distance="disagreement",
    second_mode_weight="lesser_peak",
    move_autocorrelation="memory",
)
@dataclass(frozen=True, eq=False)
class Fit:
    """Posterior draws of one population's parameters and states."""

    problem: Problem
    standardised_draws: Floats  # (free parameter, draw), on the priors' standard scale
    max_mode_distance: float  # between the starts' modes, in posterior SDs
    second_mode_weight: (
        float  # the weight of the largest peak left out, as a share of the best one's
    )
    first_ess: float  # these two are those of `sampling.Sample`
    move_autocorrelation: float

    @property
    def population(self) -> Population:
        return self.problem.population

    @property
    def has_converged(self) -> bool:
        return (
            self.max_mode_distance <= MOST_DISAGREEMENT
            and self.move_autocorrelation <= sampling.MOST_MEMORY
        )

    @property
    def effective_draws(self) -> float:
        """Resampled draws keep some memory of the ancestors that they share."""
        return (
            self.standardised_draws.shape[1]
            * (1 - abs(self.move_autocorrelation))
            / (1 + abs(self.move_autocorrelation))
        )

    def start_for(self, problem: Problem) -> Floats:
        """A point near the mode of a problem that differs little from this one."""
        known = dict(
            zip(self.problem.prior.free, self.standardised_draws.mean(axis=1), strict=True)
        )
        return np.array([known.get(name, 0.0) for name in problem.prior.free])

    def require_convergence(self) -> None:
        if not self.has_converged:
            raise WildharvestError(
                f"The fit to {self.population.species} did not converge, so it gives no advice. "
                "Look for errors in its counts and takes, or narrow assessment.priors."
            )

    @cached_property
    def parameters(self) -> Parameters:
        return self.problem.prior.parameters(self.standardised_draws)

    @cached_property
    def _filtered(self) -> tuple[Floats, filtering.Belief]:
        steps = list(filtering.run_filter(self.parameters, self.problem.record))
        shape = (len(steps), *steps[0].updated.mean.shape)
        normal = self.problem.stream("states").standard_normal(shape)
        return filtering.smooth(steps, normal), steps[-2].updated

    @property
    def states(self) -> Floats:
        """(year, state, draw): each region's log abundance, and then the habitat's drift."""
        return self._filtered[0]

    def follow(self, record: History) -> Iterator[filtering.Step]:
        """The filter over a record that differs from the fitted one in its last year, or runs on.

        The steps end with the record's last year, and need not start with its first.
        """
        known = len(self.population.years) - 1
        if len(record.years) <= known:
            return filtering.run_filter(self.parameters, record)
        return filtering.resume_filter(self.parameters, record, known - 1, self._filtered[1])

    @cached_property
    def hunted_abundance(self) -> Floats:
        """(year, draw), summed over the hunted regions."""
        return np.exp(self.states[:, :-1][:, self.population.is_hunted]).sum(axis=1)

    @cached_property
    def usual_level(self) -> float:
        """The hunted regions' median fitted abundance, over the years with a survey."""
        surveyed = np.isin(self.population.years, self.population.survey_years)
        return float(np.median(np.median(self.hunted_abundance[surveyed], axis=1)))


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
