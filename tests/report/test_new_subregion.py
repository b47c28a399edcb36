"""A fifth subregion, a spline and a future from a file, through chapters 1 to 8."""

import pandas as pd
import pytest

import wildharvest
from tiny_study import ROOT, run_command
from wildharvest.core.files import read_csv

SETTINGS = """
simulation = { replicates = 10, burn_in_years = 5, years = 12 }
sensitivity = { samples = 200, max_trees = 20 }
regression.formula = "cr(spei, df=3) + previous"
climate.series = "future.csv"

[subregions.TAS]
name = "Tasmania"
coverage = 0.071
background_harvest = 0.05

[species]
"Grey Teal".correction_factor = { SA = 20, TAS = 20 }
"Black Duck".include = false
"Wood Duck".include = false
"Chestnut Teal".include = false
"""


@pytest.mark.slow
def test_a_new_subregion_reaches_every_chapter(study, tmp_path):
    data, config = tmp_path / "data", tmp_path / "five.toml"
    data.mkdir()
    config.write_text(SETTINGS)
    for name in ("eaws_counts", "spei_monthly"):
        table = study.table(name)
        twin = table[table["subregion"] == "SA"].assign(subregion="TAS")
        pd.concat([table, twin]).to_csv(data / f"{name}.csv", index=False)
    future = pd.DataFrame({"year": range(2030, 2042)}).merge(
        pd.DataFrame({"subregion": [*study.regions, "TAS"], "spei": -0.3}), how="cross"
    )
    future.to_csv(data / "future.csv", index=False)
    options = ("--data", data, "--config", config, "--out", tmp_path)
    ended = run_command(ROOT, "run", "--quick", "--jobs", "1", "--only", "01-08", *options)
    assert ended.returncode == 0, ended.stderr

    def table(name):
        return read_csv(tmp_path / "report" / "tables" / f"{name}.csv")

    # South Australia's counts and factor, over half its coverage.
    capacity = table("capacity_range").set_index("subregion")["mean"]
    assert capacity["TAS"] == pytest.approx(2 * capacity["SA"], rel=1e-4)
    assert "TAS" in set(table("climate_corrections")["subregion"])
    assert "capacity_slope_TAS" in set(table("influence")["parameter"])
    direct = wildharvest.simulate(wildharvest.load_study(ROOT, data=data, config=config), jobs=1)
    both = direct.merge(
        table("scenario_summary"), on=["scenario", "harvest_rate", "scope", "metric"]
    )
    assert len(both) == len(direct)
    assert both["mean_x"].to_numpy() == pytest.approx(both["mean_y"].to_numpy(), rel=1e-4)
