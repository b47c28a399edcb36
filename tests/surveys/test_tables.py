import numpy as np
import pandas as pd
import pytest

from html_faults import report_faults
from tiny_study import ROOT, run_command
from wildharvest import InputError, load_study
from wildharvest.surveys import abundance, mapping, simulated
from wildharvest.surveys.detection import fit_detection
from wildharvest.surveys.mapping import fine_cells

BREAKS = np.array([0.0, 20, 40, 70, 100, 150])


@pytest.fixture(scope="module")
def tables(study):
    grid, rng = study.table("kangaroo_grid").reset_index(drop=True), np.random.default_rng(1)
    segments, sightings = simulated.kangaroo_survey(fine_cells(grid), BREAKS, rng)
    # Disguised as a real survey: the simulation is known by its names and its length.
    segments["length_km"] *= 1.01
    for table in (segments, sightings):
        table["transect"] = table["transect"].str.replace("Simulated ", "T")
    return {
        "kangaroo_grid": grid,
        "survey_segments": segments,
        "survey_sightings": sightings,
        "observer_trials": simulated.observer_trials(300, 150, rng).reset_index(drop=True),
        "calibration_counts": simulated.calibration_counts(20, rng),
        "hunter_reports": simulated.hunter_reports(rng)[0],
    }


def save(folder, tables):
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def test_transects_with_no_sightings_count_as_effort(tables):
    segments, sightings, grid = (
        tables[k] for k in ("survey_segments", "survey_sightings", "kangaroo_grid")
    )
    empty = segments.assign(transect="empty " + segments["transect"])
    totals = []
    for flown in (segments, pd.concat([segments, empty])):
        survey = mapping.survey_on_grid(flown, sightings, grid, BREAKS)
        detection = fit_detection(survey.distances, "half-normal")
        totals.append(abundance.design_based(survey, detection, 0).iloc[-1]["estimate"])
    assert totals[1] == pytest.approx(totals[0] / 2)


@pytest.mark.parametrize(
    ("name", "column", "value", "words"),
    [
        ("survey_sightings", "transect", "T99", "not in survey_segments"),
        ("survey_sightings", "distance_to_m", 33, "one class"),
        ("survey_sightings", "group_size", 0, "group_size"),
        ("survey_segments", "stratum", "Mallee", "several values of stratum"),
        ("survey_segments", "x_km", 144.5, "outside kangaroo_grid"),
        ("hunter_reports", "licence_holders", 5, "licence_holders differ"),
        ("observer_trials", "seen_by_first", 2, "seen_by_first"),
        ("kangaroo_grid", "victoria_share", 0.9, "above land_share"),
        ("kangaroo_grid", "x_km", 1230, "off the 50 km grid"),
    ],
)
def test_a_bad_row_is_refused_by_its_number(tables, tmp_path, name, column, value, words):
    spoilt = tables[name].copy()
    spoilt.loc[0, column] = value
    with pytest.raises(InputError, match=rf"{name}.csv, rows? 2\b.*{words}"):
        load_study(ROOT, data=save(tmp_path, tables | {name: spoilt})).check()


@pytest.mark.parametrize("name", ["survey_sightings", "observer_trials", "calibration_counts"])
@pytest.mark.parametrize("rows", [0, 1, 4])
def test_a_table_too_small_to_fit_is_refused_before_a_run(tables, tmp_path, name, rows):
    with pytest.raises(InputError) as caught:
        load_study(ROOT, data=save(tmp_path, tables | {name: tables[name].head(rows)})).check()
    (problem,) = caught.value.problems
    assert f"{name}.csv: " in problem


def test_segments_are_ordered_along_a_transect_that_runs_north(tables):
    segments = tables["survey_segments"]
    place, lines = segments["segment"].astype(int), segments.groupby("transect")
    north = segments.assign(
        x_km=lines["x_km"].transform("mean") + 0.1 * (place % 2), y_km=segments["y_km"] + place
    )
    survey = mapping.survey_on_grid(
        north, tables["survey_sightings"], tables["kangaroo_grid"], BREAKS
    )
    assert set(survey.segments.groupby("transect")["segment"].agg("".join)) == {"12345"}


@pytest.mark.slow
def test_a_users_tables_replace_every_simulation(tables, tmp_path):
    def renamed(table):
        return table.assign(transect="007 <b>" + table["transect"])

    sightings = renamed(tables["survey_sightings"])
    exact = np.random.default_rng(2).uniform(
        sightings["distance_from_m"], sightings["distance_to_m"]
    )
    own = tables | {
        "survey_segments": renamed(tables["survey_segments"]).drop(
            columns=["stratum", "stratum_area_km2"]
        ),
        "survey_sightings": sightings[["transect", "segment", "group_size"]].assign(
            distance_m=exact
        ),
    }
    folders = ("--data", save(tmp_path / "data", own), "--out", tmp_path)
    ended = run_command(ROOT, "run", "--quick", "--only", "13", *folders)
    assert ended.returncode == 0, ended.stderr
    assert report_faults(tmp_path / "report") == []
    total = pd.read_csv(tmp_path / "report/tables/surface_total.csv")
    assert "truth" not in total
    assert (np.abs(np.log(total["estimate"] / simulated.KANGAROOS)) < 4 * total["cv"]).all()
    page = (tmp_path / "report/13_survey_estimation.html").read_text(encoding="utf-8")
    assert not any(
        "Simulated" in part.split("</span>")[0] for part in page.split('class="source"')[1:]
    )
