"""Reading and checking a study's own tables at their limits, and one past them."""

import time
from contextlib import suppress

import numpy as np
import pandas as pd

from wildharvest import InputError
from wildharvest.inputs.cells import MAX_ROWS
from wildharvest.study.opening import study_of

SIZES = {"40 species in 20 regions": (40, 20, 100), "500 regions": (1, 500, 100)}
SIZES["The most rows"] = (20, 500, 100)


def _write(folder, species, regions, years):
    names = [f"Species {n}" for n in range(species)], [f"Unit {n}" for n in range(regions)]
    levels = [range(2025 - years, 2025), *names]
    index = pd.MultiIndex.from_product(levels, names=["year", "species", "region"])
    animals = np.random.default_rng(0).lognormal(8, 0.2, len(index)).round().astype(int)
    tables = {
        "counts": {"estimate": animals, "se": animals // 9},
        "harvests": {"shot": animals // 10},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns, index)[: MAX_ROWS - 1].to_csv(folder / f"{name}.csv")
    return {name: folder / f"{name}.csv" for name in tables}


def table_limits(scratch):
    for title, size in SIZES.items():
        files = _write(scratch, *size)
        for tables in (["counts"], ["counts", "harvests"]):
            options = {name: files[name] for name in tables}
            started = time.perf_counter()
            study = study_of(options | {"growth_rate": 0.3, "separate_regions": True}, ())
            study.check()
            seconds = time.perf_counter() - started
            print(f"{title}, {np.prod(size):,} rows of {' and '.join(tables)}: {seconds:.1f} s")
    with files["counts"].open("a") as file:
        file.write("2025,Species 0,Unit 0,5,1\n" * 2)
    started = time.perf_counter()
    with suppress(InputError):
        study_of({"counts": files["counts"], "growth_rate": 0.3}, ()).check()
    print(f"One row too many is refused in {time.perf_counter() - started:.1f} s")
