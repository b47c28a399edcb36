"""The files of Victoria's study, their checks, and the ordinary tables that they come down to."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.assessment.inputs import OLD_SURVEY
from wildharvest.assessment.tables import species_shares, species_takes
from wildharvest.core.words import counted, listing, percent, span
from wildharvest.ducks.capacity import applied_factors, survey_factors
from wildharvest.ducks.climate import annual_spei, climate_trend
from wildharvest.ducks.simulator import Dispersal
from wildharvest.ducks.tables import CLIMATE_SERIES, series_problems
from wildharvest.errors import InputError, nearest
from wildharvest.inputs import harvests
from wildharvest.inputs.precision import cv_from_limits
from wildharvest.inputs.schema import Names
from wildharvest.inputs.settings import dotted
from wildharvest.inputs.tables import find_table, read_table
from wildharvest.study import provenance
from wildharvest.study import settings as ordinary
from wildharvest.study.folders import shipped_folder
from wildharvest.study.models import SCHEMAS, Settings, check_tables, load_names
from wildharvest.study.settings import OwnSettings
from wildharvest.study.tables import (
    ASSUMED,
    OBSERVED,
    PROXY,
    Adapter,
    InputKind,
    Tables,
    unread_files,
)

NAMES, SERIES = "names", "climate_series"
_OPTIONAL = [name for name, schema in SCHEMAS.items() if schema.optional]


@dataclass(frozen=True, eq=False)
class VictoriaData(Adapter):
    """Its species and subregions are those of its settings."""

    settings: Settings

    common_inputs = (NAMES,)
    common_sections = ("species", "subregions")
    hunt_inputs = (
        *("eaws_counts", "spei_monthly", "abundance_surveys"),
        *("victorian_harvest", "harvest_shares"),
    )
    hunt_sections = (*("simulation", "harvest", "climate", "capacity", "rules", "assessment"),)
    input_names = (*SCHEMAS, NAMES, SERIES)

    @property
    def modelled(self) -> list[str]:
        return list(self.settings.species)

    @property
    def regions(self) -> list[str]:
        return list(self.settings.subregions)

    @property
    def place(self) -> str:
        return self.settings.subregions[self.settings.harvest.subregion].name

    @property
    def hunted(self) -> list[str]:
        return [self.settings.harvest.subregion]

    def path(self, name: str) -> Path | None:
        if name == "spei_cells":  # cell means describe the monthly series beside them only
            return find_table(self.required_path("spei_monthly").parent, name)
        return self._series_path() if name == SERIES else super().path(name)

    def _series_path(self) -> Path | None:
        if (written := self.settings.climate.series) is None:
            return None
        for folder in (self.folder, *self.data_folders):
            if (path := folder / Path(written).expanduser()).is_file():
                return path
        raise InputError(
            f"climate.series: there is no file {written!r}. Give its path from {self.folder}."
        )

    def _read_series(self) -> pd.DataFrame:
        if (path := self._series_path()) is None:
            return pd.DataFrame(columns=[column.name for column in CLIMATE_SERIES.columns])
        series = read_table(path, CLIMATE_SERIES, self.names)
        if problems := list(series_problems(self.settings, series, path)):
            raise InputError(*problems)
        return series

    def read(self, name: str) -> pd.DataFrame:
        if name == SERIES:
            return self._read_series()
        if name not in SCHEMAS:
            raise InputError(f"{name!r} is no table of data. Use the study's `names`.")
        schema = SCHEMAS[name]
        if schema.optional and self.path(name) is None:
            return pd.DataFrame(columns=[column.name for column in schema.columns])
        return read_table(self.required_path(name), schema, self.names)

    @cached_property
    def names(self) -> Names:
        return load_names(self.required_path(NAMES), self.settings)

    @cached_property
    def notes(self) -> list[str]:
        problems = self._unknown_factor_keys()
        tables, paths = {}, {}
        for name, schema in SCHEMAS.items():
            try:
                if not schema.optional or self.path(name):
                    tables[name], paths[name] = self.table(name), self.required_path(name)
            except InputError as error:
                problems += error.problems
                paths[name] = Path(name)  # given, so other tables' checks must not ask for it
        joint_problems, notes = check_tables(self.settings, tables, paths, self.names)
        problems += joint_problems
        series = None
        try:
            series = self.path(SERIES)
            self.table(SERIES)
        except InputError as error:
            problems += error.problems
        for folder in self.data_folders:
            misnamed, unread = unread_files(folder, (*SCHEMAS, NAMES), _OPTIONAL, named=series)
            problems += misnamed
            notes += unread
        if problems:
            raise InputError(*dict.fromkeys(problems))
        return [*notes, *self._borrowed(self.input_names)]

    def _unknown_factor_keys(self) -> list[str]:
        known = self.names.known("subregion")
        return [
            f"Settings: {dotted(('species', name, 'correction_factor', code))} names no subregion. "
            f"The nearest is {nearest(code, known)}."
            for name, species in self.settings.species.items()
            for code in species.correction_factor
            if code not in known
        ]

    def warnings(self) -> list[str]:
        return self._borrowed(self.hunt_inputs)

    def _borrowed(self, names: Iterable[str]) -> list[str]:
        """Says so if some of these tables are the study's, and the rest are the shipped copies."""
        paths = [path for name in names if (path := self.path(name))]
        shipped = [path.name for path in paths if path.parent == shipped_folder() / "data"]
        if self.folder == shipped_folder() or len(shipped) in (0, len(paths)):
            return []
        return [
            f"The study lacks {listing(shipped)}, so Victoria’s shipped data are read beside its "
            "own. Add your own table wherever those do not belong with it."
        ]

    def input_kinds(self) -> list[InputKind]:
        is_proxy = provenance.is_proxy(self.table("spei_monthly"))
        thinned = "; summed from a thinned copy" * bool(
            provenance.counts_limit(self.table("eaws_counts"))
        )
        alikes = self.settings.assessment.look_alikes
        return [
            ("Aerial counts", OBSERVED, f"An index{thinned}"),
            ("Estimates of abundance", OBSERVED, "From surveys, with their errors"),
            (
                "Seasons, takes and hunters’ effort",
                OBSERVED,
                "Takes are estimated from a sample of hunters",
            ),
            (
                "Species’ shares of the take",
                OBSERVED,
                "Their mean stands in for seasons that have none",
            ),
            *(
                (f"{name}’s share of the take", PROXY, f"Borrowed from {other}")
                for name, other in alikes.items()
            ),
            (
                "Drought index",
                PROXY if is_proxy else OBSERVED,
                provenance.spei_label(self.table("spei_monthly")),
            ),
            (
                "Growth, movement and correction factors",
                ASSUMED,
                "Priors, from the settings of the published model",
            ),
            ("Birds hit and lost", ASSUMED, "A setting"),
        ]

    def summary(self) -> list[str]:
        harvest, simulation = self.settings.harvest, self.settings.simulation
        lines = [
            f"Species:    {listing(self.modelled)}",
            f"Subregions: {listing(self.regions)}",
            f"Harvest:    {listing(map(percent, harvest.rates))} in {harvest.subregion}",
            f"Simulation: {simulation.replicates:,} replicates of {simulation.burn_in_years} + "
            f"{simulation.years} years, seed {simulation.seed}",
            "",
        ]
        lines += [f"{p}: {_facts(self.table(name))}" for name in SCHEMAS if (p := self.path(name))]
        return [*lines, "", f"Note: {provenance.spei_label(self.table('spei_monthly'))}"]

    # From here on, Victoria's tables and settings become the ordinary ones.

    def ordinary(self) -> Tables:
        settings, monthly = self.settings, self.table("spei_monthly")
        annual, estimates = annual_spei(monthly, settings.subregions), self._estimates()
        index = self.table("eaws_counts").rename(columns={"subregion": "region"})
        counts = pd.concat([index, estimates], ignore_index=True)
        drivers = annual.rename(columns={"subregion": "region", "spei": "value"})
        trend = climate_trend(annual, settings, settings.climate.trend)
        return Tables(
            settings=self._ordinary_settings(),
            counts=counts.assign(**{"survey": "", "timing": "", "class": ""}),
            drivers=drivers.assign(month=np.nan),
            harvests=self._harvests(estimates),
            sources={
                "counts": self.required_path("eaws_counts"),
                "drivers": self.required_path("spei_monthly"),
                "harvests": self.required_path("victorian_harvest"),
            },
            modelled=self.modelled,
            regions=self.regions,
            hunted=self.hunted,
            place=self.place,
            take_cv=settings.rules.take_cv,
            priors=self._priors(),
            particulars={
                "trend": pd.Series(trend, self.regions),
                "labels": [provenance.spei_label(monthly)],
                "limits": [provenance.spei_limit(monthly), provenance.counts_limit(index)],
                "warnings": self.warnings(),  # and none of zeros, as every year was surveyed
                "season_limits": provenance.season_limits(self.table("abundance_surveys")),
                "region_names": {code: one.name for code, one in settings.subregions.items()},
                "season_lag": 1,  # a season falls in the year after the survey that it follows
                "follows_last_survey": True,
                **self._seasons(),
            },
        )

    def _ordinary_settings(self) -> OwnSettings:
        """Not checked again, since they have passed the duck model's own limits."""
        ducks = self.settings
        rules = {key: getattr(ducks.rules, key) for key in ordinary.Rules.model_fields}
        return OwnSettings.model_construct(
            study=ordinary.About(animals="ducks", driver_name="drought index"),
            species={
                name: ordinary.Species.model_construct(growth_rate=species.max_growth_rate)
                for name, species in ducks.species.items()
            },
            harvest=ordinary.Harvest.model_construct(crippling_loss=ducks.harvest.crippling_loss),
            rules=ordinary.Rules.model_construct(**rules),
            simulation=ordinary.Simulation.model_construct(
                seed=ducks.simulation.seed, years=ducks.simulation.years
            ),
            # Its advice is for the season after the survey, however old.
            reading=ordinary.Reading(confirmed=[OLD_SURVEY]),
            assessment=ducks.assessment,
        )

    def _priors(self) -> dict[str, dict[str, Any]]:
        """Each species' dispersal, correction factors and past harvest, as the duck model has them."""
        settings, subregions = self.settings, self.settings.subregions
        factors = applied_factors(survey_factors(self.table("abundance_surveys")), settings)
        factor = factors.set_index(["species", "subregion"])["correction_factor"]
        # Where the advice is wanted there has been a hunt, even if the duck model starts with none.
        background = {
            code: one.background_harvest
            for code, one in subregions.items()
            if one.background_harvest or code not in (*self.hunted, self._victoria)
        }
        return {
            name: {
                "dispersal": float(Dispersal(one.site_fidelity, one.habitat_attraction).roaming),
                "factors": {c: factor[name, c] / area.coverage for c, area in subregions.items()},
                "harvest_rates": background,
            }
            for name, one in settings.species.items()
        }

    @property
    def _victoria(self) -> str | None:
        """The subregion that victorian_harvest is of, if it is modelled."""
        code = self.names.resolve("subregion", "Victoria")
        return code if code in self.settings.subregions else None

    def _estimates(self) -> pd.DataFrame:
        """species, year, region, estimate and cv. Two methods in one year count as one survey."""
        surveys = self.table("abundance_surveys")
        codes = {one.name: code for code, one in self.settings.subregions.items()}
        cvs = [
            cv_from_limits(lower, upper) if lower > 0 else np.nan
            for lower, upper in zip(surveys["lower"], surveys["upper"], strict=True)
        ]
        rows = surveys.assign(region=surveys["region"].map(codes), cv=cvs)
        return rows.groupby(["species", "year", "region"])[["estimate", "cv"]].mean().reset_index()

    def _shares(self) -> pd.DataFrame:
        """(season, species)."""
        shares = self.table("harvest_shares").pivot(index="year", columns="species", values="share")
        return shares.astype(float)

    def _harvests(self, estimates: pd.DataFrame) -> pd.DataFrame:
        """Each species' part of Victoria's take, dated by the survey before the season."""
        rows = []
        if self._victoria is not None:
            shares = self._shares()
            totals = self.table("victorian_harvest").set_index("year")["total_harvest"].dropna()
            # Look-alikes are compared at the survey nearest to the first season with shares.
            local = estimates[estimates["region"] == self._victoria]
            gaps = (local["year"] + 1 - shares.index.min()).abs().sort_values(kind="stable")
            closest = local.loc[gaps.index].groupby("species", sort=False)["estimate"].first()
            abundance = dict.fromkeys(shares, np.nan) | closest.to_dict()
            usual = species_shares(shares, abundance, self.settings.assessment).dropna()
            rows = [
                (season - 1, species, self._victoria, take, cv)
                for species, (takes, cv) in species_takes(totals, shares, usual).items()
                for season, take in takes.items()
            ]
        table = pd.DataFrame(rows, columns=["year", "species", "region", "harvest", "cv"])
        return table.reindex(columns=[*harvests.COLUMNS, "cv"])

    def _seasons(self) -> dict[str, pd.DataFrame]:
        """Of all game ducks together. Those of Victoria say nothing of another subregion."""
        if self._victoria not in self.hunted:
            return {}
        seasons = self.table("victorian_harvest").set_index("year")
        tables = {
            "seasons": seasons.rename(columns={"total_harvest": "take"}),
            "shares": self._shares(),
        }
        return {
            name: one.astype(float).rename(lambda year: year - 1) for name, one in tables.items()
        }


def _facts(table: pd.DataFrame) -> str:
    facts = [counted(len(table), "row")]
    if "year" in table:
        facts.append(span(table["year"], str))
    if "species" in table:
        facts.append(f"{table['species'].nunique()} species")
    if "count" in table:
        facts.append(f"{table['count'].sum():,.0f} birds")
    return ", ".join(facts)
