import ast
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.regression.linear_model import OLS

from gompertz_truth import TRUTH
from notebook_functions import functions_of
from tiny_study import ROOT
from wildharvest import InputError
from wildharvest.core.posterior import quantiles
from wildharvest.core.streams import stream
from wildharvest.state_space import nsw, skill
from wildharvest.state_space.series import Series, build_series, simulate_series, summed_counts


@pytest.fixture
def scoring(study):
    shipped = study.settings.state_space
    return lambda years: shipped.model_copy(update={"skill_years": years, "filters": 1024})


def unhunted(years=25, **changes):
    return simulate_series(TRUTH | changes, years, stream(1, "series"), highest_rate=0)


def test_crps_matches_the_closed_form_for_a_normal():
    draws = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    exact = 2 * stats.norm.cdf(1) - 1 + 2 * stats.norm.pdf(1) - 1 / np.sqrt(np.pi)
    assert skill.crps(draws, 1.0) == pytest.approx(exact, abs=1e-4)


def test_no_forecast_sees_its_future(scoring):
    series = unhunted()
    climate = series.climate.copy()
    climate.loc[22:] += 3
    changed = replace(
        series, counts=np.where(series.years >= 22, 0, series.counts), climate=climate
    )
    before, after = (skill.all_forecasts(one, scoring(5), 1) for one in (series, changed))
    is_blind = (before["year"] < 22) | ((before["year"] == 22) & (before["issued"] == "October"))
    limits = ["median", "lower", "upper"]
    pd.testing.assert_frame_equal(before.loc[is_blind, limits], after.loc[is_blind, limits])
    informed = ~is_blind & (before["method"] == skill.GOMPERTZ)
    assert (before.loc[informed, "median"] != after.loc[informed, "median"]).all()


def test_on_its_own_data_the_model_is_calibrated_and_beats_last_year(scoring):
    record = skill.all_forecasts(unhunted(160, SPEI=0.5), scoring(140), 1)
    scores = skill.summarise(record, "method", "issued").set_index(["method", "issued"])
    ours = scores.loc[skill.GOMPERTZ]
    for column, share in (("in_80", 0.8), ("in_95", 0.95)):
        assert ours[column].between(*np.divide(stats.binom.interval(0.999, 140, share), 140)).all()
    assert (
        ours.loc["July", "crps"]
        < ours.loc["October", "crps"]
        < scores.loc[skill.LAST_YEAR, "crps"].min()
    )


def test_the_regression_gives_the_least_squares_prediction_interval():
    series = unhunted()
    logs = np.log1p(series.counts)
    design = np.column_stack([np.ones(24), logs[:-1], series.covariates[1:]])
    exact = OLS(logs[1:-1], design[:-1]).fit().get_prediction(design[-1]).conf_int(obs=True)[0]
    ours = skill.simple_forecasts(series, 1, 1).set_index(["method", "issued"])
    limits = np.log1p(ours.loc[(skill.REGRESSION, "July"), ["lower", "upper"]].to_numpy(float))
    # The standard error of a 2.5% quantile of 4,000 draws is 1.3% of the interval's width.
    assert limits == pytest.approx(exact, abs=0.05 * np.ptp(exact))


def test_gaps_are_not_scored_and_a_short_series_has_no_record(scoring):
    series = unhunted()
    gappy = replace(series, counts=np.where(series.years == 21, np.nan, series.counts))
    assert skill.scored_years(gappy, 5) == [20, 23, 24]
    assert skill.all_forecasts(unhunted(10), scoring(15), 1).empty


def test_a_year_that_lacks_a_subregion_is_missing_and_not_low():
    rows = [
        (2000, "A", 1),
        (2000, "B", 2),
        (2001, "A", 5),
        (2003, "A", 0),
        (2003, "B", 0),
        (2003, "C", 9),
    ]
    counts = pd.DataFrame(rows, columns=["year", "subregion", "count"]).assign(species="Teal")
    np.testing.assert_array_equal(summed_counts(counts, ["A", "B"])["Teal"], [3, np.nan, np.nan, 0])
    assert build_series(summed_counts(counts, []), pd.DataFrame()) == ({}, {})


def test_short_and_empty_series_are_refused_and_standard_errors_are_used():
    totals = pd.DataFrame({"fine": 100.0, "unseen": 0.0, "short": [1] * 9 + [np.nan] * 3})
    climate = pd.DataFrame({"SPEI": np.arange(12.0)})
    errors = pd.DataFrame({"year": [3], "species": "fine", "standard_error": 50})
    series, refused = build_series(totals, climate, errors)
    assert "9 of the 10" in refused["short"] and "0 of the 5" in refused["unseen"]
    assert series["fine"].survey_variance[2:4] == pytest.approx([0, np.log(1.25)])
    with pytest.raises(InputError, match="no species can be fitted"):
        build_series(totals[["short"]], climate, at_least_one=True)
    with pytest.raises(InputError, match="9 of the 10"):
        unhunted(9)
    with pytest.raises(InputError, match="0 or more"):
        replace(series["fine"], harvest=np.full(12, -1.0))


@pytest.mark.parametrize(
    ("birds", "is_sound", "predictable", "rule", "quota"),
    [
        (60_000, True, True, nsw.PROPORTIONAL, 6000),
        (50_000, True, True, nsw.REACTIVE, np.nan),
        (60_000, True, False, nsw.REACTIVE, np.nan),
        (60_000, False, True, nsw.NO_QUOTA, np.nan),
        (60_000, True, None, nsw.NO_QUOTA, np.nan),
        (np.nan, True, True, nsw.NO_QUOTA, np.nan),
    ],
)
def test_the_quota_rule(study, birds, is_sound, predictable, rule, quota):
    decision = nsw.decide(
        birds, is_sound=is_sound, predictable=predictable, settings=study.settings.state_space
    )
    assert decision[:2] == (rule, pytest.approx(quota, nan_ok=True))


def test_the_covariate_that_drives_the_counts_is_found(scoring):
    series, rng = unhunted(30, SPEI=0.8), stream(1, "noise")
    climate = series.climate.assign(Rain=rng.normal(size=30), SOI=rng.normal(size=30))
    record = nsw.compare_covariates(replace(series, climate=climate), scoring(15), 1)
    assert nsw.is_predictable(record)
    assert nsw.is_predictable(record.assign(filters=1)) is None


def test_notebooks_01_to_09_and_the_commands_never_import_jax():
    statements = ["import wildharvest.cli, wildharvest.adaptive"]
    statements += ["import wildharvest.results.terminal"]
    notebooks = sorted((ROOT / "notebooks").glob("0*.ipynb"))
    assert len(notebooks) == 10
    for path in notebooks:
        for cell in json.loads(path.read_text("utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                nodes = ast.walk(ast.parse("".join(cell["source"])))
                statements += [
                    ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)
                ]
    statements.append("import sys; print(sorted({'jax', 'numpyro', 'arviz'} & set(sys.modules)))")
    ended = subprocess.run(
        [sys.executable, "-c", "\n".join(statements)],
        cwd=ROOT / "lib",
        capture_output=True,
        text=True,
    )
    assert ended.stdout.strip() == "[]", ended.stderr


def test_threads_may_share_a_series():
    """pandas 2 builds an index's table without a lock."""
    climate, nothing = pd.DataFrame({"SPEI": np.arange(50_000.0)}), np.zeros(30)
    with ThreadPoolExecutor(4) as pool:
        for _ in range(50):
            years = climate.index.to_numpy()
            series = Series(np.arange(30), nothing + 5, climate.set_axis(years), nothing, nothing)
            for found in pool.map(attrgetter("covariates"), [series] * 4):
                assert found[:, 0].tolist() == list(range(30))


@pytest.mark.parametrize("size", [1, 2, 401])
def test_the_quick_quantiles_are_those_of_numpy(size):
    draws, shares = stream(1, "draws").normal(size=size), [0, 0.025, 0.5, 0.9, 1]
    assert quantiles(draws, shares) == pytest.approx(np.quantile(draws, shares))


def test_a_draw_that_is_not_a_number_leaves_no_quantile():
    assert np.isnan(quantiles(np.array([1, 2, 3, np.nan]), [0.1, 0.5])).all()


@pytest.mark.parametrize(
    ("gain", "verdict"), [(0.3, "clearly better"), (0.05, "not clearly"), (-0.3, "clearly worse")]
)
def test_a_forecast_is_called_better_only_beyond_its_error(gain, verdict):
    scores = {skill.GOMPERTZ: np.tile([1.2, 0.8], 8) - gain, skill.LAST_YEAR: 1}
    record = pd.concat(
        pd.DataFrame({"year": range(16), "method": method, "crps": crps})
        for method, crps in scores.items()
    )
    text = functions_of("10_state_space").against(record, skill.LAST_YEAR, "last year")
    assert text.startswith(verdict)
    assert f"{abs(gain):.3f} {'lower' if gain > 0 else 'higher'}" in text


@pytest.mark.parametrize("count", [0, 3, 5000])
@pytest.mark.parametrize(("mean", "variance", "size"), [(1, 2, 0.5), (6, 1, 50), (4, 0.05, 4)])
def test_one_count_against_direct_integration(count, mean, variance, size):
    x, step = np.linspace(-15, 20, 20_001, retstep=True)
    mass = stats.nbinom.logpmf(count, size, size / (size + np.exp(x)))
    mass = np.exp(mass + stats.norm.logpdf(x, mean, variance**0.5))
    centre = np.average(x, weights=mass)
    exact = centre, np.average((x - centre) ** 2, weights=mass), np.log(mass.sum() * step)
    ours = skill.absorb_count(count, *np.array([[mean], [variance], [1 / size]], dtype=float))
    assert np.ravel(ours) == pytest.approx(exact, abs=0.01)
