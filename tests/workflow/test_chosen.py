"""The sidebar's buttons, in a file that a command wrote."""

import bpy
import pytest

import cps_face_addon
from cps_face_addon import InputError
from cps_face_addon.core.results import display
from cps_face_addon.panels.export import CPSFACE_PT_opened
from cps_face_addon.scene.stage.stage import CAPTURED, HEAD, ROLE
from tests.scene.read_back import assert_same_points, imported, shapes_of
from tests.support import QUICK
from tests.workflow.sidebar import OPS

BUILT = {"fbx": True, "usdz": bpy.app.build_options.usd, "abc": bpy.app.build_options.alembic}
FORMATS = [name for name in BUILT if BUILT[name]]


@pytest.fixture(scope="module")
def written(photo, tmp_path_factory):
    """Its face counts as heavy, and so has its quads in a modifier."""
    out = tmp_path_factory.mktemp("written")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(display, "HEAVY_VERTICES", 100)
        cps_face_addon.reconstruct(photo, out, settings=QUICK, bake_size=512, export=FORMATS)
    return out


@pytest.fixture
def head(written):
    bpy.ops.wm.open_mainfile(filepath=str(written / "face.blend"))
    return next(item for item in bpy.data.objects if item.get(ROLE) == HEAD)


@pytest.mark.parametrize("earlier_release", [False, True])
def test_it_goes_to_rest_and_back(head, earlier_release):
    keys = head.data.shape_keys.key_blocks[1:]
    captured, mine = [key.value for key in keys], head.shape_key_add(name="my jawOpen")
    mine.value = 0.5
    if earlier_release:
        del head[CAPTURED]
    assert CPSFACE_PT_opened.poll(bpy.context) and any(captured)
    OPS.pose_head(pose="NEUTRAL")
    assert not any(key.value for key in keys) and mine.value == 0.5
    OPS.pose_head(pose="CAPTURED")
    assert [key.value for key in keys] == pytest.approx(captured)


@pytest.mark.parametrize("extension", FORMATS)
def test_the_command_and_the_button_export_the_head(written, head, tmp_path, extension):
    head.matrix_basis, head.parent = head.matrix_basis.Identity(4), None
    wanted = shapes_of(head, [1], modifiers=False)[0]
    values = {key.name: key.value for key in head.data.shape_keys.key_blocks}
    OPS.export_head(filepath=str(tmp_path / "head"), format=extension.upper())
    for folder in (tmp_path, written):
        found = imported(folder / f"head.{extension}")[0]
        if extension != "abc":
            assert len(found.data.shape_keys.key_blocks) == 53
            assert any(image.size[0] == 512 for image in bpy.data.images)
        for key in found.data.shape_keys.key_blocks if extension == "usdz" else ():
            key.value = values[key.name]  # the importer reads only those that are animated
        assert_same_points(shapes_of(found, [1])[0], wanted)


@pytest.mark.parametrize("extension", ["glb", "obj", "ply"])
def test_a_face_is_exported_with_the_quads_of_its_modifier(head, tmp_path, extension):
    face = next(item for item in bpy.data.objects if item.get(ROLE) == "face")
    count = len(face.data.vertices)
    OPS.export(filepath=str(tmp_path / f"a.{extension}"))
    found = imported(tmp_path / f"a.{extension}")[0]
    assert len(found.data.polygons) > 0.9 * count and found.data.uv_layers
    assert extension != "glb" or found.active_material.name.endswith("albedo")


def test_an_unknown_format_is_refused_first(photo, tmp_path):
    with pytest.raises(InputError, match="no format 'dae'"):
        cps_face_addon.reconstruct(photo, tmp_path / "out", export=["FBX", ".dae"])
    assert not list(tmp_path.iterdir())
