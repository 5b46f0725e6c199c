"""The safety rules, with each firmware's real driver and a simulated controller."""

import math
import re
import threading

import pytest

from rig.errors import PositionLostError, SettingsError, StageError, StoppedError, TravelError


def after_polls(count, action):
    remaining = iter(range(count, -1000, -1))
    return lambda: action() if next(remaining) == 0 else None


def test_nothing_moves_until_the_position_is_known(firmware, simulate, connect):
    simulator = simulate(firmware)
    with connect(simulator) as stage:
        assert stage.position is None
        for move in (stage.move_to, stage.jog):
            with pytest.raises(StageError, match="position is unknown"):
                move((5, 5))
    assert simulator.carriage.actual == (20, 20)


def test_the_estimate_follows_the_real_carriage(firmware, simulate, connect):
    simulator, errors = simulate(firmware), []
    with connect(simulator) as stage:
        stage.home()
        stage.clock.sleep(0.1)
        home_x, home_y = simulator.carriage.actual

        def compare():
            moment = stage.clock.now() - 0.04
            x, y = simulator.actual_position_at(moment)
            errors.append(math.dist(stage.position_at(moment), (x - home_x, y - home_y)))

        stage.move_to((30, 200), 36, compare)
        stage.jog((-10, 5))
        assert stage.position == pytest.approx((20, 205))
    assert simulator.carriage.actual == pytest.approx((home_x + 20, home_y + 205), abs=0.02)
    assert len(errors) > 20
    assert max(errors) < 0.25


@pytest.mark.parametrize("target", [(-0.1, 5), (5, 300.1), (math.nan, 5), (math.inf, 5)])
def test_a_move_out_of_range_is_refused_not_clipped(target, simulate, connect):
    simulator = simulate("marlin")
    with connect(simulator) as stage:
        stage.home()
        sent = bytes(simulator.received)
        with pytest.raises(TravelError):
            stage.move_to(target)
        stage.clock.sleep(1)
        assert simulator.received == sent


@pytest.mark.parametrize("speed", [0, -5, math.nan])
def test_an_impossible_speed_is_refused(speed, simulate, connect):
    with connect(simulate()) as stage, pytest.raises(SettingsError):
        stage.move_to((5, 5), speed)


def test_neither_z_nor_a_stored_setting_is_ever_commanded(firmware, simulate, connect):
    simulator = simulate(firmware)
    with connect(simulator, lamp="fan" if "marlin" in firmware else "spindle") as stage:
        stage.home()
        with stage.lamp():
            stage.move_to((40, 40))
    assert not re.search(rb"G[01] .*Z|J=.*Z|\$\d+=|G10 |G92|M500", simulator.received)
    assert simulator.carriage.z_travelled == 0


@pytest.mark.parametrize("failure", [KeyboardInterrupt, SystemExit, ZeroDivisionError])
def test_any_failure_stops_the_stage_and_puts_the_lamp_out(failure, firmware, simulate, connect):
    def fail():
        assert simulator.firmware.lamp_on
        raise failure

    simulator = simulate(firmware)
    with connect(simulator, lamp="fan" if "marlin" in firmware else "coolant") as stage:
        stage.home()
        with pytest.raises(failure), stage.lamp():
            stage.move_to((200, 0), 20, after_polls(5, fail))
        assert not simulator.carriage.blocks
        assert not simulator.firmware.lamp_on
        assert simulator.carriage.actual[0] < 25
        # Marlin stops without braking, and may lose steps.
        assert (stage.position is None) == ("marlin" in firmware)


def test_a_stop_from_another_thread_is_sent_by_that_thread(firmware, simulate, connect):
    simulator = simulate(firmware)

    def press_stop():
        presser = threading.Thread(target=stage.stop)
        presser.start()
        presser.join()
        simulator.update()
        assert simulator.received.endswith((b"\x85", b"M410\n"))

    with connect(simulator) as stage:
        stage.home()
        with stage.job():
            with pytest.raises(StoppedError):
                stage.move_to((200, 0), 20, after_polls(3, press_stop))
            with pytest.raises(StageError):  # the whole job is over
                stage.move_to((0, 0))
        assert simulator.carriage.actual[0] < 20
        stage.ensure_position()
        stage.move_to((3, 3))


def test_homing_can_be_stopped(firmware, simulate, connect):
    simulator = simulate(firmware, start=(250, 250))
    with connect(simulator) as stage:
        stage.clock.start_thread(lambda: (stage.clock.sleep(1), stage.stop()), "operator")
        with pytest.raises(StoppedError):
            stage.home()
        assert stage.position is None
    assert simulator.carriage.actual[0] > 150
    assert not simulator.carriage.blocks


def test_two_threads_cannot_drive_at_once(simulate, connect):
    refusals = []

    def intrude():
        with pytest.raises(StageError, match="busy") as refusal:
            stage.move_to((1, 1))
        refusals.append(refusal)

    with connect(simulate()) as stage, stage.job():
        intruder = threading.Thread(target=intrude)
        intruder.start()
        intruder.join()
    assert refusals


@pytest.mark.parametrize(
    ("fault", "message"),
    [("reset", "restarted"), ("limit-switch", "limit switch"), ("silence", "stopped answering"), ("unplug", "lost")],
)
def test_a_fault_is_named_in_bounded_time_and_loses_the_position(fault, message, firmware, simulate, connect):
    simulator = simulate(firmware, [f"{fault}@1"])
    with connect(simulator) as stage:
        stage.home()
        began = stage.clock.now()
        with pytest.raises(PositionLostError, match=message):
            stage.move_to((200, 200), 30)
        assert stage.clock.now() - began < 25
        with pytest.raises(StageError, match="position is unknown"):
            stage.move_to((1, 1))
        if fault in ("reset", "limit-switch"):
            stage.home()
            stage.move_to((10, 10))
            assert simulator.carriage.actual == pytest.approx((10.5, 10.5), abs=0.52)


@pytest.mark.parametrize("fault", ["dropped-bytes", "split-bytes", "garbled-bytes"])
def test_a_noisy_line_still_gets_the_stage_to_its_targets(fault, firmware, simulate, connect):
    simulator = simulate(firmware, [fault], seed=1)
    with connect(simulator) as stage:
        stage.home()
        home = simulator.carriage.actual
        for step in range(12):
            target = (30 + 7.25 * step, 60 + 30 * (step % 2))
            stage.move_to(target)
            assert math.dist(simulator.carriage.actual, (home[0] + target[0], home[1] + target[1])) < 0.1
    assert simulator.carriage.overtravel < 0.01


def test_jogs_smaller_than_a_step_add_up_from_one_program_to_the_next(firmware, simulate, connect):
    simulator = simulate(firmware)
    with connect(simulator) as stage:
        stage.home()
    home = simulator.carriage.actual
    for _ in range(20):
        with connect(simulator) as stage:
            stage.jog((0.01, 0.004))
    assert simulator.carriage.actual == pytest.approx((home[0] + 0.2, home[1] + 0.08), abs=0.007)


@pytest.mark.parametrize("after", [0.1, 1.0, 1.9, 2.4])
def test_a_move_outlasts_the_computers_sleep(after, firmware, simulate, connect):
    simulator = simulate(firmware, [f"computer-sleep@{after}"])
    with connect(simulator) as stage:
        stage.home()
        home, began = simulator.carriage.actual, stage.clock.now()
        stage.move_to((0, 100), 40)
        assert stage.clock.now() - began > 10
        assert stage.position == pytest.approx((0, 100))
    assert simulator.carriage.actual == pytest.approx((home[0], home[1] + 100), abs=0.02)


def test_a_smaller_travel_in_the_settings_holds(simulate, connect):
    with connect(simulate(), travel_mm=(100, 500)) as stage:
        stage.home()
        assert stage.travel == (100, 298)
