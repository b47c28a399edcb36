"""Takes and harvest rules, tried on replicates of a fitted herd.

Each replicate has its own parameters, weather, noise and errors, and every run meets the same ones.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wildharvest.assessment.dynamics import bounded
from wildharvest.assessment.policy import ByClass, Forecast, Path, Policy
from wildharvest.assessment.projection import Chances
from wildharvest.core.arrays import Floats, Value, apportion, cached_property, packed
from wildharvest.core.parallel import stop_if_cancelled
from wildharvest.core.risk import Outcome, assess
from wildharvest.core.rules import Management, Rule, RuleInForce
from wildharvest.herds import dynamics
from wildharvest.herds.dynamics import EXPOSURE, FEWEST, PERSISTENCE
from wildharvest.herds.life import FEMALES, MALES, YOUNG
from wildharvest.herds.parameters import Vitals, crowding_of
from wildharvest.herds.posterior import HerdDraws
from wildharvest.herds.splitting import Split, shared_kill

RATIO_ERROR = 0.1  # on the log scale, of the sex ratio by which a future bag is split


class Weather(NamedTuple):
    """All that does not depend on the hunt. Each leads with the year, and ends with the replicate."""

    survival: Floats  # by class, before its noise
    shared: Floats  # by class, the part of that noise which they share
    boost: Floats  # of log births
    normals: Floats  # for each class's own noise, and then for that of births
    misread: Floats  # the males seen for each real one


@dataclass(frozen=True, eq=False)
class HerdProjection:
    """Abundance is given as a manager would reckon it: see `HerdDraws.misjudged`."""

    fit: HerdDraws
    parameters: Vitals
    start: Floats  # (timing, state, replicate), in the year that ends with the first season
    driver: Floats  # (year, replicate), for the year after each season
    policy: Policy
    split: Split
    first_estimate: float | None = None  # where that year's survey has been made already

    @property
    def size(self) -> int:
        return self.start.shape[-1]

    @property
    def effective_draws(self) -> float:
        return self.fit.effective_draws

    @property
    def low_level(self) -> float:
        return self.fit.levels.limit

    @property
    def shows_capacity(self) -> bool:
        return self.fit.shows_capacity

    @cached_property
    def _weather(self) -> Weather:
        p, shape = self.parameters, (len(self.driver), 9, self.size)
        normal = self.fit.problem.stream("noise").standard_normal(shape)
        drifts = p.drift_steps * normal[:, :3]
        for year in range(len(drifts)):
            drifts[year] += PERSISTENCE * (drifts[year - 1] if year else self.start[-1, -3:])
        return Weather(
            np.exp(-dynamics.death_rates(p, drifts)),
            EXPOSURE[:, None] * p.shared_noise * normal[:, 3:4],
            drifts[:, YOUNG] + p.driver_on_births * self.driver,
            np.ascontiguousarray(normal[:, 4:8]),
            np.exp(RATIO_ERROR * normal[:, 8]),
        )

    @cached_property
    def _chances(self) -> Chances:
        return Chances(self.fit.problem, self.policy, (len(self.driver), self.size))

    def under(self, policy: Policy, growth: float = 1.0) -> "HerdProjection":
        """The same replicates under another policy, or with births for `growth` times the growth."""
        p, life = self.parameters, self.fit.population.life
        if growth != 1:
            fastest = life.growth(p.births, p.survival)
            births = life.births_for(np.where(fastest > 1, fastest**growth, fastest), p.survival)
            p = replace(
                p, births=births, crowding=crowding_of(births, life.births_for(1.0, p.survival))
            )
        split = self.split if policy.kept_split is None else self.split.fixed_as(policy.kept_split)
        return replace(self, policy=policy, parameters=p, split=split)

    @cached_property
    def unspared(self) -> "HerdProjection":
        """With the usual split, by which a take is sized.

        Males cost a herd less, so a take sized by a sparing split would grow as the females fell.
        """
        return replace(self, split=self.split.unspared())

    def scaled(self, factors: Value) -> "HerdProjection":
        """The same replicates and make-up, with the animals now times these."""
        start = self.start.copy()
        start[:, :-3] += np.log(factors)
        return replace(self, start=start)

    @cached_property
    def _counted(self) -> Floats:
        return self.fit.by_class(self.start[self.fit.population.phase])

    @property
    def classes_now(self) -> Floats:
        """(class, replicate)."""
        return self._counted * self.fit.misjudged

    @property
    def now(self) -> Floats:
        """(1, replicate), as for a population of one region."""
        return self.classes_now.sum(axis=0, keepdims=True)

    def _lower_by_limit(self, total: Floats, females: Floats) -> Floats:
        return np.minimum(total, females / self.fit.female_share)

    def _after(self, year: int, animals: Floats, kill: Floats) -> tuple[Floats, Floats]:
        """From those before one hunt: the classes at the next count, and those before the next."""
        p, herd, weather = self.parameters, self.fit.population, self._weather
        life, survival, normal = herd.life, weather.survival[year], weather.normals[year]
        left = np.maximum(animals * (1 - kill)[life.classes], FEWEST)
        own = np.sqrt(dynamics.winter_variance(p, survival, life.members @ left)) * normal[:3]
        wintered = left * (survival * np.exp(weather.shared[year] + own))[life.classes]
        wintered = np.maximum(wintered, FEWEST)
        young = dynamics.births(
            p, life, wintered, weather.boost[year], herd.priors.scarce_males
        ).young
        young = young * np.exp(np.sqrt(dynamics.birth_variance(p, young)) * normal[3])
        animals = dynamics.aged(life, wintered, young)
        return life.members @ (left, wintered, animals)[herd.phase], animals

    @cached_property
    def _typical(self) -> tuple[float, float, float, float, float]:
        """Each class before the hunt, less the other removals, then the count's ratio and females."""
        classes = np.median(self.fit.by_class(self.start[-1]), axis=1)
        young, females, males = classes * max(
            1 - self.fit.population.other_removals / classes.sum(), 1e-9
        )
        return (
            young,
            females,
            males,
            float(np.median(self._counted[MALES] / self._counted[FEMALES])),
            float(np.median(self.classes_now[FEMALES])),
        )

    def by_class(self, take: float) -> ByClass:
        """How this year's take would be split: in whole animals, if it is a whole number."""
        lost = 1 + self.fit.population.unbagged
        parts = np.array(shared_kill(self.split, take * lost, *self._typical)) / lost
        return ByClass(*(apportion(int(take), parts) if take == int(take) else parts.tolist()))

    def forecast(self, years: int, take: Value | ByClass = 0.0, rate: float = 0.0) -> Forecast:
        """Under a yearly take, or else a rate, which is taken exactly while the animals last.

        A total or a rate is split as in the first year. A list has each class's take.
        """
        herd, misjudged = self.fit.population, self.fit.misjudged
        total = round(rate * float(np.median(self.now))) if rate else take
        first = (
            ByClass(*np.asarray(total).tolist())
            if np.ndim(total)
            else self.by_class(float(np.sum(total)))
        )
        bag = np.array(first, float)[:, None]
        shares = np.array(self.by_class(rate * float(np.median(self.now)) + 1e-9))[:, None]
        animals, counted, path, is_short = np.exp(self.start[-1, :-3]), self._counted, [], []
        for year in range(years):
            if rate:
                bag = shares / shares.sum() * rate * counted.sum(axis=0) * misjudged
            wanted = dynamics.wanted_kill(
                bag * self.policy.take_bias,
                herd.life.members @ animals,
                herd.unbagged,
                herd.other_removals,
            )
            is_short.append((wanted >= 1).any(axis=0))
            counted, animals = self._after(year, animals, np.minimum(wanted, 1))
            path.append(counted * misjudged)
        classes = np.array(path)
        totals = classes.sum(axis=1)
        lower = self._lower_by_limit(totals, classes[:, FEMALES])
        return Forecast(totals[:, None], np.array(is_short), lower, classes, first)

    def _run(self, rate: Value, survey_cv: float, tapers: bool) -> Floats:
        """The total, the females and the bag, each (year, replicate)."""
        from wildharvest.herds._compiled_hunt import hunt

        stop_if_cancelled()
        p, herd, settings = self.parameters, self.fit.population, self.fit.settings
        rows = (p.births, p.crowding, p.curvature, p.capacity, p.birth_noise, p.class_noise)
        levels = (
            np.array([settings.taper_closure, settings.taper_trigger]) * self.fit.levels.reference
        )
        first = np.nan if self.first_estimate is None else self.first_estimate
        terms = [first, herd.other_removals, herd.unbagged, herd.priors.scarce_males]
        path, weather = np.empty((3, len(self.driver), self.size)), self._weather
        hunt(
            np.exp(self.start[-1, :-3], order="C"),
            packed(self._counted, (3, self.size)),
            np.array([packed(one, (self.size,)) for one in (*rows, rate, self.fit.misjudged)]),
            weather.survival,
            weather.shared,
            weather.boost,
            weather.normals,
            weather.misread,
            self._chances.errors(float(survey_cv)),
            herd.life.classes.astype(np.int64),
            np.vstack([herd.life.breeding, herd.life.ageing[1:]]),
            np.array(self.split, float),
            # Every estimate is above 0.
            np.append(levels if tapers else [-1.0, 0.0], terms),
            self.policy.survey_interval,
            herd.phase,
            path,
        )
        return path

    def _lower_by_floor(self, total: Floats, females: Floats) -> Floats:
        return np.minimum(total, females * self._unhunted[0] / self._unhunted[1])

    def run(self, rate: Value, survey_cv: float, *, tapers: bool = True) -> Path:
        """`rate` is one for all replicates, or one for each. Each year's bag is split afresh."""
        total, females, bag = self._run(rate, survey_cv, tapers)
        lower = self._lower_by_floor(total, females), self._lower_by_limit(total, females)
        return Path(total, bag, *lower)

    def outcome(self, rule: Rule) -> Outcome:
        """How any rule fares. It meets the errors that `run` does, a year at a time."""
        herd, policy, misjudged = self.fit.population, self.policy, self.fit.misjudged
        management = Management(policy.survey_cv, survey_interval=policy.survey_interval)
        errors = self._chances.errors(policy.survey_cv)
        manager = RuleInForce(rule, management, *errors)
        animals, counted = np.exp(self.start[-1, :-3]), self._counted
        path, lost = np.empty((3, len(self.driver), self.size)), 1 + herd.unbagged
        for year, misread in enumerate(self._weather.misread):
            classes, take = (
                herd.life.members @ animals,
                manager.take(year, counted.sum(axis=0) * misjudged),
            )
            seen = (classes[YOUNG], classes[FEMALES], classes[MALES] * misread)
            ratio = counted[MALES] * misread / counted[FEMALES]
            females = counted[FEMALES] * misjudged * errors[0, year]
            bag = np.array(shared_kill(self.split, take * lost, *seen, ratio, females)) / lost
            kill = bounded(dynamics.wanted_kill(bag, classes, herd.unbagged, herd.other_removals))
            counted, animals = self._after(year, animals, kill)
            bagged = np.maximum((kill * classes).sum(axis=0) - herd.other_removals, 0) / lost
            path[:, year] = counted.sum(axis=0) * misjudged, counted[FEMALES] * misjudged, bagged
        references = {"unharvested": self.unhunted, "capacity": self._capacity}
        return assess(self._lower_by_floor(*path[:2]), references, path[2], manager.quotas)

    @cached_property
    def _unhunted(self) -> Floats:
        return self._run(0.0, 0.0, tapers=True)

    @property
    def unhunted(self) -> Floats:
        return self._unhunted[0]

    @property
    def _capacity(self) -> Floats:
        return np.broadcast_to(self.fit.capacity, self.unhunted.shape)

    @cached_property
    def floor(self) -> Floats:
        """The policy's floor for the total, (year, replicate)."""
        is_relative = self.policy.reference == "unharvested"
        return self.policy.threshold * (self.unhunted if is_relative else self._capacity)
