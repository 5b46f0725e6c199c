"""The kinds of controller whose habits are known, and which the simulator imitates."""

from typing import Literal, TypeAlias

ProfileName: TypeAlias = Literal["grbl", "grblhal", "marlin", "marlin-realtime"]
