import struct

import imagecodecs
import numpy as np

from cps_face_addon.core.io import zstd


def test_each_frame_of_a_compressed_file_is_found_by_its_table(tmp_path, monkeypatch):
    monkeypatch.setattr(zstd, "FRAME", 1000)
    content = np.random.default_rng(0).integers(0, 4, 40_500, "u1").tobytes()
    (tmp_path / "plain").write_bytes(content)
    zstd.compress_file(tmp_path / "plain", tmp_path / "packed")
    data = (tmp_path / "packed").read_bytes()
    assert len(data) < len(content) / 2
    assert struct.unpack("<IBI", data[-9:]) == (41, 0, 0x8F92EAB1)
    packed, plain = np.frombuffer(data[-9 - 8 * 41 : -9], "<u4").reshape(-1, 2).T.tolist()
    assert struct.unpack_from("<II", data, sum(packed)) == (0x184D2A5E, 8 * 41 + 9)
    ends = np.cumsum(packed).tolist()
    frames = [imagecodecs.zstd_decode(data[b - a : b]) for a, b in zip(packed, ends, strict=True)]
    assert list(map(len, frames)) == plain and b"".join(frames) == content
