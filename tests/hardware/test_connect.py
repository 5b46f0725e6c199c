import errno

import pytest
import serial

from rig.errors import StageError
from rig.hardware import ports
from rig.hardware.claim import Claim
from rig.hardware.connect import open_stage
from rig.hardware.simulated.port import LoopbackSocket
from rig.hardware.simulated.stage import SimulatedStage

NAMES = {"grbl": "GRBL", "grblhal": "grblHAL", "fluidnc": "FluidNC"}


@pytest.mark.parametrize("resets", [True, False])
@pytest.mark.parametrize("baud", [115200, 250000, 57600])
def test_firmware_and_rate_are_detected(firmware, resets, baud, simulate, connect, mocker):
    simulator, opened = simulate(firmware, resets_on_connect=resets), mocker.spy(serial, "serial_for_url")
    mocker.patch.object(
        simulator.faults, "damage", lambda data: data if opened.spy_return.baudrate == baud else b"\xfe" * len(data)
    )
    with connect(simulator) as stage:
        assert (stage.machine.firmware, stage.baud) == (NAMES.get(firmware, "Marlin"), baud)


@pytest.mark.parametrize(
    ("chatter", "message"),
    [(b"$GPGGA,123519,4807.038,N\r\n", "not a GRBL or Marlin"), (b"", "Nothing on"), (b"Grbl 0.9j\r\n", "GRBL 1.1")],
)
def test_the_wrong_device_is_named(chatter, message, simulate, connect, mocker):
    simulator = simulate()
    mocker.patch.object(simulator.faults, "damage", lambda data: chatter if b"\r\n" in data else data)
    with pytest.raises(StageError, match=message), connect(simulator):
        pass
    assert simulator.clock.now() < 20


def test_the_position_passes_from_one_program_to_the_next(firmware, simulate, connect):
    simulator = simulate(firmware)
    with connect(simulator) as stage:
        stage.home()
        stage.move_to((12, 34))
    simulator.clock.sleep(1)
    with connect(simulator, stop_first=True) as stage:
        assert stage.position == pytest.approx((12, 34))
        stage.jog((1, 1))


@pytest.mark.parametrize("event", ["reboot", "moved", "killed"])
def test_but_not_if_anything_happened_in_between(event, firmware, simulate, connect, other_program, tmp_path):
    simulator = simulate(firmware)
    with connect(simulator) as stage:
        stage.home()
        stage.move_to((12, 34))
    if event == "reboot":
        simulator.firmware.reboot()
    elif event == "moved":
        other_program(simulator, b"G91\nG1 X5 F3000\n")
    else:
        Claim(simulator.port, tmp_path).take_handover()
    simulator.clock.sleep(1)
    with connect(simulator) as stage:
        assert stage.position is None


@pytest.mark.parametrize(("stop_first", "farthest"), [(True, 28), (False, 70)])
def test_connecting_stops_a_stage_that_was_left_moving(
    stop_first, farthest, firmware, simulate, connect, other_program
):
    simulator = simulate(firmware)
    other_program(simulator, b"$X\nG91\nG1 X200 F600\n")
    with connect(simulator, stop_first=stop_first):
        simulator.clock.sleep(5)
    assert 20 < simulator.carriage.actual[0] < farthest


def test_two_programs_cannot_drive_one_stage(simulate, connect, tmp_path):
    simulator, alias = simulate(), tmp_path / "by-id"
    alias.symlink_to(simulator.port)
    with connect(simulator):
        for name, folder in ((str(alias), tmp_path), (simulator.port, tmp_path / "another user")):
            with pytest.raises(StageError, match="in use"), open_stage(name, state_folder=folder):
                pass


def test_a_socket_serves_where_there_is_no_pseudo_terminal(mocker, tmp_path):
    mocker.patch("rig.hardware.simulated.stage.make_port", LoopbackSocket)
    with (
        SimulatedStage("grblhal", start=(2, 2)) as simulator,
        open_stage(simulator.port, state_folder=tmp_path) as stage,
    ):
        assert simulator.port.startswith("socket://127.0.0.1:")
        stage.home()
        stage.move_to((1, 2))
    assert simulator.carriage.actual == pytest.approx((2, 3))


@pytest.mark.parametrize(
    ("code", "message"), [(errno.EACCES, "no permission.*usermod"), (errno.EBUSY, "in use"), (errno.ENOENT, "no port")]
)
def test_a_port_that_will_not_open_is_explained(code, message, mocker, tmp_path):
    mocker.patch("serial.serial_for_url", side_effect=serial.SerialException(code, "could not open port"))
    with pytest.raises(StageError, match=message):
        ports.open_port(str(tmp_path), 115200)


@pytest.mark.parametrize(("board_count", "scheme"), [(1, "by-id"), (2, "by-path")])
def test_ports_are_listed_by_names_that_survive_replugging(board_count, scheme, mocker, tmp_path):
    devices = [tmp_path / f"ttyUSB{number}" for number in range(board_count)]
    boards = [mocker.Mock(device=str(path), vid=ports.CH340_VENDOR, description="USB Serial") for path in devices]
    for folder in ("by-id", "by-path"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "board").symlink_to(devices[0])
    mocker.patch.object(ports, "SERIAL_LINKS", tmp_path)
    mocker.patch("serial.tools.list_ports.comports", return_value=boards)
    assert ports.list_serial_ports()[0].name == str(tmp_path / scheme / "board")
