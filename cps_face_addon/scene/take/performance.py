"""Writing an animated head's `take.blend` and `head.glb`."""

from contextlib import ExitStack
from pathlib import Path

import bpy

from ...core.base.native import no_native_messages
from ...core.take.performance.heads import Performance
from ..blender.compat import node_of
from ..blender.importing import passing_data
from ..blender.overrides import overridden
from ..character.reading import Cast
from ..export.saving import save_scene
from ..head.placing import remove_head
from ..head.studio import studio_look
from ..stage import viewport
from ..stage.stage import HEAD, Stage
from .exporting import export_take
from .playing import place_take

BLEND = "take.blend"


def write_performance(
    found: Performance, draft: Path, name: str, studio: bool = False, cast: Cast | None = None
) -> None:
    """Into a `draft` folder. The open file is left as it was."""
    scene = viewport.dark_scene("CPS Face take")
    world = scene.world
    node_of(world.node_tree, "BACKGROUND").inputs["Color"].default_value = (0.8, 0.8, 0.8, 1)
    stage, before = Stage.create(scene, name), {*bpy.data.sounds, *bpy.data.node_groups}
    extras = ExitStack()
    try:
        if cast:
            extras.enter_context(passing_data())
        viewport.set_rate(scene, found.rate)
        scene.sync_mode = "AUDIO_SYNC"  # a viewport that is too slow drops frames
        with no_native_messages():  # of paths that are right only from the file's final place
            place_take(stage, scene, found, found.folder.parent, cast)
        viewport.render_from(stage, scene, found.camera.width, found.camera.height)
        # Exporters work in the open scene, and take their timing from it.
        timing = {"fps": scene.render.fps, "fps_base": scene.render.fps_base}
        with overridden(bpy.context.scene.render, **timing):
            export_take(stage, bpy.context.scene, draft / "head.glb")
        if studio:
            extras.enter_context(studio_look(scene, stage.find(HEAD), turning=False))
        with no_native_messages():
            save_scene(scene, draft / BLEND, relative=True)
    finally:
        extras.close()
        if head := stage.find(HEAD):
            remove_head(head)
        stage.remove()
        bpy.data.batch_remove([scene, world, *{*bpy.data.sounds, *bpy.data.node_groups} - before])
