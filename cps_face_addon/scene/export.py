"""Exporting a capture's face or head with Blender's own exporters."""

from functools import partial
from pathlib import Path
from typing import Any

import bpy

from ..core.base.errors import InputError
from ..core.base.files import replacing
from ..core.base.native import no_native_messages
from .stage import HEAD, HELD, VIEWS, Stage

# By extension: the exporter, and its options beside the file and the collection.
EXPORTERS: dict[str, tuple[str, dict[str, Any]]] = {
    ".glb": ("export_scene.gltf", {"export_format": "GLB", "use_active_scene": True}),
    ".fbx": ("export_scene.fbx", {"path_mode": "COPY", "embed_textures": True}),
    ".obj": ("wm.obj_export", {"export_materials": False}),
    ".ply": ("wm.ply_export", {}),
    ".stl": ("wm.stl_export", {}),
}
ANIMATED: dict[str, dict[str, Any]] = {
    ".glb": {"export_animation_mode": "ACTIVE_ACTIONS"},
    ".fbx": {
        "bake_anim_use_all_actions": False,
        "bake_anim_use_nla_strips": False,
        "bake_anim_simplify_factor": 0,
    },
}


def export_face(stage: Stage, role: str, scene: bpy.types.Scene, path: Path) -> None:
    """Upright, centred and with its albedo, whatever the viewport shows."""
    face = stage.find(role)
    if face is None:
        raise InputError("There is no face to export. Reconstruct it first.")
    exporter = exporter_for(path.suffix)
    copy = bpy.data.objects.new(path.stem, face.data)
    copy.matrix_world = face.matrix_parent_inverse @ face.matrix_basis
    if copy.material_slots:
        copy.material_slots[0].link = "OBJECT"
        copy.material_slots[0].material = face.data[VIEWS]["albedo"]
    exported(copy, scene, path, exporter)


def export_head(stage: Stage, scene: bpy.types.Scene, path: Path, moving: bool = False) -> None:
    """The quads with their shape keys, at the origin. Neither format has displacement, so the skin
    gets the normal map that holds all of the relief. A `moving` one keeps its pose's animation.
    """
    head = stage.find(HEAD)
    if head is None:
        raise InputError("There is no head to export. Bake it first.")
    exporter = exporter_for(path.suffix)
    copy = moving_copy(head) if moving else bpy.data.objects.new("Head", head.data)
    held = head.data[HELD]
    options: dict[str, Any] = (
        {"export_tangents": True} if path.suffix.lower() == ".glb" else {"use_tspace": True}
    )
    if moving:
        copy.modifiers.clear()
        options |= ANIMATED[path.suffix.lower()]
    for slot in copy.material_slots:
        if slot.material and slot.material == held.get("skin"):
            slot.link = "OBJECT"
            slot.material = held.get("plain") or held["skin"]
    with no_native_messages():
        exported(copy, scene, path, exporter, **options)


def moving_copy(item: bpy.types.Object) -> bpy.types.Object:
    """Under a parent of its own, which stands its keyed frame upright."""
    copy = item.copy()
    copy.parent = bpy.data.objects.new("Take", None)
    copy.parent.matrix_basis = item.matrix_parent_inverse
    copy.matrix_parent_inverse.identity()
    return copy


def exporter_for(suffix: str) -> Any:
    """Blender's operator, with our options."""
    name, options = EXPORTERS[suffix.lower()]
    group, operator = name.split(".")
    if operator not in dir(getattr(bpy.ops, group)):
        raise InputError(f"Blender's {suffix} exporter is off. Enable it in Preferences > Add-ons.")
    return partial(getattr(getattr(bpy.ops, group), operator), **options)


def exported(
    copy: bpy.types.Object, scene: bpy.types.Scene, path: Path, exporter: Any, **options: Any
) -> None:
    """Export a temporary object alone, to a file that appears whole, and then remove it."""
    holder = bpy.data.collections.new("CPS Face export")
    items = [copy, *filter(None, [copy.parent])]
    for item in items:
        holder.objects.link(item)
    scene.collection.children.link(holder)
    units = {scene: 1.0, bpy.context.scene: 1.0}
    for own in units:  # our meshes are in metres, and some exporters would apply this
        units[own], own.unit_settings.scale_length = own.unit_settings.scale_length, 1
    try:
        with replacing(path) as draft:
            exporter(filepath=str(draft), collection=holder.name, **options)
    finally:
        bpy.data.batch_remove([*items, holder])
        for own, scale in units.items():
            own.unit_settings.scale_length = scale
