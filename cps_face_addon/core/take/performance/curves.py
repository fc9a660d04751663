"""A performance as the CSV file that Epic's Live Link Face app records."""

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.arrays import Array
from ..recording import EYE_PITCH, EYE_YAW

_EYE = "Blink LookDown LookIn LookOut LookUp Squint Wide"
_REST = """
JawForward JawRight JawLeft JawOpen MouthClose MouthFunnel MouthPucker MouthRight MouthLeft
MouthSmile* MouthFrown* MouthDimple* MouthStretch* MouthRollLower MouthRollUpper MouthShrugLower
MouthShrugUpper MouthPress* MouthLowerDown* MouthUpperUp* BrowDown* BrowInnerUp BrowOuterUp*
CheekPuff CheekSquint* NoseSneer* TongueOut
"""
_SIDES = ("Left", "Right")
KEYS = [f"Eye{key}{side}" for side in _SIDES for key in _EYE.split()] + [
    key.replace("*", side) for key in _REST.split() for side in _SIDES[: 1 + ("*" in key)]
]
ANGLES = [
    part + axis for part in ("Head", "LeftEye", "RightEye") for axis in ("Yaw", "Pitch", "Roll")
]
TIMECODE_RATE = 60


def live_link_rows(names: list[str], values: Array, rotations: Array, rate: float) -> str:
    """A row for each frame's keys and head rotation, in the camera's frame.

    Angles are in radians. The head's are positive to its right, upwards, and towards its right
    shoulder. The eyes' are positive to its right and downwards. The app names the eyes' angles as
    a mirror would, so `LeftEyeYaw` goes with the keys of the right eye.
    """
    keys = {name[0].upper() + name[1:]: curve for name, curve in zip(names, values.T, strict=True)}
    columns = [keys[key] for key in KEYS]
    columns += list(Rotation.from_matrix(rotations).as_euler("YXZ").T * [[-1], [-1], [1]])
    for side, sign in (("Right", 1), ("Left", -1)):
        out, inward, down, up = (keys[f"EyeLook{way}{side}"] for way in ("Out", "In", "Down", "Up"))
        columns += [sign * EYE_YAW * (out - inward), EYE_PITCH * (down - up), 0 * up]
    lines = [",".join(["Timecode", "BlendShapeCount", *KEYS, *ANGLES])]
    for index, row in enumerate(np.transpose(columns) + 0.0):
        lines.append(
            ",".join([_timecode(index / rate), str(len(row)), *(f"{v:.10f}" for v in row)])
        )
    return "\n".join(lines) + "\n"


def _timecode(seconds: float) -> str:
    frames, thousandths = divmod(round(1000 * TIMECODE_RATE * seconds), 1000)
    whole, frame = divmod(frames, TIMECODE_RATE)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}:{frame:02}.{thousandths:03}"
