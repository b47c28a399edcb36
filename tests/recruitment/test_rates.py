import numpy as np
import pandas as pd
import pytest
from scipy import stats

from notebook_functions import functions_of
from wildharvest.recruitment import checks
from wildharvest.recruitment.checks import birds_needed
from wildharvest.recruitment.rates import (
    SEXES,
    draw_clumped_shares,
    draw_mean_and_size,
    estimate,
    fit_growth,
    gather,
    immature_share,
    period_rates,
)
from wildharvest.recruitment.tables import SCHEMAS, Population, sexed_adults, winter_of

COLUMNS = [column.name for column in SCHEMAS["ruddy_duck"].columns]
Z = 4


@pytest.fixture
def settings(study):
    return study.settings.recruitment.model_copy(update={"draws": 4000})


def yearly(**columns):
    return pd.DataFrame({"population": "A", **columns}).reindex(columns=COLUMNS)


def values(estimates, quantity, method="counting"):
    return estimates.table().query("quantity == @quantity and method == @method").set_index("year")


def simulated_population(rng, years, birds, sexed, survival=0.7, recruitment=0.35, vulnerability=1):
    """Counts and bags from a population that follows the model exactly."""
    young = recruitment / (survival + recruitment)
    in_bag = vulnerability * young / (vulnerability * young + 1 - young)
    male_like, immatures = (rng.binomial(birds, p, years) for p in (0.6 * (1 - young), in_bag))
    males = rng.binomial(sexed, 0.6)
    table = yearly(
        year=2000 + np.arange(years),
        breeders=1000 * (survival + recruitment) ** np.arange(years),
        male_like=male_like,
        female_like=birds - male_like,
        bag_immatures=immatures,
        bag_adults=birds - immatures,
    )
    populations = {"A": Population(survival_years=[2000, 2000 + years - 1])}
    return gather(table, populations, sexed=(males, sexed - males))


def test_known_rates_and_the_bags_bias_are_recovered(settings):
    records = simulated_population(np.random.default_rng(1), 6, 10**6, 10**6, vulnerability=2)
    estimates = estimate(records, settings, seed=1)
    periods, _ = period_rates(records, estimates, settings, seed=1)
    for rows, truth in (
        (values(estimates, "recruitment_rate"), 0.35),
        (values(estimates, "adult_survival"), 0.7),
        (periods.query("quantity == 'period_survival' and method == 'counting'"), 0.7),
        (checks.compare_methods(estimates).query("quantity == 'vulnerability'"), 2),
    ):
        errors = (rows["upper"] - rows["lower"]) / 3.92
        assert len(rows) and errors.max() < 0.01
        assert ((rows["median"] - truth).abs() < Z * errors).all()


@pytest.mark.parametrize("method", ["counting", "sampling"])
@pytest.mark.slow
def test_intervals_cover_the_truth(settings, method):
    rng, trials, few = np.random.default_rng(2), 250, settings.model_copy(update={"draws": 1000})
    covered = 0
    for seed in range(trials):
        estimates = estimate(simulated_population(rng, 2, 400, 400), few, seed)
        draws = estimates.draws.loc["A", 2001, method, "recruitment_rate"]
        covered += draws.quantile(0.025) < 0.35 < draws.quantile(0.975)
    assert covered / trials == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / trials))


def test_gaps_small_samples_and_impossible_values(settings):
    table = yearly(
        year=[2001, 2002, 2004, 2005, 2006, 2007, 2008],
        breeders=[100, 100, 100, 200, np.nan, 0, 50],
        male_like=[300, 50, 300, 700, 300, 300, 300],
        female_like=[700, 50, 700, 300, 700, 700, 700],
    )
    estimates = estimate(gather(table, {}, sexed=(6000, 4000)), settings, seed=1)
    assert values(estimates, "recruitment_rate").index.tolist() == [2005]
    assert 2002 not in values(estimates, "immature_share").index
    assert estimates.skipped.set_index("year").loc[2002, "reason"] == "too few birds: 100"
    share, survival = (values(estimates, q).loc[2005] for q in ("immature_share", "adult_survival"))
    assert (share["flag"], survival["flag"]) == ("below zero", "above one")
    assert share["median"] == pytest.approx(1 - 0.7 / 0.6, abs=0.005)


@pytest.mark.parametrize(
    ("months", "winters"),
    [
        ([12, 1], [2021, 2021, 0]),
        ([6, 7], [0, 0, 2021]),
        ([11, 12], [2020, 0, 0]),
        ([1], [0, 2021, 0]),
    ],
)
def test_a_winter_is_named_for_the_year_it_ends_in(months, winters):
    dates = pd.Series(pd.to_datetime(["2020-12-31", "2021-01-01", "2021-07-15"]))
    assert winter_of(dates, months).fillna(0).tolist() == winters


def test_growth_matches_least_squares_and_shares_one_slope():
    years = np.arange(2000, 2012)
    noisy = pd.Series(
        np.exp(0.3 * (years - 2000) + np.random.default_rng(3).normal(0, 0.2, 12)), years
    )
    draws, _ = fit_growth(noisy, [[2000, 2011]], 100_000, np.random.default_rng(1))
    fit = stats.linregress(years, np.log(noisy))
    upper = np.exp(fit.slope + stats.t.ppf(0.975, 10) * fit.stderr)
    assert np.mean(draws > upper) == pytest.approx(0.025, abs=Z * np.sqrt(0.025 / 100_000))

    culled = pd.Series(1.5 ** (years - 2000) / np.where(years > 2005, 10, 1), years)
    spans = [[2000, 2005], [2006, 2011]]
    assert fit_growth(culled, spans, 5, np.random.default_rng(1))[0] == pytest.approx(1.5)
    assert np.isnan(fit_growth(culled, [[2010, 2020]], 5, np.random.default_rng(1))[0]).all()


def test_total_least_squares_is_the_first_principal_axis():
    points = np.random.default_rng(4).uniform(0, [1, 3], (6, 2))
    axis = np.linalg.svd(points)[2][0]
    assert checks.slope_through_origin(*points.T) == pytest.approx(axis[1] / axis[0])


def test_the_beta_binomial_keeps_its_coverage_where_the_binomial_fails():
    table = checks.clumping_study([0, 0.05], studies=40, seed=1).set_index(["clumping", "model"])
    is_sound = (table["coverage"] - 0.95).abs() < Z * table["mc_error"].clip(lower=0.012)
    assert is_sound.tolist() == [True, True, False, True]
    ratio = table.loc[(0.05, "beta-binomial"), "width"] / table.loc[(0.05, "binomial"), "width"]
    assert ratio == pytest.approx(np.sqrt(1 + 0.05 * (checks.BIRDS_PER_VISIT - 1)), rel=0.1)


def test_clumping_is_recovered():
    rng = np.random.default_rng(5)
    winters = [winter for _ in range(12) for winter in checks.simulate_flocks(0.05, rng)]
    _, clumping = draw_clumped_shares(winters, 2000, rng)
    assert abs(clumping.mean() - 0.05) < Z * clumping.std() < 0.03


def test_the_birds_needed_give_the_margin():
    birds, trials, rng = int(birds_needed(0.3, 0.05, 0.6, 0.01)), 40_000, np.random.default_rng(6)
    found = immature_share(rng.binomial(birds, 0.42, trials) / birds, rng.normal(0.6, 0.01, trials))
    assert 1.96 * found.std() == pytest.approx(0.05, rel=Z / np.sqrt(2 * trials))
    assert birds_needed(0.3, 0.02, 0.6, 0.01) == np.inf


def test_a_wrong_sex_ratio_moves_the_share_by_the_formula(settings):
    table = yearly(year=[2001, 2002], breeders=[100, 120], male_like=3e6, female_like=7e6)
    records = gather(table, {}, sexed=(6e6, 4e6))
    (row,) = checks.sex_ratio_effect(records, estimate(records, settings, 1), [0.15]).itertuples()
    assert (row.immature_share, row.recruitment_rate) == pytest.approx((0.6, 0.72), abs=1e-3)


def test_the_uks_sex_ratio_differs_among_years_and_widens_the_intervals(study):
    settings = study.settings.recruitment
    records = gather(study.table("ruddy_duck"), settings.ruddy_duck)
    tests = checks.heterogeneity(sexed_adults(records.yearly, records.populations))
    assert tests.set_index("population")["p_value"]["UK"] < 0.05
    pooled, varying = (
        estimate(records, settings, 1, sex_ratio_varies=varies).of(
            "UK", "counting", "immature_share"
        )
        for varies in (False, True)
    )
    assert (varying.std(axis=1) > pooled.std(axis=1)).all()


def test_the_spread_among_years_is_recovered():
    rng = np.random.default_rng(1)
    males = rng.binomial(2000, rng.beta(60, 40, 80))
    mean, size = draw_mean_and_size(np.column_stack([males, 2000 - males]), 2000, rng)
    assert abs(mean.mean() - 0.6) < 4 * mean.std() < 0.05
    assert abs(np.log(size / 100).mean()) < 4 * np.log(size).std() < 1


def test_an_impossible_survival_is_left_out_of_the_range_and_named():
    rows = pd.DataFrame(
        {"year": [2001, 2002, 2003], "median": [0.6, 3.1, 0.7], "flag": ["", "above one", ""]}
    ).assign(population="Pond", method="counting")
    inside, outside = functions_of("12_recruitment").yearly_ranges(rows, ["Pond"]).split("left out")
    assert "0.70" in inside and "3.1" not in inside and "Pond in 2002, 3.10" in outside


def test_pearsons_statistic_is_the_textbooks():
    sexed = pd.DataFrame([[30, 10], [20, 20]], columns=SEXES).assign(population="Pond")
    expected = 80 * (30 * 20 - 10 * 20) ** 2 / (40 * 40 * 50 * 30)
    assert checks.heterogeneity(sexed)["chi_square"][0] == pytest.approx(expected)
