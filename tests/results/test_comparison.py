"""`wildharvest.compare`, and the log likelihood for ArviZ. All but the wildebeest are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import herd_truths
import wildharvest as wh
from wildharvest.assessment import hindcast
from wildharvest.assessment.fitting import HeldBack
from wildharvest.results import comparison

FEW = ["assessment.draws=400"]
LIFE = {"adult_survival": 0.9, "first_breeding": 2, "young_per_female": 0.6}
YEARS = np.arange(1995, 2020)
RAIN, NOISE = np.random.default_rng(0).standard_normal((2, len(YEARS)))


def ricker(seed):
    """Rain acts on growth, and the growth curve is not the fitted model's."""
    rng, animals = np.random.default_rng(seed), [1000.0]
    for rain in RAIN[1:]:
        growth = 0.4 * (1 - animals[-1] / 1000) + 0.2 * rain + rng.normal(0, 0.03)
        animals.append(animals[-1] * np.exp(growth))
    seen = (animals * rng.lognormal(0, 0.05, len(YEARS))).round()
    return pd.DataFrame({"year": YEARS, "estimate": seen, "cv": 0.05})


COUNTS = ricker(1)
TWO = pd.concat([COUNTS.assign(region="North"), ricker(2).assign(region="South")])


def fitted(counts=COUNTS, driver=None, overrides=(), **options):
    if driver is not None:
        options["drivers"] = pd.DataFrame({"year": YEARS, "rain": driver})
    return wh.fit(counts, **{"growth_rate": 0.4} | options, overrides=[*FEW, *overrides])


def held_back(result):
    (fit,) = result.fits.values()
    return list(hindcast.forecasts(fit, fit.tested_years()[-15:]))


@pytest.fixture(scope="module")
def plain():
    return fitted()


@pytest.fixture(scope="module")
def ranked(plain):
    return wh.compare(noise=fitted(driver=NOISE), without=plain, rain=fitted(driver=RAIN))


@pytest.fixture(scope="module")
def herd():
    tables = herd_truths.history(herd_truths.Deer(), np.random.default_rng(0), years=13).tables
    return tables, wh.fit(**tables, **LIFE, overrides=FEW)


def test_the_real_driver_wins_and_noise_does_not(ranked):
    assert list(ranked) == ["model", "log_score", "log_score_se", "crps", "weight", "quota"]
    rain, *others = ranked.itertuples()
    assert rain.model == "rain" and rain.weight > 0.95
    assert all(rain.crps < one.crps and rain.log_score > one.log_score for one in others)
    assert ranked["weight"].sum() == pytest.approx(1)


def test_a_row_holds_the_hindcasts_and_quota_of_its_fit(ranked, plain):
    row = ranked.set_index("model").loc["without"]
    logs = [np.log(stats.norm.pdf(one.observed, *one.normals).mean()) for one in held_back(plain)]
    assert [row.log_score, row.log_score_se] == pytest.approx([np.mean(logs), stats.sem(logs)])
    assert row.crps == pytest.approx(plain.hindcast().query("method == 'fitted'")["crps"].mean())
    assert row.quota == plain.quota()["quota"].item()


def test_no_forecast_has_seen_its_value(plain):
    later = fitted(COUNTS.assign(estimate=COUNTS["estimate"] * np.where(YEARS >= 2017, 2, 1)))
    for one, other in zip(held_back(plain), held_back(later), strict=True):
        assert np.array_equal(one.normals, other.normals) == (one.year <= 2017)


@pytest.mark.parametrize(
    ("value", "limit", "expected"),
    [(np.e, -np.inf, -1.41894), (np.e**40, 0, -800.91894), (0, 0, -0.69315), (0.5, 0, -0.69315)],
)
def test_the_log_score_is_exact_in_the_tail_and_censored_at_the_limit(value, limit, expected):
    forecast = HeldBack("count", "", "", 0, 0, np.zeros(1), np.array([[0, 0], [1, 1]]), {})
    assert comparison.score(forecast, value, limit)[0] == pytest.approx(expected, abs=1e-5)


def test_a_lead_that_rests_on_one_year_has_less_weight():
    steady, lucky = np.zeros((2, 10, 2))
    steady[:, 0], lucky[:, 0] = 0.3, [21, *[-2] * 9]
    assert comparison.weights(steady)[0] == pytest.approx(1 / (1 + np.exp(-3)))
    assert comparison.weights(lucky)[0] < 0.6
    assert np.array_equal(comparison.weights(lucky), comparison.weights(lucky))


def test_a_year_is_one_test_however_many_species_share_it():
    both = pd.concat(COUNTS.assign(species=name) for name in ("Coot", "Teal"))
    twins, alone = fitted(both), fitted(both, species="Coot")
    two, one = wh.compare(a=twins, b=twins), wh.compare(a=alone, b=alone)
    assert two["log_score_se"][0] == pytest.approx(one["log_score_se"][0], rel=0.1)  # not 1/√2
    assert list(two["weight"]) == [0.5, 0.5] and two["quota"][0] == twins.quota()["quota"].sum()
    assert twins.to_inference_data().log_likelihood["surveys"].shape == (1, 400, len(both))


def test_linked_regions_are_compared_with_separate_ones():
    apart = fitted(TWO, separate_regions=True)
    table = wh.compare(linked=fitted(TWO), apart=apart).set_index("model")
    own = apart.hindcast().query("method == 'fitted'")
    assert table.loc["apart", "crps"] == pytest.approx(own["crps"].mean())
    assert table.loc["apart", "quota"] == apart.advice().quotas["quota"].sum()
    assert list(apart.to_inference_data().log_likelihood["region"]) == list(TWO["region"])


def test_a_value_that_one_fit_does_not_forecast_is_scored_for_none():
    counts = COUNTS.assign(estimate=COUNTS["estimate"] * (YEARS != 2018))
    censored, missing = fitted(counts), fitted(counts, overrides=["assessment.zeros=missing"])
    with pytest.warns(UserWarning, match="Only 14 of 1. values"):
        table = wh.compare(censored=censored, missing=missing).set_index("model")
    own = censored.hindcast().query("method == 'fitted' and year != 2018")
    assert table.loc["censored", "crps"] == pytest.approx(own["crps"].mean())


def test_a_zero_scores_the_chance_of_fewer_than_were_ever_seen():
    result = fitted(COUNTS.assign(estimate=COUNTS["estimate"] * (YEARS != 2018)))
    chances = [
        (stats.norm.cdf if one.observed == one.limit else stats.norm.pdf)(
            one.observed, *one.normals
        )
        for one in held_back(result)
    ]
    expected = np.log(np.mean(chances, axis=1)).mean()
    assert wh.compare(a=result, b=result)["log_score"][0] == pytest.approx(expected)


def test_a_herd_is_compared_with_a_plain_fit_on_its_counts_alone(herd):
    tables, result = herd
    table = wh.compare(herd=result, plain=fitted(tables["counts"].drop(columns="timing")))
    own = result.hindcast().query("method == 'fitted'")
    assert table.set_index("model").loc["herd", "crps"] == pytest.approx(own["crps"].mean())
    assert np.isfinite(table["log_score"]).all()


def test_a_herds_forecast_does_not_know_that_its_count_was_zero(herd):
    tables, result = herd
    counts = tables["counts"].copy()
    counts.loc[counts.index[-1], "estimate"] = 0
    (fit,) = result.fits.values()
    (zeroed,) = wh.fit(**tables | {"counts": counts}, **LIFE, overrides=FEW).fits.values()
    years = fit.tested_years()[-1:]
    seen, zero = (
        next(one for one in whole.held_back(fit, years) if one.series == hindcast.COUNT)
        for whole in (fit, zeroed)
    )
    assert zero.observed < seen.observed and zero.normals == pytest.approx(seen.normals)


def test_what_cannot_be_compared_is_refused(plain):
    changed = fitted(COUNTS.assign(estimate=COUNTS["estimate"].where(YEARS < 2018, 1234)))
    short = fitted(COUNTS[:10])
    for results, message in (
        ({"a": plain, "b": changed}, r"Whole area in 2018 is [\d,]+ in 'a', and 1,234 in 'b'"),
        ({"a": plain, "b": plain, "c": short}, "in 2005 is .* and missing in 'c'"),
        ({"a": plain}, "two or more"),
        ({"a": plain, "b": COUNTS}, "'b' is of type DataFrame"),
        ({"a": short, "b": short}, "too few years can be scored: 2"),
        (dict.fromkeys("ab", fitted(COUNTS[:6])), "too few years can be scored: 0"),
    ):
        with pytest.raises(wh.InputError, match=message):
            wh.compare(**results)
    with pytest.raises(wh.InputError, match="by name"):
        wh.compare(plain, plain)


def test_the_exported_terms_are_the_filters_and_say_which_value_they_are_of(herd):
    counts = TWO.query("not (region == 'North' and year == 2001)").copy()
    counts.loc[(counts["region"] == "South") & (counts["year"] == 2010), "estimate"] *= 5
    regions = fitted(counts)
    for result in (regions, herd[1]):
        (fit,) = result.fits.values()
        steps = fit.problem.steps(fit.standardised_draws)
        total = sum(term for step in steps for term in step.log_likelihoods)
        terms = result.to_inference_data().log_likelihood["surveys"]
        assert terms.sum("observation").to_numpy()[0] == pytest.approx(total, abs=1e-5)
    assert list(terms["year"][terms["survey"] == "estimate"]) == list(herd[0]["counts"]["year"])
    means = regions.to_inference_data().log_likelihood["surveys"].mean(("chain", "draw"))
    worst = means[int(means.to_numpy().argmin())]
    assert (worst["year"], worst["region"], worst["survey"]) == (2010, "South", "estimate")


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
def test_arviz_ranks_the_exports(plain):
    import arviz

    fits = {"without": plain, "rain": fitted(driver=RAIN)}
    table = arviz.compare({name: one.to_inference_data() for name, one in fits.items()})
    assert list(table.index) == ["rain", "without"]


@pytest.mark.reference
def test_four_surveys_of_wildebeest_do_not_settle_whether_rain_helps(reference):
    folder = reference / "hunts" / "wildebeest"
    given = {name: folder / f"{name}.csv" for name in ("counts", "harvests")}
    rain = fitted(**given, growth_rate=0.15, drivers=folder / "drivers.csv")
    table = wh.compare(rain=rain, without=fitted(**given, growth_rate=0.15)).set_index("model")
    assert table.loc["rain", "crps"] < table.loc["without", "crps"]
    assert table["weight"].max() < 0.9
