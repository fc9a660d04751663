"""Putting the face, or a take, on the artist's own character."""

import bpy

from ..core.base.errors import InputError
from ..scene.blender.sources import absolute_path
from ..workflow import character_tasks
from ..workflow.runner import QuickOperator, TaskOperator
from ..workflow.task import Task
from .polls import WhenIdle, WithCapture


class _WithCharacter(WhenIdle):
    needs = WhenIdle.needs | {
        "Choose your character first": lambda context: context.scene.cps_face.character.mesh
    }


class CPSFACE_OT_put_onto(_WithCharacter, TaskOperator, bpy.types.Operator):
    """Give a copy of your character this face, with its maps and 52 shape keys"""

    bl_idname = "cps_face.put_onto"
    bl_label = "Put Face on Character"
    needs = _WithCharacter.needs | WithCapture.needs

    def task(self, context: bpy.types.Context) -> Task:
        return character_tasks.put_onto(context.scene)


class CPSFACE_OT_add_pins(_WithCharacter, TaskOperator, bpy.types.Operator):
    """Add empties to move onto the character's eyes, nose, mouth and chin, if it is misread"""

    bl_idname = "cps_face.add_pins"
    bl_label = "Add Pins"

    def task(self, context: bpy.types.Context) -> Task:
        return character_tasks.add_pins(context.scene)


class CPSFACE_OT_apply_take(_WithCharacter, QuickOperator, bpy.types.Operator):
    """Play a performance on your character's own ARKit keys, in a new action"""

    bl_idname = "cps_face.apply_take"
    bl_label = "Apply Take"
    bl_options = {"UNDO"}

    def act(self, context: bpy.types.Context) -> None:
        from ..core.take.recording import read_recording
        from ..scene.character.playing import apply_take

        panel = context.scene.cps_face.character
        if not (path := panel.take or context.scene.cps_face.take.out):
            raise InputError("There is no take. Choose its curves.csv, or animate a head first.")
        take = read_recording(absolute_path(path))
        eyes = (panel.right_eye_bone, panel.left_eye_bone)
        missing = apply_take(panel.mesh, take, context.scene, panel.head_bone, eyes)
        panel.notes = f"{panel.mesh.name} has no key for {', '.join(missing)}." if missing else ""
        if missing:
            self.report({"WARNING"}, panel.notes)
