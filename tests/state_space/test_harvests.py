from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gompertz_truth import TRUTH
from wildharvest.adaptive.victoria import score_model, weigh_series
from wildharvest.core.streams import stream
from wildharvest.state_space import gompertz, nsw, skill
from wildharvest.state_space.series import (
    after_harvest,
    harvest_normal,
    index_harvests,
    simulate_series,
    with_harvests,
)

QUIET = TRUTH | {"process_sd": 0.1, "observation_sd": 0.1}


@pytest.fixture
def scoring(study):
    return study.settings.state_space.model_copy(update={"skill_years": 40, "filters": 1024})


def hunted(years=60):
    return simulate_series(QUIET, years, stream(1, "series"), highest_rate=0.6)


def test_the_harvest_comes_off_in_birds_and_leaves_some():
    assert np.exp(after_harvest(np.log([1000.0, 100]), 250)) == pytest.approx([750, 10])


def test_the_matched_moments_are_those_of_draws():
    draws = np.random.default_rng(1).normal(7, 0.2, 200_000)
    left = after_harvest(draws, 200)
    mean, variance, slope = harvest_normal(np.array([7.0]), np.array([0.04]), 200)
    assert mean == pytest.approx(left.mean(), abs=4 * left.std() / len(left) ** 0.5)
    assert variance == pytest.approx(left.var(), rel=4 * (2 / len(left)) ** 0.5)
    assert slope == pytest.approx(np.polyfit(draws, left, 1)[0], rel=0.01)


def test_birds_become_an_index_and_belong_to_the_next_survey(study):
    years = range(2000, 2012)
    counts = pd.DataFrame({"year": years, "species": "Teal", "subregion": "A", "count": 100})
    factors = pd.DataFrame({"species": ["Teal"], "subregion": "A", "correction_factor": 2.0})
    bags = pd.DataFrame(
        {"year": [2003, 2011, 2003], "species": ["Teal", "Teal", "Swan"], "region": ""}
    ).assign(harvest=[400, 800, 5])
    hunting = study.settings.harvest.model_copy(update={"subregion": "A", "crippling_loss": 0.5})
    place = study.settings.subregions["VIC"].model_copy(update={"coverage": 0.1})
    settings = study.settings.model_copy(update={"harvest": hunting, "subregions": {"A": place}})
    found, notes = index_harvests(bags, counts, factors, settings, ["A"])
    assert found["Teal"][[2004, 2005, 2012]].tolist() == pytest.approx([30, 45, 60])
    assert "Swan is not used" in notes[0] and "unknown in 10 seasons" in notes[1]
    series = with_harvests({"Teal": replace(hunted(12), years=np.array(years))}, found)["Teal"]
    assert (series.harvest_before(2004), series.next_harvest) == pytest.approx((30, 60))


def test_rolling_forecasts_gain_from_known_harvests(scoring):
    series = hunted()
    blind = replace(series, harvest=0 * series.harvest)
    record = pd.concat(
        skill.model_forecasts(one, scoring, 1, ("July",)).assign(model=name)
        for name, one in {"known": series, "ignored": blind}.items()
    )
    assert skill.is_clear(*skill.advantage(record, "model", "known", "ignored"))


def test_the_weights_models_gain_from_known_harvests():
    series = hunted()
    counts, spei = series.counts.round(), series.climate["SPEI"].to_numpy()
    known, ignored = (
        score_model(counts, spei, density=True, drought_sd=1, harvest=kill).log_likelihoods.sum()
        for kill in (series.harvest, None)
    )
    assert known > ignored + np.log(1000)


def test_this_seasons_harvest_lowers_next_years_forecast():
    series = hunted(20)
    counts, spei = pd.Series(series.counts.round()), series.climate["SPEI"]
    free, shot = (
        weigh_series(counts, spei, 1, pd.Series({20: kill})).iloc[-1] for kill in (0, 2000)
    )
    assert shot["both"] == free["both"]
    assert free["next_both"] - shot["next_both"] == pytest.approx(2000, rel=0.25)

    draws = {"level": np.log([5000.0]), "state": np.log([[5000.0]]), "effects": np.zeros((1, 1))}
    draws |= {"persistence": np.zeros(1), "process_sd": np.zeros(1)}
    ahead = gompertz.forecast(replace(series, next_harvest=2000), draws, "October", stream(1, "x"))
    assert ahead == pytest.approx(3000)


def test_a_gain_within_its_noise_is_not_predictable():
    def record(gains):
        scores = {nsw.NONE: np.ones(len(gains)), nsw.ALL: 1 - gains}
        return pd.concat(
            pd.DataFrame({"year": range(len(gains)), "model": name, "crps": crps, "filters": 100})
            for name, crps in scores.items()
        )

    noise = np.tile([0.2, -0.2], 8)  # a standard error of 0.052
    assert not nsw.is_predictable(record(noise + 0.1))
    assert nsw.is_predictable(record(noise + 0.11))


def test_the_quotas_forecast_uses_the_drought_that_is_known(scoring):
    series, rng = simulate_series(TRUTH | {"SPEI": 0.8}, 30, stream(1, "s")), stream(1, "noise")
    climate = series.climate.assign(Rain=rng.normal(size=30), SOI=rng.normal(size=30))
    record = nsw.compare_covariates(replace(series, climate=climate), scoring, 1)

    def forecast(spei):
        known = pd.concat([climate, pd.DataFrame({"SPEI": [spei]}, [30])])
        return nsw.tested_forecast(replace(series, climate=known), record, scoring, 1)[0]

    dry, wet, unknown = map(forecast, (-2, 2, np.nan))
    assert (dry["issued"], dry["covariates"], unknown["issued"]) == ("July", "SPEI", "October")
    assert dry["upper"] < wet["lower"]
    assert (dry["gain"], dry["gain_se"]) == skill.advantage(record, "model", "SPEI", nsw.NONE)


@pytest.mark.reference
def test_the_albacore_are_better_explained_with_their_catch(reference):
    fish = pd.read_csv(reference / "statespace/albacore.csv")
    # The index is about a quarter of the biomass in the published fits. Both are scaled to counts.
    counts, kill = 100 * fish["index"].to_numpy(), 25 * fish["catch"].shift(fill_value=0).to_numpy()
    known, ignored = (
        score_model(counts.round(), 0 * counts, density=True, drought_sd=0, harvest=harvest)
        for harvest in (kill, None)
    )
    assert known.log_likelihoods.sum() > ignored.log_likelihoods.sum()
