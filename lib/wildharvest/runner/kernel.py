"""Running one notebook through papermill, in this environment's own Python."""

import errno
import logging
import re
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError
from papermill.exceptions import PapermillExecutionError

from wildharvest.core.files import write_whole
from wildharvest.errors import InputError, WildharvestError
from wildharvest.report.notebooks import Notebook
from wildharvest.runner.processes import Kernels

_KERNEL = "wildharvest"
_MOST_STARTS = 3
_START_SECONDS = 600  # a start loads the notebook's libraries, perhaps from a slow network drive
_FOLDER_OF_WARNING = re.compile(r"^(?:[A-Za-z]:)?[/\\].*[/\\](?=[^/\\\n]+\.py:\d+: \w+: )", re.M)


def execute(
    notebook: Notebook, executed: Path, options: dict[str, Any], kernels: Kernels | None = None
) -> None:
    """Run `notebook` with these options, and save it with its outputs as `executed`."""
    if kernels is None:
        with closing(Kernels()) as own:
            return execute(notebook, executed, options, own)
    for name in ("papermill", "traitlets"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        document = _run(notebook, executed, options, kernels)
    except PapermillExecutionError as error:
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(error.evalue))
        if error.ename == InputError.__name__:
            raise InputError(f"{notebook.name} refused its input:", cause) from None
        is_full = cause.startswith((f"[Errno {errno.ENOSPC}]", f"[Errno {errno.EDQUOT}]"))
        fix = ". Free some space, and run again." if is_full else ""
        raise WildharvestError(
            f"{notebook.name} failed in cell [{error.exec_count}]: {error.ename}: {cause}{fix}"
        ) from None
    except DeadKernelError:
        raise WildharvestError(
            f"{notebook.name} failed: its Python process died, perhaps for want of memory."
        ) from None
    except (OSError, WildharvestError):
        raise
    except Exception as error:  # such as a damaged notebook
        raise WildharvestError(
            f"{notebook.name} could not be run: {type(error).__name__}: {error}"
        ) from None

    for cell in document.cells:
        # papermill takes sys.exit() for success, and leaves the later cells unrun.
        if any(output.get("ename") == "SystemExit" for output in cell.get("outputs", ())):
            raise WildharvestError(
                f"{notebook.name} failed in cell [{cell.execution_count}]: it exits before its end."
            )
    _forget_paths(document)
    write_whole(executed, nbformat.writes(document).encode())


def _run(
    notebook: Notebook, executed: Path, options: dict[str, Any], kernels: Kernels
) -> nbformat.NotebookNode:
    """A kernel that ends before its first cell is tried again, and then without a fork.

    It may only have lost a port, or a library may no longer bear being forked.
    """
    has_started = threading.Event()
    for attempt in range(_MOST_STARTS):
        deadline = time.monotonic() + _START_SECONDS
        try:
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
                manager = kernels.manager(notebook, Path(scratch), may_fork=attempt == 0)
                return papermill.execute_notebook(
                    _literal(notebook.path),
                    _literal(executed),
                    parameters={"options": options},
                    kernel_name=_KERNEL,
                    kernel_manager_class=manager,
                    on_notebook_start=lambda **_: has_started.set(),
                    resources={"metadata": {"path": str(notebook.path.parent)}},
                    progress_bar=False,
                    request_save_on_cell_execute=False,
                    shutdown_kernel="immediate",
                    start_timeout=_START_SECONDS,
                )
        except RuntimeError:  # Jupyter has no class for a failure to start
            if has_started.is_set() or kernels.is_stopped or time.monotonic() > deadline:
                raise
    raise WildharvestError(
        f"{notebook.name} could not be run: its Python process ended as it started, "
        f"{_MOST_STARTS} times. Any message above gives the cause."
    )


def _forget_paths(document: nbformat.NotebookNode) -> None:
    """The executed notebook is published, so it must not name this machine's folders."""
    del document.metadata["papermill"]
    document.metadata["kernelspec"] = {
        "name": "python3",
        "display_name": "Python 3",
        "language": "python",
    }
    document.cells = [
        cell
        for cell in document.cells
        if "injected-parameters" not in cell.metadata.get("tags", ())
    ]
    for output in (output for cell in document.cells for output in cell.get("outputs", ())):
        if output.get("name") == "stderr":
            output.text = _FOLDER_OF_WARNING.sub("", output.text)


def _literal(path: Path) -> str:
    # papermill fills in {names} in its paths.
    return str(path).replace("{", "{{").replace("}", "}}")
