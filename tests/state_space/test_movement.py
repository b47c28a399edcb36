import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wildharvest import InputError
from wildharvest.core.parallel import Workers
from wildharvest.core.posterior import negative_binomial
from wildharvest.ducks.capacity import applied_factors, survey_factors
from wildharvest.state_space import movement


def _changed(settings, **sections):
    update = {name: getattr(settings, name).model_copy(update=v) for name, v in sections.items()}
    return settings.model_copy(update=update)


def _choose(study, counts, settings):
    factors = applied_factors(survey_factors(study.table("abundance_surveys")), settings)
    return movement.choose_networks(counts, factors, settings)


def test_movement_conserves_birds():
    shares = np.asarray(movement.route_shares(np.log([[1.0, 2], [3, 4], [5, 6]])))
    assert shares == pytest.approx(np.array([[1, 1, 2], [3, 1, 4], [5, 6, 1]]) / [[4], [8], [12]])


def test_densities_are_scipys():
    errors = np.random.default_rng(1).normal(size=(5, 3))
    exact = stats.multivariate_normal(cov=0.4 + 0.6 * np.eye(3)).logpdf(errors)
    assert movement._shared_errors(errors, 0.4) - 1.5 * np.log(2 * np.pi) == pytest.approx(exact)
    counts = np.array([0.0, 3, 500])
    exact = stats.nbinom.logpmf(counts, 4, 4 / 24)
    constant = stats.poisson.logpmf(counts, 1) + 1  # -log(count!)
    assert negative_binomial(counts, 4, np.log(20 / 4)) + constant == pytest.approx(exact)


def test_overlap_runs_from_a_tenth_to_one():
    prior = np.arange(1000.0)
    assert movement.overlap(prior, prior) == pytest.approx(1)
    assert movement.overlap(prior, prior[:500]) == pytest.approx(0.5)
    assert movement.overlap(prior, prior + 5000) == pytest.approx(0.1)


def test_empty_subregions_and_missing_years(study):
    settings = _changed(study.settings, integrated={"movement_species": 100})
    counts = study.table("eaws_counts").query("year != 1990")
    networks, notes = _choose(study, counts, settings)
    teal = next(network for network in networks if network.species == "Chestnut Teal")
    assert teal.subregions == ("VIC", "NB", "SA")
    assert notes == ["Chestnut Teal is fitted without LEB, where it was seen in under 10 years."]
    assert np.flatnonzero(np.isnan(teal.counts).any(axis=1)).tolist() == [1990 - 1983]
    assert (teal.counts == 0).any()


def test_short_series_and_one_subregion_are_refused(study):
    counts, settings = study.table("eaws_counts"), study.settings
    networks, notes = _choose(study, counts.query("year < 1990"), settings)
    assert networks == [] and len(notes) == len(settings.species)
    alone = settings.model_copy(update={"subregions": {"VIC": settings.subregions["VIC"]}})
    assert _choose(study, counts, alone) == (
        [],
        ["With one subregion, there is no movement to fit."],
    )
    short = movement.Network("Teal", ("A", "B"), np.ones((5, 2)), np.ones(2))
    with pytest.raises(InputError, match="Teal: the movement model needs"):
        movement.fit_movement([short], settings, Workers(1))


def _simulate(name, rng, shares, persistence, process_sd, level, years=50):
    scale, synchrony, cv = np.array([1.0, 3.0]), 0.3, 0.3
    covariance = np.outer(process_sd, process_sd) * (synchrony + (1 - synchrony) * np.eye(2))
    birds = [np.exp(level) * scale]
    intercept = np.log(birds[0]) - persistence * np.log(birds[0] @ shares)
    for error in rng.multivariate_normal([0, 0], covariance, years - 1):
        birds.append(np.exp(intercept + error) * (birds[-1] @ shares) ** persistence)
    counts = rng.poisson(np.array(birds) / scale * rng.gamma(cv**-2, cv**2, (years, 2))) * 1.0
    counts[[7, 8, 30], [0, 0, 1]] = np.nan
    return movement.Network(name, ("A", "B"), counts, scale)


@pytest.mark.slow
def test_known_parameters_are_recovered_through_zeros_and_gaps(study):
    settings = _changed(
        study.settings,
        state_space={"chains": 2, "warmup": 100, "draws": 100},
    )
    truth = {
        "shares": np.array([[0.95, 0.05], [0.3, 0.7]]),
        "persistence": np.array([0.7, 0.6]),
        "process_sd": np.array([0.6, 1.2]),
        "level": np.log([200, 40]),
    }
    rng = np.random.default_rng(3)
    networks = [_simulate(str(trial), rng, **truth) for trial in range(6)]
    assert any((network.counts == 0).any() for network in networks)
    fits = movement.fit_movement(networks, settings, Workers(1))
    held = []
    for fit in fits.values():
        for name, true in truth.items():
            lower, upper = np.quantile(fit.draws[name], [0.05, 0.95], axis=0)
            inside = (lower < true) & (true < upper)
            held += list(inside.diagonal() if name == "shares" else inside)
    assert sum(held) >= stats.binom.ppf(0.001, len(held), 0.9)

    # The prior treats both routes, and both subregions, alike: only the counts can part them.
    routes = movement.route_table(networks, fits, settings).groupby("origin")["median"].mean()
    assert routes["B"] > routes["A"]
    spreads = pd.DataFrame([np.median(fit.draws["process_sd"], axis=0) for fit in fits.values()])
    assert (abs(spreads.mean() - truth["process_sd"]) < 4 * spreads.sem()).all()
