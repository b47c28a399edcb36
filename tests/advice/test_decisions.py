"""Status, options, guards and targets, against closed forms and their own definitions."""

import json

import numpy as np
import pandas as pd
import pytest

import truths
import wildharvest as wh
from wildharvest import InputError
from wildharvest.core.arrays import apportion
from wildharvest.core.words import about

DRAWS = 400
FEW = [f"assessment.draws={DRAWS}"]
UNHUNTED = "assessment.priors.past_harvest_rate=0.001"
ONE_DRAW = 1.5 / DRAWS
COUNTS, HARVESTS, _ = truths.record(truths.Ricker(past_rate=0.08), np.random.default_rng(3))
FALLING = pd.DataFrame({"year": range(2005, 2021), "cv": 0.05})
FALLING["estimate"] = np.r_[[1000] * 6, 1000 * 0.945 ** np.arange(1, 11)].round()


def fitted(*overrides, counts=COUNTS, harvests=HARVESTS, **options):
    return wh.fit(
        counts, harvests=harvests, growth_rate=0.3, overrides=[*FEW, *overrides], **options
    )


def advice(result, **survey):
    (row,) = result.quota(**survey).to_dict("records")
    return row


def option(result, name, years, **proposed):
    table = result.forecast(years=[years], **proposed)
    return table[(table["option"] == name) & (table["region"] == "total")].iloc[-1]


@pytest.fixture(scope="module")
def steady():
    return fitted()


def test_the_status_is_that_of_the_fitted_numbers(steady):
    (status,), states = steady.status().to_dict("records"), steady.abundance().set_index("year")
    error = 4 * 1.25 * np.log(status["upper"] / status["lower"]) / 3.92 / np.sqrt(DRAWS / 2)
    assert status["median"] == pytest.approx(states["median"].iloc[-1], rel=error)
    assert status["reference_level"] == pytest.approx(states["median"].rolling(5).mean().max())
    assert status["limit"] == pytest.approx(status["reference_level"] / 5)
    change = np.log(states["median"][2019] / states["median"][2009]) / 10
    assert status["trend"] == pytest.approx(change, abs=2 * error / 10)
    assert status["last_take"] == HARVESTS["harvest"].iloc[-1]


def test_the_reference_level_may_be_the_median():
    found = advice(fitted("assessment.reference=median"))
    assert found["reference_level"] == pytest.approx(found["usual_level"])


def test_under_the_steady_take_a_fall_is_as_likely_as_a_rise(steady):
    assert option(steady, "steady", 1)["chance_decline"] == pytest.approx(0.5, abs=2 * ONE_DRAW)


def test_a_forecast_with_no_noise_is_the_equation_worked_by_hand():
    quiet = [f"{key}_sd=0" for key in ("growth_rate", "curvature", "season_timing", "noise")]
    quiet += [f"{key}=0.001" for key in ("local_noise", "shared_noise", "habitat_drift")]
    quiet += ["capacity_centre=mean", "capacity_sd=0", "season_timing=1.2"]
    counts = pd.DataFrame({"year": range(2000, 2010), "estimate": 1e6, "cv": 0.001})
    result = fitted(
        *(f"assessment.priors.{one}" for one in quiet),
        *("harvest.crippling_loss=0.1", "harvest.unreported_share=0.2"),
        counts=counts,
        harvests=counts.assign(harvest=0)[["year", "harvest"]][:-1],
    )
    left = 1e6 - 200_000 * 1.1 / 0.8 / 1.2
    exact = left * np.exp(0.3) / (1 + np.expm1(0.3) * left / 1e6)
    assert option(result, "proposed", 1, takes=[200_000])["median"] == pytest.approx(
        exact, rel=0.003
    )


def test_other_removals_come_off_the_quota_and_count_in_the_forecast():
    with_removals = fitted("harvest.other_removals=100", harvests=HARVESTS.assign(harvest=400))
    as_takes = fitted(harvests=HARVESTS.assign(harvest=500))
    ours, theirs = advice(with_removals), advice(as_takes)
    assert ours["quota"] == int(ours["full_rate"] * ours["estimate"] - 100)
    assert ours["full_rate"] > theirs["full_rate"]  # its closed season has the removals too
    closed, taken = option(with_removals, "closed", 1), option(as_takes, "proposed", 1, takes=[100])
    assert closed["median"] == pytest.approx(taken["median"], rel=0.02)


@pytest.mark.filterwarnings("ignore:A take of")
@pytest.mark.parametrize("seed", range(3))
def test_more_take_never_raises_a_forecast(steady, seed):
    takes = np.sort(np.random.default_rng(seed).lognormal(6.5, 1.5, 12))
    table = steady.forecast(list(takes), years=[1, 3, 10]).query("option == 'proposed'")
    for _, rows in table.groupby("years"):
        assert (rows[["median", "lower", "upper"]].diff().dropna() <= 1e-9).all(axis=None)
        assert (rows[["chance_decline", "chance_below_limit"]].diff().dropna() >= 0).all(axis=None)


def test_a_forecast_does_not_depend_on_what_else_is_asked(steady):
    alone = option(steady, "proposed", 1, takes=[300])
    among = steady.forecast([5, 300], [0.1], years=[1, 20]).query("take == 300 and years == 1")
    assert among["median"].item() == alone["median"]


@pytest.mark.filterwarnings("ignore:The estimate of")
@pytest.mark.parametrize(
    "options",
    [{}, {"target": 5000}, {"counts": FALLING, "harvests": None}],
    ids=["sustain", "target", "falling"],
)
def test_a_higher_estimate_never_lowers_a_quota(options):
    result = fitted(**options)
    estimates = (
        np.sort(np.random.default_rng(0).uniform(0.1, 2, 14)) * advice(result)["reference_level"]
    )
    quotas = [advice(result, estimate=one, cv=0.15)["quota"] for one in (0, *estimates)]
    assert quotas == sorted(quotas) and quotas[0] == 0 < quotas[-1]


def test_after_a_fall_the_rate_is_at_most_that_of_the_last_five_years():
    harvests = pd.DataFrame({"year": FALLING["year"], "harvest": 0.01 * FALLING["estimate"]})[:-1]
    result = fitted(counts=FALLING, harvests=harvests)
    found = advice(result)
    assert found["full_rate"] > 0.03 and found["harvest_rate"] == pytest.approx(0.01)
    assert found["acted"] == ["decline_guard"] and "fallen by over a third" in " ".join(
        result.warnings
    )


def test_with_no_known_rate_a_fall_holds_the_rate_to_the_assumed_one():
    found = advice(
        fitted("assessment.priors.past_harvest_rate=0.01", counts=FALLING, harvests=None)
    )
    assert found["acted"] == ["decline_guard"] and found["harvest_rate"] == pytest.approx(0.01)


@pytest.mark.parametrize(("target", "middle"), [(6000, 6000), ((5000, 6000), 5500)])
def test_the_quota_for_a_target_closes_seven_eighths_of_the_gap_in_three_years(target, middle):
    result = fitted(target=target, target_years=3, limit=500)
    assert (advice(result)["objective"], advice(result)["acted"]) == ("target", [])
    left = (result.status()["median"].item() - middle) / 8
    assert option(result, "recommended", 3)["median"] == pytest.approx(middle + left, rel=0.03)


def test_a_target_gives_way_to_the_chance_of_crossing_the_limit():
    result = fitted(target=4500, limit=4000)
    found = option(result, "recommended", 5)
    assert advice(result)["acted"] == ["chance_of_limit"] and found["median"] > 4500
    assert 0.05 - 3 * ONE_DRAW <= found["chance_below_limit"] <= 0.05


def test_a_target_that_closed_seasons_would_miss_closes_the_season(steady):
    found = advice(steady.with_target(12_000, years=1))
    assert (found["quota"], found["acted"], found["limit"]) == (0, ["below_target"], 6000)


def test_a_target_of_zero_leaves_under_one_animal_and_warns_of_the_take():
    result = fitted(target=0, target_years=3)
    assert option(result, "recommended", 3)["median"] < 1 and advice(result)["limit"] == 0
    assert "far above any take on record" in " ".join(result.warnings)


@pytest.mark.parametrize("target", [None, 6000])
def test_an_index_with_its_exact_conversion_gets_the_advice_of_the_animals(target):
    index = COUNTS.rename(columns={"estimate": "count"}).assign(count=COUNTS["estimate"] / 8)
    animals = fitted(target=target)
    counted = fitted(counts=index, animals_per_count=8, target=target and target / 8)
    for ours, theirs in (({}, {}), ({"count": 700, "cv": 0.2}, {"estimate": 5600, "cv": 0.2})):
        one, other = advice(counted, **ours), advice(animals, **theirs)
        assert one["quota"] == pytest.approx(other["quota"], abs=1 + other["quota_mc_error"])
        assert (one["unit"], one["limit"]) == ("index", pytest.approx(other["limit"] / 8, rel=0.01))


def test_doubt_of_the_conversion_lasts_and_so_lowers_the_rate():
    index = COUNTS.rename(columns={"estimate": "count"})
    exact, doubted = (
        advice(fitted(counts=index, harvests=None, animals_per_count=(1, cv)))["full_rate"]
        for cv in (0, 0.6)
    )
    assert doubted < 0.8 * exact


def test_each_unseen_fault_raises_the_risk(steady):
    risks = steady.risks().set_index("fault")["risk"]
    assert risks["none"] == advice(steady)["risk"]
    assert set(risks.index) == {"none", "slow_growth", "unreported_kills", "survey_drift"}
    assert (risks.drop("none") > 2 * risks["none"]).all()


def test_a_take_larger_than_the_population_is_forecast_and_named(steady):
    with pytest.warns(UserWarning, match="more than there are"):
        found = option(steady, "proposed", 1, takes=[50_000])
    assert found["upper"] < 1 and found["chance_too_few"] == 1


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda result: result.forecast([-5]), "take: -5 is not a number from 0"),
        (lambda result: result.forecast([1e11]), "absurd"),
        (lambda result: result.forecast(rates=[10]), "0.1 for 10%"),
        (lambda result: result.forecast(years=[0]), "years: 0"),
        (lambda result: result.quota(count=5), "of animals, and no index"),
        (lambda _: fitted(target=3000, limit=4000), "not above its limit"),
        (lambda _: fitted(target=(3000, 2000)), "lowest, highest"),
        (lambda _: fitted(target=7e6), "Give it in the unit of the counts"),
        (lambda _: fitted(animals_per_count=6), "no index to convert"),
    ],
)
def test_what_makes_no_sense_is_refused(steady, ask, words):
    with pytest.raises(InputError, match=words):
        ask(steady)


def test_a_target_in_animals_is_refused_for_an_index_unless_it_is_confirmed():
    options = {"counts": COUNTS.rename(columns={"estimate": "count"}), "animals_per_count": 6}
    with pytest.raises(InputError, match="own unit, as in 7,000"):
        fitted(target=42_000, **options)
    assert advice(fitted(target=42_000, confirm="objective", **options))["quota"] == 0


@pytest.mark.parametrize("seed", range(5))
def test_whole_parts_add_up_and_are_within_one_of_their_shares(seed):
    rng = np.random.default_rng(seed)
    total, weights = int(rng.integers(1000)), rng.random(7) * (rng.random(7) < 0.8)
    parts = apportion(total, weights)
    assert sum(parts) == total and (abs(parts - total * weights / weights.sum()) < 1).all()


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [(86_902, 2900, "87,000"), (1234, 15, "1,230"), (52, 3, "52"), (40, 300, "40")],
)
def test_advice_is_printed_to_the_precision_that_it_has(value, error, shown):
    assert about(value, error) == shown


def test_the_command_gives_the_results_tables_and_the_stored_proposals(cli, tmp_path, monkeypatch):
    for name, table in (("counts", COUNTS), ("harvests", HARVESTS)):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    monkeypatch.chdir(tmp_path)
    tables = ("--counts=counts.csv", "--harvests=harvests.csv")
    assert cli("init", "s", *tables, "--growth-rate=0.3", "--target=5000:6000")[0] == 0
    monkeypatch.setenv("WILDHARVEST_STUDY", str(tmp_path / "s"))
    stored = ("--set", *FEW, "--set", "objective.proposed_takes=[111]")
    record = json.loads(cli("forecast", *stored, "--years", "2", "--json")[1])
    ours = fitted(target=(5000, 6000)).forecast([111], years=[2])
    assert list(ours["option"]) == [
        *("closed", "recommended", "last_take", "steady"),
        *("sustain", "yield", "proposed"),
    ]
    assert [row["median"] for row in record["options"]] == pytest.approx(list(ours["median"]))
    assert record["status"][0]["limit"] == 2500
    status, text, _ = cli("forecast", *stored, "--take", "1,500", "--rate", "10%")
    assert (
        status == 0
        and "target of 5,000 to 6,000" in text
        and " 1,500 " in text
        and " 111 " not in text
    )
    status, _, errors = cli("forecast", "--take", "-5")
    assert status == 2 and "--take" in errors
