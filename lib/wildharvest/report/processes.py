"""The Python processes in which notebooks run, shielded from the user's environment."""

import os
import site
import sys
from pathlib import Path
from typing import Any

from wildharvest.core.progress import ON_TERMINAL

_ARGV = [
    *(sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"),
    "--IPKernelApp.capture_fd_output=False",
    "--IPKernelApp.log_level=ERROR",
    "--HistoryManager.enabled=False",
]
# A user's values of these could change a result, or put warnings into the pages.
_UNSET = (
    "JAX_",
    "XLA_",
    "NPY_",
    "NUMPYRO_",
    "PANDAS_",
    "TQDM_",
    "PYTHONWARNINGS",
    "PYTHONOPTIMIZE",
)
# Our matrices are small, so more threads inside BLAS would only fight those of the batches.
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def environment_for(name: str, scratch: Path) -> dict[str, str]:
    """The user's, less all that could change a result."""
    values = {key: value for key, value in os.environ.items() if not key.startswith(_UNSET)}
    (scratch / "matplotlibrc").touch()
    values |= dict.fromkeys(_ONE_THREAD, "1") | {
        ON_TERMINAL: name,
        "IPYTHONDIR": str(scratch),  # with no start-up files
        "MATPLOTLIBRC": str(scratch / "matplotlibrc"),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "JAX_PLATFORMS": "cpu",
        "PYDEVD_DISABLE_FILE_VALIDATION": "1",  # older kernels warn of their debugger at each start
    }
    if (source_root := str(Path(__file__).parents[2])) not in site.getsitepackages():
        paths = [source_root, *filter(None, [values.get("PYTHONPATH")])]
        values["PYTHONPATH"] = os.pathsep.join(paths)
    return values


class Kernels:
    """The kernels of one run, which any thread may start, and another may stop."""

    def __init__(self) -> None:
        self._managers: list[Any] = []
        self._is_stopped = False

    def manager(self, environment: dict[str, str]) -> type:
        """One that starts this very Python: the user's "python3" may be another."""
        from jupyter_client.kernelspec import KernelSpec  # slow, and a rerun may start none
        from jupyter_client.manager import AsyncKernelManager

        kernels = self

        class Manager(AsyncKernelManager):
            @property
            def kernel_spec(self) -> KernelSpec:
                return KernelSpec(argv=_ARGV, display_name="wildharvest", language="python")

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options | {"env": environment})
                kernels._managers.append(self)
                if kernels._is_stopped:
                    kernels.stop()

        return Manager

    def stop(self) -> None:
        """Kill them all, and any that is still starting."""
        self._is_stopped = True
        for manager in self._managers:
            if process := getattr(manager.provisioner, "process", None):
                process.kill()
