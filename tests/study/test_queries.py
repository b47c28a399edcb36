"""Tables held against themselves and each other: what is queried, and what only warned of."""

import re

import numpy as np
import pandas as pd
import pytest

from own_tables import (
    COUNTS,
    HARVESTS,
    HERD,
    OTHER,
    TAKES,
    YEARS,
    changed,
    read,
    refusal,
    stacked,
    warned,
    yearly,
)
from tiny_study import ROOT
from wildharvest import InputError
from wildharvest.inputs.checks import near_names
from wildharvest.study.estimates import read_surveys, typed_estimate

REGIONS = stacked("region", "estimate", North=HERD, South=OTHER)
GAME = stacked("species", "estimate", Łoś=HERD, Sarna=OTHER)
BAG = stacked("species", "harvest", Łoś=TAKES, Sarna=300)


def renamed(table, row, name, column="region"):
    return table.assign(**{column: table[column].mask(table.index.isin(row), name)})


QUERIES = {
    "near-name:region:nrth": ({"counts": renamed(REGIONS, [4], "Nrth")}, 'nearly "North"'),
    "near-name:region:norht": ({"counts": renamed(REGIONS, range(6, 10), "Norht")}, "its gaps"),
    "near-name:species:los": (
        {
            "counts": stacked("species", "count", Lös=HERD).pipe(
                renamed, [0, 4, 8], "Los", "species"
            )
        },
        'nearly "Lös"',
    ),
    "rare-name:region:hills": ({"counts": renamed(REGIONS, [3, 4], "Hills")}, "only in 2015–2016"),
    "no-overlap:south": (
        {"counts": renamed(REGIONS, range(15, 20), "Coast")},
        '"South" (to 2016) and the region "Coast" (from 2017)',
    ),
    "other-game:oœ": (
        {"counts": GAME, "harvests": BAG.replace("Łoś", "£oœ")},
        'They have "Łoś", with no kills',
    ),
    "other-game:srana": (
        {"counts": GAME, "harvests": renamed(BAG, [12], "Srana", "species")},
        'The nearest is "Sarna"',
    ),
    "other-game:roe": (
        {"counts": GAME, "harvests": renamed(BAG, [19], "Roe", "species")},
        'fills a gap in the kills of "Sarna"',
    ),
    "total:region:land": (
        {
            "counts": REGIONS,
            "harvests": stacked(
                "region", "harvest", North=TAKES, South=300, Land=np.add(TAKES, 300)
            ).drop([0, 10]),
        },
        "even in 2012, where it stands alone",
    ),
    "stray-year:harvests:2023": ({"harvests": HARVESTS.replace({2021: 2023})}, "for 2021"),
    "stray-year:counts:2031": ({"counts": COUNTS.replace({2021: 2031})}, "for 2021"),
    "stray-year:drivers:2031": ({"drivers": yearly(rain=OTHER).replace({2021: 2031})}, "for 2021"),
    "stray-year:counts:2002": ({"counts": COUNTS.replace({2012: 2002})}, "for 2012"),
    "jump:counts:2016": ({"counts": yearly(estimate=changed(HERD, 2016, 129500))}, "row 5:"),
    "first-zeros": ({"counts": yearly(estimate=[0] * 4 + HERD[4:])}, "not yet surveyed"),
    "jump:counts:2014": ({"counts": yearly(estimate=changed(HERD, 2014, 1e12))}, "row 3:"),
    "jump:counts:2015": ({"counts": yearly(estimate=changed(HERD, 2015, 11.8))}, "row 4:"),
    "jump:counts:2012": ({"counts": yearly(estimate=changed(HERD, 2012, 1226400))}, "row 1:"),
    "jump:counts:2021": ({"counts": yearly(estimate=changed(HERD, 2021, 1150000))}, "row 10:"),
    "jump:counts:2017": (
        {"counts": yearly(count=[9.7, 12, 11, 13, 12, *HERD[5:]])},
        "another unit",
    ),
    "stray-year:counts:2091": (
        {"counts": COUNTS.assign(year=changed(YEARS, 2019, 2091))},
        "row 8: 2091 is 70 years from the other years. It is probably a typo for 2019",
    ),
    "stray-year:harvests:1915": (
        {"harvests": HARVESTS.assign(year=changed(YEARS, 2015, 1915))},
        "a typo for 2015",
    ),
    "fill-value:counts:2013": ({"counts": yearly(count=changed(OTHER, 2013, 99999))}, "missing"),
    "fill-value:drivers:2015": ({"drivers": yearly(rain=changed(TAKES, 2015, -999))}, "row 4:"),
    "error-scale:se": ({"counts": COUNTS.assign(se=0.45)}, "probably a CV"),
    "error-scale:cv": ({"counts": COUNTS.assign(cv=4.4)}, "probably a percentage"),
    "error-scale:cv_percent": ({"counts": COUNTS.assign(cv_percent=0.45)}, "probably a CV"),
    "take-above-count:harvests:2016": (
        {"harvests": yearly(harvest=changed(TAKES, 2016, 38850))},
        "row 5: the take of 38,850 in 2016 is above the population of 12,950",
    ),
    "jump:harvests:2016": (
        {"counts": yearly(count=OTHER), "harvests": yearly(harvest=changed(TAKES, 2016, 38850))},
        "far above the next largest, 1,340",
    ),
    "takes-above-counts": (
        {"counts": yearly(estimate=np.divide(HERD, 1000)), "harvests": HARVESTS},
        "probably in thousands",
    ),
    "uncounted:north": (
        {"counts": stacked("region", "estimate", North=np.nan, South=HERD), "harvests": HARVESTS},
        '"North" has no counts',
    ),
    "first-zeros:north": (
        {
            "counts": stacked("region", "estimate", North=[0] * 4 + HERD[4:], South=OTHER),
            "harvests": HARVESTS.assign(region="North"),
        },
        "rows 1, 2, 3 and 1 more: the counts (North) are 0 in 2012–2015",
    ),
    "total:region:total": (
        {"counts": stacked("region", "estimate", North=HERD, South=OTHER, Total=20000)},
        "counted twice",
    ),
}


@pytest.mark.parametrize("token", QUERIES)
def test_a_doubtful_value_stops_the_advice_until_it_is_confirmed(token):
    tables, words = QUERIES[token]
    text = refusal(**tables)
    assert words in text and re.findall(r"--confirm (\S+)", text) == [token]
    upside_down = {name: table[::-1] for name, table in tables.items()}
    assert read(**upside_down, confirm=token).warnings() == []


def test_the_start_of_a_token_confirms_its_kind_and_no_other():
    tables = QUERIES["jump:counts:2014"][0]
    assert "Confirmed as real: jump." in read(**tables, confirm="jump").check()
    assert "jump:counts:2014" in refusal(**tables, confirm=["jump:counts:201", "fill-value"])


@pytest.mark.parametrize("last", [[20, 10], [0, 0, 0], [5000, 1200, 300, 65], [11]])
def test_a_crash_is_never_refused(last):
    counts = HERD[: -len(last)] + last
    assert (
        list(read(yearly(estimate=counts), harvests=HARVESTS[:-1]).table("counts")["estimate"])
        == counts
    )


def test_a_tenfold_last_count_is_queried():
    assert "115,000 in 2021" in refusal(yearly(estimate=changed(HERD, 2021, 115000)))


@pytest.mark.parametrize(
    ("folder", "token"),
    [("region_typo", "near-name:region:eats"), ("year_typo", "stray-year:harvests:2042")],
)
def test_a_typo_is_queried_and_the_clean_table_is_not(folder, token):
    files = {path.stem: path for path in (ROOT / "tests/cases" / folder).glob("*.csv")}
    typed = {name: path for name, path in files.items() if "_" not in name}
    assert re.findall(r"--confirm (\S+)", refusal(**typed)) == [token]
    assert not read(**{name: files.get(f"{name}_clean", files[name]) for name in typed}).warnings()


def test_a_stray_year_is_found_though_another_table_shares_it_or_there_are_two():
    text = refusal(COUNTS.replace({2021: 2041}), harvests=HARVESTS.replace({2021: 2041}))
    assert "stray-year:counts:2041" in text and "stray-year:harvests:2041" in text
    text = refusal(COUNTS.replace({2014: 2041, 2015: 2051}))
    assert "stray-year:counts:2041" in text and "stray-year:counts:2051" in text
    assert "stray-year:harvests:2042" in refusal(harvests=HARVESTS[-2:].replace({2021: 2042}))


@pytest.mark.parametrize(
    "years", [[1998, *YEARS[1:]], range(1975, 2025, 5), [*range(2000, 2008), 2020, 2021]]
)
def test_an_early_baseline_or_a_break_is_no_stray_year(years):
    assert read(COUNTS.assign(year=list(years))).warnings() == []


def test_names_that_differ_on_purpose_are_not_near():
    names = [f"Unit {number}{part}" for number in range(1, 31) for part in ("", "A", "B")]
    names += ["North", "South", "East", "West", "Northeast", "Northwest", "Zone NE", "Zone NW"]
    names += ["Area II", "Area III", "Red deer", "Roe deer", "Goose", "Moose", "Long Moor"]
    assert near_names(names) == []
    assert near_names([*names, "Longmoore", "Uint 7"]) == [
        ("Long Moor", "Longmoore"),
        ("Uint 7", "Unit 7"),
    ]


def test_alike_names_that_are_counted_side_by_side_are_two():
    assert read(stacked("region", "estimate", Green=HERD, Greene=OTHER)).warnings() == []


def test_a_mistyped_name_is_told_beside_the_errors_that_it_causes():
    counts = renamed(GAME, [12], "Srana", "species")
    assert "near-name:species:srana" in refusal(counts, growth_rate={"Łoś": 0.2, "Sarna": 0.3})


def test_a_rare_name_that_is_left_out_is_not_queried():
    study = read(renamed(REGIONS, [3], "Hills"), ["regions.Hills.include=false"])
    assert study.regions == ["North", "South"]


def test_real_other_game_is_read_or_confirmed_in_one_word():
    bag = stacked("species", "harvest", **{"Red deer": TAKES, "Fox": 20, "Hare": 95})
    counts = stacked("species", "estimate", **{"Red deer": HERD, "Lynx": OTHER})
    assert read(counts[:10], harvests=bag).warnings() == []
    assert "The token other-game confirms all" in refusal(counts, harvests=bag)
    assert read(counts, harvests=bag, confirm="other-game").warnings() == []
    assert read(counts[:10], harvests=bag.replace("Fox", "Roe deer"), confirm="other-game")


def test_a_take_above_an_index_is_a_fault_only_with_a_conversion():
    counts = yearly(count=np.divide(HERD, 100))
    assert read(counts, harvests=HARVESTS).warnings() == []
    assert read(counts, harvests=HARVESTS, animals_per_count=100).warnings() == []
    assert "takes-above-counts" in refusal(counts, harvests=HARVESTS, animals_per_count=2)


def test_a_count_after_the_hunt_is_held_against_the_next_take():
    tables = {
        "counts": yearly(estimate=changed(HERD, 2021, 4000)),
        "harvests": yearly(harvest=changed(TAKES, 2021, 8000)),
    }
    assert "above the population of 4,000" in warned(read(**tables))
    assert read(**tables, count_timing="after-hunt").warnings() == []


def test_a_respelt_region_is_queried_once():
    respelt = COUNTS.assign(region=["Long Moor"] * 6 + ["Longmoore"] * 4)
    assert re.findall(r"--confirm (\S+)", refusal(respelt)) == ["near-name:region:longmoore"]


def test_a_subtotal_and_a_grand_total_are_both_left_out():
    parts = {"A": HERD, "B": OTHER, "C": TAKES}
    sums = {"Hills": np.add(OTHER, TAKES), "Land": np.sum([*parts.values()], axis=0)}
    counts = stacked("region", "estimate", **parts, **sums)
    study = read(counts, harvests=HARVESTS.assign(region="Land"))
    assert study.regions == ["A", "B", "C"] and set(study.table("harvests")["region"]) == {""}
    assert '"Hills" is the sum of "B", "C"' in warned(study)


def test_a_total_stays_if_its_parts_are_left_out():
    counts = stacked("region", "estimate", N=HERD, S=OTHER, Land=np.add(HERD, OTHER))
    study = read(counts, [f"regions.{name}.include=false" for name in "NS"])
    assert study.regions == ["Land"] and study.warnings() == []


def test_a_separate_unit_that_was_not_counted_does_not_stop_the_rest():
    counts = stacked("region", "estimate", **{"Unit 1": HERD, "Unit 2": OTHER})
    harvests = HARVESTS.assign(region="Unit 12")
    assert 'no region "Unit 12"' in refusal(counts, harvests=harvests)
    assert "unmatched-region:unit-12" in refusal(counts, harvests=harvests, separate_regions=True)
    harvests = stacked("region", "harvest", **{"Unit 1": TAKES, "Unit 2": 300, "Unit 12": 50})
    assert "left out: Unit 12" in warned(read(counts, harvests=harvests, separate_regions=True))


@pytest.mark.parametrize("heading", ["region", "area", "Hunting district"])
def test_a_new_survey_of_an_unknown_area_is_refused(tmp_path, heading):
    (file := tmp_path / "s.csv").write_text(f"{heading},estimate,cv\nEast,30000,0.1\n")
    with pytest.raises(InputError, match='only rows for "East"'):
        read_surveys(file, read(REGIONS))


def test_the_size_of_a_new_survey_is_no_region(tmp_path):
    (file := tmp_path / "s.csv").write_text("area,estimate,Std. error\n1200,30000,3000\n")
    (found,) = read_surveys(file, read(REGIONS)).found
    assert (found.birds, found.cv) == (30000, 0.1)


@pytest.mark.parametrize("given", [{}, {"cv": "3"}, {"se": "4"}, {"lower": "0", "upper": "30"}])
def test_a_new_estimate_of_zero_needs_no_precision(tmp_path, given):
    study, typed = read(REGIONS), dict.fromkeys(("cv", "lower", "upper")) | given
    rows = pd.DataFrame({"region": ["North", "South"], "estimate": 0, **given})
    rows.to_csv(tmp_path / "s.csv", index=False)
    (tabled,) = read_surveys(tmp_path / "s.csv", study).found
    for one in (tabled, typed_estimate(study, species=None, estimate="0", **typed)):
        assert (one.birds, one.cv) == (0, 0)
