"""Batches on a Dask cluster. Every batch carries its own seed, so a lost one is simply rerun."""

import logging
import pickle
import re
import sys
import sysconfig
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from functools import partial
from pkgutil import resolve_name
from typing import Any, NamedTuple

from wildharvest.core.cache import identity
from wildharvest.errors import InputError, WildharvestError

_CONNECT_SECONDS = 4
_NO_WORKER_SECONDS = 60  # time for a nanny or a job queue to bring one
_ADDRESS = re.compile(r"((tcp|tls|ws|wss)://)?(\[[\da-fA-F:]+\]|[\w.-]+):(?P<port>\d{1,5})")
_FIX = "Install the same environment on every machine, and restart the cluster."
_QUESTIONS: dict[str, Callable[[], Any]] = {
    "Python": sysconfig.get_python_version,
    "distributed": partial(resolve_name, "distributed:__version__"),
    "wildharvest": partial(resolve_name, "wildharvest:__version__"),
}


class Pool(NamedTuple):
    """Somewhere to run tasks: a cluster, or this machine's threads or processes."""

    submit: Callable[[Callable[[Any], Any], Any], Future]
    width: Callable[[], int]  # the tasks that it can run at once


class _WorkError(Exception):
    """Carries an error of the work itself, which would otherwise pass for a lost connection."""


class Cluster:
    """A connection to a scheduler whose workers run the same code as this process."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._executor = client.get_executor(pure=False)
        self.width()
        self._check_versions()

    def submit(self, work: Callable[[Any], Any], task: Any) -> Future:
        import cloudpickle  # comes with Dask, and can send a rule written in a notebook

        # As bytes, so that a worker that joins late is checked before it loads anything.
        return self._executor.submit(_run_if_identical, identity(), cloudpickle.dumps((work, task)))

    def width(self) -> int:
        """Threads at work. It is asked often, as workers come and go."""
        deadline = time.monotonic() + _NO_WORKER_SECONDS
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > deadline:
                raise WildharvestError(
                    f"The scheduler at {self._address} has no workers. "
                    f"Start some with `dask worker {self._address}`."
                )
            time.sleep(0.2)
        return int(threads)

    def _check_versions(self) -> None:
        # These come first: they ask only Python's own library, so need nothing of ours over there.
        for name, question in _QUESTIONS.items():
            ours = {name: question()}
            try:
                answers = {"The scheduler": self._client.run_on_scheduler(question)}
            except ImportError:
                answers = {"The scheduler": None}
            for address, answer in self._client.run(question, on_error="return").items():
                answers[f"Worker {address}"] = None if isinstance(answer, Exception) else answer
            for machine, answer in answers.items():
                _require_same(machine, {name: answer}, ours)
        for address, theirs in self._client.run(identity).items():
            _require_same(f"Worker {address}", theirs, identity())


def _require_same(machine: str, theirs: dict[str, Any], ours: dict[str, Any]) -> None:
    for name, version in ours.items():
        if theirs.get(name) != version:
            has = f"{name} {theirs[name]}" if theirs.get(name) else f"no {name}"
            raise WildharvestError(f"{machine} has {has}, but this machine has {version}. {_FIX}")


def _run_if_identical(expected: dict[str, str], payload: bytes) -> Any:
    _require_same("A worker that joined late", identity(), expected)
    work, task = pickle.loads(payload)
    try:
        return work(task)
    except (OSError, CancelledError) as error:
        raise _WorkError(error) from error


@contextmanager
def connect(address: str) -> Iterator[Pool]:
    """The cluster at `address`. Whatever goes wrong with it becomes a plain message."""
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match["port"]) < 2**16:
        raise InputError(f"--scheduler {address}: write it as tcp://HOST:PORT, as Dask prints it.")
    try:
        import distributed
    except ImportError:
        raise WildharvestError(
            "--scheduler needs Dask, which is wildharvest's optional extra 'cluster'. "
            f"Install it with: {sys.executable} -m pip install distributed"
        ) from None

    for name in ("distributed", "distributed.client"):  # they log what we raise as messages
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of other versions, which Cluster checks itself
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:
        raise WildharvestError(
            f"No Dask scheduler answers at {address} ({str(error).splitlines()[0]}). "
            "Check the address, or start one with `dask scheduler`."
        ) from None
    try:
        cluster = Cluster(client, address)
        yield Pool(cluster.submit, cluster.width)
    except _WorkError as error:
        raise error.args[0] from None
    except distributed.KilledWorker:
        raise WildharvestError(
            "Several workers died while running one batch. Give each more memory."
        ) from None
    except ImportError as error:
        raise WildharvestError(f"A worker cannot load the library: {error}. {_FIX}") from None
    except (OSError, CancelledError):
        raise WildharvestError(
            f"The scheduler at {address} was lost. Restart it, and run again."
        ) from None
    finally:
        client.close(timeout=2)  # which also cancels our batches
