"""`wildharvest estimate`: a flat file of line transects in, density and abundance out."""

import io
import json
import re
import textwrap
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.core.files import csv_bytes, plain, write_whole
from wildharvest.core.words import number, p_value, size, tenth
from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold
from wildharvest.inputs.faults import row_problems
from wildharvest.inputs.phrases import year_spans
from wildharvest.report.chapters import survey_plots
from wildharvest.results import style
from wildharvest.surveys import flat_reading, flatfile, yearly
from wildharvest.surveys.detection import compare
from wildharvest.surveys.estimation import Analysis, Estimation
from wildharvest.surveys.flat_columns import Remarks

ByYear = Mapping[int | None, Estimation]


def estimate(arguments: Namespace) -> None:
    path = Path(arguments.file)
    plot = Path(arguments.plot or f"{path.stem}_detection.png").resolve()
    if plot.suffix.lower() != ".png":
        raise InputError(f"--plot {plot}: the plot is a PNG image. End its name in .png.")
    out = arguments.out and Path(arguments.out)
    if out and (out == path or (out.exists() and not arguments.force)):
        raise InputError(
            f"--out {out}: exists already. Name another file, or add --force to replace it."
        )
    read = _read(path, arguments)
    by_year = _estimates(path, read, arguments)
    year = arguments.year or list(by_year)[-1]
    found = by_year[year]
    chosen = {year: found} if arguments.year else by_year
    table = _counts_table(chosen, arguments) if out else None
    write_whole(plot, _plot(found))
    written = {"plot": str(plot)}
    if table is not None:
        write_whole(out, csv_bytes(table))
        written["table"] = str(out)
    record: dict[str, Any] = {**_record(by_year, year, read.remarks), **written}
    if table is not None and year is None:
        record["notes"].append("The table has no year. Give --year, if it is for init --counts.")
    if table is not None and (table["estimate"] == 0).any():
        record["warnings"].append(
            "The table has an estimate of 0 where none were seen. Delete any row for a species "
            "that was not looked for."
        )
    print(
        json.dumps(plain(record), indent=2, allow_nan=False)
        if arguments.json
        else _as_text(found, record)
    )


def _read(path: Path, arguments: Namespace) -> flat_reading.FlatSurveys:
    flat = flat_reading.read_flatfile(path, dict(arguments.column or ()))
    ignored = arguments.ignore_column or []
    flat_reading.check_ignored(flat, ignored)
    read = flat_reading.interpret(
        flat,
        arguments.effort_unit or "km",
        ignored=ignored,
        mean_of_visits=arguments.mean_of_visits,
    )
    problems = row_problems(read.faults, {flatfile.NAME: path})
    for heading, faults in flat.attrs["unreadable"].items():
        if any(fold(heading) in fold(term) for term in arguments.covariates):
            problems += faults
    needed = {"distance": "m", "effort": "km"} | (
        {"area": "km2"} if (flat["Area"] > 0).any() else {}
    )
    if lacking := [
        f"--{n}-unit (such as {u})"
        for n, u in needed.items()
        if not getattr(arguments, f"{n}_unit")
    ]:
        problems.append(f"{path}: its units are never guessed. Give {', '.join(lacking)}.")
    if problems:
        raise InputError(*problems)
    return read


def _estimates(path: Path, read: flat_reading.FlatSurveys, arguments: Namespace) -> ByYear:
    years, asked = read.years, _analysis(arguments)
    if arguments.year and len(years) == 1:
        years = dict.fromkeys([arguments.year], *years.values())
        if (own := next(iter(read.years))) not in (None, arguments.year):
            read.remarks.warnings.append(f"The file's year is {own}, but --year is used.")
    elif arguments.year and arguments.year not in years:
        held = year_spans(year for year in years if year)
        raise InputError(f"--year {arguments.year}: {path} has only {held}. Choose one of those.")
    is_covariate = any(re.fullmatch(r"(.*\()?year\)?", fold(term)) for term in asked.covariates)
    try:
        return yearly.estimate_years(years, asked, pool_years=arguments.pool_years or is_covariate)
    except InputError as error:
        raise InputError(*(f"{path}: {problem}" for problem in error.problems)) from None


def _dated(sentences: Mapping[Any, list[str]]) -> list[str]:
    """Each of the years' sentences once, with its years unless it holds for all."""
    years: dict[str, list[int]] = {}
    for year, texts in sentences.items():
        for text in texts:
            years.setdefault(text, []).append(year)
    return [
        text if len(own) >= len(sentences) else f"{year_spans(own)}: {text}"
        for text, own in years.items()
    ]


def _analysis(arguments: Namespace) -> Analysis:
    # As in Distance, covariates take the place of adjustments unless both are asked for.
    series, orders = arguments.adjustments or (None if arguments.covariates else "cosine", None)
    width, share = arguments.truncate or (None, 0.0)
    return Analysis(
        arguments.distance_unit,
        arguments.effort_unit,
        arguments.area_unit,
        truncate=width,
        truncated_share=share,
        left=arguments.left,
        breaks=arguments.breaks,
        key=arguments.key,
        series=series,
        orders=orders,
        covariates=arguments.covariates,
        divisors=arguments.divide_by or (),
    )


def _counts_table(by_year: ByYear, arguments: Namespace) -> pd.DataFrame:
    """The totals, as `init --counts` and `quota --surveys` read them."""
    species = sorted({name for found in by_year.values() for name in found.by_species})
    if len(species) > 1 and arguments.species:
        raise InputError("--species: the file names several of its own. Leave this out.")
    rows = []
    for year, found in by_year.items():
        if found.strata["estimate"].isna().any():
            raise InputError(
                '--out: a quota needs a number of animals. Give every stratum its "Area".'
            )
        only = {arguments.species or "".join(species): found.strata}
        for name in species if len(species) > 1 else only:
            strata = (found.by_species if len(species) > 1 else only).get(name)
            total = {"estimate": 0.0} if strata is None else strata.iloc[-1].to_dict()
            rows.append(total | {"species": name, "year": year, "region": arguments.region})
    columns = ["species", "year", "region", "estimate", "cv", "lower", "upper"]
    table = pd.DataFrame(rows, columns=columns)
    # To one decimal: three would read as thousands in some places.
    table = table.astype({end: float for end in ("estimate", "lower", "upper")}).round(
        {"estimate": 1, "lower": 1, "upper": 1}
    )
    return table.replace({"species": {"": None}}).dropna(axis="columns", how="all")


def _plot(found: Estimation) -> bytes:
    style.use_style()
    unit, buffer = found.asked.distance_unit, io.BytesIO()
    figure = survey_plots.detection(
        survey_plots.detection_table(found.detection), unit, flatfile.METRES[unit]
    )
    figure.axes[0].set_title(found.detection.name)
    figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return buffer.getvalue()


def _parts(table: pd.DataFrame) -> dict[str, Any]:
    *strata, total = table.to_dict("records")
    return {"strata": strata, "total": total}


def _record(by_year: ByYear, year: int | None, remarks: Remarks) -> dict[str, Any]:
    """The results of one `year`, with those of every year under "years", and all that is said."""
    years = {one: {"year": one, **_as_data(found)} for one, found in by_year.items()}
    warnings, notes = (
        _dated({one: data[kind] for one, data in years.items()}) for kind in ("warnings", "notes")
    )
    return years[year] | {
        "years": list(years.values()),
        "warnings": [*remarks.warnings, *yearly.unequal_areas(by_year), *warnings],
        "notes": [*remarks.notes, *notes],
    }


def _as_data(found: Estimation) -> dict[str, Any]:
    asked, seen = found.asked, found.detection.seen
    metres, models = flatfile.METRES[asked.distance_unit], compare(found.fits)
    if seen.breaks is None:  # a density of distances, and so in their unit
        models["aic"] -= 2 * len(seen.values) * np.log(metres)
    best = models.iloc[0]
    return {
        "model": best["model"],
        "aic": best["aic"],
        "detection_probability": best["probability"],
        "detection_cv": best["cv"],
        "fit_test": "Cramér–von Mises" if seen.breaks is None else "chi-square",
        "fit_p_value": best["fit_p_value"],
        "sightings": len(seen.values),
        "left": seen.left / metres,
        "truncation": seen.width / metres,
        "units": {
            "distance": asked.distance_unit,
            "effort": asked.effort_unit,
            "area": asked.area_unit or "km2",
        },
        **_parts(found.strata),
        "species": {name: _parts(table) for name, table in found.by_species.items()},
        "models": models.to_dict("records"),
        "warnings": found.warnings(),
        "notes": found.notes,
    }


def _shown(table: pd.DataFrame, columns: dict[str, tuple[str, Any]]) -> str:
    texts = {
        heading: table[name].map(lambda value, show=show: "–" if pd.isna(value) else show(value))
        for name, (heading, show) in columns.items()
    }
    return textwrap.indent(pd.DataFrame(texts).to_string(index=False), "  ")


def _as_text(found: Estimation, record: dict[str, Any]) -> str:
    units = record["units"]
    models = {
        "model": ("Model", str),
        "aic": ("AIC", lambda value: number(value, 2)),
        "probability": ("Share seen", "{:.3f}".format),
        "cv": ("Its CV", tenth),
        "fit_p_value": ("Fit, p", p_value),
    }
    has_area = found.strata["estimate"].notna().all()
    ends = ("lower", "upper") if has_area else ("density_lower", "density_upper")
    strata = {
        "stratum": ("Stratum", str),
        "transects": ("Transects", number),
        "sightings": ("Sightings", number),
        "density": (f"Per {units['area']}", size),
        "estimate": ("Animals", size),
        "cv": ("CV", tenth),
        **{end: (f"{name} 95%", size) for end, name in zip(ends, ("Lower", "Upper"), strict=True)},
    }
    blocks = [textwrap.fill(f"WARNING: {text}", 96) for text in record["warnings"]]
    if len(record["years"]) > 1:
        totals = pd.DataFrame({"year": one["year"], **one["total"]} for one in record["years"])
        columns = {"year": ("Year", str)} | {k: v for k, v in strata.items() if k != "stratum"}
        blocks += [f"Each year\n{_shown(totals, columns)}", f"In {record['year']}:"]
    blocks += [
        f"{record['sightings']:,} sightings, {record['left']:g} to {record['truncation']:g} "
        f"{units['distance']} from the line. The fit is tested by {record['fit_test']}.\n"
        + _shown(pd.DataFrame(record["models"]), models),
        f"By the {record['model']}\n{_shown(found.strata, strata)}",
    ]
    if len(found.by_species) > 1:
        blocks += [
            f"Species {name}\n{_shown(table, strata)}" for name, table in found.by_species.items()
        ]
    notes = [*record["notes"], "Every group on the line is assumed to be seen."]
    lines = [textwrap.fill(f"Note: {note}", 96, subsequent_indent="  ") for note in notes]
    lines += [f"Wrote {record[name]}" for name in ("plot", "table") if name in record]
    return "\n\n".join([*blocks, "\n".join(lines)])
