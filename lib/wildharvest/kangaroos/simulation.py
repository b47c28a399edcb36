"""Harvests of the kangaroo model: the yearly loop, the risk of each scenario, and its sensitivity.

Source: Scroggie & Ramsey (2020), sections 2.3, 2.4 and 4.2.
"""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import combinations, islice

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Counts, Floats, Value
from wildharvest.core.parallel import Batch, Workers, cut, stop_if_cancelled
from wildharvest.core.risk import Floor, assess, summarise
from wildharvest.core.rules import Management, Manager, proportional
from wildharvest.core.sensitivity import (
    Boosting,
    fit_emulator,
    interaction_strength,
    latin_hypercube,
)
from wildharvest.core.streams import stream
from wildharvest.core.words import listing, percent, whole
from wildharvest.kangaroos.landscape import Culls, Landscape, Zones
from wildharvest.kangaroos.model import ADULT_MALE, SUBADULT_MALE, asymptotics, vital_rates
from wildharvest.kangaroos.tables import Kangaroos

# From the year (0, 1, …) and the animals on harvestable land to the quota, both (replicate, cell).
Hunting = Callable[[int, Floats], Floats]
BATCH_SIZE = 50  # smaller than the ducks', since each replicate has hundreds of cells
# What is recorded of Victoria each year, after the harvest unless it says otherwise.
RECORDS = (
    "animals",
    "harvestable_before",
    "quota",
    "males_taken",
    "females_taken",
    "land_without_males",  # the share of the open country whose cells have none old enough to take
)
_SHOWN_REPLICATES = 20
LEADING = 6  # parameters whose partial dependence and interactions are found
_BAG_FRACTION = 0.75


@dataclass(frozen=True)
class World:
    """What all the kangaroo scenarios share: the land, the years of harvest and the seed."""

    landscape: Landscape
    years: int
    seed: int
    zones: Zones | None = None  # each adds a record of its animals
    culls: Culls | None = None
    exact_draws: bool = True


def known_rates(rates: Value) -> Hunting:
    """Quotas from a perfect count. `rates` is one number, or (year, replicate or 1, cell or 1)."""
    return lambda year, animals: (rates[year] if isinstance(rates, np.ndarray) else rates) * animals


def surveyed(manager: Manager, zones: Counts) -> Hunting:
    """A quota for each zone from its own survey, spread over its cells as the animals are.

    The manager's replicates are this model's replicates times its zones.
    """
    membership = np.eye(zones.max() + 1)[zones]

    def hunting(year: int, animals: Floats) -> Floats:
        totals = animals @ membership
        quotas = manager.take(year, totals.ravel()).reshape(totals.shape)
        return animals * (quotas / np.maximum(totals, 1))[:, zones]

    return hunting


def project(world: World, parameters: pd.DataFrame, hunting: Hunting, batch: Batch) -> Floats:
    """The `RECORDS`, and then each zone's animals: (record, year, replicate).

    `parameters` has a row for each replicate: the settings' parameters, and capacity_multiple. The
    weather has a stream of its own, so every harvest meets the same good and bad years.
    """
    land, values = world.landscape, {name: parameters[name].to_numpy(float) for name in parameters}
    rates = vital_rates(values)
    growth, structure = asymptotics(rates)
    capacity = values["capacity_multiple"][:, None] * land.abundance
    # A matrix for each replicate is much to read from memory each year.
    movement = land.movement(values["dispersal_km"], float if world.exact_draws else np.float32)
    weather = stream(world.seed, "kangaroo weather", batch.number)
    noise = 1 + values["environmental_noise"] * weather.standard_normal((world.years, *rates.shape))
    rng = stream(world.seed, "kangaroo demography", batch.number)
    if world.exact_draws:
        from wildharvest.kangaroos.model import disperse, grow, take
    else:
        from wildharvest.kangaroos._compiled import disperse, grow, take

    # A cell that straddles the border gives Victoria its share of the cell's take.
    of_take = land.victorian_open / np.maximum(land.harvestable, 1e-12)
    open_land = land.victorian_open * land.land
    open_land = open_land / (open_land.sum() or 1)
    animals = np.rint(structure[:, :, None] * land.abundance).astype(np.int64, order="C")
    watched = np.empty((0, len(land.land))) if world.zones is None else world.zones.whole
    records = np.empty((len(RECORDS) + len(watched), world.years, len(parameters)))
    for year in range(world.years):
        stop_if_cancelled()
        animals = grow(animals, rates * noise[year], growth, capacity, rng)
        animals = disperse(animals, movement, rng)
        before = animals.sum(axis=0)
        quota = hunting(year, before * land.harvestable)
        if world.culls is None:
            taken = take(animals, quota, values["male_share_of_harvest"], rng)
        else:
            culled = world.culls.wanted(before * land.harvestable, quota)
            taken = take(animals, culled, np.full(len(culled), world.culls.male_share), rng)
            taken += take(
                animals, np.maximum(quota - culled, 0), values["male_share_of_harvest"], rng
            )
        after = before - taken.sum(axis=0)
        records[:, year] = (
            after @ land.victorian,
            before @ land.victorian_open,
            quota @ of_take,
            *taken @ of_take,
            (animals[SUBADULT_MALE] + animals[ADULT_MALE] == 0) @ open_land,
            *watched @ after.T,
        )
    return records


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

    risk: pd.DataFrame  # mean_minimum, its lower and upper, risk_unharvested and mean_harvest
    minima: pd.DataFrame  # replicate, minimum, its year, and late_minimum, of the run's second half
    trajectories: pd.DataFrame  # year, mean, lower, upper, and the first replicates
    zones: pd.DataFrame = field(default_factory=pd.DataFrame)  # zone, abundance, quota, risk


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
    """Simulate each harvest. A capacity's closed season must come before its other `scenarios`.

    `settings` is the `kangaroos` section. The result has the tables `risk`, `minima`,
    `trajectories` and `zones`, in animals.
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


def male_condition(by_share: pd.DataFrame, rate: float, likely: float) -> str:
    """What a rate's risk rests on. `by_share` has harvest_rate, male_share and risk."""
    said = f"That holds if {percent(likely)} of the harvest is male."
    rows = by_share[(by_share["harvest_rate"] == rate) & (by_share["male_share"] < likely)]
    if rows.empty:
        return f"{said} With fewer males the risk would be higher."
    risks = (
        f"{whole(row.risk)} with {percent(row.male_share)} males" for row in rows[::-1].itertuples()
    )
    return f"{said} The risk of a {percent(rate)} harvest is {listing(risks)}."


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


@dataclass(frozen=True)
class KangarooSensitivity:
    """Tidy tables about the minimum Victorian population, in animals."""

    influence: pd.DataFrame  # parameter, influence (per cent)
    dependence: pd.DataFrame  # parameter, value, prediction
    interactions: pd.DataFrame  # first, second, first_value, second_value, prediction, strength
    calibration: pd.DataFrame  # simulated, predicted, is_test
    trees: int
    r_squared: float
    error: float  # root mean square, on the test rows


def _minima(task: tuple[pd.DataFrame, Batch], world: World) -> Floats:
    rows, batch = task
    rates = np.broadcast_to(rows["harvest_rate"].to_numpy()[:, None], (world.years, len(rows), 1))
    return project(world, rows, known_rates(rates), batch)[RECORDS.index("animals")].min(axis=0)


def simulate_hypercube(
    world: World, settings: Kangaroos, workers: Workers
) -> tuple[pd.DataFrame, Floats]:
    """The rows of parameters, and the minimum Victorian population of one replicate of each."""
    ranges = {name: (low, getattr(settings.highest, name)) for name, low in settings.lowest}
    for name in ("harvest_rate", "capacity_multiple"):
        ranges[name] = tuple(getattr(settings, f"{name}_range"))
    design = latin_hypercube(ranges, settings.samples, stream(world.seed, "kangaroo hypercube"))
    tasks = [(design.iloc[batch.rows], batch) for batch in cut(settings.samples, BATCH_SIZE)]
    return design, np.concatenate(
        list(workers.map(partial(_minima, world=world), tasks, "Simulating"))
    )


def sensitivity(world: World, settings: Kangaroos, workers: Workers) -> KangarooSensitivity:
    design, minima = simulate_hypercube(world, settings, workers)
    boosting = Boosting(
        settings.learning_rate, _BAG_FRACTION, settings.tree_complexity, settings.max_trees
    )
    emulator = fit_emulator(design, minima, boosting, stream(world.seed, "kangaroo trees"))
    influence = emulator.influence()
    leading = list(influence.index[:LEADING])
    surfaces = [emulator.joint_dependence(*pair) for pair in combinations(leading, 2)]
    interactions = pd.concat(one.assign(strength=interaction_strength(one)) for one in surfaces)
    is_test = design.index.isin(emulator.test_inputs.index)
    predicted = emulator.predict(design)
    return KangarooSensitivity(
        influence.rename_axis("parameter").reset_index(name="influence"),
        pd.concat(emulator.partial_dependence(name) for name in leading),
        interactions.sort_values("strength", ascending=False, kind="stable"),
        pd.DataFrame({"simulated": minima, "predicted": predicted, "is_test": is_test}),
        emulator.trees,
        emulator.r_squared(),
        float(np.sqrt(np.mean((minima - predicted)[is_test] ** 2))),
    )
