"""Commands that work on a study: check and simulate."""

from argparse import Namespace
from dataclasses import fields
from functools import singledispatch

from wildharvest.core.words import counted, listing, percent, span
from wildharvest.inputs.phrases import some
from wildharvest.report.build import Options
from wildharvest.report.publish import sole_use
from wildharvest.study.base import Study
from wildharvest.study.own import OwnStudy
from wildharvest.study.victoria import VictoriaStudy, with_published_model

_MOST_SERIES = 8


def _options(arguments: Namespace) -> Options:
    names = [field.name for field in fields(Options)]
    return Options(**{name: getattr(arguments, name) for name in names if name in arguments})


def _reading_lines(study: OwnStudy) -> list[str]:
    """A table of the headings. A wide table's run of columns is cut short."""
    rows = [("Table", "Heading", "Read as")]
    for name, own in study.reading().groupby("table", sort=False):
        is_series = own["read_as"].str.contains(" of the ")
        is_shown = ~is_series | (is_series.cumsum() <= _MOST_SERIES)
        rows += own[is_shown].itertuples(index=False, name=None)
        if not is_shown.all():
            rows.append((str(name), f"{(~is_shown).sum()} more", "likewise"))
    widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
    return [*(f"{a:<{widths[0]}}  {b:<{widths[1]}}  {c}" for a, b, c in rows), ""]


def own_facts(study: Study) -> list[str]:
    """What was understood of a study of one's own. Raises InputError if it cannot be fitted."""
    from wildharvest.herds.herd import Herd
    from wildharvest.study.hunts import open_hunt

    hunt = open_hunt(study)
    hunted = listing(study.hunted) if len(study.hunted) <= 20 else some(study.hunted)
    lines = [*(_reading_lines(study) if isinstance(study, OwnStudy) else []), f"Hunted: {hunted}"]
    for name, one in hunt.populations.items():
        facts = [
            listing(one.survey_names),
            counted(len(one.regions), "region"),
            span(one.years, str),
            f"growth rate {one.growth_rate:.3g}",
            "no driver" if one.driver is None else f"driven by {hunt.driver_name}",
            "known harvests" if one.has_takes else "no known harvest",
        ]
        if isinstance(one, Herd):
            surveys = len(one.ratios.drop_duplicates(["year", "timing"]))
            facts[1] = f"a herd with {counted(surveys, 'composition survey')}"
        lines.append(f"{name}: {', '.join(facts)}")
    lines += [f"Note: {note}" for note in [*study.check(), *hunt.limits]]
    warnings = study.warnings() if isinstance(study, OwnStudy) else []
    return lines + [f"Warning: {warning}" for warning in warnings]


def check(arguments: Namespace) -> None:
    _describe(_options(arguments).study())
    print("No problems found.")


@singledispatch
def _describe(study: Study) -> None:
    print(f"Study: {study.folder}", *own_facts(study), sep="\n")


@_describe.register
def _describe_victoria(study: VictoriaStudy) -> None:
    from wildharvest.study.models import SCHEMAS
    from wildharvest.study.provenance import spei_label

    notes = study.check()
    settings, simulation = study.settings, study.settings.simulation
    print(f"Study:      {study.folder}")
    print(f"Species:    {listing(settings.species)}")
    print(f"Subregions: {listing(settings.subregions)}")
    print(
        f"Harvest:    {listing(map(percent, settings.harvest.rates))} in {settings.harvest.subregion}"
    )
    print(
        f"Simulation: {simulation.replicates:,} replicates of {simulation.burn_in_years} + "
        f"{simulation.years} years, seed {simulation.seed}\n"
    )
    for name in SCHEMAS:
        if path := study.path(name):
            table = study.table(name)
            facts = [counted(len(table), "row")]
            if "year" in table:
                facts.append(span(table["year"], str))
            if "species" in table:
                facts.append(f"{table['species'].nunique()} species")
            if "count" in table:
                facts.append(f"{table['count'].sum():,.0f} birds")
            print(f"{path}: {', '.join(facts)}")
    print()
    for note in [*notes, spei_label(study.table("spei_monthly"))]:
        print(f"Note: {note}")


def simulate(arguments: Namespace) -> None:
    from wildharvest.core.files import csv_bytes, write_whole
    from wildharvest.ducks.scenarios import SCENARIOS
    from wildharvest.study import published_model as api
    from wildharvest.study.provenance import spei_label

    options = _options(arguments)
    study, layout = with_published_model(options.study(), "simulate"), options.layout()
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
