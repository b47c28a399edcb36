"""Reads the counts, as year, species, region, survey, timing, class, count, estimate and cv."""

import numpy as np
import pandas as pd

from wildharvest.errors import InputError
from wildharvest.inputs import headings as vocabulary
from wildharvest.inputs.cells import fold, quote, some
from wildharvest.inputs.checks import Account, token, without_sums
from wildharvest.inputs.files import Source
from wildharvest.inputs.headings import CLASSES, class_of
from wildharvest.inputs.layout import TOTAL
from wildharvest.inputs.precision import ERRORS, stated_cv
from wildharvest.study.reading.by_class import is_all_classes, summed_classes
from wildharvest.study.reading.header import NOT_USED, Header
from wildharvest.study.reading.surveys import name_method, with_surveys
from wildharvest.study.settings import OwnSettings

COLUMNS = ["year", "species", "region", "survey", "timing", "class", "count", "estimate", "cv"]
_KEY = ["year", "species", "region", "survey", "class"]
_ACROSS = {"species": "species", "regions": "region", "surveys": "survey"}


def _candidates(header: Header) -> list[int]:
    """The columns that may hold numbers of animals."""
    if not header.numeric:  # "survey" may head the numbers themselves
        for name in {"survey"} & header.named.keys() - header.chosen:
            if header.holds_numbers(header.named[name]):
                del header.named[name]
    numeric = header.numeric
    animals = [p for p in numeric if not vocabulary.is_effort(header.headings[p])]
    if not animals and numeric and not header.is_strict:
        return numeric
    if animals and (efforts := [p for p in numeric if p not in animals]):
        header.account.changes.append(f"{header.quoted(efforts)} was read as animals")
        header.meanings |= dict.fromkeys(efforts, NOT_USED)
    return animals


def _ask_which(header: Header, positions: list[int]) -> InputError:
    return InputError(
        f"{header.place}: it is not clear which of {header.quoted(positions)} holds the numbers. "
        "Give --column count=HEADING for an index, or --column estimate=HEADING for animals, and "
        "--column se=HEADING for its error. Series with errors each need their own rows."
    )


def _are_parts(header: Header, others: list[int], total: int) -> bool:
    """Whether the `others` are named animals, or make up most of the `total`."""
    if all(vocabulary.is_animal(header.headings[position]) for position in others):
        return True
    return 2 * sum(map(header.rough_sum, others)) >= header.rough_sum(total)


def _name_values(header: Header, settings: OwnSettings) -> None:
    """Columns under other headings are one series, or one each for several."""
    candidates, said = _candidates(header), settings.reading.columns_are
    headings = {position: header.headings[position] for position in candidates}
    totals = [p for p, heading in headings.items() if TOTAL.fullmatch(heading)]
    others = [p for p in candidates if p not in totals] or totals
    if not others:
        return
    are_classes = all(vocabulary.is_only_a_class(headings[p]) for p in others) and not said
    if are_classes and len(others) > 1 and "class" not in header.named:
        header.spread("class", headings)
        header.account.changes.append(f"{header.quoted(others)} were species")
        return
    named = header.named.keys()
    hunted = set(map(fold, settings.study.hunted))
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
    if len(others) == 1 and ("species" in named or vocabulary.is_measure(headings[others[0]])):
        header.named["count"] = others[0]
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
        header.spread(across, {position: headings[position] for position in others})


def _move_together(wide: pd.DataFrame) -> bool:
    """Whether two series are as alike, in size or in their changes, as surveys of one herd."""
    logs = np.log(wide.where(wide > 0)).dropna()
    if len(logs) < 5 or len(logs.columns) > 4:
        return False
    levels = np.sort(logs.mean().to_numpy())
    likeness = logs.corr().to_numpy()[np.triu_indices(len(levels), 1)]
    return bool(np.diff(levels).min() < np.log(1.3) or (likeness > 0.85).any())


def _doubt_species(header: Header, table: pd.DataFrame, settings: OwnSettings) -> None:
    """Nothing in a wide table says that its columns are species."""
    names = list(table["species"].unique())
    if "species" in header.named or len(names) < 2 or settings.reading.columns_are:
        return
    text = (
        f"the columns {some(map(quote, names))} are read as species, each with a quota of its own. "
        "They may be surveys of one population, or regions. Say which with --columns-are species, "
        "surveys or regions (reading.columns_are in the settings)."
    )
    if set(map(fold, names)) & set(map(fold, settings.species)):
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
        header.account.changes.append("the class of the counts was unread")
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


def read(source: Source, settings: OwnSettings) -> Account:
    """`attrs["is_unnamed"]` says that the numbers are headed neither "count" nor "estimate"."""
    header = Header(source, "counts", settings.reading)
    is_unnamed = header.named.keys().isdisjoint(("count", "estimate"))
    header.drop_measured_area()
    header.name_labels({})
    header.name_errors()
    if is_unnamed and not header.is_wide:
        _name_values(header, settings)
    elif settings.reading.columns_are and not header.is_wide and header.numeric:
        header.account.warn(
            f"{header.quoted(header.numeric)} is not used, in spite of --columns-are, since a column "
            'is headed "count" or "estimate". Head each column with its own name.'
        )
    table = header.read("estimate" if "estimate" in header.named else "count", name_method(header))
    try:
        table = with_surveys(
            header, table.assign(cv=stated_cv(header.account, table, header.named_headings))
        )
    except InputError as error:
        if not header.give_up(error):
            raise
        table = header.read("estimate" if "estimate" in header.named else "count")
        table = table.assign(cv=stated_cv(header.account, table, header.named_headings))
    unread = [p for p in header.numeric if vocabulary.is_spread(header.headings[p])]
    if unread and table["cv"].isna().all():
        header.account.warn(
            f"{header.quoted(unread)} may give the survey’s error, but is not used. To use it, "
            "give --column NAME=HEADING, where NAME is se, cv, margin, lower or upper."
        )
    header.require_unique(table, _KEY)
    table = _with_classes(header, table)
    hunted = settings.study.hunted
    table = without_sums(
        header.account,
        table,
        table["estimate"].fillna(table["count"]),
        kept=hunted if len(hunted) == 1 else (),
        excluded=[*settings.left_out("species"), *settings.left_out("regions")],
    )
    _doubt_species(header, table, settings)
    values = "count"
    if is_unnamed and settings.study.counts_are_animals:
        table, values = table.assign(estimate=table["count"], count=np.nan), "estimate"
    if is_unnamed and "count" in header.named:
        header.meanings[header.named["count"]] = values
    account = header.finish(table[COLUMNS], values)
    account.table.attrs["is_unnamed"] = is_unnamed
    return account
