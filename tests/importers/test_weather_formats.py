"""One record of weather, stored in every way that it comes, gives one index in a study of one's own."""

import json
import re
import shutil
from calendar import monthrange

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tiny_study import ROOT
from wildharvest.cli import main
from wildharvest.importers import drought_index as di
from wildharvest.importers.weather import of_temperature, of_water

CASES = ROOT / "tests/cases"
MONTHS = 12 * 2011 + np.arange(144)
YEAR, MONTH = MONTHS // 12, MONTHS % 12 + 1
DAYS = np.array([monthrange(*date)[1] for date in zip(YEAR, MONTH, strict=True)])
_RNG = np.random.default_rng(3)
RAIN = _RNG.gamma(2, 30, 144).round(1) * (MONTHS[7] != MONTHS)
WARMTH = (14 - 8 * np.cos(MONTH * np.pi / 6) + _RNG.normal(size=144)).round(1)
TABLE = pd.DataFrame({"year": YEAR, "month": MONTH, "rain_mm": RAIN, "tmean": WARMTH, "lat": 42.25})
BOX = {"type": "Polygon", "coordinates": [[[0, 42], [1, 42], [1, 42.5], [0, 42.5], [0, 42]]]}


def index(rain=RAIN):
    demand = di.thornthwaite(MONTHS, WARMTH[:, None], np.array([42.25]))
    return pytest.approx(di.spei(MONTHS, rain[:, None] - demand)[:, 0], abs=1e-4)


def grid(rain=RAIN, unit="mm", warmth=WARMTH, scale="degC", name="pr", time=None, **clock):
    cells = np.ones((1, 2, 2))
    variables = {
        key: (("time", "lat", "lon"), values[:, None, None] * cells, {"units": text})
        for key, values, text in ((name, rain, unit), ("tas", warmth, scale))
    }
    times = DAYS.cumsum() - DAYS if time is None else time
    axis = ("time", times, {"units": "days since 2011-01-01"} | clock)
    return xr.Dataset(variables, {"time": axis, "lat": [42.25, 42.75], "lon": [0.25, 0.75]})


def features(**geometries):
    listed = [{"properties": {"name": name}, "geometry": one} for name, one in geometries.items()]
    return {"type": "FeatureCollection", "features": listed}


def make_study(folder, regions=("",)):
    rows = [(year, region, 50 + year % 5) for year in range(2012, 2023) for region in regions]
    counts = pd.DataFrame(rows, columns=["year", "region", "count"])
    counts.loc[:, counts.ne("").any()].to_csv(folder / "n.csv", index=False)
    options = ["--counts", str(folder / "n.csv"), "--growth-rate", "0.3"]
    assert main(["init", str(folder / "own"), *options]) == 0
    return folder / "own"


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    return make_study(tmp_path_factory.mktemp("weather"))


@pytest.fixture
def run(own, cli, tmp_path, monkeypatch):
    """The drivers, with what was printed as attrs["said"]; or else the error's text."""
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    monkeypatch.chdir(shutil.copytree(own, tmp_path / "copy"))

    def imported(weather, *options, area=BOX):
        if isinstance(weather, str):
            path = CASES / weather
        elif isinstance(weather, pd.DataFrame):
            weather.to_csv(path := tmp_path / "weather.csv", index=False)
        else:
            weather.to_netcdf(path := tmp_path / "weather.nc")
            (tmp_path / "area.json").write_text(json.dumps(area))
            options += ("--boundaries", tmp_path / "area.json") if area else ()
        status, output, errors = cli("import-weather", path, "--force", *options)
        if status:
            assert status == 2
            return errors
        assert "cannot be built" not in output
        drivers = pd.read_csv("data/drivers.csv")
        assert list(drivers) == ["year", "month", "region", "value"]
        drivers.attrs["said"] = output
        return drivers

    return imported


def values(drivers):
    return (
        drivers.set_index(12 * drivers["year"] + drivers["month"] - 1)["value"]
        .reindex(MONTHS)
        .values
    )


def test_units_are_parsed():
    a_month = {
        1: "mm|MM|kg/m2|kg m-2|kgm-2|l/m²|mm/month|mm mon-1|kg m-2 month-1|millimetres",
        0.1: "0.1 mm|0.1mm|tenths of mm",
        0.254: "points",
        10: "cm",
        25.4: "in|Inches",
        1000: "m of water equivalent",
        30: "kg m-2 d-1|mm/day|mmday-1|mm per day|mm d^-1",
        720: "mm/hr|mm h-1",
        30 * 86_400: "kg.m-2.s-1|kg m**-2 s**-1|kg/m^2/s|kg/(m2 s)|kg m⁻² s⁻¹|kgm-2s-1|mm/s",
    }
    freezing = {0: "°C|degree_C|degrees Celsius|deg C|C|℃", 32: "degF|°F", 273.15: "K|Kelvin|degK"}
    for mm, texts in a_month.items():
        for text in texts.split("|"):
            assert of_water(text).monthly(1, 30) == pytest.approx(mm), text
    for zero, texts in freezing.items():
        for text in texts.split("|"):
            assert of_temperature(text).monthly(zero, 30) == pytest.approx(0, abs=1e-9), text
    for text in (
        "",
        "1",
        "W m-2",
        "m**0",
        "m/m",
        "mm/",
        "9**9**9**9",
        "degrees",
        "nan",
        "0 mm",
        "pm",
    ):
        assert of_water(text) is None and of_temperature(text) is None, text


def known_by_units():
    data = grid().rename(time="a", lat="b", lon="c")
    data["b"].attrs["units"], data["c"].attrs["units"] = "degree_N", "degreesE"
    return data


def two_versions():
    data, is_early = grid(RAIN / DAYS / 1000, "m", name="tp"), xr.DataArray(MONTH > 9, dims="time")
    versions = [data.where(is_early), data.where(~is_early)]
    return xr.concat(versions, pd.Index([5, 1], name="expver"))


GRIDS = {
    "plain": grid,
    "other units": lambda: grid(RAIN / 10, "cm", WARMTH * 1.8 + 32, "degF"),
    "metres a day": lambda: grid(RAIN / DAYS / 1000, "m", WARMTH + 273.15, "K", "tp"),
    "metres a month": lambda: grid(RAIN / 1000, "m", name="tp"),
    "rounding": lambda: grid(RAIN - 1e-6),
    "zone": lambda: grid(units="days since 2011-01-01 00:00:00 +10:00"),
    "iso zone": lambda: grid(units="days since 2011-01-01T00:00:00+1000"),
    "360 days": lambda: grid(RAIN / 30, "mm/day", time=30 * np.arange(144), calendar="360_day"),
    "no leap": lambda: grid(
        RAIN / np.tile(DAYS[:12], 12), "mm/day", time=30.4 * np.arange(144) + 15, calendar="noleap"
    ),
    "month since": lambda: grid(time=np.arange(144), units="month since 2011-01-01"),
    "yyyymmdd": lambda: grid(time=10_000 * YEAR + 100 * MONTH + 1, units="day as %Y%m%d.%f"),
    "bare dates": lambda: grid(time=10_000 * YEAR + 100 * MONTH + 1, units="").rename(time="date"),
    "axes by units": known_by_units,
    "expver": two_versions,
    "expver by time": lambda: grid().assign_coords(expver=("time", ["0001"] * 144)),
}


@pytest.mark.parametrize("form", GRIDS)
def test_every_form_of_grid_gives_the_same_driver(run, form):
    drivers = run(GRIDS[form]())
    assert values(drivers) == index() and set(drivers["region"]) == {"Whole area"}


@pytest.mark.parametrize(
    "limits",
    [{"valid_range": np.int16([0, 30_000])}, {"valid_max": np.int16(30_000)}, {"valid_max": 3e3}],
)
def test_a_packed_value_outside_the_valid_range_is_missing(run, limits):
    data = grid()
    data["pr"][20] = 3276.7
    data["pr"].attrs |= limits
    data["pr"].encoding = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -32_768}
    drivers = run(data)
    assert len(drivers) == 143 and "no index for September 2012" in drivers.attrs["said"]


def test_grids_that_would_mislead_are_refused(run):
    rotated = grid()
    rotated["lat"].attrs = {"standard_name": "grid_latitude", "units": "degrees", "axis": "Y"}
    assert "rotated pole" in run(rotated)
    assert "--boundaries" in run(grid(), area=None)
    assert "lacks 2 of the 2 cells" in run(grid().assign_coords(lon=[5.25, 5.75]))
    arid = grid(RAIN / 3000, "m", name="tp")
    assert "--rain-unit m/day" in run(arid)
    assert values(run(arid, "--rain-unit", "m/month")) == index(RAIN / 3)


def test_collections_null_geometries_and_small_areas_are_read(run):
    line = {"type": "LineString", "coordinates": [[0, 42], [1, 43]]}
    collection = {"type": "GeometryCollection", "geometries": [line, BOX]}
    assert values(run(grid(), area=features(Park=collection, Lost=None))) == index()
    small = {"type": "Polygon", "coordinates": [[[0, 42.1], [0.1, 42.1], [0, 42.2], [0, 42.1]]]}
    assert values(run(grid(), area=small)) == index()


def test_each_region_gets_its_own_cells(run, tmp_path, monkeypatch):
    monkeypatch.chdir(make_study(tmp_path, ["West", "East"]))
    west, east = (
        {"type": "Polygon", "coordinates": [[[x, 42], [x + 0.5, 42], [x + 0.5, 42.5], [x, 42.5]]]}
        for x in (0, 0.5)
    )
    data = grid()
    data["pr"][:, :, 1] = RAIN[::-1, None]
    drivers = dict(list(run(data, area=features(west=west, EAST=east)).groupby("region")))
    assert values(drivers["West"]) == index() and values(drivers["East"]) == index(RAIN[::-1])
    assert 'no polygon for "East"' in run(data, area=features(West=west))


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (
            TABLE.rename(columns={"rain_mm": "PRCP", "tmean": "TAVG", "year": "YEAR"}),
            ("--rain-unit", "mm", "--temperature-unit", "C"),
        ),
        (
            TABLE.assign(rain_mm=RAIN / 25.4).rename(
                columns={"rain_mm": "Precip (in)", "tmean": "temp_C"}
            ),
            (),
        ),
        (TABLE.assign(tmean=WARMTH * 1.8 + 32), ("--temperature-unit", "F")),
        (TABLE.iloc[:, 2:].assign(date=[f"{m // 12}-{m % 12 + 1:02}" for m in MONTHS]), ()),
        (TABLE.assign(day=15), ()),
    ],
)
def test_every_form_of_table_gives_the_same_driver(run, table, options):
    assert values(run(table, *options)) == index()


def test_a_desert_is_read_once_its_unit_is_stated(run):
    desert = TABLE.assign(rain_mm=RAIN / 20)
    assert "--rain-unit mm" in run(desert)
    assert values(run(desert, "--rain-unit", "mm")) == index(RAIN / 20)
    assert "--rain-unit K: is not a unit" in run(desert, "--rain-unit", "K")


def test_days_are_summed_and_a_month_that_lacks_some_is_named(run):
    daily = TABLE.assign(rain_mm=RAIN / DAYS).loc[TABLE.index.repeat(DAYS)].reset_index(drop=True)
    daily["day"] = daily.groupby(["year", "month"]).cumcount() + 1
    assert values(run(daily)) == index()
    dated = daily.assign(
        date=pd.to_datetime(daily[["year", "month", "day"]]).dt.strftime("%d/%m/%Y")
    )
    drivers = run(dated.drop(columns=["year", "month", "day"], index=40))
    assert len(drivers) == 143 and "days are missing from February 2011" in drivers.attrs["said"]
    assert "row 5: rain is beyond" in run(
        daily.assign(rain_mm=daily["rain_mm"].mask(daily.index == 3, -9))
    )


def test_later_warming_moves_no_earlier_value(run):
    longer = pd.concat([TABLE, TABLE.assign(year=YEAR + 12, tmean=WARMTH + 3)])
    assert values(run(longer, "--reference", "2011-2022")) == index()


def same(one, other, within):
    return one["value"].to_numpy() == pytest.approx(other["value"].to_numpy(), abs=within)


@pytest.mark.parametrize(
    ("name", "right", "rain", "warmth"),
    [
        ("wet_us", "wet_mm", "inches", "F"),
        ("cold_us", "cold_mm", "inches", "F"),
        ("tenths", "tenths_mm", "0.1mm", "0.1C"),
    ],
)
def test_a_heading_with_no_unit_asks_for_one(run, name, right, rain, warmth):
    options = (f"--rain-unit {rain}", f"--temperature-unit {warmth}")
    stop = run(f"weather_units/{name}.csv")
    assert all(f"`{option}`" in stop for option in options)
    given = run(f"weather_units/{name}.csv", *" ".join(options).split())
    assert same(given, run(f"weather_units/{right}.csv"), 0.05 if name == "tenths" else 1e-5)


def test_noaas_headings_are_not_taken_for_the_manuals(run):
    cold = TABLE.rename(columns={"rain_mm": "PRCP"}).assign(TMIN=WARMTH, TMAX=WARMTH + 9)
    assert '"TMAX" has no unit' in run(cold, "--rain-unit", "inches")
    assert "no listed unit" in run(TABLE.rename(columns={"rain_mm": "rain (furlongs)"}))
    assert "has no unit" in run(grid(unit=""))


def test_era5s_metres_points_and_penman_monteith_are_known(run):
    right = run("weather_units/era5_mm.csv")
    assert same(run("weather_units/era5.csv"), right, 0.005)
    assert same(run("weather_units/points.csv"), right, 0.05)
    assert '"pet_pm" has no unit' in run("weather_units/pet.csv")
    plain = pd.read_csv(CASES / "weather_units/pet.csv").rename(columns={"pet_pm": "pet_mm"})
    assert same(run("weather_units/pet.csv", "--pet-unit", "mm"), run(plain), 1e-9)


def test_a_code_in_the_rain_is_queried(run):
    stop = run(name := "rain_fill_value/weather.csv")
    assert "rows 202, 412" in stop
    missing, real = (offer.split() for offer in re.findall("`(.*?)`", stop))
    gaps = pd.read_csv(CASES / name).replace(999.9, np.nan)
    assert same(run(name, *missing), run(gaps), 1e-9)
    assert len(run(name, *real)) == len(run(gaps)) + 2
    coded = grid(np.where(MONTHS[20] == MONTHS, 999.9, RAIN).astype("f4"))
    assert "999.9 in September 2012" in run(coded) and len(run(coded, *missing)) == 143
    ordinary = np.where(MONTHS[20] == MONTHS, 99.9, RAIN)
    assert values(run(TABLE.assign(rain_mm=ordinary))) == index(ordinary)


def test_rain_and_temperature_may_be_in_two_files(run, tmp_path):
    folder = CASES / "era5_two_files"
    area = json.loads((folder / "area.geojson").read_text())
    rain, warmth = (xr.load_dataset(folder / f"{name}.nc") for name in ("avgad", "avgua"))
    rain, warmth = rain.drop_vars("expver"), warmth.drop_vars("expver")
    right = run(
        warmth.assign(tp=rain["tp"].assign_coords(valid_time=warmth["valid_time"])), area=area
    )
    both = run(
        "era5_two_files/avgad.nc", folder / "avgua.nc", "--boundaries", folder / "area.geojson"
    )
    merged = run(
        xr.merge([rain, warmth], join="outer", compat="no_conflicts").drop_encoding(), area=area
    )
    assert len(right) == 360 and same(both, right, 1e-9) and same(merged, right, 1e-9)
    assert "give its file too" in run(rain, area=area)

    longer = pd.concat([TABLE.assign(year=YEAR - 12), TABLE]).drop(columns="rain_mm")
    longer.rename(columns={"tmean": "tmean (°C)"}).to_csv(
        other := tmp_path / "warmth.csv", index=False
    )
    assert values(run(TABLE[["year", "month", "rain_mm"]], other)) == index()
    assert "both have tmean" in run(TABLE, other)
