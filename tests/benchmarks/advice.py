"""The advice on foreign truths and real hunts, and the cost of many separate regions."""

import os
import sys
import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from measure import wildharvest

sys.path.append(str(Path(__file__).parents[1]))
FIRST_SEED = 1000  # apart from the tests' histories
DRAWS = 600


def _each(work, histories):
    from wildharvest.core.parallel import Workers

    seeds = range(FIRST_SEED, FIRST_SEED + histories)
    return list(Workers(are_processes=True).map(partial(work, draws=DRAWS), seeds, "Histories"))


def foreign_truths(_):
    import truths
    import whole_loop

    for name, truth in (truths.HONEST | truths.INDEX_ALONE | truths.DISHONEST).items():
        trials = pd.DataFrame(_each(partial(whole_loop.sustained, truth), 150))
        shares = {"true risk": trials["risk"]}
        shares["yield"] = trials["take"] / truths.largest_sustained_take(truth)
        said = (f"{what} {one.mean():.1%} ± {one.sem():.1%}" for what, one in shares.items())
        print(f"{name}: {', '.join(said)}", flush=True)


def foreign_yields(_):
    import truths
    import whole_loop

    for name, truth in (truths.HONEST | truths.DISHONEST).items():
        trials = pd.DataFrame(_each(partial(whole_loop.sustained, truth, objective="yield"), 20))
        best = truths.largest_sustained_take(truth)
        shares = {"yield": trials["take"] / best, "in years 26 to 50": trials["late_take"] / best}
        shares["ever under a fifth of the unhunted"] = trials["under_a_fifth"]
        said = (f"{what} {one.mean():.1%} ± {one.sem():.1%}" for what, one in shares.items())
        print(f"{name}: {', '.join(said)}", flush=True)


def foreign_forecasts(_):
    import truths
    import whole_loop

    warnings.simplefilter("ignore")
    for name, truth in truths.HONEST.items():
        gaps = pd.concat(_each(partial(whole_loop.stated_and_true_chances, truth), 40))
        gaps = 100 * gaps.groupby("seed")[["decline", "limit"]].mean()
        said = (f"{what} {gaps[what].mean():+.0f} ± {gaps[what].sem():.0f}" for what in gaps)
        print(f"{name}: stated less true chance, in points: {', '.join(said)}", flush=True)


def foreign_targets(_):
    import truths
    import whole_loop

    light, hard, goose, few, *_ = truths.HONEST.items()
    for (name, truth), share in ((light, 0.5), (hard, 1.8), (goose, 0.5), (goose, 1.5), (few, 0.5)):
        for years in (3, 5):
            steered = partial(whole_loop.steered, truth, share, target_years=years)
            trials = pd.DataFrame(_each(steered, 8))
            print(
                f"{name}, to {share} times its numbers in {years} years: "
                f"{trials['of_target'].median():.2f} ± {1.25 * trials['of_target'].sem():.2f} of the "
                f"target; the limit is crossed in {trials['crossed'].mean():.0%}, and with closed "
                f"seasons in {trials['crossed_if_closed'].mean():.0%}",
                flush=True,
            )


def closed_loop(_):
    """The MSE's quotas beside those of whole new fits to the same data, and the CPU time of each."""
    import truths
    import whole_loop
    import wildharvest as wh

    truth, years, replicates = truths.Ricker(0.06), 21, 8
    counts, harvests, state = truths.record(truth, np.random.default_rng(FIRST_SEED))
    models = {"truth": whole_loop.as_operating_model(truth, state)}
    for options in ({"growth_rate": 0.3}, {"growth_rate": 0.3, "target": 6000}):
        result = wh.fit(counts, harvests=harvests, **options)
        result.mse(years=2, replicates=2, operating_models=models)  # loads the compiled loops
        started = time.process_time()
        trial = result.mse(years=years, replicates=replicates, operating_models=models, jobs=1)
        middle, rows = time.process_time(), trial.trajectories().query("strategy == 'advised'")
        ours = rows["quota"].to_numpy().reshape(replicates, years)[:, 1:]
        by_replicate = (one for _, one in rows.groupby("replicate"))
        whole = [
            [*whole_loop.refitted_quotas(counts, harvests, r, **options)] for r in by_replicate
        ]
        fast, slow = ((middle - started) / ours.size, (time.process_time() - middle) / ours.size)
        gaps = pd.Series((ours - whole).mean(axis=1) / np.mean(whole))
        print(
            f"{options}: {1000 * fast:.0f} ms a year against {1000 * slow:.0f}, {slow / fast:.1f} "
            f"times as fast. Its quotas differ by {gaps.mean():+.1%} ± {gaps.sem():.1%}.",
            flush=True,
        )


def real_hunts(_):
    from real_hunts import MORE, SCORED, skill

    if not (reference := os.environ.get("WILDHARVEST_REFERENCE")):
        print("WILDHARVEST_REFERENCE does not name the folder of reference data.")
        return
    for names in (SCORED, MORE):
        table, ratio, held_80, held_95 = skill(Path(reference), names)
        print(table.round(2))
        print(f"Geometric mean {ratio:.2f}; intervals hold {held_80:.0%} and {held_95:.0%}")


def real_objectives(_):
    import wildharvest as wh

    lynx = Path(__file__).parents[2] / "examples/lynx"
    options = {"growth_rate": 0.2, "count_timing": "before-hunt", "animals_per_count": (6.1, 0.1)}
    options |= {"harvests": lynx / "harvests.csv", "overrides": ["assessment.draws=500"]}
    for target, years in product((46, 65, 140), (3, 5)):
        result = wh.fit(lynx / "counts.csv", target=target, target_years=years, **options)
        trial = result.mse(years=years + 3, replicates=40, operating_models=["fitted"])
        end = trial.summary().set_index("strategy").loc["advised"]
        print(
            f"Lynx, to {target} in {years} years: {end['final_median']:.0f} three years later; the "
            f"limit is crossed in {end['chance_below_limit']:.0%}"
        )
    if not (reference := os.environ.get("WILDHARVEST_REFERENCE")):
        print("WILDHARVEST_REFERENCE does not name the folder of reference data.")
        return
    for name, growth_rate, timing in (
        ("wi_deer_long", 0.45, "after-hunt"),
        ("pacific_hake", 0.4, None),
    ):
        tables = {
            n: Path(reference, "more_hunts", name, f"{n}.csv") for n in ("counts", "harvests")
        }
        result = wh.fit(**tables, growth_rate=growth_rate, count_timing=timing, objective="yield")
        print(name, result.quota()[["estimate", "full_rate", "acted"]], sep="\n")
        print(result.forecast(years=[1])[["option", "take"]])


def separate_regions(scratch):
    import truths

    for units in (12, 120):
        folder = Path(scratch, f"{units} units")
        tables = truths.in_regions({f"Unit {n + 1}": 2000 + 150 * n for n in range(units)})
        for name, table in zip(("counts", "harvests"), tables, strict=True):
            table.to_csv(Path(scratch, f"{name}.csv"), index=False)
        files = (f"--{name}={Path(scratch, name)}.csv" for name in ("counts", "harvests"))
        wildharvest("init", folder, *files, "--growth-rate", 0.3, "--separate-regions")
        with mock.patch.dict(os.environ, WILDHARVEST_STUDY=str(folder)):
            print(f"The report of {units} units: {wildharvest('run')}", flush=True)
