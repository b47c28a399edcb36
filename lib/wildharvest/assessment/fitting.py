"""The fit of any model: its posterior draws, whether they can be trusted, and what follows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from wildharvest.assessment import sampler
from wildharvest.assessment.msy import Equilibrium
from wildharvest.assessment.objective import (
    Levels,
    Objective,
    Policy,
    highest_mean,
    levels,
    shares_of_rest,
)
from wildharvest.assessment.population import NewEstimate, Population, next_year, survey_sums
from wildharvest.assessment.problem import Problem
from wildharvest.assessment.projection import Projection, draw_driver
from wildharvest.assessment.settings import Assessment
from wildharvest.core.arrays import Floats, cached_property
from wildharvest.core.posterior import interval
from wildharvest.errors import WildharvestError

STARTS = 3
NEGLIGIBLE = 0.01  # a mode with less than this share of the best one's weight is left out
_SPARE_STARTS = 9  # tried in turn while only one start has found the best mode

MOST_MODE_DISTANCE = 0.5  # between starts, in posterior SDs of any parameter
_SHOWN_CAPACITY_SD = 0.5  # of its log; with more uncertainty than this, it rests on the prior

# The data have informed a parameter if they narrow its SD below the first share of the prior's,
# or move it by the second number of prior SDs.
NARROWED, MOVED = 0.8, 0.5

PASSED, FAILED, NOT_TESTED = "passed", "failed", "not tested"


class Check(NamedTuple):
    check: str
    verdict: str
    detail: str


def judged(name: str, has_passed: bool, detail: str) -> Check:
    return Check(name, PASSED if has_passed else FAILED, detail)


class HeldBack(NamedTuple):
    """One survey value, and its forecast from earlier ones alone. All are logarithms."""

    series: str  # the main count, or a herd's ratio
    timing: str
    region: str
    year: int
    observed: float
    draws: Floats
    normals: Floats  # (mean and SD, draw): the forecast is an equal mixture of these
    naive: dict[str, Floats]  # the forecasts that it must beat, by method
    limit: float = -np.inf  # at which a zero stands


class Surveyed(NamedTuple):
    """A year's simulated surveys. Each array ends with the draw."""

    values: Floats  # by hunted region, of the survey that gives the unit
    estimate: Floats  # the hunted animals that those values suggest
    ratios: dict[str, Floats]  # a herd's


# From an estimate and its CV to the state in its year, on the same random numbers whatever they are.
SurveyUpdate = Callable[[float, float], Floats]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
    """Posterior draws of one population. The abstract methods are all that a model supplies."""

    problem: Problem
    standardised_draws: Floats  # (free parameter, draw), on the priors' standard scale
    max_mode_distance: float  # between the starts' modes, in posterior SDs
    second_mode_weight: float  # of the largest mode left out, as a share of the best one's
    first_ess: float  # these two are those of `sampler.Sample`
    move_autocorrelation: float

    # The parameters that are listed even when they are fixed, and are then assumed.
    deciding: ClassVar[tuple[str, ...]]

    @classmethod
    def sampled(cls, problem: Problem, points: Floats) -> Self:
        """The searches for the mode start from these points, (start, parameter)."""
        found = [sampler.find_mode(problem.likelihood, point) for point in points]
        modes, distance, left_out = [found[0].scores], 0.0, 0.0
        if len(found) > 1:
            modes, distance, left_out = _distinct(problem, found)
        rng = problem.stream("draws")
        drawn = sampler.sample(problem.likelihood, modes[0], problem.settings.draws, rng, modes[1:])
        scores = drawn.scores.round(6)  # so that a fit cached as a table is the same fit
        return cls(problem, scores, distance, left_out, drawn.first_ess, drawn.move_autocorrelation)

    @property
    @abstractmethod
    def states(self) -> Floats:
        """(step, state, draw), given all the surveys."""

    @property
    @abstractmethod
    def regional_abundance(self) -> Floats:
        """(year, region, draw)."""

    @property
    @abstractmethod
    def per_count(self) -> float:
        """Animals for each one of the unit of the counts, at the median."""

    @property
    @abstractmethod
    def scale_error(self) -> Floats:
        """The animals that a manager perceives for each real one, ending with the draw.

        An index is converted at the median. So uncertainty in its scale is an error that lasts.
        """

    @property
    @abstractmethod
    def capacity(self) -> Floats:
        """As perceived, under average conditions, (hunted region, draw)."""

    @abstractmethod
    def perceived_in(self, year: int) -> Floats:
        """(hunted region, draw): as fitted, or as projected through the takes since."""

    @abstractmethod
    def survey_error(self, kind: str) -> Floats:
        """The variance of the log of a survey's total, beyond any that it states."""

    @property
    @abstractmethod
    def growth_rates(self) -> Floats:
        """The largest yearly growth of log numbers, for each draw."""

    @abstractmethod
    def surveys_of(
        self, parts: Floats, year: int, driver: Floats, rng: np.random.Generator
    ) -> Surveyed:
        """Of `Projection.parts`, in a `year` after the fitted ones, with this driver (region, draw).

        They state the errors that the latest did, and have each draw's further errors too.
        """

    @abstractmethod
    def animals_per(self, count: NewEstimate) -> float:
        """The median conversion of a value of the index, at that year's driver."""

    @abstractmethod
    def survey_update(self, reading: NewEstimate, record: Any) -> SurveyUpdate:
        """For a survey like this one, made in the last year of the `record`."""

    @abstractmethod
    def projection_from(
        self, start: Floats | None, driver: Floats, policy: Policy, estimate: float | None = None
    ) -> Projection:
        """From a state that follows this `estimate`, or else from the last fitted one."""

    @abstractmethod
    def tested_years(self) -> list[int]:
        """Those that could be held back."""

    @abstractmethod
    def held_back(self, earlier: Any, years: list[int]) -> Iterator[HeldBack]:
        """By the `earlier` fit, to the years before these. Its states follow each survey in turn."""

    @abstractmethod
    def residuals(self) -> tuple[Floats, np.ndarray]:
        """The main survey's one-step residuals at the posterior's mean, and which are of zeros.

        Both lead with the year, and the residuals are NaN where there was no survey.
        """

    @abstractmethod
    def own_checks(self, hindcasts: pd.DataFrame) -> list[Check]:
        """Beyond those of every model."""

    @abstractmethod
    def state_table(self) -> pd.DataFrame:
        """subregion, year, and the abundance's median, lower and upper.

        `count` and `estimate` are the surveys, and `scaled_count` is the count in animals, at the
        posterior's median. `other_surveys` is the mean of any further surveys, scaled likewise.
        """

    @abstractmethod
    def _derived_rows(self) -> list[dict[str, Any]]:
        """For the `parameter_table`: what follows from the parameters."""

    @abstractmethod
    def _median_path(self, last_year: int) -> list[float]:
        """The hunted abundance in each year up to one that is later than any survey."""

    @property
    def classes(self) -> Floats | None:
        """(year, class, draw), in a model that has classes."""
        return None

    @property
    def last_bag(self) -> Floats | None:
        """By class, in whole animals, where a model has classes and a take is known."""
        return None

    def oversized_bags(self) -> pd.DataFrame | None:
        """In a model that has classes, the bags that are nearly the whole of theirs."""
        return None

    def __getstate__(self) -> dict[str, object]:
        """What follows from the draws is quicker to work out again than to send."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def __repr__(self) -> str:
        population, draws = self.population, self.draws
        state = "converged" if self.has_converged else "not converged"
        years = f"{population.years[0]}–{population.years[-1]}"
        return f"<Fit to {population.species}, {years}: {draws:,} draws, {state}>"

    @property
    def population(self) -> Population:
        return self.problem.population

    @property
    def settings(self) -> Assessment:
        return self.problem.settings

    @property
    def draws(self) -> int:
        return self.standardised_draws.shape[1]

    @cached_property
    def parameters(self) -> Any:
        return self.problem.prior.parameters(self.standardised_draws)

    @property
    def mean_scores(self) -> Floats:
        """(free parameter, 1)."""
        return self.standardised_draws.mean(axis=1, keepdims=True)

    @property
    def has_converged(self) -> bool:
        return (
            self.max_mode_distance <= MOST_MODE_DISTANCE
            and self.move_autocorrelation <= sampler.MOST_AUTOCORRELATION
        )

    def require_convergence(self) -> None:
        if not self.has_converged:
            raise WildharvestError(
                f"The fit to {self.population.species} did not converge, so it gives no advice. "
                "Look for errors in its counts and takes, or narrow assessment.priors."
            )

    @property
    def effective_draws(self) -> float:
        """Resampled draws keep some memory of the ancestors that they share."""
        correlation = abs(self.move_autocorrelation)
        return self.draws * (1 - correlation) / (1 + correlation)

    def start_for(self, problem: Problem) -> Floats:
        """A point near the mode of a problem that differs little from this one."""
        known = dict(zip(self.problem.prior.free, self.mean_scores[:, 0], strict=True))
        return np.array([known.get(name, 0.0) for name in problem.prior.free])

    def refitted(self, population: Population, settings: Assessment) -> Self:
        """To data or priors that differ little from its own, by one search from its mean."""
        problem = self.problem.of(population, settings, self.problem.seed)
        return self.sampled(problem, self.start_for(problem)[None])

    @cached_property
    def hunted_abundance(self) -> Floats:
        """(year, draw), summed over the hunted regions."""
        return self.problem.hunted_abundance(self.states)

    @property
    def perceived_years(self) -> Floats:
        """(year, hunted region, draw)."""
        return (self.regional_abundance * self.scale_error)[:, self.population.is_hunted]

    @property
    def shows_capacity(self) -> bool:
        """Whether the data do, in each hunted region. If not, nothing that rests on it is given."""
        return bool((np.log(self.capacity).std(axis=1) < _SHOWN_CAPACITY_SD).all())

    @cached_property
    def msy(self) -> Equilibrium:
        """For the `msy.thinned` draws. Unless the data show capacity, only its rate means anything."""
        return self.projection(Policy(years=1)).msy

    @cached_property
    def usual_level(self) -> float:
        """The hunted regions' median fitted abundance, over the years with a survey."""
        is_surveyed = np.isin(self.population.years, self.population.survey_years)
        return float(np.median(np.median(self.hunted_abundance[is_surveyed], axis=1)))

    def _levels_of(self, objective: Objective, yearly: Floats, median: float) -> Levels:
        return levels(objective, self.settings, yearly, median, self.per_count)

    @cached_property
    def levels(self) -> Levels:
        """Those of the hunted regions together; with no sound fit, from the surveys alone."""
        population = self.population
        seen = population.surveys[population.unit_survey].totals(population.hunted_regions)
        if not self.has_converged and len(seen):
            yearly = seen.to_numpy() * self.per_count
            return self._levels_of(population.objective, yearly, float(np.median(yearly)))
        yearly = np.median(self.perceived_years.sum(axis=1), axis=1)
        return self._levels_of(population.objective, yearly, self.usual_level)

    @cached_property
    def region_levels(self) -> dict[str, Levels]:
        """If some regions have targets, the others share what those leave of an overall one."""
        population, whole = self.population, self.population.objective
        is_surveyed = np.isin(population.years, population.survey_years)
        medians = np.median(self.perceived_years, axis=2).T
        by_region = dict(zip(population.hunted_regions, medians, strict=True))
        own = {name: whole.regions.get(name, Objective(years=whole.years)) for name in by_region}
        if whole.target and any(one.target for one in own.values()):
            sizes = {name: highest_mean(by_region[name]) for name in own if not own[name].target}
            for name, target in shares_of_rest(whole, "target", sizes).items():
                own[name] = replace(own[name], target=target)
        return {
            name: self._levels_of(own[name], yearly, float(np.median(yearly[is_surveyed])))
            for name, yearly in by_region.items()
        }

    def _projected(self) -> dict[str, Any]:
        """The fields that any model's `Projection` takes from its fit."""
        names = ("problem", "parameters", "levels", "effective_draws", "scale_error")
        return {name: getattr(self, name) for name in (*names, "shows_capacity")}

    def _long_run_driver(self, policy: Policy, replicates: int) -> Floats:
        block, rng = self.settings.block_years, self.problem.stream("driver")
        return draw_driver(self.population, block, policy.years, replicates, rng)

    def projection(self, policy: Policy) -> Projection:
        """The long run, from the last fitted year."""
        return self.projection_from(None, self._long_run_driver(policy, self.draws), policy)

    def repeated_projection(self, policy: Policy, repeats: int) -> Projection:
        """With each draw used so many times, where the model's replicates are cheap."""
        return self.projection(policy)

    def yearly_abundance(self, years: Sequence[int] | None = None) -> pd.DataFrame:
        """By year: the hunted `abundance`, and whether it `is_surveyed` or is the model's median.

        By default, for every year to the next survey's.
        """
        population, first = self.population, self.population.years[0]
        years = range(first, next_year(population) + 1) if years is None else years
        kind = population.unit_survey if population.has_known_scale else "estimate"
        seen = dict(zip(*survey_sums(population, kind)[:2], strict=True))
        known = np.array([seen.get(year, np.nan) for year in years]) * self.per_count
        if (is_modelled := np.isnan(known)).any():
            medians = np.array(self._median_path(next_year(population)))
            known[is_modelled] = medians[np.array(years)[is_modelled] - first]
        return pd.DataFrame({"abundance": known, "is_surveyed": ~is_modelled}, years)

    def parameter_table(self) -> pd.DataFrame:
        """Each parameter's posterior and prior, and those of what follows from them.

        `shift` and `spread` are the posterior's mean and SD on the scale where the prior is standard
        normal; `score_lower` and `score_upper` are its 95% interval there.
        """
        prior, rows = self.problem.prior, []
        values = prior.values(self.standardised_draws)
        of_prior = ("prior_median", "prior_lower", "prior_upper")
        for name, scores in zip(prior.free, self.standardised_draws, strict=True):
            row: dict[str, Any] = {"parameter": name, **interval(values[name])}
            row |= dict(zip(of_prior, prior.ends(name), strict=True))
            row |= {"shift": scores.mean(), "spread": scores.std()}
            row |= {f"score_{end}": interval(scores)[end] for end in ("lower", "upper")}
            rows.append(
                row | {"is_informed": row["spread"] < NARROWED or abs(row["shift"]) > MOVED}
            )
        for name in self.deciding:
            if name in prior.priors and name not in prior.free and prior.priors[name].median:
                ends = ("median", "lower", "upper", *of_prior)
                fixed = dict.fromkeys(ends, prior.priors[name].median)
                rows.append({"parameter": name, **fixed, "is_informed": False})
        return pd.DataFrame(rows + self._derived_rows())


def derived_row(name: str, posterior: Floats, prior: Floats) -> dict[str, Any]:
    """For the table of parameters, from draws of a quantity."""
    before = {f"prior_{end}": value for end, value in interval(prior).items()}
    return {"parameter": name, **interval(posterior), **before}


def starting_points(problem: Problem, starts: int) -> Floats:
    """(start, parameter)."""
    points = problem.stream("starts").standard_normal((starts, len(problem.prior.free)))
    points[0] = 0
    # A crash is either a counting error or real, so one search starts from each account.
    lean = [name.endswith("_noise") - name.endswith("_error") for name in problem.prior.free]
    for point, side in zip(points[1:], (1.5, -1.5), strict=False):
        point[:] = np.where(lean, side * np.array(lean), point)
    return points


def _distinct(problem: Problem, found: list[sampler.Mode]) -> tuple[list[Floats], float, float]:
    """The modes that matter, how far apart the searches for one ended, and the weight left out."""
    weights = np.array([sampler.log_weight(problem.likelihood, mode) for mode in found])
    for point in problem.stream("spares").standard_normal((_SPARE_STARTS, len(found[0].scores))):
        if (weights > weights.max() + np.log(NEGLIGIBLE)).sum() > 1:
            break
        found.append(sampler.find_mode(problem.likelihood, point))
        weights = np.append(weights, sampler.log_weight(problem.likelihood, found[-1]))
    shares = np.exp(weights - weights.max())
    best, *rivals = (found[n].scores for n in np.argsort(-shares) if shares[n] > NEGLIGIBLE)
    sds = np.sqrt(np.diag(sampler.covariance_at(problem.likelihood, best)))
    modes, gaps = [best], [0.0 if rivals else np.inf]  # one start alone confirms nothing
    for rival in rivals:
        if (gap := (np.abs(rival - modes) / sds).max(axis=1).min()) > MOST_MODE_DISTANCE:
            modes.append(rival)
        else:
            gaps.append(float(gap))
    return modes, max(gaps), float(shares[shares <= NEGLIGIBLE].max(initial=0))
