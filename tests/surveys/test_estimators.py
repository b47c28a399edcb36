"""Each estimator on simulated data, where the answer is known."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from wildharvest import InputError
from wildharvest.core.parallel import Workers
from wildharvest.surveys import mapping, simulated
from wildharvest.surveys.detection import KEYS, Distances, fit_detection, search
from wildharvest.surveys.hunters import total_harvest
from wildharvest.surveys.simulated import repeat_survey
from wildharvest.surveys.surface import block_weights, fit_surface, linear, smooth
from wildharvest.surveys.visibility import calibrate, fit_double_observer

Z = 4
BREAKS = np.array([0.0, 20, 40, 70, 100, 150])


def assert_covers(hits):
    assert np.mean(hits) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / len(hits)))


def assert_unbiased(estimates, truth):
    assert abs(np.mean(estimates) - truth) < Z * stats.sem(estimates)


def test_the_half_normal_has_its_closed_form():
    distances = np.abs(np.random.default_rng(1).normal(0, 10, 400))
    curve = fit_detection(Distances(distances, 100.0), "half-normal").curve
    assert curve.scale == pytest.approx(np.sqrt(np.mean(distances**2)), rel=1e-4)
    assert curve.probability == pytest.approx(curve.scale * np.sqrt(np.pi / 2) / 100)


def test_adjustments_never_let_the_curve_rise_and_a_bad_fit_is_seen():
    humped = np.random.default_rng(2).normal(40, 15, 600).clip(0, 100)
    fits, _ = search(Distances(humped, 100.0), KEYS, "cosine")
    assert any(fit.curve.orders for fit in fits)
    for fit in fits:
        heights = fit.curve(np.linspace(0, 100, 101))
        assert heights[0] == pytest.approx(1) and np.diff(heights).max() < 1e-6
        assert fit.goodness_of_fit() < 0.001


@pytest.mark.parametrize(
    ("distances", "breaks", "words"),
    [
        (np.zeros(50), None, "did not converge"),
        (np.full(50, 5.0), BREAKS, "did not converge"),
        (np.ones(3), None, "needs 10 sightings"),
        (np.full(50, 151.0), None, "from 0 to the width"),
    ],
)
def test_distances_that_fix_no_curve_are_refused(distances, breaks, words):
    with pytest.raises(InputError, match=words):
        search(Distances(distances, 150.0, breaks), KEYS, "cosine")


@pytest.mark.slow
def test_the_whole_chain_is_unbiased_and_its_intervals_cover(study):
    settings = study.settings.surveys.model_copy(update={"repeats": 60})
    found = repeat_survey(study.table("kangaroo_grid"), mapping.MODELS[1], settings, 3, Workers(1))
    for _, table in found.groupby("method"):
        assert_unbiased(table["estimate"], simulated.KANGAROOS)
        assert_covers(table["is_covered"])
    assert stats.kstest(table["fit_p_value"], "uniform").pvalue > 0.001


def segments_with(density, rng, power=1.4, scale=3.0, count=1500):
    segments = pd.DataFrame(
        {"z": rng.uniform(0, 1, count), "effective_area": rng.uniform(1, 3, count)}
    )
    mean = density(segments["z"].to_numpy()) * segments["effective_area"].to_numpy()
    # A Tweedie count is the sum of a Poisson number of gamma-sized clumps.
    clumps = rng.poisson(mean ** (2 - power) / (scale * (2 - power)))
    size = scale * (power - 1) * mean ** (power - 1)
    return segments.assign(count=rng.gamma(clumps * ((2 - power) / (power - 1)), size))


@pytest.mark.parametrize("power", [1.2, 1.6])
@pytest.mark.slow
def test_the_tweedie_power_and_a_curve_are_recovered(power):
    rng, fits = np.random.default_rng(4), []
    for _ in range(8):
        segments = segments_with(lambda z: np.exp(1 + np.sin(6 * z)), rng, power, count=500)
        fits.append(fit_surface(segments, [smooth("z")]))
    assert_unbiased([fit.solution.power for fit in fits], power)
    assert_unbiased([fit.solution.scale for fit in fits], 3.0)
    effects = pd.concat(fit.effect("z", 10) for fit in fits)
    assert_covers(np.exp(1 + np.sin(6 * effects["z"])).between(effects["lower"], effects["upper"]))
    residuals = np.concatenate([fit.quantile_residuals(rng) for fit in fits])
    assert stats.kstest(residuals, "norm").pvalue > 0.001
    assert fits[-1].aic < fit_surface(segments, [linear("z")]).aic - 10


def test_a_straight_line_matches_statsmodels_and_a_smooth_shrinks_to_it():
    segments = segments_with(lambda z: np.exp(1 + z), np.random.default_rng(5))
    design = sm.add_constant(segments["z"])
    glm = sm.GLM(
        segments["count"], design, sm.families.Poisson(), exposure=segments["effective_area"]
    )
    theirs, ours = glm.fit(scale="X2"), fit_surface(segments, [linear("z")], "quasi-poisson")
    assert ours.fitted == pytest.approx(theirs.fittedvalues.to_numpy())
    fletcher = theirs.scale / (segments["count"] / theirs.fittedvalues).mean()
    assert ours.solution.scale == pytest.approx(fletcher)
    assert fit_surface(segments, [smooth("z")]).solution.freedom.sum() < 4


def test_a_surface_that_cannot_converge_is_refused():
    segments = pd.DataFrame({"z": [0.0] * 20 + [1.0] * 20, "effective_area": 1.0})
    with pytest.raises(InputError, match="did not converge"):
        fit_surface(segments.assign(count=[0] * 20 + [1, 9] * 10), [linear("z")])
    with pytest.raises(InputError, match="Only 0 segments"):
        fit_surface(segments.assign(count=0), [linear("z")])


def test_blocks_stay_in_their_transect_and_draw_every_segment_equally():
    transects, rng = pd.Series(list("aaaaaabccddddddd")), np.random.default_rng(6)
    weights = np.array([block_weights(transects, 3, rng) for _ in range(4000)])
    assert (weights[:, :6].sum(axis=1) % 3 == 0).all() and (weights[:, 7] == weights[:, 8]).all()
    means = weights.mean(axis=0)
    assert means == pytest.approx(means.mean(), abs=Z * weights.std() / np.sqrt(4000))


@pytest.mark.slow
def test_two_observers_recover_the_groups_and_state_their_error():
    rng, trials = np.random.default_rng(7), 150
    fits = [
        fit_double_observer(
            simulated.observer_trials(3000, 150, rng).set_axis(
                ["distance", "first", "second"], axis=1
            ),
            150,
        )
        for _ in range(trials)
    ]
    assert_unbiased([fit.groups for fit in fits], 3000)
    assert_unbiased([fit.on_the_line for fit in fits], simulated.observer_truth()[0])
    truth = simulated.observer_truth()[1]
    assert_covers([abs(fit.probability / truth - 1) < 1.96 * fit.cv for fit in fits])


def test_an_observer_who_never_misses_is_refused():
    with pytest.raises(InputError, match="did not converge"):
        fit_double_observer(
            pd.DataFrame({"distance": np.arange(30.0), "first": 1, "second": 1}), 30
        )


def test_calibration_intervals_cover_both_ways():
    rng, forward, backward = np.random.default_rng(8), [], []
    for _ in range(300):
        pairs = simulated.calibration_counts(16, rng)
        fit, new = calibrate(pairs["aerial_birds"][1:], pairs["ground_birds"][1:]), pairs.iloc[0]
        aerial = fit.aerial(np.array([new["ground_birds"]])).iloc[0]
        ground = fit.ground(np.array([new["aerial_birds"]])).iloc[0]
        forward.append(aerial["lower"] <= new["aerial_birds"] <= aerial["upper"])
        backward.append(ground["lower"] <= new["ground_birds"] <= ground["upper"])
    assert_covers(forward)
    assert forward == backward
    with pytest.raises(InputError, match="do not clearly rise"):
        calibrate([5, 9, 4, 8, 6], [1, 2, 3, 4, 5]).ground(np.ones(1))


@pytest.mark.slow
def test_the_seasons_harvest_is_unbiased_and_covered():
    rng, errors, hits = np.random.default_rng(9), [], []
    for _ in range(120):
        reports, truth = simulated.hunter_reports(rng)
        total = total_harvest(reports).iloc[-1]
        errors.append(total["estimate"] - truth.sum())
        hits.append(total["lower"] < truth.sum() < total["upper"])
    assert_unbiased(errors, 0)
    assert_covers(hits)
    census = pd.DataFrame({"period": "1", "licence_holders": 3, "birds_bagged": [0, 2, 7]})
    assert total_harvest(census).loc[1, ["estimate", "lower", "upper"]].tolist() == [9, 9, 9]
