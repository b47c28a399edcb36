import pandas as pd
import pytest

from wildharvest import load_study
from wildharvest.ducks.claims import fitting, results
from wildharvest.ducks.correction import survey_factors
from wildharvest.ducks.scenarios import run_scenarios
from wildharvest.study.scenarios import fit_study


def result_claims(study, *overrides):
    changed = load_study(study.folder, overrides=overrides)
    models, rates = fit_study(changed).models, changed.settings.harvest.rates
    runs = run_scenarios(models.values(), rates=rates, replicates=20)
    capacity = pd.DataFrame({"species": list(models), "subregion": "VIC", "slope": 0.5})
    return pd.concat(
        [
            results.trajectory_claims(runs.summary, runs.trajectories),
            results.tradeoff_claims(runs.summary, pd.Series(0.1, list(models))),
            results.climate_change_claims(runs.summary, capacity),
        ]
    ).set_index("claim")["verdict"]


@pytest.fixture(scope="module")
def baseline(study):
    return result_claims(study)


def test_a_wrong_model_loses_claims_that_the_baseline_wins(study, baseline):
    claim = "Chestnut Teal, VIC mean at 0%, per cent of capacity"
    assert "not testable" not in set(baseline)
    assert baseline[claim] == "agrees"
    assert result_claims(study, "subregions.SA.background_harvest=0.5")[claim] == "differs"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "overrides",
    [
        ["subregions.NB.include=false"],
        ["species.Wood Duck.include=false"],
        ["harvest.rates=[0.15]"],
        ["harvest.subregion=NB"],
        ["harvest.subregion=NB", "subregions.VIC.include=false"],
    ],
)
def test_another_study_keeps_every_claim(study, baseline, overrides):
    verdicts = result_claims(study, "simulation.years=5", *overrides)
    assert verdicts.index.equals(baseline.index)
    assert "not testable" in set(verdicts)


def test_missing_surveys_become_testable_when_they_are_added(study):
    surveys = study.table("abundance_surveys")
    riverina = surveys.assign(region="NSW Riverina", coverage=0.124, estimate=1000.0)
    before, after = (
        fitting.correction_claims(survey_factors(table)).set_index("claim")["verdict"]
        for table in (surveys, pd.concat([surveys, riverina]))
    )
    claim = "Correction factors are larger in Victoria than in the Riverina"
    assert (before[claim], after[claim]) == ("not testable", "agrees")
    assert set(before.filter(like="Table 1")) == {"agrees"}
