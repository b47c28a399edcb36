"""From a survey to a quota, a total and a package, against closed forms and known parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import plain_filter
from made_populations import FEW, LOSS, ordinary
from wildharvest.advice import mixed_bag, regulations, robustness
from wildharvest.advice.quotas import Adviser
from wildharvest.advice.regulations import Effort
from wildharvest.advice.robustness import Exposure, exposure_of, safe_parts
from wildharvest.advice.season import Hunters, Season, other_totals
from wildharvest.assessment import Policy, fit
from wildharvest.assessment.inputs import AssessmentInputs
from wildharvest.assessment.objective import Objective
from wildharvest.assessment.outlook import Outlook, latest_reading
from wildharvest.assessment.population import NewEstimate
from wildharvest.assessment.projection import draw_driver
from wildharvest.assessment.regions.filtering import history
from wildharvest.assessment.settings import Regulations
from wildharvest.core.words import about, number

POLICY = Policy()
TERMS = list(regulations.TERMS)


@pytest.fixture(scope="module")
def teal():
    return fit(ordinary(), FEW)


def with_settings(fitted, **changes):
    problem = replace(fitted.problem, settings=fitted.problem.settings.model_copy(update=changes))
    return replace(fitted, problem=problem)


def advised(fitted, share, cv=0.2, **reading):
    return Adviser(fitted, NewEstimate(share * fitted.levels.reference, cv, **reading), POLICY)


@pytest.mark.parametrize(("share", "part"), [(0.01, 0), (0.2, 0), (0.35, 0.5), (0.5, 1), (3, 1)])
def test_the_rate_tapers_to_a_closed_season(teal, share, part):
    adviser = advised(teal, share)
    quota = adviser.quota
    assert quota.full_rate > 0
    assert adviser.rules[0].taper(quota.estimate) == pytest.approx(part)
    assert quota.harvest_rate <= part * quota.full_rate + 1e-9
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
    *_, step = plain_filter.run_filter(fitted.parameters, history(fitted.population))
    state = Outlook(fitted, reading, POLICY).state_after.filtered(reading.estimate, reading.cv)
    np.testing.assert_allclose(state.mean, step.updated.mean)
    np.testing.assert_allclose(state.covariance, step.updated.covariance, atol=1e-12)


def test_a_lower_estimate_raises_the_chance_of_a_low_and_so_does_the_hunt():
    teal = fit(ordinary(), FEW.model_copy(update={"draws": 1000}))
    quotas = [advised(with_settings(teal, low_level=0.7), share).quota for share in (1.1, 2)]
    assert quotas[0].low_1_closed > quotas[1].low_1_closed + 3 * np.sqrt(0.1 / teal.draws)
    for quota in quotas:
        assert quota.low_1_hunted < quota.low_5_hunted > quota.low_5_closed


def test_a_drought_raises_the_chance_of_a_low_and_can_cut_the_quota():
    teal = fit(ordinary())  # the difference is too small for few draws to show
    dry, wet = (
        advised(with_settings(teal, low_level=0.6), 1.1, 0.5, driver=z).quota for z in (-3, 3)
    )
    assert (dry.driver, wet.driver) == (-3, 3)
    assert dry.low_1_closed > wet.low_1_closed and dry.low_5_closed > wet.low_5_closed
    assert "chance_of_limit" in dry.acted and dry.quota < wet.quota


def test_the_weather_ahead_follows_years_like_this_one(teal):
    slow = pd.DataFrame({name: np.sin(np.arange(60) / 4) for name in ("East", "West")})
    population, rng = replace(teal.population, driver=slow), np.random.default_rng(0)
    dry, any_year = (draw_driver(population, 10, 5, 2000, rng, z)[0].mean() for z in (-1.5, None))
    assert dry < -1 and abs(any_year) < 4 / np.sqrt(2000)


@pytest.mark.parametrize("low_level", [0.2, 0.6, 0.9])
def test_the_quota_never_falls_as_the_estimate_rises(teal, low_level):
    adviser = advised(with_settings(teal, low_level=low_level), 1)
    estimates = np.geomspace(1, 100 * teal.usual_level, 500)
    quotas = [adviser.had_it_found(estimate).decision.take for estimate in estimates]
    assert (np.diff(quotas) >= 0).all() and quotas[0] == 0 < quotas[-1]


def test_the_hunt_takes_no_more_than_surely_stands_above_the_limit(teal):
    reading = latest_reading(teal, 0.2)
    now = Adviser(teal, reading, POLICY).appraisal.whole
    lowest = now.abundance * np.exp(-1.645 * now.sd) / teal.levels.reference
    adviser = Adviser(with_settings(teal, low_level=0.99 * lowest), reading, POLICY)
    assert adviser.quota.acted == "chance_of_limit" and adviser.quota.quota > 0
    left = adviser.near(1).now.sum(axis=0) - adviser.quota.quota * (1 + LOSS)
    assert np.mean(left < adviser.fit.levels.limit) <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / FEW.draws)


def test_a_flat_rate_is_riskier_than_the_tapering_one(teal):
    adviser = advised(with_settings(teal, taper_trigger=1.5), 1)
    assert adviser.risk_of_flat_rate(adviser.quota.full_rate) > 2 * POLICY.risk_tolerance


def vulnerability(settings=FEW, **shares):
    animals = pd.DataFrame({"A": [100.0, 50], "B": [300.0, 900], "C": [100.0, 50]}, [2000, 2001])
    is_surveyed = pd.DataFrame([[True] * 3, [False] * 3], animals.index, animals.columns)
    return mixed_bag.vulnerabilities(
        pd.DataFrame(shares, animals.index), animals, is_surveyed, settings
    )


def test_vulnerability_is_the_share_of_the_take_over_that_of_the_surveyed_animals():
    alike = FEW.model_copy(update={"look_alikes": {"C": "B"}})
    table = vulnerability(alike, A=[0.5, 0.9], B=[0.3, 0.05])
    assert list(table["median"]) == pytest.approx([2.5, 0.5, 0.5])
    assert list(table["usual_share"]) == pytest.approx([0.5, 0.3, 0.1])
    assert list(table["cv"]) == [0.2, 0.2, 0.7]
    assert table.loc["C", "mean"] == pytest.approx(
        stats.lognorm(np.sqrt(np.log(1.49)), scale=0.5).mean()
    )


def test_shares_that_scatter_are_less_sure_than_the_settings_assume():
    animals = pd.DataFrame({"A": 100.0, "B": 900.0}, [2000, 2001])
    shares = pd.DataFrame({"A": [0.05, 0.25], "B": [0.95, 0.75]}, animals.index)
    table = mixed_bag.vulnerabilities(shares, animals, animals > 0, FEW)
    assert list(table["cv"]) == pytest.approx([1 / 1.5, 0.2])  # A's v is 0.5 and then 2.5


def test_with_no_shares_hunters_take_species_in_proportion():
    shares = mixed_bag.expected_shares(vulnerability(), {"A": 1, "B": 1, "C": 2})
    assert list(shares) == pytest.approx([0.25, 0.25, 0.5])


def test_the_total_and_a_closure_by_hand():
    shares, quotas = pd.Series({"A": 0.5, "B": 0.3}), {"A": 100, "B": 150}
    found = mixed_bag.largest_bag(shares, quotas)
    assert (found.total_quota, found.limiting_species) == (200, "A")
    assert found.expected_take == {"A": 100, "B": 60}
    closed = mixed_bag.largest_bag(
        mixed_bag.with_closure(shares, "A", 0.1), quotas
    )  # 0.05 : 0.3 : 0.2 other
    assert (closed.total_quota, closed.limiting_species) == (275, "B")
    assert closed.expected_take == {"A": 25, "B": 150}


@pytest.mark.parametrize("seed", range(20))
def test_no_expected_take_exceeds_its_quota_and_a_larger_total_would(seed):
    rng = np.random.default_rng(seed)
    table = vulnerability(A=rng.uniform(0.05, 0.6, 2), B=rng.uniform(0.05, 0.4, 2))
    estimates = dict(zip("ABC", rng.lognormal(10, 2, 3), strict=True))
    quotas = {name: int(n * rng.choice([0, 0.05, 0.1, 0.1])) for name, n in estimates.items()}
    shares = mixed_bag.expected_shares(table, estimates)
    assert shares.sum() <= 1 + 1e-12
    for mixed in (shares, mixed_bag.with_closure(shares, "A", 0.1)):
        found = mixed_bag.largest_bag(mixed, quotas)
        assert all(found.expected_take[name] <= quotas[name] for name in quotas)
        name = found.limiting_species
        assert (found.total_quota + 1) * mixed[name] > quotas[name]


def test_the_safe_part_of_lognormal_limits_has_a_closed_form():
    z, spread, sd = stats.norm.ppf(0.95), 0.4, 0.6
    borne = np.exp(spread * (z + stats.norm.ppf((np.arange(4000) + 0.5) / 4000)))
    exact = np.exp(z * (spread - np.hypot(spread, sd)) + sd**2 / 2)
    assert Exposure(borne, sd).safe_part(0.05) == np.floor(100 * exact) / 100
    assert Exposure(borne, 0.0).safe_part(0.05) == 1


@pytest.mark.parametrize("has_target", [False, True])
def test_the_safe_part_holds_the_risk_when_the_error_in_the_share_is_simulated(teal, has_target):
    if has_target:
        level = teal.levels.reference
        population = replace(teal.population, objective=Objective((0.4 * level, 0.4 * level), 5))
        teal = replace(teal, problem=replace(teal.problem, population=population))
    adviser, sd = advised(teal, 1), 0.63
    part = exposure_of(adviser, sd).safe_part(0.05)
    errors = np.random.default_rng(0).lognormal(-(sd**2) / 2, sd, (20, FEW.draws))
    safe, whole = (
        np.mean([robustness.risk(adviser, POLICY, part=p * one) for one in errors])
        for p in (part, 1)
    )
    error = 0.002 + 3 * np.sqrt(0.05 / errors.size)  # a part is rounded down
    assert abs(safe - 0.05) < error < whole - 0.05
    season = Season(hunters(teal), [adviser.quota], {"Teal": exposure_of(adviser, sd)})
    assert season.bag.total_quota == int(part * adviser.quota.quota)
    if not has_target:
        table = safe_parts(adviser, sd, [0.5], [0.1]).set_index(["survey_cv", "risk_tolerance"])
        assert table.loc[(0.2, 0.05), "safe_part"] == part


def test_a_scarce_species_share_is_as_unsure_as_the_common_one_that_it_is_shot_beside():
    table = pd.DataFrame({"cv": [0.05, 0.3], "usual_share": [0.05, 0.85]})
    sds = np.sqrt(np.log1p(table["cv"] ** 2))
    weights = np.random.default_rng(0).lognormal(0, sds, (20_000, 2)) * [0.05, 0.85]
    scarce = np.log(weights[:, 0] / weights.sum(axis=1)).std()
    assert list(mixed_bag.share_sds(table)) == pytest.approx([scarce, sds[1]], rel=0.02)


def made_seasons(rng, count, with_effort=True):
    """Each hunter's days and birds are drawn one by one, by other equations than the model's."""
    rows = []
    for _ in range(count):
        limit, days = rng.integers(2, 11), rng.integers(20, 90)
        licences, abundance = rng.integers(1500, 2500), 1e6 * rng.lognormal(0, 0.4)
        active = rng.binomial(licences, 0.6 * rng.lognormal(0, 0.05))
        hunted = 1 + rng.poisson(10 * days / (days + 30) * rng.lognormal(0, 0.05), active)
        skill = np.repeat(rng.lognormal(0, 0.5, active), hunted) * rng.lognormal(0, 0.1)
        take = np.minimum(rng.poisson(3.5 * skill * np.sqrt(abundance / 1e6)), limit).sum()
        effort = (active / licences, hunted.mean()) if with_effort else (np.nan, np.nan)
        rows.append((limit, days, licences, abundance, take, *effort))
    return pd.DataFrame(
        rows, columns=[*TERMS, "take", "active_share", "days_per_hunter"], dtype=float
    )


def test_a_days_take_is_the_mean_of_a_count_that_is_cut_off_at_the_limit():
    effort, birds = Effort(0.6, 0.5, 1.0, 3.5, 0.5, 2.0, 1.0, 0.2), np.arange(400)
    for limit in (1, 2, 6):
        exact = np.minimum(birds, limit) @ stats.nbinom.pmf(birds, 2, 2 / (2 + 3.5 * 2))
        assert effort.daily_take(limit, 4.0) == pytest.approx(exact)


@pytest.mark.parametrize("with_effort", [True, False])
def test_new_seasons_takes_have_the_chances_that_are_stated(with_effort):
    rng = np.random.default_rng(1)
    seasons = made_seasons(rng, 140, with_effort)
    takes = regulations.fit_takes(seasons[:40], Regulations(), rng).takes(seasons[40:])
    ranks = (takes < seasons[["take"]][40:].to_numpy()).mean(axis=1)
    error = 3.5 * np.sqrt(0.16 * (1 / 100 + 1 / 40))
    assert np.mean((ranks > 0.1) & (ranks < 0.9)) == pytest.approx(0.8, abs=error)
    assert np.log(takes).std(axis=1).mean() < 0.2


def test_no_take_is_more_than_the_law_allows_and_days_rise_ever_more_slowly():
    rng = np.random.default_rng(2)
    model = regulations.fit_takes(made_seasons(rng, 3), Regulations(), rng)
    planned = pd.DataFrame({"daily_bag": 1, "season_days": range(1, 9), "licence_holders": 2000})
    takes = model.takes(planned.assign(abundance=1e7))
    assert (takes <= 2000 * planned[["season_days"]].to_numpy()).all()
    days = model.effort.days_hunted(np.arange(1, 100)[:, None])
    assert (days <= np.arange(1, 100)[:, None]).all() and (np.diff(days, 2, axis=0) < 1e-12).all()


def test_the_longest_season_is_within_the_tolerance_and_a_day_more_is_not():
    rng, settings = np.random.default_rng(3), Regulations()
    seasons = made_seasons(rng, 6)
    model = regulations.fit_takes(seasons, settings, rng)
    tried = regulations.packages(model, seasons, settings)
    longest = regulations.longest_seasons(model, tried, 1e6, 12_000, settings)
    cut = longest[longest["season_days"] < tried["season_days"].max()]
    longer = regulations.judge(model, cut.assign(season_days=cut["season_days"] + 1), 1e6, 12_000)
    assert len(cut) > 3 and (longest["chance_over_quota"] <= 0.2).all()
    assert (longer["chance_over_quota"] > 0.2).all() and longest[
        "season_days"
    ].is_monotonic_decreasing


def test_disrupted_closed_and_unknown_seasons_are_left_out():
    rng = np.random.default_rng(0)
    seasons = made_seasons(rng, 5).assign(disrupted=[0, 0, 1, 0, 0])
    seasons.loc[3, "season_days"], seasons.loc[4, "take"] = 0, np.nan
    seasons.loc[1, "licence_holders"] = np.nan
    model = regulations.fit_takes(seasons, Regulations(), rng)
    assert list(model.seasons.index) == [0, 1]
    assert not regulations.elasticity_table(model)["is_informed"][2]
    assert regulations.fit_takes(seasons[1:], Regulations(), rng) is None


def test_the_most_liberal_package_is_the_largest_take_within_the_tolerance():
    options = pd.DataFrame(
        {"median_take": [1, 3, 2, 4], "chance_over_quota": [0.1, 0.2, 0.15, 0.3]}
    )
    assert regulations.most_liberal(options, 0.2).name == 1
    assert regulations.most_liberal(options, 0.05) is None
    unlike = options.assign(is_outside_seen=[False, True, False, False])
    assert regulations.most_liberal(unlike, 0.2).name == 2


def hunters(fitted, **tables):
    hunt = AssessmentInputs(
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
    assert (set(inside["daily_bag"]), set(inside["season_days"])) == ({2, 3, 4}, {30, 40, 60})
    assert (options["daily_bag"].max(), options["season_days"].max()) == (10, 120)
    middle = inside.query("daily_bag == 3 and season_days == 40")
    assert middle["lower"].item() < 2450 < middle["upper"].item()  # between the two takes


@pytest.mark.parametrize("seed", range(20))
def test_rounded_takes_add_to_the_total_and_the_limiting_one_is_its_quota(teal, seed):
    rng, one = np.random.default_rng(seed), advised(teal, 1).quota
    sizes = (10 ** rng.uniform(2, 5, 3)).astype(int)
    quotas = [
        replace(one, species=name, quota=int(size), quota_mc_error=0.03 * size)
        for name, size in zip("ABC", sizes, strict=True)
    ]
    season = Season(hunters(teal), quotas)
    shares = pd.Series(rng.dirichlet(np.ones(4))[:3], list("ABC"))
    found = vars(season)["bag"] = mixed_bag.largest_bag(shares, season.limits)
    parts, own = season.rounded_takes(), season.limits[found.limiting_species]
    assert number(sum(parts.values())) == about(found.total_quota, season.total_error)
    assert number(parts[found.limiting_species]) == about(own, 0.03 * own)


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
    assert list(other_totals(season, variants)["total_quota"]) == [total, total // 2, 0]
    assert season.options.empty and season.summary()["daily_bag"] is None
