"""A herd's tables, as agencies keep them, and what is refused."""

import numpy as np
import pandas as pd
import pytest

import herd_truths
from wildharvest.assessment.herds.herd import known_bags
from wildharvest.errors import InputError
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.opening import study_of

TABLES = herd_truths.example()
LIFE = {"adult_survival": 0.93, "first_breeding": 2, "young_per_female": 0.75}


def hunt_of(overrides=(), **changes):
    return open_hunt(study_of(TABLES | LIFE | changes, overrides))


def herd_of(**changes):
    (herd,) = hunt_of(**changes).populations.values()
    return herd


def surveyed(**columns):
    return pd.DataFrame({"year": [2000, 2001], "timing": "pre-hunt"} | columns)


@pytest.mark.parametrize(
    ("columns", "has_sizes"),
    [
        ({"fawns": 200, "does": 500, "bucks": 300}, True),
        (
            {"Calves": 200, "Cows": 450, "Yearling cows": 50, "Yearling bulls": 90, "Bulls": 210},
            True,
        ),
        ({"calves": 200, "hinds": 440, "stags": 240, "yearlings": 120, "unclassified": 33}, True),
        ({"calves": 200, "cows": 500, "spikes": 90, "bulls": 210, "total bulls": 300}, True),
        ({"young_per_female": 0.4, "males_per_female": 0.6}, False),
        ({"calves_per_100_cows": 40, "bulls_per_100_cows": 60}, False),
        ({"Fawns:100 does": 40, "Bucks:100 does": 60, "Sample size": 1000}, True),
        ({"calf cow ratio": 40, "bull/cow": 0.6, "cows": 500}, True),
        ({"calves per cow": 0.4, "cows per bull": 1 / 0.6, "n": 1000}, True),
    ],
)
def test_each_way_to_give_the_same_composition(columns, has_sizes):
    first = herd_of(composition=surveyed(**columns)).ratios.query("year == 2000")
    assert list(first["value"]) == pytest.approx([0.4, 0.6], rel=0.002)
    variances = [1 / 200 + 1 / 500, 1 / 300 + 1 / 500] if has_sizes else [np.nan] * 2
    assert list(first["variance"]) == pytest.approx(variances, rel=0.003, nan_ok=True)


def test_a_long_composition_is_the_wide_one():
    long = TABLES["composition"].melt(["year", "timing"], var_name="class", value_name="number")
    pd.testing.assert_frame_equal(herd_of(composition=long).ratios, herd_of().ratios)


def test_a_survey_after_the_hunt_belongs_to_the_next_count():
    herd = herd_of(composition=TABLES["composition"].assign(timing="after-hunt"))
    assert (herd.ratios["year"].min(), herd.last_seen) == (1991, 2020)


@pytest.mark.parametrize(
    ("columns", "bag"),
    [
        ({"calves": 50, "cows": 200, "yearling bulls": 100, "bulls": 200}, [50, 200, 300]),
        ({"calves": 50, "cows": 200, "bulls": 300, "yearlings": 100}, [50, 240, 360]),
        ({"bulls": 300}, [0, 0, 300]),
    ],
)
def test_bags_by_class(columns, bag):
    herd = herd_of(harvests=pd.DataFrame({"year": range(1990, 2019)} | columns))
    assert list(known_bags(herd).iloc[-1]) == pytest.approx(bag)


def test_antlerless_animals_are_females_and_young():
    hunt = hunt_of(
        harvests=pd.DataFrame({"year": range(1990, 2019), "bulls": 300, "antlerless": 200})
    )
    young, females, males = known_bags(*hunt.populations.values()).iloc[-1]
    assert (young + females, males) == pytest.approx((200, 300))
    assert 0 < young < females


def changed(name, row, column, value):
    table = TABLES[name].astype({column: object})
    table.loc[table.index[row], column] = value
    return {name: table}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"young_per_female": None}, "composition: is for a herd. Add young_per_female"),
        (
            {"adult_survival": None, "first_breeding": None, "growth_rate": 0.2},
            "a herd needs adult_s",
        ),
        ({"young_per_female": 0.1}, "would not grow"),
        ({"first_breeding": 30}, "must breed by the age of 15"),
        (changed("composition", 3, "timing", "June"), "row 4: the timing is not known"),
        (changed("composition", 3, "stags", -4), 'row 4, column "stags"'),
        (changed("composition", 3, "year", 1990), "row 4: repeats row 1"),
        (changed("composition", 3, "calves", 7500), "row 4: young per female is"),
        (changed("harvests", 9, "stags", 3900), "the bag of 3,900 males in 1999 is more than"),
        ({"composition": surveyed(calves=2, cows=5, zebras=3)}, '"zebras" is no class'),
        ({"composition": surveyed(calves=2, bulls=5)}, "has no ratio to the females"),
        (
            {"composition": surveyed(n=2, **{"class": ["cow", "ox"]})},
            'row 2: the class "ox" is not',
        ),
        (
            {"counts": TABLES["counts"].rename(columns={"estimate": "count"}), "harvests": None},
            "only an index",
        ),
        ({"young_per_female": None, "composition": None, "males_per_female": 0.5}, "is for a herd"),
        (
            {"counts": pd.concat(TABLES["counts"].assign(region=n) for n in "AB")},
            "which region each row",
        ),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        hunt_of(**changes, confirm=["jump", "slip"])


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, None),
        ({"composition": None}, "There is no composition survey"),
        ({"composition": TABLES["composition"].drop(columns="stags")}, "gives the males"),
        (
            {"harvests": pd.DataFrame({"year": range(1990, 2019), "harvest": 800})},
            "No bag is given",
        ),
        ({"composition": None, "young_per_female": None}, "only for the past make-up of the bag"),
    ],
)
def test_what_had_to_be_assumed_is_said(changes, said):
    assert [said in one for one in hunt_of(**changes).warnings] == [True] * bool(said)
