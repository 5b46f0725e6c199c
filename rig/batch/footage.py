"""Fuses a video or a folder of pictures: as it is if the camera slid as on a stage, and otherwise steadied first."""

from collections.abc import Callable, Generator
from contextlib import closing, suppress
from dataclasses import replace
from itertools import groupby
from typing import TypeAlias

import cv2

from rig.arrays import ColourImage
from rig.errors import RegistrationError
from rig.pipeline.pipeline import Pipeline, Result
from rig.processing.cover import Cover
from rig.processing.handheld.layout import Layout
from rig.processing.handheld.layout_finder import LayoutFinder
from rig.processing.handheld.pyramid import size_of
from rig.processing.handheld.steadier import Steadier
from rig.processing.mosaic.path import LONGEST_HARMLESS_GAP, MAX_LOST_SHARE, Fix, warn_of_guessing
from rig.processing.registration.lens import ANY_WEBCAM, AT_REST
from rig.processing.view import View
from rig.storage.media.sequences import FrameFolder, Video
from rig.wording import listed

Footage: TypeAlias = Video | FrameFolder
Progress: TypeAlias = Callable[[int, int], None]

_LARGEST_STAGE_FRAME = 6_000_000  # pixels; larger frames are always steadied, which also reduces them
_CHECK_INTERVAL = 32  # frames
_MAX_UNSEEN_SHARE = 0.002
_MIN_GLINT = 60  # grey levels of green
_MIN_GLINTING_SHARE = 0.0002  # gilt that passes through a highlight gives 0.01 or more


def fuse_footage(footage: Footage, new_pipeline: Callable[[], Pipeline], on_frame: Progress) -> Result:
    result = _as_it_is(footage, new_pipeline(), on_frame) or _steadied(footage, new_pipeline, on_frame)
    return result.with_warnings(footage.warnings)


def _as_it_is(footage: Footage, pipeline: Pipeline, on_frame: Progress) -> Result | None:
    """None as soon as the camera is seen to have done more than slide."""
    if footage.frame_size[0] * footage.frame_size[1] > _LARGEST_STAGE_FRAME:
        return None
    shapes = set()
    with suppress(RegistrationError), closing(_numbered(footage, on_frame)) as frames:
        for number, image in frames:
            shapes.add(image.shape)
            if len(shapes) > 1 or (number and number % _CHECK_INTERVAL == 0 and not pipeline.path.is_steady()):
                return None
            pipeline.push(View(image, lens=AT_REST if footage.are_photographs else ANY_WEBCAM))
        # Between photographs there is no speed to go by, so each must be placed by what it shows.
        is_guessed = footage.are_photographs and any(fix is not Fix.MEASURED for fix in pipeline.path.fixes)
        if not shapes or (not is_guessed and pipeline.is_steady()):
            return pipeline.finish(_still_unless_it_glints) if footage.are_photographs else pipeline.finish()
    return None


def _steadied(footage: Footage, new_pipeline: Callable[[], Pipeline], on_frame: Progress) -> Result:
    survey = LayoutFinder(footage.are_photographs)
    with closing(_numbered(footage, on_frame)) as frames:
        for _, image in frames:
            survey.add(image)
    layout = survey.finish()
    warnings = _check(layout, footage)
    steadier, pipeline = Steadier(layout), new_pipeline()
    with closing(_numbered(footage, on_frame)) as frames:
        for number, image in frames:
            if number in layout.shots:
                pipeline.push(steadier.view(number, image))
    result = pipeline.finish(_still_unless_it_glints)
    numbers = list(layout.shots)
    _, first_view_to_cover = result.files.views[0]
    if steadier.unseen_share(numbers[0], first_view_to_cover, size_of(result.files.cover)) > _MAX_UNSEEN_SHARE:
        warnings.append("Part of the cover was in no picture, so it may be incomplete.")
    motion = [(numbers[pushed], x, y) for pushed, x, y in result.files.motion]
    return replace(result, files=replace(result.files, motion=motion)).with_warnings(warnings)


def _check(layout: Layout, footage: Footage) -> list[str]:
    """Raise if too little was placed; otherwise return what a reader should be warned of."""
    lost_count, count = len(layout.lost), len(layout.lost) + len(layout.shots)
    lost = listed([footage.name_of(number) for number in layout.lost], 5)
    if footage.are_photographs and lost_count >= len(layout.shots):
        raise RegistrationError(
            f"{lost_count} of {count} pictures could not be placed against the others: {lost}.",
            "A folder is read as one cover, whose pictures overlap by a third or more. "
            "If each shows a book, name the files.",
        )
    if not footage.are_photographs and lost_count > MAX_LOST_SHARE * count:
        raise RegistrationError(
            f"{lost_count} of {count} frames could not be placed against the others: {lost}.",
            "Check that they show one cover, in order and in focus, and move the camera more slowly.",
        )
    warnings = []
    if lost_count > (0 if footage.are_photographs else LONGEST_HARMLESS_GAP):
        warnings.append(f"Left out, could not be placed against the rest: {lost}.")
    runs = groupby(shot.is_measured for shot in layout.shots.values())
    gaps = [0 if is_measured else len(list(run)) for is_measured, run in runs]
    # Before and after the book there is often only its edge to go by, which does no harm.
    return warnings + warn_of_guessing(max(gaps[1:-1], default=0))


def _still_unless_it_glints(cover: Cover) -> Cover:
    """In even light the views add up to one good photograph, which reads better than layers made for glints."""
    if not {"dark", "lit"} <= cover.layers.keys():
        return cover
    glint = cv2.blur(cv2.subtract(cover.layers["lit"], cover.layers["dark"])[..., 1], (3, 3))
    if (glint > _MIN_GLINT).mean() > _MIN_GLINTING_SHARE:
        return cover
    return replace(cover, colour=cover.layers["dark"], layers={}, text_regions=())


def _numbered(footage: Footage, on_frame: Progress) -> Generator[tuple[int, ColourImage], None, None]:
    with closing(footage.frames()) as frames:
        for number, image in enumerate(frames):
            yield number, image
            on_frame(number + 1, max(number + 1, footage.frame_count))
