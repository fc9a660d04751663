"""Adding CPS Face to Blender. Nothing heavy loads until the first job."""

from collections.abc import Callable
from typing import Any

import bpy

from .operators import (
    bake,
    character,
    models,
    more_photos,
    overlay,
    page,
    photo,
    points,
    result,
    rig,
    steps,
    synthetic,
    takes,
    watch,
)
from .panels import bake as bake_panels
from .panels import capture as capture_panels
from .panels import character as character_panels
from .panels import export as export_panels
from .panels import face as face_panels
from .panels import preferences
from .panels import shot as shot_panels
from .panels import steps as step_panels
from .panels import synthetic as test_panels
from .panels import takes as take_panels
from .panels import watch as watch_panels
from .workflow import memory, preview, properties, runner

MODULES = (
    properties,
    photo,
    more_photos,
    steps,
    points,
    rig,
    result,
    bake,
    character,
    models,
    preferences,
    takes,
    synthetic,
    watch,
    page,
    capture_panels,  # the panels stand in this order
    face_panels,
    bake_panels,
    character_panels,
    export_panels,
    shot_panels,
    step_panels,
    watch_panels,
    take_panels,
    test_panels,
)
CLASSES = [cls for module in MODULES for cls in module.CLASSES]
_commands: list[Any] = []


@bpy.app.handlers.persistent
def _stop(*_: Any) -> None:
    runner.cancel()
    runner.status.error, runner.status.moves = "", ()
    overlay.hide()
    watch.stop()
    memory.forget()


@bpy.app.handlers.persistent
def _clear_preview(*_: Any) -> None:
    preview.clear()


_HANDLERS = {
    "load_pre": _stop,
    **dict.fromkeys(
        ("save_pre", "load_post", "undo_pre", "undo_post", "redo_pre", "redo_post"), _clear_preview
    ),
}


def register(main: Callable[[list[str]], int]) -> None:
    """`main` becomes Blender's command `cps_face`."""
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.Scene.cps_face = bpy.props.PointerProperty(type=properties.CPSFACE_PG_scene)
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).append(handler)
    _commands.append(bpy.utils.register_cli_command("cps_face", main))


def unregister() -> None:
    _stop()
    bpy.utils.unregister_cli_command(_commands.pop())
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).remove(handler)
    del bpy.types.Scene.cps_face
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
