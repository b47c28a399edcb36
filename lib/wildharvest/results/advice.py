"""The advice for one season as tidy tables, made once for the commands, the notebooks and Python."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wildharvest.advice import control_rule, options, regulations, robustness
from wildharvest.advice.mixed_bag import share_sds
from wildharvest.advice.options import (
    LAST_TAKE,
    MIXED_BAG,
    PROPOSED,
    RECOMMENDED,
    STEADY,
    Option,
    response,
)
from wildharvest.advice.quotas import (
    TOTAL,
    Adviser,
    Quota,
    by_conditions,
    quota_table,
    rate_curve,
)
from wildharvest.advice.schedules import outcome_table, schedule_table
from wildharvest.advice.season import (
    REAL_COLUMNS,
    STEP_COLUMNS,
    Hunters,
    Season,
    conditions_for_safety,
    other_packages,
    other_totals,
    real_seasons,
    steps,
    with_measurable,
)
from wildharvest.advice.separate_regions import (
    SharedYears,
    Shocks,
    added,
    shared_out,
    shared_years,
    shocks_of,
    together,
)
from wildharvest.advice.status import (
    FEMALE_COLUMNS,
    MSY_COLUMNS,
    StockStatus,
    class_table,
    fitted_totals,
    msy_points,
    msy_together,
    status_table,
    stock_statuses,
    table_of,
)
from wildharvest.assessment.inputs import AssessmentInputs, by_species
from wildharvest.assessment.objective import Take
from wildharvest.core.arrays import Floats
from wildharvest.core.files import plain
from wildharvest.core.parallel import Workers
from wildharvest.core.words import number, region_name
from wildharvest.errors import InputError
from wildharvest.results import sentences
from wildharvest.results.fits import Sharing

Data = dict[str, Any]
TOLERANCES = (0.01, 0.05, 0.1, 0.2)  # of risk, offered in the calculator beside the study’s own
_ABSURD = 10_000  # times the population


class Finding(NamedTuple):
    """Of one population. With no sound fit it has only a closed season."""

    adviser: Adviser
    places: list[StockStatus]
    faults: pd.DataFrame
    oversized: pd.DataFrame | None = None  # a herd's past bags that were nearly their whole class
    # A separate region's, which a later task could give only by working out its states again.
    shocks: Shocks | None = None
    msy: Floats | None = None


class Proposals(NamedTuple):
    takes: Sequence[Take] = ()
    rates: Sequence[float] = ()


def _find(adviser: Adviser, is_unit: bool) -> Finding:
    _ = adviser.quota, adviser.by_class  # kept if it is sent back
    if not adviser.fit.has_converged:
        return Finding(adviser, [], pd.DataFrame(columns=robustness.COLUMNS))
    oversized = adviser.fit.oversized_bags()
    found = Finding(adviser, stock_statuses(adviser), robustness.fault_risks(adviser), oversized)
    if not is_unit:
        return found
    return found._replace(shocks=shocks_of(adviser.fit), msy=msy_points(adviser.fit).get(TOTAL))


def _options(task: tuple[Finding, Proposals], years: int) -> list[list[Option]]:
    found, proposals = task
    return options.options(found.adviser, found.places, years, *proposals)


@dataclass(frozen=True, eq=False)
class Advice:
    """Each table is worked out when it is asked for. One that does not apply has no rows."""

    hunt: AssessmentInputs
    advisers: list[Adviser]
    season: Season  # all species in one bag, and its regulations
    checks: pd.DataFrame
    remarks: Sequence[str] = ()  # warnings of what was set aside
    workers: Workers = field(default_factory=Workers)
    found: dict[str, Finding] = field(default_factory=dict)  # shared by all with these advisers

    @property
    def _sharing(self) -> Sharing:
        return Sharing(self.hunt, self.workers)

    @property
    def findings(self) -> dict[str, Finding]:
        if not self.found:
            work = partial(_find, is_unit=bool(self.hunt.units))
            self.found.update(dict(self._sharing.each(work, self._named)))
        return self.found

    @property
    def is_mixed(self) -> bool:
        """Whether several species share one total."""
        return self.season.has_total and len(self.advisers) > 1

    def _by_species(self) -> Iterator[tuple[Quota, dict[str, int]]]:
        return ((one.quota, one.by_region) for one in self.advisers)

    @cached_property
    def quotas(self) -> pd.DataFrame:
        """A row for each species. A herd's has its take of each class too."""
        table = quota_table(quota for quota, _ in self._by_species())
        split = pd.DataFrame(self.by_class).T.add_prefix("take_").astype("Int64")
        return table.join(split, on="species") if self.by_class else table

    @cached_property
    def by_class(self) -> dict[str, dict[str, int]]:
        """By species, for the herds."""
        found: dict[str, dict[str, int]] = {}
        for name, adviser in self._advisers().items():
            for kind, take in adviser.by_class.items():
                own = found.setdefault(self.hunt.species_of(name), {})
                own[kind] = own.get(kind, 0) + take
        return found

    @property
    def _named(self) -> dict[str, Adviser]:
        return {one.fit.population.species: one for one in self.advisers}

    def _advisers(self) -> dict[str, Adviser]:
        """By the population's name, each with whatever it has worked out already."""
        return self._named

    @property
    def population_quotas(self) -> pd.DataFrame:
        """A row for each population that was fitted on its own."""
        return self.quotas

    def _places(self) -> list[StockStatus]:
        return [place for found in self.findings.values() for place in found.places]

    def _msy_points(self) -> dict[tuple[str, str], Floats]:
        """By species and region."""
        fits = {name: one.adviser.fit for name, one in self.findings.items() if one.places}
        points = self._sharing.each(msy_points, fits)
        return {(name, place): one for name, own in points for place, one in own.items()}

    @cached_property
    def status(self) -> pd.DataFrame:
        places, points = self._places(), self._msy_points()
        blank = np.full(len(MSY_COLUMNS), np.nan)
        rows = [points.get((one.species, one.region), blank).ravel() for one in places]
        table = status_table(places).join(pd.DataFrame(rows, columns=MSY_COLUMNS))
        quotas = {
            (quota.species, region): take
            for quota, by_region in self._by_species()
            for region, take in {TOTAL: quota.quota, **by_region}.items()
        }
        table = table.assign(
            last_take_year=(table["last_take_year"] + self.hunt.season_lag).astype("Int64"),
            quota=pd.array(
                list(map(quotas.get, zip(table["species"], table["region"], strict=True))), "Int64"
            ),
        )
        return self._with_class_quotas(table) if self.by_class else table

    def _with_class_quotas(self, status: pd.DataFrame) -> pd.DataFrame:
        units = self.hunt.units
        bags = {(name, TOTAL): bag for name, bag in self.by_class.items()}
        bags |= {units[name]: one.by_class for name, one in self._advisers().items() if units}
        rows = [bags.get(key, {}) for key in zip(status["species"], status["region"], strict=True)]
        return status.join(pd.DataFrame(rows).add_prefix("quota_").astype("Int64"))

    def proposals(self, name: str, given: Mapping[str, Proposals] | None) -> Proposals:
        """Those given, or else those of the settings."""
        stored = self.hunt.populations[name].objective
        if given is None:
            return Proposals(stored.proposed_takes, stored.proposed_rates)
        return given.get(self.hunt.species_of(name), Proposals())

    def _each_option(
        self, proposals: Mapping[str, Proposals], years: int
    ) -> Iterator[tuple[str, list[list[Option]]]]:
        tasks = {name: (self.findings[name], one) for name, one in proposals.items()}
        return self._sharing.each(partial(_options, years=years), tasks)

    def _option_rows(
        self, proposals: Mapping[str, Proposals], horizons: Sequence[int]
    ) -> Iterator[Data]:
        for name, by_place in self._each_option(proposals, max(horizons)):
            for place, tried in zip(self.findings[name].places, by_place, strict=True):
                yield from (row for option in tried for row in option.rows(place, horizons))

    def options(
        self, horizons: Sequence[int], given: Mapping[str, Proposals] | None = None
    ) -> pd.DataFrame:
        """The usual options, and the proposals that are `given` by species, or else stored."""
        proposals = {n: self.proposals(n, given) for n, one in self.findings.items() if one.places}
        wholes = {place.species: place for place in self._places() if place.region == TOTAL}
        for name, (takes, _) in proposals.items():
            _require_takes(wholes[self.hunt.species_of(name)], takes)
        rows = self._option_rows(proposals, sorted(set(horizons)))
        table = table_of(list(rows), options.COLUMNS)
        # So that a quota is rounded here as it is in the text.
        quotas = self.quotas.set_index("species")
        is_own = table["option"].eq(table["species"].map(quotas["objective"]))
        is_quota = (is_own | table["option"].eq(RECOMMENDED)) & table["region"].eq(TOTAL)
        errors = table["species"].map(quotas["quota_mc_error"]).astype(float)
        return table.assign(quota_mc_error=errors.where(is_quota))

    def season_options(self, horizons: Sequence[int]) -> pd.DataFrame:
        """The `options`, led in a mixed bag by each species' part of the season's total."""
        table = self.options(horizons)
        if not self.is_mixed:
            return table
        parts = self.season.rounded_takes()
        mixed = self.options(horizons, {name: Proposals([parts[name]]) for name in parts})
        mixed = mixed[mixed["option"] == PROPOSED].assign(option=MIXED_BAG)
        return pd.concat([mixed, table], ignore_index=True)

    def paths(self, years: int) -> pd.DataFrame:
        """The hunted area by year: as `fitted`, beside the `survey`, and then under each option.

        In a mixed bag the advice is each species' part of the total, and not its own quota.
        """
        ahead = self.season_options(range(1, years + 1))
        if self.is_mixed:
            ahead = ahead[ahead["option"] != RECOMMENDED].replace(
                {"option": {MIXED_BAG: RECOMMENDED}}
            )
        now = self.status[self.status["region"] == TOTAL]
        past = [self._past(species).assign(region=TOTAL) for species in now["species"]]
        return _joined(past, now, ahead).drop(columns="region")

    def region_paths(self, years: int) -> pd.DataFrame:
        """As `paths`, for each of several regions. The advice is for the region's own quota."""
        past = [
            fitted_totals(self.findings[name].adviser.fit, own).assign(
                species=species, region=region, option="fitted"
            )
            for name, own, species, region in self._regions()
        ]
        now = self.status[self.status["region"] != TOTAL]
        return _joined(past, now, self.options(range(1, years + 1)))

    def _regions(self) -> Iterator[tuple[str, str, str, str]]:
        """Each one's population and its name in that fit; and then its species and region."""
        for name, found in self.findings.items():
            for place in found.places if self.hunt.units else found.places[1:]:
                yield name, place.region, *self.hunt.units.get(name, (name, place.region))

    def _past(self, species: str) -> pd.DataFrame:
        fit = self.findings[species].adviser.fit
        return fitted_totals(fit).assign(species=species, option="fitted")

    def _mixed_bag_risks(self) -> Iterator[pd.DataFrame]:
        if not self.season.has_total:
            return
        for name, (adviser, *_) in self.findings.items():
            if exposed := self.season.exposures.get(name):
                part = self.season.bag.expected_take[name] / (adviser.quota.quota or 1)
                yield robustness.mixed_bag_risks(adviser, part, exposed.risk(part))

    @cached_property
    def faults(self) -> pd.DataFrame:
        """The risk of each open season's advice, under each fault that the data cannot show."""
        tables = [one.faults for one in self.findings.values() if one.adviser.quota.harvest_rate]
        tables += self._mixed_bag_risks()
        return pd.concat(tables or [pd.DataFrame(columns=robustness.COLUMNS)], ignore_index=True)

    def class_quotas(self) -> pd.DataFrame:
        """species, region, class and quota, for the herds, with each class's status."""
        return class_table(self.status)

    @cached_property
    def _first_season(self) -> dict[Any, pd.DataFrame]:
        return dict(list(self.options([1]).groupby(["species", "region"])))

    def marked_takes(self, herd: str) -> pd.DataFrame:
        """A herd's rows of `options`: the advice, the last and steady takes, and each proposal."""
        rows = self._first_season[self.hunt.units.get(herd, (herd, TOTAL))]
        return rows[rows["option"].isin([RECOMMENDED, LAST_TAKE, STEADY, PROPOSED])]

    def response(self, herd: str) -> pd.DataFrame:
        """A herd's total and sex ratio, over a grid that holds its `marked_takes`."""
        return response(self.findings[herd].adviser, self.marked_takes(herd))

    @property
    def _sustained(self) -> dict[str, Adviser]:
        """Those whose advice can be given for any estimate."""
        named = {} if self.hunt.units else self._named
        return {n: one for n, one in named.items() if one.fit.has_converged and not one.has_target}

    def _for_any_estimate(
        self, work: Callable[[Adviser], pd.DataFrame], *, is_heavy: bool = True
    ) -> pd.DataFrame:
        return by_species(self._sharing.each(work, self._sustained, is_heavy=is_heavy))

    def rate_curves(self, variants: pd.DataFrame) -> pd.DataFrame:
        """The share to take at any estimate, and its range under `FitResult.variants`."""
        work = partial(rate_curve, variants=variants)
        return self._for_any_estimate(work, is_heavy=False)

    def by_conditions(self) -> pd.DataFrame:
        """The quotas, had the survey found other numbers, or come in another kind of year."""
        return self._for_any_estimate(by_conditions)

    def _for_calculator(self, work: Callable[..., pd.DataFrame]) -> pd.DataFrame:
        """Separate regions may be many, so each has only its usual CV."""
        hunt = self.hunt
        work = partial(work, cvs=() if hunt.units else hunt.survey_cvs)
        sound = {name: one for name, one in self._advisers().items() if one.fit.has_converged}
        return by_species(
            self._sharing.each(partial(work, is_cv_assumed=hunt.is_cv_assumed), sound)
        )

    def schedules(self) -> pd.DataFrame:
        """All that sets the quota from next year's survey, by its CV and the risk tolerance."""
        tolerances = () if self.hunt.units else TOLERANCES
        return self._for_calculator(partial(schedule_table, tolerances=tolerances))

    def take_outcomes(self) -> pd.DataFrame:
        """Next year's numbers, over a grid of new surveys and takes."""
        return self._for_calculator(outcome_table)

    def safe_parts(self) -> pd.DataFrame:
        """The part of each quota that a mixed bag may take, by survey CV and risk tolerance."""
        hunters = self.season.hunters
        if not self.season.has_total or len(hunters.fits) < 2:
            return pd.DataFrame(columns=["species", *robustness._PART_COLUMNS])
        sds, cvs = share_sds(hunters.vulnerability), self.hunt.survey_cvs
        return by_species(
            (name, robustness.safe_parts(adviser, sds[name], cvs, TOLERANCES))
            for name, adviser in self._named.items()
            if adviser.fit.has_converged
        )

    def mixed_bag(self) -> pd.DataFrame:
        """Each species' part of the season's total. Every row has other game's part, and the total."""
        takes = self.season.takes
        parts = self.season.rounded_takes() if self.season.has_total else {}
        return takes.assign(
            rounded_take=takes["species"].map(parts),
            other_game_share=max(1 - takes["share"].sum(), 0),
            other_game_take=parts.get(""),
            rounded_total=sum(parts.values()),
        )

    def other_totals(self, variants: pd.DataFrame, worth: pd.DataFrame) -> pd.DataFrame:
        """The total under each row of `FitResult.variants` and of `FitResult.worth_measuring`."""
        season, variants = self.season, with_measurable(variants, worth)
        is_varied = set(season.limits) <= set(variants["species"])
        return other_totals(season if is_varied else Season(season.hunters, []), variants)

    def fitted_seasons(self) -> pd.DataFrame:
        """The past seasons from which the take is linked to the regulations."""
        hunters = self.season.hunters
        past = regulations.usable_seasons(hunters.seasons if hunters.fits else pd.DataFrame())
        past = past.assign(season=past.index + self.hunt.season_lag)
        return past[["season", *regulations.TERMS, "take", "active_share", "days_per_hunter"]]

    def take_draws(self) -> pd.DataFrame:
        """The posterior draws of that link."""
        return regulations.draws_table(self.season.hunters.take_model)

    def other_packages(self) -> pd.DataFrame:
        """The most generous bag limit and season, if hunters respond to them less, or more."""
        return other_packages(self.season)

    @cached_property
    def real_seasons(self) -> pd.DataFrame:
        """Each known take, beside what the control rule would have allowed."""
        if not (self.season.has_total and self.quotas["objective"].ne("target").all()):
            return pd.DataFrame(columns=REAL_COLUMNS)
        rates = self.quotas.set_index("species")["full_rate"]
        fits = {name: fit for name, fit in self.season.hunters.fits.items() if name in rates.index}
        return real_seasons(Hunters(self.hunt, fits), rates)

    def steps(self, summary: pd.DataFrame) -> pd.DataFrame:
        """From the MSY in `FitResult.summary` to the season's total, one choice at a time."""
        if self.real_seasons.empty:
            return pd.DataFrame(columns=STEP_COLUMNS)
        yields = summary[summary["parameter"] == "max_sustained_take"].set_index("species")
        return steps(self.season, self.advisers, yields["median"])

    def conditions_for_safety(self) -> pd.DataFrame:
        """What would have to be true for each last take to be safe, where it is not."""
        advisers = self.advisers if len(self.real_seasons) else []
        return conditions_for_safety(advisers, self.status)

    def items(self, published: Sequence[Data] = ()) -> list[Data]:
        """Each species' advice."""
        items = [_item(*one) for one in self._by_species()]
        for item in (item for item in items if item["species"] in self.by_class):
            item["by_class"] = self.by_class[item["species"]]
        for item, adviser, old in zip(items, self.advisers, published, strict=False):
            risk = adviser.risk_of_flat_rate(old["harvest_rate"] or 0.0)
            item["published_model"] = old | {"risk_under_fitted_model": risk}
        return items

    def as_data(self, published: Sequence[Data] = ()) -> Data:
        """`published` holds each species' advice by the published model, if the study has one."""
        record: Data = {"advice": self.items(published), "faults": self.faults.to_dict("records")}
        if self.season.has_total:
            record["season"] = self.season.summary() | {
                "expected_take": self.season.bag.expected_take,
                "safe_part": self.season.safe_parts,
                "options": self.season.options.to_dict("records"),
                "longest_seasons": self.season.longest.to_dict("records"),
            }
        said = {"warnings": self.warnings(), "notes": self.notes()}
        return plain(record | said | {"assumptions": self.assumptions()})

    def doubts_of_estimates(self) -> list[str]:
        quotas = self.population_quotas
        years = {name: one.reading.year for name, one in self._named.items()}
        return [*sentences.far_outside(quotas), *sentences.past_seasons(years, self.hunt)]

    def warnings(self) -> list[str]:
        """Each part of the control rule that acted, and each doubt of the data."""
        hunt, quotas, findings = self.hunt, self.population_quotas, self.findings
        wholes = status_table([one.places[0] for one in findings.values() if one.places])
        return [
            *sentences.what_acted(quotas, hunt),
            *sentences.declines(wholes),
            *sentences.low_regions({n: one.adviser.low_regions for n, one in findings.items()}),
            *sentences.closed_without_fit([n for n, one in findings.items() if not one.places]),
            *sentences.of_bags({n: one.oversized for n, one in findings.items()}),
            *self.doubts_of_estimates(),
            *self.remarks,
            *sentences.beyond_record(quotas, hunt),
            *sentences.of_scale(quotas, hunt),
            *sentences.yield_without_capacity([one.adviser.fit for one in findings.values()]),
            *sentences.unprotected(self.season.unprotected if self.season.has_total else []),
            *hunt.warnings,
        ]

    def region_warnings(self) -> dict[tuple[str, str], list[str]]:
        """By species and region: what lowered its quota, and for a separate one its failed checks."""
        hunt, said = self.hunt, {}
        checks = dict(list(self.checks.groupby("species"))) if len(self.checks) else {}
        for name, found in self.findings.items():
            if hunt.units:
                bare = replace(hunt, warnings=[])  # those are of the whole study
                alone = Advice(bare, [found.adviser], self.season, self.checks, found={name: found})
                failed = sentences.of_checks(checks.get(name, self.checks[:0]))
                said[hunt.units[name]] = [*alone.warnings(), *failed]
                continue
            for place in found.places[1:]:
                low = [one for one in found.adviser.low_regions if one == place.region]
                own = status_table([replace(place, species=region_name(place.region))])
                said[name, place.region] = [
                    *sentences.low_regions({name: low}),
                    *sentences.declines(own),
                ]
        for name in hunt.units.keys() - self.findings.keys():
            said[hunt.units[name]] = [sentences.not_converged([name])]
        return said

    def notes(self, *, with_regulations: bool = True) -> list[str]:
        notes = [sentences.basis(self.population_quotas, self.hunt)]
        if any(adviser.reading.year is None for adviser in self.advisers):
            notes[0] += " If it is of another year, give --year."
        if with_regulations and self.season.hunters.take_model:
            notes.append(sentences.elasticities(self.season.hunters.elasticities))
        return [*notes, *sentences.of_checks(self.checks)]

    def assumptions(self) -> list[str]:
        hunt = self.hunt
        lines = [*sentences.objectives(self.quotas, hunt), sentences.replicates(hunt)]
        if defined := sentences.risks_defined(self.population_quotas["objective"], hunt.policy):
            lines += [*defined, sentences.rule_defined(hunt.settings)]
        lines += sentences.assumptions(hunt)
        if self.is_mixed:
            lines += sentences.assumed_shares(self.season.takes)
        labels = (one for one in hunt.labels if not any(one in limit for limit in hunt.limits))
        return [*lines, *labels, *hunt.limits]


def _joined(past: list[pd.DataFrame], now: pd.DataFrame, ahead: pd.DataFrame) -> pd.DataFrame:
    """For the places in the status `now`: their past, that status, and the options by year."""
    ahead = ahead.merge(now[["species", "region", "year"]])
    ahead["year"] += ahead["years"]
    now = now.filter(["species", "region", "year", "median", "lower", "upper", *FEMALE_COLUMNS])
    return pd.concat([*past, now.assign(option="now"), ahead], ignore_index=True)


def _require_takes(whole: StockStatus, takes: Sequence[Take]) -> None:
    if whole.classes is None and any(map(np.ndim, takes)):
        raise InputError(
            f"A take by class is for a herd, and {whole.species} is not fitted as one. Give one "
            "number, or set young_per_female, adult_survival and first_breeding."
        )
    if takes and not whole.has_scale:
        raise InputError(
            f"A take is in animals, but the counts of {whole.species} are only an index. Propose a "
            "rate, or give the harvests in the years of the counts, or study.animals_per_count."
        )
    if (take := max((float(np.sum(one)) for one in takes), default=0)) > _ABSURD * max(
        whole.animals, 100
    ):
        raise InputError(
            f"A take of {number(take)} is absurd beside the {number(whole.animals)} or so that there "
            f"are of {whole.species}. Give a number of animals a year."
        )


def _item(quota: Quota, by_region: dict[str, int]) -> Data:
    has_failed = np.isnan(quota.full_rate) and not np.isnan(quota.risk) and not quota.harvest_rate
    is_shut = control_rule.LIMIT in quota.acted.split()
    advised = {
        "harvest_rate": None if has_failed and not is_shut else quota.harvest_rate,
        "mc_error": None if has_failed else quota.mc_error,
        "risk": quota.risk,
        "quota": quota.quota,
        "crippling_loss": quota.crippling_loss,
        "total_kill": quota.quota and quota.quota + (quota.crippling_loss or 0),
        "closed_season_fails": has_failed,
        "is_highest_tried": quota.is_highest_tried and quota.harvest_rate == quota.full_rate,
    }
    item = asdict(quota) | advised | {"acted": quota.acted.split()}
    return item | ({"by_region": by_region} if by_region else {})


class UnitsAdvice(Advice):
    """For regions that are populations of their own, added up by species."""

    @cached_property
    def _grouped(self) -> dict[str, dict[str, Finding]]:
        """By species, and then by the population's name."""
        grouped: dict[str, dict[str, Finding]] = {}
        for name, found in self.findings.items():
            grouped.setdefault(self.hunt.species_of(name), {})[name] = found
        return grouped

    @cached_property
    def population_quotas(self) -> pd.DataFrame:
        return quota_table(found.adviser.quota for found in self.findings.values())

    def _advisers(self) -> dict[str, Adviser]:
        return {name: one.adviser for name, one in self.findings.items()}

    def _by_species(self) -> Iterator[tuple[Quota, dict[str, int]]]:
        for species, units in self._grouped.items():
            quotas = {self.hunt.units[name][1]: one.adviser.quota for name, one in units.items()}
            by_region = {name: one.quota for name, one in quotas.items() if one.quota is not None}
            yield added(species, list(quotas.values())), by_region

    @cached_property
    def shared_years(self) -> dict[str, SharedYears]:
        """By species, among the units that have a sound fit."""
        found = {}
        for species, units in self._grouped.items():
            if shocks := {name: one.shocks for name, one in units.items() if one.shocks}:
                sizes = [units[name].places[0].animals for name in shocks]
                found[species] = shared_years(list(shocks.values()), sizes)
        return found

    @cached_property
    def _standings(self) -> dict[str, dict[str, StockStatus]]:
        """By species: its total, under the name "", and then each unit that has a sound fit."""
        found = {}
        for species, units in self._grouped.items():
            places = {
                name: replace(one.places[0], species=species, region=self.hunt.units[name][1])
                for name, one in units.items()
                if one.places
            }
            if places:
                whole = together(list(places.values()), self.shared_years[species])
                found[species] = {"": whole, **places}
        return found

    def _places(self) -> list[StockStatus]:
        return [place for places in self._standings.values() for place in places.values()]

    def _msy_points(self) -> dict[tuple[str, str], Floats]:
        found = {
            self.hunt.units[n]: one.msy for n, one in self.findings.items() if one.msy is not None
        }
        for species, places in self._standings.items():
            units = [self.hunt.units[name] for name in places if name]
            if all(one in found for one in units):
                found[species, TOTAL] = msy_together([found[one] for one in units])
        return found

    def _past(self, species: str) -> pd.DataFrame:
        """The sum of the units' medians, in the years that they all have. It has no interval."""
        fits = {name: one.adviser.fit for name, one in self._grouped[species].items() if one.places}
        tables = [table.set_index("year") for _, table in self._sharing.each(fitted_totals, fits)]
        total = sum(table.filter(["median", "survey", "females"]) for table in tables)
        return (
            pd.DataFrame(total)
            .dropna(subset="median")
            .reset_index()
            .assign(species=species, option="fitted")
        )

    def _option_rows(
        self, proposals: Mapping[str, Proposals], horizons: Sequence[int]
    ) -> Iterator[Data]:
        for species, places in self._standings.items():
            whole, units = places[""], {name: one for name, one in places.items() if name}
            takes, rates = proposals[next(iter(units))]
            parts = [shared_out(take, list(units.values())) for take in takes]
            shared = {name: Proposals([p[n] for p in parts], rates) for n, name in enumerate(units)}
            # The largest comes first, as it leads the shared years here and in `together`.
            shared = {n: shared[n] for n in sorted(units, key=lambda n: -units[n].animals)}
            rows: dict[str, list[Data]] = {name: [] for name in units}
            leads: list[np.ndarray] = []
            sums: list[Option] = []
            for name, (tried,) in self._each_option(shared, max(horizons)):
                rows[name] += (
                    row for option in tried for row in option.rows(units[name], horizons)
                )
                # A total has no last take unless every unit has one.
                tried = [o for o in tried if o.name != LAST_TAKE or not math.isnan(whole.last_take)]
                paths = [np.vstack([units[name].now, option.path]) for option in tried]
                leads = leads or paths
                orders = map(self.shared_years[species].order, paths, leads)
                tried = [o.in_order(order[1:]) for o, order in zip(tried, orders, strict=True)]
                sums = [a + b for a, b in zip(sums, tried, strict=True)] if sums else tried
            yield from (row for option in sums for row in option.rows(whole, horizons))
            yield from (row for own in rows.values() for row in own)
