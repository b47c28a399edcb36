"""Subregions drawn in GeoJSON, and the cell centres that fall in them."""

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
from wildharvest.inputs.cells import fold, quote
from wildharvest.inputs.files import MAX_FILE_MB
from wildharvest.inputs.names import Names
from wildharvest.inputs.phrases import some

# Centres are tested a hair to the north-east, so one on a shared border has just one owner.
_NUDGE_EAST, _NUDGE_NORTH = 1e-8, 0.618e-8
_SLIVER = 0.01  # of the smaller area: borders that were simplified apart overlap a little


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
