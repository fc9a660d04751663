"""Test scenes from start to finish, for callers that have no scene of their own to keep."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy

from ...core.base.errors import InputError
from ...core.base.native import no_native_messages
from ...core.base.progress import Progress
from ...core.face.model.locating import locate_face
from ...core.io.staging import check_writable, staged_files
from ...core.lab.synthetic.head_arrays import random_head
from ...core.lab.synthetic.spec import SceneSpec
from ..colour import tag_as_srgb
from ..materials import textured_material
from ..saving import save_scene
from .build import build_scene, copy_of
from .render import render_cases

IMPORTERS = {
    ".obj": "wm.obj_import",
    ".ply": "wm.ply_import",
    ".stl": "wm.stl_import",
    ".glb": "import_scene.gltf",
    ".gltf": "import_scene.gltf",
    ".fbx": "import_scene.fbx",
}
_KINDS = ("scenes", "worlds", "collections", "objects", "meshes", "lights", "cameras", "materials",
          "images", "actions", "armatures")  # fmt: skip


def render_test_scene(
    out: Path,
    spec: SceneSpec,
    progress: Progress,
    mesh: Path | None = None,
    texture: Path | None = None,
    blend: Path | None = None,
) -> list[Path]:
    """Returns one folder per frame. `blend` is a file to keep the scene in."""
    check_writable(out)
    if blend:
        if blend.is_dir():
            raise InputError(f"{blend} is a folder. Name a file for the scene, like scene.blend.")
        check_writable(blend.parent)
    with temporary_scene(spec, progress.part(0, 0.3), mesh, texture) as scene:
        folders = render_cases(scene, out, progress.part(0.3, 1))
        if blend:
            with staged_files(blend.parent, blend.name) as scratch:
                save_scene(scene, scratch / blend.name)
    return folders


@contextmanager
def temporary_scene(
    spec: SceneSpec, progress: Progress, mesh: Path | None = None, texture: Path | None = None
) -> Iterator[bpy.types.Scene]:
    """A test scene of a random head or of a mesh file. It all goes again at the end."""
    before = {block for kind in _KINDS for block in getattr(bpy.data, kind)}
    try:
        with progress.stage("head", 0, 1) as stage:
            if mesh is None:
                scene = build_scene(spec, random_head(spec))
            else:
                copy, vertices, triangles = _imported(mesh, texture)
                scene = build_scene(spec, (copy, locate_face(vertices, triangles, stage)))
        yield scene
    finally:
        bpy.data.batch_remove(
            [b for kind in _KINDS for b in getattr(bpy.data, kind) if b not in before]
        )


def _imported(path: Path, texture: Path | None) -> tuple:
    """`copy_of` the file's largest mesh."""
    for given in filter(None, (path, texture)):
        if not given.is_file():
            raise InputError(f"There is no file {given}. Check the path.")
    if path.suffix.lower() not in IMPORTERS:
        raise InputError(f"{path.name} is not a mesh that can be read. Use {', '.join(IMPORTERS)}.")
    group, operator = IMPORTERS[path.suffix.lower()].split(".")
    holder, known = bpy.data.scenes.new("CPS Face import"), set(bpy.data.objects)
    pictures = set(bpy.data.images)
    damaged = InputError(f"{path.name} holds no mesh, or is damaged. Export it again.")
    with bpy.context.temp_override(
        scene=holder, view_layer=holder.view_layers[0], collection=holder.collection
    ):
        try:
            with no_native_messages():
                getattr(getattr(bpy.ops, group), operator)(filepath=str(path.absolute()))
        except RuntimeError as error:
            raise damaged from error
        found = [item for item in bpy.data.objects if item not in known and item.type == "MESH"]
        if not any(item.data.polygons for item in found):
            raise damaged
        item = max(found, key=lambda item: len(item.data.polygons))
        if texture:
            item.data.materials.clear()
            item.data.materials.append(
                textured_material(path.stem, bpy.data.images.load(str(texture.absolute())))
            )
        for image in set(bpy.data.images) - pictures:
            if not (image.colorspace_settings.is_data or image.file_format in ("OPEN_EXR", "HDR")):
                tag_as_srgb(image)
        return copy_of(item, bpy.context.evaluated_depsgraph_get())
