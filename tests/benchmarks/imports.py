"""`import-weather` on a grid of eastern Australia, and `import-water` on many generated files."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from measure import wildharvest

sys.path.insert(0, str(Path(__file__).parents[1]))


def import_weather(scratch):
    from spei_files import EAST_LAT, EAST_LON

    times, rng = pd.date_range("1950-01-01", periods=840, freq="MS"), np.random.default_rng(0)
    shape, file = (len(times), len(EAST_LAT), len(EAST_LON)), Path(scratch, "weather.nc")
    tmin = rng.normal(10, 2, shape)
    fields = {"rain_mm": rng.gamma(2, 25, shape), "tmin": tmin, "tmax": tmin + 12}
    variables = {name: (("time", "lat", "lon"), v.astype("f4")) for name, v in fields.items()}
    xr.Dataset(variables, {"time": times, "lat": EAST_LAT, "lon": EAST_LON}).to_netcdf(file)
    print("70 years:", wildharvest("import-weather", file, "--data", Path(scratch, "weather")))


def import_water(scratch):
    folder, rng = Path(scratch, "series"), np.random.default_rng(0)
    dates = pd.date_range("1987-01-01", "2024-12-31", freq="8D").strftime("%Y-%m-%dT%H:%M:%SZ")
    percent = np.where(rng.random(len(dates)) < 0.3, np.nan, rng.uniform(0, 100, len(dates)))
    table = pd.DataFrame({"date": dates, "pc_wet": percent, "px_wet": (9 * percent).round()})
    text = table.round(2).to_csv(index=False)
    folder.mkdir()
    for number in range(10_000):
        (folder / f"r{number:08}_v3.csv").write_text(text)
    cost = wildharvest("import-water", folder, "--data", Path(scratch, "water"))
    print(f"10,000 files of {len(table):,} passes: {cost}")
