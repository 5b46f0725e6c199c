"""Frames in, geometry out: where the book lies, its shape, and from where each key frame saw it."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats
from rig.processing.fusion.key_frames import KeyFrames
from rig.processing.fusion.warping import Projection, over_everything
from rig.processing.mosaic.geometry import Pose
from rig.processing.mosaic.path import CameraPath, Fix
from rig.processing.mosaic.relay import Relay
from rig.processing.outline.parallax import gather_evidence
from rig.processing.outline.plain_bed import ON_THE_STAGE, is_seen_whole, outline_warnings, square_up
from rig.processing.outline.rectangle import find_corners
from rig.processing.outline.sides import is_edge
from rig.processing.registration.bundle import Scene
from rig.processing.registration.joining import StagePath
from rig.processing.registration.lens import ANY_WEBCAM, middle_and_radius
from rig.processing.registration.reconstruction import Reconstruction, reconstruct
from rig.processing.registration.tracker import Tracker
from rig.processing.view import View

_MIN_VIEWS_FOR_PARALLAX = 6  # of each point
_VELOCITY_WINDOW = 4  # steps, of which a dropped frame spoils one
_BED_SHARE = 0.9  # of the view: a "book" that fills more is a flat one, lying in the plane of a patterned bed


@dataclass(frozen=True)
class Outline:
    """The book in the scene. Where its edges were not found, all that the camera saw."""

    corners: Floats  # clockwise from the top left
    found_book: bool
    is_whole: bool  # seen, with the bed all around it
    has_clear_edges: bool
    overview: ColourImage  # the mean of the views, small, with the bed
    overview_corners: Floats

    @property
    def warnings(self) -> list[str]:
        unclear = ["One of the book's edges is unclear, so check that the whole cover is there."]
        return outline_warnings(self.found_book, self.is_whole) or ([] if self.has_clear_edges else unclear)


class Mapper:
    """Takes the frames of one scan one at a time. Once `reconstruction` has been asked for, it takes no more."""

    def __init__(self, width: int, height: int) -> None:
        self.relay = Relay(lambda: Tracker(width, height))
        self.keys = KeyFrames()
        self._frame_size = width, height
        self.lens = ANY_WEBCAM
        self._is_redrawn = False  # as steadied views are, in one plane

    @property
    def path(self) -> CameraPath:
        return self.relay.path

    @property
    def tracker(self) -> Tracker:
        """The one that placed the latest frame."""
        return self.relay.follower

    def push(self, view: View) -> tuple[Pose, Fix]:
        pose, fix = self.relay.place(view, lambda tracker: tracker.place(view))
        if fix is Fix.LOST:
            return pose, fix
        path = self.path
        if path.placed_count == 1:  # again, if the frames before have since been left out
            self.keys, self.lens, self._is_redrawn = KeyFrames(), view.lens, view.hint_is_sure
        if self.keys.is_due(view.image, pose) or path.pieces[self.keys[-1].number] != path.piece:
            observations = self.tracker.observations(len(self.keys))
            observations["landmark"] += path.piece << 32  # each tracker numbers its own from 1
            self.keys.keep(len(path.poses) - 1, pose, view.image, self.tracker.reduced, observations)
        return pose, fix

    @cached_property
    def reconstruction(self) -> Reconstruction:
        numbers, positions = np.array([key.number for key in self.keys]), self.path.positions()
        steps = np.diff(positions, axis=0, prepend=positions[:1])
        # A lost frame lies wherever the stage said, however wrongly. A leap to or from it is not the camera's speed.
        is_lost = np.array([fix is Fix.LOST for fix in self.path.fixes])
        steps[(is_lost | np.roll(is_lost, 1)) & (np.abs(steps) > np.divide(self._frame_size, 2)).any(axis=1)] = 0
        nearby = numbers[:, None] + np.arange(_VELOCITY_WINDOW) - (_VELOCITY_WINDOW // 2 - 1)
        velocities = np.median(steps[nearby.clip(1, None).clip(None, len(steps) - 1)], axis=1)
        rough = Scene(self._frame_size, numbers, positions[numbers], velocities, self.lens.lens)
        observations = np.concatenate([key.observations for key in self.keys])
        greys = [cv2.cvtColor(key.reduced, cv2.COLOR_BGR2GRAY) for key in self.keys]
        stage, hints = None, [self.path.stage_hints[number] for number in numbers]
        if all(hints) and not self._is_redrawn:
            stage = StagePath(np.array(self.path.pieces)[numbers], np.array(hints))
        return reconstruct(rough, observations, greys, self.tracker.reduction, self.lens, stage)

    def positions(self) -> Floats:
        """Of the camera for every frame, in the scene: the tracker's path, bent to pass through the key frames."""
        scene, rough = self.reconstruction.scene, self.path.positions()
        rough_keys = rough[scene.frame_numbers]
        scale = _path_lengths(scene.cameras)[-1] / _path_lengths(rough_keys)[-1] if len(rough_keys) > 1 else 1.0
        along, corrections = _path_lengths(rough), scene.cameras - scale * rough_keys
        positions, pieces = scale * rough, np.array(self.path.pieces)
        for piece in np.unique(pieces[scene.frame_numbers]):
            frames, keys = pieces == piece, pieces[scene.frame_numbers] == piece
            bends = [np.interp(along[frames], along[scene.frame_numbers[keys]], axis) for axis in corrections[keys].T]
            positions[frames] += np.column_stack(bends)
        return positions

    def stage_scale(self) -> float | None:
        """The scene's pixels for each of the stage hints'. A leaning camera also travels along its own axis."""
        positions, lens = self.positions(), self.reconstruction.scene.lens
        depths = self.lens.focal_length * positions @ (lens.keystone_x, lens.keystone_y)
        return self.path.stage_scale(np.column_stack([positions, depths]))

    def outline(self) -> Outline:
        """By parallax. Where there is none to go by, by the smoothness of a plain bed."""
        reconstruction, reduction = self.reconstruction, self.tracker.reduction
        projection = over_everything(reconstruction.scene, reduction)
        pictures = [key.reduced for key in self.keys]
        evidence = gather_evidence(projection, pictures, reduction, reconstruction.bed_parallax)
        seen_area = cv2.countNonZero(evidence.seen)
        view_count = len(pictures) * pictures[0][..., 0].size / seen_area
        has_parallax = view_count >= _MIN_VIEWS_FOR_PARALLAX and not self._is_redrawn
        corners = find_corners(evidence) if has_parallax else None
        found_book = corners is not None and cv2.contourArea(corners.astype(np.float32)) < _BED_SHARE * seen_area
        if corners is None or not found_book:
            zoom = min(reduction, 2)  # about the scale that its edges' blur is reckoned at
            colours, seen = (cv2.resize(each, None, fx=zoom, fy=zoom) for each in (evidence.colours, evidence.seen))
            squaring = square_up([colours], (seen == 255) * np.uint8(255), ON_THE_STAGE)
            corners, found_book = squaring.corners() / zoom - 0.5, squaring.found_book
        is_whole = is_seen_whole(corners, evidence.seen, room=3)
        in_scene = cv2.perspectiveTransform(corners[None], projection.to_scene)[0]
        is_clear = all(is_edge(evidence, corners[side - 1], corners[side]) for side in range(4))
        return Outline(in_scene, found_book, is_whole, is_clear, cv2.convertScaleAbs(evidence.colours), corners)


def squared(scene: Scene, corners: Floats, focal_length: float) -> Projection:
    """The upright picture of what lies between the corners, in its true proportions however it is tilted."""
    assert scene.relief
    depths = middle_and_radius(scene.frame_size)[1] / scene.relief.parallax_at(corners)
    depths -= corners @ (scene.lens.keystone_x, scene.lens.keystone_y)  # along the lens's own axis
    in_space = np.column_stack([corners, focal_length * depths])
    sides = np.linalg.norm(in_space - np.roll(in_space, -1, axis=0), axis=1)
    width, height = (max(1, round(pair.mean())) for pair in (sides[::2], sides[1::2]))
    upright = np.array([(0, 0), (width, 0), (width, height), (0, height)], np.float32) - 0.5
    return Projection(scene, cv2.getPerspectiveTransform(upright, corners.astype(np.float32)), (width, height))


def _path_lengths(points: Floats) -> Floats:
    return np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
