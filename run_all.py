"""Build the report, making the environment first if need be.

    python run_all.py [options]        the same as `wildharvest run [options]`
    python run_all.py test [options]   the tests; options go to pytest

This file must run on a bare Python, so it uses the standard library alone.
"""

import hashlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
VENV_PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LOCK = ROOT / "requirements.lock"
TEST_EXTRAS = ("dev", "cluster", "export")


def is_ready(extras: "tuple[str, ...]") -> bool:
    """Whether this Python already has every dependency, at a version that is new enough."""
    import tomllib
    from importlib import metadata

    def release(version: str) -> "list[int]":
        numbers = re.split(r"[^\d.]", version)[0].split(".")  # 2.1rc1 and 2.1+local are 2.1
        return [int(part or 0) for part in [*numbers, "0", "0", "0"][:4]]

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needed = project["dependencies"]
    for extra in extras:
        needed += project["optional-dependencies"][extra]
    for requirement, _, platforms in (text.partition(";") for text in needed):
        name, least = requirement.split(">=")
        try:
            if release(metadata.version(name)) < release(least):
                return False
        except metadata.PackageNotFoundError:
            if not platforms:  # the report builds without one that only some platforms have
                return False
    return True


def prepare_venv(extras: "tuple[str, ...]") -> None:
    """Bring .venv up to the lock file. A stamp, written last, marks a finished installation."""
    recipe = LOCK.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    wanted = {hashlib.sha256(recipe).hexdigest(), *extras}
    stamp = VENV / "wildharvest-installed"
    if VENV_PYTHON.exists() and stamp.exists() and wanted <= set(stamp.read_text().split()):
        return
    print(f"Installing the locked dependencies into {VENV}. This takes a few minutes.", flush=True)
    stamp.unlink(missing_ok=True)
    # Making it again would mix two Pythons in one folder. An environment may still lack pip.
    fix = [str(VENV_PYTHON), "-m", "ensurepip"]
    target = ".[{}]".format(",".join(extras)) if extras else "."
    install = ["install", "--quiet", "--disable-pip-version-check", "--only-binary", ":all:"]
    for step in (
        fix if VENV_PYTHON.exists() else [sys.executable, "-m", "venv", str(VENV)],
        [str(VENV_PYTHON), "-m", "pip", *install, "--constraint", LOCK.name, "--editable", target],
    ):
        if subprocess.call(step, cwd=ROOT) != 0:
            sys.exit("The installation failed; see above. Fix that, or delete .venv, and retry.")
    stamp.write_text(" ".join(sorted(wanted)))


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"wildharvest needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    is_test = arguments[:1] == ["test"]
    extras = TEST_EXTRAS if is_test else ()
    python = sys.executable
    if Path(sys.prefix).resolve() == VENV.resolve() or not is_ready(extras):
        prepare_venv(extras)
        python = str(VENV_PYTHON)

    paths = [str(ROOT / "lib"), *filter(None, [os.environ.get("PYTHONPATH")])]
    os.environ.update(PYTHONPATH=os.pathsep.join(paths), WILDHARVEST_STUDY=str(ROOT))
    command = [python, "-m", "wildharvest", "run", *arguments]
    if is_test:
        del os.environ["WILDHARVEST_STUDY"]
        os.chdir(ROOT)
        command = [python, "-m", "pytest", "-n", "auto", "--dist", "loadfile", *arguments[1:]]
    if os.name != "nt":
        os.execv(python, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # the child gets Ctrl-C too, and answers it
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
