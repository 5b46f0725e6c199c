"""The second pass over hand-held pictures: each is redrawn as a camera on a stage would have seen it.

A turned picture does not fill an upright frame. The rest is drawn from a backdrop, made of all the keys and favouring
their darker views, which adds no glint to what is fused.
"""

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Integers
from rig.errors import RegistrationError
from rig.processing.distortion import distorted, straightened
from rig.processing.handheld import homography
from rig.processing.handheld.homography import TURN, ZOOM
from rig.processing.handheld.layout import LARGEST_VIEW_AREA, Layout, Shot
from rig.processing.handheld.pyramid import shrunk_to, size_of
from rig.processing.registration.lens import IDEAL_CAMERA
from rig.processing.view import View

LARGEST_COVER_AREA = 8_000_000  # pixels, with the bed around it: about 350 an inch for an octavo
_MAX_FORESHORTENING = 3.0  # between a picture's near and far corners
_USUAL_SHARE = 90  # per cent of the pictures fit the frame whole
_GRID_STEP = 8  # pixels over which a map is taken as linear
_RIM = 2.0  # pixels at a picture's border that are left out
_FEATHER = 0.05  # of the frame: a sharp seam would travel with the camera, and be followed
_BLACK = 8
_DARK_FAVOUR = 4


class Steadier:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._to_pixels = _upright_pixels(layout)
        outlines = {number: self._outline(shot) for number, shot in layout.shots.items()}
        spans = [np.ptp(outline, axis=0) for outline in outlines.values()]
        self._size: Integers = np.percentile(spans, _USUAL_SHARE, axis=0, method="higher").round().astype(int)
        middles = np.array([outline.min(axis=0) + outline.max(axis=0) for outline in outlines.values()]) / 2
        corners = (middles - self._size / 2).round().astype(int)
        self._to_pixels = homography.shift(-corners.min(axis=0)) @ self._to_pixels
        self._corners = dict(zip(outlines, corners - corners.min(axis=0), strict=True))
        self._backdrop, self._is_seen = self._draw_backdrop(*np.ptp(corners, axis=0) + self._size)

    def view(self, number: int, image: ColourImage) -> View:
        """A frame that the survey placed, with its position as the stage's hint."""
        picture, from_border = self._redraw(number, image)
        own_share = (from_border / np.float32(_FEATHER * self._size.min())).clip(0, 1)
        blended = cv2.blendLinear(picture, self._backdrop[self._window(number)], own_share, 1 - own_share)
        left, top = self._corners[number].tolist()
        return View(blended, (left, top), hint_is_sure=True, lens=IDEAL_CAMERA)

    def unseen_share(self, number: int, view_to_cover: Floats, cover_size: tuple[int, int]) -> float:
        """How much of the finished cover no key showed, given the affine map onto it from one view."""
        to_cover = view_to_cover @ homography.shift(-self._corners[number])
        return 1 - float(cv2.warpAffine(self._is_seen.view(np.uint8), to_cover, cover_size).mean())

    def _outline(self, shot: Shot) -> Floats:
        corners = straightened(homography.corners(shot.size), self._layout.distortion)
        return homography.apply(self._to_pixels @ shot.to_cover, corners)

    def _window(self, number: int) -> tuple[slice, slice]:
        (left, top), (width, height) = self._corners[number], self._size
        return slice(top, top + height), slice(left, left + width)

    def _redraw(self, number: int, image: ColourImage) -> tuple[ColourImage, Floats]:
        """The picture in its upright frame, and how far inside the picture each pixel lies."""
        shot = self._layout.shots[number]
        image = shrunk_to(image, cv2.contourArea(self._outline(shot).astype(np.float32)))
        to_frame = homography.shift(-self._corners[number]) @ self._to_pixels @ shot.to_cover
        columns, rows = _sources(to_frame, self._layout.distortion, size_of(image), self._size)
        picture = cv2.remap(image, columns, rows, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        right, bottom = size_of(image)
        from_border = np.minimum(np.minimum(columns, right - 1 - columns), np.minimum(rows, bottom - 1 - rows)) - _RIM
        if (from_padding := _from_padding(image)) is not None:
            np.minimum(from_border, cv2.remap(from_padding, columns, rows, cv2.INTER_NEAREST), out=from_border)
        return cv2.convertScaleAbs(picture, alpha=np.exp(-shot.exposure)), from_border

    def _draw_backdrop(self, width: int, height: int) -> tuple[ColourImage, Floats]:
        sums, weights = np.zeros((height, width, 3), np.float32), np.zeros((height, width), np.float32)
        for number, jpeg in self._layout.key_jpegs.items():
            picture, from_border = self._redraw(number, np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_COLOR)))
            brightness = (cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY) + np.float32(16)) / 128
            weight = from_border.clip(0) / brightness**_DARK_FAVOUR
            sums[self._window(number)] += picture * weight[..., None]
            weights[self._window(number)] += weight
        backdrop = cv2.convertScaleAbs(sums / (weights[..., None] + 1e-12))
        return np.where(weights[..., None] > 0, backdrop, _continued(backdrop, weights > 0)), weights > 0


def _upright_pixels(layout: Layout) -> Floats:
    """The map from the cover to pixels that have the usual picture's direction and, within the limits, its scale."""
    shots = list(layout.shots.values())
    for shot in shots:
        depths = homography.corners(shot.size) @ shot.to_cover[2, :2] + shot.to_cover[2, 2]
        if not depths.max() < _MAX_FORESHORTENING * depths.min():
            raise RegistrationError(
                "The frames do not fit together as views of one flat cover.",
                "Close the book, and hold the camera roughly square to it.",
            )
    poses = np.array([homography.nearest_similarity(shot.to_cover) for shot in shots])
    # Upright and sideways pictures agree on the direction of their sides.
    first_turn = poses[0, TURN]
    turn = first_turn + np.angle(np.exp(4j * (poses[:, TURN] - first_turn)).sum()) / 4
    outlines = np.array([homography.apply(shot.to_cover, homography.corners(shot.size)) for shot in shots], np.float32)
    level = homography.turn(-turn)
    scale = min(
        np.median([np.hypot(*shot.size) / 2 for shot in shots] / np.exp(poses[:, ZOOM])),
        np.sqrt(LARGEST_VIEW_AREA / np.median([cv2.contourArea(outline) for outline in outlines])),
        np.sqrt(LARGEST_COVER_AREA / np.ptp(homography.apply(level, outlines.reshape(-1, 2)), axis=0).prod()),
    )
    return np.diag([scale, scale, 1]) @ level


def _sources(to_frame: Floats, distortion: float, picture_size: tuple[int, int], frame_size: Integers) -> list[Floats]:
    """For each pixel of the frame, its column and row in the picture. Worked out on a grid, and enlarged."""
    columns, rows = -(-frame_size // _GRID_STEP) + 2
    grid = (np.mgrid[:rows, :columns][::-1].reshape(2, -1).T - 0.5) * _GRID_STEP - 0.5
    straight = homography.apply(np.linalg.inv(to_frame), grid).clip(-1.5, 1.5)
    to_pixels = np.linalg.inv(homography.to_units(picture_size))
    sources = homography.apply(to_pixels, distorted(straight, distortion)).astype(np.float32)
    enlarged = (cv2.resize(axis.reshape(rows, columns), None, fx=_GRID_STEP, fy=_GRID_STEP) for axis in sources.T)
    return [axis[_GRID_STEP:, _GRID_STEP:][: frame_size[1], : frame_size[0]] for axis in enlarged]


def _from_padding(image: ColourImage) -> Floats | None:
    """How far each pixel is from the black with which an editor fills the corners, if there is any.

    Never quite zero: a bed of black velvet looks the same, and stays black because no view shows anything else there.
    """
    if image[[0, 0, -1, -1], [0, -1, 0, -1]].max(axis=1).min() > _BLACK:
        return None
    _, labels = cv2.connectedComponents(
        cv2.inRange(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), np.array(0), np.array(_BLACK))
    )
    corner_labels = labels[[0, 0, -1, -1], [0, -1, 0, -1]]
    is_picture = ~np.isin(labels, corner_labels[corner_labels > 0])
    return (cv2.distanceTransform(is_picture.view(np.uint8), cv2.DIST_L2, 3) - 2 * _RIM).clip(1e-6)


def _continued(picture: ColourImage, is_seen: Floats) -> ColourImage:
    """What was never seen takes the nearest colour that was. A book that runs out of view then does so here too."""
    small = cv2.resize(picture, None, fx=1 / _GRID_STEP, fy=1 / _GRID_STEP, interpolation=cv2.INTER_AREA)
    is_unseen = cv2.resize(is_seen * np.uint8(255), size_of(small), interpolation=cv2.INTER_AREA) < 255
    _, nearest = cv2.distanceTransformWithLabels(
        is_unseen.view(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    return cv2.resize(cv2.blur(small[~is_unseen][nearest.astype(int) - 1], (3, 3)), size_of(picture))
