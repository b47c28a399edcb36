import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from tiny_study import ROOT
from wildharvest import InputError, load_study, simulate
from wildharvest.study.assessment_inputs import open_hunt

COUNTS = ROOT / "data/eaws_counts.csv"
HARDHEAD = """
[species.Hardhead]
max_growth_rate = 0.3
juvenile_survival = 0.5
adult_survival = 0.6
clutch_size = 10
density_curvature = 1
site_fidelity = 2
habitat_attraction = 1
drop_zero_counts = false
correction_factor = { VIC = 30, NB = 10, LEB = 10, SA = 10 }
"""


def test_a_fifth_species_and_three_subregions_are_edits_to_the_settings(tmp_path):
    (tmp_path / "more.toml").write_text(HARDHEAD)
    overrides = ["subregions.LEB.include=false", "simulation.replicates=4"]
    study = load_study(ROOT, config=tmp_path / "more.toml", overrides=overrides)
    assert len(study.settings.species) == 5
    assert any("not modelled: Lake Eyre Basin" in note for note in study.check())
    summary = simulate(study, species="hardhead", harvest_rate=0.1)
    assert set(summary["species"]) == {"Hardhead"}
    assert set(summary["scope"]) == {"VIC", "NB", "SA", "total"}


@pytest.mark.parametrize("name", ["eaws_counts.xlsx", "EAWS Counts.xlsx", "eaws_counts.csv.xlsx"])
def test_data_replaces_one_table_in_any_format(study, tmp_path, name):
    counts = pd.read_csv(COUNTS)
    counts.assign(count=2 * counts["count"]).to_excel(tmp_path / name, index=False)
    mine = load_study(ROOT, data=tmp_path)
    assert mine.check() == study.check()
    assert mine.table("eaws_counts")["count"].sum() == 2 * counts["count"].sum()
    assert mine.path("spei_monthly") == ROOT / "data/spei_monthly.csv"


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("eaws_count.csv", "eaws_counts.csv"),
        ("eaws_counts (1).csv", "eaws_counts.csv"),
        ("EAWS counts 2025.xlsx", "eaws_counts.xlsx"),
        ("counts.csv", "eaws_counts.csv"),
        ("spei.csv", "spei_monthly.csv"),
        ("parameter.toml", "parameters.toml"),
        ("parameters.toml.txt", "parameters.toml"),
    ],
)
def test_a_misnamed_file_is_refused(tmp_path, name, meant):
    (tmp_path / name).touch()
    with pytest.raises(InputError, match=f"Rename it {meant} "):
        load_study(ROOT, data=tmp_path).check()


def test_a_misnamed_file_in_the_study_is_refused_beneath_data_too(tmp_path):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    (tmp_path / "data/eaws_counts.csv").rename(tmp_path / "data/eaws_counts_new.csv")
    (tmp_path / "mine").mkdir()
    with pytest.raises(InputError, match=r"Rename it eaws_counts\.csv"):
        load_study(tmp_path, data=tmp_path / "mine").check()


def test_other_files_are_noted_and_lock_files_are_not(study, tmp_path):
    for name in ("budget.csv", "~$eaws_counts.xlsx", ".eaws_counts.csv", "trial.toml"):
        (tmp_path / name).touch()
    assert set(load_study(ROOT, data=tmp_path).check()) - set(study.check()) == {
        "budget.csv is not read: no input has that name.",
        f"The folder {tmp_path.name} holds no input, so it replaces nothing.",
    }


def test_a_factor_for_an_unknown_subregion_is_refused():
    study = load_study(ROOT, overrides="species.Grey Teal.correction_factor.VIK=3")
    with pytest.raises(InputError, match=r"VIK names no subregion\. The nearest is VIC"):
        study.check()


def test_a_table_is_the_callers_own_copy(study):
    mine = study.table("eaws_counts")
    mine["count"] = 0
    assert study.table("eaws_counts")["count"].any()


def test_the_study_is_found_from_a_folder_inside_it(tmp_path, monkeypatch):
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    monkeypatch.chdir(tmp_path)
    assert load_study().folder == ROOT
    with pytest.raises(InputError, match="has no data/parameters"):
        load_study(tmp_path)
    monkeypatch.chdir(shutil.copytree(ROOT / "data", tmp_path / "data"))
    assert load_study().folder == tmp_path


@pytest.mark.parametrize("suffix", ["csv", "xls"])
@pytest.mark.parametrize(
    ("broken", "sound"),
    [
        (
            "plumage_years",
            {"plumage_counts": "population,date,male_like,female_like\nA,2021-01-05,5,5"},
        ),
        ("survey_sightings", {"survey_segments": "transect,length_km,x_km,y_km\nA,5,1000,-4000"}),
        (
            "band_recoveries",
            {
                "population_estimates": "species,year,estimate,cv\nGrey Teal,2020,500,0.2",
                "age_ratios": "species,year,young,adult_females\nGrey Teal,2020,5,5",
            },
        ),
    ],
)
def test_an_unreadable_table_brings_no_blame_on_its_partners(tmp_path, broken, sound, suffix):
    for name, text in sound.items():
        (tmp_path / f"{name}.csv").write_text(text)
    (tmp_path / f"{broken}.{suffix}").write_text("")
    with pytest.raises(InputError) as caught:
        load_study(ROOT, data=tmp_path).check()
    (problem,) = caught.value.problems
    assert f"{broken}.{suffix}: " in problem


def test_victorias_tables_come_down_to_the_ordinary_ones(study):
    hunt = open_hunt(study)
    teal = hunt.populations["Grey Teal"]
    assert teal.regions == list(study.settings.subregions) and teal.hunted == ("VIC",)
    counts = pd.read_csv(COUNTS).query("species == 'Grey Teal' and subregion == 'NB'")
    assert teal.counts.values["NB"].dropna().to_dict() == dict(counts[["year", "count"]].values)
    assert teal.estimates.values.to_dict() == {"VIC": {2022: 349_800}}
    # A season's take follows the survey of the year before.
    shares = study.table("harvest_shares").query("species == 'Grey Teal'").set_index("year")
    takes = shares["share"] * study.table("victorian_harvest").set_index("year")["total_harvest"]
    season = takes.last_valid_index()
    assert teal.takes.values.loc[season - 1, "VIC"] == pytest.approx(takes[season])
    assert (hunt.season_lag, hunt.warnings) == (1, [])
    assert hunt.policy.take_cv == study.settings.rules.take_cv


@pytest.mark.slow
def test_a_fit_of_ones_own_loads_nothing_of_the_ducks_the_related_methods_or_the_report(tmp_path):
    code = f"""
import sys, wildharvest as wh
from wildharvest.cli import main
counts = {str(ROOT / "examples/herd/counts.csv")!r}
main(["init", "mine", "--counts", counts, "--growth-rate", "0.3"])
few = ["assessment.draws=200"]
wh.fit(counts, growth_rate=0.3, overrides=few).quota()
wh.fit(wh.load_study("mine", overrides=few))
print(*{{name.split(".")[1] for name in sys.modules if name.startswith("wildharvest.")}})
"""
    environment = os.environ | {"PYTHONPATH": str(ROOT / "lib")}
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    loaded = set(output.splitlines()[-1].decode().split())
    needed = {"core", "inputs", "assessment", "advice", "study", "results", "cli"}
    assert {"assessment"} <= loaded <= needed | {"errors", "_exports"}
