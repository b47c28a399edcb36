"""Check that the lock can be installed from wheels on each platform that the README names."""

import os
import subprocess
import sys

PLATFORMS = {  # with the oldest macOS
    "x86_64-manylinux_2_28": "",
    "aarch64-manylinux_2_28": "",
    "x86_64-pc-windows-msvc": "",
    "aarch64-apple-darwin": "14.0",
    "x86_64-apple-darwin": "13.0",
}
PYTHONS = ("3.11", "3.13")

failures = 0
for platform, macos in PLATFORMS.items():
    for python in PYTHONS:
        command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "pyproject.toml"]
        command += ["--all-extras", "--constraint", "requirements.lock", "--only-binary", ":all:"]
        command += ["--python-platform", platform, "--python-version", python]
        environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": macos}
        status = subprocess.call(command, env=environment, stdout=subprocess.DEVNULL)
        print(f"{platform}, Python {python}: {'FAILS' if status else 'resolves'}", flush=True)
        failures += bool(status)
sys.exit(failures)
