"""Trying the face model that the preferences name."""

import bpy

from ..core.progress import Progress
from ..scene.preferences import chosen_model
from ..scene.tasks import Task
from .polls import WhenIdle
from .runner import TaskOperator, status


class CPSFACE_OT_check_model(WhenIdle, TaskOperator, bpy.types.Operator):
    """Load the face model now, and work out its units, landmarks and regions"""

    bl_idname = "cps_face.check_model"
    bl_label = "Check Model"
    bl_options = set[str]()

    def task(self, _context: bpy.types.Context) -> Task:
        chosen, status.model = chosen_model(), ""

        def work(progress: Progress) -> str:
            from ..core.other_models.loading import load_model

            model = load_model(chosen.get("model"), chosen.get("blendshapes"), progress)
            return (
                f"{model.record['model'] if chosen else 'The built-in model'} is ready: "
                f"{model.identity.shape[2]} shape components and "
                f"{model.expression.shape[2]} expressions."
            )

        return Task(work, lambda summary: setattr(status, "model", summary))


CLASSES = (CPSFACE_OT_check_model,)
