"""Work cut into fixed batches, so that results do not depend on who runs them."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from wildharvest.core.progress import progress_bar
from wildharvest.core.threads import ONE_THREAD
from wildharvest.errors import InputError, WildharvestError

BATCH_SIZE = 500  # part of the results' definition: another size gives other draws
_IDLE_SECONDS = 5  # after which a process ends

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_thread = threading.local()


@dataclass(frozen=True)
class Batch:
    """A run of consecutive replicates. Its number labels its random streams."""

    number: int
    start: int
    size: int

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + self.size)


def cut(replicates: int, size: int = BATCH_SIZE) -> list[Batch]:
    """Batches of `size` replicates; the last takes what is left."""
    starts = range(0, replicates, size)
    return [Batch(n, start, min(size, replicates - start)) for n, start in enumerate(starts)]


def stop_if_cancelled() -> None:
    """Long loops call this, so that Ctrl-C need not wait for a batch to end."""
    cancelled = getattr(_thread, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


class _Pool(Protocol):
    @property
    def width(self) -> int: ...
    def submit(self, work: Callable[[Any], Any], task: Any) -> Future: ...
    def check_alive(self) -> None: ...


class _Threads:
    """Threads suffice, since NumPy's samplers and LightGBM release the interpreter lock."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._cancelled = threading.Event()
        self._executor = ThreadPoolExecutor(
            width, initializer=setattr, initargs=(_thread, "cancelled", self._cancelled)
        )

    def submit(self, work: Callable[[Any], Any], task: Any) -> Future:
        return self._executor.submit(work, task)

    def check_alive(self) -> None:
        """Threads cannot be lost."""

    def close(self) -> None:
        self._cancelled.set()
        self._executor.shutdown(cancel_futures=True)


class _Processes:
    """For work that holds the interpreter lock. Loky's need no guard on a script's main code."""

    def __init__(self, width: int) -> None:
        from loky import get_reusable_executor

        self.width = width
        self._executor = get_reusable_executor(width, timeout=_IDLE_SECONDS, env=dict(ONE_THREAD))
        self._futures: list[Future] = []

    def submit(self, work: Callable[[Any], Any], task: Any) -> Future:
        self._futures = [one for one in self._futures if not one.done()]
        self._futures.append(self._executor.submit(work, task))
        return self._futures[-1]

    def check_alive(self) -> None:
        """A lost process fails its futures."""

    def close(self) -> None:
        if not all(future.done() for future in self._futures):
            self._executor.shutdown(kill_workers=True)


@contextmanager
def _explaining_lost_workers() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor:
        raise WildharvestError(
            "A worker process was killed, most often for want of memory. Lower --jobs, and run again."
        ) from None


@dataclass(frozen=True)
class Workers:
    """Where batches run: on `jobs` threads (by default one a core), or at a Dask `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None
    are_processes: bool = False  # in place of threads

    def __post_init__(self) -> None:
        if self.jobs is not None and not (isinstance(self.jobs, int) and self.jobs >= 1):
            raise InputError(f"jobs: {self.jobs!r} is not a whole number of 1 or more.")

    def map(
        self, work: Callable[[_Task], _Result], tasks: Sequence[_Task], label: str
    ) -> Generator[_Result, None, None]:
        """The `work` done on each of the `tasks`, in order, behind a progress bar with this `label`."""
        with (
            _explaining_lost_workers(),
            self._pool() as pool,
            progress_bar(label, len(tasks)) as bar,
        ):
            waiting, pending = deque(tasks), deque[Future[_Result]]()
            while waiting or pending:
                # Few results are held at a time, which bounds memory for any number of tasks.
                for _ in range(min(len(waiting), 4 * pool.width - len(pending))):
                    pending.append(pool.submit(work, waiting.popleft()))
                # A wait with no timeout could not be interrupted on Windows.
                while not wait([pending[0]], timeout=0.25).done and not pending[0].cancelled():
                    pool.check_alive()
                    bar.update(0)
                bar.update()
                yield pending.popleft().result()

    def check(self) -> None:
        """Fail now, and not in mid-run, if the cluster cannot be used."""
        with self._pool():
            pass

    def _pool(self) -> AbstractContextManager[_Pool]:
        if self.scheduler is None:
            return closing((_Processes if self.are_processes else _Threads)(self.jobs or cores()))
        from wildharvest.core.cluster import connect

        return connect(self.scheduler)


def cores() -> int:
    """How many this process may use."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
