"""The rates in the README and the manual are those of the report.

A quick report has too few replicates to tell a wrong figure from chance. So both are tied to the
same simulation: the built table exactly, at its own replicates, and the README within Monte Carlo
error, at the full number.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tiny_study import ROOT
from wildharvest import load_study
from wildharvest.advice.rates import search
from wildharvest.assessment import fit
from wildharvest.core.rules import proportional
from wildharvest.ducks.harvest_rules import Case, Trial, floors, management, other_forms
from wildharvest.ducks.parameters import uncertain_parameters
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.published_model import fit_study

Z = 4  # standard errors: one comparison in 16,000 would pass this by chance
README = (ROOT / "README.md").read_text(encoding="utf-8")
RULES = (ROOT / "docs/duck-model.md").read_text(encoding="utf-8")
CASES = {
    "Baseline": "baseline",
    "With uncertain parameters": "uncertain_parameters",
    "With no immigrants": "no_dispersal",
}


def per_cents(text, corner):
    """A table's cells, by the label of their row and by species."""
    table = re.search(rf"^\| {corner} \|.*?\n\n", text, re.M | re.S)[0].strip()
    (_, *species), _, *rows = (re.findall(r"\|\s*([^|]+?)\s*(?=\|)", x) for x in table.splitlines())
    return {
        (label, name): float(cell.removesuffix("%"))
        for label, *cells in rows
        for name, cell in zip(species, cells, strict=True)
    }


RATES = {(CASES[k], name): int(v) for (k, name), v in per_cents(RULES, "Safe rate").items()}
ADVISED = per_cents(README, "Share of the estimate")


def risks(study, case, species, points):
    """The chance of crossing the headline floor at each of these whole per cents."""
    settings, fitted = study.settings, fit_study(study)
    model = fitted.models[species]
    drawn = uncertain_parameters(settings, species, fitted.paired_counts, fitted.capacity)
    cases = [Case("baseline", model), Case("uncertain_parameters", model, parameters=drawn)]
    (chosen,) = (one for one in cases + other_forms(model, settings) if one.name == case)
    trial = Trial(chosen, settings.simulation.replicates)
    outcomes = (trial.run(proportional(point / 100), management(settings)) for point in points)
    return [outcome.risk(floors(settings)[0]) for outcome in outcomes]


@pytest.fixture(scope="module")
def quick_study():
    return load_study(ROOT, quick=True)


@pytest.mark.parametrize("text", [README, RULES], ids=["README", "manual"])
def test_the_tables_cover_every_species_and_state_the_settings(study, text):
    settings, prose = study.settings, " ".join(text.split())
    assert {name for _, name in ADVISED} == set(settings.species)
    rules, years = settings.rules, settings.simulation.years
    assert set(RATES) == {(case, name) for case in CASES.values() for name in settings.species}
    assert f"at most a {rules.risk_tolerance:.0%} chance, in {years} years" in prose
    assert f"a CV of {rules.survey_cv:.0%}" in prose
    assert "ever halves" in prose and rules.threshold == 0.5


@pytest.mark.parametrize(("case", "species"), RATES)
def test_the_manuals_rate_is_safe_and_a_point_more_is_not(study, case, species):
    tolerance, point = study.settings.rules.risk_tolerance, RATES[case, species]
    error = np.sqrt(tolerance * (1 - tolerance) / study.settings.simulation.replicates)
    at, above = risks(study, case, species, [point, point + 1])
    assert at <= tolerance + Z * error
    assert above > tolerance - Z * error


@pytest.mark.parametrize(("case", "species"), RATES)
def test_the_built_table_comes_from_the_same_simulation(quick_report, quick_study, case, species):
    table = pd.read_csv(quick_report / "tables/safe_rates_by_form.csv")
    row = table.set_index(["case", "species"]).loc[case, species]
    point = round(100 * row["harvest_rate"])
    at, above = risks(quick_study, case, species, [point, point + 1])
    assert at == pytest.approx(row["risk"])
    assert at <= quick_study.settings.rules.risk_tolerance < above


@pytest.mark.parametrize("species", sorted({name for _, name in ADVISED}))
def test_the_readmes_recommended_rates_are_the_fitted_models(study, species):
    hunt = open_hunt(study)
    world = fit(hunt.populations[species], hunt.settings, seed=hunt.seed).projection(hunt.policy)
    sealed = replace(world.parameters, dispersal=0 * world.parameters.dispersal)
    worlds = {"Recommended": world}
    worlds["If no birds fly in from other states"] = replace(world, parameters=sealed)
    for label, one in worlds.items():
        found = search(one, hunt.policy.survey_cv)
        assert ADVISED[label, species] / 100 == pytest.approx(
            found.harvest_rate, abs=Z * found.mc_error
        )
