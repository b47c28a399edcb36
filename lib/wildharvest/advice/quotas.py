"""One species' quota for the coming season, and what it would be had the survey found otherwise."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.advice import evidence, rates, targets
from wildharvest.advice.control_rule import (
    LIMIT,
    LOW_CHANCE,
    LOW_SURVEY,
    ControlRule,
    Decision,
    control_rules,
    controlled,
    past_rate,
)
from wildharvest.advice.evidence import Appraisal, Predictions
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.inputs import OLD_SURVEY, OLDEST_SURVEY, AssessmentInputs
from wildharvest.assessment.objective import SUSTAIN, TARGET, Policy
from wildharvest.assessment.outlook import (
    HORIZONS,
    Outlook,
    converted,
    latest_by_region,
    latest_reading,
    unstated_cv,
)
from wildharvest.assessment.population import NewEstimate, season_year
from wildharvest.assessment.projection import Forecast, Projection
from wildharvest.core.arrays import Floats, Value, apportion, cached_property
from wildharvest.errors import InputError
from wildharvest.inputs.headings import CLASSES

TOTAL = "total"

FAR = 2  # an estimate is far outside the fitted range if it misses it by this factor
_NOTICEABLE = 0.95  # a start under this share of the model’s estimate is named as a cause
_LOWS = [f"low_{years}_{name}" for years in HORIZONS for name in ("closed", "hunted")]


@dataclass(frozen=True)
class Quota:
    """Rates and chances are shares.

    Attributes:
        year: That of the survey before the season.
        driver: That year's, in SDs from its mean; NaN if it is unknown.
        lowest_fitted: With `highest_fitted`, the range of the fitted yearly medians.
        full_rate: The recommended rate at this precision; NaN where a closed season is too risky.
        risk: The long-run risk of the rule at the full rate.
        harvest_rate: This season's share of the estimate.
        quota: Animals to bag; None where the surveys are only an index.
        low_1_closed: The chance of a low population after one closed season. The rest are
            under the rule, and within five years.
        objective: "sustain", "yield" or "target". For a target, `full_rate` is this season's rate,
            and `risk` the chance of crossing the limit on the way, with the quota renewed each year.
        unit: "animals" or "index": that of the count, the levels and the target that follow.
        acted: The guards and limits that lowered the quota, parted by spaces.
        steady_on_arrival: The steady take once the target is reached.
        survey_age: The years since the last survey, in the region where that is longest.
    """

    species: str
    year: int
    estimate: float
    cv: float
    is_surveyed: bool
    driver: float
    usual_level: float
    lowest_fitted: float
    highest_fitted: float
    full_rate: float
    mc_error: float
    risk: float
    is_highest_tried: bool
    harvest_rate: float
    quota: int | None
    crippling_loss: int | None
    low_1_closed: float
    low_1_hunted: float
    low_5_closed: float
    low_5_hunted: float
    objective: str = "sustain"
    unit: str = "animals"
    count: float = math.nan
    reference_level: float = math.nan
    limit: float = math.nan
    target_low: float = math.nan
    target_high: float = math.nan
    target_years: int | None = None
    acted: str = ""
    quota_mc_error: float = math.nan
    other_removals: float = 0.0
    is_projected: bool = False
    steady_on_arrival: float = math.nan
    survey_age: int = 0


@dataclass(frozen=True, eq=False)
class Adviser:
    """Sets one species' quota from a reading, and judges other rates in the same replicates."""

    fit: Fit
    reading: NewEstimate
    policy: Policy

    def __getstate__(self) -> dict[str, object]:
        """Its answers, without the replicates behind them."""
        kept = ("fit", "reading", "policy", "decision", "quota", "by_class", "target_rule")
        return {name: vars(self)[name] for name in kept if name in vars(self)}

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook(self.fit, self.reading, self.policy)

    @cached_property
    def projection(self) -> Projection:
        return self.fit.projection(self.policy)

    def near(self, years: int) -> Projection:
        """The next `years`, from this reading."""
        return self.outlook.projection(self.reading.estimate, self.reading.cv, years)

    @property
    def survey_cv(self) -> float:
        """That of the surveys to come."""
        return rates.rounded_cv(self.reading.cv)

    @property
    def kind(self) -> str:
        """Of the objective."""
        return self.fit.population.objective.kind

    @cached_property
    def long_run(self) -> rates.Recommendation:
        kind = SUSTAIN if self.has_target else self.kind
        return rates.rule_rate(self.projection, self.survey_cv, kind)

    @cached_property
    def rules(self) -> list[ControlRule]:
        return control_rules(self.fit, self.outlook.year, self.policy.risk_tolerance, self.kind)

    @cached_property
    def past_rate(self) -> float:
        return past_rate(self.fit, self.outlook.year)

    @property
    def latest(self) -> "Adviser":
        """From the study's own latest survey."""
        return self if self.reading.is_recorded else self._without_survey

    @cached_property
    def _without_survey(self) -> "Adviser":
        year = season_year(self.fit.population)
        reading = latest_reading(self.fit, self.policy.survey_cv, year, is_cv_assumed=True)
        return Adviser(self.fit, reading, self.policy)

    def renewing(self, years: int, policy: Policy | None = None, growth: float = 1) -> Projection:
        """As `near`, where later surveys are as precise as the study's latest."""
        cv = self.latest.reading.cv
        return self.near(years).under(replace(policy or self.policy, survey_cv=cv), growth)

    @cached_property
    def target_rule(self) -> targets.TargetRule:
        """It rests on the study's data alone, so a new survey only moves the quota along it."""
        if not self.reading.is_recorded:
            return self.latest.target_rule
        near = self.renewing(targets.horizon(self.fit))
        return targets.target_rule(self.fit, near, lambda: self._full_rate)

    @cached_property
    def predictions(self) -> Predictions:
        return evidence.predictions(self.fit, self.reading, self.policy)

    @cached_property
    def appraisal(self) -> Appraisal:
        if not self.reading.is_recorded:
            return self.predictions.updated(self.reading)
        near = self.near(1)
        return evidence.recorded(self.fit, self.outlook.year, near.now, near.classes_now)

    def had_it_found(self, estimate: float, driver: float | None = None) -> "Adviser":
        """After a new survey of the same year and precision, which has the same long run."""
        reading = self.reading
        is_counted = reading.is_recorded and self.fit.population.unit_survey == "count"
        is_index = is_counted or reading.count is not None
        count = estimate / self.fit.per_count if is_index else None
        reading = NewEstimate(estimate, reading.cv, self.outlook.year, driver, count=count)
        return _AfterOtherSurvey(self.fit, reading, self.policy, self)

    def had_it_sought(self, kind: str) -> "Adviser":
        """Under the objective of that kind, which is to sustain or for yield."""
        if kind == self.kind:
            return self
        return _UnderOtherObjective(self.fit, self.reading, self.policy, self, kind)

    @property
    def has_target(self) -> bool:
        return self.kind == TARGET

    @property
    def is_surveyed_at_limit(self) -> bool:
        """Such a season closes whether or not there is a sound fit."""
        found = self.reading.estimate
        if self.reading.is_recorded:
            found = sum(one.estimate for one in latest_by_region(self.fit).values())
        return found <= self.fit.levels.limit

    @property
    def can_advise(self) -> bool:
        return self.fit.has_converged or self.is_surveyed_at_limit

    def risk_of_flat_rate(self, rate: float) -> float:
        """The long-run risk of taking this share every year, with no taper."""
        path = self.projection.run(rate, self.survey_cv, tapers=False)
        return rates.risk_in(self.projection)(path)

    @property
    def _full_rate(self) -> float:
        return float(np.nan_to_num(self.long_run.harvest_rate))

    @cached_property
    def _wanted(self) -> Decision:
        """By the objective, before the control rule."""
        whole, regions, _ = self.appraisal
        if not self.has_target:
            by_region = self._full_rate * np.array([one.basis for one in regions])
            return Decision(float(by_region.sum()), (), by_region)
        if len(self.target_rule.places) > 1:
            wanted = self.target_rule.wanted(regions)
        else:
            wanted, animals = self.target_rule.wanted([whole]), [n.abundance for n in regions]
            wanted = wanted._replace(
                by_region=wanted.take * np.array(animals) / (sum(animals) or 1)
            )
        is_low = targets.starting_level(self.fit.levels, whole) < _NOTICEABLE * whole.modelled
        return wanted._replace(acted=(LOW_SURVEY,) * bool(is_low and wanted.take) + wanted.acted)

    def _controlled(self, rules: list[ControlRule]) -> Decision:
        wanted = self._wanted.by_region
        assert wanted is not None
        if self.appraisal.whole.abundance < rules[0].fallen_below:
            rules = [replace(rules[0], past_rate=self.past_rate), *rules[1:]]
        return controlled(rules, self.appraisal, wanted, self.fit.settings.age_discount)

    @cached_property
    def _closed_by(self) -> str | None:
        """A limit that closes the season, which then needs no search. The survey's needs no fit."""
        if self.is_surveyed_at_limit:
            return LIMIT
        self.fit.require_convergence()
        return self.rules[0].closed_by(self.appraisal.whole.abundance, self.appraisal.females)

    @cached_property
    def decision(self) -> Decision:
        if self._closed_by:
            return Decision(0.0, (self._closed_by,))
        allowed = self._controlled(self.rules)
        return allowed._replace(acted=self._wanted.acted + allowed.acted)

    def _target_error(self) -> float:
        near, tolerance = self.near(1), self.policy.risk_tolerance
        error = targets.line_error(self.target_rule, near) if self._wanted.take else 0.0
        if LOW_CHANCE not in self._wanted.acted:
            return error
        shift = math.sqrt(tolerance * (1 - tolerance) / near.effective_draws)
        low, high = (
            Adviser(self.fit, self.reading, replace(self.policy, risk_tolerance=one))._wanted.take
            for one in (tolerance - shift, tolerance + shift)
        )
        return math.hypot(error, (high - low) / 2)

    @cached_property
    def take_error(self) -> float:
        """The Monte Carlo standard error of the decision's take."""
        if self._closed_by:
            return 0.0
        wanted = self._wanted.take
        if self.has_target:
            error = self._target_error()
        else:
            error = wanted and wanted * self.long_run.mc_error / self._full_rate
        # The medians that the rule compares have Monte Carlo error too, which a taper magnifies.
        shift = np.sqrt(np.pi / self.fit.effective_draws) * self.appraisal.whole.sd
        low, high = (
            self._controlled([rule.scaled(np.exp(x)) for rule in self.rules]).take
            for x in (-shift, shift)
        )
        return math.hypot(error * self.decision.take / (wanted or 1), (high - low) / 2)

    @property
    def low_regions(self) -> list[str]:
        """Those of several whose own limit or taper cut their part."""
        return [self.fit.population.hunted_regions[n] for n in self.decision.low_regions]

    @property
    def region_shares(self) -> Floats:
        weights = self.decision.by_region
        if weights is None or not weights.any():
            weights = np.ones(len(self.fit.population.hunted_regions))
        return weights / weights.sum()

    @property
    def by_region(self) -> dict[str, int]:
        """Whole animals that add to the quota; empty for one region, or with no quota."""
        regions, quota = self.fit.population.hunted_regions, self.quota.quota
        if len(regions) < 2 or quota is None:
            return {}
        return dict(zip(regions, apportion(quota, self.region_shares), strict=True))

    @cached_property
    def by_class(self) -> dict[str, int]:
        """Whole animals that add to the quota; empty unless it is a herd's."""
        if self.fit.classes is None:
            return {}
        split = self.near(1).forecast(1, self._take).take if self._take else None
        return dict(zip(CLASSES, map(int, split or (0, 0, 0)), strict=True))

    @property
    def _take(self) -> float:
        take = self.decision.take
        return targets.whole_animals(take) if self.fit.population.has_scale else take

    @property
    def advised_take(self) -> Value:
        """The quota, as `Projection.forecast` takes it."""
        is_split = self.decision.by_region is not None
        return self._take * self.region_shares if is_split else self._take

    def steered(self, years: int, policy: Policy | None = None, growth: float = 1) -> Forecast:
        """For a target: under this season's quota, and then one for each year's survey."""
        first = self.advised_take
        if len(self.target_rule.places) > 1 and not np.ndim(first):
            first = first * self.region_shares
        return self.target_rule.forecast(self.renewing(years, policy, growth), first)

    def _years_ahead(self) -> dict[str, Any]:
        """The fields of a quota that tell of the rule, and of the years ahead."""
        reading, fit, decision = self.reading, self.fit, self.decision
        if not fit.has_converged:
            return dict.fromkeys(("full_rate", "mc_error", "risk", *_LOWS), math.nan)
        if self.has_target:
            years = targets.horizon(fit)
            near, estimate = self.near(max(years, *HORIZONS)), reading.estimate or math.inf
            ahead = {"closed": near.forecast(near.years), "hunted": self.steered(near.years)}
            paths = {name: one.against_limit for name, one in ahead.items()}
            lows = {
                k: np.logical_or.accumulate(v < near.low_level).mean(axis=1)
                for k, v in paths.items()
            }
            return {
                "full_rate": decision.take / estimate,
                "mc_error": self.take_error / estimate,
                "steady_on_arrival": targets.steady_on_arrival(fit, near),
                "risk": float(lows["hunted"][years - 1]),
                **{f"low_{n}_{k}": float(v[n - 1]) for n in HORIZONS for k, v in lows.items()},
            }
        long_run, near = self.long_run, self.near(max(HORIZONS))
        # The replicates taper the rate for themselves, so this is the rate before the taper.
        tapered = self.rules[0].taper(reading.estimate) * reading.estimate
        kill = decision.take + fit.population.other_removals
        rate = min(kill / tapered, long_run.harvest_rate) if decision.take and tapered else 0.0
        runs = {"closed": near.run(0.0, self.survey_cv), "hunted": near.run(rate, self.survey_cv)}
        return {
            "full_rate": long_run.harvest_rate,
            **{key: getattr(long_run, key) for key in ("mc_error", "risk", "is_highest_tried")},
            **{
                f"low_{years}_{name}": float(rates.under_limit(near.low_level, years)(path).mean())
                for years in HORIZONS
                for name, path in runs.items()
            },
        }

    @cached_property
    def quota(self) -> Quota:
        fit, reading, decision = self.fit, self.reading, self.decision
        population, levels, per_count = fit.population, fit.levels, fit.per_count
        medians = np.median(fit.hunted_abundance, axis=1)
        low, high = levels.target or (math.nan, math.nan)
        bag = int(self._take) if population.has_scale else None
        surveyed = map(population.last_survey_of, population.hunted_regions)
        ages = [(self.outlook.year - year) * reading.is_recorded for year in surveyed]
        return Quota(
            species=population.species,
            year=self.outlook.year,
            estimate=reading.estimate,
            cv=reading.cv,
            is_surveyed=reading.is_surveyed,
            driver=np.nan if self.outlook.driver is None else self.outlook.driver,
            usual_level=fit.usual_level,
            lowest_fitted=float(medians.min()),
            highest_fitted=float(medians.max()),
            harvest_rate=decision.take and round(decision.take / reading.estimate, 12),
            quota=bag,
            crippling_loss=bag and round(bag * population.crippling_loss),
            **{"is_highest_tried": False} | self._years_ahead(),
            objective=self.kind,
            unit=population.unit,
            count=reading.estimate / per_count if reading.count is None else reading.count,
            reference_level=levels.reference / per_count,
            limit=levels.limit / per_count,
            target_low=low / per_count,
            target_high=high / per_count,
            target_years=targets.horizon(fit) if self.has_target else None,
            acted=" ".join(decision.acted),
            quota_mc_error=math.nan if bag is None else self.take_error,
            other_removals=population.other_removals,
            is_projected=reading.is_recorded and self.outlook.year > population.years[-1],
            survey_age=max(ages),
        )


@dataclass(frozen=True, eq=False)
class _AfterOtherSurvey(Adviser):
    """It shares all that does not depend on what the survey found."""

    origin: Adviser

    projection = property(attrgetter("origin.projection"))
    long_run = property(attrgetter("origin.long_run"))
    rules = property(attrgetter("origin.rules"))
    past_rate = property(attrgetter("origin.past_rate"))
    latest = property(attrgetter("origin.latest"))

    @cached_property
    def predictions(self) -> Predictions:
        first = self.origin.reading
        is_alike = self.reading.driver == first.driver and not first.is_recorded
        return (
            self.origin.predictions
            if is_alike
            else evidence.predictions(self.fit, self.reading, self.policy)
        )


@dataclass(frozen=True, eq=False)
class _UnderOtherObjective(Adviser):
    """It shares the replicates, and what the survey showed."""

    origin: Adviser
    other_kind: str

    kind = property(attrgetter("other_kind"))
    outlook = property(attrgetter("origin.outlook"))
    projection = property(attrgetter("origin.projection"))
    appraisal = property(attrgetter("origin.appraisal"))


def quota_table(quotas: Iterable[Quota]) -> pd.DataFrame:
    """A row for each, with the fields of `Quota`."""
    return pd.DataFrame(map(asdict, quotas), columns=list(Quota.__annotations__))


def rate_curve(adviser: Adviser, variants: pd.DataFrame) -> pd.DataFrame:
    """estimate and harvest_rate, from none to past both the reading and the reference level.

    `lowest` and `highest` scale it as the species' rates in `sensitivity.variants` are scaled.
    """
    top = 1.3 * max(adviser.reading.estimate, adviser.fit.levels.reference)
    estimates = np.linspace(0, top, 14 if adviser.has_target else 131)
    anew = adviser.had_it_found(top)
    curve = np.array([n and anew.had_it_found(n).decision.take / n for n in estimates])
    own = variants.loc[variants["species"] == adviser.quota.species, "harvest_rate"]
    ratios = own / own.iloc[0] if len(own) and own.iloc[0] > 0 else pd.Series([1.0])
    ends = {"lowest": curve * ratios.min(), "highest": curve * ratios.max()}
    return pd.DataFrame({"estimate": estimates, "harvest_rate": curve, **ends})


def by_conditions(adviser: Adviser) -> pd.DataFrame:
    """The rows of `quota_table`, had the latest survey found fewer, or come in another kind of year."""
    drivers = [None] if adviser.fit.population.driver is None else [-2.0, 0.0, 2.0]
    quotas = (
        adviser.had_it_found(share * adviser.fit.levels.reference, driver).quota
        for share in (0.25, 0.4, 1)
        for driver in drivers
    )
    return quota_table(quotas).drop(columns="species")


def stale_species(hunt: AssessmentInputs) -> dict[str, int]:
    """Those that the latest survey missed, each with its last year. Separate regions are projected."""
    last = {name: one.years[-1] for name, one in hunt.populations.items() if not one.fault()}
    is_one_bag = not (hunt.units or hunt.follows_last_survey)
    return {name: year for name, year in last.items() if is_one_bag and year < max(last.values())}


def require_recent(hunt: AssessmentInputs, advisers: Iterable[Adviser]) -> None:
    """Advice from a very old survey must be asked for."""
    problems = []
    for adviser in (one for one in advisers if one.reading.is_recorded):
        population, year = adviser.fit.population, adviser.outlook.year
        for region in population.hunted_regions:
            if year - (last := population.last_survey_of(region)) > OLDEST_SURVEY:
                where = f" in {region}" * (len(population.hunted_regions) > 1)
                problems.append(
                    f"The latest survey of {population.species}{where} is of {last}, over "
                    f"{OLDEST_SURVEY} years before the {year + hunt.season_lag} season. Add a newer "
                    f'one. To advise from it, at a lower quota, add "{OLD_SURVEY}" to '
                    "reading.confirmed in the settings, or give quota or forecast --allow-older."
                )
    if problems:
        raise InputError(*problems[:10])


def in_animals(hunt: AssessmentInputs, fit: Fit, given: NewEstimate) -> NewEstimate:
    """A new survey's value. One of the index is converted, and may leave its CV as NaN."""
    if given.count is not None and "count" not in fit.population.surveys:
        raise InputError(
            f"count: the surveys of {fit.population.species} are of animals, and no index. Give "
            "the number as an estimate."
        )
    if math.isnan(given.cv):
        cv = unstated_cv(fit, "count", hunt.policy.survey_cv, hunt.is_cv_assumed)
        given = replace(given, cv=cv)
    return given if given.count is None else converted(fit, given)
