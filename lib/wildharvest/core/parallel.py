"""Work side by side, in fixed batches, so that results do not depend on who runs them."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import TextIO, TypeVar

from tqdm import tqdm

from wildharvest.core import ONE_THREAD, tune_memory
from wildharvest.core.cluster import Pool, connect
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


@contextmanager
def _threads(width: int) -> Iterator[Pool]:
    """Threads suffice, since NumPy's samplers and the compiled loops release the interpreter lock."""
    cancelled = threading.Event()
    executor = ThreadPoolExecutor(
        width, initializer=setattr, initargs=(_thread, "cancelled", cancelled)
    )
    try:
        yield Pool(executor.submit, lambda: width)
    finally:
        cancelled.set()
        executor.shutdown(cancel_futures=True)


@contextmanager
def _processes(width: int) -> Iterator[Pool]:
    """For work that holds the interpreter lock. Loky's need no guard on a script's main code."""
    from loky import get_reusable_executor

    executor = get_reusable_executor(
        width, timeout=_IDLE_SECONDS, env=dict(ONE_THREAD), initializer=tune_memory
    )
    try:
        yield Pool(executor.submit, lambda: width)
    except BrokenExecutor:
        raise WildharvestError(
            "A worker process was killed, most often for want of memory. Lower --jobs, and run again."
        ) from None
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise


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
        with self._pool() as pool, progress_bar(label, len(tasks)) as bar:
            waiting, pending = deque(tasks), deque[Future[_Result]]()
            while waiting or pending:
                # Few results are held at a time, which bounds memory for any number of tasks.
                for _ in range(min(len(waiting), 4 * pool.width() - len(pending))):
                    pending.append(pool.submit(work, waiting.popleft()))
                # A wait with no timeout could not be interrupted on Windows.
                if not (wait([pending[0]], timeout=0.25).done or pending[0].cancelled()):
                    bar.update(0)
                    continue
                bar.update()
                result = pending.popleft().result()
                if waiting or pending:
                    yield result
        if tasks:  # after the pool is left, so that a caller who reads no further kills no worker
            yield result

    def check(self) -> None:
        """Fail now, and not in mid-run, if the cluster cannot be used."""
        with self._pool():
            pass

    def _pool(self) -> AbstractContextManager[Pool]:
        if self.scheduler is None:
            return (_processes if self.are_processes else _threads)(self.jobs or cores())
        return connect(self.scheduler)


def cores() -> int:
    """How many this process may use, within any limit of its container."""
    from loky import cpu_count

    return int(cpu_count())


# A build sets this to the notebook's name. Its bars belong on the terminal, and not in the page.
ON_TERMINAL = "WILDHARVEST_PROGRESS_ON_TERMINAL"


def progress_bar(label: str, total: int) -> tqdm:
    """A bar that appears after half a second, clears itself, and stays out of log files."""
    file: TextIO | None
    if ON_TERMINAL in os.environ:
        file, disable = sys.__stderr__, None
        label = f"{os.environ[ON_TERMINAL]}: {label}"
    elif type(sys.stdout).__module__.startswith("ipykernel"):  # and not merely imported
        file, disable = sys.stdout, False
    else:
        file, disable = sys.stderr, None
    return tqdm(
        desc=label,
        total=total,
        file=file,
        disable=disable,
        delay=0.5,
        miniters=0,
        leave=False,
        bar_format="{desc} {percentage:3.0f}% |{bar:20}| {elapsed} gone, {remaining} left",
    )
