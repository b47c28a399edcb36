"""Regions that share a population, and regions that are populations of their own."""

import numpy as np
import pandas as pd
import pytest

import truths
import wildharvest as wh
from wildharvest import InputError
from wildharvest.advice.separate_regions import SharedYears, reordered
from wildharvest.core.parallel import Workers
from wildharvest.results import fits
from wildharvest.results.result import FitResult

FEW = ["assessment.draws=300"]
SIZES = {"East": 2000, "North": 10_000, "West": 5000}
COUNTS, HARVESTS = truths.in_regions(SIZES, years=15)


def fitted(*overrides, counts=COUNTS, **options):
    return wh.fit(
        counts, harvests=HARVESTS, growth_rate=0.3, overrides=[*FEW, *overrides], **options
    )


@pytest.fixture(scope="module", params=[False, True], ids=["linked", "separate"])
def separate(request):
    return request.param


def test_the_regions_quotas_and_takes_add_to_the_total(separate):
    result = fitted(separate_regions=separate)
    (advice,) = result.quota().to_dict("records")
    assert list(advice["by_region"]) == list(SIZES)
    assert sum(advice["by_region"].values()) == advice["quota"] > 0
    status = result.status().set_index("region")
    assert status["quota"].drop("total").to_dict() == advice["by_region"]
    assert status["median"]["total"] == pytest.approx(
        status["median"].drop("total").sum(), rel=0.03
    )
    takes = result.forecast([1001], years=[1]).pivot(
        index="option", columns="region", values="take"
    )
    assert list(takes[list(SIZES)].sum(axis=1)) == list(takes["total"])
    assert takes["total"]["proposed"] == 1001


def test_each_region_is_brought_to_its_own_target_and_one_may_be_zero(separate):
    aims = {"East": 0, "North": 7000, "West": 3000}
    settings = [f"regions.{name}.target={aim}" for name, aim in aims.items()]
    settings += [f"regions.{name}.limit=0" for name in aims]
    result = fitted(
        *settings, "assessment.priors.dispersal=0", separate_regions=separate, target_years=3
    )
    ahead = (
        result.forecast(years=[3]).query("option == 'recommended'").set_index("region")["median"]
    )
    now = result.status().set_index("region")["median"]
    due = {name: aim and aim + (now[name] - aim) / 8 for name, aim in aims.items()}
    assert ahead[list(aims)].to_dict() == pytest.approx(due, rel=0.04, abs=1)
    assert result.status().set_index("region")["target_low"]["total"] == 10_000


def test_a_region_at_its_own_limit_gets_none_of_the_quota(separate):
    result = fitted("regions.East.limit=3000", separate_regions=separate)
    by_region = result.quota()["by_region"].item()
    assert by_region["East"] == 0 < by_region["West"] and "East" in " ".join(result.warnings)


def test_a_unit_that_cannot_be_fitted_is_named_and_changes_no_other():
    short = COUNTS[(COUNTS["region"] != "East") | (COUNTS["year"] > 2001)]
    whole, result = (fitted(counts=one, separate_regions=True) for one in (COUNTS, short))
    quotas = whole.quota()["by_region"].item()
    assert result.quota()["by_region"].item() == {name: quotas[name] for name in ("North", "West")}
    assert "no advice for East, which was surveyed in 3" in " ".join(result.warnings)


def test_shared_years_give_their_correlations_and_keep_each_regions_own_chances():
    paths = np.random.default_rng(0).standard_normal((2, 2, 4000))  # of two regions, now and later
    shared = SharedYears(seen=0.3, ahead=0.8)
    one, other = (reordered(path, shared.order(path, paths[0])) for path in paths)
    found = [np.corrcoef(one[year], other[year])[0, 1] for year in (0, 1)]
    assert found == pytest.approx([0.3, 0.8], abs=3 / np.sqrt(4000))
    np.testing.assert_array_equal(np.sort(other), np.sort(paths[1]))
    alone = SharedYears(0, 0).order(paths[1], paths[0])
    np.testing.assert_array_equal(reordered(paths[1], alone), paths[1])


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0, 0.9])
def test_the_totals_interval_covers_the_truth_with_and_without_shared_years(correlation):
    held, widths = [], []
    for seed in range(6):
        counts, harvests, true = truths.sharing_years(correlation, np.random.default_rng(seed))
        result = wh.fit(
            counts, harvests=harvests, growth_rate=0.3, separate_regions=True, overrides=FEW
        )
        total = result.forecast(years=[5]).query("region == 'total' and option == 'closed'").iloc[0]
        held.append(np.mean((total["lower"] < true[5]) & (true[5] < total["upper"])))
        widths.append(np.log(total["upper"] / total["lower"]) / (3.92 * np.log(true[5]).std()))
    assert np.mean(held) > 0.95 - 3 * np.std(held, ddof=1) / np.sqrt(len(held))
    assert np.median(widths) < 1.5  # which coverage alone would not notice


def test_many_regions_are_refused_with_the_way_to_fit_them():
    counts, _ = truths.in_regions(dict.fromkeys(map("Unit {}".format, range(21)), 1000), years=6)
    with pytest.raises(InputError, match="--separate-regions"):
        wh.fit(counts, growth_rate=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("many", [0, 100], ids=["processes", "threads"])
def test_results_do_not_depend_on_who_works_on_them(monkeypatch, many):
    alone = fitted(separate_regions=True)
    tables = alone.status(), alone.forecast([500]), alone.checks()
    monkeypatch.setattr(fits, "_WORTH_SHARING", 0)
    monkeypatch.setattr(fits, "_MANY", many)
    shared = FitResult(alone.hunt, workers=Workers(2))
    for ours, theirs in zip(
        (shared.status(), shared.forecast([500]), shared.checks()), tables, strict=True
    ):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    assert np.isfinite(tables[0]["median"]).all()


@pytest.mark.parametrize(
    ("aims", "said"),
    [
        ({"East": 2000, "North": 7000, "West": 3000}, "add up to 12,000, against an overall 9,000"),
        ({"East": 1000, "North": 2000, "West": 3000}, "add up to 6,000, against an overall 9,000"),
        ({"North": 9000}, "leaves none for the regions that have no target"),
    ],
)
def test_regions_targets_that_contradict_the_overall_one_are_refused(separate, aims, said):
    settings = [f"regions.{name}.target={aim}" for name, aim in aims.items()]
    with pytest.raises(wh.InputError, match=said):
        fitted(*settings, target=9000, separate_regions=separate)


@pytest.mark.parametrize("north", [2500, 6000])
def test_regions_with_no_target_share_what_is_left_of_the_overall_one(separate, north):
    settings = [f"regions.North.target={north}", "assessment.priors.dispersal=0"]
    result = fitted(*settings, target=9000, target_years=3, separate_regions=separate)
    ahead = result.forecast(years=[8]).query("option == 'recommended'").set_index("region")
    assert ahead["median"][["North", "total"]].tolist() == pytest.approx([north, 9000], rel=0.06)


def test_what_a_range_leaves_of_one_number_is_a_range_from_low_to_high(separate):
    result = fitted("regions.North.target=[4000,6000]", target=9000, separate_regions=separate)
    rest = result.status().set_index("region").loc[["East", "West"], ["target_low", "target_high"]]
    assert rest.sum().tolist() == pytest.approx([3000, 5000])
