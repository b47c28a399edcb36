"""A slow, obvious simulator of the fitted model, written apart from the library's."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from wildharvest.assessment import Assessment, Population, Survey

FEW = Assessment(draws=200)
LOSS, CV, FACTOR, GROWTH = 0.2, 0.15, 10.0, 0.35


@dataclass
class Truth:
    """Regions, of which the first is hunted under the rule. Arrays are (region, replicate)."""

    r: float = GROWTH
    theta: float = 1.0
    phi: float = 0.3
    beta: float = 0.3
    b: float = 0.05
    g: float = 0.1
    shared: float = 0.1
    local: float = 0.1
    drift: float = 0.04
    timing: float = 1.0
    rates: tuple = (0.05, 0.05)
    factors: tuple = (FACTOR, FACTOR)
    count_errors: tuple = (0.3, 0.15)
    estimate_errors: tuple = (0.1, 0.05)
    capacity: tuple = (50_000, 100_000)
    is_ricker: bool = False

    @classmethod
    def from_prior(cls, rng, regions=2, **fixed):
        def about(median, sd):
            return median * np.exp(sd * rng.standard_normal(np.shape(median)))

        return cls(
            about(GROWTH, 0.2),
            about(1, 0.35),
            expit(logit(0.3) + 0.7 * rng.standard_normal()),
            *rng.normal(0, [0.5, 0.15, 0.2]),
            *about(np.array([0.07, 0.07, 0.04]), 1),
            about(1, 0.25),
            about(np.full(regions, 0.05), 0.5),
            about(np.full(regions, FACTOR), 0.7),
            about(np.array([0.13, 0.075]), 1),
            about(np.array([0.1, 0.05]), 1),
            **fixed,
        )

    def habitat(self, driver, u):
        return np.array(self.capacity)[:, None] * np.exp(self.beta * driver + u)

    def year(self, animals, bags, u, driver, rng):
        """The next year's animals and drift."""
        left = animals * (1 - np.minimum(bags * (1 + LOSS) / (animals * self.timing), 0.95))
        u = 0.95 * u + rng.normal(0, self.drift, u.shape)
        k = self.habitat(driver, u)
        moved = (1 - self.phi) * left + self.phi * left.sum(axis=0) * k / k.sum(axis=0)
        growth = self.r - np.log(1 + (np.exp(self.r) - 1) * (moved / k) ** self.theta)
        if self.is_ricker:
            growth = self.r * (1 - moved / k)
        noise = rng.normal(0, self.shared, u.shape) + rng.normal(0, self.local, moved.shape)
        return moved * np.exp(growth + self.b * driver + noise), u


def made(truth, rng, years=25, name="Teal"):
    """The population as surveyed, its true abundance (year, region), and its last drift."""
    regions = len(truth.capacity)
    names = ["East", "West", *(f"Region {n + 1}" for n in range(2, regions))]
    driver = rng.standard_normal((years, regions)) + rng.standard_normal((years, 1))
    driver = (driver - driver.mean(axis=0)) / driver.std(axis=0, ddof=1)
    u = rng.normal(0, truth.drift / np.sqrt(1 - 0.95**2), 1)
    path = [truth.habitat(driver[0][:, None], u) * np.exp(rng.normal(0, 0.7, (regions, 1)))]
    for z in driver[1:, :, None]:
        animals, u = truth.year(path[-1], path[-1] * np.array(truth.rates)[:, None], u, z, rng)
        path.append(animals)
    true = np.array(path)[:, :, 0]

    def table(values):
        return pd.DataFrame(values, range(2001, 2001 + years), names)

    def errors(local, shared):
        return np.exp(rng.normal(0, local, true.shape) + rng.normal(0, shared, (years, 1)))

    counts = true / truth.factors * np.exp(truth.g * driver) * errors(*truth.count_errors)
    local, shared = truth.estimate_errors
    estimates = table(true * errors(np.sqrt(local**2 + np.log1p(CV**2)), shared))[::4]
    population = Population(
        name,
        ("East",),
        GROWTH,
        counts=Survey(table(counts)),
        estimates=Survey(estimates, 0 * estimates + CV),
        driver=table(driver),
        crippling_loss=LOSS,
        dispersal=0.3,
        factors=dict.fromkeys(names, FACTOR),
    )
    return population, true, u


def ordinary(seed=1, **options):
    return made(Truth(), np.random.default_rng(seed), **options)[0]


def true_risk(truth, population, animals, u, rate, usual, seed, replicates=300):
    """The chance that the tapering rule ever halves the first region, in 50 years of this truth."""
    record, paths = population.driver.to_numpy(), []
    for share in (0, rate):
        rng = np.random.default_rng(seed)
        now, drift = np.tile(animals[:, None], replicates), np.tile(u, replicates)
        bias, path = np.exp(rng.normal(0, 0.1, replicates)), []
        for year in range(50):
            if year % 10 == 0:
                start = rng.integers(len(record), size=replicates)
            sd = np.sqrt(np.log1p(0.2**2))
            seen, missed = np.exp(rng.normal(-(sd**2) / 2, sd, (2, replicates)))
            estimate = now[0] * bias * seen
            quota = share * estimate * np.interp(estimate / usual, [0.2, 0.5], [0, 1])
            bags = np.array([quota * missed, truth.rates[1] * now[1]])
            driver = record[(start + year % 10) % len(record)].T
            now, drift = truth.year(now, bags, drift, driver, rng)
            path.append(now[0])
        paths.append(np.array(path))
    return (paths[1] < 0.5 * paths[0]).any(axis=0).mean()
