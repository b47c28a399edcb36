import json
from itertools import permutations

import netCDF4
import numpy as np
import pandas as pd
import pytest

from spei_files import EAST_LAT, EAST_LON, GLOBAL_LAT, GLOBAL_LON, months_from, plane, write_spei
from wildharvest import load_study
from wildharvest.errors import InputError
from wildharvest.importers import grid
from wildharvest.importers.spei import import_spei
from wildharvest.study.provenance import is_proxy

MONTHS = months_from(1950, 24)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "sécheresse 1.nc"


def assert_plane(imported, cells, months=MONTHS):
    centres = cells[cells["subregion"] != ""].groupby("subregion")[["lon", "lat"]].mean()
    monthly = imported.tables["spei_monthly"].join(centres, on="subregion")
    assert len(monthly) == len(months) * len(centres)
    assert list(dict.fromkeys(zip(monthly["year"], monthly["month"], strict=True))) == months
    expected = plane(*(monthly[name] for name in ("year", "month", "lon", "lat")))
    np.testing.assert_allclose(monthly["spei"], expected, atol=1e-6)


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        import_spei(*arguments, **options)
    return str(caught.value)


def said(imported):
    return "\n".join(imported.facts)


def missing_where(condition):
    return lambda *at: np.where(condition(*at), np.nan, plane(*at))


@pytest.mark.parametrize(
    "layout",
    [
        *({"order": order} for order in permutations(("time", "lat", "lon"))),
        {"lat": EAST_LAT[::-1], "lon": EAST_LON[::-1]},
        {"lon": GLOBAL_LON, "lat": GLOBAL_LAT[90:170]},
        {"lon": GLOBAL_LON + 180},
        {"lon": np.arange(100.25, 200, 0.5)},
        {"lon": np.arange(131.75, 153.5, 0.5), "lat": np.arange(-38.75, -19, 0.5)},
        {"names": {"lat": "Latitude", "lon": "longitude", "spei": "SPEI_01"}},
        {"names": {"lat": "Y", "lon": "X", "time": "T"}},
        *({"file_format": f"NETCDF3_{kind}"} for kind in ("CLASSIC", "64BIT_OFFSET", "64BIT_DATA")),
        *({"calendar": calendar} for calendar in ("360_day", "noleap")),
        {"months": MONTHS[1::2] + MONTHS[::2]},
    ],
)
def test_every_layout_gives_the_known_means(file, study, layout):
    imported = import_spei(write_spei(file, **layout), study)
    assert set(imported.tables) == {"spei_monthly", "spei_cells"}
    assert_plane(imported, study.table("grid_cells"))


def test_early_months_are_left_out_of_series_and_cell_means(file, study, monkeypatch):
    monkeypatch.setattr(grid, "_BLOCK_VALUES", 15_000)
    write_spei(file, months=[*MONTHS[:7], *months_from(1948, 24), *MONTHS[7:]])
    imported = import_spei(file, study)
    assert_plane(imported, study.table("grid_cells"))
    assert "Left out 24 months before 1950" in said(imported)
    cells = imported.tables["spei_cells"]
    expected = np.mean([plane(*month, cells["lon"], cells["lat"]) for month in MONTHS], axis=0)
    np.testing.assert_allclose(cells["spei"], expected, atol=1e-6)
    assert "January 1948 to December 1951" in said(import_spei(file, study, first_year=1901))
    assert "ends in December 1951" in refusal(file, study, first_year=1952)


def test_the_tables_make_a_sound_study(file, study, tmp_path):
    write_spei(file, months=months_from(1990, 360))
    for name, table in import_spei(file, study).tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    imported = load_study(study.folder, data=tmp_path)
    imported.check()
    assert not is_proxy(imported.table("spei_monthly"))


@pytest.mark.parametrize(
    ("fill", "declared"), [(1e30, True), (-9, True), (1e30, False), (-99.9, False), (np.inf, False)]
)
def test_sea_and_gaps_are_counted_and_left_out(file, study, fill, declared):
    def absent(year, month, lon, lat):
        return (lon == 143.25) & ((lat == -38.75) | ((lat == -37.25) & (month == 3)))

    write_spei(file, field=missing_where(absent), fill=fill, declare_fill=declared)
    imported = import_spei(file, study)
    assert "VIC: 90 cells averaged, 1 always missing (as sea is), 2 gaps" in said(imported)
    land = study.table("grid_cells").query("subregion == 'VIC'")
    land = land[~absent(1950, 3, land["lon"], land["lat"])]
    march = imported.tables["spei_monthly"].query("subregion == 'VIC' and month == 3")["spei"]
    assert march.iloc[0] == pytest.approx(plane(1950, 3, land["lon"], land["lat"]).mean(), abs=1e-6)
    assert imported.tables["spei_cells"]["spei"].isna().sum() == 1


def test_an_extreme_is_kept_and_an_impossible_value_refused(file, study):
    with netCDF4.Dataset(write_spei(file), "a") as dataset:
        dataset["spei"][14, 5, 30] = -9.9
    assert "-9.90 in March 1951 at lon 143.25, lat -37.25" in said(import_spei(file, study))
    write_spei(file, field=lambda *at: 40 + plane(*at))
    assert "SPEI lies within ±15" in refusal(file, study)


def test_empty_ends_are_dropped(file, study):
    write_spei(file, field=missing_where(lambda y, m, *_: (y, m) not in MONTHS[2:-3]))
    imported = import_spei(file, study)
    assert_plane(imported, study.table("grid_cells"), MONTHS[2:-3])
    assert "2 months at the start" in said(imported) and "3 months at the end" in said(imported)


@pytest.mark.parametrize(
    ("name", "attributes", "basis", "warns"),
    [
        ("a.nc", {"title": "SPEIbase, 1-month", "version": "2.9"}, "SPEIbase 2.9, 1-month", False),
        ("spei01.nc", {"title": "SPEIbase v2.10"}, "SPEIbase 2.10, 1-month", False),
        ("spei01.nc", {"version": 2.9}, "SPEI grid 2.9, 1-month", False),
        ("spei01.nc", {"title": "Global 12-month SPEI"}, "SPEI grid, 12-month", True),
        ("spei03.nc", {}, "SPEI grid, 3-month", True),
        ("spei_1950.nc", {}, "SPEI grid, time scale not stated", True),
    ],
)
def test_the_basis_says_only_what_the_file_does(tmp_path, study, name, attributes, basis, warns):
    imported = import_spei(write_spei(tmp_path / name, attributes=attributes), study)
    assert set(imported.tables["spei_monthly"]["basis"]) == {basis}
    assert ("Warning" in said(imported)) == warns


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"lat": EAST_LAT[EAST_LAT > -34]}, 'misses subregion "VIC", lacking 91 of its 91'),
        ({"lat": EAST_LAT[EAST_LAT > -38.5]}, 'cuts subregion "VIC", lacking 1 of its 91'),
        ({"lon": EAST_LON[EAST_LON != 133.25]}, 'cuts subregion "LEB"'),
        ({"lon": EAST_LON + 0.25}, "--boundaries"),
        ({"lon": np.arange(128, 155, 0.25), "lat": np.arange(-40, -10, 0.25)}, "--boundaries"),
        ({"lon": EAST_LON * 1000}, "not in degrees"),
        ({"months": [*MONTHS, (1950, 5)]}, "2 times in May 1950"),
        ({"months": MONTHS[:4] + MONTHS[5:]}, "skip May 1950"),
        ({"months": [(year, 6) for year in range(1950, 1960)]}, "skip July 1950"),
        ({"names": {"spei": "rain"}}, 'no SPEI variable (it has "rain")'),
        ({"names": {"lat": "station"}}, "just time, lat and lon"),
        ({"field": missing_where(lambda y, m, lon, lat: lat < -34)}, 'no value in "VIC"'),
        (
            {"field": missing_where(lambda y, m, lon, lat: (lat < -34) & (m == 5))},
            'no cell of "VIC" has a value in May 1950, May 1951',
        ),
    ],
)
def test_a_grid_that_would_mislead_is_refused(file, study, layout, message):
    assert message in refusal(write_spei(file, **layout), study)


@pytest.mark.parametrize(
    ("lat", "subregions"),
    [(EAST_LAT, {"VIC", "NB", "LEB", "SA"}), (EAST_LAT[EAST_LAT < -20], {"VIC", "NB", "SA"})],
)
def test_an_unmodelled_subregion_is_kept_only_if_whole(file, study, lat, subregions):
    smaller = load_study(study.folder, overrides=["subregions.LEB.include=false"])
    imported = import_spei(write_spei(file, lat=lat), smaller)
    assert set(imported.tables["spei_monthly"]["subregion"]) == subregions
    assert ("LEB is left out" in said(imported)) == ("LEB" not in subregions)


def test_other_ways_to_state_times(file, study):
    with netCDF4.Dataset(write_spei(file), "a") as dataset:
        dataset["time"].units = "months since 1950-01-01"
        dataset["time"][:] = np.arange(24) + 0.5
    assert_plane(import_spei(file, study), study.table("grid_cells"))
    with netCDF4.Dataset(file, "a") as dataset:
        dataset.createDimension("ends", 2)
        dataset.createVariable("span", "f8", ("time", "ends"))[:] = np.arange(24)[:, None] + [0, 1]
        dataset["time"].bounds = "span"
        dataset["time"][:] = np.arange(24) + 1
    assert_plane(import_spei(file, study), study.table("grid_cells"))
    with netCDF4.Dataset(file, "a") as dataset:
        dataset["time"].units = "steps"
    assert "cannot be read as dates" in refusal(file, study)


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("kept", [40, 5000, -8])
def test_a_truncated_file_is_refused(file, study, file_format, kept):
    content = write_spei(file, file_format=file_format).read_bytes()
    file.write_bytes(content[:kept])
    assert "damaged or incomplete" in refusal(file, study)


def test_what_is_not_netcdf_is_refused(file, study):
    assert "cannot be read" in refusal(file, study)
    assert "not an ordinary file" in refusal(file.parent, study)
    file.write_text("<html>Please sign in</html>")
    assert "not a NetCDF file" in refusal(file, study)


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def feature(name, *rings, kind="Polygon", key="subregion"):
    geometry = {"type": kind, "coordinates": rings}
    return {"type": "Feature", "properties": {key: name}, "geometry": geometry}


def write_boundaries(folder, victoria):
    features = [
        feature("northern basin", box(144, -30, 148, -26), box(145, -29, 146, -28), key="NAME"),
        feature("LEB", [box(135, -28, 136, -27)], [box(138, -28, 139, -27)], kind="MultiPolygon"),
        feature("SA", box(139, -37, 141.25, -35)),
        *victoria,
    ]
    path = folder / "régions 1.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8-sig")
    return path


VICTORIA = feature("Victoria", box(141.25, -37, 143, -35))  # centres lie on its border with SA


def test_boundaries_redraw_the_subregions(file, study):
    boundaries = write_boundaries(file.parent, [VICTORIA])
    imported = import_spei(write_spei(file), study, boundaries=boundaries)
    cells = imported.tables["grid_cells"]
    sizes = cells["subregion"].value_counts().drop("").to_dict()
    assert sizes == {"NB": 60, "LEB": 8, "SA": 16, "VIC": 16}
    assert_plane(imported, cells)
    shipped = study.table("grid_cells")[["lon", "lat", "state"]]
    assert len(shipped.merge(cells)) == len(shipped)


def test_boundaries_serve_another_grid(file, study):
    write_spei(file, lon=np.arange(0.5, 360), lat=np.arange(-20.5, -40, -1))
    imported = import_spei(file, study, boundaries=write_boundaries(file.parent, [VICTORIA]))
    cells = imported.tables["grid_cells"]
    assert cells["subregion"].value_counts().to_dict() == {"NB": 15, "LEB": 2, "SA": 4, "VIC": 4}
    assert_plane(imported, cells)


@pytest.mark.parametrize(
    ("victoria", "message"),
    [
        ([], 'no cell centre lies in "VIC"'),
        ([feature("VIC", box(142, -41, 143, -39))], 'cuts subregion "VIC", lacking 4 of its 8'),
        ([feature("VIC", box(140, -37, 143, -35))], '"SA" and "VIC" overlap'),
        ([VICTORIA, feature("VIC", box(140.2, -36.3, 140.3, -36.2))], "overlap at the cell"),
        ([feature("VIC", box(2.4e6, 2.4e6, 2.5e6, 2.5e6))], "projected"),
        ([feature("VIC", box(-37, 142, -35, 143))], "latitude first"),
        ([feature("Narnia", box(142, -37, 143, -35))], 'feature 4: "Narnia" is not a known'),
        ([feature("VIC", box(142, -37, 143, -35), key="id")], 'no "subregion" or "name"'),
        ([feature("VIC", 142, -37, kind="Point")], "not a Polygon"),
        ([feature("VIC", [[142, -37], ["x"]])], "make no polygon"),
        ([feature("VIC", [[142, -37], [143, -35], [143, -37], [142, -35]])], "not a valid polygon"),
        (["VIC"], "has no features"),
    ],
)
def test_bad_boundaries_are_refused(file, study, victoria, message):
    boundaries = write_boundaries(file.parent, victoria)
    assert message in refusal(write_spei(file), study, boundaries=boundaries)


def test_what_is_not_geojson_is_refused(file, study):
    assert "is not GeoJSON" in refusal(write_spei(file), study, boundaries=file)
    assert "cannot be read" in refusal(file, study, boundaries=file.with_name("absent.geojson"))


@pytest.mark.reference
def test_the_reference_boundaries_give_the_shipped_cells(file, study, reference):
    boundaries = reference / "climate" / "subregions.geojson"
    cells = import_spei(write_spei(file), study, boundaries=boundaries).tables["grid_cells"]
    shipped = study.table("grid_cells").sort_values(["lat", "lon"], ignore_index=True)
    pd.testing.assert_frame_equal(cells, shipped, check_dtype=False)
