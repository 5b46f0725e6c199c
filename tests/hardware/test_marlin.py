import math
import re
from dataclasses import replace

import pytest

from rig.errors import PositionLostError, SettingsError, StageError, StoppedError
from rig.hardware.simulated.marlin_builds import BUILDS


def test_relative_mode_left_by_another_program_is_undone(simulate, connect, other_program):
    simulator = simulate("marlin")
    other_program(simulator, b"G91\nN41 M110 N41*125\n")
    with connect(simulator) as stage:
        stage.home()
        stage.move_to((10, 10))
        stage.move_to((30, 10))
    assert simulator.carriage.actual == pytest.approx((30, 10))


def test_a_move_that_the_printer_shortens_is_an_error(simulate, connect):
    with connect(simulate("marlin"), travel_mm=(400, 400)) as stage:
        stage.home()
        assert stage.travel == (300, 300)
        stage.declare_position((0, 0))
        stage.move_to((100, 0))
        stage.declare_position((0, 0))
        with pytest.raises(StageError, match="shortened"):
            stage.move_to((250, 0))


def test_the_position_lapses_when_the_motors_turn_off(simulate, connect):
    with connect(simulate("marlin")) as stage:
        stage.home()
        stage.clock.sleep(110)
        stage.move_to((1, 1))
        stage.clock.sleep(121)
        with pytest.raises(StageError, match="position is unknown"):
            stage.move_to((2, 2))


def test_a_halted_printer_is_named(simulate, connect):
    simulator = simulate("marlin")
    with connect(simulator) as stage:
        stage.home()
        with pytest.raises(PositionLostError, match="halted"):
            stage.move_to((100, 0), 20, lambda: simulator.firmware.receive(b"M112\n"))


def test_a_printer_has_no_spindle(simulate, connect):
    with connect(simulate("marlin"), lamp="spindle") as stage, pytest.raises(SettingsError, match="fan"), stage.lamp():
        pass


PRINTERS = [name for name in BUILDS if name != "klipper"]


def stop_on_passing(simulator, stage, x):
    """Returns a list, which gets the carriage's X at the moment of the stop."""
    stopped_at = []

    def watch():
        if simulator.carriage.actual[0] > x and not stopped_at:
            stopped_at.append(simulator.carriage.actual[0])
            stage.stop()

    simulator.clock.devices.append(watch)
    return stopped_at


@pytest.mark.parametrize("printer", PRINTERS)
def test_every_printer_homes_and_moves_gently_with_z_still(printer, simulate, connect):
    simulator, accelerations = simulate(printer), set()
    simulator.clock.devices.append(lambda: accelerations.update(b.acceleration for b in simulator.carriage.blocks))
    with connect(simulator, travel_mm=(200, 200)) as stage:
        for _ in range(2):
            stage.home()
            stage.move_to((120, 80))
            assert simulator.carriage.actual == pytest.approx((120, 80), abs=0.01)
    assert simulator.carriage.z_travelled == 0
    assert simulator.firmware._z_steps_per_mm == 400
    assert max(accelerations) == 500


@pytest.mark.parametrize("printer", PRINTERS)
def test_every_printer_stops_promptly(printer, simulate, connect):
    simulator = simulate(printer)
    with connect(simulator, travel_mm=(200, 200)) as stage:
        stage.home()
        stopped_at = stop_on_passing(simulator, stage, 5)
        with pytest.raises(StoppedError):
            stage.move_to((60, 0), 20)
        assert not simulator.carriage.blocks
        assert simulator.carriage.actual[0] - stopped_at[0] < 20 * (0.45 if printer == "marlin-prusa" else 0.02)
        stage.ensure_position()
        stage.move_to((30, 30))
    assert simulator.carriage.actual == pytest.approx((30, 30), abs=0.01)


def test_a_printer_that_accepts_a_stop_and_ignores_it_is_found_out(simulate, connect, mocker):
    simulator = simulate("marlin")
    mocker.patch.object(simulator.firmware, "_act_on_emergency")
    with connect(simulator) as stage:
        stage.home()
        stop_on_passing(simulator, stage, 20)
        with pytest.raises(StoppedError):
            stage.move_to((200, 0), 20)
        assert simulator.carriage.actual[0] < 30
        assert stage.position == pytest.approx(simulator.carriage.actual, abs=0.01)  # it braked, so it lost no step


@pytest.mark.parametrize("speed", [5, 36, 50])
@pytest.mark.parametrize("start_delay", [0, 0.1])
def test_short_moves_run_as_smoothly_as_a_whole_one(speed, start_delay, simulate, connect, mocker):
    mocker.patch.dict(BUILDS, {"marlin-prusa": replace(BUILDS["marlin-prusa"], first_move_delay=start_delay)})
    simulator, speeds, errors = simulate("marlin-prusa"), [], []

    def compare():
        now = stage.clock.now()
        speeds.append(simulator.carriage.speed)
        errors.append(math.dist(stage.position_at(now), simulator.actual_position_at(now)))

    with connect(simulator, travel_mm=(200, 200)) as stage:
        stage.home()
        stage.move_to((10, 0))
        stage.move_to((30, 150), speed, compare)
    assert speeds[2:] == pytest.approx([speed] * len(speeds[2:]))
    assert max(errors) < 0.1 + 0.005 * speed


@pytest.mark.parametrize("fault", ["computer-sleep@3", "garbled-bytes", "dropped-bytes"])
def test_short_moves_that_run_out_are_taken_up_again(fault, simulate, connect):
    simulator = simulate("marlin-prusa", [fault])
    with connect(simulator, travel_mm=(200, 200)) as stage:
        stage.home()
        stage.move_to((30, 190), 36)
    assert simulator.carriage.actual == pytest.approx((30, 190), abs=0.01)


def test_the_trial_is_made_once_while_the_printer_stays_on(simulate, connect):
    simulator = simulate("marlin")
    for target in (10, 20):
        simulator.received.clear()
        with connect(simulator) as stage:
            stage.home()
            stage.move_to((target, 0))
    assert not re.search(rb"M410|M92", simulator.received)


def test_homing_is_stopped_even_without_m410(simulate, connect):
    simulator = simulate("marlin-prusa", start=(190, 0))
    with connect(simulator, travel_mm=(200, 200)) as stage:
        stage.clock.start_thread(lambda: (stage.clock.sleep(1.5), stage.stop()), "operator")
        with pytest.raises(StoppedError, match="off and on"):
            stage.home()
    assert simulator.carriage.actual[0] > 190 - 50 * (1.5 + 1.2)
    assert not simulator.carriage.blocks


def test_z_is_given_back_when_homing_is_stopped(simulate, connect):
    simulator = simulate("marlin-ender3", start=(190, 0))
    with connect(simulator) as stage:
        stage.clock.start_thread(lambda: (stage.clock.sleep(1.5), stage.stop()), "operator")
        with pytest.raises(StoppedError):
            stage.home()
        assert simulator.firmware._z_steps_per_mm == 400
        stage.home()  # at once, while it still throws moves away
    assert simulator.carriage.actual == pytest.approx((0, 0), abs=0.01)


def test_a_lift_that_cannot_be_prevented_is_reported(simulate, connect, mocker):
    mocker.patch.dict(BUILDS, {"marlin-ender3": replace(BUILDS["marlin-ender3"], lacks=("M92", "M503"))})
    with connect(simulate("marlin-ender3")) as stage:
        with pytest.raises(StageError, match=r"Homing moved Z by 5\.0 mm"):
            stage.home()
        stage.home()


def test_a_printer_that_restarts_is_made_gentle_again(simulate, connect):
    simulator = simulate("marlin", ["reset@1"])
    with connect(simulator) as stage:
        stage.home()
        with pytest.raises(PositionLostError):
            stage.move_to((200, 0))
        stage.home()
        assert simulator.firmware._acceleration == 500


def test_a_restart_between_two_programs_is_noticed_even_at_home(simulate, connect):
    simulator = simulate("marlin")
    with connect(simulator) as stage:
        stage.home()
    simulator.firmware.reboot()
    simulator.clock.sleep(1)
    with connect(simulator) as stage:
        assert stage.position is None


def test_a_halted_printer_homes_once_it_has_been_restarted(simulate, connect):
    simulator = simulate("marlin")
    with connect(simulator) as stage:
        stage.home()
        with pytest.raises(PositionLostError, match="off and on"):
            stage.move_to((100, 0), 20, lambda: simulator.firmware.receive(b"M112\n"))
        simulator.firmware.reboot()
        stage.clock.sleep(1)
        stage.home()
        assert stage.position == (0, 0)


def test_klipper_is_refused_by_name(simulate, connect):
    with pytest.raises(StageError, match=r"Klipper.*cannot stop"), connect(simulate("klipper")):
        pass


def test_a_firmware_whose_positions_are_not_understood_is_named_and_the_cable_not_blamed(simulate, connect, mocker):
    simulator = simulate("marlin")
    mocker.patch.object(simulator.firmware, "_report", side_effect=lambda position: simulator.firmware._say("C: X0 Y0"))
    with pytest.raises(StageError, match=r"runs Marlin bugfix.*does not report"), connect(simulator):
        pass


@pytest.mark.parametrize("after", [0.1, 0.2, 0.3, 0.35])
@pytest.mark.parametrize("printer", ["marlin", "marlin-ender3", "marlin-prusa"])
def test_a_reboot_during_the_trial_is_noticed(after, printer, simulate, connect):
    with connect(simulate(printer, [f"reset@{after}"]), travel_mm=(200, 200)) as stage:
        stage.home()
        with pytest.raises(PositionLostError, match="restarted"):
            stage.move_to((50, 50))
