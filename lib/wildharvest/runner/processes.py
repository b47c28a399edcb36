"""The Python processes in which notebooks run, shielded from the user's environment."""

import ast
import os
import shutil
import site
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from wildharvest.core import ONE_THREAD, cache
from wildharvest.core.parallel import ON_TERMINAL
from wildharvest.report.notebooks import Notebook
from wildharvest.runner import fork_server

# Known to be safe to load before a fork, and to change no other notebook's results.
_LOADED_AHEAD = ("wildharvest", "numpy", "pandas", "scipy", "matplotlib", "seaborn")
_ARGUMENTS = [
    *("-f", "{connection_file}"),
    "--IPKernelApp.capture_fd_output=False",
    "--IPKernelApp.log_level=ERROR",
    "--HistoryManager.enabled=False",
]
# A user's values of these could change a result, or put warnings into the pages.
_UNSET = (
    "JAX_",
    "XLA_",
    "NPY_",
    "NUMBA_",
    "NUMPYRO_",
    "PANDAS_",
    "TQDM_",
    "PYTHONWARNINGS",
    "PYTHONOPTIMIZE",
    "PYTHONSAFEPATH",
)


def environment_for(name: str, scratch: Path) -> dict[str, str]:
    """The user's, less all that could change a result."""
    values = {key: value for key, value in os.environ.items() if not key.startswith(_UNSET)}
    (scratch / "matplotlibrc").touch()
    values |= ONE_THREAD | {
        ON_TERMINAL: name,
        "IPYTHONDIR": str(scratch),  # with no start-up files
        "MATPLOTLIBRC": str(scratch / "matplotlibrc"),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "JAX_PLATFORMS": "cpu",
        "PYDEVD_DISABLE_FILE_VALIDATION": "1",  # older kernels warn of their debugger at each start
    }
    if folder := values.get(cache.VARIABLE):  # a kernel works in the notebooks' folder
        values[cache.VARIABLE] = str(Path(folder).absolute())
    if (source_root := str(Path(__file__).parents[2])) not in site.getsitepackages():
        paths = [source_root, *filter(None, [values.get("PYTHONPATH")])]
        values["PYTHONPATH"] = os.pathsep.join(paths)
    return values


def _transport(scratch: Path) -> dict[str, str]:
    """Socket files where they work: a port can be taken before the kernel comes to open it."""
    if os.name == "posix":
        # The path may be too long or not UTF-8, or its file system may hold no sockets.
        with suppress(OSError, UnicodeError), socket.socket(socket.AF_UNIX) as trial:
            trial.bind(str(scratch / "kernel-0").encode())  # Jupyter numbers its own from 1
            return {"transport": "ipc", "ip": str(scratch / "kernel")}
    return {}


def _imports(notebook: Notebook) -> str:
    """Its statements that the fork server may run ahead of it, one to a line."""
    statements: list[ast.stmt] = []
    for source in (source for kind, source in notebook.cells if kind == "code"):
        with suppress(SyntaxError, ValueError):  # such as IPython's magics
            statements += ast.parse(source).body
    lines = [
        f"import {a.name}" for one in statements if isinstance(one, ast.Import) for a in one.names
    ]
    lines += [ast.unparse(one) for one in statements if isinstance(one, ast.ImportFrom)]
    return "\n".join(line for line in lines if line.split()[1].split(".")[0] in _LOADED_AHEAD)


class Kernels:
    """The kernels of one run, which any thread may start, and another may stop."""

    def __init__(self) -> None:
        self._managers: list[Any] = []
        self.is_stopped = False
        self._lock = threading.Lock()
        self._server: subprocess.Popen | None = None
        self._scratch: Path | None = None

    def prepare(self, notebook: Notebook) -> None:
        """Begin to load the libraries, while the runner loads its own."""
        with self._lock:
            # Off Linux, a fork is missing or unsafe.
            if sys.platform == "linux" and self._scratch is None:
                self._scratch = Path(tempfile.mkdtemp())  # which no other user can enter
                with suppress(OSError):
                    self._start_server(self._scratch, notebook)

    def _launcher(self, notebook: Notebook, may_fork: bool) -> list[str]:
        self.prepare(notebook)
        if self._scratch is None or not may_fork:
            return [sys.executable, "-m", "ipykernel_launcher"]
        address = str(self._scratch / "kernels")
        return [sys.executable, "-P", "-S", fork_server.__file__, address]

    def _start_server(self, scratch: Path, first: Notebook) -> None:
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(scratch / "kernels"))
            listener.listen()
            self._server = subprocess.Popen(
                [sys.executable, fork_server.__file__, "--serve", str(listener.fileno())],
                stdin=subprocess.PIPE,
                cwd=first.path.parent,
                env=environment_for("", scratch) | {fork_server.IMPORTS: _imports(first)},
                pass_fds=[listener.fileno()],
                start_new_session=True,  # Ctrl-C is the runner's to handle
            )

    def close(self) -> None:
        """Once no kernel is wanted any more."""
        if self._server is not None:
            self._server.communicate()
        if self._scratch is not None:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def manager(self, notebook: Notebook, scratch: Path, *, may_fork: bool = True) -> type:
        """One that starts this very Python: the user's "python3" may be another."""
        from jupyter_client.kernelspec import KernelSpec  # slow, and a rerun may start none
        from jupyter_client.manager import AsyncKernelManager

        kernels, argv = self, [*self._launcher(notebook, may_fork), *_ARGUMENTS]
        environment = environment_for(notebook.name, scratch)
        environment[fork_server.IMPORTS] = _imports(notebook)

        class Manager(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                super().__init__(**options | _transport(scratch))

            @property
            def kernel_spec(self) -> KernelSpec:
                return KernelSpec(argv=argv, display_name="wildharvest", language="python")

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options | {"env": environment})
                kernels._managers.append(self)
                if kernels.is_stopped:
                    kernels.stop()

        return Manager

    def stop(self) -> None:
        """Kill them all, and any that is still starting."""
        self.is_stopped = True
        for manager in self._managers:
            if process := getattr(manager.provisioner, "process", None):
                process.kill()
