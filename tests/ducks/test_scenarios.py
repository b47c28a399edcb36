import numpy as np
import pandas as pd
import pytest

import wildharvest
from wildharvest.core.files import csv_bytes
from wildharvest.core.parallel import BATCH_SIZE, Workers, cut
from wildharvest.ducks import regression
from wildharvest.ducks.capacity import applied_factors, fit_capacity, survey_factors
from wildharvest.ducks.climate import annual_spei
from wildharvest.ducks.model import burn_in
from wildharvest.ducks.parameters import parameter_ranges
from wildharvest.ducks.regression import pair_counts
from wildharvest.ducks.scenarios import SCENARIOS, best_rates, means, run_scenarios
from wildharvest.ducks.sensitivity import analyse
from wildharvest.study.published_model import fit_study

SHORT = ["simulation.burn_in_years=5", "simulation.years=10", "simulation.replicates=20"]


@pytest.fixture
def short(study):
    return lambda *more: wildharvest.load_study(study.folder, overrides=[*SHORT, *more])


def test_tables_are_the_same_bytes_for_any_number_of_jobs(short):
    several_batches = short(f"simulation.replicates={2 * BATCH_SIZE + 7}")
    options = {"species": "Grey Teal", "harvest_rate": [0, 0.3], "scenario": SCENARIOS}
    tables = {
        csv_bytes(wildharvest.simulate(several_batches, jobs=n, **options)) for n in (1, 2, 5)
    }
    assert len(tables) == 1


def test_the_seed_changes_the_results(short):
    one, other = (wildharvest.simulate(short(f"simulation.seed={n}")) for n in (1, 2))
    assert not one.equals(other)


def test_results_do_not_depend_on_other_species_rates_or_scenarios(short):
    everything = wildharvest.simulate(short(), scenario=SCENARIOS)
    alone = wildharvest.simulate(
        short("species.Black Duck.include=false"),
        species="Maned Duck",
        harvest_rate=0.3,
        scenario="climate_change",
    )
    assert len(alone) == 5 * 6
    assert len(everything.merge(alone)) == len(alone)


@pytest.mark.parametrize(
    "change",
    [
        ["subregions.LEB.include=false"],
        [f"subregions.{code}.include=false" for code in ("NB", "LEB", "SA")],
        ["simulation.burn_in_years=0", "simulation.years=1"],
    ],
)
def test_other_shapes_of_study(short, change):
    changed = short(*change)
    summary = wildharvest.simulate(changed, scenario=SCENARIOS)
    assert list(summary["scope"].unique()) == [*changed.settings.subregions, "total"]
    assert np.isfinite(summary[["mean", "lower", "upper", "mc_error"]]).all(axis=None)


def test_species_share_the_weather_and_only_the_future_dries(short):
    black, chestnut, *_ = (
        burn_in(model, cut(20)[0]) for model in fit_study(short()).models.values()
    )
    assert np.array_equal(black.spei, chestnut.spei)
    ratio = black.capacity(climate_change=True) / black.capacity()
    model = black.model
    assert ratio[-1, :, 0] == pytest.approx(10 ** (model.curve.slope[:, 0] * model.trend * 10))


def test_the_tested_rate_starts_after_the_burn_in_and_replaces_the_background(short):
    models = fit_study(short("subregions.VIC.background_harvest=0.2")).models
    results = run_scenarios([models["Grey Teal"]], rates=[0.0, 0.4], replicates=20)
    paths = results.trajectories.query("scenario == 'dispersal' and scope == 'VIC'")
    paths = paths.pivot(index="year", columns="harvest_rate", values="mean_pct_k")
    assert paths.loc[:1, 0.0].equals(paths.loc[:1, 0.4])
    assert (paths.loc[2:, 0.0] > paths.loc[2:, 0.4]).all()
    assert means(results.summary, "dispersal", "VIC", "cumulative_harvest").iloc[0, 0] == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"harvest_rate": 20}, "Write 20% as 0.2"),
        ({"harvest_rate": float("nan")}, "not a share"),
        ({"harvest_rate": []}, "empty"),
        ({"scenario": "dispersl"}, "'dispersal'"),
        ({"species": "Hardhead"}, "not modelled"),
    ],
)
def test_bad_choices_are_refused(short, options, words):
    with pytest.raises(wildharvest.InputError, match=words):
        wildharvest.simulate(short(), **options)


def test_best_rate_needs_both_minima_above_the_threshold(study):
    curves = {
        ("VIC", "cumulative_harvest"): {"A": [0, 5, 8, 7], "B": [0, 5, 8, 9], "C": [0, 1, 2, 3]},
        ("VIC", "min_pct_k"): {"A": [50, 40, 30, 25], "B": [50, 40, 30, 10], "C": [19, 9, 5, 1]},
        ("total", "min_pct_k"): {"A": [50, 40, 30, 25], "B": [50, 40, 19, 15], "C": [50] * 4},
    }
    summary = pd.DataFrame(
        {"scenario": "dispersal", "scope": scope, "metric": metric, "species": name}
        | {"harvest_rate": step / 10, "mean": value}
        for (scope, metric), by_species in curves.items()
        for name, values in by_species.items()
        for step, value in enumerate(values)
    )
    best = best_rates(summary, study.settings.harvest, "dispersal")
    assert best["largest_harvest_rate"].tolist() == [0.2, 0.3, 0.3]
    assert best["best_rate"].tolist() == pytest.approx([0.2, 0.1, np.nan], nan_ok=True)


def test_sensitivity_follows_table_2_and_finds_the_harvest_rate(short):
    small = short("sensitivity.samples=600", "sensitivity.learning_rate=0.1")
    settings = small.settings
    annual = annual_spei(small.table("spei_monthly"), settings.subregions)
    rows = pair_counts(small.table("eaws_counts"), annual, {"Wood Duck": True})
    factors = applied_factors(survey_factors(small.table("abundance_surveys")), settings)
    capacity = fit_capacity(rows, factors, settings)
    ranges = parameter_ranges(settings, "Wood Duck", regression.coefficients(rows), capacity)
    assert ranges["adult_survival"] == pytest.approx((0.59, 0.79))
    assert ranges["habitat_attraction"] == pytest.approx((0.01, 1.99))
    assert ranges["correction_factor_LEB"] == pytest.approx((36.14, 433.68))
    assert np.mean(ranges["capacity_intercept_VIC"]) == pytest.approx(capacity["intercept"][0])
    assert "background_harvest_LEB" not in ranges

    models = {"Wood Duck": fit_study(small).models["Wood Duck"]}
    one, two = (analyse(models, {"Wood Duck": ranges}, settings, Workers(n)) for n in (1, 2))
    assert csv_bytes(one.influence) == csv_bytes(two.influence)
    local = one.influence.query("scope == 'VIC' and metric == 'mean_pct_k'")
    assert local["parameter"].iloc[0] == "harvest_rate"
