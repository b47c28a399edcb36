"""On Linux, kernels are forked from one process, so that each library is loaded once in a run.

Run as a script, this file is either that server or a stand-in for one kernel. Jupyter starts and
kills the stand-in as it would a kernel, and the server ends either of the pair when the other ends.
It ends them all when the run does, however that ends. A stand-in that is not served becomes an
ordinary kernel itself.
"""

import gc
import json
import os
import select
import shutil
import signal
import socket
import sys
import warnings
from contextlib import suppress
from typing import Any

IMPORTS = "WILDHARVEST_IMPORTS"  # a stand-in's variable: statements to run before its fork
FOR_LATER = "WILDHARVEST_FOR_LATER"  # likewise, to run after it, for the kernels to come
_SERVED = b"+"


def stand_in(address: str, arguments: list[str]) -> None:
    request = {
        "imports": os.environ.pop(IMPORTS, ""),
        "for_later": os.environ.pop(FOR_LATER, ""),
        "arguments": arguments,
        "folder": os.getcwd(),  # noqa: PTH109
    }
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with socket.socket(socket.AF_UNIX) as server, suppress(OSError):
        server.connect(address)
        server.sendall(json.dumps(request | {"environment": dict(os.environ)}).encode() + b"\n")
        if server.recv(1) == _SERVED:
            with suppress(OSError):
                server.recv(1)
            sys.exit(1)
    os.execv(sys.executable, [sys.executable, "-m", "ipykernel_launcher", *arguments])


def _load(imports: str) -> None:
    # JAX's settings are global, and would reach the notebooks that happened to start later.
    modules: dict[str, Any] = sys.modules
    modules["jax"], shown = None, warnings.showwarning
    warnings.showwarning = lambda *_, **__: None
    kernel = "import ipykernel.kernelapp, ipykernel.debugger, IPython.core.debugger"
    for statement in (kernel, *imports.splitlines()):
        with suppress(Exception):  # the notebook will meet the fault itself, and report it
            exec(statement, {})
    del modules["jax"]
    warnings.showwarning = shown
    gc.freeze()  # or each kernel would copy all this memory, by searching it for garbage


def serve(listener: socket.socket) -> dict[str, Any] | None:
    """Returns in each new kernel with its request, and in the server with None, at the end."""
    del sys.path[0]  # this file's folder; under -P, IPython would leave out the notebook's too
    gc.disable()
    _load(os.environ.get(IMPORTS, ""))
    kernels: dict[socket.socket, int] = {}
    ended = {sys.stdin}  # nothing is written to it: it closes when the run ends
    while not ended & set(ready := select.select([*ended, listener, *kernels], [], [], 0.1)[0]):
        for partner, kernel in list(kernels.items()):
            if partner in ready or os.waitid(
                os.P_PID, kernel, os.WEXITED | os.WNOHANG | os.WNOWAIT
            ):
                _end(kernels.pop(partner))
                partner.close()
        if listener not in ready:
            continue
        partner = listener.accept()[0]
        try:
            with partner.makefile("rb") as lines:
                request = json.loads(lines.readline())
            _load(request["imports"])
            if len(os.listdir("/proc/self/task")) > 1:  # noqa: PTH208
                raise OSError("A library has started a thread, which a fork would lose.")
            partner.sendall(_SERVED)
            kernel = os.fork()
        except (OSError, ValueError):
            partner.close()
            continue
        if not kernel:
            for one in (listener, partner, *kernels):
                one.close()
            return request
        kernels[partner] = kernel
        _load(request["for_later"])
    for kernel in kernels.values():
        _end(kernel)
    shutil.rmtree(os.path.dirname(listener.getsockname()), ignore_errors=True)  # noqa: PTH120
    return None


def _end(kernel: int) -> None:
    os.kill(kernel, signal.SIGKILL)
    with suppress(ProcessLookupError):
        os.killpg(kernel, signal.SIGKILL)  # all that its notebook started
    os.waitpid(kernel, 0)


def _become_kernel(request: dict[str, Any]) -> None:
    os.setsid()
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"], JPY_PARENT_PID=str(os.getppid()))
    sys.argv = ["ipykernel_launcher", *request["arguments"]]
    gc.enable()
    if "numpy.random" in sys.modules:
        sys.modules["numpy.random"].seed()
    if "pandas" in sys.modules:  # which, as it loaded, took itself to be in a terminal
        sys.modules["pandas"].set_option("display.max_columns", 20)

    from ipykernel.kernelapp import IPKernelApp

    IPKernelApp.launch_instance(parent_handle=os.getppid())


if __name__ == "__main__":
    if sys.argv[1] != "--serve":
        stand_in(sys.argv[1], sys.argv[2:])
    elif served := serve(socket.socket(fileno=int(sys.argv[2]))):
        _become_kernel(served)
    else:
        os._exit(0)  # there is nothing to save, and unloading the libraries takes a while
