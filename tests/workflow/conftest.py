import bpy
import pytest

import cps_face_addon


@pytest.fixture(autouse=True)
def blender():
    """Blender's default file, with its cube, camera and lamp, and CPS Face enabled."""
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    cps_face_addon.register()
    yield
    cps_face_addon.unregister()
