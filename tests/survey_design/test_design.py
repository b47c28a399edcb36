from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wildharvest.errors import InputError
from wildharvest.study.opening import load_study
from wildharvest.survey_design import planning, sampling, trials
from wildharvest.survey_design.planning import Plan, Planner, example_methods

ROOT = Path(__file__).parents[2]
rng = np.random.default_rng


@pytest.fixture(scope="module")
def design():
    return load_study(ROOT).settings.design


@pytest.fixture(scope="module")
def wetlands(design):
    return trials.example_wetlands(design.example.model_copy(update={"wetlands": 800}), rng(1))


@pytest.fixture(scope="module")
def ducks(wetlands, design):
    return trials.simulate_ducks(wetlands, design.ducks, rng(2))


def test_probabilities_are_capped_and_keep_their_sum():
    assert sampling.proportional(np.array([100.0, 1, 1, 2]), 2) == pytest.approx(
        [1, 0.25, 0.25, 0.5]
    )


def test_a_limit_belongs_to_the_drier_stratum():
    table = pd.DataFrame({"water_occurrence_pct": [0, 30, 30.1, 70, 70.1, 100]})
    assert sampling.occurrence_strata(table).tolist() == [0, 0, 1, 1, 2, 2]


def test_sites_are_drawn_as_often_as_stated(wetlands, design):
    frame, old = sampling.weighted_frame(wetlands, design), sampling.is_legacy(wetlands)
    samples = sampling.draw(frame, rng(3), 3000)
    lower, upper = stats.binom.interval(1 - 0.001 / len(old), 3000, frame.probabilities)
    assert np.all((lower <= samples.sum(axis=0)) & (samples.sum(axis=0) <= upper))
    assert samples[:, old].all()
    assert set(samples[:, ~old].sum(axis=1)) == {design.new_sites}
    for stratum in range(3):
        assert np.ptp(samples[:, frame.strata == stratum].sum(axis=1)) == 0


def test_each_quarter_of_a_grid_gets_one_of_four_sites():
    places = np.array(list(product(range(8), repeat=2)), dtype=float)
    frame = sampling.Frame(places, np.zeros(64, dtype=int), np.full(64, 1 / 16))
    for sample in sampling.draw(frame, rng(4), 50):
        assert sorted(places[sample] // 4 @ [1, 2]) == [0, 1, 2, 3]


def test_neighbours_of_legacy_sites_lose_weight(wetlands, design):
    places = np.array([[0.0, 0], [0, 10], [0, 500]])
    discount = sampling.legacy_discount(places, places[:1], 10, 0.5)
    assert discount == pytest.approx([0.5, 1 - 0.5 * np.exp(-0.5), 1])
    away, plain = (sampling.weighted_frame(wetlands, design, avoid_legacy=a) for a in (True, False))
    near = np.abs(away.positions[:, 1] - design.example.height_km / 4) < 5
    assert away.probabilities[near].sum() < plain.probabilities[near].sum()


def test_a_random_sample_has_the_textbook_variance():
    frame = sampling.Frame(np.zeros((10, 2)), np.zeros(10, dtype=int), np.full(10, 0.4))
    counts = np.array([0.0, 3, 5, 12])
    for is_balanced in (False, True):  # with four sites, all are neighbours
        result = sampling.estimate_total(frame, np.arange(10) < 4, counts, balanced=is_balanced)
        assert result["estimate"] == pytest.approx(50)
        assert result["standard_error"] ** 2 == pytest.approx(100 * 0.6 * counts.var(ddof=1) / 4)
    with pytest.raises(InputError, match="dry wetland"):
        sampling.estimate_total(frame, np.arange(10) < 4, counts * np.nan)


def test_a_census_has_only_counting_error():
    frame = sampling.Frame(np.zeros((2, 2)), np.zeros(2, dtype=int), np.ones(2))
    result = sampling.estimate_total(frame, np.ones(2, bool), np.array([3.0, 4]), count_cv=0.75)
    assert result["standard_error"] == pytest.approx(5 * 0.6)


def test_balance_is_unbiased_covers_and_beats_random_on_patches(wetlands, ducks, design):
    frame = sampling.weighted_frame(wetlands, design)
    ours = trials.performance(frame, ducks, rng(5), 600)
    assert abs(ours["bias"]) < 3.5 * ours["bias_mc_error"]
    assert abs(ours["coverage"] - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / 600)
    for rival in (frame, sampling.simple_frame(wetlands, design.new_sites)):
        other = trials.performance(rival, ducks, rng(6), 600, balanced=False)
        assert other["cv"] - ours["cv"] > 3 * np.hypot(other["cv_mc_error"], ours["cv_mc_error"])


def small_problem(design, size):
    table = pd.DataFrame(
        {"area_ha": np.repeat([2.0, 200], size), "water_occurrence_pct": 50, "legacy": "no"}
    )
    birds = rng(7).gamma(2, 1, (2, size)) * [[30], [100]]
    return table, birds, example_methods(design)


def test_one_exact_method_gives_the_closed_form(design):
    table, birds, methods = small_problem(design, 500)
    ground = methods[:1].assign(count_cv=0.0)
    prices = ground["cost_per_wetland_aud"][0] + ground["cost_per_ha_aud"][0] * np.array([2, 200])
    sd = birds.std(axis=1, ddof=1)
    cost = (500 * sd @ np.sqrt(prices)) ** 2 / ((0.05 * birds.sum()) ** 2 + 500 * sd @ sd)
    plan = Planner(table, birds.ravel(), ground, design).cheapest(0.05)
    assert plan.least_cost == pytest.approx(cost + ground["set_up_cost_aud"][0])
    assert plan.least_cost <= plan.cost <= plan.least_cost + prices.sum()


@pytest.mark.parametrize("target", [0.01, 0.04, 0.08, 0.12, 0.2, 0.5])
def test_the_mix_matches_brute_force(design, target):
    table, birds, methods = small_problem(design, 40)
    counted, cheapest = np.meshgrid(np.arange(2, 41), np.arange(2, 41)), np.inf
    for pair in product(methods.itertuples(), repeat=2):
        if pair[0].smallest_ha > 2:
            continue
        cost = variance = 0
        for method, n, y, area in zip(pair, counted, birds, (2, 200), strict=True):
            cost += n * (method.cost_per_wetland_aud + area * method.cost_per_ha_aud)
            variance += (
                40**2 / n * ((1 - n / 40) * y.var(ddof=1) + method.count_cv**2 * np.mean(y**2))
            )
        for method in set(pair):
            cost = cost + method.set_up_cost_aud
            variance += (method.calibration_cv * birds[[m == method for m in pair]].sum()) ** 2
        cheapest = min([cheapest, *cost[variance <= (target * birds.sum()) ** 2]])
    planner = Planner(table, birds.ravel(), methods, design)
    plan = planner.cheapest(target)
    assert (plan is None) == np.isinf(cheapest) == (planner.best_cv() > target)
    if plan:
        one_more_each = (plan.cells["cost_aud"] / plan.cells["counted"]).sum()
        assert plan.cv <= target
        assert plan.least_cost - 0.01 <= cheapest <= plan.cost + 0.01 < cheapest + one_more_each


def test_a_plan_achieves_its_cv(wetlands, ducks, design):
    planner = Planner(wetlands, ducks, example_methods(design), design)
    plan = planner.cheapest(0.1)
    flown = trials.fly(planner, plan, rng(8), 3000, balanced=False)
    assert abs(flown["cv"] - plan.cv) < 3.5 * flown["cv_mc_error"]
    assert abs(flown["bias"]) < 3.5 * flown["bias_mc_error"]


def test_wetlands_that_no_method_can_count_are_refused(wetlands, ducks, design):
    with pytest.raises(InputError, match="No one method"):
        Planner(wetlands, ducks, example_methods(design).assign(smallest_ha=5.0), design)


def test_steps_are_priced_only_where_they_gain_and_can_be_bought():
    safe = pd.DataFrame(
        {
            "reference": ["unharvested"] * 4 + ["capacity"],
            "survey_cv": [0.0, 0.1, 0.2, 0.5, 0.5],
            "harvest_rate": [0.2, 0.1, 0.1, np.nan, 0.3],
            "mean_harvest": [900, 500, 500, 77, 5000],
            "is_highest_tried": False,
        }
    )
    plans = {cv: Plan(None, cost, cv, cost) for cv, cost in {0.1: 9e3, 0.2: 2e3, 0.5: 1e3}.items()}
    steps = planning.payoff_steps(planning.priced_rates(safe, plans | {0.0: None}))
    assert steps["bag_birds"].tolist() == [0, 500, 500, 900]
    np.testing.assert_array_equal(steps["aud_per_extra_bird"], [np.nan, 2, np.nan, np.nan])


def test_the_examples_read_back_as_inputs(wetlands, ducks, design, tmp_path):
    names = [f"{number:04d}" for number in range(len(wetlands))]
    wetlands.assign(wetland=names).to_csv(tmp_path / "wetlands.csv", index=False)
    example_methods(design).to_csv(tmp_path / "survey_methods.csv", index=False)
    study = load_study(ROOT, data=tmp_path)
    assert study.table("wetlands")["wetland"].tolist() == names
    read = Planner(study.table("wetlands"), ducks, study.table("survey_methods"), design)
    made = Planner(wetlands, ducks, example_methods(design), design)
    assert read.cheapest(0.2).cost == pytest.approx(made.cheapest(0.2).cost)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"easting_km": lambda table: table["easting_km"] * 1000}, "metres"),
        ({"easting_km": 144.5, "northing_km": -37.1}, "degrees"),
        ({"water_occurrence_pct": 0.4}, "per cents"),
        ({"legacy": "yes"}, "not legacy"),
        ({"ducks": 0}, "0 throughout"),
        ({"ducks": [None] + [5] * 29}, "row 2"),
    ],
)
def test_a_faulty_list_is_refused(wetlands, tmp_path, change, message):
    wetlands[:30].assign(**change).to_csv(tmp_path / "wetlands.csv", index=False)
    with pytest.raises(InputError, match=message):
        load_study(ROOT, data=tmp_path).check()
