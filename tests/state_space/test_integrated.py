import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from tiny_study import ROOT
from wildharvest import InputError, load_study
from wildharvest.core.files import csv_bytes
from wildharvest.core.parallel import Workers
from wildharvest.state_space import integrated
from wildharvest.state_space.bands import tabulate_bands
from wildharvest.state_space.integrated import band_log_likelihood, simulate_fieldwork


@pytest.fixture
def tables(study):
    return simulate_fieldwork("Grey Teal", study.settings.integrated, np.random.default_rng(1))[0]


def _open(folder, tables):
    for name, table in tables.items():
        (folder / f"{name}.csv").write_bytes(csv_bytes(table))
    study = load_study(ROOT, data=folder)
    study.check()
    return study


@pytest.mark.reference
def test_san_luis_mallards(reference):
    rows = pd.read_csv(reference / "statespace" / "brownie_san_luis_mallards.csv")
    rows = rows.rename(columns=lambda name: name.replace("occasion", "year"))
    bands = vars(tabulate_bands(rows.assign(age=rows["age"].str.lower()), range(1, 10)))

    def misfit(rates):
        return -float(band_log_likelihood(np.outer(rates[:2], np.ones(9)), rates[2:], **bands))

    best = optimize.minimize(
        misfit, [0.5, 0.5, 0.05, 0.05], bounds=[(0.1, 0.8)] * 2 + [(0.01, 0.15)] * 2
    )
    assert best.x == pytest.approx([0.649, 0.537, 0.068, 0.103], abs=0.0005)


def test_band_likelihood_by_hand_with_a_closed_season():
    rows = pd.DataFrame(
        [["young", 1, 100, 1, 9], ["young", 1, 100, 3, 4], ["adult", 2, 50, 3, 0]],
        columns=["age", "release_year", "released", "recovery_year", "recovered"],
    )
    survival, recovery = np.array([[0.6, 0.7, 0.8], [0.3, 0.4, 0.5]]), np.array([0.05, 0.1])
    third = 0.3 * 0.7 * 0.05
    exact = np.log([0.1, third, 1 - 0.1 - third, 1 - 0.7 * 0.05]) @ [9, 4, 87, 50]
    bands = vars(tabulate_bands(rows, range(1, 4)))
    assert band_log_likelihood(survival, recovery, **bands) == pytest.approx(exact)


def test_counts_and_states_match_the_joint_normal(tables):
    tables["population_estimates"].loc[[0, 5, 6], ["estimate", "cv"]] = np.nan
    (records,) = integrated.gather_records(**tables)
    seen, logs, variances = integrated._log_estimates(records)
    steps, rng = np.arange(20), np.random.default_rng(2)
    white, gaps = integrated._whitened(records), []
    for sd in (0.02, 0.3):
        log_growth = rng.normal(0, 0.2, 20)
        mean = logs.mean() + log_growth.cumsum() - log_growth
        prior = 100 + sd**2 * np.minimum.outer(steps, steps)
        joint = prior[np.ix_(seen, seen)] + np.diag(variances)
        ours = stats.norm(
            white["turned_growth"] @ log_growth, (1 + sd**2 * white["walk_variances"]) ** 0.5
        )
        gaps.append(
            ours.logpdf(white["turned"]).sum()
            - stats.multivariate_normal(mean[seen], joint).logpdf(logs)
        )
    assert gaps[0] == pytest.approx(gaps[1])

    gain, count = prior[:, seen] @ np.linalg.inv(joint), 4000
    spread = np.sqrt(np.diag(prior - gain @ prior[seen]))
    draws = {
        "yearly_growth": np.tile(np.exp(log_growth), (count, 1)),
        "process_sd": np.full(count, sd),
    }
    scores = (
        np.log(integrated._populations(records, draws, rng)) - mean - gain @ (logs - mean[seen])
    ) / spread
    assert scores.mean(axis=0) == pytest.approx(0, abs=4 / count**0.5)
    assert scores.std(axis=0) == pytest.approx(1, abs=4 / (2 * count) ** 0.5)


@pytest.mark.slow
def test_known_rates_are_recovered_through_gaps(study):
    sampling = study.settings.state_space.model_copy(
        update={"chains": 2, "warmup": 100, "draws": 120}
    )
    settings = study.settings.model_copy(update={"state_space": sampling})
    rng, studies, truths = np.random.default_rng(3), [], []
    for trial in range(10):
        tables, truth = simulate_fieldwork(str(trial), settings.integrated, rng)
        gaps = {
            name: table[(table.filter(like="year") != 2008).all(axis=1)]
            for name, table in tables.items()
        }
        studies += integrated.gather_records(**gaps)
        truths.append(truth)
    fits = integrated.fit_integrated(studies, settings, Workers(1))
    found = pd.concat(
        [
            integrated.estimate_table([one], fits, true)
            for one, true in zip(studies, truths, strict=True)
        ]
    )
    found["held"] = found["truth"].between(found["lower"], found["upper"])
    constants = found[found["year"].isna()]
    assert constants["held"].sum() >= stats.binom.ppf(0.001, len(constants), 0.95)
    # Years of one trial err together, so the Monte Carlo error comes from between the trials.
    coverage = found.dropna(subset="year").groupby("species")["held"].mean()
    assert coverage.mean() == pytest.approx(0.95, abs=4 * coverage.sem())
    rates = constants[~constants["quantity"].str.endswith("_sd")]
    errors = (rates["median"] / rates["truth"] - 1).groupby(rates["quantity"])
    assert (errors.mean().abs() < stats.t.ppf(0.9995, 9) * errors.sem()).all()
    assert (rates["upper"] / rates["lower"]).max() < 2  # far tighter than the priors


def test_simulated_tables_are_valid_inputs(tables, tmp_path):
    study = _open(tmp_path, tables)
    (read,) = integrated.gather_records(**{name: study.table(name) for name in tables})
    (made,) = integrated.gather_records(**tables)
    np.testing.assert_equal(vars(read.bands), vars(made.bands))
    np.testing.assert_equal(vars(read) | {"bands": 0}, vars(made) | {"bands": 0})
    assert set(study.table("age_ratios")["basis"]) == {"simulated"}


@pytest.mark.parametrize(
    ("name", "column", "value", "message"),
    [
        ("population_estimates", "estimate", 0, "population_estimates.csv, row 2"),
        ("population_estimates", "cv", np.nan, "row 2: only one of"),
        ("population_estimates", "year", 1901, "runs from 1901"),
        ("age_ratios", "species", "Wood Duck", "Wood Duck has estimates in 0 of the 5 years"),
        ("band_recoveries", "recovery_year", 2000, 'row 2: "recovery_year" is before'),
        ("band_recoveries", "released", 499, 'differ in "released"'),
        ("band_recoveries", "recovered", 499, "more bands recovered than released"),
    ],
)
def test_faults_are_named(tables, tmp_path, name, column, value, message):
    tables[name].loc[0, column] = value
    with pytest.raises(InputError, match=message):
        _open(tmp_path, tables)


def test_short_or_absent_tables_are_refused(tables, tmp_path):
    with pytest.raises(InputError, match="Give all three tables, or none"):
        _open(tmp_path, {"age_ratios": tables["age_ratios"]})
    tables["population_estimates"] = tables["population_estimates"].head(4)
    with pytest.raises(InputError, match="estimates in 4 of the 5 years"):
        _open(tmp_path, tables)
    with pytest.raises(InputError, match="needs 5 or more"):
        integrated.gather_records(**tables)
