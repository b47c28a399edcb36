"""`fit`, and the result that an analyst holds."""

import textwrap
import warnings
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from html import escape
from operator import attrgetter, methodcaller
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from wildharvest.advice.mixed_bag import share_sds
from wildharvest.advice.quotas import TOTAL, Adviser, in_animals, require_recent, stale_species
from wildharvest.advice.rates import Recommendation, rates_around
from wildharvest.advice.robustness import Exposure, exposure_of
from wildharvest.advice.season import Hunters, Season
from wildharvest.advice.status import kobe_table
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.herds.herd import MALE_RATIO, YOUNG_RATIO, Herd
from wildharvest.assessment.herds.model import HerdFit
from wildharvest.assessment.hindcast import skill
from wildharvest.assessment.inputs import AssessmentInputs, by_species, each_species
from wildharvest.assessment.models import draws_table
from wildharvest.assessment.outlook import HORIZONS, latest_reading
from wildharvest.assessment.population import NewEstimate, data_table, season_year
from wildharvest.assessment.regions import predictive
from wildharvest.core.parallel import Workers
from wildharvest.core.risk import Floor
from wildharvest.core.rules import Rule
from wildharvest.core.words import counted
from wildharvest.errors import InputError
from wildharvest.results import arguments, sensitivity, sentences, tables
from wildharvest.results.advice import Advice, Finding, UnitsAdvice
from wildharvest.results.fits import (
    DRAWS,
    Assessed,
    Cache,
    Sharing,
    by_population,
    fit_all,
    report_cache,
    try_all,
)
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.folders import Layout, is_installed
from wildharvest.study.objectives import with_target
from wildharvest.study.opening import Study, study_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wildharvest.results.mse import Evaluation

_Numbers = Sequence[float] | Mapping[str, Sequence[float]]
_Takes = Sequence[float | Mapping[str, float]] | Mapping[str, Any]
_Work = Callable[[Any], pd.DataFrame]
_RATIOS = {YOUNG_RATIO: "Young per female", MALE_RATIO: "Males per female"}
_MOST_UNITS = 8  # of separate regions, to be drawn and varied one by one
_MOST_WARNINGS = 3  # with which a result shows itself
_PLOTS = (
    "forecast",
    "abundance",
    "hindcast",
    "retrospective",
    "parameters",
    "risk",
    "variants",
    "kobe",
)
_HERD_PLOTS = ("classes", "ratios", "response")


def _predictive_checks(fit: Any) -> pd.DataFrame:
    return predictive.compare(fit, predictive.replicate(fit))


def _exposure(task: tuple[Adviser, float]) -> Exposure:
    return exposure_of(*task)


def _largest(hunt: AssessmentInputs, names: Iterable[str]) -> list[str]:
    """All of them, unless they are many separate regions."""

    def size(name: str) -> float:
        population = hunt.populations[name]
        return float(population.surveys[population.unit_survey].values.mean(axis=None))

    names = list(names)
    shown = set(sorted(names, key=size)[-_MOST_UNITS:] if hunt.units else names)
    return [name for name in names if name in shown]


def _populations(hunt: AssessmentInputs, species: Collection[str], region: str | None) -> list[str]:
    """Those of these species; and of this region, if regions are separate."""
    names = [name for name in hunt.populations if hunt.species_of(name) in species]
    return [name for name in names if not (region and hunt.units) or hunt.units[name][1] == region]


class FitResult:
    """What `fit` returns. Each table is led by a `species` column.

    Attributes:
        hunt: The populations as they were read, and the terms of the advice.
        fits: Each population's posterior draws.
        largest: The populations that are drawn and varied: all, or the eight largest separate regions.
        herds: The populations that are fitted by age and sex.
        warnings: The sentences that must travel with the advice.
    """

    def __init__(
        self,
        hunt: AssessmentInputs,
        species: Iterable[str] | None = None,
        *,
        cached: Cache | None = None,
        store: Path | None = None,
        workers: Workers | None = None,
        region: str | None = None,  # the only one to fit, if they are separate
    ) -> None:
        self.hunt, self._sharing, self._store = hunt, Sharing(hunt, workers or Workers()), store
        caches = by_population(cached or (lambda _: pd.DataFrame()))
        self._all = {name: Assessed(hunt, name, caches[name], store) for name in hunt.populations}
        self._species = list(species or dict.fromkeys(map(hunt.species_of, hunt.populations)))
        self._assessed = {n: self._all[n] for n in _populations(hunt, self._species, region)}
        self.largest = _largest(hunt, self._assessed)
        self.herds = [name for name in self._assessed if isinstance(hunt.populations[name], Herd)]
        self._made: dict[Hashable, dict[str, pd.DataFrame]] = {}
        self._from_latest: dict[Hashable, tuple[dict[str, Adviser], dict[str, Finding]]] = {}

    @cached_property
    def fits(self) -> dict[str, Fit]:
        return fit_all(self._assessed, self._sharing)

    def _table(self, parts: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        return self.hunt.by_unit(by_species(parts))

    def _fits_of(self, names: Iterable[str]) -> dict[str, Fit]:
        return fit_all({name: self._assessed[name] for name in names}, self._sharing)

    def each(
        self, work: Callable[[Fit], pd.DataFrame], names: Iterable[str] | None = None
    ) -> pd.DataFrame:
        """One table from some `work` on each fit, or on those with these `names`, side by side."""
        fits = self.fits if names is None else self._fits_of(names)
        return self._table(dict(self._sharing.each(work, fits, is_heavy=names is not None)))

    def _once(
        self, key: Hashable, work: _Work, names: Collection[str], *, is_heavy: bool = False
    ) -> dict[str, pd.DataFrame]:
        """Each population's table, which is made only once for its method and its plot."""
        made = self._made.setdefault(key, {})
        lacking = self._fits_of(name for name in names if name not in made)
        made.update(self._sharing.each(work, lacking, is_heavy=is_heavy))
        return {name: made[name] for name in names}

    def _trials(self, part: str, names: Iterable[str]) -> dict[str, pd.DataFrame]:
        assessed = {name: self._assessed[name] for name in names}
        try_all(assessed, self._sharing)
        return {name: pd.DataFrame(getattr(one.trials, part)) for name, one in assessed.items()}

    def _require_herds(self, names: Iterable[str]) -> list[str]:
        if not (herds := [name for name in names if name in self.herds]):
            raise InputError(
                "Only a herd has classes. Fit one by giving young_per_female, with adult_survival "
                "and first_breeding."
            )
        return herds

    # The data and the fit

    def reading(self) -> pd.DataFrame:
        """Each heading of your tables, and what it was taken to be."""
        return self.hunt.reading.copy()

    def data(self) -> pd.DataFrame:
        """The regions, years, surveys and takes that each population is fitted to."""
        populations = {name: self.hunt.populations[name] for name in self._assessed}
        return each_species(populations, data_table)

    def draws(self) -> pd.DataFrame:
        """The posterior draws, as scores on each prior's standard normal scale."""
        return draws_table(self.fits)

    def summary(self) -> pd.DataFrame:
        """Each parameter's median and 95% interval, beside its prior's."""
        return self._table(self._once("summary", methodcaller("parameter_table"), self._assessed))

    def abundance(self) -> pd.DataFrame:
        """The fitted numbers by region and year, with their 95% intervals and the surveys."""
        return self._table(self._once("abundance", methodcaller("state_table"), self._assessed))

    def _classes(self, herds: Collection[str]) -> dict[str, pd.DataFrame]:
        last_year = max(season_year(self.hunt.populations[name]) for name in self._assessed)
        return self._once("classes", partial(HerdFit.class_table, last_year=last_year), herds)

    def classes(self) -> pd.DataFrame:
        """A herd's young, females and males at each year's count, like `assessment_classes.csv`."""
        return self._table(self._classes(self._require_herds(self._assessed)))

    def ratios(self) -> pd.DataFrame:
        """A herd's fitted young and males for each female, beside those that were seen."""
        herds = self._require_herds(self._assessed)
        return self._table(self._once("ratios", HerdFit.ratio_table, herds))

    def kobe(self) -> pd.DataFrame:
        """Each year's abundance and harvest rate over those of MSY, where the data show capacity."""
        return self._table(self._once("kobe", kobe_table, self._assessed))

    # Tests of the fit

    def hindcast(self) -> pd.DataFrame:
        """Past surveys, each forecast from earlier ones alone, by the model and two naive methods."""
        return self._table(self._trials("hindcasts", self._assessed))

    def hindcast_skill(self) -> pd.DataFrame:
        """Each method's CRPS and coverage in those hindcasts, over all regions."""
        return skill(self.hindcast())

    def ratio_hindcast(self) -> pd.DataFrame:
        """A herd's past ratios, each forecast as `hindcast` forecasts the counts."""
        return self._table(self._trials("ratio_hindcasts", self._require_herds(self._assessed)))

    def ratio_hindcast_skill(self) -> pd.DataFrame:
        """As `hindcast_skill`, for each of a herd's ratios."""
        if (forecasts := self.ratio_hindcast()).empty:
            return pd.DataFrame(columns=["species", "ratio"])
        forecasts = forecasts.assign(subregion=forecasts["subregion"] + forecasts["timing"])
        by_ratio = forecasts.groupby(forecasts["ratio"].map(_RATIOS), sort=False)
        table = pd.concat({name: skill(rows) for name, rows in by_ratio}, names=["ratio"])
        table = table.reset_index(level="ratio").reset_index(drop=True)
        return table[["species", *table.columns.drop("species")]]

    def retrospective(self) -> pd.DataFrame:
        """Abundance by year, as it would have been fitted in each of the last years."""
        return self._table(self._trials("retrospective", self._assessed))

    def predictive_checks(self) -> pd.DataFrame:
        """The real surveys beside ones that the model simulates. A herd has none."""
        return self.each(_predictive_checks, [n for n in self.largest if n not in self.herds])

    def _checks(self, assessed: Mapping[str, Assessed]) -> dict[str, pd.DataFrame]:
        try_all(assessed, self._sharing, or_checks=True)
        return {name: one.checks for name, one in assessed.items()}

    def checks(self) -> pd.DataFrame:
        """Each check of the fit, with its verdict."""
        return self._table(self._checks(self._assessed))

    # The long-run rate. In these tables a separate region's name takes the species' place.

    def _sound(self, names: Iterable[str]) -> list[str]:
        return [name for name, fit in self._fits_of(names).items() if fit.has_converged]

    def _sustained(self, names: Iterable[str]) -> list[str]:
        return [n for n in self._sound(names) if not self.hunt.populations[n].objective.has_target]

    def _varied(
        self,
        work: Callable[..., pd.DataFrame],
        names: Collection[str],
        columns: list[str],
        **terms: Any,
    ) -> pd.DataFrame:
        """A table from `sensitivity`, which has its `columns` even if it has no rows."""
        task = partial(work, policy=self.hunt.policy, **terms)
        found = self._once((work, repr(terms)), task, names, is_heavy=True)
        return by_species(found).reindex(columns=["species", *columns])

    def _safe_rates(self, names: Collection[str]) -> pd.DataFrame:
        columns = ["survey_cv", *Recommendation.__annotations__]
        table = self._varied(
            sensitivity.safe_rates, names, columns, survey_cvs=self.hunt.survey_cvs
        )
        return table.sort_values("survey_cv", kind="stable", ignore_index=True)

    def safe_rates(self) -> pd.DataFrame:
        """The highest safe rate at each survey CV, for the `largest` that have no target."""
        return self._safe_rates(self._sustained(self.largest))

    def _risk_curve(self, names: Collection[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """And the safe rates that it is drawn around."""
        safe = self._safe_rates(names)
        safe = safe[safe["survey_cv"] == self.hunt.policy.survey_cv]
        tried = rates_around(safe["harvest_rate"]).tolist()
        columns = ["harvest_rate", "risk", "depletion", "mean_harvest"]
        return self._varied(sensitivity.risk_curve, names, columns, tried=tried), safe

    def risk_curve(self) -> pd.DataFrame:
        """The long-run risk of each rate up to twice the safe one, for the same populations."""
        return self._risk_curve(self._sustained(self.largest))[0]

    def limit_risks(self) -> pd.DataFrame:
        """Their chance of ever crossing the limit, with the driver as in the past and on its trend."""
        columns = ["climate", "low_unhunted", "low_hunted", "harvest_rate", "mc_error"]
        names = self._sustained(self.largest)
        return self._varied(sensitivity.limit_risks, names, columns, trend=self.hunt.trend)

    def worth_measuring(self) -> pd.DataFrame:
        """Their safe rate, if each quantity were measured and proved low, or high."""
        columns = ["quantity", "if_low", "if_high", "swing", "mc_error"]
        return self._varied(sensitivity.worth_measuring, self._sustained(self.largest), columns)

    def _variants(self, names: Iterable[str]) -> pd.DataFrame:
        columns = ["variant", "harvest_rate", "mc_error"]
        return self._varied(sensitivity.variants, self._sound(names), columns)

    def variants(self) -> pd.DataFrame:
        """The share to take with one assumption changed at a time. It fits the `largest` again."""
        return self._variants(self.largest)

    # The coming season

    @cached_property
    def _latest(self) -> Advice:
        return self.advice(converged_only=True, with_total=False, with_checks=False)

    @cached_property
    def warnings(self) -> list[str]:
        failed = sentences.of_checks(by_species(self._checks(self._assessed)))
        return [*self._latest.warnings(), *failed, *self.hunt.labels]

    def status(self) -> pd.DataFrame:
        """Where each population stands, in the hunted area and in each of its regions."""
        return self._latest.status.copy()

    def forecast(
        self,
        takes: _Takes | None = None,
        rates: _Numbers | None = None,
        years: Sequence[int] = HORIZONS,
    ) -> pd.DataFrame:
        """What a closed season, each objective's quota, the last and steady takes and your own would do.

        Args:
            takes: Animals a year: a list, or one for each species by name. By default, any
                proposals in the settings. A herd's may be by class, like
                `{"young": 40, "females": 120, "males": 100}`.
            rates: Shares of the population to take each year, likewise.
            years: How far ahead. One year is the count after the coming season.

        Returns:
            A row for each species, region, option and number of years, like `options.csv`.
        """
        proposals = arguments.given_proposals(self._species, takes, rates)
        table = self._latest.options(arguments.given_horizons(years), proposals)
        for sentence in sentences.too_few(table):
            warnings.warn(sentence, stacklevel=2)
        return table

    def _responses(self, herds: Iterable[str]) -> dict[str, pd.DataFrame]:
        made, sound = self._made.setdefault("response", {}), self._sound(herds)
        made.update({name: self._latest.response(name) for name in sound if name not in made})
        return {name: made[name] for name in sound}

    def response(self) -> pd.DataFrame:
        """A herd's total and sex ratio in one and five years, over a grid of female and male takes."""
        return self._table(self._responses(self._require_herds(self._assessed)))

    def with_target(
        self, target: float | tuple[float, float], years: int = 5, species: str | None = None
    ) -> "FitResult":
        """The same fit, managed to a target. Limits and reference levels that you gave are kept.

        Args:
            target: A number or a range, in the unit of the counts. It replaces any regions' targets.
            years: In which to reach it.
            species: The one that it is for, if there are several.

        Returns:
            A result for that species alone. Nothing is fitted again.
        """
        name, *others = arguments.chosen_species(self._species, species)
        if others or self.hunt.units:
            raise InputError(
                "species: a target is for one population. Name it, or give fit a target."
            )
        population = with_target(
            self.hunt.populations[name],
            arguments.given_target(target),
            arguments.given_horizons(years)[0],
        )
        draws = draws_table({name: self.fits[name]})
        hunt = replace(self.hunt, populations={name: population})
        return FitResult(hunt, cached=lambda table: draws if table == DRAWS else pd.DataFrame())

    def risks(self) -> pd.DataFrame:
        """The risk of the advice under each fault that the data cannot show."""
        return self._latest.faults.copy()

    def quota(
        self,
        estimate: float | Mapping[str, float] | None = None,
        cv: float | Mapping[str, float] | None = None,
        *,
        count: float | Mapping[str, float] | None = None,
        year: int | None = None,
        driver: float | None = None,
    ) -> pd.DataFrame:
        """The advice for the coming season, with the columns of `advice` in `quota --json`.

        Args:
            estimate: A new survey's, or one for each species by name. By default, the latest survey.
            cv: Its coefficient of variation, such as 0.2.
            count: A new value of the index, in place of an estimate. It needs no `cv`.
            year: That of the new survey; by default, the first that follows the data.
            driver: That year's, in SDs from its mean; by default, as in the data.

        Returns:
            A row for each species. An estimate unlike any fitted year gives a Python warning.
        """
        given = arguments.given_estimates(self._species, estimate, count, cv, year, driver)
        advice = self.advice(given, driver, with_total=False, with_checks=False)
        for sentence in advice.doubts_of_estimates() if given else ():
            warnings.warn(sentence, stacklevel=2)
        return pd.DataFrame(advice.items())

    def advice(
        self,
        estimates: Mapping[str, NewEstimate] | None = None,
        driver: float | None = None,
        *,
        converged_only: bool = False,
        with_total: bool = True,
        with_checks: bool = True,
        allow_older: bool = False,
        through_takes: bool | None = None,
    ) -> Advice:
        """The whole of the season's advice, as the command and the report give it.

        Args:
            estimates: Those of a new survey, by species; by default, each species' latest.
            driver: That year's, in SDs from its mean.
            converged_only: Whether to pass over a fit that did not converge, and not refuse.
            with_total: Whether to add the mixed bag, which needs a fit to every species.
            with_checks: Whether to add the checks of the fits.
            allow_older: Whether to advise on a species that the latest survey missed, or from a
                survey that is over five years old.
            through_takes: Whether to project through the takes that follow the latest survey. By
                default only Victoria's study does not.

        Returns:
            The quotas, status, options and warnings, each worked out when it is asked for.
        """
        hunt = self.hunt
        if estimates and hunt.units:
            raise InputError(
                "The regions are separate populations, so one estimate cannot stand for them. Add "
                "each region's new count to the counts table."
            )
        stale = {} if estimates or len(self._assessed) == 1 else stale_species(hunt)
        remarks = [sentences.stale_survey(name, year, allow_older) for name, year in stale.items()]
        names = estimates or [n for n in self._assessed if allow_older or n not in stale]
        asked = {name: self._all[name] for name in names}
        is_projected = not hunt.follows_last_survey if through_takes is None else through_takes
        findings: dict[str, Finding] = {}
        if estimates or driver is not None:
            advisers = self._advisers(asked, estimates or {}, driver, is_projected)
        else:
            if (key := (*asked, is_projected)) not in self._from_latest:
                self._from_latest[key] = self._advisers(asked, {}, None, is_projected), findings
            advisers, findings = self._from_latest[key]
        if not (allow_older or hunt.accepts_old_surveys):
            require_recent(hunt, advisers.values())
        if unsound := [name for name, one in advisers.items() if not one.can_advise]:
            if not (converged_only or hunt.units) or (hunt.units and len(unsound) == len(advisers)):
                advisers[unsound[0]].fit.require_convergence()
            remarks.append(sentences.not_converged(unsound))
        sound = [one for one in advisers.values() if one.can_advise]
        checks = by_species(self._checks(asked) if with_checks else {})
        workers, season = self._sharing.workers, Season(Hunters(hunt, {}), [])
        if hunt.units:
            return UnitsAdvice(hunt, sound, season, checks, remarks, workers, findings)
        has_total = with_total and (len(asked) + len(stale) > 1 or len(hunt.populations) == 1)
        missed = self._missed(advisers, allow_older) if estimates and has_total else {}
        if missed:
            remarks.append(sentences.not_surveyed(list(missed)))
        if has_total:
            season = self._season([*sound, *missed.values()], () if allow_older else stale)
        return Advice(hunt, sound, season, checks, remarks, workers, findings)

    def _estimates_in(self, year: int | None, fits: Mapping[str, Fit]) -> dict[str, NewEstimate]:
        """Each latest survey, projected to that year if it is a later one."""
        cv, is_assumed = self.hunt.policy.survey_cv, self.hunt.is_cv_assumed
        work = partial(latest_reading, usual_cv=cv, year=year, is_cv_assumed=is_assumed)
        return dict(self._sharing.each(work, fits))

    def _missed(self, surveyed: Mapping[str, Adviser], allow_older: bool) -> dict[str, Adviser]:
        """The species that a new survey lacks, projected to its year. One bag takes them too."""
        hunt = self.hunt
        left_out = {*surveyed, *(() if allow_older else stale_species(hunt))}
        names = [n for n, one in hunt.populations.items() if not (n in left_out or one.fault())]
        fits = fit_all({name: self._all[name] for name in names}, self._sharing)
        fits = {name: fit for name, fit in fits.items() if fit.has_converged}
        year = max(one.outlook.year for one in surveyed.values())
        readings = self._estimates_in(year, fits)
        return {name: Adviser(fit, readings[name], hunt.policy) for name, fit in fits.items()}

    def _season(self, advisers: list[Adviser], set_aside: Iterable[str]) -> Season:
        """What hunters take depends on the other species' numbers too."""
        hunt, advised = self.hunt, {one.fit.population.species for one in advisers}
        names = [n for n, one in hunt.populations.items() if not (one.fault() or n in set_aside)]
        fits = fit_all({name: self._all[name] for name in names}, self._sharing)
        fits = {name: fit for name, fit in fits.items() if fit.has_converged or name in advised}
        self._sharing.prepare(attrgetter("quota"), {a.fit.population.species: a for a in advisers})
        hunters, quotas = Hunters(hunt, fits), [one.quota for one in advisers]
        if len(fits) < 2 or not hunt.has_scale:
            return Season(hunters, quotas)
        sds = share_sds(hunters.vulnerability)
        hunted = {a.quota.species: (a, sds[a.quota.species]) for a in advisers if a.quota.quota}
        return Season(hunters, quotas, dict(self._sharing.each(_exposure, hunted)))

    def _advisers(
        self,
        asked: Mapping[str, Assessed],
        given: Mapping[str, NewEstimate],
        driver: float | None,
        through_takes: bool,
    ) -> dict[str, Adviser]:
        hunt = self.hunt
        if driver is not None and any(hunt.populations[name].driver is None for name in asked):
            raise InputError(
                "--driver: this study has no driver. Add a drivers table, or leave it out."
            )
        fits = fit_all(asked, self._sharing)
        # A separate region is advised for the same season, whether or not the others are fitted.
        species = set(map(hunt.species_of, asked))
        seasons = (season_year(hunt.populations[n]) for n in _populations(hunt, species, None))
        year = max(seasons) if through_takes else None
        estimates = {
            name: in_animals(hunt, fits[name], replace(one, driver=driver))
            for name, one in given.items()
        } or self._estimates_in(year, fits)
        return {
            name: Adviser(fit, replace(estimates[name], driver=driver), hunt.policy)
            for name, fit in fits.items()
        }

    def evaluate(self, rule: Rule) -> pd.DataFrame:
        """How a harvest rule of your own fares, in the replicates that the advice was tried in.

        Args:
            rule: Takes an `Observation`, and gives each replicate's quota, as for `evaluate_rule`.

        Returns:
            A row for each species, with the columns of `evaluate_rule`. Where the data do not show
            capacity, a yield would rest on its prior, so `mean_harvest`, its error and `harvest_cv`
            are NaN.
        """
        if not callable(rule):
            raise InputError(
                "rule: is no function. Give one like lambda seen: 0.1 * seen.estimate."
            )
        policy, rows = self.hunt.policy, []
        floors = [Floor(name, policy.threshold) for name in ("unharvested", "capacity")]
        for name, fit in self.fits.items():
            fit.require_convergence()
            found = fit.projection(policy).outcome(rule).measures(floors)
            if found["mean_harvest"] and not fit.shows_capacity:
                yields = ("mean_harvest", "mean_harvest_mc_error", "harvest_cv")
                found |= dict.fromkeys(yields, float("nan"))
            rows.append({"species": name, **found})
        return pd.DataFrame(rows)

    def mse(
        self,
        takes: _Takes | None = None,
        rates: _Numbers | None = None,
        rules: Mapping[str, Rule] | None = None,
        *,
        years: int | None = None,
        replicates: int | None = None,
        operating_models: Any = None,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> "Evaluation":
        """Test the advice in closed loop: survey, refit, quota and hunt, year after year.

        A closed season and the prescribed take are always tried beside it. It takes minutes, and is
        then cached.

        Args:
            takes: Constant takes to try, as for `forecast`. By default, any proposals in the settings.
            rates: Fixed shares of each year's survey, likewise.
            rules: Your own strategies by name, each a function as for `evaluate`.
            years: By default the setting `mse.years`, which is 20.
            replicates: By default `mse.replicates`, which is 100.
            operating_models: A list of the names of ours; by default, all. Or a dictionary by name,
                whose values are such names, `OperatingModel`s, or functions for their `step`.
            jobs: The number of processes; by default, one a core.
            scheduler: The address of a Dask cluster to work on.

        Returns:
            The evaluation, with `summary()`, `trajectories()`, `plot()` and `warnings`.
        """
        from wildharvest.results import mse  # no part of a quota

        hunt, own = self.hunt, self.hunt.mse
        models = mse.chosen_models(operating_models or own.operating_models)
        years = arguments.whole_number("years", own.years if years is None else years, 1, 50)
        replicates = own.replicates if replicates is None else replicates
        replicates = arguments.whole_number("replicates", replicates, 2, 5000)
        given = arguments.given_proposals(self._species, takes, rates)
        workers = Workers(jobs, scheduler) if jobs or scheduler else self._sharing.workers
        advisers = {
            one.fit.population.species: one
            for one in self._latest.advisers
            if one.fit.has_converged
        }
        if not advisers:
            next(iter(self.fits.values())).require_convergence()
        proposals = {name: self._latest.proposals(name, given) for name in advisers}
        runs = mse.AdvisedRuns(workers, self._store, self._made.setdefault("mse", {}))
        own_rules = mse.chosen_rules(rules or {})
        return mse.evaluated(hunt, advisers, models, proposals, own_rules, years, replicates, runs)

    # Figures and display

    def plot(
        self,
        kind: str = "forecast",
        *,
        species: str | None = None,
        ax: Any = None,
        region: str | None = None,
    ) -> "Figure":
        """A matplotlib figure.

        Args:
            kind: "forecast" (the counts, the fit and the options), "abundance" (by region),
                "hindcast", "retrospective", "parameters", "risk", "variants" or "kobe" (numbers
                and the rate against those of MSY). A herd has "classes", "ratios" and "response" too.
            species: The one to draw; by default, all.
            ax: The axes to draw on, or a list with one for each panel.
            region: The one to draw, of several. Linked ones have only the first three kinds.
        """
        import matplotlib as mpl  # slow to load, and no part of a fit

        from wildharvest.results import style

        if kind not in _PLOTS + _HERD_PLOTS:
            kinds = _PLOTS + _HERD_PLOTS if self.herds else _PLOTS
            raise InputError(f"kind: {kind!r} is no plot. Choose from {', '.join(kinds)}.")
        hunt, chosen = self.hunt, arguments.chosen_species(self._species, species)
        region = arguments.chosen_region(hunt, chosen, region)
        if region and not hunt.units and kind not in _PLOTS[:3]:
            raise InputError(
                f"region: linked regions share one {kind!r} plot. Leave the region out, or choose "
                f"from {', '.join(_PLOTS[:3])}."
            )
        names = _largest(hunt, _populations(hunt, chosen, region))
        if kind in _HERD_PLOTS:
            names = self._require_herds(names)
        if kind in ("risk", "variants", "response", "kobe"):
            if not self._sound(names):
                self.fits[names[0]].require_convergence()
            names = (kind == "risk" and self._sustained(names)) or self._sound(names)
        palette = style.species_colours(names if hunt.units else self._all)
        with mpl.rc_context(style.STYLE):
            return self._draw(kind, {name: palette[name] for name in names}, ax, region)

    @cached_property
    def _region_paths(self) -> pd.DataFrame:
        return self._latest.region_paths(max(HORIZONS))

    def _draw(self, kind: str, colours: dict[str, str], ax: Any, region: str | None) -> "Figure":
        """`colours` has one for each population to draw."""
        from wildharvest.results import plots

        hunt, names, tolerance = self.hunt, list(colours), self.hunt.policy.risk_tolerance

        def named(parts: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
            table = self._table(parts)
            return tables.named(
                table[table["subregion"] == region] if region and len(table) else table, hunt
            )

        match kind:
            case "forecast":
                status = self._latest.status
                status = status[status["species"].isin(set(map(hunt.species_of, names)))]
                paths = self._region_paths if region else self._latest.paths(max(HORIZONS))
                paths = paths[paths["region"] == region] if region else paths
                # A fit that did not converge has no forecast.
                fan = plots.fan_chart(paths, status, hunt, ax, region or TOTAL)
                return fan or self._draw("abundance", colours, ax, region)
            case "abundance":
                states = named(self._once("abundance", methodcaller("state_table"), names))
                return plots.states(states, colours, hunt.unit, ax)
            case "parameters":
                summary = by_species(self._once("summary", methodcaller("parameter_table"), names))
                return plots.learning(summary, colours, ax)
            case "hindcast":
                return plots.hindcasts(named(self._trials("hindcasts", names)), colours, ax)
            case "retrospective":
                peels = by_species(self._trials("retrospective", names))
                return plots.retrospective(peels, colours, hunt.unit, ax)
            case "risk":
                return plots.risks(*self._risk_curve(names), colours, tolerance, ax)
            case "variants":
                return plots.variants(self._variants(names), colours, ax)
            case "kobe":
                if (ratios := by_species(self._once("kobe", kobe_table, names))).empty:
                    raise InputError(sentences.no_kobe(self._fits_of(names).values()))
                return plots.kobe(ratios, ax)
            case "classes":
                last_counts = {name: hunt.populations[name].years[-1] for name in names}
                classes = by_species(self._classes(names))
                limits = {n: fit.levels.female_limit for n, fit in self._fits_of(names).items()}
                return plots.classes(classes, colours, hunt.unit, last_counts, limits, ax)
            case "ratios":
                ratios = by_species(self._once("ratios", HerdFit.ratio_table, names))
                return plots.ratios(ratios, colours, ax)
            case _:
                marks = {name: self._latest.marked_takes(name) for name in names}
                is_index = any(hunt.populations[name].unit == "index" for name in names)
                unit = hunt.index_name if is_index else hunt.animals
                return plots.response(
                    by_species(self._responses(names)), marks, unit, tolerance, ax
                )

    def to_inference_data(self) -> Any:
        """The draws of the parameters and of abundance, and the pointwise log likelihood, for ArviZ."""
        from wildharvest.results.inference_data import inference_data

        return inference_data(self.fits, self.hunt.units)

    def _briefly(self) -> tuple[str, pd.DataFrame, list[str]]:
        """A title, a table and the first warnings."""
        title = f"Advice for {self.hunt.place}, from a fitted model with assumed priors"
        said = self.warnings[:_MOST_WARNINGS]
        if rest := self.warnings[_MOST_WARNINGS:]:
            said.append(f"{counted(len(rest), 'more warning')} in .warnings.")
        return title, tables.shown_briefly(self._latest.quotas, self.checks()), said

    def __repr__(self) -> str:
        title, table, said = self._briefly()
        lines: list[str] = [title, table.to_string(index=False)] if len(table) else [title]
        lines += (
            textwrap.fill(one, 96, initial_indent="! ", subsequent_indent="  ") for one in said
        )
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        title, table, said = self._briefly()
        rows = table.to_html(index=False, border=0) if len(table) else ""
        items = "".join(f"<li>{escape(one)}</li>" for one in said)
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(title)}</strong></p>{rows}<ul>{items}</ul></div>"
        )


def result_in(
    layout: Layout,
    hunt: AssessmentInputs,
    species: Iterable[str] | None = None,
    workers: Workers | None = None,
    region: str | None = None,
) -> FitResult:
    """One that reuses the fits in a study's folder, and keeps new ones there."""
    return FitResult(
        hunt,
        species,
        cached=report_cache(layout),
        store=layout.fits,
        workers=workers,
        region=region,
    )


def fit(
    counts: Any,
    *,
    species: str | None = None,
    overrides: Iterable[str] = (),
    **options: Any,
) -> FitResult:
    """Fit the population model to counts.

    Args:
        counts: A DataFrame or a file's path, with a `year` and an `estimate` (of animals) or a
            `count` (an index) in each row. Or a study, from `load_study`.
        species: The one to fit; by default, all.
        overrides: Single settings, such as "harvest.crippling_loss=0.2".
        options: Those of `wildharvest init`, with underscores: `growth_rate` (a number, or one for
            each species by name), the tables `harvests` and `drivers`, `region`, and the rest.

    Returns:
        The result, with its tables, plots and advice. Bad input raises `InputError`.
    """
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    if not isinstance(counts, Study):
        study: Study = study_of({"counts": counts, **options}, overrides)
    elif options or overrides:
        raise InputError(
            f"{next(iter(options), 'overrides')}: a study has its own tables and settings. Change "
            "them with load_study(data=..., overrides=...)."
        )
    else:
        study = counts
    hunt, chosen = open_hunt(study), None if species is None else [study.species(species)]
    if study.data_folders and not is_installed(study.folder):
        result = result_in(Layout(study.folder), hunt, chosen)
    else:
        result = FitResult(hunt, chosen)
    _ = result.fits  # so that a refusal comes here, and not from a later call
    return result
