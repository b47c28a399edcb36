"""What `wildharvest estimate` gives: text or JSON, a table of totals, and the detection plot."""

import io
import json
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wildharvest.core.arrays import Floats
from wildharvest.core.files import csv_bytes, plain, write_whole
from wildharvest.core.words import number, p_value, size, tenth
from wildharvest.errors import InputError
from wildharvest.inputs.cells import year_spans
from wildharvest.results import style
from wildharvest.surveys import flatfile
from wildharvest.surveys.detection import Detection, compare
from wildharvest.surveys.estimation import Analysis, Estimation, estimate_file
from wildharvest.surveys.interpretation import Remarks

TRUTH: dict[str, Any] = {"color": style.BROWN, "ls": "dashed"}
ByYear = Mapping[int | None, Estimation]


def report_estimate(
    path: Path,
    asked: Analysis,
    *,
    plot: Path | None = None,
    out: Path | None = None,
    force: bool = False,
    species: str | None = None,
    region: str | None = None,
    as_json: bool = False,
) -> None:
    """Print the estimates, and write the `plot` and any table `out` of that species and region."""
    plot = (plot or Path(f"{path.stem}_detection.png")).resolve()
    if plot.suffix.lower() != ".png":
        raise InputError(f"--plot {plot}: the plot is a PNG image. End its name in .png.")
    if out and (out == path or (out.exists() and not force)):
        raise InputError(
            f"--out {out}: exists already. Name another file, or add --force to replace it."
        )
    by_year, remarks = estimate_file(path, asked)
    year = asked.year or list(by_year)[-1]
    found = by_year[year]
    chosen = {year: found} if asked.year else by_year
    table = _counts_table(chosen, species, region) if out else None
    write_whole(plot, _plot(found))
    written = {"plot": str(plot)}
    if out and table is not None:
        write_whole(out, csv_bytes(table))
        written["table"] = str(out)
    record: dict[str, Any] = {**_record(by_year, year, remarks), **written}
    if table is not None and year is None:
        record["notes"].append("The table has no year. Give --year, if it is for init --counts.")
    if table is not None and (table["estimate"] == 0).any():
        record["warnings"].append(
            "The table has an estimate of 0 where none were seen. Delete any row for a species "
            "that was not looked for."
        )
    print(
        json.dumps(plain(record), indent=2, allow_nan=False) if as_json else _as_text(found, record)
    )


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


def _counts_table(by_year: ByYear, label: str | None, region: str | None) -> pd.DataFrame:
    """The totals, as `init --counts` and `quota --surveys` read them."""
    species = sorted({name for found in by_year.values() for name in found.by_species})
    if len(species) > 1 and label:
        raise InputError("--species: the file names several of its own. Leave this out.")
    rows = []
    for year, found in by_year.items():
        if found.strata["estimate"].isna().any():
            raise InputError(
                '--out: a quota needs a number of animals. Give every stratum its "Area".'
            )
        only = {label or "".join(species): found.strata}
        for name in species if len(species) > 1 else only:
            strata = (found.by_species if len(species) > 1 else only).get(name)
            total = {"estimate": 0.0} if strata is None else strata.iloc[-1].to_dict()
            rows.append(total | {"species": name, "year": year, "region": region})
    columns = ["species", "year", "region", "estimate", "cv", "lower", "upper"]
    table = pd.DataFrame(rows, columns=columns)
    # To one decimal: three would read as thousands in some places.
    table = table.astype({end: float for end in ("estimate", "lower", "upper")}).round(
        {"estimate": 1, "lower": 1, "upper": 1}
    )
    return table.replace({"species": {"": None}}).dropna(axis="columns", how="all")


def detection_table(detection: Detection, breaks: Floats | None = None) -> pd.DataFrame:
    """distance_m, the `fitted` chance, and the sightings `observed` in its class on the same scale."""
    seen = detection.seen
    if breaks is None:
        bars = int(np.clip(np.sqrt(len(seen.values)), 5, 20))
        breaks = (
            np.linspace(seen.left, seen.width, bars + 1) if seen.breaks is None else seen.breaks
        )
    counts = np.bincount(seen.classes(breaks), minlength=len(breaks) - 1)
    heights = (
        counts / counts.sum() / np.diff(breaks) * detection.probability * (seen.width - seen.left)
    )
    distances = np.union1d(np.linspace(0, seen.width, 76), breaks)
    observed = np.where(
        distances > seen.left, heights[np.searchsorted(breaks[1:-1], distances)], np.nan
    )
    return pd.DataFrame(
        {"distance_m": distances, "fitted": detection.mean_curve(distances), "observed": observed}
    )


def plot_detection(table: pd.DataFrame, unit: str = "m") -> Figure:
    """A `detection_table`, and any column `truth` that has been added to it."""
    figure, [[ax]] = style.panels(
        x=f"Distance from the line ({unit})", y="Chance of being seen", height=2.3
    )
    x = table["distance_m"].to_numpy() / flatfile.METRES[unit]
    ax.stairs(table["observed"].fillna(0)[1:], x, fill=True, color=style.PALE)
    ax.plot(x, table["fitted"], color=style.INK, lw=2)
    key: dict[str, Any] = {
        "Sightings, rescaled": {"color": style.PALE, "lw": 8},
        "Fitted": style.INK,
    }
    if "truth" in table:
        ax.plot(x, table["truth"], **TRUTH)
        key["Truth"] = TRUTH
    style.legend(figure, key)
    return figure


def _plot(found: Estimation) -> bytes:
    style.use_style()
    figure = plot_detection(detection_table(found.detection), found.asked.distance_unit)
    buffer = io.BytesIO()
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
        "warnings": [*remarks.warnings, *warnings],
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
