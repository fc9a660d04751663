"""Colour spaces: the usual ones, and those in ICC profiles.

Pillow applies profiles to 8-bit pixels only, and clips them. So the curves and primaries are read
here and applied in floating point.
"""

import struct

import numpy as np

from ..arrays import Array
from ..colour import srgb_to_linear
from ..errors import InputError
from .pixels import ColourSpace

_LEVELS = np.linspace(0, 1, 1 << 16)
_D65 = (0.3127, 0.3290)
_ICC_WHITE = np.array([0.9642, 1.0, 0.8249])
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)
# x and y of red, green, blue and white.
SRGB_PRIMARIES = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06, *_D65)
P3_PRIMARIES = (0.68, 0.32, 0.265, 0.69, 0.15, 0.06, *_D65)
ADOBE_PRIMARIES = (0.64, 0.33, 0.21, 0.71, 0.15, 0.06, *_D65)
REC2020_PRIMARIES = (0.708, 0.292, 0.17, 0.797, 0.131, 0.046, *_D65)


def to_icc_xyz(primaries: tuple[float, ...]) -> Array:
    """The matrix from RGB to XYZ under the ICC's D50 white."""
    x, y = np.reshape(primaries, (4, 2)).T
    xyz = np.array([x, y, 1 - x - y])
    white = xyz[:, 3] / y[3]
    adapt = np.linalg.solve(
        _BRADFORD, (_BRADFORD @ _ICC_WHITE / (_BRADFORD @ white))[:, None] * _BRADFORD
    )
    return adapt @ xyz[:, :3] * np.linalg.solve(xyz[:, :3], white)


def colour_space(
    name: str, gamma: float | None, primaries: tuple[float, ...] = SRGB_PRIMARIES
) -> ColourSpace:
    """A `gamma` of None is sRGB's curve."""
    curve = srgb_to_linear(_LEVELS) if gamma is None else _LEVELS**gamma
    return ColourSpace(
        name, np.broadcast_to(curve, (3, len(curve))), _to_srgb(to_icc_xyz(primaries))
    )


def icc_space(profile: bytes, owner: str) -> ColourSpace | None:
    """None for the profile of a grey image."""
    try:
        if profile[16:20] == b"GRAY":
            return None
        (count,) = struct.unpack_from(">I", profile, 128)
        entries = (struct.unpack_from(">4sII", profile, 132 + 12 * i) for i in range(count))
        tags = {name.decode(): profile[start : start + size] for name, start, size in entries}
        columns = [_fixed(tags[f"{channel}XYZ"], 8, 3) for channel in "rgb"]
        curves = np.array([_curve(tags[f"{channel}TRC"]) for channel in "rgb"])
        return ColourSpace(
            _description(tags.get("desc", b"")), curves, _to_srgb(np.transpose(columns))
        )
    except (KeyError, ValueError, IndexError, ZeroDivisionError, struct.error) as error:
        raise InputError(
            f"{owner} has a colour profile that is damaged or not a plain RGB one. Convert the "
            "photo to sRGB, or set its encoding by hand to ignore the profile."
        ) from error


def _to_srgb(to_xyz: Array) -> Array | None:
    matrix = np.linalg.solve(to_icc_xyz(SRGB_PRIMARIES), to_xyz)
    return None if np.allclose(matrix, np.eye(3), atol=0.003) else matrix


def _fixed(tag: bytes, start: int, count: int) -> Array:
    return np.frombuffer(tag, ">i4", count, start) / 65536


def _curve(tag: bytes) -> Array:
    if tag[:4] == b"curv":
        table = np.frombuffer(tag, ">u2", int.from_bytes(tag[8:12], "big"), 12)
        if len(table) < 2:
            return _LEVELS ** (table[0] / 256 if len(table) else 1)
        return np.interp(_LEVELS, np.linspace(0, 1, len(table)), table / 65535)
    if tag[:4] != b"para":
        raise ValueError("unknown kind of curve")
    kind = int.from_bytes(tag[8:10], "big")
    given = _fixed(tag, 12, (1, 3, 4, 5, 7)[kind]).tolist()
    gamma, a, b, c, d, e, f = given + [1, 1, 0, 0, 0, 0, 0][len(given) :]
    power = np.maximum(a * _LEVELS + b, 0) ** gamma
    return power + c if kind < 3 else np.where(d <= _LEVELS, power + e, c * _LEVELS + f)


def _description(tag: bytes) -> str:
    if tag[:4] == b"mluc":
        size, start = struct.unpack_from(">II", tag, 20)
        text = tag[start : start + size].decode("utf-16-be", "replace")
    else:
        text = tag[12:].decode("latin-1")
    return text.split("\0")[0].strip() or "its colour profile"
