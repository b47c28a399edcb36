"""A run's side of `fork_server`. This loads no library, so the command can start the server first."""

import os
import shutil
import site
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from wildharvest.core import ONE_THREAD
from wildharvest.report import fork_server

_LIBRARY = Path(__file__).parents[1]
_USUAL = "import wildharvest.report.chapter, wildharvest.results.result"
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


def plain_environment(scratch: Path) -> dict[str, str]:
    """The user's, less all that could change a result."""
    values = {key: value for key, value in os.environ.items() if not key.startswith(_UNSET)}
    (scratch / "matplotlibrc").touch()
    values |= ONE_THREAD | {
        "IPYTHONDIR": str(scratch),  # with no start-up files
        "MATPLOTLIBRC": str(scratch / "matplotlibrc"),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "JAX_PLATFORMS": "cpu",
        "PYDEVD_DISABLE_FILE_VALIDATION": "1",  # older kernels warn of their debugger at each start
    }
    paths = list(map(os.path.abspath, filter(None, values.get("PYTHONPATH", "").split(os.pathsep))))
    if (source_root := str(_LIBRARY.parent)) not in site.getsitepackages():
        paths.insert(0, source_root)
    return values | {"PYTHONPATH": os.pathsep.join(paths)}


class Forks:
    """The server of one run. Off Linux there is none, as a fork is missing or unsafe."""

    def __init__(self) -> None:
        self._server: subprocess.Popen | None = None
        self._scratch: Path | None = None
        self._is_used, self._started = False, 0.0

    def start(self, imports: str = _USUAL) -> None:
        """Begin to load these libraries, while this process loads its own. It starts only once."""
        if sys.platform == "linux" and self._scratch is None:
            self._started = time.time()
            with suppress(OSError):
                self._scratch = Path(tempfile.mkdtemp())  # which no other user can enter
                self._start_server(self._scratch, imports)

    def _start_server(self, scratch: Path, imports: str) -> None:
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(scratch / "kernels"))
            listener.listen()
            self._server = subprocess.Popen(
                [sys.executable, fork_server.__file__, "--serve", str(listener.fileno())],
                stdin=subprocess.PIPE,
                cwd=scratch,
                env=plain_environment(scratch) | {fork_server.IMPORTS: imports},
                pass_fds=[listener.fileno()],
                start_new_session=True,  # Ctrl-C is the build's to handle
            )

    def launcher(self) -> list[str] | None:
        """The command that starts a forked kernel, if there can be one."""
        if self._scratch is None:
            return None
        if not self._is_used and self._is_stale():
            self.close()  # so that each stand-in becomes an ordinary kernel
        self._is_used = True
        return [sys.executable, "-P", "-S", fork_server.__file__, str(self._scratch / "kernels")]

    def _is_stale(self) -> bool:
        """The server may have loaded a file before the run took its checksum, and before an edit."""
        edits = (path.stat().st_mtime for path in _LIBRARY.rglob("*.py"))
        return any(self._started <= edit <= time.time() for edit in edits)

    def close(self) -> None:
        """Once no kernel is wanted any more."""
        if server := self._server:
            if not self._is_used:
                server.kill()  # it may still be loading, and has no kernels to end
            self._server = None
            server.communicate()
        if self._scratch is not None:
            shutil.rmtree(self._scratch, ignore_errors=True)
