"""What several test files need."""

import ctypes
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

from cps_face_addon import Settings
from cps_face_addon.core.base.arrays import degrees_between, scatter, unit
from cps_face_addon.core.base.colour import linear_to_bytes
from cps_face_addon.core.base.files import File
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.face.model.skin import paint, skin_attributes
from cps_face_addon.core.face.proxy.proxy import Proxy
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.raster import rasterise, vertex_normals
from cps_face_addon.core.photo.rig import shading

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the folder ../shared is absent")
QUICK = Settings(focal_mm=84, quality="preview")
LAMPS = np.array([[0.0, 0.16, -0.30], [-0.14, -0.08, -0.30], [0.14, -0.08, -0.30]])


def known_proxy(seed=0, rotation=None, size=(360, 480), **expression):
    """A head 0.7 m away, whose landmarks are exact."""
    model, camera = builtin_model(), Camera.from_focal_mm(*size, 84)
    identity = 0.5 * np.random.default_rng(seed).standard_normal(model.identity.shape[2])
    pose = np.eye(3) if rotation is None else rotation, np.array([0, 0.01, -0.78])
    shape = identity, model.pose_expression(**expression)
    points = Proxy(model, camera, np.empty(0), *pose, *shape, "known").place(model.landmarks)
    return Proxy(model, camera, camera.project(points), *pose, *shape, "known")


def moving_head(step):
    turn = Rotation.from_euler("y", 2 * step, degrees=True).as_matrix()
    return known_proxy(rotation=turn, size=(270, 360), jawOpen=0.06 * step)


def shade(proxy, lamps=LAMPS, painted=True):
    """The paper's image equation on a proxy, without cast shadows, exposed to about 0.7."""
    model, vertices = proxy.model, proxy.vertices
    seen = rasterise(proxy.camera, vertices, model.triangles)
    normals = unit(seen.interpolate(vertex_normals(vertices, model.triangles)))
    light = np.maximum(shading(np.asarray(lamps), seen.interpolate(vertices), normals), 0)
    light *= paint(model, seen.interpolate(skin_attributes(model))) if painted else 1
    return scatter(0.7 * light / np.percentile(light, 99, axis=0), seen.mask).astype("f4")


def save_photo(path, linear):
    Image.fromarray(linear_to_bytes(linear)).save(path)
    return path


def read(path):
    return File.read(Path(path))


def read_map(path):
    return OpenEXR.File(str(path)).channels()["RGB"].pixels


def mean_angle(a, b, mask=None):
    both = a.any(-1) & b.any(-1) & (True if mask is None else mask)
    assert both.sum() > 1000
    return degrees_between(a[both], b[both]).mean()


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(process_id):
    if sys.platform == "win32":
        system, waiting = ctypes.windll.kernel32, 0x100000
        handle = system.OpenProcess(waiting, False, process_id)
        running = bool(handle) and system.WaitForSingleObject(handle, 0) != 0
        system.CloseHandle(handle)
        return running
    if sys.platform == "linux":
        try:
            return Path(f"/proc/{process_id}/stat").read_text().rpartition(") ")[2][0] != "Z"
        except OSError:
            return False
    return not subprocess.run(["ps", "-p", str(process_id)], capture_output=True).returncode
