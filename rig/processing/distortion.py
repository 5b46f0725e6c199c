"""The one model of a lens's radial distortion. Points are taken from the picture's middle, with a corner at radius 1.

A pixel at radius r shows what belongs at r * (1 + distortion * r^2). Barrel is positive.
"""

from typing import TypeVar

from rig.arrays import Floats

_ROUND_COUNT = 3

_Radii = TypeVar("_Radii", float, Floats)


def radial_stretch(distortion: float, radius_squared: _Radii) -> _Radii:
    return 1 + distortion * radius_squared


def straightened(points: Floats, distortion: float) -> Floats:
    """Where a lens without distortion would have shown the points."""
    return points * radial_stretch(distortion, _radii_squared(points))


def distorted(straight: Floats, distortion: float) -> Floats:
    """The inverse of `straightened`."""
    points = straight
    for _ in range(_ROUND_COUNT):
        points = straight / radial_stretch(distortion, _radii_squared(points))
    return points


def _radii_squared(points: Floats) -> Floats:
    return (points**2).sum(axis=-1, keepdims=True)
