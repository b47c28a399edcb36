"""Collapses, changes of method, and takes outside the counts. Every table here is invented."""

import json

import numpy as np
import pandas as pd
import pytest

import wildharvest as wh
from tiny_study import ROOT
from wildharvest.assessment import sampler
from wildharvest.results.answer import Facts, paragraphs
from wildharvest.results.tables import shown_options, shown_status

HISTORIES = ROOT / "tests/histories"
FEW = ["assessment.draws=500"]


def fitted(name, growth_rate=0.3, overrides=(), **options):
    tables = {path.stem: path for path in (HISTORIES / name).iterdir()}
    return wh.fit(**tables | options, growth_rate=growth_rate, overrides=[*FEW, *overrides])


def advice(result):
    (row,) = result.quota().to_dict("records")
    return row


def said(result):
    return " ".join(result.advice(with_checks=False).warnings())


@pytest.fixture
def command(cli, tmp_path, monkeypatch):
    def run(name, *options):
        tables = (f"--{path.stem}={path}" for path in (HISTORIES / name).iterdir())
        cli("init", tmp_path / name, *tables, "--growth-rate", 0.3)
        monkeypatch.setenv("WILDHARVEST_STUDY", str(tmp_path / name))
        status, output, errors = cli("quota", "--json", "--set", *FEW, *options)
        return errors if status else json.loads(output)

    return run


@pytest.mark.parametrize(
    "name", ["zero_counts", "sudden_collapse", "slow_collapse", "unhunted_decline"]
)
def test_a_collapse_closes_the_season_and_is_named(name):
    result = fitted(name, 0.4 if name == "slow_collapse" else 0.3)
    found, (fit,) = advice(result), result.fits.values()
    assert fit.has_converged and found["harvest_rate"] == 0 and not found["quota"]
    assert found["acted"] == ["limit"] and found["count"] <= found["limit"]
    assert found["limit"] == pytest.approx(found["reference_level"] / 5)
    assert "season is closed" in said(result) and "they have fallen by" in said(result)


def test_a_survey_of_none_is_said_to_be_so_and_animals_are_whole():
    found = fitted("zero_counts").advice(with_checks=False)
    facts = Facts(found.hunt, found.status, found.quotas, found.season.summary(), found.faults)
    assert paragraphs(facts)[1][0].startswith("The latest survey found none.")
    status = pd.concat([found.status] * 2, ignore_index=True)
    shown = shown_status(status.assign(median=[143.2, 2.94], lower=0.311, upper=[3321, 3.53]))
    assert list(shown["Numbers (95% interval)"]) == ["143 (0–3,320)", "2.94 (0.311–3.53)"]


def test_a_closed_season_takes_none_even_of_an_index():
    options = fitted("method_change", harvests=None).forecast(years=[1])
    assert shown_options(options).set_index("Option").loc["Closed season", "Take a year"] == "0"


def test_a_collapse_closes_the_season_even_with_no_fit(command, monkeypatch):
    monkeypatch.setattr(sampler, "MOST_AUTOCORRELATION", -2)
    monkeypatch.setattr(sampler, "_MOST_MOVES", 1)
    record, counts = (
        command("sudden_collapse"),
        pd.read_csv(HISTORIES / "sudden_collapse/counts.csv"),
    )
    (one,) = record["advice"]
    assert one["quota"] == 0 and "did not converge" in " ".join(record["warnings"])
    assert one["reference_level"] == pytest.approx(counts["estimate"].rolling(5).mean().max())
    assert "did not converge, so it gives no advice" in command("index_se_unused")


def test_a_recorded_take_does_not_reopen_a_collapsed_season():
    result = fitted("sudden_collapse", harvests=pd.DataFrame({"year": [2019], "harvest": [0]}))
    assert (advice(result)["year"], advice(result)["quota"]) == (2020, 0)


@pytest.mark.parametrize("zeros", ["censored", "missing"])
def test_a_stored_reading_of_zeros_wins(zeros):
    assert advice(fitted("zero_counts", overrides=[f"assessment.zeros={zeros}"]))["estimate"] > 2000


@pytest.mark.parametrize(
    ("zeros", "is_collapse"), [([11], True), ([4], False), ([2, 5, 8, 11], False)]
)
def test_only_rare_zeros_that_end_the_record_are_a_collapse(zeros, is_collapse):
    seen = np.random.default_rng(0).normal(500, 40, 12).round()
    seen[zeros] = 0
    counts = pd.DataFrame({"year": range(2010, 2022), "estimate": seen})
    result = wh.fit(counts, growth_rate=0.3, overrides=FEW)
    assert (advice(result)["estimate"] == 0) == is_collapse
    assert "must be left blank" in said(result)


@pytest.mark.parametrize("name", ["zero_counts", "sudden_collapse", "slow_collapse"])
def test_an_awkward_posterior_converges_with_few_draws_whatever_the_seed(name):
    for seed in range(3):
        few = ["assessment.draws=200", f"simulation.seed={seed}"]
        (fit,) = fitted(name, overrides=few).fits.values()
        assert fit.has_converged and fit.standardised_draws.shape[1] == 200


def test_a_change_of_method_is_two_surveys():
    result = fitted("method_change", 0.25)
    last = result.abundance().iloc[-1]
    assert last["lower"] < 1027 < last["upper"]
    assert last["median"] < np.sqrt(1027 * 5000)  # read as one survey, it gives about 5,000
    assert "Only the takes tie the index" in said(result)


def test_two_surveys_of_one_herd_are_not_added():
    result = fitted("two_indices", 0.25, columns_are="surveys", animals_per_count=1)
    assert advice(result)["estimate"] == pytest.approx(4200, rel=0.1)
    checks = result.checks().set_index("check")["verdict"]
    assert checks["Surveys agree in trend"] == "passed"


def test_surveys_that_drift_apart_fail_their_check():
    counts = pd.read_csv(HISTORIES / "two_indices/counts.csv")
    counts["ground"] *= 1.06 ** np.arange(len(counts))
    result = fitted("two_indices", 0.25, counts=counts, columns_are="surveys")
    assert any("show different trends" in line for line in result.warnings)


def test_two_counts_a_year_are_two_surveys():
    (fit,) = fitted("two_counts_a_year").fits.values()
    assert sorted(survey.name for survey in fit.population.surveys.values()) == [
        "March",
        "September",
    ]


def test_a_harvest_by_sex_is_summed_once():
    (fit,) = fitted("harvest_by_sex").fits.values()
    assert fit.population.takes.values.loc[2012].item() == 817 + 613 + 245


def test_takes_before_the_first_count_show_the_capacity():
    def capacity(**tables):
        summary = fitted("early_takes", 0.25, **tables).summary().set_index("parameter")
        return summary.loc["capacity:Whole area"]

    harvests = pd.read_csv(HISTORIES / "early_takes/harvests.csv")
    found, without = capacity(), capacity(harvests=harvests[harvests["year"] >= 2006])
    assert found["lower"] < 5000 < found["upper"] and found["lower"] > 1.2 * without["lower"]


def test_takes_after_the_last_count_are_projected_through():
    result = fitted("late_takes", 0.25, confirm="old-survey")
    (status,) = result.status().to_dict("records")
    assert status["year"] == advice(result)["year"] == 2025
    assert status["lower"] < 2247 < status["upper"] and status["median"] < 3000
    assert result.quota(estimate=4450, cv=0.1, year=2018)["year"].item() == 2018


def test_a_season_that_is_taken_already_is_not_advised_again():
    found = advice(fitted("season_already_taken"))
    assert found["year"] == 2025 and found["estimate"] < 3762 - 2233 / 2


def test_an_index_keeps_its_stated_error():
    assert advice(fitted("index_se_unused"))["cv"] == pytest.approx(0.5, abs=0.01)


def test_a_stale_species_is_set_aside_or_must_be_accepted(command):
    record = command("no_common_year")
    assert [one["species"] for one in record["advice"]] == ["Roe"]
    assert record["season"]["total_quota"] == record["advice"][0]["quota"]
    assert "Hare is of 2004" in " ".join(record["warnings"])
    assert "--allow-older" in command("stale_species")
    assert len(command("stale_species", "--allow-older")["advice"]) == 2


def test_a_take_follows_the_count_of_the_year_before_if_counts_come_after_the_hunt():
    tables = {p.stem: pd.read_csv(p) for p in (HISTORIES / "season_already_taken").iterdir()}
    after = fitted("season_already_taken", count_timing="after-hunt")
    (fit,) = after.fits.values()
    assert list(fit.population.takes.values.index) == list(tables["harvests"]["year"] - 1)
    assert (advice(after)["year"], after.status()["last_take_year"].item()) == (2024, 2024)
