"""A linked region's fitted numbers follow its own counts."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wildharvest as wh
from made_populations import FEW, ordinary
from wildharvest.assessment import Assessment, Population, Survey
from wildharvest.assessment.models import build_problem

CASES = Path(__file__).parents[1] / "cases"


def fitted(table):
    result = wh.fit(CASES / table, growth_rate=0.3, count_timing="before-hunt")
    (found,) = result.fits.values()
    assert found.has_converged
    return found


@pytest.mark.parametrize(
    ("table", "most"),
    [
        ("linked_zeros/counts.csv", 10),
        ("linked_zeros/counts_30.csv", 40),
        ("surveys_split/counts_with_2025.csv", 100),
    ],
)
def test_a_region_that_crashes_is_fitted_low_and_its_neighbour_is_not(table, most):
    east, west = np.median(np.exp(fitted(table).states[-1, :-1]), axis=1)
    assert east < most and west == pytest.approx(1050, rel=0.15)


def test_a_region_that_stays_low_shows_that_few_animals_arrive():
    dispersal = fitted("linked_zeros/counts_30.csv").parameters.dispersal
    assert np.median(dispersal) < 0.06 and np.quantile(dispersal, 0.1) < 0.01


def test_the_prior_allows_almost_no_exchange_unless_the_species_is_known_to_roam():
    def ends(population, settings=FEW):
        return build_problem(population, settings, 0).prior.ends("dispersal")

    roaming = ordinary()
    unknown = replace(roaming, dispersal=None)
    _, lower, upper = ends(unknown)
    assert lower < 0.005 and upper > 0.9
    assert ends(roaming) == pytest.approx([0.3, 0.098, 0.628], abs=0.001)
    given = Assessment(priors={"dispersal": 0.3, "dispersal_sd": 0.7})
    assert ends(unknown, given) == pytest.approx(ends(roaming))


@pytest.mark.parametrize(
    ("east", "year"),
    [
        ([90, 80, 95, 85, 90, 99, 0, 0], 2006),
        ([0.9, 0.8, 0.9, 0.7, 0.9, 0.8, 0.9, 0], 2007),
        ([90, 80, 95, 0, 90, 99, 85, 90], None),
        ([90, 0, 95, 0, 90, 99, 85, 0], None),
        ([2, 3, 1, 4, 2, 2, 3, 0], None),
    ],
    ids=["crash", "index", "recovered", "common zeros", "few"],
)
def test_only_unlikely_zeros_that_end_a_regions_record_are_its_collapse(east, year):
    counts = Survey(pd.DataFrame({"East": east, "West": 100.0}, range(2000, 2008)))
    population = Population("Deer", ("East", "West"), 0.3, counts).with_collapse()
    logs = population.counts.logs()["East"]
    is_collapsed = logs < np.log(counts.detection_limits["East"]) - 1
    assert list(logs.index[is_collapsed]) == list(range(year or 2008, 2008))
