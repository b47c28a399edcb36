"""Each process of the kangaroos' year, through the whole loop, against an answer that is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wildharvest.core.parallel import Batch, Workers
from wildharvest.core.rules import Management, Manager, fixed_number
from wildharvest.kangaroos.landscape import build_landscape
from wildharvest.kangaroos.model import take
from wildharvest.kangaroos.simulation import (
    RECORDS,
    Scenario,
    World,
    known_rates,
    project,
    run_scenarios,
    surveyed,
)

Z = 4  # standard errors: one comparison in 16,000 would pass this by chance
MANY = 1e12
CHANCE = Z / np.sqrt(MANY)  # a year's births and deaths have a variance below the number of animals
PARAMETERS = {
    "juvenile_survival": 0.7,
    "subadult_male_survival": 0.6,
    "adult_male_survival": 0.75,
    "subadult_female_survival": 0.8,
    "adult_female_survival": 0.85,
    "fecundity": 1.5,
    "male_share_of_young": 0.4,
    "environmental_noise": 0.0,
    "dispersal_km": 50.0,
    "male_share_of_harvest": 0.7,
    "capacity_multiple": 1e15,
}
# Juveniles, sub-adult males, adult males, sub-adult females and adult females.
MATRIX = np.array(
    [
        [0, 0, 0, 0, 1.5],
        [0.28, 0, 0, 0, 0],
        [0, 0.6, 0.75, 0, 0],
        [0.42, 0, 0, 0, 0],
        [0, 0, 0, 0.8, 0.85],
    ]
)
GROWTH = np.linalg.eigvals(MATRIX).real.max()
STABLE = np.linalg.matrix_power(MATRIX / GROWTH, 500)[:, 0]
STABLE /= STABLE.sum()


def cells(animals, land=1.0, victoria=1.0, forest=0.0):
    """Cells of 2,500 km² in a row."""
    shares = {"land_share": land, "victoria_share": victoria, "victorian_forest_share": forest}
    grid = pd.DataFrame({"animals": animals, **shares})
    grid = grid.assign(cell=grid.index, x_km=50.0 * grid.index, y_km=0.0, zone="")
    density = grid["animals"] / (2500 * grid["land_share"])
    return build_landscape(grid, grid.assign(animals_per_km2=density))


def run(landscape, rate=0.0, years=1, size=2, batch=0, **changes):
    rows = pd.DataFrame(PARAMETERS | changes, range(size))
    world = World(landscape, years, seed=1)
    records = project(world, rows, known_rates(rate), Batch(batch, 0, size))
    return dict(zip(RECORDS, records, strict=True))


def assert_moments(values, mean, variance):
    squares = (values - mean) ** 2
    assert abs(values.mean() - mean) < Z * stats.sem(values)
    assert abs(squares.mean() - variance) < Z * stats.sem(squares)


@pytest.mark.parametrize("multiple", [0.5, 1, 3, 1e15])
def test_growth_slows_with_crowding_as_beverton_and_holt_have_it(multiple):
    after = run(cells([MANY]), capacity_multiple=multiple)["animals"] / MANY
    assert after == pytest.approx(GROWTH / (1 + (GROWTH - 1) / multiple), abs=CHANCE)


@pytest.mark.parametrize("count", [1, 3])
def test_weather_shakes_each_vital_rate_apart_and_all_cells_together(count):
    noise = 0.03  # small enough that no survival reaches 1
    animals = run(cells([MANY / count] * count), size=4000, environmental_noise=noise)["animals"]
    assert_moments(animals[0] / MANY, GROWTH, noise**2 * ((MATRIX * STABLE) ** 2).sum())


def test_each_year_has_weather_of_its_own():
    noise = 0.01
    animals = run(cells([MANY]), years=2, size=4000, environmental_noise=noise)["animals"]
    # Each entry's error in the first year is carried through the second, which adds its own.
    carried = ((MATRIX.sum(axis=0)[:, None] * MATRIX * STABLE) ** 2).sum()
    added = ((MATRIX * GROWTH * STABLE) ** 2).sum()
    assert_moments(animals[1] / MANY, GROWTH**2, noise**2 * (carried + added))


def test_every_harvest_meets_the_same_weather_and_every_batch_its_own():
    def before(**options):
        records = run(cells([MANY]), years=3, size=50, environmental_noise=0.1, **options)
        return records["harvestable_before"] / MANY

    assert before(rate=1e-7) == pytest.approx(before(), rel=10 * CHANCE)
    assert before(batch=1) != pytest.approx(before(), rel=10 * CHANCE)


def test_a_small_population_varies_by_chance_births_and_deaths():
    start, survival = np.rint(100 * STABLE), MATRIX[1:].sum(axis=0)
    variance = (MATRIX[0] + survival * (1 - survival)) @ start
    assert_moments(run(cells([100]), size=4000)["animals"][0], (MATRIX @ start).sum(), variance)


def test_every_batch_has_births_and_deaths_of_its_own():
    one, other = (run(cells([MANY]), batch=number)["animals"] for number in (0, 1))
    assert (one != other).all()


@pytest.mark.parametrize("scales", [[50.0, 50.0], [20.0, 200.0]])
def test_animals_cross_the_border_as_far_as_each_replicates_kernel_takes_them(scales):
    landscape = cells([MANY, 0], land=[1, 0.5], victoria=[0, 0.5])
    arrived = run(landscape, dispersal_km=scales)["animals"][0] / MANY
    pull = 0.5 * np.exp(-50 / np.array(scales))
    assert arrived == pytest.approx(GROWTH * pull / (1 + pull), abs=CHANCE)


def test_animals_that_leave_a_refuge_are_hunted_in_the_same_year():
    records = run(cells([MANY, 0], forest=[1, 0]), rate=0.1)
    taken = (records["males_taken"] + records["females_taken"]) / MANY
    assert taken == pytest.approx(0.1 * GROWTH / (1 + np.e), abs=CHANCE)


@pytest.mark.parametrize("male_share", [0.2, 0.9])
def test_the_animals_taken_of_each_sex_are_missing_from_the_next_year(male_share):
    records = run(cells([MANY]), rate=0.1, years=2, male_share_of_harvest=male_share)
    left = GROWTH * STABLE
    for stages, share in (([1, 2], male_share), ([3, 4], 1 - male_share)):
        left[stages] -= 0.1 * GROWTH * share * left[stages] / left[stages].sum()
    assert records["males_taken"][0] / MANY == pytest.approx(0.1 * GROWTH * male_share, abs=CHANCE)
    assert records["animals"][0] / MANY == pytest.approx(0.9 * GROWTH, abs=CHANCE)
    assert records["harvestable_before"][1] / MANY == pytest.approx(
        (MATRIX @ left).sum(), abs=2 * CHANCE
    )


def test_a_quota_of_less_than_one_animal_is_taken_on_average():
    size = 4000
    animals = np.tile(np.array([9, 1, 3, 2, 2])[:, None, None], (size, 1))
    take(animals, np.full((size, 1), 0.5), np.full(size, 0.8), np.random.default_rng(1))
    for stage, start, chance in [(1, 1, 0.1), (2, 3, 0.3), (3, 2, 0.05), (4, 2, 0.05)]:
        assert_moments(start - animals[stage, :, 0], chance, chance * (1 - chance))


def test_each_zones_quota_is_spread_over_its_own_cells():
    manager = Manager(fixed_number(12), Management(), years=1, batch=Batch(0, 0, 2), seed=1)
    quotas = surveyed(manager, np.array([0, 1, 0]))(0, np.array([[100.0, 50, 300]]))
    assert quotas[0] == pytest.approx([3, 12, 9])


def test_a_border_cell_gives_victoria_its_share_of_the_animals_and_of_the_take():
    # Of the land, half is in Victoria, and an eighth is Victorian forest.
    records = run(cells([MANY], land=0.8, victoria=0.4, forest=0.1), rate=0.1)
    expected = {
        "animals": 1 / 2 * (1 - 0.1 * 7 / 8),
        "harvestable_before": 3 / 8,
        "quota": 0.1 * 3 / 8,
        "males_taken": 0.7 * 0.1 * 3 / 8,
        "females_taken": 0.3 * 0.1 * 3 / 8,
    }
    for name, share in expected.items():
        assert records[name] / MANY == pytest.approx(GROWTH * share, abs=CHANCE), name


def test_land_without_males_is_a_share_of_victorias_open_country():
    landscape = cells([MANY, 0, 0], land=[1, 0.5, 1], victoria=[1, 0.5, 0], forest=[0.25, 0.25, 0])
    assert run(landscape, dispersal_km=0.1)["land_without_males"] == pytest.approx(0.25)


def test_a_scenario_passes_on_its_capacity_weather_and_biased_survey(study):
    options = study.settings.kangaroos
    likely = type(options.likely)(
        **{name: PARAMETERS[name] for name, _ in options.likely} | {"environmental_noise": 0.03}
    )
    options = options.model_copy(update={"likely": likely, "replicates": 1000})
    scenarios = [Scenario(3, 0.0), Scenario(3, 0.05, Management(survey_bias=2))]
    results = run_scenarios(World(cells([MANY]), 1, seed=1), scenarios, options, Workers(1))
    room = 1 / (1 + (GROWTH - 1) / 3)
    closed = results.minima.query("harvest_rate == 0")["minimum"].to_numpy() / MANY
    assert_moments(closed, GROWTH * room, (0.03 * room) ** 2 * ((MATRIX * STABLE) ** 2).sum())
    assert results.risk["achieved_rate"].tolist() == pytest.approx([0, 0.1])
