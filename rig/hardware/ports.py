"""Finding and opening serial ports, and saying why one will not open."""

import errno
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import serial
from serial.tools import list_ports

from rig.errors import StageError

if sys.platform != "win32":
    import fcntl
    import grp
    import termios

WRITE_TIME_LIMIT = 1.0
SERIAL_LINKS = Path("/dev/serial")
# Clone boards with this USB bridge have no serial number, so their names by id collide.
CH340_VENDOR = 0x1A86


@dataclass(frozen=True)
class PortListing:
    name: str  # one that survives replugging, where the system has one
    description: str


def list_serial_ports() -> list[PortListing]:
    """What the system knows of its ports. None is opened."""
    ports = sorted(list_ports.comports(), key=lambda port: (port.vid is None, port.device))
    twins = sum(port.vid == CH340_VENDOR for port in ports) > 1
    return [
        PortListing(
            _stable_name(port.device, "by-path" if twins and port.vid == CH340_VENDOR else "by-id"),
            port.description,
        )
        for port in ports
        if port.hwid != "n/a"
    ]


def _stable_name(device: str, scheme: str) -> str:
    links = sorted((SERIAL_LINKS / scheme).glob("*"))
    return next((str(link) for link in links if link.resolve() == Path(device).resolve()), device)


def open_port(name: str, baud: int) -> serial.SerialBase:
    """Open a device or a pyserial URL for this program alone. Reads do not block."""
    if _is_real_device(name) and (others := programs_using(name)):
        raise port_in_use(name, ", ".join(others))
    try:
        port = serial.serial_for_url(name, baud, timeout=0, write_timeout=WRITE_TIME_LIMIT, exclusive=True)
    except (OSError, ValueError) as error:
        raise _explain(name, error) from error
    if sys.platform != "win32" and isinstance(port, serial.Serial):
        with suppress(OSError, termios.error):
            # Dropping DTR on close would reboot an Arduino at the next open, and lose its position.
            attributes = termios.tcgetattr(port.fileno())
            attributes[2] &= ~termios.HUPCL
            termios.tcsetattr(port.fileno(), termios.TCSANOW, attributes)
            if _is_real_device(name):
                # pyserial's own lock keeps out only those who ask for it too.
                fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
    return port


def _is_real_device(name: str) -> bool:
    """Emulators hold both ends of their pseudo-terminal, which also stays exclusive after we have gone."""
    return os.path.realpath(name).startswith(("/dev/tty", "/dev/cu.")) and "/ttys" not in name


def programs_using(device: str) -> list[str]:
    """Other programs that have a device open, as far as Linux lets us see."""
    target, found = os.path.realpath(device), []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if int(process.name) != os.getpid() and any(
                str(handle.readlink()) == target for handle in (process / "fd").iterdir()
            ):
                found.append(f"{(process / 'comm').read_text().strip()} (process {process.name})")
    return found


def port_in_use(name: str, user: str = "another program") -> StageError:
    return StageError(f"The port {name} is in use by {user}.", "Close that program, then try again.")


def permission_cure(device: str) -> str:
    if sys.platform != "win32":
        with suppress(OSError, KeyError):
            group = grp.getgrgid(Path(device).stat().st_gid).gr_name
            return f"Run `sudo usermod -aG {group} $USER`, then log out and in again."
    return "Ask this computer's administrator for access to it."


def _explain(name: str, error: Exception) -> StageError:
    code = getattr(error, "errno", None)
    # Windows reports a port in use as denied access, and pyserial passes that on only as text.
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError(13" in str(error):
        return port_in_use(name)
    if code in (errno.EACCES, errno.EPERM):
        return StageError(f"You have no permission to use the port {name}.", permission_cure(name))
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        return StageError(f"There is no port {name}.", "Plug the stage in; `rig doctor` lists the ports.")
    return StageError(f"{name} cannot be opened as a serial port: {error}.", "`rig doctor` lists the ports.")
