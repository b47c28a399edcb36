"""From counted wetlands to an abundance, and designs over many seasons."""

import numpy as np
import pandas as pd
import pytest

from wildharvest import InputError
from wildharvest.study.estimates import read_surveys
from wildharvest.survey_design import counts, sampling, trials
from wildharvest.survey_design.planning import Planner, example_methods
from wildharvest.survey_design.sampling import draw
from wildharvest.survey_design.tables import SCHEMAS
from wildharvest.surveys.hunters import harvests_table

NO_PAIRS = pd.DataFrame()


def wetland_counts(**columns):
    table = pd.DataFrame(columns).reindex(
        columns=[c.name for c in SCHEMAS["wetland_counts"].columns]
    )
    return table.astype({"species": object, "stratum": object, "method": object}).fillna(
        {"species": "", "stratum": "", "method": ""}
    )


@pytest.fixture(scope="module")
def country(study):
    design, rng = study.settings.design, np.random.default_rng(0)
    wetlands = trials.example_wetlands(design.example.model_copy(update={"wetlands": 500}), rng)
    return design, wetlands, trials.simulate_ducks(wetlands, design.ducks, rng)


def test_two_observers_give_the_lincoln_petersen_estimate():
    table = wetland_counts(
        wetland=list("abcde"), probability=1.0, first_only=30, second_only=10, both=30
    )
    (row,) = counts.abundance(counts.corrected(table, NO_PAIRS)).itertuples()
    assert row.estimate == 5 * 60 * 40 / 30


def test_each_stratum_and_method_takes_its_own_calibration_or_else_the_methods():
    pairs = pd.DataFrame({"aerial_birds": 10, "ground_birds": [20] * 5 + [40] * 5 + [90] * 5})
    pairs = pairs.assign(stratum=["wet"] * 5 + ["dry"] * 10, method=["plane"] * 10 + ["drone"] * 5)
    table = wetland_counts(
        wetland=list("abcde"),
        probability=0.5,
        count=100,
        stratum=["wet", "dry", "new", "wet", "wet"],
        method=["plane", "Plane", "plane", "drone", "ground"],
    )
    assert list(counts.corrected(table, pairs)["factor"]) == [2, 4, 3, 9, 1]
    with pytest.raises(InputError, match="nothing corrects the counts by boat"):
        counts.corrected(table.assign(method="boat"), pairs)


@pytest.mark.parametrize("is_calibrated", [False, True])
@pytest.mark.slow
def test_the_whole_path_is_unbiased_and_knows_its_error(country, is_calibrated):
    design, wetlands, ducks = country
    frame, rng, found = sampling.weighted_frame(wetlands, design), np.random.default_rng(1), []
    sites = wetlands.assign(probability=frame.probabilities, stratum=frame.strata.astype(str))
    for chosen in draw(frame, rng, repeats := 100):
        table, pairs = trials.simulate_counts(sites[chosen], ducks[chosen], rng), NO_PAIRS
        if is_calibrated:
            ground = rng.choice(ducks[ducks > 0], 30)
            pairs = pd.DataFrame(
                {"ground_birds": ground, "aerial_birds": ground * rng.gamma(9, 0.06, 30)}
            )
            table = table.assign(
                count=ducks[chosen] * rng.gamma(9, 0.06, chosen.sum()), both=np.nan
            )
        found.append(counts.abundance(counts.corrected(table, pairs)))
    found = pd.concat(found)
    errors = found["estimate"] / ducks.sum() - 1
    assert abs(errors.mean()) < 3.5 * errors.sem()
    covered = (found["lower"] < ducks.sum()) & (found["upper"] > ducks.sum())
    assert covered.mean() > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / repeats)
    assert np.sqrt((found["cv"] ** 2).mean()) == pytest.approx(
        errors.std(), rel=3.5 / np.sqrt(2 * repeats)
    )


def test_a_quota_reads_the_result(study, tmp_path):
    table = wetland_counts(
        wetland=list("aabc"),
        species=["Grey Teal", "Wood Duck", "Grey Teal", ""],
        year=2025,
        probability=0.1,
        count=[50, 7, 40, 0],
        method="ground",
    )
    counts.abundance(counts.corrected(table, NO_PAIRS)).to_csv(tmp_path / "s.csv", index=False)
    assert [(one.species, one.birds) for one in read_surveys(tmp_path / "s.csv", study).found] == [
        ("Grey Teal", 900),
        ("Wood Duck", 70),
    ]


def test_a_plans_cv_in_its_own_season_is_the_planners(country):
    design, wetlands, ducks = country
    planner = Planner(wetlands, ducks, example_methods(design), design)
    plan = planner.cheapest(0.15)
    assert trials.plan_cvs(planner, plan, ducks[None]) == pytest.approx([plan.cv])
    many = trials.simulate_seasons(wetlands, design, np.random.default_rng(2))
    assured = trials.assured_plan(planner, many, design)
    assert (
        np.mean(trials.plan_cvs(planner, assured, many) <= 0.15) >= 0.9 and assured.cost > plan.cost
    )


def test_a_designs_cv_in_one_season_is_that_of_its_estimates(country):
    design, wetlands, ducks = country
    frame = sampling.weighted_frame(wetlands, design)
    quick = trials.design_cvs({"it": (frame, True)}, ducks[None], np.random.default_rng(3), 200)
    assert quick["it"].item() == pytest.approx(
        trials.performance(frame, ducks, np.random.default_rng(3), 200)["cv"]
    )


def test_hunters_reports_give_the_take_by_species_and_region():
    rows = [
        ("a", "Teal", "N", 6),
        ("a", "Coot", "N", 2),
        ("b", "Teal", "S", 4),
        ("c", "", "", 0),
        ("d", "", "", 0),
    ]
    reports = pd.DataFrame(rows, columns=["hunter", "species", "region", "birds_bagged"])
    table = harvests_table(reports.assign(period="1", licence_holders=400, year=2025)).set_index(
        ["species", "region"]
    )
    assert table["harvest"].to_dict() == {
        ("Coot", "N"): 200,
        ("Teal", "N"): 600,
        ("Teal", "S"): 400,
    }
    assert table.loc[("Teal", "N"), "se"] == pytest.approx(
        400 * np.sqrt(0.99 * np.var([6, 0, 0, 0], ddof=1) / 4)
    )
