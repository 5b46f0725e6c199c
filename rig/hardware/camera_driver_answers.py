"""Making sense of what a camera driver's methods return. What is ambiguous is refused, not guessed."""

import reprlib
from numbers import Real

import numpy as np

from rig.arrays import ColourImage

OLDEST_AGE = 3.0
CLOCK_SLACK = 0.005  # by which an age may be negative
LONGEST_EXPOSURE = 0.5


class WrongAnswerError(Exception):
    """Its arguments are what the method gave, and what it should give."""


def frame_from(answer: object) -> tuple[ColourImage, float | None] | None:
    """A copy of the picture, since a driver may reuse its buffer, and its age. None for a lost frame."""
    age = None
    if isinstance(answer, tuple | list) and len(answer) == 2:
        first, second = answer
        if isinstance(first, bool | np.bool_):  # OpenCV's own pair, passed on
            answer = second if first else None
        else:
            answer, age = first, second
    if answer is None or (isinstance(answer, np.ndarray) and not answer.size):
        return None
    return _picture_from(answer), None if age is None else _age_from(age)


def exposure_from(answer: object) -> float | None:
    if answer is None:
        return None
    if isinstance(answer, bool) or not (isinstance(answer, Real) and 0 < float(answer) <= LONGEST_EXPOSURE):
        raise WrongAnswerError(reprlib.repr(answer), f"the exposure in seconds, at most {LONGEST_EXPOSURE:g}, or None")
    return float(answer)


def _picture_from(answer: object) -> ColourImage:
    if not isinstance(answer, np.ndarray):
        raise WrongAnswerError(f"a {type(answer).__name__}", "a NumPy array, or one and its age")
    if answer.ndim == 2 or answer.shape[2:] == (1,):
        raise WrongAnswerError("a grey picture", "blue, green and red, since gilt is told by its colour")
    if answer.shape[2:] not in ((3,), (4,)):
        raise WrongAnswerError(f"an array of shape {answer.shape}", "rows by columns by blue, green and red")
    if answer.dtype != np.uint8:
        raise WrongAnswerError(f"an array of {answer.dtype}", "uint8, from 0 to 255")
    return np.array(answer[..., :3], order="C")


def _age_from(age: object) -> float:
    if not (isinstance(age, Real) and -CLOCK_SLACK <= float(age) <= OLDEST_AGE):
        raise WrongAnswerError(
            f"an age of {reprlib.repr(age)}", f"the seconds since the exposure, from 0 to {OLDEST_AGE:g}"
        )
    return max(float(age), 0.0)
