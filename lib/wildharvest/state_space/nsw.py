"""The New South Wales model and quota rule (Ramsey et al. 2017, Equation 7)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.core.posterior import interval
from wildharvest.core.streams import stream
from wildharvest.state_space import skill
from wildharvest.state_space.series import Series, after_harvest
from wildharvest.state_space.tables import StateSpace

COVARIATES = ("Rain", "SOI", "SPEI")
NONE, ALL = "None", "All three"
MODELS = {NONE: (), **{name: (name,) for name in COVARIATES}, ALL: COVARIATES}
PROPORTIONAL, REACTIVE, NO_QUOTA = "proportional", "reactive", "no quota"
_DRAWS = 20_000


def compare_covariates(series: Series, settings: StateSpace, seed: int) -> pd.DataFrame:
    """The July forecasts of each model. In October none of them would know its covariates."""
    records = [
        skill.model_forecasts(series.using(names), settings, seed, ("July",)).assign(model=model)
        for model, names in MODELS.items()
    ]
    return pd.concat(records, ignore_index=True)


def is_predictable(record: pd.DataFrame) -> bool | None:
    """Whether Equation 7 clearly beats the model with no covariates; None if `record` cannot say."""
    pair = record[record["model"].isin([NONE, ALL])]
    if pair["model"].nunique() < 2 or pair["filters"].min() < skill.MIN_FILTERS:
        return None
    return skill.is_clear(*skill.advantage(pair, "model", ALL, NONE))


def tested_forecast(
    series: Series, record: pd.DataFrame, settings: StateSpace, seed: int
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Next year's July forecast of a `series`, on the covariates already known, and its own record.

    It comes from the filters that made the `record` of `compare_covariates`, with the same
    `settings` and `seed`. In the record returned, this model stands as `ALL`.
    """
    year = int(series.years[-1]) + 1
    known = tuple(name for name in COVARIATES if series.using([name]).knows(year))
    usable, rng = series.using(known), stream(seed, "NSW forecast")
    *_, filtered = skill.filtered_states(usable, settings, stream(seed, "filters"))
    state, _ = filtered.predict(usable.weather(year, "July", _DRAWS, rng), rng)
    if name := next((name for name, names in MODELS.items() if names == known), None):
        own = record[record["model"] == name]
    else:
        own = skill.model_forecasts(usable, settings, seed, ("July",))
    pair = record[record["model"] == NONE]
    gain, error = np.nan, np.nan
    if known and len(own):
        pair = pd.concat([pair, own.assign(model=ALL)])
        gain, error = skill.advantage(pair, "model", ALL, NONE)
    forecast = {
        "year": year,
        "issued": "July" if known else "October",
        "covariates": ", ".join(known),
        **interval(np.exp(after_harvest(state, series.next_harvest))),
        "gain": gain,
        "gain_se": error,
    }
    return forecast, pair


def decide(
    birds: float, *, is_sound: bool, predictable: bool | None, settings: StateSpace
) -> tuple[str, float, str]:
    """The kind of quota, its size and the reason. `birds` is NaN with no correction factor."""
    if not is_sound:
        return NO_QUOTA, np.nan, "the fit failed its diagnostics"
    if np.isnan(birds):
        return NO_QUOTA, np.nan, "no correction factor"
    if predictable is None:
        return NO_QUOTA, np.nan, "its forecasts could not be scored"
    reasons = []
    if birds <= settings.nsw_threshold:
        reasons.append("too few birds")
    if not predictable:
        reasons.append("climate does not clearly improve its forecasts")
    if reasons:
        return REACTIVE, np.nan, " and ".join(reasons)
    return PROPORTIONAL, settings.nsw_rate * birds, "numerous and predictable"


def quotas(
    forecasts: pd.DataFrame,
    record: pd.DataFrame,
    birds_per_count: Mapping[str, float],
    settings: StateSpace,
) -> pd.DataFrame:
    """The rule, applied to each species' latest forecast: species, median and is_sound."""
    rows = []
    for row in forecasts.drop_duplicates("species", keep="last").to_dict("records"):
        scale = birds_per_count.get(row["species"], np.nan)
        birds = row["median"] * scale
        predictable = is_predictable(record[record["species"] == row["species"]])
        rule, quota, reason = decide(
            birds, is_sound=row["is_sound"], predictable=predictable, settings=settings
        )
        sizes = {
            "birds": birds,
            "birds_lower": row["lower"] * scale,
            "birds_upper": row["upper"] * scale,
        }
        decision = {"predictable": predictable, "rule": rule, "quota": quota, "reason": reason}
        rows.append(row | sizes | decision)
    return pd.DataFrame(rows)
