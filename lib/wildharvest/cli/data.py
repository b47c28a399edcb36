"""Commands that make a study's tables from sightings and from official downloads."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from wildharvest.cli import options as o
from wildharvest.cli.options import flag, option, repeated

_LENGTHS = o.Unit(["cm", "m", "km", "ft", "yd", "mi", "nmi"])
_AREAS = o.Unit(["m2", "ha", "km2", "acre", "mi2", "nmi2"])
_CONFIRMATIONS = [
    *("total-effort", "segment-effort", "transect-effort"),
    *("distinct-strata", "distinct-sightings", "uneven-visits", "missing-distances"),
]
_destination = o.together(
    option("--data", o.path, "DIR", "receives the tables (default: the study's data/)"),
    flag("--force", "replace tables that exist"),
    o.settings,
)
_download = o.together(click.argument("file", type=o.path, metavar="PATH"), _destination)
_grid = o.together(
    option("--boundaries", o.path, "FILE", "GeoJSON of the regions, in place of any grid_cells"),
    option("--first-year", int, "YEAR", "of a grid (default: 1950, as in Prowse)", default=1950),
)


def _path(text: str | None) -> Path | None:
    return Path(text) if text else None


@click.command()
@click.argument("file", type=o.path)
@option("--distance-unit", _LENGTHS, None, "never guessed")
@option("--effort-unit", _LENGTHS, None, "never guessed")
@option("--area-unit", _AREAS, None, "never guessed")
@repeated("--column", o.heading, "NAME=HEADING", "which heading holds a column, such as size=flock")
@repeated("--ignore-column", str, "HEADING", "seek no meaning in it")
@flag("--mean-of-visits", "transects were visited repeatedly, and Effort is that of one visit")
@repeated("--confirm", _CONFIRMATIONS, "QUERY", "answer a query, as its message says")
@flag("--pool-years", "fit one detection function to all the years")
@option("--truncate", o.truncation, "W", "the strip's half-width, or a share such as 5%")
@option("--left --left-truncate", o.distance, "L", "the width of a blind strip")
@option("--breaks", o.breaks, "A,B,C", "group exact distances in these classes")
@option("--key", ["half-normal", "hazard-rate", "uniform"], None, "default: by AIC")
@option(
    "--adjustments",
    o.adjustments,
    "SERIES[:ORDERS]",
    "none, cosine, polynomial or hermite, such as cosine:2,3 (default: cosine, by AIC)",
)
@option("--covariates", o.terms, "A,B", "such as log(size),factor(month)", default="")
@repeated("--divide-by", o.divisor, "X[:SE]", "a multiplier, such as the days that dung lasts")
@option("--plot", o.path, "FILE", "default: FILE_detection.png, in this folder")
@option("--out", o.path, "FILE", "write each year's total, for init --counts or quota --surveys")
@option("--species", str, "NAME", "with --region, labels for that table")
@option("--region", str, "NAME")
@option("--year", o.YEAR, "YEAR", "the survey's, or the one to choose from several")
@flag("--force", "replace that table")
@o.as_json
def estimate(**given: Any) -> None:
    """Estimate abundance from line transects. FILE is a flat file, as for Distance."""
    from wildharvest.results.transects import report_estimate
    from wildharvest.surveys.estimation import Analysis
    from wildharvest.surveys.interpretation import Reading, usual_name

    # As in Distance, covariates take the place of adjustments unless both are asked for.
    series, orders = given["adjustments"] or (None if given["covariates"] else "cosine", None)
    width, share = given["truncate"] or (None, 0.0)
    asked = Analysis(
        given["distance_unit"],
        given["effort_unit"],
        given["area_unit"],
        truncate=width,
        truncated_share=share,
        left=given["left"],
        breaks=given["breaks"],
        key=given["key"],
        series=series,
        orders=orders,
        covariates=given["covariates"],
        divisors=given["divide_by"],
        reading=Reading(
            {usual_name(name): heading for name, heading in given["column"]},
            given["ignore_column"],
            given["mean_of_visits"],
            given["confirm"],
        ),
        pool_years=given["pool_years"],
        year=given["year"],
    )
    report_estimate(
        Path(given["file"]),
        asked,
        plot=_path(given["plot"]),
        out=_path(given["out"]),
        force=given["force"],
        species=given["species"],
        region=given["region"],
        as_json=given["json"],
    )


@click.command("import-spei")
@_download
@_grid
def import_spei(file: str, boundaries: str | None, first_year: int, **where: Any) -> None:
    """Average an SPEI grid (NetCDF) by subregion."""
    from wildharvest.importers.into_study import Destination

    Destination(**where).import_spei(Path(file), _path(boundaries), first_year)


@click.command("import-eaws")
@_download
@option(
    "--passes",
    ["mean", "max", "sum"],
    None,
    "how repeated passes over a wetland combine (default: mean)",
    default="mean",
)
def import_eaws(file: str, passes: str, **where: Any) -> None:
    """Sum the waterbird survey's wetland records."""
    from wildharvest.importers.into_study import Destination

    Destination(**where).import_eaws(Path(file), passes)


@click.command("import-weather")
@click.argument("files", type=o.path, metavar="PATH...", nargs=-1, required=True)
@_destination
@option("--scale", click.IntRange(1, 120), "MONTHS", "default: 1", default=1)
@option("--reference", o.period, "FIRST-LAST", "the years of the fit (default: all)")
@option(
    "--method",
    ["given", "hargreaves", "thornthwaite"],
    None,
    "of evapotranspiration (default: the first of these that the file allows)",
)
@option("--rain-unit", str, "UNIT", "such as mm, inches, 0.1mm or mm/day (default: the file's)")
@option("--pet-unit", str, "UNIT", "such as mm, inches, 0.1mm or mm/day (default: the file's)")
@option("--temperature-unit", str, "UNIT", "C, F, K or 0.1C (default: the file's)")
@repeated("--missing", o.finite, "CODE", "it stands for a missing value, as 999.9 may")
@repeated("--confirm", o.finite, "VALUE", "a queried value is real")
@_grid
def import_weather(files: list[str], boundaries: str | None, first_year: int, **given: Any) -> None:
    """Compute the drought index from daily or monthly weather, in one file or several."""
    from wildharvest.importers.into_study import Destination
    from wildharvest.importers.weather import Recipe

    recipe = Recipe(**{field.name: given.pop(field.name) for field in fields(Recipe)})
    Destination(**given).import_weather(
        list(map(Path, files)), recipe, _path(boundaries), first_year
    )


@click.command("import-water")
@_download
@option("--wetlands", o.path, "FILE", "a list of them, from which to make wetlands.csv")
@option(
    "--wet-above",
    click.IntRange(0, 99),
    "PCT",
    "the wet share that counts as holding water (default: 5)",
    default=5,
)
@option("--pixel-metres", click.IntRange(1, 10_000), "M", "default: by the version, 25 or 30")
@option(
    "--year-ends",
    click.IntRange(1, 12),
    "MONTH",
    "such as the survey's month (default: 12)",
    default=12,
)
def import_water(
    file: str,
    wetlands: str | None,
    wet_above: int,
    pixel_metres: int | None,
    year_ends: int,
    **where: Any,
) -> None:
    """Summarise a folder of wetlands' satellite series."""
    from wildharvest.importers.into_study import Destination

    Destination(**where).import_water(
        Path(file), _path(wetlands), wet_above, pixel_metres, year_ends
    )


COMMANDS = [estimate, import_spei, import_eaws, import_weather, import_water]
