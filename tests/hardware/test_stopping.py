"""A stop from another thread or program is obeyed and acknowledged, whenever it comes."""

import random
import threading
import time
from contextlib import suppress

import pytest

from firmware_protocol.profiles import DRIVEN_PROFILES
from rig.errors import RigError, StoppedError, StopUnconfirmedError
from rig.hardware import claim, signals
from rig.hardware.claim import Claim, held_ports
from rig.hardware.connect import open_stage
from rig.hardware.selftest import run_selftest
from rig.hardware.stop_requests import Answer
from rig.scanning.book_scan import begin_scan
from rig.scanning.devices import Rig, make_camera
from rig.scanning.live.capture import BookCapture
from rig.scanning.setup.calibrate import calibrate
from rig.storage.settings import Settings


def home(stage, simulator, folder):
    stage.home()


def move(stage, simulator, folder):
    stage.declare_position((20, 20))
    for target in [(40, 30), (20, 20)] * 2:
        with suppress(StoppedError):  # a program that will not take no for an answer
            stage.move_to(target, 30)
        stage.clock.sleep(0.3)
    stage.check_stop()


def jog(stage, simulator, folder):
    stage.home()
    for _ in range(8):
        stage.jog((1, 2))


def selftest(stage, simulator, folder):
    run_selftest(stage)
    stage.check_stop()


def with_camera(work):
    def command(stage, simulator, folder):
        settings = Settings().changed("camera", frame_size=(160, 160)).changed("simulator", enabled=True)
        settings = settings.changed("simulator", field_width_mm=90, size_mm=(60, 80))
        with make_camera(settings, simulator) as camera:
            work(Rig(stage, camera, settings), folder)

    return command


class Discard:
    def __getattr__(self, name):
        return lambda *arguments, **keywords: None


def scan(rig, folder):
    with begin_scan(folder, rig) as stored, BookCapture(stored, Discard()) as capture:
        capture.run(rig, (60, 80))


# Each command, and about how many seconds it lasts from claiming the port.
COMMANDS = {
    "home": (home, 3),
    "move": (move, 7),
    "jog": (jog, 6),
    "selftest": (selftest, 12),
    "scan": (with_camera(scan), 12),
    "calibrate": (with_camera(lambda rig, folder: calibrate(rig)), 12),
}


class Stopper:
    """Another program's `rig stage stop`, which keeps watch on the carriage from then on."""

    def __init__(self, simulator, folder, moment):
        self.request, self.late_commands, self.false_answers = None, bytearray(), 0
        self._simulator, self._claim, self._moment = simulator, Claim(simulator.port, folder), moment
        simulator.clock.devices.append(self._watch)

    def _watch(self):
        simulator = self._simulator
        if self.request:
            self.late_commands += simulator.received
            self.false_answers += bool(simulator.carriage.blocks) and self.request.answer == Answer.STOPPED
        elif simulator.clock.now() >= self._moment:
            self.request = self._claim.ask_holder_to_stop()
        simulator.received.clear()


@pytest.mark.parametrize("name", COMMANDS)
def test_no_move_begins_after_a_stop_at_any_moment(name, simulate, connect, tmp_path):
    command, seconds = COMMANDS[name]
    chance, stopped_count = random.Random(name), 0
    profiles = chance.sample(DRIVEN_PROFILES, 4) if name in ("scan", "calibrate") else DRIVEN_PROFILES * 2
    for number, firmware in enumerate(profiles):
        simulator = simulate(firmware, grbl_settings={22: 1})
        stopper = Stopper(simulator, tmp_path, chance.uniform(0, seconds))
        try:
            with connect(simulator, travel_mm=(200, 200)) as stage:
                command(stage, simulator, tmp_path / f"book{number}")
        except StoppedError:
            stopped_count += 1
        except RigError as error:
            assert "error:46" in error.cause  # noqa: PT017 - that controller must be homed first
        if stopper.request:
            simulator.clock.sleep(0.01)
            assert stopper.request.answer == Answer.STOPPED, firmware
            assert not any(word in stopper.late_commands for word in (b"$J", b"$H", b"G1 ", b"G28")), firmware
            assert not stopper.false_answers, firmware
            assert not simulator.carriage.blocks, firmware
    assert stopped_count >= len(profiles) / 2


def from_another_thread(action):
    thread = threading.Thread(target=action)
    thread.start()
    thread.join()


def test_a_stop_between_two_moves_ends_their_job_and_no_later_one(simulate, connect):
    with connect(simulate()) as stage:
        stage.home()
        with stage.job():
            from_another_thread(stage.stop)
            with pytest.raises(StoppedError):
                stage.move_to((5, 5))
        from_another_thread(stage.stop)
        stage.move_to((5, 5))


def test_a_suspension_between_two_moves_ends_the_next(simulate, connect, mocker):
    kill = mocker.patch("os.kill")
    with connect(simulate()) as stage:
        stage.home()
        signals.suspend(0, None)
        with signals._suspending:
            assert stage.lock_reason() is None  # a question does not use it up
        with pytest.raises(StoppedError):
            stage.move_to((5, 5))
        stage.move_to((5, 5))
    kill.assert_called_once()


def test_a_program_that_is_resumed_while_it_stops_is_not_suspended_afterwards(simulate, connect, mocker):
    def press_ctrl_z_then_fg():
        signals.suspend(0, None)
        signals.resume(0, None)
        while not stage._interlock.is_stopped:
            time.sleep(0.001)

    kill = mocker.patch("os.kill")
    with connect(simulate()) as stage:
        stage.home()
        with pytest.raises(StoppedError):
            stage.move_to((50, 0), 10, press_ctrl_z_then_fg)
    kill.assert_not_called()


def test_a_holder_is_found_from_another_folder(simulate, tmp_path, monkeypatch):
    simulator = simulate()
    (tmp_path / "tty").symlink_to(simulator.port)
    monkeypatch.chdir(tmp_path)
    with open_stage("tty", clock=simulator.clock, state_folder=tmp_path):
        monkeypatch.chdir("/")
        assert held_ports(tmp_path) == [simulator.port]


def test_an_idle_holder_answers_and_stays_stopped_until_a_person_says_so(simulate, connect, tmp_path):
    simulator = simulate()
    other = Claim(simulator.port, tmp_path)
    assert not other.stop_holder()
    with connect(simulator) as stage:
        stage.home()
        assert held_ports(tmp_path) == [simulator.port]
        assert other.stop_holder()
        for _ in range(2):
            with pytest.raises(StoppedError):
                stage.jog((1, 1))
        stage.clear_stop()
        stage.jog((1, 1))
    assert held_ports(tmp_path) == []


@pytest.mark.parametrize("fault", ["silence", "unplug"])
def test_a_stop_that_the_controller_does_not_confirm_fails_loudly(fault, firmware, simulate, connect, tmp_path):
    simulator = simulate(firmware, [f"{fault}@1"])
    with connect(simulator) as stage:
        stage.home()
        simulator.clock.devices.append(lambda: simulator.faults.struck_at and stage._interlock.latch())
        with pytest.raises(StopUnconfirmedError, match="Cut the power"):
            stage.move_to((200, 200), 10)
        with pytest.raises(StopUnconfirmedError, match="could not stop it"):
            Claim(simulator.port, tmp_path).stop_holder()


def test_a_holder_that_does_not_answer_fails_the_stop_and_finds_it_later(simulate, connect, tmp_path, mocker):
    mocker.patch.object(claim, "HEARING_TIME_LIMIT", 0.05)
    holder = Claim("COM3", tmp_path)
    holder.acquire()
    with pytest.raises(StopUnconfirmedError, match=r"does not answer.*Cut the power"):
        Claim("COM3", tmp_path).stop_holder()
    assert list(tmp_path.glob("*.stop"))
    holder.release()
    holder.acquire()  # the next holder is not the one that was meant
    assert not list(tmp_path.glob("*.stop"))
    holder.release()


def test_leaving_the_with_block_stops_a_move_on_another_thread(simulate, connect):
    simulator, failures = simulate(), []

    def drive():
        with pytest.raises(StoppedError) as failure:
            stage.move_to((200, 0), 10)
        failures.append(failure)

    with connect(simulator) as stage:
        stage.home()
        driver = stage.clock.start_thread(drive, "driver")
        stage.clock.sleep(1)
    driver.join()
    assert failures
    assert not simulator.carriage.blocks


def test_closing_the_window_on_windows_stops_the_stage_before_it_returns(simulate, connect):
    simulator, was_moving = simulate(), []

    def close_window():
        signals.on_console_event(2)
        was_moving.append(bool(simulator.carriage.blocks))

    def on_poll():
        if simulator.carriage.actual[0] > 5 and window.ident is None:
            window.start()
            while not stage._interlock.is_stopped:
                time.sleep(0.001)

    window = threading.Thread(target=close_window)
    with connect(simulator) as stage:
        stage.home()
        with pytest.raises(StoppedError):
            stage.move_to((200, 0), 10, on_poll)
        window.join()
    assert was_moving == [False]
