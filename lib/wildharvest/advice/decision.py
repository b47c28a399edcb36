"""What an objective decides for one season, and the names of what can lower a quota."""

from typing import NamedTuple

from wildharvest.core.arrays import Floats

LIMIT = "limit"  # the estimate is at or below it
FEMALE_LIMIT = "female_limit"  # a herd's females are at or below their part of it
TAPER = "taper"
LOW_CHANCE = "chance_of_limit"  # the hunt would add too much to it
STEADY_GUARD = "steady_guard"
DECLINE_GUARD = "decline_guard"
BELOW_TARGET = "below_target"  # even after closed seasons


class Decision(NamedTuple):
    take: float  # in animals; for an index with no scale, in its own unit
    error: float = 0.0  # its Monte Carlo standard error
    acted: tuple[str, ...] = ()
    by_region: Floats | None = None  # where regions have targets of their own
