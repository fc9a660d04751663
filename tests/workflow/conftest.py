import bpy
import pytest

import cps_face_addon
from tests.workflow.sidebar import OPS, load


@pytest.fixture(autouse=True)
def blender():
    """Blender's default file, with its cube, camera and lamp, and CPS Face enabled."""
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    cps_face_addon.register()
    yield
    cps_face_addon.unregister()


@pytest.fixture
def reconstructed(blender, photo, tmp_path_factory):
    """The default file with the photo reconstructed as a preview. It is made once, and reopened."""
    path = tmp_path_factory.getbasetemp() / "reconstructed.blend"
    if not path.exists():
        load(photo)
        OPS.reconstruct()
        bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True)
    bpy.ops.wm.open_mainfile(filepath=str(path))
