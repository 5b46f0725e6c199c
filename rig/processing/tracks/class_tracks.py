"""Following intensity classes from frame to frame in the histogram domain (Yang and Ozawa, equation 12)."""

from dataclasses import dataclass

from rig.processing.tracks.requantise import MAX_LEVELS

MAX_TRACKS = MAX_LEVELS + 1

# Equation 12's weights, as the change in each term that alone parts two classes.
_PARTING_INTENSITY = 40.0  # grey levels: a little under the usual distance between two classes
_PARTING_SHARE = 0.5  # of the frame: the bed and the book trade that much as the camera crosses an edge


@dataclass(frozen=True)
class IntensityClass:
    """One level of a requantised frame."""

    key_intensity: int
    pixel_share: float

    def distance_squared(self, other: "IntensityClass") -> float:
        return ((self.pixel_share - other.pixel_share) / _PARTING_SHARE) ** 2 + (
            (self.key_intensity - other.key_intensity) / _PARTING_INTENSITY
        ) ** 2


@dataclass
class Track:
    """A chain of corresponding classes."""

    last_frame: int
    latest: IntensityClass
    frame_count: int = 0
    intensity_sum: int = 0

    @property
    def mean_intensity(self) -> float:
        return self.intensity_sum / self.frame_count


class ClassTracker:
    """Gives each class of each frame a track number.

    A class that is near no track starts one. A track that no class is near ends, but is taken up again if its
    class comes back, as lit gilt does with every line of a title.
    """

    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self._frame_number = -1

    def follow(self, classes: list[IntensityClass]) -> list[int]:
        """The track number of each of the next frame's classes."""
        self._frame_number += 1
        numbers = self._pair(classes)
        for level, found in enumerate(classes):
            if level not in numbers:
                numbers[level] = self._start(found, taken=set(numbers.values()))
            track = self.tracks[numbers[level]]
            track.last_frame, track.latest = self._frame_number, found
            track.frame_count += 1
            track.intensity_sum += found.key_intensity
        return [numbers[level] for level in range(len(classes))]

    def _pair(self, classes: list[IntensityClass]) -> dict[int, int]:
        """Nearest pairs first, and running tracks before ended ones; a track takes one class."""
        candidates = sorted(
            (track.last_frame < self._frame_number - 1, distance, level, number)
            for level, found in enumerate(classes)
            for number, track in enumerate(self.tracks)
            if (distance := found.distance_squared(track.latest)) <= 1
        )
        numbers: dict[int, int] = {}
        for _, _, level, number in candidates:
            if level not in numbers and number not in numbers.values():
                numbers[level] = number
        return numbers

    def _start(self, found: IntensityClass, taken: set[int]) -> int:
        if len(self.tracks) < MAX_TRACKS:
            self.tracks.append(Track(self._frame_number, found))
            return len(self.tracks) - 1
        # Each track costs a plane of the mosaic, so past the limit the nearest free one serves.
        free = (number for number in range(MAX_TRACKS) if number not in taken)
        return min(free, key=lambda number: found.distance_squared(self.tracks[number].latest))
