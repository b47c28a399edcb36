"""The `wildharvest` command: its options, and how it ends. The work is in `commands`."""

import argparse
import errno
import io
import math
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from wildharvest import __version__
from wildharvest.errors import WildharvestError

_INTERRUPTED = 130


def _path(text: str) -> str:
    if not text.strip():  # as from an unset shell variable; it would mean the working folder
        raise argparse.ArgumentTypeError("the path is empty")
    try:
        return str(Path(text).expanduser().resolve())
    except (RuntimeError, OSError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a usable path") from None


def _jobs(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 1024):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 1024")
    return int(text)


def _year(text: str) -> int:
    if not (text.isdecimal() and 1800 <= int(text) <= 2200):
        raise argparse.ArgumentTypeError(f"{text!r} is not a year from 1800 to 2200")
    return int(text)


def _deviations(text: str) -> float:
    with suppress(ValueError):
        if abs(float(text)) <= 5:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of SDs from -5 to 5")


def _finite(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.3")


def _growth(text: str) -> tuple[str, float]:
    species, _, rate = text.rpartition("=")
    return species.strip(), _finite(rate)


def _init_options(init: argparse.ArgumentParser) -> None:
    add = init.add_argument
    add("folder", type=_path, metavar="DIR")
    add("--counts", type=_path, metavar="FILE", help="a year and a number in each row, at least")
    add("--drivers", type=_path, metavar="FILE", help="rain, water or the like, by year or month")
    add("--harvests", type=_path, metavar="FILE", help="animals taken after each year's count")
    add(
        "--region",
        action="append",
        metavar="NAME",
        help="a hunted one (default: all); may be repeated",
    )
    add(
        "--growth-rate",
        type=_growth,
        action="append",
        metavar="[SPECIES=]R",
        help="the largest yearly growth of log numbers; may be repeated",
    )
    add("--adult-survival", type=_finite, metavar="S", help="without hunting; in place of that")
    add("--first-breeding", type=_finite, metavar="AGE", help="in years; with --adult-survival")
    add("--title", metavar="TEXT", help="of the report")
    add("--place", metavar="TEXT", help="the name of the hunted area")
    add("--animals", metavar="WORD", help="the word for them, such as ducks")
    add("--survey-month", type=int, metavar="M", help="1 to 12; needed for a monthly driver")


def _parser() -> argparse.ArgumentParser:
    settings = argparse.ArgumentParser(add_help=False)
    settings.add_argument(
        "--config", type=_path, metavar="FILE", help="TOML laid over data/parameters.toml"
    )
    settings.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="SECTION.KEY=VALUE",
        help="change one setting; may be repeated",
    )
    inputs = argparse.ArgumentParser(add_help=False, parents=[settings])
    inputs.add_argument(
        "--data", type=_path, metavar="DIR", help="its files replace the study's of the same name"
    )
    download = argparse.ArgumentParser(add_help=False, parents=[settings])
    download.add_argument("file", type=_path, metavar="FILE", help="the official download")
    download.add_argument(
        "--data", type=_path, metavar="DIR", help="receives the tables (default: the study's data/)"
    )
    download.add_argument("--force", action="store_true", help="replace tables that exist")
    threads = argparse.ArgumentParser(add_help=False, parents=[inputs])
    threads.add_argument("--jobs", type=_jobs, metavar="N", help="threads (default: one a core)")
    threads.add_argument("--scheduler", metavar="ADDRESS", help="simulate on this Dask cluster")
    work = argparse.ArgumentParser(add_help=False, parents=[threads])
    work.add_argument("--quick", action="store_true", help="few replicates: a trial, not a result")
    work.add_argument(
        "--out",
        type=_path,
        metavar="DIR",
        help="receives report/ and figures/ (default: the study)",
    )

    parser = argparse.ArgumentParser(
        prog="wildharvest", description="Models for deciding how much wildlife can be hunted."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, module: str, text: str, *parents: argparse.ArgumentParser
    ) -> argparse.ArgumentParser:
        # An abbreviation that works today could become ambiguous when a release adds an option.
        added = commands.add_parser(
            name, help=text, description=text, parents=parents, allow_abbrev=False
        )
        added.set_defaults(module=f"wildharvest.commands.{module}")
        return added

    run = command("run", "studies", "Rebuild the report.", work)
    run.add_argument(
        "--only", metavar="NN", help="these notebooks and what they need, such as 05 or 01-08"
    )
    run.add_argument("--force", action="store_true", help="rerun notebooks that are up to date")
    command("simulate", "studies", "Run the duck scenarios without the notebooks.", work)
    command("check", "studies", "Read every input and setting, and say what was understood.", work)
    quota = command("quota", "quota", "Advise next season's quota from a survey.", threads)
    quota.add_argument("--species", metavar="NAME")
    quota.add_argument("--estimate", metavar="N", help="animals in the hunted area")
    quota.add_argument("--cv", metavar="X", help="the estimate's CV, such as 0.2")
    quota.add_argument("--se", metavar="N", help="its standard error, in place of --cv")
    quota.add_argument("--lower", metavar="N", help="with --upper, 95%% limits in place of --cv")
    quota.add_argument("--upper", metavar="N")
    quota.add_argument("--surveys", type=_path, metavar="FILE", help="a table in place of those")
    quota.add_argument("--year", type=_year, help="that of the survey (default: a new one)")
    quota.add_argument(
        "--allow-older", action="store_true", help="accept a species that was last surveyed earlier"
    )
    quota.add_argument(
        "--driver",
        type=_deviations,
        metavar="SDS",
        help="that year's drought index or other driver, in SDs from its mean, such as -2",
    )
    quota.add_argument(
        "--basis",
        choices=["fitted", "published"],
        default="fitted",
        help="the model that advises (default: fitted)",
    )
    quota.add_argument(
        "--floor",
        choices=["unharvested", "capacity"],
        default="unharvested",
        help="what the floor is a share of (default: unharvested)",
    )
    quota.add_argument("--json", action="store_true", help="print JSON")
    _init_options(
        command(
            "init", "init", "Make a new study: of your own animals, or a copy of the shipped one."
        )
    )
    compare = command("compare", "reports", "Say what changed between two built reports.")
    for name in ("old", "new"):
        compare.add_argument(name, metavar=name.upper(), help="a report's folder, or its kept name")
    compare.add_argument(
        "--out", type=_path, metavar="FILE", help="the page to write (default: comparison.html)"
    )
    keep = command("keep", "reports", "Keep a copy of the report under a name.")
    keep.add_argument("name", metavar="NAME", help="such as 2026")
    keep.add_argument("--out", type=_path, metavar="DIR", help="holds report/ (default: the study)")
    spei = command(
        "import-spei", "folders", "Average an SPEI grid (NetCDF) by subregion.", download
    )
    spei.add_argument(
        "--boundaries", type=_path, metavar="FILE", help="GeoJSON to use in place of grid_cells"
    )
    spei.add_argument(
        "--first-year", type=int, default=1950, metavar="YEAR", help="default: 1950, as in Prowse"
    )
    command("import-eaws", "folders", "Sum the waterbird survey's wetland records.", download)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 done, 2 bad input or usage, 130 Ctrl-C, 1 anything else."""
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):
            output.reconfigure(errors="replace")  # a console may lack a name's letters
    options = _parser().parse_args(arguments)
    try:
        getattr(import_module(options.module), options.command.replace("-", "_"))(options)
    except WildharvestError as error:
        return _fail(str(error), error, error.exit_status)
    except KeyboardInterrupt as error:
        return _fail("Interrupted.", error, _INTERRUPTED)
    except MemoryError as error:
        return _fail("Out of memory. Lower --jobs or the replicates, and run again.", error, 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        mend = "Free some space" if is_full else "Check the path and its permissions"
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}. {mend}, and run again.", error, 1)
    return 0


def _fail(message: str, error: BaseException, status: int) -> int:
    sys.stdout.flush()
    print(message, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
    return status
