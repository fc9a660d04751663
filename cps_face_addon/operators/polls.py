"""When operators can run, and why not."""

from typing import Any

import bpy

from ..workflow.runner import status
from ..workflow.state import active_capture, stage_of


def allowed(operator: Any, *checks: tuple[object, str]) -> bool:
    """Whether every check holds. The first that fails explains the disabled button."""
    for holds, reason in checks:
        if not holds:
            operator.poll_message_set(reason)
            return False
    return True


class WhenIdle:
    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return allowed(
            cls,
            (status.job is None, "Wait for the running job, or cancel it"),
            (context.mode == "OBJECT", "Switch to Object Mode first"),
        )


class WithCapture(WhenIdle):
    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return super().poll(context) and allowed(
            cls, (active_capture(context.scene), "Load a photo first")
        )


class WithObject(WithCapture):
    needs = ("camera", "Fit the proxy first, which brings the camera back")  # a role, and the cure

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        if not super().poll(context):
            return False
        stage, (role, cure) = stage_of(active_capture(context.scene)), cls.needs
        return allowed(cls, (stage and (stage.find(role) or stage.artists(role)), cure))
