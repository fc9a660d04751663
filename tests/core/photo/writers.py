"""The same picture, saved as different programs would."""

import io
import struct
import zlib

import cv2
import numpy as np
import OpenEXR
import tifffile
from PIL import Image

from cps_face_addon.core.base.colour import linear_to_srgb
from cps_face_addon.core.lab.synthetic import cameras
from cps_face_addon.core.lab.synthetic.spectra import random_colours

# From linear sRGB, as published for each space.
TO_P3 = np.array([[0.8225, 0.1775, 0], [0.0332, 0.9668, 0], [0.0171, 0.0724, 0.9105]])
TO_ADOBE = np.array([[0.7152, 0.2848, 0], [0, 1, 0], [0, 0.0412, 0.9588]])
SRGB_COLUMNS = [(0.4361, 0.2225, 0.0139), (0.3851, 0.7169, 0.0971), (0.1431, 0.0606, 0.7141)]
P3_COLUMNS = [(0.5151, 0.2412, -0.0011), (0.2920, 0.6922, 0.0419), (0.1571, 0.0666, 0.7841)]
ADOBE_COLUMNS = [(0.6097, 0.3111, 0.0195), (0.2053, 0.6257, 0.0609), (0.1492, 0.0632, 0.7446)]


def levels(values, bits):
    return np.round(np.clip(values, 0, 1) * (2**bits - 1)).astype("u1" if bits == 8 else "u2")


def srgb(linear, bits=8):
    return levels(linear_to_srgb(linear), bits)


def with_alpha(values):
    return np.dstack([values, np.full_like(values[..., 0], values.max())])


def pillow(values, kind, **options):
    file = io.BytesIO()
    Image.fromarray(np.ascontiguousarray(values)).save(file, kind, **options)
    return file.getvalue()


def chunk(name, data):
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


def opencv(values, extension):
    return cv2.imencode(extension, values[..., [2, 1, 0, 3][: values.shape[2]]])[1].tobytes()


def png(values, *chunks):
    data = opencv(values, ".png")
    return data[:33] + b"".join(chunks) + data[33:]


def png_ending(values, last_chunk):
    data = png(values)
    return data[:-12] + last_chunk + data[-12:]


def tiff(values, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, values, **{"photometric": "rgb", **options})
    return file.getvalue()


def exr(values, folder, corner=(0, 0), shown=None):
    """Its data starts at `corner`, in a display window of the shape `shown`."""
    windows = {
        name: (np.array(low, "i4"), np.add(low, shape[1::-1], dtype="i4") - 1)
        for name, low, shape in (
            ("dataWindow", corner, values.shape),
            ("displayWindow", (0, 0), shown or values.shape),
        )
    }
    channels = {"RGBA"[: values.shape[2]]: np.ascontiguousarray(values)}
    OpenEXR.File({"type": OpenEXR.scanlineimage, **windows}, channels).write(str(folder / "a.exr"))
    return (folder / "a.exr").read_bytes()


def dng(linear, orientation=1):
    """A mosaic with a black level, and a white balance and matrix that must not be applied."""
    return cameras.dng(
        cameras.bayer(linear), random_colours("pure", np.random.default_rng(0)), orientation
    )


def exif(orientation=1, **shot):
    tags = Image.Exif()
    tags[274] = orientation
    if shot:
        tags[0x8769] = {int(key[1:]): value for key, value in shot.items()}
    return tags


def fixed(values):
    return np.round(np.array(values) * 65536).astype(">i4").tobytes()


def icc_of_tables():
    """For blue, green and red, in that order, with a gamma of 2."""
    corners = np.array(list(np.ndindex(2, 2, 2)))[:, ::-1] @ SRGB_COLUMNS * 32768
    tables = [*[65535 * np.linspace(0, 1, 256) ** 2] * 3, corners.ravel(), [0, 65535] * 3]
    table = b"mft2\0\0\0\0\3\3\2\0" + fixed(np.eye(3)) + struct.pack(">HH", 256, 2)
    return profile_of({b"A2B0": table + np.round(np.concatenate(tables)).astype(">u2").tobytes()})


def icc(name, columns, curve):
    tags = {b"desc": b"desc\0\0\0\0" + struct.pack(">I", len(name) + 1) + name.encode() + b"\0"}
    for letter, column in zip((b"r", b"g", b"b"), columns, strict=True):
        tags[letter + b"XYZ"] = b"XYZ \0\0\0\0" + fixed(column)
        tags[letter + b"TRC"] = (
            b"para\0\0\0\0\0\3\0\0" + fixed([2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045])
            if curve == "srgb"
            else b"curv\0\0\0\0" + struct.pack(">IH", 1, round(curve * 256))
        )
    return profile_of(tags)


def profile_of(tags):
    table, body = struct.pack(">I", len(tags)), b""
    for key, data in tags.items():
        table += struct.pack(">4sII", key, 132 + 12 * len(tags) + len(body), len(data))
        body += data + bytes(-len(data) % 4)
    header = struct.pack(
        ">I4xI4s4s4s12x4s", 128 + len(table + body), 2 << 24, b"mntr", b"RGB ", b"XYZ ", b"acsp"
    )
    return header.ljust(128, b"\0") + table + body
