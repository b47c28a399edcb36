"""Jupyter picks a kernel's ports some time before the kernel opens them, so they can be lost."""

import json
import os
import socket
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from jupyter_client.provisioning import local_provisioner

from tiny_study import write_notebook
from wildharvest import WildharvestError
from wildharvest.report.notebooks import find_notebooks
from wildharvest.runner.kernel import execute
from wildharvest.runner.processes import Kernels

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
