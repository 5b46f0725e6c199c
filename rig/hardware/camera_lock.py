"""Letting a camera adapt to a book, holding it there, and proving by its pictures that it stayed."""

from collections.abc import Callable
from dataclasses import dataclass

from rig.arrays import ColourImage
from rig.hardware.camera_controls import DIALECTS, Capture, Control, Dialect, ExposureControl
from rig.hardware.camera_search import (
    LONGEST_EXPOSURE,
    find_focus,
    level_change,
    match_level,
    match_warmth,
    set_exposure_near,
)
from rig.hardware.camera_settling import Look, Settled, Watcher

ADAPTING_TIME_LIMIT = 12.0
REST_WITHOUT_AUTOFOCUS, REST_IN_FOCUS = 0.45, 0.75
REST_OUT_OF_FOCUS = 2.5  # an autofocus may be slow to start
REST_WITHOUT_DETAIL = 7.0  # far from focus, its progress does not show
DARKEST_TO_FOCUS = 12
STILL_SHARP = 0.85  # of the sharpness that the autofocus gave
CLEAR_LEVEL_CHANGE, WRONG_LEVEL = 0.08, 0.35  # as logarithms
WRONG_WARMTH = 0.1
USUAL_EXPOSURE = 1 / 128
BY_ITS_SOFTWARE = "Set it to manual in the camera's own software."


@dataclass(frozen=True)
class Locked:
    exposure: float | None  # seconds, if known
    warnings: tuple[str, ...]
    focus: int | None = None  # the lens's position, if known
    has_focus_motor: bool = False
    is_exposure_held: bool = False
    is_held: bool = False  # every control that the camera has


class Uncontrolled:
    """A stream, or any camera on macOS."""

    def __init__(self, focus: int | None) -> None:
        self._focus = focus

    def release(self, *, for_good: bool = False) -> None:
        pass

    def lock(self, exposure: float | None) -> Locked:
        warning = "This camera's exposure, white balance and focus cannot be locked from here."
        unused = () if self._focus is None else ("So camera.focus has no effect.",)
        return Locked(exposure, (" ".join([warning, "Set them to manual in its own software.", *unused]),))


class Locker:
    def __init__(
        self,
        capture: Capture,
        dialect: Dialect,
        focus: int | None,
        picture_after: Callable[[float, int], ColourImage],
        now: Callable[[], float],
    ) -> None:
        self._exposure = ExposureControl(capture, dialect.exposure)
        self._lens = Control(capture, dialect.focus)
        self._balance = Control(capture, dialect.white_balance) if dialect.white_balance else None
        self._watcher = Watcher(picture_after, now, lambda: self._lens.reported)
        self._asked_focus = focus
        self._first_reported_focus = self._lens.reported
        self._found_focus: int | None = None
        self._obeys_exposure = False
        self._warnings: list[str] = []
        self._is_loose = False

    def release(self, *, for_good: bool = False) -> None:
        """Controls outlive a program, so they are neither taken as they were found nor left as they were held."""
        self._release(self._exposure, "exposure")
        if self._balance:
            self._release(self._balance, "white balance")
        if for_good or self._asked_focus is None:
            self._release(self._lens, "focus")
        else:
            self._set_asked_focus(self._asked_focus)

    def lock(self, exposure: float | None) -> Locked:
        self._warnings, self._is_loose = [], False
        self.release()
        is_focusing = self._asked_focus is None and self._lens.has_switch
        adapted = self._watcher.settle(
            self._rest_for if is_focusing else lambda look: REST_WITHOUT_AUTOFOCUS, ADAPTING_TIME_LIMIT
        )
        # The exposure comes last: until then, pictures before and after a change are equally bright.
        is_balance_held = self._hold_balance()
        is_focus_held = is_focusing and self._hold(self._lens, "focus")
        look = self._watcher.look() if is_balance_held or is_focus_held else adapted.look
        if is_balance_held:
            look = self._restore_colour(adapted.look, look)
        focus = self._restore_focus(adapted, look) if is_focus_held else self._known_asked_focus()
        seconds = self._hold_exposure(exposure, look.level)
        has_motor = self._lens.has_switch or self._lens.hint is not None
        return Locked(seconds, tuple(self._warnings), focus, has_motor, seconds is not None, not self._is_loose)

    def _rest_for(self, look: Look) -> float:
        """How long a picture must stay as it is before the autofocus is taken to have finished."""
        if look.is_crisp or look.level < DARKEST_TO_FOCUS:
            return REST_IN_FOCUS
        reports_its_moves = look.lens != self._first_reported_focus
        return REST_OUT_OF_FOCUS if look.has_detail or reports_its_moves else REST_WITHOUT_DETAIL

    def _release(self, control: Control, name: str) -> None:
        if not control.release() and control.has_switch:
            self._warnings.append(f"The camera's automatic {name} cannot be switched on, so it may not suit this book.")

    def _warn_loose(self, name: str, next_step: str = BY_ITS_SOFTWARE) -> None:
        self._is_loose = True
        self._warnings.append(f"The camera's {name} did not lock, so it may drift during a scan. {next_step}")

    def _hold(self, control: Control, name: str) -> bool:
        chosen = control.reported
        if not control.hold():
            self._warn_loose(name)
            return False
        if chosen is not None and control.reported != chosen:
            control.set(chosen)
        return True

    def _hold_balance(self) -> bool:
        if self._balance is None:
            self._warn_loose("white balance")
            return False
        return self._balance.has_switch and self._hold(self._balance, "white balance")

    def _restore_colour(self, adapted: Look, look: Look) -> Look:
        assert self._balance
        look = match_warmth(self._balance, adapted.warmth, look, self._watcher.look)
        if abs(look.warmth - adapted.warmth) > WRONG_WARMTH:
            self._warnings.append("The camera's white balance is held, but not where it chose, so colours may be off.")
        return look

    def _set_asked_focus(self, position: int) -> None:
        self._found_focus = None
        if self._lens.hint is None:
            self._warnings.append("This camera's focus cannot be set from here, so camera.focus has no effect.")
        elif self._lens.has_switch and not self._lens.hold():
            self._warn_loose("focus")
        elif not self._lens.set(position):
            self._lens.release()
            self._warn_loose("focus", f"It refuses {position}: try a lower camera.focus, or a multiple of 5.")
        else:
            self._found_focus = position

    def _known_asked_focus(self) -> int | None:
        """Asked only once the picture has settled, since a lens may report each step of its way."""
        if self._asked_focus is None or self._found_focus is None:
            return None
        actual = self._lens.reported
        if actual not in (None, self._asked_focus):
            self._warnings.append(f"The camera's focus is at {actual}, not the {self._asked_focus} of camera.focus.")
        return self._asked_focus if actual is None else actual

    def _restore_focus(self, adapted: Settled, look: Look) -> int | None:
        """Where the lens is held, if that is known."""
        sought = adapted.look if adapted.is_focus_steady else adapted.sharpest
        reported = self._lens.reported
        if sought.has_detail:
            has_stayed = adapted.is_focus_steady and _is_as_sharp(look, sought)
        else:
            has_stayed = adapted.is_focus_steady and reported is not None
        if has_stayed:
            return None if reported == self._first_reported_focus else reported
        if sought.has_detail:
            guesses = (self._found_focus if adapted.is_focus_steady else None, sought.lens, self._lens.hint, 0)
            guess = next(guess for guess in guesses if guess is not None)
            is_rough = not adapted.is_focus_steady
            self._found_focus = find_focus(self._lens, guess, sought, self._watcher.look, can_be_bettered=is_rough)
            if _is_as_sharp(self._watcher.look(), sought):
                return self._found_focus
        self._lens.release()
        self._watcher.settle(self._rest_for, ADAPTING_TIME_LIMIT)
        self._warn_loose("focus", "Lay a cover with lettering under it, or set camera.focus.")
        return None

    def _hold_exposure(self, asked: float | None, adapted_level: float) -> float | None:
        control = self._exposure
        start = control.value_for(min(control.seconds_for(control.hint) or USUAL_EXPOSURE, LONGEST_EXPOSURE))
        value = None
        if control.hold() and self._proves_obedient(start, adapted_level):
            value = self._set_exposure(asked, start) if asked else self._match_exposure(start, adapted_level)
        if value is None:
            control.release()
            self._watcher.look()
            self._warn_loose("exposure")
            return None
        seconds = control.seconds_for(control.reported) or control.seconds_for(value)
        self._warnings += exposure_warnings(seconds, asked)
        return seconds

    def _proves_obedient(self, start: int, adapted_level: float) -> bool:
        """Some cameras accept any exposure, report it, and go on choosing their own."""
        control = self._exposure
        seconds = control.seconds_for(start) or USUAL_EXPOSURE
        self._obeys_exposure = self._obeys_exposure or any(
            control.set(control.value_for(seconds * factor))
            and abs(level_change(adapted_level, self._watcher.look().level)) > CLEAR_LEVEL_CHANGE
            for factor in (0.5, 2.0, 0.125)
        )
        return self._obeys_exposure

    def _set_exposure(self, seconds: float, accepted: int) -> int | None:
        value = set_exposure_near(self._exposure, self._exposure.value_for(seconds), accepted)
        self._watcher.look()
        return value

    def _match_exposure(self, start: int, adapted_level: float) -> int | None:
        matched = match_level(self._exposure, start, adapted_level, self._watcher.look)
        if matched and abs(matched.shortfall) > WRONG_LEVEL:
            state, cure = ("darker", "Add light.") if matched.shortfall > 0 else ("brighter", "Dim the lamp.")
            self._warnings.append(f"With its exposure held, the picture is {state} than the camera chose. {cure}")
        return matched.value if matched else None


def make_locker(
    capture: Capture, focus: int | None, picture_after: Callable[[float, int], ColourImage], now: Callable[[], float]
) -> Locker | Uncontrolled:
    dialect = DIALECTS.get(capture.getBackendName())
    return Locker(capture, dialect, focus, picture_after, now) if dialect else Uncontrolled(focus)


def exposure_warnings(seconds: float | None, asked: float | None) -> list[str]:
    if asked and seconds and not 0.6 < seconds / asked < 1.6:  # Windows rounds it to a power of two
        return [f"The camera exposes for {seconds * 1000:.3g} ms, not {asked * 1000:.3g} ms."]
    return []


def _is_as_sharp(look: Look, sought: Look) -> bool:
    return look.sharpness >= STILL_SHARP * sought.sharpness - sought.doubt / 2
