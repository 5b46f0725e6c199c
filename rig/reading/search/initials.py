"""Recovers the enlarged initial of a line, which the detector often leaves outside its strip."""

from dataclasses import replace
from string import ascii_uppercase

from rig.language import lexicon
from rig.reading.ocr.line_reader import LineReader, TextLine
from rig.reading.ocr.strip import Strip

_ROOM = 1.6  # the width of an initial, in the line's letter heights
_INKY = 0.12  # the share of that room that a letter fills at least
_FAR_COMMONER = 1.2  # decades
_RARE = 2.5  # on the Zipf scale; a word rarer than this is no likely beginning of a line
_SUPPLIED = 0.3  # the confidence of an initial that only the lexicon could name


def with_initial(line: TextLine, reader: LineReader) -> TextLine:
    """The line with a letter more, if there is ink before it and that letter makes a far commoner word."""
    if not line.text[:1].isalpha() or len(word := line.spelling.words[0]) < 2:
        return line
    least = max(lexicon.commonness(word), 2) + _FAR_COMMONER
    letters = [letter for letter in ascii_uppercase if lexicon.commonness(letter + word) > least]
    if not letters or reader.ink_share(line.letters.part(-_ROOM * line.size, -0.1 * line.size), line.ink) < _INKY:
        return line
    longer = line.strip.part(-_ROOM * line.size, line.strip.length)
    seen = reader.glance(Strip(longer.path, 1.5 * longer.height)).spelling
    if seen.words and seen.words[0].upper() in (letter + word.upper() for letter in letters):
        letter, confidence = seen.words[0][0].upper(), seen.letter_confidences[0]
    elif lexicon.commonness(word) < _RARE:
        letter, confidence = max(letters, key=lambda letter: lexicon.commonness(letter + word)), _SUPPLIED
    else:
        # Ink that reads as nothing may be an ornament, so the word stays, but in doubt.
        return replace(line, spelling=line.spelling.replaced(0, 1, line.text[0], [_SUPPLIED]))
    return replace(line, strip=longer, spelling=line.spelling.replaced(0, 0, letter, [confidence]))
