"""Commands that make a study, check it and bring it up to date."""

from pathlib import Path
from typing import Any

import click

from wildharvest.cli import options as o
from wildharvest.cli.options import flag, option, repeated


@click.command()
@click.argument("folder", type=o.path, metavar="DIR")
@option("--counts", o.path, "FILE", "a year and a number in each row, at least")
@option("--drivers", o.path, "FILE", "rain, water or the like, by year or month")
@option("--harvests", o.path, "FILE", "animals taken after each year's count")
@repeated("--region", str, "NAME", "a hunted one (default: all)")
@repeated("--growth-rate", o.growth, "[SPECIES=]R", "the largest yearly growth of log numbers")
@option("--adult-survival", o.finite, "S", "without hunting; in place of that")
@option("--first-breeding", o.finite, "AGE", "in years; with --adult-survival")
@option("--young-per-female", o.finite, "B", "with those two, for a herd by sex and age")
@option("--composition", o.path, "FILE", "a herd's ratios, or its numbers classified")
@option("--males-per-female", o.finite, "R", "wanted (default: today's)")
@option("--title", str, "TEXT", "of the report")
@option("--place", str, "TEXT", "the name of the hunted area")
@option("--animals", str, "WORD", "the word for them, such as ducks")
@option("--index-name", str, "WORDS", "what an index counts, such as nests")
@option("--survey-month", int, "M", "1 to 12; needed for a monthly driver")
@option(
    "--count-timing",
    ["before-births", "before-hunt", "after-hunt"],
    None,
    "young are born between the count and that year's hunt; none are; or the hunt is over",
)
@option("--animals-per-count", o.conversion, "X[:CV]", "a known conversion from the index")
@repeated("--driver-acts-on", ["capacity", "growth", "counts"], None, "default: all three")
@option(
    "--objective",
    ["sustain", "yield", "target"],
    None,
    "default: sustain, unless there is a target",
)
@option("--target", o.target, "N|LOW:HIGH", "in the unit of the counts")
@option("--target-years", click.IntRange(1, 50), "N", "to reach it (default: 5)")
@option("--limit", o.amount, "N", "at or below which the season closes")
@flag("--separate-regions", "each region is a population of its own")
@option("--columns-are", ["species", "regions", "surveys"], None, "in a wide table")
@repeated("--column", o.heading, "NAME=HEADING", "which heading holds a column; A+B is a sum")
@repeated("--confirm", str, "QUERY", "a queried value is real")
def init(folder: str, **given: Any) -> None:
    """Make a new study: of your own animals, or a copy of the shipped one."""
    from wildharvest.study.new_study import init

    options = {name: one for name, one in given.items() if one is not False and one != ()}
    options |= {name: dict(options[name]) for name in ("growth_rate", "column") if name in options}
    if unused := [headings for name, headings in given["column"] if name == "unused"]:
        options["column"]["unused"] = ",".join(unused)  # each table may have asked for some
    print(*init(Path(folder), **options), sep="\n")


@click.command()
@o.report
def check(
    data: str | None, config: str | None, overrides: tuple[str, ...], quick: bool, **_: Any
) -> None:
    """Read every input and setting, and say what was understood."""
    from wildharvest.study.new_study import understood
    from wildharvest.study.opening import load_study

    study = load_study(data=data, config=config, overrides=overrides, quick=quick)
    print(f"Study:      {study.folder}", *understood(study), "No problems found.", sep="\n")


@click.command()
def examples() -> None:
    """Copy the tutorials' tables into examples/, in this folder."""
    from wildharvest.study.new_study import copy_examples

    print(*copy_examples(), sep="\n")


@click.command()
@flag("--dry-run", "only say what would be done")
def upgrade(dry_run: bool) -> None:
    """Renew the study's unedited notebooks and tables, and migrate its settings."""
    from wildharvest.study.upgrade import upgrade

    print(upgrade(dry_run=dry_run))


COMMANDS = [init, check, examples, upgrade]
