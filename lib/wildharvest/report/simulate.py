"""`wildharvest simulate`: the report's table of duck scenarios, made without the notebooks."""

from wildharvest.core.files import csv_bytes, write_whole
from wildharvest.core.words import percent
from wildharvest.ducks.scenarios import SCENARIOS, means
from wildharvest.report.build import Options
from wildharvest.report.publish import sole_use
from wildharvest.study.provenance import spei_label
from wildharvest.study.published_model import simulate


def write_scenarios(options: Options) -> None:
    """Write scenario_summary.csv, and print its expected minima."""
    study, layout = options.study(), options.layout()
    study.require_published_model("simulate")
    notes = study.check()
    file = layout.report / "tables" / "scenario_summary.csv"
    with sole_use(layout):
        summary = simulate(
            study, scenario=SCENARIOS, jobs=options.jobs, scheduler=options.scheduler
        )
        write_whole(file, csv_bytes(summary))

    tested = study.settings.harvest.subregion
    minima = means(summary, "dispersal", tested, "min_pct_k").T.rename(columns=percent)
    print(f"Expected minimum in {tested}, per cent of capacity, with dispersal, by harvest rate:\n")
    print(minima.rename_axis(index=None, columns=None).to_string(float_format="{:.1f}".format))
    warning = "Quick run, not for citation: " if study.quick else ""
    print(f"\n{warning}{study.settings.simulation.replicates:,} replicates of each scenario.")
    for note in [*notes, spei_label(study.table("spei_monthly"))]:
        print(f"Note: {note}")
    print(f"Wrote {file}")
