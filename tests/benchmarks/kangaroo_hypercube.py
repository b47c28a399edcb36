"""The simulations of the kangaroo sensitivity analysis alone, on an even density."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in a run

from wildharvest import load_study
from wildharvest.core.parallel import Workers
from wildharvest.kangaroos.landscape import build_landscape
from wildharvest.kangaroos.simulation import World, simulate_hypercube

study = load_study()
grid, settings = study.table("kangaroo_grid"), study.settings.kangaroos
landscape = build_landscape(grid, grid.assign(animals_per_km2=7.0))
world = World(landscape, settings.years, seed=1, exact_draws=study.settings.simulation.exact_draws)
simulate_hypercube(world, settings, Workers())
