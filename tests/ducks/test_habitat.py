"""The settings that change the habitat: the future's drought index, and the regression's formula."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

from tiny_study import ROOT
from wildharvest import InputError, load_study
from wildharvest.adaptive.learning import weather_classes
from wildharvest.core.parallel import Batch
from wildharvest.ducks.capacity import capacity_bands
from wildharvest.ducks.model import burn_in
from wildharvest.report.cache import Dependencies
from wildharvest.study.published_model import fit_study


def teal(*overrides):
    return fit_study(load_study(ROOT, overrides=overrides)).models["Grey Teal"]


def test_the_future_replays_the_chosen_years_after_the_usual_burn_in(study):
    months = study.table("spei_monthly").query("subregion == 'VIC'")
    serial = months["year"] * 12 + months["month"]
    drought = [
        months["spei"][serial.between(12 * y - 5, 12 * y + 6)].mean() for y in range(1997, 2010)
    ]
    usual, dry = (burn_in(m, Batch(0, 0, 3)) for m in (teal(), teal("climate.years=[1997,2009]")))
    assert pytest.approx(np.tile(np.resize(drought, 50), (3, 1))) == dry.spei[:, 0].T
    assert (dry.burn_in.census == usual.burn_in.census).all()


def test_one_replayed_year_is_the_weather_of_every_adaptive_class():
    year = teal("climate.years=[2007,2007]").future_spei[:, :, 0].ravel()
    means, chances = weather_classes(year)
    assert means == pytest.approx(year.item())
    assert chances.sum(axis=1) == pytest.approx(1)


def test_years_beyond_the_record_are_refused():
    with pytest.raises(InputError, match=r"climate.years is \[1997, 2090\].*covers"):
        teal("climate.years=[1997,2090]")


def ensemble(members=("dry", "wet")):
    index = pd.MultiIndex.from_product(
        [members, range(2071, 2126), ["SA", "VIC", "NB", "LEB"]],
        names=["member", "year", "subregion"],
    )
    spei = np.random.default_rng(0).normal(0, 0.4, len(index)).round(4)
    return pd.DataFrame({"spei": spei}, index).reset_index()


def with_series(table, folder):
    table.to_csv(folder / "future.csv", index=False)
    return f"climate.series={folder / 'future.csv'}"


@pytest.mark.parametrize("members", [["dry", "mid", "wet"], ["only"]])
def test_replicates_are_dealt_the_members_in_turn_across_batches(tmp_path, members):
    table = ensemble(members)
    written = table if len(members) > 1 else table.drop(columns="member")
    model = teal(with_series(written.sample(frac=1, random_state=0), tmp_path))
    spei = burn_in(model, Batch(1, 4, 5)).spei
    for column, replicate in enumerate(range(4, 9)):
        own = table[table["member"] == members[replicate % len(members)]]
        for place, code in enumerate(model.subregions):
            expected = own["spei"][own["subregion"] == code].to_numpy()[:50]
            assert spei[:, place, column] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("kept", "message"),
    [
        ("year < 2100", "lacks 2100.*2120.*lower simulation.years"),
        ("year != 2080 or member == 'dry'", 'member "wet": lacks 2080'),
        ("subregion != 'NB'", 'future.csv.*no SPEI for subregion "NB"'),
    ],
)
def test_an_incomplete_series_is_refused(tmp_path, kept, message):
    with pytest.raises(InputError, match=message):
        teal(with_series(ensemble().query(kept), tmp_path))


def test_a_series_needs_its_file_and_excludes_years():
    with pytest.raises(InputError, match=r"climate.series: there is no file"):
        teal("climate.series=absent.csv")
    with pytest.raises(InputError, match="not both"):
        teal("climate.series=absent.csv", "climate.years=[1997,2009]")


def test_the_cache_notices_the_series_file(tmp_path):
    def bases(table):
        found = Dependencies(load_study(ROOT, overrides=[with_series(table, tmp_path)]), "library")
        return {notebook.number: found.basis(notebook) for notebook in found.notebooks}

    before, after = bases(ensemble()), bases(ensemble().assign(spei=0.5))
    stale = {number for number in before if before[number] != after[number]}
    assert stale >= {"05", "06", "07", "08", "09", "11", "19"}
    assert not stale & {"01", "02", "03", "04"}


def fitted_with(formula):
    fitted = fit_study(load_study(ROOT, overrides=[f"regression.formula={formula}"]))
    series = fitted.paired_counts.query("species == 'Grey Teal' and subregion == 'VIC'")
    curve = fitted.models["Grey Teal"].curve

    def log_count(spei):
        return np.log10(curve.at(spei[:, None, None]) * curve.coverage / curve.correction_factor)[
            :, 0, 0
        ]

    return fitted, series, log_count


def test_a_quadratic_reaches_capacity_and_goes_on_straight_beyond_the_data():
    _, series, log_count = fitted_with("spei + I(spei**2) + previous")
    x, lag, y = series[["spei", "previous_year", "log_count"]].to_numpy().T
    a, b, c, d = np.linalg.lstsq(np.column_stack([x**0, x, x**2, lag]), y)[0]
    assert log_count(x) == pytest.approx(a + b * x + c * x**2 + d * lag.mean(), abs=2e-4)
    slope = np.linalg.lstsq(np.column_stack([x**0, x, lag]), y)[0][1]
    edges, beyond = np.array([x.min(), x.max()]), np.array([-2, 2])
    assert log_count(edges + beyond) == pytest.approx(log_count(edges) + slope * beyond)


def test_a_spline_is_the_natural_cubic_and_the_figure_shows_what_is_simulated():
    formula = "cr(spei, df=3) + previous"
    fitted, series, log_count = fitted_with(formula)
    x, lag, y = series[["spei", "previous_year", "log_count"]].to_numpy().T
    knots = np.percentile(np.unique(x), [0, 50, 100])
    basis = CubicSpline(knots, np.eye(3), bc_type="natural")(x)
    *heights, d = np.linalg.lstsq(np.column_stack([basis, lag]), y)[0]
    assert log_count(x) == pytest.approx(basis @ heights + d * lag.mean(), abs=2e-4)
    grid = np.linspace(-3, 3, 13)
    bands = capacity_bands(fitted.paired_counts, fitted.capacity, grid, formula)
    for name, model in fitted.models.items():
        drawn = bands["capacity"][bands["species"] == name].to_numpy().reshape(-1, len(grid))
        assert drawn == pytest.approx(model.curve.at(grid[None]), rel=2e-3)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("spei + rain", "may hold only"),
        ("spei + print(1)", "may hold only"),
        ("spei.real", "may hold only"),
        ("cr(spei, df=500)", "up to 9"),
        ("I(spei * 9**9)", "may hold only"),
        ("count ~ spei", "right side"),
        ("previous", "must hold spei"),
        ("log(spei)", "cannot be fitted to"),
        ("cr(spei, df=9) * cr(previous, df=9)", "Simplify it"),
    ],
)
def test_a_formula_is_refused_with_the_reason(formula, message):
    with pytest.raises(InputError, match=f"regression.formula.*{message}"):
        teal(f"regression.formula={formula}")
