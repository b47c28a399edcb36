"""A kangaroo's year in three steps: `grow`, `disperse` and `take`.

Each cell has a stage-structured matrix model: juveniles, then sub-adults and adults of each sex.
Density dependence (Beverton–Holt) multiplies the whole matrix by K / (K + (R − 1) N), where R is its
dominant eigenvalue. Binomial survival and Poisson births give the demographic stochasticity.
Source: Scroggie & Ramsey (2020), section 2.2.
"""

from collections.abc import Mapping

import numpy as np

from wildharvest.core.arrays import Counts, Floats

JUVENILE, SUBADULT_MALE, ADULT_MALE, SUBADULT_FEMALE, ADULT_FEMALE = STAGES = range(5)
# The matrix's non-zero entries, as (to, from), in the order of `vital_rates`.
_ENTRIES = (
    (JUVENILE, ADULT_FEMALE),
    (SUBADULT_MALE, JUVENILE),
    (SUBADULT_FEMALE, JUVENILE),
    (ADULT_MALE, SUBADULT_MALE),
    (ADULT_MALE, ADULT_MALE),
    (ADULT_FEMALE, SUBADULT_FEMALE),
    (ADULT_FEMALE, ADULT_FEMALE),
)
_SUBADULTS, _ADULTS = [SUBADULT_MALE, SUBADULT_FEMALE], [ADULT_MALE, ADULT_FEMALE]


def vital_rates(parameters: Mapping[str, Floats]) -> Floats:
    """The matrix's entries, (entry, replicate)."""
    young, male = parameters["juvenile_survival"], parameters["male_share_of_young"]
    later = ("subadult_male", "adult_male", "subadult_female", "adult_female")
    survivals = (parameters[f"{stage}_survival"] for stage in later)
    return np.stack([parameters["fecundity"], young * male, young * (1 - male), *survivals])


def asymptotics(rates: Floats) -> tuple[Floats, Floats]:
    """The growth rate R (replicate,) and the stable stage structure (stage, replicate)."""
    matrices = np.zeros((rates.shape[1], len(STAGES), len(STAGES)))
    to, source = np.transpose(_ENTRIES)
    matrices[:, to, source] = rates.T
    values, vectors = np.linalg.eig(matrices)
    each, leading = np.arange(len(values)), values.real.argmax(axis=1)
    structure = np.abs(vectors[each, :, leading].real).T
    return values[each, leading].real, structure / structure.sum(axis=0)


def grow(
    animals: Counts, rates: Floats, growth: Floats, capacity: Floats, rng: np.random.Generator
) -> Counts:
    """Next year's animals, (stage, replicate, cell). `rates` has this year's noise in it."""
    divisor = capacity + np.maximum(growth - 1, 0)[:, None] * animals.sum(axis=0)
    damping = np.divide(capacity, divisor, out=np.ones(divisor.shape), where=divisor > 0)
    fecundity, to_male, to_female, *survivals = np.maximum(rates, 0)[:, :, None]

    young = to_male + to_female
    recruits = rng.binomial(animals[JUVENILE], np.minimum(young * damping, 1))
    males = rng.binomial(recruits, to_male / np.maximum(young, 1e-300))
    kept = rng.binomial(animals[SUBADULT_MALE:], np.minimum(np.stack(survivals) * damping, 1))
    births = rng.poisson(fecundity * damping * animals[ADULT_FEMALE])
    return np.stack([births, males, kept[0] + kept[1], recruits - males, kept[2] + kept[3]])


def disperse(animals: Counts, movement: Floats, rng: np.random.Generator) -> Counts:
    """Move the expected numbers, and round them without bias and without losing an animal.

    Rounding the running total over cells, from one random offset, does both.
    """
    if len(movement) == 1:
        expected = animals.astype(movement.dtype) @ movement[0]
    else:
        expected = (animals.swapaxes(0, 1).astype(movement.dtype) @ movement).swapaxes(0, 1)
    totals = animals.sum(axis=2, keepdims=True)
    sums = np.cumsum(expected, axis=2, dtype=float)
    sums *= totals / np.maximum(sums[..., -1:], 1e-300)  # undoes the rounding of the product
    sums += rng.random(totals.shape)
    running = sums.astype(np.int64)
    running[..., -1:] = totals
    running[..., 1:] -= running[..., :-1].copy()
    return running


def take(animals: Counts, quota: Floats, male_share: Floats, rng: np.random.Generator) -> Counts:
    """The males and females taken, (sex, replicate, cell). They are removed from `animals`.

    Each sex's part of the quota is shared between its sub-adults and adults by their numbers.
    Where a sex runs out, the shortfall is left untaken.
    """
    subadults, adults = animals[_SUBADULTS], animals[_ADULTS]
    available = subadults + adults
    offsets = rng.random((2, *available.shape))  # rounding down after adding these has no bias
    wanted = quota * np.stack([male_share, 1 - male_share])[:, :, None]
    taken = np.minimum(wanted + offsets[0], available).astype(np.int64)
    younger = (taken * (subadults / np.maximum(available, 1)) + offsets[1]).astype(np.int64)
    younger = np.clip(younger, taken - adults, np.minimum(subadults, taken))
    animals[_SUBADULTS] = subadults - younger
    animals[_ADULTS] = adults - (taken - younger)
    return taken
