"""A flat file's columns under other headings: the strata, the group sizes, visits and objects."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import pandas as pd

from wildharvest.inputs.cells import fold, quote
from wildharvest.inputs.phrases import some
from wildharvest.surveys.flatfile import is_sighting, other_columns

_STRATUM = re.compile(
    r"(study|survey)?(block|strat(um|a)|region|site|plot)(label|name|id|no|code)?"
)
# These may instead say where along its transect a group stood.
_PLACE = re.compile(
    rf"{_STRATUM.pattern}|(study|survey|management|hunting)?(unit|zone|district|sector|estate|park|"
    r"reserve|forest|location|area|blo(c|co|que)|gebiet|revier|secteur|zona|omr[aå]de)"
    r"(label|name|id|no|code)?"
)
_SIZE = re.compile(
    r"(n|no|num|number|total)?(of)?(group|grp|cluster|flock|herd|pod|mob|covey|school|count|animal|"
    r"individual|ind|bird|seen|groupe|grupo|gruppe|anzahl|nombre|effectif|antall?|aantal|"
    r"cantidad|individuo|individu)?s?(size|count|seen|sz)?"
)
VISIT = re.compile(
    r"(visit|visite|visita|round|pass|repeat|rep|replicate|occasion|session|survey|season|run|"
    r"night|besuch|begehung|passage)(label|id|no|number|\d+)?"
)
_OBJECT = re.compile(r"object(id|no|number)?|(sighting|detection)(id|no|number)|group(id|no)")
# These describe a sighting or its conditions, and so are neither its size nor its place.
_CONDITION = re.compile(
    r"obs.*|detected|repeats|species|sex|age.*|side|cue.*|beauf.*|seastate|wind.*|cloud.*|"
    r"visib.*|habitat|cover|behav.*|month|day|hour|min(ute)?s?|time|.*angle|bearing|temp.*"
)


@dataclass
class Remarks:
    """What the user should be told of how a file was read."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def is_filled(values: pd.Series) -> pd.Series:
    return values.notna() & values.ne("")


def as_labels(values: pd.Series) -> pd.Series:
    """Text, with no decimal point on whole numbers."""
    return values.astype(str).str.removesuffix(".0").where(is_filled(values), "")


def free_columns(flat: pd.DataFrame, ignored: Collection[str]) -> list[str]:
    """The columns whose meaning is open."""
    passed_over = set(map(fold, ignored))
    return [
        name
        for name in other_columns(flat)
        if fold(name) not in passed_over
        and not _CONDITION.fullmatch(fold(name))
        and name not in ("year", "visit", "object", "date")
    ]


def _headed(names: Iterable[str], pattern: re.Pattern[str]) -> list[str]:
    return [name for name in names if pattern.fullmatch(fold(name))]


def has_a_meaning(heading: str) -> bool:
    """Whether it may be that of the places, the sizes, the visits or the objects."""
    return any(pattern.fullmatch(fold(heading)) for pattern in (_PLACE, _SIZE, VISIT, _OBJECT))


def with_usual_headings(flat: pd.DataFrame) -> pd.DataFrame:
    """With `object` and `visit` columns, if the file has them under any heading."""
    names = other_columns(flat)
    for usual, pattern in (("object", _OBJECT), ("visit", VISIT)):
        found = [name for name in _headed(names, pattern) if flat[name].nunique() > 1]
        if found and usual not in flat:
            flat = flat.assign(**{usual: flat[found[0]]})
    return flat


def _could_be_sizes(values: pd.Series, lines: list[pd.Series]) -> bool:
    """Whole numbers that differ along a transect, and do not merely number its sightings."""
    if values.dtype.kind != "f" or not ((values >= 1) & (values % 1 == 0)).any():
        return False
    if (values.dropna() % 1 != 0).any() or (values < 0).any():
        return False
    by_line = values.groupby(lines)
    is_serial = (by_line.max() - by_line.min() + 1 == by_line.count()) & (
        by_line.nunique() == by_line.count()
    )
    return bool((by_line.nunique() > 1).any() and not is_serial.all() and not values.is_unique)


def with_sizes(flat: pd.DataFrame, free: list[str], remarks: Remarks) -> pd.DataFrame:
    """With the group sizes from another column, if its heading and its values both say so."""
    seen = flat[is_sighting(flat)]
    if seen["size"].notna().any():
        return flat
    lines = [seen["Region.Label"], seen["Sample.Label"]]
    possible = [
        name
        for name in free
        if not (VISIT.fullmatch(fold(name)) or _OBJECT.fullmatch(fold(name)))
        and not _PLACE.fullmatch(fold(name))
        and _could_be_sizes(seen[name], lines)
    ]
    if len(named := _headed(possible, _SIZE)) == 1:
        remarks.notes.append(f"The column {quote(named[0])} is read as the size of each group.")
        return flat.assign(size=flat[named[0]])
    if doubtful := named or possible:
        remarks.warnings.append(
            f"Each sighting counts as one animal, but {some(map(quote, doubtful))} could hold the "
            f"group sizes. If so the estimate is far too low: give --column size={doubtful[0]}, or "
            'head that column "size". If not, give --ignore-column.'
        )
    return flat


def _restarts(flat: pd.DataFrame, name: str) -> bool:
    """Whether a transect's label is used under several values of this column."""
    return bool((flat.groupby(["Region.Label", "Sample.Label"])[name].nunique() > 1).any())


def _divides_the_file(flat: pd.DataFrame, name: str) -> bool:
    """Whether each value has its own lengths, or its own run of rows over several transects."""
    parts = flat.groupby(["Region.Label", name])
    if (parts["Sample.Label"].nunique() < 2).any():
        return False
    line = ["Region.Label", "Sample.Label"]
    if (flat.groupby(line)["Effort"].nunique() > 1).any():
        return bool((flat.groupby([*line, name])["Effort"].nunique() == 1).all())
    return bool(parts.ngroup().diff().ne(0).sum() == parts.ngroups)


def _has_the_areas(flat: pd.DataFrame, name: str) -> bool:
    pairs = flat[[name, "Area"]].drop_duplicates()
    return len(pairs) > 1 and pairs[name].is_unique and pairs["Area"].is_unique


def with_places(flat: pd.DataFrame, free: list[str], remarks: Remarks) -> pd.DataFrame:
    """With strata from another column, and transects told apart where their labels restart."""
    whole = [name for name in free if is_filled(flat[name]).all() and flat[name].nunique() > 1]
    by_area = [name for name in whole if _has_the_areas(flat, name)]
    if by_area and flat["Region.Label"].eq("").all():
        name = (_headed(by_area, _PLACE) or by_area)[0]
        remarks.notes.append(f"The column {quote(name)} is read as the stratum.")
        flat = flat.assign(**{"Region.Label": as_labels(flat[name])})
    for name in dict.fromkeys([*_headed(whole, _PLACE), *whole]):
        if VISIT.fullmatch(fold(name)) or not _restarts(flat, name):
            continue
        is_place, divides = _PLACE.fullmatch(fold(name)), _divides_the_file(flat, name)
        if _STRATUM.fullmatch(fold(name)) or (is_place and divides):
            is_stratum = flat["Region.Label"].eq("").all()
            (remarks.notes if divides else remarks.warnings).append(
                f"Transect labels restart in each {quote(name)}, so it is read as "
                f"{'the stratum' if is_stratum else 'a part of the label'}. If the transects run "
                "through several instead, give --ignore-column."
            )
            places = as_labels(flat[name])
            labels = places if is_stratum else places + " / " + flat["Sample.Label"]
            flat = flat.assign(**{"Region.Label" if is_stratum else "Sample.Label": labels})
        elif is_place or divides:
            remarks.warnings.append(
                f"Transect labels recur in each {quote(name)}, and each label is read as one "
                "transect, whose length counts once. If they are different places, give --column "
                f"stratum={name}; if visits, --column visit={name} --mean-of-visits; if neither, "
                "--ignore-column."
            )
    return flat
