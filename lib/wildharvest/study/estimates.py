"""The survey estimates that a quota is set from: typed as options, or read from a table."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from wildharvest.errors import InputError
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.tables import read_table
from wildharvest.study.models import SCHEMAS
from wildharvest.study.opening import Study

_SHIPPED = SCHEMAS["abundance_surveys"]
_MOST_BIRDS = _SHIPPED.column("estimate").maximum
_SCHEMA = Schema(
    "Survey estimates for a quota",
    (
        *(_SHIPPED.column(name) for name in ("species", "estimate", "lower", "upper")),
        *(replace(_SHIPPED.column(name), optional=True) for name in ("region", "year")),
        Column("cv", "share", ("survey cv",), optional=True, minimum=0, maximum=1),
    ),
)


@dataclass(frozen=True)
class Estimate:
    """Its precision is the `cv`, or else its 95% `limits`."""

    place: str  # where it was given, for messages
    species: str
    birds: float
    cv: float
    limits: tuple[float, float] | None


def _checked(
    place: str, species: str, birds: float, cv: float, lower: float, upper: float
) -> Estimate:
    """Values that were not given are NaN."""
    has_limits = not (math.isnan(lower) or math.isnan(upper))
    if math.isnan(cv) and not has_limits:
        raise InputError(f"{place}: has no precision. Give a cv, or both lower and upper.")
    if has_limits and not 0 < lower <= birds <= upper:
        raise InputError(
            f"{place}: the limits {lower:,.0f} and {upper:,.0f} must be above 0, and lie below and "
            f"above the estimate of {birds:,.0f}."
        )
    return Estimate(place, species, birds, cv, (lower, upper) if math.isnan(cv) else None)


def typed_estimate(study: Study, *, species: str | None, **typed: str | None) -> Estimate:
    """From the text of --species, --estimate, --cv, --lower and --upper."""
    if species is None or typed["estimate"] is None:
        raise InputError(
            "Give --species, --estimate and --cv (or --lower and --upper), or a table with --surveys."
        )
    if typed["cv"] is not None and (typed["lower"], typed["upper"]) != (None, None):
        raise InputError("--cv: give this, or --lower and --upper, but not both.")
    values, problems = {}, []
    for name, text in typed.items():
        values[name] = math.nan if text is None else _number(text, is_share=name == "cv")
        if text is None:
            continue
        if name == "cv" and not 0 <= values[name] <= 1:
            problems.append(f"--cv {text}: is not a share from 0 to 1. Write 20% as 0.2 or 20%.")
        elif name != "cv" and not (1 <= values[name] <= _MOST_BIRDS):
            problems.append(
                f"--{name} {text}: is not a number of birds from 1 to {_MOST_BIRDS:,.0f}. "
                "Write it like 464800."
            )
    try:
        species = study.species(species)
    except InputError as error:
        problems += [f"--{problem}" for problem in error.problems]
    if problems:
        raise InputError(*problems)
    numbers = (values[name] for name in ("estimate", "cv", "lower", "upper"))
    return _checked("--estimate", species, *numbers)


def _number(text: str, *, is_share: bool) -> float:
    text = text.strip()
    if not is_share and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        return math.nan  # 464.800 is a fraction to some, and thousands to others
    if not is_share and re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+", text):
        text = re.sub("[, ]", "", text)
    try:
        return float(text[:-1]) / 100 if is_share and text.endswith("%") else float(text)
    except ValueError:
        return math.nan


def read_estimates(path: Path, study: Study) -> tuple[list[Estimate], list[str]]:
    """Each modelled species' latest estimate for the tested subregion, and notes on the rest."""
    settings = study.settings
    table = read_table(path, _SCHEMA, study.names)
    place = settings.subregions[settings.harvest.subregion].name
    local = table[table["region"].isin(["", place])]
    notes = [
        f"Rows for {name} are not used."
        for name in table["region"].unique()
        if name not in ("", place)
    ]
    estimates, problems = [], []
    for species, rows in local.groupby("species", sort=False):
        if species not in settings.species:
            notes.append(f"{species} is not modelled, so it gets no quota.")
            continue
        latest = rows[~(rows["year"] < rows["year"].max())]
        where = f"{path}, row{'s' * (len(latest) > 1)} {', '.join(map(str, latest.index))}"
        if len(latest) > 1:
            problems.append(f"{where}: each could be the latest survey of {species}. Keep one.")
            continue
        row = latest.iloc[0]
        if not math.isnan(row["year"]):
            notes.append(f"The survey of {species} is that of {row['year']:.0f}.")
        try:
            estimates.append(_checked(where, species, *row[["estimate", "cv", "lower", "upper"]]))
        except InputError as error:
            problems += error.problems
    if problems or not estimates:
        raise InputError(*problems or [f"{path}: has no modelled species in {place}. Add a row."])
    return estimates, notes
