"""Signals and `rig stage stop`, against programs in processes of their own."""

import os
import signal
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

from rig.cli.app import app
from rig.errors import RigError, StoppedError
from rig.hardware.claim import Claim
from rig.hardware.connect import open_stage

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has none of these signals")

PATIENCE = 240
COMMAND = (
    "import sys; from rig.cli.main import main; sys.argv[1:1] = 'stage jog 290 0 --speed 2 --port'.split(); main()"
)
# A test run in the background ignores these, and so would its children.
AS_IN_A_TERMINAL = "import signal; [signal.signal(each, signal.SIG_DFL) for each in (signal.SIGQUIT, signal.SIGTSTP)]\n"
LIBRARY = """
import sys
from rig.hardware.connect import open_stage
with open_stage(sys.argv[1]) as stage:
    stage.jog((290, 0), 2)
"""


def invoke(*arguments):
    return CliRunner().invoke(app, ["stage", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def moving(rig_simulator, mocker):
    """Starts a program that drives a simulated stage, and returns both once the carriage is under way."""
    programs = []
    mocker.patch("rig.hardware.detect.BOOTLOADER_TIME", 0.0)

    def start(source):
        simulator = rig_simulator("grblhal", start=(2, 2), resets_on_connect=False)
        invoke("home", "--here", "--port", simulator.port)
        programs.append(
            subprocess.Popen([sys.executable, "-c", AS_IN_A_TERMINAL + source, simulator.port], process_group=0)
        )
        deadline = time.monotonic() + PATIENCE
        while not simulator.carriage.speed:
            assert programs[-1].poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.005)
        return simulator, programs[-1]

    yield start
    for program in programs:
        program.kill()
        program.wait()


@pytest.mark.parametrize(
    ("source", "name", "exit_code"),
    [(COMMAND, "SIGINT", 130), (COMMAND, "SIGQUIT", 131), (LIBRARY, "SIGTERM", -15)],
    ids=["ctrl-c", "ctrl-backslash", "a library's user"],
)
def test_a_signal_stops_the_stage_before_the_program_ends(source, name, exit_code, moving):
    simulator, program = moving(source)
    program.send_signal(getattr(signal, name))
    assert program.wait(PATIENCE) == exit_code
    assert not simulator.carriage.blocks


def test_ctrl_z_stops_the_stage_before_the_program_is_suspended(moving):
    simulator, program = moving(COMMAND)
    program.send_signal(signal.SIGTSTP)
    assert os.WIFSTOPPED(os.waitpid(program.pid, os.WUNTRACED)[1])
    assert not simulator.carriage.blocks
    stopped_at = simulator.carriage.actual
    program.send_signal(signal.SIGCONT)
    assert program.wait(PATIENCE) == 6
    assert simulator.carriage.actual == stopped_at


@pytest.mark.parametrize("name", ["SIGSTOP", "SIGKILL"])
def test_stop_means_at_rest_whatever_has_become_of_the_holder(name, moving, mocker):
    mocker.patch("rig.hardware.claim.HEARING_TIME_LIMIT", PATIENCE)
    simulator, program = moving(COMMAND)
    program.send_signal(getattr(signal, name))
    # Without a port, every stage that is held is stopped.
    assert invoke("stop", *(["--port", simulator.port] if name == "SIGKILL" else [])).exit_code == 0
    assert not simulator.carriage.blocks
    assert program.wait(PATIENCE) != 0


@pytest.mark.parametrize("arguments", [["--port", "/nowhere"], []])
def test_a_stop_that_cannot_be_sent_says_to_cut_the_power(arguments):
    with pytest.raises(RigError, match=r"NOT STOPPED.*cut its power"):
        invoke("stop", *arguments)


def test_a_command_that_takes_the_port_just_before_the_stop_is_stopped(rig_simulator, mocker):
    simulator = rig_simulator("grblhal", resets_on_connect=False)
    mocker.patch("rig.hardware.detect.BOOTLOADER_TIME", 0.0)
    with open_stage(simulator.port) as stage:
        is_held = Claim.is_held
        looks = iter([False])
        mocker.patch.object(Claim, "is_held", lambda claim: next(looks, True) and is_held(claim))
        assert invoke("stop", "--port", simulator.port).exit_code == 0
        with pytest.raises(StoppedError):
            stage.home()


def test_broken_settings_do_not_keep_a_stop_from_its_port(rig_simulator, tmp_path):
    simulator = rig_simulator("grblhal", resets_on_connect=False)
    (tmp_path / "bad.toml").write_text("[stage")
    assert invoke("stop", "--port", simulator.port, "--settings", tmp_path / "bad.toml").exit_code == 0
    assert b"\x85" in simulator.received
