"""A webcam, and OpenCV's back ends as they present it: after cap_v4l.cpp, cap_dshow.cpp and cap_msmf.cpp."""

import math
from dataclasses import dataclass, field

import cv2
import numpy as np

from rig.hardware.simulated.clock import SteppedClock

SIZE = (128, 96)
QUEUE = 4
LATENCY = 3  # frames before a control's change shows
_random = np.random.default_rng(0)
LETTERING = np.kron(_random.choice([0.06, 0.3], (12, 16)), np.ones((8, 8))).astype(np.float32)
NOISE = _random.normal(0, 2, (SIZE[1] + 997, SIZE[0], 3)).astype(np.float32)


@dataclass
class Dial:
    value: float
    best: float  # for the present book
    low: float
    high: float
    is_automatic: bool = True
    is_stubborn: bool = False  # it claims to obey, but stays automatic
    forgets: bool = False  # it reports, and on becoming manual returns to, the last value that it was given
    claims_automatic: bool = True

    def __post_init__(self):
        self.given = self.default = self.value

    @property
    def reported(self):
        return self.given if self.forgets or self.is_stubborn else self.value

    def switch(self, to_automatic):
        self.claims_automatic = to_automatic
        if self.forgets and self.is_automatic and not to_automatic:
            self.value = self.given
        self.is_automatic = to_automatic or self.is_stubborn
        return True

    def give(self, value):
        self.given = min(max(value, self.low), self.high)
        if not self.is_automatic:
            self.value = self.given
        return True


@dataclass
class Webcam:
    """The device itself, whose controls outlive any program."""

    exposure: Dial = field(default_factory=lambda: Dial(2**-5, 2**-8, 2**-11, 2**-2))
    balance: Dial = field(default_factory=lambda: Dial(4000, 5200, 2800, 6500))
    focus: Dial | None = field(default_factory=lambda: Dial(0, 60, 0, 250))
    focus_speed: float = 120.0  # units a second
    focus_delay: float = 0.0
    hunts_by: float = 0.0
    flicker: float = 0.0
    rate: float = 30.0
    scene: np.ndarray = field(default_factory=lambda: LETTERING)

    def __post_init__(self):
        self.clock = SteppedClock()
        self._states = []
        self._focusing_for = 0.0

    @property
    def dials(self):
        return [dial for dial in (self.exposure, self.balance, self.focus) if dial]

    @property
    def period(self):
        return max(1 / self.rate, self.exposure.value)

    def expose(self):
        for dial in (self.exposure, self.balance):
            if dial.is_automatic:
                dial.value *= (dial.best / dial.value) ** 0.25
        lens = self.focus
        self._focusing_for = self._focusing_for + self.period if lens and lens.is_automatic else 0.0
        if self._focusing_for > self.focus_delay:
            aim, reach = lens.best + self.hunts_by * math.sin(3 * self._focusing_for), self.focus_speed * self.period
            lens.value += min(max(aim - lens.value, -reach), reach)
        miss = abs(lens.value - lens.best) * 250 / lens.high if lens else 0.0
        state = self.exposure.value / self.exposure.best, self.balance.value / self.balance.best, miss
        self._states = [*self._states[-LATENCY:], state]

    def picture(self, number):
        light, warmth, miss = self._states[0]
        light *= 1 + self.flicker * math.sin(2.1 * number)
        blurred = cv2.GaussianBlur(self.scene, (0, 0), min(math.hypot(0.7, miss / 10), 12))
        levels = 255 * (blurred[..., None] * np.float32([light / warmth, light, light * warmth])) ** (1 / 2.2)
        return np.clip(levels + NOISE[number * 101 % 997 :][: SIZE[1]], 0, 255).astype(np.uint8)


class BackEnd:
    name = "AVFOUNDATION"

    def __init__(self, webcam, faults=lambda number: None):
        """`faults` says how the read of a frame fails, if it does."""
        self.webcam, self.clock, self._faults = webcam, webcam.clock, faults
        self.number, self.time = 0, self.clock.now()
        self.taken_at = {}
        self._queued = []

    def await_frame(self):
        if not self._queued and (late := int((self.clock.now() - self.time) / self.webcam.period)) > QUEUE:
            self._queued = [self.time + (1 + index) * self.webcam.period for index in range(QUEUE)]
            self._queued.append(self.time + (late + 1) * self.webcam.period)
        self.time = self._queued.pop(0) if self._queued else self.time + self.webcam.period
        self.clock.sleep(self.time - self.clock.now())
        self.number += 1
        self.webcam.expose()

    def grab(self):
        self.await_frame()
        return self._faults(self.number) != "no grab"

    def retrieve(self):
        picture = self.webcam.picture(self.number)
        self.taken_at[picture.tobytes()] = self.time
        if (fault := self._faults(self.number)) == "error":
            raise cv2.error("imdecode")
        damaged = {"none": None, "empty": picture[:0], "short": picture[:40], "grey": picture[..., 0]}
        return fault != "none", damaged.get(fault, 0 * picture if fault == "black" else picture)

    def get(self, property_id):
        return 0.0

    def set(self, property_id, value):
        return False

    def getBackendName(self):  # noqa: N802
        return self.name

    def release(self):
        pass


class V4l2(BackEnd):
    name = "V4L2"

    def get(self, property_id):
        exposure, balance, focus = self.webcam.exposure, self.webcam.balance, self.webcam.focus
        readings = {
            cv2.CAP_PROP_POS_MSEC: 1000 * (self.time - self.clock.time_asleep),
            cv2.CAP_PROP_AUTO_EXPOSURE: 3 if exposure.claims_automatic else 1,
            cv2.CAP_PROP_EXPOSURE: round(exposure.reported * 1e4),
            cv2.CAP_PROP_AUTO_WB: int(balance.claims_automatic),
            cv2.CAP_PROP_WB_TEMPERATURE: round(balance.reported),
            cv2.CAP_PROP_AUTOFOCUS: int(focus.claims_automatic) if focus else -1,
            cv2.CAP_PROP_FOCUS: round(focus.reported) if focus else -1,
        }
        return readings.get(property_id, -1)

    def set(self, property_id, value):
        exposure, balance, focus = self.webcam.exposure, self.webcam.balance, self.webcam.focus
        match property_id:
            case cv2.CAP_PROP_AUTO_EXPOSURE:
                return value in (1, 3) and exposure.switch(value == 3)
            case cv2.CAP_PROP_EXPOSURE:
                return not exposure.claims_automatic and exposure.give(value / 1e4)
            case cv2.CAP_PROP_AUTO_WB:
                return balance.switch(bool(value))
            case cv2.CAP_PROP_WB_TEMPERATURE:
                return not balance.claims_automatic and balance.give(value)
            case cv2.CAP_PROP_AUTOFOCUS if focus:
                return focus.switch(bool(value))
            case cv2.CAP_PROP_FOCUS if focus:
                return not focus.claims_automatic and focus.give(value)
        return False


def set_on_windows(dial, value, step=None, *, automatic=False):
    """A value and a mode are always set together, and a value that the camera does not have is refused."""
    if not dial or not (automatic or (dial.low <= value <= dial.high and not (step and value % step))):
        return False
    return dial.switch(automatic) and (automatic or dial.give(value))


class DirectShow(BackEnd):
    name = "DSHOW"

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.is_compressed = False

    def grab(self):
        return True

    def retrieve(self):
        return super().retrieve() if super().grab() else (False, None)

    def get(self, property_id):
        exposure, balance, focus = self.webcam.exposure, self.webcam.balance, self.webcam.focus
        readings = {
            cv2.CAP_PROP_EXPOSURE: round(math.log2(exposure.reported)),
            cv2.CAP_PROP_AUTO_WB: int(balance.claims_automatic),
            cv2.CAP_PROP_WHITE_BALANCE_BLUE_U: round(balance.reported),
            cv2.CAP_PROP_AUTOFOCUS: (1 if focus.claims_automatic else 2) if focus else -1,
            cv2.CAP_PROP_FOCUS: 5 * round(focus.reported / 5) if focus else -1,
        }
        return readings.get(property_id, -1)

    def set(self, property_id, value):
        exposure, balance, focus = self.webcam.exposure, self.webcam.balance, self.webcam.focus
        match property_id:
            case cv2.CAP_PROP_FOURCC | cv2.CAP_PROP_FRAME_HEIGHT:
                self.is_compressed = property_id == cv2.CAP_PROP_FOURCC
                return True
            case cv2.CAP_PROP_AUTO_EXPOSURE:
                return set_on_windows(exposure, 2.0 ** self.get(cv2.CAP_PROP_EXPOSURE), automatic=value == 1)
            case cv2.CAP_PROP_EXPOSURE:
                return set_on_windows(exposure, 2.0**value)
            case cv2.CAP_PROP_AUTO_WB:
                return set_on_windows(balance, balance.default, automatic=value == 1)
            case cv2.CAP_PROP_WHITE_BALANCE_BLUE_U:
                return set_on_windows(balance, value)
            case cv2.CAP_PROP_AUTOFOCUS:
                return set_on_windows(focus, self.get(cv2.CAP_PROP_FOCUS), automatic=value == 1)
            case cv2.CAP_PROP_FOCUS:
                return set_on_windows(focus, value, step=5)
        return False


class MediaFoundation(BackEnd):
    name = "MSMF"

    def get(self, property_id):
        exposure, focus = self.webcam.exposure, self.webcam.focus
        readings = {
            cv2.CAP_PROP_AUTO_EXPOSURE: 0,
            cv2.CAP_PROP_EXPOSURE: math.log2(exposure.default),
            cv2.CAP_PROP_AUTOFOCUS: 0 if focus else -1,
            cv2.CAP_PROP_FOCUS: focus.default if focus else -1,
        }
        return readings.get(property_id, -1)

    def set(self, property_id, value):
        is_switch = property_id in (cv2.CAP_PROP_AUTO_EXPOSURE, cv2.CAP_PROP_AUTOFOCUS)
        if property_id in (cv2.CAP_PROP_AUTO_EXPOSURE, cv2.CAP_PROP_EXPOSURE):
            return set_on_windows(self.webcam.exposure, 2.0**value, automatic=is_switch and value != 0)
        if property_id in (cv2.CAP_PROP_AUTOFOCUS, cv2.CAP_PROP_FOCUS):
            return set_on_windows(self.webcam.focus, value, step=5, automatic=is_switch and value != 0)
        return False
