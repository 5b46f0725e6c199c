"""The first pass over hand-held pictures: where each lies on the cover.

Some frames are kept as keys, and every other frame is linked to the key before it. Separate photographs are all keys.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats
from rig.errors import RegistrationError
from rig.processing.handheld import homography
from rig.processing.handheld.adjustment import Adjustment, adjusted, chained, exposures, undistorted
from rig.processing.handheld.layout import LARGEST_VIEW_AREA, Layout, Shot
from rig.processing.handheld.links import Link, fit, link_anywhere, link_near
from rig.processing.handheld.pyramid import Pyramid, shrunk_to

MAX_KEYS = 400
_MAX_BREAKS = 40
_MAX_KEPT_MATCHES = 200  # of a frame that is no key, since a long video has many
_FRAME_AREA, _PHOTOGRAPH_AREA = 640 * 480, 1280 * 960  # at which they are compared
_KEY_SPACING = 0.2  # in a picture's units
_FADED_MERIT = 0.4  # of the first link to a key; the light has moved on, so it is time for another
_SCANT_FOOTING = 3.0
_SPEED_SMOOTHING = 0.3  # the share of each step in the speed, which must outlast the shaking
_BLANK_CONTRAST = 2.5  # grey levels
_BRIDGED_KEYS = 4  # on each side of a break in the footage
_FARTHEST_OVERLAP = 1.3
_MAX_REVISITS = 4
_FROM_FEATURES, _FROM_ADJUSTMENT = 15.0, 3.0  # how loose those guesses are


@dataclass(frozen=True)
class _Key:
    picture: Pyramid
    jpeg: Floats


@dataclass(frozen=True)
class _Frame:
    size: tuple[int, int]
    key: int
    link: Link | None  # none for the key itself


class LayoutFinder:
    """Takes the frames one at a time. They may be of any size, and separate photographs may come in any order."""

    def __init__(self, are_photographs: bool) -> None:
        self._are_photographs = are_photographs
        self._keys: dict[int, _Key] = {}
        self._frames: dict[int, _Frame] = {}
        self._links: dict[tuple[int, int], Link] = {}
        self._breaks: list[int] = []  # the keys that could not be linked to the one before
        self._count = 0
        self._on_key, self._velocity, self._first_merit = np.eye(3), np.zeros(2), 0.0

    def add(self, image: ColourImage) -> None:
        number, self._count = self._count, self._count + 1
        picture = Pyramid(image, _PHOTOGRAPH_AREA if self._are_photographs else _FRAME_AREA)
        if picture.coarse[0].contrast.max() < _BLANK_CONTRAST:
            return
        key = next(reversed(self._keys), None)
        link = None if key is None or self._are_photographs else self._follow(self._keys[key].picture, picture)
        if key is None or link is None:
            self._breaks.append(number)
        elif self._outgrows_key(picture, link):
            self._links[key, number] = link
        else:
            some = link.matches.only(slice(None, None, 1 + len(link.matches) // _MAX_KEPT_MATCHES))
            self._frames[number] = _Frame(picture.size, key, Link(link.matrix, some))
            return
        self._add_key(number, picture, image)

    def finish(self) -> Layout:
        self._bridge(self._pairs_across_breaks())
        adjustment = self._largest_group()
        self._links = {pair: link for pair, link in self._links.items() if pair[0] in adjustment.poses}
        for _ in range(2):  # the first revisits bring others within reach
            adjustment = adjusted(adjustment, self._links)
            if not self._link_revisits(adjustment):
                break
        else:
            adjustment = adjusted(adjustment, self._links)
        exposure, light_slope = exposures(list(adjustment.poses), self._links, not self._are_photographs)
        placed = {number: frame for number, frame in self._frames.items() if frame.key in exposure}
        return Layout(
            shots={
                number: _shot(frame, adjustment, exposure[frame.key], light_slope) for number, frame in placed.items()
            },
            key_jpegs={key: self._keys[key].jpeg for key in exposure},
            distortion=adjustment.distortion,
            lost=[number for number in self._frames if number not in placed],
        )

    def _follow(self, key: Pyramid, picture: Pyramid) -> Link | None:
        link: Link | None = link_near(key, picture, homography.shift(self._velocity) @ self._on_key)
        if link and link.is_sound:
            self._velocity += _SPEED_SMOOTHING * (link.matrix[:2, 2] - self._on_key[:2, 2] - self._velocity)
        else:
            link, self._velocity = link_anywhere(key, picture, _FROM_FEATURES), np.zeros(2)
        if link:
            self._on_key = link.matrix
        return link

    def _outgrows_key(self, picture: Pyramid, link: Link) -> bool:
        self._first_merit = self._first_merit or link.merit
        corners = homography.corners((1, 1))
        travel = np.linalg.norm(homography.apply(link.matrix, corners) - corners, axis=1).mean()
        if travel > _KEY_SPACING or link.merit < _FADED_MERIT * self._first_merit:
            return True
        # After a plain stretch, the first thing to come into view is all that there is to hold on to.
        return link.footing < _SCANT_FOOTING < link_near(picture, picture, np.eye(3)).footing / 2

    def _add_key(self, number: int, picture: Pyramid, image: ColourImage) -> None:
        if len(self._breaks) > _MAX_BREAKS:
            raise RegistrationError(
                f"The camera was lost over {_MAX_BREAKS} times by frame {number}.",
                "Check that the frames show one cover, in order and in focus, and move the camera more slowly.",
            )
        if len(self._keys) == MAX_KEYS:
            raise RegistrationError(
                f"By frame {number} the camera has moved farther than any one cover needs.",
                "Cut the video down to a few passes over one book.",
            )
        self._keys[number] = _Key(picture, cv2.imencode(".jpg", shrunk_to(image, LARGEST_VIEW_AREA))[1])
        self._frames[number] = _Frame(picture.size, number, None)
        self._on_key, self._first_merit = np.eye(3), 0.0

    def _pairs_across_breaks(self) -> Iterable[tuple[int, int]]:
        keys = list(self._keys)
        if self._are_photographs:
            return combinations(keys, 2)
        # A hand over the lens leaves a run of keys that link to nothing, and the footage around it must still meet.
        followed = {frame.key for frame in self._frames.values() if frame.link}.union(*self._links)
        return [
            (key, start)
            for start in self._breaks
            for key in sorted(key for key in followed if key < start)[-_BRIDGED_KEYS:]
        ]

    def _bridge(self, pairs: Iterable[tuple[int, int]]) -> None:
        """Join what is not yet joined, by the best links only: a repeated ornament gives false ones too."""
        tried = {pair: link_anywhere(*self._pictures(pair), _FROM_FEATURES) for pair in pairs}
        found = {pair: link for pair, link in tried.items() if link}
        for key, other in sorted(found, key=lambda pair: -found[pair].certainty):
            if other not in chained(self._links, key).poses:
                self._links[key, other] = found[key, other]

    def _largest_group(self) -> Adjustment:
        if not self._keys:
            raise RegistrationError(
                "The frames show too little detail to be placed against each other.",
                "Check that the book is under the camera, lit and in focus.",
            )
        groups = (chained(self._links, start) for start in self._breaks)
        return max(groups, key=lambda group: sum(frame.key in group.poses for frame in self._frames.values()))

    def _link_revisits(self, adjustment: Adjustment) -> bool:
        """Link each key to a few earlier ones that it overlaps, spread over the footage. Tells whether any is new."""
        link_count = len(self._links)
        for other in adjustment.poses:
            guesses = {key: adjustment.between(key, other) for key in sorted(adjustment.poses) if key < other}
            near = [key for key, guess in guesses.items() if np.hypot(*guess[:2, 2] / guess[2, 2]) < _FARTHEST_OVERLAP]
            for key in near if self._are_photographs else near[:: max(1, round(len(near) / _MAX_REVISITS))]:
                if (key, other) not in self._links:
                    link = link_near(*self._pictures((key, other)), guesses[key], _FROM_ADJUSTMENT)
                    if link.is_convincing:
                        self._links[key, other] = link
        return len(self._links) > link_count

    def _pictures(self, pair: tuple[int, int]) -> tuple[Pyramid, Pyramid]:
        return self._keys[pair[0]].picture, self._keys[pair[1]].picture


def _shot(frame: _Frame, adjustment: Adjustment, key_exposure: float, light_slope: Floats) -> Shot:
    to_cover = adjustment.matrix(frame.key)
    if frame.link is None:
        return Shot(frame.size, to_cover, key_exposure, is_measured=True)
    on_key = fit(undistorted(frame.link.matches, adjustment.distortion), frame.link.matrix).matrix
    exposure = key_exposure + frame.link.brightening - light_slope @ on_key[:2, 2]
    return Shot(frame.size, to_cover @ on_key, exposure, frame.link.is_measured)
