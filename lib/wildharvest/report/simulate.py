"""`wildharvest simulate`: the report's table of duck scenarios, made without the notebooks."""

from collections.abc import Iterable

import pandas as pd

from wildharvest.core.files import csv_bytes, write_whole
from wildharvest.core.words import percent
from wildharvest.ducks.scenarios import SCENARIOS, means
from wildharvest.report.build import Options
from wildharvest.report.publish import sole_use
from wildharvest.study.equations import EQUATIONS
from wildharvest.study.opening import Study
from wildharvest.study.provenance import spei_label
from wildharvest.study.published_model import simulate
from wildharvest.study.variants import crossed, replay_label, variant_studies


def write_scenarios(options: Options, vary: Iterable[str] = (), with_own: bool = False) -> None:
    """Write scenario_summary.csv, and print its expected minima."""
    study, layout = options.study(), options.layout()
    study.require_published_model("simulate")
    notes = study.check()
    file = layout.report / "tables" / "scenario_summary.csv"
    own = study.settings.variants if with_own else {}
    variants = {name: one.changes for name, one in own.items()} | crossed(vary)
    studies = variant_studies(study, variants)
    with sole_use(layout):
        summary = simulate(
            study,
            scenario=SCENARIOS,
            variants=variants,
            jobs=options.jobs,
            scheduler=options.scheduler,
        )
        write_whole(file, csv_bytes(summary))

    if (study.folder / EQUATIONS).is_file():
        notes.append(f"Every result, the base's too, uses the equations in {EQUATIONS}.")
    if variants:
        _print_birds(summary, studies)
        notes += filter(None, (replay_label(name, one) for name, one in studies.items()))
    else:
        _print_minima(summary, study.settings.harvest.subregion)
    warning = "Quick run, not for citation: " if study.quick else ""
    print(f"\n{warning}{study.settings.simulation.replicates:,} replicates of each scenario.")
    for note in [*notes, spei_label(study.table("spei_monthly"))]:
        print(f"Note: {note}")
    print(f"Wrote {file}")


def _print_minima(summary: pd.DataFrame, tested: str) -> None:
    minima = means(summary, "dispersal", tested, "min_pct_k").T.rename(columns=percent)
    print(f"Expected minimum in {tested}, per cent of capacity, with dispersal, by harvest rate:\n")
    print(minima.rename_axis(index=None, columns=None).to_string(float_format="{:.1f}".format))


def _print_birds(summary: pd.DataFrame, studies: dict[str, Study]) -> None:
    """Variants may differ in capacity, so a per cent of it would not compare them."""
    print("Expected minimum number of birds, with dispersal, by harvest rate:")
    for name, rows in summary.groupby("variant", sort=False):
        tested = studies[str(name)].settings.harvest.subregion
        birds = means(rows, "dispersal", tested, "min_abundance").T.rename(columns=percent)
        print(f"\n{name}, in {tested}")
        print(birds.rename_axis(index=None, columns=None).to_string(float_format="{:,.0f}".format))
