"""The herd's model against truths of many ages, and against real herds."""

import numpy as np
import pandas as pd
import pytest

import herd_loop
import herd_truths
import wildharvest as wh
from herd_loop import CLASSES

HISTORIES = 6


@pytest.mark.slow
@pytest.mark.parametrize("name", herd_truths.HERDS)
def test_intervals_hold_and_the_advice_is_safe(name):
    found = herd_loop.trials(herd_truths.HERDS[name], HISTORIES, draws=200)
    slack = 2 * found.sem()  # each history is one trial
    for held in (*CLASSES, *(f"{one}_ahead" for one in ("total", *CLASSES))):
        assert found[held].mean() + slack[held] >= 0.85, held
    assert found["risk"].mean() - slack["risk"] <= 0.1
    assert found["rate"].mean() > 0.04  # a closed season would be safe too


@pytest.mark.slow
def test_yearly_advice_steers_the_total_and_the_sex_ratio():
    truth = herd_truths.Deer()
    share, ratio = herd_loop.steered(truth, seed=0, draws=200, share=0.7, ratio=0.6)
    # Within two errors of a count, and of the males' sighting. They began at 1.4 and 0.2.
    assert abs(np.log(share)) < 2 * truth.survey_cv
    assert abs(np.log(ratio / 0.6)) < 2 * 0.2


RATIO_SD = 0.04  # of such a ratio between seeds
# Female survival, and CRPS over the last value's for the count, the young and the males, from a
# separate implementation of the same method. The moose have none.
REAL = {
    "reindeer_snohetta": (0.93, 0.75, 0.95, (1.00, 0.90, 1.24)),
    "reindeer_hardangervidda": (0.93, 0.75, 0.96, (0.84, 0.75, 0.65)),
    "moose": (0.88, 0.7, None, (1, 1, 1)),
}


@pytest.mark.reference
@pytest.mark.parametrize("name", REAL)
def test_real_herds(reference, name):
    folder, (survival, young, trial_survival, trial_ratios) = reference / "hunts" / name, REAL[name]
    counts = pd.read_csv(folder / "counts.csv")
    result = wh.fit(
        counts[counts["survey"] == "winter"] if "survey" in counts else counts,
        **{table: folder / f"{table}.csv" for table in ("harvests", "composition")},
        adult_survival=survival,
        first_breeding=2,
        young_per_female=young,
        count_timing="before-births",
        overrides=["assessment.draws=500"],
    )
    assert all(fit.has_converged for fit in result.fits.values())
    if trial_survival:
        fitted = result.summary().set_index("parameter").loc["adult_survival"]
        assert fitted["lower"] < trial_survival < fitted["upper"]
    else:  # Severud et al. (2022)
        fitted = result.abundance().set_index("year")
        for year, published in {2009: 7841, 2013: 3386, 2020: 3163}.items():
            assert fitted.loc[year, "lower"] < published < fitted.loc[year, "upper"]
    forecasts = pd.concat([result.hindcast().assign(ratio="count"), result.ratio_hindcast()])
    for series, trial in zip(
        ("count", "young_per_female", "males_per_female"), trial_ratios, strict=True
    ):
        rows = forecasts[forecasts["ratio"] == series]
        scores = rows.pivot(index="year", columns="method", values="crps")
        excess = scores["fitted"] - trial * scores["last_count"]
        chance = np.sqrt(2) * RATIO_SD * scores["last_count"].mean()  # the trial had it too
        assert excess.mean() <= 2 * np.hypot(excess.sem(), chance), series
    inside = forecasts.loc[forecasts["method"] == "fitted", "inside_80"]
    assert inside.mean() >= 0.8 - 2 * np.sqrt(0.16 / len(inside))
