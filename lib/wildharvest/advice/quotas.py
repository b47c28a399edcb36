"""One species' quota for the coming season, and what it would be had the survey found otherwise."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.advice import evidence, rates, targets
from wildharvest.advice.control_rule import (
    LIMIT,
    LOW_SURVEY,
    ControlRule,
    Decision,
    control_rules,
    controlled,
    margin_for,
)
from wildharvest.advice.evidence import Appraisal, Predictions
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.inputs import OLD_SURVEY, OLDEST_SURVEY, AssessmentInputs
from wildharvest.assessment.objective import Policy
from wildharvest.assessment.outlook import (
    HORIZONS,
    Outlook,
    converted,
    latest_by_region,
    latest_reading,
    unstated_cv,
)
from wildharvest.assessment.population import NewEstimate
from wildharvest.assessment.projection import Projection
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
        objective: "sustain" or "target". For a target, `full_rate` is this season's rate, and
            `risk` the chance of crossing the limit on the way.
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
        kept = ("fit", "reading", "policy", "decision", "quota", "by_class")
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

    @cached_property
    def long_run(self) -> rates.Recommendation:
        return rates.rule_rate(self.projection, self.survey_cv)

    @cached_property
    def rules(self) -> list[ControlRule]:
        return control_rules(self.fit, self.outlook.year, self.policy.risk_tolerance)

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
        other = replace(self, reading=reading)
        shared = ["projection", "long_run", "rules"] if not self.has_target else []
        if driver == self.reading.driver and not self.reading.is_recorded:
            shared.append("predictions")
        vars(other).update({name: getattr(self, name) for name in shared})
        return other

    @property
    def has_target(self) -> bool:
        return self.fit.population.objective.has_target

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
        return float(rates.below(self.projection.floor)(path).mean())

    def _to_sustain(self) -> Decision:
        rate = float(np.nan_to_num(self.long_run.harvest_rate))
        by_region = rate * np.array([one.basis for one in self.appraisal.regions])
        take = float(by_region.sum())
        return Decision(take, take and take * self.long_run.mc_error / rate, (), by_region)

    def _to_target(self) -> Decision:
        fit, (whole, regions, _) = self.fit, self.appraisal
        # The habitat follows the abundance, at the precision that the study's surveys have had.
        usual_cv = latest_reading(fit, self.policy.survey_cv, is_cv_assumed=True).cv
        outlook = Outlook(fit, replace(self.reading, regions={}), self.policy)
        start = targets.starting_level(fit.levels, whole)
        news = min(whole.survey, start) if self.reading.is_surveyed else start
        near = outlook.projection(news, usual_cv, targets.horizon(fit))
        wanted = targets.to_target(fit, near, whole) if fit.levels.target else self._to_sustain()
        if any(one.target for one in fit.region_levels.values()):
            wanted = targets.to_regional_targets(fit, near, regions, wanted)
        else:
            animals = np.array([one.abundance for one in regions])
            wanted = wanted._replace(by_region=wanted.take * animals / (animals.sum() or 1))
        is_low = bool(wanted.take and start < _NOTICEABLE * whole.modelled)
        return wanted._replace(acted=(LOW_SURVEY,) * is_low + wanted.acted)

    def _controlled(self, wanted: Floats, levels_times: float = 1.0) -> Decision:
        rules = [rule.scaled(levels_times) for rule in self.rules]
        return controlled(rules, self.appraisal, wanted, self.fit.settings.age_discount)

    @cached_property
    def decision(self) -> Decision:
        if self.is_surveyed_at_limit:
            return Decision(0.0, acted=(LIMIT,))
        self.fit.require_convergence()
        whole, _, females = self.appraisal
        if reason := self.rules[0].closed_by(whole.abundance, females):
            return Decision(0.0, acted=(reason,))
        wanted = self._to_target() if self.has_target else self._to_sustain()
        assert wanted.by_region is not None
        allowed = self._controlled(wanted.by_region)
        # The medians that the rule compares have Monte Carlo error too, which a taper magnifies.
        shift = np.sqrt(np.pi / self.fit.effective_draws) * whole.sd
        low, high = (self._controlled(wanted.by_region, np.exp(x)).take for x in (-shift, shift))
        error = np.hypot(wanted.error * allowed.take / (wanted.take or 1), (high - low) / 2)
        return allowed._replace(error=float(error), acted=wanted.acted + allowed.acted)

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

    def _years_ahead(self) -> dict[str, Any]:
        """The fields of a quota that tell of the rule, and of the years ahead."""
        reading, fit, decision = self.reading, self.fit, self.decision
        if not fit.has_converged:
            return dict.fromkeys(("full_rate", "mc_error", "risk", *_LOWS), math.nan)
        if self.has_target:
            years = targets.horizon(fit)
            near, estimate = self.near(max(years, *HORIZONS)), reading.estimate or math.inf
            paths = {
                name: near.forecast(max(years, *HORIZONS), take).against_limit
                for name, take in (("closed", 0.0), ("hunted", self.advised_take))
            }
            lows = {
                k: np.logical_or.accumulate(v < near.low_level).mean(axis=1)
                for k, v in paths.items()
            }
            return {
                "full_rate": decision.take / estimate,
                "mc_error": decision.error / estimate,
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
            objective="target" if self.has_target else "sustain",
            unit=population.unit,
            count=reading.estimate / per_count if reading.count is None else reading.count,
            reference_level=levels.reference / per_count,
            limit=levels.limit / per_count,
            target_low=low / per_count,
            target_high=high / per_count,
            target_years=targets.horizon(fit) if self.has_target else None,
            acted=" ".join(decision.acted),
            quota_mc_error=math.nan if bag is None else decision.error,
            other_removals=population.other_removals,
            is_projected=reading.is_recorded and self.outlook.year > population.years[-1],
            survey_age=max(ages),
        )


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


def schedule_table(
    adviser: Adviser, cvs: Iterable[float], tolerances: Iterable[float]
) -> pd.DataFrame:
    """All that sets the quota from next year's survey, by survey_cv, risk_tolerance and region.

    The columns are the full_rate, and the fields of `ControlRule` and `Prediction`. One of the
    unit of the counts is `per_count` animals.
    """
    fit, policy = adviser.fit, adviser.policy
    is_index = fit.population.unit_survey == "count"
    reading = NewEstimate(fit.usual_level, adviser.reading.cv, count=1.0 if is_index else None)
    coming = Adviser(fit, reading, policy)
    whole, regions, female_share = coming.predictions
    places = [
        {"region": name, **asdict(rule), **prediction._asdict()}
        for (name, prediction), rule in zip(
            {TOTAL: whole, **regions}.items(), coming.rules, strict=True
        )
    ]
    constants = {
        "female_share": female_share,
        "per_count": fit.animals_per(reading) if is_index else 1,
    }
    tolerances = sorted({*tolerances, policy.risk_tolerance})
    return pd.DataFrame(
        {"survey_cv": cv, "risk_tolerance": tolerance, "full_rate": found.harvest_rate}
        | place
        | constants
        | {"margin": margin_for(tolerance)}
        for cv in sorted({*cvs, reading.cv})
        for tolerance, found in zip(
            tolerances, rates.rule_rates(adviser.projection, cv, tolerances), strict=True
        )
        for place in places
    )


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
