import ast
import json
import subprocess
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement

from tests.support import ROOT
from tools import notices
from tools.environment import SHIPPED
from tools.extension import PYTHONS, manifest_for, place_for, write_index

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
    assert set(manifest["permissions"]) == {"files", "network", "camera", "microphone", "clipboard"}
    assert manifest["copyright"]


def test_the_index_offers_each_python_only_the_zip_that_was_built_last(tmp_path):
    for version in ("0.9.0", "0.10.0"):
        for python in PYTHONS:
            tags = "cp{0}-cp{0}".format(python.replace(".", "")), "cp37-abi3", "py3-none"
            wheels = [f"./wheels/a-1-{tag}-any.whl" for tag in tags]
            with zipfile.ZipFile(place_for("linux-x64", python, tmp_path, version), "w") as archive:
                manifest = manifest_for("linux-x64", python, wheels, version)
                archive.writestr("blender_manifest.toml", manifest)
                archive.writestr("__init__.py", "")
    write_index(tmp_path)
    listed = json.loads((tmp_path / "index.json").read_text())["data"]
    assert sorted((one["python_versions"], one["archive_url"]) for one in listed) == [
        (["3.11"], "./cps_face-0.10.0-linux-x64.zip"),
        (["3.13"], "./cps_face-0.10.0-linux-x64-python3.13.zip"),
    ]
    assert len(list(tmp_path.glob("earlier/cps_face-0.9.0-*.zip"))) == 2


def test_no_installer_can_put_numpy_2_beside_a_blender_that_is_built_for_numpy_1():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    (numpy,) = (one for one in map(Requirement, extras["blender"]) if one.name == "numpy")
    assert "1.26.4" in numpy.specifier and "2.0" not in numpy.specifier
    assert [numpy.marker.evaluate({"python_version": v}) for v in ("3.11", "3.13")] == [True, False]


def wheel_of(folder, name, files):
    with zipfile.ZipFile(path := folder / f"{name}-py3-none-any.whl", "w") as archive:
        for file, content in files.items():
            archive.writestr(file, content)
    return path


def test_a_notice_gives_each_librarys_version_licence_and_source(tmp_path):
    ffmpeg = b"FFmpeg version 7.1.1\0libavutil license: LGPL version 3 or later\0--enable-libx264"
    files = {
        "av.libs/avutil-59-7a7ccc29eb93e5aa.dll": ffmpeg,
        "av.libs/libx265-169666e3.so.215": b"x265_api_get_215",
    }
    wheel = wheel_of(tmp_path, "av-15.1.0", files | {"av/.dylibs/libogg.0.dylib": b""})
    text = " ".join(notices.notice_for("a.zip", [wheel], "The face model").split())
    for words in (
        "The face model av 15.1.0",
        "FFmpeg, version 7.1.1 Licence: GPL-3.0-or-later Source: https://ffmpeg.org",
        "x265, version 4.1 Licence: GPL-2.0-or-later Source: https://",
        "libogg, as libogg.0.dylib Licence: BSD-3-Clause",
    ):
        assert words in text


def test_a_library_that_the_notice_does_not_know_stops_the_build(tmp_path):
    assert {name.replace("-", "_") for name in SHIPPED} == notices.KNOWN["wheels"].keys()
    with pytest.raises(notices.Unknown, match="libnew"):
        notices.notice_for("a.zip", [wheel_of(tmp_path, "av-1", {"av.libs/libnew.so.1": b""})], "")


def test_the_wheel_has_its_command_and_its_assets(tmp_path):
    """`make test-installed` runs it."""
    pytest.importorskip("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    with zipfile.ZipFile(*tmp_path.glob("*.whl")) as wheel:
        (commands,) = (name for name in wheel.namelist() if name.endswith("entry_points.txt"))
        assert b"cps-face = " in wheel.read(commands)
        assert "cps_face_addon/assets/NOTICE.txt" in wheel.namelist()
