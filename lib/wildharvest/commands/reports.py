"""Commands on built reports: compare, and keep."""

from argparse import Namespace
from pathlib import Path

from wildharvest.core.files import write_whole
from wildharvest.errors import InputError
from wildharvest.runner import archive
from wildharvest.runner.build import Options, sole_use
from wildharvest.runner.comparison import Report
from wildharvest.runner.comparison_page import Comparison

_OURS = b'content="wildharvest compare"'


def compare(arguments: Namespace) -> None:
    layout = Options().layout()
    old, new = (
        Report(archive.find_report(layout, name)) for name in (arguments.old, arguments.new)
    )
    page = Path(arguments.out or "comparison.html").resolve()
    if page.is_dir() or not page.suffix:
        page /= "comparison.html"
    if page.is_file() and _OURS not in page.read_bytes():
        raise InputError(
            f"{page}: exists, and is no earlier comparison. Give another file with --out."
        )
    comparison = Comparison(old, new)
    write_whole(page, comparison.html().encode())
    print(*comparison.summary(), f"Wrote {page}", sep="\n")


def keep(arguments: Namespace) -> None:
    layout = Options(out=arguments.out).layout()
    if not layout.last_record():
        raise InputError(f"{layout.report}: holds no report. Build one with `wildharvest run`.")
    with sole_use(layout):
        kept = archive.keep_named(layout, arguments.name)
    print(f"Kept the {'report' if archive.is_whole(kept) else 'partial report'} in {kept}")
