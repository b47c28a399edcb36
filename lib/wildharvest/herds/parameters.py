"""A herd's parameters, for many draws at once."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from wildharvest.assessment.parameters import NamedPriors, factor_name
from wildharvest.core.arrays import Floats, cached_property
from wildharvest.herds.herd import MALE_RATIO, RATIOS, Herd
from wildharvest.herds.life import FEMALES, MALES, with_odds

_SMOOTHING = 0.2  # of the turn at which a herd that cannot grow stops feeling crowded


@dataclass(frozen=True)
class Vitals:
    """Each is (draw,), unless it says otherwise."""

    survival: Floats  # (class, draw)
    births: Floats  # young for each breeding female, when nothing is crowded
    crowding: Floats  # by how much they are over those that would hold numbers steady
    curvature: Floats
    capacity: Floats  # of all animals, before births
    driver_on_births: Floats
    driver_on_counts: Floats
    birth_noise: Floats
    shared_noise: Floats
    class_noise: Floats
    drift_steps: Floats  # (class, draw): of log births, and of each sex's log death rate
    past_harvest_rate: Floats
    female_bag_odds: Floats
    first: Floats  # (animal, draw)
    offsets: Floats  # (series, draw): what each adds to the log of what it measures
    errors: Floats  # (series, draw)

    def part(self, draws: slice | np.ndarray) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[..., draws] for f in fields(self)})


def crowding_of(births: Floats, steady_births: Floats) -> Floats:
    spare = births / steady_births - 1
    return (spare + np.hypot(spare, _SMOOTHING)) / 2


@dataclass(frozen=True)
class HerdPrior(NamedPriors):
    herd: Herd

    @cached_property
    def series(self) -> list[str]:
        """The kinds of count, and then the ratios that were surveyed."""
        return [*self.herd.surveys, *self.herd.ratio_names]

    def _first(self, values: dict[str, Floats]) -> Floats:
        animals = self.herd.settled[0][:, None] * np.ones_like(values["adult_survival"])
        females = self.herd.life.members[FEMALES] @ animals
        animals[MALES] = values["first_males_per_female"] * females
        return animals * values[f"first:{self.herd.region}"] / animals.sum(axis=0)

    def _offset(self, name: str, values: dict[str, Floats]) -> Floats:
        if name == MALE_RATIO:
            return np.log(values["male_sighting"])
        if name in (*RATIOS, "estimate"):
            return np.zeros_like(values["adult_survival"])
        return -np.log(values[f"{factor_name(name)}:{self.herd.region}"])

    def parameters(self, scores: Floats) -> Vitals:
        values, region = self.values(scores), self.herd.region
        births, drift = values["young_per_female"], values["mortality_drift"]
        ratios = [values["young_mortality"], np.ones_like(births), values["male_mortality"]]
        survival = with_odds(np.minimum(values["adult_survival"], 1 - 1e-9), np.array(ratios))
        return Vitals(
            survival=survival,
            births=births,
            crowding=crowding_of(births, self.herd.life.births_for(1.0, survival)),
            curvature=values["density_curvature"],
            drift_steps=np.array([values["birth_drift"], drift, drift]),
            first=self._first(values),
            offsets=np.array([self._offset(name, values) for name in self.series]),
            errors=np.array([values[f"{name}_error"] for name in self.series]),
            **{name: values[f"{name}:{region}"] for name in ("capacity", "past_harvest_rate")},
            **{name: values[name] for name in _AS_NAMED},
        )


_AS_NAMED = ["driver_on_births", "driver_on_counts", "birth_noise", "shared_noise", "class_noise"]
_AS_NAMED += ["female_bag_odds"]
