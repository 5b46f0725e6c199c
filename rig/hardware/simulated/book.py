"""A bound book, as it lies on the bed."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from rig.arrays import Point

Material = Literal["cloth", "leather"]
Colour = Literal["black", "blue", "brown", "cream", "green", "red", "tan"]

SPINE_WIDTH_MM = 28.0  # of a book that lies open
MIN_BOARD_WIDTH_MM = 40.0  # anything narrower is a spine

STOCK_TEXTS = [
    ("THE VOYAGE OF THE BEAGLE", "CHARLES DARWIN", "JOHN MURRAY"),
    ("THE MILL ON THE FLOSS", "GEORGE ELIOT", "BLACKWOOD & SONS"),
    ("A TREATISE ON LIGHT", "CHRISTIAAN HUYGENS", "MACMILLAN & CO"),
    ("THE WOMAN IN WHITE", "WILKIE COLLINS", "CHATTO & WINDUS"),
    ("NORTH AND SOUTH", "ELIZABETH GASKELL", "CHAPMAN & HALL"),
    ("THE MALAY ARCHIPELAGO", "ALFRED WALLACE", "HARPER & BROTHERS"),
    ("TRAVELS IN WEST AFRICA", "MARY KINGSLEY", "MACMILLAN & CO"),
]


@dataclass(frozen=True)
class SimulatedBook:
    """The defaults are a flat sheet. The seed chooses whatever is left out."""

    seed: int = 0
    text: tuple[str, ...] = ()  # title, then author, then publisher
    image: Path | None = None  # a picture to use as the cover; its golden parts shine
    material: Material = "cloth"
    size_mm: Point = (120.0, 180.0)  # of the front board, or of a spine on its own
    with_spine: bool = False
    wear: float = 0.0  # the share of the gilt that has rubbed off
    skew_degrees: float = 1.0  # anticlockwise
    offset_mm: Point = (0.0, 0.0)  # of the cover's middle from the middle of the travel
    thickness_mm: float = 0.0  # at the cover's middle; 0 is a flat sheet, whatever the next three say
    slope_degrees: Point = (0.0, 0.0)  # the board rises toward its fore-edge and toward its head
    bow_mm: Point = (0.0, 0.0)  # the middle stands above the two sides, and above the head and tail
    rounding_mm: float = 0.0  # the radius on which a closed book's board rolls off into its spine
    colour: Colour | None = None
    grain: float = 1.0  # how strong the binding's texture is
    roughness: float = 0.06  # the spread of the binding's small slopes, which widens its sheen

    @property
    def wording(self) -> tuple[str, str, str]:
        """The title, the author and the publisher."""
        title, author, publisher = (*(self.text or STOCK_TEXTS[self.seed % len(STOCK_TEXTS)]), "", "")[:3]
        return title, author, publisher

    @property
    def shows_spine_and_front(self) -> bool:
        return self.with_spine and not self.image and self.size_mm[0] >= MIN_BOARD_WIDTH_MM
