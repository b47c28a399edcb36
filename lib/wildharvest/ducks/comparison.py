"""The built-in harvest rules side by side, each over a range of intensities."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from wildharvest.core.parallel import Workers
from wildharvest.core.rules import Management, Rule, fixed_number, proportional, tapered
from wildharvest.ducks.model import Model
from wildharvest.ducks.safe_rates import BASELINE, floors, management
from wildharvest.ducks.settings import DuckSettings
from wildharvest.ducks.trials import Case, Trial
from wildharvest.errors import InputError

OwnRules = Mapping[str, Callable[[float, float], Rule]]
_THRESHOLDS = np.arange(0, 101, 2) / 100


@dataclass(frozen=True)
class Comparison:
    """Tidy tables. A rule's `level` is its rate, or for a fixed number its share of the usual."""

    measures: pd.DataFrame  # species, rule, level, and `Outcome.measures`
    risk_curves: pd.DataFrame  # species, rule, level, threshold (of the unharvested), risk
    closed: pd.DataFrame  # by species: the usual population, and when capacity's floor is nearest


def _contenders(
    level: float, usual: float, settings: DuckSettings, own: OwnRules
) -> dict[str, tuple[Rule, Management]]:
    rules, imperfect = settings.rules, management(settings)
    taper = tapered(level, trigger=rules.taper_trigger * usual, closure=rules.taper_closure * usual)
    return {
        "perfect": (proportional(level), Management()),
        "proportional": (proportional(level), imperfect),
        "fixed": (fixed_number(level * usual), imperfect),
        "tapered": (taper, imperfect),
    } | {name: (make(level, usual), imperfect) for name, make in own.items()}


def _compare(
    model: Model, settings: DuckSettings, own: OwnRules
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    trial = Trial(Case(BASELINE, model), settings.simulation.replicates)
    birds, capacity = trial.yearly("unharvested"), trial.yearly("capacity")
    usual = birds.mean()
    outcomes = {("closed", 0.0): trial.closed_season()}
    for level in settings.rules.levels:
        for name, contender in _contenders(level, usual, settings, own).items():
            outcomes[name, level] = trial.run(*contender)

    measures, curves = [], []
    for (name, level), outcome in outcomes.items():
        key = {"species": model.species, "rule": name, "level": level}
        measures.append(key | outcome.measures(floors(settings)))
        risk = (outcome.lowest["unharvested"] < _THRESHOLDS[:, None]).mean(axis=1)
        curves.append(pd.DataFrame({**key, "threshold": _THRESHOLDS, "risk": risk}))

    year, replicate = (birds / capacity).argmin(axis=0), np.arange(birds.shape[1])
    closed = {
        "species": model.species,
        "usual_population": usual,
        "in_best_year": np.mean(capacity[year, replicate] == capacity.max(axis=0)),
        "while_increasing": np.mean(birds[year, replicate] > birds[(year - 1).clip(0), replicate]),
    }
    return pd.DataFrame(measures), pd.concat(curves), pd.DataFrame([closed])


def measure_rule(model: Model, rule: Rule, settings: DuckSettings) -> dict[str, object]:
    """Any rule's measures, under the set management."""
    outcome = Trial(Case(BASELINE, model), settings.simulation.replicates).run(
        rule, management(settings)
    )
    return {"species": model.species, **outcome.measures(floors(settings))}


def compare_rules(
    models: dict[str, Model],
    settings: DuckSettings,
    workers: Workers,
    own: OwnRules | None = None,
) -> Comparison:
    """The fixed number and the taper are scaled by the usual population: its unharvested mean.

    Each of your `own` rules is named, and made from a level and that population.
    """
    for name in (own or {}).keys() & {"closed", *_contenders(0, 1, settings, {})}:
        raise InputError(f"Own rules: {name!r} names a built-in rule. Choose another name.")
    work = partial(_compare, settings=settings, own=own or {})
    tables = zip(*workers.map(work, list(models.values()), "Comparing rules"), strict=True)
    return Comparison(*(pd.concat(parts, ignore_index=True) for parts in tables))
