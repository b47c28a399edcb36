"""The survey estimates that a quota is set from: typed as options, or read from a table."""

import math
import re
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.core.words import ambiguity
from wildharvest.errors import InputError
from wildharvest.inputs.cells import (
    Cell,
    filled,
    fold,
    mostly_numbers,
    quote,
    some,
    text_of,
    words_of,
)
from wildharvest.inputs.headings import LABELS
from wildharvest.inputs.layout import open_table
from wildharvest.inputs.precision import LEAST_CV, cv_of, name_errors
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.tables import name_rows, read_laid_out
from wildharvest.study.opening import Study

_MOST_BIRDS = 1e9


def _amount(name: str, *synonyms: str, optional: bool = True) -> Column:
    limits: dict[str, Any] = {"minimum": 0, "maximum": _MOST_BIRDS, "mostly_whole": name != "se"}
    return Column(name, "number", synonyms, optional=optional, **limits)


_SCHEMA = Schema(
    "Survey estimates for a quota",
    (
        Column("species", "species", ("species name", "common name", "species code")),
        replace(_amount("lower", "lcl", "lower limit"), minimum=-_MOST_BIRDS),
        _amount("upper", "ucl", "upper limit"),
        _amount("estimate", "abundance", optional=False),
        Column("region", "region", ("subregion",), optional=True),
        Column("year", "season", ("yr", "survey year"), optional=True),
        Column("cv", "share", ("survey cv",), optional=True, minimum=0),
        Column("cv_percent", "percent", ("cv %", "cv (%)"), optional=True, minimum=0),
        _amount("se", "standard error"),
        Column("margin", "percent", optional=True, minimum=0),
    ),
)
_NEARLY = 0.65  # the likeness of two names at which one is taken for a typo


@dataclass(frozen=True)
class Estimate:
    place: str  # where it was given, for messages
    species: str
    birds: float
    cv: float
    year: int | None = None
    regions: dict[str, tuple[float, float]] = field(default_factory=dict)  # estimate and CV


@dataclass(frozen=True)
class Estimates:
    found: list[Estimate]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _checked(place: str, species: str, row: pd.Series, study: Study) -> Estimate:
    """The `row` has each error as it was given, or NaN, and the `precision` that they make."""
    birds, cv = float(row["estimate"]), float(row["precision"])
    if birds == 0:  # none were seen, which no precision changes
        return Estimate(place, species, 0.0, row["cv"] if row["cv"] <= 1 else 0.0)
    if row["cv"] > 1:
        raise InputError(
            f"{place}: the cv is above 1. Write a share, such as 0.15, or add a % sign."
        )
    if math.isnan(cv):
        raise InputError(f"{place}: has no precision. Give a cv, an se, or both lower and upper.")
    if row["lower"] > birds or row["upper"] < birds:
        raise InputError(
            f"{place}: the limits {row['lower']:,.0f} and {row['upper']:,.0f} must lie below and "
            f"above the estimate of {birds:,.0f}."
        )
    if math.isnan(row["cv"]) and 0 < row["se"] < LEAST_CV * birds:
        raise InputError(
            f"{place}: the se of {row['se']:g} makes a CV of {100 * cv:.2g}%. It is probably a CV, "
            "or in another unit. Correct it, or give the error as a cv."
        )
    if cv > 1 and not study.is_own:  # no survey of the published model's ducks is so poor
        said = (
            "the se is above the estimate"
            if row["se"] > 0
            else f"the limits imply a CV of {cv:.0%}"
        )
        raise InputError(f"{place}: {said}. Check that they share a unit.")
    return Estimate(place, species, birds, cv)


def typed_estimate(study: Study, *, species: str | None, **typed: str | None) -> Estimate:
    """From the text of --species, --estimate, --cv, --se, --lower and --upper."""
    typed = {"se": None} | typed
    if species is None and len(study.modelled) == 1:
        species = study.modelled[0]
    if species is None or typed["estimate"] is None:
        raise InputError(
            "Give --species, --estimate and --cv (or --lower and --upper), or a table with --surveys."
        )
    if typed["cv"] is not None and (typed["lower"], typed["upper"]) != (None, None):
        raise InputError("--cv: give this, or --lower and --upper, but not both.")
    if typed["se"] is not None and any(
        typed[name] is not None for name in ("cv", "lower", "upper")
    ):
        raise InputError("--se: give this, or --cv, or --lower and --upper, but only one of them.")
    values, problems = {}, []
    least = 0.001 if study.is_own else 1  # an index may be a fraction
    is_zero = _number(typed["estimate"], is_share=False) == 0
    for name, text in typed.items():
        values[name] = math.nan if text is None else _number(text, is_share=name == "cv")
        if text is None or (is_zero and math.isfinite(values[name])):
            continue
        if name != "cv" and (fault := ambiguity(text)):
            problems.append(f"--{name} {text}: {fault}.")
        elif name == "cv" and not 0 <= values[name] <= 1:
            problems.append(f"--cv {text}: is not a share from 0 to 1. Write 20% as 0.2 or 20%.")
        elif name == "se" and not values[name] >= 0:
            problems.append(f"--se {text}: is not a standard error. Write it like 45000.")
        elif name == "lower" and -_MOST_BIRDS <= values[name] < least:
            continue  # as a symmetric interval may be
        elif name not in ("cv", "se") and not (least <= values[name] <= _MOST_BIRDS):
            problems.append(
                f"--{name} {text}: is not a number from {least:g} to {_MOST_BIRDS:,.0f}. "
                "Write it like 464800."
            )
    try:
        species = study.species(species)
    except InputError as error:
        problems += [f"--{problem}" for problem in error.problems]
    if problems:
        raise InputError(*problems)
    table = pd.DataFrame([values])
    table["precision"] = cv_of(table, table["estimate"], {name: name for name in values})
    return _checked("--estimate", species, table.iloc[0], study)


def _number(text: str, *, is_share: bool) -> float:
    text = text.strip()
    if not is_share and re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+", text):
        text = re.sub("[, ]", "", text)
    try:
        return float(text[:-1]) / 100 if is_share and text.endswith("%") else float(text)
    except ValueError:
        return math.nan


def _near_misses(path: Path, table: pd.DataFrame, study: Study) -> list[str]:
    """Rows that would be passed over only because of a typo in the region's name."""
    names = study.names
    meant = {fold(study.place): study.place} | {
        fold(spelling): names.full_name(code)
        for spelling in names.spellings("subregion")
        if (code := names.resolve("subregion", spelling)) in study.hunted
    }
    return [
        f"{path}, {name_rows(list(rows.index))}: the region {quote(str(name))} is nearly "
        f"{quote(meant[close[0]])}. Correct it, or give another region a clearly different name."
        for name, rows in table.groupby("region", sort=False)
        if name and fold(str(name)) not in meant and names.resolve("subregion", str(name)) is None
        if (close := get_close_matches(fold(str(name)), meant, cutoff=_NEARLY))
    ]


def _summed(where: str, species: str, rows: pd.DataFrame, study: Study) -> Estimate:
    """One row for the whole area, or one for each of its regions, whose errors are independent."""
    regions = list(map(study.names.full_name, study.hunted))
    is_whole = len(rows) == 1 and (len(regions) == 1 or rows["region"].iloc[0] not in regions)
    if not is_whole and (
        rows["region"].duplicated().any() or not rows["region"].isin(regions).all()
    ):
        raise InputError(f"{where}: each could be the latest survey of {species}. Keep one.")
    if not is_whole and (lacking := [name for name in regions if name not in set(rows["region"])]):
        raise InputError(
            f"{where}: {species} has no row for {', '.join(lacking)} that year. Add it."
        )
    parts = [_checked(where, species, row, study) for _, row in rows.iterrows()]
    if is_whole:
        return parts[0]
    total = sum(part.birds for part in parts)
    error = math.hypot(*(part.birds * part.cv for part in parts))
    own = {name: (one.birds, one.cv) for name, one in zip(rows["region"], parts, strict=True)}
    return Estimate(where, species, total, error / total if total else 0.0, regions=own)


def _names_regions(heading: str, cells: list[Cell], study: Study) -> bool:
    """By its values; or by its heading, where a row for one place could pass for all of them."""
    is_headed = not LABELS["region"].isdisjoint(words_of(heading))
    is_numeric = mostly_numbers(cells)
    if any(study.names.resolve("subregion", text_of(cell)) for cell in cells):
        return is_headed or not is_numeric
    is_divided = study.is_own and len(study.names.known("subregion")) > 1
    return is_headed and is_divided and is_numeric == mostly_numbers(study.hunted)


def _read(path: Path, study: Study) -> pd.DataFrame:
    is_one = len(study.modelled) == 1
    columns = (replace(c, optional=is_one) if c.name == "species" else c for c in _SCHEMA.columns)
    schema = replace(_SCHEMA, columns=tuple(columns))
    sheet, layout = open_table(path, schema, study.names)
    body = [row for number, row in sheet.rows.items() if number > layout.number]
    cells = {p: [row[p] for row in body if p < len(row)] for p in layout.unused}
    free = {p: layout.headings[p] for p in cells if mostly_numbers(cells[p])}
    errors = name_errors(free, layout.positions)
    for position, own in cells.items():
        heading = "" if position in errors.values() else layout.headings[position]
        if heading and filled(own) and _names_regions(heading, own, study):
            layout.positions.setdefault("region", position)
    layout.positions.update(errors)
    table = read_laid_out(sheet, layout, schema, study.names)
    headings = {name: layout.headings[p] for name, p in layout.positions.items()}
    table["precision"] = cv_of(table, table["estimate"], headings)
    return table.replace({"species": {"": study.modelled[0]}}) if is_one else table


def read_surveys(
    path: Path, study: Study, *, year: int | None = None, allow_older: bool = False
) -> Estimates:
    """Each modelled species' estimate for the hunted area, from the latest year or up to `year`.

    A species that was not surveyed in that year is refused, unless `allow_older` is set.
    """
    table, place = _read(path, study), study.place
    regions = list(map(study.names.full_name, study.hunted))
    if problems := _near_misses(path, table, study):
        raise InputError(*problems)
    if year is not None:
        table = table[~(table["year"] > year)]
        table = table.assign(year=year) if table["year"].isna().all() else table
    is_local = table["region"].map(fold).isin(map(fold, ["", place, *regions]))
    notes = [f"Rows for {name} are not used." for name in table.loc[~is_local, "region"].unique()]
    wanted = year or table.loc[is_local & table["species"].isin(study.modelled), "year"].max()
    estimates, warnings = [], []
    for species, rows in table[is_local].groupby("species", sort=False):
        if species not in study.modelled:
            notes.append(f"{species} is not modelled, so it gets no quota.")
            continue
        latest = rows[~(rows["year"] < rows["year"].max())]
        where = f"{path}, row{'s' * (len(latest) > 1)} {', '.join(map(str, latest.index))}"
        dated = None if latest["year"].isna().all() else int(latest["year"].max())
        if dated and dated < wanted and not allow_older:
            problems.append(
                f"{where}: the latest survey of {species} is of {dated}, and not {wanted:.0f}. Add "
                "the newer one, delete the row, or accept it with --allow-older."
            )
            continue
        if dated:
            notes.append(f"The survey of {species} is that of {dated}.")
        if dated and dated < (newest := np.fmax(wanted, table["year"].max())):
            warnings.append(
                f"The table reaches {newest:.0f}, but the latest survey of {species} in {place} is "
                f"that of {dated}. The quota is set from that older survey."
            )
        try:
            estimates.append(replace(_summed(where, species, latest, study), year=dated))
        except InputError as error:
            problems += error.problems
    if problems or not estimates:
        when = f" up to {year}" if year else ""
        if elsewhere := list(table.loc[~is_local, "region"].unique()):
            when += f", only rows for {some(map(quote, elsewhere))}"
        raise InputError(
            *problems or [f"{path}: has no modelled species in {place}{when}. Add a row."]
        )
    return Estimates(estimates, notes, warnings)
