"""How printers differ. The Ender 3's habits were measured on its own binary; the others' are read from source."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MarlinBuild:
    """The defaults are those of Marlin 2.1."""

    identity: str = "FIRMWARE_NAME:Marlin bugfix-2.1.x (simulated) PROTOCOL_VERSION:1.0"
    is_realtime: bool = False  # it has the emergency parser, and a live M114 R
    acceleration: float = 3000.0
    unknown_command: str = 'echo:Unknown command: "{}"'  # the complaint about an unknown number, if there is one
    unknown_text: str = 'echo:Unknown command: "{}"'
    lacks: tuple[str, ...] = ("M420",)
    first_move_delay: float = 0.1
    position_waits_for_rest: bool = False
    # Marlin 1 throws moves away for a while after M410, where Marlin 2 waits that time out.
    drops_moves_after_stop: bool = False
    homing_ignores_r: bool = False
    homing_lift: float = 5.0
    halts_if_homing_is_stopped: bool = True
    reports_after_homing: bool = True
    levels_after_homing: bool = False


_CREALITY_MARLIN_2 = "FIRMWARE_NAME:Marlin V1.0.{} (simulated) PROTOCOL_VERSION:1.0"

BUILDS = {
    "marlin": MarlinBuild(),
    "marlin-realtime": MarlinBuild(is_realtime=True),
    "marlin-ender3": MarlinBuild(
        "FIRMWARE_NAME:Marlin Creality 3D PROTOCOL_VERSION:1.0 MACHINE_TYPE:Ender-3",
        acceleration=500.0,
        unknown_command="",
        first_move_delay=0.0,
        position_waits_for_rest=True,
        drops_moves_after_stop=True,
        homing_ignores_r=True,
        halts_if_homing_is_stopped=False,
    ),
    "marlin-ender3-v2": MarlinBuild(_CREALITY_MARLIN_2.format(7), acceleration=500.0),
    "marlin-ender3-v3se": MarlinBuild(_CREALITY_MARLIN_2.format(6), lacks=(), levels_after_homing=True),
    "marlin-prusa": MarlinBuild(
        "FIRMWARE_NAME:Prusa-Firmware 3.13.3 based on Marlin PROTOCOL_VERSION:1.0",
        acceleration=1000.0,
        unknown_command="Unknown M code: {}",
        lacks=("M211", "M410", "M420"),
        first_move_delay=0.0,
        homing_ignores_r=True,
        homing_lift=0.0,
        reports_after_homing=False,
    ),
    "klipper": MarlinBuild(
        "ok FIRMWARE_NAME:Klipper FIRMWARE_VERSION:v0.13.0",
        unknown_command='// Unknown command:"{}"',
        unknown_text='// Unknown command:"{}"',
        lacks=("M92", "M211", "M410", "M420", "M503"),
    ),
}
