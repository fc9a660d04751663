"""Exporting a take that is on the timeline."""

from functools import partial
from pathlib import Path

import bpy

from ...core.base.errors import InputError
from ..blender.overrides import overridden
from ..export.exporters import KEYED, assembly, export_head, export_objects
from ..stage.stage import HEAD, Stage

RANGE = "cps_face_frames"  # on a take's collection: its first and last frame


def export_take(stage: Stage, scene: bpy.types.Scene, path: Path) -> None:
    """The animated head if there is one, and else the moving grid. GLB and FBX take the head's pose
    and keys. Alembic, if the name ends in .abc, and USD take all of the motion.
    """
    alembic, keyed = path.suffix.lower() == ".abc", path.suffix.lower() in KEYED
    if not (keyed or (bpy.app.build_options.alembic if alembic else bpy.app.build_options.usd)):
        raise InputError(
            f"This Blender was built without {path.suffix} export. Use another format."
        )
    head, (first, last) = stage.artists(HEAD), stage.collection[RANGE]
    if (face := head or stage.artists("face")) is None:
        raise InputError("The take's face was deleted. Run the take again.")
    if keyed and not head:
        raise InputError(f"A {path.suffix} file needs a head. Press Animate Head first.")
    with overridden(scene, frame_start=first, frame_end=last):
        if keyed:
            export_head(stage, scene, path)
            return
        # With keys or a skin, USD's exporter would write no points of its own for each frame.
        usd = {"export_shapekeys": False, "export_armatures": False, "export_materials": False}
        exporter = (
            partial(bpy.ops.wm.alembic_export, start=first, end=last, as_background_job=False)
            if alembic
            else partial(bpy.ops.wm.usd_export, export_animation=True, **usd)
        )
        with assembly(face, centred=False) as items:
            export_objects(items, scene, path, exporter)
