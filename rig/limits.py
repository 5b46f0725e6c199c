"""How large an input may be. Each limit lies well above real use, and is checked before the memory is taken."""

MAX_PIXELS = 160_000_000  # of a picture: more than any medium-format camera gives
MAX_VIDEO_PIXELS = 36_000_000  # of a video's frame: 8K
MAX_FRAMES = 100_000  # of one cover: nearly an hour at 30 a second

MAX_ENTRIES = 20_000_000
MAX_CATALOGUE_BYTES = 20 * 10**9
MAX_WORKBOOK_BYTES = 10**9  # unpacked; a workbook's texts are held in memory together
MAX_LINE_LENGTH = 1_000_000  # characters in a line of a table
MAX_SETTINGS_BYTES = 1_000_000

_MAX_COMPRESSION = 200  # catalogues shrink 4 to 30 times; only a file made to exhaust memory shrinks far more
_HARMLESS_BYTES = 20 * 10**6


def max_unpacked(packed_size: int) -> int:
    """The bytes to which a compressed catalogue of this size may swell."""
    return min(MAX_CATALOGUE_BYTES, max(_HARMLESS_BYTES, _MAX_COMPRESSION * packed_size))
