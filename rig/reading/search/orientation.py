"""Which way up the cover lies, by which way its lines can be read."""

from collections.abc import Sequence

from rig.reading.ocr.line_reader import LineReader
from rig.reading.ocr.strip import Strip

_WITNESSES = 5  # the longest lines decide
_LEGIBLE = 0.75
_PLAINLY_UPRIGHT = 0.9  # real words read this well are not upside down
_ENOUGH = 5  # the merit of about ten letters
_CLEAR_LEAD = 2  # a cover is turned only if it then reads this many times better


def quarter_turns(reader: LineReader, strips: Sequence[Strip], is_spine: bool, spine: tuple[int, int] | None) -> int:
    """The clockwise turns that stand the cover up. A spine's lines may run along it, so those have no say."""
    merits = [0.0] * 4
    if spine:
        strips = [each for each in strips if not (each.is_vertical and spine[0] <= each.centre[0] <= spine[1])]
    for strip in sorted(strips, key=lambda strip: -strip.length / strip.height)[:_WITNESSES]:
        line = reader.glance(strip)
        if line.legibility < _PLAINLY_UPRIGHT or line.known_share < 1:
            ways = [(strip, False), (strip.reversed, False), *[(strip, True)] * strip.is_vertical]
            line = max((reader.glance(*way) for way in ways), key=lambda line: line.merit)
        is_backward = line.strip is not strip
        if line.legibility < _LEGIBLE or line.letter_count < 3:
            continue
        if line.is_column or not strip.is_vertical:
            merits[2 if is_backward else 0] += line.merit
        elif not is_spine:
            merits[1 if is_backward else 3] += line.merit
        if merits[0] > _ENOUGH and not any(merits[1:]):
            break
    best = max(range(4), key=merits.__getitem__)
    return best if merits[best] > _CLEAR_LEAD * merits[0] else 0
