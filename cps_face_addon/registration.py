"""Adding CPS Face to Blender. Nothing heavy loads until the first job."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import bpy

from .operators import overlay, watch
from .workflow import memory, preview, properties, runner

# Each class of these whose name starts with CPSFACE_ is registered. The panels stand in this order.
MODULES = {
    "workflow": "properties",
    "operators": "photo more_photos steps points rig result bake character exporting models takes "
    "synthetic watch page",
    "panels": "preferences capture face bake character export shot steps watch takes synthetic",
}
CLASSES = [
    cls
    for package, modules in MODULES.items()
    for module in modules.split()
    for name, cls in vars(import_module(f".{package}.{module}", __package__)).items()
    if name.startswith("CPSFACE_")
]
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
