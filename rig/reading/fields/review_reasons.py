"""Says why a person must look at a record. With no reason, it can go into the catalogue unseen."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from rig.language import cues
from rig.language.folding import folded_in_place
from rig.language.word_probability import is_known, may_be_cyrillic, may_lack_an_accent
from rig.reading.fields.labelling import Field
from rig.reading.fields.layout import Piece
from rig.reading.fields.names import words_of
from rig.record import FieldName

# For these, a wrong absence matters as much as a wrong value.
MAIN_FIELDS: tuple[FieldName, ...] = ("title", "authors", "publisher")

_SURE_LABEL = 0.85
_SURE_TITLE_OR_AUTHOR = 0.9  # on generated covers, no labelling above this was wrong, and one in eight just below
_MIXED_SIZES = 1.5  # a title's lines that differ by more may be a series or a subtitle
# A letter is safer in a word of the lexicon, since few slips turn one real word into another.
_SURE_IN_KNOWN_WORD, _SURE_IN_UNKNOWN_WORD = 0.85, 0.99


def reasons(
    fields: Mapping[FieldName, Field],
    probabilities: Mapping[FieldName, float],
    conflicts: Sequence[FieldName],
    loose: Sequence[str],
    unread_count: int,
) -> list[str]:
    """`loose` is the text that went into no field, and `conflicts` the fields on which the faces differ."""
    found = []
    if "title" not in fields:
        found.append("No title was found." if fields or loose else "No text was read.")
    if unread_count:
        places = "one place" if unread_count == 1 else f"{unread_count} places"
        found.append(f"Text in {places} could not be read: it may be worn, or in a script that the model lacks.")
    for name, field in fields.items():
        if name == "spine_title" and field.pieces == fields["title"].pieces:
            continue
        if words := ", ".join(f'"{word}"' for word in _doubtful_words(field)):
            found.append(f"Check the spelling of {words} in the {_in_words(name)}.")
    for name in (name for name in probabilities if probabilities[name] < _sure_label(name) and name != "spine_title"):
        problem = "It is not clear which lines are" if name in fields else "One of the lines may be"
        found.append(f"{problem} the {_in_words(name)}.")
    if _has_vague_bounds(fields):
        found.append("Check where the title begins and ends.")
    found += [f"The spine and the front differ on the {_in_words(name)}." for name in conflicts]
    found += [f'"{text}" was read but fits no field.' for text in loose]
    return found


def _sure_label(name: FieldName) -> float:
    return _SURE_TITLE_OR_AUTHOR if name in ("title", "authors") else _SURE_LABEL


def _has_vague_bounds(fields: Mapping[FieldName, Field]) -> bool:
    """Whether only a cataloguer's judgement parts the title from a series above it or a subtitle below."""
    if "title" not in fields:
        return False
    if "subtitle" in fields and not cues.SUBTITLE.match(folded_in_place(fields["subtitle"].texts[0])):
        return True
    return any(_may_part(*pair) for pair in pairwise(fields["title"].pieces))


def _may_part(before: Piece, after: Piece) -> bool:
    """Two lines that no word ties together, with a change of size or a full stop between them."""
    last, first = folded_in_place(words_of(before.text)[-1]), folded_in_place(words_of(after.text)[0])
    if last in cues.FUNCTION_WORDS or first in cues.LINKS or before.text.endswith(("-", "&")):
        return False
    small, large = sorted((before.size, after.size))
    return large > _MIXED_SIZES * small or (before.text.endswith((".", ":", ";")) and len(last) > 3)


def _doubtful_words(field: Field) -> Iterator[str]:
    for piece in field.pieces:
        confidences = iter(piece.letter_confidences)
        for word in words_of(piece.text):
            weakest = min(next(confidences) for sign in word if sign.isalnum())
            is_vouched_for = is_known(word) and not may_lack_an_accent(word)
            if may_be_cyrillic(word) or weakest < (_SURE_IN_KNOWN_WORD if is_vouched_for else _SURE_IN_UNKNOWN_WORD):
                yield word


def _in_words(name: FieldName) -> str:
    return {"authors": "author", "contributors": "contributor"}.get(name, name.replace("_", " "))
