"""Each process of the ducks' year, alone, against an answer that is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from wildharvest import load_study
from wildharvest.core.parallel import Batch, Workers
from wildharvest.core.rules import Management, proportional
from wildharvest.ducks.capacity import CapacityCurve
from wildharvest.ducks.harvest_rules import Case, Trial, find_safe_rates, other_forms
from wildharvest.ducks.model import VITAL_RATES, Model, burn_in
from wildharvest.ducks.parameters import uncertain_parameters, vary
from wildharvest.ducks.scenarios import run_scenarios
from wildharvest.ducks.simulator import (
    Biology,
    Dispersal,
    Flock,
    LifeHistory,
    fixed_rates,
    project,
    scale_survival,
)
from wildharvest.study.published_model import fit_study

Z = 4  # standard errors: one comparison in 16,000 would pass this by chance
SIZE = 4000
# Steady at capacity, since 0.6 + 0.4 × 2 / 2 = 1. The clutch is 6 / (1 + 2 (Q/K)²).
LIFE = LifeHistory(0.4, 0.6, clutch_at_capacity=2, max_clutch=6, density_curvature=2)
CLOSED = Biology(LIFE, dispersal=None, crippling_loss=0.0)
BIRDS = 1e12  # so many that chance births and deaths are a few millionths of them
CHANCE = Z * 10 / np.sqrt(BIRDS)  # a year's noise is about 1 / √N, and some years of it add up


def assert_moments(values, mean, variance=None):
    assert abs(values.mean() - mean) < Z * stats.sem(values)
    if variance is not None:
        squares = (values - mean) ** 2
        assert abs(squares.mean() - variance) < Z * stats.sem(squares)


def one_year(females=0, males=0, density=1.0, rate=0.0, biology=CLOSED):
    adults = np.tile(np.array([females, males])[:, None, None], SIZE)
    capacity = np.full((1, 1, SIZE), 1000.0)
    flock, hunting = Flock(adults, density * capacity[0]), fixed_rates(np.array([[rate]]))
    return project(biology, flock, capacity, hunting, np.random.default_rng(1))


def two_subregions(**changes):
    """Closed and unhunted, with K = BIRDS × 10^SPEI and an SPEI of 0. The second is tested."""
    ones = np.ones((2, 1))
    model = Model(
        species="Duck",
        subregions=("A", "B"),
        tested=1,
        biology=CLOSED,
        curve=CapacityCurve(np.log10(BIRDS) * ones, ones, ones, ones),
        background=0 * ones,
        decades=np.zeros((1, 10, 2)),
        trend=np.zeros(2),
        burn_in_years=0,
        years=1,
        seed=1,
    )
    return replace(model, **changes)


@pytest.mark.parametrize(("density", "clutch"), [(0, 6), (0.5, 4), (1, 2), (2, 2 / 3)])
def test_females_bear_a_poisson_clutch_that_falls_with_density(density, clutch):
    young = one_year(females=30, males=70, density=density).census[0, 0] - 100
    assert_moments(young, 30 * clutch, 30 * clutch)


def test_density_is_last_years_census_over_this_years_capacity():
    capacity = BIRDS * np.array([1.0, 2.0])[:, None, None]
    flock = Flock(np.full((2, 1, 1), int(BIRDS / 4)), np.zeros((1, 1)))
    path = project(CLOSED, flock, capacity, fixed_rates(np.zeros((1, 1))), np.random.default_rng(1))
    # Half a unit of adults bear 1.5 of young. Then 0.9 survive, and breed at a density of 2 / 2.
    assert path.census.ravel() / BIRDS == pytest.approx([2, 1.8], abs=CHANCE)


@pytest.mark.parametrize(
    ("rate", "crippling_loss", "compensation", "spared"),
    [(0, 0, 0, 1), (0.2, 0, 0, 0.8), (0.2, 0.5, 0, 0.7), (0.2, 0.5, 0.4, 0.82)],
    ids=["natural deaths", "harvest", "crippling loss", "compensation"],
)
def test_each_age_survives_at_its_own_rate(rate, crippling_loss, compensation, spared):
    biology = Biology(replace(LIFE, compensation=compensation), None, crippling_loss)
    adult, young = 0.6 * spared, 0.4 * spared
    males = one_year(males=100, rate=rate, biology=biology)
    assert_moments(males.end.adults[1, 0], 100 * adult, 100 * adult * (1 - adult))
    assert males.bag == pytest.approx(100 * rate)
    # With no fathers to count, next year's males are the sons among 200 young.
    sons = one_year(females=100, rate=rate, biology=biology).end.adults[1, 0]
    assert_moments(sons, 100 * young, 100 * young)


def test_surviving_daughters_join_the_adult_females():
    females = one_year(females=100).end.adults[0, 0]
    assert_moments(females, 60 + 40, 100 * 0.6 * 0.4 + 40)


def test_survivors_disperse_towards_this_years_capacity():
    adults = np.zeros((2, 2, SIZE), dtype=int)
    adults[1, 0] = 1000
    capacity = np.tile(np.array([[1.0, 1], [1, 4]])[:, :, None], SIZE)
    biology, flock = replace(CLOSED, dispersal=Dispersal(3, 1)), Flock(adults, capacity[0])
    hunting = fixed_rates(np.zeros((2, 1)))
    path = project(biology, flock, capacity, hunting, np.random.default_rng(1))
    first = 0.25 * 0.5
    for birds, chance in [
        (path.census[1, 1], 0.6 * first),
        (path.end.adults[1, 1], 0.6**2 * (0.75 * first + 0.25 * 0.8)),
    ]:
        assert_moments(birds, 1000 * chance, 1000 * chance * (1 - chance))


def test_the_background_harvest_runs_through_the_burn_in_and_goes_on_elsewhere():
    model = two_subregions(background=np.full((2, 1), 0.2), burn_in_years=60, years=60)
    futures = burn_in(model, Batch(0, 0, 2))
    # A kill of 20% needs growth of 1.25, and so a clutch of 3.25.
    level = np.sqrt((6 / 3.25 - 1) / 2)
    assert futures.burn_in.census[-1] / BIRDS == pytest.approx(level, abs=CHANCE)
    census = futures.run(fixed_rates(model.rates(0.0)), futures.capacity()).census / BIRDS
    assert census[0] == pytest.approx(level, abs=CHANCE)
    assert census[-1, :, 0] == pytest.approx([level, 1], abs=CHANCE)


def test_the_background_harvest_goes_on_beside_a_rule():
    biology = replace(CLOSED, dispersal=Dispersal(0, 1))
    model = two_subregions(biology=biology, background=np.array([[0.4], [0.0]]), years=2)
    trial = Trial(Case("mixed", model), 2)
    # Survivors are pooled and shared equally, so each subregion bears half of each harvest.
    assert trial.yearly("unharvested")[1] / BIRDS == pytest.approx(0.8, abs=CHANCE)
    outcome = trial.run(proportional(0.2), Management())
    assert outcome.lowest["capacity"] == pytest.approx(0.7, abs=CHANCE)


def test_futures_are_whole_decades_drawn_evenly_and_independently():
    decades = np.arange(3 * 10 * 2).reshape(3, 10, 2) / 100
    futures = burn_in(two_subregions(decades=decades, burn_in_years=10, years=20), Batch(0, 0, 900))
    capacity = np.concatenate([futures.burn_in.capacity, futures.capacity()])
    spei = np.log10(capacity / BIRDS).reshape(3, 10, 2, -1)
    chosen = np.rint(spei[:, 0, 0] / 0.2).astype(int)
    np.testing.assert_allclose(spei, decades[chosen].transpose(0, 2, 3, 1), atol=1e-9)
    orders = np.bincount([9, 3, 1] @ chosen, minlength=27)
    assert stats.chisquare(orders).pvalue > 2 * stats.norm.sf(Z)


def test_capacity_follows_drought_and_is_scaled_from_the_count():
    curve = CapacityCurve(*(np.array([[value]]) for value in (2.0, 0.5, 30.0, 0.15)))
    assert curve.at(np.array([[-2.0, 0, 2]]))[0] == pytest.approx([2e3, 2e4, 2e5])


@pytest.mark.parametrize(("climate_change", "trend"), [(False, 0), (True, -0.1)])
def test_a_trial_dries_only_under_climate_change(climate_change, trend):
    model = two_subregions(trend=np.array([0.3, -0.1]), burn_in_years=2, years=3)
    capacity = Trial(Case("dry", model, climate_change), 2).yearly("capacity")[:, 0]
    assert capacity == pytest.approx(BIRDS * 10.0 ** (trend * np.arange(1, 4)))


def test_each_scenario_has_the_dispersal_and_the_climate_that_it_names():
    biology = replace(CLOSED, dispersal=Dispersal(0, 1))
    model = two_subregions(biology=biology, trend=np.full(2, -0.1), years=2)
    paths = run_scenarios([model], rates=[0.2], replicates=2, workers=Workers(1)).trajectories
    level = paths.query("scope == 'B'").set_index(["scenario", "year"])["mean_pct_k"] / 100
    # A first census is half adults and half young, and the young are fewer in a dry year.
    dry = 10**0.1 * (0.5 + 0.25 * 6 / (1 + 2 * 10**0.2))
    assert level[:, 1].tolist() == pytest.approx([1, 1, dry], abs=CHANCE)
    assert level["no_dispersal", 2] == pytest.approx(0.8, abs=CHANCE)
    assert level["dispersal", 2] == pytest.approx(0.9, abs=CHANCE)


@pytest.mark.parametrize(
    ("faults", "bias", "cv_squared"),
    [
        ({"survey_cv": 0.3}, 1, 0.09),
        ({"take_cv": 0.2}, 1, 0.04),
        ({"survey_cv": 0.3, "take_cv": 0.2, "survey_bias": 1.5}, 1.5, 1.09 * 1.04 - 1),
    ],
)
def test_errors_of_survey_and_take_reach_the_bag(faults, bias, cv_squared):
    outcome = Trial(Case("steady", two_subregions()), SIZE).run(
        proportional(0.01), Management(**faults)
    )
    assert_moments(outcome.harvest / (0.01 * BIRDS), bias, bias**2 * cv_squared)


@pytest.mark.parametrize(
    ("faults", "independent_errors"),
    [({"survey_cv": 0.3}, 4), ({"take_cv": 0.3}, 4), ({"survey_cv": 0.3, "survey_interval": 2}, 2)],
)
def test_each_survey_and_each_season_errs_afresh(faults, independent_errors):
    rate = 1e-6  # too light to move the population
    outcome = Trial(Case("steady", two_subregions(years=4)), SIZE).run(
        proportional(rate), Management(**faults)
    )
    assert_moments(outcome.harvest / (rate * BIRDS), 1, 0.09 / independent_errors)


def test_batches_meet_their_own_weather_births_and_surveys():
    def halves_differ(values):
        return np.mean(values[:500] != values[500:]) > 0.5

    decades = np.linspace(0, 1, 200).reshape(10, 10, 2)
    wet_or_dry = Trial(Case("weather", two_subregions(decades=decades)), 1000)
    assert halves_differ(wet_or_dry.yearly("capacity")[0])
    steady = Trial(Case("steady", two_subregions()), 1000)
    assert halves_differ(steady.yearly("unharvested")[0])
    assert halves_differ(steady.run(lambda seen: 1e6, Management(take_cv=0.3)).harvest.round())


@pytest.fixture(scope="module")
def fitted(study):
    return fit_study(study)


@pytest.fixture(scope="module")
def drawn(study, fitted):
    return uncertain_parameters(study.settings, "Grey Teal", fitted.paired_counts, fitted.capacity)


def test_the_settings_reach_the_model(study, fitted):
    model = fitted.models["Grey Teal"]
    assert (model.biology.dispersal, model.biology.crippling_loss) == (Dispersal(2.33, 1), 0.23)
    assert model.background.ravel().tolist() == [0, 0.05, 0, 0.05]
    assert (model.burn_in_years, model.years) == (50, 50) and (model.trend < 0).all()
    forms = {case.name: case for case in other_forms(model, study.settings)}
    assert forms["compensatory"].model.biology.life.compensation == 0.5
    assert forms["no_dispersal"].model.biology.dispersal is None
    assert [name for name, case in forms.items() if case.climate_change] == ["climate_change"]


@pytest.mark.parametrize(
    ("name", "lower", "upper"),
    [
        ("crippling_loss", 0.092, 0.368),
        ("max_growth_rate", 0.24, 0.44),
        ("juvenile_survival", 0.38, 0.58),
        ("adult_survival", 0.45, 0.65),
        ("clutch_size", 8, 12),
        ("density_curvature", 0.4, 1.6),
        ("site_fidelity", 0.33, 4.33),
        ("habitat_attraction", 0.01, 1.99),
        ("background_harvest_SA", 0, 0.1),
    ],
)
def test_an_uncertain_parameter_is_drawn_evenly_over_its_range(drawn, name, lower, upper):
    assert_moments(drawn[name].to_numpy(), (lower + upper) / 2, (upper - lower) ** 2 / 12)


def test_each_subregions_factor_is_centred_on_its_own(study, drawn):
    for code, own in study.settings.species["Grey Teal"].correction_factor.items():
        assert_moments(drawn[f"correction_factor_{code}"].to_numpy(), own)


def test_a_slow_breeder_is_drawn_about_its_own_growth_and_is_noted(study, fitted):
    slow = load_study(study.folder, overrides=["species.Grey Teal.max_growth_rate=0.1"])
    rows = uncertain_parameters(slow.settings, "Grey Teal", fitted.paired_counts, fitted.capacity)
    assert_moments(rows["max_growth_rate"].to_numpy(), 0.1)
    (note,) = set(slow.check()) - set(study.check())
    assert "max_growth_rate of Grey Teal, 0.1, lies outside" in note


def test_varying_parameters_keeps_a_models_form(study, fitted, drawn):
    forms = {one.name: one.model for one in other_forms(fitted.models["Grey Teal"], study.settings)}
    assert vary(forms["no_dispersal"], drawn).biology.dispersal is None
    life = vary(forms["compensatory"], drawn).biology.life
    assert life.compensation == 0.5
    assert np.array_equal(life.adult_survival, drawn["adult_survival"])


def test_uncertain_capacity_curves_scatter_about_the_fitted_ones(fitted, drawn):
    model = fitted.models["Grey Teal"]
    for place, code in enumerate(model.subregions):
        for term in ("intercept", "slope"):
            values = drawn[f"capacity_{term}_{code}"].to_numpy()
            assert len(set(values)) == len(values)
            assert_moments(values, getattr(model.curve, term)[place, 0])


def test_every_drawn_parameter_reaches_the_model(fitted, drawn):
    model = vary(fitted.models["Grey Teal"], drawn)
    life = scale_survival(**{rate: drawn[rate].to_numpy() for rate in VITAL_RATES})
    np.testing.assert_equal(vars(model.biology.life), vars(life))
    found = {"crippling_loss": model.biology.crippling_loss, **vars(model.biology.dispersal)}
    for place, code in enumerate(model.subregions):
        found[f"capacity_intercept_{code}"] = model.curve.intercept[place]
        found[f"capacity_slope_{code}"] = model.curve.slope[place]
        found[f"correction_factor_{code}"] = model.curve.correction_factor[place]
        found[f"background_harvest_{code}"] = model.background[place]
    for name in drawn.columns.difference(VITAL_RATES):
        assert np.array_equal(found[name], drawn[name]), name


def test_each_replicate_of_a_trial_runs_on_its_own_parameters(fitted, drawn):
    model = fitted.models["Grey Teal"]
    model = replace(model, decades=0 * model.decades, burn_in_years=0, years=1)
    capacity = Trial(Case("uncertain", model, parameters=drawn), len(drawn)).yearly("capacity")[0]
    expected = 10 ** drawn["capacity_intercept_VIC"] * drawn["correction_factor_VIC"] / 0.152
    assert capacity == pytest.approx(expected.to_numpy())


def test_the_uncertain_safe_rate_is_found_with_the_parameters_given(study, drawn):
    overrides = ["simulation.replicates=20", "simulation.years=2", "rules.survey_cv=0"]
    settings = load_study(study.folder, overrides=[*overrides, "rules.survey_cvs=[0.0]"]).settings
    rows = drawn.head(20).assign(crippling_loss=0.6, habitat_attraction=0.0)
    for code in "AB":
        rows[f"capacity_intercept_{code}"], rows[f"correction_factor_{code}"] = np.log10(BIRDS), 1
    model = two_subregions(
        species="Grey Teal", biology=replace(CLOSED, crippling_loss=0.2), years=2
    )
    found = find_safe_rates({"Grey Teal": model}, {"Grey Teal": rows}, settings, Workers(1))
    rates = found.by_form.set_index("case")["harvest_rate"]
    # One season halves the next census when the rate is 0.5 / (1 + crippling loss).
    assert (rates["baseline"], rates["uncertain_parameters"]) == (0.41, 0.31)
