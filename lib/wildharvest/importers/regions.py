"""Regions drawn in GeoJSON, and the cells of a grid file that belong to each."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from wildharvest.errors import InputError
from wildharvest.importers.grid import Grid
from wildharvest.inputs.cells import fold, quote, some
from wildharvest.inputs.files import MAX_FILE_MB
from wildharvest.inputs.schema import Names
from wildharvest.study.opening import Study

# Centres are tested a hair to the north-east, so one on a shared border has just one owner.
_NUDGE_EAST, _NUDGE_NORTH = 1e-8, 0.618e-8
_SLIVER = 0.01  # of the smaller area: borders that were simplified apart overlap a little
_SAME_CENTRE = 1e-3  # degrees; coordinates are often stored in single precision


def read_boundaries(path: Path, names: Names) -> dict[str, shapely.Geometry]:
    """Each subregion's area, in degrees. Features with the same name are joined."""
    return _areas(path, lambda feature, place: _subregion(feature, names, place))


def read_one_area(path: Path, names: Names) -> shapely.Geometry:
    """The area of a study's only region: the features of that name, or the file's only area."""

    def name_of(feature: dict[str, Any], _: str) -> str:
        return names.resolve("subregion", text := _name(feature)) or text

    areas, (region,) = _areas(path, name_of), names.known("subregion")
    if len(areas) > 1 and region not in areas:
        raise InputError(
            f"{path}: has several areas ({some(quote(name) for name in areas)}), and the study has "
            f"one region. Name its features {quote(region)}, or remove the rest."
        )
    return areas.get(region, next(iter(areas.values())))


def _areas(
    path: Path, name_of: Callable[[dict[str, Any], str], str]
) -> dict[str, shapely.Geometry]:
    parts: dict[str, list[shapely.Geometry]] = {}
    problems = []
    for number, feature in enumerate(_features(path), start=1):
        place = f"{path}, feature {number}"
        if feature.get("geometry") is None:  # GeoJSON's way to say that it is nowhere
            continue
        try:
            polygons = _polygons(feature["geometry"], place)
            parts.setdefault(name_of(feature, place), []).extend(polygons)
        except InputError as error:
            problems += error.problems
    if not (parts or problems):
        raise InputError(f"{path}: no feature has a geometry. Export it again, with its polygons.")
    areas = {name: shapely.union_all(polygons) for name, polygons in parts.items()}
    problems += [
        f'{path}: "{one}" and "{other}" overlap. Redraw them so that no place is in both.'
        for one, a in areas.items()
        for other, b in areas.items()
        if one < other and a.intersection(b).area > _SLIVER * min(a.area, b.area)
    ]
    if problems:
        raise InputError(*problems)
    return areas


def cells_within(
    areas: dict[str, shapely.Geometry], lon: np.ndarray, lat: np.ndarray, path: Path
) -> pd.DataFrame:
    """The lon, lat and subregion of each crossing of the two axes that lies in an area."""
    found = []
    for name, area in areas.items():
        west, south, east, north = area.bounds
        turned = np.concatenate([lon, lon + 360])  # the areas too may run to 360
        x, y = np.meshgrid(
            turned[(turned >= west) & (turned <= east)], lat[(lat >= south) & (lat <= north)]
        )
        inside = shapely.contains_xy(area, x + _NUDGE_EAST, y + _NUDGE_NORTH)
        centres = {"lon": ((x[inside] + 180) % 360 - 180).round(5), "lat": y[inside]}
        found.append(pd.DataFrame(centres).assign(subregion=name))
    cells = pd.concat(found, ignore_index=True).drop_duplicates()
    if len(shared := cells[cells.duplicated(["lon", "lat"])]):
        x, y = shared.iloc[0][["lon", "lat"]]
        owners = cells.loc[(cells["lon"] == x) & (cells["lat"] == y), "subregion"]
        raise InputError(
            f"{path}: {' and '.join(map(quote, owners))} overlap at the cell centred on lon {x}, "
            f"lat {y}. Redraw them so that no place is in both."
        )
    return cells


def _features(path: Path) -> list[dict[str, Any]]:
    try:
        if path.exists() and (not path.is_file() or path.stat().st_size > MAX_FILE_MB * 1e6):
            raise InputError(
                f"{path}: is not a file of at most {MAX_FILE_MB} MB. Give a GeoJSON file, "
                "simplified if need be."
            )
        document = json.loads(path.read_bytes())  # from bytes, a byte-order mark is understood
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the name and permissions."
        ) from None
    except (ValueError, RecursionError) as error:
        line = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{path}{line}: is not GeoJSON. Export it as GeoJSON, in UTF-8.") from None
    match document:
        case {"type": "Feature"}:
            return [document]
        case {"type": "Polygon" | "MultiPolygon" | "GeometryCollection"}:
            return [{"geometry": document}]
        case {"features": [_, *_] as features} if all(isinstance(f, dict) for f in features):
            return list(features)
    raise InputError(f"{path}: has no features. Give a FeatureCollection of named polygons.")


def _name(feature: dict[str, Any]) -> str:
    properties = feature.get("properties")
    given = {fold(k): v for k, v in properties.items()} if isinstance(properties, dict) else {}
    keys = ("subregion", "name", "region")
    return next((str(given[key]) for key in keys if given.get(key) not in (None, "")), "")


def _subregion(feature: dict[str, Any], names: Names, place: str) -> str:
    if not (text := _name(feature)):
        raise InputError(f'{place}: has no "subregion" or "name" property. Add one.')
    if name := names.resolve("subregion", text):
        return name
    raise InputError(
        f"{place}: {quote(text)} is not a known subregion "
        f"({', '.join(names.known('subregion'))}). Give it one of those names."
    )


def _polygons(geometry: Any, place: str) -> list[shapely.Geometry]:
    if not (members := _areal_members(geometry)):
        raise InputError(f"{place}: is not a Polygon or MultiPolygon. Redraw or remove it.")
    return [polygon for member in members for polygon in _parts(member, place)]


def _areal_members(geometry: Any) -> list[dict[str, Any]]:
    """Clipping in a GIS leaves collections, whose stray lines and points hold no cell."""
    match geometry:
        case {"type": "Polygon" | "MultiPolygon"}:
            return [geometry]
        case {"type": "GeometryCollection", "geometries": [*members]}:
            return [one for member in members for one in _areal_members(member)]
    return []


def _parts(geometry: dict[str, Any], place: str) -> list[shapely.Geometry]:
    try:
        area = shape(geometry)
    except (ShapelyError, ValueError, TypeError, LookupError, OverflowError):
        area = shapely.Polygon()
    if area.is_empty:
        raise InputError(f"{place}: its coordinates make no polygon. Export it again.")
    west, south, east, north = area.bounds
    if not (-180 <= west <= east <= 360 and -90 <= south <= north <= 90):
        raise InputError(
            f"{place}: its coordinates are projected, or have latitude first. Export it as "
            "longitude and latitude in degrees (EPSG:4326)."
        )
    polygons = list(shapely.get_parts(area))
    for polygon in polygons:
        if not polygon.is_valid:
            raise InputError(
                f"{place}: is not a valid polygon ({shapely.is_valid_reason(polygon)}). "
                "Repair its geometry in a GIS."
            )
    return polygons


def locate_cells(grid: Grid, study: Study, boundaries: Path | None) -> pd.DataFrame:
    """The columns of grid_cells, with each cell's `row` and `column` in the file, or -1."""
    cells = study.table("grid_cells").reset_index(drop=True)
    lon, lat = _uncropped(grid.lon, -180, 180), _uncropped(grid.lat, -90, 90)
    at_lon, at_lat = _positions(lon, cells["lon"]), _positions(lat, cells["lat"])
    size, listed_size = _cell_size(grid.lon, grid.lat), _cell_size(cells["lon"], cells["lat"])
    # A finer grid can hold every listed centre, and yet only a sample of the cells.
    matched = (at_lon >= 0) & (at_lat >= 0) & (size > listed_size - _SAME_CENTRE)
    if boundaries is not None:
        drawn = cells_within(read_boundaries(boundaries, study.names), lon, lat, boundaries)
        kept = cells.assign(lon=lon[at_lon], lat=lat[at_lat])[matched].drop(columns="subregion")
        cells = kept.merge(drawn, how="outer").fillna({"state": "", "subregion": ""})
        cells = cells.sort_values(["lat", "lon"], ignore_index=True)
    elif not matched[cells["subregion"] != ""].all():
        raise InputError(
            f"{grid.path}: its cells ({size:g}° apart, one centred on lon {grid.lon[0]:g}, lat "
            f"{grid.lat[0]:g}) are not those of {study.path('grid_cells')} ({listed_size:g}° "
            "apart). Give the subregions as GeoJSON, with --boundaries."
        )
    return cells.assign(
        row=_positions(grid.lat, cells["lat"]), column=_positions(grid.lon, cells["lon"])
    )


def cells_of_areas(
    grid: Grid, areas: dict[str, shapely.Geometry], boundaries: Path
) -> pd.DataFrame:
    """The lon, lat, subregion, `row` and `column` of each area's cells, which must be in the file.

    An area so small that it holds no centre takes the cell in which it lies.
    """
    lon, lat = _uncropped(grid.lon, -180, 180), _uncropped(grid.lat, -90, 90)
    cells = cells_within(areas, lon, lat, boundaries)
    for name in sorted(set(areas) - set(cells["subregion"])):
        point = areas[name].representative_point()
        x = lon[np.abs((lon - point.x + 180) % 360 - 180).argmin()]
        cell = {"lon": [x], "lat": lat[np.abs(lat - point.y).argmin()], "subregion": name}
        cells = pd.concat([cells, pd.DataFrame(cell)], ignore_index=True)
    cells = cells.assign(
        row=_positions(grid.lat, cells["lat"]), column=_positions(grid.lon, cells["lon"])
    )
    if problems := [
        f'{grid.path}: lacks {(~in_file(own)).sum():,} of the {len(own):,} cells of "{name}". Give '
        f"a file that covers lon {own['lon'].min():g} to {own['lon'].max():g} and lat "
        f"{own['lat'].min():g} to {own['lat'].max():g}."
        for name, own in cells.groupby("subregion")
        if not in_file(own).all()
    ]:
        raise InputError(*problems)
    return cells


def in_file(cells: pd.DataFrame) -> pd.Series:
    return (cells["row"] >= 0) & (cells["column"] >= 0)


def whole_subregions(
    cells: pd.DataFrame, grid: Grid, study: Study, boundaries: Path | None
) -> tuple[list[str], list[str]]:
    """The subregions wholly in the file, and notes on the rest. Modelled ones must be whole."""
    modelled = study.settings.subregions
    whole, notes, problems = [], [], []
    for name in dict.fromkeys([*modelled, *sorted(set(cells["subregion"]) - {""})]):
        own = cells[cells["subregion"] == name]
        lacking = int((~in_file(own)).sum())
        if own.empty:
            problems.append(
                f'{boundaries or study.path("grid_cells")}: no cell centre lies in "{name}". Add '
                "that subregion, or set include = false for it in the settings."
            )
        elif not lacking:
            whole.append(name)
        elif name not in modelled:
            notes.append(f"{name} is left out: it is not modelled, and the file lacks its cells.")
        else:
            fault = "misses" if lacking == len(own) else "cuts"
            problems.append(
                f'{grid.path}: {fault} subregion "{name}", lacking {lacking:,} of its {len(own):,} '
                f"cells. Give a file that covers lon {own['lon'].min():g} to {own['lon'].max():g} "
                f"and lat {own['lat'].min():g} to {own['lat'].max():g}, or set include = false "
                "for that subregion in the settings."
            )
    if problems:
        raise InputError(*problems)
    return whole, notes


def _cell_size(*axes: np.ndarray | pd.Series) -> float:
    """The least distance between centres; SPEIbase's own where there is only one cell."""
    steps = np.concatenate([np.diff(np.unique(axis)) for axis in axes])
    return float(steps.min()) if steps.size else 0.5


def _positions(axis: np.ndarray, centres: np.ndarray | pd.Series) -> np.ndarray:
    """Where each centre is on an axis, which may be in any order; -1 if it is not there."""
    distinct, first = np.unique(axis, return_index=True)
    found = pd.Index(distinct).get_indexer(centres, method="nearest", tolerance=_SAME_CENTRE)
    return np.where(found >= 0, first[found], -1)


def _uncropped(axis: np.ndarray, low: int, high: int) -> np.ndarray:
    """An axis carried on past its ends and across its holes, to show what a crop has removed."""
    centres = np.unique(axis)
    steps = np.diff(centres)
    usual = steps[steps < 1.5 * steps.min()].mean() if steps.size else 0.5
    step = max(float(usual), _SAME_CENTRE)
    before = np.arange(centres[0] - step, low, -step)
    after = (
        np.arange(start + step, stop - step / 2, step)
        for start, stop in zip(centres, [*centres[1:], high + step / 2], strict=True)
    )
    return np.unique(np.concatenate([centres, before, *after]).round(5))
