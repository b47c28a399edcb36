"""Victoria's study of each release still works, with its own notebooks, tables and settings.

The archives stand for the studies in users' folders, which no later release can edit, so they are
never brought up to date.
"""

import json
import tomllib

import pandas as pd
import pytest

from released.frozen import read_record, releases, unpack
from tiny_study import run_command
from wildharvest import load_study

# The last chapter of each model, and the duck scenarios. A run adds the chapters that they read.
CHAPTERS = {
    "05_simulation": "scenario_summary",
    "09_harvest_rules": "safe_rates",
    "10_state_space": "forecast_skill",
    "11_adaptive_management": "mallard_policy",
    "12_recruitment": "recruitment",
    "13_survey_estimation": "kangaroo_surface",
    "14_survey_design": "design_payoff",
    "15_kangaroo_harvest": "kangaroo_risk",
    "18_brief": "brief",
}
# Enough work to pass through the code, and too little for the results to mean anything.
LEAST_WORK = [
    'species."Black Duck".include=false',
    'species."Chestnut Teal".include=false',
    'species."Wood Duck".include=false',
    "simulation.replicates=40",
    "simulation.burn_in_years=5",
    "simulation.years=10",
    "harvest.rates=0,0.1,0.3",
    "rules.survey_cvs=0,0.2",
    "rules.levels=0.1,0.2",
    "rules.faults.survey_bias=1.2",
    "rules.faults.survey_interval=2",
    "state_space.chains=2",
    "state_space.warmup=50",
    "state_space.draws=50",
    "state_space.skill_years=5",
    "state_space.filters=256",
    "integrated.simulated.years=10",
    "adaptive.replicates=10",
    "adaptive.learning_years=10",
    "design.replicates=50",
    "design.new_sites=40",
    "design.example.wetlands=400",
    "recruitment.draws=200",
    "recruitment.simulated_studies=2",
    "surveys.resamples=20",
    "surveys.repeats=2",
    "kangaroos.replicates=2",
    "kangaroos.years=5",
    "kangaroos.max_trees=20",
]
CHEAPLY = ["--quick", *(f"--set={setting}" for setting in LEAST_WORK)]
SPECIES = ["Black Duck", "Chestnut Teal", "Grey Teal", "Wood Duck"]
# The rows and columns of each table, as the release read it.
TABLES = {release: read_record(release, "tables") for release in releases()}


@pytest.fixture(params=releases())
def release(request):
    return request.param


@pytest.fixture
def released(release, tmp_path):
    """The folder of a private copy of the released study."""
    return unpack(release, "victoria", tmp_path / "released")


def leaves(values, prefix=()):
    for name, value in values.items():
        if isinstance(value, dict):
            yield from leaves(value, (*prefix, name))
        else:
            yield (*prefix, name), value


def test_every_released_setting_is_read_with_its_value(released):
    written = tomllib.loads((released / "data/parameters.toml").read_text(encoding="utf-8"))
    read = dict(leaves(load_study(released).settings.model_dump(mode="json")))
    expected = dict(leaves(written))
    assert {key: read.get(key) for key in expected} == expected


def test_each_released_table_is_read_whole_from_the_study_itself(release, released):
    study = load_study(released)
    for name, shape in TABLES[release].items():
        table = study.table(name)
        assert study.path(name) == released / "data" / f"{name}.csv"
        assert len(table) == shape["rows"], name
        assert set(table.columns) >= set(shape["columns"]), name


def test_check_finds_no_problem_in_the_released_study(release, released):
    ended = run_command(released, "check")
    assert (ended.returncode, ended.stderr) == (0, "")
    assert "No problems found." in ended.stdout
    assert [n for n in TABLES[release] if str(released / "data" / n) not in ended.stdout] == []


def test_simulate_writes_the_scenario_summary_of_the_released_study(released):
    ended = run_command(released, "simulate", "--quick", "--set=simulation.replicates=5")
    assert (ended.returncode, ended.stderr) == (0, "")
    summary = pd.read_csv(released / "report/tables/scenario_summary.csv")
    assert sorted(set(summary["species"])) == SPECIES
    assert set(summary["scenario"]) == {"no_dispersal", "dispersal", "climate_change"}
    assert {"harvest_rate", "scope", "metric", "mean", "lower", "upper", "mc_error"} <= set(summary)


@pytest.mark.slow
@pytest.mark.parametrize("release", releases()[:1])  # test_outputs.py has the later ones
def test_quota_advises_from_a_survey_in_the_released_study(released):
    survey = ["--species", "Grey Teal", "--estimate", "1000000", "--cv", "0.2"]
    ended = run_command(released, "quota", *survey, "--json", "--set=simulation.replicates=200")
    assert (ended.returncode, ended.stderr) == (0, "")
    (advice,) = json.loads(ended.stdout)["advice"]
    assert advice["species"] == "Grey Teal"
    assert 0 < advice["quota"] < 500_000


@pytest.mark.slow
def test_the_released_notebooks_of_every_model_build_without_a_warning(release, released, cli):
    chapters = {c: t for c, t in CHAPTERS.items() if (released / f"notebooks/{c}.ipynb").is_file()}
    if release != releases()[0]:  # it takes longer than all the rest, so only the oldest is built
        del chapters["10_state_space"]
    ended = run_command(released, "run", "--only", ",".join(chapters), *CHEAPLY)
    assert (ended.returncode, ended.stderr) == (0, ""), ended.stdout + ended.stderr
    assert "`wildharvest upgrade`" in ended.stdout

    report = released / "report"
    built = json.loads((report / "run.json").read_bytes())["notebooks"]
    assert set(built) >= {*chapters, "99_summary"}
    assert (report / "index.html").is_file()
    for chapter, table in chapters.items():
        assert table in built[chapter]["tables"]
        assert len(pd.read_csv(report / "tables" / f"{table}.csv")) > 0, table
    warnings = [
        (chapter, "".join(output["text"]))
        for chapter in built
        for cell in json.loads((report / "notebooks" / f"{chapter}.ipynb").read_bytes())["cells"]
        for output in cell.get("outputs", ())
        if output.get("name") == "stderr"
    ]
    assert warnings == []

    status, output, errors = cli("compare", report, report, "--out", released / "same.html")
    assert (status, errors) == (0, "") and "All tables: none changed" in output
