"""The band that a line of text occupies: straight, slanted or arched."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage

_MAX_REMAP_SIDE = 32_766  # OpenCV's limit


@dataclass(frozen=True, eq=False)
class Strip:
    """`path` is (n, 2): x and y along the middle of the line, in reading order."""

    path: Floats
    height: float

    @classmethod
    def from_corners(cls, corners: Floats) -> Self:
        """The strip along a quadrilateral's longer side, running rightwards or downwards."""
        sides = (corners + np.roll(corners, -1, axis=0)) / 2
        across, along = sorted((sides[[0, 2]], sides[[3, 1]]), key=lambda ends: np.hypot(*np.diff(ends.T)))
        step = along[1] - along[0]
        path = along if step[np.argmax(np.abs(step))] > 0 else along[::-1]
        return cls(path.astype(float), float(np.linalg.norm(across[1] - across[0])))

    @cached_property
    def _distances(self) -> Floats:
        return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(self.path, axis=0), axis=1))])

    @property
    def length(self) -> float:
        return float(self._distances[-1])

    @cached_property
    def direction(self) -> Floats:
        """The unit vector from the line's start to its end."""
        step = self.path[-1] - self.path[0]
        return step / max(float(np.linalg.norm(step)), 1e-9)

    @cached_property
    def downward(self) -> Floats:
        """The unit vector from the letters' heads to their feet."""
        return self.direction[::-1] * (-1, 1)

    @cached_property
    def centre(self) -> Floats:
        return self._points(np.array([self.length / 2]))[0][0]

    @property
    def is_vertical(self) -> bool:
        return bool(abs(self.direction[1]) > abs(self.direction[0]))

    @cached_property
    def polygon(self) -> Floats:
        """The outline, clockwise from the top left of the first letter."""
        points, downward = self._points(self._distances)
        half = downward * self.height / 2
        return np.concatenate([points - half, (points + half)[::-1]])

    @property
    def box(self) -> Floats:
        """The four corners of the smallest box round the band, clockwise from the picture's top left."""
        corners = cv2.boxPoints(cv2.minAreaRect(self.polygon.astype(np.float32)))
        return np.roll(corners, -int(corners.sum(axis=1).argmin()), axis=0)

    @cached_property
    def reversed(self) -> "Strip":
        """The same band, read from its other end."""
        return Strip(self.path[::-1], self.height)

    def scaled(self, factor: float) -> "Strip":
        """The same band in a picture that is `factor` times as large."""
        return Strip((self.path + 0.5) * factor - 0.5, self.height * factor)

    def part(self, start: float, end: float) -> "Strip":
        """The band between two distances from its start, which may lie beyond its ends."""
        return Strip(self._points(np.linspace(start, end, len(self.path)))[0], self.height)

    def grown(self, along: float, across: float) -> "Strip":
        """With a margin on every side, given in heights."""
        longer = self.part(-along * self.height, self.length + along * self.height)
        return Strip(longer.path, self.height * (1 + 2 * across))

    def displaced(self, offsets: Floats, height: float) -> "Strip":
        """A band whose path lies these distances below evenly spaced points of this one's."""
        points, downward = self._points(np.linspace(0, self.length, len(offsets)))
        return Strip(points + downward * offsets[:, None], height)

    def shared_area(self, other: "Strip") -> float:
        """The part of this band, from 0 to 1, that the other covers."""
        spans = zip(self._spans, other._spans, strict=True)
        if any(low > other_high or other_low > high for (low, high), (other_low, other_high) in spans):
            return 0.0
        outline = other.polygon.astype(np.float32)
        return sum(cv2.pointPolygonTest(outline, point, False) >= 0 for point in self._samples) / len(self._samples)

    def cut(
        self, picture: ColourImage | GreyImage, rows: int, scale: float = 1, stretch: float = 1
    ) -> ColourImage | GreyImage:
        """The band laid straight and `rows` high, from a picture that is enlarged by `scale`."""
        columns = max(8, round(rows * stretch * self.length / self.height))
        # Sampling more finely and then averaging keeps the cloth's weave from turning into false strokes.
        fineness = int(np.clip(np.ceil(self.height * scale / rows), 1, 6))
        columns = min(columns, _MAX_REMAP_SIDE // fineness)
        fine = self.scaled(scale)._sampled(picture, columns * fineness, rows * fineness)
        return cv2.resize(fine, (columns, rows), interpolation=cv2.INTER_AREA)

    def _sampled(self, picture: ColourImage | GreyImage, columns: int, rows: int) -> ColourImage | GreyImage:
        along = (np.arange(columns) + 0.5) / columns * self.length
        across = ((np.arange(rows, dtype=np.float32) + 0.5) / rows - 0.5) * np.float32(self.height)
        points, downward = (each.T.astype(np.float32, order="C") for each in self._points(along))
        x, y = points[:, np.newaxis] + across[:, np.newaxis] * downward[:, np.newaxis]
        return cv2.remap(picture, x, y, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)

    @cached_property
    def _spans(self) -> list[tuple[float, float]]:
        """The least and the greatest x, and the same of y."""
        return [(min(values), max(values)) for values in self.polygon.T.tolist()]

    @cached_property
    def _samples(self) -> list[list[float]]:
        points, downward = self._points(np.linspace(0.02, 0.98, 16) * self.length)
        return np.concatenate([points + downward * self.height * share for share in (-0.35, 0, 0.35)]).tolist()

    def _points(self, distances: Floats) -> tuple[Floats, Floats]:
        """Points on the path, and at each the unit vector from the letters' heads to their feet."""
        if len(self.path) == 2:
            return self.path[0] + distances[:, None] * self.direction, self.downward[None].repeat(len(distances), 0)
        tangents = np.gradient(self.path, axis=0)
        point, tangent = (
            np.stack([np.interp(distances, self._distances, values[:, axis]) for axis in (0, 1)], axis=1)
            for values in (self.path, tangents)
        )
        tangent /= np.maximum(np.linalg.norm(tangent, axis=1, keepdims=True), 1e-9)
        beyond = distances - np.clip(distances, 0, self.length)
        return point + tangent * beyond[:, None], tangent[:, ::-1] * (-1, 1)
