"""Risk by harvest rate and capacity, with perfect counts and with surveys.

Source: Scroggie & Ramsey (2020), sections 2.3 and 4.2.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import Batch, Workers, cut
from wildharvest.core.risk import Floor, assess, summarise
from wildharvest.core.rules import Management, Manager, proportional
from wildharvest.kangaroos.harvest import known_rates, surveyed
from wildharvest.kangaroos.settings import Kangaroos
from wildharvest.kangaroos.simulator import BATCH_SIZE, RECORDS, World, project


@dataclass(frozen=True)
class Scenario:
    """One rate everywhere, set by perfect counts or by surveys; or else a `plan` of rates."""

    capacity_multiple: float
    harvest_rate: float
    management: Management | None = None
    plan: Floats | None = field(default=None, compare=False)  # (year, 1, cell)
    male_share: float | None = None  # of the harvest, in place of the likely one


@dataclass(frozen=True)
class KangarooResults:
    """Tidy tables, each led by capacity_multiple, harvest_rate, survey_cv and survey_interval.

    The plan's rows have no harvest_rate, and those with perfect counts no survey_cv.
    """

    risk: pd.DataFrame
    minima: pd.DataFrame  # replicate, minimum, its year, and late_minimum, of the run's second half
    trajectories: pd.DataFrame  # year, mean, lower, upper, and the first replicates
    zones: pd.DataFrame = field(default_factory=pd.DataFrame)  # zone, abundance, quota, risk


_SHOWN_REPLICATES = 20


def _run(task: tuple[Scenario, Batch], world: World, settings: Kangaroos) -> Floats:
    scenario, batch = task
    values = settings.likely.model_dump() | {"capacity_multiple": scenario.capacity_multiple}
    if scenario.male_share is not None:
        values["male_share_of_harvest"] = scenario.male_share
    if scenario.harvest_rate == 0:  # the reference has no culls either
        world = replace(world, culls=None)
    hunting = known_rates(scenario.harvest_rate if scenario.plan is None else scenario.plan)
    if scenario.management is not None:
        zones, rule = world.landscape.zones, proportional(scenario.harvest_rate)
        by_zone = replace(batch, size=batch.size * (zones.max() + 1))
        manager = Manager(
            rule, scenario.management, years=world.years, batch=by_zone, seed=world.seed
        )
        hunting = surveyed(manager, zones)
    return project(world, pd.DataFrame(values, range(batch.size)), hunting, batch)


def list_scenarios(settings: Kangaroos, plan: Floats | None = None) -> list[Scenario]:
    """Each capacity's closed season comes first, as the reference for the rest."""
    first, rates = settings.capacity_multiples[0], sorted({0.0, *settings.harvest_rates})
    scenarios = [
        Scenario(multiple, rate) for multiple in settings.capacity_multiples for rate in rates
    ]
    scenarios += [Scenario(first, rate) for rate in settings.survey_rates if rate not in rates]
    scenarios += [
        Scenario(first, rate, Management(survey_cv=cv, survey_interval=years))
        for rate in settings.survey_rates
        for cv in settings.survey_cvs
        for years in settings.survey_intervals
    ]
    return scenarios + [Scenario(first, np.nan, plan=plan)] * (plan is not None)


def run_scenarios(
    world: World, scenarios: Sequence[Scenario], settings: Kangaroos, workers: Workers
) -> KangarooResults:
    """Simulate each harvest of the kangaroos.

    Args:
        world: The land, the years and the seed.
        scenarios: Each capacity's closed season must come before its other scenarios.
        settings: The `kangaroos` section.
        workers: Where to run.

    Returns:
        Four tables, in animals. `risk` has mean_minimum, its 95% range (lower, upper),
        risk_unharvested and mean_harvest a year. `minima` has each replicate's minimum, its year
        and late_minimum. `trajectories` has year, mean, lower and upper. `zones` has zone,
        abundance, quota and risk.
    """
    batches = cut(settings.replicates, BATCH_SIZE)
    tasks = [(scenario, batch) for scenario in scenarios for batch in batches]
    floor, parts = Floor("unharvested", settings.threshold), []
    unharvested: dict[float, Floats] = {}
    with closing(
        workers.map(partial(_run, world=world, settings=settings), tasks, "Simulating")
    ) as runs:
        for scenario in scenarios:
            joined = np.concatenate(list(islice(runs, len(batches))), axis=-1)
            records = dict(zip(RECORDS, joined, strict=False))
            closed = unharvested.setdefault(scenario.capacity_multiple, joined)
            by_zone = _zone_table(world, scenario, joined, closed, floor)
            parts.append((*_tables(scenario, records, closed[0], floor), by_zone))
    return KangarooResults(
        *(pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True))
    )


def male_share_scenarios(settings: Kangaroos) -> list[Scenario]:
    """A closed season, and each rate at each of the other male shares, at the first capacity."""
    first, likely = settings.capacity_multiples[0], settings.likely.male_share_of_harvest
    rates = [rate for rate in settings.harvest_rates if rate][: settings.male_share_rates]
    return [Scenario(first, 0.0)] + [
        Scenario(first, rate, male_share=share)
        for rate in rates
        for share in settings.male_shares
        if share != likely
    ]


def _zone_table(
    world: World, scenario: Scenario, records: Floats, unharvested: Floats, floor: Floor
) -> pd.DataFrame:
    """Today's abundance in each zone's open country, the quota on it in the first year, and the risk."""
    if world.zones is None or scenario.management is not None:
        return pd.DataFrame()
    zones, today = world.zones, world.landscape.abundance
    rates = scenario.harvest_rate if scenario.plan is None else scenario.plan[0, 0]
    animals, closed = records[len(RECORDS) :], unharvested[len(RECORDS) :]
    risk = (animals < floor.threshold * closed).any(axis=1).mean(axis=1)
    columns = {
        "zone": zones.names,
        "scenario": "plan" if scenario.plan is not None else f"{scenario.harvest_rate:g}",
        "abundance": zones.harvestable @ today,
        "quota": np.floor(zones.harvestable @ (rates * today)),
        "risk": risk,
        "mc_error": np.sqrt(risk * (1 - risk) / animals.shape[-1]),
        "abundance_with_forest": zones.whole @ today,
        "capacity_multiple": scenario.capacity_multiple,
    }
    return pd.DataFrame(columns)


def _tables(
    scenario: Scenario, records: dict[str, Floats], unharvested: Floats, floor: Floor
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    surveys = asdict(scenario.management) if scenario.management else {}
    key = {"capacity_multiple": scenario.capacity_multiple, "harvest_rate": scenario.harvest_rate}
    survey = {name: surveys.get(name, np.nan) for name in ("survey_cv", "survey_interval")}
    animals, males = records["animals"], records["males_taken"]
    bag, minima = males + records["females_taken"], animals.min(axis=0)
    lowest = summarise(minima)
    outcome = assess(animals, {floor.reference: unharvested}, bag, records["quota"])
    achieved = {
        "achieved_rate": bag.sum() / (records["harvestable_before"].sum() or np.nan),
        "achieved_male_share": males.sum() / (bag.sum() or np.nan),
        "land_without_males": records["land_without_males"].mean(),
    }
    risk = {**key, "mean_minimum": lowest.pop("mean"), **lowest, **survey}
    shown = {
        f"replicate_{n + 1}": path.round() for n, path in enumerate(animals.T[:_SHOWN_REPLICATES])
    }
    years, replicates = (np.arange(1, size + 1) for size in animals.shape)
    return (
        pd.DataFrame(
            [
                risk
                | outcome.measures([floor])
                | achieved
                | {"male_share": np.nan if scenario.male_share is None else scenario.male_share}
            ]
        ),
        pd.DataFrame({**key, **survey, "replicate": replicates, "minimum": minima}).assign(
            year=animals.argmin(axis=0) + 1, late_minimum=animals[len(animals) // 2 :].min(axis=0)
        ),
        pd.DataFrame({**key, **survey, "year": years, **summarise(animals), **shown}),
    )
