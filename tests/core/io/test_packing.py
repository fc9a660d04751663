import struct

import cv2
import imagecodecs
import numpy as np
import pytest

from cps_face_addon.core.io import zstd
from cps_face_addon.core.io.png_writer import encode_png


@pytest.mark.parametrize("kind", ["u1", "u2"])
@pytest.mark.parametrize("shape", [(1, 1), (5, 7), (5, 7, 3), (6, 4, 4)])
def test_libpng_reads_back_every_kind_of_picture(kind, shape):
    picture = np.random.default_rng(0).integers(0, 65536, shape).astype(kind)[:, ::-1]
    assert np.array_equal(imagecodecs.png_decode(encode_png(picture)), picture)


def test_opencv_reads_a_large_map_without_a_complaint(capfd):
    picture = np.random.default_rng(0).integers(0, 65536, (2200, 2200), "u2")
    data = np.frombuffer(encode_png(picture), "u1")
    assert np.array_equal(cv2.imdecode(data, cv2.IMREAD_UNCHANGED), picture)
    assert "too large" not in capfd.readouterr().err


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
