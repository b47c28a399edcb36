"""Reads the harvests: a row for each year, species and region, with the total and its classes."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from wildharvest.errors import InputError
from wildharvest.inputs import headings as vocabulary
from wildharvest.inputs.cells import fold, quote, some, text_of, words_of
from wildharvest.inputs.checks import ONE_SPECIES, Account, adds_up, token, without_sums
from wildharvest.inputs.files import Source
from wildharvest.inputs.headings import CLASSES, class_of
from wildharvest.inputs.layout import TOTAL
from wildharvest.inputs.precision import standard_errors_in
from wildharvest.inputs.schema import Column
from wildharvest.study.reading.by_class import is_all_classes, summed_classes
from wildharvest.study.reading.header import NOT_USED, Header
from wildharvest.study.settings import OwnSettings
from wildharvest.study.tables import SCHEMAS

COLUMNS = [column.name for column in SCHEMAS["harvests"].columns if column.name != "class"]
_KEY = ["year", "species", "region"]


def _not_plainly_a_kill(header: Header, positions: list[int]) -> str:
    first = quote(header.headings[positions[0]]) if len(positions) == 1 else "HEADING"
    return (
        f"it is not plain that {header.quoted(positions)} holds the animals taken. If "
        f"{'it' if len(positions) == 1 else 'one'} does, give --column harvest={first} "
        "(reading.columns in the settings)."
    )


def _counted_columns(header: Header, names: Collection[str]) -> dict[int, str]:
    """The columns that are headed by one of the `names`, as in "Teal" or "Teal shot"."""
    known = {vocabulary.subject_of(name): name for name in names} | {fold(n): n for n in names}
    return {
        position: name
        for position in header.numeric
        for heading in [header.headings[position]]
        if (name := known.get(fold(heading)) or known.get(vocabulary.subject_of(heading) or "?"))
    }


def _spread_over_counted(header: Header, counted: dict[str, Collection[str]]) -> bool:
    for across, names in counted.items():
        if across in header.named or not (found := _counted_columns(header, names)):
            continue
        for position in header.numeric:
            heading = header.headings[position]
            is_sum = TOTAL.fullmatch(heading) or not vocabulary.subject_of(heading)
            if position in found:
                continue
            if is_sum or (vocabulary.is_aside(heading) and not vocabulary.is_animal(heading)):
                header.meanings[position] = NOT_USED
            else:
                found[position] = heading
        header.spread(across, found)
        return True
    return False


def _name_classes(header: Header) -> dict[str, str]:
    """Gives each column of a class a name to be read under. Returns those, with their labels."""
    labels = {name: name for name in CLASSES if name in header.named}
    for position in header.numeric if "class" not in header.named else ():
        heading = header.headings[position]
        if kind := vocabulary.headed_class(heading):
            if heading in labels.values():
                raise InputError(
                    f"{header.place}: two columns are headed {quote(heading)}. Keep one."
                )
            header.named[f"column {position + 1}"] = position
            header.meanings[position] = f"harvest of {kind}"
            labels[f"column {position + 1}"] = heading
    return labels


def _doubt_animal(header: Header, position: int, species: Collection[str]) -> None:
    """ "Roe shot" is a kill, but not of red deer."""
    counted = vocabulary.animals_in(" ".join(species))
    if counted and vocabulary.animals_in(header.headings[position]) - counted - {"duck", "deer"}:
        header.account.query(
            token("column", header.headings[position]),
            f"{header.quoted([position])} is read as the harvest of {some(species)}, but seems to "
            "be of another animal. Give the right table.",
        )


def _name_total(header: Header, has_classes: bool, species: Collection[str]) -> None:
    numeric = header.numeric
    kills = [p for p in numeric if vocabulary.is_kill(header.headings[p])]
    totals = [p for p in numeric if vocabulary.is_total(header.headings[p])]
    totals = [p for p in totals if p in kills or not vocabulary.subject_of(header.headings[p])]
    if len(kills) > 1:
        kills = [position for position in kills if position in totals] or kills
    if len(found := kills or (totals if has_classes else [])) == 1:
        header.named["harvest"] = found[0]
        _doubt_animal(header, found[0], species)
        was_read = len(numeric) == 1 and (
            "species" in header.named
            or list(species) == [ONE_SPECIES]
            or vocabulary.is_measure(header.headings[found[0]])
        )
        if not (was_read or has_classes):
            header.account.changes.append(f"{header.quoted(found)} was taken for a species")
    elif numeric and not has_classes:
        if header.is_strict:
            raise InputError(f"{header.place}: {_not_plainly_a_kill(header, found or numeric)}")
        _guess_as_released(header, numeric)


def _guess_as_released(header: Header, numeric: list[int]) -> None:
    """A study that is not strict keeps its reading, unless that is plainly wrong."""
    others = [p for p in numeric if not TOTAL.fullmatch(header.headings[p])] or numeric
    if doubted := [p for p in others if vocabulary.is_aside(header.headings[p])]:
        header.account.warn(f"a column is not used: {_not_plainly_a_kill(header, doubted)}")
        header.account.changes.append(f"{header.quoted(doubted)} was read as animals taken")
        header.meanings |= dict.fromkeys(doubted, NOT_USED)
    if not (others := [position for position in others if position not in doubted]):
        return
    if len(others) == 1 and (
        "species" in header.named or vocabulary.is_measure(header.headings[others[0]])
    ):
        header.named["harvest"] = others[0]
    elif across := [name for name in ("species", "region") if name not in header.named]:
        header.spread(across[0], {position: header.headings[position] for position in others})


def _name_ages(header: Header) -> list[Column]:
    """A second column of classes, as where "age" stands beside "sex"."""
    for position in header.free if "class" in header.named else ():
        is_class = vocabulary.LABELS["class"].intersection(words_of(header.headings[position]))
        if is_class and header.tells_rows_apart(position):
            header.named["second class"], header.meanings[position] = position, "class"
            return [Column("second class", "label", optional=True)]
    return []


def _name_class_by_labels(header: Header) -> None:
    for position in header.free if "class" not in header.named else ():
        labels = set(map(text_of, header.sample(position)))
        if len(set(map(class_of, labels)) & set(CLASSES)) > 1 and header.tells_rows_apart(position):
            header.named.setdefault("class", position)


def _sum_rows(header: Header, table: pd.DataFrame) -> pd.DataFrame:
    long = table.rename_axis("row").reset_index()
    whole = long.groupby(_KEY).max(numeric_only=True).assign(row=long.groupby(_KEY)["row"].min())
    wide = long.pivot(index=_KEY, columns="class", values="harvest")
    sums = summed_classes(header.account, wide, whole["row"])
    errors = long.pivot(index=_KEY, columns="class", values="se")
    totals = [label for label in errors if is_all_classes(label)]
    of_parts = errors.drop(columns=totals).pow(2).sum(axis=1, min_count=1).pow(0.5)
    whole["se"] = errors[totals].max(axis=1).fillna(of_parts)
    whole[["harvest", *CLASSES]] = sums.to_numpy()
    return whole.reset_index().set_index("row").rename_axis(None)


def _sum_columns(header: Header, table: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    """Columns of numbers that name no class may be the total, or a class in another language."""
    keyed = table.set_index(_KEY)
    wide = keyed[["harvest", *labels]].set_axis(["", *labels.values()], axis=1)
    for name in (name for name in header.named if name.startswith("other ")):
        position, parts = header.named[name], keyed[list(labels)].to_numpy(float)
        if adds_up(keyed[name].to_numpy(float), parts):
            wide[""], header.meanings[position] = wide[""].fillna(keyed[name]), "harvest"
        else:
            header.account.query(
                token("column", header.headings[position]),
                f"{header.quoted([position])} is left out of the harvest, but may be another class "
                "or the total. Head it with its class, or give --column "
                f"harvest={quote(header.headings[position])}.",
            )
    sums = summed_classes(header.account, wide, pd.Series(table.index, keyed.index))
    table[["harvest", *CLASSES]] = sums.to_numpy()
    return table


def _is_further_kill(heading: str) -> bool:
    return vocabulary.is_kill(heading) and not vocabulary.is_total(heading)


def read(
    source: Source, settings: OwnSettings, species: Collection[str], regions: Collection[str]
) -> Account:
    """The `species` and `regions` are those of the counts."""
    header = Header(source, "harvests", settings.reading)
    counted = {"region": regions, "species": species}
    places = header.sample(header.named["region"]) if "region" in header.named else []
    if set(map(fold, regions)).isdisjoint(fold(text_of(cell)) for cell in places):
        header.drop_measured_area()
    header.name_labels(counted)
    _name_class_by_labels(header)
    more = _name_ages(header)
    header.name_errors()
    for name in CLASSES:  # a species or a region may be called so
        if name in header.named.keys() - header.chosen and name in map(fold, [*species, *regions]):
            del header.named[name]
    is_long = "harvest" in header.named or header.is_wide or header.named.keys() & set(CLASSES)
    labels = {}
    if is_long or not _spread_over_counted(header, counted):
        labels = {} if header.is_wide else _name_classes(header)
        if "harvest" not in header.named and not header.is_wide:
            _name_total(header, bool(labels), species)
    if labels and "harvest" not in header.named:
        header.account.changes.append("the classes of the harvest were taken for other game")
        for position in header.numeric:
            if not vocabulary.is_aside(header.headings[position]):
                header.named[f"other {position + 1}"] = position
                header.meanings[position] = NOT_USED
    elif kills := [p for p in header.numeric if _is_further_kill(header.headings[p])]:
        header.account.warn(
            f"{header.quoted(kills)} is not used. If those animals are not in the harvest, add them."
        )
    parts = [name for name in header.named if name.startswith(("column ", "other "))]
    more += [Column(name, "number", optional=True, minimum=0, maximum=1e12) for name in parts]
    is_needed = not labels and (header.is_strict or header.is_wide or not header.meanings)
    table = header.read("harvest" if is_needed else "", more)
    table["se"] /= standard_errors_in(header.named_headings.get("se", "")) or 1
    labels = {name: label for name, label in labels.items() if name in header.named}
    if "second class" in header.named:
        table["class"] = (table["class"] + " " + table["second class"]).str.strip()
    header.require_unique(table, [*_KEY, "class"])
    if table["class"].ne("").any():
        table = _sum_rows(header, table)
    elif labels:
        table = _sum_columns(header, table, labels)
    table = table[COLUMNS].astype({"year": np.int64})
    kept = [*species, *regions]
    return header.finish(without_sums(header.account, table, table["harvest"], kept), "harvest")
