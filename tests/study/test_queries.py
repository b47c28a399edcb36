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
from wildharvest import InputError
from wildharvest.study.estimates import read_surveys, typed_estimate

REGIONS = stacked("region", "estimate", North=HERD, South=OTHER)
QUERIES = {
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
        "row 8: 2091 is 70 years from any other year. It is probably a slip for 2019",
    ),
    "stray-year:harvests:1915": (
        {"harvests": HARVESTS.assign(year=changed(YEARS, 2015, 1915))},
        "a slip for 2015",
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


def test_a_tenfold_last_count_is_warned_of():
    assert "115,000 in 2021" in warned(read(yearly(estimate=changed(HERD, 2021, 115000))))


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


def test_regions_that_never_share_a_year_are_warned_of():
    respelt = COUNTS.assign(region=["Long Moor"] * 5 + ["Longmoore"] * 5)
    split = pd.concat([REGIONS[:15], REGIONS[15:].assign(region="Coast")])
    assert '"Long Moor" (to 2016) and the region "Longmoore" (from 2017)' in warned(read(respelt))
    assert '"South" (to 2016) and the region "Coast" (from 2017)' in warned(read(split))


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
