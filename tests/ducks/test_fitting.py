import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from wildharvest import InputError, load_study
from wildharvest.ducks import regression
from wildharvest.ducks.capacity import (
    CapacityCurve,
    applied_factors,
    capacity_bands,
    capacity_curve,
    fit_capacity,
    survey_factors,
)
from wildharvest.ducks.climate import (
    annual_spei,
    climate_trend,
    draw_climate,
    drying,
    historical_decades,
    spei_trends,
)
from wildharvest.ducks.regression import pair_counts


def annual_of(values, first=2001):
    years = np.arange(first, first + len(values))
    return pd.DataFrame({"year": years, "subregion": "VIC", "spei": values})


def counts_of(values, first=2001):
    table = annual_of(values, first).rename(columns={"spei": "count"})
    return table.assign(species="Black Duck")


def simulated_rows(rng, years, slope=0.6, noise=0.2):
    spei, logs = rng.normal(0, 0.4, years), [3.0]
    for value in spei[1:]:
        logs.append(2.1 + slope * value + 0.3 * logs[-1] + rng.normal(0, noise))
    return pair_counts(counts_of(10 ** np.array(logs) - 1), annual_of(spei), {"Black Duck": True})


def test_a_year_runs_from_july_to_june_and_must_be_complete():
    months = pd.period_range("2000-03", "2002-11", freq="M")
    monthly = pd.DataFrame(
        {"year": months.year, "month": months.month, "subregion": "A", "spei": np.arange(33.0)}
    )
    assert annual_spei(monthly, ["A"]).to_numpy().tolist() == [[2001, "A", 9.5], [2002, "A", 21.5]]


def test_trend_is_recovered_and_the_model_uses_the_one_reported(study):
    line = annual_of(0.3 - 0.01 * np.arange(40) + np.tile([0.1, -0.1, -0.1, 0.1], 10))
    assert spei_trends(line)["trend"].item() == pytest.approx(-0.01)
    annual = annual_spei(study.table("spei_monthly"), study.settings.subregions)
    used = climate_trend(annual, study.settings, "estimated")
    assert used == pytest.approx(spei_trends(annual)["trend"].to_numpy())
    assert drying(np.array([-0.01]), 3)[:, 0] == pytest.approx([-0.01, -0.02, -0.03])


@pytest.mark.parametrize("persistence", [0, 0.6])
def test_a_trends_interval_covers_the_truth_though_droughts_last(persistence):
    noise = np.random.default_rng(0).standard_normal((400, 120))
    series = pd.DataFrame(lfilter([1], [1, -persistence], noise).T).rename_axis("year")
    trends = spei_trends(
        series.melt(var_name="subregion", value_name="spei", ignore_index=False).reset_index()
    )
    held = (trends["lower"] < 0) & (trends["upper"] > 0)
    assert held.mean() == pytest.approx(0.95, abs=3 * np.sqrt(0.05 * 0.95 / 400))
    assert (held == (trends["p_value"] > 0.05)).all()


def test_climate_is_whole_decades_counted_back_and_shared_by_subregions():
    annual = pd.concat(
        [annual_of(np.arange(25.0)), annual_of(np.arange(25.0) + 100).assign(subregion="B")]
    )
    drawn = draw_climate(historical_decades(annual, ["VIC", "B"]), 23, 50, np.random.default_rng(1))
    assert drawn.shape == (23, 2, 50)
    assert set(drawn[[0, 10, 20], 0].ravel()) == {5, 15}
    assert (np.diff(drawn[10:20], axis=0) == 1).all()
    assert (drawn[:, 1] - drawn[:, 0] == 100).all()


@pytest.mark.parametrize(
    ("drop", "years"), [(True, [2002, 2005, 2008]), (False, [2002, 2003, 2004, 2005, 2008])]
)
def test_zeros_and_gaps_are_never_bridged(drop, years):
    counts = counts_of([9, 99, 0, 9, 9, np.nan, 9, 9])
    rows = pair_counts(counts, annual_of(np.zeros(8)), {"Black Duck": drop})
    assert rows["year"].tolist() == years
    assert rows.loc[0, ["log_count", "previous_year"]].tolist() == [2, 1]


def test_regression_recovers_known_coefficients():
    rng = np.random.default_rng(3)
    exact = regression.coefficients(simulated_rows(rng, 30, noise=1e-9))
    assert exact["estimate"].to_numpy() == pytest.approx([2.1, 0.6, 0.3], abs=1e-6)

    trials = 150
    many = pd.concat(simulated_rows(rng, 37).assign(subregion=str(n)) for n in range(trials))
    slopes = regression.coefficients(many).query("term == 'spei'")
    covered = ((slopes["lower"] < 0.6) & (slopes["upper"] > 0.6)).mean()
    assert abs(covered - 0.95) < 3 * np.sqrt(0.95 * 0.05 / trials)


def test_diagnostics_pass_sound_errors_and_catch_an_outlier():
    rows = simulated_rows(np.random.default_rng(4), 200)
    assert (regression.diagnostics(rows).filter(like="_p") > 0.001).all(axis=None)
    drifting = rows.assign(log_count=rows["log_count"] + np.sin(rows["year"] / 8))
    assert regression.diagnostics(drifting)["independence_p"].item() < 0.001
    rows.loc[50, "log_count"] += 4
    assert regression.diagnostics(rows)["normality_p"].item() < 0.001


def curve_parameters(rows, study):
    factors = pd.DataFrame(
        [{"species": "Black Duck", "subregion": "VIC", "correction_factor": 100}]
    )
    return fit_capacity(rows, factors, study.settings)


@pytest.mark.parametrize("slope", [0.6, -0.6])
def test_capacity_is_the_regression_at_the_mean_lag(study, slope):
    rows = simulated_rows(np.random.default_rng(5), 40, slope)
    parameters, grid = curve_parameters(rows, study), np.array([-0.5, 0.0, 0.5])
    capacity = capacity_curve(parameters, "Black Duck", ["VIC"]).at(grid[None])[0]
    assert capacity == pytest.approx(capacity_bands(rows, parameters, grid)["capacity"].to_numpy())
    intercept, b, lag = regression.coefficients(rows)["estimate"]
    if slope > 0:
        logs = intercept + lag * rows["previous_year"].mean() + b * grid
    else:
        logs = np.full(3, rows["log_count"].mean())
    assert capacity == pytest.approx(10**logs * 100 / 0.152)


@pytest.mark.parametrize("drop", [True, False])
def test_a_series_of_zeros_has_intercept_and_slope_zero(study, drop):
    rows = pair_counts(counts_of(np.zeros(15)), annual_of(np.arange(15.0)), {"Black Duck": drop})
    assert not regression.coefficients(rows)["estimate"].any()
    assert curve_parameters(rows, study).loc[0, ["intercept", "slope"]].tolist() == [0, 0]


def test_a_capacity_that_would_overflow_is_refused():
    with pytest.raises(InputError, match="correction_factor"):
        CapacityCurve(*np.array([[[15.0]], [[0.0]], [[10.0]], [[1.0]]])).at(np.zeros((1, 1)))


def test_table_1_is_reproduced(study):
    table = survey_factors(study.table("abundance_surveys"))
    assert table["factor"].round(1).tolist() == [193.0, 355.6, 120.0, 267.5]
    # The report multiplies by 6.58, which is 1 / 0.152 rounded.
    assert table["expanded_count"].to_numpy() == pytest.approx([2408, 250, 2915, 3079], abs=1)


def test_computed_factors_use_own_surveys_and_borrow_the_rest(study):
    settings = load_study(study.folder, overrides=["capacity.correction_factors=computed"]).settings
    surveys = pd.DataFrame(
        [
            ("Victoria", 2021, 100),
            ("Victoria", 2022, 200),
            ("Victoria", 2022, 400),
            ("Riverina", 2022, 10),
        ],
        columns=["region", "year", "factor"],
    )
    table = applied_factors(surveys.assign(species="Black Duck"), settings)
    assert table["correction_factor"].head(4).tolist() == [200, 10, 10, 10]
