"""The seasons ahead in a herd. Each year's bag is split afresh among the classes."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self, cast

import numpy as np

from wildharvest.assessment import msy
from wildharvest.assessment.herds import dynamics
from wildharvest.assessment.herds.dynamics import (
    EXPOSURE,
    FEWEST,
    PERSISTENCE,
    Vitals,
    density_dependence_of,
)
from wildharvest.assessment.herds.herd import FEMALES, MALES, YOUNG, Herd
from wildharvest.assessment.herds.splitting import Split, shared_kill
from wildharvest.assessment.objective import ByClass, Policy
from wildharvest.assessment.problem import bounded
from wildharvest.assessment.projection import Forecast, Path, Projection
from wildharvest.core.arrays import Floats, Value, apportion, cached_property, packed

RATIO_ERROR = 0.1  # on the log scale, of the sex ratio by which a future bag is split


class Weather(NamedTuple):
    """All that does not depend on the hunt. Each leads with the year, and ends with the replicate."""

    survival: Floats  # by class, before its noise
    shared: Floats  # by class, the part of that noise which they share
    boost: Floats  # of log births
    normals: Floats  # for each class's own noise, and then for that of births
    misread: Floats  # the males seen for each real one


_State = tuple[Floats, Floats]  # the classes at the count, and the animals before the next hunt


@dataclass(frozen=True, eq=False, kw_only=True)
class HerdProjection(Projection):
    """`start` is (timing, state, replicate), in the year that ends with the first season."""

    parameters: Vitals
    split: Split
    female_share: float  # of the herd, by which the limit is put on them too
    capacity: Floats

    @property
    def _herd(self) -> Herd:
        return cast(Herd, self.problem.population)

    @cached_property
    def _weather(self) -> Weather:
        p, shape = self.parameters, (len(self.driver), 9, self.size)
        normal = self.problem.stream("noise").standard_normal(shape)
        drifts = p.drift_steps * normal[:, :3]
        for year in range(len(drifts)):
            drifts[year] += PERSISTENCE * (drifts[year - 1] if year else self.start[-1, -3:])
        return Weather(
            np.exp(-dynamics.death_rates(p, drifts)),
            EXPOSURE[:, None] * p.shared_noise * normal[:, 3:4],
            drifts[:, YOUNG] + p.driver_on_births * self.driver[:, 0],
            np.ascontiguousarray(normal[:, 4:8]),
            np.exp(RATIO_ERROR * normal[:, 8]),
        )

    def _after(self, year: int, animals: Floats, kill: Floats, habitat: float = 1.0) -> _State:
        """From those before one hunt: the classes at the next count, and those before the next."""
        p, herd, weather = self.parameters, self._herd, self._weather
        life, survival, normal = herd.life, weather.survival[year], weather.normals[year]
        left = np.maximum(animals * (1 - kill)[life.classes], FEWEST)
        own = np.sqrt(dynamics.winter_variance(p, survival, life.members @ left)) * normal[:3]
        wintered = left * (survival * np.exp(weather.shared[year] + own))[life.classes]
        wintered = np.maximum(wintered, FEWEST)
        p = p if habitat == 1 else replace(p, capacity=habitat * p.capacity)
        young = dynamics.births(
            p, life, wintered, weather.boost[year], herd.priors.scarce_males
        ).young
        young = young * np.exp(np.sqrt(dynamics.birth_variance(p, young)) * normal[3])
        animals = dynamics.aged(life, wintered, young)
        return life.members @ (left, wintered, animals)[herd.phase], animals

    @cached_property
    def _counted(self) -> Floats:
        return self._herd.by_class(self.start[self._herd.phase])

    @property
    def classes_now(self) -> Floats:
        """(class, replicate)."""
        return self._counted * self.scale_error

    @property
    def now(self) -> Floats:
        """(1, replicate), as for a population of one region."""
        return self.classes_now.sum(axis=0, keepdims=True)

    @property
    def _capacity(self) -> Floats:
        return np.broadcast_to(self.capacity, self.unhunted.shape)

    @property
    def first_state(self) -> _State:
        return self._counted, np.exp(self.start[-1, :-3], order="C")

    def totals_of(self, parts: Floats) -> list[Floats]:
        return [parts.sum(axis=0), parts[FEMALES]]

    def parts(self, state: _State) -> Floats:
        return state[0] * self.scale_error

    def _split(self, year: int, state: _State, take: Floats) -> Floats:
        """As a manager would, by surveys that err."""
        herd, (counted, animals), misread = self._herd, state, self._weather.misread[year]
        classes, lost = herd.life.members @ animals, 1 + herd.unbagged
        seen = (classes[YOUNG], classes[FEMALES], classes[MALES] * misread)
        ratio = counted[MALES] * misread / counted[FEMALES]
        survey_error = self._management.errors(self.policy.survey_cv)[0, year]
        females = counted[FEMALES] * self.scale_error * survey_error
        return np.array(shared_kill(self.split, take * lost, *seen, ratio, females)) / lost

    def season(
        self, year: int, state: _State, take: Floats, habitat: float = 1.0, survival: Value = 1.0
    ) -> tuple[_State, Floats]:
        herd, (_, animals) = self._herd, state
        classes = herd.life.members @ animals
        bag = take if np.ndim(take) > 1 else self._split(year, state, take)
        kill = bounded(dynamics.wanted_kill(bag, classes, herd.unbagged, herd.other_removals))
        hunted = np.maximum(kill - herd.other_removals / classes.sum(axis=0), 0)
        counted, animals = self._after(year, animals, kill, habitat)
        return (survival * counted, survival * animals), hunted * classes / (1 + herd.unbagged)

    def _compiled(self, rate: Value, errors: Floats, rule: Floats) -> Floats:
        from wildharvest.assessment.herds._compiled import hunt

        p, herd, weather = self.parameters, self._herd, self._weather
        counted, animals = self.first_state
        rows = [
            p.births,
            p.density_dependence,
            p.curvature,
            p.capacity,
            p.birth_noise,
            p.class_noise,
        ]
        path = np.empty((3, len(self.driver), self.size))
        hunt(
            animals,
            packed(counted, (3, self.size)),
            np.array([packed(one, (self.size,)) for one in (*rows, rate, self.scale_error)]),
            *weather,
            errors,
            herd.life.classes.astype(np.int64),
            np.vstack([herd.life.breeding, herd.life.ageing[1:]]),
            np.array(self.split, float),
            np.append(rule, [herd.unbagged, herd.priors.scarce_males]),
            self.policy.survey_interval,
            herd.phase,
            path,
        )
        return path

    def _lower_by_limit(self, total: Floats, females: Floats) -> Floats:
        return np.minimum(total, females / self.female_share)

    def _path(self, rows: Floats) -> Path:
        (total, females, bag), (closed_total, closed_females, _) = rows, self._closed_rows
        by_floor = np.minimum(total, females * closed_total / closed_females)
        return Path(total, bag, by_floor, self._lower_by_limit(total, females))

    @cached_property
    def typical(self) -> tuple[float, float, float, float, float]:
        """Each class before the hunt, less the other removals, then the count's ratio and females."""
        classes = np.median(self._herd.by_class(self.start[-1]), axis=1)
        young, females, males = classes * max(1 - self._herd.other_removals / classes.sum(), 1e-9)
        return (
            young,
            females,
            males,
            float(np.median(self._counted[MALES] / self._counted[FEMALES])),
            float(np.median(self.classes_now[FEMALES])),
        )

    def by_class(self, take: float) -> ByClass:
        """How this year's take would be split: in whole animals, if it is a whole number."""
        lost = 1 + self._herd.unbagged
        parts = np.array(shared_kill(self.split, take * lost, *self.typical)) / lost
        return ByClass(*(apportion(int(take), parts) if take == int(take) else parts.tolist()))

    def forecast(self, years: int, take: Value | ByClass = 0.0, rate: float = 0.0) -> Forecast:
        """A total or a rate is split as in the first year. A list has each class's take."""
        herd, scale_error = self._herd, self.scale_error
        total = round(rate * float(np.median(self.now))) if rate else take
        first = (
            ByClass(*np.asarray(total).tolist())
            if np.ndim(total)
            else self.by_class(float(np.sum(total)))
        )
        bag = np.array(first, float)[:, None]
        shares = np.array(self.by_class(rate * float(np.median(self.now)) + 1e-9))[:, None]
        (counted, animals), path, is_short = self.first_state, [], []
        for year in range(years):
            if rate:
                bag = shares / shares.sum() * rate * counted.sum(axis=0) * scale_error
            wanted = dynamics.wanted_kill(
                bag * self.policy.take_bias,
                herd.life.members @ animals,
                herd.unbagged,
                herd.other_removals,
            )
            is_short.append((wanted >= 1).any(axis=0))
            counted, animals = self._after(year, animals, np.minimum(wanted, 1))
            path.append(counted * scale_error)
        return self._as_forecast(np.array(path), np.array(is_short))._replace(take=first)

    def _as_forecast(self, parts: Floats, is_short: np.ndarray) -> Forecast:
        totals = parts.sum(axis=1)
        lower = self._lower_by_limit(totals, parts[:, FEMALES])
        return Forecast(totals[:, None], is_short, lower, parts)

    def under(self, policy: Policy, growth: float = 1.0) -> Self:
        """The same replicates under another policy, or with births for `growth` times the growth."""
        p, life = self.parameters, self._herd.life
        if growth != 1:
            fastest = life.growth(p.births, p.survival)
            births = life.births_for(np.where(fastest > 1, fastest**growth, fastest), p.survival)
            p = replace(
                p,
                births=births,
                density_dependence=density_dependence_of(births, life.births_for(1.0, p.survival)),
            )
        split = self.split if policy.kept_split is None else self.split.fixed_as(policy.kept_split)
        return replace(self, policy=policy, parameters=p, split=split)

    @cached_property
    def unspared(self) -> Self:
        """With the usual split, by which a take is sized.

        Males cost a herd less, so a take sized by a sparing split would grow as the females fell.
        """
        return replace(self, split=self.split.unspared())

    def scaled(self, factors: Value) -> Self:
        """The same replicates and make-up, with the animals now times these."""
        start = self.start.copy()
        start[:, :-3] += np.log(factors)
        return replace(self, start=start)

    def msy_of(self, draws: np.ndarray) -> msy.Equilibrium:
        """With the bag split as usual, so at the sex ratio that the herd is managed for."""
        p, life = self.parameters.part(draws), self._herd.life
        growth = np.log(np.maximum(life.growth(p.births, p.survival), 1.001))
        years = msy.years_to_settle(growth)
        start = self.scaled(self.capacity / self.now).start[..., draws]
        own = {"scale_error": np.broadcast_to(self.scale_error, self.size)[draws], "start": start}
        own |= {"parameters": p, "split": self.split.unspared(), "policy": Policy()}
        own |= {"driver": np.zeros((years, 1, len(draws)))}
        constant = _InConstantWorld(**{f.name: getattr(self, f.name) for f in fields(self)} | own)
        exact, flat_rule = np.ones((2, years, len(draws))), np.array([-1, 0, np.nan, 0])

        def settled(share: Floats) -> msy.Equilibrium:
            # A count made before the births is of fewer animals than are hunted.
            rate = share * np.exp(growth) / constant.scale_error
            animals, _, bag = constant._compiled(rate, exact, flat_rule)[:, -1:]
            return msy.Equilibrium(bag, animals)

        return msy.largest(settled, growth)

    def measurable(self) -> dict[str, Floats]:
        p = self.parameters
        return {
            "Female survival": p.survival[FEMALES],
            "Survival of the young": p.survival[YOUNG],
            "Young per female": p.births,
            "The index’s scale": np.asarray(self.scale_error),
        }


class _InConstantWorld(HerdProjection):
    @cached_property
    def _weather(self) -> Weather:
        none = np.zeros((self.years, self.size))
        by_class = np.zeros((self.years, 3, self.size))
        normals = np.zeros((self.years, 4, self.size))
        return Weather(by_class + self.parameters.survival, by_class, none, normals, none + 1)
