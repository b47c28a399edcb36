"""Herds of many ages whose old animals fail. They share no code, and no equation, with the library.

A state is (sex, age, replicate) just before the hunt, where age 0 is that year's young. Each year
draws as many random numbers whatever the state, so two runs from one seed meet the same luck.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from truths import error

AGES = np.arange(25)[:, None]
FIRST_YEAR = 1990
MALE_BAG, FEMALE_BAG = (0.1, 0.2, 0.7), (0.05, 0.85, 0.1)  # young, females and males


def by_class(state):
    """(young, females and males, replicate)."""
    return np.array([state[:, 0].sum(axis=0), state[0, 1:].sum(axis=0), state[1, 1:].sum(axis=0)])


def _lucky(mean, variance, normal):
    return np.maximum(mean + np.sqrt(np.maximum(variance, 0)) * normal, 0)


@dataclass(frozen=True)
class Deer:
    """Crowding cuts both births and the young's first winter. Males age sooner than females."""

    prime_survival: tuple[float, float] = (0.96, 0.93)
    old_age: tuple[float, float] = (14, 9)  # by which the death rate has risen by 0.15
    births: float = 0.8
    first_breeding: int = 2
    crowded_at: float = 6000  # where births are halved
    past_rate: float = 0.12
    past_bag: tuple[float, float, float] = MALE_BAG
    timing: str = "before-hunt"
    survey_cv: float = 0.15
    classified: int = 400
    male_sighting: float = 0.9
    # What its manager would tell the model.
    told: tuple[float, int, float] = (0.93, 2, 0.75)

    def first(self):
        state = np.tile(0.82**AGES, (2, 1, 1))
        return state * self.crowded_at / 2 / state.sum()

    def hunted(self, state, bag):
        classes = by_class(state)
        young, females, males = 1 - np.minimum(bag / np.maximum(classes, 1e-9), 0.95)
        return state * np.where(AGES == 0, young, np.array([females, males])[:, None])

    def wintered(self, state, rng):
        prime, old = (np.array(one)[:, None, None] for one in (self.prime_survival, self.old_age))
        deaths = -np.log(prime) + 0.15 * np.exp(0.35 * (AGES - old))
        first_winter = 0.12 + 0.12 * (state.sum(axis=(0, 1)) / self.crowded_at) ** 2
        severity = error(0.35, rng, state.shape[-1])
        alive = np.exp(-np.where(AGES == 0, first_winter * severity, deaths) * severity)
        left = _lucky(state * alive, state * alive * (1 - alive), rng.standard_normal(state.shape))
        return np.minimum(left, state)

    def bred(self, state, rng):
        older, (_, females, males) = np.roll(state, 1, axis=1), by_class(state)
        fertile = (self.first_breeding <= AGES) / (1 + np.exp(0.6 * (AGES - self.old_age[0] - 2)))
        room = 0.5 ** ((state.sum(axis=(0, 1)) / self.crowded_at) ** 2)
        mated = -np.expm1(-25 * males / np.maximum(females, 1e-9))
        young = (older[0] * fertile).sum(axis=0) * self.births * room * mated / 2
        young = young * error(0.12, rng, young.shape)
        older[:, 0] = _lucky(young, young, rng.standard_normal((2, *young.shape)))
        return older

    def year(self, state, bag, rng):
        """The next autumn's state, and the herd at the count that follows this hunt."""
        left = self.hunted(state, bag)
        spring = self.wintered(left, rng)
        autumn = self.bred(spring, rng)
        at = {"after-hunt": left, "before-births": spring, "before-hunt": autumn}
        return autumn, by_class(at[self.timing])


HERDS = {
    "Deer, mostly males taken": Deer(),
    "Deer, hunted lightly, with many old males": Deer(past_rate=0.03, timing="before-births"),
    "A few hundred moose that breed late": Deer(
        births=1.0,
        first_breeding=3,
        crowded_at=700,
        past_rate=0.13,
        past_bag=(0.3, 0.25, 0.45),
        timing="after-hunt",
        classified=120,
        told=(0.92, 3, 1.0),
    ),
}


@dataclass(frozen=True)
class History:
    tables: dict[str, pd.DataFrame]  # counts, harvests and composition
    classes: np.ndarray  # (year, class), at each count
    state: np.ndarray  # before the first hunt that is not on record


def records(truth, classes, bags, first_year, rng):
    """The tables of some years' counts, each with the bag that came before it."""
    dates, names = first_year + np.arange(len(classes)), ["young", "females", "males"]
    counts = np.round(classes.sum(axis=1) * error(truth.survey_cv, rng, len(classes)))
    seen = classes * [1, 1, truth.male_sighting] * error(0.08, rng, classes.shape)
    sample = [rng.multinomial(truth.classified, one / one.sum()) for one in seen]
    when = {"year": dates, "timing": truth.timing}
    seasons = dates - (truth.timing != "after-hunt")
    return {
        "counts": pd.DataFrame(when | {"estimate": counts, "cv": truth.survey_cv}),
        "harvests": pd.DataFrame(
            {"year": seasons} | dict(zip(names, np.transpose(bags), strict=True))
        ),
        "composition": pd.DataFrame(when | dict(zip(names, np.transpose(sample), strict=True))),
    }


def history(truth, rng, years=30, burn_in=30):
    state = truth.first()
    counted, classes, bags = by_class(state), [], []
    for _ in range(burn_in + years):
        shares = np.array(truth.past_bag)[:, None] * error(0.2, rng, (3, 1))
        bag = np.round(np.minimum(truth.past_rate * counted.sum() * shares, 0.5 * by_class(state)))
        state, counted = truth.year(state, bag, rng)
        bags.append(bag[:, 0])
        classes.append(counted[:, 0])
    classes = np.array(classes[burn_in:])
    tables = records(truth, classes, bags[burn_in:], FIRST_YEAR, rng)
    return History(tables | {"harvests": tables["harvests"][1:]}, classes, state)


def future(truth, past, rule, seed, years, replicates=300):
    """(year, class, replicate), where a `rule` turns the true classes at each count into a bag."""
    rng, state = np.random.default_rng(seed), np.tile(past.state, replicates)
    path = [np.tile(past.classes[-1][:, None], replicates)]
    for _ in range(years):
        state, counted = truth.year(state, rule(path[-1], rng), rng)
        path.append(counted)
    return np.array(path[1:])


def example():
    """The tables of examples/herd, headed as an agency would head them."""
    truth = Deer(past_rate=0.13, past_bag=(0.15, 0.35, 0.5))
    tables = history(truth, np.random.default_rng(0)).tables
    names = {"young": "calves", "females": "hinds", "males": "stags"}
    whole = dict.fromkeys(["estimate", *names], int)
    return {
        name: table.astype({k: v for k, v in whole.items() if k in table}).rename(columns=names)
        for name, table in tables.items()
    }
