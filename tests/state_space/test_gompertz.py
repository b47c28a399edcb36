from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from gompertz_truth import TRUTH
from wildharvest.core.streams import stream
from wildharvest.state_space._jax import jax  # imported directly, it would sample thrice as slowly
from wildharvest.state_space.gompertz import (
    Gompertz,
    as_median_count,
    forecast,
    kalman_filter,
    parameters,
    predictive_checks,
)
from wildharvest.state_space.series import simulate_series
from wildharvest.state_space.skill import filtered_states

YEARS = 40


@pytest.fixture(scope="module")
def gompertz(study):
    short = {"chains": 2, "warmup": 100, "draws": 250}
    return Gompertz(study.settings.state_space.model_copy(update=short))


def test_the_filter_gives_the_multivariate_normal_likelihood_across_gaps():
    rng = stream(1, "filter")
    seen, noise = rng.normal(size=8), rng.uniform(0.1, 0.4, 8)
    counted = np.array([0, 1, 1, 0, 0, 1, 1, 1], bool)
    covariance = 0.3 / (1 - 0.7**2) * 0.7 ** np.abs(np.subtract.outer(range(8), range(8)))
    exact = stats.multivariate_normal(cov=(covariance + np.diag(noise))[counted][:, counted])
    ours = kalman_filter(seen, counted, np.zeros(8), 0.7, 0.3, noise)[0]
    assert float(ours) == pytest.approx(exact.logpdf(seen[counted]))


@pytest.mark.reference
def test_the_redstart_estimates_of_dennis_et_al_are_matched(reference):
    logs = np.log(pd.read_csv(reference / "statespace" / "redstart.csv")["count"].to_numpy())
    ones = np.ones(len(logs))

    @jax.jit
    def misfit(p):
        return -kalman_filter(logs - p[0], ones, 0 * ones, p[1], p[2], p[3] * ones)[0]

    # The likelihood has several peaks, so the best of several starts is taken.
    bounds = [(0, 4), (-0.99, 0.99), (1e-6, 2), (1e-6, 2)]
    tight = {"xatol": 1e-7, "fatol": 1e-10, "maxiter": 4000}
    peaks = [
        optimize.minimize(
            misfit, [logs.mean(), c, v, 0.4 - v], method="Nelder-Mead", bounds=bounds, options=tight
        )
        for c in (0.1, 0.5, 0.9)
        for v in (0.05, 0.35)
    ]
    level, c, process, error = min(peaks, key=lambda peak: peak.fun).x
    assert [level * (1 - c), c, process, error] == pytest.approx(
        [0.3929, 0.7934, 0.0973, 0.2315], abs=1e-4
    )


@pytest.mark.parametrize(
    ("level", "rate", "as_count"),
    [(9, 0, False), (9, 0.3, False), (0.7, 0, True)],
    ids=["plain", "hunted", "zeros"],
)
@pytest.mark.slow
def test_known_parameters_are_recovered_with_sound_coverage(gompertz, level, rate, as_count):
    truth, tables = TRUTH | {"level": level, "SPEI": 0.4}, []
    for trial in range(6):
        rng = stream(1, "recovery", trial)
        series = simulate_series(truth, YEARS, rng, highest_rate=rate, as_count=as_count)
        series = replace(series, counts=np.where(series.years % 13 == 5, np.nan, series.counts))
        assert series.has_zeros == as_count
        fit = gompertz.fit(series, rng)
        tables.append(parameters(series, fit.draws))
    table = pd.concat(tables)
    covered = table["parameter"].map(truth).between(table["lower"], table["upper"])
    assert covered.sum() >= stats.binom.ppf(0.001, len(table), 0.95)
    for name in ("level", "SPEI"):
        rows = table[table["parameter"] == name]
        sd = (rows["upper"] - rows["lower"]).mean() / 3.92
        assert sd < 0.4  # the data, and not the prior, set the interval
        assert abs(rows["median"].mean() - truth[name]) < 3.5 * sd / np.sqrt(len(rows))


@pytest.mark.slow
def test_ignoring_a_harvest_lowers_the_level(gompertz):
    series = simulate_series(TRUTH, YEARS, stream(1, "hunted"))
    levels = [
        np.median(gompertz.fit(one, stream(1, "fit")).draws["level"])
        for one in (series, replace(series, harvest=0 * series.harvest))
    ]
    loss = np.log1p(series.harvest / series.counts).mean()
    assert levels[0] - levels[1] > loss


@pytest.mark.parametrize("route", ["filtered", "sampled states", "zeros"])
def test_the_sampler_and_the_rolling_filter_make_the_same_forecast(study, gompertz, route):
    rng, zeros = stream(1, "routes"), route == "zeros"
    truth = TRUTH | {"level": 1.0 if zeros else 9.0}
    series = simulate_series(truth, YEARS, rng, highest_rate=0, as_count=zeros)
    series = replace(series, survey_variance=rng.uniform(0, 0.2, YEARS))
    assert series.has_zeros == zeros
    *_, filtered = filtered_states(series, study.settings.state_space, rng)
    rolling = filtered.predict(series.weather(YEARS, "October", 40_000, rng), rng)[0]
    if route == "sampled states":
        series = replace(series, harvest=np.full(YEARS, 1e-9))
    fit = gompertz.fit(series, rng)
    sampled = np.log(forecast(series, fit.draws, "October", rng))
    error = rolling.std() / np.sqrt(len(sampled) / 2)
    assert sampled.mean() == pytest.approx(rolling.mean(), abs=4 * error)
    assert sampled.std() == pytest.approx(rolling.std(), abs=3 * error)
    noise = np.sqrt(filtered.observation_variance) @ filtered.weights
    draws = fit.draws["observation_sd"]
    assert draws.mean() == pytest.approx(noise, abs=4 * draws.std() / np.sqrt(fit.ess_bulk))


@pytest.mark.slow
def test_a_fit_is_fixed_by_its_stream_and_its_checks_notice_a_trend(gompertz):
    series = simulate_series(TRUTH, YEARS, stream(1, "trend"), highest_rate=0)
    series = replace(series, counts=series.counts * np.exp(-0.15 * series.years))
    first, second = (gompertz.fit(series, stream(1, "fit")) for _ in range(2))
    np.testing.assert_array_equal(first.draws["state"], second.draws["state"])
    checks = predictive_checks(series, first.draws, stream(1, "checks"))
    assert checks.set_index("check").loc["trend", "share_below"] < 0.05


def test_a_series_with_zeros_is_drawn_at_its_median_count():
    series = simulate_series(TRUTH, 12, np.random.default_rng(1))
    index, draws = (
        pd.DataFrame({"median": [100.0], "lower": 1, "upper": 1}),
        {"observation_sd": [1]},
    )
    assert as_median_count(series, draws, index)["median"][0] == 100
    series.counts[3] = 0
    # At a CV of 1 the counts are exponential, whose median is ln 2 of its mean.
    assert as_median_count(series, draws, index)["median"][0] == pytest.approx(100 * np.log(2))
