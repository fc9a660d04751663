"""Colour spaces: the usual ones, and those in ICC profiles.

Pillow applies profiles to 8-bit pixels only, and clips them. So the curves and primaries are read
here and applied in floating point.
"""

import struct

import numpy as np

from ..base.arrays import Array
from ..base.colour import srgb_to_linear
from ..base.errors import InputError
from .pixels import ColourSpace

_LEVELS = np.linspace(0, 1, 1 << 16)
_USED_TAGS = {"desc", "rXYZ", "gXYZ", "bXYZ", "rTRC", "gTRC", "bTRC"}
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


# By ITU-T H.273's code points, which video, HEIF, PNG and JPEG XL share.
CODED_PRIMARIES = {
    1: SRGB_PRIMARIES,
    5: (0.64, 0.33, 0.29, 0.60, 0.15, 0.06, *_D65),
    6: (0.63, 0.34, 0.31, 0.595, 0.155, 0.07, *_D65),
    9: REC2020_PRIMARIES,
    11: (*P3_PRIMARIES[:6], 0.314, 0.351),
    12: P3_PRIMARIES,
}
_CODED_GAMMAS = {
    4: ("gamma 2.2", 2.2),
    5: ("gamma 2.8", 2.8),
    8: ("linear", 1.0),
    13: ("sRGB", None),
}
PQ_WHITE = 1000.0  # nits that become 1; phones record no brighter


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


def coded_space(primaries: int | tuple[float, ...], transfer: int) -> ColourSpace | None:
    """None if the transfer is not stated. Cameras' curves are undone to the light in the scene."""
    code = primaries if isinstance(primaries, int) else 0
    points = CODED_PRIMARIES.get(code, SRGB_PRIMARIES) if isinstance(primaries, int) else primaries
    gamut = {9: " in BT.2020", 11: " in P3", 12: " in P3"}.get(code, "")
    if transfer in _CODED_GAMMAS:
        name, gamma = _CODED_GAMMAS[transfer]
        return colour_space(name + gamut, gamma, points)
    if transfer in (1, 6, 7, 14, 15):
        power = ((_LEVELS + 0.099) / 1.099) ** (1 / 0.45)
        name, curve = "BT.709", np.where(_LEVELS < 0.081, _LEVELS / 4.5, power)
    elif transfer == 18:
        top = (np.exp((_LEVELS - 0.55991073) / 0.17883277) + 0.28466892) / 12
        name, curve = "HLG", np.where(_LEVELS < 0.5, _LEVELS**2 / 3, top)
    elif transfer == 16:
        root = _LEVELS ** (32 / 2523)
        ratio = np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)
        name, curve = "PQ", np.minimum(ratio ** (8192 / 1305) * 10_000 / PQ_WHITE, 1)
    else:
        return None
    curves = np.broadcast_to(curve, (3, len(curve)))
    return ColourSpace(name + gamut, curves, _to_srgb(to_icc_xyz(points)))


def profiled(values: Array, profile: bytes, owner: str) -> tuple[Array, ColourSpace | None]:
    """A picture and its space. Under a profile of lookup tables, it is converted to sRGB."""
    try:
        if profile[16:20] == b"GRAY" or values.shape[2] < 3:
            return values, None
        (count,) = struct.unpack_from(">I", profile, 128)
        entries = (struct.unpack_from(">4sII", profile, 132 + 12 * i) for i in range(count))
        places = {name.decode(): slice(start, start + size) for name, start, size in entries}
        tags = {name: profile[places[name]] for name in places.keys() & _USED_TAGS}
        name = _description(tags.get("desc", b""))
        if "rTRC" not in tags:
            return _converted(values, profile), colour_space(name, None)
        columns = [_fixed(tags[f"{channel}XYZ"], 8, 3) for channel in "rgb"]
        curves = np.array([_curve(tags[f"{channel}TRC"]) for channel in "rgb"])
        if not (np.abs(curves).max() < 100 and np.linalg.cond(columns) < 100):
            raise ValueError("no colour space is like that")
        return values, ColourSpace(name, curves, _to_srgb(np.transpose(columns)))
    except (LookupError, ValueError, ArithmeticError, RuntimeError, struct.error) as error:
        raise InputError(
            f"{owner} has a colour profile that is damaged or not an RGB one. Convert the "
            "photo to sRGB, or set its encoding by hand to ignore the profile."
        ) from error


def _converted(values: Array, profile: bytes) -> Array:
    import imagecodecs

    colours = np.ascontiguousarray(values[..., :3], "f4" if values.dtype.kind == "f" else None)
    srgb = imagecodecs.cms_profile("srgb")
    return imagecodecs.cms_transform(
        colours, profile, srgb, colorspace="rgb", outcolorspace="rgb", outdtype="u2", intent=1
    )


def _to_srgb(to_xyz: Array) -> Array | None:
    matrix = np.linalg.solve(to_icc_xyz(SRGB_PRIMARIES), to_xyz)
    return None if np.allclose(matrix, np.eye(3), atol=0.003) else matrix


def _fixed(tag: bytes, start: int, count: int) -> Array:
    return np.frombuffer(tag, ">i4", count, start) / 65536


@np.errstate(all="ignore")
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
