"""What only a herd's result has: its response to the female and the male take."""

from collections.abc import Iterable

import pandas as pd

from wildharvest.advice.response import response
from wildharvest.assessment.hunt import Hunt
from wildharvest.errors import InputError
from wildharvest.herds.herd import Herd
from wildharvest.inputs.classes import CLASSES
from wildharvest.results.advice import Advice


def herds_among(hunt: Hunt, names: Iterable[str]) -> list[str]:
    return [name for name in names if isinstance(hunt.populations[name], Herd)]


def require_herds(hunt: Hunt, names: Iterable[str]) -> list[str]:
    if not (herds := herds_among(hunt, names)):
        raise InputError(
            "Only a herd has classes. Fit one by giving young_per_female, with adult_survival and "
            "first_breeding."
        )
    return herds


def last_counts(hunt: Hunt) -> dict[str, int]:
    return {name: one.years[-1] for name, one in hunt.populations.items()}


def total_unit(hunt: Hunt, names: Iterable[str]) -> str:
    is_index = any(hunt.populations[name].unit == "index" for name in names)
    return hunt.index_name if is_index else hunt.animals


def class_quotas(status: pd.DataFrame) -> pd.DataFrame:
    """species, region, class and quota, for the herds in the status."""
    names = {f"quota_{name}": name for name in CLASSES}
    wide = status[["species", "region", *names]].rename(columns=names)
    return wide.melt(["species", "region"], var_name="class", value_name="quota").dropna()


def marked_takes(advice: Advice, name: str) -> pd.DataFrame:
    """option, take_females and take_males: the advice, the last take and the steady take of one herd."""
    adviser, (place, *_), *_ = advice.findings[name]
    bags = {
        "recommended": list(adviser.by_class.values()),
        "last_take": place.last_bag,
        "steady": place.steady_bag,
    }
    rows = [(option, *bag[1:]) for option, bag in bags.items() if bag is not None]
    return pd.DataFrame(rows, columns=["option", "take_females", "take_males"])


def responses(advice: Advice, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    """For those of these herds that have a sound fit."""
    sound = {name: one for name, one in advice.findings.items() if one.places}
    return {n: response(sound[n].adviser, marked_takes(advice, n)) for n in names if n in sound}
