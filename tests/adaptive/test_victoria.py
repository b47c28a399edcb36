import numpy as np
import pandas as pd
import pytest

from wildharvest.adaptive.victoria import (
    MODELS,
    score_model,
    weigh_counts,
    weigh_series,
)
from wildharvest.errors import InputError


def simulate(rng, years, persistence, effect, level=7.0):
    spei, x = rng.normal(0, 0.5, years), np.full(years, level)
    for t in range(1, years):
        x[t] = level + persistence * (x[t - 1] - level) + effect * spei[t] + rng.normal(0, 0.25)
    counts = rng.negative_binomial(16, 16 / (16 + np.exp(x)))
    return pd.Series(counts, dtype=float), pd.Series(spei)


@pytest.mark.parametrize("truth", MODELS)
def test_the_true_model_wins(truth):
    density, drought = MODELS[truth]
    series = simulate(np.random.default_rng(3), 150, 0.4 if density else 1, 0.5 * drought, 10)
    assert weigh_series(*series, 1.0)[list(MODELS)].iloc[-1].idxmax() == truth


@pytest.mark.parametrize("level", [7.0, 0.5])  # the lower one gives many zeros
@pytest.mark.slow
def test_the_drought_effect_is_recovered_with_sound_intervals(level):
    rng, runs, scores = np.random.default_rng(4), 60, []
    for _ in range(runs):
        effect = rng.normal()
        counts, spei = simulate(rng, 37, 0.5, effect, level)
        counts[[5, 6, 20]] = np.nan
        fit = score_model(counts.to_numpy(), spei.to_numpy(), density=True, drought_sd=1.0)
        scores.append((fit.drought_effect - effect) / fit.drought_sd)
    assert abs(np.mean(scores)) < 3 / runs**0.5
    assert abs(np.std(scores) - 1) < 3 / (2 * runs) ** 0.5


def test_a_weight_owes_nothing_to_later_counts_or_to_a_gap():
    counts, spei = simulate(np.random.default_rng(5), 20, 0.5, 1)
    whole, early = (weigh_series(c.drop(7), spei, 1.0)[list(MODELS)] for c in (counts, counts[:12]))
    assert whole[:12].to_numpy() == pytest.approx(early.to_numpy())
    assert whole.loc[7].tolist() == whole.loc[6].tolist()
    assert whole.loc[0].tolist() == pytest.approx([0.25] * 4)


@pytest.mark.parametrize(("counts", "why"), [([5, 6, 7, 8], "fewer than 5"), ([0] * 9, "is 0")])
def test_short_and_empty_series_are_refused(counts, why):
    with pytest.raises(InputError, match=why):
        weigh_series(pd.Series(counts), pd.Series(np.arange(9.0)), 1.0)


def test_a_total_needs_every_subregion_and_a_refusal_spares_the_rest():
    annual = pd.DataFrame([(y, s, y % 3) for y in range(8) for s in "AB"])
    annual.columns = ["year", "subregion", "spei"]
    counts = annual.assign(species="Teal", count=10).drop(index=7)
    table, refused = weigh_counts(counts, annual, ["Teal", "Absent"], "A", 1.0)
    totals = table.loc[table["scope"] == "total", "count"]
    assert totals.fillna(-1).tolist() == [20, 20, 20, -1, 20, 20, 20, 20]
    assert set(refused) == {("Absent", "total"), ("Absent", "A")}
