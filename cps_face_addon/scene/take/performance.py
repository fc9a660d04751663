"""Writing an animated head's `take.blend` and its exports."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy

from ...core.base.native import no_native_messages
from ...core.take.performance.heads import Performance
from ...core.take.performance.runs import POINTS
from ..blender.compat import node_of
from ..blender.importing import passing_data
from ..blender.offsets import CACHE
from ..blender.overrides import overridden
from ..character.reading import Cast
from ..export.exporters import export_head
from ..export.saving import saving
from ..head.studio import studio_look
from ..stage import viewport
from ..stage.stage import HEAD, Stage
from .playing import place_take

BLEND = "take.blend"


def write_performance(
    found: Performance,
    draft: Path,
    name: str,
    studio: bool,
    cast: Cast | None,
    formats: Sequence[str],
) -> None:
    """Into a `draft` folder. The open file is left as it was."""
    # The messages are of paths that are right only from the file's final place.
    with passing_data(), no_native_messages(), ExitStack() as extras:
        scene = viewport.dark_scene("CPS Face take")
        background = node_of(scene.world.node_tree, "BACKGROUND")
        background.inputs["Color"].default_value = (0.8, 0.8, 0.8, 1)
        viewport.set_rate(scene, found.rate)
        scene.sync_mode = "AUDIO_SYNC"  # a viewport that is too slow drops frames
        place_take(stage := Stage.create(scene, name), scene, found, found.folder.parent, cast)
        viewport.render_from(stage, scene, found.camera.width, found.camera.height)
        head: Any = stage.find(HEAD)
        if studio:
            extras.enter_context(studio_look(scene, head, turning=False))
        # Exporters work in the open scene, and take their timing from it.
        timing = {"fps": scene.render.fps, "fps_base": scene.render.fps_base}
        with saving(scene, draft / BLEND, True), overridden(bpy.context.scene.render, **timing):
            head.modifiers[CACHE].filepath = str(found.folder / POINTS)
            for extension in formats:
                export_head(head, bpy.context.scene, draft / f"head.{extension}")
