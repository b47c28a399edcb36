"""The compiled duck simulator against the plain one."""

from dataclasses import replace

import numpy as np
import pytest

from slow_draws import Scripted, assert_alike
from wildharvest.core.parallel import cut
from wildharvest.core.streams import stream
from wildharvest.ducks.model import burn_in
from wildharvest.ducks.simulator import (
    Biology,
    Dispersal,
    LifeHistory,
    fixed_rates,
    flock_at_capacity,
    project,
)
from wildharvest.study.published_model import fit_study


@pytest.fixture(scope="module")
def model(study):
    return fit_study(study).models["Grey Teal"]


def in_the_plain_order(normals, disperses):
    from wildharvest.ducks import _compiled as fast

    for year in normals:
        yield from (year[fast.BIRTHS], year[fast.RECRUITS])
        yield from (year[fast.SURVIVORS : fast.SURVIVORS + 2], year[fast.SEXES])
        if disperses:
            yield from (year[fast.ROAMERS : fast.ROAMERS + 2], year[fast.SETTLERS :])


@pytest.mark.parametrize("disperses", [True, False])
@pytest.mark.parametrize("vulnerability", [1, 0.3, 2.5])
def test_the_same_draws_give_the_same_birds(model, disperses, vulnerability):
    from wildharvest.ducks import _compiled as fast

    rng, size = np.random.default_rng(1), 40
    curvature = np.where(np.arange(size) % 2, rng.uniform(0.5, 2, size), 1)
    life = replace(model.biology.life, density_curvature=curvature, compensation=0.4)
    life = replace(life, juvenile_vulnerability=vulnerability)
    dispersal = Dispersal(rng.uniform(0.2, 1, size), 0.5) if disperses else None
    biology = Biology(life, dispersal, rng.uniform(0, 0.4, size))
    capacity = np.geomspace(5, 1e6, size) * rng.lognormal(0, 0.5, (12, 3, size))
    flock = flock_at_capacity(life, capacity[0])

    def hunting(year, census):
        return np.where(census % 7 == year % 7, 0.9, np.array([[0.0], [0.1], [0.3]]))

    normals = fast.normals(1, ("test",), capacity.shape)
    found = fast.project(biology, flock, capacity, hunting, normals)
    plain = project(
        biology, flock, capacity, hunting, Scripted(in_the_plain_order(normals, disperses))
    )
    np.testing.assert_array_equal(found.census, plain.census)
    np.testing.assert_array_equal(found.end.adults, plain.end.adults)
    np.testing.assert_array_equal(found.end.last_census, plain.end.last_census)
    np.testing.assert_allclose(found.bag, plain.bag, rtol=1e-12)
    np.testing.assert_allclose(found.bag_of_survivors, plain.bag_of_survivors, rtol=1e-12)


@pytest.mark.parametrize("birds", [12, 60, 300, 2000, 500_000])
def test_ducks_fare_as_with_exact_draws_and_die_out_as_often(model, birds):
    from wildharvest.ducks import _compiled as fast

    capacity = np.tile(np.array([[1.0], [2.0]]) * birds, (25, 1, 4000))
    given = (model.biology, flock_at_capacity(model.biology.life, capacity[0]), capacity)
    hunting = fixed_rates(np.array([[0.2], [0.0]]))
    exact = project(*given, hunting, np.random.default_rng(2)).census[:, 0]
    quick = fast.project(*given, hunting, fast.normals(1, (), capacity.shape)).census[:, 0]
    for measure in (lambda c: c[-1], lambda c: c.min(axis=0), lambda c: 1.0 * (c[-1] == 0)):
        assert_alike(measure(exact), measure(quick))


def test_normals_too_many_to_keep_are_the_same_ones(monkeypatch):
    from wildharvest.ducks import _compiled as fast

    kept = fast.normals(3, ("test",), (5, 3, 7))
    monkeypatch.setattr(fast, "_MOST_CACHED", 0)
    np.testing.assert_array_equal(list(fast.normals(3, ("test",), (5, 3, 7))), kept)


def test_exact_draws_are_numpys_own(model):
    futures = burn_in(replace(model, exact_draws=True), cut(5)[0])
    hunting, rng = fixed_rates(model.rates(0.1)), stream(model.seed, "demography", "Grey Teal", 0)
    plain = project(model.biology, futures.burn_in.end, futures.capacity(), hunting, rng)
    np.testing.assert_array_equal(futures.run(hunting, futures.capacity()).census, plain.census)


def test_a_users_own_life_history_is_obeyed(model):
    class Barren(LifeHistory):
        def clutch(self, density):
            return 0 * density

    biology = replace(model.biology, life=Barren(**vars(model.biology.life)))
    totals = burn_in(replace(model, biology=biology), cut(5)[0]).burn_in.census.sum(axis=1)
    assert not model.exact_draws and (np.diff(totals, axis=0) <= 0).all()
