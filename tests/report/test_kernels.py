"""Kernels start though a port is lost, a forked one is like any other, and none outlives its run."""

import json
import os
import socket
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
import pytest
from jupyter_client.provisioning import local_provisioner

from tiny_study import start_command, write_notebook
from wildharvest import WildharvestError
from wildharvest.report import forks
from wildharvest.report.forks import Forks
from wildharvest.report.kernels import Kernels, execute
from wildharvest.report.notebooks import find_notebooks

pytestmark = pytest.mark.slow


class Rival:
    """Another program, which takes a port of each of the first `thefts` kernels."""

    def __init__(self, held):
        self.thefts, self.transports = 99, []
        self._held, self._launch = held, local_provisioner.launch_kernel

    def launch(self, command, **options):
        connection = json.loads(Path(command[command.index("-f") + 1]).read_text())
        self.transports.append(connection["transport"])
        if connection["transport"] == "tcp" and len(self.transports) <= self.thefts:
            taken = self._held.enter_context(socket.socket())
            taken.bind((connection["ip"], connection["control_port"]))
        return self._launch(command, **options)


@pytest.fixture
def rival(monkeypatch):
    with ExitStack() as held:
        made = Rival(held)
        monkeypatch.setattr(local_provisioner, "launch_kernel", made.launch)
        yield made


@pytest.fixture
def no_socket_files(tmp_path, monkeypatch):
    folder = tmp_path / ("too long a path for a socket" + "." * 80 + "x")
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))


def run(tiny, code="", kernels=None):
    write_notebook(tiny, "03_one", f"with open('runs', 'a') as file: file.write('ran')\n{code}")
    notebook = next(one for one in find_notebooks(tiny) if one.name == "03_one")
    execute(notebook, tiny / "executed.ipynb", {}, kernels)
    return (tiny / "notebooks/runs").read_text()


@pytest.mark.skipif(os.name != "posix", reason="needs socket files")
def test_a_kernel_needs_no_port(tiny, rival, capfd):
    assert run(tiny) == "ran"
    assert (rival.transports, capfd.readouterr().err) == (["ipc"], "")


@pytest.mark.usefixtures("no_socket_files")
def test_a_kernel_that_loses_its_port_is_started_again(tiny, rival):
    rival.thefts = 1
    assert run(tiny) == "ran"
    assert rival.transports == ["tcp", "tcp"]


@pytest.mark.usefixtures("no_socket_files")
def test_a_kernel_that_never_starts_is_given_up(tiny, rival):
    with pytest.raises(WildharvestError, match="03_one could not be run: its Python process"):
        run(tiny)
    assert len(rival.transports) == 3


def test_a_kernel_that_dies_in_a_cell_is_not_started_again(tiny, rival):
    rival.thefts = 0
    with pytest.raises(WildharvestError, match="process died"):
        run(tiny, "import os; os._exit(1)")
    assert len(rival.transports) == 1


def test_a_stopped_run_starts_no_second_kernel(tiny, rival):
    kernels = Kernels()
    kernels.stop()
    with pytest.raises(WildharvestError):
        run(tiny, kernels=kernels)
    kernels.close()
    assert len(rival.transports) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="others refuse a name that is not UTF-8")
@pytest.mark.parametrize(("name", "transport"), [("é {a}: 5%;*", "ipc"), ("caf\udce9", "tcp")])
def test_an_oddly_named_temporary_folder(tiny, rival, monkeypatch, name, transport):
    rival.thefts = 0
    with tempfile.TemporaryDirectory(name, dir="/tmp") as folder:  # short enough for a socket
        monkeypatch.setattr(tempfile, "tempdir", folder)
        assert run(tiny) == "ran"
    assert rival.transports == [transport]


on_linux = pytest.mark.skipif(sys.platform != "linux", reason="kernels are forked only on Linux")

PROBE = """
import json, os, sys
import numpy as np
import pandas as pd
import seaborn
import matplotlib.pyplot as plt
seen = {
    "is_forked": "--serve" in sys.orig_argv,
    "chance": np.random.rand(),
    "folder": os.getcwd(),
    "name": os.environ["WILDHARVEST_PROGRESS_ON_TERMINAL"],
    "path": sys.path,
    "display": {key: str(pd.get_option(f"display.{key}")) for key in ("max_columns", "width")},
    "was_marked": hasattr(pd, "mark"),
}
pd.mark = True
with open(seen["name"] + ".json", "w") as file:
    json.dump(seen, file)
plt.plot([1, 2]);
"""


def probe(tiny, cli, *names):
    for name in names:
        write_notebook(tiny, name, PROBE)
    status, _, errors = cli("run", "--force", "--only", "03-04", "--jobs", "1")
    assert (status, errors) == (0, "")
    for name in names:
        assert "<img" in (tiny / f"report/{name}.html").read_text(encoding="utf-8")
    return [json.loads((tiny / f"notebooks/{name}.json").read_text()) for name in names]


@on_linux
def test_forked_kernels_share_nothing_and_match_one_that_is_not_served(tiny, cli, monkeypatch):
    first, second = probe(tiny, cli, "03_one", "04_other")
    assert first["is_forked"] and second["is_forked"] and not second["was_marked"]
    assert first["chance"] != second["chance"]
    monkeypatch.setattr(Forks, "_start_server", lambda *_: None)
    (plain,) = probe(tiny, cli, "03_one")
    assert not plain["is_forked"]
    assert plain | {"is_forked": True, "chance": first["chance"]} == first


@on_linux
@pytest.mark.parametrize("is_edited", [False, True])
def test_a_server_that_began_before_an_edit_is_not_used(tiny, tmp_path, monkeypatch, is_edited):
    with closing(Forks()) as early:
        early.start("")
        monkeypatch.setattr(forks, "_LIBRARY", tmp_path / "library")
        forks._LIBRARY.mkdir()
        if is_edited:
            (forks._LIBRARY / "edited.py").touch()
            os.utime(forks._LIBRARY / "edited.py", (time.time(),) * 2)
        code = f"import sys; assert ('--serve' in sys.orig_argv) is {not is_edited}"
        assert run(tiny, code, Kernels(early)) == "ran"


@on_linux
def test_a_library_that_starts_a_thread_is_not_forked(tiny, cli, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import threading, time\nthreading.Thread(target=time.sleep, args=[999], daemon=True).start()"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    write_notebook(tiny, "04_other")
    assert not probe(tiny, cli, "03_one")[0]["is_forked"]


@on_linux
def test_a_kernel_that_fails_when_forked_is_started_plainly(tiny, cli, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\nif '--serve' in sys.argv:\n"
        "    os.register_at_fork(after_in_child=lambda: os._exit(1))"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    write_notebook(tiny, "04_other")
    assert not probe(tiny, cli, "03_one")[0]["is_forked"]


@on_linux
def test_a_killed_run_leaves_no_process(tiny):
    code = "import subprocess\nchild = subprocess.Popen(['sleep', '999'])\n"
    write_notebook(tiny, "03_waits", code + "open('started', 'w').close()\nchild.wait()")
    with start_command(tiny, "run") as run:
        while not (tiny / "notebooks/started").exists():
            assert run.poll() is None
            time.sleep(0.05)
        family = psutil.Process(run.pid).children(recursive=True)
        run.kill()
        assert len(family) == 4  # the server, the stand-in, the kernel and its child
        run.communicate(timeout=120)  # each holds the run's output open until it ends
