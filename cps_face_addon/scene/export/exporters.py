"""Exporting a face or a head with Blender's own exporters.

The artist's own objects are exported, so that all they have added goes along. What has to differ
in the file is overridden for that moment.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import bpy
from mathutils import Matrix

from ...core.base.errors import InputError
from ...core.base.files import replacing
from ...core.base.native import no_native_messages
from ..blender.overrides import overridden
from ..stage.stage import CENTRE, COMPANION, FACE_FRAME, HEAD, MATERIALS, NAME, ROLE, Stage
from ..stage.viewport import rate_of
from .paths import blank_alembic_source, fbx_without_paths
from .portable import AT_ORIGIN, controls_as_keys, plain_materials, under_its_rig
from .writing import writing

# By extension: the exporter, and its options beside the file and the collection.
EXPORTERS: dict[str, tuple[str, dict[str, Any]]] = {
    ".glb": ("export_scene.gltf", {"export_format": "GLB", "use_active_scene": True}),
    ".fbx": ("export_scene.fbx", {"path_mode": "COPY", "embed_textures": True}),
    ".obj": ("wm.obj_export", {"export_materials": False}),
    ".ply": ("wm.ply_export", {}),
    ".stl": ("wm.stl_export", {}),
}
# The formats that hold shape keys and skins. Applying modifiers would drop the keys.
KEYED: dict[str, dict[str, Any]] = {
    ".glb": {"export_tangents": True},
    ".fbx": {
        "use_tspace": True,
        "use_mesh_modifiers": False,
        "add_leaf_bones": False,
        "bake_anim_use_all_actions": False,
        "bake_anim_use_nla_strips": False,
        "bake_anim_simplify_factor": 0,
    },
}
_COMPANIONS = ("MESH", "ARMATURE", "EMPTY", "CURVES")


def export_face(stage: Stage, role: str, scene: bpy.types.Scene, path: Path) -> None:
    """Upright, centred and with its albedo, whatever the viewport shows."""
    face = stage.artists(role)
    if face is None:
        raise InputError("There is no face to export. Reconstruct it first.")
    exporter = exporter_for(path.suffix)
    copy = bpy.data.objects.new(path.stem, face.data)
    try:
        copy.matrix_world = face.matrix_parent_inverse @ face.matrix_basis
        if copy.material_slots:
            copy.material_slots[0].link = "OBJECT"
            copy.material_slots[0].material = face.data[MATERIALS]["albedo"]
        export_objects([copy], scene, path, exporter)
    finally:
        bpy.data.objects.remove(copy)


def export_head(stage: Stage, scene: bpy.types.Scene, path: Path) -> None:
    """The quads with their shape keys, skeleton, weights and animation."""
    head, suffix = stage.artists(HEAD), path.suffix.lower()
    if head is None:
        raise InputError("There is no head to export. Bake it first.")
    exporter = exporter_for(suffix)
    with ExitStack() as stack:
        for step in (no_native_messages(), plain_materials(head), controls_as_keys(head, scene)):
            stack.enter_context(step)
        if (
            head.get(NAME) == head.name
            and "Head" not in bpy.data.objects
            and not head.animation_data
        ):
            for named in (head, head.data):
                stack.enter_context(overridden(named, name="Head"))
        top = stack.enter_context(under_its_rig(head))
        theirs = FACE_FRAME in head  # an artist's character
        items = stack.enter_context(_portable_family(head) if theirs else assembly(top))
        items = [own for own in items if COMPANION not in own or own == head.parent]
        for modifier in (m for item in items for m in item.modifiers if m.type != "ARMATURE"):
            # None is exported, but all would be evaluated, in every frame.
            stack.enter_context(overridden(modifier, show_viewport=False))
        owners = (
            owner for item in items for owner in (item, getattr(item.data, "shape_keys", None))
        )
        options, moving = dict(KEYED[suffix]), any(o and o.animation_data for o in owners)
        if top != head:  # without the controls' bones
            options["use_armature_deform_only" if suffix == ".fbx" else "export_def_bones"] = True
        if suffix == ".fbx":
            options["bake_anim"] = moving
        elif moving and (top != head or head.animation_data or theirs):  # one clip for all
            options["export_animation_mode"] = "ACTIVE_ACTIONS"
        export_objects(items, scene, path, exporter, **options)


@contextmanager
def assembly(item: bpy.types.Object, centred: bool = True) -> Iterator[list[bpy.types.Object]]:
    """The object with all that hangs on it and all that moves it, placed for a file.

    One that the artist has rigged or parented stays where it stands. Otherwise it stands upright
    about its root, and a still one may be `centred` at the origin.
    """
    items = [
        item,
        *(c for c in item.children_recursive if c.type in _COMPANIONS and not c.hide_render),
    ]
    skins = (m.object for own in items for m in own.modifiers if m.type == "ARMATURE" and m.object)
    movers = [*skins, *filter(None, [item.parent])]
    outside = [own for own in movers if own not in items and own.get(ROLE) != "root"]
    with ExitStack() as stack:
        if outside:
            items += [above for own in (item, *outside) for above in _line(own)]
        elif centred and not (item.animation_data or item.constraints):
            stack.enter_context(_parented(item, None))
            stack.enter_context(overridden(item, **AT_ORIGIN))
        else:
            items.append(upright := bpy.data.objects.new("Take", None))
            stack.callback(bpy.data.objects.remove, upright)
            upright.matrix_basis = item.matrix_parent_inverse
            stack.enter_context(_parented(item, upright))
        yield list(dict.fromkeys(items))


@contextmanager
def _portable_family(character: bpy.types.Object) -> Iterator[list[bpy.types.Object]]:
    from .untiling import untiled

    with ExitStack() as stack:
        for item in (items := family_of(character)):
            if item != character:
                stack.enter_context(plain_materials(item))
            stack.enter_context(untiled(item))
            if item.parent and item.parent not in items:  # it stands where its own file had it
                stack.enter_context(_parented(item, None))
        yield items


def family_of(character: bpy.types.Object) -> list[bpy.types.Object]:
    """The objects of an artist's character that has the face, which share a collection."""
    own = (c for c in character.users_collection if CENTRE not in c)
    return [item for c in own for item in c.objects if item.type in _COMPANIONS]


def exporter_for(suffix: str) -> Any:
    """Blender's operator, with our options."""
    name, options = EXPORTERS[suffix.lower()]
    group, operator = name.split(".")
    if operator not in dir(getattr(bpy.ops, group)):
        raise InputError(f"Blender's {suffix} exporter is off. Enable it in Preferences > Add-ons.")
    return partial(getattr(getattr(bpy.ops, group), operator), **options)


def export_objects(
    items: list[bpy.types.Object], scene: bpy.types.Scene, path: Path, exporter: Any, **options: Any
) -> None:
    """These alone, also if they are hidden, to a file that appears whole."""
    with ExitStack() as stack:
        holder = bpy.data.collections.new("CPS Face export")
        stack.callback(bpy.data.collections.remove, holder)
        scene.collection.children.link(holder)
        for item in items:
            holder.objects.link(item)
            stack.enter_context(overridden(item, hide_viewport=False, hide_render=False))
        for own in {scene, bpy.context.scene}:  # our meshes are in metres; some would apply this
            stack.enter_context(overridden(own.unit_settings, scale_length=1))
        draft = stack.enter_context(replacing(path))
        if path.suffix.lower() == ".glb":
            stack.enter_context(_true_times(bpy.context.scene, draft))
        elif path.suffix.lower() == ".fbx":
            stack.enter_context(fbx_without_paths())
        bpy.context.view_layer.update()
        with writing(draft):
            exporter(filepath=str(draft), collection=holder.name, **options)
        if path.suffix.lower() == ".abc":
            blank_alembic_source(draft)


@contextmanager
def _true_times(scene: bpy.types.Scene, glb: Path) -> Iterator[None]:
    """The glTF exporter multiplies the rate by its base, and so makes 30.03 of 29.97."""
    from ...core.io.glb import stretch_time

    factor = scene.render.fps / rate_of(scene)
    with overridden(scene.render, fps_base=1):
        yield
    if factor != 1:
        stretch_time(glb, factor)


def _parented(item: bpy.types.Object, parent: bpy.types.Object | None) -> Any:
    return overridden(item, parent=parent, matrix_parent_inverse=Matrix())


def _line(item: bpy.types.Object | None) -> Iterator[bpy.types.Object]:
    """It and its ancestors."""
    while item:
        yield item
        item = item.parent
