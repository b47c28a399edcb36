"""A real scheduler and real workers, each a process of its own on the loopback address."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from unittest.mock import Mock

import pytest

import truths
from tiny_study import ROOT, run_command, start_command
from wildharvest import WildharvestError, fit
from wildharvest.core import cluster as cluster_module
from wildharvest.core.parallel import Workers
from wildharvest.results.result import FitResult

Client = pytest.importorskip("distributed", reason="needs the cluster extra").Client

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
STUDY = ["--set", "simulation.replicates=1200", "--set", "harvest.rates=0,0.3"]
TABLE = "report/tables/scenario_summary.csv"


def until(condition):
    deadline = time.monotonic() + 120  # only so that a broken test ends
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


class LoopbackCluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", file)
        until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def start(self, *arguments, library=ROOT / "lib"):
        command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
        environment = os.environ | {"PYTHONPATH": str(library)}
        self.processes.append(
            subprocess.Popen(command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL)
        )
        return self.processes[-1]

    def add_workers(self, count, **options):
        wanted = len(self.client.nthreads()) + count
        arguments = ("worker", self.address, "--nthreads", "1", "--no-nanny")
        workers = [self.start(*arguments, **options) for _ in range(count)]
        until(lambda: len(self.client.nthreads()) == wanted)
        return workers

    def is_busy(self):
        return all(self.client.processing().values())


@pytest.fixture
def cluster(tmp_path):
    made = LoopbackCluster(tmp_path)
    yield made
    made.client.close(timeout=2)
    for process in made.processes:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_separate_regions_get_the_same_advice_on_a_cluster(cluster):
    cluster.add_workers(1)
    counts, harvests = truths.in_regions({"East": 2000, "West": 5000}, years=15)
    options = {"growth_rate": 0.3, "separate_regions": True, "overrides": ["assessment.draws=200"]}
    here = fit(counts, harvests=harvests, **options)
    there = FitResult(here.hunt, workers=Workers(scheduler=cluster.address))
    assert there.status().equals(here.status()) and there.checks().equals(here.checks())
    terms = {"years": 2, "replicates": 2, "operating_models": ["fitted"]}
    assert there.mse(**terms).summary().equals(here.mse(**terms).summary())
    assert cluster.client.run(lambda dask_worker: dask_worker.state.executed_count).popitem()[1]


@pytest.mark.slow
def test_an_error_of_the_work_is_its_own_and_no_lost_scheduler(cluster, tmp_path):
    cluster.add_workers(1)
    workers = Workers(scheduler=cluster.address)
    with pytest.raises(FileNotFoundError, match="absent"):
        list(workers.map(os.stat, [tmp_path / "absent"], ""))
    with pytest.raises(ValueError, match="many"):
        list(workers.map(int, ["many"], ""))


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(cluster, tmp_path, cli):
    doomed, _ = cluster.add_workers(2)
    out = ("--out", tmp_path / "cluster", "--scheduler", cluster.address)
    process = start_command(ROOT, "simulate", *STUDY, *out)
    until(lambda: cluster.is_busy() or process.poll() is not None)
    doomed.kill()
    assert process.poll() is None, "the worker must die in mid-run"
    _, errors = process.communicate()
    assert (process.returncode, errors) == (0, "")
    assert cli("simulate", *STUDY, "--out", tmp_path / "local")[0] == 0
    assert (tmp_path / "cluster" / TABLE).read_bytes() == (tmp_path / "local" / TABLE).read_bytes()

    process = start_command(ROOT, "simulate", *out)
    until(lambda: cluster.is_busy() or process.poll() is not None)
    cluster.scheduler.kill()
    _, errors = process.communicate()
    assert (process.returncode, "was lost" in errors, errors.count("\n")) == (1, True, 1), errors


@pytest.mark.slow
def test_no_workers_and_workers_with_other_code_are_refused(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "_NO_WORKER_SECONDS", 0.2)
    workers = Workers(scheduler=cluster.address)
    with pytest.raises(WildharvestError, match="has no workers"):
        workers.check()

    for file, old, new, words in (
        ("__init__.py", '__version__ = "', '__version__ = "9.', r"Worker .* has wildharvest 9\."),
        (
            "core/parallel.py",
            "BATCH_SIZE = ",
            "BATCH_SIZE = 1",
            "Worker .* has wildharvest's source",
        ),
    ):
        library = shutil.copytree(ROOT / "lib", tmp_path / f"lib{len(file)}")
        path = library / "wildharvest" / file
        path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
        (other,) = cluster.add_workers(1, library=library)
        with pytest.raises(WildharvestError, match=words):
            workers.check()
        if file != "__init__.py":  # as if it had joined after the first check
            monkeypatch.setattr(cluster_module.Cluster, "_check_versions", lambda _: None)
            with pytest.raises(WildharvestError, match="joined late"):
                list(workers.map(abs, [1], ""))
        other.kill()
        until(lambda: not cluster.client.nthreads())


@pytest.mark.slow
def test_an_unreachable_scheduler_stops_a_run_before_any_notebook(tmp_path):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        ended = run_command(ROOT, "run", "--out", tmp_path, "--scheduler", address)
    assert (ended.returncode, ended.stdout) == (1, "")
    assert ended.stderr.startswith(f"No Dask scheduler answers at {address}")
    assert len(ended.stderr.splitlines()) == 1


def test_a_bad_address_and_a_missing_extra_are_explained(cli, tmp_path, monkeypatch):
    status, _, error = cli("simulate", "--out", tmp_path, "--scheduler", "127.0.0.1")
    assert (status, "tcp://HOST:PORT" in error) == (2, True)
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, error = cli("simulate", "--out", tmp_path, "--scheduler", "127.0.0.1:1")
    assert (status, "optional extra 'cluster'" in error) == (1, True)


@pytest.mark.parametrize(
    ("machine", "answer", "words"),
    [
        ("scheduler", "2.7", "The scheduler has Python 2.7, but"),
        ("scheduler", ImportError(), "The scheduler has no wildharvest, but"),
        ("worker", "2.7", "Worker w1 has Python 2.7, but"),
        ("worker", ImportError(), "Worker w1 has no wildharvest, but"),
    ],
)
def test_a_machine_with_another_python_or_without_the_library_is_named(machine, answer, words):
    odd = cluster_module._QUESTIONS["Python" if answer == "2.7" else "wildharvest"]

    def on_scheduler(question):
        if machine != "scheduler" or question is not odd:
            return question()
        if isinstance(answer, Exception):
            raise answer
        return answer

    def on_workers(question, on_error="raise"):
        return {"w1": answer if machine == "worker" and question is odd else question()}

    client = Mock(run_on_scheduler=on_scheduler, run=on_workers, nthreads=lambda: {"w1": 1})
    with pytest.raises(WildharvestError, match=words):
        cluster_module.Cluster(client, "tcp://127.0.0.1:1")
