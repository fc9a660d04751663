"""Writing `face.blend`, and leaving the open file as it was."""

from pathlib import Path

import bpy
from mathutils import Vector

from ..core.display import backdrop, face_display, proxy_display
from ..core.progress import Progress
from ..core.result import Reconstruction
from . import placing, views
from .compat import node_of, node_tree
from .materials import packed_image
from .stage import Stage


def write_blend(result: Reconstruction, path: Path) -> None:
    """One scene, set up so that rendering it gives the photo back."""
    proxy, face = result.proxy, face_display(result.surface, Progress())
    scene, world = bpy.data.scenes.new("CPS Face"), bpy.data.worlds.new("CPS Face")
    stage = Stage.create(scene, Path(result.capture.name).stem)
    try:
        stage.centre_on(proxy.centre.tolist())
        photo = packed_image(stage.label("photo"), backdrop(result.capture.image))
        placing.place_camera(stage, scene, proxy.camera, photo)
        placing.place_proxy(stage, proxy_display(proxy))
        placing.place_lamps(stage, result.rig, Vector(proxy.centre))
        placing.place_face(stage, face, result.rig.response.gloss)
        views.show(stage, "albedo", len(face.full.vertices) <= views.HEAVY_VERTICES, proxy=False)
        views.render_from(stage, scene, proxy.camera.width, proxy.camera.height)
        node_of(node_tree(world), "BACKGROUND").inputs["Color"].default_value = (0, 0, 0, 1)
        scene.world, scene.view_settings.view_transform = world, "Standard"
        scene.render.engine = "CYCLES"
        scene.view_layers[0].update()  # Blender cannot copy a scene whose layers are stale
        bpy.data.libraries.write(str(path.resolve()), {scene})
    finally:
        stage.remove()
        bpy.data.batch_remove([scene, world])
