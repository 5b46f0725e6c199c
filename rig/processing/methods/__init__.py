"""The two ways from frames to a cover."""

from typing import Literal, TypeAlias

Method: TypeAlias = Literal["fusion", "tracks"]
