"""The management strategy evaluation, against closed forms and against whole new fits."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import herd_loop
import herd_truths
import truths
import whole_loop
import wildharvest as wh
from tiny_study import ROOT
from wildharvest.assessment import sampler
from wildharvest.assessment.models import solve
from wildharvest.mse import loop
from wildharvest.mse.operating_models import OPERATING_MODELS
from wildharvest.mse.strategies import Reassessment, Simple

FEW = ["assessment.draws=400"]
EXACT = [*FEW, "assessment.take_cv=0"]
SMALL = {"years": 3, "replicates": 2, "operating_models": ["fitted"]}
COUNTS, HARVESTS, STATE = truths.record(truths.Ricker(0.06), np.random.default_rng(3))


@pytest.fixture(scope="module")
def result():
    return wh.fit(COUNTS, harvests=HARVESTS, growth_rate=0.3, overrides=EXACT)


@pytest.fixture
def unadvised(monkeypatch):
    """Many replicates are cheap if the advice is not refitted."""
    monkeypatch.setattr(loop.Loop, "advised", lambda own, _: own.simple(Simple(lambda _: 0)))
    monkeypatch.setattr("wildharvest.results.mse._BATCH", 1000)
    return wh.fit(COUNTS, harvests=HARVESTS, growth_rate=0.3, overrides=EXACT)


def rows_of(trial, strategy, model=None):
    rows = trial.trajectories().query("strategy == @strategy")
    return rows if model is None else rows[rows["operating_model"] == model]


def test_the_measures_of_a_known_path(result):
    # 1,000 grow by a tenth after the hunt, and the limit is above 1,000.
    model = wh.OperatingModel(step=lambda _, n, take, rng: 1.1 * (n - take), start=[1000])
    rules = {"alternate": lambda seen: 200 * (seen.year % 2)}
    trial = result.mse([300], rules=rules, **SMALL | {"operating_models": {"mine": model}})
    summary = trial.summary().set_index("strategy")
    assert list(rows_of(trial, "take 300")["abundance"][:3]) == pytest.approx([1000, 770, 517])
    assert summary.loc["closed", "final_median"] == pytest.approx(1331)
    assert list(summary.loc[["take 300", "alternate"], "chance_halved"]) == [1, 0]
    alternate = summary.loc["alternate", ["mean_take", "take_variation", "closed_share"]]
    assert list(alternate) == pytest.approx([200 / 3, 3, 2 / 3])
    assert (summary["chance_below_limit"] == 1).all() and summary["near_target"].isna().all()


def test_the_first_quota_is_the_advice_and_rules_see_the_history(result):
    seen = []
    trial = result.mse(rates=[0.1], rules={"mine": lambda one: seen.append(one) or 7}, **SMALL)
    advice = result.quota().iloc[0]
    assert rows_of(trial, "advised")["quota"].iloc[0] == advice["quota"]
    assert [len(one.past_estimates) for one in seen] == [0, 1, 2]
    assert (seen[2].past_quotas == 7).all()
    fixed, prescribed = rows_of(trial, "rate 10%"), rows_of(trial, "prescribed_take")
    assert np.allclose(fixed["quota"], 0.1 * fixed["estimate"])
    # The 20th percentile of a lognormal error with a CV of 0.15.
    assert np.allclose(prescribed["quota"], 0.15 * 0.882 * prescribed["estimate"], rtol=1e-3)


def test_every_strategy_meets_the_same_random_numbers(result):
    trial = result.mse([0, 200], **SMALL)
    assert np.array_equal(
        rows_of(trial, "take 0")["abundance"], rows_of(trial, "closed")["abundance"]
    )
    errors = (rows_of(trial, s).eval("estimate / abundance") for s in ("advised", "take 200"))
    assert np.allclose(*errors)


def test_each_operating_model_departs_as_it_says(unadvised):
    trial = unadvised.mse([300], years=20, replicates=400, jobs=1)

    def last(model, column="abundance", strategy="closed"):
        return rows_of(trial, strategy, model).query("year == year.max()")[column].to_numpy()

    assert np.allclose(last("survey_drift", "estimate") / last("fitted", "estimate"), 1.02**19)
    # Numbers follow capacity down, some years behind it.
    assert 0.97**19 < np.median(last("worsening_habitat") / last("fitted")) < 0.97**12
    first = [rows_of(trial, "closed", m).query("year == 2019") for m in ("die_offs", "fitted")]
    left = np.divide(*(rows["abundance_after"].to_numpy() for rows in first)).round(6)
    assert set(left) == {0.6, 1} and np.mean(left < 1) == pytest.approx(0.1, abs=3 * 0.015)
    # Each explains the counts, so all start near the same numbers.
    starts = rows_of(trial, "closed").query("year == 2019").groupby("operating_model")["abundance"]
    assert starts.median().max() / starts.median().min() < 1.1


def test_the_refitted_operating_models_hold_what_they_assume(result):
    (fit,) = result.fits.values()
    slow, curved, unreported = (
        OPERATING_MODELS[name].conditioned(fit, 50)
        for name in ("slow_growth", "other_curve", "unreported_kills")
    )
    assert np.allclose(slow.growth_rates, 2 / 3 * np.median(fit.growth_rates))
    theta = np.median(fit.parameters.density_curvature)
    assert np.allclose(curved.parameters.density_curvature, theta / 2)
    assert unreported.population.unbagged == pytest.approx(0.4 / 0.6)


def test_carried_draws_are_as_wide_as_those_of_a_new_fit(result):
    """Over years that include a rise to new records, which moves capacity's prior, and a crash."""
    (fit,) = result.fits.values()
    manager, population = Reassessment(fit, result.hunt.policy, 0, False), fit.population
    surveys = [9000, 11_000, 12_500, 13_000, 15_000, 14_000, 7000, 8000, 9500, 9000]
    for year, value in enumerate(surveys, 2020):
        population = population.with_season(year - 1, np.array([500.0]), np.zeros(1))
        population = population.with_survey(year, np.array([value]), np.array([0.15]), {})
        carried = manager.refit(population)
    settings = fit.settings.model_copy(update={"draws": 2000})
    new = solve(replace(carried.problem, settings=settings)).standardised_draws
    ours, effective = carried.standardised_draws, carried.draws / 2
    assert (
        abs(ours.mean(axis=1) - new.mean(axis=1)) / new.std(axis=1)
    ).max() < 3.5 / effective**0.5
    widths = np.log(ours.std(axis=1) / new.std(axis=1))
    assert abs(widths.mean()) < 3 / np.sqrt(2 * effective * len(widths))


def test_reweighting_follows_a_normal_posterior_and_gives_up_on_great_news():
    def likelihood(*values):
        return lambda scores: -0.5 * (np.array(values)[:, None] - scores[0]) ** 2

    rng, values, moves = np.random.default_rng(1), [], 0
    draws = sampler.Weighted.evenly(lambda scores: 0 * scores, rng.standard_normal((2, 4000)))
    for value in rng.normal(1, 1, 15):
        values.append(value)
        draws = sampler.reweighted(likelihood(*values), draws, rng)
        moves += not draws.log_weights.any()
    found = draws.scores[0, sampler.resample(draws.log_weights, rng)]
    assert found.mean() == pytest.approx(sum(values) / 16, abs=3 * 0.25 / np.sqrt(1000))
    assert found.std() == pytest.approx(0.25, rel=3 / np.sqrt(2 * 1000))
    assert 0 < moves < 5
    assert sampler.reweighted(likelihood(*values, 25), draws, rng) is None


def test_its_quotas_agree_with_whole_new_fits(result):
    rows = rows_of(result.mse(**SMALL | {"years": 7}), "advised").query("replicate == 0")
    whole = np.array([*whole_loop.refitted_quotas(COUNTS, HARVESTS, rows, growth_rate=0.3)])
    (fit,) = result.fits.values()
    quota = result.quota().iloc[0]
    error = quota["quota_mc_error"] / quota["quota"] * np.sqrt(fit.draws / 240 + fit.draws / 2000)
    assert abs(np.log(rows["quota"][1:] / whole).mean()) < 3 * error / np.sqrt(len(whole) / 2)


def test_results_do_not_depend_on_the_workers(monkeypatch):
    monkeypatch.setattr("wildharvest.results.mse._WORTH_PROCESSES", 0)
    terms = SMALL | {"replicates": 7}
    one, two = (
        wh.fit(COUNTS, harvests=HARVESTS, growth_rate=0.3, overrides=FEW).mse(**terms, jobs=jobs)
        for jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(one.trajectories(), two.trajectories(), check_exact=True)


def test_a_herd_is_surveyed_hunted_and_refitted_by_class():
    truth = herd_truths.Deer()
    result = herd_loop.fitted(truth, herd_truths.history(truth, np.random.default_rng(0)).tables)
    bags = [{"young": 0, "females": 0, "males": 150}, {"young": 0, "females": 150, "males": 0}]
    models = ["fitted", "slow_growth", "other_curve"]
    trial = result.mse(bags, years=5, replicates=3, operating_models=models)
    ends = trial.summary().set_index(["operating_model", "strategy"])["final_median"]
    _, closed, _, males, females = ends["fitted"]
    assert closed > males > females
    quotas = rows_of(trial, "advised", "fitted").eval("quota / estimate")
    assert quotas.median() == pytest.approx(result.quota()["harvest_rate"].item(), rel=0.5)


def test_linked_regions_with_a_driver_and_separate_ones():
    tables = {
        n: pd.read_csv(ROOT / f"examples/prairie_ducks/{n}.csv") for n in ("counts", "drivers")
    }
    linked = wh.fit(
        **tables, species="Mallard", growth_rate=0.3, overrides=["assessment.draws=200"]
    )
    rates = rows_of(linked.mse(**SMALL), "advised").eval("quota / estimate")
    assert rates.median() == pytest.approx(linked.quota()["harvest_rate"].item(), rel=0.5)

    counts, harvests = truths.in_regions({"East": 2000, "West": 8000})
    apart = wh.fit(
        counts, harvests=harvests, growth_rate=0.3, separate_regions=True, overrides=EXACT
    )
    takes = apart.mse([100], **SMALL).summary().query("strategy == 'take 100'")
    assert list(takes["subregion"]) == ["East", "West"]
    assert takes["mean_take"].sum() == pytest.approx(100) and takes["mean_take"].iloc[0] < 35


def test_an_index_with_no_scale_is_advised_in_its_own_unit():
    result = wh.fit(COUNTS.rename(columns={"estimate": "count"}), growth_rate=0.3, overrides=FEW)
    rates = rows_of(result.mse(**SMALL), "advised").eval("quota / estimate")
    assert rates.median() == pytest.approx(result.quota()["harvest_rate"].item(), rel=0.5)
    with pytest.raises(wh.InputError, match="only an index"):
        result.mse([10], **SMALL)


def test_between_surveys_the_last_estimate_stands():
    overrides = [*FEW, "rules.survey_interval=3"]
    result = wh.fit(COUNTS, harvests=HARVESTS, growth_rate=0.3, overrides=overrides)
    rows = rows_of(result.mse(**SMALL | {"years": 4}), "advised")[:4]
    assert rows["estimate"].nunique() == 2 and (rows["quota"] > 0).all()


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"operating_models": ["slow"]}, "Choose from fitted"),
        ({"operating_models": {"mine": lambda *_: [1, 2, 3]}}, "wrong shape"),
        ({"rules": {"advised": len}}, "one of ours"),
        ({"rules": {"mine": lambda _: -1}}, "negative"),
        ({"rules": [len]}, "give each a name"),
        ({"years": 2.5}, "whole number"),
        ({"takes": [{"young": 1, "females": 1, "males": 1}]}, "not fitted as a herd"),
        ({"years": 50, "replicates": 5000, "takes": range(90)}, "the limit is"),
    ],
)
def test_bad_arguments_are_named(result, terms, message):
    with pytest.raises(wh.InputError, match=message):
        result.mse(**SMALL | terms)


def test_the_command_caches_the_advised_runs(cli, tmp_path, monkeypatch):
    COUNTS.to_csv(tmp_path / "counts.csv", index=False)
    cli("init", tmp_path / "s", "--counts", tmp_path / "counts.csv", "--growth-rate", 0.3)
    monkeypatch.chdir(tmp_path / "s")
    asked = ["mse", "--years", 3, "--replicates", 2, "--operating-model", "fitted", "--set", *FEW]
    first = json.loads(cli(*asked, "--json")[1])["summary"]
    calls, advised = [], loop.Loop.advised
    monkeypatch.setattr(loop.Loop, "advised", lambda *given: calls.append(1) or advised(*given))
    second = json.loads(cli(*asked, "--json", "--rate", 0.1)[1])["summary"]
    assert second[:3] == first and second[3]["strategy"] == "rate 10%" and not calls
    assert "Our advice" in cli(*asked, "--set", "rules.risk_tolerance=0.2")[1] and calls
