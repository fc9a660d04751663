"""A sitting's pictures as one capture, whose channels are the brightness under three lamps."""

from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from ...base.arrays import Array, resize
from ...base.files import SITTING, File
from ...base.progress import Progress
from ...photo.capture import Capture, Sitting
from ...photo.develop import Photo, Shots, check_same_size, develop
from ...photo.screen_note import ScreenNote
from ...photo.tone_curve import USUAL_CURVE, ToneCurve
from ..landmarks import search, topology
from .alignment import Pose
from .faults import Look, check_pose, sifted
from .grouping import grouped
from .light import exposure_over, unclipped

LUMA = np.array([0.299, 0.587, 0.114], "f4")  # the one that a JPEG keeps at its full size
ROUGH_ZOOM = 0.25  # pixels for each millimetre, on which the lights are compared
COLOUR_SIDE = 2048  # pixels along the longer side of the picture of the colours, at most
GREY = 0.004  # the channels' mean difference in a picture without colour, over its brightness


@dataclass(frozen=True)
class _Picture:
    """Laid over the first, and without the room's light."""

    brightness: Array  # linear
    colours: Array  # likewise, with fewer pixels if it has many
    look: Look
    screen: ScreenNote | None


def combined(
    first: Capture, landmarks: Array, shots: Shots, encoding: str, progress: Progress
) -> Capture:
    """`first` is its first picture, which has a face with these landmarks."""
    pose, curve = Pose(first.image, landmarks), ToneCurve() if first.origin.linear else USUAL_CURVE

    def aligned(file: File, is_lit: bool) -> Capture:
        other = develop(Photo.of(file, encoding), replace(shots, mask=None)).turned(first.turn)
        check_same_size(file, other.image, first.image, first.name)
        pyramid = search.image_pyramid(other.image)
        marks, presence = search.follow(pyramid, search.square_around(landmarks))
        seen = marks if presence > 0 else None
        motion = pose.motion_to(other.image, seen)
        if is_lit:
            check_pose(file.name, first.name, seen, motion, pose)
        return replace(other, image=pose.aligned(other.image, motion))

    def own_light(one: Capture) -> _Picture:
        light = unclipped(curve.each(one.image), one.image)
        if dark is not None:
            light -= exposure_over(light, dark) * dark
        size = np.array(light.shape[1::-1]) * min(COLOUR_SIDE / max(light.shape), 1)
        look = Look.of(one.name.rpartition(f".{SITTING} ")[2], one.image, pose)
        return _Picture(light @ LUMA, resize(light, *size.astype(int)), look, one.origin.screen)

    dark = curve.each(aligned(shots.dark, False).image) if shots.dark else None
    pictures = [own_light(first)]
    for file in shots.in_turn:
        progress.report(len(pictures) / (len(shots.in_turn) + 1))
        pictures.append(own_light(aligned(file, True)))
    kept, notes = sifted([one.look for one in pictures])
    pictures = [pictures[index] for index in kept]
    skin = pose.face(ROUGH_ZOOM, (*topology.EYES, topology.MOUTH))
    rough = np.column_stack([pose.crop(one.brightness, ROUGH_ZOOM)[skin] for one in pictures])
    groups = [[pictures[i] for i in one] for one in grouped(rough, pose.normals(ROUGH_ZOOM)[skin])]
    # With the curve put back, so that the solver finds the camera's own as in any photo.
    means = (sum(one.brightness for one in group) / len(group) for group in groups)
    image = cv2.merge([curve.values(np.asarray(mean)) for mean in means])
    names = tuple(" and ".join(one.look.name for one in group) for group in groups)
    origin = replace(first.origin, in_turn=True, half_colour=False, screen=_note(groups))
    return replace(
        first,
        image=image,
        origin=origin,
        to_stored=None,
        as_linear=first.as_linear and partial(_as_linear, first, landmarks, shots),
        notes=notes,
        sitting=Sitting(names, _colours(pictures)),
    )


def _as_linear(first: Capture, landmarks: Array, shots: Shots) -> Capture:
    assert first.as_linear
    first = first.as_linear().turned(first.turn)
    return combined(first, landmarks, shots, "linear", Progress()).turned(-first.turn)


def _colours(pictures: list[_Picture]) -> Array | None:
    white = np.maximum(sum(one.colours for one in pictures) / np.float32(len(pictures)), 0)
    return white if np.abs(white[..., 0] - white[..., 2]).mean() > GREY * white.mean() else None


def _note(groups: list[list[_Picture]]) -> ScreenNote | None:
    """If the capture page has told every picture's patch."""
    notes = [[one.screen for one in group if one.screen] for group in groups]
    if list(map(len, notes)) != list(map(len, groups)):
        return None
    patches = [np.mean([note.patches[0] for note in group], 0).tolist() for group in notes]
    return ScreenNote(tuple(map(tuple, patches)), notes[0][0].focal_mm)
