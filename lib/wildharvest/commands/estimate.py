"""`wildharvest estimate`: a flat file of line transects in, density and abundance out."""

import io
import json
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.core.files import csv_bytes, plain
from wildharvest.core.words import number, p_value, size
from wildharvest.core.writing import write_whole
from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold
from wildharvest.inputs.faults import row_problems
from wildharvest.inputs.names import Names
from wildharvest.inputs.tables import read_table
from wildharvest.report.chapters import survey_plots
from wildharvest.results import style
from wildharvest.surveys import flatfile
from wildharvest.surveys.detection import compare
from wildharvest.surveys.estimation import Analysis, Estimation
from wildharvest.surveys.estimation import estimate as analyse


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
    flat = _read(path, arguments)
    try:
        found = analyse(flat, _analysis(arguments))
    except InputError as error:
        raise InputError(*(f"{path}: {problem}" for problem in error.problems)) from None
    table = _survey_table(found, arguments) if out else None
    write_whole(plot, _plot(found))
    written = {"plot": str(plot)}
    if table is not None:
        write_whole(out, csv_bytes(table))
        written["table"] = str(out)
    record = _as_data(found) | written
    print(
        json.dumps(plain(record), indent=2, allow_nan=False)
        if arguments.json
        else _as_text(found, record)
    )


def _read(path: Path, arguments: Namespace) -> pd.DataFrame:
    flat = read_table(path, flatfile.SCHEMA, Names())
    problems = row_problems(flatfile.faults(flat), {flatfile.NAME: path})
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
    return flat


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


def _survey_table(found: Estimation, arguments: Namespace) -> pd.DataFrame:
    """The totals, as `quota --surveys` reads them."""
    tables = found.by_species if len(found.by_species) > 1 else {}
    if tables and arguments.species:
        raise InputError("--species: the file names several of its own. Leave this out.")
    tables = tables or {arguments.species or next(iter(found.by_species), ""): found.strata}
    totals = pd.DataFrame([table.iloc[-1] for table in tables.values()])
    if totals["estimate"].isna().any():
        raise InputError('--out: a quota needs a number of animals. Give every stratum its "Area".')
    labels = {"species": list(tables), "year": arguments.year, "region": arguments.region}
    table = totals.assign(**labels)[[*labels, "estimate", "cv", "lower", "upper"]]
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
    units, tenth = record["units"], "{:.1%}".format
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
    notes = [*found.notes, "Every group on the line is assumed to be seen."]
    lines = [textwrap.fill(f"Note: {note}", 96, subsequent_indent="  ") for note in notes]
    lines += [f"Wrote {record[name]}" for name in ("plot", "table") if name in record]
    return "\n\n".join([*blocks, "\n".join(lines)])
