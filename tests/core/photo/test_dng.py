"""Each step of the DNG specification, by the values that come out and not only their ratios."""

import struct

import numpy as np
import pytest

from cps_face_addon.core.base.files import File
from cps_face_addon.core.lab.synthetic.cameras import bayer
from cps_face_addon.core.photo.formats import decode
from tests.core.photo import phone_files as p
from tests.support import SHARED, needs_shared, read

Y, X = np.mgrid[0:1:96j, 0:1:128j]
LIGHT = np.dstack([0.1 + 0.3 * X, 0.1 + 0.3 * Y, 0.25 + 0.1 * np.sin(6 * X + 9 * Y)])
WHITE = 50717, "I", 1, 65535


def stored(light, white=65535):
    return np.round(light * white).astype("u2")


def assert_reads_as(data, light=LIGHT, within=0.004):
    values = decode(File("a.dng", data)).values / 65535
    assert values.shape == light.shape
    assert np.abs(values - light)[4:-4, 4:-4].max() < within


@pytest.mark.parametrize("bits", [10, 12, 14])
@pytest.mark.parametrize("mosaic", [False, True])
def test_a_stream_of_fewer_bits_reaches_the_white_level(bits, mosaic):
    values = stored(bayer(LIGHT) if mosaic else LIGHT, 2**bits - 1)
    for white in (65535, 2**bits - 1):
        assert_reads_as(p.dng_of(values, [(50717, "I", 1, white)], bitspersample=bits))


def test_a_stream_that_indexes_a_table_is_not_stretched():
    table = stored(np.linspace(0, 1, 1024) ** 2).tolist()
    tags = [WHITE, (50712, "H", 1024, table)]
    assert_reads_as(p.dng_of(stored(np.sqrt(LIGHT), 1023), tags, bitspersample=10))


@pytest.mark.parametrize("jxl", [True, False])
@pytest.mark.parametrize("mosaic", [False, True])
def test_fields_are_put_in_order_before_the_active_area_is_cut(mosaic, jxl):
    values = stored(bayer(LIGHT) if mosaic else LIGHT)
    values = np.pad(values, ((3, 5), (6, 2), *[(0, 0)] * (not mosaic)), constant_values=60000)
    values = np.vstack([values[0::2], values[1::2]])
    values = np.hstack([values[:, 0::3], values[:, 1::3], values[:, 2::3]])
    tags = [WHITE, (50975, "H", 1, 2), (52547, "H", 1, 3), (50829, "I", 4, (3, 6, 99, 134))]
    assert_reads_as(p.dng_of(values, tags, jxl))


@pytest.mark.parametrize("jxl", [True, False])
@pytest.mark.parametrize("mosaic", [False, True])
def test_a_gain_map_may_come_after_the_mosaic_is_filled_in(mosaic, jxl):
    gains = 1 + np.dstack([X, Y, 0.5 * X + 0.5 * Y])
    corners = gains[[0, -1]][:, [0, -1]]
    tags = [WHITE, p.opcode_list(3, p.gain_map(0, 0, 0, 3, 1, corners))]
    values = stored(bayer(LIGHT / gains) if mosaic else LIGHT / gains)
    assert_reads_as(p.dng_of(values, tags, jxl))


@pytest.mark.parametrize("jxl", [True, False])
def test_an_x_trans_mosaic_is_filled_in_and_gets_its_gain_map(jxl):
    rows = "GGRGGB", "GGBGGR", "BRGRBG", "GGBGGR", "GGRGGB", "RBGBRG"
    pattern, gains = [["RGB".index(colour) for colour in row] for row in rows], 1 + X[..., None]
    colours = np.tile(pattern, (16, 22))[:, :128, None]
    values = stored(np.take_along_axis(LIGHT / gains, colours, 2)[..., 0])
    tags = [WHITE, p.opcode_list(2, p.gain_map(0, 0, 0, 1, 1, gains[[0, -1]][:, [0, -1]]))]
    assert_reads_as(p.dng_of(values, tags, jxl, pattern), within=0.016)  # a pixel's change of blue


def test_a_radial_vignette_is_undone():
    squared = ((128 * (X - 0.4)) ** 2 + (96 * (Y - 0.5)) ** 2) / ((128 * 0.6) ** 2 + 48**2)
    gain = 1 + 0.5 * squared + 0.2 * squared**2
    opcode = struct.pack(">4I7d", 3, 0x01030000, 0, 56, 0.5, 0.2, 0, 0, 0, 0.4, 0.5)
    assert_reads_as(p.dng_of(stored(LIGHT / gain[..., None]), [WHITE, p.opcode_list(3, opcode)]))


def test_a_table_and_a_polynomial_apply_to_their_planes():
    def opcode(code, plane, planes, count, numbers):
        body = struct.pack(">9I", 0, 0, 96, 128, plane, planes, 1, 1, count) + numbers.tobytes()
        return struct.pack(">4I", code, 0x01030000, 0, len(body)) + body

    halving = opcode(7, 0, 1, 65536, (np.arange(65536) // 2).astype(">u2"))
    squaring = opcode(8, 1, 2, 2, np.array([0, 0, 1], ">f8"))
    values = stored(np.dstack([2 * LIGHT[..., 0], np.sqrt(LIGHT[..., 1:])]))
    assert_reads_as(p.dng_of(values, [WHITE, p.opcode_list(2, halving, squaring)]))


def test_each_plane_and_each_site_has_its_own_levels():
    black, white = np.array([500, 4000, 9000]), np.array([30000, 45000, 60000])
    tags = [(50714, "I", 3, black.tolist()), (50717, "I", 3, white.tolist())]
    assert_reads_as(p.dng_of(stored(black + LIGHT * (white - black), 1), tags))
    sites, rows = np.array([[100, 900], [1700, 2500]]), np.arange(96) % 3 * 400
    values = np.tile(sites, (48, 64)) + rows[:, None] + bayer(LIGHT) * (65535 - 2500 - 800)
    steps = [number for row in rows.tolist() for number in (row, 1)]
    tags = [WHITE, (50713, "H", 2, (2, 2)), (50714, "I", 4, sites.ravel().tolist())]
    assert_reads_as(p.dng_of(stored(values, 1), [*tags, (50716, "2i", 96, steps)]))


@needs_shared
def test_the_ten_bit_sample_has_its_full_brightness():
    assert decode(read(SHARED / "files/proraw-10bit.dng")).values.max() == 65535
