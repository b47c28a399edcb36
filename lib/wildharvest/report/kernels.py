"""Running notebooks through papermill, side by side, in kernels that ignore the user's set-up."""

import ast
import errno
import json
import logging
import os
import re
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from functools import partial
from graphlib import TopologicalSorter
from pathlib import Path
from queue import Empty
from typing import TYPE_CHECKING, Any

from wildharvest import __version__
from wildharvest.core import cache
from wildharvest.core.files import write_whole
from wildharvest.core.parallel import ON_TERMINAL
from wildharvest.errors import InputError, WildharvestError
from wildharvest.report import fork_server
from wildharvest.report.forks import Forks, plain_environment
from wildharvest.report.notebooks import Notebook, parsed, sources

# Jupyter's libraries are loaded where they are used: they are slow, and a rerun may start no kernel.
if TYPE_CHECKING:
    from nbformat import NotebookNode
    from papermill.exceptions import PapermillExecutionError

_KERNEL = "wildharvest"
_MOST_STARTS = 3
_START_SECONDS = 600  # a start loads the notebook's libraries, perhaps from a slow network drive
_FOLDER_OF_WARNING = re.compile(r"^(?:[A-Za-z]:)?[/\\].*[/\\](?=[^/\\\n]+\.py:\d+: \w+: )", re.M)
# Known to be safe to load before a fork, and to change no other notebook's results.
_LOADED_AHEAD = ("wildharvest", "numpy", "pandas", "scipy", "matplotlib", "seaborn")
_ARGUMENTS = [
    *("-f", "{connection_file}"),
    "--IPKernelApp.capture_fd_output=False",
    "--IPKernelApp.log_level=ERROR",
    "--HistoryManager.enabled=False",
]
_FOR_FIGURES = (
    "import matplotlib.style, matplotlib.backends.backend_agg, PIL.Image as i; i.preinit()"
)
# What `Chapter.fit` loads. Numba's first use takes a third of a second, even for a cached loop.
_FOR_FITS = (
    "import wildharvest.results.result, scipy.optimize, numba; numba.njit('void()')(lambda: None)"
)


def side_by_side(
    notebooks: list[Notebook],
    work: Callable[[Notebook], None],
    width: int,
    stop: Callable[[], None],
) -> None:
    """Do the `work` on `width` notebooks at a time, each after those that it reads.

    After a failure or Ctrl-C, `stop` the rest.
    """
    needs = {one: sources(one, notebooks) for one in notebooks}
    if notebooks and (last := notebooks[-1]).is_front_page:
        needs[last] = needs[last] or notebooks[:-1]  # one that names no table comes after them all
    # The longest chains start first, so that no core is left idle at the end.
    chain: dict[Notebook, int] = {}
    for notebook in reversed(notebooks):
        later = (n for other, n in chain.items() if notebook in needs[other] or other.is_front_page)
        chain[notebook] = 1 + max(later, default=0)
    order = sorted(notebooks, key=lambda one: -chain[one]) if width > 1 else notebooks

    graph = TopologicalSorter(needs)
    graph.prepare()
    ready: list[Notebook] = []
    running: dict[Future[None], Notebook] = {}
    with ThreadPoolExecutor(width) as pool:
        try:
            while graph.is_active():
                ready = sorted([*ready, *graph.get_ready()], key=order.index)
                while ready and len(running) < width:
                    notebook = ready.pop(0)
                    running[pool.submit(work, notebook)] = notebook
                # A wait with no timeout could not be interrupted on Windows.
                for future in wait(running, 0.25, FIRST_COMPLETED).done:
                    future.result()
                    graph.done(running.pop(future))
        except BaseException:
            stop()
            raise


def run_option(
    notebook: Notebook, study_folder: Path, folder: Path, tables: Mapping[str, Path]
) -> dict[str, Any]:
    """Tells `open_chapter` of the empty `folder` to fill, and the `tables` that it may read."""
    run = {"study": study_folder, "notebook": notebook.name, "folder": folder, "tables": tables}
    return {"run": run}


def execute(
    notebook: Notebook, executed: Path, options: dict[str, Any], kernels: "Kernels | None" = None
) -> None:
    """Run `notebook` with these options, and save it with its outputs as `executed`."""
    if kernels is None:
        with closing(Kernels()) as own:
            return execute(notebook, executed, options, own)
    kernels.prepare(notebook)

    import nbformat
    from nbclient.exceptions import DeadKernelError
    from papermill.exceptions import PapermillExecutionError

    for name in ("papermill", "traitlets"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        document = _run(notebook, executed, options, kernels)
    except PapermillExecutionError as error:
        raise _failure(notebook, error) from None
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


def _failure(notebook: Notebook, error: "PapermillExecutionError") -> WildharvestError:
    cause = re.sub(r"\x1b\[[\d;]*m", "", str(error.evalue))
    if error.ename == InputError.__name__:
        return InputError(f"{notebook.name} refused its input:", cause)
    if name := _missing_name(f"{error.ename}: {cause}", error.source):
        return InputError(
            f"{notebook.name} uses {name} in cell [{error.exec_count}], and wildharvest "
            f"{__version__} has no such name.",
            notebook.upgrade_advice
            or "Check its spelling, or see “Programs and notebooks” in the changelog.",
        )
    message = f"{notebook.name} failed in cell [{error.exec_count}]: {error.ename}: {cause}"
    if cause.startswith((f"[Errno {errno.ENOSPC}]", f"[Errno {errno.EDQUOT}]")):
        return WildharvestError(f"{message}. Free some space, and run again.")
    return WildharvestError(f"{message}\n{notebook.upgrade_advice}".rstrip())


def _missing_name(error: str, cell: str) -> str:
    """The name in the library that a `cell` failed to find, if that is what its `error` says."""
    module = r"'(?P<module>wildharvest[\w.]*)'"
    for pattern in (
        rf"ImportError: cannot import name '(?P<name>\w+)' from {module}",
        rf"AttributeError: module {module} has no attribute '(?P<name>\w+)'",
        r"ModuleNotFoundError: No module named '(?P<module>wildharvest)\.(?P<name>[\w.]+)'",
    ):
        if found := re.match(pattern, error):
            return f"{found['module']}.{found['name']}"
    found = re.match(r"AttributeError: .*'(\w+)'(?: object)? has no attribute '(\w+)'", error)
    if not found or f".{found[2]}" not in cell:
        return ""
    # Of an object, the error gives only the name of its class.
    owner, name = found.groups()
    modules = (path.read_text("utf-8") for path in Path(__file__).parents[1].rglob("*.py"))
    definition = re.compile(rf"^class {owner}\b.*\n(?:(?: .*)?\n)*", re.MULTILINE)
    bodies = [body for text in modules for body in definition.findall(text)]
    # A setting that the class has, but that the notebook has not declared, is not gone.
    is_gone = bodies and not any(f"\n    {name}: " in body for body in bodies)
    return f"{owner}.{name}" if is_gone else ""


def _run(
    notebook: Notebook, executed: Path, options: dict[str, Any], kernels: "Kernels"
) -> "NotebookNode":
    """A kernel that ends before its first cell is tried again, and then without a fork.

    It may only have lost a port, or a library may no longer bear being forked.
    """
    import papermill

    has_started = threading.Event()
    for attempt in range(_MOST_STARTS):
        deadline = time.monotonic() + _START_SECONDS
        try:
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
                manager = kernels.manager(notebook, Path(scratch), may_fork=attempt == 0)
                return papermill.execute_notebook(
                    _literal(notebook.path),
                    _literal(executed),
                    parameters={"options": json.loads(json.dumps(options, default=str))},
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


def _forget_paths(document: "NotebookNode") -> None:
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


def environment_for(name: str, scratch: Path) -> dict[str, str]:
    values = plain_environment(scratch) | {ON_TERMINAL: name}
    if folder := values.get(cache.VARIABLE):  # a kernel works in the notebooks' folder
        values[cache.VARIABLE] = str(Path(folder).absolute())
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
    lines = []
    for statement in (one for cell in parsed(notebook.code) for one in cell.body):
        if isinstance(statement, ast.Import):
            lines += [f"import {alias.name}" for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            lines.append(ast.unparse(statement))
    return "\n".join(line for line in lines if line.split()[1].split(".")[0] in _LOADED_AHEAD)


async def _answers(client: Any, timeout: float) -> None:
    """Wait until a kernel does. Jupyter's own wait goes on until it has been silent for 0.2 s."""
    deadline = time.monotonic() + timeout
    client.kernel_info()
    while await client.is_alive() and time.monotonic() < deadline:
        with suppress(Empty):
            await client.get_shell_msg(timeout=0.2)
            client.kernel_info()  # again, as what it broadcasts is lost until we are subscribed
            await client.get_iopub_msg(timeout=0.02)
            return
    raise RuntimeError("The kernel ended, or did not answer, as it started.")


class Kernels:
    """The kernels of one run, which any thread may start, and another may stop."""

    def __init__(self, forks: Forks | None = None) -> None:
        self._managers: list[Any] = []
        self.is_stopped = False
        self._lock = threading.Lock()
        self._forks = forks or Forks()
        self._for_later = ""

    def prepare(self, notebook: Notebook) -> None:
        with self._lock:
            self._forks.start(_imports(notebook))

    def expect(self, notebooks: list[Notebook]) -> None:
        """Have the server get ready for these, while the next kernel works."""
        has_fits = any("chapter.fit(" in cell for one in notebooks for cell in one.code)
        self._for_later = "\n".join([*map(_imports, notebooks), _FOR_FIGURES, _FOR_FITS * has_fits])

    def _launcher(self, notebook: Notebook, may_fork: bool) -> list[str]:
        self.prepare(notebook)
        with self._lock:
            forked = self._forks.launcher() if may_fork else None
        return forked or [sys.executable, "-m", "ipykernel_launcher"]

    def close(self) -> None:
        """Once no kernel is wanted any more."""
        self._forks.close()

    def manager(self, notebook: Notebook, scratch: Path, *, may_fork: bool = True) -> type:
        """One that starts this very Python: the user's "python3" may be another."""
        import zmq
        from jupyter_client.kernelspec import KernelSpec
        from jupyter_client.manager import AsyncKernelManager

        kernels, argv = self, [*self._launcher(notebook, may_fork), *_ARGUMENTS]
        environment = environment_for(notebook.name, scratch)
        environment[fork_server.IMPORTS] = _imports(notebook)
        environment[fork_server.FOR_LATER], self._for_later = self._for_later, ""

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

            def client(self, **options: Any) -> Any:
                client: Any = super().client(**options)
                client.context.setsockopt(zmq.RECONNECT_IVL, 5)  # in ms, and by default 100
                client.wait_for_ready = partial(_answers, client)
                return client

            async def shutdown_kernel(self, **options: Any) -> None:  # type: ignore[override]
                # Jupyter would kill it too, but then sleep for 0.1 s before looking again.
                if self.provisioner and (process := getattr(self.provisioner, "process", None)):
                    await self.provisioner.kill()
                    process.wait()
                await super().shutdown_kernel(**options)

        return Manager

    def stop(self) -> None:
        """Kill them all, and any that is still starting."""
        self.is_stopped = True
        for manager in self._managers:
            if process := getattr(manager.provisioner, "process", None):
                process.kill()
