"""A herd in the frame of fitted models: the problem, the fit, and a new survey."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.assessment.checks import coverage, residual_checks
from wildharvest.assessment.fitting import (
    Check,
    Fit,
    HeldBack,
    Surveyed,
    SurveyUpdate,
    derived_row,
    judged,
)
from wildharvest.assessment.herds import filtering
from wildharvest.assessment.herds.dynamics import HerdPrior, Vitals, herd_prior
from wildharvest.assessment.herds.filtering import UNFITTED, Record, Sighting, record
from wildharvest.assessment.herds.herd import (
    FEMALES,
    MALE_RATIO,
    MALES,
    RATIOS,
    TIMINGS,
    YOUNG,
    YOUNG_RATIO,
    Herd,
    known_bags,
    recent_young_share,
)
from wildharvest.assessment.herds.projection import HerdProjection
from wildharvest.assessment.herds.splitting import Split, sparing
from wildharvest.assessment.hindcast import (
    COUNT,
    FEWEST_EARLIER_YEARS,
    FEWEST_PAST_VALUES,
    naive_forecasts,
    resampled,
)
from wildharvest.assessment.objective import Levels, Objective, Policy
from wildharvest.assessment.population import COLLAPSE_SHARE, NewEstimate, next_year, season_year
from wildharvest.assessment.priors import CONVERSION
from wildharvest.assessment.problem import (
    FilteredState,
    Observed,
    Problem,
    Step,
    smooth,
    smooth_batches,
)
from wildharvest.assessment.projection import Projection
from wildharvest.core.arrays import Floats, apportion, cached_property
from wildharvest.core.parallel import Batch, cut, stop_if_cancelled
from wildharvest.core.posterior import interval
from wildharvest.core.risk import Z_95
from wildharvest.core.words import several
from wildharvest.inputs.headings import CLASSES

_AT_ONCE = 500  # draws, whose every covariance is held while they are smoothed

_STEP = 0.05  # in the log estimate, by which the state's answer to it is found
# The longer females live, the fewer males a steady herd can spare, so that survival is taken high.
_CAUTION = 0.8
_PRIOR_DRAWS = 2000
# The filter raises a class to fit its bag, so one that was too large shows as a kill short of all.
MOST_OF_A_CLASS = 0.8

_UNBIASED = {YOUNG_RATIO: "No bias in the young", MALE_RATIO: "No bias in the males"}
_FEWEST = 3  # residuals of a ratio, for their mean to be tested
_RATIO_TABLE = ["ratio", "timing", "year", "median", "lower", "upper"]
_RATIO_TABLE += ["observed", "observed_lower", "observed_upper"]


class HerdProblem(Problem):
    population: Herd

    @cached_property
    def prior(self) -> HerdPrior:
        return herd_prior(self.population, self.settings.priors)

    @cached_property
    def record(self) -> Record:
        """It runs on past the last count, through any later ratios and takes."""
        return self.record_of(self.population, season_year(self.population))

    def record_of(self, herd: Herd, last_year: int) -> Record:
        """Of these data, or later ones, on the terms of this problem's priors."""
        return record(herd, range(self.population.years[0], last_year + 1), self.prior.series)

    def likelihood(self, scores: Floats) -> Floats:
        from wildharvest.assessment.herds._compiled import log_likelihoods

        stop_if_cancelled()
        with np.errstate(all="ignore"):  # a search may stray far
            return log_likelihoods(self.prior.parameters(scores), self.record)

    def observations(self) -> list[Observed]:
        herd, found = self.population, []
        for seen in self.record.sightings:
            timing = TIMINGS[seen.moment % 3]
            year = herd.calendar_year(self.record.years[seen.moment // 3], timing)
            found.append(Observed(year, herd.region, self.prior.series[seen.series], timing))
        return found

    def steps(self, scores: Floats) -> list[Step]:
        return list(filtering.run_filter(self.prior.parameters(scores), self.record))

    def hunted_abundance(self, states: Floats) -> Floats:
        herd = self.population
        return herd.by_class(states[herd.phase :: 3][: len(herd.years)]).sum(axis=1)

    @property
    def further_terms(self) -> tuple[object, ...]:
        herd = self.population
        surveys = [(one.timing, one.counted) for one in herd.surveys.values()]
        tables = (herd.ratios.to_csv(), herd.bags.to_csv())
        return (herd.life, herd.priors, herd.timing, herd.is_rest_adult, surveys, *tables)


class HerdFit(Fit):
    """Abundance is of all classes together, at the moment of the main count."""

    problem: HerdProblem
    parameters: Vitals
    deciding = ("adult_survival", "young_per_female", "density_curvature", CONVERSION)

    @property
    def population(self) -> Herd:
        return self.problem.population

    @property
    def _before_last_count(self) -> int:
        """The last moment of the year before it."""
        return 3 * len(self.population.years) - 4

    @cached_property
    def _filtered(self) -> tuple[Floats, FilteredState]:
        rng = self.problem.stream("states")

        def filtered(batch: Batch) -> tuple[list[Step], Floats]:
            steps = list(
                filtering.run_filter(self.parameters.part(batch.rows), self.problem.record)
            )
            return steps, rng.standard_normal((len(steps), *steps[0].updated.mean.shape))

        return smooth_batches(map(filtered, cut(self.draws, _AT_ONCE)), self._before_last_count)

    @property
    def states(self) -> Floats:
        """(moment, state, draw), through the last ratio and the last take."""
        return self._filtered[0]

    def last_steps(self, record: Record) -> list[Step]:
        """The last year's three, of a record that differs from the fitted one there, or runs on."""
        is_later = len(record.years) >= len(self.population.years)
        known = (self._before_last_count, self._filtered[1]) if is_later else None
        return list(deque(filtering.run_filter(self.parameters, record, known), 3))

    def last_year(self, record: Record) -> Floats:
        """(timing, state, draw), on the same random numbers whatever the record."""
        normal = self.problem.stream("outlook").standard_normal((3, *self.states.shape[1:]))
        return smooth(self.last_steps(record), normal)

    def year_of(self, year: int) -> Floats:
        """(timing, state, draw): as fitted, or as projected through the takes since."""
        record = self.problem.record
        if year in record.years:
            return self.states[record.moment(year, 0) :][:3]
        return self.last_year(self.problem.record_of(self.population, year))

    @cached_property
    def classes(self) -> Floats:
        """(year, class, draw), over the years of the record."""
        return self.population.by_class(self.states[self.population.phase :: 3])

    def classes_in(self, year: int) -> Floats:
        """(class, draw) at the count: as fitted, or as projected through the takes since."""
        return self.population.by_class(self.year_of(year)[self.population.phase])

    @property
    def regional_abundance(self) -> Floats:
        return self.hunted_abundance[:, None]

    def _factors(self, kind: str) -> Floats:
        """The animals of the classes counted, for each one that this survey finds."""
        return np.exp(-self.parameters.offsets[self.problem.prior.series.index(kind)])

    def _per_found(self, kind: str) -> Floats:
        """All animals at the main count, for each one that this survey found in its last year."""
        herd, last = (
            self.population,
            self.population.by_class(self.year_of(self.population.years[-1])),
        )
        counted = last[herd.phase_of(kind)][herd.classes_of(kind)].sum(axis=0)
        return self._factors(kind) * last[herd.phase].sum(axis=0) / counted

    @cached_property
    def per_count(self) -> float:
        herd = self.population
        if herd.unit == "animals":
            return 1.0
        return float(f"{np.median(self._per_found(herd.unit_survey)):.12g}")

    @cached_property
    def scale_error(self) -> Floats:
        factors = self._factors(self.population.unit_survey)
        return np.median(factors) / factors

    def perceived_in(self, year: int) -> Floats:
        return self.classes_in(year).sum(axis=0, keepdims=True) * self.scale_error

    def survey_error(self, kind: str) -> Floats:
        return self.parameters.errors[self.problem.prior.series.index(kind)] ** 2

    @property
    def growth_rates(self) -> Floats:
        return np.log(self.population.life.growth(self.parameters.births, self.parameters.survival))

    def surveys_of(
        self, parts: Floats, year: int, driver: Floats, rng: np.random.Generator
    ) -> Surveyed:
        herd, p, series = self.population, self.parameters, self.problem.prior.series
        kind, classes = herd.unit_survey, parts / self.scale_error

        def error(name: str, stated: float) -> Floats:
            variance = p.errors[series.index(name)] ** 2 + np.nan_to_num(stated)
            return np.exp(np.sqrt(variance) * rng.standard_normal(self.draws))

        def found(name: str, animals: Floats) -> Floats:
            return animals * np.exp(p.offsets[series.index(name)])

        erred = error(kind, np.log1p(herd.latest_cvs.item() ** 2))
        detection = np.exp((kind in herd.driven_surveys) * p.driver_on_counts * driver)
        values = erred * detection * found(kind, classes[herd.classes_of(kind)].sum(axis=0))
        ratios = {
            name: error(name, variance)
            * found(name, classes[YOUNG if name == YOUNG_RATIO else MALES] / classes[FEMALES])
            for name, variance in herd.latest_ratio_variances.items()
        }
        return Surveyed(values, erred * parts.sum(axis=0), ratios)

    def animals_per(self, count: NewEstimate) -> float:
        herd, driver = self.population, count.driver
        if driver is None:
            driver = (
                herd.standard_driver[herd.region].fillna(0).get(count.year or next_year(herd), 0)
            )
        detection = ("count" in herd.driven_surveys) * self.parameters.driver_on_counts * driver
        return float(f"{np.median(self._per_found('count') / np.exp(detection)):.12g}")

    @property
    def capacity(self) -> Floats:
        """(1, draw), at the moment of the count and as a manager would perceive it."""
        p = self.parameters
        # With numbers steady, as many are born as die, and half of them are of each sex.
        young = p.survival[0] / 2
        autumn = np.array([np.ones_like(young), *(young / (1 - p.survival[1:]))])
        ratio = autumn.sum(axis=0) / (autumn * p.survival).sum(axis=0)
        return (p.capacity * self.scale_error * (1 if self.population.phase == 1 else ratio))[None]

    @cached_property
    def female_share(self) -> float:
        """Their usual share of the herd, by which the limit is put on them too."""
        classes = self.classes[: len(self.population.years)]
        return float(np.median(classes[:, FEMALES] / classes.sum(axis=1)))

    def _levels_of(self, objective: Objective, yearly: Floats, median: float) -> Levels:
        levels = super()._levels_of(objective, yearly, median)
        return replace(levels, female_limit=levels.limit * self.female_share)

    @cached_property
    def males_per_female(self) -> float:
        """Today's."""
        return float(np.median(self.classes[-1, MALES] / self.classes[-1, FEMALES]))

    @property
    def last_bag(self) -> Floats | None:
        known = known_bags(self.population).to_numpy()
        return np.array(apportion(round(known[-1].sum()), known[-1])) if len(known) else None

    @cached_property
    def split(self) -> Split:
        herd, aim = self.population, self.population.objective
        survival = np.median(self.parameters.survival, axis=1)
        counted = survival if herd.phase else np.ones(3)
        return Split(
            recent_young_share(herd) if aim.young_share is None else aim.young_share,
            np.nan if aim.female_share is None else aim.female_share,
            aim.males_per_female or self.males_per_female,
            *(np.quantile(self.parameters.survival[FEMALES], _CAUTION), survival[MALES]),
            *(counted[FEMALES], counted[MALES], (herd.phase == 2) * survival[YOUNG] / 2),
            **sparing(self.levels),
        )

    def survey_update(self, reading: NewEstimate, record: Record) -> SurveyUpdate:
        return HerdUpdate(self, reading, record)

    def projection_from(
        self, start: Floats | None, driver: Floats, policy: Policy, estimate: float | None = None
    ) -> Projection:
        return HerdProjection(
            **self._projected(),
            start=self.states[-3:] if start is None else start,
            driver=driver,
            policy=policy,
            first_estimate=estimate,
            split=self.split,
            female_share=self.female_share,
            capacity=self.capacity,
        )

    def tested_years(self) -> list[int]:
        """A year with only a ratio is one of the record too."""
        herd = self.population
        years = sorted({*herd.survey_years, *herd.ratios["year"]})[FEWEST_EARLIER_YEARS:]
        return [year for year in years if not herd.until(year - 1).fault()]

    def _logs_before(self, name: str, year: int, phase: int) -> pd.Series:
        """Of that series, at the same time of year."""
        record, series = self.problem.record, self.problem.prior.series.index(name)
        own = (one for one in record.sightings if one.series == series and one.moment % 3 == phase)
        logs = pd.Series({record.years[one.moment // 3]: one.log for one in own})
        return logs[logs.index < year]

    def held_back(self, earlier: "HerdFit", years: list[int]) -> Iterator[HeldBack]:
        herd, p, rng = (
            self.population,
            earlier.parameters,
            self.problem.stream("hindcast", years[0]),
        )
        record = earlier.problem.record_of(herd, years[-1])
        steps, first = list(filtering.run_filter(p, record)), record.moment(years[0], 0)
        for seen in (one for one in record.sightings if one.moment >= first):
            mean, sd, _ = filtering.forecast(p, record, seen, steps[seen.moment].predicted)
            chosen = resampled(steps[first : seen.moment], rng)
            name, year = earlier.problem.prior.series[seen.series], record.years[seen.moment // 3]
            if name in herd.surveys and herd.surveys[name].values.loc[year, herd.region] == 0:
                sd = np.sqrt(sd**2 - filtering.ZERO_VARIANCE)  # no forecast knows of the zero
            normals = np.stack([mean[chosen], sd[chosen]])
            draws = rng.normal(*normals)
            past, timing = self._logs_before(name, year, seen.moment % 3), TIMINGS[seen.moment % 3]
            if name in (herd.main_survey, *RATIOS) and len(past) >= FEWEST_PAST_VALUES:
                series, date = name if name in RATIOS else COUNT, herd.calendar_year(year, timing)
                naive = naive_forecasts(past, year)
                yield HeldBack(series, timing, herd.region, date, seen.log, draws, normals, naive)

    @cached_property
    def _residuals(self) -> dict[str, Floats]:
        """Each series', (year, timing)."""
        names = self.problem.prior.series
        found = np.full((len(names), 3 * len(self.problem.record.years)), np.nan)
        for moment, step in enumerate(self.problem.steps(self.mean_scores)):
            for (_, series), value in step.residuals.items():
                found[series, moment] = value.item()
        # The first of each is matched by a parameter of its own.
        found[range(len(found)), np.isnan(found).argmin(axis=1)] = np.nan
        return dict(zip(names, found.reshape(len(found), -1, 3), strict=True))

    def residuals(self) -> tuple[Floats, np.ndarray]:
        main = self._residuals[self.population.main_survey]
        return main, np.zeros(main.shape, bool)  # a zero is a rough count here, and is not censored

    def oversized_bags(self) -> pd.DataFrame:
        """season, class, take and abundance, for the bags that are nearly their whole class, or more."""
        herd, record = self.population, self.problem.record
        alive = np.median(self.population.by_class(self.states[2::3]), axis=-1)
        bags = known_bags(herd).reindex(record.years).to_numpy(float)
        rows = [
            (record.years[year] + herd.season_lag, CLASSES[own], bags[year, own], alive[year, own])
            for year, own in np.argwhere(bags * (1 + herd.unbagged) > MOST_OF_A_CLASS * alive)
        ]
        return pd.DataFrame(rows, columns=["season", "class", "take", "abundance"])

    def _bags_within_classes(self) -> Check:
        bags = self.oversized_bags()
        named = several(
            f"{own} in {year}" for year, own in zip(bags["season"], bags["class"], strict=True)
        )
        detail = f"The {named}" if len(bags) else "None is near the whole of its class"
        return judged("No bag beyond its class", bags.empty, detail)

    def own_checks(self, hindcasts: pd.DataFrame) -> list[Check]:
        herd, found = self.population, []
        for name in herd.ratio_names:
            if np.count_nonzero(~np.isnan(errors := self._residuals[name])) >= _FEWEST:
                found.append(residual_checks(errors)[0]._replace(check=_UNBIASED[name]))
        if herd.ratio_names:
            ratios = hindcasts[(hindcasts["series"] != COUNT) & (hindcasts["method"] == "fitted")]
            found.append(coverage(ratios)._replace(check="Hindcasts of ratios cover"))
        if herd.has_takes:
            found.append(self._bags_within_classes())
        return found

    def state_table(self) -> pd.DataFrame:
        """Each survey is scaled to the whole herd at the main count."""
        herd, record, p = self.population, self.problem.record, self.parameters
        years, totals = list(herd.years), self.hunted_abundance
        table = pd.DataFrame({"subregion": herd.region, "year": years, **interval(totals.T)}, years)
        given, scaled = {}, {}
        for series, (kind, survey) in enumerate(herd.surveys.items()):
            classes = self.population.by_class(self.states[herd.phase_of(kind) :: 3][: len(years)])
            detection = (kind in herd.driven_surveys) * np.outer(
                record.driver[: len(years)], p.driver_on_counts
            )
            found = classes[:, herd.classes_of(kind)].sum(axis=1) * np.exp(
                p.offsets[series] + detection
            )
            given[kind] = survey.values[herd.region].reindex(years)
            scaled[kind] = given[kind] * np.median(totals / found, axis=1)
        table["count"], table["estimate"] = (
            given.get("count", np.nan),
            scaled.pop("estimate", np.nan),
        )
        table["scaled_count"] = scaled.pop("count", np.nan)
        table["other_surveys"] = pd.DataFrame(scaled, years).mean(axis=1).astype(float)
        return table.reset_index(drop=True)

    def class_table(self, last_year: int = 0) -> pd.DataFrame:
        """subregion, year, class, median, lower and upper: animals at the count, projected too."""
        herd = self.population
        years = range(herd.years[0], max(season_year(herd), last_year) + 1)
        classes = np.array([self.classes_in(year) for year in years])
        index = pd.MultiIndex.from_product(
            [[herd.region], years, CLASSES],
            names=["subregion", "year", "class"],
        )
        limits = interval(np.moveaxis(classes, -1, 0))
        return pd.DataFrame({end: one.ravel() for end, one in limits.items()}, index).reset_index()

    def ratio_table(self) -> pd.DataFrame:
        """Each ratio as a survey would find it, at each timing that has one, or else at the count's.

        The limits of what was observed are those of its sample alone.
        """
        herd, series, tables = self.population, self.problem.prior.series, []
        for name, above in zip(RATIOS, (YOUNG, MALES), strict=True):
            seen = herd.ratios[herd.ratios["ratio"] == name]
            bias = np.exp(self.parameters.offsets[series.index(name)]) if name in series else 1
            for timing in sorted(set(seen["timing"]), key=TIMINGS.index) or [TIMINGS[herd.phase]]:
                classes = self.population.by_class(self.states[TIMINGS.index(timing) :: 3])
                years = self.problem.record.years
                own = seen[seen["timing"] == timing].set_index("year").reindex(years)
                values = own["value"].to_numpy(float)
                spread = np.exp(Z_95 * np.sqrt(own["variance"].to_numpy(float)))
                columns = {"ratio": name, "timing": timing}
                fitted = interval((bias * classes[:, above] / classes[:, FEMALES]).T)
                observed = dict(
                    zip(_RATIO_TABLE[-3:], (values, values / spread, values * spread), strict=True)
                )
                dates = {"year": [herd.calendar_year(year, timing) for year in years]}
                tables.append(pd.DataFrame(columns | dates | fitted | observed))
        table = pd.concat(tables, ignore_index=True)
        return table.assign(subregion=herd.region)[["subregion", *_RATIO_TABLE]]

    def _derived_rows(self) -> list[dict[str, Any]]:
        def derived(p: Vitals) -> dict[str, Floats]:
            return {
                "male_survival": p.survival[MALES],
                "young_survival": p.survival[YOUNG],
                "max_growth_rate": np.log(self.population.life.growth(p.births, p.survival)),
            }

        prior = self.problem.prior
        unfitted = self.problem.stream("prior").standard_normal((len(prior.free), _PRIOR_DRAWS))
        after, before = derived(self.parameters), derived(prior.parameters(unfitted))
        return [derived_row(name, after[name], before[name]) for name in after]

    def _median_path(self, last_year: int) -> list[float]:
        years = range(self.population.years[0], last_year + 1)
        return [np.median(self.classes_in(year).sum(axis=0)) for year in years]


@dataclass(frozen=True, eq=False)
class HerdUpdate:
    """The `SurveyUpdate` of a herd."""

    fit: HerdFit
    reading: NewEstimate
    record: Record

    def __call__(self, estimate: float, cv: float) -> Floats:
        if cv not in self._lines:
            self._lines[cv] = self._line(cv)
        here, slopes = self._lines[cv]
        found = estimate or COLLAPSE_SHARE * self.fit.usual_level
        return here + slopes * np.log(found / self._anchor)

    @property
    def year(self) -> int:
        return self.record.years[-1]

    def _sighting(self, estimate: float, cv: float) -> Sighting:
        """A value of the index, or else an estimate of the whole herd."""
        fit, herd, variance = self.fit, self.fit.population, float(np.log1p(cv**2))
        kind = "estimate" if self.reading.count is None else "count"
        is_detection_driven, series = kind in herd.driven_surveys, fit.problem.prior.series
        if kind == "count":
            moment = self.record.moment(self.year, herd.phase_of(kind))
            value, classes = estimate / fit.animals_per(self.reading), tuple(herd.classes_of(kind))
        else:
            moment = self.record.moment(self.year, herd.phase)
            value, classes = estimate, (True,) * 3
        if kind not in herd.surveys or (kind == "estimate" and herd.surveys[kind].counted):
            priors = fit.settings.priors
            variance += priors.extra_local_error**2 + priors.extra_shared_error**2
            return Sighting(moment, UNFITTED, classes, (False,) * 3, np.log(value), variance)
        if not herd.surveys[kind].has_errors:  # the fitted error is then most of it, or all
            variance = max(variance - float(np.median(fit.survey_error(kind))), 0.0)
        return Sighting(
            moment,
            series.index(kind),
            classes,
            (False,) * 3,
            np.log(value),
            variance,
            is_detection_driven,
        )

    def _had_it_been(self, estimate: float, cv: float) -> Floats:
        new = self._sighting(estimate, cv)
        kept = [one for one in self.record.sightings if one[:2] != new[:2]]
        return self.fit.last_year(replace(self.record, sightings=sorted([*kept, new])))

    @cached_property
    def _anchor(self) -> float:
        """An estimate of none is one of very few, as in the fit."""
        return self.reading.estimate or COLLAPSE_SHARE * self.fit.usual_level

    @cached_property
    def _lines(self) -> dict[float, tuple[Floats, Floats]]:
        return {}

    def _line(self, cv: float) -> tuple[Floats, Floats]:
        """The year's states at this reading, and their slopes in its log, in which they are linear."""
        if self.reading.is_surveyed:
            here, there = (self._had_it_been(self._anchor * np.exp(x), cv) for x in (0, _STEP))
            return here, (there - here) / _STEP
        is_fitted = self.reading.driver is None
        here = self.fit.year_of(self.year) if is_fitted else self.fit.last_year(self.record)
        return here, (np.arange(here.shape[1]) < here.shape[1] - 3)[:, None]
