"""Text as a record can hold it."""

import re
import unicodedata

# XML cannot hold these, and in MARC some of them end fields and records.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]")
_INVISIBLE = re.compile(r"[\ud800-\udfff\u00ad\u200b\ufeff]")
_ABBREVIATION = re.compile(r"(?:\b(?:[^\W\d]|co|cie|ltd|inc|bros|etc|jr|sr|esq|zn|gebr)|\.)\.$", re.IGNORECASE)
IDEOGRAPHS = r"\u3005\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af\uf900-\ufaff\U00020000-\U0003ffff"


def clean(text: str) -> str:
    """On one line, in composed form, and without control characters."""
    return " ".join(unicodedata.normalize("NFC", _CONTROLS.sub(" ", _INVISIBLE.sub("", text))).split())


def unpunctuated(text: str) -> str:
    """Without the mark that closed it on the cover, since a record adds its own."""
    trimmed = text.rstrip(" ,;:/=。、")
    return (trimmed if _ABBREVIATION.search(trimmed) else trimmed.removesuffix(".").rstrip()) or text
