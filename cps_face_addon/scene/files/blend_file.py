"""Writing `face.blend` and the head's exports, and leaving the open file as it was."""

from contextlib import ExitStack
from pathlib import Path

import bpy
from mathutils import Vector

from ...core.character.baking import Baked
from ...core.head.baked_head import BakedHead
from ...core.results.display import FaceDisplay, backdrop, proxy_display
from ...core.settings import HEAVY_VERTICES
from ...core.solve.result import Reconstruction
from ..blender.importing import passing_data
from ..blender.materials import packed_image
from ..character.reading import Cast
from ..character.staging import place_character
from ..export.exporters import export_head
from ..export.saving import saving, started_early
from ..face import placing
from ..head.placing import place_head
from ..head.studio import studio_look
from ..stage import viewport
from ..stage.stage import Stage


def write_blend(
    result: Reconstruction,
    head: Baked | None,
    folder: Path,
    face: FaceDisplay | None,
    studio: bool = False,
    cast: Cast | None = None,
    formats: tuple[str, ...] = (),
) -> None:
    """One scene, in which rendering gives the photo back. A head takes the face's place, and
    can do without that dense `face`. A character is made from its `cast`.
    """
    with started_early(), passing_data(), ExitStack() as extras:
        proxy, scene = result.proxy, viewport.dark_scene("CPS Face")
        stage = Stage.create(scene, Path(result.capture.name).stem)
        stage.centre_on(proxy.centre.tolist())
        photo = packed_image(stage.label("photo"), backdrop(result.capture.picture))
        placing.place_camera(stage, scene, proxy.camera, photo)
        placing.place_proxy(stage, proxy_display(proxy))
        placing.place_lamps(stage, result.rig, Vector(proxy.centre))
        light = True
        if face:
            placing.place_face(stage, face, result.rig.response.gloss)
            light = len(face.full.vertices) > HEAVY_VERTICES
        viewport.show(stage, "albedo", not light, proxy=False)
        viewport.render_from(stage, scene, proxy.camera.width, proxy.camera.height)
        if head:
            if isinstance(head, BakedHead):
                item = place_head(stage, head)
            else:
                assert cast
                item = place_character(stage, cast, head)
            viewport.put_faces_aside(stage, scene)
            if studio:
                extras.enter_context(studio_look(scene, item))
        else:
            scene.cycles.diffuse_bounces = 0  # the albedo already holds the light that bounced
        with saving(scene, folder / "face.blend"):
            for extension in formats if head else ():
                export_head(item, bpy.context.scene, folder / f"head.{extension}")
