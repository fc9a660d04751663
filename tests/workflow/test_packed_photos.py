"""What a saved .blend gives away of its photos."""

import bpy

from tests.core.photo import writers as w
from tests.core.photo.test_stripping import SECRET, private_exif
from tests.workflow.sidebar import OPS, capture


def test_no_packed_picture_keeps_its_metadata(linear, tmp_path):
    def saved(name, light):
        data = w.pillow(w.srgb(light[:, ::-1].swapaxes(0, 1)), name[-4:], exif=private_exif())
        (tmp_path / name).write_bytes(data)
        return str(tmp_path / name)

    OPS.load_photo(filepath=saved("a.jpeg", linear))
    OPS.load_shot(shot="dark", filepath=saved("dark.tiff", linear / 99))
    OPS.load_shot(shot="mask", filepath=saved("mask.webp", (linear > 0.01) * 1.0))
    OPS.load_shot(
        shot="colour", filepath=saved("c.jpeg", linear.mean(2)[..., None] * (1, 0.7, 0.6))
    )
    OPS.add_photos(filepath=saved("b.jpeg", linear * 0.9))
    assert all((capture().dark, capture().mask, capture().colour, capture().more_photos))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), compress=False)
    assert SECRET not in (tmp_path / "a.blend").read_bytes()
