"""Finding and opening serial ports, and saying why one will not open."""

import errno
import os
import re
import shutil
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from serial.tools import list_ports

from rig.errors import StageError
from rig.hardware.serial_port import SerialPort

if sys.platform != "win32":
    import grp

USB_DEVICES = Path("/sys/bus/usb/devices")
SERIAL_LINKS = Path("/dev/serial")
# Clone boards with this USB bridge have no serial number, so their names by id collide.
CH340_VENDOR = 0x1A86
SERIAL_ADAPTERS: dict[tuple[int, ...], str] = {
    (CH340_VENDOR, 0x7523): "CH340",
    (0x10C4, 0xEA60): "CP210x",
    (0x0403, 0x6001): "FTDI",
}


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


def canonical_name(name: str) -> str:
    """One name for a port, however it was written and from whichever folder."""
    if found := re.fullmatch(r"(?:[\\/]{2}[.?][\\/])?(COM[0-9]+):?", name, re.IGNORECASE):
        return found[1].upper()
    if "://" in name:
        return name
    return re.sub(r"^/dev/tty\.", "/dev/cu.", os.path.realpath(name))  # macOS has both for each port


def open_port(name: str, baud: int, *, needs_dtr: bool = False) -> SerialPort:
    """Open a device or a pyserial URL for this program alone."""
    if _is_real_device(name) and (others := programs_using(name)):
        raise port_in_use(name, ", ".join(others))
    try:
        return SerialPort(name, baud, needs_dtr=needs_dtr, is_exclusive=_is_real_device(name))
    except (OSError, ValueError) as error:
        raise _explain(name, error) from error


def missing_port_hint() -> str | None:
    """Why a serial adapter that Linux sees on USB has no port."""
    for device in sorted(USB_DEVICES.glob("*")):
        with suppress(OSError, ValueError):
            identity = tuple(int((device / name).read_text(), 16) for name in ("idVendor", "idProduct"))
            if identity not in SERIAL_ADAPTERS or any(device.glob("*/tty*")):
                continue
            seen = f"A {SERIAL_ADAPTERS[identity]} serial adapter is plugged in but has no port"
            if shutil.which("brltty"):
                return (
                    f"{seen}: brltty takes such boards for Braille displays. If nobody here uses one, "
                    "run `sudo apt remove brltty`, and plug the stage in again."
                )
            return f"{seen}. Plug it in again; `sudo dmesg` shows which driver is missing."
    return None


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
    return StageError(
        f"The {'stage' if name.startswith('driver:') else 'port'} {name} is in use by {user}.",
        "Close that program, then try again.",
    )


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
        cure = missing_port_hint() or "Plug the stage in; `rig doctor` lists the ports."
        return StageError(f"There is no port {name}.", cure)
    return StageError(f"{name} cannot be opened as a serial port: {error}.", "`rig doctor` lists the ports.")
