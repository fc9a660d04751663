"""What Blender gets wrong or leaves out of a binary glTF file."""

import json
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_HEADER, _CHUNK = struct.Struct("<4sII"), struct.Struct("<I4s")
_PRESETS = {"blink", "blink_l", "blink_r", "blinkLeft", "blinkRight",
            *"aiueo", "aa", "ih", "ou", "ee", "oh"}  # fmt: skip


def vrm_presets(path: Path) -> Iterator[tuple[str, int, str]]:
    """A mesh's name, the number of one of its morph targets, and the blink or vowel that it is."""
    data, start = path.read_bytes(), _HEADER.size + _CHUNK.size
    content = json.loads(data[start : start + _CHUNK.unpack_from(data, _HEADER.size)[0]])
    first, later = (content.get("extensions", {}).get(name, {}) for name in ("VRM", "VRMC_vrm"))
    names = [mesh.get("name") or f"Mesh_{index}" for index, mesh in enumerate(content["meshes"])]
    for group in first.get("blendShapeMaster", {}).get("blendShapeGroups", ()):
        for bind in group.get("binds", ()) if group.get("presetName") in _PRESETS else ():
            yield names[bind["mesh"]], bind["index"], group["presetName"]
    for preset, own in later.get("expressions", {}).get("preset", {}).items():
        for bind in own.get("morphTargetBinds", ()) if preset in _PRESETS else ():
            yield names[content["nodes"][bind["node"]]["mesh"]], bind["index"], preset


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
