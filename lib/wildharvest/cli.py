"""The `wildharvest` command: its options, and how it ends. The work is in `commands`."""

import argparse
import atexit
import errno
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from wildharvest import __version__
from wildharvest.commands import option_types as types
from wildharvest.commands import options
from wildharvest.core.threads import ONE_THREAD
from wildharvest.errors import WildharvestError

_INTERRUPTED = 130


def _parser() -> argparse.ArgumentParser:
    settings = argparse.ArgumentParser(add_help=False)
    settings.add_argument(
        "--config", type=types.path, metavar="FILE", help="TOML laid over data/parameters.toml"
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
        "--data",
        type=types.path,
        metavar="DIR",
        help="its files replace the study's of the same name",
    )
    download = argparse.ArgumentParser(add_help=False, parents=[settings])
    download.add_argument("file", type=types.path, metavar="PATH", help="what to import")
    download.add_argument(
        "--data",
        type=types.path,
        metavar="DIR",
        help="receives the tables (default: the study's data/)",
    )
    download.add_argument("--force", action="store_true", help="replace tables that exist")
    threads = argparse.ArgumentParser(add_help=False, parents=[inputs])
    threads.add_argument(
        "--jobs", type=types.jobs, metavar="N", help="threads (default: one a core)"
    )
    threads.add_argument("--scheduler", metavar="ADDRESS", help="simulate on this Dask cluster")
    work = argparse.ArgumentParser(add_help=False, parents=[threads])
    work.add_argument("--quick", action="store_true", help="few replicates: a trial, not a result")
    work.add_argument(
        "--out",
        type=types.path,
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
    options.for_quota(command("quota", "quota", "Advise next season's quota.", threads))
    options.for_forecast(
        command(
            "forecast", "forecast", "Say where numbers stand, and what each take would do.", threads
        )
    )
    options.for_init(
        command(
            "init", "init", "Make a new study: of your own animals, or a copy of the shipped one."
        )
    )
    command("examples", "examples", "Copy the tutorials' tables into examples/, in this folder.")
    upgrade = command("upgrade", "upgrade", "Renew the study's unedited notebooks and tables.")
    upgrade.add_argument("--dry-run", action="store_true", help="only say what would be done")
    options.for_estimate(command("estimate", "estimate", "Estimate abundance from line transects."))
    compare = command("compare", "reports", "Say what changed between two built reports.")
    for name in ("old", "new"):
        compare.add_argument(name, metavar=name.upper(), help="a report's folder, or its kept name")
    compare.add_argument(
        "--out",
        type=types.path,
        metavar="FILE",
        help="the page to write (default: comparison.html)",
    )
    keep = command("keep", "reports", "Keep a copy of the report under a name.")
    keep.add_argument("name", metavar="NAME", help="such as 2026")
    keep.add_argument(
        "--out", type=types.path, metavar="DIR", help="holds report/ (default: the study)"
    )
    spei = command(
        "import-spei", "imports", "Average an SPEI grid (NetCDF) by subregion.", download
    )
    options.for_grids(spei)
    options.for_weather(
        command(
            "import-weather", "imports", "Compute the drought index from monthly weather.", download
        )
    )
    options.for_water(
        command(
            "import-water", "imports", "Summarise a folder of wetlands' satellite series.", download
        )
    )
    eaws = command(
        "import-eaws", "imports", "Sum the waterbird survey's wetland records.", download
    )
    eaws.add_argument(
        "--passes",
        choices=("mean", "max", "sum"),
        default="mean",
        help="how repeated passes over a wetland combine (default: mean)",
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 done, 2 bad input or usage, 130 Ctrl-C, 1 anything else."""
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):
            output.reconfigure(errors="replace")  # a console may lack a name's letters
    given = _parser().parse_args(arguments)
    if "numpy" not in sys.modules:  # so this process is ours, and not a program that calls us
        _tune_libraries()
    try:
        getattr(import_module(given.module), given.command.replace("-", "_"))(given)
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
        fix = "Free some space" if is_full else "Check the path and its permissions"
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}. {fix}, and run again.", error, 1)
    return 0


def _tune_libraries() -> None:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    # nbformat would spend two seconds loading this optional checker of addresses, and never use it.
    modules: dict[str, Any] = sys.modules
    modules.setdefault("rfc3987_syntax", None)
    atexit.register(gc.freeze)  # or an eighth of a quota's time goes on collecting garbage at exit


def _fail(message: str, error: BaseException, status: int) -> int:
    sys.stdout.flush()
    print(message, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
    return status
