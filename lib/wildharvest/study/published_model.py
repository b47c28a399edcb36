"""The published duck model straight from a study's inputs, without the notebooks."""

from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from numbers import Real
from typing import NamedTuple

import pandas as pd

from wildharvest.core.parallel import Workers
from wildharvest.core.rules import Rule
from wildharvest.ducks.capacity import applied_factors, fit_capacity, survey_factors
from wildharvest.ducks.climate import annual_spei
from wildharvest.ducks.model import Model, build_models
from wildharvest.ducks.regression import pair_counts
from wildharvest.ducks.scenarios import SCENARIOS, run_scenarios
from wildharvest.errors import InputError, nearest
from wildharvest.study.equations import with_own_equations
from wildharvest.study.opening import Study
from wildharvest.study.variants import Variants, variant_studies


class Fitted(NamedTuple):
    models: dict[str, Model]
    paired_counts: pd.DataFrame
    capacity: pd.DataFrame


def fit_study(study: Study) -> Fitted:
    """Each species' model, by the same steps as notebooks 01 to 04, with the study's equations."""
    fitted = _fit_tables(study)
    return fitted._replace(models=with_own_equations(fitted.models, study.folder))


@lru_cache(maxsize=4)
def _fit_tables(study: Study) -> Fitted:
    study.require_published_model("This simulation")
    study.check()
    settings = study.settings
    annual = annual_spei(study.table("spei_monthly"), settings.subregions)
    drop_zeros = {name: species.drop_zero_counts for name, species in settings.species.items()}
    rows = pair_counts(study.table("eaws_counts"), annual, drop_zeros)
    factors = applied_factors(survey_factors(study.table("abundance_surveys")), settings)
    capacity = fit_capacity(rows, factors, settings)
    models = build_models(settings, annual, capacity, series=study.table("climate_series"))
    return Fitted(models, rows, capacity)


def simulate(
    study: Study,
    *,
    species: str | Iterable[str] | None = None,
    harvest_rate: float | Iterable[float] | None = None,
    scenario: str | Iterable[str] = "dispersal",
    jobs: int | None = None,
    scheduler: str | None = None,
    variants: Variants = False,
) -> pd.DataFrame:
    """Rows of `scenario_summary.csv`, equal to the report's for the same study.

    Args:
        species: One name or several; by default, all.
        harvest_rate: One share of the census or several; by default, those of the settings.
        scenario: "no_dispersal", "dispersal", "climate_change", or several.
        variants: To run beside the base, on the same random numbers: True for all the study's,
            some of their names, or new ones such as {"half": {"harvest.compensation": 0.5}}.
        scheduler: The address of a Dask scheduler, in place of `jobs` threads.

    Returns:
        Columns `scenario`, `species`, `harvest_rate`, `scope` (a subregion or the total), `metric`,
        and over replicates its `mean`, 95% range (`lower`, `upper`) and `mc_error`. A metric that
        ends in pct_k is a per cent of capacity, and the others are birds. `variant` is "base" for the
        study's own settings.
    """
    study.require_published_model("This simulation")
    # An iterator would be spent on the base.
    chosen = [list(c) if isinstance(c, Iterator) else c for c in (species, harvest_rate, scenario)]
    tables = []
    for name, variant in variant_studies(study, variants).items():
        try:
            table = _summary(variant, Workers(jobs, scheduler), *chosen)
        except InputError as error:
            if variant is study:
                raise
            raise InputError(f"Variant {name!r}: {error}") from None
        tables.append(table.assign(variant=name))
    return pd.concat(tables, ignore_index=True)


def _summary(
    study: Study, workers: Workers, species: object, harvest_rate: object, scenario: object
) -> pd.DataFrame:
    names = [study.species(name) for name in _listed(species, study.settings.species, "species")]
    rates = _listed(harvest_rate, study.settings.harvest.rates, "harvest_rate")
    scenarios = _listed(scenario, SCENARIOS, "scenario")
    problems = [
        f"harvest_rate: {rate!r} is not a share from 0 to 1. Write 20% as 0.2."
        for rate in rates
        if not (isinstance(rate, Real) and 0 <= float(rate) <= 1)
    ] + [
        f"scenario: {name!r} is unknown. The nearest is {nearest(str(name), SCENARIOS)!r}."
        for name in scenarios
        if name not in SCENARIOS
    ]
    if problems:
        raise InputError(*problems)
    models = fit_study(study).models
    return run_scenarios(
        [models[name] for name in dict.fromkeys(names)],
        rates=[float(rate) for rate in rates],
        replicates=study.settings.simulation.replicates,
        scenarios=scenarios,
        workers=workers,
    ).summary


def evaluate_rule(
    study: Study,
    rule: Rule,
    *,
    species: str | Iterable[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """How a harvest rule fares under the study's `rules` settings.

    It meets the same replicates and survey errors as the rules of the report.

    Args:
        rule: Takes an `Observation`, and gives each replicate's quota in birds.
        species: One name or several; by default, all.
        scheduler: The address of a Dask scheduler, in place of `jobs` threads.

    Returns:
        A row for each `species`, with `mean_harvest` (birds a year), its `harvest_cv`, the share of
        `closed_seasons`, and for each floor the expected minimum, as a share of it, and the risk:
        `expected_minimum_unharvested`, `risk_unharvested` and so on.
    """
    from wildharvest.ducks.harvest_rules import measure_rule

    study.require_published_model("This simulation")
    names = [study.species(name) for name in _listed(species, study.settings.species, "species")]
    models = [fit_study(study).models[name] for name in dict.fromkeys(names)]
    work = partial(measure_rule, rule=rule, settings=study.settings)
    return pd.DataFrame(list(Workers(jobs, scheduler).map(work, models, "Trying the rule")))


def _listed(choice: object, default: Iterable, argument: str) -> list:
    if choice is None:
        return list(default)
    if isinstance(choice, str) or not isinstance(choice, Iterable):
        return [choice]
    if not (values := list(dict.fromkeys(choice))):
        raise InputError(f"{argument}: the list is empty. Give at least one value.")
    return values
