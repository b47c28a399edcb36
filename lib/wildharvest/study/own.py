"""The files of a study of one's own animals, which are the ordinary tables, and their checks."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from wildharvest.assessment.inputs import OLD_SURVEY
from wildharvest.assessment.population import growth_from_survival
from wildharvest.core.words import listing, natural
from wildharvest.errors import InputError, nearest
from wildharvest.inputs.cells import fold, quote, some, year_spans
from wildharvest.inputs.checks import (
    ONE_REGION,
    ONE_SPECIES,
    Account,
    Finding,
    all_findings,
    name_findings,
    nearly,
)
from wildharvest.inputs.files import Source
from wildharvest.inputs.reading import COLUMNS, is_same_table, read_beside, read_counts
from wildharvest.inputs.roles import SCHEMAS, Hints
from wildharvest.inputs.schema import Names
from wildharvest.inputs.settings import dotted
from wildharvest.inputs.tables import name_rows
from wildharvest.study.settings import GROWTH_NEEDED, OwnSettings
from wildharvest.study.tables import (
    ASSUMED,
    OBSERVED,
    Adapter,
    InputKind,
    Tables,
    unread_files,
    yearly_driver,
)

_MOST_FINDINGS = 20  # that are listed
MOST_SPECIES = 40
_MOST_SERIES = 8  # of a wide table, that are listed


@dataclass(frozen=True, eq=False)
class OwnData(Adapter):
    """Its species and regions are those of its counts."""

    settings: OwnSettings
    _accounts: dict[str, Account] = field(default_factory=dict, init=False, repr=False)

    common_inputs = ("counts",)
    common_sections = ("study", "species", "regions")
    hunt_inputs = tuple(SCHEMAS)
    hunt_sections = tuple(name for name in OwnSettings.model_fields if name != "mse")
    input_names = tuple(SCHEMAS)

    def _file(self, name: str) -> Source | None:
        return self.given.get(name) or self.path(name)

    def source(self, name: str) -> Source | None:
        """Where the table of this `name` is; None if there is none. The counts may hold kills."""
        if name == "harvests" and not self._hints.has_harvests:
            counts = self._account("counts")
            return counts.source if counts.kills else None
        return self._file(name)

    @cached_property
    def _hints(self) -> Hints:
        settings, about = self.settings, self.settings.study
        counts, takes = self._file("counts"), self._file("harvests")
        is_copy = bool(self.given and counts and takes and is_same_table(counts, takes))
        return Hints(
            settings.reading,
            is_stored=not self.given,
            has_harvests=takes is not None and not is_copy,
            hunted=about.hunted,
            species=list(settings.species),
            left_out=[*settings.left_out("species"), *settings.left_out("regions")],
            counts_are_animals=about.counts_are_animals,
            driver_name=about.driver_name or "",
            survey_month=about.survey_month,
        )

    def written_reading(self) -> dict[str, object]:
        """The settings under [reading] that make later reads follow this one."""
        reading, accounts = self.settings.reading, self._given_accounts()
        columns = {key: text for one in accounts.values() for key, text in one.written.items()}
        written = {
            "columns": reading.columns | columns,
            "columns_are": reading.columns_are or accounts["counts"].columns_are,
        }
        return {key: value for key, value in written.items() if value}

    def read(self, name: str) -> pd.DataFrame:
        if name != "counts" and self.source(name) is None:
            return pd.DataFrame(columns=COLUMNS[name])
        return self._account(name).table

    def _account(self, name: str) -> Account:
        if name not in self._accounts:
            source = self.source(name) or self.required_path(name)
            self._accounts[name] = (
                read_counts(source, self._hints)
                if name == "counts"
                else read_beside(self._account("counts"), name, source, self._hints)
            )
        return self._accounts[name]

    def _given_accounts(self) -> dict[str, Account]:
        given = (name for name in self.input_names if name == "counts" or self.source(name))
        return {name: self._account(name) for name in given}

    def reading(self) -> pd.DataFrame:
        rows = [(n, *row) for n, one in self._given_accounts().items() for row in one.headings]
        return pd.DataFrame(rows, columns=["table", "heading", "read_as"])

    def warnings(self) -> list[str]:
        said = [finding.as_warning() for finding in self._unconfirmed()]
        if len(said) > _MOST_FINDINGS:
            said[_MOST_FINDINGS:] = [f"The tables have {len(said) - _MOST_FINDINGS} more doubts."]
        if self.has_separate_regions and self.source("harvests"):
            uncounted = set(self.table("harvests")["region"]) - {"", *self._seen("region")}
            if uncounted:
                said.append(
                    f"Taken from but not counted, and so left out: {some(sorted(uncounted))}."
                )
        return said

    @property
    def _included_names(self) -> dict[str, Collection[str]]:
        return {"species": self.modelled, "region": self.regions}

    @cached_property
    def _findings(self) -> list[Finding]:
        about, accounts = self.settings.study, self._given_accounts()
        return all_findings(accounts, about, self._included_names, self.hunted, self._growth_rate)

    def _growth_rate(self, species: str) -> float:
        growth = self.settings.growth_of(species)
        if growth.adult_survival is None or growth.first_breeding is None:
            return growth.growth_rate or 0.0
        return growth_from_survival(growth.adult_survival, growth.first_breeding)

    def _unconfirmed(self) -> list[Finding]:
        confirmed = self.settings.reading.confirmed
        return [finding for finding in self._findings if not finding.is_confirmed(confirmed)]

    def _queries(self) -> list[str]:
        asked = [finding.as_problem() for finding in self._unconfirmed() if finding.token]
        if len(asked) > _MOST_FINDINGS:
            asked[_MOST_FINDINGS:] = [f"{len(asked) - _MOST_FINDINGS} more queries follow these."]
        return asked

    def _unmatched_columns(self) -> Iterator[str]:
        applied = {key for account in self._given_accounts().values() for key in account.choices}
        for key, heading in self.settings.reading.columns.items():
            table = key.rpartition(".")[0]
            is_gone = self._hints.is_stored and table in SCHEMAS and not self.source(table)
            if key not in applied and not is_gone:
                names = sorted({c.name for one in SCHEMAS.values() for c in one.columns})
                meant = nearest(key.rpartition(".")[2], names)
                yield (
                    f"Settings, reading.columns: no table has both a column called {quote(key)} and "
                    f"the heading {quote(heading)}. The nearest are {quote(meant)} and "
                    f"{quote(nearest(heading, self.reading()['heading']))}."
                )

    def _answers(self) -> Iterator[str]:
        for answer in self.settings.reading.confirmed:
            if answer == OLD_SURVEY:
                yield "Advice from a survey over five years old is accepted."
            elif any(finding.is_confirmed([answer]) for finding in self._findings):
                yield f"Confirmed as real: {answer}."
            else:
                yield f"Nothing is queried as {quote(answer)}, so confirming it does nothing."

    def _seen(self, column: str) -> list[str]:
        return list(self._counted_names[column])

    @cached_property
    def _counted_names(self) -> dict[str, list[str]]:
        table = self._account("counts").table
        return {name: sorted(table[name].unique(), key=natural) for name in ("species", "region")}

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

    @property
    def has_separate_regions(self) -> bool:
        return self.settings.separates_regions(self.modelled)

    def ordinary(self) -> Tables:
        takes = self.table("harvests")
        taken = takes["harvest"].astype(float)
        return Tables(
            settings=self.settings,
            counts=self.table("counts").reset_index(drop=True),
            drivers=self.table("drivers"),
            harvests=takes.assign(cv=takes["se"].astype(float) / taken.where(taken > 0)),
            composition=self.table("composition"),
            sources={name: one.source for name, one in self._given_accounts().items()},
            modelled=self.modelled,
            regions=self.regions,
            hunted=self.hunted,
            place=self.place,
            reading=self.reading(),
        )

    def input_kinds(self) -> list[InputKind]:
        titles = {"harvests": "Takes", "drivers": "Driver"}
        rows = [
            (titles.get(name, name.capitalize()), OBSERVED, f"As supplied, in {source.name}")
            for name in self.input_names
            if (source := self.source(name))
        ]
        assumed = {"Past takes": "None is on record"} if self.source("harvests") is None else {}
        assumed["How fast the animals can multiply"] = "A prior, which the counts may move"
        if any(map(self.settings.is_herd, self.modelled)):
            assumed["Survival of the males and the young"] = "Priors, which the data may move"
        if self.settings.study.animals_per_count:
            assumed["Animals for each one counted"] = "A prior, set by this study’s author"
        assumed["Animals lost or not reported"] = "A setting"
        return rows + [(name, ASSUMED, note) for name, note in assumed.items()]

    def summary(self) -> list[str]:
        """A table of the headings. A wide table's run of columns is cut short."""
        rows = [("Table", "Heading", "Read as")]
        for name, own in self.reading().groupby("table", sort=False):
            is_series = own["read_as"].str.contains(" of the ")
            is_shown = ~is_series | (is_series.cumsum() <= _MOST_SERIES)
            rows += own[is_shown].itertuples(index=False, name=None)
            if not is_shown.all():
                rows.append((str(name), f"{(~is_shown).sum()} more", "likewise"))
        widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
        lines = [f"{a:<{widths[0]}}  {b:<{widths[1]}}  {c}" for a, b, c in rows]
        hunted = listing(self.hunted) if len(self.hunted) <= 20 else some(self.hunted)
        return [*lines, "", f"Hunted: {hunted}"]

    @cached_property
    def notes(self) -> list[str]:
        if unsettled := self._account("counts").unsettled:  # without these, nothing can be judged
            raise InputError(*unsettled)
        problems, notes = (
            list(self._settings_problems()),
            list(self._remarks("counts")),
        )
        for name in ("drivers", "harvests", "composition"):
            try:
                problems += self._account(name).unsettled if self.source(name) else []
                problems += self._strangers(name)
                notes += self._remarks(name)
            except InputError as error:
                problems += error.problems
        for folder in self.data_folders:
            misnamed, unread = unread_files(folder, self.input_names)
            problems, notes = problems + misnamed, notes + unread
        if problems:
            raise InputError(*self._name_queries(), *problems)
        # Values are judged only once the names and columns are in order.
        if problems := list(self._unmatched_columns()) or self._queries():
            raise InputError(*problems)
        return [*notes, *self._answers()]

    def _name_queries(self) -> list[str]:
        """A mistyped name may be the cause of other errors, such as a missing growth rate."""
        found = name_findings(self._account("counts"), self._included_names)
        confirmed = self.settings.reading.confirmed
        return [one.as_problem() for one in found if not one.is_confirmed(confirmed)][
            :_MOST_FINDINGS
        ]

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
            known = set(map(fold, [*seen, *self._account("counts").sums]))
            for name in (name for name in names if fold(name) not in known):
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
        if lacking := [
            name for name in self.modelled if not self.settings.growth_of(name).is_given
        ]:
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
            is_whole = name == "harvests" and seen in ([ONE_SPECIES], [ONE_REGION])
            if is_whole and table[column].nunique() > 1:
                labels = [h for h, role in self._account(name).headings if role == column]
                if labels:
                    yield (
                        f"{self.source(name)}: gives the kill by {column}, and the counts name none. "
                        f"To add it up, give --column part={quote(labels[0])} (reading.columns)."
                    )
                    continue
            names = table[column].unique() if column in table else ()
            for stranger in sorted(set(names) - {"", *seen}):
                may_stand = (
                    self.has_separate_regions if column == "region" else seen != [ONE_SPECIES]
                )
                # The data checks judge such kills, and a typo in a driver's region leaves a gap.
                if name == "drivers" or (name == "harvests" and may_stand):
                    continue
                if column == "region" and may_stand and not nearly(stranger, seen):
                    continue  # the other regions do not depend on it
                rows = name_rows(sorted(set(table.index[table[column] == stranger])))
                yield (
                    f"{self.source(name)}, {rows}: the counts have no {column} {quote(stranger)}. The "
                    f"nearest is {quote(nearest(stranger, seen))}. Correct the name, or add its counts."
                )
        lacking = sorted(set(self.regions) - set(table["region"].unique()))
        if name == "drivers" and lacking and table["region"].ne("").any():
            yield f"{self.source(name)}: has no rows for {some(lacking)}. Add them."

    def _remarks(self, name: str) -> Iterator[str]:
        if (path := self.source(name)) is None:
            return
        table, about = self._account(name).table, self.settings.study
        yield from self._account(name).notes
        if table.attrs.get("is_unnamed") and not about.counts_are_animals:
            yield (
                f"The numbers in {path.name} are read as an index. If they are numbers of animals, "
                "set study.counts_are_animals = true."
            )
        taken = table["species"].unique() if name == "harvests" else ()
        if other := sorted(set(taken) - {"", *self._seen("species")}):
            yield f"Taken but not counted, and so treated as other game: {some(other)}."
        if name == "drivers":
            yearly = yearly_driver(table, about.survey_month)
            known = yearly[yearly.columns.intersection(["", *self.regions])].dropna().index
            if spare := sorted(set(table["region"]) - {"", *self._seen("region")}):
                yield f"Regions that have a driver but no counts: {some(spare)}."
            if lacking := set(self.table("counts")["year"]) - set(known):
                yield f"The driver is unknown in {year_spans(lacking)}, and is left uncertain there."
