"""Real hunts, beside their managers' and authors' published answers."""

import numpy as np
import pandas as pd
import pytest

from real_hunts import HUNTS, MORE, SCORED, fitted, skill

pytestmark = [pytest.mark.reference, pytest.mark.slow]
# Two sound models of one series differ by more than Monte Carlo error, which is a point or two.
NEAR_CHANCE = 0.1


def test_the_hindcasts_match_the_last_count_and_their_intervals_hold(reference):
    _, ratio, held, _ = skill(reference, SCORED)
    assert ratio <= 1.03 and 0.7 <= held <= 0.9


def test_the_hindcasts_of_further_hunts_beat_the_last_count_and_their_intervals_hold(reference):
    _, ratio, held_80, held_95 = skill(reference, MORE)
    assert ratio < 1 and 0.7 <= held_80 <= 0.9 and held_95 >= 0.9


@pytest.mark.parametrize("name", [name for name in HUNTS if name not in SCORED])
def test_the_other_hunts_fit(reference, name):
    assert all(fit.has_converged for fit in fitted(reference, name).fits.values())


def test_frances_wolves_have_their_published_chances_of_a_fall(reference):
    published = pd.read_csv(reference / "hunts/wolf/published.csv")
    options = fitted(reference, "wolf", takes_to=2023).forecast(
        list(published["harvest"]), years=[1]
    )
    ours = options.query("option == 'proposed'")["chance_decline"].to_numpy()
    assert np.abs(ours - published["p_decline"]).max() < NEAR_CHANCE


def test_norways_lynx_have_their_published_forecast(reference):
    published = pd.read_csv(reference / "hunts/lynx/published.csv").iloc[0]
    result = fitted(reference, "lynx", 2021, 2020, animals_per_count=(6.1, 0.1), target=65)
    ours = result.forecast([75], years=[1]).iloc[-1]
    assert ours["median"] == pytest.approx(published["forecast_2022"], rel=0.05)
    assert ours["chance_below_target"] == pytest.approx(
        published["p_below_target"], abs=NEAR_CHANCE
    )


def test_the_lynx_of_eight_regions_get_quotas_for_their_own_targets(reference):
    published = pd.read_csv(reference / "hunts/lynx/published.csv")[1:]
    targets = [f"regions.{row.region}.target={row.target}" for row in published.itertuples()]
    overrides = [*targets, "regions.1.target=0", "assessment.draws=400"]
    result = fitted(
        reference, "lynx", 2021, 2020, True, animals_per_count=(6.1, 0.1), overrides=overrides
    )
    (advice,) = result.quota().to_dict("records")
    assert sum(advice["by_region"].values()) == advice["quota"] and advice["target_low"] == 65
    assert advice["by_region"]["4"] == 0 < advice["by_region"]["6"]  # half its target, and above it


def test_colorados_elk_have_a_steady_take_like_those_that_held_them(reference):
    assert 39_000 < fitted(reference, "elk").status()["steady_take"].item() < 57_000


def test_the_moose_of_2013_get_no_more_than_the_states_last_take(reference):
    assert fitted(reference, "moose", 2013, 2012).quota()["quota"].item() <= 82


def test_the_ringed_seals_number_is_within_the_published_interval(reference):
    result = fitted(reference, "ringed_seal", animals_per_count=(2, 0.25))
    assert 20_241 < result.abundance()["median"].iloc[-1] < 36_288


def test_the_hakes_sustained_take_is_within_spicts_interval(reference):
    status = fitted(reference, "hake").status().iloc[0]
    assert 229 < status["msy"] < 307
