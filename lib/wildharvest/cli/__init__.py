"""The `wildharvest` command: its options and its exit status. The work is the library's.

Each command imports what it needs when it runs, so that none waits for the others' libraries.
"""

import errno
import io
import os
import sys
from collections.abc import Sequence
from typing import Any

import click

from wildharvest import __version__
from wildharvest.cli import advice, data, report, study
from wildharvest.core import ONE_THREAD, tune_memory
from wildharvest.errors import WildharvestError

_INTERRUPTED = 130


@click.group(
    commands=[*study.COMMANDS, *advice.COMMANDS, *report.COMMANDS, *data.COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="wildharvest %(version)s")
def wildharvest() -> None:
    """Models for deciding how much wildlife can be hunted."""
    if "numpy" not in sys.modules:  # so this process is ours, and not a program that calls us
        _tune_libraries()


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 done, 2 bad input or usage, 130 Ctrl-C, 1 anything else."""
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):
            output.reconfigure(errors="replace")  # a console may lack a name's letters
    given = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with wildharvest.make_context("wildharvest", given) as context:
            wildharvest.invoke(context)
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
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
    tune_memory()


def _fail(message: str, error: BaseException, status: int) -> int:
    sys.stdout.flush()
    print(message, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
    return status
