"""Compensation, vulnerability and a study's own equations reach every form of the model."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest

from wildharvest import load_study, simulate
from wildharvest.adaptive.learning import rival_stocks
from wildharvest.adaptive.matrix import project_matrix
from wildharvest.ducks.climate import annual_spei
from wildharvest.ducks.harvest_rules import other_forms
from wildharvest.ducks.model import VITAL_RATES
from wildharvest.ducks.parameters import vary
from wildharvest.ducks.simulator import (
    Biology,
    LifeHistory,
    fixed_rates,
    flock_at_capacity,
    project,
)
from wildharvest.errors import InputError
from wildharvest.report import chapter as chapters
from wildharvest.report.notebooks import notebook_path, read_notebook
from wildharvest.study.equations import EQUATIONS
from wildharvest.study.folders import shipped_folder
from wildharvest.study.published_model import fit_study

LIFE = LifeHistory(0.4, 0.6, clutch_at_capacity=2, max_clutch=6, density_curvature=2)
MANUAL = (Path(__file__).parents[2] / "docs" / "duck-model.md").read_text("utf-8")
RICKER = re.search(r"def clutch.*?(?=```)", MANUAL, re.S)[0]
SMALL = ["simulation.replicates=20", "simulation.years=10", "simulation.burn_in_years=2"]


@pytest.fixture
def folder(tmp_path):
    for part in ("data", "notebooks"):
        (tmp_path / part).mkdir()
    shutil.copy(shipped_folder() / "data" / "parameters.toml", tmp_path / "data")
    return tmp_path


@pytest.mark.parametrize(
    ("vulnerability", "kill", "expected"),
    [(1, 0.3, (0.3, 0.3)), (2, 0.3, (0.4, 0.2)), (4, 0.8, (1, 0.6)), (0.25, 0.8, (0.6, 1))],
)
def test_the_kill_is_shared_between_the_ages(vulnerability, kill, expected):
    life = replace(LIFE, juvenile_vulnerability=vulnerability)
    assert life.kill_by_age(kill, 0.5) == pytest.approx(expected)


@pytest.mark.parametrize(("compensation", "vulnerability"), [(0, 1), (0.5, 1), (0, 3), (0.5, 3)])
def test_every_path_settles_where_the_algebra_says(compensation, vulnerability):
    # With x young for each adult, adults are killed at k (1 + x) / (1 + v x), and λ = 1 is a quadratic.
    from wildharvest.ducks import _compiled

    kill, x = 0.2, np.polynomial.Polynomial([0, 1])
    lost = (1 - compensation) * kill * (1 + x) * (0.6 + 0.4 * vulnerability * x)
    young = ((0.4 * x - 0.4) * (1 + vulnerability * x) - lost).roots().max()
    expected = np.sqrt((6 / (2 * young) - 1) / 2)

    life = replace(LIFE, compensation=compensation, juvenile_vulnerability=vulnerability)
    biology, capacity = Biology(life, None, 0.0), np.full((80, 1, 100), 1e6)
    given = (
        biology,
        flock_at_capacity(life, capacity[0]),
        capacity,
        fixed_rates(np.array([[kill]])),
    )
    plain = project(*given, np.random.default_rng(1))
    compiled = _compiled.project(*given, _compiled.normals(1, (), capacity.shape))
    for path in (plain, compiled):
        last = path.census[-1] / 1e6
        assert last.mean() == pytest.approx(expected, abs=4 * last.std() / 10)
    matrix = project_matrix(biology, np.array([0.25]), np.ones(1), np.array([kill]), 200)
    assert matrix[-1, 0] == pytest.approx(expected)
    assert life.equilibrium(kill) == pytest.approx(expected)
    assert life.replacement_kill(expected) == pytest.approx(kill)


def test_simulate_follows_the_settings_and_each_edit_of_the_equations(folder):
    def birds(study):
        table = simulate(study, species="Grey Teal", harvest_rate=0.3, jobs=1)
        return table.query("scope == 'VIC' and metric == 'mean_abundance'")["mean"].item()

    study = load_study(folder, overrides=SMALL)
    base = birds(study)
    assert birds(load_study(folder, overrides=[*SMALL, "rules.compensation=1"])) == base
    assert birds(load_study(folder, overrides=[*SMALL, "harvest.compensation=0.5"])) > 1.1 * base
    (folder / EQUATIONS).write_text("def hunted(life, survival, kill):\n    return 0 * kill")
    assert birds(study) == 0


def test_the_command_says_that_it_follows_the_equations(folder, cli, monkeypatch):
    (folder / EQUATIONS).write_text(RICKER)
    monkeypatch.setenv("WILDHARVEST_STUDY", str(folder))
    status, output, _ = cli("simulate", *(f"--set={one}" for one in SMALL))
    assert status == 0 and f"uses the equations in {EQUATIONS}" in output


def test_every_form_keeps_the_equations_and_the_vulnerability(folder):
    (folder / EQUATIONS).write_text(RICKER)
    study = load_study(folder, overrides=["harvest.juvenile_vulnerability=2"])
    model, species = fit_study(study).models["Grey Teal"], study.settings.species["Grey Teal"]
    drawn = pd.DataFrame([{rate: getattr(species, rate) for rate in VITAL_RATES}])
    forms = [case.model for case in other_forms(model, study.settings)]
    forms += [vary(model, drawn), cloudpickle.loads(cloudpickle.dumps(model))]
    lives = [form.biology.life for form in forms]
    lives += [stock.life for stock in rival_stocks(model, study.settings, 0.1).values()]
    for life in lives:
        assert life.clutch(0.5) == pytest.approx(np.sqrt(life.max_clutch * life.clutch_at_capacity))
        assert life.juvenile_vulnerability == 2


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def cluch(life, density): pass", "cluch is no equation"),
        ("def clutch(life, density)", "SyntaxError.*line 1"),
        ("def clutch(life, density):\n    return life.eggs", "line 2: AttributeError"),
        ("def clutch(life, density): return 1 - density", "0 or more"),
        ("def hunted(life, survival, kill): return 1 + kill", "from 0 to 1"),
    ],
)
def test_wrong_equations_are_refused(folder, source, message):
    (folder / EQUATIONS).write_text(source)
    with pytest.raises(InputError, match=f"duck_equations.py.*{message}"):
        fit_study(load_study(folder))


def test_a_chapter_has_the_equations_and_stops_once_models_are_edited(folder, monkeypatch):
    (folder / EQUATIONS).write_text(RICKER)
    study = load_study(folder)
    annual = annual_spei(study.table("spei_monthly"), study.settings.subregions)
    tables = {"spei_annual": annual, "capacity_parameters": fit_study(study).capacity}
    notebook = read_notebook(notebook_path(shipped_folder(), "simulation"))
    chapter = chapters.Chapter(notebook, study, chapters._RunTables(folder, {}), None)
    monkeypatch.setattr(chapter, "read", tables.get)
    models = chapter.duck_models()
    monkeypatch.setattr(chapters, "kernel_variables", lambda: {"models": models})
    life = models["Grey Teal"].biology.life
    assert life == fit_study(study).models["Grey Teal"].biology.life
    chapter.write("scenario_summary", annual)
    models["Grey Teal"] = models["Grey Teal"].with_biology(life=replace(life, compensation=0.5))
    with pytest.raises(InputError, match="`models` was edited"):
        chapter.write("scenario_summary", annual)
