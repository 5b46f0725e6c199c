"""Reads one straightened line, keeping the probability of every letter that it hesitated over."""

import unicodedata
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage
from rig.errors import SettingsError
from rig.reading.ocr.network import Network, bundled_model

LINE_ROWS = 48  # the height that PP-OCR's recognisers take
_MIN_PROBABILITY = 0.001  # a letter less likely than this is no alternative
_MIN_GAP_PROBABILITY = 0.003  # nor is one that would have to be inserted


@dataclass(frozen=True)
class Slot:
    """One place in a line. `probabilities` holds what may stand there; the empty string means nothing does."""

    probabilities: dict[str, float]
    position: float = 0  # in one view, from 0 at its left edge to 1 at its right

    @cached_property
    def best(self) -> str:
        return max(self.probabilities, key=self.probabilities.__getitem__)

    @property
    def probability_in_any_case(self) -> float:
        """The probability of the best sign. Small capitals split it between its two cases."""
        return sum(self.probabilities.get(sign, 0) for sign in {self.best, self.best.swapcase()})


class Recogniser:
    """A PP-OCR recognition model with its alphabet."""

    def __init__(self, model: Path | None = None, alphabet: Path | None = None) -> None:
        self._network = Network(model or bundled_model("PP-OCRv6_rec_small.onnx"), "recognition", 3)
        listed = _read_alphabet(alphabet) if alphabet else self._network.metadata.get("character", "")
        # Class 0 is the blank, and the last class is the space.
        self._alphabet = ["", *(unicodedata.normalize("NFKC", sign) for sign in listed.splitlines()), " "]
        class_count = self._network(np.zeros((LINE_ROWS, LINE_ROWS), np.uint8)).shape[1]
        if class_count != len(self._alphabet):
            raise SettingsError(
                f"The recognition model knows {class_count - 2} characters, "
                f"but its alphabet lists {len(self._alphabet) - 2}.",
                "Set recognition_alphabet to the character list that came with the model.",
            )

    def read(self, line: ColourImage | GreyImage) -> list[Slot]:
        """The slots of a picture that is LINE_ROWS high, from left to right."""
        steps = self._network(line)
        # Of the thousands of classes, few have a chance anywhere in a line. The blank stays first.
        classes = np.union1d([0], np.flatnonzero(steps.max(axis=0) >= _MIN_PROBABILITY))
        steps, signs = steps[:, classes], [self._alphabet[index] for index in classes]
        winners = steps.argmax(axis=1)
        slots = []
        for winner, run in groupby(range(len(steps)), key=winners.__getitem__):
            indices = np.array(list(run))
            if winner:
                step = indices[steps[indices, winner].argmax()]
            else:
                # A neighbour's letter spills into the gap beside it; that is no sign of a further one.
                neighbours = winners[max(indices[0] - 1, 0) : indices[-1] + 2]
                steps[np.ix_(indices, neighbours)] = 0
                step = indices[steps[indices].max(axis=1).argmax()]
                steps[step, 0] = 1 - steps[step].sum()
                if steps[step, 1:].max(initial=0) < _MIN_GAP_PROBABILITY:
                    continue
            slots.append(Slot(_probabilities(steps[step], signs), (step + 0.5) / len(steps)))
        return slots


def _probabilities(step: Floats, signs: list[str]) -> dict[str, float]:
    probabilities: dict[str, float] = {}
    for index in np.flatnonzero(step >= min(_MIN_PROBABILITY, step.max())):
        probabilities[signs[index]] = probabilities.get(signs[index], 0) + float(step[index])
    return probabilities


def _read_alphabet(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise SettingsError(
            f"The alphabet {path} cannot be read ({error}).", "Name a UTF-8 file with one character a line."
        ) from error
