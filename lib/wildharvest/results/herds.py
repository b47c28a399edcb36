"""What only a herd's result has: its response to the female and the male take."""

from collections.abc import Iterable

import pandas as pd

from wildharvest.advice.response import response
from wildharvest.assessment.hunt import Hunt
from wildharvest.errors import InputError
from wildharvest.herds.herd import Herd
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
