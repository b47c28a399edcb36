"""The parameters' ranges, and models that have other parameters in each replicate.

Source: Prowse (2023), Table 2. A parameter of one subregion is named like `capacity_slope_VIC`.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.core.streams import stream
from wildharvest.ducks.model import VITAL_RATES, Model
from wildharvest.ducks.regression import each_series, line_errors
from wildharvest.ducks.settings import DuckSettings
from wildharvest.ducks.simulator import scale_fecundity, scale_survival

Ranges = dict[str, tuple[float, float]]
_MARGIN = 1e-3  # keeps a range off the values that would be impossible


def _between(bounds: Iterable[float], times: float = 1, plus: float = 0) -> tuple[float, float]:
    lower, upper = (times * bound + plus for bound in bounds)
    return lower, upper


def _about(value: float, spread: float, most: float = np.inf) -> tuple[float, float]:
    return max(value - spread, min(value, _MARGIN)), min(value + spread, most)


def _set_ranges(settings: DuckSettings, species: str, capacity: pd.DataFrame) -> Ranges:
    """The ranges that the settings give, which is all but those of the capacity curves."""
    own, ranges = settings.species[species], settings.sensitivity.ranges
    found = {
        "crippling_loss": _between(ranges.crippling_loss),
        "max_growth_rate": _between(ranges.max_growth_rate),
        "juvenile_survival": _about(own.juvenile_survival, ranges.survival_spread, 1),
        "adult_survival": _about(own.adult_survival, ranges.survival_spread, 1),
        "clutch_size": _between(ranges.clutch_size),
        "density_curvature": _between(ranges.density_curvature),
        "site_fidelity": _about(own.site_fidelity, ranges.site_fidelity_spread),
        "habitat_attraction": _about(own.habitat_attraction, ranges.habitat_attraction_spread),
    }
    factors = capacity.set_index(["species", "subregion"])["correction_factor"]
    factor = factors[species, settings.harvest.subregion]
    for code, subregion in settings.subregions.items():
        found[f"correction_factor_{code}"] = _between(ranges.correction_factor_multiple, factor)
        if subregion.background_harvest > 0:
            found[f"background_harvest_{code}"] = _between(ranges.background_harvest)
    return found


def _centred_ranges(settings: DuckSettings, species: str, capacity: pd.DataFrame) -> Ranges:
    """Each as wide, for its middle, as the sensitivity analysis's, but about the own value."""
    own, ranges = settings.species[species], settings.sensitivity.ranges

    def scaled(value: float, bounds: Iterable[float]) -> tuple[float, float]:
        lower, upper = bounds
        return _between((lower, upper), 2 * value / (lower + upper)) if upper else (value, value)

    def spread(value: float, wanted: float, most: float = np.inf) -> tuple[float, float]:
        room = max(0, min(wanted, value - _MARGIN, most - _MARGIN - value))
        return value - room, value + room

    found = {
        "crippling_loss": scaled(settings.harvest.crippling_loss, ranges.crippling_loss),
        "max_growth_rate": scaled(own.max_growth_rate, ranges.max_growth_rate),
        "juvenile_survival": spread(own.juvenile_survival, ranges.survival_spread, 1),
        "adult_survival": spread(own.adult_survival, ranges.survival_spread, 1),
        "clutch_size": scaled(own.clutch_size, ranges.clutch_size),
        "density_curvature": scaled(own.density_curvature, ranges.density_curvature),
        "site_fidelity": spread(own.site_fidelity, ranges.site_fidelity_spread),
        "habitat_attraction": spread(own.habitat_attraction, ranges.habitat_attraction_spread),
    }
    factors = capacity.set_index(["species", "subregion"])["correction_factor"]
    for code, subregion in settings.subregions.items():
        factor, rate = factors[species, code], subregion.background_harvest
        found[f"correction_factor_{code}"] = scaled(factor, ranges.correction_factor_multiple)
        if rate > 0:
            found[f"background_harvest_{code}"] = scaled(rate, ranges.background_harvest)
    return found


def parameter_ranges(
    settings: DuckSettings, species: str, regressions: pd.DataFrame, capacity: pd.DataFrame
) -> Ranges:
    """Each parameter's uniform range in the sensitivity analysis."""
    found = {"harvest_rate": _between(settings.sensitivity.ranges.harvest_rate)}
    found |= _set_ranges(settings, species, capacity)
    terms = regressions[regressions["species"] == species].set_index(["subregion", "term"])
    intervals = terms[["lower", "upper"]]
    mean_lag = capacity.set_index(["species", "subregion"])["mean_previous_year"]
    for code in settings.subregions:
        lag = terms.loc[(code, "previous_year"), "estimate"] * mean_lag[species, code]
        found[f"capacity_intercept_{code}"] = _between(intervals.loc[code, "intercept"], plus=lag)
        found[f"capacity_slope_{code}"] = _between(intervals.loc[code, "spei"])
    return found


def uncertain_parameters(
    settings: DuckSettings, species: str, rows: pd.DataFrame, capacity: pd.DataFrame
) -> pd.DataFrame:
    """A set of parameters for each replicate. `rows` are the regressions' paired counts.

    Every range is centred on the species' and the subregion's own value. Each capacity curve's
    intercept and slope vary together, as in its regression: the raw intercept's interval would be
    far too wide.
    """
    replicates = settings.simulation.replicates
    rng = stream(settings.simulation.seed, "parameters", species)
    ranges = _centred_ranges(settings, species, capacity)
    curves = capacity[capacity["species"] == species].set_index("subregion")
    drawn = {name: rng.uniform(*bounds, replicates) for name, bounds in ranges.items()}
    for key, series in each_series(rows[rows["species"] == species]):
        own = curves.loc[key["subregion"], ["intercept", "slope"]].to_numpy(float)
        intercept, slope = own[:, None] + line_errors(series, replicates, rng)
        drawn[f"capacity_intercept_{key['subregion']}"] = intercept
        drawn[f"capacity_slope_{key['subregion']}"] = slope
    return pd.DataFrame(drawn)


def vary(model: Model, rows: pd.DataFrame) -> Model:
    """The model with one row of parameters for each replicate. It keeps its form.

    So a model without dispersal stays without, and its equations, its response to hunting and its
    way of balancing births and deaths stand. So does any parameter that has no column.
    """
    column = {name: rows[name].to_numpy() for name in rows}

    def by_subregion(parameter: str, own: Floats) -> Floats:
        pairs = zip(model.subregions, own, strict=True)
        values = (column.get(f"{parameter}_{code}", value) for code, value in pairs)
        return np.stack([np.broadcast_to(value, len(rows)) for value in values])

    def drawn(record: Any, *names: str) -> Any:
        return record and replace(
            record, **{name: column[name] for name in names if name in column}
        )

    life = model.biology.life
    if column.keys() & set(VITAL_RATES):
        vital = {rate: column[rate] for rate in VITAL_RATES if rate != "clutch_size"}
        if life.has_measured_survival:
            balanced = scale_fecundity(**vital)
        else:
            balanced = scale_survival(**vital, clutch_size=column["clutch_size"])
        life = life.with_vital_rates(balanced)
    dispersal = drawn(model.biology.dispersal, "site_fidelity", "habitat_attraction")
    biology = replace(drawn(model.biology, "crippling_loss"), life=life, dispersal=dispersal)
    curve = replace(
        model.curve,
        intercept=by_subregion("capacity_intercept", model.curve.intercept),
        slope=by_subregion("capacity_slope", model.curve.slope),
        correction_factor=by_subregion("correction_factor", model.curve.correction_factor),
    )
    background = by_subregion("background_harvest", model.background)
    return replace(model, biology=biology, curve=curve, background=background)
