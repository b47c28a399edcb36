import numpy as np
import pytest
from statsmodels.regression.linear_model import OLS

import wildharvest
from wildharvest.core.parallel import Workers
from wildharvest.core.risk import Floor
from wildharvest.core.rules import Management, closed_season, fixed_number, proportional
from wildharvest.ducks.harvest_rules import (
    Case,
    Search,
    Trial,
    other_forms,
    run_searches,
    simple_limits,
)
from wildharvest.ducks.regression import line_errors
from wildharvest.ducks.simulator import LifeHistory
from wildharvest.study.published_model import fit_study

FLOOR = Floor("unharvested", 0.5)


@pytest.fixture(scope="module")
def model(study):
    return fit_study(study).models["Grey Teal"]


@pytest.fixture(scope="module")
def trial(model):
    return Trial(Case("baseline", model), 300)


def test_with_no_error_the_proportional_rule_gives_chapter_6(study):
    exact = wildharvest.load_study(
        study.folder, overrides=["rules.survey_cv=0", "simulation.replicates=520"]
    )
    ruled = wildharvest.evaluate_rule(exact, proportional(0.3), species="Wood Duck").iloc[0]
    plain = wildharvest.simulate(exact, species="Wood Duck", harvest_rate=0.3)
    plain = plain.query("scope == 'VIC'").set_index("metric")["mean"]
    assert 100 * ruled["expected_minimum_capacity"] == pytest.approx(plain["min_pct_k"], rel=1e-9)
    assert 50 * ruled["mean_harvest"] == pytest.approx(plain["cumulative_harvest"], rel=1e-9)


def test_a_closed_season_is_its_own_reference(trial):
    outcome = trial.run(closed_season(), Management(survey_cv=0.5))
    assert (outcome.lowest["unharvested"] == 1).all() and (outcome.closed == 1).all()
    assert np.array_equal(outcome.lowest["capacity"], trial.closed_season().lowest["capacity"])


@pytest.mark.parametrize(
    ("fault", "values"),
    [("survey_bias", [0.9, 1.0, 1.1]), ("survey_cv", [0, 0.2, 0.4]), ("take_cv", [0, 0.2, 0.4])],
)
def test_risk_rises_with_each_fault(trial, fault, values):
    ways = [Management(**{"survey_cv": 0.2, fault: value}) for value in values]
    risks = np.array([trial.run(proportional(0.21), way).risk(FLOOR) for way in ways])
    errors = np.sqrt(risks * (1 - risks) / 300)
    assert (np.diff(risks) > 3 * np.hypot(errors[1:], errors[:-1])).all()


def test_bias_is_the_same_as_a_higher_rate(trial):
    biased = trial.run(proportional(0.1), Management(survey_cv=0.2, survey_bias=2))
    doubled = trial.run(proportional(0.2), Management(survey_cv=0.2))
    assert biased.harvest == pytest.approx(doubled.harvest)


def test_a_quota_beyond_the_population_takes_no_more_than_there_is(trial):
    outcome = trial.run(fixed_number(1e12), Management())
    assert outcome.risk(FLOOR) == 1
    assert outcome.harvest.mean() < trial.yearly("unharvested").mean()


def test_interpolated_safe_rates_are_within_a_point_of_simulated_ones(study, model):
    settings = wildharvest.load_study(
        study.folder, overrides=["simulation.replicates=300"]
    ).settings
    others = [Floor("unharvested", 0.3), Floor("unharvested", 0.7), Floor("capacity", 0.3)]
    case, ways = Case("baseline", model), [Management(survey_cv=0.3)]
    searches = [Search(case, ways, [FLOOR], whole_curve=True), Search(case, ways, others)]
    (sketched,), (direct,) = run_searches(searches, settings, Workers())
    for floor in others:
        guess, truth = (curve.safe_rate(floor, 0.05) for curve in (sketched, direct))
        assert truth.is_simulated
        assert guess.harvest_rate == pytest.approx(truth.harvest_rate, abs=0.0101)


def test_measured_survival_keeps_the_growth_rates(study, model):
    life = other_forms(model, study.settings)[0].model.biology.life
    assert (life.juvenile_survival, life.adult_survival) == (0.48, 0.55)
    assert (life.growth(1.0), life.growth(0.0)) == pytest.approx((1, np.exp(0.34)))


def test_compensation_cannot_save_a_bird_that_was_shot():
    life = LifeHistory(0.5, 0.6, 2, 3, 1, compensation=0.5)
    assert life.hunted(0.6, np.array([0, 0.2, 0.8, 1])) == pytest.approx([0.6, 0.54, 0.2, 0])


def test_simple_limits(model):
    life = model.biology.life
    limits = simple_limits(life, 0.23, 0.5)
    assert limits["prescribed_take"] == pytest.approx(0.17 / 1.23)
    assert life.equilibrium(1.23 * limits["settles_on_floor"]) == pytest.approx(0.5)


def test_capacity_curves_are_drawn_from_the_regressions_joint_distribution(study):
    series = fit_study(study).paired_counts.query("species == 'Wood Duck' and subregion == 'NB'")
    lag = series["previous_year"]
    design = np.column_stack([np.ones(len(lag)), series["spei"], lag - lag.mean()])
    fit, draws = OLS(series["log_count"].to_numpy(), design).fit(), 100_000
    drawn = fit.params[:2, None] + line_errors(series, draws, np.random.default_rng(1))
    for row, (lower, upper) in zip(drawn, fit.conf_int()[:2], strict=True):
        assert [np.mean(row < lower), np.mean(row > upper)] == pytest.approx(
            [0.025, 0.025], abs=4 * np.sqrt(0.025 / draws)
        )
    correlation = fit.cov_params()[0, 1] / fit.bse[:2].prod()
    assert np.corrcoef(drawn)[0, 1] == pytest.approx(correlation, abs=4 / np.sqrt(draws))
