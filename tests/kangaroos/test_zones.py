"""Quotas and risk by zone, and culls."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from wildharvest.core.parallel import Workers
from wildharvest.kangaroos.landscape import build_culls, build_landscape, build_zones, planned_rates
from wildharvest.kangaroos.simulation import Scenario, World, run_scenarios
from wildharvest.kangaroos.tables import with_zones

YEARS = 25
NO_CULLS = pd.DataFrame({"zone": [], "animals": []})


@pytest.fixture(scope="module")
def grid(study):
    return study.table("kangaroo_grid")


@pytest.fixture(scope="module")
def world(grid):
    land = build_landscape(grid, grid.assign(animals_per_km2=5.0))
    return World(land, YEARS, 1, zones=build_zones(with_zones(grid), land))


def run(study, world, *scenarios):
    likely = study.settings.kangaroos.likely.model_copy(update={"dispersal_km": 15})
    settings = study.settings.kangaroos.model_copy(update={"replicates": 8, "likely": likely})
    return run_scenarios(world, [Scenario(1, 0.0), *scenarios], settings, Workers(1))


def test_illustrative_zones_share_out_the_whole_state(world, grid):
    zones, land = world.zones, world.landscape
    np.testing.assert_allclose(zones.whole.sum(axis=0), land.victorian)
    areas = zones.harvestable @ land.land
    assert len(areas) == 7 and areas.max() < 2 * areas.min()
    own = grid.assign(zone=np.where(grid["cell"] % 2, "Odd", ""))
    assert with_zones(own) is own


def test_one_zone_can_fail_while_the_state_is_safe(study, world, grid):
    plan = pd.DataFrame({"cell": [np.nan], "zone": "zone a", "from_year": 1, "harvest_rate": 0.4})
    results = run(study, world, Scenario(1, np.nan, plan=planned_rates(plan, grid, YEARS)))
    zones = results.zones.query("scenario == 'plan'").set_index("zone")
    assert results.risk["risk_unharvested"].iloc[-1] == 0
    assert (zones.loc["Zone A", "risk"], zones.loc["Zone G", "risk"]) == (1, 0)
    assert (
        zones["quota"].sum()
        == zones.loc["Zone A", "quota"]
        == int(0.4 * zones.loc["Zone A", "abundance"])
    )


def test_culls_come_out_of_the_quota_with_their_own_sex_ratio(study, world):
    culls = build_culls(NO_CULLS, world.zones, world.landscape, 0.5, 0.3)
    row = run(study, replace(world, culls=culls), Scenario(1, 0.05)).risk.iloc[-1]
    assert row["achieved_rate"] == pytest.approx(0.05, rel=0.01)
    assert row["achieved_male_share"] == pytest.approx((0.7 + 0.3) / 2, abs=0.01)


def test_a_cull_larger_than_the_quota_is_still_taken(study, world):
    table = pd.DataFrame({"zone": ["Zone D"], "animals": [3000]})
    culled = replace(world, culls=build_culls(table, world.zones, world.landscape, 0, 0.5))
    closed, row = run(study, culled, Scenario(1, 1e-6)).risk.itertuples()
    assert closed.mean_harvest == 0 and row.mean_harvest == pytest.approx(3000, rel=0.1)


def test_fewer_males_in_the_take_lower_the_population(study, world):
    risk = run(study, world, *(Scenario(1, 0.1, male_share=share) for share in (0.5, 0.9))).risk
    assert risk["mean_minimum"][1] < 0.85 * risk["mean_minimum"][2]
