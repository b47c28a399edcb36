"""Commands that build, export, keep and compare reports."""

import sys
from contextlib import closing
from typing import Any

import click

from wildharvest.cli import options as o
from wildharvest.cli.options import flag, option


@click.command()
@o.report
@option("--only", str, "NN", "these notebooks and what they need, such as 05 or 01-08")
@flag("--force", "rerun notebooks that are up to date")
@option("--figures", ["svg", "pdf"], None, "write each figure in this format too")
def run(only: str | None, force: bool, figures: str | None, **options: Any) -> None:
    """Rebuild the report."""
    from wildharvest.report.forks import Forks

    with closing(Forks()) as forks:
        if "pandas" not in sys.modules:  # so the kernels' libraries can load while ours do
            forks.start()
        from wildharvest.report.build import Options, build_report

        build_report(Options(**options), only=only, force=force, figures=figures, forks=forks)


@click.command()
@option("--to", ["docx", "pdf"], None, "Word or PDF", required=True)
@option("--chapters", str, "NN", "such as 05,06 or 01-04 (default: the summary and the brief)")
@option("--report", str, "NAME", "a kept name or a folder (default: the study's report)")
@option("--out", o.path, "FILE", "the file to write (default: summary.docx or summary.pdf)")
def export(to: str, chapters: str | None, report: str | None, out: str | None) -> None:
    """Write part of the built report as Word or PDF."""
    from wildharvest.report.export import export_report

    export_report(to, chapters, report, out)


@click.command()
@o.report
@o.repeated("--vary", str, "KEY=A,B,C", "a variant for each value, crossed with any other --vary")
@flag("--variants", "run the study's own variants too")
def simulate(vary: tuple[str, ...], variants: bool, **given: Any) -> None:
    """Run the duck scenarios without the notebooks."""
    from wildharvest.report.build import Options
    from wildharvest.report.simulate import write_scenarios

    write_scenarios(Options(**given), vary, variants)


@click.command()
@click.argument("name")
@option("--out", o.path, "DIR", "holds report/ (default: the study)")
def keep(name: str, out: str | None) -> None:
    """Keep a copy of the report under a NAME, such as 2026."""
    from wildharvest.report.publish import keep_report, output_folder

    keep_report(output_folder(out), name)


@click.command()
@click.argument("old")
@click.argument("new")
@option("--out", o.path, "FILE", "the page to write (default: comparison.html)")
def compare(old: str, new: str, out: str | None) -> None:
    """Say what changed between two reports. Each is a folder, or a kept name."""
    from wildharvest.report.compare import compare_reports

    compare_reports(old, new, out)


COMMANDS = [run, export, simulate, keep, compare]
