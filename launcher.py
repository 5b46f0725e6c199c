"""Starts gilt-rig from a clone, on any system. `run` and `run.cmd` only find a Python for it.

run ARGS runs `rig ARGS`, run test runs the tests, and run python runs the project's Python. The first use makes .venv;
later ones need no network until pyproject.toml or the pins change.

It uses the standard library alone, and must get as far as finding a newer Python on 3.7.
"""

from __future__ import annotations

import os
import platform
import signal
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
VERSIONS = ("3.14", "3.13", "3.12", "3.11")
IS_SUITABLE = "import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))"
EXTRAS = {"product": "", "cluster": "[cluster]", "tools": "[dev]"}


def main(arguments: list[str]) -> NoReturn:
    if arguments[:1] == ["test"]:
        options = pytest_options(arguments[1:])
        install("tools")
        os.chdir(ROOT)
        become([program("python"), "-m", "pytest", *options])
    if arguments[:1] == ["python"]:
        install("tools")
        become([program("python"), *arguments[1:]])
    install("cluster" if any(argument.partition("=")[0] == "--scheduler" for argument in arguments) else "product")
    become([program("rig"), *arguments])


def pytest_options(arguments: list[str]) -> list[str]:
    if not arguments:
        return ["--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile"]
    name, is_joined, port = arguments[0].partition("=")
    if name != "--port":
        return arguments
    port, *others = [port, *arguments[1:]] if is_joined else arguments[1:] or [""]
    if not port:
        sys.exit(f"--port needs the stage's port, such as {'COM3' if is_windows() else '/dev/ttyUSB0'}.")
    return ["tests/hardware_in_loop", f"--rig-port={port}", *others]


def is_windows() -> bool:
    return sys.platform == "win32"


def program(name: str) -> str:
    return str(VENV / "Scripts" / f"{name}.exe" if is_windows() else VENV / "bin" / name)


def install(name: str) -> None:
    """A copy of the requirements marks an install that finished."""
    requirements = (ROOT / "pyproject.toml").read_bytes() + (ROOT / "constraints.txt").read_bytes()
    mark = VENV / f"installed-{name}"
    has_python = Path(program("python")).exists()  # it is a link, which an upgrade of the system can break
    if has_python and mark.exists() and mark.read_bytes() == requirements:
        return
    print(f"Installing gilt-rig into {VENV} (once; it takes a minute or two)...", file=sys.stderr, flush=True)
    if not (has_python and Path(program("pip")).exists()):
        make_venv()
    pip = [program("python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    pip += ["--only-binary", ":all:", "--no-binary", "bagit", "--constraint", str(ROOT / "constraints.txt")]
    if subprocess.call([*pip, "--editable", f"{ROOT}{EXTRAS[name]}"], stdout=sys.stderr):
        sys.exit(f"The install failed; pip's reason is above. {what_it_needs()}")
    mark.write_bytes(requirements)
    (VENV / "installed-product").write_bytes(requirements)


def what_it_needs() -> str:
    if sys.platform == "darwin" and platform.machine() == "x86_64":
        return "Its libraries are not built for Intel Macs. On Apple silicon, use a Python that is built for arm64."
    return "It needs the internet once, and a system that docs/install.md lists."


def make_venv() -> None:
    # The clearing would otherwise pull this very Python from under itself.
    own = getattr(sys, "_base_executable", sys.executable)
    others = [["py", f"-{version}"] if is_windows() else [f"python{version}"] for version in VERSIONS]
    for python in [[os.environ.get("PYTHON") or own], *others]:
        if is_suitable(python):
            if subprocess.call([*python, "-m", "venv", "--clear", str(VENV)], stdout=sys.stderr) == 0:
                return
            cure = "On Debian or Ubuntu, install python3-venv" if sys.platform == "linux" else "Delete that folder"
            sys.exit(f"Could not make {VENV}. {cure} and run this again.")
    naming = r"set PYTHON=C:\path\to\python.exe" if is_windows() else "PYTHON=/path/to/python ./run ..."
    sys.exit(f"gilt-rig needs Python 3.11 to 3.14. Install it, or name it: {naming}")


def is_suitable(python: list[str]) -> bool:
    try:
        return subprocess.call([*python, "-c", IS_SUITABLE], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) == 0
    except OSError:
        return False


def become(command: list[str]) -> NoReturn:
    """Hand over to a command, with its signals and its exit code."""
    try:
        if not is_windows():
            os.execv(command[0], command)
        # Windows cannot replace a process. It sends Ctrl-C to both, and only the command knows how to stop the stage.
        for name in ("SIGINT", "SIGBREAK"):
            signal.signal(getattr(signal, name), lambda number, frame: None)
        sys.exit(subprocess.call(command))
    except OSError as error:
        sys.exit(f"{command[0]} cannot be started: {error.strerror}. If the clone has moved, delete {VENV}.")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except OSError as error:
        sys.exit(f"{error.filename} cannot be used: {error.strerror}. The clone must be whole, and yours to write in.")
