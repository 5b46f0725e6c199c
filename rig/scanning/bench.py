"""A whole simulated rig with a book on it, for other people's tests."""

from contextlib import AbstractContextManager, ExitStack
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from rig.scanning.devices import Rig, make_simulator, open_rig, simulated_captures
from rig.storage.settings import Settings

if TYPE_CHECKING:
    from rig.scanning.book_scan import Scanned


class Bench(ExitStack):
    """It runs until it is closed. `carriage` holds the truth."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings.changed("simulator", enabled=True)
        self.simulator = make_simulator(self.settings)
        self.carriage = self.simulator.carriage

    def __enter__(self) -> Self:
        self.port = self.enter_context(self.simulator).port
        return self

    @cached_property
    def camera_url(self) -> str:
        """A Motion JPEG stream on this computer."""
        from rig.hardware.simulated.stream import serve_camera

        return self.enter_context(serve_camera(simulated_captures(self.settings, self.simulator)))

    def open(self) -> AbstractContextManager[Rig]:
        """Its `stage` and `camera`, connected."""
        return open_rig(self.settings, self.simulator)

    def scan(self, out: Path | str, item_id: str | None = None, **keywords: Any) -> "Scanned":
        from rig.scanning.scan import scan

        return scan(out, item_id, settings=self.settings, stage=self.simulator, **keywords)
