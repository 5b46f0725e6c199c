"""What kind of sign a character is."""

import unicodedata


def is_ideographic(sign: str) -> bool:
    """Kana and Han characters, which are written without spaces and often from top to bottom."""
    return "\u3005" <= sign <= "\u3007" or "\u3040" <= sign <= "\u9fff"


def script_of(sign: str) -> str | None:
    """The writing system of a letter, such as "LATIN" or "CJK"; None for any other sign."""
    if not sign.isalpha():
        return None
    return "CJK" if is_ideographic(sign) else unicodedata.name(sign[0], "?").split()[0]


def has_ideographs(text: str) -> bool:
    return any(map(is_ideographic, text))
