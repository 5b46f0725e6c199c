"""The launcher, with stand-ins for the system and for the programs that it starts."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import launcher

ROOT = launcher.ROOT


class System:
    def __init__(self, name, mocker):
        self.name, self.commands, self.failing = name, [], lambda command: False
        stand_in = mocker.patch.object(launcher, "sys", platform=name, _base_executable="own", exit=sys.exit)
        stand_in.stderr = sys.stderr
        self.signal = mocker.patch.object(launcher, "signal", SIGINT=signal.SIGINT, SIGBREAK=21).signal
        mocker.patch("subprocess.call", self._call)
        mocker.patch("os.execv", lambda path, command: sys.exit(self._call(command)))
        mocker.patch("os.chdir")

    def _call(self, command, **streams):
        self.commands.append(command)
        if self.failing(command):
            return 7
        if "venv" in command:
            for name in ("python", "pip"):
                Path(launcher.program(name)).parent.mkdir(parents=True, exist_ok=True)
                Path(launcher.program(name)).touch()
        return 0

    def run(self, *arguments):
        self.commands.clear()
        with pytest.raises(SystemExit) as ending:
            launcher.main(list(arguments))
        return ending.value.code

    @property
    def installed(self):
        return [command[-1].removeprefix(str(launcher.ROOT)) for command in self.commands if "pip" in command]


@pytest.fixture
def clone(tmp_path):
    (folder := tmp_path / "my clone").mkdir()
    for name in ("run", "launcher.py", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(params=["linux", "darwin", "win32"])
def system(request, clone, mocker, monkeypatch):
    monkeypatch.delenv("PYTHON", raising=False)
    mocker.patch.multiple(launcher, ROOT=clone, VENV=clone / ".venv")
    return System(request.param, mocker)


def test_it_installs_once_and_again_when_the_pins_change(system, clone):
    rig = clone / ".venv" / ("Scripts/rig.exe" if system.name == "win32" else "bin/rig")
    assert (system.run("scan", "a b"), system.installed) == (0, [""])
    assert (system.run("scan", "a b"), system.commands) == (0, [[str(rig), "scan", "a b"]])
    (clone / "constraints.txt").write_text("numpy==9")
    assert (system.run("scan"), system.installed, len(system.commands)) == (0, [""], 2)


@pytest.mark.parametrize(
    ("arguments", "extra", "ending"),
    [
        (["process", "--scheduler=box"], "[cluster]", ["process", "--scheduler=box"]),
        (["python", "-V"], "[dev]", ["-V"]),
        (["test"], "[dev]", ["--dist=loadfile"]),
        (["test", "--port", "COM3", "-x"], "[dev]", ["tests/hardware_in_loop", "--rig-port=COM3", "-x"]),
        (["test", "--port=COM3"], "[dev]", ["tests/hardware_in_loop", "--rig-port=COM3"]),
    ],
)
def test_each_use_gets_what_it_needs(system, arguments, extra, ending):
    assert (system.run(*arguments), system.installed) == (0, [extra])
    assert system.commands[-1][-len(ending) :] == ending
    assert (system.run("scan"), system.installed) == (0, [])


def test_a_failed_install_is_explained_and_tried_again(system, mocker):
    mocker.patch("platform.machine", return_value="x86_64")
    system.failing = lambda command: "pip" in command
    assert ("Intel Macs" if system.name == "darwin" else "internet") in system.run("scan")
    system.failing = lambda command: "scan" in command
    assert (system.run("scan"), system.installed) == (7, [""])
    assert "needs the stage's port" in system.run("test", "--port")


def test_another_python_is_sought_when_this_one_will_not_do(system):
    system.failing = lambda command: True
    assert "needs Python 3.11 to 3.14" in system.run("scan")
    system.failing = lambda command: "-c" in command and "3.12" not in "".join(command[:2])
    assert system.run("scan") == 0
    (making,) = (command for command in system.commands if "venv" in command)
    assert making[: making.index("-m")] == (["py", "-3.12"] if system.name == "win32" else ["python3.12"])


def test_on_windows_it_outlives_ctrl_c_so_that_the_stage_is_stopped_first(system):
    system.run("scan")
    handled = [call.args[0] for call in system.signal.call_args_list]
    assert handled == ([signal.SIGINT, 21] if system.name == "win32" else [])


@pytest.mark.skipif(sys.platform == "win32", reason="a shell script")
def test_the_shell_script_hands_over_its_arguments_and_its_process(clone):
    (programs := clone / ".venv" / "bin").mkdir(parents=True)
    (programs / "python").symlink_to(sys.executable)
    for name in ("pip", "rig"):
        (programs / name).write_text('#!/bin/sh\nprintf "%s|" $$ "$@"; exit 3')
        (programs / name).chmod(0o755)
    requirements = b"".join((clone / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    (clone / ".venv" / "installed-product").write_bytes(requirements)
    with subprocess.Popen([clone / "run", "a b", ""], stdout=subprocess.PIPE, text=True) as process:
        assert (process.communicate()[0], process.returncode) == (f"{process.pid}|a b||", 3)


def test_each_script_has_its_own_systems_line_endings():
    assert b"\r" not in (ROOT / "run").read_bytes()
    assert b"\n" not in (ROOT / "run.cmd").read_bytes().replace(b"\r\n", b"")
