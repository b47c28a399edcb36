"""Numbers by sex and age: their sum, and a herd's composition as numbers or as ratios."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from wildharvest.errors import InputError
from wildharvest.inputs import headings as vocabulary
from wildharvest.inputs.cells import quote, some, words_of, year_spans
from wildharvest.inputs.checks import Account, find_sums, token
from wildharvest.inputs.files import Source
from wildharvest.inputs.headings import CLASSES, UNCLASSIFIED, class_of, is_total
from wildharvest.inputs.roles import Header, Hints, amount

_MOST_UNCLASSIFIED = 0.25  # of a total, where both sexes and the young are given


def is_all_classes(label: str) -> bool:
    return not label or (is_total(label) and class_of(label) is None)


def _total_and_parts(wide: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    """Leaves out subtotals, such as "antlerless" beside cows and calves."""
    totals = [label for label in wide if is_all_classes(label)]
    parts = wide.drop(columns=totals).dropna(how="all", axis=1)
    for label, members in find_sums(parts).items():
        kind = class_of(label)
        # Bulls may happen to equal cows and calves, but are no total of them.
        if kind not in CLASSES or all(class_of(member) == kind for member in members):
            parts = parts.drop(columns=label)
            if kind is None and len(members) == len(parts.columns):
                totals.append(label)
    total = wide[totals].bfill(axis=1).iloc[:, 0] if totals else pd.Series(np.nan, wide.index)
    return total, parts


def summed_classes(account: Account, wide: pd.DataFrame, rows: pd.Series) -> pd.DataFrame:
    """total, young, females and males, from a column for each label. A blank is not zero.

    `wide` is indexed by year, species and more. `rows` has a row of the file for each of its own.
    """
    total, parts = _total_and_parts(wide)
    # A class that a species or a region never has, such as hinds of roe deer, is not a blank.
    series = [name for name in wide.index.names if name != "year"]
    is_blank = parts.isna() & parts.notna().groupby(series).transform("any")

    def sum_of(labels: list[str]) -> pd.Series:
        return parts[labels].sum(axis=1, min_count=1).mask(is_blank[labels].any(axis=1))

    kinds = {label: class_of(label) or UNCLASSIFIED for label in parts}
    summed = sum_of(list(parts))
    years = wide.index.get_level_values("year")
    rest = total - parts.sum(axis=1)
    slack = np.maximum(0.01 * total, 0.5 * len(kinds))
    has_all = set(kinds.values()) >= set(CLASSES)
    is_wrong = (rest < -slack) | (
        has_all & summed.notna() & (rest > np.maximum(_MOST_UNCLASSIFIED * total, 5))
    )
    for key in wide.index[is_wrong][:100]:
        account.query(
            token("class-total", *key),
            f"the total for {key[0]} is {total[key]:,g}, but {some(map(quote, parts))} add up to "
            f"{parts.loc[key].sum():,g}. One of them is probably mistyped. The total would be used.",
            [rows[key]],
        )
    is_unknown = total.isna() & summed.isna() & parts.notna().any(axis=1)
    if is_unknown.any():
        account.warn(
            f"a class has no number in {year_spans(years[is_unknown])}, so the total is unknown "
            "there. Write 0 if there were none.",
            rows[is_unknown],
        )
    classes = {name: sum_of([one for one in parts if kinds[one] == name]) for name in CLASSES}
    return pd.DataFrame({"total": total.fillna(summed), **classes})


RATIOS = {"young": "young_per_female", "males": "males_per_female"}
_KEY = ["year", "species", "region", "timing"]
COLUMNS = [*_KEY, *CLASSES, *RATIOS.values()]
YEARLINGS = "yearlings"  # of no stated sex
_PER = re.compile(r"(?i)(?<![a-z])(?:per|to)(?![a-z])|[:/]")
_PER_HUNDRED = 8  # a typical ratio above this can only be for each 100 females
_ODD = 8  # times the usual ratio, or that much less
_EXAMPLES = "young, females and males, or young_per_female and males_per_female"


class _Part(NamedTuple):
    """What one column, or one label of a class column, holds."""

    kind: str  # one of the classes, or yearlings, or unclassified
    per: float = 0  # the females that it is for; 0 for a number classified
    is_inverse: bool = False  # females for each one of the kind
    is_sum: bool = False


def _kind_of(text: str) -> str | None:
    kind = class_of(text)
    is_yearling = {"yearling", "yearlings", "subadult", "subadults"} & set(words_of(text))
    return YEARLINGS if kind == UNCLASSIFIED and is_yearling else kind


def _part_of(heading: str) -> _Part | None:
    """None for a heading that names no class, or that is an error or a share of the whole herd."""
    words = words_of(heading)
    if vocabulary.is_spread(heading) or vocabulary.error_column(heading):
        return None
    above, *rest = _PER.split(heading, maxsplit=1)
    if not rest and {"ratio", "100"} & set(words):  # "calf cow ratio"
        ends = [n for n, word in enumerate(words) if class_of(word) in CLASSES]
        above, rest = (
            " ".join(words[: ends[0] + 1 if ends else 0]),
            words[ends[0] + 1 :] if ends else [],
        )
        rest = [" ".join(rest)]
    kind, is_sum = _kind_of(above), vocabulary.is_total(above)
    if not rest:
        is_share = {"%", "pct", "percent", "share", "proportion"} & set(words)
        return None if kind is None or is_share else _Part(kind, is_sum=is_sum)
    below, per = class_of(rest[0]), 100 if "100" in words else 1
    if kind == "females" and below in RATIOS:
        return _Part(below, per, is_inverse=True)
    is_per_female = below == "females" or (below is None and {"ratio", "100"} & set(words))
    return _Part(kind, per, is_sum=is_sum) if kind and is_per_female else None


def _name_parts(header: Header) -> dict[str, _Part]:
    """By the name under which each column is read."""
    parts = {name: _Part(name) for name in CLASSES if name in header.named}
    parts |= {name: _Part(kind, 1) for kind, name in RATIOS.items() if name in header.named}
    for position in header.numeric:
        heading = header.headings[position]
        if (part := _part_of(heading)) and part.kind != UNCLASSIFIED:
            header.named[name := f"column {position + 1}"], parts[name] = position, part
            per = (
                " for each 100 females" if part.per == 100 else " for each female" * bool(part.per)
            )
            header.meanings[position] = (
                f"females for each one of the {part.kind}" if part.is_inverse else part.kind + per
            )
        elif not part and "classified" not in header.named and _is_sample_size(heading):
            header.named["classified"] = position
        elif not (part or vocabulary.is_aside(heading) or vocabulary.error_column(heading)):
            header.account.query(
                token("column", heading),
                f"{quote(heading)} is no class that we know, and is not used. Head it with its "
                "class: young, females or males.",
            )
    return parts


def _is_sample_size(heading: str) -> bool:
    return bool({"classified", "sample", "total", "n", "count", "number"} & set(words_of(heading)))


def _from_rows(header: Header, table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, _Part]]:
    """A long table, with a column for each of its classes."""
    labels = [label for label in table["class"].unique() if not is_all_classes(label)]
    found = {label: _part_of(label) for label in labels}
    header.refuse(
        (
            "",
            table["class"].eq(label),
            f"the class {quote(label)} is not known. Write young, females or males.",
        )
        for label, part in found.items()
        if part is None
    )
    long = table.rename_axis("row").reset_index()
    wide = long.pivot(index=_KEY, columns="class", values="classified")[labels]
    wide = wide.assign(row=long.groupby(_KEY)["row"].min(), classified=np.nan)
    parts = {label: part for label, part in found.items() if part and part.kind != UNCLASSIFIED}
    return wide.reset_index().set_index("row").rename_axis(None), parts


def _per_female(account: Account, values: pd.Series, part: _Part, heading: str) -> pd.Series:
    per = part.per
    if per == 1 and not part.is_inverse and values.median() > _PER_HUNDRED:
        account.notes.append(
            f"In {account.source.name}, {quote(heading)} is read as for each 100 females."
        )
        per = 100
    elif per == 100 and values.max() < 2:
        account.query(
            token("column", heading),
            f"{quote(heading)} is never 2 or more. If it is for each female, take out the 100.",
        )
    return per / values.where(values > 0) if part.is_inverse else values / per


def _summed(
    columns: dict[str, pd.Series], parts: dict[str, _Part], index: pd.Index
) -> pd.DataFrame:
    """By class. A class's own total stands for its parts, and a blank part leaves the class unknown."""
    sums = {}
    for kind in (*CLASSES, YEARLINGS):
        own = [name for name in columns if parts[name].kind == kind and columns[name].notna().any()]
        own = [name for name in own if parts[name].is_sum][:1] or own
        sums[kind] = sum(columns[name] for name in own) if own else np.nan
    return pd.DataFrame(sums, index, dtype=float)


def _with_yearlings(sums: pd.DataFrame) -> pd.DataFrame:
    half = sums[YEARLINGS].fillna(0) / 2
    return sums[list(CLASSES)].assign(females=sums["females"] + half, males=sums["males"] + half)


def _by_class(header: Header, table: pd.DataFrame, parts: dict[str, _Part]) -> pd.DataFrame:
    """The numbers classified where they are known or can be worked out, and the two ratios."""
    headings = {
        name: header.headings[header.named[name]] if name in header.named else name
        for name in parts
    }
    counted = {name: table[name] for name, part in parts.items() if not part.per}
    relative = {
        name: _per_female(header.account, table[name], part, headings[name])
        for name, part in parts.items()
        if part.per
    }
    numbers = _with_yearlings(_summed(counted, parts, table.index))
    shares = _summed(relative, parts, table.index)
    shares = _with_yearlings(shares.assign(females=1 + shares["females"].fillna(0)))
    shares = shares.div(shares["females"], axis=0)
    females = numbers["females"].fillna(table["classified"] / shares.sum(axis=1))
    numbers = numbers.fillna(shares.mul(females, axis=0))
    per_female = numbers.div(numbers["females"].where(numbers["females"] > 0), axis=0).fillna(
        shares
    )
    if any(part.kind == YEARLINGS for part in parts.values()):
        header.account.notes.append(
            f"In {header.account.source.name}, yearlings of no stated sex join the adults, half to each."
        )
    return numbers.assign(**{name: per_female[kind] for kind, name in RATIOS.items()})


def _doubt_ratios(account: Account, table: pd.DataFrame) -> None:
    for name in RATIOS.values():
        usual = table.groupby(["species", "region"])[name].transform("median")
        is_odd = (table[name] > _ODD * usual) & (usual > 0)
        for row, own in table[is_odd].iterrows():
            account.query(
                token("ratio", name, own["year"]),
                f"{name.replace('_', ' ')} is {own[name]:.3g} in {own['year']}, and usually "
                f"{usual[row]:.2g}. It may be mistyped, or be for each 100 females.",
                [row],
            )


def read(source: Source, hints: Hints, known: dict[str, list[str]]) -> Account:
    """`known` are the counts' names, for the columns species and region."""
    header = Header(source, "composition", hints)
    header.name_labels(known)
    if "timing" not in header.named:
        header.name_first("timing", lambda heading: words_of(heading) in (["survey"], ["season"]))
    is_long = "class" in header.named
    if is_long and header.numeric:
        header.named.setdefault("classified", header.numeric[0])
    parts = {} if is_long else _name_parts(header)
    more = [name for name in parts if name.startswith("column ")]
    table = header.read("year", map(amount, more))

    timings = table["timing"].map(vocabulary.timing_of)
    choices = "before-births, before-hunt or after-hunt"
    header.refuse(
        [
            (
                "",
                timings.eq("") & table["timing"].ne(""),
                f"the timing is not known. Write {choices}.",
            ),
            (
                "",
                table["timing"].eq("") & timings.ne("").any(),
                f"the timing is missing. Write {choices}.",
            ),
        ]
    )
    table = table.assign(timing=timings)
    header.require_unique(table, [*_KEY, "class"])
    if is_long:
        table, parts = _from_rows(header, table)
    table = table[_KEY].join(_by_class(header, table, parts))
    if table[list(RATIOS.values())].isna().all(axis=None):
        raise InputError(
            f"{header.place}: has no ratio to the females, as its headings are "
            f"{some(map(quote, filter(None, header.headings)), 8)}. Give {_EXAMPLES}."
        )
    _doubt_ratios(header.account, table)
    return header.finish(table[COLUMNS], "classified")
