"""A forked kernel is like any other, and none outlives its run."""

import json
import sys
import time

import psutil
import pytest

from tiny_study import start_command, write_notebook
from wildharvest.runner.processes import Kernels

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="kernels are forked only on Linux"),
]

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


def test_forked_kernels_share_nothing_and_match_one_that_is_not_served(tiny, cli, monkeypatch):
    first, second = probe(tiny, cli, "03_one", "04_other")
    assert first["is_forked"] and second["is_forked"] and not second["was_marked"]
    assert first["chance"] != second["chance"]
    monkeypatch.setattr(Kernels, "_start_server", lambda *_: None)
    (plain,) = probe(tiny, cli, "03_one")
    assert not plain["is_forked"]
    assert plain | {"is_forked": True, "chance": first["chance"]} == first


def test_a_library_that_starts_a_thread_is_not_forked(tiny, cli, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import threading, time\nthreading.Thread(target=time.sleep, args=[999], daemon=True).start()"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    write_notebook(tiny, "04_other")
    assert not probe(tiny, cli, "03_one")[0]["is_forked"]


def test_a_kernel_that_fails_when_forked_is_started_plainly(tiny, cli, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\nif '--serve' in sys.argv:\n"
        "    os.register_at_fork(after_in_child=lambda: os._exit(1))"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    write_notebook(tiny, "04_other")
    assert not probe(tiny, cli, "03_one")[0]["is_forked"]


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
