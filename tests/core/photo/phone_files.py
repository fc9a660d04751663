"""Pictures and videos as phones save them. Pictures are given as 8-bit sRGB."""

import io
import struct
from fractions import Fraction

import av
import imagecodecs
import numpy as np
import pillow_heif
import tifffile

from cps_face_addon.core.base.colour import srgb_to_linear
from cps_face_addon.core.lab.synthetic.cameras import bayer

# From linear sRGB, as ITU-R BT.2087 has it.
TO_2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.088, 0.8956]])
LUMAS = {1: (0.2126, 0.0722), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}


def hlg(light):
    top = 0.17883277 * np.log(np.maximum(12 * light - 0.28466892, 1e-6)) + 0.55991073
    return np.where(light < 1 / 12, np.sqrt(3 * light), top)


def pq(light, nits=400):
    power = (light * nits / 10_000) ** 0.1593017578125
    return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375


def bt709(light):
    return np.where(light < 0.018, 4.5 * light, 1.099 * light**0.45 - 0.099)


def heic(values, **options):
    mode, file = "RGB" if values.dtype == "u1" else "RGB;16", io.BytesIO()
    picture = pillow_heif.from_bytes(mode, values.shape[1::-1], values.tobytes())
    picture.save(file, **{"quality": 75, "enc_params": {"preset": "ultrafast"}, **options})
    return file.getvalue()


def avif(values, **options):
    return imagecodecs.avif_encode(np.ascontiguousarray(values), 90, speed=10, **options)


def jpeg_xl(values, **options):
    return imagecodecs.jpegxl_encode(np.ascontiguousarray(values), effort=1, **options)


def gain_map(top, left, plane, planes, pitch, gains):
    rows, columns, layers = gains.shape
    head = (top, left, 9999, 9999, plane, planes, pitch, pitch, rows, columns)
    body = struct.pack(">10I4dI", *head, 1 / (rows - 1), 1 / (columns - 1), 0, 0, layers)
    body += gains.astype(">f4").tobytes()
    return struct.pack(">4I", 9, 0x01030000, 0, len(body)) + body


def opcode_list(number, *opcodes):
    """The tag `OpcodeList2` or `OpcodeList3`."""
    data = struct.pack(">I", len(opcodes)) + b"".join(opcodes)
    return {2: 51009, 3: 51022}[number], 7, len(data), data


def phone_dng(light, mosaic=False, jxl=True, shaded=False):
    """With a black level. `shaded` darkens each channel's corners otherwise."""
    tags = [(50714, "2I", 1, (512, 2)), (50717, "I", 1, 16383)]
    if shaded:
        strengths = np.array([1.5, 0.8, 0.3])

        def gains(rows, columns):
            y, x = np.mgrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
            return 1 + ((x - 0.3) ** 2 + y**2)[..., None] * strengths

        light, coarse = light / gains(*light.shape[:2]), gains(17, 13)
        sites = ((0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 2))
        maps = [gain_map(y, x, 0, 1, 2, coarse[..., [c]]) for y, x, c in sites]
        maps = maps if mosaic else [gain_map(0, 0, 0, 3, 1, coarse)]
        tags.append(opcode_list(2, *maps))
    light = bayer(light) if mosaic else light
    return dng_of(np.round(256 + light * (16383 - 256)).astype("u2"), tags, jxl)


def dng_of(stored, tags, jxl=True, pattern=((0, 1), (1, 2)), **packing):
    """Under a thumbnail. It is a mosaic if it has one plane. `packing` goes to JPEG XL."""
    if mosaic := stored.ndim == 2:
        colours = np.array(pattern, "u1")
        tags = [
            *tags,
            (33421, "H", 2, colours.shape),
            (33422, "B", colours.size, colours.tobytes()),
        ]
    identity = [n for value in np.eye(3, dtype=int).ravel().tolist() for n in (value, 1)]
    main = [(271, "s", 0, "Phone"), (50706, "B", 4, b"\1\7\0\0"), (50721, "2i", 9, identity)]
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as tiff:
        tiff.write(np.zeros((48, 36, 3), "u1"), subfiletype=1, subifds=1, extratags=main)
        packing = {"effort": 1, **packing}
        packed = {"compression": 52546, "tile": (256, 256), "compressionargs": packing}
        tiff.write(
            stored,
            photometric=32803 if mosaic else 34892,
            planarconfig=None if mosaic else "contig",
            extratags=tags,
            **(packed if jxl else {}),
        )
    return file.getvalue()


PHONE = {
    "heic": heic,
    "avif": avif,
    "jxl": jpeg_xl,
    "dng": lambda values: phone_dng(srgb_to_linear(values / 255)),
}


def write_video(
    path, frames, codec="libx264", form="yuv444p", codes=(1, 13, 1), full=False, rate=25,
    stamps=None, fields=None, **options,
):  # fmt: skip
    """`frames` hold encoded values from 0 to 1. `codes` are primaries, transfer and matrix.
    `fields` is `tff` or `bff` for interlaced H.264. `options` go to the container.
    """
    red, blue = LUMAS[codes[2]]
    bits, (height, width) = 10 if "10" in form else 8, frames[0].shape[:2]
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream(codec, rate=rate)
        stream.width, stream.height, stream.pix_fmt = width, height, form
        context = stream.codec_context
        context.color_primaries, context.color_trc, context.colorspace = codes
        context.color_range = 2 if full else 1
        if codec.startswith("libx26"):
            context.options = {"crf": "8", "g": "12", "preset": "veryfast"}
            context.options |= {"x265-params": "log-level=none"} if codec == "libx265" else {}
            context.options |= {"x264-params": f"{fields}=1"} if fields else {}
        for index, rgb in enumerate(frames):
            y = rgb @ (red, 1 - red - blue, blue)
            planes = np.array(
                [y, (rgb[..., 2] - y) / (2 - 2 * blue), (rgb[..., 0] - y) / (2 - 2 * red)]
            )
            spans, zeros = (
                ((255,) * 3, (0, 128, 128)) if full else ((219, 224, 224), (16, 128, 128))
            )
            frame = av.VideoFrame(width, height, form)
            for plane, values, span, zero in zip(frame.planes, planes, spans, zeros, strict=True):
                step = height // plane.height
                values = values[:, :: width // plane.width].reshape(plane.height, step, -1).mean(1)
                levels = np.round((values * span + zero) * 2 ** (bits - 8)).clip(0, 2**bits - 1)
                rows = np.frombuffer(plane, "u1" if bits == 8 else "<u2").reshape(plane.height, -1)
                rows[:, : plane.width] = levels
            frame.pts, frame.time_base = stamps[index] if stamps else index, 1 / Fraction(rate)
            frame.colorspace, frame.color_range = codes[2], context.color_range
            container.mux(stream.encode(flagged(frame, fields) if fields else frame))
        container.mux(stream.encode())
    return path


def flagged(frame, fields):
    graph = av.filter.Graph()
    source = graph.add_buffer(None, frame.width, frame.height, frame.format, None, frame.time_base)
    graph.link_nodes(source, graph.add("setfield", fields), graph.add("buffersink")).configure()
    graph.push(frame)
    marked = graph.pull()
    marked.time_base = frame.time_base
    return marked


def turn_video(path, a, b, c, d):
    """Sets the display matrix in a QuickTime file's track header."""
    data = bytearray(path.read_bytes())
    matrix = [n << 16 for n in (a, b, 0, c, d)]
    struct.pack_into(">5i", data, data.rindex(b"tkhd") + 44, *matrix)
    path.write_bytes(data)
