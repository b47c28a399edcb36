"""How a take arises: licences × the active share × days hunted × birds a day.

Parameters are arrays over draws, and seasons are columns (season, 1), so results are (season, draw).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from wildharvest.core.arrays import Floats, Value


class Effort(NamedTuple):
    active_share: Floats  # of the licence holders
    days_power: Floats  # e: days hunted rise as this power of a long season's length
    days_scale: Floats  # c: the length from which that slowing shows
    birds_a_day: Floats  # what a hunter would take with no limit, at the usual abundance
    birds_power: Floats  # the elasticity of that to abundance
    evenness: Floats  # the negative binomial's size: small where a few days give most of the birds
    licence_factor: Floats  # 1, unless the number of licences is never known
    noise: Floats  # the SD of the log take

    def days_hunted(self, season_days: Value) -> Floats:
        """1 + c((1 + (S − 1) / c)^e − 1), which never passes the season's length S."""
        scale = self.days_scale
        return 1 + scale * ((1 + (season_days - 1) / scale) ** self.days_power - 1)

    def daily_take(self, limit: Value, relative_abundance: Value) -> Floats:
        """The mean of a negative binomial count that is cut off at the bag limit."""
        mean, size = self.birds_a_day * relative_abundance**self.birds_power, self.evenness
        limit, chance = np.ceil(limit), size / (size + mean)
        under = betainc(size + 1, np.maximum(limit - 1, 1), chance) * (limit > 1)
        return mean * under + limit * betainc(limit, size, 1 - chance)

    def take(self, limit: Value, days: Value, licences: Value, relative_abundance: Value) -> Floats:
        hunters = licences * self.licence_factor * self.active_share
        return hunters * self.days_hunted(days) * self.daily_take(limit, relative_abundance)
