import shutil
import time

import bpy
import numpy as np
import pytest

import cps_face_addon
from cps_face_addon.core.solve import pipeline
from cps_face_addon.operators import watch
from cps_face_addon.workflow.runner import status
from cps_face_addon.workflow.state import DONE, MISSING, Stored
from tests.support import save_photo
from tests.workflow.sidebar import OPS, calls_to, capture, census, statuses


def arrive():
    deadline = time.monotonic() + 60
    while not status.watch.has_work:
        assert time.monotonic() < deadline
        time.sleep(0.02)


def lamps():
    return [lamp["position"] for lamp in Stored.of(capture()).records["lights"]["lights"]]


def test_each_photo_gets_the_last_ones_rig_and_a_bad_one_is_skipped(
    reconstructed, photo, linear, tmp_path, monkeypatch
):
    calls, panel = calls_to(monkeypatch, pipeline, "estimate_lights"), bpy.context.scene.cps_face
    capture().detail, panel.watch.quality, first = 1.5, "preview", lamps()
    shutil.copy(photo, tmp_path / "before.png")
    OPS.watch_folder(directory=str(tmp_path))
    assert OPS.next_photo() == {"CANCELLED"}

    before = census()
    save_photo(tmp_path / "misfire.png", linear * (1, 1, 0))
    arrive()
    with pytest.raises(RuntimeError, match=r"misfire.png was skipped.*blue lamp does not light"):
        OPS.next_photo()
    assert census() == before and list(status.watch.skipped) == ["misfire.png"]

    (tmp_path / "lamps-off").mkdir()
    save_photo(tmp_path / "lamps-off/second.png", 0 * linear)
    save_photo(tmp_path / "second.png", np.roll(linear, 4, 1))
    arrive()
    OPS.next_photo()
    assert panel.captures.keys() == ["capture", "second"] and capture().dark
    assert statuses() == [DONE] * 4
    assert (capture().detail, capture().quality) == (1.5, "preview")
    assert calls[0][-1].rig.positions.tolist() == first

    panel.watch.quality, second = "full", lamps()
    shutil.copy(photo, tmp_path / "third.png")
    arrive()
    status.watch.next_task(in_two=True).run()
    assert calls[1][-1].rig.positions.tolist() == second
    assert statuses() == [DONE, DONE, DONE, MISSING]
    assert status.watch.next_task().preview
    assert not status.watch.has_work


@pytest.mark.parametrize(
    "end",
    [
        lambda: OPS.stop_watching(),
        lambda: bpy.ops.wm.read_homefile(use_factory_startup=True),
        lambda: (cps_face_addon.unregister(), cps_face_addon.register()),
    ],
)
def test_a_watch_outlives_undo_and_ends_with_its_file_or_the_add_on(tmp_path, end):
    bpy.ops.ed.undo_push()
    OPS.watch_folder(directory=str(tmp_path))
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    assert OPS.next_photo() == {"CANCELLED"}
    thread = status.watch.thread
    end()
    thread.join(60)
    assert not (status.watch or thread.is_alive() or bpy.app.timers.is_registered(watch._tick))


def test_a_watch_needs_its_folder_and_its_scene(tmp_path):
    for folder, why in (("", "Choose the folder"), (tmp_path / "none", "Cannot read the folder")):
        with pytest.raises(RuntimeError, match=why):
            OPS.watch_folder(directory=str(folder))
    scene = bpy.data.scenes.new("Shoot")
    with bpy.context.temp_override(scene=scene):
        OPS.watch_folder(directory=str(tmp_path))
    bpy.data.scenes.remove(scene)
    with pytest.raises(RuntimeError, match="Start the watch again"):
        OPS.next_photo()
    assert status.watch is None
