"""What the headings and labels of a study's own tables are taken to mean."""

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
from wildharvest import load_study
from wildharvest.inputs.headings import class_of
from wildharvest.study.tables import yearly_driver

BY_SEX = yearly(stags=600, hinds=[take - 700 for take in TAKES], calves=100)


def surveys(study):
    return study.table("counts").groupby(["survey", "timing"]).size().to_dict()


def test_init_and_check_say_how_each_heading_was_read(cli, tmp_path, monkeypatch):
    yearly(count=[*HERD[:8], 20, 10], notes="calm").to_csv(tmp_path / "c.csv", index=False)
    yearly(Beute=TAKES).to_csv(tmp_path / "h.csv", index=False)
    files = ("--counts", tmp_path / "c.csv", "--harvests", tmp_path / "h.csv")
    made = cli("init", tmp_path / "s", *files, "--growth-rate", 0.3, "--column", "harvest=Beute")
    monkeypatch.setenv("WILDHARVEST_STUDY", str(tmp_path / "s"))
    for status, output, _ in (made, cli("check")):
        assert status == 0 and "harvests  Beute    harvest\n" in output
        assert "counts    notes    not used\n" in output and "Warning: In counts.csv" in output
    assert load_study().settings.reading.columns == {"harvest": "Beute"}


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        (yearly(count=HERD, method=["lamp"] * 6 + ["thermal"] * 4), {"lamp": 6, "thermal": 4}),
        (yearly(count=HERD, method=["lamp"] * 9 + ["thermal"]), {"lamp": 9, "thermal": 1}),
        (yearly(count=HERD, survey=range(10), method=list("aaaaabbbbb")), {"a": 5, "b": 5}),
        (yearly(count=HERD, survey=[f"S{year}" for year in YEARS]), {"": 10}),
        (yearly(count=HERD, month=[3, 4, 3, 3, 2, 3, 4, 3, 3, 3], surveyor="x"), {"": 10}),
        (stacked("month", "count", Mar=HERD, Sep=OTHER), {"March": 10, "September": 10}),
        (stacked("season", "count", spring=HERD, fall=OTHER), {"spring": 10, "fall": 10}),
        (
            pd.concat(
                [yearly(count=HERD, month=[3] * 7 + [4, 2, 4]), yearly(count=OTHER, month=9)]
            ),
            {"March": 10, "September": 10},
        ),
        (
            pd.DataFrame(
                {"date": [f"{y}-{m}-15" for m in (1, 7) for y in YEARS], "n": HERD + OTHER}
            ),
            {"January": 10, "July": 10},
        ),
        (
            stacked("survey", "count", Air=HERD, Foot=OTHER).assign(
                survey=lambda t: t["survey"] + " " + t["year"].astype(str)
            ),
            {"Air": 10, "Foot": 10},
        ),
    ],
)
def test_surveys_are_told_apart(counts, expected):
    study = read(counts)
    assert study.table("counts")["survey"].value_counts().to_dict() == expected
    assert study.warnings() == []


def test_each_survey_has_one_timing():
    counts = stacked("timing", "count", **{"Pre-hunt": HERD, "post harvest": OTHER})
    assert surveys(read(counts)) == {("before-hunt",) * 2: 10, ("after-hunt",) * 2: 10}
    once = yearly(count=HERD, timing=["before births"] + [""] * 9)
    assert surveys(read(once)) == {("", "before-births"): 10}
    assert "row 2: the timing is not known" in refusal(
        once.assign(timing=["pre-hunt", "x"] * 5).head(3)
    )


def test_too_many_surveys_are_refused():
    counts = stacked("survey", "count", **{f"s{number}": HERD for number in range(13)})
    assert "13 surveys of one species" in refusal(counts)


@pytest.mark.parametrize(
    "headings", [("aerial", "ground"), ("Flug", "Boden"), ("Deer aerial", "Deer ground")]
)
def test_a_wide_table_that_may_be_of_one_herd_stops_until_it_is_explained(headings):
    counts = yearly(**dict(zip(headings, (HERD, HERD[::-1]), strict=True)))
    assert "--columns-are" in refusal(counts)
    for kind, column in (("surveys", "survey"), ("regions", "region"), ("species", "species")):
        study = read(counts, columns_are=kind)
        assert set(study.table("counts")[column]) == set(headings) and not study.warnings()


def test_a_wide_table_of_species_gets_no_warning():
    assert read(yearly(Mallard=HERD, Teal=HERD[::-1])).warnings() == []


def test_counts_of_a_class_keep_it_and_other_parts_are_added_up():
    table = read(stacked("class", "count", Hinds=HERD, Stags=OTHER)).table("counts")
    assert list(table.query("`class` == 'males'")["count"]) == OTHER
    for counts in (yearly(cows=HERD, bulls=OTHER), stacked("age", "count", adult=HERD, calf=OTHER)):
        assert list(read(counts).table("counts")["count"]) == list(np.add(HERD, OTHER))


def test_numbered_regions_are_labels():
    counts = stacked("region", "estimate", **{"1.1": HERD, "11": OTHER})
    assert read(counts).regions == ["1.1", "11"]
    assert read(counts.rename(columns={"region": "GMU"})).regions == ["1.1", "11"]
    assert '--column region="Vald"' in refusal(counts.rename(columns={"region": "Vald"}))


def test_an_area_in_square_kilometres_is_no_region():
    assert read(COUNTS.assign(area=[1200] * 5 + [1250] * 5)).regions == ["Whole area"]
    units = stacked("unit", "estimate", A=HERD, B=OTHER).assign(area=[300] * 10 + [410] * 10)
    assert read(units).regions == ["A", "B"]


def test_the_number_of_sites_is_not_the_count():
    assert list(read(yearly(total=HERD, sites_counted=22)).table("counts")["count"]) == HERD
    assert '--column count="total"' in refusal(yearly(total=HERD, Standorte=22, Zähler=5))


@pytest.mark.parametrize("form", ["{0}/{2}", "{0}-{1}", "{0}–{2}"])
def test_a_season_is_known_by_its_first_year(form):
    seasons = [form.format(year, year + 1, year - 1999) for year in YEARS]
    study = read(pd.DataFrame({"Season": seasons, "estimate": HERD}))
    assert list(study.table("counts")["year"]) == YEARS
    assert study.reading()["read_as"][0] == f"year ({seasons[0]} is read as 2012)"


@pytest.mark.parametrize(
    ("errors", "cv"),
    [
        ({"Lower 95% CI": 1 / 1.6203, "Upper 95% CI": 1.6203}, 0.25),
        ({"LCL90": 1 / 1.4993, "UCL90": 1.4993}, 0.25),
        ({"Std. Error": 0.25}, 0.25),
        ({"lower": -0.176, "upper": 2.176}, 0.6),
    ],
)
def test_errors_are_read_under_their_usual_headings(errors, cv):
    study = read(COUNTS.assign(**{name: COUNTS["estimate"] * by for name, by in errors.items()}))
    np.testing.assert_allclose(study.table("counts")["cv"], cv, rtol=1e-3)
    assert study.warnings() == []


def test_a_percentage_may_have_its_sign():
    assert set(read(COUNTS.assign(**{"CV (%)": "15%"})).table("counts")["cv"]) == {0.15}


def test_an_error_that_is_not_used_is_warned_of():
    assert '"variance" may give' in warned(read(COUNTS.assign(variance=4e6)))


@pytest.mark.parametrize(
    "heading", ["shot", "Number killed", "deer_culled", "TotalBag", "Abschuss", "Shot by hunters"]
)
def test_a_heading_that_means_a_kill_is_the_harvest(heading):
    study = read(COUNTS.assign(species="Red deer"), harvests=yearly(**{heading: TAKES}, hunters=9))
    harvests = study.table("harvests")
    assert list(harvests["harvest"]) == TAKES and set(harvests["species"]) == {""}
    assert study.warnings() == []


@pytest.mark.parametrize("heading", ["hunters", "kill rate", "Harvest quota", "number", "Beute"])
def test_any_other_heading_is_refused_until_it_is_named(heading):
    harvests = yearly(**{heading: TAKES})
    assert f'--column harvest="{heading}"' in refusal(harvests=harvests)
    study = read(harvests=harvests, column={"harvest": heading})
    assert list(study.table("harvests")["harvest"]) == TAKES


def test_the_kill_of_another_animal_is_queried():
    counts, harvests = COUNTS.assign(species="Red deer"), yearly(**{"Roe deer shot": TAKES})
    assert "column:roe-deer-shot" in refusal(counts, harvests=harvests)


def test_a_choice_of_column_may_be_for_one_table_and_must_match():
    counts, harvests = COUNTS.rename(columns={"year": "T"}), HARVESTS.rename(columns={"year": "U"})
    assert "--column year=HEADING" in refusal(counts)
    study = read(counts, harvests=harvests, column={"year": "T", "harvests.year": "U"})
    assert list(study.table("harvests")["year"]) == YEARS
    assert 'The nearest are "se" and "estimate"' in refusal(column={"se": "estimat"})
    assert read(COUNTS.assign(cv=4), column={"unused": "cv"}).table("counts")["cv"].isna().all()


@pytest.mark.parametrize(
    "harvests",
    [
        BY_SEX,
        BY_SEX.assign(total=TAKES),
        BY_SEX.assign(Kaikki=TAKES, hunters=50),
        BY_SEX.assign(harvest=TAKES, antlerless=BY_SEX["hinds"] + 100),
        BY_SEX.assign(stags=450, **{"Yearling males": 150}),
        BY_SEX.assign(calves=60, **{"Male calves": 40}),
        BY_SEX.melt("year", var_name="class", value_name="harvest"),
        BY_SEX.assign(All=TAKES).melt("year", var_name="type", value_name="shot"),
    ],
)
def test_classes_are_summed_once(harvests):
    study = read(harvests=harvests)
    table = study.table("harvests")
    assert list(table["harvest"]) == TAKES and study.warnings() == []
    assert list(table.iloc[0][["young", "females", "males"]]) == [100, 526, 600]


def test_a_blank_class_is_not_zero():
    study = read(harvests=BY_SEX.assign(calves=changed([100] * 10, 2013, None)))
    assert study.table("harvests")["harvest"].isna().tolist() == [year == 2013 for year in YEARS]
    assert "a class has no number in 2013" in warned(study)


def test_a_total_may_hold_a_few_unclassified_animals_but_no_fewer_than_its_classes():
    assert read(harvests=BY_SEX.assign(total=np.add(TAKES, 30))).warnings() == []
    for total in (900, 2600):
        text = refusal(harvests=BY_SEX.assign(total=changed(TAKES, 2014, total)))
        assert "row 3" in text and "add up to 1,340" in text and "class-total:2014" in text


@pytest.mark.parametrize(
    ("label", "kind"),
    [
        *[("Bull calves", "young"), ("young bulls", "males"), ("Kühe", "females")],
        *[("Adult F", "females"), ("cows and calves", "unclassified"), ("hunters", None)],
    ],
)
def test_the_words_for_classes(label, kind):
    assert class_of(label) == kind


def test_a_driver_of_some_months_is_their_mean():
    drivers = stacked("month", "snow", Dec=OTHER, Jan=HERD)
    study = read(drivers=drivers, survey_month=3)
    assert yearly_driver(study.table("drivers"), 3).loc[2013, ""] == (OTHER[0] + HERD[1]) / 2
    assert study.warnings() == [] and "--survey-month" in warned(read(drivers=drivers))


def assert_reads_cleanly(folder):
    paths = {name: folder / f"{name}.csv" for name in ("counts", "drivers", "harvests")}
    assert read(**{name: path for name, path in paths.items() if path.exists()}).warnings() == []


def test_the_shipped_example_raises_no_alarm():
    assert_reads_cleanly(ROOT / "examples/prairie_ducks")


@pytest.mark.reference
def test_real_hunts_raise_no_alarm(reference):
    folders = [path.parent for path in reference.glob("hunts/*/counts.csv")]
    assert len(folders) >= 12
    for folder in folders:
        assert_reads_cleanly(folder)
