"""Operating models: what the population may really be like, given the user's data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from wildharvest.assessment.fitting import Fit, Surveyed
from wildharvest.assessment.objective import Policy
from wildharvest.assessment.outlook import Outlook, latest_reading
from wildharvest.assessment.problem import MOST_KILLED
from wildharvest.assessment.projection import Projection, Seasons
from wildharvest.core.arrays import Floats, Value, cached_property
from wildharvest.errors import InputError

FITTED = "fitted"
_REFIT_DRAWS = 400  # the fewest
_RANGES = {
    "growth": (0.05, 2),
    "curvature": (0.2, 5),
    "unreported_share": (0, 0.9),
    "habitat_trend": (-0.5, 0.5),
    "die_off_chance": (0, 1),
    "die_off_share": (0, 0.99),
    "survey_drift": (-0.2, 0.2),
}

Step = Callable[[int, Floats, Floats, np.random.Generator], Floats]


@dataclass(frozen=True)
class OperatingModel:
    """How the truth differs from the fitted model, for `FitResult.mse`.

    With any of the first three, the model is fitted again to your data under that assumption. The
    rest act from the coming season on.

    Attributes:
        growth: The largest growth rate, as a multiple of the fitted median.
        curvature: The growth curve's θ, likewise.
        unreported_share: Of the kills, past and future, beyond any share that the settings give.
        habitat_trend: The yearly change in capacity, such as -0.03.
        die_off_chance: That of a die-off in any year.
        die_off_share: The share of the animals that one kills.
        survey_drift: The yearly growth of the survey's bias.
        step: Equations of your own: `step(year, animals, take, rng)` gives the animals at the next
            survey. Both arrays have a row for each region or class, and a column for each replicate.
        start: The first `animals` of your own `step`; by default, draws from the fit. For a single
            population it may have more rows, such as ages, which the survey counts together.
        description: In words, for tables.
    """

    growth: float = 1.0
    curvature: float = 1.0
    unreported_share: float = 0.0
    habitat_trend: float = 0.0
    die_off_chance: float = 0.0
    die_off_share: float = 0.4
    survey_drift: float = 0.0
    step: Step | None = None
    start: Any = None
    description: str = "an operating model of your own"

    def __post_init__(self) -> None:
        for name, (lowest, highest) in _RANGES.items():
            value = getattr(self, name)
            if not (isinstance(value, int | float) and lowest <= value <= highest):
                raise InputError(f"{name}: {value!r} is not a number from {lowest} to {highest}.")
        if self.step is None and self.start is not None:
            raise InputError("start: is for equations of your own. Give their step too.")
        if self.step is not None and self.habitat_trend:
            raise InputError("habitat_trend: cannot act on your own step. Put the trend in it.")

    def conditioned(self, fit: Fit, replicates: int) -> Fit:
        """With a draw for each replicate. It may not have converged."""
        population, priors = fit.population, fit.settings.priors
        if self.growth != 1:
            population = population.with_growth_fixed(self.growth * np.median(fit.growth_rates))
        if self.curvature != 1:
            fitted = fit.problem.prior.values(fit.standardised_draws)["density_curvature"]
            theta = self.curvature * float(np.median(fitted))
            population, priors = population.with_curvature_fixed(theta, priors)
        if self.unreported_share:
            reported = (1 - population.unreported_share) * (1 - self.unreported_share)
            population = replace(population, unreported_share=1 - reported)
        if (self.growth, self.curvature, self.unreported_share) != (1, 1, 0):
            draws = min(max(replicates, _REFIT_DRAWS), fit.draws)
            changes = {"priors": priors, "draws": draws}
            fit = fit.refitted(population, fit.settings.model_copy(update=changes))
        chosen = np.arange(replicates) % fit.draws
        return replace(fit, standardised_draws=fit.standardised_draws[:, chosen])


OPERATING_MODELS = {
    FITTED: OperatingModel(description="all is as fitted"),
    "other_curve": OperatingModel(
        curvature=0.5, description="growth slows sooner as numbers rise (θ is halved)"
    ),
    "slow_growth": OperatingModel(
        growth=2 / 3, description="the animals multiply a third more slowly than fitted"
    ),
    "worsening_habitat": OperatingModel(
        habitat_trend=-0.03, description="the habitat holds 3% fewer each year"
    ),
    "die_offs": OperatingModel(
        die_off_chance=0.1, description="one year in ten kills 40% of the animals"
    ),
    "unreported_kills": OperatingModel(
        unreported_share=0.4, description="40% of kills go unreported, and always have"
    ),
    "survey_drift": OperatingModel(
        survey_drift=0.02, description="the survey drifts upwards by 2% a year, unnoticed"
    ),
}


class State(NamedTuple):
    animals: Any  # the projection's state, or that of an analyst's step
    bag: Floats | None = None  # of the season before, (part, replicate)


@dataclass(frozen=True, eq=False)
class Truth(Seasons):
    """Replicates of one operating model. Every strategy meets the same random numbers in them.

    Attributes:
        fit: From `OperatingModel.conditioned`.
        first_year: That of the survey before the first season.
        horizon: The number of seasons.
    """

    model: OperatingModel
    fit: Fit
    policy: Policy
    first_year: int
    horizon: int

    @cached_property
    def projection(self) -> Projection:
        reading = latest_reading(self.fit, self.policy.survey_cv, self.first_year)
        outlook = Outlook(self.fit, reading, self.policy)
        return outlook.projection(reading.estimate, reading.cv, self.horizon)

    @property
    def years(self) -> int:
        return self.horizon

    @cached_property
    def _fitted_parts(self) -> Floats:
        return self.projection.parts(self.projection.first_state)

    @property
    def first_state(self) -> State:
        if self.model.step is None:
            return State(self.projection.first_state)
        if self.model.start is None:
            return State(self._fitted_parts)
        start, parts = np.reshape(self.model.start, (-1, 1)), len(self._fitted_parts)
        if parts > 1 and len(start) != parts:
            raise InputError(f"start: needs {parts} numbers, one for each region or class.")
        return State(start * np.ones(self.fit.draws))

    def parts(self, state: State) -> Floats:
        if self.model.step is None:
            return self.projection.parts(state.animals)
        animals = np.maximum(state.animals, 1e-9)
        return animals if len(self._fitted_parts) > 1 else animals.sum(axis=0, keepdims=True)

    def totals(self, state: State) -> list[Floats]:
        return self.projection.totals_of(self.parts(state))

    def _stream(self, name: str, year: int) -> np.random.Generator:
        return self.fit.problem.stream("operating model", name, year)

    def season(self, year: int, state: State, take: Floats) -> tuple[State, Floats]:
        model, take = self.model, take * self.projection.take_errors[year]
        is_struck = self._stream("die-off", year).random(self.fit.draws) < model.die_off_chance
        survival = 1 - model.die_off_share * is_struck
        if model.step is None:
            habitat = (1 + model.habitat_trend) ** (year + 1)
            animals, bag = self.projection.season(year, state.animals, take, habitat, survival)
        else:
            animals, bag = self._own_season(model.step, year, state, take, survival)
        return State(animals, bag), bag

    def _own_season(
        self, step: Step, year: int, state: State, take: Floats, survival: Value
    ) -> tuple[Floats, Floats]:
        parts, reported = self.parts(state), 1 - self.model.unreported_share
        split = take if np.ndim(take) > 1 else take * parts / parts.sum(axis=0)
        killed = np.minimum(split / reported, MOST_KILLED * parts)
        animals = step(year, state.animals.copy(), killed.copy(), self._stream("step", year))
        if np.size(animals) != np.size(state.animals) or not np.isfinite(animals).all():
            raise InputError(
                f"In year {year} the operating model gave numbers that are missing or of the wrong "
                f"shape. Return an array like `animals`, which is {np.shape(state.animals)}."
            )
        return survival * np.maximum(animals, 0).reshape(state.animals.shape), killed * reported

    def surveyed(self, year: int, state: State) -> Surveyed:
        """Before the season of that `year`, which is not the first. Under half an animal is none."""
        parts, driver = self.parts(state), self.projection.driver[year - 1]
        seen = self.fit.surveys_of(
            parts, self.first_year + year, driver, self._stream("survey", year)
        )
        bias, least = (1 + self.model.survey_drift) ** year, self.fit.population.has_scale / 2
        values = np.where(seen.values * self.fit.per_count < least, 0, bias * seen.values)
        return seen._replace(values=values, estimate=bias * seen.estimate)

    def driver(self, year: int) -> Floats:
        """In the user's unit, (region, replicate), for the year after that season."""
        population, standard = self.fit.population, self.projection.driver[year]
        if population.driver is None:
            return standard
        record = population.driver[population.regions].to_numpy(float)[:, :, None]
        return np.nanmean(record, axis=0) + np.nanstd(record, axis=0, ddof=1) * standard
