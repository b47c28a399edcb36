"""Reads the counts, and tells their surveys apart by name, timing or month."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from wildharvest.errors import InputError
from wildharvest.inputs import headings as vocabulary
from wildharvest.inputs.cells import CellError, fold, quote, some
from wildharvest.inputs.checks import Account, token, without_sums
from wildharvest.inputs.composition import is_all_classes, summed_classes
from wildharvest.inputs.files import Source
from wildharvest.inputs.headings import CLASSES, class_of, timing_of
from wildharvest.inputs.layout import TOTAL
from wildharvest.inputs.precision import ERRORS, stated_cv
from wildharvest.inputs.roles import ELSEWHERE, NOT_USED, SERIES, Header, Hints
from wildharvest.inputs.schema import MONTHS, Column, ColumnReader, Kind, Names

MOST_SURVEYS = 12
_WANDER = 2  # months by which one survey's date may move
_SERIES = ["year", "species", "region", "class"]
_YEAR_IN_NAME = re.compile(r"(?<!\d)(18|19|20|21)\d\d([-/]\d\d(\d\d)?)?(?!\d)")


def _repeats(table: pd.DataFrame, *more: str) -> int:
    return int(table.duplicated([*_SERIES, *more]).sum())


def _joined(first: pd.Series, second: pd.Series) -> pd.Series:
    return (first + ", " + second).str.strip(", ")


def _set_aside(header: Header, column: str) -> None:
    if column in header.named:
        header.meanings.setdefault(header.named[column], NOT_USED)


def _are_ids(table: pd.DataFrame, names: pd.Series) -> bool:
    """A survey is repeated, so names that mostly last one year only number the occasions."""
    years = table["year"].groupby(names.to_numpy()).nunique()
    return len(years) > 2 and (years == 1).sum() > max(2, years.sum() / 2)


def name_method(header: Header) -> list[Column]:
    """A `method` may stand beside a `survey`, which then often only numbers the occasions."""
    if "survey" in header.named.keys() - header.chosen:
        header.name_first("method", lambda heading: fold(heading) in ("method", "fleet"))
    return [Column("method", "label", optional=True)] if "method" in header.named else []


def _labels(header: Header, table: pd.DataFrame, column: str) -> pd.Series:
    names = table[column]
    if column not in header.named or not _are_ids(table, names):
        return names
    bare = names.map({n: _YEAR_IN_NAME.sub("", n).strip(" -_/.,") for n in names.unique()})
    if bare.nunique() > 1 and not _are_ids(table, bare):  # such as "Spring 2012"
        return bare
    header.account.notes.append(
        f"The column {header.quoted([header.named[column]])} of {header.account.source.name} "
        "changes nearly every year, and so is not taken to name different surveys."
    )
    _set_aside(header, column)
    return pd.Series("", table.index)


def _by_name(header: Header, table: pd.DataFrame) -> pd.Series:
    names = _labels(header, table, "survey")
    if "method" in header.named:
        methods = _labels(header, table, "method")
        if (both := _joined(names, methods)).nunique() > names.nunique():
            header.meanings[header.named["method"]] = "survey"
            return methods if names.nunique() == 1 else both
        _set_aside(header, "method")
    return names


def _timings(header: Header, table: pd.DataFrame) -> pd.Series:
    labels = table["timing"]
    timings = labels.map({label: timing_of(label) for label in labels.unique()})
    is_unknown = timings.eq("") & labels.ne("")
    choices = "before-births, before-hunt or after-hunt"
    if timings.ne("").any():
        header.refuse([("", is_unknown, f"the timing is not known. Write {choices}.")])
    elif is_unknown.any():
        header.account.notes.append(
            f"The timings in {header.account.source.name} are not {choices}, and do not place "
            "the counts in the year."
        )
    return timings


def _months(header: Header, table: pd.DataFrame) -> pd.Series:
    kind: Kind = "month" if "month" in header.named else "date"
    labels, months = table[kind].unique(), {}
    reader = ColumnReader(Column(kind, kind), Names(), labels)
    for label in labels:
        with suppress(CellError):
            value = reader.read(label)
            months[label] = getattr(value, "month", value)
    found = table[kind].map(months)
    form = "1 to 12, or a name such as July" if kind == "month" else "it as 2024-10-31"
    header.refuse(
        [("", found.isna(), f"the {kind} is needed to tell surveys apart. Write {form}.")]
    )
    return found.astype(int)


def _by_month(table: pd.DataFrame, months: pd.Series) -> pd.Series:
    """A rarer month joins a common one nearby, if no year has counts in both."""
    occasions = table.groupby([*_SERIES, "survey"], sort=False).ngroup()
    held = {month: set(occasions[months == month]) for month in sorted(months.unique())}
    surveys: dict[int, set[int]] = {}
    names = {}
    for month in sorted(held, key=lambda month: -len(held[month])):
        apart = {one: min((one - month) % 12, (month - one) % 12) for one in surveys}
        near = [one for one in surveys if apart[one] <= _WANDER and not surveys[one] & held[month]]
        home = min(near, key=apart.__getitem__, default=month)
        surveys.setdefault(home, set()).update(held[month])
        names[month] = MONTHS[home - 1]
    return months.map(names)


def with_surveys(header: Header, table: pd.DataFrame) -> pd.DataFrame:
    """Settles `survey` and `timing`. Each survey has one timing."""
    if not (header.named.keys() & {"survey", "timing", "month", "date"} or header.is_wide):
        return table
    labels = table["timing"]
    table = table.assign(survey=_by_name(header, table), timing=_timings(header, table))
    if table["survey"].ne("").any():
        header.doubt_blanks(table, "survey", "a survey of their own")
        table["survey"] = table["survey"].replace("", "unnamed")
    if table["timing"].eq("").all():
        if _repeats(table.assign(label=labels), "survey", "label") < _repeats(table, "survey"):
            table["survey"] = _joined(table["survey"], labels)
            header.meanings[header.named["timing"]] = "survey"
        else:
            _set_aside(header, "timing")
    dated = next((name for name in ("month", "date") if name in header.named), None)
    if dated and _repeats(table, "survey", "timing", dated) < _repeats(table, "survey", "timing"):
        is_twice = table.duplicated([*_SERIES, "survey", "timing"], keep=False)
        is_split = table["survey"].isin(table.loc[is_twice, "survey"]).to_numpy()
        rows = table[is_split]
        names = _joined(rows["survey"], _by_month(rows, _months(header, rows)))
        table.loc[is_split, "survey"] = names.to_numpy()
        header.meanings.setdefault(header.named[dated], "survey")
    for name in ("month", "date"):
        _set_aside(header, name)
    if table["timing"].ne("").any():
        stated = table["timing"].where(table["timing"].ne(""))
        by_survey = stated.groupby([table["species"].to_numpy(), table["survey"].to_numpy()])
        is_mixed = by_survey.transform("nunique") > 1
        header.refuse([("", is_mixed & stated.isna(), "the timing is missing. Fill it in.")])
        table["timing"] = table["timing"].where(is_mixed, by_survey.transform("first").fillna(""))
        table["survey"] = table["survey"].mask(is_mixed, _joined(table["survey"], table["timing"]))
    if table["survey"].nunique() == 1:
        return table.assign(survey="")
    for names in table.groupby("species")["survey"].unique():
        if len(names) > MOST_SURVEYS:
            raise InputError(
                f"{header.account.source}: has {len(names)} surveys of one species "
                f"({some(map(quote, sorted(names)))}), and the limit is {MOST_SURVEYS}. Give one "
                "name to those that share a method, or leave the column out with --column "
                "unused=HEADING."
            )
    return table


COLUMNS = ["year", "species", "region", "survey", "timing", "class", "count", "estimate", "cv"]
_KEY = ["year", "species", "region", "survey", "class"]
_ACROSS = {"species": "species", "regions": "region", "surveys": "survey"}


def _set_kills_aside(header: Header) -> list[int]:
    """Returns their columns. What is said of the kills, such as their error, goes with them."""
    if header.is_wide:
        return []
    free = [p for p in header.numeric if p not in header.listed[SERIES]]
    kills = [p for p in free if vocabulary.is_plainly_a_kill(header.headings[p])]
    if not (header.hints.has_harvests or header.named.keys().isdisjoint(("count", "estimate"))):
        ways = [p for p in free if vocabulary.says_only(header.headings[p], "weapon")]
        kills += ways if len(ways) > 1 else []  # one alone, such as "traps", is often an effort
    for key in () if header.hints.has_harvests else ("harvest", "harvests.harvest"):
        found = header.positions_in(header.hints.reading.columns.get(key, ""), "+")
        kills += [p for p in found if p is not None and p not in kills and None not in found]
    of_kills = [p for p in free if kills and vocabulary.says(header.headings[p], "kill")]
    meaning = NOT_USED if header.hints.has_harvests else ELSEWHERE
    header.meanings |= dict.fromkeys([*kills, *of_kills], meaning)
    return kills


def _is_regulation(header: Header, position: int) -> bool:
    return bool(vocabulary.meaning_of(header.headings[position], ["regulation"]))


def _candidates(header: Header) -> list[int]:
    """The columns that may hold numbers of animals."""
    if not header.numeric:  # "survey" may head the numbers themselves
        for name in {"survey"} & header.named.keys() - header.chosen:
            if header.holds_numbers(header.named[name]):
                del header.named[name]
    return [
        position
        for position in header.numeric
        if position in header.listed[SERIES]
        or not (vocabulary.is_effort(header.name_of(position)) or _is_regulation(header, position))
    ]


def _ask_which(header: Header, positions: list[int], kinds: Iterable[str] = ()) -> InputError:
    readings = {
        f"{header.quoted([position])} is {what}": {name: header.headings[position]}
        for position in positions[:3]
        for name, what in (("estimate", "the number of animals"), ("count", "an index"))
    }
    cause = f"it is not clear which of {header.quoted(positions)} holds the counts."
    others = "".join(f" If they are {kind}, give --columns-are {kind}." for kind in kinds)
    return InputError(header.question(cause, readings) + others)


def _are_parts(header: Header, others: list[int], total: int) -> bool:
    """Whether the `others` are named animals, or make up most of the `total`."""
    if all(vocabulary.is_animal(header.headings[position]) for position in others):
        return True
    return 2 * sum(map(header.rough_sum, others)) >= header.rough_sum(total)


def _narrowed(header: Header, candidates: list[int]) -> list[int]:
    """The settings' series, or else the one column with a word for a count, or else them all."""
    if listed := [p for p in candidates if p in header.listed[SERIES]]:
        is_one_measure = len(listed) == 1 and not header.hints.reading.columns_are
        if is_one_measure or not header.hints.is_stored:
            return listed
        gained = [p for p in candidates if not TOTAL.fullmatch(header.headings[p]) or p in listed]
        header.settle(gained, "one more series of counts")
        return gained
    known = [p for p in candidates if vocabulary.says_only(header.name_of(p), "count")]
    if header.hints.reading.columns_are or not known or len(candidates) == 1:
        return candidates
    if len(known) > 1 or any(vocabulary.is_animal(header.headings[p]) for p in candidates):
        raise _ask_which(header, [*known, *(p for p in candidates if p not in known)], _ACROSS)
    header.settle(known, "the only counts")
    return known


def _name_values(header: Header, kills: list[int]) -> list[int]:
    """Columns under other headings are one series, or one each for several. Returns them."""
    hints, said = header.hints, header.hints.reading.columns_are
    if not (candidates := _narrowed(header, _candidates(header))):
        if others := kills or header.numeric:
            cause = f"has no counts, since {header.quoted(others)} is not a number seen. Add them."
            series = {SERIES: header.joined(others)}
            raise InputError(header.question(cause, {"it is to serve as an index": series}))
        return []
    rules = [p for p in header.numeric if p not in candidates and _is_regulation(header, p)]
    if others := [*(kills if hints.has_harvests else ()), *rules]:
        header.settle(candidates, f"the counts, without {header.quoted(others)}")
    headings = {position: header.name_of(position) for position in candidates}
    totals = [p for p, heading in headings.items() if TOTAL.fullmatch(heading)]
    others = [p for p in candidates if p not in totals] or totals
    are_animals = all(vocabulary.is_animal(headings[p]) or class_of(headings[p]) for p in others)
    if kills and len(others) > 1 and not (said or are_animals or header.listed[SERIES]):
        raise _ask_which(header, others, _ACROSS)
    are_classes = all(vocabulary.is_only_a_class(headings[p]) for p in others) and not said
    if are_classes and len(others) > 1 and "class" not in header.named:
        header.spread("class", headings)
        return candidates
    named = header.named.keys()
    hunted = set(map(fold, hints.hunted))
    are_regions = "species" in named or any(fold(headings[p]) in hunted for p in others)
    across = "region" if are_regions and "region" not in named else "species"
    across = _ACROSS[said] if said else across
    if totals and others != totals and not said and not _are_parts(header, others, totals[0]):
        header.account.query(
            token("column", headings[totals[0]]),
            f"{header.quoted(others)} is read as the animals, and the larger "
            f"{header.quoted(totals)} is not used. To read the total, give --column "
            f"count={quote(headings[totals[0]])}, or estimate= if it is no index.",
        )
    first = headings[others[0]]
    is_measure = vocabulary.is_measure(first) or (vocabulary.says_only(first, "count") and not said)
    if len(others) == 1 and ("species" in named or is_measure):
        # "Estimate (thousands)" is as plain as "Estimate".
        is_animals = fold(first) in ("estimate", "estimates", "abundance")
        header.named["estimate" if is_animals else "count"] = others[0]
        header.settle(others if is_animals else [], "numbers of animals")
    elif said and across in named:
        raise InputError(
            f"{header.place}: its columns cannot be {said}, since "
            f"{header.quoted([header.named[across]])} already names those. Change --columns-are."
        )
    elif across in named or (
        len(others) > 1
        and (named & set(ERRORS) or any(vocabulary.is_spread(headings[p]) for p in others))
        and not (said and named.isdisjoint(ERRORS))
    ):
        raise _ask_which(header, others)
    else:
        header.account.columns_are = next(kind for kind in _ACROSS if _ACROSS[kind] == across)
        # A series keeps its unit in its name, but not a scale that has been applied.
        scaled = [p for p in others if vocabulary.measure_in(header.headings[p]).scale != 1]
        header.spread(
            across, {p: headings[p] if p in scaled else header.headings[p] for p in others}
        )
    return candidates


def _move_together(wide: pd.DataFrame) -> bool:
    """Whether two series are as alike, in size or in their changes, as surveys of one herd."""
    logs = np.log(wide.where(wide > 0)).dropna()
    if len(logs) < 5 or len(logs.columns) > 4:
        return False
    levels = np.sort(logs.mean().to_numpy())
    likeness = logs.corr().to_numpy()[np.triu_indices(len(levels), 1)]
    return bool(np.diff(levels).min() < np.log(1.3) or (likeness > 0.85).any())


def _doubt_species(header: Header, table: pd.DataFrame) -> None:
    """Nothing in a wide table says that its columns are species."""
    names = list(table["species"].unique())
    if "species" in header.named or len(names) < 2 or header.hints.reading.columns_are:
        return
    text = (
        f"the columns {some(map(quote, names))} are read as species, each with a quota of its own. "
        "They may be surveys of one population, or regions. Say which with --columns-are species, "
        "surveys or regions (reading.columns_are in the settings)."
    )
    if set(map(fold, names)) & set(map(fold, header.hints.species)):
        return
    is_doubtful = vocabulary.are_not_all_species(names)
    if not is_doubtful and any(map(vocabulary.is_animal, names)):
        return
    if is_doubtful or _move_together(table.pivot_table("count", ["year", "region"], "species")):
        header.account.query(token("column", "species"), text)
    else:
        header.account.notes.append(f"In {header.account.source.name} {text}")


def _with_classes(header: Header, table: pd.DataFrame) -> pd.DataFrame:
    """A class of the herd model keeps its rows. Any other parts are added up."""
    labels = [label for label in table["class"].unique() if label]
    if not labels:
        return table
    kinds = {label: "" if is_all_classes(label) else class_of(label) for label in ["", *labels]}
    is_plain = {kinds[label] for label in labels} <= {"", *CLASSES}
    plain = table.assign(**{"class": table["class"].map(kinds)})
    if "class" in header.named and is_plain and not plain.duplicated(_KEY).any():
        return plain
    if "class" in header.named and not table.duplicated(_KEY[:-1]).any():
        header.meanings[header.named["class"]] = NOT_USED
        header.account.notes.append(
            f"The classes in {header.account.source.name} are not young, females or males, so the "
            "counts are taken to be of all the animals."
        )
        return table.assign(**{"class": ""})
    key = _KEY[:-1]
    long = table.rename_axis("row").reset_index()
    whole = long.groupby(key)[["row", "timing"]].first()
    for values in ("count", "estimate"):
        wide = long.pivot(index=key, columns="class", values=values)
        whole[values] = summed_classes(header.account, wide, whole["row"])["total"]
    header.account.notes.append(f"The classes in {header.account.source.name} are added up.")
    if table["cv"].notna().any():
        header.account.warn("the errors of single classes are not used. Give that of their total.")
    return whole.reset_index().set_index("row").rename_axis(None).assign(cv=np.nan, **{"class": ""})


def read(source: Source, hints: Hints) -> Account:
    """`attrs["is_unnamed"]` says that the numbers are headed neither "count" nor "estimate"."""
    header = Header(source, "counts", hints)
    is_unnamed = header.named.keys().isdisjoint(("count", "estimate"))
    header.drop_measured_area()
    header.name_labels({})
    kills = _set_kills_aside(header)
    header.name_errors()
    series: list[int] = []
    if is_unnamed and not header.is_wide:
        series = _name_values(header, kills)
        is_unnamed = "estimate" not in header.named
    elif hints.reading.columns_are and not (header.is_wide or hints.is_stored) and header.numeric:
        header.account.warn(
            f"{header.quoted(header.numeric)} is not used, in spite of --columns-are, since a column "
            'is headed "count" or "estimate". Head each column with its own name.'
        )
    table = header.read("estimate" if "estimate" in header.named else "count", name_method(header))
    is_by_class = table["class"].ne("").groupby(table["survey"]).transform("any")
    header.doubt_blanks(table[is_by_class], "class", "of all the animals")
    cv = stated_cv(header.account, table, header.named_headings)
    table = with_surveys(header, table.assign(cv=cv))
    unread = [p for p in header.numeric if vocabulary.is_spread(header.headings[p])]
    if unread and table["cv"].isna().all():
        header.account.warn(
            f"{header.quoted(unread)} may give the survey’s error, but is not used. To use it, "
            "give --column NAME=HEADING, where NAME is se, cv, margin, lower or upper."
        )
    header.require_unique(table, _KEY)
    table = _with_classes(header, table)
    hunted = hints.hunted
    table = without_sums(
        header.account,
        table,
        table["estimate"].fillna(table["count"]),
        kept=hunted if len(hunted) == 1 else (),
        excluded=hints.left_out,
    )
    _doubt_species(header, table)
    values = "count"
    if is_unnamed and hints.counts_are_animals:
        table, values = table.assign(estimate=table["count"], count=np.nan), "estimate"
    if is_unnamed and "count" in header.named:
        header.meanings[header.named["count"]] = values
    if series:
        header.account.written[f"counts.{SERIES}"] = header.joined(
            sorted({*series, *header.listed[SERIES]})
        )
    account = header.finish(table[COLUMNS], values)
    account.table.attrs["is_unnamed"] = is_unnamed
    account.kills = [header.headings[position] for position in kills]
    if kills and hints.has_harvests:
        account.notes.append(
            f"The kills are read from the harvests, and not from {header.quoted(kills)} in "
            f"{source.name}."
        )
    return account
