"""The duck simulator: against plain R, alone, and how it scales."""

import shutil
import statistics
import time
from pathlib import Path

import pandas as pd
from measure import ROOT, measure, wildharvest

from wildharvest import load_study, simulate
from wildharvest.ducks import scenarios


def against_r(scratch):
    if not shutil.which("Rscript"):
        print("Against R: not measured, as Rscript is not on the path (Debian: r-base-core).")
        return
    settings = load_study(ROOT).settings
    replicates = settings.simulation.replicates * len(settings.species)
    replicates *= len(settings.harvest.rates) * len(scenarios.SCENARIOS)
    ours, theirs = [], []
    for _ in range(3):  # in turns, so that both meet the same load
        theirs.append(float(measure("Rscript", Path(__file__).with_name("plain_loop.R")).output))
        ours.append(wildharvest("simulate", "--out", scratch).seconds)
    each, seconds = statistics.median(theirs), statistics.median(ours)
    print(f"R: {1000 * each:.1f} ms a replicate, so {each * replicates:,.0f} s for {replicates:,}")
    print(f"simulate: {seconds:.1f} s, {each * replicates / seconds:.0f} times as fast")
    alone = wildharvest("simulate", "--jobs", 1, "--out", scratch)
    print(f"simulate --jobs 1: {alone}, {each * replicates / alone.seconds:.0f} times as fast")


def one_scenario(_):
    study, times = load_study(ROOT), []
    for _ in range(6):
        started = time.perf_counter()
        simulate(study, species="Chestnut Teal", harvest_rate=0.2)  # the slowest species
        times.append(time.perf_counter() - started)
    print(f"One scenario: {times[0]:.2f} s at first, then {statistics.median(times[1:]):.2f} s")


def variants(scratch):
    """The base and nine variants, against the base alone. The target is five times as long."""
    nine = ",".join(str(tenths / 10) for tenths in range(1, 10))
    one, ten = [], []
    for _ in range(3):  # in turns, so that both meet the same load
        one.append(wildharvest("simulate", "--out", scratch).seconds)
        vary = f"--vary=harvest.compensation={nine}"
        ten.append(wildharvest("simulate", vary, "--out", scratch).seconds)
    alone, together = statistics.median(one), statistics.median(ten)
    print(
        f"One variant: {alone:.1f} s. Ten: {together:.1f} s, {together / alone:.1f} times as long"
    )


def _forty_subregions(folder):
    """Ten copies of each subregion: a load test, and no model of anything."""
    study = load_study(ROOT)
    folder.mkdir()
    copies = [(code, f"{code}{'x' * n}") for code in study.settings.subregions for n in range(10)]
    for name in ("eaws_counts", "spei_monthly"):
        table = study.table(name)
        parts = [table[table["subregion"] == old].assign(subregion=new) for old, new in copies]
        pd.concat(parts).to_csv(folder / f"{name}.csv", index=False)
    lines = []
    for old, new in copies:
        values = study.settings.subregions[old].model_dump(exclude={"include", "name"})
        lines += [f"subregions.{new}.{key} = {value}" for key, value in values.items()]
        lines += [f'subregions.{new}.name = "{new}"'] * (new != old)
        for name, species in study.settings.species.items():
            factor = species.correction_factor[old]
            lines.append(f'species."{name}".correction_factor.{new} = {factor}')
    (folder / "forty.toml").write_text("\n".join(lines))
    return "--data", folder, "--config", folder / "forty.toml"


def scaling(scratch):
    base = wildharvest("simulate", "--out", scratch)
    print(f"simulate: {base}")
    longer = ("--set", "simulation.burn_in_years=500", "--set", "simulation.years=500")
    for name, options in {
        "Ten times the replicates": ("--set", "simulation.replicates=10000"),
        "Ten times the years": longer,
        "40 subregions": _forty_subregions(scratch / "forty"),
    }.items():
        cost = wildharvest("simulate", "--out", scratch, *options)
        print(f"{name}: {cost}, {cost.seconds / base.seconds:.1f} times as long")
