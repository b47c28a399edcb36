"""The branches of the report's sentences that the shipped study does not reach."""

import numpy as np
import pandas as pd
import pytest

from wildharvest.report.chapters import (
    forecast_words,
)
from wildharvest.results import style
from wildharvest.state_space import posterior, skill
from wildharvest.state_space.harvest_trial import TRUTH, simulate_series


@pytest.mark.parametrize(
    ("gain", "words"), [(0.3, "clearly better"), (0.05, "not clearly"), (-0.3, "clearly worse")]
)
def test_a_forecast_is_better_only_beyond_its_noise(gain, words):
    scores = {
        skill.GOMPERTZ: np.tile([1.2, 0.8], 8) - gain,
        skill.LAST_YEAR: 1,
        skill.REGRESSION: 1,
    }
    record = pd.concat(
        pd.DataFrame({"year": range(16), "issued": issued, "method": method, "crps": crps})
        for issued in posterior.ISSUES
        for method, crps in scores.items()
    )
    overall = pd.DataFrame({"method": [skill.GOMPERTZ], "median_error": np.log(2), "in_95": 0.9})
    october, _, typical = forecast_words.skill_compared(record, overall)
    assert f"forecast is {words}" in october and "factor of 2.0" in typical
    assert f"{abs(gain):.3f} {'lower' if gain > 0 else 'higher'}" in october


def test_a_series_with_zeros_is_drawn_at_its_median_count():
    series = simulate_series(TRUTH, 12, np.random.default_rng(1))
    index, draws = (
        pd.DataFrame({"median": [100.0], "lower": 1, "upper": 1}),
        {"observation_sd": [1]},
    )
    assert posterior.as_median_count(series, draws, index)["median"][0] == 100
    series.counts[3] = 0
    # At a CV of 1 the counts are exponential, whose median is ln 2 of its mean.
    assert posterior.as_median_count(series, draws, index)["median"][0] == pytest.approx(
        100 * np.log(2)
    )


def test_subregions_are_shown_by_name_and_saved_by_code(study):
    names = style.place_names(study.settings.subregions)
    table = pd.DataFrame({"scope": ["NB", "total", "Elsewhere"], "species": "NB"})
    shown = style.named(table, names)
    assert list(shown["scope"]) == ["Northern Basin", "All subregions", "Elsewhere"]
    assert set(shown["species"]) == {"NB"} and table["scope"][0] == "NB"
    assert style.code_key({"NB": "Northern Basin", "Otway": "Otway"}) == "NB: Northern Basin."


def test_subregions_that_share_a_name_stay_apart(study):
    one = study.settings.subregions["VIC"]
    assert style.place_names({"E": one, "W": one}) == {"E": "Victoria (E)", "W": "Victoria (W)"}
