"""The scorecard claims no more than it shows. Its cells are run here on the tables of a report."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from tiny_study import ROOT
from wildharvest import InputError, load_study
from wildharvest.adaptive import mallards
from wildharvest.core.files import read_csv
from wildharvest.ducks import build_models, run_scenarios
from wildharvest.ducks.capacity import survey_factors
from wildharvest.kangaroos.landscape import is_invented
from wildharvest.recruitment import checks
from wildharvest.recruitment.rates import estimate, gather, period_rates
from wildharvest.report.notebooks import read_notebook
from wildharvest.surveys.simulated import is_our_own

NOTEBOOK = ROOT / "notebooks" / "98_scorecard.ipynb"
READS = read_notebook(NOTEBOOK).reads
CELLS = [source for kind, source in read_notebook(NOTEBOOK).cells if kind == "code"]
CODE = compile("\n".join(cell for cell in CELLS if "open_chapter(" not in cell), NOTEBOOK, "exec")
AGREES, DIFFERS, UNTESTED = "agrees", "differs", "not testable"


def run_notebook(study, tables, **inputs):
    """Its variables at the end, given the chapters' `tables` and any other `inputs`."""
    chapter = Mock(settings=study.settings, reads=READS, has=tables.__contains__, read=tables.get)
    chapter.input = lambda name: inputs[name] if name in inputs else study.table(name)
    variables = {"__name__": __name__, "chapter": chapter}
    exec(CODE, variables)
    return SimpleNamespace(**variables)


def score(study, tables, **inputs):
    return run_notebook(study, tables, **inputs).scorecard.set_index("claim")


@pytest.fixture(scope="module")
def bare(study):
    return run_notebook(study, {})


@pytest.fixture(scope="module")
def tables(quick_report):
    return {name: read_csv(quick_report / f"tables/{name}.csv") for name in READS}


def verdict(notebook, ours, **claim):
    blank = dict.fromkeys(["points", "share", "threshold"], np.nan)
    blank |= dict.fromkeys(["significant", "note", "if_differs", "if_untested"], "")
    notebook.ours["A claim"] = ours
    return notebook.judge(SimpleNamespace(Index="A claim", **blank | claim))[1]


@pytest.mark.parametrize(
    ("claim", "agreeing", "differing"),
    [
        ({"published": "20", "points": 5}, 25, 25.1),
        ({"published": "4,000", "share": 0.25}, 3000, 2999),
        ({"published": "-32", "share": 0.25}, -24, 32),
        ({"published": "18", "points": 5, "threshold": 20}, 19.9, 20.1),
        ({"published": "0.6 (0.5 to 0.7)", "points": 0.02}, (0.61, 0.5, 0.7), (0.6, 0.5, 0.73)),
        ({"published": "-0.007", "test": "sign"}, -5.0, 0.001),
        ({"published": "30%", "test": "same"}, "30%", "50%"),
        ({"published": "1999", "test": "same"}, np.int64(1999), 2000),
        ({"published": "yes", "test": "same"}, np.True_, False),
    ],
)
def test_verdicts_turn_at_the_tolerance(bare, claim, agreeing, differing):
    claim = {"test": "within"} | claim
    found = [verdict(bare, ours, **claim) for ours in (agreeing, differing, np.nan, None)]
    assert found == [AGREES, DIFFERS, UNTESTED, UNTESTED]


def test_significance_must_be_as_published(bare):
    found = [
        verdict(bare, bare.Ours(-1, p_value=p), published="-2", test="sign", significant=published)
        for published in ("yes", "no")
        for p in (0.04, 0.06)
    ]
    assert found == [AGREES, DIFFERS, DIFFERS, AGREES]


def test_a_lead_within_its_noise_decides_nothing(bare):
    bare.claims.loc["Leader", "published"] = "A"
    errors, found = pd.Series({"A": 0.3, "B": 0.4, "C": 9.0}), []
    for rival in (-1.01, -0.99, 0.99, 1.01):
        bare.rank("Leader", pd.Series({"A": 0.0, "B": rival, "C": -5}), errors)
        ours = bare.ours["Leader"]
        found.append((ours.value, verdict(bare, ours, published="A", test="lead")))
    assert found == [("A", AGREES), ("A", UNTESTED), ("B", UNTESTED), ("B", DIFFERS)]


def test_a_published_value_that_is_no_number_is_refused(bare):
    with pytest.raises(InputError, match="'A claim' is published as 'many'"):
        verdict(bare, 3, published="many", test="within", points=1)


def test_a_repeated_claim_or_an_unknown_table_is_refused(study):
    claims = study.table("published_values")
    with pytest.raises(InputError, match="is there twice"):
        score(study, {}, published_values=claims.iloc[[0, 0]])
    with pytest.raises(InputError, match="needs 'trends'"):
        score(study, {}, published_values=claims.assign(needs="trends"))


def test_subregions_are_spelled_out_on_the_page(bare):
    assert bare.spelled_out("Teal, total mean at 50%, per cent of capacity") == (
        "Teal in all subregions: mean population at a 50% harvest, per cent of capacity"
    )
    assert (
        bare.spelled_out("SAfest, of NB and SA") == "SAfest, of Northern Basin and South Australia"
    )


def test_the_claims_of_absent_chapters_are_left_out(bare, study):
    assert bare.scorecard.empty
    assert set(study.table("published_values")["needs"]) <= set(READS)
    assert score(study, {}, published_values=study.table("published_values").head(0)).empty


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_chapters_that_found_nothing_confirm_nothing(study):
    counts, bands = (study.table(name).head(0) for name in ("eaws_counts", "eaws_bands"))
    skipped = dict.fromkeys(READS, pd.DataFrame(columns=["species"]))
    card = score(study, skipped, eaws_counts=counts, eaws_bands=bands)
    assert len(card) == len(study.table("published_values"))
    assert set(card["verdict"]) == {UNTESTED}


def test_missing_surveys_become_testable_when_they_are_added(study):
    surveys = study.table("abundance_surveys")
    riverina = surveys.assign(region="NSW Riverina", coverage=0.124, estimate=1000.0)
    before, after = (
        score(study, {"survey_factors": survey_factors(table)})["verdict"]
        for table in (surveys, pd.concat([surveys, riverina]))
    )
    claim = "Correction factors are larger in Victoria than in the Riverina"
    assert (before[claim], after[claim]) == (UNTESTED, AGREES)
    assert set(before.filter(like="Table 1")) == {AGREES}


def test_the_mallards_claims_follow_the_surveys_and_need_them_all(study):
    constants = study.table("mallard_parameters").set_index("parameter")["value"].to_dict()
    surveys = study.table("mallard_surveys")

    def replayed(surveys):
        return score(study, {"mallard_weights": mallards.replay_weights(constants, surveys)})

    assert replayed(surveys)["verdict"].eq(UNTESTED).tolist() == [True, True, False, False]
    assert replayed(surveys.assign(mallards_millions=3.0))["ours"].iloc[-1] == "0"
    for kept in (slice(0), slice(1), slice(3, None), slice(None, None, 2)):
        assert set(replayed(surveys.iloc[kept])["verdict"]) == {UNTESTED}


def ruddy_duck_claims(*overrides):
    study = load_study(ROOT, overrides=[f"recruitment.{one}" for one in overrides])
    settings = study.settings.recruitment
    records = gather(study.table("ruddy_duck"), settings.ruddy_duck)
    estimates = estimate(records, settings, seed=1, sex_ratio_varies=False)
    male = np.quantile(estimates.adult_male, [0.5, 0.025, 0.975])
    found = {
        "ruddy_rates": estimates.table(),
        "ruddy_male_share": pd.DataFrame([male], columns=["median", "lower", "upper"]),
        "ruddy_periods": period_rates(records, estimates, settings, seed=1)[0],
        "ruddy_comparison": checks.compare_methods(estimates),
    }
    return score(study, found)


def test_the_ruddy_ducks_estimates_are_reproduced():
    card = ruddy_duck_claims()
    rows = card[card["tolerance"].str.contains("each limit")]
    published, ours = (
        rows[side].str.split().str[0].astype(float) for side in ("published", "ours")
    )
    assert len(rows) == 17 and (published - ours).abs().max() < 0.02


@pytest.mark.parametrize(
    "override",
    [
        *(f"more_than_birds={birds}" for birds in (1000, 3000, 10**9)),
        "ruddy_duck.UK.maximum_growth=[[1972,1973]]",
    ],
)
def test_claims_without_enough_winters_are_not_testable(override):
    card = ruddy_duck_claims(override, "draws=200").filter(regex="^(?!The adults' sex)", axis=0)
    assert UNTESTED in set(card["verdict"])
    assert not card["ours"].str.contains("nan| 0 of 0").any()


@pytest.mark.slow
def test_the_shipped_study_has_a_value_for_all_that_its_data_allow(quick_report):
    """A misspelt claim or column would otherwise pass as not testable."""
    card = read_csv(quick_report / "tables/scorecard.csv").set_index("claim")
    assert card.index.is_unique and len(card) == len(
        pd.read_csv(ROOT / "data/published_values.csv")
    )
    lacking = card[card["ours"] == ""]
    assert lacking.groupby(["study", "section"]).size().to_dict() == {
        ("Prowse (2023)", "2.2.3"): 6,  # surveys that he does not print
        ("Prowse (2023)", "2.2.4"): 1,  # a teal that was never counted
        ("Ramsey et al. (2017)", "2"): 2,  # the mallards' harvest rates
        ("Scroggie & Ramsey (2020)", "3.1"): 7,  # the transects
    }
    assert card.loc["Highest over lowest recruitment rate, France", "verdict"] == AGREES
    assert card.loc["Growth rate at low density", "tolerance"] == "±0.05"


@pytest.mark.slow
def test_the_headline_counts_independent_claims_alone(quick_report):
    card = read_csv(quick_report / "tables/scorecard.csv").set_index("claim")
    agreed = card.query("kind == 'independent' and verdict == 'agrees'").groupby("study").size()
    tally = read_csv(quick_report / "tables/scorecard_tally.csv").set_index("study")
    assert tally["agrees"].to_dict() == agreed.to_dict()
    tuned = card.filter(regex="^SPEI trend|^Zero counts .* in SA", axis=0)
    assert set(tuned["kind"]) == {"chosen to match"}
    page = (quick_report / "98_scorecard.html").read_text(encoding="utf-8")
    assert "South Australia’s border" in page


def simulation_claims(tables, *overrides, replicates=20, **curves):
    study = load_study(ROOT, overrides=overrides)
    capacity = tables["capacity_parameters"].assign(**curves)
    models = build_models(study.settings, tables["spei_annual"], capacity).values()
    runs = run_scenarios(models, rates=study.settings.harvest.rates, replicates=replicates)
    paths = {f"trajectories_{name}": rows for name, rows in runs.trajectories.groupby("scenario")}
    card = score(study, tables | paths | {"scenario_summary": runs.summary})
    return card.query("study == 'Prowse (2023)' and section.str.startswith('3.1')")["verdict"]


@pytest.fixture(scope="module")
def baseline(tables):
    return simulation_claims(tables, replicates=100)


@pytest.mark.slow
def test_a_wrong_model_loses_claims_that_the_baseline_wins(tables, baseline):
    claim = "Chestnut Teal, VIC mean at 0%, per cent of capacity"
    assert UNTESTED not in set(baseline) and baseline[claim] == AGREES
    assert simulation_claims(tables, "subregions.SA.background_harvest=0.5")[claim] == DIFFERS


@pytest.mark.slow
def test_most_of_the_simulations_agreements_remain_without_drought(tables, baseline):
    without = simulation_claims(tables, replicates=100, slope=0.0)
    assert without[baseline == AGREES].eq(AGREES).mean() > 0.5


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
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
def test_another_study_keeps_every_claim(tables, baseline, overrides):
    verdicts = simulation_claims(tables, "simulation.years=5", *overrides)
    assert verdicts.index.equals(baseline.index)
    assert UNTESTED in set(verdicts)


@pytest.mark.slow
def test_the_state_space_claims_follow_their_tables(study, tables):
    years = np.arange(1983, 2015)
    index = pd.DataFrame({"year": years, "index": years, "spei": years - 2014.0})
    claim = "Correlation of the game-bird index with SPEI, 1983–2014"
    card = score(study, {"game_bird_index": index})
    assert card.loc[claim, ["ours", "verdict"]].tolist() == ["1.00 (P = 0.000)", DIFFERS]
    assert score(study, {"game_bird_index": index.iloc[1:]}).loc[claim, "verdict"] == UNTESTED

    record = tables["nsw_record"]
    for factor, expected in ((0.1, AGREES), (10, DIFFERS)):
        crps = record["crps"].mask(record["model"] == "SPEI", factor * record["crps"])
        assert set(score(study, {"nsw_record": record.assign(crps=crps)})["verdict"]) == {expected}


@pytest.mark.slow
@pytest.mark.parametrize(("top", "is_tested"), [(0.4, True), (0.2, False), (0.8, False)])
def test_kangaroo_rates_that_were_not_run_are_not_testable(study, tables, top, is_tested):
    curves = tables["kangaroo_dependence"]
    changed = {
        "kangaroo_risk": tables["kangaroo_risk"].query("harvest_rate == 0"),
        "kangaroo_dependence": curves.assign(value=curves["value"] * top / 0.4),
    }
    untested = score(study, tables | changed).query("verdict == @UNTESTED").index
    assert untested.str.contains("every rise|At 10%|Above 15%").sum() == 3
    assert untested.str.contains("to 40%").any() != is_tested


@pytest.mark.slow
def test_only_a_real_survey_of_the_whole_state_is_scored(study, tables):
    def scored(fit=0.5, **extent):
        changed = {
            "survey_extent": tables["survey_extent"].assign(**extent),
            "detection_models": tables["detection_models"].assign(fit_p_value=fit),
            "surface_total": tables["surface_total"],
        }
        return score(study, changed).iloc[1:]  # the first needs layers that are not shipped

    assert UNTESTED not in set(scored(is_simulated=False)["verdict"])
    assert set(scored(is_simulated=True)["verdict"]) == {UNTESTED}
    assert set(scored(is_simulated=False, is_statewide=False)["verdict"]) == {UNTESTED}
    no_freedom = scored(np.nan, is_simulated=False).loc["The detection function fits adequately"]
    assert no_freedom["verdict"] == UNTESTED and "simulated" not in no_freedom["note"]


@pytest.mark.slow
def test_numbers_of_kangaroos_are_independent_on_a_real_map_alone(study, tables):
    claim = "Fall in the minimum from no harvest to 40%, animals"
    invented, real = (
        score(study, tables | {"kangaroo_model": tables["kangaroo_model"].assign(is_simulated=it)})
        for it in (True, False)
    )
    assert (invented["kind"][claim], real["kind"][claim]) == ("chosen to match", "independent")
    assert "invented" in invented["note"][claim] and "invented" not in real["note"][claim]


@pytest.mark.slow
@pytest.mark.parametrize("mark", ["Simulated ", "T"])  # release 0.1.0 wrote the second
def test_simulated_tables_are_recognised_when_given_back(quick_report, tmp_path, mark):
    given = {"segments_used": "survey_segments", "sightings_used": "survey_sightings"}
    for written, name in (given | {"kangaroo_surface": "kangaroo_density"}).items():
        text = (quick_report / f"tables/{written}.csv").read_text(encoding="utf-8")
        (tmp_path / f"{name}.csv").write_text(text.replace("Simulated ", mark), encoding="utf-8")
    study = load_study(ROOT, data=tmp_path)
    assert is_invented(study.table("kangaroo_density"))
    assert is_our_own(study.table("survey_segments"))
