"""The whole loop on truths that are not the model's. The benchmark `foreign_truths` runs more of it."""

import pandas as pd
import pytest

import truths
import whole_loop

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:A take of")]
Z = 3  # standard errors, over the histories
DRAWS = 300


@pytest.mark.parametrize("name", truths.HONEST)
def test_with_honest_data_the_true_risk_is_at_most_a_tenth(name):
    truth = truths.HONEST[name]
    trials = whole_loop.sustain_trials(truth, 10, DRAWS)
    assert (
        trials["risk"].mean() <= 0.1 + Z * trials["risk"].sem() and trials["risk"].median() <= 0.1
    )
    if name == "Lightly hunted":
        share = trials["take"] / truths.largest_sustained_take(truth)
        assert share.mean() >= 0.7 - Z * share.sem()


@pytest.mark.parametrize(("past_rate", "least"), [(0.03, 0.9), (0.2, 0.75)])
def test_the_objective_yield_gets_most_of_the_best_and_seldom_depletes(past_rate, least):
    truth = truths.Ricker(past_rate)
    trials = whole_loop.sustain_trials(truth, 8, DRAWS, "yield")
    assert trials[["take", "late_take"]].mean().min() >= least * truths.largest_sustained_take(
        truth
    )
    assert trials["under_a_fifth"].mean() <= 0.05 + trials["under_a_fifth"].sem()


def test_an_index_that_is_hunted_hard_has_a_true_risk_of_at_most_a_tenth():
    truth = truths.INDEX_ALONE["Hunted hard, seen through an index alone"]
    risks = whole_loop.sustain_trials(truth, 30, DRAWS)["risk"]
    assert risks.mean() <= 0.1 + 2 * risks.sem()


def test_the_bench_sees_the_risk_of_a_survey_that_drifts():
    truth = truths.DISHONEST["A survey that drifts up 2% a year"]
    assert whole_loop.sustain_trials(truth, 3, DRAWS)["risk"].mean() > 0.5


@pytest.mark.parametrize(("past_rate", "share"), [(0.03, 0.5), (0.2, 1.8)], ids=["above", "below"])
def test_advice_that_is_renewed_each_year_reaches_the_target(past_rate, share):
    trials = pd.DataFrame(
        whole_loop.steered(truths.Ricker(past_rate), share, n, 200) for n in range(4)
    )
    assert trials["of_target"].median() == pytest.approx(1, abs=0.15)
    assert (trials["crossed"] - trials["crossed_if_closed"]).mean() <= 1 / 16  # one of the runs


def test_the_stated_chances_come_true():
    truth = truths.HONEST["Hunted hard, at a quarter of capacity"]
    gaps = pd.concat(whole_loop.stated_and_true_chances(truth, seed, DRAWS) for seed in range(12))
    by_history = gaps.groupby("seed")[["decline", "limit"]].mean()
    assert (by_history.mean().abs() <= 0.05 + Z * by_history.sem()).all()
