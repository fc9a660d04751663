"""A copy of a character that depends on nothing of the original's that we change."""

from typing import Any

import bpy

from .reading import Cast


def copy_cast(cast: Cast, collection: bpy.types.Collection) -> dict[Any, Any]:
    """Each object and its data, by the original."""
    copies: dict[Any, Any] = {}
    for item in cast.objects:
        copies[item] = own = copied(item, cast)
        if item.type in ("MESH", "ARMATURE"):
            copies[item.data] = own.data = copied(item.data, cast)
            if keys := getattr(item.data, "shape_keys", None):
                copies[keys] = own.data.shape_keys
        collection.objects.link(own)
    for own in (copies[item] for item in cast.objects):
        inverse, place = own.matrix_parent_inverse.copy(), own.matrix_world.copy()
        if own.parent in copies:
            kind, bone = own.parent_type, own.parent_bone
            own.parent = copies[own.parent]
            own.parent_type, own.parent_bone, own.matrix_parent_inverse = kind, bone, inverse
        elif own.parent:
            own.parent, own.matrix_world = None, place
        constraints = [
            c for owner in (own, *(own.pose.bones if own.pose else ())) for c in owner.constraints
        ]
        for setting in (
            *own.modifiers,
            *constraints,
            *(t for c in constraints for t in getattr(c, "targets", ())),
        ):
            _repoint(setting, copies)
    for block in copies.values():
        for curve in block.animation_data.drivers if block.animation_data else ():
            for target in (
                target for variable in curve.driver.variables for target in variable.targets
            ):
                target.id = copies.get(target.id, target.id)
    return copies


def copied(block: Any, cast: Cast) -> Any:
    """What was read from a file gives its name to the copy."""
    copy, name = block.copy(), block.get("cps_face_own_name", block.name)
    if cast.own_file:
        block.name, block["cps_face_own_name"] = f"~{name}", name
        copy.name = name
        copy.pop("cps_face_own_name", None)
    return copy


def _repoint(setting: Any, copies: dict[Any, Any]) -> None:
    for entry in setting.bl_rna.properties:
        if entry.type == "POINTER" and not entry.is_readonly:
            value = getattr(setting, entry.identifier)
            if isinstance(value, bpy.types.ID) and value in copies:
                setattr(setting, entry.identifier, copies[value])
