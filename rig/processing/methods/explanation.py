"""A picture of every step, so that an operator can see why a scan went wrong."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage, Integers
from rig.processing.cover import Cover
from rig.processing.frames import for_kernels
from rig.processing.mosaic.geometry import Box, Pose
from rig.processing.mosaic.path import Fix
from rig.processing.text.region import TextRegion
from rig.processing.tracks.classifier import LABEL_COUNT, ClassifiedFrame, Classifier
from rig.processing.tracks.colour_split import GREY_LEVELS_PER_BIN, HUE_CLASS_COUNT, INTENSITY_BIN_COUNT, split_colours
from rig.processing.tracks.or_images import OrImages, or_image

_MAX_SAMPLES = 6
_TILE_WIDTH = 320
_PLOT_SIDE = 720
_CAPTION_HEIGHT = 28
_HUE_NAMES = ("red", "gold", "yellow-green", "green", "cyan", "blue", "violet", "magenta")
_GREEN, _ORANGE, _RED, _BLUE, _GREY = (
    (80, 200, 60),
    (0, 160, 255),
    (60, 60, 255),
    (255, 170, 60),
    (150, 150, 150),
)
_FIX_COLOURS = {
    Fix.MEASURED: _GREEN,
    Fix.BLANK: _GREY,
    Fix.HINTED: _BLUE,
    Fix.GUESSED: _ORANGE,
    Fix.LOST: _RED,
}


class Explanation:
    """Collects as the scan goes, so that there is something to show even when it fails."""

    def __init__(self) -> None:
        self._samples: list[ColourImage] = []
        self._sample_spacing = 1
        self._or_images: OrImages | None = None
        self._histograms: list[Integers] = []
        self._track_points: list[tuple[int, int, int]] = []  # frame, key intensity, track
        self._path: list[tuple[Pose, Fix]] = []
        self._later_pictures: dict[str, ColourImage | GreyImage] = {}

    def note_frame(self, image: ColourImage, frame: ClassifiedFrame, pose: Pose, fix: Fix) -> None:
        number = len(self._path)
        self._path.append((pose, fix))
        self._histograms.append(frame.histogram.copy())
        # Fusion classifies only some rows and keeps only one OR image. The pictures show all of both.
        frame = replace(frame, codes=np.empty(image.shape[:2], np.uint8))
        split_colours(for_kernels(image, (image.shape[1], image.shape[0])), 1, frame.codes)
        self._or_images = self._or_images or OrImages(image.shape[1])
        if fix is not Fix.LOST:
            self._or_images.add(frame, pose)
        self._track_points += [(number, found.key_intensity, track) for track, found in frame.classes.items()]
        if number % self._sample_spacing == 0:
            self._samples.append(_split_steps(number, image, frame))
        if len(self._samples) > _MAX_SAMPLES:  # the scan's length is not known, so thin out as it grows
            self._samples, self._sample_spacing = self._samples[::2], 2 * self._sample_spacing

    def note_mosaic(self, box: Box, classifier: Classifier, mosaic: ColourImage, corners: Floats) -> None:
        assert self._or_images
        counts = self._or_images.counts(box)
        names = [*_HUE_NAMES]
        names += [f"track {n}, grey {track.mean_intensity:.0f}" for n, track in enumerate(classifier.tracker.tracks)]
        tiles = [_tile(or_image(plane, counts.views), names[label]) for label, plane in counts.by_label.items()]
        self._later_pictures["4-or-images"] = _grid(tiles, column_count=5)
        outlined = _with_polygons(mosaic, [corners], _GREEN)
        self._later_pictures["5-outline"] = _captioned(outlined, "The book's outline on the mosaic")

    def note_cover(self, cover: Cover, read_regions: Sequence[TextRegion], upright: ColourImage) -> None:
        for name, layer in cover.layers.items():
            self._later_pictures[f"6-layer-{name.replace(' ', '-')}"] = layer
        found = _with_polygons(cover.colour, [region.corners for region in cover.text_regions], _BLUE)
        for column in cover.spine or ():
            cv2.line(found, (column, 0), (column, len(found)), _RED, 2)
        self._later_pictures["7-regions"] = _captioned(found, "Blue: stroke-width regions. Red: spine")
        read = _with_polygons(upright, [region.corners for region in read_regions], _GREEN)
        self._later_pictures["8-read"] = _captioned(read, "The lines that were read")

    def pictures(self) -> dict[str, ColourImage | GreyImage]:
        """By names that sort in the order of the steps."""
        if not self._path:
            return dict(self._later_pictures)
        live = {
            "1-split": np.vstack(self._samples),
            "2-tracks": self._plot_tracks(),
            "3-path": self._plot_path(),
        }
        return live | self._later_pictures

    def _plot_tracks(self) -> ColourImage:
        heat = np.log1p(np.array(self._histograms, np.float32)).T[::-1]
        heat = (160 * heat / max(heat.max(), 1)).astype(np.uint8)
        plot = cv2.cvtColor(cv2.resize(heat, (_PLOT_SIDE, 512), interpolation=cv2.INTER_NEAREST), cv2.COLOR_GRAY2BGR)
        for number, intensity, track in self._track_points:
            centre = round((number + 0.5) * _PLOT_SIDE / len(self._histograms)), 511 - 2 * intensity
            cv2.circle(plot, centre, 2, _LABEL_COLOURS[HUE_CLASS_COUNT + track].tolist(), cv2.FILLED)
        return _captioned(plot, "Achromatic histograms (frames across, intensity up), and each track in its colour")

    def _plot_path(self) -> ColourImage:
        points = np.array([(pose.x, pose.y) for pose, _ in self._path])
        span = np.ptp(points, axis=0)
        points = (points - points.min(axis=0) - span / 2) * (0.9 * _PLOT_SIDE / max(span.max(), 1)) + _PLOT_SIDE / 2
        plot = np.full((_PLOT_SIDE, _PLOT_SIDE, 3), 30, np.uint8)
        for point, (_, fix) in zip(points.round().astype(int).tolist(), self._path, strict=True):
            cv2.circle(plot, point, 2, _FIX_COLOURS[fix], cv2.FILLED)
        for row, (fix, colour) in enumerate(_FIX_COLOURS.items(), start=1):
            count = sum(found is fix for _, found in self._path)
            _write(plot, f"{fix.value}: {count}", (10, 24 * row), colour)
        return _captioned(plot, f"The camera's path, over {span[0]:.0f} × {span[1]:.0f} pixels")


def _label_colours() -> ColourImage:
    hues = [180 * label // HUE_CLASS_COUNT for label in range(HUE_CLASS_COUNT)]
    hues += [67 * track % 180 for track in range(LABEL_COUNT - HUE_CLASS_COUNT)]  # neighbours far apart
    return cv2.cvtColor(np.array([[(hue, 200, 255) for hue in hues]], np.uint8), cv2.COLOR_HSV2BGR)[0]


_LABEL_COLOURS = _label_colours()


def _split_steps(number: int, image: ColourImage, frame: ClassifiedFrame) -> ColourImage:
    is_chromatic = (frame.codes >= INTENSITY_BIN_COUNT)[..., None]
    labelled = _LABEL_COLOURS[frame.track_image()]
    steps = {
        f"frame {number}": image,
        "achromatic": frame.codes * np.uint8(GREY_LEVELS_PER_BIN) * ~is_chromatic[..., 0],
        "chromatic, by hue class": labelled * is_chromatic,
        f"{len(frame.classes)} levels, by track": labelled * ~is_chromatic,
    }
    return np.hstack([_tile(picture, caption) for caption, picture in steps.items()])


def _tile(picture: ColourImage | GreyImage, caption: str) -> ColourImage:
    size = _TILE_WIDTH, max(1, _TILE_WIDTH * picture.shape[0] // picture.shape[1])
    small = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
    small = cv2.cvtColor(small, cv2.COLOR_GRAY2BGR) if small.ndim == 2 else small
    return cv2.copyMakeBorder(_captioned(small, caption), 0, 0, 0, 2, cv2.BORDER_CONSTANT, value=(70, 70, 70))


def _grid(tiles: list[ColourImage], column_count: int) -> ColourImage:
    tiles = tiles + [np.zeros_like(tiles[0])] * (-len(tiles) % column_count)
    return np.vstack([np.hstack(tiles[first : first + column_count]) for first in range(0, len(tiles), column_count)])


def _with_polygons(picture: ColourImage, polygons: list[Floats], colour: tuple[int, int, int]) -> ColourImage:
    return cv2.polylines(picture.copy(), [np.round(polygon).astype(np.int32) for polygon in polygons], True, colour, 2)


def _captioned(picture: ColourImage, caption: str) -> ColourImage:
    framed = cv2.copyMakeBorder(picture, _CAPTION_HEIGHT, 0, 0, 0, cv2.BORDER_CONSTANT, value=(70, 70, 70))
    _write(framed, caption, (8, _CAPTION_HEIGHT - 9), (255, 255, 255))
    return framed


def _write(picture: ColourImage, text: str, corner: tuple[int, int], colour: tuple[int, int, int]) -> None:
    cv2.putText(picture, text, corner, colour, cv2.FontFace("sans"), 16)
