"""Videos and folders of frames, read one frame at a time and as often as needed."""

import re
from collections import Counter, deque
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing
from pathlib import Path
from typing import TypeAlias

import cv2

from rig.arrays import ColourImage
from rig.errors import InputError
from rig.limits import MAX_FRAMES, MAX_VIDEO_PIXELS
from rig.storage.media import mp4, salvage
from rig.storage.media.capture import capturing, capturing_units
from rig.storage.media.images import IMAGE_SUFFIXES, image_size, read_image
from rig.wording import listed

Frames: TypeAlias = Generator[ColourImage, None, None]

MAX_PHOTOGRAPHS = 24  # a folder with more pictures is taken for the frames of a film

_MIN_SHARE_OF_STATED_FRAMES = 0.95  # containers only estimate their count of frames
_FRAMES_AHEAD = 2
_ONE_THREAD_AREA = 1280 * 720
_PACKET_SIZES = (188, 192)  # bytes, in .ts and .mts; the last 188 of each begin with G
_LIKE_AREAS = 2.0  # photographs of one cover may have been cropped, but a thumbnail is far smaller
_THUMBNAIL_SHARE = 0.25
_MAX_SIZES_NAMED = 5


class Video:
    """Turned as its metadata says. `warnings` is complete once the frames have been read."""

    are_photographs = False

    def __init__(self, path: Path) -> None:
        self._path = path
        self.warnings: list[str] = []
        if path.suffix.lower() == ".pdf":
            raise InputError(f"{path} is a PDF, which cannot be read.", "Export the cover's page as PNG or JPEG.")
        boxes = mp4.read_boxes(path)
        if boxes.is_still_picture:
            raise InputError(f"{path} is a HEIC photograph, which cannot be read.", "Export it as JPEG.")
        self._is_cut = boxes.is_cut or _ends_inside_a_packet(path)
        self._setup = salvage.find_setup(path) if boxes.lacks_index else None
        with self._opened() as capture:
            if not capture.isOpened() or _is_text_drawn_as_video(capture):
                raise self._unreadable()
            self.frame_count = 0 if self._setup else max(0, int(capture.get(cv2.CAP_PROP_FRAME_COUNT)))
            self.frame_size = int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)), int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT))
        _check_frame_count(path, self.frame_count)
        self._check_frame_size(*self.frame_size)

    def frames(self) -> Frames:
        return _read_ahead(self._decode())

    def name_of(self, number: int) -> str:
        return f"frame {number}"

    def _decode(self) -> Frames:
        read_count = 0
        # More threads cost more CPU time in all, so only large frames get them.
        thread_count = cv2.getNumThreads() if _area(self.frame_size) > _ONE_THREAD_AREA else 1
        with self._opened(thread_count) as capture:
            while (frame := capture.read()[1]) is not None:
                read_count += 1
                _check_frame_count(self._path, read_count)  # the stated count may be missing or false
                yield frame
        if read_count == 0:
            raise self._unreadable()
        if self._setup:
            lent = f", with the decoder's settings from {self._setup.lender.name}" if self._setup.lender else ""
            self.warnings = [f"The video is cut short and has no index: {read_count} frames were salvaged{lent}."]
        elif self._is_cut or read_count < _MIN_SHARE_OF_STATED_FRAMES * self.frame_count:
            of_all = f" of its {self.frame_count}" if read_count < self.frame_count else ""
            self.warnings = [f"The video is cut short: {read_count}{of_all} frames were read."]
        self.frame_count = self.frame_count or read_count

    def _opened(self, thread_count: int = 1) -> AbstractContextManager[cv2.VideoCapture]:
        if self._setup:
            return capturing_units(self._setup.codec, mp4.bare_stream(self._path, self._setup), thread_count)
        return capturing(self._path, thread_count)

    def _check_frame_size(self, width: int, height: int) -> None:
        if width * height > MAX_VIDEO_PIXELS:
            raise InputError(
                f"{self._path} has frames of {width}×{height}, past the limit of {MAX_VIDEO_PIXELS // 10**6} million "
                "pixels.",
                "Use a smaller copy.",
            )

    def _unreadable(self) -> InputError:
        if self._is_cut:
            return InputError(f"{self._path} is cut short before its first frame.", "Copy it again.")
        return InputError(
            f"{self._path} is neither a video nor a picture that can be read.",
            "If it was being copied or recorded, copy it again; otherwise convert it to MP4, JPEG, PNG or TIFF.",
        )


class FrameFolder:
    """The pictures in a folder, with frame2 before frame10. `warnings` is complete once they have been read."""

    def __init__(self, path: Path) -> None:
        self._unreadable: dict[Path, InputError] = {}
        sizes = self._sizes(_pictures_in(path))
        if not sizes:
            raise next(iter(self._unreadable.values()))
        self.are_photographs = len(sizes) <= MAX_PHOTOGRAPHS
        self.frame_size = _usual_size(sizes)
        self._files = [file for file, size in sizes.items() if self._belongs(size)]
        self._strays = {file: size for file, size in sizes.items() if not self._belongs(size)}
        self.frame_count = len(self._files)
        rivals = [size for size in self._strays.values() if _area(size) > _THUMBNAIL_SHARE * _area(self.frame_size)]
        if len(rivals) >= self.frame_count or (self._strays and self.frame_count == 1):
            counts = Counter(sizes.values()).most_common(_MAX_SIZES_NAMED)
            raise InputError(
                f"The pictures in {path} are of different sizes, and it is not clear which belong together: "
                f"{', '.join(f'{count} of {width}×{height}' for (width, height), count in counts)}.",
                "A folder is read as one cover. Move the others away or, if each shows a book, name the files.",
            )

    @property
    def warnings(self) -> list[str]:
        unreadable = [file.name for file in self._unreadable]
        strays = [f"{file.name} ({width}×{height})" for file, (width, height) in self._strays.items()]
        reasons = (unreadable, "could not be read"), (strays, "of another size than the rest")
        return [f"Left out, {reason}: {listed(names, 5)}." for names, reason in reasons if names]

    def frames(self) -> Frames:
        return _read_ahead(self._decode())

    def name_of(self, number: int) -> str:
        return [file for file in self._files if file not in self._unreadable][number].name

    def _decode(self) -> Frames:
        for file in self._files:
            try:
                yield read_image(file)
            except InputError as error:
                self._unreadable[file] = error

    def _sizes(self, files: list[Path]) -> dict[Path, tuple[int, int]]:
        sizes = {}
        for file in files:
            try:
                sizes[file] = image_size(file)
            except InputError as error:
                self._unreadable[file] = error
        return sizes

    def _belongs(self, size: tuple[int, int]) -> bool:
        """A phone that looks straight down takes some of its pictures upright and some sideways."""
        if self.are_photographs:
            return 1 / _LIKE_AREAS < _area(size) / _area(self.frame_size) < _LIKE_AREAS
        return sorted(size) == sorted(self.frame_size)


def _pictures_in(folder: Path) -> list[Path]:
    visible = [file for file in folder.iterdir() if not file.name.startswith(".")]
    pictures = [file for file in visible if file.suffix.lower() in IMAGE_SUFFIXES]
    _check_frame_count(folder, len(pictures))
    if len(pictures) >= 2:
        return sorted(pictures, key=_natural_order)
    if any(file.suffix.lower() in (".heic", ".heif") for file in visible):
        raise InputError(f"The folder {folder} holds HEIC photographs, which cannot be read.", "Export them as JPEG.")
    raise InputError(
        f"The folder {folder} holds {'only one picture' if pictures else 'no pictures'}.",
        f"A folder is read as the frames of one scan. To process each thing inside it, name them: {folder / '*'}",
    )


def _usual_size(sizes: dict[Path, tuple[int, int]]) -> tuple[int, int]:
    """The median, or the larger of two, so that frames win over as many thumbnails."""
    return sorted(sizes.values(), key=_area)[len(sizes) // 2]


def _area(size: tuple[int, int]) -> int:
    return size[0] * size[1]


def _check_frame_count(path: Path, count: int) -> None:
    if count > MAX_FRAMES:
        raise InputError(f"{path} has more than {MAX_FRAMES:,} frames.", "Cut it down to the scan of one book.")


def _read_ahead(frames: Frames) -> Frames:
    """Decode on another thread while the caller works. The thread ends when this generator does."""
    if cv2.getNumThreads() == 1:  # a worker of a batch keeps to its one core
        yield from frames
        return
    with closing(frames), ThreadPoolExecutor(1, "decoder") as decoder:
        coming = deque(decoder.submit(next, frames, None) for _ in range(_FRAMES_AHEAD))
        while (frame := coming.popleft().result()) is not None:
            coming.append(decoder.submit(next, frames, None))
            yield frame


def _ends_inside_a_packet(path: Path) -> bool:
    """A transport stream states no length, but all its packets are of one size."""
    with path.open("rb") as file:
        opening, file_size = file.read(4 * max(_PACKET_SIZES)), file.seek(0, 2)
    return any(opening[size - 188 :: size][:4] == b"GGGG" and file_size % size for size in _PACKET_SIZES)


def _is_text_drawn_as_video(capture: cv2.VideoCapture) -> bool:
    """FFmpeg opens any .txt file, and plays it as a terminal would show it."""
    return int(capture.get(cv2.CAP_PROP_FOURCC)) == cv2.VideoWriter.fourcc(*"ansi")


def _natural_order(path: Path) -> list[str | int]:
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
