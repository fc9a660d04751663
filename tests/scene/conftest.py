import subprocess
import sys

import bpy
import pytest

import cps_face_addon
from cps_face_addon.scene.stage.stage import HEAD, ROLE
from tests.support import ROOT
from tests.workflow.conftest import blender  # noqa: F401
from tests.workflow.sidebar import OPS, capture, find, load


@pytest.fixture(scope="session")
def baked(tmp_path_factory):
    """From a process of its own, which must also end: glTF export once kept bpy from exiting."""
    folder = tmp_path_factory.mktemp("baked")
    spec = cps_face_addon.SceneSpec(seed=5, tone=0.5, height=900, yaw=-8, expression="open")
    cps_face_addon.synthesise(folder / "case", spec)
    command = ["reconstruct", folder / "case/capture.png", "--out", folder, "--bake"]
    subprocess.run(
        [sys.executable, "-m", "cps_face_addon", *command], cwd=ROOT, check=True, timeout=300
    )
    return folder


@pytest.fixture
def head(baked):
    bpy.ops.wm.open_mainfile(filepath=str(baked / "face.blend"))
    return next(item for item in bpy.data.objects if item.get(ROLE) == HEAD)


@pytest.fixture(scope="session")
def baked_file(photo, tmp_path_factory):
    bpy.ops.wm.read_homefile(use_empty=True)
    cps_face_addon.register()
    load(photo)
    capture().bake_size = "512"
    OPS.bake()
    bpy.ops.wm.save_as_mainfile(filepath=str(path := tmp_path_factory.mktemp("head") / "a.blend"))
    cps_face_addon.unregister()
    return path


@pytest.fixture
def sidebar_head(baked_file):
    bpy.ops.wm.open_mainfile(filepath=str(baked_file))
    return find(HEAD)
