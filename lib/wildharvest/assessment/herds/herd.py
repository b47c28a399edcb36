"""All that is known of one herd before it is fitted: its life history, its ratios and its bags.

The model's animals are the young, the breeding females and the males, and then the females of each
age that are still waiting to breed. A model year runs from one hunt to the next.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from wildharvest.assessment.population import Population, with_row
from wildharvest.assessment.settings import HerdPriors, Priors
from wildharvest.core.arrays import Floats, Value, cached_property
from wildharvest.inputs.headings import CLASSES

YOUNG, FEMALES, MALES = range(3)
TIMINGS = AFTER_HUNT, BEFORE_BIRTHS, BEFORE_HUNT = "after-hunt", "before-births", "before-hunt"
LATEST_BREEDING = 15


def with_odds(survival: Value, ratio: Value) -> Floats:
    """The survival of animals whose odds of dying are `ratio` times as high."""
    return np.asarray(survival / (survival + ratio * (1 - survival)))


@dataclass(frozen=True)
class LifeHistory:
    """As a user gives it: for females that are neither hunted nor limited by density."""

    adult_survival: float
    first_breeding: float
    young_per_female: float
    survival_sd: float = 0.4  # in log odds

    @cached_property
    def classes(self) -> np.ndarray:
        """The class in which each of the model's animals is seen and shot."""
        waiting = max(math.ceil(self.first_breeding) - 2, 0)
        return np.array([YOUNG, FEMALES, MALES, *[FEMALES] * waiting])

    @cached_property
    def members(self) -> Floats:
        """(class, animal): 1 where it belongs."""
        return np.equal.outer(np.arange(3), self.classes).astype(float)

    @cached_property
    def breeding(self) -> Floats:
        """The share of each that gives birth. A first breeding at 2.5 is half at two, half at three."""
        ages = np.array([1, np.inf, -np.inf, *range(2, len(self.classes) - 1)])
        return np.clip(ages + 1 - self.first_breeding, 0, 1) * np.where(ages == 1, 0.5, 1)

    @cached_property
    def ageing(self) -> Floats:
        """(to, from), as the new young are born."""
        size = len(self.classes)
        matrix, line = np.zeros((size, size)), [YOUNG, *range(3, size), FEMALES]
        matrix[line[1:], line[:-1]] = 1
        matrix[line[1], YOUNG] = matrix[MALES, YOUNG] = 0.5
        matrix[FEMALES, FEMALES] = matrix[MALES, MALES] = 1
        return matrix

    def births_for(self, growth: Value, survival: Floats) -> Floats:
        """The young per female at which numbers multiply by `growth`. `survival` is by class."""
        kept = survival[FEMALES] / growth
        shares = [2 * self.breeding[YOUNG], *self.breeding[3:]]
        litters = sum(share * kept**n for n, share in enumerate(shares))
        litters = litters + kept ** len(shares) / (1 - kept)
        return np.asarray(2 * growth / (survival[YOUNG] * litters))

    def growth(self, births: Value, survival: Floats) -> Floats:
        """The yearly factor that those births give, by bisection."""
        low = survival[FEMALES]
        high = low + births + 1
        for _ in range(40):
            middle = (low + high) / 2
            is_over = self.births_for(middle, survival) > births
            low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
        return np.asarray(high)

    def survival(self, priors: HerdPriors) -> Floats:
        """By class, at the priors' medians."""
        ratios = np.array([priors.young_mortality, 1, priors.male_mortality])
        return with_odds(self.adult_survival, ratios)

    def growth_rate(self, priors: HerdPriors) -> float:
        return float(np.log(self.growth(self.young_per_female, self.survival(priors))))

    def settled(self, priors: HerdPriors) -> Floats:
        """(timing, animal): an unhunted herd that grows at half its fastest, of 1 before the hunt."""
        survival = self.survival(priors)
        births = self.births_for(np.exp(self.growth_rate(priors) / 2), survival)
        summer = self.ageing.copy()
        summer[YOUNG] = births * self.breeding
        values, vectors = np.linalg.eig(summer * survival[self.classes])
        autumn = np.abs(vectors[:, values.real.argmax()])
        spring = autumn * survival[self.classes]
        return np.array([autumn, spring, summer @ spring]) / (summer @ spring).sum()


RATIOS = YOUNG_RATIO, MALE_RATIO = "young_per_female", "males_per_female"
RATIO_COLUMNS = ["year", "timing", "ratio", "value", "variance"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Herd(Population):
    """A population of one region. Every year here is a model year, dated as its main count is.

    Attributes:
        life: Its survival and births.
        priors: What else is assumed.
        ratios: Rows of `RATIO_COLUMNS`. The variance is that of the log, from the numbers
            classified; NaN where those are unknown.
        bags: (year, class), the part of each take whose class is known.
        is_rest_adult: Whether the part of a take that has no class is known to hold no young.
    """

    life: LifeHistory
    priors: HerdPriors = field(default_factory=HerdPriors)
    ratios: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=RATIO_COLUMNS))
    bags: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=list(CLASSES)))
    is_rest_adult: bool = False

    @property
    def region(self) -> str:
        return self.regions[0]

    def _first_year(self) -> int:
        return int(min([super()._first_year(), *self.ratios["year"]]))

    @property
    def last_seen(self) -> int:
        return int(max([self.years[-1], *self.ratios["year"]]))

    @property
    def phase(self) -> int:
        """The place of the main count among the `TIMINGS`."""
        return TIMINGS.index(self.timing or BEFORE_HUNT)

    def phase_of(self, kind: str) -> int:
        timing = self.surveys[kind].timing
        return TIMINGS.index(timing) if timing else self.phase

    def classes_of(self, kind: str) -> list[bool]:
        """Whether that survey counts each class."""
        counted = self.surveys[kind].counted if kind in self.surveys else ""
        return [counted in ("", name) for name in CLASSES]

    def by_class(self, states: Floats) -> Floats:
        """Animals (..., class, draw), from states (..., state, draw)."""
        return self.life.members @ np.exp(states[..., :-3, :])

    def calendar_year(self, year: int, timing: str) -> int:
        """That in which a survey of this model year and timing was made."""
        return year + (self.phase == 0) - (timing == TIMINGS[0])

    @property
    def season_lag(self) -> int:
        """A season is named for its model year plus this."""
        return int(self.phase == 0)

    @cached_property
    def settled(self) -> Floats:
        return self.life.settled(self.priors)

    @cached_property
    def ratio_names(self) -> list[str]:
        """Those that were ever surveyed."""
        return [name for name in RATIOS if self.ratios["ratio"].eq(name).any()]

    def until(self, year: int) -> Self:
        known = super().until(year)
        ratios, bags = self.ratios[self.ratios["year"] <= year], self.bags[self.bags.index < year]
        return replace(known, ratios=ratios, bags=bags)

    @cached_property
    def latest_ratio_variances(self) -> dict[str, float]:
        """The last stated for each ratio that was ever surveyed, or else NaN."""
        latest = self.ratios.sort_values("year").groupby("ratio")["variance"].last()
        return {name: float(latest[name]) for name in self.ratio_names}

    def with_season(self, year: int, bag: Floats, driver: Floats) -> Self:
        """The `bag` is by class."""
        bags = with_row(self.bags, year, dict(zip(CLASSES, bag, strict=True)))
        return replace(super().with_season(year, bag.sum(keepdims=True), driver), bags=bags)

    def with_survey(
        self, year: int, values: Floats, cvs: Floats, ratios: Mapping[str, float]
    ) -> Self:
        """The ratios are taken at the time of the count."""
        timing, variances = TIMINGS[self.phase], self.latest_ratio_variances
        rows = [(year, timing, name, value, variances[name]) for name, value in ratios.items()]
        table = pd.DataFrame([*self.ratios[RATIO_COLUMNS].to_numpy(), *rows], columns=RATIO_COLUMNS)
        return replace(super().with_survey(year, values, cvs, ratios), ratios=table)

    def with_growth_fixed(self, rate: float) -> Self:
        """By the births that give it, at the priors' survival."""
        births = float(self.life.births_for(np.exp(rate), self.life.survival(self.priors)))
        life = replace(self.life, young_per_female=births, survival_sd=0.0)
        priors = self.priors.model_copy(update={"young_per_female_sd": 0.0})
        return replace(self, life=life, priors=priors, growth_rate=rate)

    def with_curvature_fixed(self, theta: float, priors: Priors) -> tuple[Self, Priors]:
        own = self.priors.model_copy(update={"curvature": theta, "curvature_sd": 0.0})
        return replace(self, priors=own), priors

    def widened(self, factor: float) -> Self:
        sds = {name: factor * value for name, value in self.priors if name.endswith("_sd")}
        life = replace(self.life, survival_sd=factor * self.life.survival_sd)
        return replace(self, life=life, priors=self.priors.model_copy(update=sds))

    def growth_variants(self, factor: float) -> dict[str, Self]:
        life = self.life
        survival = float(with_odds(life.adult_survival, factor))
        lives = {
            "young per female": replace(life, young_per_female=factor * life.young_per_female),
            "odds of dying": replace(life, adult_survival=survival),
        }
        can_grow = {name: one for name, one in lives.items() if one.growth_rate(self.priors) > 0}
        return {name: replace(self, life=one) for name, one in can_grow.items()}

    def with_harvest(self, factor: float, assumed_rate: float) -> Self:
        return replace(super().with_harvest(factor, assumed_rate), bags=factor * self.bags)

    def fault(self) -> str:
        if (fault := super().fault()) or self.has_scale:
            return fault
        return (
            "is a herd, but has only an index, and nothing that ties it to a number of animals. "
            "Give its harvests in the years of the counts, or study.animals_per_count. If few or "
            "none were taken in those years, fit it by its growth rate alone, which gives a rate."
        )


RECENT = 5  # bags, whose share of young is kept
_ROUNDING = 0.5
_LEAST_SHARE = 0.01  # so that what must fall on a class that is seldom shot still can
_LEAST_CV, _UNKNOWN_CV = 0.2, 0.5  # CVs of a class's part, where the total is known or not


@dataclass(frozen=True)
class Bags:
    """Each array leads with the year."""

    known: Floats  # by class
    rest: Floats  # animals of no known class; NaN where the total is unknown
    shares: Floats  # by class: of the rest, or else of a bag at the past rate
    cvs: Floats  # of each class's part of that
    total_sds: Floats  # the stated error of the whole, on the log scale

    @property
    def filled(self) -> Floats:
        """By class, at the best guess; NaN where the total is unknown."""
        return self.known + self.rest[:, None] * self.shares


def _totals(herd: Herd) -> pd.Series:
    return pd.Series(dtype=float) if herd.takes is None else herd.takes.totals([herd.region])


def _given(herd: Herd, years: pd.Index) -> tuple[Floats, Floats]:
    """(year, class) with NaN for a blank, and the rest. A blank is 0 once the total is made up."""
    known = herd.bags.reindex(years).to_numpy(float)
    rest = np.maximum(_totals(herd).reindex(years).to_numpy(float) - np.nansum(known, axis=1), 0)
    is_made_up = rest < _ROUNDING
    return np.where(is_made_up[:, None], np.nan_to_num(known), known), np.where(is_made_up, 0, rest)


def classified(herd: Herd) -> Floats:
    """(year, class), for the bags in which every class has a number."""
    known, _ = _given(herd, herd.bags.index)
    return known[known.sum(axis=1) > 0]


def usual_shares(herd: Herd) -> Floats:
    """Of the bag, by class. With none on record, hunters are taken to shoot the herd as it stands."""
    known = classified(herd)
    sums = known.sum(axis=0) if len(known) else herd.life.members @ herd.settled[-1]
    return sums / sums.sum()


def bags(herd: Herd, years: range) -> Bags:
    (known, rest), whole = _given(herd, pd.Index(years)), classified(herd)
    usual = np.maximum(usual_shares(herd), _LEAST_SHARE)
    is_open, is_missing = np.isnan(known), np.isnan(rest)
    is_open[~is_missing & ~is_open.any(axis=1)] = True
    if herd.is_rest_adult:
        is_open[~np.isnan(known).all(axis=1) & is_open[:, 1:].any(axis=1), YOUNG] = False
    shares = is_open * usual
    shares[~is_missing] /= shares[~is_missing].sum(axis=1, keepdims=True)
    cv = _UNKNOWN_CV / 2
    if len(whole) > 2:
        spread = (whole / whole.sum(axis=1, keepdims=True)).std(axis=0)
        cv = max(spread.sum(), _LEAST_CV)
    stated = pd.DataFrame() if herd.takes is None else herd.takes.log_variances()
    sds = np.sqrt(stated.reindex(index=years, columns=[herd.region]).to_numpy(float)[:, 0])
    cvs = np.where(is_missing, _UNKNOWN_CV, cv)
    return Bags(np.nan_to_num(known), rest, shares, cvs, np.nan_to_num(sds))


def known_bags(herd: Herd) -> pd.DataFrame:
    """(year, class), at the best guess, for the years whose total is known."""
    if (totals := _totals(herd)).empty:
        return pd.DataFrame(columns=list(CLASSES), dtype=float)
    years = range(totals.index[0], totals.index[-1] + 1)
    return pd.DataFrame(bags(herd, years).filled, years, list(CLASSES)).dropna()


def recent_young_share(herd: Herd) -> float:
    known = known_bags(herd).to_numpy()
    recent = known[known.sum(axis=1) > 0][-RECENT:]
    return float(
        recent[:, YOUNG].sum() / recent.sum() if len(recent) else usual_shares(herd)[YOUNG]
    )
