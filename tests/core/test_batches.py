import builtins
import io
import os
import threading
import time

import numpy as np
import pytest

from wildharvest.core.parallel import Workers, cores, cut, stop_if_cancelled
from wildharvest.core.risk import running_mean, summarise
from wildharvest.core.streams import stream
from wildharvest.errors import WildharvestError


def test_batches_cover_every_replicate_once():
    assert [(b.number, b.start, b.size) for b in cut(11, 4)] == [(0, 0, 4), (1, 4, 4), (2, 8, 3)]


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="Limits are Linux's")
@pytest.mark.parametrize(
    ("limits", "allowed", "expected"),
    [
        ({"cpu.max": "max 100000"}, 64, 64),
        ({"cpu.max": "250000 100000"}, 64, 3),
        ({"cpu.max": "800000 100000"}, 5, 5),
        ({"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 64, 2),
    ],
)
def test_the_cores_are_those_that_a_container_allows(monkeypatch, limits, allowed, expected):
    cores()  # so that nothing is left to import
    files = {f"/sys/fs/cgroup/{name}": text for name, text in limits.items()}
    with monkeypatch.context() as patch:
        patch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
        patch.setattr(os, "cpu_count", lambda: 64)
        patch.setattr(os, "sched_getaffinity", lambda _: set(range(allowed)))
        patch.setattr(os.path, "exists", files.__contains__)
        patch.setattr(builtins, "open", lambda path: io.StringIO(files[path]))
        found = cores()
    assert found == expected


def test_streams_differ_by_seed_and_by_label():
    keys = [(1, "a", 1), (2, "a", 1), (1, "a", 2), (1, "a1"), (1, "a", "1")]
    assert len({stream(*key).random() for key in keys}) == len(keys)
    assert stream(1, "a", 1).random() == stream(1, "a", 1).random()


def test_results_come_in_order_whichever_ends_first():
    def work(task):
        time.sleep(0.002 * (task % 3))
        return task

    assert list(Workers(3).map(work, range(40), "")) == list(range(40))


def test_a_failure_stops_the_batches_that_are_still_running():
    started, threads = threading.Event(), threading.active_count()

    def work(task):
        if task == 0:
            started.wait(10)
            raise ArithmeticError
        started.set()
        for _ in range(10_000):
            stop_if_cancelled()
            time.sleep(0.001)
        finished.append(task)

    finished = []
    with pytest.raises(ArithmeticError):
        list(Workers(2).map(work, range(5), ""))
    assert not finished
    assert threading.active_count() <= threads + 1  # tqdm's monitor


def test_a_killed_worker_gives_a_plain_message_and_the_next_work_is_done(monkeypatch):
    # Loky may notice the death only when the other worker ends for want of work.
    monkeypatch.setattr("wildharvest.core.parallel._IDLE_SECONDS", 1)
    workers = Workers(2, are_processes=True)
    with pytest.raises(WildharvestError, match="worker process was killed"):
        list(workers.map(os._exit, [1], ""))
    assert list(workers.map(abs, [-1, -2], "")) == [1, 2]


def test_summaries_of_a_known_sample():
    values = np.arange(101.0)
    expected = {"mean": 50, "lower": 2.5, "upper": 97.5, "mc_error": np.sqrt(102 / 12)}
    assert summarise(values) == pytest.approx(expected)
    assert running_mean(values).iloc[[0, -1], :2].to_numpy().tolist() == [[10, 4.5], [101, 50]]
