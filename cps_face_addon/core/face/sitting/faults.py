"""What can be wrong with one of a sitting's pictures."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, blur, unit
from ...base.colour import LUMA
from ...base.errors import InputError
from ...photo.sitting_file import FEWEST
from ..landmarks import topology
from ..proxy.features import opening
from .alignment import Motion, Pose

# Another pose leaves its landmarks so many millimetres off in the median, or its marks this unlike.
MOST_MISFIT_MM, LEAST_LIKENESS = 4.5, 0.08
MOST_GAPE = 0.2  # of the mouth's width, by which its opening may change
EYE_LEVEL, LIDS = (1.0, 1.0, 4.0), np.ones((5, 5), "u1")  # see `LEVELS`; and around each eye
BLINK = 0.3  # by which the eyes correlate less with any other picture's than is usual
ZOOM, BLURS_MM = 2.0, (0.5, 1.5)
SHARPEST = 0.01  # the share of the face's pixels that are its sharpest edges
SOFT = 0.72  # of the sharpest picture's `sharpness`
OTHER_POSE = (
    "{} does not show the face as {} does. Hold the head, the expression and the camera still, "
    "and move only the light."
)


@dataclass(frozen=True)
class Look:
    """How a picture shows the face."""

    name: str
    eyes: Array  # the marks around them, as a unit vector
    sharpness: float

    @classmethod
    def of(cls, name: str, image: Array, pose: Pose) -> "Look":
        """`image` has been laid over the first."""
        eyes = cv2.dilate((pose.face() & ~pose.face(1, topology.EYES)).view("u1"), LIDS) > 0
        marks = unit(pose.marks_of(image, *EYE_LEVEL)[0][eyes])
        return cls(name, marks, sharpness(pose.crop(image, ZOOM) @ LUMA, pose.face(ZOOM)))


def sharpness(grey: Array, face: Array) -> float:
    """How much steeper its sharpest edges are than under a wider blur, whatever lights them."""
    logs = np.log(np.maximum(grey, 0) + 0.1 * grey[face].mean() + 1e-9)
    fine, broad = (
        cv2.magnitude(*np.gradient(blur(logs, ZOOM * mm)))[face] + 1e-9 for mm in BLURS_MM
    )
    edges = broad >= np.quantile(broad, 1 - SHARPEST)
    return float(np.log(fine[edges].sum() / broad[edges].sum()))


def check_pose(name: str, first: str, landmarks: Array | None, motion: Motion, pose: Pose) -> None:
    """`landmarks` are None if no face was seen where the first picture has one."""
    if landmarks is None or motion.likeness < LEAST_LIKENESS:
        raise InputError(OTHER_POSE.format(name, first))
    gape = opening(landmarks[topology.MOUTH]) - opening(pose.landmarks[topology.MOUTH])
    if np.median(pose.misfit(landmarks, motion)) > MOST_MISFIT_MM or abs(gape) > MOST_GAPE:
        raise InputError(OTHER_POSE.format(name, first))


def sifted(looks: list[Look]) -> tuple[list[int], tuple[str, ...]]:
    """The pictures to use, and a note on each faulty one. Those are left out while others last."""
    eyes, best = np.array([one.eyes for one in looks]), max(one.sharpness for one in looks)
    alike = (eyes @ eyes.T - 2 * np.eye(len(eyes))).max(1)
    kept, notes = list(range(len(looks))), []
    for index, look in enumerate(looks):
        if alike[index] < np.median(alike) - BLINK:
            fault, harm = "shows a blink or a glance aside", "the eyes and lids are"
        elif look.sharpness < SOFT * best:
            fault, harm = "is blurred", "the skin's detail is"
        else:
            continue
        name = look.name.replace("picture ", "Picture ")
        if len(kept) > FEWEST:
            kept.remove(index)
            notes.append(f"{name} {fault}, and was left out.")
        else:
            notes.append(f"{name} {fault}, so {harm} unsure. Take the pictures again.")
    return kept, tuple(notes)
