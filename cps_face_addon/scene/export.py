"""Exporting a capture's face with Blender's own exporters."""

import tempfile
from pathlib import Path
from typing import Any

import bpy

from ..core.errors import InputError
from .stage import VIEWS, Stage

# By extension: the exporter, and its options beside the file and the collection.
EXPORTERS: dict[str, tuple[str, dict[str, Any]]] = {
    ".glb": ("export_scene.gltf", {"export_format": "GLB", "use_active_scene": True}),
    ".fbx": ("export_scene.fbx", {"path_mode": "COPY", "embed_textures": True}),
    ".obj": ("wm.obj_export", {"export_materials": False}),
    ".ply": ("wm.ply_export", {}),
    ".stl": ("wm.stl_export", {}),
}


def export_face(stage: Stage, role: str, scene: bpy.types.Scene, path: Path) -> None:
    """Upright, centred and with its albedo, whatever the viewport shows."""
    face = stage.find(role)
    if face is None:
        raise InputError("There is no face to export. Reconstruct it first.")
    name, options = EXPORTERS[path.suffix.lower()]
    group, operator = name.split(".")
    if operator not in dir(getattr(bpy.ops, group)):
        raise InputError(
            f"Blender's {path.suffix} exporter is off. Enable it in Preferences > Add-ons."
        )
    copy = bpy.data.objects.new(path.stem, face.data)
    copy.matrix_world = face.matrix_parent_inverse @ face.matrix_basis
    if copy.material_slots:
        copy.material_slots[0].link = "OBJECT"
        copy.material_slots[0].material = face.data[VIEWS]["albedo"]
    exported(copy, scene, path, getattr(getattr(bpy.ops, group), operator), **options)


def exported(
    copy: bpy.types.Object, scene: bpy.types.Scene, path: Path, exporter: Any, **options: Any
) -> None:
    """Export a temporary object alone, to a file that appears whole, and then remove it."""
    holder = bpy.data.collections.new("CPS Face export")
    holder.objects.link(copy)
    scene.collection.children.link(holder)
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".cps-face-") as scratch:
            draft = Path(scratch) / path.name
            exporter(filepath=str(draft), collection=holder.name, **options)
            draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
    finally:
        bpy.data.batch_remove([copy, holder])
