"""Trying the face model that the preferences name."""

import bpy

from ..core.base.progress import Progress
from ..workflow.preferences import chosen_model
from ..workflow.runner import TaskOperator, status
from ..workflow.task import Task
from .polls import WhenIdle


class CPSFACE_OT_check_model(WhenIdle, TaskOperator, bpy.types.Operator):
    """Load the face model now, and work out its units, landmarks and regions"""

    bl_idname = "cps_face.check_model"
    bl_label = "Check Model"
    bl_options = set[str]()

    def task(self, _context: bpy.types.Context) -> Task:
        chosen, status.model = chosen_model(), ""

        def work(progress: Progress) -> str:
            from ..core.face.user_models.cache import load_model

            model = load_model(chosen.get("model"), chosen.get("blendshapes"), progress)
            return (
                f"{model.record['model'] if chosen else 'The built-in model'} is ready: "
                f"{model.identity.shape[2]} shape components and "
                f"{model.expression.shape[2]} expressions."
            )

        return Task(work, lambda summary: setattr(status, "model", summary))
