"""Births and deaths.

With equal sexes and a clutch of m, the population grows by λ = s_1 + s_0 · m / 2 a year. Crowding
lowers the clutch: m(Q) = m_max / (1 + a (Q/K)^θ), where a = m_max / m_K − 1.
Source: Prowse (2023), sections 2.3.3 and 2.3.5.
"""

from dataclasses import dataclass

import numpy as np

from wildharvest.core.arrays import Counts, Floats, Value


@dataclass(frozen=True)
class LifeHistory:
    """Vital rates as the simulator uses them. Each is one number, or (replicate,)."""

    juvenile_survival: Value  # s_0
    adult_survival: Value  # s_1
    clutch_at_capacity: Value  # m_K
    max_clutch: Value  # m_max
    density_curvature: Value  # θ
    compensation: float = 0.0  # the share of the kill that would have died anyway
    has_measured_survival: bool = False  # so the clutch was solved for, and not the survival

    def hunted(self, survival: Value, kill: Floats) -> Floats:
        """The chance of living through a year in which a share `kill` is shot."""
        return np.minimum(survival * (1 - (1 - self.compensation) * kill), 1 - kill)

    def clutch(self, crowding: Value) -> Value:
        """Young for each adult female, where `crowding` is Q / K."""
        strength = self.max_clutch / self.clutch_at_capacity - 1
        return self.max_clutch / (1 + strength * crowding**self.density_curvature)

    def growth(self, crowding: Value) -> Value:
        """λ, the factor by which an unharvested population grows in a year."""
        return self.adult_survival + self.juvenile_survival * self.clutch(crowding) / 2

    def equilibrium(self, kill: Value) -> Value:
        """Q / K at which a closed population settles under a yearly, additive `kill`."""
        with np.errstate(divide="ignore"):
            needed = 2 * (np.divide(1, 1 - kill) - self.adult_survival) / self.juvenile_survival
        strength = self.max_clutch / self.clutch_at_capacity - 1
        spare = np.maximum(self.max_clutch / needed - 1, 0)
        return (spare / strength) ** (1 / self.density_curvature)


def scale_survival(
    *,
    max_growth_rate: Value,
    juvenile_survival: Value,
    adult_survival: Value,
    clutch_size: Value,
    density_curvature: Value,
) -> LifeHistory:
    """Prowse's calibration: keep the clutch, and scale both survival rates so that λ(K) = 1."""
    unscaled_growth = adult_survival + juvenile_survival * clutch_size / 2
    juvenile, adult = juvenile_survival / unscaled_growth, adult_survival / unscaled_growth
    max_clutch = 2 * (np.exp(max_growth_rate) - adult) / juvenile
    return LifeHistory(juvenile, adult, clutch_size, max_clutch, density_curvature)


def scale_fecundity(
    *,
    max_growth_rate: Value,
    juvenile_survival: Value,
    adult_survival: Value,
    density_curvature: Value,
) -> LifeHistory:
    """The other way to make λ(K) = 1: keep the measured survival, and solve for the clutch."""
    at_capacity, most = (
        2 * (growth - adult_survival) / juvenile_survival for growth in (1, np.exp(max_growth_rate))
    )
    return LifeHistory(
        juvenile_survival,
        adult_survival,
        at_capacity,
        most,
        density_curvature,
        has_measured_survival=True,
    )


def breed(life: LifeHistory, females: Counts, crowding: Floats, rng: np.random.Generator) -> Counts:
    """This year's young of both sexes, (subregion, replicate)."""
    return rng.poisson(life.clutch(crowding) * females)


def survive(
    life: LifeHistory, young: Counts, adults: Counts, kill: Floats, rng: np.random.Generator
) -> Counts:
    """The birds of both ages left after hunting and natural deaths, (sex, subregion, replicate).

    Two shortcuts leave the distribution exact. Escaping the hunters and then surviving is one
    binomial draw. And since the sexes fare alike, only the young that survive need a sex.
    """
    recruits = rng.binomial(young, life.hunted(life.juvenile_survival, kill))
    survivors = rng.binomial(adults, life.hunted(life.adult_survival, kill))
    female_recruits = rng.binomial(recruits, 0.5)
    survivors[0] += female_recruits
    survivors[1] += recruits - female_recruits
    return survivors
