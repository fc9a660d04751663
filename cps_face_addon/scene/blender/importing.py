"""Reading a model's file into a scene of its own, and leaving the open file as it was."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import bpy

from ...core.base.errors import InputError
from ...core.base.native import no_native_messages
from ...core.base.processes import Child, ChildError
from ...core.io.glb import vrm_presets
from .compat import operator_named

_USD = "wm.usd_import", {"set_frame_range": False}
_GLTF = "import_scene.gltf", {"disable_bone_shape": True}
IMPORTERS: dict[str, tuple[str, dict[str, Any]]] = {
    ".obj": ("wm.obj_import", {}),
    ".ply": ("wm.ply_import", {}),
    ".stl": ("wm.stl_import", {}),
    ".fbx": ("import_scene.fbx", {}),
    **dict.fromkeys((".glb", ".gltf", ".vrm"), _GLTF),
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), _USD),
}
BLEND = ".blend"
# A Blender may know these extensions of glTF, and lack their libraries.
DECODERS = {
    "meshopt decoder library": "EXT_meshopt_compression",
    "extern_draco": "KHR_draco_mesh_compression",
    "draco decoder library": "KHR_draco_mesh_compression",
}
# Their importers build bones in the window's own scene, so another Blender runs them.
RIGGING = (".fbx", ".glb", ".gltf", ".vrm")
PRESETS = "cps_face_presets"  # on a VRM's shape keys: its expressions, by the names of their keys
MUTED = "cps_face_muted"  # on a datablock: its drivers that would have run Python
_KINDS = ("scenes", "worlds", "collections", "objects", "meshes", "lights", "cameras", "materials",
          "images", "actions", "armatures", "textures", "node_groups", "texts", "curves",
          "hair_curves", "lattices", "particles", "sounds", "cache_files", "libraries")  # fmt: skip


@contextmanager
def passing_data() -> Iterator[None]:
    """All that is made meanwhile goes again."""
    before = {block for kind in _KINDS for block in getattr(bpy.data, kind)}
    try:
        yield
    finally:
        for kinds in (_KINDS[:-1], _KINDS[-1:]):
            bpy.data.batch_remove(
                [b for k in kinds for b in getattr(bpy.data, k) if b not in before]
            )


def imported(path: Path) -> bpy.types.Scene:
    """A new scene with the file's objects, of which at least one is a mesh."""
    suffix = path.suffix.lower()
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    if suffix not in (*IMPORTERS, BLEND):
        raise InputError(
            f"{path.name} is not a mesh that can be read. Use {', '.join([*IMPORTERS, BLEND])}."
        )
    holder = bpy.data.scenes.new("CPS Face import")
    damaged = InputError(f"{path.name} holds no mesh, or is damaged. Export it again.")
    try:
        with no_native_messages():
            read = _append if suffix == BLEND else _convert if suffix in RIGGING else _import
            read(path.absolute(), holder)
    except (RuntimeError, OSError, ChildError) as error:
        raise damaged from error
    if not any(item.type == "MESH" and item.data.polygons for item in holder.objects):
        raise damaged
    return holder


def _import(path: Path, holder: bpy.types.Scene) -> None:
    name, options = IMPORTERS[path.suffix.lower()]
    if not (importer := operator_named(name)):
        raise InputError(
            f"This Blender cannot import {path.suffix} files. Enable its importer, or use "
            "another format."
        )
    layer, known = holder.view_layers[0], set(bpy.data.objects)
    with bpy.context.temp_override(scene=holder, view_layer=layer, collection=holder.collection):
        importer(filepath=str(path), **options)
    for item in set(bpy.data.objects) - known - set(holder.objects):
        holder.collection.objects.link(item)


def _convert(path: Path, holder: bpy.types.Scene) -> None:
    with Child(bpy.app.binary_path, preload=__name__) as blender:
        blender.call(_as_blend, path, converted := blender.folder / "converted.blend")
        _append(converted, holder)


def _as_blend(path: Path, target: Path) -> None:
    """In the other Blender."""
    bpy.ops.wm.read_homefile(use_empty=True)
    try:
        _import(path, bpy.context.scene)
    except RuntimeError as error:
        lacking = re.findall(r"Extension (\w+) is not available", str(error))
        lacking += [name for decoder, name in DECODERS.items() if decoder in str(error).lower()]
        if not lacking:
            raise
        raise InputError(
            f"{path.name} needs {lacking[0]}, which this Blender cannot read. Export it without "
            "compression, or use another Blender."
        ) from None
    for mesh, index, preset in vrm_presets(path) if path.suffix.lower() == ".vrm" else ():
        with suppress(LookupError, AttributeError):  # it names a key that is not there
            keys = bpy.data.meshes[mesh].shape_keys
            keys[PRESETS] = {**keys.get(PRESETS, {}), keys.key_blocks[index + 1].name: preset}
    bpy.data.libraries.write(str(target), {*bpy.data.objects}, path_remap="ABSOLUTE")


def _append(path: Path, holder: bpy.types.Scene) -> None:
    """Appending runs no text. Drivers would run once evaluated, so those are muted first."""
    known = set(bpy.data.user_map())
    with bpy.data.libraries.load(str(path)) as (source, target):
        target.objects = source.objects
    for block in set(bpy.data.user_map()) - known:
        for owner in filter(None, (block, getattr(block, "node_tree", None))):
            drivers = list(getattr(getattr(owner, "animation_data", None), "drivers", ()))
            scripted = [
                index
                for index, curve in enumerate(drivers)
                if curve.driver.type == "SCRIPTED"
                and not (curve.mute or curve.driver.is_simple_expression)
            ]
            for index in scripted:
                drivers[index].mute, owner[MUTED] = True, scripted
    for item in filter(None, target.objects):
        holder.collection.objects.link(item)


def unmute_drivers() -> None:
    """In a file that is open only to be saved, with its scripts off."""
    for block in bpy.data.user_map():
        for owner in filter(None, (block, getattr(block, "node_tree", None))):
            for index in list(owner.get(MUTED, ())):
                owner.animation_data.drivers[index].mute = False
            owner.pop(MUTED, None)
