"""From a survey to a quota, a total and a package, against closed forms and known parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from made_populations import FEW, ordinary
from wildharvest.advice import bag, comparisons, regulations
from wildharvest.advice.quotas import Adviser
from wildharvest.advice.season import Hunters, Season
from wildharvest.assessment import Policy, filtering, fit
from wildharvest.assessment.history import history
from wildharvest.assessment.hunt import Hunt
from wildharvest.assessment.outlook import NewEstimate, Outlook, latest_reading
from wildharvest.assessment.projection import draw_driver
from wildharvest.assessment.settings import Regulations

POLICY = Policy()
TERMS = list(regulations.TERMS)


@pytest.fixture(scope="module")
def teal():
    return fit(ordinary(), FEW)


def with_settings(fitted, **changes):
    problem = replace(fitted.problem, settings=fitted.problem.settings.model_copy(update=changes))
    return replace(fitted, problem=problem)


def advised(fitted, share, cv=0.2, **reading):
    return Adviser(fitted, NewEstimate(share * fitted.usual_level, cv, **reading), POLICY)


@pytest.mark.parametrize(("share", "part"), [(0.01, 0), (0.2, 0), (0.35, 0.5), (0.5, 1), (3, 1)])
def test_the_rate_tapers_to_a_closed_season(teal, share, part):
    quota = advised(teal, share).quota
    assert quota.full_rate > 0
    assert quota.harvest_rate == pytest.approx(part * quota.full_rate)
    assert quota.quota == pytest.approx(quota.harvest_rate * quota.estimate, abs=1)


def test_an_update_by_the_years_own_estimate_is_the_filters(teal):
    """So an estimate that is in the fit already is not counted twice."""
    reading = latest_reading(teal, 0.2)
    assert (reading.is_surveyed, reading.cv) == (True, pytest.approx(0.15))
    alone = replace(teal.population.estimates, values=teal.population.estimates.values.copy())
    alone.values.loc[2025, "West"] = np.nan  # which would share its error with the hunted region's
    fitted = replace(
        teal, problem=replace(teal.problem, population=replace(teal.population, estimates=alone))
    )
    *_, step = filtering.run_filter(fitted.parameters, history(fitted.population))
    belief = Outlook(fitted, reading, POLICY).belief(reading.estimate, reading.cv)
    np.testing.assert_allclose(belief.mean, step.updated.mean)
    np.testing.assert_allclose(belief.covariance, step.updated.covariance, atol=1e-12)


def test_a_lower_estimate_raises_the_chance_of_a_low_and_so_does_the_hunt(teal):
    quotas = [advised(with_settings(teal, low_level=0.7), share).quota for share in (0.55, 2)]
    assert quotas[0].low_1_closed > quotas[1].low_1_closed + 0.1
    for quota in quotas:
        assert quota.low_1_hunted < quota.low_5_hunted > quota.low_5_closed


def test_a_drought_raises_the_chance_of_a_low_and_can_cut_the_quota(teal):
    dry, wet = (
        advised(with_settings(teal, low_level=0.7), 0.8, 0.5, driver=z).quota for z in (-3, 3)
    )
    assert (dry.driver, wet.driver) == (-3, 3)
    assert dry.low_1_closed > wet.low_1_closed and dry.low_5_closed > wet.low_5_closed
    assert dry.is_lowered and dry.quota < wet.quota


def test_the_weather_ahead_follows_years_like_this_one(teal):
    slow = pd.DataFrame({name: np.sin(np.arange(60) / 4) for name in ("East", "West")})
    population, rng = replace(teal.population, driver=slow), np.random.default_rng(0)
    dry, any_year = (draw_driver(population, 10, 5, 2000, rng, z)[0].mean() for z in (-1.5, None))
    assert dry < -1 and abs(any_year) < 4 / np.sqrt(2000)


@pytest.mark.parametrize("low_level", [0.2, 0.6, 0.9])
def test_the_quota_never_falls_as_the_estimate_rises(teal, low_level):
    schedule = advised(with_settings(teal, low_level=low_level), 1).schedule
    estimates = np.geomspace(1, 100 * teal.usual_level, 2000)
    quotas = estimates * [schedule.rate(estimate) for estimate in estimates]
    assert (np.diff(quotas) >= 0).all() and quotas[0] == 0 < quotas[-1]


def test_the_rate_is_lowered_until_the_hunt_adds_no_more_than_the_tolerance(teal):
    adviser = advised(with_settings(teal, low_level=0.9), 1.5)
    quota, error = adviser.quota, np.sqrt(0.05 * 0.95 / FEW.draws)
    (near,) = adviser.outlook.projections([quota.estimate], 0.2)
    at_full = (near.run(quota.full_rate, 0.2).abundance < near.low_level).any(axis=0).mean()
    assert at_full - quota.low_5_closed > 0.05 + 2 * error
    assert quota.is_lowered and 0 < quota.harvest_rate < quota.full_rate
    assert quota.low_5_hunted - quota.low_5_closed <= 0.05 + error


def test_a_flat_rate_is_riskier_than_the_tapering_one(teal):
    adviser = advised(with_settings(teal, taper_trigger=1.5), 1)
    assert adviser.risk_of_flat_rate(adviser.quota.full_rate) > 2 * POLICY.risk_tolerance


def vulnerability(settings=FEW, **shares):
    animals = pd.DataFrame({"A": [100.0, 50], "B": [300.0, 900], "C": [100.0, 50]}, [2000, 2001])
    is_surveyed = pd.DataFrame([[True] * 3, [False] * 3], animals.index, animals.columns)
    return bag.vulnerabilities(pd.DataFrame(shares, animals.index), animals, is_surveyed, settings)


def test_vulnerability_is_the_share_of_the_take_over_that_of_the_surveyed_animals():
    alike = FEW.model_copy(update={"look_alikes": {"C": "B"}})
    table = vulnerability(alike, A=[0.5, 0.9], B=[0.3, 0.05])
    assert list(table["median"]) == pytest.approx([2.5, 0.5, 0.5])
    assert list(table["usual_share"]) == pytest.approx([0.5, 0.3, 0.1])
    assert list(table["cv"]) == [0.2, 0.2, 0.7]
    assert table.loc["C", "mean"] == pytest.approx(
        stats.lognorm(np.sqrt(np.log(1.49)), scale=0.5).mean()
    )


def test_with_no_shares_hunters_take_species_in_proportion():
    shares = bag.expected_shares(vulnerability(), {"A": 1, "B": 1, "C": 2})
    assert list(shares) == pytest.approx([0.25, 0.25, 0.5])


def test_the_total_and_a_closure_by_hand():
    shares, quotas = pd.Series({"A": 0.5, "B": 0.3}), {"A": 100, "B": 150}
    found = bag.largest_bag(shares, quotas)
    assert (found.total_quota, found.limiting_species) == (200, "A")
    assert found.expected_take == {"A": 100, "B": 60}
    closed = bag.largest_bag(bag.with_closure(shares, "A", 0.1), quotas)  # 0.05 : 0.3 : 0.2 other
    assert (closed.total_quota, closed.limiting_species) == (275, "B")
    assert closed.expected_take == {"A": 25, "B": 150}


@pytest.mark.parametrize("seed", range(20))
def test_no_expected_take_exceeds_its_quota_and_a_larger_total_would(seed):
    rng = np.random.default_rng(seed)
    table = vulnerability(A=rng.uniform(0.05, 0.6, 2), B=rng.uniform(0.05, 0.4, 2))
    estimates = dict(zip("ABC", rng.lognormal(10, 2, 3), strict=True))
    quotas = {name: int(n * rng.choice([0, 0.05, 0.1, 0.1])) for name, n in estimates.items()}
    shares = bag.expected_shares(table, estimates)
    assert shares.sum() <= 1 + 1e-12
    for mixed in (shares, bag.with_closure(shares, "A", 0.1)):
        found = bag.largest_bag(mixed, quotas)
        assert all(found.expected_take[name] <= quotas[name] for name in quotas)
        name = found.limiting_species
        assert (found.total_quota + 1) * mixed[name] > quotas[name]


def made_seasons(rng, count, truth, noise):
    terms = np.exp(rng.normal(np.log([5, 50, 2e4, 1e6]), 0.5, (count, 4)))
    take = np.exp(np.log(terms) @ truth + rng.normal(0, noise, count))
    return pd.DataFrame(terms, columns=TERMS).assign(take=take)


def test_the_regulations_model_recovers_known_elasticities():
    rng, truth = np.random.default_rng(1), np.array([0.8, 0.2, 0.6, 0.35])
    model = regulations.fit_takes(made_seasons(rng, 60, truth, 0.15), Regulations(), rng)
    error = 0.15 / 0.5 / np.sqrt(60)
    np.testing.assert_allclose(model.elasticities.mean(axis=0), truth, atol=3.5 * error)
    np.testing.assert_allclose(model.elasticities.std(axis=0), error, rtol=0.45)
    assert regulations.elasticity_table(model, Regulations())["is_informed"].all()


@pytest.mark.parametrize("count", [2, 6])
@pytest.mark.slow
def test_a_new_seasons_take_has_the_chance_that_is_stated(count):
    """With the truth drawn from the prior, its rank among the draws is uniform."""
    rng, ranks = np.random.default_rng(count), []
    for _ in range(100):
        seasons = made_seasons(rng, count + 1, rng.beta(2, 2, 4), 0.2 * rng.lognormal(0, 0.5))
        model, new = regulations.fit_takes(seasons[:-1], Regulations(), rng), seasons[-1:]
        judged = regulations.judge(model, new, new["abundance"].item(), new["take"].item())
        ranks.append(judged["chance_over_quota"].item())
    assert stats.kstest(ranks, "uniform").pvalue > 0.001
    assert np.std(ranks) == pytest.approx(np.sqrt(1 / 12), abs=3.5 * np.sqrt(1 / 60 / 100))


def test_disrupted_closed_and_unknown_seasons_are_left_out():
    rng = np.random.default_rng(0)
    seasons = made_seasons(rng, 5, np.full(4, 0.5), 0.1).assign(disrupted=[0, 0, 1, 0, 0])
    seasons.loc[3, "season_days"], seasons.loc[4, "take"] = 0, np.nan
    seasons.loc[1, "licence_holders"] = np.nan
    model = regulations.fit_takes(seasons, Regulations(), rng)
    assert list(model.seasons.index) == [0, 1]
    assert not regulations.elasticity_table(model, Regulations())["is_informed"][2]
    assert regulations.fit_takes(seasons[1:], Regulations(), rng) is None


def test_the_most_liberal_package_is_the_largest_take_within_the_tolerance():
    options = pd.DataFrame(
        {"median_take": [1, 3, 2, 4], "chance_over_quota": [0.1, 0.2, 0.15, 0.3]}
    )
    assert regulations.most_liberal(options, 0.2).name == 1
    assert regulations.most_liberal(options, 0.05) is None


def hunters(fitted, **tables):
    hunt = Hunt(
        {"Teal": fitted.population}, FEW, POLICY, [0.2], 0, "East", "birds", "rain", **tables
    )
    return Hunters(hunt, {"Teal": fitted})


def test_packages_outside_the_seasons_fitted_are_flagged(teal):
    seasons = pd.DataFrame(
        {"daily_bag": [2, 4, 10], "season_days": [30, 60, 120], "take": [2e3, 3e3, np.nan]},
        [2020, 2021, 2022],
    )
    options = Season(hunters(teal, seasons=seasons), [advised(teal, 1).quota]).options
    inside = options[~options["is_outside_seen"]]
    assert (set(inside["daily_bag"]), set(inside["season_days"])) == ({2, 3, 4}, {40, 60})
    assert (options["daily_bag"].max(), options["season_days"].max()) == (10, 120)
    middle = inside.query("daily_bag == 3 and season_days == 40")
    assert 2e3 < middle["median_take"].item() < 3e3


def test_other_totals_scale_with_the_rate(teal):
    season = Season(hunters(teal), [advised(teal, 1).quota])
    variants = pd.DataFrame(
        {
            "species": "Teal",
            "variant": ["As fitted", "Half", "None"],
            "harvest_rate": [0.1, 0.05, np.nan],
        }
    )
    total = season.quotas[0].quota
    assert list(comparisons.other_totals(season, variants)["total_quota"]) == [total, total // 2, 0]
    assert season.options.empty and season.summary()["daily_bag"] is None
