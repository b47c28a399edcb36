import numpy as np
import pandas as pd
import pytest
from scipy import stats

from notebook_functions import functions_of
from tiny_study import ROOT
from wildharvest import InputError, load_study
from wildharvest.state_space.bands import _slopes, fit_bands, recovery_chances, simulate_bands

ASSUMED = {"reporting_rate": 0.8, "crippling_loss": 0.2, "survival_sd": 0.02}


@pytest.fixture
def effort(study):
    return study.settings.integrated.simulated.model_copy(update={"banded": 20_000})


def bands(additivity, effort, seed=1):
    return simulate_bands(additivity, effort, rng=np.random.default_rng(seed), **ASSUMED)


def test_the_chances_are_brownies():
    survival = np.array([[0.6, 0.7, 0.8], [0.3, 0.4, 0.5]])
    recovery = np.array([[0.01, 0.02, 0.03], [0.1, 0.2, 0.3]])
    chances = recovery_chances(survival, recovery)
    assert chances[0, 0, :3] == pytest.approx([0.01, 0.6 * 0.02, 0.6 * 0.7 * 0.03])
    assert chances[1, 0, :3] == pytest.approx([0.1, 0.3 * 0.02, 0.3 * 0.7 * 0.03])
    assert chances[1, 2] == pytest.approx([0, 0, 0.3, 0.7])


@pytest.mark.parametrize("truth", [0, 1])
@pytest.mark.slow
def test_additive_and_compensatory_harvest_are_told_apart(effort, truth):
    repeats = 25
    fits = pd.DataFrame(
        fit_bands(bands(truth, effort, seed), **ASSUMED).additivity for seed in range(repeats)
    ).astype(float)
    assert abs(fits["median"].mean() - truth) < 4 * fits["median"].sem() < 0.5
    covered = ((fits["lower"] <= truth) & (truth <= fits["upper"])).sum()
    assert covered >= stats.binom.ppf(0.001, repeats, 0.95)
    # Nor are the intervals too wide: squared standardised errors sum to a chi-squared.
    errors = (fits["median"] - truth) / ((fits["upper"] - fits["median"]) / 1.96)
    assert (errors**2).sum() > stats.chi2.ppf(0.001, repeats)


def test_additivity_is_in_proportion_to_the_reporting_rate(effort):
    rows = bands(1, effort)
    usual = fit_bands(rows, **ASSUMED).additivity["median"]
    halved = fit_bands(rows.assign(reporting_rate=0.4), **ASSUMED).additivity["median"]
    assert halved == pytest.approx(usual / 2, rel=0.01)


def test_the_finding_names_the_assumption_that_overturns_it(effort):
    notebook = functions_of("10c_bands")
    varied = notebook.vary_assumptions(bands(1, effort), ASSUMED)
    varied[["lower", "upper"]] = [[0.5, 1.5]] * 3 + [[-0.5, 1.5]]
    sentence = notebook.conclusion("Teal", varied)
    assert "rule out wholly compensatory" in sentence
    assert sentence.endswith("That changes with yearly chance in survival doubled.")


def test_bands_may_stand_alone(effort, tmp_path):
    rows = bands(1, effort).assign(species="Grey Teal")
    rows[["release_year", "recovery_year"]] += 2000
    rows.to_csv(tmp_path / "band_recoveries.csv", index=False)
    study = load_study(ROOT, data=tmp_path)
    study.check()
    assert len(study.table("band_recoveries")) == len(rows)
    rows.query("release_year < 2002").to_csv(tmp_path / "band_recoveries.csv", index=False)
    with pytest.raises(InputError, match="2 of the 5 years"):
        load_study(ROOT, data=tmp_path).check()


@pytest.mark.reference
def test_the_real_mallards_verdict_turns_on_the_years_when_reporting_rose(reference):
    folder, ages = reference / "statespace", {"Adult_Male": "adult", "Juvenile_Male": "young"}
    banded = pd.read_csv(folder / "mallard_direct_recovery_rates.csv")
    rows = (
        pd.read_csv(folder / "mallard_band_recoveries.csv")
        .query("banding_season == 'pre-season' and recovery_year != 'Nonrecov'")
        .astype({"recovery_year": int})
        .merge(banded, left_on=["banding_year", "class"], right_on=["year", "class"])
        .rename(columns={"year": "release_year", "banded": "released", "birds": "recovered"})
    )
    rows = rows.assign(age=rows["class"].map(ages)).dropna(subset="age")
    assumed = ASSUMED | {"survival_sd": 0.05}
    whole, late = (fit_bands(rows[rows["release_year"] >= y], **assumed) for y in (1991, 1998))
    assert whole.has_converged and late.has_converged
    assert whole.additivity["upper"] < 0  # impossible: more reporting is taken for more hunting
    assert late.additivity["lower"] < 0 < late.additivity["upper"] < 1
    ours = whole.yearly.query("quantity == 'recovery_rate' and age == 'young'")["median"]
    direct = banded.query("`class` == 'Juvenile_Male'")
    error = np.sqrt(direct["direct_recovery_rate"] / direct["banded"])
    assert (abs(ours.to_numpy() - direct["direct_recovery_rate"]) < 2 * error).all()


def test_slopes_of_many_points_at_once_match_the_closed_form():
    slopes = _slopes(lambda x: x[..., :1] * x, np.array([2.0, 3.0]), 1e-7)
    assert slopes == pytest.approx(np.array([[4, 0], [3, 2]]), abs=1e-5)
