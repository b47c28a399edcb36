"""A population with its priors, and what every model's extended Kalman filter has in common.

Means are (state, draw), and covariances (state, state, draw).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from wildharvest.assessment.population import Population
from wildharvest.assessment.priors import NamedPriors
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats
from wildharvest.core.streams import stream
from wildharvest.errors import InputError

MOST_KILLED = 0.95
FEW = 4  # added to N in the demographic variance, so that more animals never leave fewer

LOG_ROOT_2PI = np.log(2 * np.pi) / 2


def bounded(wanted: Floats) -> Floats:
    """The share killed: within 0.1% of that wanted up to a half, and never over `MOST_KILLED`."""
    wanted = np.minimum(wanted, 100)
    eighth_power = np.square(np.square(np.square(wanted / MOST_KILLED)))
    return wanted / np.sqrt(np.sqrt(np.sqrt(1 + eighth_power)))


class FilteredState(NamedTuple):
    mean: Floats
    covariance: Floats

    def sample(self, normal: Floats) -> Floats:
        """One state for each draw, from standard normal values (state, draw)."""
        covariance = np.moveaxis(self.covariance, -1, 0)
        root = np.linalg.cholesky(covariance + 1e-10 * np.eye(len(self.mean)))
        return self.mean + np.einsum("dij,jd->id", root, normal)


class Step(NamedTuple):
    """One year of the filter."""

    predicted: FilteredState  # from earlier years alone
    updated: FilteredState
    with_last_year: Floats  # the covariance of this year's state with last year's, if there was one
    log_likelihoods: list[Floats]  # of each value seen
    residuals: dict[tuple[str, int], Floats]  # standardised, by kind of survey and region


class Observed(NamedTuple):
    year: int  # of the calendar
    region: str
    survey: str  # its kind, or a herd's ratio
    timing: str = ""  # only a herd's model places each survey in the year


def smooth(steps: list[Step], normal: Floats) -> Floats:
    """A path of states for each draw, given all years. Both arrays are (year, state, draw).

    With zeros for `normal`, it is the mean path.
    """
    from wildharvest.assessment._compiled import step_back

    path = np.empty(normal.shape)
    path[-1] = steps[-1].updated.sample(normal[-1])
    for year in range(len(steps) - 2, -1, -1):
        now, later = steps[year].updated, steps[year + 1]
        path[year], surprise = now.mean, path[year + 1] - later.predicted.mean
        given = (now.covariance, surprise, later.predicted.covariance, later.with_last_year)
        step_back(path[year], *(np.array(one, order="C") for one in (*given, normal[year])))
    return path


def smooth_batches(
    batches: Iterable[tuple[list[Step], Floats]], resume_after: int
) -> tuple[Floats, FilteredState]:
    """`smooth` for a few draws at a time, and their updated state at the step `resume_after`."""
    paths, resumable = [], []
    for steps, normal in batches:
        paths.append(smooth(steps, normal))
        # Copied, since a view could hold every step.
        resumable.append([part.copy() for part in steps[resume_after].updated])
    joined = (np.concatenate(parts, axis=-1) for parts in zip(*resumable, strict=True))
    return np.concatenate(paths, axis=-1), FilteredState(*joined)


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """All that a fit starts from. A model supplies its priors, its record and its filter."""

    population: Population
    settings: Assessment
    seed: int

    @classmethod
    def of(cls, population: Population, settings: Assessment, seed: int) -> Self:
        """With its zeros read as the settings say. Raises InputError if it cannot be fitted."""
        if settings.zeros == "missing":
            population = population.without_zeros()
        elif settings.zeros == "collapse" and not population.fault():
            population = population.with_collapse()
        population.check()
        problem = cls(population, settings, seed)
        if not problem.prior.free:
            raise InputError(
                "assessment.priors: every SD is 0, so there is nothing to fit. Raise one."
            )
        return problem

    @property
    @abstractmethod
    def prior(self) -> NamedPriors: ...

    @property
    @abstractmethod
    def record(self) -> Any:
        """The data as arrays, with the `years`, the `driver` and whether it `is_driver_unknown`."""

    @abstractmethod
    def record_of(self, population: Any, last_year: int) -> Any:
        """Of these data, or later ones, on the terms of this problem's priors."""

    @abstractmethod
    def likelihood(self, scores: Floats) -> Floats:
        """By the compiled filter: (value seen, draw), and −∞ where the arithmetic fails."""

    @abstractmethod
    def observations(self) -> list[Observed]:
        """Which value each row of the `likelihood` is of."""

    @abstractmethod
    def steps(self, scores: Floats) -> list[Step]:
        """The same filter over the record, keeping every state."""

    @abstractmethod
    def hunted_abundance(self, states: Floats) -> Floats:
        """(year, draw) over the population's years, from a path of states (step, state, draw)."""

    @property
    def further_terms(self) -> tuple[object, ...]:
        """Whatever the fit rests on, beyond the priors and the fields of any population."""
        return ()

    def abundance_at(self, scores: Floats) -> Floats:
        """The hunted regions' mean path, for one set of scores."""
        steps = self.steps(scores[:, None])
        path = smooth(steps, np.zeros((len(steps), *steps[0].updated.mean.shape)))
        return self.hunted_abundance(path)[:, 0]

    def stream(self, *labels: str | int) -> np.random.Generator:
        return stream(self.seed, "assessment", self.population.species, *labels)
