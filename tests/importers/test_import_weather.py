"""The drought index against R's and against known distributions, and the command on real faults."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from spei_files import EAST_LAT, EAST_LON
from tiny_study import ROOT
from wildharvest.cli import main
from wildharvest.importers import drought_index as di


def weather(years=30, regions=("VIC", "NB", "LEB", "SA")):
    rng = np.random.default_rng(1)
    levels = [regions, range(1990, 1990 + years), range(1, 13)]
    table = pd.MultiIndex.from_product(levels, names=["subregion", "year", "month"]).to_frame(
        index=False
    )
    warmth = 16 + 6 * np.cos(table["month"] * np.pi / 6) + rng.normal(size=len(table))
    return table.assign(
        rain_mm=rng.gamma(2, 25, len(table)), tmin=warmth - 6, tmax=warmth + 6, latitude=-36
    )


def serial(table):
    return (12 * table["year"] + table["month"] - 1).to_numpy()


def run(tmp_path, table, *options):
    table.to_csv(tmp_path / "weather.csv", index=False)
    return main(
        [
            "import-weather",
            str(tmp_path / "weather.csv"),
            "--data",
            str(tmp_path / "data"),
            *options,
        ]
    )


def written(tmp_path):
    return pd.read_csv(tmp_path / "data/spei_monthly.csv")


@pytest.mark.reference
def test_wichita_matches_r(reference):
    table = pd.read_csv(reference / "climate/spei_wichita.csv")
    months, latitude = serial(table), np.array([37.6475])

    def column(name):
        return table[[name]].to_numpy()

    pet = di.thornthwaite(months, column("tmean"), latitude)
    np.testing.assert_allclose(pet, column("pet_thornthwaite"), atol=1e-5)
    other = di.hargreaves(months, column("tmin"), column("tmax"), latitude)
    np.testing.assert_allclose(other, column("pet_hargreaves"), atol=1e-5)
    early = table["year"].between(1989, 2004).to_numpy()
    for name, *options in (("spei_1", 1), ("spei_12", 12), ("spei_12_ref_1989_2004", 12, early)):
        ours = di.spei(months, column("rain_mm") - pet, *options)
        np.testing.assert_allclose(ours, column(name).clip(-di.BOUND, di.BOUND), atol=1e-6)


@pytest.mark.reference
def test_balances_match_r(reference):
    for _, site in pd.read_csv(reference / "climate/spei_balance.csv").groupby("site"):
        for scale in (1, 12):
            ours = di.spei(serial(site), site[["balance_mm"]].to_numpy(), scale)
            np.testing.assert_allclose(ours[:, 0], site[f"spei_{scale}"], atol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_log_logistic_balance_gets_its_normal_scores(sign):
    chances = (np.arange(2000) + 0.5) / 2000
    balance = sign * np.repeat(stats.fisk.ppf(chances, 6), 12)[:, None]
    index = di.spei(np.arange(len(balance)), balance)[::12, 0]
    np.testing.assert_allclose(index[20:-20], sign * stats.norm.ppf(chances)[20:-20], atol=0.02)


def test_evapotranspiration_by_hand():
    months = 12 * 2001 + np.arange(12)
    # At the equator a day is 12 hours. At 25 °C all year, I = 137.2 and a = 3.243.
    april = di.thornthwaite(months, np.full((12, 1), 25.0), np.zeros(1))[3, 0]
    assert april == pytest.approx(16 * (250 / 137.2) ** 3.243, rel=0.003)
    # FAO-56, Example 20: Lyon in July, 5.0 mm a day.
    july = di.hargreaves(months, np.full((12, 1), 14.8), np.full((12, 1), 26.6), np.array([45.72]))
    assert july[6, 0] / 31 == pytest.approx(5.0, abs=0.06)


def test_a_fixed_reference_keeps_the_past(tmp_path):
    table = weather().assign(
        tmin=lambda t: t["tmin"] + (t["year"] > 2014),
        tmax=lambda t: t["tmax"] + 3 * (t["year"] > 2014),
    )
    options = ("--scale", "3", "--reference", "1990-2009", "--force")
    assert run(tmp_path, table[table["year"] < 2012], *options) == 0
    short = written(tmp_path)
    assert run(tmp_path, table, *options) == 0
    pd.testing.assert_frame_equal(written(tmp_path).head(len(short)), short)
    assert set(short["basis"]) == {"own weather, 3-month, Hargreaves, reference 1990–2009"}


def test_a_gap_spoils_only_the_sums_that_hold_it_and_no_rain_is_data(tmp_path, capsys):
    table = weather().assign(rain_mm=lambda t: t["rain_mm"].where(t["month"] != 1, 0))
    assert run(tmp_path, table.drop(index=100), "--scale", "3") == 0
    assert written(tmp_path).groupby("subregion").size().to_dict() == {
        "VIC": 355,
        "NB": 358,
        "LEB": 358,
        "SA": 358,
    }
    assert "no weather for May 1998" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.assign(rain_mm=t["rain_mm"] / 25.4), "inches"),
        (lambda t: t.assign(tmin=t["tmin"] + 273, tmax=t["tmax"] + 273), "°C"),
        (lambda t: t.assign(tmin=t["tmin"] * 1.8 + 32, tmax=t["tmax"] * 1.8 + 32), "°C"),
        (lambda t: t.assign(tmin=t["tmax"], tmax=t["tmin"]), "Swap"),
        (lambda t: t.assign(rain_mm=t["rain_mm"].where(t.index != 3, -99)), "April 1990 (row 5)"),
        (lambda t: t.assign(pet_mm=3.5), "daily rate"),
        (lambda t: t.assign(pet_mm=90, rain_mm=t["rain_mm"].where(t["month"] != 7, 0)), "July"),
        (lambda t: t[t["year"] < 1996], "6 whole years"),
        (lambda t: t.drop(columns="latitude"), "latitude"),
        (lambda t: t.drop(columns="tmin"), "needs rain, and pet"),
    ],
)
def test_faults_are_refused(tmp_path, capsys, spoil, message):
    assert run(tmp_path, spoil(weather())) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "data").exists()


def write_grid(path, series, units="kg m-2 s-1"):
    """Every cell has the weather of one series."""
    times = pd.to_datetime(series[["year", "month"]].assign(day=15))
    seconds = 86_400 * times.dt.days_in_month.to_numpy()
    cells = np.ones((1, len(EAST_LAT), len(EAST_LON)), np.float32)
    columns = {"pr": (series["rain_mm"] / seconds, units), "pet": (series["pet_mm"], "mm")}
    variables = {
        name: (
            ("time", "lat", "lon"),
            values.to_numpy(np.float32)[:, None, None] * cells,
            {"units": unit},
        )
        for name, (values, unit) in columns.items()
    }
    xr.Dataset(variables, {"time": times.to_numpy(), "lat": EAST_LAT, "lon": EAST_LON}).to_netcdf(
        path
    )
    return str(path)


def test_a_grid_gives_what_its_series_gives(tmp_path, capsys):
    series = weather(12, ["VIC"]).assign(pet_mm=lambda t: 6 * t["tmax"])
    data = ["--data", str(tmp_path / "data"), "--scale", "2"]
    assert main(["import-weather", write_grid(tmp_path / "odd.nc", series, "W m-2"), *data]) == 2
    assert "W m-2" in capsys.readouterr().err
    assert main(["import-weather", write_grid(tmp_path / "weather.nc", series), *data]) == 0
    expected = di.spei(
        serial(series), (series["rain_mm"] - series["pet_mm"]).to_numpy()[:, None], 2
    )
    np.testing.assert_allclose(
        written(tmp_path).query("subregion == 'SA'")["spei"], expected[1:, 0], atol=1e-4
    )


def test_a_study_of_ones_own_gets_a_driver(tmp_path, monkeypatch, capsys):
    pd.DataFrame({"year": range(1995, 2015), "count": np.arange(20) % 5 + 50}).to_csv(
        tmp_path / "n.csv", index=False
    )
    options = ["--counts", str(tmp_path / "n.csv"), "--growth-rate", "0.3", "--survey-month", "5"]
    assert main(["init", str(tmp_path / "own"), *options]) == 0
    weather(regions=["VIC"]).drop(columns="subregion").to_csv(tmp_path / "weather.csv", index=False)
    monkeypatch.chdir(tmp_path / "own")
    assert main(["import-weather", "../weather.csv"]) == 0
    assert "cannot be built" not in capsys.readouterr().out
    assert list(pd.read_csv("data/drivers.csv")) == ["year", "month", "region", "value"]


@pytest.mark.reference
def test_the_manual_says_how_the_proxy_tracks_the_bureau(reference, study):
    bureau = pd.read_csv(reference / "climate/bom_regions_annual.csv").set_index(["region", "year"])
    proxy = (
        study.table("spei_monthly")
        .query("1951 <= year <= 2020")
        .groupby(["subregion", "year"])["spei"]
        .mean()
    )
    text = (ROOT / "data/README.md").read_text()
    for code, area in {"VIC": "vic", "NB": "mdb", "SA": "sa", "LEB": "qld"}.items():
        row = next(line for line in text.splitlines() if line.startswith(f"| {code} against"))
        assert row.endswith(f"| {proxy[code].corr(bureau['rain_mm'][area]):.2f} |")
