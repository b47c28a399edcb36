"""Every column is used or asked about, an offered option works, and a stored reading is followed."""

import re
import shlex
import tomllib

import numpy as np
import pandas as pd
import pytest

from own_tables import (
    COUNTS,
    HARVESTS,
    HERD,
    OTHER,
    TAKES,
    changed,
    read,
    refusal,
    stacked,
    warned,
    yearly,
)
from tiny_study import ROOT
from wildharvest import InputError, load_study
from wildharvest.study.migrations import migrated_text
from wildharvest.study.new_study import init
from wildharvest.study.opening import study_of

CASES = ROOT / "tests/cases"
BOW = [take // 3 for take in TAKES]
GUN = list(np.subtract(TAKES, BOW))
TWO = yearly(Teal=HERD, Mallard=OTHER)


def kills(study):
    return list(study.table("harvests")["harvest"])


def offers(text):
    """The --column options of each reading that a stop offers."""
    found = re.findall(r"give ((?:--column [\w.]+=(?:\"[^\"]*\"|'[^']*') ?)+)", text)
    return [dict(pair.split("=", 1) for pair in shlex.split(one)[1::2]) for one in found]


def assert_same(one, other):
    for name in ("counts", "harvests", "drivers", "composition"):
        tables = (study.table(name).reset_index(drop=True) for study in (one, other))
        pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize("is_given_twice", [False, True])
@pytest.mark.parametrize(
    "name", ["one_table/table", "one_sheet/both", "one_sheet/with_harvest", "one_sheet/with_se"]
)
def test_one_table_has_both_roles(name, is_given_twice):
    path = CASES / f"{name}.csv"
    study, table = read(path, harvests=path if is_given_twice else None), pd.read_csv(path)
    counts = study.table("counts")
    assert len(study.modelled) == 1 and kills(study) == list(table.iloc[:, -1])
    assert list(counts["estimate"].fillna(counts["count"])) == list(table.iloc[:, 1])
    assert study.table("harvests")["se"].isna().all()
    assert sorted(study.reading()["heading"]) == sorted(table.columns)


def test_a_table_with_both_roles_may_serve_for_one():
    both, counts, harvests = (CASES / f"one_sheet/{n}.csv" for n in ("both", "counts", "harvests"))
    apart = read(counts, harvests=harvests)
    assert_same(read(both, harvests=harvests), apart)
    assert_same(read(counts, harvests=both), apart)


def test_one_table_may_have_species_errors_and_several_surveys():
    study = read(TWO.assign(**{"Teal shot": TAKES, "Mallard shot": BOW}))
    assert study.modelled == ["Mallard", "Teal"]
    assert list(study.table("harvests").query("species == 'Teal'")["harvest"]) == TAKES
    study = read(COUNTS.assign(se=900, harvest=TAKES, harvest_se=70))
    assert set(study.table("harvests")["se"]) == {70}
    np.testing.assert_allclose(study.table("counts")["cv"], np.divide(900, HERD))
    surveys = stacked("method", "count", air=HERD, foot=OTHER)
    for takes in (TAKES * 2, TAKES + [None] * 10):
        assert kills(read(surveys.assign(shot=takes))) == TAKES


@pytest.mark.parametrize(
    "heading", ["Hunted area", "Kill Creek", "Unit 1000", "North (1000)", "Thousand Islands"]
)
def test_a_region_is_no_kill_and_no_scale(heading):
    study = read(yearly(**{heading: HERD, "Other": OTHER}), columns_are="regions")
    assert list(study.table("counts").query("region == @heading")["count"]) == HERD


def test_many_columns_stop_and_the_sum_can_be_pasted():
    path = CASES / "one_table/many.csv"
    summed, alone = offers(refusal(path))
    table = pd.read_csv(path)
    assert summed == {"harvest": "removals+roadkill", "unused": "packs,released"}
    assert kills(read(path, column=summed)) == list(table["removals"] + table["roadkill"])
    assert kills(read(path, column=alone)) == list(table["removals"])


@pytest.mark.parametrize("name", ["harvests", "harvests_discards"])
def test_no_column_of_kills_is_dropped(name):
    folder = CASES / "dropped_kill_columns"
    counts, harvests = folder / "counts.csv", folder / f"{name}.csv"
    column = offers(refusal(counts, harvests=harvests))[0]
    found = kills(read(counts, harvests=harvests, column=column))
    assert found == list(pd.read_csv(harvests, index_col=0).sum(axis=1))
    # The case's parts were rounded one by one.
    np.testing.assert_allclose(
        found, pd.read_csv(folder / "harvests_summed.csv")["harvest"], atol=1
    )


@pytest.mark.parametrize(
    "tables",
    [
        {"harvests": yearly(Gun=GUN, Bow=BOW)},
        {"harvests": yearly(**{"Shot, 1+ years": GUN, "Permit harvest": BOW}, hunters=40)},
        {"harvests": yearly(stags=GUN, Sonstige=BOW)},
        {"harvests": yearly(harvest=GUN, **{'Team "$A"': BOW})},
        {"harvests": stacked("Team", "harvest", A=GUN, B=BOW)},
        {"harvests": stacked("region", "harvest", North=GUN, South=BOW)},
        {"harvests": yearly(harvest=GUN, **{"Damage tags filled": BOW})},
        {"counts": COUNTS.assign(Gun=GUN, Bow=BOW)},
        {"counts": COUNTS.assign(shot=GUN, trapped=BOW)},
        {"counts": stacked("method", "count", air=HERD, foot=OTHER).assign(shot=GUN + BOW)},
    ],
)
def test_the_first_reading_that_is_offered_adds_up_the_kill(tables):
    text = refusal(**tables)
    assert "elete" not in text
    if "counts" in tables and "method" in tables["counts"]:
        assert offers(text)[0] == {"part": "method"}
    assert kills(read(**tables, column=offers(text)[0])) == TAKES


def test_each_reading_of_unclear_counts_can_be_pasted():
    for counts in (yearly(census=HERD, population=OTHER), HARVESTS):
        readings = offers(refusal(counts))
        assert readings
        for column in readings:
            assert len(read(counts, column=column).modelled) == 1


@pytest.mark.parametrize(
    "harvests",
    [
        yearly(Gun=GUN, Bow=BOW, Total=TAKES),
        yearly(**{"Gun harvest": GUN}, Archery=BOW, Total=TAKES),
        yearly(harvest=TAKES, Team1=GUN, Team2=BOW),
        yearly(**{"Total harvest": TAKES}, Archery=BOW),
        yearly(harvest=TAKES, quota=1500, price=9, population=HERD, **{"Bow hunters": 3}),
        stacked("month", "catch", **{"9": GUN, "10": BOW}),
        stacked("Quarter", "catch", Q3=GUN, Q4=BOW),
        stacked("Weapon", "shot", Gun=GUN, Bow=BOW, **{"All weapons": TAKES}),
        stacked("Type", "shot", Rifle=GUN, Archery=BOW),
        stacked("fleet", "landings", A=GUN, B=BOW).assign(month=[1] * 10 + [2] * 10),
    ],
)
def test_an_ordinary_table_of_kills_is_read_unasked(harvests):
    study = read(harvests=harvests)
    assert kills(study) == TAKES and study.warnings() == []


def test_the_months_of_a_year_are_added_up():
    counts, harvests = (CASES / f"harvest_by_month/{name}.csv" for name in ("counts", "harvests"))
    expected = pd.read_csv(harvests).groupby("year")["catch"].sum()
    assert kills(read(counts, harvests=harvests)) == list(expected)


def test_parts_add_their_variances_and_a_blank_one_is_not_zero():
    rows = stacked("month", "catch", Sep=GUN, Oct=changed(BOW, 2013, None))
    study = read(harvests=rows.assign(se=[30] * 10 + [40] * 10))
    assert set(study.table("harvests")["se"]) == {50} and np.isnan(kills(study)[1])
    assert "no number in 2013" in warned(study)


def test_a_total_among_the_parts_is_never_added_in_silence():
    for label, total, asked in (("Hela", TAKES, "total:part"), ("All", HERD, "total:harvests")):
        assert asked in refusal(harvests=stacked("gear", "catch", A=GUN, B=BOW, **{label: total}))


@pytest.mark.parametrize(
    "tables",
    [
        {"counts": yearly(count=HERD, method=["lamp"] * 5 + [""] * 5)},
        {"counts": yearly(count=HERD, **{"class": ["hinds"] + [""] * 9})},
        {"harvests": stacked("month", "catch", **{"9": GUN, "": BOW})},
    ],
)
def test_a_blank_that_tells_rows_apart_stops_until_it_is_confirmed(tables):
    (asked,) = re.findall(r"--confirm (blank\S+)", refusal(**tables))
    assert f"Confirmed as real: {asked}." in read(**tables, confirm=asked).check()


@pytest.mark.parametrize(
    "heading",
    ["Harvest (thousands)", "Bag ('000)", "catch x 1000", "Thousands shot", "Kill [1,000s]"],
)
def test_a_scale_is_applied(heading):
    study = read(harvests=yearly(**{heading: np.divide(TAKES, 1000)}, se=0.05))
    np.testing.assert_allclose(kills(study), TAKES)
    np.testing.assert_allclose(study.table("harvests")["se"], 50)


def test_a_scale_of_the_counts_is_applied_to_each_series_and_error():
    table = read(yearly(**{"Estimate (thousands)": np.divide(HERD, 1000)}, se=2)).table("counts")
    np.testing.assert_allclose(table[["estimate", "cv"]].T, [HERD, np.divide(2000, HERD)])
    table = read(TWO.rename(columns={"Teal": "Teal (hundreds)"})).table("counts")
    assert table.groupby("species")["count"].first().to_dict() == {"Teal": 1226400, "Mallard": 3110}


def test_a_weight_stops_unless_the_counts_are_weights_too():
    folder = CASES / "unit_in_heading"
    counts = folder / "counts.csv"
    clean = read(counts, harvests=folder / "harvests_clean.csv")
    assert_same(read(counts, harvests=folder / "harvests.csv"), clean)
    assert "--confirm unit:kg" in refusal(counts, harvests=folder / "harvests_kg.csv")
    assert kills(read(counts, harvests=folder / "harvests_kg.csv", confirm="unit:kg"))[0] == 3150
    tonnes = yearly(**{"Estimate (t)": HERD, "Catch (kg)": np.multiply(TAKES, 1000)})
    np.testing.assert_allclose(kills(read(tonnes)), TAKES)


@pytest.mark.parametrize("heading", ["Harvest (pairs)", "Harvest (×10³)", "log_harvest", "Bag (g)"])
def test_a_unit_that_is_not_known_stops(heading):
    harvests = yearly(**{heading: TAKES})
    (asked,) = re.findall(r"--confirm (unit\S+)", refusal(harvests=harvests))
    assert kills(read(harvests=harvests, confirm=asked)) == TAKES


def test_a_column_of_kills_that_is_mostly_dashes_is_not_dropped():
    assert '"Bow"' in refusal(harvests=HARVESTS.assign(Bow=["-"] * 6 + BOW[6:]))


def made(folder, tables, **options):
    paths = {name: folder / f"my {name}.csv" for name in tables}
    for name, table in tables.items():
        table.to_csv(paths[name], index=False)
    init(folder / "study", growth_rate=0.3, **paths, **options)
    return folder / "study/data"


def opened(data, columns=None):
    overrides = [f'reading.columns."{key}"="{text}"' for key, text in (columns or {}).items()]
    study = load_study(data.parent, overrides=overrides)
    study.check()
    return study


def stop(data):
    study = load_study(data.parent)
    with pytest.raises(InputError) as caught:
        study.check()
    return str(caught.value)


@pytest.mark.parametrize(
    "tables",
    [
        {"counts": yearly(census=HERD, harvest=TAKES, hunters=40)},
        {"counts": TWO.assign(**{"Teal shot": TAKES, "Mallard shot": BOW})},
        {"counts": yearly(Deer=HERD, Shot=TAKES), "harvests": HARVESTS},
        {"counts": yearly(**{"Estimate (hundreds)": HERD, "Bag (tens)": TAKES, "2 SE": 900})},
        {"counts": yearly(hinds=HERD, stags=OTHER), "drivers": yearly(rain=BOW)},
        {"counts": COUNTS, "harvests": stacked("month", "Shot", Sep=GUN, Oct=BOW)},
    ],
)
def test_a_new_study_is_read_again_as_init_read_it(tmp_path, tables):
    data = made(tmp_path, tables)
    assert_same(opened(data), read(**tables))
    assert tomllib.loads((data / "parameters.toml").read_text("utf-8"))["reading"]["columns"]


def test_a_table_given_twice_is_stored_once(tmp_path):
    data = made(tmp_path, dict.fromkeys(("counts", "harvests"), COUNTS.assign(shot=TAKES)))
    assert not (data / "harvests.csv").exists() and kills(opened(data)) == TAKES


def test_next_years_file_may_gain_lose_or_rename_a_column(tmp_path):
    data = made(tmp_path, {"counts": yearly(census=HERD, packs=BOW), "harvests": yearly(Shot=GUN)})
    yearly(census=HERD, wind=OTHER).to_csv(data / "counts.csv", index=False)
    yearly(harvest=GUN, hunters=9).to_csv(data / "harvests.csv", index=False)
    assert len(opened(data).modelled) == 1 and kills(opened(data)) == GUN
    yearly(Shot=GUN, Crossbow=BOW).to_csv(data / "harvests.csv", index=False)
    assert kills(opened(data, offers(stop(data))[0])) == TAKES


def test_a_wide_table_gains_no_species_and_no_kill_unasked(tmp_path):
    data = made(tmp_path, {"counts": TWO})
    TWO.assign(Wigeon=BOW).to_csv(data / "counts.csv", index=False)
    assert [len(opened(data, one).modelled) for one in offers(stop(data))] == [3, 2]
    TWO.assign(bag=BOW).to_csv(data / "counts.csv", index=False)
    assert [kills(opened(data, one)) for one in offers(stop(data))] == [BOW, []]


def older(folder, reading="", **tables):
    (data := folder / "data").mkdir()
    (data / "parameters.toml").write_text(f"[study]\n[growth]\ngrowth_rate = 0.3\n{reading}")
    for name, table in tables.items():
        table.to_csv(data / f"{name}.csv", index=False)
    return data


STRICT = "[reading]\nstrict = true\n"


@pytest.mark.parametrize(
    ("reading", "tables", "species"),
    [
        ("", {"counts": COUNTS.assign(timing=["pre-hunt", "dawn"] * 5)}, "the population"),
        ("", {"counts": COUNTS, "harvests": yearly(Beute=TAKES, hunters=9)}, "the population"),
        (STRICT, {"counts": yearly(census=HERD)}, "census"),
        ("", {"counts": yearly(leks=HERD)}, "leks"),
        (STRICT, {"counts": yearly(**{"Biomass (t)": HERD})}, "Biomass (t)"),
        (STRICT, {"counts": yearly(bag=HERD)}, "bag"),
        (STRICT, {"counts": COUNTS.assign(method=["lamp"] * 5 + [""] * 5)}, "the population"),
        (
            STRICT,
            dict.fromkeys(("counts", "harvests"), COUNTS.assign(shot=TAKES)),
            "the population",
        ),
    ],
)
def test_an_older_study_keeps_a_right_reading(tmp_path, reading, tables, species):
    data = older(tmp_path, reading, **{"harvests": HARVESTS} | tables)
    for _ in ("in memory", "on disk"):
        study = opened(data)
        counts = study.table("counts")
        assert list(counts["estimate"].fillna(counts["count"])) == HERD
        assert study.modelled == [species] and kills(study) == TAKES
        if text := migrated_text(data / "parameters.toml"):
            assert "strict" not in text
            (data / "parameters.toml").write_text(text)


@pytest.mark.parametrize("reading", ["", STRICT])
@pytest.mark.parametrize(
    "tables",
    [
        {"counts": yearly(census=HERD, harvest=TAKES)},
        {"counts": COUNTS.assign(harvest=TAKES)},
        {"counts": yearly(Deer=HERD, quota=OTHER), "harvests": HARVESTS},
        {"counts": yearly(census=HERD, harvest=TAKES), "harvests": HARVESTS},
        {"counts": yearly(Deer=HERD), "harvests": yearly(Deer=HERD, Shot=TAKES)},
        {"counts": COUNTS, "harvests": yearly(**{"Gun harvest": GUN}, Archery=BOW)},
        {"counts": COUNTS, "harvests": yearly(**{"Harvest (tens)": np.divide(TAKES, 10)})},
        {"counts": COUNTS, "harvests": yearly(hunters=TAKES)},
    ],
)
def test_an_older_study_that_was_misread_opens_and_stops_with_the_fix(tmp_path, reading, tables):
    data = older(tmp_path, reading, **tables)
    study = opened(data, offers(stop(data))[0])
    np.testing.assert_allclose(kills(study), TAKES)
    assert len(study.modelled) == 1


@pytest.mark.parametrize(
    ("heading", "may_be_kills"),
    [
        ("Special permit", True),
        ("Crop damage permits", True),
        ("Permits", False),
        ("Doe tags", False),
        ("Special permits issued", False),
    ],
)
def test_a_kind_of_permit_may_be_a_column_of_kills(heading, may_be_kills):
    counts = pd.DataFrame({"year": range(2010, 2020), "estimate": range(1000, 1100, 10)})
    harvests = counts[["year"]].assign(harvest=range(50, 60), **{heading: range(11, 21)})
    options = {"counts": counts, "harvests": harvests, "growth_rate": 0.3}
    if may_be_kills:
        with pytest.raises(InputError, match=rf"harvest\+{heading}"):
            study_of(options, []).table("harvests")
    else:
        assert study_of(options, []).table("harvests")["harvest"].sum() == 545
