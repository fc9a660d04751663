"""Under a studio's OpenColorIO config, whose scenes are in ACEScg."""

import json
import os
import subprocess
import sys

import cv2
import numpy as np

import cps_face_addon
from cps_face_addon.core.base.colour import srgb_to_linear
from tests.support import ROOT

SPEC = {"seed": 3, "tone": 0.6, "height": 300, "lamp_crosstalk": 0.1}
STUDIO = """
import json, os, sys
from pathlib import Path
import bpy, numpy as np
import cps_face_addon as cps
from cps_face_addon.scene.blender.colour import srgb_to_scene
from tests.workflow.sidebar import OPS, capture, load

def rendered(name):
    scene = bpy.context.scene
    scene.cycles.samples, scene.cycles.use_denoising = 8, False
    scene.render.filepath = str(out / name)
    bpy.ops.render.render(write_still=True)

photo, out, spec = Path(sys.argv[1]), Path(sys.argv[2]), json.loads(sys.argv[3])
assert srgb_to_scene()[0, 0] < 0.7
cps.synthesise(out / "case", cps.SceneSpec(**spec))
command = ["reconstruct", str(photo), "--out", str(out), "--quality", "preview"]
assert cps.main([*command, "--bake-size", "512"]) == 0
cps.register()
load(photo)
OPS.reconstruct()
spaces = {image.name: image.colorspace_settings.name for image in bpy.data.images}
bpy.ops.wm.open_mainfile(filepath=str(out / "face.blend"))
spaces |= {image.name: image.colorspace_settings.name for image in bpy.data.images}
for item in bpy.data.objects:
    if item.type == "MESH":
        item.hide_render = item.get("cps_face_role") != "face"
rendered("render.png")
(out / "spaces.json").write_text(json.dumps(spaces))
os._exit(0)
"""


def light_in(path):
    values = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)[..., 2::-1]
    return srgb_to_linear(values / np.iinfo(values.dtype).max)


def test_colours_come_out_as_under_blenders_own_config(photo, linear, truth, tmp_path):
    command = [sys.executable, "-c", STUDIO, photo, tmp_path, json.dumps(SPEC)]
    subprocess.run(command, cwd=ROOT, env=os.environ | {"OCIO": "ocio://default"}, check=True)
    spaces = json.loads((tmp_path / "spaces.json").read_text())
    for name, space in spaces.items():
        is_data = "head" in name and not name.endswith(("albedo", "under hair"))
        assert name in ("Render Result", "Viewer Node") or ("Raw" if is_data else "sRGB") in space
    assert len(spaces) > 8

    rendered, given = (
        cv2.blur(image, (5, 5))[truth.mask] for image in (light_in(tmp_path / "render.png"), linear)
    )
    assert (np.median(np.abs(rendered - given), 0) < 0.06 * given.mean(0)).all()

    cps_face_addon.synthesise(tmp_path / "plain", cps_face_addon.SceneSpec(**SPEC))
    studios, plain = (light_in(tmp_path / name / "capture.png") for name in ("case", "plain"))
    assert np.abs(studios - plain).mean() < 0.01 * plain.mean()
