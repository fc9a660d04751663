"""When operators can run, and why not."""

from collections.abc import Callable
from typing import Any

import bpy

from ..workflow.runner import status
from ..workflow.state import active_capture


class Needing:
    """`needs` are checks of the context, by their cures. The first that fails is shown."""

    needs: dict[str, Callable[[bpy.types.Context], object]] = {}

    @classmethod
    def poll(cls: Any, context: bpy.types.Context) -> bool:
        for cure, holds in cls.needs.items():
            if not holds(context):
                cls.poll_message_set(cure)
                return False
        return True


class WhenIdle(Needing):
    needs = {
        "Wait for the running job, or cancel it": lambda _context: status.job is None,
        "Switch to Object Mode first": lambda context: context.mode == "OBJECT",
    }


class WithCapture(Needing):
    needs = WhenIdle.needs | {"Load a photo first": lambda context: active_capture(context.scene)}
