from dataclasses import replace

import numpy as np
import pytest

from wildharvest.adaptive.matrix import project_matrix, projection_matrix
from wildharvest.ducks.model import life_history
from wildharvest.ducks.simulator import Biology, Dispersal, fixed_rates, flock_at_capacity, project


@pytest.fixture
def biology(study):
    return Biology(life_history(study.settings.species["Black Duck"]), Dispersal(2.33, 1.0), 0.23)


@pytest.mark.parametrize(("census", "growth"), [(0.0, np.exp(0.34)), (1.0, 1.0)])
def test_the_leading_eigenvalue_is_the_growth_rate(biology, census, growth):
    matrix = projection_matrix(biology, np.full(2, census), np.ones(2), np.full(2, 0.1))
    assert np.abs(np.linalg.eigvals(matrix)).max() == pytest.approx(growth * (1 - 0.123))


@pytest.mark.parametrize("change", [{}, {"dispersal": None}])
def test_the_matrix_follows_the_simulators_mean(biology, change):
    biology, years, replicates = replace(biology, **change), 15, 1000
    capacity, rates = np.array([4e5, 9e5, 2e5]), np.array([0.2, 0.05, 0])
    constant = np.tile(capacity[:, None], (years, 1, replicates))
    flock = flock_at_capacity(biology.life, constant[0])
    rng = np.random.default_rng(1)
    census = project(biology, flock, constant, fixed_rates(rates[:, None]), rng).census

    def worst_score(rates):
        exact = project_matrix(biology, flock.adults[0, :, 0], capacity, rates, years)
        return (np.abs(census.mean(axis=2) - exact) / census.std(axis=2)).max() * replicates**0.5

    assert worst_score(rates) < 4 < worst_score(1.01 * rates)


@pytest.mark.parametrize("hunted", range(4))
def test_a_class_loses_its_own_harvest_and_no_other(biology, hunted):
    rates = np.zeros((1, 4))
    free = projection_matrix(biology, np.ones(1), np.ones(1), rates)
    rates[0, hunted] = 0.2
    matrix = projection_matrix(biology, np.ones(1), np.ones(1), rates)
    assert matrix == pytest.approx(free * (1 - 1.23 * rates))
