"""A study of one's own animals: counts, and perhaps drivers and harvests."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from typing import ClassVar

import pandas as pd

from wildharvest.errors import InputError, nearest
from wildharvest.inputs.cells import fold, quote
from wildharvest.inputs.config import dotted
from wildharvest.inputs.frames import Source
from wildharvest.inputs.names import Names
from wildharvest.inputs.phrases import some, year_spans
from wildharvest.inputs.tables import name_rows
from wildharvest.study import own_tables
from wildharvest.study.base import Study
from wildharvest.study.own_settings import Growth, OwnSettings
from wildharvest.study.reading import counts, drivers, harvests
from wildharvest.study.reading.findings import Account
from wildharvest.study.unread import unread_files

ONE_SPECIES, ONE_REGION = "the population", "Whole area"  # for counts that name none
_UNNAMED = {"species": ONE_SPECIES, "region": ONE_REGION}
MOST_SPECIES = 40
GROWTH_NEEDED = "The advice rests on how fast the animals can multiply, which counts seldom show."


def _slip_for(name: str, others: Iterable[str]) -> str:
    """The one of `others` that `name` is nearly; empty if there is none."""
    folded = {fold(other): other for other in others}
    close = get_close_matches(fold(name), folded, n=1, cutoff=0.8)
    return folded[close[0]] if close else ""


@dataclass(frozen=True, eq=False)
class OwnStudy(Study):
    """Its species and regions are those of its counts."""

    settings: OwnSettings
    given: Mapping[str, Source] = field(default_factory=dict, kw_only=True)  # in place of files
    _accounts: dict[str, Account] = field(default_factory=dict, init=False, repr=False)

    settings_type: ClassVar[type] = OwnSettings
    common_inputs: ClassVar[tuple[str, ...]] = ("counts",)
    common_sections: ClassVar[tuple[str, ...]] = ("study", "species", "regions")
    hunt_inputs: ClassVar[tuple[str, ...]] = tuple(own_tables.SCHEMAS)
    hunt_sections: ClassVar[tuple[str, ...]] = tuple(OwnSettings.model_fields)
    input_names: ClassVar[tuple[str, ...]] = tuple(own_tables.SCHEMAS)

    def source(self, name: str) -> Source | None:
        """Where the table of this `name` is; None if there is none."""
        return self.given.get(name) or self.path(name)

    def _read(self, name: str) -> pd.DataFrame:
        if name != "counts" and self.source(name) is None:
            columns = harvests.COLUMNS if name == "harvests" else drivers.COLUMNS
            return pd.DataFrame(columns=columns)
        return self._account(name).table

    def _account(self, name: str) -> Account:
        if name not in self._accounts:
            source = self.source(name) or self._required_path(name)
            if name == "counts":
                account = counts.read(source, self.settings)
                for column, unnamed in _UNNAMED.items():
                    account.table[column] = account.table[column].replace("", unnamed)
            elif name == "drivers":
                account = drivers.read(source, self.settings, self._seen("region"))
            else:
                account = harvests.read(source, self.settings, *map(self._seen, _UNNAMED))
            if name != "counts":
                self._respell(account.table)
            self._accounts[name] = account
        return self._accounts[name]

    def _respell(self, table: pd.DataFrame) -> None:
        """As in the counts. A lone name is the whole if they name none, or if it is their total."""
        for column in table.columns.intersection(list(_UNNAMED)):
            names, seen = table[column].unique(), self._seen(column)
            spellings = {fold(name): name for name in seen}
            is_whole = len(names) == 1 and (
                seen == [_UNNAMED[column]]
                or fold(names[0]) in map(fold, self._account("counts").sums)
            )
            table[column] = table[column].map(
                {name: "" if is_whole else spellings.get(fold(name), name) for name in names}
            )

    def _given_accounts(self) -> dict[str, Account]:
        return {name: self._account(name) for name in self.input_names if self.source(name)}

    def reading(self) -> pd.DataFrame:
        """table, heading and read_as: what each heading was taken to be, or "not used"."""
        rows = [(n, *row) for n, one in self._given_accounts().items() for row in one.headings]
        return pd.DataFrame(rows, columns=["table", "heading", "read_as"])

    def warnings(self) -> list[str]:
        """The sentences about the reading that must travel with the advice."""
        found = [one for account in self._given_accounts().values() for one in account.findings]
        return [one.as_warning() for one in found]

    def _seen(self, column: str) -> list[str]:
        return sorted(self._account("counts").table[column].unique())

    def _included(self, column: str, section: str) -> list[str]:
        left_out = set(map(fold, self.settings.left_out(section)))
        return [name for name in self._seen(column) if fold(name) not in left_out]

    @cached_property
    def names(self) -> Names:
        return Names.of(self._seen("species"), self._seen("region"))

    @property
    def modelled(self) -> list[str]:
        return self._included("species", "species")

    @property
    def regions(self) -> list[str]:
        return self._included("region", "regions")

    @property
    def hunted(self) -> list[str]:
        named = set(map(fold, self.settings.study.hunted))
        return [name for name in self.regions if not named or fold(name) in named]

    @property
    def place(self) -> str:
        is_named = len(self.hunted) == 1 and self.hunted != [ONE_REGION]
        return self.settings.study.place or (self.hunted[0] if is_named else "the study area")

    def growth(self, species: str) -> Growth:
        """The species' own, or else that of all."""
        own = (one for name, one in self.settings.species.items() if fold(name) == fold(species))
        return next((one for one in own if one.is_given), self.settings.growth)

    @cached_property
    def _notes(self) -> list[str]:
        self.table("counts")  # without these, nothing else can be judged
        problems, notes = (
            [*self._slips(), *self._settings_problems()],
            list(self._remarks("counts")),
        )
        for name in ("drivers", "harvests"):
            try:
                problems += self._strangers(name)
                notes += self._remarks(name)
            except InputError as error:
                problems += error.problems
        for folder in self.data_folders:
            misnamed, unread = unread_files(folder, self.input_names)
            problems, notes = problems + misnamed, notes + unread
        if problems:
            raise InputError(*problems)
        return notes

    def _slips(self) -> Iterator[str]:
        """A rare name that is nearly a common one, and fills its gaps."""
        table = self.table("counts")
        for column, other in (("species", "region"), ("region", "species")):
            keys = {
                name: set(zip(rows["year"], rows[other], strict=True))
                for name, rows in table.groupby(column)
            }
            years = table.groupby(column)["year"].nunique()
            for name in years.index[years <= 2]:
                meant = _slip_for(name, years.index[years > 2])
                if meant and not keys[name] & keys[meant]:
                    rows = name_rows(sorted(table.index[table[column] == name]))
                    yield (
                        f"{self.source('counts')}, {rows}: the {column} {quote(name)} is nearly "
                        f"{quote(meant)}. Correct it, or give it a clearly different name."
                    )

    def _settings_problems(self) -> Iterator[str]:
        settings, alikes = self.settings, self.settings.assessment.look_alikes
        named = [
            ("species", ("species",), [*settings.species, *settings.left_out("species")]),
            ("species", ("assessment", "look_alikes"), [*alikes, *alikes.values()]),
            ("region", ("regions",), [*settings.regions, *settings.left_out("regions")]),
            ("region", ("study", "hunted"), settings.study.hunted),
        ]
        for column, key, names in named:
            seen = self._seen(column)
            for name in (name for name in names if fold(name) not in map(fold, seen)):
                yield (
                    f"Settings, {dotted(key)}: the counts have no {column} {quote(name)}. They have "
                    f"{some(map(quote, seen))}."
                )
        if not self.modelled or not self.regions:
            yield "Settings: every species, or every region, has include = false. Include one."
        elif not self.hunted:
            yield "Settings, study.hunted: names no region that is included. Name one."
        if len(self.modelled) > MOST_SPECIES:
            yield (
                f"{self.source('counts')}: has {len(self.modelled)} species, and the limit is "
                f"{MOST_SPECIES}. Split the study, or set include = false for some."
            )
        if lacking := [name for name in self.modelled if not self.growth(name).is_given]:
            yield (
                f"Settings: there is no growth rate for {some(lacking)}. {GROWTH_NEEDED} Under "
                "[growth], or the species' own section, give growth_rate, or adult_survival and "
                "first_breeding."
            )

    def _strangers(self, name: str) -> Iterator[str]:
        """Names that the counts lack. A species that is clearly another is other game."""
        table = self.table(name)
        for column in ("species", "region"):
            seen = self._seen(column)
            for stranger in sorted(set(table.get(column, ())) - {"", *seen}):
                meant = _slip_for(stranger, seen)
                is_other_game = column == "species" and seen != [ONE_SPECIES] and not meant
                if name == "drivers" or is_other_game:  # a slip in a driver's region leaves a gap
                    continue
                rows = name_rows(sorted(set(table.index[table[column] == stranger])))
                yield (
                    f"{self.source(name)}, {rows}: the counts have no {column} {quote(stranger)}. The "
                    f"nearest is {quote(meant or nearest(stranger, seen))}. Correct or delete it."
                )
        lacking = sorted(set(self.regions) - set(table["region"]))
        if name == "drivers" and lacking and table["region"].ne("").any():
            yield f"{self.source(name)}: has no rows for {some(lacking)}. Add them."

    def _remarks(self, name: str) -> Iterator[str]:
        table, about = self.table(name), self.settings.study
        if (path := self.source(name)) is None:
            return
        yield from self._account(name).notes
        if table.attrs.get("is_unnamed") and not about.counts_are_animals:
            yield (
                f"The numbers in {path.name} are read as an index. If they are numbers of animals, "
                "set study.counts_are_animals = true."
            )
        counted = set(self.table("counts")["year"])
        if name == "harvests":
            if other := sorted(set(table["species"]) - {"", *self._seen("species")}):
                yield f"Taken but not counted, and so treated as other game: {some(other)}."
        if name == "drivers":
            yearly = own_tables.yearly_driver(table, about.survey_month)
            known = yearly[yearly.columns.intersection(["", *self.regions])].dropna().index
            if spare := sorted(set(table["region"]) - {"", *self._seen("region")}):
                yield f"Regions that have a driver but no counts: {some(spare)}."
            if lacking := counted - set(known):
                yield f"The driver is unknown in {year_spans(lacking)}, and is left uncertain there."
