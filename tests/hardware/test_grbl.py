import pytest

from rig.errors import SettingsError, StageError
from rig.hardware.simulated.grbl import SimulatedGrbl


def damage_once(mocker, simulator, old, new):
    pending = [new]
    mocker.patch.object(
        simulator.faults, "damage", lambda data: data.replace(old, pending.pop()) if pending and old in data else data
    )
    return pending


@pytest.mark.parametrize("firmware", ["grbl", "grblhal"])
@pytest.mark.parametrize("settings", [{10: 0}, {10: 2}, {13: 1}, {10: 0, 13: 1}, {23: 0}, {20: 1, 21: 1}])
def test_whatever_another_program_left_behind(firmware, settings, simulate, connect, other_program):
    simulator = simulate(firmware, grbl_settings=settings)
    other_program(simulator, b"$X\nG10 L2 P2 X-10 Y-20\nG55 G20 G91\nG92 X1\nG999\nG1 F500 X-0.2")
    assert simulator.carriage.actual == (20, 20)
    with connect(simulator) as stage:
        assert simulator.carriage.actual == (20, 20)  # the unfinished line was not run
        stage.home()
        stage.move_to((50, 60))
    assert simulator.carriage.actual == pytest.approx((51, 61), abs=0.02)


def test_stock_grbl_is_not_homed_unasked_because_that_moves_z(simulate, connect):
    simulator = simulate("grbl")
    with connect(simulator, homing="x-y") as stage:
        with pytest.raises(StageError, match="raise Z"):
            stage.ensure_position()
        assert b"$H" not in simulator.received
        stage.home(allow_z=True)
        assert stage.position == (0, 0)


@pytest.mark.parametrize("firmware", ["grblhal", "fluidnc"])
def test_x_and_y_are_homed_alone_where_the_controller_allows_it(firmware, simulate, connect):
    simulator = simulate(firmware)
    with connect(simulator, homing="x-y") as stage:
        stage.ensure_position()
        stage.move_to((5, 5))
    assert b"$HX\n" in simulator.received
    assert b"$H\n" not in simulator.received


def test_a_grblhal_that_stays_locked_until_z_is_homed_gets_its_whole_cycle_only_when_allowed(simulate, connect):
    simulator = simulate("grblhal-xyz")
    with connect(simulator, homing="x-y") as stage:
        with pytest.raises(StageError, match=r"error:46.*rig stage home"):
            stage.declare_position()
        with pytest.raises(StageError, match="raise Z"):
            stage.ensure_position()
        assert b"$H\n" not in simulator.received
        assert stage.machine.homing_may_move_z
        stage.home(allow_z=True)
        stage.move_to((5, 5))
    assert simulator.carriage.actual == pytest.approx((6, 6))


def test_a_moving_bed_is_not_driven_harder_than_a_loose_book_bears(simulate, connect):
    simulator = simulate(grbl_settings={121: 2500.0})
    with connect(simulator, moving_bed=True) as stage, pytest.raises(SettingsError, match=r"Lower \$121 to 500"):
        stage.home()
    assert simulator.carriage.actual == (20, 20)
    with connect(simulator) as stage:
        assert "If the bed moves: Y accelerates at 2500" in stage.advice[-1]
        stage.home()


def test_a_stage_without_switches_takes_the_operators_word(simulate, connect):
    simulator = simulate(grbl_settings={22: 0}, start=(0, 0))
    with connect(simulator) as stage:
        with pytest.raises(StageError, match="--here"):
            stage.ensure_position()
        stage.declare_position()
        stage.move_to((12, 34))
    assert simulator.carriage.actual == pytest.approx((12, 34))


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"X-249", b"X249"), (b"X-249", b"X-349"), (b"Y-19 ", b"Y19 "), (b"F1800", b"F9800"), (b"F1800\n", b"F1800")],
)
def test_a_damaged_move_is_caught_and_sent_again(old, new, simulate, connect, mocker):
    simulator = simulate()
    with connect(simulator) as stage:
        stage.home()
        pending = damage_once(mocker, simulator, old, new)
        stage.move_to((50, 280), 30)
    assert not pending
    assert simulator.carriage.actual == pytest.approx((51, 281), abs=0.02)
    assert simulator.carriage.overtravel == 0


def test_a_homing_that_a_lost_byte_made_an_unlock_is_sent_again(simulate, connect, mocker):
    simulator = simulate("grblhal")
    with connect(simulator) as stage:
        damage_once(mocker, simulator, b"$HX", b"$X")
        stage.home()
    assert simulator.carriage.actual == pytest.approx((1, 1))


def test_an_overshoot_along_the_line_is_caught(simulate, connect, mocker):
    simulator, farthest = simulate(), []
    with connect(simulator) as stage:
        stage.home()
        damage_once(mocker, simulator, b"Y-19 ", b"Y19 ")
        simulator.clock.devices.append(lambda: farthest.append(simulator.carriage.actual[1]))
        stage.move_to((0, 280), 30)
    assert 281 < max(farthest) < 287


def test_the_machines_own_hold_button_is_not_overruled(simulate, connect):
    simulator = simulate()
    with connect(simulator) as stage:
        stage.home()
        with pytest.raises(StageError, match="hold button"):
            stage.move_to((200, 0), 30, lambda: simulator.carriage.actual[0] > 20 and simulator.firmware.receive(b"!"))
    assert simulator.carriage.actual[0] < 40


def test_a_controller_that_a_late_cancel_left_deaf_is_reset(simulate, connect):
    simulator = simulate(resets_on_connect=False)
    simulator.firmware._task = iter(())  # it answers `?` with Idle or Alarm, and reads no line
    with connect(simulator) as stage:
        stage.home()
        assert stage.position == (0, 0)


def test_a_controller_silenced_by_a_limit_alarm_is_woken(simulate, connect):
    simulator = simulate(resets_on_connect=False)
    simulator.firmware.hit_limit_switch()
    with connect(simulator) as stage:
        assert "Alarm" in stage.lock_reason()


def test_soft_limits_that_disagree_with_the_operator_are_named(simulate, connect):
    with connect(simulate(grbl_settings={20: 1})) as stage:
        stage.declare_position()
        with pytest.raises(StageError, match="error:15"):
            stage.move_to((10, 10))


def test_the_spindle_is_never_switched_on_in_laser_mode(simulate, connect):
    simulator = simulate(grbl_settings={32: 1, 22: 0})
    with connect(simulator, lamp="spindle") as stage, pytest.raises(SettingsError, match="laser"), stage.lamp():
        pass
    assert b"M3" not in simulator.received


def test_fluidnc_with_its_own_banner_and_few_settings(simulate, connect, mocker):
    answers = {"I": ["[VER:3.7 FluidNC v3.7.8:]", "[OPT:PHS]"], "$": ["$22=1", "$23=3", "$130=300.000", "$131=300.000"]}
    mocker.patch.object(SimulatedGrbl, "_greet", lambda self, must_home: self._say("Welcome to the workshop"))
    mocker.patch.object(SimulatedGrbl, "_answer_query", lambda self, query: self._say(*answers[query]) or True)
    simulator = simulate("grblhal")
    with connect(simulator, homing="x-y") as stage:
        assert (stage.machine.firmware, stage.machine.version) == ("FluidNC", "3.7.8")
        stage.home()
        stage.move_to((30, 40))
    assert simulator.carriage.actual == pytest.approx((31, 41), abs=0.02)


@pytest.mark.parametrize("start", [(0, 0), (30, 30)])
def test_a_reboot_is_noticed_even_without_its_banner(start, simulate, connect, mocker):
    mocker.patch.object(SimulatedGrbl, "_greet")
    simulator = simulate(faults=["reset@2"], grbl_settings={22: 0}, start=(0, 0))
    with connect(simulator) as stage:
        stage.declare_position()
        stage.move_to(start)
        with pytest.raises(StageError, match="restarted"):
            stage.move_to((200, 200), 30)
        assert stage.position is None
    assert simulator.carriage.actual[0] < 100
