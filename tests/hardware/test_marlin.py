import pytest

from rig.errors import SettingsError, StageError
from rig.hardware.errors import PositionLostError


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
