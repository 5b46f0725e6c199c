"""Finding out which firmware is on a port, and at what rate, whether or not opening it caused a reboot."""

from collections.abc import Callable
from dataclasses import dataclass

from firmware_protocol import grbl, marlin
from rig.errors import StageError
from rig.hardware.controller import Controller
from rig.hardware.grbl import GrblController
from rig.hardware.link import Link
from rig.hardware.marlin import MarlinController

# The two usual rates get a second turn first: a board may still have been starting.
BAUD_RATES = (115200, 250000, 115200, 250000, 230400, 57600, 38400, 9600)
BOOTLOADER_TIME = 2.0  # bytes sent sooner can keep an Arduino in its bootloader
STALLED_BOOTLOADER_TIME = 8.0  # and it stays there until nothing has come for this long
# The reset wakes a GRBL that a limit alarm has silenced. Marlin takes all but the last for one bad line.
PROBES = (
    (grbl.Realtime.STATUS, 0.25),
    (grbl.Realtime.STATUS, 0.25),
    (grbl.Realtime.RESET, 0.4),
    (grbl.Realtime.STATUS, 0.25),
    (marlin.IDENTIFY, 0.6),
)


@dataclass(frozen=True)
class Detection:
    controller: Controller
    restarted: bool


def detect(
    link: Link, bauds: tuple[int, ...], *, expect_reboot: bool, wake: Callable[[], None] = lambda: None
) -> Detection:
    """`wake` is for a board that answers at neither of the likeliest rates. It may reboot it."""
    heard: list[str] = []
    if expect_reboot and (found := _listen(link, BOOTLOADER_TIME, heard)):
        return found
    for tried_count, baud in enumerate(bauds):
        if tried_count == 2:
            link.set_baud(bauds[0])
            wake()
            if found := _listen(link, BOOTLOADER_TIME if expect_reboot else STALLED_BOOTLOADER_TIME, heard):
                return found
        if not link.set_baud(baud):
            continue
        for probe, seconds in PROBES:
            link.write(probe)
            if found := _listen(link, seconds, heard):
                return found
    if readable := [line for line in heard if line.isascii() and line.isprintable() and len(line) > 5]:
        raise StageError(
            f"The device on {link.name} is not a GRBL or Marlin controller: it said {readable[0][:60]!r}.",
            "Choose the stage's port; `rig doctor` lists them.",
        )
    rates = ", ".join(map(str, sorted(set(bauds))))
    raise StageError(
        f"Nothing on {link.name} answers as GRBL or Marlin at {rates} baud.",
        "Check that this is the stage's port, and switch the stage off and on.",
    )


def stop_blindly(link: Link, bauds: tuple[int, ...]) -> None:
    """Each firmware obeys its own part of this and rejects the rest. The likeliest rate goes last, and stays."""
    for baud in reversed(dict.fromkeys(bauds)):
        if link.set_baud(baud):
            link.write(grbl.Realtime.CANCEL_JOG + grbl.Realtime.HOLD + marlin.QUICK_STOP)
            link.clock.sleep(0.02)


def _listen(link: Link, seconds: float, heard: list[str]) -> Detection | None:
    for line in link.lines(seconds):
        heard.append(line)
        match grbl.parse(line), marlin.parse(line):
            case grbl.Banner("GRBL", version), _ if version.startswith(("0.", "1.0")):
                raise StageError(f"The stage runs GRBL {version}.", "Update it to GRBL 1.1 (gnea/grbl).")
            case grbl.Banner(), _:
                return Detection(GrblController(link), restarted=True)
            case grbl.Status(), _:
                return Detection(GrblController(link), restarted=False)
            case _, marlin.Firmware("Klipper"):
                raise StageError(
                    "The stage runs Klipper, which plans seconds ahead and cannot stop a move without shutting down.",
                    "Use a controller that runs Marlin or GRBL.",
                )
            case _, marlin.Boot():
                _let_marlin_start(link)
                return Detection(MarlinController(link), restarted=True)
            case _, marlin.Firmware() | marlin.Unknown() | marlin.Busy() | marlin.Resend():
                return Detection(MarlinController(link), restarted=False)
    return None


def _let_marlin_start(link: Link) -> None:
    """A printer shows its boot screen for some seconds, and answers only afterwards."""
    for _ in range(12):
        link.write(marlin.IDENTIFY)
        if any(isinstance(marlin.parse(line), marlin.Ok) for line in link.lines(1.0)):
            return
