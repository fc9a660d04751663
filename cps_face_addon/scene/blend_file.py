"""Writing `face.blend` and `head.glb`, and leaving the open file as it was."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import bpy
from mathutils import Vector

from ..core.bake.head import BakedHead
from ..core.base.errors import InputError
from ..core.base.files import replacing
from ..core.base.progress import Progress
from ..core.display import backdrop, face_display, proxy_display
from ..core.result import Reconstruction
from . import placing, views
from .export import export_head
from .head import place_head
from .materials import packed_image
from .stage import Stage


def write_blend(
    result: Reconstruction, head: BakedHead | None, folder: Path, dense: bool = True
) -> None:
    """One scene, in which rendering gives the photo back. A head takes the face's place, and
    can do without that `dense` mesh.
    """
    proxy, scene = result.proxy, views.dark_scene("CPS Face")
    stage = Stage.create(scene, Path(result.capture.name).stem)
    try:
        stage.centre_on(proxy.centre.tolist())
        photo = packed_image(stage.label("photo"), backdrop(result.capture.image))
        placing.place_camera(stage, scene, proxy.camera, photo)
        placing.place_proxy(stage, proxy_display(proxy))
        placing.place_lamps(stage, result.rig, Vector(proxy.centre))
        light = True
        if dense:
            face = face_display(result.surface, Progress())
            placing.place_face(stage, face, result.rig.response.gloss)
            light = len(face.full.vertices) > views.HEAVY_VERTICES
        views.show(stage, "albedo", not light, proxy=False)
        views.render_from(stage, scene, proxy.camera.width, proxy.camera.height)
        scene.cycles.diffuse_bounces = 0  # the albedo already holds the light that bounced
        if head:
            place_head(stage, head)
            views.put_faces_aside(stage, scene)
            export_head(stage, bpy.context.scene, folder / "head.glb")
        save_scene(scene, folder / "face.blend")
    finally:
        stage.remove()
        bpy.data.batch_remove([scene, scene.world])


def save_scene(scene: bpy.types.Scene, path: Path, relative: bool = False) -> None:
    """A .blend with this scene alone. `relative` says that its paths are already right for it."""
    scene.view_layers[0].update()  # Blender cannot copy a scene whose layers are stale
    bpy.data.libraries.write(
        str(path.absolute()), {scene}, path_remap="NONE" if relative else "ABSOLUTE"
    )
    _add_interface(path)


def _add_interface(path: Path) -> None:
    """What `libraries.write` saves has no windows: it opens with a warning, and far from the face.

    Only saving a whole session cures that, and this one is the user's. So another Blender does it.
    If that fails, the file stays as it is, which is complete.
    """
    script = str(Path(__file__).with_name("blend_interface.py"))
    program = [bpy.app.binary_path, "-b", "--factory-startup", "--python", script, "--"]
    command = program if bpy.app.binary_path else [sys.executable, "-P", script]
    with suppress(InputError), replacing(path) as finished:
        subprocess.run(
            [*command, path.absolute(), finished.absolute()], capture_output=True, check=False
        )
