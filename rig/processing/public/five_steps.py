"""Yang and Ozawa's five steps. Each takes what the one before gives, and frames pass through one at a time."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import cv2
import numpy as np

from rig.arrays import ColourImage, GreyImage, Mask
from rig.errors import InputError
from rig.processing.frames import for_kernels
from rig.processing.methods.base import LARGEST_MOSAIC_AREA
from rig.processing.mosaic.geometry import Box, Pose, footprint
from rig.processing.mosaic.path import Fix
from rig.processing.public import arguments
from rig.processing.public.results import Mosaic, PlacedFrame, SplitFrame, TrackedFrame
from rig.processing.text.region import TextRegion
from rig.processing.text.stroke_width import find_text_regions_in_any
from rig.processing.tracks.class_tracks import MAX_TRACKS
from rig.processing.tracks.classifier import Classifier, LabelledFrame, hue_labels
from rig.processing.tracks.colour_split import (
    CODE_COUNT,
    GREY_LEVELS_PER_BIN,
    HUE_CLASS_COUNT,
    INTENSITY_BIN_COUNT,
    split_colours,
)
from rig.processing.tracks.motion import TrackMotion
from rig.processing.tracks.or_images import OrImages, or_image, with_grounds

_Result = TypeVar("_Result")

_INTENSITY_OF_CODE, _HUE_OF_CODE = np.zeros((2, 256), np.uint8)
_INTENSITY_OF_CODE[:INTENSITY_BIN_COUNT] = range(0, 256, GREY_LEVELS_PER_BIN)
_HUE_OF_CODE[INTENSITY_BIN_COUNT:CODE_COUNT] = range(HUE_CLASS_COUNT)


def split_achromatic(frame: ColourImage) -> SplitFrame:
    """Step 1: part the pixels that have a trustworthy hue from the dark, bright and grey ones, in HSI space.

    `frame` is a (height, width, 3) array of uint8, in blue, green, red order.
    """
    image = arguments.picture(frame, "frame")
    height, width = image.shape[:2]
    codes = np.empty((height, width), np.uint8)
    split_colours(for_kernels(image, (width, height)), 1, codes)
    return _split_of(codes)


def track_histograms(splits: Iterable[SplitFrame]) -> Iterator[TrackedFrame]:
    """Step 2: requantise each achromatic image into a few classes, and follow those from histogram to histogram.

    Yields one result for each of `splits`, as it arrives.
    """
    return _tracked(_named(splits, "splits", SplitFrame, "Pass `map(split_achromatic, frames)`."))


def estimate_motion(tracked: Iterable[TrackedFrame]) -> Iterator[PlacedFrame]:
    """Step 3: find how the camera slid, to a fraction of a pixel, by correlating the track images.

    Yields one result for each of `tracked`, as it arrives.
    """
    return _placed(_named(tracked, "tracked", TrackedFrame, "Pass what `track_histograms` returns."))


def integrate(placed: Iterable[PlacedFrame]) -> Mosaic:
    """Step 4: lay the frames over each other, into one OR image for each track and each hue class.

    A frame without a position is left out.
    """
    counter: OrImages | None = None
    box, shape = Box(0, 0, 0, 0), None
    for number, (name, each) in enumerate(_named(placed, "placed", PlacedFrame, "Pass what `estimate_motion` gives.")):
        arguments.check_frame_number(number, name)
        frame = _labelled(each.tracked, f"{name}.tracked", shape)
        height, width = shape = frame.codes.shape
        if each.position is None:
            continue
        pose = Pose(*arguments.point(each.position, f"{name}.position"))
        box = footprint(pose, width, height).union(box) if counter else footprint(pose, width, height)
        _check_spread(box, name)
        counter = counter or OrImages(width)
        counter.add(frame, pose)
    if counter is None:
        raise InputError(
            "`placed` has no frame with a position.", "Check the video; an iterator can be used only once."
        )
    counts = counter.counts(box)
    images = {label: or_image(plane, counts.views) for label, plane in counts.by_label.items()}
    return Mosaic(
        tracks={label - HUE_CLASS_COUNT: image for label, image in images.items() if label >= HUE_CLASS_COUNT},
        hues={label: image for label, image in images.items() if label < HUE_CLASS_COUNT},
        view_counts=counts.views,
        origin=(box.left, box.top),
    )


def find_text(image: Mosaic | Mask) -> list[TextRegion]:
    """Step 5: the lines of text that run across or down, top first, by their stroke widths and spacing.

    `image` is a mosaic, or one (height, width) mask in which strokes are True or white.
    """
    if not isinstance(image, Mosaic):
        return find_text_regions_in_any([arguments.mask(image, "image")])
    masks: list[Mask] = []
    for kind, images in (("hues", image.hues), ("tracks", image.tracks)):
        for key, each in arguments.instance(images, dict, f"image.{kind}", "Give masks by their numbers.").items():
            masks.append(arguments.mask(each, name := f"image.{kind}[{key!r}]"))
            arguments.check_same_size(masks[-1], name, masks[0].shape, "the first OR image")
    return find_text_regions_in_any(with_grounds(masks))


def _named(values: Any, name: str, kind: type[_Result], next_step: str) -> Iterator[tuple[str, _Result]]:
    """What cannot be iterated is refused now, and a wrong item when it is reached."""
    named = ((f"{name}[{number}]", each) for number, each in enumerate(arguments.iterator(values, name, next_step)))
    return ((item_name, arguments.instance(each, kind, item_name, next_step)) for item_name, each in named)


def _tracked(splits: Iterator[tuple[str, SplitFrame]]) -> Iterator[TrackedFrame]:
    classifier, shape = None, None
    for name, split in splits:
        codes = _codes_of(split, name, shape)
        height, width = shape = codes.shape
        classifier = classifier or Classifier(width, height)
        frame = classifier.classify_codes(codes)
        # Until a frame has an achromatic pixel, its bins have no track.
        tracks = frame.label_of_code[:INTENSITY_BIN_COUNT].clip(HUE_CLASS_COUNT) - HUE_CLASS_COUNT
        keys = {track: found.key_intensity for track, found in frame.classes.items()}
        yield TrackedFrame(_split_of(codes), tracks.repeat(GREY_LEVELS_PER_BIN), keys)


def _placed(frames: Iterator[tuple[str, TrackedFrame]]) -> Iterator[PlacedFrame]:
    motion, shape = TrackMotion(), None
    for name, tracked in frames:
        frame = _labelled(tracked, name, shape)
        arguments.check_large_enough_to_place(frame.codes, name)
        shape = frame.codes.shape
        keys = arguments.instance(tracked.key_intensities, dict, f"{name}.key_intensities", "Give them by track.")
        own = TrackedFrame(_split_of(frame.codes), np.array(tracked.track_of_intensity, np.uint8), dict(keys))
        pose, fix = motion.place(frame, None)
        yield PlacedFrame(own, None if fix is Fix.LOST else (pose.x, pose.y), fix is Fix.MEASURED)


def _split_of(codes: GreyImage) -> SplitFrame:
    return SplitFrame(codes >= INTENSITY_BIN_COUNT, cv2.LUT(codes, _INTENSITY_OF_CODE), cv2.LUT(codes, _HUE_OF_CODE))


def _codes_of(split: SplitFrame, name: str, first_shape: tuple[int, ...] | None) -> GreyImage:
    """The kernels index their tables by these codes, so each is proved to be in range."""
    flags = arguments.plane(split.is_chromatic, f"{name}.is_chromatic")
    arguments.check_same_size(flags, name, first_shape or flags.shape)
    is_chromatic = arguments.whole_numbers(flags, f"{name}.is_chromatic", flags.shape, 2)
    intensity = arguments.whole_numbers(split.intensity, f"{name}.intensity", flags.shape, 256)
    hue = arguments.whole_numbers(split.hue, f"{name}.hue", flags.shape, HUE_CLASS_COUNT)
    return cv2.copyTo(hue + INTENSITY_BIN_COUNT, is_chromatic, intensity // GREY_LEVELS_PER_BIN)


def _labelled(tracked: TrackedFrame, name: str, first_shape: tuple[int, ...] | None) -> LabelledFrame:
    arguments.instance(tracked, TrackedFrame, name, "Use one that `track_histograms` gave.")
    split = arguments.instance(tracked.split, SplitFrame, f"{name}.split", "Use one that `split_achromatic` gave.")
    tracks = arguments.whole_numbers(tracked.track_of_intensity, f"{name}.track_of_intensity", (256,), MAX_TRACKS)
    label_of_code = hue_labels()
    label_of_code[:INTENSITY_BIN_COUNT] = HUE_CLASS_COUNT + tracks[::GREY_LEVELS_PER_BIN]
    return LabelledFrame(_codes_of(split, f"{name}.split", first_shape), label_of_code)


def _check_spread(box: Box, name: str) -> None:
    if box.area > LARGEST_MOSAIC_AREA or max(box.width, box.height) > arguments.LONGEST_SIDE:
        raise InputError(
            f"`{name}.position` spreads the frames over {box.width}×{box.height} pixels, past the limit of "
            f"{LARGEST_MOSAIC_AREA // 10**6} million in all or {arguments.LONGEST_SIDE:,} a side.",
            "Check that the positions are in the frames' pixels, or use smaller frames.",
        )
