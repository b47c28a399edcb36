"""Linked regions in the frame of fitted models: the problem, the fit, and a new survey."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.assessment import msy
from wildharvest.assessment.fitting import (
    Check,
    Fit,
    HeldBack,
    Surveyed,
    SurveyUpdate,
    derived_row,
    judged,
)
from wildharvest.assessment.hindcast import (
    COUNT,
    FEWEST_EARLIER_YEARS,
    FEWEST_PAST_VALUES,
    naive_forecasts,
    resampled,
    zero_limit,
)
from wildharvest.assessment.objective import Policy
from wildharvest.assessment.outlook import survey_kind
from wildharvest.assessment.population import (
    COLLAPSE_SHARE,
    NewEstimate,
    Population,
    next_year,
    on_grid,
)
from wildharvest.assessment.priors import CONVERSION, START, scales, take_surprises
from wildharvest.assessment.problem import (
    MOST_KILLED,
    FilteredState,
    Observed,
    Problem,
    Step,
    smooth_batches,
)
from wildharvest.assessment.projection import Projection
from wildharvest.assessment.regions import dynamics, filtering
from wildharvest.assessment.regions.dynamics import JointPrior, Parameters, joint_prior
from wildharvest.assessment.regions.filtering import History, history
from wildharvest.assessment.regions.projection import RegionsProjection
from wildharvest.core.arrays import Floats, cached_property
from wildharvest.core.parallel import cut
from wildharvest.core.posterior import interval
from wildharvest.core.words import listing

_AT_ONCE = 250  # draws, each of which has three covariances a year until it is smoothed


def run_filter(
    p: Parameters, record: History, since: int = 0, before: FilteredState | None = None
) -> list[Step]:
    from wildharvest.assessment.regions import _compiled

    return _compiled.run_filter(p, record, since, before)


class RegionsProblem(Problem):
    @cached_property
    def prior(self) -> JointPrior:
        return joint_prior(self.population, self.settings.priors)

    @cached_property
    def record(self) -> History:
        return self.record_of(self.population, self.population.years[-1])

    @cached_property
    def _surprises(self) -> tuple[pd.DataFrame, pd.Series]:
        logs = scales(self.population, self.settings.priors.correction_factor_sd).logs
        return take_surprises(self.population, logs)

    def record_of(self, population: Population, last_year: int) -> History:
        """Of these data, or later ones, on the terms of this problem's priors."""
        own, priors = self.population, self.prior.priors
        sizes = own.is_hunted * [priors[f"capacity:{name}"].median for name in own.regions]
        has_start = START in priors or "first_depletion" in priors
        years = range(own.years[0], last_year + 1)
        record = history(population, years)
        if own.is_scaled_by_takes:
            surprises, variances = self._surprises
            record = replace(
                record,
                take_surprises=np.nan_to_num(on_grid(surprises, years, own.regions)),
                surprise_variances=np.array([variances.get(name, 1.0) for name in own.regions]),
            )
        return replace(
            record,
            # Animals cannot be taken from an index with no scale, so its known takes count as none.
            takes=record.takes * own.has_scale,
            removals=own.other_removals * sizes / sizes.sum(),
            start_sd=dynamics.KNOWN_START_SD if has_start else dynamics.START_SD,
        )

    def likelihood(self, scores: Floats) -> Floats:
        from wildharvest.assessment.regions._compiled import log_likelihoods

        return log_likelihoods(self.prior.parameters(scores), self.record)

    def observations(self) -> list[Observed]:
        return [
            Observed(year, region, kind)
            for position, year in enumerate(self.record.years)
            for kind, readings in self.record.readings.items()
            for region, log in zip(self.population.regions, readings.logs[position], strict=True)
            if not np.isnan(log)
        ]

    def steps(self, scores: Floats) -> list[Step]:
        return run_filter(self.prior.parameters(scores), self.record)

    def hunted_abundance(self, states: Floats) -> Floats:
        return np.exp(states[:, np.flatnonzero(self.population.is_hunted)]).sum(axis=1)


class RegionsFit(Fit):
    """A state is each region's log abundance, and then the habitat's drift."""

    problem: RegionsProblem
    parameters: Parameters
    deciding = ("max_growth_rate", "density_curvature", "dispersal", "season_timing", CONVERSION)

    @cached_property
    def _filtered(self) -> tuple[Floats, FilteredState]:
        """A path of states for each draw, and the filtered state of the last year but one."""
        size = len(self.population.regions) + len(self.parameters.lasting_errors) + 1
        shape = len(self.population.years), size, self.draws
        normal = self.problem.stream("states").standard_normal(shape)
        batches = (
            (self.problem.steps(self.standardised_draws[:, one.rows]), normal[..., one.rows])
            for one in cut(self.draws, _AT_ONCE)
        )
        return smooth_batches(batches, -2)

    @cached_property
    def states(self) -> Floats:
        return self._filtered[0][:, filtering.population_rows(self.parameters)]

    @property
    def regional_abundance(self) -> Floats:
        return np.exp(self.states[:, :-1])

    def follow(self, record: History) -> list[Step]:
        """The filter over a record that differs from the fitted one in its last year, or runs on.

        The steps end with the record's last year, and need not start with its first.
        """
        known = len(self.population.years) - 1
        if len(record.years) <= known:
            return run_filter(self.parameters, record, len(record.years) - 1)
        return run_filter(self.parameters, record, known, self._filtered[1])

    def state_in(self, year: int) -> Floats:
        """(state, draw): as fitted, or as projected from the last survey."""
        years, problem = self.population.years, self.problem
        if year in years:
            return self.states[years.index(year)]
        record, rng = problem.record_of(self.population, year), problem.stream("later years")
        return filtering.run_on(self.parameters, record, len(years) - 1, self.states[-1], rng)[-1]

    @cached_property
    def per_count(self) -> float:
        animals = np.exp(self.states[-1, :-1][self.population.is_hunted])
        factors = self.parameters.log_factors(self.population.unit_survey)
        counted = animals * np.exp(-factors[self.population.is_hunted])
        return float(f"{np.median(animals.sum(axis=0) / counted.sum(axis=0)):.12g}")

    @cached_property
    def scale_error(self) -> Floats:
        return self.per_count * np.exp(-self.parameters.log_factors(self.population.unit_survey))

    def perceived_in(self, year: int) -> Floats:
        return (np.exp(self.state_in(year)[:-1]) * self.scale_error)[self.population.is_hunted]

    @property
    def capacity(self) -> Floats:
        return (np.exp(self.parameters.log_capacity) * self.scale_error)[self.population.is_hunted]

    def error_of_sum(self, kind: str, shares: Floats) -> Floats:
        """The yearly part of the `survey_error` of regions that hold these shares of the total."""
        own, common = self.parameters.errors[kind]
        return own**2 * (shares**2).sum(axis=0) + common**2

    def survey_error(self, kind: str) -> Floats:
        animals = self.perceived_in(self.population.years[-1])
        lasting = self.parameters.lasting_errors.get(kind, 0.0)
        return self.error_of_sum(kind, animals / animals.sum(axis=0)) + lasting**2

    @property
    def growth_rates(self) -> Floats:
        return self.parameters.max_growth_rate

    def surveys_of(
        self, parts: Floats, year: int, driver: Floats, rng: np.random.Generator
    ) -> Surveyed:
        population, p = self.population, self.parameters
        kind = population.unit_survey
        local, shared = p.errors[kind]
        stated = np.log1p(population.latest_cvs**2)[:, None]
        logs = np.sqrt(local**2 + stated) * rng.standard_normal(parts.shape)
        if kind in p.lasting_errors:
            last = self._filtered[0][-1, filtering.lasting_rows(p)[kind]]
            years, stream = year - population.years[-1], self.problem.stream("lasting error")
            logs += dynamics.lasting_error_path(p.lasting_errors[kind], last, years, stream)[-1]
        seen = parts * np.exp(logs + shared * rng.standard_normal(self.draws))
        detection = (kind in population.driven_surveys) * p.driver_on_counts * driver
        values = seen * np.exp(detection[population.is_hunted]) / self.per_count
        return Surveyed(values, seen.sum(axis=0), {})

    def animals_per(self, count: NewEstimate) -> float:
        population, p = self.population, self.parameters
        record = self.problem.record_of(population, count.year or next_year(population))
        driver = record.driver[-1] if count.driver is None else 0 * record.driver[-1] + count.driver
        offsets = filtering.offsets(p, "count", driver, "count" in population.driven_surveys)
        animals = np.exp(self.states[-1, :-1])[population.is_hunted]
        counted = (animals * np.exp(offsets[population.is_hunted])).sum(axis=0)
        return float(f"{np.median(animals.sum(axis=0) / counted):.12g}")

    def survey_update(self, reading: NewEstimate, record: History) -> SurveyUpdate:
        return RegionsUpdate(self, reading, record)

    def projection_from(
        self, start: Floats | None, driver: Floats, policy: Policy, estimate: float | None = None
    ) -> Projection:
        return RegionsProjection(
            **self._projected(),
            start=self.states[-1] if start is None else start,
            driver=driver,
            policy=policy,
            first_estimate=estimate,
        )

    def repeated_projection(self, policy: Policy, repeats: int) -> Projection:
        draws = np.tile(np.arange(self.draws), repeats)
        driver = self._long_run_driver(policy, len(draws))
        return replace(
            self.projection_from(self.states[-1][:, draws], driver, policy),
            parameters=self.parameters.each(lambda values: values[..., draws]),
            scale_error=self.scale_error[:, draws],
        )

    def tested_years(self) -> list[int]:
        logs = self.population.surveys[self.population.main_survey].logs()
        return list(logs.dropna(how="all").index)[FEWEST_EARLIER_YEARS:]

    def held_back(self, earlier: "RegionsFit", years: list[int]) -> Iterator[HeldBack]:
        kind = self.population.main_survey
        if kind not in earlier.population.surveys:
            return
        survey = self.population.surveys[kind]
        for year, forecasts in zip(years, _forecasts(self, earlier, years), strict=True):
            logs = survey.until(year - 1).logs()
            for region, draws, normals in zip(earlier.population.regions, *forecasts, strict=True):
                if region not in logs or np.isnan(value := survey.values.at[year, region]):
                    continue
                if len(past := logs[region].dropna()) < FEWEST_PAST_VALUES:
                    continue
                limit, naive = zero_limit(survey, region, year), naive_forecasts(past, year)
                observed = max(np.log(value), limit) if value else limit
                yield HeldBack(COUNT, "", region, year, observed, draws, normals, naive, limit)

    def residuals(self) -> tuple[Floats, np.ndarray]:
        population = self.population
        found = np.full((len(population.years), len(population.regions)), np.nan)
        first = population.years.index(population.survey_years[0])  # whose forecast is the prior
        for year, step in enumerate(self.problem.steps(self.mean_scores)):
            for (kind, region), value in step.residuals.items():
                if year > first and kind == population.main_survey:
                    found[year, region] = value.item()
        return found, self.problem.record.readings[population.main_survey].is_zero

    def oversized_takes(self) -> pd.DataFrame:
        """Known takes that, with their crippling loss, pass that year's estimate or fitted abundance.

        The model bounds the kill, so it does not take such a number at its word.
        """
        population, record = self.population, self.problem.record
        alive = np.median(np.exp(self.states[:, :-1]) * self.parameters.season_timing, axis=-1)
        if estimates := record.readings.get("estimate"):
            alive = np.fmin(alive, np.exp(estimates.logs))
        killed = record.takes * (1 + population.unbagged)
        rows = [
            (
                population.regions[region],
                record.years[year],
                record.takes[year, region],
                alive[year, region],
            )
            for year, region in np.argwhere(killed > MOST_KILLED * alive)
        ]
        return pd.DataFrame(rows, columns=["subregion", "year", "take", "abundance"])

    def own_checks(self, hindcasts: pd.DataFrame) -> list[Check]:
        if not (self.population.has_takes and self.population.has_scale):
            return []
        years = sorted(set(self.oversized_takes()["year"]))
        detail = (
            f"After the survey of {listing(years)}"
            if years
            else "None is near the whole population"
        )
        return [judged("No take at the bound", not years, detail)]

    def state_table(self) -> pd.DataFrame:
        population, record = self.population, self.problem.record
        index = pd.MultiIndex.from_product([population.years, population.regions])
        limits = interval(np.exp(np.moveaxis(self.states[:, :-1], -1, 0)))
        table = pd.DataFrame({end: values.ravel() for end, values in limits.items()}, index)
        for kind in ("count", "estimate"):
            survey = population.surveys.get(kind)
            table[kind] = np.nan if survey is None else survey.values.stack().reindex(index)
        scaled = {"count": table["count"]}
        for kind in (kind for kind in population.surveys if kind != "estimate"):
            years = range(len(record.years))
            offsets = [
                np.median(filtering.offsets_in(self.parameters, record, kind, n), axis=1)
                for n in years
            ]
            scaled[kind] = population.surveys[kind].values.stack().reindex(index) / np.exp(
                np.ravel(offsets)
            )
        table["scaled_count"] = scaled.pop("count")
        table["other_surveys"] = pd.DataFrame(scaled, index).mean(axis=1).astype(float)
        table = table.swaplevel().loc[population.regions]
        return table.rename_axis(["subregion", "year"]).reset_index()

    def _derived_rows(self) -> list[dict[str, Any]]:
        """The maximum sustainable yield: blank unless the data show capacity."""
        prior, name = self.problem.prior, "max_sustained_take"
        if not self.population.has_scale:
            return []
        if not self.shows_capacity:
            return [{"parameter": name}]
        unfitted = self.problem.stream("prior").standard_normal((len(prior.free), msy.DRAWS))
        before = dynamics.max_sustained_take(prior.parameters(unfitted), self.population)
        return [derived_row(name, self.msy.bag.sum(axis=0), before.bag.sum(axis=0))]

    def _median_path(self, last_year: int) -> list[float]:
        population = self.population
        steps = self.follow(self.problem.record_of(population, last_year))
        later = np.array([one.updated.mean for one in steps[population.years[-1] - last_year :]])
        totals = [*self.hunted_abundance, *self.problem.hunted_abundance(later)]
        return list(np.median(totals, axis=1))


def _forecasts(
    whole: RegionsFit, part: RegionsFit, years: list[int]
) -> Iterator[tuple[Floats, Floats]]:
    """For each year and region, `HeldBack`'s draws and normals, by a fit to `part` of the record."""
    population, earlier, kind = whole.population, part.population, whole.population.main_survey
    parameters, rng = part.parameters, whole.problem.stream("hindcast", int(years[0]))
    fitted, last, steps = len(earlier.years), part.problem.record, list[Step]()
    stated = part.problem.record_of(population.restricted_to(earlier), years[-1]).readings[kind]
    for year in years:
        known = replace(population.until(year - 1).restricted_to(earlier), takes=population.takes)
        record = part.problem.record_of(known, year)
        if len(steps) > 1 and record.continues(last):
            steps[-1:] = run_filter(parameters, record, len(last.years) - 1, steps[-2].updated)
        else:
            steps = run_filter(parameters, record, fitted - 1)
        step, last = steps[-1], record
        local, shared = filtering.error_variances(
            parameters, replace(record, readings={kind: stated}), kind, len(record.years) - 1
        )
        measured = filtering.loadings(parameters, kind)
        mean = measured @ step.predicted.mean + filtering.offsets_in(parameters, record, kind, -1)
        variance = np.einsum("ri,ijd,rj->rd", measured, step.predicted.covariance, measured)
        variance += local + shared
        chosen = resampled(steps[1:], rng)
        mean, sd = mean[:, chosen], np.sqrt(variance[:, chosen])
        yield rng.normal(mean, sd), np.stack([mean, sd], axis=1)


@dataclass(frozen=True, eq=False)
class RegionsUpdate:
    """The `SurveyUpdate` of linked regions."""

    fit: RegionsFit
    reading: NewEstimate
    record: History

    def __call__(self, estimate: float, cv: float) -> Floats:
        if not self.reading.is_surveyed:
            return self._unsurveyed + self._shift(estimate)
        mean, covariance = self.filtered(estimate, cv)
        rows = filtering.population_rows(self.fit.parameters)
        return FilteredState(mean[rows], covariance[rows][:, rows]).sample(self._normal)

    @property
    def _kind(self) -> str:
        return survey_kind(self.fit.population, self.reading)

    @cached_property
    def _before(self) -> FilteredState:
        """Without any value that the reading takes the place of."""
        record = self.record
        if old := record.readings.get(self._kind):
            logs = old.logs.copy()
            logs[-1, self.fit.population.is_hunted] = np.nan
            readings = record.readings | {self._kind: replace(old, logs=logs)}
            record = replace(record, readings=readings)
        return self.fit.follow(record)[-1].updated

    def _error_variance(self, shares: Floats, cv: float) -> Floats:
        """Of the log reading: its stated error, and what the fit adds to stated errors."""
        survey, priors = self.fit.population.surveys.get(self._kind), self.fit.settings.priors
        local, shared = priors.extra_local_error, priors.extra_shared_error
        if survey is None:
            return np.log1p(cv**2) + local**2 * (shares**2).sum(axis=0) + shared**2
        fitted = self.fit.error_of_sum(self._kind, shares)
        # For a survey that states no errors, the fitted one is the whole of it.
        return (
            np.log1p(cv**2) + fitted if survey.has_errors else np.maximum(np.log1p(cv**2), fitted)
        )

    def _updated(
        self, before: FilteredState, is_seen: np.ndarray, estimate: float, cv: float
    ) -> FilteredState:
        """By a survey of the sum of these regions. It is linearised in their shares."""
        (mean, covariance), p = before, self.fit.parameters
        measured = filtering.loadings(p, self._kind)
        logs = measured @ mean + filtering.offsets_in(p, self.record, self._kind, -1)
        found = np.exp(logs) * is_seen[:, None]
        shares = found / found.sum(axis=0)
        # An estimate of none is one of very few, as in the fit.
        value = (estimate or COLLAPSE_SHARE * self.fit.usual_level) * self._counted_per_animal
        gap = np.log(value / found.sum(axis=0))
        slopes = measured.T @ shares
        link = np.einsum("ijd,jd->id", covariance, slopes)
        variance = (link * slopes).sum(axis=0) + self._error_variance(shares, cv)
        return FilteredState(
            mean + link * gap / variance, covariance - link[:, None] * link / variance
        )

    def filtered(self, estimate: float, cv: float) -> FilteredState:
        """This year's state, had the reading been this."""
        state, population = self._before, self.fit.population
        if not self.reading.regions:
            return self._updated(state, population.is_hunted, estimate, cv)
        scale = estimate / (self.reading.estimate or 1)
        for region in population.hunted_regions:
            own, own_cv = self.reading.regions[region]
            state = self._updated(state, np.equal(population.regions, region), scale * own, own_cv)
        return state

    @cached_property
    def _counted_per_animal(self) -> float:
        if self.reading.count is None:
            return 1.0
        return 1 / self.fit.animals_per(self.reading)

    def _shift(self, estimate: float) -> Floats:
        is_hunted = np.append(self.fit.population.is_hunted, False)[:, None]
        return is_hunted * np.log(max(estimate / self.reading.estimate, 1e-12))

    @cached_property
    def _normal(self) -> Floats:
        return self.fit.problem.stream("outlook").standard_normal(self.fit.states.shape[1:])

    @cached_property
    def _unsurveyed(self) -> Floats:
        return self.fit.state_in(self.record.years[-1])
