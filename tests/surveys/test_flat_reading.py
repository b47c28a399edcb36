"""Flat files whose years, strata, visits and sizes are used, or else stop the command."""

import json
import re
import shlex
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest

from tiny_study import ROOT
from wildharvest import InputError, load_study
from wildharvest.cli import data as cli_options
from wildharvest.results import transects as command
from wildharvest.surveys import interpretation, tables

UNITS = ("--distance-unit", "m", "--effort-unit", "km", "--area-unit", "km2")
# With these, animals = area × those seen / (0.2 km × effort).
STRIP = ("--key", "uniform", "--adjustments", "none", "--truncate", 100)
NORMAL = ("--key", "half-normal", "--adjustments", "none")


def survey(seed=0, each=10):
    """Five lines of 2.5 km in 50 km², with `each` groups of mean size 2: 200 × `each` animals."""
    rng, rows = np.random.default_rng(seed), 5 * each
    columns = {"Region.Label": "Plain", "Area": 50, "Sample.Label": np.repeat(list("ABCDE"), each)}
    distances = rng.permutation(np.linspace(0.5, 99, rows)).round(1)
    sizes = rng.permutation(np.resize([1, 1, 2, 3, 3], rows))
    return pd.DataFrame(columns | {"Effort": 2.5, "distance": distances, "size": sizes})


def stacked(name, values, *surveys):
    surveys = surveys or [survey(seed) for seed in range(len(values))]
    parts = (rows.assign(**{name: value}) for value, rows in zip(values, surveys, strict=True))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture
def estimate(cli, tmp_path, monkeypatch):
    """The JSON record, or else the error's text."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(command, "_plot", lambda _: b"")

    def run(table, *options, model=STRIP):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (tmp_path / "flat.csv").write_text(text, encoding="utf-8")
        status, output, errors = cli("estimate", "flat.csv", "--json", *UNITS, *model, *options)
        assert status in (0, 2)
        assert not (
            status and "--out" in options and Path(options[options.index("--out") + 1]).exists()
        )
        return errors if status else json.loads(output)

    return run


def animals(record):
    return pytest.approx(record["total"]["estimate"])


def by_year(record):
    return {one["year"]: round(one["total"]["estimate"]) for one in record["years"]}


def warned(record):
    return " ".join(record["warnings"])


def pasted(stop, *starts):
    """The first option that the text of a `stop` offers, with each of these `starts`."""
    offers = re.findall("`(.*?)`", stop)
    return [
        w for start in starts for w in shlex.split(next(o for o in offers if o.startswith(start)))
    ]


def case(name):
    return (ROOT / "tests/cases" / name).read_text()


def test_a_clean_file_gets_no_warning(estimate):
    table = survey().assign(object=range(1, 51), observer=[1, 2] * 25, date="2020-05-01")
    record = estimate(table)
    assert (animals(record), record["warnings"], record["year"]) == (2000, [], 2020)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("year", [2020, 2021]),
        ("Année", [2020, 2021]),
        ("Season", ["2020/21", "2021/22"]),
        ("date", ["03.04.2020", "05.04.2021"]),
        ("date", ["April 3, 2020", "April 5, 2021"]),
    ],
)
def test_each_year_has_its_own_transects_and_estimate(estimate, name, values):
    later = survey(1, each=20).assign(Effort=4)
    record = estimate(stacked(name, values, survey(), later).sample(frac=1, random_state=1))
    assert by_year(record) == {2020: 2000, 2021: 2500}
    assert (record["year"], animals(record), record["warnings"]) == (2021, 2500, [])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("campaign", [2020, 2021]),
        ("survey", ["Spring 2020", "Spring 2021"]),
        ("walked", ["23.04.2020", "23.04.2021"]),
        ("day walked", ["2020-04-23", "2021-04-23"]),
        ("walked", [43944, 44309]),
        ("walked", [20200403, 20210405]),
        ("Region.Label", [2020, 2021]),
        ("Region.Label", ["Plain 2020", "Plain 2021"]),
    ],
)
def test_years_under_another_heading_stop_until_it_is_named(estimate, name, values):
    table = stacked(name, values, survey(), survey(1, each=20).assign(Effort=4))
    record = estimate(table, *pasted(estimate(table), "--column"))
    assert (by_year(record), record["warnings"]) == ({2020: 2000, 2021: 2500}, [])


def test_a_survey_over_new_year_is_one_and_heights_are_no_years(estimate):
    dates = np.repeat(["2020-12-28"] * 3 + ["2021-01-04"] * 2, 10)
    assert by_year(estimate(survey().assign(date=dates))) == {2020: 2000}
    heights = np.repeat([1950, 1975, 2010, 2020, 2040], 10)
    assert by_year(estimate(survey().assign(height=heights))) == {None: 2000}


def test_dates_with_no_clear_year_stop(estimate):
    table = survey().assign(date=np.repeat(["3/4/20"] * 3 + ["5/4/20"] * 2, 10))
    assert "no year of four digits" in (stop := estimate(table))
    assert animals(estimate(table, *pasted(stop, "--ignore"))) == 2000


def test_a_year_is_fitted_alone_unless_it_is_sparse_or_pooled(estimate):
    far = survey(1)
    near = far.assign(distance=far["distance"] ** 2 / 200)
    empty = survey().drop_duplicates("Sample.Label").drop(columns=["distance", "size"])
    table = stacked("year", [2018, 2019, 2020, 2021], near, far, survey(each=1), empty)
    own, pooled = (estimate(table, *more, model=NORMAL) for more in ((), ["--pool-years"]))
    assert own["years"][0]["total"] == estimate(near, model=NORMAL)["total"]
    assert by_year(own)[2020] == by_year(pooled)[2020] and by_year(own)[2021] == 0
    assert any(note.startswith("2020–2021: Too few") for note in own["notes"])
    first, second, sparse, _ = (one["total"]["estimate"] for one in pooled["years"])
    assert (first, sparse) == pytest.approx((second, second / 10))
    by_covariate = by_year(estimate(table, "--covariates", "factor(year)", model=NORMAL))
    assert by_covariate[2018] > 1.5 * by_covariate[2019]


def test_years_of_different_areas_are_warned_of(estimate):
    moor = survey(2).assign(**{"Region.Label": "Moor", "Area": 30})
    table = stacked("year", [2020, 2020, 2021], survey(), moor, survey(1))
    assert "50 in 2021, 80 in 2020" in warned(estimate(table))


@pytest.mark.slow
def test_the_table_of_years_makes_a_study_and_a_quota(estimate, cli, tmp_path):
    years = range(2012, 2022)
    table = stacked("year", years, *(survey(year, each=10 + 5 * (year % 2)) for year in years))
    estimate(table, "--out", "counts.csv", "--species", "Grey Teal")
    assert cli("init", "own", "--counts", "counts.csv", "--growth-rate", 0.3)[0] == 0
    counts = load_study(tmp_path / "own").table("counts")
    assert list(counts["year"]) == list(years) and list(counts["estimate"]) == [2000, 3000] * 5
    few = ("--basis", "published", "--set", "simulation.replicates=20", "--json")
    (advice,) = json.loads(cli("quota", "--surveys", "counts.csv", *few)[1])["advice"]
    assert advice["estimate"] == 3000


def test_one_year_can_be_chosen(estimate):
    table = stacked("year", [2020, 2021], survey(), survey(1, each=15))
    assert animals(estimate(table, "--year", 2020, "--out", "one.csv")) == 2000
    assert pd.read_csv("one.csv")[["year", "estimate"]].to_numpy().tolist() == [[2020, 2000]]
    assert "has only 2020–2021" in estimate(table, "--year", 2000)


def test_a_species_unseen_in_a_year_is_written_as_zero(estimate):
    table = stacked("year", [2020, 2021]).assign(species=["roe", "red"] * 25 + ["roe"] * 50, size=1)
    assert "estimate of 0" in warned(estimate(table, "--out", "counts.csv"))
    assert list(pd.read_csv("counts.csv")["estimate"]) == [500, 500, 0, 1000]


@pytest.mark.parametrize("name", ["Block", "site name", "Revier"])
def test_labels_may_restart_in_each_block(estimate, name):
    table = stacked(name, ["North", "South"])
    assert animals(estimate(table)) == 2000  # blocks within one stratum
    table = table.drop(columns="Region.Label")
    assert estimate(table.assign(Area=0))["total"]["density"] == pytest.approx(40)
    assert animals(estimate(table.assign(Area=np.repeat([50, 100], 50)))) == 6000
    stop = estimate(table)  # the area may be each block's, or that of both
    assert (
        animals(estimate(table, *pasted(stop, "--column 'block" if " " in name else "--column b")))
        == 2000
    )
    assert animals(estimate(table, *pasted(stop, "--column", "--confirm"))) == 4000


def test_blocks_under_an_unknown_heading_stop(estimate):
    table = stacked("Lohko", ["N", "S"]).drop(columns="Region.Label")
    unequal = table.assign(Area=np.repeat([50, 100], 50))
    assert animals(estimate(unequal, *pasted(estimate(unequal), "--column"))) == 6000
    stop = estimate(table)
    assert animals(estimate(table, *pasted(stop, "--column block"))) == 2000
    assert animals(estimate(table, *pasted(stop, "--column visit", "--mean"))) == 2000
    assert animals(estimate(table, *pasted(stop, "--ignore"))) == 4000


def test_a_zone_that_transects_cross_does_not_split_them(estimate):
    table = survey().assign(zone=["wet", "dry"] * 25)
    assert animals(estimate(table, *pasted(estimate(table), "--ignore"))) == 2000


@pytest.mark.parametrize("name", ["group", "Count", "No. of animals", "Anzahl", "flock_size"])
def test_group_sizes_are_found_under_other_headings(estimate, name):
    assert animals(estimate(survey().rename(columns={"size": name}))) == 2000


def test_numbers_of_groups_are_no_sizes_and_unknown_headings_stop(estimate):
    unsized = survey().drop(columns="size")
    for name in ("group", "No"):
        for numbers in (range(1, 51), list(range(1, 11)) * 5):
            record = estimate(unsized.assign(**{name: numbers}))
            assert (animals(record), record["warnings"]) == (1000, [])
    table = survey().rename(columns={"size": "koko"})
    assert animals(estimate(table, *pasted(stop := estimate(table), "--column"))) == 2000
    assert animals(estimate(table, *pasted(stop, "--ignore"))) == 1000
    assert 'row 2, column "group"' in estimate(unsized.assign(group=["3+", *[2] * 49]))
    assert "could hold the size" in estimate(unsized.assign(herd=np.repeat([7, 8, 9, 7, 8], 10)))


def test_a_column_of_observers_hides_neither_sizes_nor_visits(estimate):
    table = survey().rename(columns={"size": "Obs count"})
    assert "could hold the size" in estimate(table)
    assert animals(estimate(table, "--column", "size=obs_count")) == 2000
    table = stacked("observer", ["Ann", "Bo"])
    assert animals(estimate(table, *pasted(estimate(table), "--column visit", "--mean"))) == 2000


def test_sizes_by_class_are_added(estimate):
    table = survey().drop(columns="size").assign(hinds=survey()["size"], calves=[0, 2] * 25)
    assert animals(estimate(table, *pasted(estimate(table), "--column"))) == 3000


def test_an_angle_makes_a_distance_perpendicular(estimate):
    degrees = np.resize([30, -90, 150, 330], 50)
    radial = survey()["distance"] / np.abs(np.sin(np.radians(degrees)))
    table, right = survey().assign(distance=radial), estimate(survey(), model=NORMAL)
    named = table.assign(bearing=degrees)
    for one, options in (
        (table.assign(Angle=degrees), ()),
        (table.assign(**{"angle (rad)": np.radians(degrees)}), ()),
        (table.assign(angle=degrees).rename(columns={"distance": "radial distance"}), ()),
        (survey().assign(angle=degrees, radial=radial), ()),
        (survey().assign(angle=degrees).rename(columns={"distance": "perp distance"}), ()),
        (survey().assign(angle=degrees), ("--ignore-column", "angle")),
        (named, pasted(estimate(named), "--column")),
    ):
        assert estimate(one, *options, model=NORMAL)["total"]["estimate"] == animals(right)
    dips = np.degrees(np.arctan(60 / survey()["distance"]))
    assert "clinometer" in estimate(survey().assign(angle=dips))
    assert "looks like radians" in estimate(table.assign(angle=np.radians(degrees)))
    assert "needs an exact distance" in estimate(table.assign(angle=[None, *degrees[1:]]))
    assert "point transect" in estimate(table.rename(columns={"distance": "radial distance"}))


def test_a_sampled_fraction_or_a_multiplier_is_used_or_stops(estimate):
    one_sided = np.repeat([0.5, 0.5, 1, 1, 1], 10)
    assert animals(estimate(survey().assign(sample_fraction=one_sided))) == 2500
    assert "at most 1" in estimate(survey().assign(sample_fraction=50))
    table = survey().assign(**{"fraction searched": 0.5})
    assert animals(estimate(table, *pasted(estimate(table), "--column"))) == 4000
    dung = survey().assign(**{"Decay.rate": 100})
    assert "--divide-by" in estimate(dung) and animals(estimate(dung, "--divide-by", 100)) == 20


def test_a_unit_in_a_heading_is_used_and_must_agree(estimate, cli):
    table = survey().assign(Area=5000, Effort=2500)
    table = table.rename(
        columns={"Area": "Area (ha)", "Effort": "length_m", "distance": "Distance (m)"}
    )
    stop = estimate(table)
    assert animals(estimate(table, *pasted(stop, "--effort", "--area"))) == 2000
    assert animals(json.loads(cli("estimate", "flat.csv", "--json", *STRIP)[1])) == 2000


@pytest.mark.parametrize(
    ("name", "offer", "right"),
    [
        ("radial_distances/survey.csv", "", 1723),
        ("one_sided_transects/survey.csv", "", 1879),
        ("group_size/survey.csv", "--column", 52_593),
    ],
)
def test_cases_with_a_known_estimate(estimate, name, offer, right):
    options = pasted(estimate(case(name), "--out", "n.csv"), offer) if offer else ()
    record = estimate(case(name), *options, model=())
    assert record["total"]["estimate"] == pytest.approx(right, rel=0.005)


@pytest.mark.parametrize(("name", "offer"), [("visits", "--mean"), ("segments", "--confirm seg")])
def test_cases_of_repeated_effort_stop_and_then_cover_the_truth(estimate, name, offer):
    text = case(f"repeat_visits/{name}.csv")
    total = estimate(text, *pasted(estimate(text, "--out", "n.csv"), offer), model=NORMAL)["total"]
    assert total["lower"] < 10_000 < total["upper"]


def test_the_command_offers_every_confirmation():
    assert tuple(cli_options._CONFIRMATIONS) == get_args(interpretation.Confirmation)


@pytest.mark.parametrize("separator", "\t,;")
def test_rs_row_names_are_passed_over(estimate, separator):
    table = survey().set_axis(map(str, range(3, 53)))
    assert animals(estimate(table.to_csv(sep=separator, index_label=False, quoting=2))) == 2000


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Region.Label", ["Visit 1", "Visit 2"]),
        ("Region.Label", ["May", "June"]),
        ("Round", [1, 2]),
        ("date", ["2020-05-01", "2020-06-01"]),
    ],
)
def test_repeated_visits_stop_until_they_are_averaged_or_confirmed(estimate, name, values):
    table = stacked(name, values, survey(), survey(1, each=20))
    stop = estimate(table, "--out", "counts.csv")
    summed, mean = (estimate(table, *pasted(stop, start)) for start in ("--confirm", "--mean"))
    assert animals(summed) == 6000
    assert (animals(mean), mean["total"]["transects"], mean["warnings"]) == (3000, 5, [])


def test_a_stated_number_of_repeats_is_applied_on_request(estimate):
    assert animals(estimate(survey().assign(repeats=2), "--mean-of-visits")) == 1000
    assert "--mean-of-visits" in estimate(survey().assign(repeats=2))
    assert "visited twice" in estimate(survey(), "--mean-of-visits")


def test_a_visit_that_may_have_seen_nothing_stops(estimate):
    table = stacked("visit", [1, 2]).head(90)
    stop = estimate(table, "--mean-of-visits")
    mean = estimate(table.assign(size=2), "--mean-of-visits", *pasted(stop, "--confirm"))
    assert animals(mean) == 2000


def test_objects_may_restart_on_each_transect_but_not_repeat(estimate):
    table = survey().assign(object=list(range(1, 11)) * 5)
    assert animals(estimate(table)) == 2000
    twice = pd.concat([table, table.iloc[[2, 14]]])
    assert 'rows 52, 53: repeats an earlier "object" (3, 5)' in estimate(twice)
    assert "listed twice" in (stop := estimate(doubled := pd.concat([survey(), survey()])))
    assert animals(estimate(doubled, *pasted(stop, "--confirm"))) == 4000


def test_sightings_with_no_distance_are_counted(estimate):
    table = survey().assign(object=range(1, 51), size=1)
    table = table.assign(distance=table["distance"].mask(table.index < 5))
    record = estimate(table, *pasted(estimate(table), "--confirm"))
    assert animals(record) == 900 and "5 of 50 (rows 2, 3, 4" in warned(record)


def test_classes_outrank_distances(estimate):
    near = survey()["distance"] ** 2 // 2500 * 25
    classed = survey().assign(distbegin=near, distend=near + 25)
    alone = estimate(classed.drop(columns="distance"), model=NORMAL)
    for distance in (near, near + 25, 0):
        record = estimate(classed.assign(distance=distance), model=NORMAL)
        assert record["total"] == alone["total"] and "classes are used" in record["notes"][0]


def test_a_transects_length_counts_once_over_its_segments(estimate):
    table = survey().assign(segment=[1, 2] * 25)
    stop = estimate(table)
    assert animals(estimate(table, *pasted(stop, "--confirm transect"))) == 2000
    assert animals(estimate(table, *pasted(stop, "--confirm segment"))) == 1000
    assert animals(estimate(table.assign(Effort=[1, 1.5] * 25))) == 2000
    placed = table.assign(x_km=1.25 * table["segment"], y_km=0)
    assert animals(estimate(placed)) == 2000 == animals(estimate(placed.assign(Effort=1.25)))


def test_a_lone_total_and_undetected_empty_transects_are_read(estimate):
    table = survey().assign(detected=1, **{"Region.Label": "Total"})
    empty = table.head(5).assign(detected=0, distance=np.nan, size=np.nan)
    assert animals(estimate(pd.concat([table, empty.assign(**{"Sample.Label": range(5)})]))) == 1000


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (survey().assign(Effort=86_400), (), "1,728 times the area"),
        (survey().assign(Effort=86_400, Area=0), (), "camera traps or point transects"),
        (survey().rename(columns={"Sample.Label": "Camera"}), (), '"Camera" marks camera traps'),
        (survey().assign(**{"Sample.Label": ["Point 1", "Point 2"] * 25}), (), "mark a point"),
        (survey().assign(year=[None, *[2020] * 49]), (), "row 2: has no year"),
        (survey().assign(year=[20, 21] * 25), (), "all four digits"),
        (survey().assign(year=["2O20", *[2021] * 49]), (), 'row 2, column "year"'),
        (survey(), ("--column", "size=flock"), 'no column is headed "flock"'),
        (survey(), ("--column", "weight=size"), "choose a name from"),
        (survey(), ("--ignore-column", "zone"), "none of the file's other columns"),
    ],
)
def test_what_would_mislead_is_refused(estimate, table, options, words):
    assert words in estimate(table, *options)


@pytest.mark.slow
def test_a_study_reads_its_flat_file_in_the_same_way(tmp_path):
    units = [
        f"surveys.{n}_unit={u}" for n, u in (("distance", "m"), ("effort", "km"), ("area", "km2"))
    ]
    table = stacked("year", [2020, 2021], survey(), survey(1, 20)).rename(columns={"size": "group"})
    table.to_csv(tmp_path / "survey_flatfile.csv", index=False)
    study = load_study(ROOT, data=tmp_path, overrides=units)
    assert "survey_flatfile.csv: Only its latest year, 2021, is used." in study.check()
    segments, seen = tables.survey_tables(study.settings.surveys, study.table("survey_flatfile"))
    assert (segments["length_km"].sum(), seen["group_size"].sum()) == (12.5, 200)
    table.assign(Effort=1900).to_csv(tmp_path / "survey_flatfile.csv", index=False)
    with pytest.raises(InputError, match="camera traps"):
        load_study(ROOT, data=tmp_path, overrides=[*units, "surveys.area_unit=ha"]).check()


def test_a_study_stops_too_and_offers_its_settings(tmp_path):
    table = stacked("visit", [1, 2]).rename(columns={"size": "koko"})
    table.to_csv(tmp_path / "survey_flatfile.csv", index=False)
    given = ["surveys.distance_unit=m", "surveys.effort_unit=km", "surveys.area_unit=km2"]
    for _ in ("sizes", "visits"):
        with pytest.raises(InputError) as stop:
            load_study(ROOT, data=tmp_path, overrides=given).check()
        given.append(re.search("`(.*?)`", str(stop.value))[1])
    study = load_study(ROOT, data=tmp_path, overrides=given)
    segments, seen = tables.survey_tables(study.settings.surveys, study.table("survey_flatfile"))
    assert (segments["length_km"].sum(), seen["group_size"].sum()) == (25, 200)
