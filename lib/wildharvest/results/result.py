"""The result that an analyst holds."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from wildharvest.advice.bag import share_sds
from wildharvest.advice.exposure import exposure_of
from wildharvest.advice.quotas import Adviser
from wildharvest.advice.season import Hunters, Season
from wildharvest.advice.status import TOTAL
from wildharvest.assessment.fit_cache import draws_table
from wildharvest.assessment.hunt import Hunt, by_species
from wildharvest.assessment.outlook import HORIZONS, NewEstimate, season_year
from wildharvest.core.parallel import Workers
from wildharvest.core.risk import Floor
from wildharvest.core.rules import Rule
from wildharvest.core.words import several
from wildharvest.errors import InputError
from wildharvest.herds import summaries as herd_summaries
from wildharvest.results import arguments, display, models, seasons, sentences
from wildharvest.results.advice import Advice, UnitsAdvice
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
from wildharvest.results.herds import require_herds, responses
from wildharvest.results.models import AnyFit
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.folders import Layout, is_installed
from wildharvest.study.objectives import with_target
from wildharvest.study.opening import Study, study_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Numbers = Sequence[float] | Mapping[str, Sequence[float]]
_Takes = Sequence[float | Mapping[str, float]] | Mapping[str, Any]


class FitResult:
    """What `fit` returns. Each table is led by a `species` column.

    Attributes:
        hunt: The populations as they were read, and the terms of the advice.
        fits: Each population's posterior draws.
        warnings: The sentences that must travel with the advice.
    """

    def __init__(
        self,
        hunt: Hunt,
        species: Iterable[str] | None = None,
        *,
        cached: Cache | None = None,
        store: Path | None = None,
        workers: Workers | None = None,
    ) -> None:
        self.hunt, self._sharing = hunt, Sharing(hunt, workers or Workers())
        caches = by_population(cached or (lambda _: pd.DataFrame()))
        self._all = {name: Assessed(hunt, name, caches[name], store) for name in hunt.populations}
        self._species = list(species or dict.fromkeys(map(hunt.species_of, hunt.populations)))
        self._assessed = {
            n: one for n, one in self._all.items() if hunt.species_of(n) in self._species
        }

    @cached_property
    def fits(self) -> dict[str, AnyFit]:
        return fit_all(self._assessed, self._sharing)

    def _table(self, tables: Iterable[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
        """Separate regions have a `subregion` column too."""
        table = by_species(tables)
        if not self.hunt.units or table.empty:
            return table
        species, regions = zip(*map(self.hunt.units.__getitem__, table["species"]), strict=True)
        rest = table.drop(columns=["species", "subregion"], errors="ignore")
        return pd.concat([pd.DataFrame({"species": species, "subregion": regions}), rest], axis=1)

    def each(
        self, work: Callable[[AnyFit], pd.DataFrame], names: Iterable[str] | None = None
    ) -> pd.DataFrame:
        """One table from some `work` on each fit, or on those with these `names`, side by side."""
        fits = self.fits if names is None else {name: self.fits[name] for name in names}
        return self._table(self._sharing.each(work, fits, is_heavy=names is not None))

    def _trials(self, part: str) -> pd.DataFrame:
        try_all(self._assessed, self._sharing)
        return self._table((n, getattr(one.trials, part)) for n, one in self._assessed.items())

    def reading(self) -> pd.DataFrame:
        """Each heading of your tables, and what it was taken to be."""
        return self.hunt.reading.copy()

    def summary(self) -> pd.DataFrame:
        """Each parameter's median and 95% interval, beside its prior's."""
        return self.each(models.parameter_table)

    def abundance(self) -> pd.DataFrame:
        """The fitted numbers by region and year, with their 95% intervals and the surveys."""
        return self.each(models.state_table)

    def _of_herds(self, work: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
        return self._table(
            self._sharing.each(work, {name: self.fits[name] for name in self._herds})
        )

    @property
    def _herds(self) -> list[str]:
        return require_herds(self.hunt, self._assessed)

    def classes(self) -> pd.DataFrame:
        """A herd's young, females and males at each year's count, like `assessment_classes.csv`."""
        last_year = max(season_year(fit.population) for fit in self.fits.values())
        return self._of_herds(partial(herd_summaries.class_table, last_year=last_year))

    def ratios(self) -> pd.DataFrame:
        """A herd's fitted young and males for each female, beside those that were seen."""
        return self._of_herds(herd_summaries.ratio_table)

    def ratio_hindcast(self) -> pd.DataFrame:
        """A herd's past ratios, each forecast as `hindcast` forecasts the counts."""
        herds = {name: self._assessed[name] for name in self._herds}
        try_all(herds, self._sharing)
        return self._table(
            (n, pd.DataFrame(one.trials.ratio_hindcasts)) for n, one in herds.items()
        )

    def response(self) -> pd.DataFrame:
        """A herd's total and sex ratio in one and five years, over a grid of female and male takes."""
        return self._table(responses(self._latest, self._herds).items())

    def hindcast(self) -> pd.DataFrame:
        """Past surveys, each forecast from earlier ones alone, by the model and two naive methods."""
        return self._trials("hindcasts")

    def retrospective(self) -> pd.DataFrame:
        """Abundance by year, as it would have been fitted in each of the last years."""
        return self._trials("retrospective")

    def _checks(self, assessed: Mapping[str, Assessed]) -> dict[str, pd.DataFrame]:
        try_all(assessed, self._sharing, or_checks=True)
        return {name: one.checks for name, one in assessed.items()}

    def checks(self) -> pd.DataFrame:
        """Each check of the fit, with its verdict."""
        return self._table(self._checks(self._assessed).items())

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
        """What a closed season, the advice, the last take, the steady take and your own would do.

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
        for sentence in sentences.too_few(table[table["region"] == TOTAL]):
            warnings.warn(sentence, stacklevel=2)
        return table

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
        stale = {} if estimates or len(self._assessed) == 1 else seasons.stale_species(hunt)
        remarks = [seasons.stale_remark(name, year, allow_older) for name, year in stale.items()]
        names = estimates or [n for n in self._assessed if allow_older or n not in stale]
        asked = {name: self._all[name] for name in names}
        is_projected = not hunt.follows_last_survey if through_takes is None else through_takes
        advisers = self._advisers(asked, estimates or {}, driver, is_projected)
        if not (allow_older or hunt.accepts_old_surveys):
            seasons.require_recent(hunt, advisers.values())
        if unsound := [name for name, one in advisers.items() if not one.can_advise]:
            if not (converged_only or hunt.units) or (hunt.units and len(unsound) == len(advisers)):
                advisers[unsound[0]].fit.require_convergence()
            remarks.append(
                f"The fit to {several(unsound)} did not converge, so it gives no advice."
            )
        sound = [one for one in advisers.values() if one.can_advise]
        checks = by_species(self._checks(asked) if with_checks else {})
        workers = self._sharing.workers
        if hunt.units:
            return UnitsAdvice(hunt, sound, None, checks, remarks, workers)
        has_total = with_total and (len(asked) + len(stale) > 1 or len(hunt.populations) == 1)
        missed = self._missed(advisers, allow_older) if estimates and has_total else {}
        if missed:
            remarks.append(
                f"The survey has no estimate of {several(missed)}, so the total rests on a "
                "projection from the study’s own counts."
            )
        in_bag = [*sound, *missed.values()]
        season = self._season(in_bag, () if allow_older else stale) if has_total else None
        return Advice(hunt, sound, season, checks, remarks, workers)

    def _missed(self, surveyed: Mapping[str, Adviser], allow_older: bool) -> dict[str, Adviser]:
        """The species that a new survey lacks, projected to its year. One bag takes them too."""
        hunt = self.hunt
        left_out = {*surveyed, *(() if allow_older else seasons.stale_species(hunt))}
        names = [n for n, one in hunt.populations.items() if not (n in left_out or one.fault())]
        fits = fit_all({name: self._all[name] for name in names}, self._sharing)
        fits = {name: fit for name, fit in fits.items() if fit.has_converged}
        year = max(one.outlook.year for one in surveyed.values())
        readings = seasons.estimates_in(year, hunt, fits, self._sharing)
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
        exposures = {
            one.quota.species: exposure_of(one, sds[one.quota.species])
            for one in advisers
            if one.quota.quota
        }
        return Season(hunters, quotas, exposures)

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
        estimates = {
            name: seasons.in_animals(hunt, fits[name], replace(one, driver=driver))
            for name, one in given.items()
        } or seasons.latest_estimates(hunt, fits, self._sharing, through_takes)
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

    def plot(
        self, kind: str = "forecast", *, species: str | None = None, ax: Any = None
    ) -> "Figure":
        """A matplotlib figure.

        Args:
            kind: "forecast" (the counts, the fit and the options), "abundance" (by region),
                "hindcast", "retrospective", "parameters" or "risk". A herd has "classes", "ratios"
                and "response" too.
            species: The one to draw; by default, all.
            ax: The axes to draw on, or a list with one for each panel.
        """
        from wildharvest.results.drawing import draw  # matplotlib is slow to load

        chosen = arguments.chosen_species(self._species, species)
        assessed = {
            n: one for n, one in self._assessed.items() if self.hunt.species_of(n) in chosen
        }
        return draw(kind, self.hunt, assessed, lambda: self._latest, ax)

    def to_inference_data(self) -> Any:
        """The draws of the parameters and of abundance, for ArviZ."""
        from wildharvest.results.inference_data import inference_data

        return inference_data(self.fits)

    def __repr__(self) -> str:
        return display.text(self._latest, self.checks(), self.warnings)

    def _repr_html_(self) -> str:
        return display.html(self._latest, self.checks(), self.warnings)


def result_in(
    layout: Layout, hunt: Hunt, species: Iterable[str] | None = None, workers: Workers | None = None
) -> FitResult:
    """One that reuses the fits in a study's folder, and keeps new ones there."""
    return FitResult(hunt, species, cached=report_cache(layout), store=layout.fits, workers=workers)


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
