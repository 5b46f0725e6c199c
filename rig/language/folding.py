"""Text without case or accents, which capitals on a cover often lack and people often leave out."""

import re
import unicodedata

_ACCENTS = re.compile(
    r"[\u0300-\u036f\u05b0-\u05bd\u05c1\u05c2\u064b-\u065f]"
)  # with the vowel signs of Hebrew and Arabic


def folded(text: str) -> str:
    """Ligatures and wide forms become plain letters too."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return letters if letters.isascii() else _ACCENTS.sub("", letters)


def folded_in_place(text: str) -> str:
    """With one character for each of the original's, so that a position in one is a position in the other."""
    return "".join(sign if sign > "\u2fff" else unicodedata.normalize("NFD", sign.lower())[0] for sign in text)
