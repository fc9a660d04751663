"""Objects that belong to a head. They are its children, and go with it."""

from typing import Any

import bpy

from ..blender.tags import COMPANION, ROLE

SHOWN = "cps_face_shown"  # on those that show, and so hide with the head
RIG, CONTROLLED, CORRECTIVES = "rig", "control shapes", "correctives"


def add_companion(head: bpy.types.Object, part: str, data: Any, shown: bool = True) -> Any:
    name = f"{head.name.removesuffix(' baked head')} {part}"
    item = bpy.data.objects.new(name, data)
    item[COMPANION], item.parent, data[ROLE], data.name = part, head, "companion", name
    head[f"{COMPANION} {part}"] = item  # so that appending the head brings it
    for collection in head.users_collection:
        collection.objects.link(item)
    if shown:
        item[SHOWN] = True
    else:
        item.hide_viewport = item.hide_render = True
    return item


def companions(head: bpy.types.Object) -> dict[str, Any]:
    """One that the artist has deleted is still held by the head, but is in no collection."""
    return {
        own[COMPANION]: own for own in head.children if COMPANION in own and own.users_collection
    }


def set_hidden(head: bpy.types.Object, **hidden: bool) -> None:
    """Sets `hide_viewport` or `hide_render`. Only a change counts, so hair that the artist has
    hidden stays so while the head shows.
    """
    for name, value in hidden.items():
        if getattr(head, name) != value:
            for item in (head, *(own for own in companions(head).values() if SHOWN in own)):
                setattr(item, name, value)


def put_away(item: bpy.types.Object) -> None:
    """It no longer renders, and the outliner's eye brings it back."""
    set_hidden(item, hide_render=True)
    layers = (layer for scene in item.users_scene for layer in scene.view_layers)
    for layer in (layer for layer in layers if item.name in layer.objects):
        for own in (item, *companions(item).values()):
            own.hide_set(True, view_layer=layer)


def drive(
    owner: Any, path: str, expression: str, index: int = -1, /, **sources: tuple[Any, ...]
) -> None:
    """A source is a datablock and a path, or an armature, a bone and one of its local channels.

    Blender evaluates such plain arithmetic itself, with Python's auto-run off.
    """
    curve = owner.driver_add(path, index)
    curve.keyframe_points.clear()
    for name, (block, where, *channel) in sources.items():
        variable = curve.driver.variables.new()
        variable.name, variable.type = name, "TRANSFORMS" if channel else "SINGLE_PROP"
        target = variable.targets[0]
        if channel:
            target.id, target.bone_target = block, where
            target.transform_type, target.transform_space = channel[0], "LOCAL_SPACE"
        else:
            target.id_type = block.id_type
            target.id, target.data_path = block, where
    curve.driver.expression = expression


def key_value(item: bpy.types.Object, name: str) -> tuple[Any, str]:
    """As a source for `drive`. Blender writes a file badly if it reaches keys before their mesh."""
    return item.data, f'shape_keys.key_blocks["{name}"].value'
