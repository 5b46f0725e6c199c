"""The kinds of controller that the simulator imitates."""

from typing import Literal, TypeAlias, get_args

ProfileName: TypeAlias = Literal[
    "grbl",
    "grblhal",
    "grblhal-xyz",
    "fluidnc",
    "marlin",
    "marlin-realtime",
    "marlin-ender3",
    "marlin-ender3-v2",
    "marlin-ender3-v3se",
    "marlin-prusa",
    "klipper",
]
DRIVEN_PROFILES: tuple[ProfileName, ...] = tuple(name for name in get_args(ProfileName) if name != "klipper")
