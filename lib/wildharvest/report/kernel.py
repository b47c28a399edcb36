"""Running one notebook through papermill, in this environment's own Python."""

import errno
import json
import logging
import os
import re
import site
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError
from papermill.exceptions import PapermillExecutionError

from wildharvest.core.progress import ON_TERMINAL
from wildharvest.errors import InputError, WildharvestError
from wildharvest.report.files import write_whole
from wildharvest.report.notebooks import Notebook

_KERNEL = "wildharvest"


@contextmanager
def _own_kernel(name: str) -> Iterator[None]:
    """Register a kernel for the length of a run: the user's "python3" may be another Python."""
    source_root = str(Path(__file__).parents[2])
    spec = {
        "display_name": _KERNEL,
        "language": "python",
        "argv": [
            *(sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"),
            "--IPKernelApp.capture_fd_output=False",
            "--IPKernelApp.log_level=ERROR",
            "--HistoryManager.enabled=False",
        ],
    }
    before = dict(os.environ)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "kernels", _KERNEL, "kernel.json")
        file.parent.mkdir(parents=True)
        file.write_text(json.dumps(spec), encoding="utf-8")
        # An empty IPython profile keeps the user's start-up files out of the results.
        os.environ.update({"JUPYTER_PATH": folder, "IPYTHONDIR": folder, ON_TERMINAL: name})
        # Our matrices are small, so more threads inside BLAS would only fight those of the batches.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        if source_root not in site.getsitepackages():
            paths = [source_root, *filter(None, [before.get("PYTHONPATH")])]
            os.environ["PYTHONPATH"] = os.pathsep.join(paths)
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)


def execute(notebook: Notebook, executed: Path, options: dict[str, Any]) -> None:
    """Run `notebook` with these options, and save it with its outputs as `executed`."""
    for name in ("papermill", "traitlets"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        with _own_kernel(notebook.name):
            document = papermill.execute_notebook(
                _literal(notebook.path),
                _literal(executed),
                parameters={"options": options},
                kernel_name=_KERNEL,
                cwd=notebook.path.parent,
                progress_bar=False,
                request_save_on_cell_execute=False,
                shutdown_kernel="immediate",
            )
    except PapermillExecutionError as error:
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(error.evalue))
        if error.ename == InputError.__name__:
            raise InputError(f"{notebook.name} refused its input:", cause) from None
        is_full = cause.startswith((f"[Errno {errno.ENOSPC}]", f"[Errno {errno.EDQUOT}]"))
        fix = ". Free some space, and run again." * is_full
        raise WildharvestError(
            f"{notebook.name} failed in cell [{error.exec_count}]: {error.ename}: {cause}{fix}"
        ) from None
    except DeadKernelError:
        raise WildharvestError(
            f"{notebook.name} failed: its Python process died, perhaps for want of memory."
        ) from None
    except OSError:
        raise
    except Exception as error:  # such as a damaged notebook, or a kernel that would not start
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


def _literal(path: Path) -> str:
    # papermill fills in {names} in its paths.
    return str(path).replace("{", "{{").replace("}", "}}")
