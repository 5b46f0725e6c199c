"""Serial ports as other systems have them, against stand-ins."""

import fcntl
import os
import struct
import sys
import termios

import pytest

from rig.errors import StageError
from rig.hardware import ports, serial_port
from rig.hardware.claim import Claim


class WindowsPort:
    """pyserial's port on Windows, wired to a simulated board. DTR falls on closing, and rises on opening if set."""

    def __init__(self, simulator, board):
        self._simulator, self._board = simulator, board
        self.baudrate, self.rts, self._dtr, self._descriptor = 115200, True, True, None

    def open(self):
        self._descriptor = os.open(self._simulator.port, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
        wanted, self._dtr = self._dtr, False
        self.dtr = wanted

    @property
    def dtr(self):
        return self._dtr

    @dtr.setter
    def dtr(self, is_up):
        if self._descriptor and is_up and not self._dtr and self._board == "arduino":
            self._simulator.firmware.reboot()
        self._dtr = is_up

    def read(self, size):
        try:
            data = os.read(self._descriptor, size)
        except BlockingIOError:
            return b""
        return data if self._dtr or self._board == "arduino" else b""

    def write(self, data):
        return os.write(self._descriptor, data)

    def close(self):
        if self._descriptor:
            os.close(self._descriptor)
        self._descriptor = None


@pytest.mark.parametrize("board", ["arduino", "native-usb"])
def test_on_windows_a_position_given_by_hand_outlives_the_command(board, simulate, connect, mocker):
    simulator = simulate(grbl_settings={22: 0}, start=(0, 0), resets_on_connect=False)
    mocker.patch.object(serial_port, "sys", mocker.Mock(platform="win32"))
    mocker.patch("serial.serial_for_url", side_effect=lambda *_, **__: WindowsPort(simulator, board))
    with connect(simulator) as stage:
        stage.declare_position()
        stage.move_to((5, 5))
    for _ in range(2):
        began = simulator.clock.now()
        with connect(simulator) as stage:
            assert simulator.clock.now() - began < 3.5
            stage.jog((5, 5))
    assert simulator.carriage.actual == pytest.approx((15, 15))


def test_a_board_that_restarts_whenever_it_is_opened_is_explained(simulate, connect, mocker):
    simulator = simulate(grbl_settings={22: 0})
    mocker.patch.object(simulator._port, "hangs_up", return_value=True)
    with connect(simulator) as stage:
        stage.declare_position()
    simulator.clock.sleep(1)
    with connect(simulator) as stage, pytest.raises(StageError, match="add --here to `rig scan`"):
        stage.ensure_position()


@pytest.mark.parametrize("system_shows_it", [True, False])
def test_a_board_that_was_replugged_is_not_held_in_its_bootloader(system_shows_it, simulate, connect, mocker):
    simulator = simulate("marlin", ["slow-bootloader"])
    with connect(simulator) as stage:
        stage.home()
    if system_shows_it:
        attributes = termios.tcgetattr(simulator._port._device)
        attributes[2] |= termios.HUPCL
        termios.tcsetattr(simulator._port._device, termios.TCSANOW, attributes)
    else:
        mocker.patch.object(simulator._port, "hangs_up", return_value=True)
    simulator.clock.sleep(1)
    began = simulator.clock.now()
    with connect(simulator) as stage:
        assert stage.position is None
    assert simulator.clock.now() - began < (3 if system_shows_it else 15)


@pytest.mark.parametrize("spelling", ["COM12", "com12", r"\\.\COM12", "COM12:"])
def test_a_windows_port_has_one_lock_from_any_folder(spelling, tmp_path, monkeypatch):
    holder = Claim("COM12", tmp_path)
    holder.acquire()
    monkeypatch.chdir(tmp_path)
    assert Claim(spelling, tmp_path).is_held()
    assert not Claim("COM1", tmp_path).is_held()
    holder.release()


def test_both_of_a_macs_names_for_a_port_are_one():
    assert ports.canonical_name("/dev/tty.usbserial-14") == ports.canonical_name("/dev/cu.usbserial-14")


@pytest.mark.skipif(sys.platform != "linux", reason="it is about glibc")
def test_250000_baud_is_set_although_glibc_refuses_pyserials_way(simulate, mocker):
    set_attributes = termios.tcsetattr

    def as_glibc_2_42(descriptor, when, attributes):
        if attributes[5] == termios.CBAUDEX:
            raise termios.error(22, "Invalid argument")
        set_attributes(descriptor, when, attributes)

    def kernel_rate():
        return struct.unpack_from("I", fcntl.ioctl(simulator._port._device, 0x802C542A, bytes(44)), 40)[0]

    simulator = simulate()
    mocker.patch("termios.tcsetattr", as_glibc_2_42)
    with ports.open_port(simulator.port, 250000) as port:
        assert kernel_rate() == port.baudrate == 250000
        port.baudrate = 57600
        assert kernel_rate() == 57600


@pytest.mark.parametrize(("brltty", "hint"), [(True, "remove brltty"), (False, "dmesg")])
def test_an_adapter_without_a_port_is_explained(brltty, hint, mocker, tmp_path):
    board = tmp_path / "1-2"
    (board / "1-2:1.0").mkdir(parents=True)
    (board / "idVendor").write_text("1a86\n")
    (board / "idProduct").write_text("7523\n")
    mocker.patch.object(ports, "USB_DEVICES", tmp_path)
    mocker.patch("shutil.which", return_value=brltty)
    with pytest.raises(StageError, match=f"CH340.*{hint}"):
        ports.open_port(str(tmp_path / "ttyUSB0"), 115200)
    (board / "1-2:1.0" / "ttyUSB0").mkdir()
    assert ports.missing_port_hint() is None
