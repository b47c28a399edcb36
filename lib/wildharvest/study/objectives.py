"""The objective of each species and region, from the settings of a study of one's own."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wildharvest.assessment.objective import (
    TARGET,
    YIELD,
    Objective,
    as_setting,
    by_class,
    highest_mean,
    shares_of_rest,
)
from wildharvest.assessment.population import Population, of_regions
from wildharvest.core.words import amount
from wildharvest.errors import InputError
from wildharvest.inputs.cells import fold
from wildharvest.inputs.settings import Section
from wildharvest.study.settings import Aim, OwnSettings, Proposals

CONFIRMATION = "objective"
HERD_AIMS = ("males_per_female", "young_share", "female_share")
_ROUNDING = 1.02  # by which regions' targets may miss the overall one
_FAR = 10  # times the highest survey, or a hundredth of the lowest: a level in another unit


def own_keys(entries: Mapping[str, Section], name: str, kind: type[Section]) -> dict[str, Any]:
    """The keys of that `kind` which this species' or region's own section gives."""
    own = next((one for key, one in entries.items() if fold(key) == fold(name)), Section())
    return {key: value for key, value in own if key in kind.model_fields and value is not None}


def _objective(keys: Mapping[str, Any]) -> Objective:
    target = keys.get("target")
    ends: Any = target if isinstance(target, list) else [target, target]
    return Objective(
        target=None if target is None else (float(ends[0]), float(ends[1])),
        years=keys["target_years"],
        limit=keys.get("limit"),
        reference_level=keys.get("reference_level"),
        proposed_takes=tuple(
            by_class("Settings, proposed_takes", take, as_setting)
            if isinstance(take, dict)
            else take
            for take in keys.get("proposed_takes", ())
        ),
        males_per_female=keys.get("males_per_female"),
        young_share=keys.get("young_share"),
        female_share=keys.get("female_share"),
        proposed_rates=tuple(keys.get("proposed_rates", ())),
        for_yield=keys.get("kind") == YIELD,
    )


def objective_of(settings: OwnSettings, species: str, hunted: list[str]) -> Objective:
    """Raises InputError if its stated kind is at odds with its targets."""
    found = _stated_objective(settings, species, hunted)
    own = own_keys(settings.species, species, Proposals).get("kind")
    kind, key = own or settings.objective.kind, f"species.{species}" if own else "objective"
    if kind == TARGET and not found.has_target:
        raise InputError(
            f'Settings, {key}.kind: the objective is "target", but {species} has none. Give a '
            'target, or choose "sustain" or "yield".'
        )
    if kind not in (None, TARGET) and found.has_target:
        raise InputError(
            f'Settings, {key}.kind: the objective is "{kind}", but {species} has a target. Remove '
            'the target, or choose "target", which a species may do in its own section.'
        )
    return found


def _stated_objective(settings: OwnSettings, species: str, hunted: list[str]) -> Objective:
    """Where every hunted region has a target, the whole area's is by default their sum."""
    whole = _objective(dict(settings.objective) | own_keys(settings.species, species, Proposals))
    regions = {
        name: _objective({"target_years": whole.years} | keys)
        for name in hunted
        if (keys := own_keys(settings.regions, name, Aim))
    }
    if len(hunted) == 1:
        keys = own_keys(settings.regions, hunted[0], Aim)
        return _objective(
            dict(settings.objective) | own_keys(settings.species, species, Proposals) | keys
        )
    if targets := [one.target for one in regions.values() if one.target]:
        (low, high), are_all = np.sum(targets, axis=0).tolist(), len(targets) == len(hunted)
        whole = replace(whole, target=whole.target or ((low, high) if are_all else None))
        if whole.target and (fault := _sum_fault(whole.target, low, high, are_all)):
            raise InputError(
                f"Settings, regions: their targets for {species} {fault} Change a target, or "
                "remove the overall one."
            )
    return replace(whole, regions=regions)


def _sum_fault(overall: tuple[float, float], low: float, high: float, are_all: bool) -> str:
    """Where the sum of the regions' targets cannot be met together with the `overall` one."""
    said = f"add up to {amount((low + high) / 2)}, against an overall {amount(sum(overall) / 2)}"
    if are_all:
        return f"{said}." * (low > _ROUNDING * overall[1] or _ROUNDING * high < overall[0])
    is_used_up = high > 0 and low + high >= sum(overall)
    return f"{said}, which leaves none for the regions that have no target." * is_used_up


def size_of(population: Population, regions: list[str]) -> np.ndarray:
    """The surveys of these regions by year, in the unit of the counts. A gap takes the region's mean."""
    values = of_regions(population.surveys[population.unit_survey].values, regions)
    is_known = ~np.isnan(values)
    means = values.sum(axis=0, where=is_known) / np.maximum(is_known.sum(axis=0), 1)
    return np.where(is_known, values, means)[is_known.any(axis=1)].sum(axis=1)


def shared_out(whole: Objective, units: Mapping[str, Population]) -> dict[str, Objective]:
    """For separate regions. What the whole has beyond the regions' own is shared as they are large."""
    own = {name: whole.regions.get(name, Objective(years=whole.years)) for name in units}
    common = {key: getattr(whole, key) for key in ("proposed_takes", "proposed_rates", "for_yield")}
    changes: dict[str, dict[str, Any]] = {name: dict(common) for name in units}
    for name, one in own.items():
        is_split = one.males_per_female is not None or one.female_share is not None
        inherited = ["young_share"] * (one.young_share is None) + [
            "males_per_female",
            "female_share",
        ] * (not is_split)
        changes[name] |= {key: getattr(whole, key) for key in inherited}
    for key in ("target", "limit", "reference_level"):
        if getattr(whole, key) is None:
            continue
        lacking = [name for name in units if getattr(own[name], key) is None]
        sizes = {name: highest_mean(size_of(units[name], units[name].regions)) for name in lacking}
        for name, part in shares_of_rest(whole, key, sizes).items():
            changes[name][key] = part
    return {name: replace(own[name], **changes[name]) for name in units}


def _level_problem(population: Population, regions: list[str], key: str, value: float) -> str:
    seen = size_of(population, regions)
    if not (value and (seen := seen[seen > 0]).size):
        return ""
    factor = population.conversion[0] if population.conversion else 1
    low, high = seen.min(), seen.max()
    is_animals = value > 2 * high and low / 2 <= value / factor <= 2 * high
    if not (is_animals or value > _FAR * high or value < low / _FAR**2):
        return ""
    unit = "animals" if population.unit == "animals" else "the index’s own unit"
    return (
        f"the {key} of {value:,g} is far from the surveys, which run from {amount(low)} to "
        f"{amount(high)}. Give it in the unit of the counts, which is {unit}"
        f"{f', as in {amount(value / factor)}' * bool(is_animals)}. If it is right, add "
        f"--confirm {CONFIRMATION}, or {CONFIRMATION!r} to reading.confirmed."
    )


def objective_problems(population: Population, is_confirmed: bool) -> Iterator[str]:
    whole = population.objective
    places = {population.species: (whole, population.hunted_regions)}
    places |= {f"{population.species} in {n}": (one, [n]) for n, one in whole.regions.items()}
    for place, (one, regions) in places.items():
        lead = f"Settings, the objective for {place}:"
        if one.target and one.limit and one.target[0] <= one.limit:
            yield (
                f"{lead} the target of {one.target[0]:,g} is not above the limit of {one.limit:,g}. "
                "Raise the target, or lower the limit."
            )
        levels = {"target": one.target and one.target[1], "limit": one.limit}
        for key, value in (levels | {"reference level": one.reference_level}).items():
            if (
                value
                and not is_confirmed
                and (fault := _level_problem(population, regions, key, value))
            ):
                yield f"{lead} {fault}"
    if whole.proposed_takes and not population.has_scale:
        yield (
            f"Settings, objective.proposed_takes: these are animals, but the counts of "
            f"{population.species} are only an index. Propose rates, or give the harvests in the "
            "years of the counts."
        )


def with_target(population: Population, target: tuple[float, float], years: int) -> Population:
    """One target for the whole area replaces all others. The rest of the objective stays."""
    stored = population.objective
    regions = {name: replace(one, target=None) for name, one in stored.regions.items()}
    aimed = replace(
        population, objective=replace(stored, target=target, years=years, regions=regions)
    )
    # Only the target is queried, since the stored levels passed or were confirmed.
    target_alone = replace(population, objective=Objective(target))
    for problem in (
        *objective_problems(aimed, is_confirmed=True),
        *objective_problems(target_alone, is_confirmed=False),
    ):
        raise InputError(problem.removeprefix("Settings, "))
    return aimed
