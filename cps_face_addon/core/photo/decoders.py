"""JPEG, PNG, WebP, BMP and OpenEXR. Each checks the size in the header first."""

import io
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import File
from ..base.isolation import read_apart
from ..io.exr_reader import read_exr
from . import profiles
from .capture import Origin
from .exif import read_exif
from .pixels import MAX_MEGAPIXELS, ColourSpace, Pixels, check_size
from .screen_note import find_note

_PLUGINS = {"JPEG": "Jpeg", "PNG": "Png", "WEBP": "WebP", "BMP": "Bmp"}
_PNG_HEAD = 33  # bytes of the signature and of the chunk that gives the size
PNG_END = b"\0\0\0\0IEND\xaeB`\x82"
_PNG_TAGS = (b"cHRM", b"gAMA", b"iCCP", b"sRGB", b"eXIf", b"tEXt", b"zTXt", b"iTXt")


def opened(file: File, kind: str) -> Any:
    """Not by `Image.open`, whose own size limit is a setting shared with other add-ons."""
    import_module(f"PIL.{_PLUGINS[kind]}ImagePlugin")
    picture = Image.OPEN[kind][0](io.BytesIO(file.data), "")
    check_size(file, *picture.size)
    return picture


def decode_common(file: File, kind: str) -> Pixels:
    """JPEG, PNG, WebP or BMP."""
    picture = opened(file, kind)
    picture.decodermaxblock = len(file.data)  # each further block would wait for the GIL again
    if picture.mode == "CMYK":
        raise InputError(f"{file.name} is in CMYK. Save it as RGB.")
    size, png = picture.size, kind == "PNG"
    # Of 16 bits, Pillow would keep only 8. OpenCV is faster too, but makes alpha of a key colour.
    if png and (
        file.data[24] == 16 or (picture.mode == "RGB" and "transparency" not in picture.info)
    ):
        values, picture = _opencv(file.data), without_pixels(file.data)
    else:
        plain = picture.mode in ("L", "LA", "RGB", "RGBA")
        picture.load()
        values = np.atleast_3d(picture if plain else picture.convert("RGBA"))
    exif, profile = read_exif(picture, *size), picture.info.get("icc_profile") or b""
    space = _png_space(picture.info) if png else None
    if codes := png and _cicp(file.data):
        space, profile = profiles.coded_space(*codes), b""
    elif exif.adobe_rgb:
        space = profiles.colour_space("Adobe RGB", 563 / 256, profiles.ADOBE_PRIMARIES)
    samplings = {layer[1:3] for layer in getattr(picture, "layer", ())}
    lossy_webp = kind == "WEBP" and b"VP8L" not in file.data[:4096]
    origin = Origin(maker=exif.maker, half_colour=len(samplings) > 1 or lossy_webp)
    pixels = Pixels(values, space, exif.orientation, exif.focal_lengths, False, origin, profile)
    return pixels.noted(find_note(file.data) if png else None)


def decode_exr(file: File) -> Pixels:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "photo.exr"
        path.write_bytes(file.data)
        header = read_apart(read_exr, str(path), MAX_MEGAPIXELS * 1e6)
    check_size(file, *header["size"].tolist())
    channels = {name[1:]: values for name, values in header.items() if name.startswith(":")}
    layers = sorted((name[:-1] for name in channels if name.split(".")[-1] == "R"), key=_layer_rank)
    names = [layers[0] + colour for colour in "RGB"] if layers else list(channels)[:1]
    primaries = tuple(header.get("chromaticities", profiles.SRGB_PRIMARIES))
    space = profiles.colour_space("linear", 1.0, primaries)
    return Pixels(np.dstack([channels[name] for name in names]), space)


def _opencv(png: bytes) -> Array:
    whole = png if png.endswith(PNG_END) else png + PNG_END  # some writers leave it out
    values = cv2.imdecode(np.frombuffer(whole, "u1"), cv2.IMREAD_UNCHANGED)
    if values is None:
        raise ValueError("OpenCV cannot decode it")
    if values.ndim == 2:
        return values[..., None]
    how = cv2.COLOR_BGR2RGB if values.shape[2] == 3 else cv2.COLOR_BGRA2RGBA
    return cv2.cvtColor(values, how, dst=values)


def png_chunks(png: bytes) -> Iterator[bytes]:
    """Whole, up to the one that ends it."""
    start = 8
    while png[start + 4 : start + 8] not in (b"IEND", b""):
        end = start + 12 + int.from_bytes(png[start : start + 4])
        yield png[start:end]
        start = end


def without_pixels(png: bytes) -> Image.Image:
    """Its tags, on a picture of one pixel. Pillow finds those after the pixels only by decoding."""
    before, after = list[bytes](), list[bytes]()
    tags = before
    for chunk in png_chunks(png):
        tags = after if chunk[4:8] == b"IDAT" else tags
        tags += [chunk] if chunk[4:8] in _PNG_TAGS else []
    Image.new("RGB", (1, 1)).save(file := io.BytesIO(), "PNG")
    head, pixel = file.getvalue()[:_PNG_HEAD], file.getvalue()[_PNG_HEAD : -len(PNG_END)]
    picture = Image.open(io.BytesIO(b"".join([head, *before, pixel, *after, PNG_END])))
    picture.load()
    return picture


def _layer_rank(layer: str) -> tuple[bool, bool]:
    return layer != "", "Combined" not in layer


def _cicp(png: bytes) -> bytes:
    """The code points of its cICP chunk, which outranks the other colour chunks."""
    return next((chunk[8:10] for chunk in png_chunks(png) if chunk[4:8] == b"cICP"), b"")


def _png_space(info: dict[str, Any]) -> ColourSpace | None:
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
