"""JPEG, PNG, WebP, BMP and OpenEXR. Each checks the size in the header first."""

import io
import tempfile
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import File
from ..base.isolation import read_apart
from . import profiles
from .capture import Origin
from .exif import read_exif
from .pixels import MAX_MEGAPIXELS, ColourSpace, Pixels, check_size


def decode_common(file: File, kind: str, tags: bool) -> Pixels:
    """JPEG, PNG, WebP or BMP. `tags` is whether to read the colour space."""
    Image.init()
    # Not `Image.open`, whose own size limit is a setting shared with other add-ons.
    picture: Any = Image.OPEN[kind][0](io.BytesIO(file.data), "")
    check_size(file, *picture.size)
    picture.load()
    if picture.mode == "CMYK":
        raise InputError(f"{file.name} is in CMYK. Save it as RGB.")
    if kind == "PNG" and file.data[24] == 16:  # Pillow would keep only 8 bits
        values = _opencv(file.data)
    else:
        plain = picture.mode in ("L", "LA", "RGB", "RGBA")
        values = np.atleast_3d(picture if plain else picture.convert("RGBA"))
    exif, space = read_exif(picture, *picture.size), None
    if tags:
        space = _png_space(file, picture.info) if kind == "PNG" else None
        if picture.info.get("icc_profile") and not _cicp(file):
            values, space = profiles.profiled(values, picture.info["icc_profile"], file.name)
        elif exif.adobe_rgb:
            space = profiles.colour_space("Adobe RGB", 563 / 256, profiles.ADOBE_PRIMARIES)
    samplings = {layer[1:3] for layer in getattr(picture, "layer", ())}
    lossy_webp = kind == "WEBP" and b"VP8L" not in file.data[:4096]
    origin = Origin(
        maker=exif.maker,
        compressed=kind == "JPEG" or lossy_webp,
        half_colour=len(samplings) > 1 or lossy_webp,
    )
    return Pixels(values, space, exif.orientation, exif.focal_lengths, origin=origin)


def decode_exr(file: File) -> Pixels:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "photo.exr"
        path.write_bytes(file.data)
        header = read_apart("exr", str(path), MAX_MEGAPIXELS * 1e6)
    check_size(file, *header["size"].tolist())
    channels = {name[1:]: values for name, values in header.items() if name.startswith(":")}
    layers = sorted((name[:-1] for name in channels if name.split(".")[-1] == "R"), key=_layer_rank)
    names = [layers[0] + colour for colour in "RGB"] if layers else list(channels)[:1]
    primaries = tuple(header.get("chromaticities", profiles.SRGB_PRIMARIES))
    space = profiles.colour_space("linear", 1.0, primaries)
    return Pixels(np.dstack([channels[name] for name in names]), space)


def _opencv(data: bytes) -> Array:
    values = cv2.imdecode(np.frombuffer(data, "u1"), cv2.IMREAD_UNCHANGED)
    if values is None:
        raise ValueError("OpenCV cannot decode it")
    values = np.atleast_3d(values)
    return values[..., [2, 1, 0, 3][: values.shape[2]]] if values.shape[2] > 2 else values


def _layer_rank(layer: str) -> tuple[bool, bool]:
    return layer != "", "Combined" not in layer


def _cicp(file: File) -> bytes:
    """The code points of a PNG's cICP chunk, which outranks its other colour chunks."""
    start = file.data.find(b"\0\0\0\4cICP", 0, max(file.data.find(b"IDAT"), 0))
    return file.data[start + 8 : start + 10] if start > 0 else b""


def _png_space(file: File, info: dict[str, Any]) -> ColourSpace | None:
    if codes := _cicp(file):
        return profiles.coded_space(codes[0], codes[1])
    if "srgb" in info:
        return profiles.colour_space("sRGB", None)
    # Many programs stamp a gamma of 1/2.2 on whatever they save, so that alone says nothing.
    gamma = 1 / info["gamma"] if info.get("gamma") else 2.2
    stamped, chromaticity = abs(gamma - 2.2) < 0.02, info.get("chromaticity")
    primaries = (*chromaticity[2:], *chromaticity[:2]) if chromaticity else profiles.SRGB_PRIMARIES
    space = profiles.colour_space(
        "linear" if gamma == 1 else f"gamma {gamma:.1f}", gamma, primaries
    )
    return None if stamped and space.to_srgb is None else space
