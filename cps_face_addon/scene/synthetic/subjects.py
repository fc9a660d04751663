"""Test scenes from start to finish, for callers that have no scene of their own to keep."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy

from ...core.base.errors import InputError
from ...core.base.progress import Progress
from ...core.face.model.locating import locate_face
from ...core.io.staging import check_writable, staged_files
from ...core.lab.synthetic.head_arrays import random_head
from ...core.lab.synthetic.spec import SceneSpec
from ..blender.colour import tag_as_srgb
from ..blender.importing import imported, passing_data
from ..blender.materials import textured_material
from ..export.saving import save_scene
from .build import build_scene, copy_of
from .render import render_cases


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
    with passing_data():
        with progress.stage("head", 0, 1) as stage:
            if mesh is None:
                scene = build_scene(spec, random_head(spec))
            else:
                copy, vertices, triangles = _imported(mesh, texture)
                scene = build_scene(spec, (copy, locate_face(vertices, triangles, stage)))
        yield scene


def _imported(path: Path, texture: Path | None) -> tuple:
    """`copy_of` the file's largest mesh."""
    if texture and not texture.is_file():
        raise InputError(f"There is no file {texture}. Check the path.")
    pictures = set(bpy.data.images)
    holder = imported(path)
    with bpy.context.temp_override(scene=holder, view_layer=holder.view_layers[0]):
        found = [item for item in holder.objects if item.type == "MESH"]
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
