"""A performance's curves as the CSV file that Epic's Live Link Face app records.

Angles are in radians. The head's are positive to its right, upwards, and towards its right
shoulder. The eyes' are positive to its right and downwards. The app names some columns as a mirror
would: `LeftEyeYaw` goes with the keys of the right eye, and `MouthLeft` with the right dimple.
"""

import csv
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import File
from ..character.spelling import arkit_name
from ..head.baked_head import UPRIGHT

CURVES = "curves.csv"
MOST_ROWS, MOST_BYTES = 120_000, 250_000_000  # Blender needs 0.5 GB a mesh for so many keyframes
TIMECODE_RATES = (60, 24, 25, 30, 48, 50, 100, 120)  # the first is the app's usual one, and ours
EYE_YAW, EYE_PITCH = 0.602, 0.611  # radians at a key's full value, as a recording of the app has it
MIRRORED = {"mouthLeft": "mouthRight", "jawLeft": "jawRight"}
MIRRORED |= {right: left for left, right in MIRRORED.items()}

_EYE = "Blink LookDown LookIn LookOut LookUp Squint Wide"
_REST = """
jawForward jawRight jawLeft jawOpen mouthClose mouthFunnel mouthPucker mouthRight mouthLeft
mouthSmile* mouthFrown* mouthDimple* mouthStretch* mouthRollLower mouthRollUpper mouthShrugLower
mouthShrugUpper mouthPress* mouthLowerDown* mouthUpperUp* browDown* browInnerUp browOuterUp*
cheekPuff cheekSquint* noseSneer* tongueOut
"""
_SIDES, _AXES = ("Left", "Right"), ("Yaw", "Pitch", "Roll")
_KEYS = [f"eye{key}{side}" for side in _SIDES for key in _EYE.split()] + [
    key.replace("*", side) for key in _REST.split() for side in _SIDES[: 1 + ("*" in key)]
]
_ANGLES = [part + axis for part in ("Head", "LeftEye", "RightEye") for axis in _AXES]
_HEAD_SIGNS = (-1, -1, 1)
_TIMECODE = re.compile(r"(\d{1,4}):(\d\d?):(\d\d?)[:;](\d{1,4}(?:[.,]\d+)?)")


@dataclass(frozen=True)
class Recording:
    name: str
    seconds: Array  # from its first row
    values: dict[str, Array]  # by ARKit's names
    turns: Array  # (3, rows, 3, 3) of the head, the right eye and the left, upright and along -y


def live_link_rows(names: list[str], values: Array, rotations: Array, rate: float) -> str:
    """A row for each frame's keys and head rotation, in the camera's frame."""
    keys = dict(zip(names, values.T, strict=True))
    head = Rotation.from_matrix(rotations).as_euler("YXZ") * _HEAD_SIGNS
    eyes = (_gaze(keys, side, len(values)) for side in ("Right", "Left"))
    table = np.column_stack([*(keys[MIRRORED.get(key, key)] for key in _KEYS), head, *eyes]) + 0.0
    lines = [
        ["Timecode", "BlendShapeCount", *(key[0].upper() + key[1:] for key in _KEYS + _ANGLES)]
    ]
    for index, row in enumerate(table):  # with nine decimals, for `_is_unmirrored`
        lines.append([_timecode(index / rate), str(len(row)), *(f"{value:.9f}" for value in row)])
    return "".join(",".join(line) + "\n" for line in lines)


def read_recording(path: Path) -> Recording:
    """`path` is the file, or the folder of a take. Rows that lost the face hold the one before."""
    path = path / CURVES if path.is_dir() else path
    header, rows = _table(path)
    names = {name: own for name, text in header.items() if (own := arkit_name(text))}
    if not names:
        raise InputError(f"{path.name} has no column with an ARKit name. Give a take's {CURVES}.")
    names |= {name: name for name in ("headyaw", "headpitch", "headroll") if name in header}
    places, timecodes, table, held, mirrored = list[str](), [], list[Array](), [], MIRRORED
    for place, row in rows:
        if not places and _is_unmirrored(row):
            mirrored = {}
        places.append(place)
        timecodes.append(_timecode_fields(row["timecode"], place))
        if not re.fullmatch(r"0([.,]0*)?", row.get("blendshapecount", "")):
            table.append(np.array([_number(row[name], place) for name in names]))
        held.append(max(len(table) - 1, 0))
    if not table:
        raise InputError(f"No row of {path.name} shows a face. Record it again.")
    seconds = _seconds(np.array(timecodes))
    if (back := np.flatnonzero(np.diff(seconds) < 0)).size:
        raise InputError(f"{places[back[0] + 1]} is earlier than the one before. Sort its rows.")
    new = np.append(True, np.diff(seconds) > 0)  # the app can write a frame twice
    columns = np.array(table)[held][new].T
    values = {mirrored.get(n, n): own for n, own in zip(names.values(), columns, strict=True)}
    angles = [values.pop(f"head{axis.lower()}", 0 * columns[0]) for axis in _AXES]
    head = Rotation.from_euler("YXZ", np.transpose(angles) * _HEAD_SIGNS)
    gazes = (_gaze(values, side, new.sum()) * (-1, 1, 1) for side in ("Right", "Left"))
    turns = [head[0].inv() * head, *(Rotation.from_euler("YXZ", gaze) for gaze in gazes)]
    matrices = UPRIGHT @ np.array([own.as_matrix() for own in turns]) @ UPRIGHT.T
    name = path.parent.name if path.name == CURVES else path.stem
    return Recording(name, seconds[new], values, matrices)


def _gaze(keys: dict[str, Array], side: str, count: int) -> Array:
    """An eye's yaw, pitch and roll (count, 3), from its keys."""
    ways, zero = ("Out", "In", "Down", "Up"), np.zeros(count)
    out, inward, down, up = (keys.get(f"eyeLook{way}{side}", zero) for way in ways)
    yaw = EYE_YAW * (out - inward if side == "Right" else inward - out)
    return np.column_stack([yaw, EYE_PITCH * (down - up), zero])


def _is_unmirrored(first: dict[str, str]) -> bool:
    """Whether this is the first row of a `curves.csv` of format 2, which has ten decimals and the
    true sides of mouth and jaw. The app's own have the time of day, and eyes that roll.
    """
    ours = first["timecode"] == _timecode(0) and not first.get("lefteyeroll", "1").strip("0.,")
    return ours and any(re.fullmatch(r"-?\d[.,]\d{10}", text) for text in first.values())


def _table(path: Path) -> tuple[dict[str, str], Iterator[tuple[str, dict[str, str]]]]:
    """The header's cells and each row's, by plain names. A row comes with its place in words."""
    data = File.read(path, MOST_BYTES + 1).data
    text = data.decode(json.detect_encoding(data), "replace").replace("\0", "")
    if len(data) > MOST_BYTES or max(map(text.rstrip().count, "\r\n")) > MOST_ROWS:
        raise InputError(
            f"{path.name} has more than {MOST_ROWS:,} rows or {MOST_BYTES // 10**6} MB. Split it."
        )
    lines = text.splitlines()
    for top, line in enumerate(lines[:50]):
        delimiter = max(",;\t|", key=line.count)
        header = next(_rows([line], top, delimiter, path))[1] if "code" in line.lower() else []
        if "timecode" in (names := [re.sub(r"[\s_]", "", name).lower() for name in header]):
            break
    else:
        raise InputError(f"{path.name} has no Timecode column. Give a take's {CURVES}.")

    def named() -> Iterator[tuple[str, dict[str, str]]]:
        for place, row in _rows(lines[top:], top, delimiter, path):
            if any(row[len(names) :]):
                raise InputError(f"{place} has more values than there are columns. Correct it.")
            if any(row) and row != header:
                yield place, dict(zip(names, row + [""] * len(names), strict=False))

    return dict(zip(names, header, strict=True)), named()


def _rows(
    lines: list[str], top: int, delimiter: str, path: Path
) -> Iterator[tuple[str, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    while reader.line_num < len(lines):
        place = f"Line {top + reader.line_num + 1} of {path.name}"
        try:
            yield place, [cell.strip() for cell in next(reader)]
        except csv.Error as error:
            raise InputError(f"{place} has a quote that is not closed. Remove it.") from error


def _number(text: str, place: str) -> float:
    with suppress(ValueError):
        if abs(value := float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))) < 10:
            return value
    raise InputError(f"{place} has '{text[:40]}' for a value. Give a number like 0.25.")


def _timecode(seconds: float) -> str:
    frames, thousandths = divmod(round(1000 * TIMECODE_RATES[0] * seconds), 1000)
    whole, frame = divmod(frames, TIMECODE_RATES[0])
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}:{frame:02}.{thousandths:03}"


def _timecode_fields(text: str, place: str) -> list[float]:
    if not (found := _TIMECODE.fullmatch(text)):
        raise InputError(
            f"{place} has the timecode '{text[:40]}'. Give it as hours:minutes:seconds:frames, and "
            "do not let a spreadsheet reformat it."
        )
    return [float(field.replace(",", ".")) for field in found.groups()]


def _seconds(timecodes: Array) -> Array:
    """The rate is not written down. It is the one at which the step into a new second is most like
    the other steps, or the usual one if no second ends.
    """
    whole, frames = np.unwrap(timecodes[:, :3] @ (3600, 60, 1), period=86400), timecodes[:, 3]
    ends, steps = np.diff(whole), np.diff(frames)
    rates = [rate for rate in TIMECODE_RATES if rate > frames.max()] or [frames.max() // 1 + 1]
    if (ends == 1).any() and (inner := steps[(ends == 0) & (steps > 0)]).size:
        shown = np.median(inner) - np.median(steps[ends == 1])
        rates.sort(key=lambda rate: abs(rate - shown))
    seconds = whole + frames / rates[0]
    return seconds - seconds[0]
