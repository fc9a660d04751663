"""One decoder per family of formats. Each checks the size in the header first."""

import io
import struct
import tempfile
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image

from ..arrays import Array
from ..capture import Origin
from ..errors import InputError
from ..files import File
from ..io.exr import read_exr
from . import profiles
from .exif import read_exif
from .pixels import MAX_MEGAPIXELS, ColourSpace, Pixels, check_size

_CICP_PRIMARIES = {
    1: profiles.SRGB_PRIMARIES,
    9: profiles.REC2020_PRIMARIES,
    12: profiles.P3_PRIMARIES,
}
_CICP_GAMMAS = {4: 2.2, 8: 1.0, 13: None}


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
            space = profiles.icc_space(picture.info["icc_profile"], file.name)
        elif exif.adobe_rgb:
            space = profiles.colour_space("Adobe RGB", 563 / 256, profiles.ADOBE_PRIMARIES)
    samplings = {layer[1:3] for layer in getattr(picture, "layer", ())}
    lossy_webp = kind == "WEBP" and b"VP8L" not in file.data[:4096]
    origin = Origin(
        maker=exif.maker,
        compressed=kind == "JPEG" or lossy_webp,
        half_colour=len(samplings) > 1 or lossy_webp,
    )
    return Pixels(values, space, exif.orientation, exif.focal_mm, origin=origin)


def decode_tiff(file: File, tags: bool) -> Pixels:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(file.data)) as tiff:
        page: Any = tiff.pages[0]
        width, height, bits = page.imagewidth, page.imagelength, page.bitspersample
        check_size(file, width, height)
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > len(file.data):
            raise EOFError
        if page.photometric not in (0, 1, 2, 3, 6):
            raise InputError(f"{file.name} is not in RGB. Save it as RGB.")
        turn, profile = page.tags.get("Orientation"), page.tags.valueof("InterColorProfile")
        separate = page.planarconfig == 2 and page.samplesperpixel > 1
        if (
            page.compression in (1, 8, 32946)
            and page.predictor < 3
            and page.photometric in (1, 2)
            and bits % 8 == 0
        ):
            values = np.atleast_3d(
                np.moveaxis(page.asarray(), 0, -1) if separate else page.asarray()
            )
        elif separate and bits > 8:
            raise InputError(
                f"{file.name} is a compressed TIFF in separate planes. Save it interleaved."
            )
        else:
            data = bytearray(file.data)
            if turn:  # OpenCV would apply it, and we do that for all formats alike
                struct.pack_into(f"{tiff.byteorder}H", data, turn.valueoffset, 1)
            values = _opencv(data)
        orientation = int(turn.value) if turn and turn.value in range(1, 9) else 1
    space = profiles.icc_space(profile, file.name) if profile and tags else None
    exif = read_exif(file.data, width, height)
    origin = Origin(maker=exif.maker)
    return Pixels(values[..., :4], space, orientation, exif.focal_mm, origin=origin)


def decode_exr(file: File) -> Pixels:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "photo.exr"
        path.write_bytes(file.data)
        header = read_exr(path, MAX_MEGAPIXELS * 1e6)
    check_size(file, *header["size"].tolist())
    channels = {name[1:]: values for name, values in header.items() if name.startswith(":")}
    layers = sorted((name[:-1] for name in channels if name.split(".")[-1] == "R"), key=_layer_rank)
    names = [layers[0] + colour for colour in "RGB"] if layers else list(channels)[:1]
    primaries = tuple(header.get("chromaticities", profiles.SRGB_PRIMARIES))
    space = profiles.colour_space("linear", 1.0, primaries)
    return Pixels(np.dstack([channels[name] for name in names]), space)


def _opencv(data: bytes | bytearray) -> Array:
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
        if codes[0] not in _CICP_PRIMARIES or codes[1] not in _CICP_GAMMAS:
            raise InputError(f"{file.name} is in a video or HDR colour space. Convert it to sRGB.")
        return profiles.colour_space(
            "its cICP tag", _CICP_GAMMAS[codes[1]], _CICP_PRIMARIES[codes[0]]
        )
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
