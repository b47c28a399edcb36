"""Progress bars and Ctrl-C, as a user at a terminal meets them."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tiny_study import ROOT, write_notebook
from wildharvest.core.parallel import Workers

pty = pytest.importorskip("pty", reason="needs a POSIX terminal")
termios = pytest.importorskip("termios")

ENDLESS = """
import time
from wildharvest.core.parallel import stop_if_cancelled

def work(task):
    while True:
        stop_if_cancelled()
        time.sleep(0.01)

list(chapter.workers.map(work, range(9), "Simulating"))
"""


def interrupt_at_first_bar(folder, *arguments):
    """Returns the exit status, what the terminal showed, and the processes left behind."""
    terminal, device = pty.openpty()
    termios.tcsetwinsize(device, (24, 100))
    # A test runner in the background would hand down an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = psutil.Popen(
        [sys.executable, "-m", "wildharvest", *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT / "lib")},
        stdin=subprocess.DEVNULL,
        stdout=device,
        stderr=device,
    )
    signal.signal(signal.SIGINT, before)
    os.close(device)
    shown = b""
    with contextlib.suppress(OSError):  # which means that the process has ended
        while b"Simulating" not in shown:
            shown += os.read(terminal, 4096)
    assert process.poll() is None, shown.decode()
    children = process.children(recursive=True)
    process.send_signal(signal.SIGINT)
    status = process.wait(120)
    left = [child for child in children if child.is_running()]
    shown += os.read(terminal, 65536)
    os.close(terminal)
    return status, shown.decode(errors="replace"), left


def test_simulate_shows_a_bar_and_stops_on_ctrl_c(tmp_path):
    long = ("--set", "simulation.replicates=100000", "--set", "simulation.years=2000")
    status, shown, left = interrupt_at_first_bar(ROOT, "simulate", *long, "--out", tmp_path)
    assert (status, left) == (130, [])
    assert "Interrupted." in shown and "Traceback" not in shown
    assert not (tmp_path / "report").exists()


@pytest.mark.slow
def test_a_notebooks_bar_reaches_the_terminal_and_ctrl_c_ends_its_kernel(tiny):
    write_notebook(tiny, "03_endless", ENDLESS, part="Other")
    status, shown, left = interrupt_at_first_bar(tiny, "run")
    assert (status, left) == (130, [])
    assert "03_endless: Simulating" in shown and "Traceback" not in shown


@pytest.mark.parametrize("in_jupyter", [True, False])
def test_the_bar_shows_in_jupyter_and_stays_out_of_logs(monkeypatch, capsys, in_jupyter):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    if in_jupyter:
        kernels = {
            "__module__": "ipykernel.iostream",
            "write": sys.stdout.write,
            "flush": sys.stdout.flush,
        }
        monkeypatch.setattr(sys, "stdout", type("OutStream", (), kernels)())
    list(Workers(1).map(time.sleep, [0.4, 0.4], "Waiting"))
    output, errors = capsys.readouterr()
    assert ("Waiting" in output, errors) == (in_jupyter, "")
