"""The scorecard claims no more than it shows."""

import numpy as np
import pandas as pd
import pytest

from tiny_study import ROOT
from wildharvest import load_study
from wildharvest.core.claims import KINDS
from wildharvest.ducks.claims.results import tradeoff_claims, trajectory_claims
from wildharvest.ducks.model import build_models
from wildharvest.ducks.scenarios import run_scenarios
from wildharvest.kangaroos.landscape import is_invented
from wildharvest.surveys import chain
from wildharvest.surveys.claims import survey_claims
from wildharvest.surveys.detection import fit_detection

pytestmark = pytest.mark.slow


def table(report, name):
    return pd.read_csv(report / f"tables/{name}.csv")


def test_the_headline_counts_independent_claims_alone(quick_report):
    card = table(quick_report, "scorecard").set_index("claim")
    assert card.index.is_unique and set(card["kind"]) == set(KINDS)
    agreed = card.query("kind == 'independent' and verdict == 'agrees'").groupby("study").size()
    assert (
        table(quick_report, "scorecard_tally").set_index("study")["agrees"].to_dict()
        == agreed.to_dict()
    )
    assert set(card.filter(regex="^SPEI trend|^Zero counts .* in SA", axis=0)["kind"]) == {
        "chosen to match"
    }
    assert card.loc["Highest over lowest recruitment rate, France", "verdict"] == "agrees"
    assert card.loc["Growth rate at low density", "tolerance"] == "±0.05"
    assert "South Australia’s border" in (quick_report / "index.html").read_text(encoding="utf-8")


def test_most_of_the_simulations_agreements_remain_without_drought(quick_report, study):
    annual, curves = (table(quick_report, name) for name in ("spei_annual", "capacity_parameters"))

    def agreements(curves):
        models = build_models(study.settings, annual, curves).values()
        runs = run_scenarios(models, rates=study.settings.harvest.rates, replicates=100)
        shares = pd.Series(0.1, list(study.settings.species))
        rows = [
            trajectory_claims(runs.summary, runs.trajectories),
            tradeoff_claims(runs.summary, shares),
        ]
        return set(pd.concat(rows).query("verdict == 'agrees'")["claim"])

    fitted = agreements(curves)
    assert len(fitted & agreements(curves.assign(slope=0.0))) > len(fitted) / 2


@pytest.mark.parametrize("mark", ["Simulated ", "T"])  # release 0.1.0 wrote the second
def test_simulated_tables_given_back_confirm_nothing(quick_report, tmp_path, mark):
    given = {"segments_used": "survey_segments", "sightings_used": "survey_sightings"}
    for written, name in (given | {"kangaroo_surface": "kangaroo_density"}).items():
        text = (quick_report / f"tables/{written}.csv").read_text(encoding="utf-8")
        (tmp_path / f"{name}.csv").write_text(text.replace("Simulated ", mark), encoding="utf-8")
    study = load_study(ROOT, data=tmp_path)
    assert is_invented(study.table("kangaroo_density"))
    breaks = np.array(study.settings.surveys.distance_breaks_m)
    survey = chain.prepare(*map(study.table, [*given.values(), "kangaroo_grid"]), breaks)
    detection = fit_detection(survey.distances, "half-normal")
    claims = survey_claims(False, survey, detection, {"estimate": 1.1e6, "cv": 0.13}, 160_562, True)
    assert set(claims["verdict"]) == {"not testable"}
