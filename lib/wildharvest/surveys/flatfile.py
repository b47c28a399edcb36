"""The flat file of the program Distance: a row for each sighting, and for each empty transect.

`read_flatfile` reads it. `interpret` splits it by year, and settles what its other columns mean and
what its "Effort" covers. `transect_tables` turns one year into segments and sightings.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from wildharvest.errors import InputError, nearest
from wildharvest.inputs.cells import CellError, fold, quote, some
from wildharvest.inputs.layout import open_table
from wildharvest.inputs.schema import Column, ColumnReader, Names, Schema
from wildharvest.inputs.tables import Fault, half_given, name_rows, read_table

ONLY_LINES = "Only line transects can be analysed."
_POINT = r"points?|pointcount|pointtransect"
_CAMERA = r"cam|camera|cameratrap|trap"
_HEADINGS = {
    "a point transect or a cue count": re.compile(
        rf"cuerate(se)?|searchtime|radialdist(ance)?|({_POINT})(label|id|no|name)?"
    ),
    "camera traps": re.compile(rf"({_CAMERA})(label|id|no|name|days|nights)?|snapshots?"),
}
_LABELS = {"point transects": _POINT, "camera traps": _CAMERA}
# A small plot that is walked every week is covered many times over, but not a hundred.
MOST_COVER, USUAL_COVER = 100, 10
_LONGEST_KM = 20_000


# Surveys from points or cameras, whose distances must not be read as those of lines
LengthUnit = Literal["cm", "m", "km", "ft", "yd", "mi", "nmi"]
AreaUnit = Literal["m2", "ha", "km2", "acre", "mi2", "nmi2"]
METRES = {
    "cm": 0.01,
    "m": 1.0,
    "km": 1000.0,
    "ft": 0.3048,
    "yd": 0.9144,
    "mi": 1609.344,
    "nmi": 1852.0,
}
KM2 = {
    "m2": 1e-6,
    "ha": 0.01,
    "km2": 1.0,
    "acre": 0.0040468564224,
    "mi2": 1.609344**2,
    "nmi2": 1.852**2,
}
NAME = "survey_flatfile"
_LINE = ["Region.Label", "Sample.Label", "segment"]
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
YEAR_HEADING = re.compile(
    r"(survey|count)?(years?|yr|jahr|ann[eé]e|a[nñ]n?o|[aå]a?r|jaar|vuosi|rok)"
)
_YEAR = r"(?<!\d)((?:19|20)\d\d)(?!\d)"
_SPLIT = r"(?:\s?[/–_-]\s?(?:\d\d){1,2})"
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?([ T].*)?|\d\d?[-/. ]\w+[-/. ]\d{4}( .*)?"
_SERIAL = r"[345]\d{4}"  # a spreadsheet's count of days, from 1982 to 2064
_PACKED_DATE = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)$"
_TRANSECT = ["Region.Label", "Sample.Label"]
# The names that --column takes, and the columns that they stand for.
COLUMNS = {
    **{"stratum": "Region.Label", "area": "Area", "transect": "Sample.Label", "effort": "Effort"},
    **{name: name for name in ("distance", "size", "species", "year", "date", "visit", "object")},
}
# The reader takes 23.04.2020 for a faulty number, unless it expects text.
_DOTTED_DATE = re.compile(r'": "(\d\d?\.\d\d?\.\d{4}|\d{4}\.\d\d?\.\d\d?)" ')
_FEWEST_COPIES = 20  # different rows, all doubled, that chance cannot explain


def point_survey_marks(headings: Iterable[str], labels: Iterable[str] = ()) -> Iterator[str]:
    """What in a file's `headings`, or the `labels` of its transects, shows that they are no lines."""
    for heading in headings:
        for kind, pattern in _HEADINGS.items():
            if pattern.fullmatch(fold(heading)):
                yield f"the column {quote(heading)} marks {kind}. {ONLY_LINES}"
    labels = sorted(set(labels))
    for kind, word in _LABELS.items():
        if labels and all(re.fullmatch(rf"({word})[a-z]?\d+", fold(label)) for label in labels):
            yield f"labels such as {quote(labels[0])} mark {kind}. {ONLY_LINES}"


def strip_cover(segments: pd.DataFrame, width_m: float) -> float:
    """The area of the strips, as a multiple of that of their strata; 0 if that is unknown."""
    known = segments.dropna(subset="stratum_area_km2")
    area = known.groupby("stratum")["stratum_area_km2"].first().sum()
    return float(2 * width_m / 1000 * known["length_km"].sum() / area) if area else 0.0


def impossible_effort(segments: pd.DataFrame, width_m: float) -> str:
    """Why the efforts cannot be lengths; empty if they can."""
    times, usual = strip_cover(segments, width_m), segments["length_km"].median()
    if times > MOST_COVER:
        fault = f"The strips searched come to {times:,.0f} times the area."
    elif usual > _LONGEST_KM:
        fault = f"A typical transect is {usual:,.0f} km long."
    else:
        return ""
    return (
        f'{fault} If "Effort" is a time or a number of visits, these are camera traps or point '
        f"transects. {ONLY_LINES} If they are lines, check the units of effort, distance and area."
    )


def _amount(name: str, *synonyms: str) -> Column:
    return Column(name, "number", synonyms, optional=True, minimum=0, maximum=1e15)


SCHEMA = Schema(
    "A line-transect survey, as a flat file",
    (
        Column("Region.Label", "label", ("stratum", "region"), optional=True),
        _amount("Area", "stratum area"),
        Column("Sample.Label", "text", ("transect", "line", "transect label")),
        Column(
            "Effort",
            "number",
            ("length", "line length", "transect length"),
            positive=True,
            maximum=1e12,
        ),
        _amount("distance", "perp distance", "perpendicular distance"),
        _amount("distbegin"),
        _amount("distend"),
        _amount("size", "group size", "cluster size"),
        Column("species", "label", optional=True),
        Column("segment", "text", optional=True),
        Column("date", "text", ("dates", "datum", "fecha"), optional=True),
        *(
            Column(f"{axis}_km", "number", optional=True, minimum=-20_000, maximum=20_000)
            for axis in "xy"
        ),
    ),
    optional=True,
    is_open=True,
)


# Rows, and the tables that they make


def is_sighting(flat: pd.DataFrame) -> pd.Series:
    return flat["distance"].notna() | flat["distbegin"].notna()


def is_numbered(flat: pd.DataFrame) -> pd.Series:
    """The rows that have an "object", which numbers a sighting."""
    objects = flat.get("object", pd.Series("", flat.index))
    return objects.notna() & ~objects.isin(["", 0, "0"])


def other_columns(flat: pd.DataFrame) -> list[str]:
    """The possible covariates."""
    ours = {column.name for column in SCHEMA.columns}
    is_dated = "date" in flat and flat["date"].ne("").any()
    return [str(name) for name in flat if name not in ours or (name == "date" and is_dated)]


def _repeated_objects(flat: pd.DataFrame) -> Fault:
    """Numbers may restart on each transect, visit and day, and for each species."""
    key = [name for name in (*_LINE, "visit", "date", "species", "object") if name in flat]
    is_repeat = flat.duplicated(key) & is_numbered(flat) & is_sighting(flat)
    objects = flat.loc[is_repeat, "object"].unique() if is_repeat.any() else ()
    listed = some(str(number).removesuffix(".0") for number in objects)
    text = f'repeats an earlier "object" ({listed}). Keep one row for each group, whoever saw it.'
    return NAME, is_repeat, text


def _row_faults(flat: pd.DataFrame) -> Iterator[Fault]:
    """Those of one year's rows."""
    headings = {fold(str(name)): name for name in flat}
    is_first = pd.Series(flat.index == flat.index[0], flat.index)
    for text in point_survey_marks(map(str, flat), flat["Sample.Label"].unique()):
        yield NAME, is_first, text
    for name in ("Region.Label", "Sample.Label"):
        is_sum = flat[name].str.fullmatch(r"(grand |sub-? ?)?totals?:?", case=False).astype(bool)
        yield NAME, is_sum & ~is_sum.all(), "is a summary row. Delete it."
    seen, size = is_sighting(flat), flat["size"]
    if "detected" in headings:
        text = "is a miss by one of two observers. Keep one row for each group that was seen."
        yield NAME, flat[headings["detected"]].isin([0, "FALSE", "False"]) & seen, text
    yield _repeated_objects(flat)
    yield half_given(NAME, flat, "distbegin", "distend")
    yield (
        NAME,
        flat["distend"] <= flat["distbegin"],
        '"distend" is not above "distbegin". Swap them.',
    )
    yield (
        NAME,
        ~seen & (size > 0) & ~is_numbered(flat),
        "has a group size, but no distance. Give one, or clear the size.",
    )
    is_sized = size[seen].notna().any()
    yield NAME, seen & ~(size > 0) & is_sized, "the group has no size. Give one of 1 or more."
    for name in ("Region.Label", "species"):
        is_named = flat[name] != ""
        is_needed = seen if name == "species" else True
        yield NAME, ~is_named & is_named.any() & is_needed, f'"{name}" is blank. Fill it in.'
    text = 'one transect has several values of "Effort". Give its whole length on each row, and '
    text += "give transects that differ their own labels or strata."
    yield NAME, flat.groupby(_LINE)["Effort"].transform("nunique") > 1, text
    text = 'one stratum has several values of "Area". Give it one.'
    yield NAME, flat.groupby("Region.Label")["Area"].transform("nunique") > 1, text


def transect_tables(
    flat: pd.DataFrame, distance_unit: str, effort_unit: str, area_unit: str | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """survey_segments and survey_sightings, in metres and kilometres. An area of 0 is unknown.

    The file's other columns go to the sightings, and also to the segments if none varies within one.
    """
    others = other_columns(flat)
    metres = METRES[distance_unit]
    area = flat.groupby("Region.Label")["Area"].transform("max") * KM2[area_unit or "km2"]
    keys = {
        "transect": flat["Sample.Label"],
        "segment": flat["segment"],
        "stratum": flat["Region.Label"],
    }
    lines = flat.groupby(_LINE)
    steady = [name for name in others if (lines[name].nunique() <= 1).all()]
    segments = flat[steady].assign(
        **keys,
        stratum_area_km2=area.where(area > 0),
        length_km=flat["Effort"] * METRES[effort_unit] / 1000,
        x_km=lines["x_km"].transform("mean"),
        y_km=lines["y_km"].transform("mean"),
    )
    sightings = flat[[*others, "species"]].assign(
        **keys,
        group_size=flat["size"].fillna(1),
        distance_m=flat["distance"].where(flat["distbegin"].isna()) * metres,  # as in Distance
        distance_from_m=flat["distbegin"] * metres,
        distance_to_m=flat["distend"] * metres,
    )
    return segments.drop_duplicates(list(keys)), sightings[is_sighting(flat)]


# Columns under other headings: strata, group sizes, visits and objects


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


# Years: from a column of years or dates, or from the names of the strata


def _years_in(labels: pd.Series) -> pd.Series:
    return labels.str.extract(_YEAR)[0].astype(float)


def _months_in(dates: pd.Series) -> pd.Series:
    """NaN where the day cannot be told from the month."""
    distinct, months = set(dates), {}
    reader = ColumnReader(Column("date", "date"), Names(), distinct)
    for text in distinct:
        with suppress(CellError):
            if isinstance(date := reader.read(text), datetime):
                months[text] = date.month
    return dates.map(months).astype(float)


def _from_dates(dates: pd.Series, name: str, remarks: Remarks) -> pd.Series:
    years, months = _years_in(dates), _months_in(dates)
    if not ((months >= 11).any() and (months <= 2).any() and not months.between(6, 7).any()):
        return years
    remarks.notes.append(
        f"The dates in {quote(name)} run over New Year, so each survey takes the year of its start."
    )
    return years - (months < 6)


def _from_strata(flat: pd.DataFrame, remarks: Remarks) -> tuple[pd.DataFrame, pd.Series | None]:
    """Distance has no years, so its users often make a stratum of each: "2020", or "North 2020"."""
    labels = flat["Region.Label"]
    years = _years_in(labels)
    if years.isna().any() or years.nunique() < 2:
        return flat, None
    places = labels.str.replace(f"{_YEAR}{_SPLIT}?", "", regex=True).str.strip(" _-/.,()")
    areas = flat["Area"].fillna(0).groupby(places)
    # Units that are merely numbered 2001, 2002 and so on differ in area.
    if (years.groupby(places).nunique() < 2).all() or (areas.max() > 1.1 * areas.min()).any():
        return flat, None
    remarks.notes.append("The strata's names are read as holding the year.")
    return flat.assign(**{"Region.Label": places}), years


def _spans_transects(flat: pd.DataFrame, labels: pd.Series) -> bool:
    """Heights and times of day can look like years, but seldom does each span several transects."""
    lines = flat["Sample.Label"].groupby(labels).nunique()
    return len(lines) > 1 and lines.median() >= min(2, flat["Sample.Label"].nunique())


def _as_dates(flat: pd.DataFrame, name: str, labels: pd.Series) -> pd.Series | None:
    """The `labels` spelt as dates, if that is what they are."""
    distinct = pd.Series(labels[labels != ""].unique(), dtype=str)
    if distinct.str.fullmatch(_SERIAL).all() and (name == "date" or _spans_transects(flat, labels)):
        days = pd.to_datetime(pd.to_numeric(labels), unit="D", origin="1899-12-30")
        return days.dt.strftime("%Y-%m-%d").fillna("")
    if distinct.str.fullmatch(_PACKED_DATE).all():
        return labels.str.replace(_PACKED_DATE, r"\1-\2-\3", regex=True)
    is_dated = _years_in(distinct).notna() if name == "date" else distinct.str.fullmatch(_DATE)
    return labels if is_dated.all() else None


def _read_column(flat: pd.DataFrame, name: str, remarks: Remarks) -> pd.Series | None:
    """The years that a column gives, if it gives any."""
    labels, is_headed = as_labels(flat[name]), YEAR_HEADING.fullmatch(fold(name))
    distinct = pd.Series(labels[labels != ""].unique(), dtype=str)
    if distinct.empty or (len(distinct) == 1 and _years_in(distinct).isna().all() and is_headed):
        return None
    if (dates := _as_dates(flat, name, labels)) is not None:
        years = _from_dates(dates, name, remarks)
        return years.fillna(years.max()) if years.nunique() == 1 else years  # for empty transects
    are_years = distinct.str.fullmatch(rf"\D*{_YEAR}{_SPLIT}?\D*").all()
    if not (is_headed or (are_years and _spans_transects(flat, labels))):
        return None
    for season in distinct[distinct.str.fullmatch(_YEAR + _SPLIT)][:1]:
        remarks.notes.append(f"A season takes its first year, so {season} is {season[:4]}.")
    return _years_in(labels)


def _find(flat: pd.DataFrame, ignored: Collection[str], remarks: Remarks) -> pd.Series | None:
    """From a column headed as the year; or else one that shows several years; or else any."""
    names = [n for n in ("year", "date") if n in flat and n not in map(fold, ignored)]
    found = []
    for name in [*names, *free_columns(flat, ignored)]:
        if (years := _read_column(flat, name, said := Remarks())) is None:
            continue
        is_headed, are_several = bool(YEAR_HEADING.fullmatch(fold(name))), years.nunique() > 1
        if are_several and not is_headed:
            said.notes.append(
                f"The year is read from {quote(name)}. If wrongly, give --ignore-column."
            )
        found.append(((is_headed, are_several), years, said.notes))
    if found:
        _, years, notes = max(found, key=lambda one: one[0])
        remarks.notes += notes
        return years
    if "date" in names and flat["date"].nunique() > 1:
        remarks.warnings.append(
            "The dates show no year of four digits, so all the rows are read as one survey. If they "
            'are of several years, add a column "year".'
        )
    return None


def split_years(
    flat: pd.DataFrame, ignored: Collection[str], remarks: Remarks
) -> tuple[dict[int | None, pd.DataFrame], Fault]:
    """Each year's rows, earliest first, under None if no year is given; and those that lack one."""
    years = _find(flat, ignored, remarks)
    if years is None or years.nunique() == 1:
        flat, by_strata = _from_strata(flat, remarks)
        years = years if by_strata is None else by_strata
    text = "has no year. Give every row one, with all four digits."
    if years is None:
        return {None: flat}, (NAME, pd.Series(False, flat.index), text)
    parts: dict[int | None, pd.DataFrame] = {
        int(year): rows for year, rows in flat.groupby(years.to_numpy())
    }
    return parts, (NAME, years.isna(), text)


# Effort: of a transect or a segment, and of one visit or all


def with_segment_lengths(flat: pd.DataFrame, effort_unit: str, remarks: Remarks) -> pd.DataFrame:
    """With each segment's own length as "Effort", where the file repeats its transect's."""
    parts = flat.groupby(_LINE).agg({"Effort": "first", "x_km": "mean", "y_km": "mean"})
    parts = parts[parts.groupby(_TRANSECT)["Effort"].transform("size") > 1]
    if parts.empty:
        return flat
    lines = parts.groupby(_TRANSECT)
    spans = lines.max() - lines.min()
    is_placed = spans["x_km"].notna().all()
    if is_placed:  # the middles of two or more segments lie at least one's length apart
        length_km = lines["Effort"].min() * METRES[effort_unit] / 1000
        is_own = (np.hypot(spans["x_km"], spans["y_km"]) > 0.9 * length_km).mean() >= 0.5
    if (varies := spans["Effort"] > 0).any() or (is_placed and is_own):
        is_sure = varies.mean() >= 0.5 or (is_placed and is_own)
        (remarks.notes if is_sure else remarks.warnings).append(
            '"Effort" is read as the length of each segment, and these are added along a transect.'
            + ("" if is_sure else " If it is the transect's, give all its rows the same value.")
        )
        return flat
    (remarks.notes if is_placed else remarks.warnings).append(
        '"Effort" is the same for all the segments of a transect, so it is read as the whole '
        "transect's length, and counted once. If it is each segment's, the estimate is far too "
        "high: give the whole length instead."
    )
    if not is_placed:
        return flat.assign(segment="")
    return flat.assign(
        Effort=flat["Effort"] / flat.groupby(_TRANSECT)["segment"].transform("nunique")
    )


def _alike_strata(flat: pd.DataFrame) -> list[list[str]]:
    """Groups of strata that have one area, and either the same transects or the names of visits."""
    groups = []
    lines = flat[flat["Area"] > 0].drop_duplicates(_TRANSECT)
    for _, rows in lines.groupby("Area"):
        is_shared = rows.duplicated(["Sample.Label", "Effort"], keep=False)
        shares = is_shared.groupby(rows["Region.Label"]).mean()
        names = [
            str(name)
            for name, share in shares.items()
            if share >= 0.5 or any(VISIT.fullmatch(fold(w)) for w in re.split(r"[\W_]+", str(name)))
        ]
        groups += [names] * (len(names) > 1)
    return groups


def _visits(flat: pd.DataFrame) -> pd.Series:
    """Each row's visit: as stated, or else its day or month, if most transects have several."""
    if "visit" in flat:
        return as_labels(flat["visit"])
    for name in (name for name in flat if fold(str(name)) in ("date", "month")):
        days = as_labels(flat[name]).str.replace(r"[ T]\d\d?:.*", "", regex=True)
        counts = days.groupby([flat[key] for key in _LINE]).nunique()
        if len(counts) > 1 and counts.median() > 1:
            return days
    return pd.Series("", flat.index)


def _stated_repeats(flat: pd.DataFrame) -> pd.Series | None:
    repeats = flat.get("repeats")
    is_stated = repeats is not None and repeats.dtype.kind == "f" and (repeats > 1).any()
    return repeats if is_stated else None


def warn_of_visits(flat: pd.DataFrame, remarks: Remarks) -> None:
    for names in _alike_strata(flat):
        remarks.warnings.append(
            f"The strata {some(map(quote, names))} look like repeated visits to one area, and "
            "their animals are added up. If they are visits, give --mean-of-visits."
        )
    is_revisited = (_visits(flat).groupby([flat[n] for n in _LINE]).nunique() > 1).any()
    if is_revisited or _stated_repeats(flat) is not None:
        remarks.warnings.append(
            'Transects were visited more than once, and "Effort" is taken to cover all the visits. '
            "If it is the length of one, the estimate is far too high: give --mean-of-visits."
        )


def _over_visits(flat: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """With strata that are visits made one, and "Effort" added over each transect's visits."""
    visits = _visits(flat)
    # A sighting whose visit is blank was made on one of the others.
    latest = visits.groupby([flat[key] for key in _LINE]).transform("max")
    visits = visits.mask(visits.eq("") & is_sighting(flat), latest)
    visits = flat["Region.Label"] + " " + visits
    merged = {name: " + ".join(names) for names in _alike_strata(flat) for name in names}
    flat = flat.assign(**{"Region.Label": flat["Region.Label"].replace(merged)}, visit=visits)
    if (repeats := _stated_repeats(flat)) is not None and not merged:
        remarks.notes.append('"Effort" is multiplied by "repeats".')
        return flat.assign(Effort=flat["Effort"] * repeats.fillna(1)).drop(columns="repeats")
    # A visit that has two lengths keeps them, to be refused with the other faults.
    is_clear = flat.groupby([*_LINE, "visit"])["Effort"].transform("nunique") == 1
    walks = flat.drop_duplicates([*_LINE, "visit"]).groupby(_LINE)["Effort"]
    counts = walks.size()
    if counts.max() == 1 and not merged:
        remarks.warnings.append(
            "No transect is seen to have been visited twice, so --mean-of-visits changes nothing. "
            "Name the column of visits with --column visit=HEADING."
        )
        return flat
    remarks.notes.append(
        f"The estimate is the mean over up to {counts.max()} visits to a transect."
    )
    if (counts.groupby("Region.Label").nunique() > 1).any():
        remarks.warnings.append(
            "Some transects have fewer visits than others. A visit on which nothing was seen needs "
            "a row with no distance, or the estimate is too high."
        )
    total = flat[_LINE].join(walks.sum(), on=_LINE)["Effort"]
    return flat.assign(Effort=total.where(is_clear, flat["Effort"]))


# The whole file


@dataclass(frozen=True)
class FlatSurveys:
    """`years` has each one's rows, earliest first; its one key is None if the file gives no year."""

    years: dict[int | None, pd.DataFrame]
    faults: list[Fault]
    remarks: Remarks


def read_flatfile(path: Path, headings: Mapping[str, str]) -> pd.DataFrame:
    """`headings` gives the file's own heading for some of `COLUMNS`."""
    columns, renamed = {column.name: column for column in SCHEMA.columns}, {}
    known = {fold(name): usual for short, usual in COLUMNS.items() for name in (short, usual)}
    for name, heading in headings.items():
        if (usual := known.get(fold(name))) is None:
            raise InputError(f"--column {name}={heading}: choose a name from {', '.join(COLUMNS)}.")
        if heading in renamed or (heading != usual and heading in columns):
            raise InputError(f"--column {name}={heading}: that heading has a meaning. Rename it.")
        column = columns.get(usual, Column(usual, "label", optional=True))
        columns[usual] = replace(
            column, name=heading, synonyms=(), blank=column.may_be_blank, optional=False
        )
        renamed[heading] = usual
    schema = replace(SCHEMA, columns=tuple(columns.values()))
    try:
        flat = read_table(path, schema, Names())
    except InputError:
        # A file of points lacks the columns of lines, and should not be told to add them.
        for text in point_survey_marks(open_table(path, schema, Names())[1].headings):
            raise InputError(f"{path}: {text}") from None
        raise
    unreadable = flat.attrs["unreadable"].items()
    if dated := [
        Column(h, "text", optional=True) for h, why in unreadable if _DOTTED_DATE.search(why[0])
    ]:
        flat = read_table(path, replace(schema, columns=(*schema.columns, *dated)), Names())
    displaced = [usual for usual in renamed.values() if usual in flat and usual not in renamed]
    return flat.drop(columns=displaced).rename(columns=renamed)


def check_ignored(flat: pd.DataFrame, ignored: Collection[str]) -> None:
    known = [*other_columns(flat), *flat.attrs.get("unreadable", ())]
    for heading in ignored:
        if fold(heading) not in map(fold, known):
            raise InputError(
                f"--ignore-column {heading}: is none of the file's other columns. The nearest is "
                f"{quote(nearest(heading, known))}."
            )


def _warn_of_rows(flat: pd.DataFrame, remarks: Remarks) -> None:
    seen = is_sighting(flat)
    if (is_lost := is_numbered(flat) & ~seen).any():
        remarks.warnings.append(
            f'Sightings with an "object" and no distance are left out: {is_lost.sum():,} of '
            f"{(is_lost | seen).sum():,} ({name_rows(list(flat.index[is_lost]))}). The estimate is "
            "too low by about that share. Give their distances; for an empty transect, clear the "
            "object."
        )
    copies = flat[seen].astype(str).value_counts(dropna=False)
    if len(copies) >= _FEWEST_COPIES and (copies % 2 == 0).all():
        remarks.warnings.append(
            "Every sighting is listed twice, which doubles the estimate. Keep one row for each."
        )


def _unreadable(flat: pd.DataFrame, ignored: Collection[str], remarks: Remarks) -> Iterator[Fault]:
    """The reader drops any other column that has a faulty cell, and some of them matter."""
    for heading, lines in flat.attrs.get("unreadable", {}).items():
        if fold(heading) in map(fold, ignored):
            continue
        fault = lines[0][lines[0].rfind(", row", 0, lines[0].find(', column "')) + 2 :]
        text = f"The column {quote(heading)} cannot be read ({fault.rstrip('.')})."
        if YEAR_HEADING.fullmatch(fold(heading)):
            yield NAME, pd.Series(flat.index == flat.index[0], flat.index), text
        elif has_a_meaning(heading) or _DOTTED_DATE.search(lines[0]):
            remarks.warnings.append(f"{text} The estimate may depend on it.")


def interpret(
    flat: pd.DataFrame,
    effort_unit: str,
    *,
    ignored: Collection[str] = (),
    mean_of_visits: bool = False,
) -> FlatSurveys:
    """`flat` has been read by `SCHEMA`. No meaning is sought in the `ignored` columns."""
    remarks = Remarks()
    years, fault = split_years(flat, ignored, remarks)
    faults = [fault, *_unreadable(flat, ignored, remarks)]
    set_aside = [name for name in flat if fold(name) in map(fold, ignored)]
    free = free_columns(flat, ignored)
    sizes = with_sizes(flat, free, remarks)["size"]
    for year, rows in years.items():
        covariates = rows[set_aside]
        rows = with_usual_headings(rows.drop(columns=set_aside))
        rows = with_places(rows.assign(size=sizes), free, remarks)
        if mean_of_visits:
            rows = _over_visits(rows, remarks)
        else:
            warn_of_visits(rows, remarks)
        faults += _row_faults(rows)
        _warn_of_rows(rows, remarks)
        rows = with_segment_lengths(rows, effort_unit, remarks)
        years[year] = rows.join(covariates.drop(columns=rows.columns, errors="ignore"))
    if (flat["distance"].notna() & flat["distbegin"].notna()).any():
        remarks.notes.append(
            'Where "distbegin" and "distend" are given, the classes are used, and not "distance".'
        )
    once = Remarks(list(dict.fromkeys(remarks.notes)), list(dict.fromkeys(remarks.warnings)))
    return FlatSurveys(years, _joined(faults), once)


def _joined(faults: list[Fault]) -> list[Fault]:
    """One for each kind, over all the years."""
    rows: dict[str, list[pd.Series]] = {}
    for _, is_wrong, text in faults:
        rows.setdefault(text, []).append(is_wrong)
    return [(NAME, pd.concat(parts), text) for text, parts in rows.items()]
