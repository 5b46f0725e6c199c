"""A network camera that connects again when its stream breaks."""

from collections.abc import Callable

from rig.arrays import ColourImage
from rig.hardware.camera_controls import Capture

FAILURES_TO_RECONNECT = 5  # fewer are only bad frames


class Stream:
    """FFmpeg never reads on after a time-out, and a freeze of this program is enough to cause one."""

    def __init__(self, capture: Capture, connect: Callable[[], Capture | None]) -> None:
        self._capture = capture
        self._connect = connect
        self._failure_count = 0

    def grab(self) -> bool:
        self._failure_count = 0 if self._capture.grab() else self._failure_count + 1
        if self._failure_count and self._failure_count % FAILURES_TO_RECONNECT == 0:
            self._capture.release()  # first, since a camera may serve only one viewer
            self._capture = self._connect() or self._capture
        return not self._failure_count

    def retrieve(self) -> tuple[bool, ColourImage]:
        return self._capture.retrieve()

    def get(self, property_id: int, /) -> float:
        return self._capture.get(property_id)

    def set(self, property_id: int, value: float, /) -> bool:
        return self._capture.set(property_id, value)

    def getBackendName(self) -> str:  # noqa: N802
        return "FFMPEG"

    def release(self) -> None:
        self._capture.release()
