"""A surface is predicted only where its survey stands, with any covariates, and never runs away."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from html_faults import report_faults
from tiny_study import ROOT, run_command
from wildharvest import load_study
from wildharvest.core.parallel import Workers
from wildharvest.surveys import abundance, mapping, tables
from wildharvest.surveys.detection import fit_detection
from wildharvest.surveys.mapping import find_extent

UNITS = [f"surveys.{key}" for key in ("distance_unit=m", "effort_unit=km", "area_unit=ha")]


def density(x_km):
    """Animals a km², in a park 20 km square whose greenness rises to the east."""
    return 4 * np.exp(0.12 * (x_km - 1050))


def park(seed=0):
    """A flat file whose lines lie mostly in the west, so that the design alone runs low."""
    rng = np.random.default_rng(seed)
    eastings = 1050 + 20 * np.linspace(0.1, 1, 16) ** 2.5
    lines = pd.DataFrame(
        [(line, part, x, -4080 + 4 * part) for line, x in enumerate(eastings) for part in range(5)],
        columns=["Sample.Label", "segment", "x_km", "y_km"],
    ).assign(
        **{
            "Region.Label": "Park",
            "Area": 40_000,
            "Effort": 4,
            "ndvi": lambda t: (t["x_km"] - 1050) / 20,
        }
    )
    seen = lines.loc[lines.index.repeat(rng.poisson(density(lines["x_km"]) * 4 * 0.3))]
    seen = seen.assign(distance=rng.uniform(0, 150, len(seen)).round())
    seen = seen[rng.random(len(seen)) < np.exp(-((seen["distance"] / 80) ** 2) / 2)]
    return pd.concat([seen, lines.drop(seen.index)])


CELLS = pd.DataFrame(
    [(1050.5 + east, -4081.5 + north) for east in range(20) for north in range(20)],
    columns=["x_km", "y_km"],
).assign(
    area_km2=1,
    ndvi=lambda t: (t["x_km"] - 1050) / 20,
    cover=lambda t: np.where(t["y_km"] > -4072, "open", "scrub"),
)


def mapped(folder, flat, cells=None, confirm=()):
    flat.to_csv(folder / "survey_flatfile.csv", index=False)
    if cells is not None:
        cells.to_csv(folder / "prediction_grid.csv", index=False)
    given = [*UNITS, f"surveys.confirm={list(confirm)}"]
    study = load_study(ROOT, data=folder, overrides=given, quick=True)
    study.check()
    settings, grid = study.settings.surveys, study.table("kangaroo_grid")
    given = tables.survey_tables(settings, study.table("survey_flatfile"))
    survey = mapping.survey_on_grid(*given, grid, settings.distance_breaks_m)
    detection = fit_detection(survey.distances, "half-normal")
    extent = find_extent(survey, grid, study.table("prediction_grid"))
    by_design = abundance.design_based(survey, detection, extent.area_km2).iloc[-1]
    return mapping.map_density(extent, detection, settings, 0, Workers(1)), by_design, grid


def test_a_park_is_not_scaled_to_the_state(tmp_path):
    found, by_design, grid = mapped(tmp_path, park())
    assert found.extent.area_km2 == pytest.approx(400)
    assert found.total["estimate"] == pytest.approx(by_design["estimate"], rel=0.1)
    assert mapping.state_surface(found, grid) is None


def test_a_users_covariates_and_grid_correct_an_uneven_design(tmp_path):
    found, by_design, _ = mapped(tmp_path, park(), CELLS)
    truth = density(CELLS["x_km"]).sum()
    assert {"s(ndvi)", "cover=scrub", "s(ndvi) + cover=scrub"} <= {s.name for s in found.surfaces}
    assert abs(np.log(found.total["estimate"] / truth)) < 3 * found.total["cv"]
    assert by_design["estimate"] < 0.85 * found.total["estimate"]


def test_with_no_area_and_no_positions_there_is_only_a_density(tmp_path):
    flat = park().drop(columns=["Area", "x_km", "y_km"])
    found, by_design, _ = mapped(tmp_path, flat, confirm=["segment-effort"])
    assert np.isnan(found.total["estimate"]) and np.isnan(by_design["estimate"])
    assert found.total["density"] == pytest.approx(by_design["density"], rel=0.1)


def test_a_surface_that_runs_away_is_set_aside(tmp_path):
    found, by_design, _ = mapped(tmp_path, park(), CELLS)
    best, density = found.best, by_design["density"]
    assert mapping.implausibility(best, found.extent, density) == ""
    wild = replace(
        best, solution=replace(best.solution, coefficients=30 * best.solution.coefficients)
    )
    assert "densest segment" in mapping.implausibility(wild, found.extent, density)
    assert "differs from the design" in mapping.implausibility(best, found.extent, 10 * density)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_crowded_segments_give_a_sane_total(tmp_path, seed):
    flat = park(seed).query("segment == 2")
    flat = pd.concat(
        [flat[flat["Sample.Label"] % 3 == 0]] * 4
        + [flat.drop_duplicates("Sample.Label").assign(distance=np.nan)]
    )
    found, by_design, _ = mapped(tmp_path, flat, confirm=["distinct-sightings"])
    assert 1 / 3 < found.total["estimate"] / by_design["estimate"] < 3


@pytest.mark.slow
def test_the_chapter_takes_a_flat_file_and_passes_no_park_to_the_states_model(tmp_path):
    (data := tmp_path / "data").mkdir()
    flat = park().drop(columns=["x_km", "y_km"]).assign(Effort=20)  # each whole transect's
    flat.to_excel(data / "survey_flatfile.xlsx", index=False)
    (data / "observer_trials.csv").write_text(
        "seen_by_first,seen_by_second\n" + "1,1\n1,0\n0,1\n" * 10
    )
    options = ("--data", data, "--out", tmp_path, *(f"--set={one}" for one in UNITS))
    options += ("--set", 'surveys.confirm=["transect-effort"]')
    ended = run_command(ROOT, "run", "--quick", "--only", "13", *options)
    assert ended.returncode == 0, ended.stderr
    assert report_faults(tmp_path / "report") == []

    def table(name):
        return pd.read_csv(tmp_path / f"report/tables/{name}.csv")

    assert table("surface_total")["estimate"].between(2000, 8000).all()
    assert "counted once" in (tmp_path / "report/13_survey_estimation.html").read_text("utf-8")
    assert table("kangaroo_surface")["is_simulated"].all()
    assert not table("survey_extent")["is_statewide"].any()
    assert list(table("double_observer")["groups"]) == [40]
