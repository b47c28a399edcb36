"""What a flat file's columns mean, and what its "Effort" covers.

Whatever can multiply an estimate is used, or else the reading stops with the choices to paste.
`read_flatfile` reads the file, and `interpret` splits it by year and applies those columns.
"""

import json
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from wildharvest.errors import InputError, nearest
from wildharvest.inputs.cells import CellError, fold, quote, some, words_of
from wildharvest.inputs.headings import WORDS, measure_of, split_heading
from wildharvest.inputs.layout import open_table
from wildharvest.inputs.schema import Column, ColumnReader, Names
from wildharvest.inputs.tables import Fault, name_rows, read_table, row_problems
from wildharvest.surveys.flatfile import (
    KM2,
    LINE,
    METRES,
    NAME,
    ONLY_LINES,
    SCHEMA,
    is_listed,
    is_numbered,
    is_sighting,
    other_columns,
    point_survey_marks,
    row_faults,
)

Confirmation = Literal[
    "total-effort",
    "segment-effort",
    "transect-effort",
    "distinct-strata",
    "distinct-sightings",
    "uneven-visits",
    "missing-distances",
]
_YEAR = r"(?<!\d)((?:19|20)\d\d)(?!\d)"
_SPLIT = r"(?:\s?[/–_-]\s?(?:\d\d){1,2})"
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?([ T].*)?|\d\d?[-/. ]\w+[-/. ]\d{4}( .*)?"
_SERIAL = r"[345]\d{4}"  # a spreadsheet's count of days, from 1982 to 2064
_PACKED_DATE = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)$"
_TRANSECT = ["Region.Label", "Sample.Label"]
# The names that --column takes. The reader needs the first, and knows them by these headings.
_NEEDED = {"area": "Area", "transect": "Sample.Label", "effort": "Effort"} | {
    name: name for name in ("distance", "species")
}
_SOUGHT = ("object", "size", "year", "visit", "repeats", "angle", "sample_fraction", "block")
COLUMNS = (*_NEEDED, "stratum", "date", *_SOUGHT)
_MEANINGS = {f"sighting:{name}": name for name in _SOUGHT if name not in ("year", "size")} | {
    "region": "block",
    **{f"sighting:{name}": "distance" for name in ("distance", "perpendicular", "radial")},
}
# A heading with one of these words is used, or it stops the reading.
_MULTIPLYING = {
    "angle": "angle",
    "bearing": "angle",
    "fraction": "sample_fraction",
    "repeats": "repeats",
    "multiplier": "",
}
_USES = {
    "angle": "the angle between the line and a radial distance",
    "sample_fraction": "the share of the strip that was searched",
    "repeats": 'the number of visits, which multiplies "Effort"',
    "": "a multiplier",
}
_AVERAGED = "The estimate is the mean over"
_ANGLE_UNITS = ("degrees", "radians")
# The reader takes 23.04.2020 for a faulty number, unless it expects text.
_DOTTED_DATE = re.compile(r'": "(\d\d?\.\d\d?\.\d{4}|\d{4}\.\d\d?\.\d\d?)" ')
_FEWEST_COPIES = 20  # different rows, all doubled, that chance cannot explain


# What the user says of a file, and what is said back


@dataclass(frozen=True)
class Reading:
    """What the user says of a file: by options, or else in a study's settings.

    Attributes:
        columns: The file's own heading for some of `COLUMNS`.
        ignore_columns: Those in which no meaning is sought.
        mean_of_visits: Whether "Effort" is that of one of several visits.
        confirm: Each `Confirmation` answers one query.
        is_divided: Whether the estimate is divided by multipliers of the user's own.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    ignore_columns: Sequence[str] = ()
    mean_of_visits: bool = False
    confirm: Sequence[str] = ()
    is_divided: bool = False
    in_settings: bool = False

    def ignores(self, heading: str) -> bool:
        return fold(heading) in map(fold, self.ignore_columns)

    # Each of these gives the text to paste.

    def _setting(self, key: str, value: object) -> str:
        return f"`surveys.{key} = {json.dumps(value, ensure_ascii=False)}`"

    def naming(self, name: str, heading: str) -> str:
        if self.in_settings:
            return self._setting(f"columns.{name}", heading)
        return f"`--column {shlex.quote(f'{name}={heading}')}`"

    def ignoring(self, heading: str) -> str:
        if self.in_settings:
            return self._setting("ignore_columns", [*self.ignore_columns, heading])
        return f"`--ignore-column {shlex.quote(heading)}`"

    def confirming(self, what: Confirmation) -> str:
        if self.in_settings:
            return self._setting("confirm", [*self.confirm, what])
        return f"`--confirm {what}`"

    def averaging(self) -> str:
        return self._setting("mean_of_visits", True) if self.in_settings else "`--mean-of-visits`"


@dataclass
class Remarks:
    """What the user should be told of how a file was read. With any `stops`, it has no estimate."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    stops: list[str] = field(default_factory=list)


# The other columns: sizes, angles, sampled fractions and places


def is_filled(values: pd.Series) -> pd.Series:
    return values.notna() & values.ne("")


def as_labels(values: pd.Series) -> pd.Series:
    """Text, with no decimal point on whole numbers."""
    return values.astype(str).str.removesuffix(".0").where(is_filled(values), "")


def _meaning(heading: str) -> str:
    """One of `COLUMNS`, or "" if the vocabulary does not list the heading."""
    if is_listed(heading, "year"):
        return "year"
    bare = " ".join(word for word in words_of(heading) if word not in WORDS["filler"])
    if is_listed(heading, "sighting:object"):
        return "object"
    if words_of(heading) and (
        not bare or split_heading(bare, ["sighting:size"]) == ("sighting:size", "")
    ):  # "No. of animals"
        return "size"
    meaning, rest = split_heading(heading, _MEANINGS)
    is_known = meaning and (is_listed(heading, meaning) or measure_of(rest, _ANGLE_UNITS))
    return _MEANINGS[meaning] if is_known else ""


def _has_word(heading: str, meaning: str) -> bool:
    return not WORDS[f"sighting:{meaning}"].isdisjoint(words_of(heading))


def _columns(flat: pd.DataFrame, reading: Reading) -> dict[str, list[str]]:
    """The headings of each of `COLUMNS` and of the conditions. The unknown are under ""."""
    named = {name: [heading] for name, heading in reading.columns.items() if name not in _NEEDED}
    found: dict[str, list[str]] = {name: [] for name in (*COLUMNS, "", "condition")}
    for heading in other_columns(flat):
        if reading.ignores(heading) or [heading] in named.values():
            continue
        meaning = "date" if heading == "date" else _meaning(heading)
        labels = as_labels(flat[heading])
        if meaning == "year" and _has_word(heading, "visit") and _years_in(labels).isna().all():
            meaning = "visit"  # a season such as spring
        is_condition = _has_word(heading, "condition") and not _has_word(heading, "size")
        if labels.ne("").any():
            found[meaning or ("condition" if is_condition else "")].append(heading)
    return found | named


def _numbers(flat: pd.DataFrame, heading: str, remarks: Remarks) -> pd.Series:
    if flat[heading].dtype.kind == "f":
        return flat[heading]
    remarks.stops.append(f"The column {quote(heading)} must hold numbers. Correct it.")
    return pd.Series(1.0, flat.index)


def _one(name: str, headings: list[str], reading: Reading, remarks: Remarks) -> str:
    """The only one of the `headings`, or else ""."""
    if len(headings) > 1:
        remarks.stops.append(
            f"{some(map(quote, headings))} could each be the {name}. Choose one, as with "
            f"{reading.naming(name, headings[0])}."
        )
    return headings[0] if len(headings) == 1 else ""


def _as_sizes(values: pd.Series, lines: list[pd.Series]) -> Literal["likely", "possible", "no"]:
    """Sizes repeat, and differ along a transect. Numbers that count the sightings off do not."""
    if values.dtype.kind != "f":
        return "possible" if values.str.match(r"[<>~]?\d").mean() > 0.5 else "no"
    by_line = values.groupby(lines)
    is_distinct = by_line.nunique() == by_line.count()
    is_run = is_distinct & (by_line.max() - by_line.min() + 1 == by_line.count())
    if values.dropna().isin([0, 1]).all() or (is_run.all() and by_line.count().max() > 2):
        return "no"
    is_whole = (values.dropna() % 1 == 0).all() and values.min() >= 0
    varies = (by_line.nunique() > 1).any()
    return "likely" if is_whole and varies and not values.is_unique else "possible"


def _with_sizes(
    flat: pd.DataFrame, found: dict[str, list[str]], reading: Reading, remarks: Remarks
) -> pd.DataFrame:
    """From the column that is named, or a sum of several, or the one that the vocabulary lists."""
    if named := reading.columns.get("size"):
        parts = pd.concat([_numbers(flat, one, remarks) for one in _summed(named, flat)], axis=1)
        return flat.assign(size=parts.sum(axis=1, min_count=1))
    seen = flat[is_sighting(flat)]
    if seen["size"].notna().any():
        return flat
    lines = [seen["Region.Label"], seen["Sample.Label"]]
    verdicts = {name: _as_sizes(seen[name], lines) for name in (*found["size"], *found[""])}
    listed = [name for name in found["size"] if verdicts[name] != "no"]
    unknown = [name for name in found[""] if verdicts[name] == "likely"]
    if len(listed) == 1 and verdicts[listed[0]] == "likely":
        remarks.notes.append(f"The column {quote(listed[0])} is read as the size of each group.")
        return flat.assign(size=flat[listed[0]])
    doubtful = listed or unknown
    if doubtful:
        remarks.stops.append(
            f"{some(map(quote, doubtful))} could hold the size of each group. If "
            f"{'their sum does' if doubtful[1:] else 'so'}, give "
            f"{reading.naming('size', '+'.join(doubtful))}. Pass over one that does not with "
            f"{reading.ignoring(doubtful[0])}."
        )
    return flat


def _summed(text: str, flat: pd.DataFrame) -> list[str]:
    """The file's own spelling of one heading, or of each in a sum."""
    own = {fold(str(name)): str(name) for name in flat}
    parts = [text] if fold(text) in own else text.split("+")
    return [own.get(fold(part), part.strip()) for part in parts]


def _with_perpendiculars(
    flat: pd.DataFrame, found: dict[str, list[str]], reading: Reading, remarks: Remarks
) -> pd.DataFrame:
    """A distance beside an angle is radial, unless the headings say otherwise."""
    heading = reading.columns.get("distance", "distance")
    if flat["distance"].isna().all():
        given = [h for h in found["distance"] if is_listed(h, "sighting:perpendicular")]
        if heading := _one("distance", given or found["distance"], reading, remarks):
            flat = flat.assign(distance=_numbers(flat, heading, remarks).abs())
    kind = split_heading(heading, _MEANINGS)[0]
    has_radial = any(is_listed(h, "sighting:radial") and h != heading for h in found["distance"])
    if (kind == "sighting:perpendicular" or has_radial) and "angle" not in reading.columns:
        return flat
    if not (name := _one("angle", found["angle"], reading, remarks)):
        if kind == "sighting:radial" and not found["angle"]:
            remarks.stops.append(
                f"{quote(heading)} marks a point transect, unless it has angles. {ONLY_LINES} For "
                f"those, give {reading.naming('angle', 'HEADING')}."
            )
        return flat
    angles = _numbers(flat, name, remarks)[flat["distance"].notna()]
    unit = measure_of(split_heading(name, ["sighting:angle"])[1], _ANGLE_UNITS)
    otherwise = f"If the distances are perpendicular already, give {reading.ignoring(name)}."
    if angles.isna().any() or angles.abs().max() > 360 or flat["distbegin"].notna().any():
        remarks.stops.append(
            f"Each sighting needs an exact distance, and an angle of up to 360° in {quote(name)}. "
            f"Fill them in. {otherwise}"
        )
    elif angles.nunique() > 2 and abs(angles.abs().rank().corr(flat["distance"].rank())) > 0.98:
        remarks.stops.append(
            f"The distances seem to be worked out from {quote(name)}, as from a clinometer's angle. "
            + otherwise
        )
    elif not unit and angles.abs().max() <= 2 * np.pi:
        remarks.stops.append(
            f'{quote(name)} looks like radians. Head it "angle (radians)" or "angle (degrees)". '
            + otherwise
        )
    remarks.notes.append(
        f"Distances are read as radial, and multiplied by the sine of {quote(name)}, the angle "
        f"from the line. {otherwise}"
    )
    sines = np.sin(angles if unit == "radians" else np.radians(angles))
    return flat.assign(distance=(flat["distance"] * np.abs(sines)).round(9))


def _with_fractions(flat: pd.DataFrame, heading: str, remarks: Remarks) -> pd.DataFrame:
    """A line that was searched on one side counts for half its length."""
    shares = _numbers(flat, heading, remarks).groupby([flat[key] for key in LINE])
    share = shares.transform("max")
    if (is_wrong := ~share.between(0, 1, "right") | (shares.transform("min") < share)).any():
        remarks.stops.append(
            f"Give each transect one {quote(heading)}, above 0 and at most 1 "
            f"({name_rows(list(flat.index[is_wrong]))})."
        )
    remarks.notes.append(f'"Effort" is multiplied by {quote(heading)}.')
    return flat.assign(Effort=flat["Effort"] * share)


def _unused_multipliers(
    flat: pd.DataFrame, found: dict[str, list[str]], reading: Reading
) -> Iterator[str]:
    used = {heading for name in (*COLUMNS, "condition") for heading in found[name]}
    for heading in other_columns(flat):
        values = flat[heading]
        if heading in used or reading.ignores(heading) or values.dtype.kind != "f":
            continue
        for meaning, name in _MULTIPLYING.items():
            is_met = found[name] if name else reading.is_divided
            if _has_word(heading, meaning) and not is_met and values.fillna(0).ne(0).any():
                use = "apply it with --divide-by"
                if name:
                    use = f"give {reading.naming(name, heading)}"
                elif reading.in_settings:
                    use = 'multiply "Effort" by it'
                yield (
                    f"{quote(heading)} could multiply the estimate. If it is {_USES[name]}, {use}. "
                    f"If not, give {reading.ignoring(heading)}."
                )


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


def _with_places(
    flat: pd.DataFrame, found: dict[str, list[str]], reading: Reading, remarks: Remarks
) -> pd.DataFrame:
    """With transects told apart where their labels restart in each block."""
    observers = [name for name in found["condition"] if _has_word(name, "observer")]
    for name in (*found["block"], *found[""], *observers):  # each may have walked every line
        places, is_named = as_labels(flat[name]), name == reading.columns.get("block")
        if places.nunique() < 2 or (places.eq("").any() and not is_named):
            continue
        is_place, has_strata = name in found["block"], flat["Region.Label"].ne("").any()
        areas = flat["Area"].groupby(places).nunique()
        if not has_strata and flat["Area"].nunique() > 1 and areas.max() == 1 and not is_named:
            if is_place:
                remarks.notes.append(f"The column {quote(name)} is read as the stratum.")
                flat = flat.assign(**{"Region.Label": places})
                continue
            if flat["Area"].nunique() == len(areas):
                remarks.stops.append(
                    f'Each {quote(name)} has its own "Area". If they are the strata, give '
                    f"{reading.naming('stratum', name)}."
                )
                break
        if not (is_named or _restarts(flat, name)):
            continue
        divides = _divides_the_file(flat, name)
        is_area_clear = has_strata or not (flat["Area"] > 0).any()
        if is_named or (is_place and divides and is_area_clear):
            remarks.notes.append(f"Transect labels restart in each {quote(name)}.")
            flat = flat.assign(**{"Sample.Label": places + " / " + flat["Sample.Label"]})
        elif is_place or divides:
            strata = (
                f'If each is a stratum of that "Area", give {reading.naming("stratum", name)} and '
                f"{reading.confirming('distinct-strata')}. "
            )
            remarks.stops.append(
                f"Transect labels recur in each {quote(name)}. {'' if is_area_clear else strata}"
                f"If each has its own transects within the area, give {reading.naming('block', name)}. "
                f"If they are visits, give {reading.naming('visit', name)} and "
                f"{reading.averaging()}. If the same transects run through them, give "
                f"{reading.ignoring(name)}."
            )
    return flat


# Years: from a column of years or dates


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


def _places_in(labels: pd.Series) -> pd.Series:
    return labels.str.replace(f"{_YEAR}{_SPLIT}?", "", regex=True).str.strip(" _-/.,()")


def _strata_may_be_years(flat: pd.DataFrame) -> bool:
    """Distance has no years, so its users often make a stratum of each: "2020", or "North 2020"."""
    years, places = _years_in(flat["Region.Label"]), _places_in(flat["Region.Label"])
    return bool(years.notna().all() and (years.groupby(places).nunique() > 1).any())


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


def _may_be_years(flat: pd.DataFrame, name: str) -> str:
    """ "date" or "year" if a column under an unknown heading looks like several years; or else ""."""
    labels = as_labels(flat[name])
    if (dates := _as_dates(flat, name, labels)) is not None:
        return "date" if dates[dates != ""].nunique() > 1 else ""
    are_years = labels[labels != ""].str.fullmatch(rf"\D*{_YEAR}{_SPLIT}?\D*").all()
    return "year" if are_years and _spans_transects(flat, labels) else ""


def _years(
    flat: pd.DataFrame, found: dict[str, list[str]], reading: Reading, remarks: Remarks
) -> pd.Series | None:
    """Each row's, if the file gives any."""
    for name in (*sorted(found["year"], key=lambda h: fold(h) != "year"), *found["date"]):
        labels, is_date = as_labels(flat[name]), name in found["date"]
        if (dates := _as_dates(flat, "date" if is_date else name, labels)) is not None:
            years = _from_dates(dates, name, remarks)
            return years.fillna(years.max()) if years.nunique() == 1 else years  # empty transects
        if labels[labels != ""].nunique() < 2 and _years_in(labels).isna().all():
            continue
        if is_date:
            remarks.stops.append(
                f"{quote(name)} shows no year of four digits, so the rows may be of several "
                f'surveys. Add a column "year". If they are of one, give {reading.ignoring(name)}.'
            )
            return None
        for season in labels[labels.str.fullmatch(_YEAR + _SPLIT)][:1]:
            remarks.notes.append(f"A season takes its first year, so {season} is {season[:4]}.")
        return _years_in(labels)
    for name in (*found["visit"], *found[""], *found["condition"]):
        kind = "" if name in reading.columns.values() else _may_be_years(flat, name)
        if kind == "date" or (kind and name not in found["condition"]):
            remarks.stops.append(
                f"{quote(name)} could hold the {kind} of each survey. If so, give "
                f"{reading.naming(kind, name)}. If not, give {reading.ignoring(name)}."
            )
    return None


# Effort: of a transect or a segment, and of one visit or all


def _with_segment_lengths(
    flat: pd.DataFrame, effort_unit: str, reading: Reading, remarks: Remarks
) -> pd.DataFrame:
    """With each segment's own length as "Effort", where the file repeats its transect's."""
    parts = flat.groupby(LINE).agg({"Effort": "first", "x_km": "mean", "y_km": "mean"})
    parts = parts[parts.groupby(_TRANSECT)["Effort"].transform("size") > 1]
    if parts.empty:
        return flat
    lines = parts.groupby(_TRANSECT)
    spans = lines.max() - lines.min()
    is_placed, varies = spans["x_km"].notna().all(), spans["Effort"] > 0
    # The middles of two or more segments lie at least one's length apart.
    length_km = lines["Effort"].min() * METRES[effort_unit] / 1000
    is_spread = (np.hypot(spans["x_km"], spans["y_km"]) > 0.9 * length_km).mean() >= 0.5
    is_whole = "transect-effort" in reading.confirm and not varies.any()
    is_own = varies.mean() >= 0.5 or (is_placed and is_spread)
    if "segment-effort" in reading.confirm or (is_own and not is_whole):
        remarks.notes.append('"Effort" is read as the length of each segment.')
        return flat
    if varies.any() or not (is_placed or is_whole):
        remarks.stops.append(
            '"Effort" is the same for the segments of most transects. If it is the length of each '
            f"segment, give {reading.confirming('segment-effort')}. If it is the whole transect's, "
            + ("give all its rows one value and " if varies.any() else "")
            + f"give {reading.confirming('transect-effort')}."
        )
        return flat
    remarks.notes.append('"Effort" is read as the whole transect\'s length, and counted once.')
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
            if share >= 0.5 or _has_word(str(name), "visit")
        ]
        groups += [names] * (len(names) > 1)
    return groups


def _visits(flat: pd.DataFrame) -> pd.Series:
    """Each row's visit: as stated, or else its day or month, if most transects have several."""
    if "visit" in flat:
        return as_labels(flat["visit"])
    for name in (name for name in flat if fold(str(name)) in ("date", "month")):
        days = as_labels(flat[name]).str.replace(r"[ T]\d\d?:.*", "", regex=True)
        counts = days.groupby([flat[key] for key in LINE]).nunique()
        if len(counts) > 1 and counts.median() > 1:
            return days
    return pd.Series("", flat.index)


def _visit_queries(flat: pd.DataFrame, reading: Reading) -> Iterator[str]:
    for names in _alike_strata(flat) if "distinct-strata" not in reading.confirm else ():
        yield (
            f"The strata {some(map(quote, names))} look like repeated visits to one area. If they "
            f"are, give {reading.averaging()}. If they are different places, give "
            f"{reading.confirming('distinct-strata')}."
        )
    is_revisited = (_visits(flat).groupby([flat[n] for n in LINE]).nunique() > 1).any()
    if (is_revisited or "repeats" in flat) and "total-effort" not in reading.confirm:
        yield (
            'Transects were visited more than once. If "Effort" is the length of one visit, give '
            f"{reading.averaging()}. If it covers them all, give "
            f"{reading.confirming('total-effort')}."
        )


def _over_visits(flat: pd.DataFrame, reading: Reading, remarks: Remarks) -> pd.DataFrame:
    """With strata that are visits made one, and "Effort" added over each transect's visits."""
    visits = _visits(flat)
    # A sighting whose visit is blank was made on one of the others.
    latest = visits.groupby([flat[key] for key in LINE]).transform("max")
    visits = visits.mask(visits.eq("") & is_sighting(flat), latest)
    visits = flat["Region.Label"] + " " + visits
    alike = _alike_strata(flat) if "distinct-strata" not in reading.confirm else []
    merged = {name: " + ".join(names) for names in alike for name in names}
    is_revisited = (visits.groupby([flat[key] for key in LINE]).nunique() > 1).any()
    if alike and (is_revisited or "repeats" in flat):
        remarks.stops.append(
            f"Transects have several visits within {some(map(quote, merged))}, which also look "
            f"like visits. If they are different places, give {reading.confirming('distinct-strata')}. "
            "If not, give them one name, and number all the visits in one column."
        )
    flat = flat.assign(**{"Region.Label": flat["Region.Label"].replace(merged)}, visit=visits)
    if "repeats" in flat:
        remarks.notes.append(f'{_AVERAGED} the visits: "Effort" is multiplied by their number.')
        repeats = flat.groupby(LINE)["repeats"].transform("max").fillna(1)
        return flat.assign(Effort=flat["Effort"] * repeats)
    # A visit that has two lengths keeps them, to be refused with the other faults.
    is_clear = flat.groupby([*LINE, "visit"])["Effort"].transform("nunique") == 1
    walks = flat.drop_duplicates([*LINE, "visit"]).groupby(LINE)["Effort"]
    counts = walks.size()
    if counts.max() > 1:
        remarks.notes.append(f"{_AVERAGED} up to {counts.max()} visits.")
    if (
        counts.groupby("Region.Label").nunique() > 1
    ).any() and "uneven-visits" not in reading.confirm:
        remarks.stops.append(
            "Some transects have fewer visits than others. Add a row with no distance for each "
            "visit on which nothing was seen. If none is missing, give "
            f"{reading.confirming('uneven-visits')}."
        )
    total = flat[LINE].join(walks.sum(), on=LINE)["Effort"]
    return flat.assign(Effort=total.where(is_clear, flat["Effort"]))


# The whole file


@dataclass(frozen=True)
class FlatSurveys:
    """`years` has each one's rows, earliest first; its one key is None if the file gives no year."""

    years: dict[int | None, pd.DataFrame]
    faults: list[Fault]
    remarks: Remarks

    def problems(self, path: Path) -> list[str]:
        stops = [f"{path}: {stop}" for stop in self.remarks.stops]
        return stops + row_problems(self.faults, {NAME: path})


def usual_name(name: str) -> str:
    """The one of `COLUMNS` that a name such as "Region.Label" stands for, or else the name."""
    headings = {one: one for one in COLUMNS} | _NEEDED | {"stratum": "Region.Label"}
    return next(
        (one for one, usual in headings.items() if fold(name) in (fold(one), fold(usual))), name
    )


def _headings_with_units(headings: list[str]) -> dict[str, tuple[str, str]]:
    """Such as ("Effort (km)", "km") for "effort"."""
    found = {}
    meanings = [
        f"sighting:{name}" for name in ("radial", "distance", "perpendicular", "effort", "area")
    ]
    for meaning in meanings:  # a later kind of distance outranks an earlier
        name = _MEANINGS.get(meaning, meaning.partition(":")[2])
        for heading in headings:
            rest = split_heading(heading, [meaning])[1]
            if unit := measure_of(rest, KM2 if name == "area" else METRES):
                found[name] = heading, unit
    return found


def read_flatfile(path: Path, reading: Reading) -> tuple[pd.DataFrame, Reading, dict[str, str]]:
    """The table, the `reading` with the headings that have a unit, and those units."""
    headings = open_table(path, SCHEMA, Names())[1].headings
    # A file of points lacks the columns of lines, and should not be told to add them.
    for text in point_survey_marks(headings):
        raise InputError(f"{path}: {text}")
    named, units = dict(reading.columns), {}
    for name, (heading, _) in _headings_with_units(headings).items():
        if fold(_NEEDED[name]) not in map(fold, headings) and not reading.ignores(heading):
            named.setdefault(name, heading)
    columns, renamed = {column.name: column for column in SCHEMA.columns}, {}
    for name, heading in named.items():
        if name in ("stratum", "date", "year", "visit", "object", "block"):
            columns.setdefault(heading, Column(heading, "label", blank=True))
        elif (usual := _NEEDED.get(name)) and heading != usual:
            if heading in renamed or heading in columns:
                raise InputError(
                    f"--column {name}={heading}: that heading has a meaning. Rename it."
                )
            blank = columns[usual].may_be_blank
            columns[usual] = replace(
                columns[usual], name=heading, synonyms=(), blank=blank, optional=False
            )
            renamed[heading] = usual
            ending = re.split(r"[ _(\[]", heading)[-1]
            if name in ("distance", "effort", "area"):
                units[name] = measure_of(ending, KM2 if name == "area" else METRES)
    units |= {name: unit for name, (_, unit) in _headings_with_units(list(renamed)).items()}
    if "stratum" in named:  # which may be one of its synonyms
        columns["Region.Label"] = replace(columns["Region.Label"], synonyms=())
    flat = read_table(path, replace(SCHEMA, columns=tuple(columns.values())), Names())
    displaced = [usual for usual in renamed.values() if usual in flat]
    flat = flat.drop(columns=displaced).rename(columns=renamed)
    return flat, replace(reading, columns=named), {k: unit for k, unit in units.items() if unit}


def _unknown_names(flat: pd.DataFrame, reading: Reading) -> Iterator[str]:
    unreadable = flat.attrs.get("unreadable", {})
    known = [*other_columns(flat), *unreadable]
    for heading in reading.ignore_columns:
        if fold(heading) not in map(fold, known):
            yield (
                f"{quote(heading)}, to be ignored, is none of the file's other columns. The nearest "
                f"is {quote(nearest(heading, known))}."
            )
    for name, text in reading.columns.items():
        if name not in COLUMNS or (name in _NEEDED and reading.in_settings):
            names = (one for one in COLUMNS if one not in _NEEDED or not reading.in_settings)
            yield f"{reading.naming(name, text)}: choose a name from {', '.join(names)}."
        for heading in [] if name in _NEEDED else _summed(text, flat) if name == "size" else [text]:
            if heading in unreadable:
                yield _unreadable(heading, unreadable[heading])
            elif heading not in flat:
                yield f"{reading.naming(name, text)}: no column is headed {quote(heading)}."


def _unreadable(heading: str, lines: list[str]) -> str:
    fault = lines[0][lines[0].rfind(", row", 0, lines[0].find(', column "')) + 2 :]
    return f"The column {quote(heading)} cannot be read ({fault.rstrip('.')})."


def _unreadable_columns(flat: pd.DataFrame, reading: Reading) -> Iterator[str]:
    """The reader drops any other column that has a faulty cell, and some of them matter."""
    for heading, lines in flat.attrs.get("unreadable", {}).items():
        is_dated = _DOTTED_DATE.search(lines[0])
        may_be_size = flat["size"].isna().all() and not _has_word(heading, "condition")
        multiplies = any(_has_word(heading, meaning) for meaning in _MULTIPLYING)
        if (is_dated or may_be_size or multiplies or _meaning(heading)) and not reading.ignores(
            heading
        ):
            fix = "Correct it"
            if is_dated:
                fix = (
                    'Head it "date"'
                    if reading.in_settings
                    else f"Give {reading.naming('date', heading)}"
                )
            yield (
                f"{_unreadable(heading, lines)} The estimate may depend on it. {fix}, or give "
                f"{reading.ignoring(heading)}."
            )


def _query_rows(flat: pd.DataFrame, reading: Reading, remarks: Remarks) -> None:
    seen = is_sighting(flat)
    if (is_lost := is_numbered(flat) & ~seen).any():
        text = (
            f'Sightings have an "object" and no distance: {is_lost.sum():,} of '
            f"{(is_lost | seen).sum():,} ({name_rows(list(flat.index[is_lost]))}). Without them the "
            "estimate is too low by about that share."
        )
        if "missing-distances" in reading.confirm:
            remarks.warnings.append(text)
        else:
            remarks.stops.append(
                f"{text} Give their distances; for an empty transect, clear the object. To leave "
                f"them out, give {reading.confirming('missing-distances')}."
            )
    copies = flat[seen].astype(str).value_counts(dropna=False)
    is_doubled = len(copies) >= _FEWEST_COPIES and (copies % 2 == 0).all()
    if is_doubled and "distinct-sightings" not in reading.confirm:
        remarks.stops.append(
            "Every sighting is listed twice, which doubles the estimate. Keep one row for each. If "
            f"they are different groups, give {reading.confirming('distinct-sightings')}."
        )


def _one_year(
    rows: pd.DataFrame,
    found: dict[str, list[str]],
    effort_unit: str,
    reading: Reading,
    remarks: Remarks,
) -> tuple[pd.DataFrame, list[Fault]]:
    set_aside = rows[[name for name in rows if reading.ignores(name)]]
    rows = rows.drop(columns=set_aside.columns)
    used = {name: rows[found[name][0]] for name in ("object", "date") if found[name]}
    if visits := [as_labels(rows[name]) for name in found["visit"] if rows[name].nunique() > 1]:
        used["visit"] = (
            visits[0].str.cat(visits[1:], sep=" ").str.strip() if visits[1:] else visits[0]
        )
    if name := _one("repeats", found["repeats"], reading, remarks):
        used |= {"repeats": n} if ((n := _numbers(rows, name, remarks)) > 1).any() else {}
    rows = rows.drop(columns="repeats", errors="ignore").assign(**used)
    if _strata_may_be_years(rows) and "distinct-strata" not in reading.confirm:
        remarks.stops.append(
            "The strata's names could hold years. If so, give "
            f"{reading.naming('year', 'Region.Label')}. "
            f"If they are different places, give {reading.confirming('distinct-strata')}."
        )
    if not remarks.stops:  # or one cause would be queried in several ways
        rows = _with_places(rows, found, reading, remarks)
    if remarks.stops:
        return rows, []
    if reading.mean_of_visits:
        rows = _over_visits(rows, reading, remarks)
    else:
        remarks.stops += _visit_queries(rows, reading)
    faults = list(row_faults(rows))
    _query_rows(rows, reading, remarks)
    rows = _with_segment_lengths(rows, effort_unit, reading, remarks)
    if name := _one("sample_fraction", found["sample_fraction"], reading, remarks):
        rows = _with_fractions(rows, name, remarks)
    return rows.join(set_aside.drop(columns=rows.columns, errors="ignore")), faults


def interpret(flat: pd.DataFrame, effort_unit: str, reading: Reading) -> FlatSurveys:
    """`flat` has been read by `SCHEMA`."""
    remarks = Remarks(stops=list(_unknown_names(flat, reading)))
    if remarks.stops:
        return FlatSurveys({None: flat}, [], remarks)
    found = _columns(flat, reading)
    remarks.stops += [
        *_unreadable_columns(flat, reading),
        *_unused_multipliers(flat, found, reading),
    ]
    if found["stratum"]:
        flat = flat.assign(**{"Region.Label": as_labels(flat[found["stratum"][0]])})
    flat = _with_sizes(_with_perpendiculars(flat, found, reading, remarks), found, reading, remarks)
    dated, faults = _years(flat, found, reading, remarks), []
    if found["year"] and found["year"] in (["Region.Label"], found["stratum"]):
        flat = flat.assign(**{"Region.Label": _places_in(flat["Region.Label"])})
    years: dict[int | None, pd.DataFrame] = {None: flat}
    if dated is not None:
        years = {int(year): rows for year, rows in flat.groupby(dated.to_numpy())}
        faults.append(
            (NAME, dated.isna(), "has no year. Give every row one, with all four digits.")
        )
    for year, rows in years.items():
        years[year], own = _one_year(rows, found, effort_unit, reading, remarks)
        faults += own
    is_averaged = any(note.startswith(_AVERAGED) for note in remarks.notes)
    if reading.mean_of_visits and not is_averaged and not remarks.stops:
        remarks.stops.append(
            f"No transect is seen to have been visited twice. Leave out {reading.averaging()}, or "
            f"name the column of visits with {reading.naming('visit', 'HEADING')}, or of their "
            f"number with {reading.naming('repeats', 'HEADING')}."
        )
    if (flat["distance"].notna() & flat["distbegin"].notna()).any():
        remarks.notes.append(
            'Where "distbegin" and "distend" are given, the classes are used, and not "distance".'
        )
    said = (remarks.notes, remarks.warnings, remarks.stops)
    return FlatSurveys(years, _joined(faults), Remarks(*(list(dict.fromkeys(one)) for one in said)))


def _joined(faults: list[Fault]) -> list[Fault]:
    """One for each kind, over all the years."""
    rows: dict[str, list[pd.Series]] = {}
    for _, is_wrong, text in faults:
        rows.setdefault(text, []).append(is_wrong)
    return [(NAME, pd.concat(parts), text) for text, parts in rows.items()]
