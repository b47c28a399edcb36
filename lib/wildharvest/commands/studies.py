"""Commands that work on a study: check and simulate."""

from argparse import Namespace
from dataclasses import fields

from wildharvest.core.words import percent
from wildharvest.report.build import Options
from wildharvest.report.publish import sole_use


def _options(arguments: Namespace) -> Options:
    names = [field.name for field in fields(Options)]
    return Options(**{name: getattr(arguments, name) for name in names if name in arguments})


def simulate(arguments: Namespace) -> None:
    from wildharvest.core.files import csv_bytes, write_whole
    from wildharvest.ducks.scenarios import SCENARIOS
    from wildharvest.study import published_model as api
    from wildharvest.study.provenance import spei_label

    options = _options(arguments)
    study, layout = options.study(), options.layout()
    study.require_published_model("simulate")
    notes = study.check()
    file = layout.report / "tables" / "scenario_summary.csv"
    with sole_use(layout):
        summary = api.simulate(
            study, scenario=SCENARIOS, jobs=options.jobs, scheduler=options.scheduler
        )
        write_whole(file, csv_bytes(summary))

    tested = study.settings.harvest.subregion
    shown = summary.query("scenario == 'dispersal' and scope == @tested and metric == 'min_pct_k'")
    wide = shown.pivot(index="species", columns="harvest_rate", values="mean")
    wide = wide.loc[list(study.settings.species)].rename(columns=percent)
    print(f"Expected minimum in {tested}, per cent of capacity, with dispersal, by harvest rate:\n")
    print(wide.rename_axis(index=None, columns=None).to_string(float_format="{:.1f}".format))
    replicates = f"{study.settings.simulation.replicates:,} replicates"
    print(f"\n{'Quick run, not for citation: ' * study.quick}{replicates} of each scenario.")
    for note in [*notes, spei_label(study.table("spei_monthly"))]:
        print(f"Note: {note}")
    print(f"Wrote {file}")
