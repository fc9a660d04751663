"""Reading a performance's curves: our `curves.csv`, or a recording of Epic's Live Link Face."""

import csv
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Array
from ..base.errors import InputError
from ..character.spelling import arkit_name
from ..head.baked_head import UPRIGHT

FILE = "curves.csv"
TIMECODE_RATES = (24, 25, 30, 50, 60, 120)
EYE_YAW, EYE_PITCH = 0.602, 0.611  # radians at a key's full value, as a recording of the app has it
_TIMECODE = re.compile(r"(\d+):(\d+):(\d+)[:;](\d+(?:[.,]\d+)?)")


@dataclass(frozen=True)
class Recording:
    name: str
    seconds: Array  # from its first row
    values: dict[str, Array]  # by ARKit's names
    turns: Array  # (3, rows, 3, 3) of the head, the right eye and the left, upright and along -y


def read_recording(path: Path) -> Recording:
    """`path` is the file, or the folder of a take."""
    path = path / FILE if path.is_dir() else path
    header, rows = _table(path)
    times = [_TIMECODE.fullmatch(row[header.index("timecode")]) for _, row in rows]
    for (line, row), found in zip(rows, times, strict=True):
        if not found:
            raise InputError(
                f"Line {line} of {path.name} has the timecode '{row[header.index('timecode')]}'. "
                "Give it as hours:minutes:seconds:frames, and do not let a spreadsheet reformat it."
            )

    def column(index: int) -> Array:
        return np.array([_number(row[index], line, path) for line, row in rows])

    values = {own: column(i) for i, name in enumerate(header) if (own := arkit_name(name))}
    if not values:
        raise InputError(f"{path.name} has no column with an ARKit name. Give a take's {FILE}.")
    zero = np.zeros(len(rows))
    angles = [
        column(header.index(n)) if n in header else zero
        for n in ("headyaw", "headpitch", "headroll")
    ]
    head = Rotation.from_euler("YXZ", np.transpose(angles) * (-1, -1, 1))
    turns = [head[0].inv() * head]
    for side, out in (("Right", -1), ("Left", 1)):
        look = {way: values.get(f"eyeLook{way}{side}", zero) for way in ("In", "Out", "Up", "Down")}
        yaw, pitch = (
            out * EYE_YAW * (look["Out"] - look["In"]),
            EYE_PITCH * (look["Down"] - look["Up"]),
        )
        turns.append(Rotation.from_euler("YX", np.c_[yaw, pitch]))
    seconds = _seconds(
        np.array([[float(g.replace(",", ".")) for g in t.groups()] for t in times if t])
    )
    if (back := np.flatnonzero(np.diff(seconds) < 0)).size:
        raise InputError(
            f"Time runs backwards at line {rows[back[0] + 1][0]} of {path.name}. Sort its rows."
        )
    new = np.append(True, np.diff(seconds) > 0)  # the app can write a frame twice
    matrices = UPRIGHT @ np.array([own.as_matrix()[new] for own in turns]) @ UPRIGHT.T
    name = path.parent.name if path.name == FILE else path.stem
    return Recording(name, seconds[new], {key: own[new] for key, own in values.items()}, matrices)


def _table(path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The header in small letters, and the rows with their lines' numbers."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Give a take's folder or its {FILE}."
        ) from error
    wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    lines = data.decode("utf-16" if wide else "utf-8-sig", "replace").replace("\0", "").splitlines()
    for top, line in enumerate(lines[:50]):
        delimiter = max(",;\t|", key=line.count)
        if "timecode" in line.lower() and line.count(delimiter):
            table = [
                [cell.strip() for cell in row]
                for row in csv.reader(lines[top:], delimiter=delimiter, skipinitialspace=True)
            ]
            header = [re.sub(r"[\s_]", "", name).lower() for name in table[0]]
            rows = [
                (top + n, row + [""] * len(header))
                for n, row in enumerate(table, 1)
                if any(row) and row != table[0]
            ]
            if "timecode" in header and rows:
                return header, rows
    raise InputError(
        f"{path.name} has no Timecode column with rows under it. Give a take's {FILE}."
    )


def _number(text: str, line: int, path: Path) -> float:
    with suppress(ValueError):
        if abs(value := float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))) < 10:
            return value
    raise InputError(
        f"Line {line} of {path.name} has '{text}' for a value. Give a number like 0.25."
    )


def _seconds(timecodes: Array) -> Array:
    """The rate is not written down. A second that ends shows it, and else it is 60."""
    whole, frames = timecodes[:, :3] @ (3600, 60, 1), timecodes[:, 3]
    rate = min((r for r in TIMECODE_RATES if r > frames.max()), default=frames.max() + 1)
    if np.ptp(whole) < 2 or np.median(np.abs(np.diff(frames))) > 1.5:
        rate = max(rate, 60)
    seconds = np.unwrap(whole, period=86400) + frames / rate
    return seconds - seconds[0]
