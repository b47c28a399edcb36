"""The deterministic two-sex metapopulation model,  n' = B(Q) M S n.

n holds each subregion's young females, adult females, young males and adult males at the census.
S is survival, with the harvest as a factor on it; M is dispersal; B is breeding, with the clutch
m(Q) of the last census. Source: Ramsey et al. (2017), Equation 8.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.core.streams import stream
from wildharvest.ducks.model import Model
from wildharvest.ducks.simulator import NO_BIRDS, Biology, fixed_rates, flock_at_capacity, project

CLASSES = ("young_female", "adult_female", "young_male", "adult_male")
_STAGES = len(CLASSES)
_GROWING_UP = np.kron(np.eye(2), [[0, 0], [1, 1]])
_ADULTS = np.diag([0.0, 1, 0, 1])
_YOUNG_OF_FEMALES = np.outer([0.5, 0, 0.5, 0], [0, 1, 0, 0])


def _on_diagonal(blocks: Floats) -> Floats:
    """SciPy's `block_diag` is too slow to call for every year."""
    return np.einsum("ab,aij->aibj", np.eye(len(blocks)), blocks).reshape(len(blocks) * _STAGES, -1)


def _breeding(biology: Biology, density: Floats) -> Floats:
    clutches = np.asarray(biology.life.clutch(density))
    return _on_diagonal(_ADULTS + clutches[:, None, None] * _YOUNG_OF_FEMALES)


def projection_matrix(
    biology: Biology,
    census: Floats,
    capacity: Floats,
    rates: Floats,
    young_share: Floats | None = None,
) -> Floats:
    """The matrix from one `census` to the next, for this `biology` and `capacity`, each (subregion,).

    The harvest `rates` are (subregion,), or (subregion, class) in the order of `CLASSES`. The
    former fall on the ages by the census's `young_share`: by default, that of a steady population.
    """
    life = biology.life
    kill = np.minimum(1, np.reshape(rates, (len(capacity), -1)) * (1 + biology.crippling_loss))
    if np.ndim(rates) == 1:
        if young_share is None:
            clutch = np.asarray(life.clutch(census / capacity))
            young_share = clutch / (2 + clutch)
        kill = np.tile(np.column_stack(life.kill_by_age(kill[:, 0], young_share)), 2)
    unhunted = np.tile([life.juvenile_survival, life.adult_survival], 2)
    left = np.asarray(life.hunted(unhunted, kill))
    survival = _on_diagonal(_GROWING_UP * left[:, None])
    roaming = biology.dispersal.roaming if biology.dispersal else 0.0
    moves = (1 - roaming) * np.eye(len(capacity)) + roaming * (capacity / capacity.sum())[:, None]
    return _breeding(biology, census / capacity) @ np.kron(moves, np.eye(_STAGES)) @ survival


def project_matrix(
    biology: Biology, each_sex: Floats, capacity: Floats, rates: Floats, years: int
) -> Floats:
    """The census (year, subregion), from so many adults of each sex that breed as at capacity."""
    birds = _breeding(biology, np.ones(len(capacity))) @ np.kron(each_sex, _ADULTS.diagonal())
    census = np.empty((years, len(capacity)))
    for year in range(years):
        census[year] = birds.reshape(-1, _STAGES).sum(axis=1)
        young = birds.reshape(-1, _STAGES)[:, ::2].sum(axis=1) / np.maximum(census[year], NO_BIRDS)
        birds = projection_matrix(biology, census[year], capacity, rates, young) @ birds
    return census


def check_against_simulator(
    model: Model, rates: Iterable[float], *, years: int, replicates: int
) -> pd.DataFrame:
    """Both models' census in the tested subregion, with capacity held at that of the mean SPEI."""
    capacity = model.curve.at(model.future_spei.mean(axis=(0, 1))[:, None])
    constant = np.tile(capacity, (years, 1, replicates))
    flock = flock_at_capacity(model.biology.life, constant[0])
    each_sex, tables = flock.adults[0, :, 0].astype(float), []
    for rate in rates:
        hunted, rng = model.rates(rate), stream(model.seed, "matrix", model.species)
        simulated = project(model.biology, flock, constant, fixed_rates(hunted), rng).census
        exact = project_matrix(model.biology, each_sex, capacity[:, 0], hunted[:, 0], years)
        columns = {
            "species": model.species,
            "harvest_rate": rate,
            "year": np.arange(1, years + 1),
            "capacity": capacity[model.tested, 0],
            "matrix": exact[:, model.tested],
            "simulated": simulated[:, model.tested].mean(axis=1),
            "mc_error": simulated[:, model.tested].std(axis=1, ddof=1) / np.sqrt(replicates),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def by_sex_and_age(
    model: Model, rate: float, vulnerabilities: Mapping[str, Floats], years: int = 100
) -> pd.DataFrame:
    """Where a `model`'s hunted subregion stands after `years` at a harvest `rate`, by who is shot.

    Each of the `vulnerabilities` is scaled to a mean of 1 over the `CLASSES`. Columns: species,
    case, the rate of each class, and share_of_unhunted.
    """
    capacity = model.curve.at(model.future_spei.mean(axis=(0, 1))[:, None])[:, 0]

    def settled(rates: Floats) -> float:
        return project_matrix(model.biology, capacity / 4, capacity, rates, years)[-1, model.tested]

    rows, hunted = [], model.rates(rate)
    for case, relative in vulnerabilities.items():
        rates = hunted.copy() * np.ones(_STAGES)
        rates[model.tested] *= np.divide(relative, np.mean(relative))
        unhunted = np.where(np.arange(len(rates))[:, None] == model.tested, 0, rates)
        rows.append((model.species, case, *rates[model.tested], settled(rates) / settled(unhunted)))
    return pd.DataFrame(rows, columns=["species", "case", *CLASSES, "share_of_unhunted"])
