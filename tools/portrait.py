"""Makes `docs/images/head.jpg`: a test head, photographed, baked and rendered with Studio Look."""

import tempfile
from pathlib import Path

import bpy
import cv2
import numpy as np
from mathutils import Vector

import cps_face_addon
from cps_face_addon.scene.stage.companions import RIG, companions
from cps_face_addon.scene.stage.stage import HEAD, ROLE

SPEC = cps_face_addon.SceneSpec(
    seed=9, tone=0.5, height=1000, colouring=1, complexion=1, glossy_eyes=True
)
PICTURE = Path(__file__).parents[1] / "docs/images/head.jpg"
SIZE, SAMPLES = (440, 550), 8
POSE = {
    "relax": (0, -0.01, 0),
    "gaze": (0.075, 0.01, 0),
    "chin": (0, -0.008, 0),
    "corner.L": (0, 0.007, 0),
    "corner.R": (0, 0.006, 0),
    "cheek.L": (0, 0.004, 0),
    "cheek.R": (0, 0.004, 0),
    "brow.L": (0, 0.006, 0),
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (case,) = cps_face_addon.synthesise(Path(folder, "case"), SPEC)
        cps_face_addon.reconstruct(case / "capture.png", folder, studio=True)
        bpy.ops.wm.open_mainfile(filepath=str(Path(folder, "face.blend")))
        scene, shots = bpy.context.scene, []
        head = next(item for item in bpy.data.objects if item.get(ROLE) == HEAD)
        bones, camera, render = companions(head)[RIG].pose.bones, scene.camera, scene.render
        render.resolution_x, render.resolution_y, render.filepath = (
            *SIZE,
            str(Path(folder, "a.png")),
        )
        scene.cycles.samples, camera.data.lens = SAMPLES, 125
        scene.render.use_persistent_data = True

        def shoot() -> None:
            bpy.ops.render.render(write_still=True)
            shots.append(cv2.imread(render.filepath))

        shoot()
        for name, move in POSE.items():
            bones[name].location = move
        bones["cps_head"].rotation_euler.y = 0.42
        shoot()
        eye = head.matrix_world @ (bones["cps_eye.L"].head + Vector((0, -0.01, 0.006)))
        aim = camera.parent.matrix_world.inverted() @ eye - camera.location
        camera.rotation_euler, camera.data.lens = aim.to_track_quat("-Z", "Y").to_euler(), 460
        shoot()
    cv2.imwrite(str(PICTURE), np.hstack(shots), (cv2.IMWRITE_JPEG_QUALITY, 88))


if __name__ == "__main__":
    main()
