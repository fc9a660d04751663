import ast
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

from tests.support import ROOT
from tools.extension import manifest_for

PACKAGE = ROOT / "cps_face_addon"


def test_the_package_never_imports_itself_by_name():
    """Blender loads it under another. `make lint` checks its layers."""
    trees = [ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")]
    nodes = (node for tree in trees for node in ast.walk(tree))
    imports = [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports and not [line for line in imports if "cps_face_addon" in line]


def test_enabling_loads_nothing_heavy():
    script = """
import os, sys, cps_face_addon
assert not {"bpy", "numpy"} & set(sys.modules)
import bpy
cps_face_addon.register()
assert not {"scipy", "cv2", "PIL"} & set(sys.modules)
cps_face_addon.unregister()
os._exit(0)  # the bpy 4.2 module crashes on exit after any property with an update function
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_a_zips_manifest_names_its_platform_and_wheels():
    manifest = tomllib.loads(manifest_for("windows-x64", "3.11", ["./wheels/a.whl"]))
    assert (manifest["platforms"], manifest["wheels"]) == (["windows-x64"], ["./wheels/a.whl"])
    assert manifest["blender_version_max"] == "5.1.0"
    assert set(manifest["permissions"]) == {"files"}


def test_the_wheel_works_outside_the_checkout(photo, tmp_path):
    pytest.importorskip("hatchling")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path)
    command = ["reconstruct", shutil.copy(photo, tmp_path), "--out", "face", "--quality", "preview"]
    subprocess.run(
        [sys.executable, "-E", "-m", "cps_face_addon", *command], cwd=tmp_path, check=True
    )
    assert (tmp_path / "face/face.ply").is_file()
    assert (tmp_path / "cps_face_addon/assets/NOTICE.txt").is_file()
