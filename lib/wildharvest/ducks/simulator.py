"""The equations of the published model, and its yearly loop: breed, census, survive, disperse.

Birds are whole, and come in two ages and two sexes. Births, deaths and moves are random draws, which
gives demographic stochasticity. Many replicates run at once.

Growth. With equal sexes and a clutch of m, a population grows by λ = s_1 + s_0 · m / 2 a year.
Density dependence lowers the clutch: m(Q) = m_max / (1 + a (Q/K)^θ), where a = m_max / m_K − 1.

Dispersal. P_ij ∝ a_disp · [i = j] + b_disp · K_j / K_total. So a bird stays put with probability
a / (a + b), and otherwise picks a subregion, perhaps its own, in proportion to capacity.

Source: Prowse (2023), sections 2.3.2 to 2.3.5. `_compiled` is the same loop, made fast.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wildharvest.core.arrays import Counts, Floats, Value
from wildharvest.core.parallel import stop_if_cancelled

NO_BIRDS = 1e-12  # stands for a share of 0 in a divisor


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
    juvenile_vulnerability: float = 1.0  # the young's chance of being shot, over the adults'

    def with_vital_rates(self, other: "LifeHistory") -> "LifeHistory":
        """The `other`'s births and deaths, with these equations and this response to hunting."""
        kept = {name: getattr(self, name) for name in ("compensation", "juvenile_vulnerability")}
        return replace(self, **(vars(other) | kept))

    def kill_by_age(self, kill: Value, young_share: Value) -> tuple[Floats, Floats]:
        """The shares of the young and of the adults that are shot, when `kill` of all birds are.

        Once every bird of one age is shot, the rest of the kill falls on the other.
        """
        adult = kill / (1 + (self.juvenile_vulnerability - 1) * young_share)
        young = self.juvenile_vulnerability * adult
        adult_share = 1 - young_share
        unmet = np.maximum(young - 1, 0) * young_share + np.maximum(adult - 1, 0) * adult_share
        return (
            np.minimum(1, young + unmet / np.maximum(young_share, NO_BIRDS)),
            np.minimum(1, adult + unmet / np.maximum(adult_share, NO_BIRDS)),
        )

    def hunted(self, survival: Value, kill: Floats) -> Floats:
        """The chance of living through a year in which a share `kill` is shot."""
        return np.minimum(survival * (1 - (1 - self.compensation) * kill), 1 - kill)

    def clutch(self, density: Value) -> Value:
        """Young for each adult female, where `density` is Q / K."""
        strength = self.max_clutch / self.clutch_at_capacity - 1
        return self.max_clutch / (1 + strength * density**self.density_curvature)

    def growth(self, density: Value) -> Value:
        """λ, the factor by which an unharvested population grows in a year."""
        return self.adult_survival + self.juvenile_survival * self.clutch(density) / 2

    def hunted_growth(self, density: Value, kill: Value) -> Floats:
        """λ, when a share `kill` of the census is shot."""
        young = self.clutch(density) / 2  # for each adult
        of_young, of_adults = self.kill_by_age(kill, young / (1 + young))
        recruits = young * self.hunted(self.juvenile_survival, of_young)
        return self.hunted(self.adult_survival, of_adults) + recruits

    def equilibrium(self, kill: Value) -> Value:
        """Q / K at which a closed population settles under a yearly `kill`."""
        return _last_to_grow(lambda density: self.hunted_growth(density, kill), 1024.0)

    def replacement_kill(self, density: Value) -> Value:
        """The yearly kill that holds a closed population at this Q / K."""
        return _last_to_grow(lambda kill: self.hunted_growth(density, kill), 1.0)


def _last_to_grow(growth: Callable[[Floats], Floats], most: float) -> Value:
    """Where a falling `growth` reaches 1, between 0 and `most`. Bisection suits any equations."""
    low, high = np.array(0.0), np.array(most)
    for _ in range(80):
        middle = (low + high) / 2
        grows = growth(middle) >= 1
        low, high = np.where(grows, middle, low), np.where(grows, high, middle)
    return low[()]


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


def breed(life: LifeHistory, females: Counts, density: Floats, rng: np.random.Generator) -> Counts:
    """This year's young of both sexes, (subregion, replicate)."""
    return rng.poisson(life.clutch(density) * females)


def survive(
    life: LifeHistory, young: Counts, adults: Counts, kill: Floats, rng: np.random.Generator
) -> Counts:
    """The birds of both ages left after hunting and natural deaths, (sex, subregion, replicate).

    Two shortcuts leave the distribution exact. Escaping the hunters and then surviving is one
    binomial draw. And since the sexes fare alike, only the young that survive need a sex.
    """
    of_young, of_adults = life.kill_by_age(kill, young / np.maximum(young + adults.sum(axis=0), 1))
    recruits = rng.binomial(young, life.hunted(life.juvenile_survival, of_young))
    survivors = rng.binomial(adults, life.hunted(life.adult_survival, of_adults))
    female_recruits = rng.binomial(recruits, 0.5)
    survivors[0] += female_recruits
    survivors[1] += recruits - female_recruits
    return survivors


@dataclass(frozen=True)
class Dispersal:
    """Each field is one number, or (replicate,)."""

    site_fidelity: Value  # a_disp
    habitat_attraction: Value  # b_disp

    @property
    def roaming(self) -> Value:
        """The chance that a bird chooses its subregion afresh."""
        return self.habitat_attraction / (self.site_fidelity + self.habitat_attraction)

    def leaving(self, capacity_share: Value) -> Value:
        """The chance of leaving a subregion that holds this share of all capacity."""
        return self.roaming * (1 - capacity_share)


def disperse(
    dispersal: Dispersal, birds: Counts, capacity: Floats, rng: np.random.Generator
) -> Counts:
    """Birds (sex, subregion, replicate) after moving, given capacity (subregion, replicate).

    A roaming bird's choice does not depend on where it came from, so all are pooled and settled
    by one multinomial draw. That is exact, and its cost grows only linearly with subregions.
    """
    roaming = rng.binomial(birds, dispersal.roaming)
    settled = rng.multinomial(roaming.sum(axis=1), (capacity / capacity.sum(axis=0)).T)
    return birds - roaming + settled.transpose(0, 2, 1)


# From the year (0, 1, …) and the census to the share of it that hunters try to bag. Both arrays
# are (subregion, replicate); the answer may also be (subregion, 1).
Hunting = Callable[[int, Counts], Floats]


@dataclass(frozen=True)
class Biology:
    """What the loop needs to know of a species. With no dispersal, subregions are closed."""

    life: LifeHistory
    dispersal: Dispersal | None
    crippling_loss: Value  # birds lost for each bird bagged


@dataclass(frozen=True)
class Flock:
    """The state between two years. Survivors of both ages are adults by then."""

    adults: Counts  # (sex, subregion, replicate), females first
    last_census: Counts | Floats  # Q, (subregion, replicate)


@dataclass(frozen=True)
class Trajectory:
    """What happened. Arrays are (year, subregion, replicate), in birds."""

    census: Counts
    capacity: Floats
    bag: Floats  # the harvest rate × the census
    bag_of_survivors: Floats  # the rate × the birds expected to survive natural deaths
    end: Flock


def flock_at_capacity(life: LifeHistory, capacity: Floats) -> Flock:
    """The adults whose young bring the census to `capacity`, (subregion, replicate)."""
    each_sex = np.rint(capacity / (2 + life.clutch_at_capacity)).astype(np.int64)
    return Flock(np.stack([each_sex, each_sex]), capacity)


def fixed_rates(rates: Floats) -> Hunting:
    """The same share of the census every year; `rates` is (subregion, 1 or replicate)."""
    return lambda year, census: rates


def project(
    biology: Biology, flock: Flock, capacity: Floats, hunting: Hunting, rng: np.random.Generator
) -> Trajectory:
    """Run one year for each row of `capacity`, (year, subregion, replicate)."""
    life, adults, last_census = biology.life, flock.adults, flock.last_census
    census = np.empty(capacity.shape, dtype=np.int64)
    young = np.empty(capacity.shape, dtype=np.int64)
    kill = np.empty(capacity.shape)
    killed_per_bird_bagged = 1 + biology.crippling_loss

    for year in range(len(capacity)):
        stop_if_cancelled()
        young[year] = breed(life, adults[0], last_census / capacity[year], rng)
        census[year] = last_census = young[year] + adults[0] + adults[1]
        kill[year] = np.minimum(1, hunting(year, last_census) * killed_per_bird_bagged)
        adults = survive(life, young[year], adults, kill[year], rng)
        if biology.dispersal is not None:
            adults = disperse(biology.dispersal, adults, capacity[year], rng)

    bagged = kill / killed_per_bird_bagged
    survivors = life.juvenile_survival * young + life.adult_survival * (census - young)
    end = Flock(adults, last_census)
    return Trajectory(census, capacity, bagged * census, bagged * survivors, end)
