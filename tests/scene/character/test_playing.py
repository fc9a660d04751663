"""Apply Take, on a character that was never ours."""

import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cps_face_addon
from cps_face_addon import InputError
from cps_face_addon.core.character.spelling import arkit_name
from cps_face_addon.core.take.performance.curves import live_link_rows
from cps_face_addon.core.take.recording import read_recording
from cps_face_addon.scene.blender.bones import edit_bones
from cps_face_addon.scene.blender.compat import fcurves_of
from tests.scene.head.test_head import ARKIT
from tests.support import SHARED, needs_shared

NAMES = sorted(ARKIT)


@pytest.mark.parametrize("name", NAMES)
def test_the_usual_spellings_are_known(name):
    short = name.replace("Left", "_L").replace("Right", "_R")
    for spelling in (name, name[0].upper() + name[1:], short, f"blendShape1.{short}", name.lower()):
        assert arkit_name(spelling) == name
    assert arkit_name(f"{name}Fix") is None


def written(path, rate=24, count=60):
    values = np.zeros((count, 52))
    for name in ("jawOpen", "eyeBlinkLeft", "eyeLookOutLeft"):
        values[:, NAMES.index(name)] = np.linspace(0, 0.5, count)
    turns = Rotation.from_euler("y", np.linspace(0, 0.3, count)[:, None]).as_matrix()
    path.write_text(live_link_rows(NAMES, values, turns, rate))
    return path


@pytest.mark.parametrize("rate", [12, 24, 29.97, 30, 50, 60, 120])
def test_our_curves_are_read_at_their_times(tmp_path, rate):
    take = read_recording(written(tmp_path / "curves.csv", rate, 300).parent)
    assert take.seconds == pytest.approx(np.arange(300) / rate, abs=1e-4)


def test_curves_that_a_spreadsheet_saved_are_the_same_and_a_torn_row_is_named(tmp_path):
    path = written(tmp_path / "a.csv")
    text, wanted = path.read_text(), read_recording(path)
    path.write_text("Take 1\n\n" + text.replace(",", ";").replace(".", ","), "utf-16")
    assert np.array_equal(read_recording(path).values["jawOpen"], wanted.values["jawOpen"])
    path.write_text(text[:-300])
    with pytest.raises(InputError, match="Line 61"):
        read_recording(path)


@needs_shared
def test_a_real_recording_is_read():
    take = read_recording(SHARED / "take/live-link-face.csv")
    assert take.values.keys() == ARKIT and np.diff(take.seconds).max() < 0.1


def test_it_plays_keys_and_bones_in_new_actions_and_lists_what_is_missing(tmp_path):
    cube, scene = bpy.data.objects["Cube"], bpy.context.scene
    with pytest.raises(InputError, match="no shape key with an ARKit name"):
        cps_face_addon.apply_take(path := written(tmp_path / "a.csv"), cube)
    keys = [cube.shape_key_add(name=name) for name in ("Basis", "JawOpen", "eyeBlink_L")]
    keys[1].keyframe_insert("value", frame=5)
    old, old_curve = cube.data.shape_keys.animation_data.action, fcurves_of(cube.data.shape_keys)[0]
    cube.parent = rig = bpy.data.objects.new("Rig", bpy.data.armatures.new("Rig"))
    scene.collection.objects.link(rig)
    with edit_bones(rig) as bones:
        for name, tail in (("skull", (0.1, 0.2, 1)), ("eye", (0, -1, 0))):
            bones.new(name).tail = tail
    with pytest.raises(InputError, match="has the bones neck"):
        cps_face_addon.apply_take(path, cube, head_bone="neck")
    assert cube.data.shape_keys.animation_data.action == old
    panel = scene.cps_face.character
    panel.mesh, panel.take, panel.head_bone, panel.left_eye_bone = cube, str(path), "skull", "eye"
    bpy.ops.cps_face.apply_take()
    assert "mouthPucker" in panel.notes and "jawOpen" not in panel.notes
    assert old.users and len(old_curve.keyframe_points) == 1
    scene.frame_set(60)
    assert [key.value for key in keys[1:]] == pytest.approx([0.5, 0.5], abs=1e-3)
    for name, angle in (("skull", 0.3), ("eye", 0.301)):  # both to its own left
        turn = rig.pose.bones[name].matrix @ rig.data.bones[name].matrix_local.inverted()
        assert tuple(turn.to_euler()) == pytest.approx((0, 0, angle), abs=1e-3)
