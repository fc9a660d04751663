"""What differs between Blender 4.2 and 5.x, and between the program and the bpy module."""

import atexit
import typing
from typing import Any

import bpy

NODES_ALWAYS_ON = bpy.app.version >= (5, 0)  # for materials and worlds
LAMP_NODES_ALWAYS_ON = bpy.app.version >= (5, 1)
HAS_SOUND = bpy.app.build_options.audaspace  # the bpy module of 4.2 has none
# Path properties must say that they understand `//`.
RELATIVE_PATH = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()


@atexit.register
def _let_bpy_go() -> None:
    """The bpy module stops its threads only when it is freed, and otherwise hangs the exit.

    scipy keeps `typing` alive, whose caches keep the glTF exporter's classes, which keep bpy.
    """
    for clear in getattr(typing, "_cleanups", ()):
        clear()


def operator_named(name: str) -> Any:
    """Such as `wm.obj_import`. None if this Blender lacks it."""
    group, operator = name.split(".")
    operators = getattr(bpy.ops, group)
    return getattr(operators, operator) if operator in dir(operators) else None


def node_tree(owner: Any) -> Any:
    """The shader nodes of a material, world or lamp."""
    if not (LAMP_NODES_ALWAYS_ON if isinstance(owner, bpy.types.Light) else NODES_ALWAYS_ON):
        owner.use_nodes = True
    return owner.node_tree


def use_multilayer_exr() -> dict[str, str]:
    """Image settings, in the order in which to make them."""
    media = {"media_type": "MULTI_LAYER_IMAGE"} if bpy.app.version >= (5, 0) else {}
    return media | {"file_format": "OPEN_EXR_MULTILAYER"}


def node_of(tree: Any, kind: str) -> Any:
    """By type, because Blender may translate a new node's name."""
    return next(node for node in tree.nodes if node.type == kind)


def deprecated(owner: Any) -> set[str]:
    """Its properties that do nothing any more, and warn when they are read."""
    entries = owner.bl_rna.properties
    return {entry.identifier for entry in entries if getattr(entry, "is_deprecated", False)}


def modifier_inputs(modifier: Any) -> list[Any]:
    """The values that a Geometry Nodes modifier gives its group. Older Blenders hold them as
    custom properties.
    """
    if not hasattr(modifier, "properties"):
        return [value for value in modifier.values() if not hasattr(value, "keys")]
    inputs = modifier.properties.inputs
    sockets = (e.identifier for e in inputs.bl_rna.properties if e.identifier != "rna_type")
    names = "value", "type", "attribute_name"
    return [getattr(getattr(inputs, socket), name, None) for socket in sockets for name in names]


def sound_strips(scene: bpy.types.Scene) -> Any:
    editor = scene.sequence_editor or scene.sequence_editor_create()
    return editor.strips if hasattr(editor, "strips") else editor.sequences


def fcurves_of(owner: Any) -> list[bpy.types.FCurve]:
    """Of its action. From 4.4 on that may hold those of others too, in slots."""
    data = owner.animation_data
    if not (data and data.action):
        return []
    if bpy.app.version < (4, 4):
        return list(data.action.fcurves)
    bags = (bag for layer in data.action.layers for s in layer.strips for bag in s.channelbags)
    return [curve for bag in bags if bag.slot == data.action_slot for curve in bag.fcurves]


def assign_action(owner: Any, action: bpy.types.Action | None, slot: Any = None) -> None:
    """From 4.4 on, an action plays through one of its slots."""
    data = owner.animation_data_create()
    data.action = action
    if action and slot:
        data.action_slot = slot
