"""Frames and locks from one of OpenCV's captures."""

import math
from contextlib import suppress

import cv2

from rig.arrays import ColourImage
from rig.hardware.camera_controls import Capture, ask_for_format
from rig.hardware.camera_lock import Locked, make_locker
from rig.hardware.camera_source import Grabbed, PictureAfter, Trouble
from rig.hardware.camera_time import INSTANT, WakingTime
from rig.hardware.clock import Clock

OLDEST_FIRST_STAMP = 3.0


class CaptureSource:
    may_repeat = False  # noise makes every frame of a webcam different
    misshapen = Trouble("sends frames without colour, or of changing size", "Try another camera.frame_size, or camera.")
    excused_until = -math.inf
    trouble = None

    def __init__(
        self,
        capture: Capture,
        clock: Clock,
        waking: WakingTime,
        picture_after: PictureAfter,
        focus: int | None,
        cure: str,
    ) -> None:
        self.cure = cure
        self._capture = capture
        self._clock = clock
        self._locker = make_locker(capture, focus, picture_after, waking.now)
        self._may_stamp = capture.getBackendName() == "V4L2"
        self._shares_clock = False
        self._last_stamp = math.nan

    def ask_for(self, frame_size: tuple[int, int]) -> bool:
        ask_for_format(self._capture, frame_size)
        return True

    def start(self) -> None:
        self._locker.release()

    def grab(self) -> Grabbed | None:
        try:
            if not self._capture.grab():
                return None
            stamp = self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000 if self._may_stamp else 0.0
        except cv2.error:
            return None
        is_repeated, self._last_stamp = stamp == self._last_stamp, stamp
        time = self._on_our_clock(stamp)
        return None if time is not None and is_repeated else Grabbed(time)

    def picture(self) -> ColourImage | None:
        with suppress(cv2.error):
            decoded, image = self._capture.retrieve()
            if decoded and image is not None and image.size:
                return image
        return None

    def lock(self, exposure: float | None) -> Locked:
        return self._locker.lock(exposure)

    def finish(self) -> None:
        try:
            self._locker.release(for_good=True)
        finally:
            self._capture.release()

    def _on_our_clock(self, stamp: float) -> float | None:
        time = stamp + self._clock.time_asleep
        age = self._clock.now() - time
        if stamp <= 0 or age < -INSTANT:
            return None
        self._shares_clock = self._shares_clock or age < OLDEST_FIRST_STAMP
        return time if self._shares_clock else None
