"""Populations that follow other equations than the library's, and share no code with it.

A state is (class, replicate). Each year draws as many random numbers whatever the state, so two
runs from one seed meet the same luck.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

SURVEY_CV = 0.15


def error(cv, rng, shape):
    sd = np.sqrt(np.log1p(cv**2))
    return np.exp(rng.normal(-(sd**2) / 2, sd, shape))


@dataclass(frozen=True)
class Ricker:
    """Hunted, and then grown by exp(r (1 − N / K))."""

    past_rate: float = 0.03
    growth_rate: float = 0.3
    capacity: float = 10_000
    burn_in: int = 40
    unreported: float = 0.0  # share of the kills
    drift: float = 0.0  # of the survey, a year
    is_index: bool = False

    def first(self):
        return np.array([[self.capacity]], float)

    def total(self, state):
        return state.sum(axis=0)

    def survivors(self, state, take):
        killed = take / (1 - self.unreported) / np.maximum(self.total(state), 1e-9)
        return 1 - np.minimum(killed, 0.95)

    def grown(self, left, rng):
        noise = rng.normal(0, 0.1, left.shape)
        return left * np.exp(self.growth_rate * (1 - left / self.capacity) + noise)

    def year(self, state, take, rng):
        return self.grown(state * self.survivors(state, take), rng)


@dataclass(frozen=True)
class Goose(Ricker):
    """Breeds from its third year, and crowding cuts its young. It starts at 2% of capacity."""

    growth_rate: float = 0.15  # the log of its matrix's largest eigenvalue, to two places
    capacity: float = 200_000
    burn_in: int = 0

    def first(self):
        return 0.02 * self.capacity * np.array([[0.25], [0.17], [0.58]])

    def grown(self, left, rng):
        summer, winter = rng.standard_normal((2, left.shape[1]))
        survival = 1 / (1 + np.exp(-(2.2 + 0.3 * winter)))
        adults = survival * (left[1] + left[2])
        young = (
            0.41
            * adults
            / (1 + 2 * left.sum(axis=0) / self.capacity)
            * np.exp(0.35 * summer - 0.06)
        )
        return np.array([young, 0.9 * survival * left[0], adults])


@dataclass(frozen=True)
class WholeAnimals(Ricker):
    """A few hundred, each of which lives or dies and breeds by chance."""

    past_rate: float = 0.06
    growth_rate: float = 0.25
    capacity: float = 300

    def grown(self, left, rng):
        left, (weather, deaths, births) = np.round(left), rng.standard_normal((3, *left.shape))
        living = np.clip(np.round(0.8 * left + deaths * np.sqrt(0.16 * left)), 0, left)
        young = left * np.maximum(0.484 - 0.284 * left / self.capacity, 0) * np.exp(0.2 * weather)
        return living + np.maximum(np.round(young + births * np.sqrt(young)), 0)


@dataclass(frozen=True)
class Cycles(Ricker):
    """Crowding acts two years late, so numbers cycle."""

    past_rate: float = 0.05
    growth_rate: float = 0.5

    def first(self):
        return np.full((3, 1), self.capacity, float)

    def total(self, state):
        return state[0]

    def year(self, state, take, rng):
        left = state[0] * self.survivors(state, take)
        growth = self.growth_rate * (1 - state[2] / self.capacity) + rng.normal(0, 0.1, left.shape)
        return np.array([left * np.exp(growth), left, state[1]])


@dataclass(frozen=True)
class DieOffs(Ricker):
    """One year in fifteen kills 40%."""

    past_rate: float = 0.05

    def grown(self, left, rng):
        return super().grown(left, rng) * np.where(rng.random(left.shape) < 1 / 15, 0.6, 1)


HONEST = {
    "Lightly hunted": Ricker(),
    "Hunted hard, at a quarter of capacity": Ricker(past_rate=0.2),
    "A goose recovering from 2% of capacity": Goose(),
    "A few hundred whole animals": WholeAnimals(),
    "Delayed cycles": Cycles(),
    "Die-offs": DieOffs(),
}
INDEX_ALONE = {
    "Hunted hard, seen through an index alone": Ricker(past_rate=0.2, is_index=True),
    "Hunted at 6%, seen through an index alone": Ricker(past_rate=0.06, is_index=True),
    "Lightly hunted, seen through an index alone": Ricker(is_index=True),
    "Cycles, hunted hard, seen through an index alone": Cycles(past_rate=0.3, is_index=True),
    "A scarce goose, hunted hard, seen through an index alone": Goose(past_rate=0.1, is_index=True),
}
DISHONEST = {
    "40% of kills unreported": Ricker(past_rate=0.06, unreported=0.4),
    "A survey that drifts up 2% a year": Ricker(past_rate=0.06, drift=0.02),
}


def seen(truth, state, year, rng):
    animals = truth.total(state)
    scale = 0.1 if truth.is_index else 1
    return scale * animals * np.exp(truth.drift * year) * error(SURVEY_CV, rng, animals.shape)


def record(truth, rng, years=30):
    """Its counts and harvests, and its state at the last count."""
    state, counts, takes = truth.first(), [], []
    for year in range(-truth.burn_in, years):
        take = np.round(truth.past_rate * truth.total(state) * error(0.2, rng, 1))
        if year >= 0:
            counts.append(seen(truth, state, year, rng).item())
            takes.append(take.item())
        if year < years - 1:
            state = truth.year(state, take, rng)
    column = "count" if truth.is_index else "estimate"
    return (
        pd.DataFrame(
            {"year": range(1990, 1990 + years), column: np.round(counts), "cv": SURVEY_CV}
        ),
        pd.DataFrame({"year": range(1990, 1989 + years), "harvest": takes[:-1]}),
        state,
    )


def future(truth, state, rule, seed, years=50, replicates=400, since=29):
    """Abundance and takes (year, replicate), where a `rule` turns each survey into a take."""
    rng, state, path, takes = np.random.default_rng(seed), np.tile(state, replicates), [], []
    for year in range(years):
        take = rule(seen(truth, state, since + year, rng), rng)
        takes.append(np.minimum(take, truth.total(state)))
        state = truth.year(state, take, rng)
        path.append(truth.total(state))
    return np.array(path), np.array(takes)


def largest_sustained_take(truth):
    """The best long-run mean take of any fixed rate, with numbers known exactly."""
    rates, rng = np.repeat(np.linspace(0.01, truth.growth_rate, 30), 100), np.random.default_rng(0)
    state, takes = np.tile(truth.first(), len(rates)), []
    for _ in range(300):
        takes.append(rates * truth.total(state))
        state = truth.year(state, takes[-1], rng)
    return np.mean(takes[150:], axis=0).reshape(30, -1).mean(axis=1).max()


def sharing_years(correlation, rng, regions=8, years=25, ahead=5, replicates=1000):
    """Counts and harvests of Ricker populations whose noise has this correlation, and their true total.

    That is (year, replicate), from the last count through the closed seasons `ahead`.
    """
    capacities, names = rng.uniform(3000, 12_000, (regions, 1)), [f"R{n}" for n in range(regions)]

    def grown(left):
        noise = np.sqrt(correlation) * rng.standard_normal(left.shape[1])
        noise = noise + np.sqrt(1 - correlation) * rng.standard_normal(left.shape)
        return left * np.exp(0.3 * (1 - left / capacities) + 0.15 * noise)

    state, rows = capacities, []
    for year in range(1970, 1990 + years):
        take = np.round(0.05 * state * error(0.2, rng, state.shape))
        count = np.round(state * error(SURVEY_CV, rng, state.shape))
        rows += [(year, *row) for row in zip(names, count.flat, take.flat, strict=True)]
        now, state = state, grown(state - take)
    path = [np.tile(now, replicates)]
    for _ in range(ahead):
        path.append(grown(path[-1]))
    table = pd.DataFrame(rows, columns=["year", "region", "estimate", "harvest"])
    table = table[table["year"] >= 1990]
    harvests = table[table["year"] < table["year"].max()].drop(columns="estimate")
    return table.drop(columns="harvest").assign(cv=SURVEY_CV), harvests, np.sum(path, axis=1)


def in_regions(capacities, years=30):
    """The counts and harvests of separate Ricker populations, by the region's name."""
    parts = {
        name: record(Ricker(0.06, capacity=capacity), np.random.default_rng(seed), years)[:2]
        for seed, (name, capacity) in enumerate(capacities.items())
    }
    return [
        pd.concat(
            (tables[n].assign(region=name) for name, tables in parts.items()), ignore_index=True
        )
        for n in range(2)
    ]
