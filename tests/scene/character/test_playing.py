"""Apply Take, on a character that was never ours."""

import bpy
import pytest

import cps_face_addon
from cps_face_addon import InputError
from cps_face_addon.core.character.spelling import arkit_name
from cps_face_addon.scene.blender.bones import edit_bones
from cps_face_addon.scene.blender.compat import fcurves_of
from tests.core.take.test_recording import NAMES, written


@pytest.mark.parametrize("name", NAMES)
def test_the_usual_spellings_are_known(name):
    short = name.replace("Left", "_L").replace("Right", "_R")
    for spelling in (name, name[0].upper() + name[1:], short, f"blendShape1.{short}", name.lower()):
        assert arkit_name(spelling) == name
    assert arkit_name(f"{name}Fix") is None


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


VROID = ["Fcl_EYE_Close", "Fcl_EYE_Close_L", "Fcl_EYE_Close_R", "Fcl_MTH_A", "Fcl_MTH_Angry"]


@pytest.mark.parametrize(
    ("names", "wanted"),
    [
        (VROID, {"Fcl_EYE_Close_L": 0.5, "Fcl_MTH_A": 0.5}),
        (["Blink", "A", "O"], {"Blink": 0.25, "A": 0.5}),
        (["jawOpen", "viseme_aa", "vrc.blink_left"], {"jawOpen": 0.5, "vrc.blink_left": 0.5}),
    ],
)
def test_blinks_and_vowels_stand_in_for_keys_that_it_lacks(tmp_path, names, wanted):
    cube = bpy.data.objects["Cube"]
    keys = [cube.shape_key_add(name=name, from_mix=False) for name in ("Basis", *names)][1:]
    for key in keys:
        key.data[0].co.x, key.value = 2, 0
    cps_face_addon.apply_take(written(tmp_path / "a.csv"), cube)
    bpy.context.scene.frame_set(60)
    assert {key.name: key.value for key in keys if key.value} == pytest.approx(wanted, abs=1e-3)
