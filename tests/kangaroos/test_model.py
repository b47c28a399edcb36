from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tiny_study import ROOT
from wildharvest import InputError, load_study
from wildharvest.core.files import csv_bytes
from wildharvest.core.parallel import Batch, Workers
from wildharvest.core.rules import Management
from wildharvest.kangaroos.landscape import build_landscape, planned_rates
from wildharvest.kangaroos.model import asymptotics, disperse, grow, take, vital_rates
from wildharvest.kangaroos.simulation import (
    RECORDS,
    Scenario,
    World,
    known_rates,
    project,
    run_scenarios,
)

Z = 4
# Table 1's likely values, in the matrix as the report prints it.
MATRIX = np.array(
    [
        [0, 0, 0, 0, 1.2],
        [0.375, 0, 0, 0, 0],
        [0, 0.85, 0.9, 0, 0],
        [0.375, 0, 0, 0, 0],
        [0, 0, 0, 0.9, 0.95],
    ]
)


@pytest.fixture(scope="module")
def options(study):
    return study.settings.kangaroos


def row_of(forest, density=1e6, zones=""):
    grid = pd.DataFrame(
        {"victorian_forest_share": forest, "land_share": 1.0, "victoria_share": 1.0}
    )
    grid = grid.assign(cell=grid.index, x_km=50.0 * grid.index, y_km=0.0, zone=zones)
    return grid, build_landscape(grid, grid.assign(animals_per_km2=density))


def run(options, landscape, rate=0.0, years=50, size=4, **changes):
    values = (
        options.likely.model_dump() | {"capacity_multiple": 1, "environmental_noise": 0} | changes
    )
    rows = pd.DataFrame(values, range(size))
    records = project(World(landscape, years, seed=1), rows, known_rates(rate), Batch(0, 0, size))
    return dict(zip(RECORDS, records, strict=True))


def test_growth_at_low_density_is_the_matrixs_eigenvalue(options):
    animals = run(options, row_of([0.0])[1], years=10, capacity_multiple=1e12)["animals"]
    eigenvalue = np.linalg.eigvals(MATRIX).real.max()
    assert eigenvalue == pytest.approx(1.22, abs=0.005)
    assert animals[1:] / animals[:-1] == pytest.approx(eigenvalue, abs=Z / np.sqrt(2.5e9))


def test_one_years_growth_has_the_matrixs_mean_and_its_variance(options):
    size, start = 40_000, np.array([50, 20, 60, 30, 80])
    rates = vital_rates({name: np.full(size, value) for name, value in options.likely})
    growth, _ = asymptotics(rates[:, :1])
    animals = np.broadcast_to(start[:, None, None], (5, size, 1))
    after = grow(animals, rates, growth, np.full((size, 1), 300.0), np.random.default_rng(1))[
        ..., 0
    ]
    matrix = MATRIX * 300 / (300 + (growth - 1) * start.sum())
    variance = np.append(matrix[0] @ start, (matrix[1:] * (1 - matrix[1:])) @ start)
    assert (np.abs(after.mean(axis=1) - matrix @ start) < Z * stats.sem(after, axis=1)).all()
    assert after.var(axis=1) == pytest.approx(variance, rel=Z * np.sqrt(2 / size))


@pytest.mark.parametrize("multiple", [0.5, 4])
def test_a_noiseless_cell_settles_at_capacity(options, multiple):
    last = run(options, row_of([0.0])[1], years=150, capacity_multiple=multiple)["animals"][-1]
    assert last / (multiple * 2.5e9) == pytest.approx(1, abs=Z * 2 / np.sqrt(1e9))


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(1, 30), st.sampled_from([1, 40, 10**10]), st.booleans())
def test_dispersal_conserves_each_stage(cells, most, one_scale):
    rng = np.random.default_rng(cells)
    animals, scales = rng.integers(most + 1, size=(5, 3, cells)), [55, 55 if one_scale else 1, 55]
    moved = disperse(animals, row_of([0.0] * cells)[1].movement(np.array(scales, float)), rng)
    assert moved.min() >= 0 and np.array_equal(moved.sum(axis=2), animals.sum(axis=2))


def test_dispersal_follows_the_kernel_without_bias():
    landscape = replace(row_of([0.0] * 3)[1], land=np.array([1, 0.5, 1]))
    animals = np.zeros((1, 20_000, 3), dtype=int)
    animals[..., 0] = 1
    moved = disperse(animals, landscape.movement(np.array([50.0])), np.random.default_rng(2))
    weights = np.exp([0, -1, -2]) * landscape.land
    assert moved[0].mean(axis=0) == pytest.approx(
        weights / weights.sum(), abs=Z * 0.5 / np.sqrt(20_000)
    )


def test_a_cell_that_is_all_refuge_is_never_harvested(options):
    landscape = row_of([1.0])[1]
    hunted, spared = (run(options, landscape, rate, environmental_noise=0.2) for rate in (1.0, 0.0))
    assert np.array_equal(hunted["animals"], spared["animals"])


def test_the_quota_and_its_sex_ratio_are_met_until_the_males_run_out(options):
    light, heavy = (run(options, row_of([0.25])[1], rate) for rate in (0.02, 0.4))
    taken = light["males_taken"] + light["females_taken"]
    assert taken / (light["animals"] + taken) == pytest.approx(0.02 * 0.75)
    assert light["males_taken"] / taken == pytest.approx(0.7)
    assert (heavy["land_without_males"][-1] == 1).all() and not light["land_without_males"].any()
    assert heavy["females_taken"][-1] == pytest.approx(0.3 * heavy["quota"][-1], abs=1)
    assert (heavy["males_taken"][-1] < 0.7 * heavy["quota"][-1]).all()


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.sampled_from([1, 9, 10**10]), st.floats(0, 3), st.floats(0, 1), st.floats(0, 3))
def test_no_count_goes_negative(options, most, rate, male_share, noise):
    rng = np.random.default_rng(3)
    rates = vital_rates({name: np.full(6, value) for name, value in options.likely})
    shaken = rates * (1 + noise * rng.standard_normal(rates.shape))
    capacity = rng.integers(2, size=(6, 8)) * float(most)
    animals = grow(rng.integers(most + 1, size=(5, 6, 8)), shaken, np.full(6, 1.2), capacity, rng)
    before = animals.copy()
    taken = take(animals, rate * before.sum(axis=0), np.full(6, male_share), rng)
    assert animals.min() >= 0 and (animals <= before).all()
    assert np.array_equal(animals[0], before[0])
    assert np.array_equal((before - animals).sum(axis=0), taken.sum(axis=0))


def test_a_plan_varies_by_year_zone_and_cell():
    grid, _ = row_of([0.0] * 3, zones=["Mallee", "Mallee", "Otway"])
    plan = pd.DataFrame(
        [(1, "", 2, 0.3), (np.nan, "mallee", 3, 0.2), (np.nan, "", 1, 0.1)],
        columns=["cell", "zone", "from_year", "harvest_rate"],
    )
    rates = planned_rates(plan, grid, years=3)[:, 0]
    assert rates.tolist() == [[0.1, 0.1, 0.1], [0.1, 0.3, 0.1], [0.2, 0.3, 0.1]]


def test_surveys_plans_zones_and_jobs(options):
    few = options.model_copy(update={"replicates": 120})
    noisy = Management(survey_cv=0.48, survey_interval=3)
    scenarios = [
        Scenario(1, 0.0),
        Scenario(1, 0.1),
        Scenario(1, 0.1, Management()),
        Scenario(1, np.nan, plan=np.full((30, 1, 4), 0.1)),
        Scenario(1, 0.1, noisy),
    ]
    worlds = [World(row_of([0.0] * 4, 10, zones)[1], 30, 1) for zones in ("", list("abcd"))]
    one, again, zoned = (
        run_scenarios(world, scenarios, few, Workers(jobs)).risk
        for world, jobs in zip([worlds[0], *worlds], (1, 3, 2), strict=True)
    )
    assert csv_bytes(one) == csv_bytes(again)
    assert one["mean_minimum"][2:4].tolist() == pytest.approx([one["mean_minimum"][1]] * 2)
    assert one["risk_unharvested"][4] > zoned["risk_unharvested"][4] > one["risk_unharvested"][1]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("kangaroo_density", "cell,density\n1,5\n999,5\n", "row 3: no such cell"),
        ("kangaroo_density", "cell,density\n1,5\n", "lacks cell 2, 3"),
        ("kangaroo_density", "cell,density\n1,-5\n", "row 2"),
        ("kangaroo_plan", "zone,from_year,harvest_rate\nMallee,1,0.1\n", "row 2: no such zone"),
        ("kangaroo_plan", "from_year,harvest_rate\n1999,10%\n", "row 2: from_year counts"),
        ("kangaroo_plan", "cell,from_year,harvest_rate\n1,1,0.1\n1,1,0.2\n", "twice"),
    ],
)
def test_a_bad_table_is_refused_with_its_row(tmp_path, name, text, words):
    (tmp_path / f"{name}.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        load_study(ROOT, data=tmp_path).check()
