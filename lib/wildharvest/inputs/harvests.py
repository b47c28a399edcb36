"""Reads the harvests: a row for each year, species and region, with the total and its classes."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from wildharvest.errors import InputError
from wildharvest.inputs import headings as vocabulary
from wildharvest.inputs.cells import fold, quote, some, text_of, words_of
from wildharvest.inputs.checks import Account, find_sums, token, without_sums
from wildharvest.inputs.composition import is_all_classes, summed_classes
from wildharvest.inputs.files import Source
from wildharvest.inputs.headings import CLASSES, UNCLASSIFIED, class_of, says, says_only
from wildharvest.inputs.layout import TOTAL
from wildharvest.inputs.precision import standard_errors_in
from wildharvest.inputs.roles import (
    ELSEWHERE,
    KILOGRAMS,
    NOT_USED,
    PART,
    SCHEMAS,
    SERIES,
    UNUSED,
    Header,
    Hints,
    amount,
)
from wildharvest.inputs.schema import Column

COLUMNS = [column.name for column in SCHEMAS["harvests"].columns if column.name != "class"]
_KEY = ["year", "species", "region"]


def _is_kill(header: Header, position: int) -> bool:
    return vocabulary.is_kill(header.name_of(position))


def _is_of_dead(header: Header, position: int) -> bool:
    """As "Archery" and "Discards" are, which may be a part of the kill."""
    name = header.name_of(position)
    return vocabulary.is_kill(name) or (says(name, "weapon", "loss") and not _is_known(name))


def _is_known(name: str) -> bool:
    """Whether it is something other than animals killed. "Permit harvest" may not be."""
    words = words_of(name)
    if says(name, "kill"):
        is_effort = words[-1] in vocabulary.WORDS["effort"] or "who" in words
        is_other = says(name, "ratio", "spread") or is_effort or says(name, "count")
        return is_other and not vocabulary.is_kill(name)
    if says(name, "loss"):
        return says(name, "ratio", "spread")
    if says(name, "permit") and not says(name, "ratio", "spread", "of_permit"):
        # "Special permit" may be a kind of hunt, where "Doe tags" is not.
        return says_only(name, "permit", "total", "animal", *CLASSES, UNCLASSIFIED)
    is_count = says(name, "count") and not says(name, "weapon")
    return is_count or vocabulary.is_aside(name) or says_only(name, "descriptor", "part")


def _add_up_to(header: Header, parts: list[int], total: int) -> bool:
    whole = header.rough_sum(total)
    return len(parts) > 1 and abs(sum(map(header.rough_sum, parts)) - whole) <= 0.01 * whole


def _spread_over_counted(header: Header, across: str, names: Collection[str]) -> None:
    """Columns that are headed by one of the `names`, as in "Teal" or "Teal shot"."""
    known = {vocabulary.subject_of(name): name for name in names}
    known |= {fold(vocabulary.measure_in(name).name): name for name in names}
    subjects = {p: vocabulary.subject_of(header.name_of(p)) for p in header.numeric}
    found = {
        position: name
        for position, subject in subjects.items()
        if (name := known.get(fold(header.name_of(position))) or known.get(subject or "?"))
    }
    # In "Year, Deer, Shot", the deer are those counted.
    plain = [position for position in found if not _is_kill(header, position)]
    bare = [p for p in subjects if not subjects[p] and _is_kill(header, p)]
    bare += [header.named["harvest"]] if "harvest" in header.named else []
    is_smaller = (header.rough_sum(p) < 0.9 * sum(map(header.rough_sum, plain)) for p in bare)
    if plain and ((len(plain) < len(found) and not bare and _repeat(found)) or any(is_smaller)):
        header.meanings |= dict.fromkeys(plain, NOT_USED)
        found = {position: name for position, name in found.items() if position not in plain}
        if "harvest" not in header.named:
            header.settle([*found] or bare, f"the kills, without {header.quoted(plain)}")
    if not found or header.named.keys() & {"harvest", *CLASSES}:
        return
    for position in (position for position in header.numeric if position not in found):
        name = header.name_of(position)
        is_animal = vocabulary.is_animal(name) or position in header.listed[SERIES]
        if TOTAL.fullmatch(name) or not subjects[position] or (_is_known(name) and not is_animal):
            header.meanings[position] = NOT_USED
        elif is_animal or not says(name, "weapon", "loss"):
            found[position] = name  # other game, or a region with no counts
    header.spread(across, found)


def _repeat(found: dict[int, str]) -> bool:
    return len(set(found.values())) < len(found)


def _name_classes(header: Header) -> dict[str, str]:
    """Gives each column of a class a name to be read under. Returns those, with their labels."""
    labels = {name: name for name in CLASSES if name in header.named}
    addends = header.sums.get("harvest", [])
    for position in [*addends, *header.numeric] if "class" not in header.named else ():
        heading = header.headings[position]
        if kind := vocabulary.headed_class(header.name_of(position)):
            if heading in labels.values():
                raise InputError(
                    f"{header.place}: two columns are headed {quote(heading)}. Tell them apart."
                )
            if position not in addends:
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


def _name_total(header: Header, classes: list[int], species: Collection[str]) -> None:
    """The one kill, or else the column that is headed as the others' total, or that is it."""
    numeric = [p for p in header.numeric if not _is_known(header.name_of(p))]
    kills = [p for p in numeric if _is_kill(header, p)]
    totals = [p for p in numeric if vocabulary.is_total(header.name_of(p))]
    totals = [p for p in totals if p in kills or not vocabulary.subject_of(header.name_of(p))]
    sums = [p for p in totals if _add_up_to(header, [n for n in numeric if n != p], p)]
    if classes:
        sums += [p for p in numeric if _add_up_to(header, classes, p)]
    kills = [position for position in kills if position in totals] or kills
    if len(found := sums[:1] or kills or (totals if classes else [])) == 1:
        header.named["harvest"] = found[0]
        _doubt_animal(header, found[0], species)
        if kills and found != kills and not classes:
            header.settle(found, "all the kills", "harvest")


def _require_all_known(header: Header, used: list[int]) -> None:
    """Every column of numbers is used, or is a part of one that is, or means something else."""
    for position in header.free:
        if position and not header.headings[position] and header.holds_numbers(position):
            raise InputError(
                f"{header.place}: column {position + 1} holds numbers, but has no heading. Head it."
            )
    unknown = [p for p in header.numeric if not (used and _is_known(header.name_of(p)))]
    dead = [position for position in unknown if _is_of_dead(header, position)]
    if (total := header.named.get("harvest")) is not None and not header.sums:
        is_all = vocabulary.is_total(header.headings[total])
        ways = [p for p in dead if is_all and not says(header.headings[p], "loss")]
        parts = next((one for one in (unknown, dead) if _add_up_to(header, one, total)), ways)
        unknown = [position for position in unknown if position not in parts]
    if header.sums:
        unknown = [p for p in unknown if not _add_up_to(header, header.sums["harvest"], p)]
    if not unknown:
        return
    likely = [position for position in unknown if position in dead]
    likely = likely or [p for p in unknown if not _is_known(header.name_of(p))] or unknown[:1]
    rest = [p for p in unknown if p not in likely]
    rest = [position for position in rest if not _is_known(header.name_of(position))]
    used = header.sums.get("harvest") or ([total] if total is not None else used)
    if header.is_wide:
        readings = {"it is other game": {f"harvests.{SERIES}": header.joined(unknown)}}
    else:
        summed = sorted([*used, *likely])
        said = "add up to the kill" if len(summed) > 1 else "is the kill"
        options = {"harvest": header.joined(summed, "+")} | header.leaving(rest)
        readings = {f"{header.quoted(summed)} {said}": options}
    if used:
        readings[f"the kill is all in {header.quoted(used)}"] = header.leaving(unknown)
    for position in likely[:3] if not used and len(likely) > 1 else ():
        others = header.leaving([p for p in (*likely, *rest) if p != position])
        readings[f"only {header.quoted([position])} is"] = {
            "harvest": header.headings[position]
        } | others
    cause = f"it is not plain whether {header.quoted(unknown)} holds animals that were killed."
    raise InputError(header.question(cause, readings))


def _name_parts(header: Header, *, is_alone: bool) -> list[str]:
    """The columns, such as the month or the weapon, in which rows that are to be added up differ."""
    positions = list(header.listed[PART])
    for position in header.free if is_alone else ():
        heading = header.headings[position]
        labels = set(map(text_of, set(header.sample(position))))
        is_part = says_only(heading, "part") or (
            says(heading, "part") and not header.holds_numbers(position)
        )
        is_part |= 2 * sum(says(label, "weapon") for label in labels) > len(labels)
        if is_part and header.tells_rows_apart(position):
            positions.append(position)
    header.meanings |= dict.fromkeys(positions, "rows are added up")
    if positions != header.listed[PART]:
        header.account.written[f"harvests.{PART}"] = header.joined(positions)
    parts = {f"{PART} {position + 1}": position for position in positions}
    header.named |= parts
    return list(parts)


def _without_totals(header: Header, table: pd.DataFrame, part: str) -> pd.DataFrame:
    """A row for the whole year is not added to its months. `table` has a `row` and a `group`."""
    labels = table[part].unique()
    totals = [one for one in labels if vocabulary.is_total(one) or says(one, "whole_year")]
    is_total = table[part].isin(totals)
    parts = table["harvest"].mask(is_total).groupby(table["group"]).sum(min_count=1)
    summed = table["group"].map(parts)
    is_beside = is_total & (~is_total).groupby(table["group"]).transform("any")
    is_wrong = is_beside & ((table["harvest"] - summed).abs() > 0.01 * summed + 1)
    is_wrong &= table["harvest"].eq(table["harvest"].groupby(table["group"]).transform("max"))
    header.account.query_each(
        "total",
        table.assign(summed=summed)[is_wrong],
        lambda row: (
            f"the total for {row['year']} is {row['harvest']:,g}, but its parts add up to "
            f"{row['summed']:,g}, which would be used. Correct them."
        ),
    )
    table = table[~is_beside]
    wide = table.groupby(["group", part])["harvest"].sum(min_count=1).unstack()
    for label, members in find_sums(wide).items():
        is_known = says(label, "weapon", "loss") or label in map(str, range(1, 13))
        if len(members) == len(wide.columns) - 1 and not is_known:
            header.account.query(
                token("total", PART, label),
                f"{quote(label)} equals the sum of {some(map(quote, members))}, and would be added "
                'to them. If it is their total, label it "All".',
                table.loc[table[part] == label, "row"],
            )
    return table


def _add_up_rows(header: Header, table: pd.DataFrame, parts: list[str]) -> pd.DataFrame:
    """One row for each year, species, region and class. A blank is not zero."""
    key = [*_KEY, "class"]
    rows = table.rename_axis("row").reset_index()
    rows["group"] = rows.groupby(key).ngroup()
    for part in parts:
        shared = table[table.duplicated(key, keep=False)]
        header.doubt_blanks(shared, part, "added to the others")
        rows = _without_totals(header, rows, part)
    amounts = [name for name in rows if name in ("harvest", *CLASSES) or name.startswith("column ")]
    groups = rows.assign(variance=rows["se"] ** 2).groupby(key)
    whole = groups.max(numeric_only=True).assign(row=groups["row"].min())
    given = groups[amounts].count()
    is_partial = given.gt(0) & given.lt(groups.size(), axis=0)
    whole[amounts] = groups[amounts].sum(min_count=1).mask(is_partial)
    whole["se"] = groups["variance"].sum(min_count=1) ** 0.5
    whole = whole.reset_index().set_index("row").rename_axis(None)
    header.warn_of_blanks(whole[is_partial.any(axis=1).to_numpy()])
    names = header.quoted(header.named[part] for part in parts)
    header.account.notes.append(
        f"In {header.account.source.name} the rows of each year are added up over {names}."
    )
    return whole


def _once_a_year(table: pd.DataFrame, amounts: list[str]) -> pd.DataFrame:
    """Beside a row for each survey, the year's kill may stand once, or on every row."""
    key = [*_KEY, "class"]
    if (table.groupby(key)[amounts].nunique() > 1).any(axis=None):
        return table
    rows = table.rename_axis("row").reset_index().groupby(key).first()
    return rows.reset_index().set_index("row").rename_axis(None)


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
    keyed = table.set_index(_KEY)
    wide = keyed[["harvest", *labels]].set_axis(["", *labels.values()], axis=1)
    sums = summed_classes(header.account, wide, pd.Series(table.index, keyed.index))
    is_unknown = table["harvest"].isna() & bool(header.sums)
    table[["harvest", *CLASSES]] = sums.to_numpy()
    return table.assign(harvest=table["harvest"].mask(is_unknown))


def _set_counts_aside(header: Header, counted: Account) -> None:
    """In a table with both roles, the counts keep their numbers and errors."""
    shared = ("year", "species", "region", "class")
    for heading, meaning in counted.headings:
        position = header.headings.index(heading)
        names = [name for name, p in header.named.items() if p == position]
        if (role := meaning.partition(" (")[0]) in shared:
            header.named.setdefault(role, position)
        elif meaning != NOT_USED and header.chosen.isdisjoint(set(names) - {"se"}):
            header.named = {name: p for name, p in header.named.items() if p != position}
            header.chosen -= set(names)
            if header.holds_numbers(position) and meaning != "survey":
                header.meanings[position] = ELSEWHERE


def _doubt_remarks(header: Header, kills: list[int]) -> None:
    """A word in brackets that we do not know may be a unit or a scale, as "pairs" and "log" are."""
    for position in kills:
        heading = header.headings[position]
        remark = re.sub(r"\b(19|20)\d\d( \d\d)?\b", "", vocabulary.measure_in(heading).remark)
        is_known = says(remark, "kill", "of_kill", "total", "animal", "weapon", "loss", "filler")
        is_known |= not remark.strip() or class_of(remark) is not None
        if not is_known or {"log", "ln"} & set(words_of(heading)):
            header.account.query(
                token("unit", heading),
                f"{quote(heading)} may be in a unit or on a scale that we do not know. Its numbers "
                "would be used as they stand. Give single animals.",
            )


def _doubt_unit(header: Header, counted: Account) -> None:
    own, theirs = header.account.unit, counted.unit
    is_index = counted.table["estimate"].isna().all()
    if own == theirs or {own, theirs} <= KILOGRAMS.keys() or (is_index and not own):
        return
    header.account.query(
        token("unit", own or theirs),
        f"the kills are in {own or 'animals'}, and the counts in {theirs or 'animals, or an index'}. "
        f"Give both in one unit. As they stand, both would be taken to be in {own or theirs}, and "
        "so would the quota.",
    )


def read(source: Source, hints: Hints, counted: Account) -> Account:
    """The `source` may be that of the counts."""
    header, is_alone = Header(source, "harvests", hints), hints.has_harvests
    species, regions = (list(counted.table[name].unique()) for name in ("species", "region"))
    if not is_alone:
        _set_counts_aside(header, counted)
    places = header.sample(header.named["region"]) if "region" in header.named else []
    if set(map(fold, regions)).isdisjoint(fold(text_of(cell)) for cell in places):
        header.drop_measured_area()
    header.name_labels({"region": regions, "species": species})
    _name_class_by_labels(header)
    more = _name_ages(header)
    parts = _name_parts(header, is_alone=is_alone)
    header.name_errors()
    has_counts = any(says_only(header.name_of(p), "count") for p in header.numeric)
    has_own_error = "se" in header.chosen or says(
        header.named_headings.get("se", "harvest"), "kill"
    )
    if is_shared_error := has_counts and not has_own_error:
        header.meanings[header.named.pop("se")] = NOT_USED
    for name in CLASSES:  # a species or a region may be called so
        if name in header.named.keys() - header.chosen and name in map(fold, [*species, *regions]):
            del header.named[name]
    for across, names in (("region", regions), ("species", species)):
        if across not in header.named and not header.is_wide:
            _spread_over_counted(header, across, names)
    labels = {} if header.is_wide else _name_classes(header)
    classes = [header.named[name] for name in labels if name in header.named]
    if "harvest" not in header.named and not header.is_wide:
        _name_total(header, classes, species)
    totals = [header.named["harvest"]] if "harvest" in header.named else []
    kills = totals or classes or header.spread_positions
    _require_all_known(header, kills)
    if is_shared_error or not is_alone:
        meaning = "the kills" + ", with no error of their own" * is_alone
        header.settle(kills, meaning, "harvest" if totals else SERIES)

    more += [amount(n) for n in labels if n.startswith("column ") and n in header.named]
    more += [Column(name, "label", optional=True) for name in parts]
    table = header.read("" if labels else "harvest", more, counted.unit)
    _doubt_unit(header, counted)
    _doubt_remarks(header, [] if header.is_wide else header.sums.get("harvest", kills))
    table["se"] /= standard_errors_in(header.named_headings.get("se", "")) or 1
    header.doubt_blanks(table, "class", "the total of all classes")
    if "second class" in header.named:
        table["class"] = (table["class"] + " " + table["second class"]).str.strip()
    if not (is_alone or parts):
        table = _once_a_year(table, ["harvest", *labels])
    header.require_unique(table, [*_KEY, "class", *parts])
    if parts:
        table = _add_up_rows(header, table, parts)
    if table["class"].ne("").any():
        table = _sum_rows(header, table)
    elif labels:
        table = _sum_columns(header, table, labels)
    table = table[COLUMNS].astype({"year": np.int64})
    kept = [*species, *regions]
    account = header.finish(without_sums(header.account, table, table["harvest"], kept), "harvest")
    if not is_alone:  # each heading is listed once, in the role that uses it
        account.written.pop(f"harvests.{UNUSED}", None)
        used = {heading for heading, meaning in account.headings if meaning != NOT_USED}
        counted.headings = [h for h in counted.headings if h[1] != NOT_USED or h[0] not in used]
        theirs = {heading for heading, _ in counted.headings}
        account.headings = [row for row in account.headings if row[0] not in theirs]
    return account
