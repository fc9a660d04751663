"""Correcting the times in a binary glTF file."""

import json
import struct
from pathlib import Path

import numpy as np

_HEADER, _CHUNK = struct.Struct("<4sII"), struct.Struct("<I4s")


def stretch_time(path: Path, factor: float) -> None:
    """Multiplies the time of every key, in a file as Blender's exporter writes it."""
    data = path.read_bytes()
    start = _HEADER.size + _CHUNK.size
    end = start + _CHUNK.unpack_from(data, _HEADER.size)[0]
    content, binary = json.loads(data[start:end]), bytearray(data[end:])
    samplers = (s for animation in content.get("animations", ()) for s in animation["samplers"])
    for accessor in (content["accessors"][i] for i in {sampler["input"] for sampler in samplers}):
        view = content["bufferViews"][accessor["bufferView"]]
        offset = _CHUNK.size + view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
        times = np.frombuffer(binary, "<f4", accessor["count"], offset)
        times *= factor
        accessor["min"], accessor["max"] = [float(times[0])], [float(times[-1])]
    text = json.dumps(content, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    head = _HEADER.pack(b"glTF", 2, start + len(text) + len(binary))
    path.write_bytes(head + _CHUNK.pack(len(text), b"JSON") + text + binary)
