"""Takes and harvest rules, tried on replicates of a fitted model.

Each replicate has its own parameters, weather, process error and management errors. Every run meets
the same ones (common random numbers), and so does the closed season that it is judged against.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from wildharvest.assessment.msy import Equilibrium, thinned
from wildharvest.assessment.objective import ByClass, Levels, Policy
from wildharvest.assessment.population import Population
from wildharvest.assessment.problem import Problem
from wildharvest.core.arrays import Floats, Value, cached_property
from wildharvest.core.parallel import stop_if_cancelled
from wildharvest.core.risk import Outcome, assess
from wildharvest.core.rules import Management, Rule, RuleInForce, lognormal_error

_SHORT = 0.9  # about the share of a take that is bagged when hunters try for every animal


class Path(NamedTuple):
    """The hunted regions' totals, (year, replicate)."""

    abundance: Floats  # at the survey that follows each season
    bag: Floats
    # A herd's females have a floor and a limit too. Scaled to the total's, the lower of the two.
    lower_by_floor: Floats | None = None
    lower_by_limit: Floats | None = None

    @property
    def against_floor(self) -> Floats:
        return self.abundance if self.lower_by_floor is None else self.lower_by_floor

    @property
    def against_limit(self) -> Floats:
        return self.abundance if self.lower_by_limit is None else self.lower_by_limit


class Forecast(NamedTuple):
    """The years ahead under one take."""

    abundance: Floats  # (year, hunted region, replicate), at the survey that follows each season
    is_short: np.ndarray  # (year, replicate): whether there were too few animals for the take
    # The rest are a herd's.
    lower_by_limit: Floats | None = None  # as in `Path`
    classes: Floats | None = None  # (year, class, replicate)
    take: ByClass | None = None  # in the first year

    @property
    def total(self) -> Floats:
        return self.abundance.sum(axis=1)

    @property
    def against_limit(self) -> Floats:
        return self.total if self.lower_by_limit is None else self.lower_by_limit


def draw_driver(
    population: Population,
    block: int,
    years: int,
    replicates: int,
    rng: np.random.Generator,
    after: float | None = None,
) -> Floats:
    """(year, region, replicate). Blocks start at any year and wrap round, so all are as likely.

    Droughts last. So `after` a year with a known driver in the hunted regions, the first block
    follows one of the third of years that are most like it.
    """
    if population.driver is None:
        return np.zeros((years, len(population.regions), replicates))
    record = population.standard_driver.dropna().to_numpy()
    starts = rng.integers(len(record), size=(-(-years // block), 1, replicates))
    if after is not None and len(record) > 1:
        gaps = np.abs(record[:-1, population.is_hunted].mean(axis=1) - after)
        starts[0, 0] = 1 + rng.choice(
            np.argsort(gaps, kind="stable")[: -(-len(gaps) // 3)], replicates
        )
    positions = (starts + np.arange(block)[:, None]).reshape(-1, replicates)[:years]
    return record[positions % len(record)].transpose(0, 2, 1)


class ManagementErrors:
    """How the survey and the take err in each year and replicate, whatever the model."""

    def __init__(self, projection: "Projection") -> None:
        settings, policy = projection.problem.settings, projection.policy
        shape = projection.years, projection.size
        bias = projection.normals("bias", shape[1:])
        self.lasting = policy.survey_bias * np.exp(settings.survey_bias_sd * bias)
        if policy.survey_drift:
            self.lasting = self.lasting * np.exp(policy.survey_drift * np.arange(shape[0]))[:, None]
        self.survey, take = (projection.normals(name, shape) for name in ("survey", "take"))
        missed = lognormal_error(max(settings.take_cv, policy.take_cv), take)
        self.missed = policy.take_bias * missed
        self._last: dict[float, Floats] = {}

    def errors(self, survey_cv: float) -> Floats:
        """The survey's and the take's, each (year, replicate). A search asks for the same many times."""
        if (errors := self._last.get(survey_cv)) is None:
            errors = np.stack([self.lasting * lognormal_error(survey_cv, self.survey), self.missed])
            self._last = {survey_cv: errors}
        return errors


class Seasons(ABC):
    """Replicates of a population that can be hunted a year at a time."""

    @property
    @abstractmethod
    def years(self) -> int: ...

    @property
    @abstractmethod
    def first_state(self) -> Any: ...

    @abstractmethod
    def totals(self, state: Any) -> list[Floats]:
        """The hunted abundance, and then whatever else has a floor of its own."""

    @abstractmethod
    def season(self, year: int, state: Any, take: Floats) -> tuple[Any, Floats]:
        """The state a year later and the bag (part, replicate), where hunters try for this `take`.

        It is (replicate,), or else is already split among the parts.
        """

    def closed_loop(self, manager: Callable[[int, Any], Floats]) -> Floats:
        """The totals and then the bag, each (year, replicate).

        Each year the `manager` is given the state, and answers with the take.
        """
        years = [[*self.totals(state), bag.sum(axis=0)] for state, bag in self._hunted(manager)]
        return np.stack(years, axis=1)

    def _hunted(self, manager: Callable[[int, Any], Floats]) -> Iterator[tuple[Any, Floats]]:
        state = self.first_state
        for year in range(self.years):
            state, bag = self.season(year, state, manager(year, state))
            yield state, bag


@dataclass(frozen=True, eq=False, kw_only=True)
class Projection(Seasons):
    """Abundance is as a manager would perceive it: see `Fit.scale_error`.

    A model supplies one season and its compiled loop.
    """

    problem: Problem
    parameters: Any
    start: Floats  # the model's state before the first season, ending with the replicate
    driver: Floats  # (year, region, replicate), for the year after each season
    policy: Policy
    levels: Levels
    effective_draws: float  # the number of independent draws that the replicates are worth
    scale_error: Value = 1.0
    shows_capacity: bool = False
    first_estimate: float | None = None  # where the survey before that season has been made
    _drawn: dict[Any, Any] = field(default_factory=dict, repr=False)  # shared with its copies

    @property
    @abstractmethod
    def now(self) -> Floats:
        """(hunted region, replicate)."""

    @abstractmethod
    def forecast(self, years: int, take: Value = 0.0, rate: float = 0.0) -> Forecast:
        """Under a yearly take, or else a rate, which is taken exactly while the animals last."""

    @abstractmethod
    def under(self, policy: Policy, growth: float = 1.0) -> Self:
        """The same replicates, under another policy, or with the growth rate times `growth`."""

    @abstractmethod
    def scaled(self, factors: Value) -> Self:
        """The same replicates, with the animals now times these (hunted region, replicate)."""

    @abstractmethod
    def msy_of(self, draws: np.ndarray) -> Equilibrium:
        """At the maximum sustainable yield of each of these replicates."""

    @abstractmethod
    def measurable(self) -> dict[str, Floats]:
        """By name, each replicate's value of what a field study could measure."""

    @property
    @abstractmethod
    def _capacity(self) -> Floats:
        """(year, replicate)."""

    @abstractmethod
    def parts(self, state: Any) -> Floats:
        """The animals of each hunted region, or of each class of a herd: (part, replicate)."""

    def totals_of(self, parts: Floats) -> list[Floats]:
        return [parts.sum(axis=0)]

    def totals(self, state: Any) -> list[Floats]:
        return self.totals_of(self.parts(state))

    @abstractmethod
    def season(
        self, year: int, state: Any, take: Floats, habitat: float = 1.0, survival: Value = 1.0
    ) -> tuple[Any, Floats]:
        """With capacity times `habitat`, and with that share left by any die-off before the count."""

    @abstractmethod
    def _compiled(self, rate: Value, errors: Floats, rule: Floats) -> Floats:
        """The totals and then the bag, each (year, replicate), under the tapering `rule`."""

    def _path(self, rows: Floats) -> Path:
        return Path(rows[0], rows[-1])

    def _as_forecast(self, parts: Floats, is_short: np.ndarray) -> Forecast:
        """`parts` is (year, part, replicate)."""
        return Forecast(parts, is_short)

    @cached_property
    def msy(self) -> Equilibrium:
        return self.msy_of(thinned(np.arange(self.size)))

    @property
    def classes_now(self) -> Floats | None:
        """(class, replicate), in a model that has classes."""
        return None

    @property
    def unspared(self) -> Self:
        """Without the sparing of females, in a model that has them."""
        return self

    def variants(self, highest_level: float) -> Iterator[tuple[str, Self]]:
        """Other assumptions that need no refit, by name."""
        return iter(())

    @property
    def years(self) -> int:
        return len(self.driver)

    @property
    def size(self) -> int:
        return self.start.shape[-1]

    @property
    def low_level(self) -> float:
        """The limit reference point."""
        return self.levels.limit

    def normals(self, name: str, shape: tuple[int, ...], kind: Any = np.float64) -> Floats:
        """The standard normal values of that stream. Every scenario meets them, so they are kept."""
        if (key := (name, shape, kind, self.problem)) not in self._drawn:
            self._drawn[key] = self.problem.stream(name).standard_normal(shape, kind)
        return self._drawn[key]

    @cached_property
    def _management(self) -> ManagementErrors:
        return ManagementErrors(self)

    @property
    def take_errors(self) -> Floats:
        """What hunters try for, for each animal of the quota, (year, replicate)."""
        return self._management.missed

    def _rows(self, rate: Value, survey_cv: float, tapers: bool) -> Floats:
        stop_if_cancelled()
        settings = self.problem.settings
        taper = np.array([settings.taper_closure, settings.taper_trigger]) * self.levels.reference
        first = np.nan if self.first_estimate is None else self.first_estimate
        untapered = [-1.0, 0.0]  # every estimate is above 0
        rule = [*(taper if tapers else untapered), first, self.problem.population.other_removals]
        return self._compiled(rate, self._management.errors(float(survey_cv)), np.array(rule))

    def run(self, rate: Value, survey_cv: float, *, tapers: bool = True) -> Path:
        """Under the harvest control rule. `rate` is one for all replicates, or one for each."""
        return self._path(self._rows(rate, survey_cv, tapers))

    def under_rule(self, rule: Rule, survey_cv: float) -> tuple[Path, Floats]:
        """The path, and the quotas that the rule set. It meets the errors that `run` does."""
        management = Management(survey_cv, survey_interval=self.policy.survey_interval)
        in_force = RuleInForce(rule, management, *self._management.errors(survey_cv))
        rows = self.closed_loop(lambda year, state: in_force.take(year, self.totals(state)[0]))
        return self._path(rows), in_force.quotas

    def renewed(self, first: Value, quota: Callable[[Floats], Floats]) -> Forecast:
        """Under the `first` quota, and then those that are set from each survey of the `parts`.

        A quota is for the whole area, or else leads with the region.
        """
        surveyed, missed = self._management.errors(self.policy.survey_cv)
        in_force, tried = np.asarray(first, float)[..., None], []

        def manager(year: int, state: Any) -> Floats:
            nonlocal in_force
            if year and year % self.policy.survey_interval == 0:
                in_force = quota(self.parts(state) * surveyed[year])
            tried.append(np.atleast_2d(in_force).sum(axis=0) * missed[year])
            return in_force * missed[year]

        states, bags = zip(*self._hunted(manager), strict=True)
        is_short = np.sum(bags, axis=1) < _SHORT * np.array(tried)
        return self._as_forecast(np.array(list(map(self.parts, states))), is_short)

    def outcome(self, rule: Rule) -> Outcome:
        path, quotas = self.under_rule(rule, self.policy.survey_cv)
        references = {"unharvested": self.unhunted, "capacity": self._capacity}
        return assess(path.against_floor, references, path.bag, quotas)

    @cached_property
    def _closed_rows(self) -> Floats:
        return self._rows(0.0, 0.0, tapers=True)

    @cached_property
    def closed(self) -> Path:
        """With no hunt."""
        return self._path(self._closed_rows)

    @property
    def unhunted(self) -> Floats:
        return self._closed_rows[0]

    @cached_property
    def floor(self) -> Floats:
        """The policy's risk threshold, (year, replicate)."""
        is_relative = self.policy.reference == "unharvested"
        return self.policy.threshold * (self.unhunted if is_relative else self._capacity)
