"""Makes `docs/images/head.jpg`: a test head, photographed, baked and rendered with Studio Look."""

import tempfile
from pathlib import Path

import bpy
import cv2
import numpy as np

import cps_face_addon
from cps_face_addon.scene.stage.companions import RIG, companions
from cps_face_addon.scene.stage.stage import HEAD, ROLE

SPEC = cps_face_addon.SceneSpec(
    seed=52, tone=0.6, height=1000, hairstyle="bob", wall=0.4, complexion=1, colouring=0.6
)
PICTURE = Path(__file__).parents[1] / "docs/images/head.jpg"
SIZE, SAMPLES, LENS_MM = (500, 600), 10, 88
SHIFT, STOPS = 0.03, 0.55  # of the camera to the right, and of its exposure
FACE = slice(50, 920), slice(12, 737)  # in the photo
TURN = -0.26  # radians
LAUGH = {  # by handle, the metres that it goes up
    "relax": -0.01,
    "chin": -0.0016,
    "corner.L": 0.0095,
    "corner.R": 0.009,
    "upper lip.L": 0.003,
    "upper lip.R": 0.003,
    "lower lip.L": -0.002,
    "lower lip.R": -0.002,
    "cheek.L": 0.003,
    "cheek.R": 0.003,
    "brow.L": 0.002,
    "brow.R": 0.002,
}


def picture(photo: Path, folder: Path) -> np.ndarray:
    """The photo, its head as captured, and that head turned and laughing."""
    cps_face_addon.reconstruct(photo, folder, studio=True)
    bpy.ops.wm.open_mainfile(filepath=str(folder / "face.blend"))
    scene = bpy.context.scene
    head = next(item for item in bpy.data.objects if item.get(ROLE) == HEAD)
    bones, camera, render = companions(head)[RIG].pose.bones, scene.camera, scene.render
    render.resolution_x, render.resolution_y = SIZE
    render.filepath, render.use_persistent_data = str(folder / "shot.png"), True
    scene.cycles.samples, camera.data.lens = SAMPLES, LENS_MM
    camera.data.shift_x, scene.view_settings.exposure = SHIFT, STOPS
    shots = [cv2.resize(cv2.imread(str(photo))[FACE], SIZE, interpolation=cv2.INTER_AREA)]

    def shoot() -> None:
        bpy.ops.render.render(write_still=True)
        shots.append(cv2.imread(render.filepath))

    shoot()
    for name, move in LAUGH.items():
        bones[name].location.y = move
    bones["cps_root"].rotation_euler.y, bones["gaze"].location.x = TURN, 0.1
    shoot()
    return np.hstack(shots)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (case,) = cps_face_addon.synthesise(Path(folder, "case"), SPEC)
        sheet = picture(case / "capture.png", Path(folder))
    cv2.imwrite(str(PICTURE), sheet, (cv2.IMWRITE_JPEG_QUALITY, 90))


if __name__ == "__main__":
    main()
