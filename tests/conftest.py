import gc
import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in a run; it must precede NumPy's import

from tiny_study import ROOT, make_tiny_study, run_command
from wildharvest import load_study
from wildharvest.cli import main
from wildharvest.core import tune_memory
from wildharvest.core.parallel import cores

tune_memory()
gc.set_threshold(100_000)  # by default, a fifth of the time to collect goes on seeking garbage

if not find_spec("jax"):
    collect_ignore_glob = ["state_space/*", "test_reference.py"]


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Its own count is of the whole machine, whatever the container allows."""
    return None if "PYTEST_XDIST_AUTO_NUM_WORKERS" in os.environ else cores()


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would put files of a few long tests last


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    # The files beside this one have long tests, which at the end would leave a core idle.
    items.sort(key=lambda item: item.path.parent != ROOT / "tests")
    for item in items:
        if "quick_report" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    gc.freeze()  # what is loaded by now lasts to the end


@pytest.fixture(scope="session")
def reference():
    """The folder of other people's data, which the project may test against but not hold."""
    folder = os.environ.get("WILDHARVEST_REFERENCE")
    if not folder or not Path(folder).is_dir():
        pytest.skip("WILDHARVEST_REFERENCE does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def study():
    """The shipped study."""
    return load_study(ROOT)


@pytest.fixture(scope="session")
def quick_report(tmp_path_factory):
    """The report/ folder of a quick run of the shipped study.

    WILDHARVEST_BUILT_REPORT may name the --out folder of such a run, to save building another.
    """
    if built := os.environ.get("WILDHARVEST_BUILT_REPORT"):
        out = Path(built).resolve()
    else:
        out = tmp_path_factory.mktemp("quick")
        ended = run_command(ROOT, "run", "--quick", "--out", out)
        assert ended.returncode == 0, ended.stderr
    assert (out / "report" / "run.json").is_file(), f"{out} holds no built report"
    return out / "report"


# Not for the whole session: Playwright's event loop would get in the way of notebook kernels.
@pytest.fixture(scope="module")
def browser():
    """Headless Chromium."""
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        pytest.skip("no Chromium or Chrome on the PATH")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=executable)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens a file. The test fails if the page logs an error or asks for anything remote."""
    faults, tabs = [], []

    def open_tab(path, width=1000, **options):
        tab = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
        tab.on("pageerror", faults.append)
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
        tab.on("request", lambda sent: sent.url.startswith("file:") or faults.append(sent.url))
        tab.goto(path.as_uri())
        tabs.append(tab)
        return tab

    yield open_tab
    for tab in tabs:
        tab.close()
    assert faults == []


@pytest.fixture(scope="session")
def _built_tiny_study(tmp_path_factory):
    folder = make_tiny_study(tmp_path_factory.mktemp("tiny") / "étude {one} 1")
    ended = run_command(folder, "run")
    assert (ended.returncode, ended.stderr) == (0, "")
    return folder


@pytest.fixture
def tiny(_built_tiny_study, tmp_path, monkeypatch):
    """A private copy of a three-notebook study with its report built, as the working folder."""
    folder = shutil.copytree(_built_tiny_study, tmp_path / "relevé {two} 2")
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and returns its status, output and errors."""

    def call(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call
