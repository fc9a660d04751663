"""A sitting goes wherever a photo does."""

import json
import shutil

import bpy
import numpy as np
import pytest
from PIL import Image

import cps_face_addon as cps
from cps_face_addon.core.base.arrays import unit
from cps_face_addon.core.capture.server import PageServer
from cps_face_addon.core.jobs import animating
from cps_face_addon.core.photo.rig import shading
from cps_face_addon.core.photo.sitting_file import sitting_of
from cps_face_addon.operators import watch
from cps_face_addon.scene.stage.stage import LAMPS
from cps_face_addon.workflow import memory, state
from cps_face_addon.workflow.runner import status
from cps_face_addon.workflow.state import DONE, Stored
from tests.sitter import RIG, shot
from tests.support import QUICK, read, read_map, save_photo, wait_for
from tests.workflow.sidebar import OPS, capture, find, statuses

HEIGHT = 400


def pictures(folder, yaw=0, tint=1):
    """Three lit ones, and the dark one."""
    view = shot(yaw=yaw, height=HEIGHT)
    light = np.maximum(shading(RIG, view.position, view.normal), 0)
    light = np.dstack([light / np.percentile(light[view.face], 95), 0 * view.mask]) + 0.05
    paths = (folder / f"{name}.png" for name in ("a", "b", "c", "dark"))
    return [save_photo(p, view.albedo * tint * light[..., [i]]) for i, p in enumerate(paths)]


def packed(folder, **looks):
    return sitting_of(list(map(read, pictures(folder, **looks)))).data


def test_the_command_and_the_sidebar_make_one_face_in_its_own_colours(tmp_path, capfd):
    *lit, dark = paths = pictures(tmp_path)
    options = "--in-turn", "--dark", dark, "--quality", "preview", "--out", tmp_path / "face"
    assert cps.main(["reconstruct", *map(str, (*lit, *options))]) == 0
    assert "First lamp" in capfd.readouterr().out
    record = json.loads((tmp_path / "face/result.json").read_text())
    assert record["in_turn"] == ["a.png", "b.png", "c.png"] and record["image"] == "a.png"
    shown = np.asarray(Image.open(tmp_path / "face/preview.png"))[400:500, 100:500].astype(int)
    assert np.mean((shown[..., 0] > shown[..., 1]) & (shown[..., 1] > shown[..., 2])) > 0.9
    assert read_map(tmp_path / "face/position.exr").shape[0] == HEIGHT

    OPS.load_sitting(directory=str(tmp_path), files=[{"name": path.name} for path in paths])
    capture().quality = "preview"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    for path in paths:
        path.unlink()
    memory.forget()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    OPS.reconstruct()
    assert statuses() == [DONE] * 4 and capture().name == "a"
    for own, other in zip(
        Stored.of(capture()).records["lights"]["lights"], record["lights"], strict=True
    ):
        assert own["position"] == pytest.approx(other["position"], abs=0.002)
    assert all(tuple(find(role).data.color) == (1, 1, 1) for role in LAMPS)


def test_the_pages_two_sides_join_their_front_and_make_a_whole_head(tmp_path):
    page = PageServer(tmp_path / "shots")
    bpy.context.scene.cps_face.watch.quality = "preview"
    watch.start(bpy.context.scene, page.folder, page)
    front = page.save_sitting(packed(tmp_path)).name
    page.save_sitting(packed(tmp_path, tint=0), "left", front)
    last = page.save_sitting(packed(tmp_path, yaw=-28), "right", front).name
    wait_for(lambda: status.watch.inbox.waiting == 3)
    OPS.next_photo()
    capture().bake_size, capture().head.hair = "512", False
    while status.watch.has_work:
        OPS.next_photo()
    watch.stop()
    assert len(bpy.context.scene.cps_face.captures) == 1 and len(capture().more_photos) == 2
    assert list(state.statuses(capture()).values()) == [DONE] * 5
    assert page.items[last].state == "done" and len(Stored.of(capture()).left_out) == 1
    assert page.items[last].text.startswith("Blender has your head. A side is left out. No face")


def test_a_takes_head_is_made_in_the_colours_of_a_sitting(take, tracked, tmp_path, monkeypatch):
    def note(face, _size):
        skins.append(face.rig.skin)
        raise cps.Cancelled

    skins, tint = [], np.array([0.8, 1, 1.2])
    monkeypatch.setattr(animating.Views, "of", note)
    (tmp_path / "me.sitting").write_bytes(packed(tmp_path, tint=tint))
    out = shutil.copytree(tracked[1], tmp_path / "take")
    with pytest.raises(cps.Cancelled):
        cps.sequence(take, out, colour=tmp_path / "me.sitting", settings=QUICK)
    view = shot(height=HEIGHT)
    assert unit(skins[0]) == pytest.approx(
        unit(np.median(view.albedo[view.face], 0) * tint), abs=0.06
    )
