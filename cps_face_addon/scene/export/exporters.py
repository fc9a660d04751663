"""Exporting a face, a head or a take with Blender's own exporters.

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
from ..blender.compat import operator_named
from ..blender.overrides import overridden
from ..blender.tags import GROOM
from ..face.pixel_mesh import with_quads
from ..stage.stage import (
    COMPANION,
    FACE_FRAME,
    HEAD,
    MATERIALS,
    NAME,
    PORTABLE,
    RANGE,
    ROLE,
    SUPPLIED,
    Stage,
    family_of,
)
from ..stage.viewport import rate_of
from .paths import blank_alembic_source, fbx_without_paths, pictures_named
from .portable import AT_ORIGIN, controls_as_keys, plain_materials, under_its_rig
from .untiling import untiled
from .writing import writing

_USD = (".usd", ".usda", ".usdc", ".usdz")  # only the last holds pictures
ALEMBIC_BYTES = 20  # for each corner in each frame, and twice that for the topology and the UVs
# By extension: the exporter, and its options beside the file and the collection.
EXPORTERS: dict[str, tuple[str, dict[str, Any]]] = {
    ".glb": ("export_scene.gltf", {"export_format": "GLB", "use_active_scene": True}),
    ".fbx": ("export_scene.fbx", {"path_mode": "COPY", "embed_textures": True}),
    ".obj": ("wm.obj_export", {"export_materials": False}),
    ".ply": ("wm.ply_export", {}),
    ".stl": ("wm.stl_export", {}),
    ".abc": ("wm.alembic_export", {"as_background_job": False}),
    **{
        end: (
            "wm.usd_export",
            {"export_materials": end == ".usdz", "convert_world_material": False},
        )
        for end in _USD
    },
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


def export_face(face: bpy.types.Object, scene: bpy.types.Scene, path: Path) -> None:
    """Upright, centred and with its albedo, whatever the viewport shows."""
    with with_quads(face) as mesh, ExitStack() as stack:
        copy = bpy.data.objects.new(path.stem, mesh)
        stack.callback(bpy.data.objects.remove, copy)
        copy.matrix_world = face.matrix_parent_inverse @ face.matrix_basis
        if copy.material_slots:
            copy.material_slots[0].link = "OBJECT"
            copy.material_slots[0].material = face.data[MATERIALS]["albedo"]
        export_objects([copy], scene, path)


def export_take(stage: Stage, scene: bpy.types.Scene, path: Path) -> None:
    """The animated head if there is one, and else the moving grid."""
    head = stage.artists(HEAD)
    if (item := head or stage.artists("face")) is None:
        raise InputError("The take's face was deleted. Run the take again.")
    if path.suffix.lower() in KEYED and not head:
        raise InputError(f"A {path.suffix} file needs a head. Press Animate Head first.")
    export_head(item, scene, path, stage.collection[RANGE])


def export_head(head: Any, scene: bpy.types.Scene, path: Path, frames: Any = None) -> None:
    """Its quads. Alembic has their points in each frame, and so has USD for a take, whose first and
    last `frames` these are. Otherwise it has its shape keys, skeleton, weights and animation,
    and its hair as cards.
    """
    from .cards import hair_cards  # with OpenCV, which enabling the add-on does not load
    from .supplied import undriven

    suffix, theirs = path.suffix.lower(), FACE_FRAME in head  # an artist's character
    frames = frames or next((own[RANGE] for own in head.users_collection if RANGE in own), None)
    keyed = suffix in KEYED or (suffix in _USD and not frames)
    with ExitStack() as stack:
        enter, top = stack.enter_context, head
        if frames:
            enter(overridden(scene, frame_start=frames[0], frame_end=frames[1]))
        enter(no_native_messages())
        enter(plain_materials(head))
        if keyed:
            enter(controls_as_keys(head, scene))
            is_unnamed = head.get(NAME) == head.name and not (theirs or head.animation_data)
            for named in (head, head.data) if is_unnamed and "Head" not in bpy.data.objects else ():
                enter(overridden(named, name="Head"))
            top = enter(under_its_rig(head))
        items = enter(_portable_family(head) if theirs else assembly(top, centred=not frames))
        items = enter(undriven(head, items, keyed)) if theirs else items
        if keyed:
            items = [own for own in items if COMPANION not in own or own == head.parent]
        items += (cards := enter(hair_cards(head)) if keyed else [])
        movers = (item for item in items if SUPPLIED not in item)  # whose keys follow the head's
        owners = (own for item in movers for own in (item, getattr(item.data, "shape_keys", None)))
        moving = bool(frames) or any(own and own.animation_data for own in owners)
        for modifier in (m for item in items for m in item.modifiers):
            if modifier.type != "ARMATURE" if keyed else _is_detail(modifier):
                # Or it would be evaluated in every frame, also where it is not exported.
                enter(overridden(modifier, show_viewport=False, show_render=False))
        options = KEYED.get(suffix, {}) | _motion(suffix, scene, moving, keyed)
        if top != head and suffix in KEYED:  # without the controls' bones
            options["use_armature_deform_only" if suffix == ".fbx" else "export_def_bones"] = True
        if suffix == ".glb" and moving and (top != head or head.animation_data or theirs or cards):
            options["export_animation_mode"] = "ACTIVE_ACTIONS"  # one clip for all
        export_objects(items, scene, path, **options)


def _is_detail(modifier: Any) -> bool:
    """Subdivision, our displacement and the hairs between the guides, which are left to the program
    that reads the file.
    """
    own = modifier.type == "SUBSURF" or modifier.name == GROOM
    return own or ROLE in (getattr(modifier, "texture", None) or ())


def _motion(suffix: str, scene: bpy.types.Scene, moving: bool, keyed: bool) -> dict[str, Any]:
    """The exporter's options for it."""
    if suffix == ".abc":
        return {"start": scene.frame_start, "end": scene.frame_end if moving else scene.frame_start}
    if suffix in _USD:  # with keys or a skin, it would write no points of its own for each frame
        skin = {"export_shapekeys": keyed, "export_armatures": keyed, "only_deform_bones": True}
        return skin | {"export_animation": moving}
    return {"bake_anim": moving} if suffix == ".fbx" else {}


@contextmanager
def assembly(item: bpy.types.Object, centred: bool = True) -> Iterator[list[bpy.types.Object]]:
    """The object with all that hangs on it and all that moves it, placed for a file.

    One that the artist has rigged or parented stays where it stands. Otherwise it stands upright
    about its root, and a still one may be `centred` at the origin.
    """
    below = (own for own in item.children_recursive if own.type in PORTABLE and not own.hide_render)
    items = [item, *below]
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
    from .supplied import in_first_uvs, swatched

    with ExitStack() as stack:
        for item in (items := family_of(character)):
            stack.enter_context(in_first_uvs(item))
            stack.enter_context(swatched(item))
            if item != character:
                stack.enter_context(plain_materials(item))
            stack.enter_context(untiled(item))
            if item.parent and item.parent not in items:  # it stands where its own file had it
                stack.enter_context(_parented(item, None))
        yield items


def exporter_for(suffix: str) -> Any:
    """Blender's operator, with our options."""
    name, options = EXPORTERS[suffix.lower()]
    if not (exporter := operator_named(name)):
        raise InputError(
            f"Blender's {suffix} exporter is off, or it was built without one. Enable it in "
            "Preferences > Add-ons, or use another format."
        )
    return partial(exporter, **options)


def export_objects(
    items: list[bpy.types.Object], scene: bpy.types.Scene, path: Path, **options: Any
) -> None:
    """These alone, also if they are hidden, to a file that appears whole."""
    exporter = exporter_for(path.suffix)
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
        else:
            stack.enter_context(pictures_named())
        if path.suffix.lower() == ".fbx":
            stack.enter_context(fbx_without_paths())
        bpy.context.view_layer.update()
        corners = sum(len(item.data.loops) for item in items if item.type == "MESH")
        frames = options["end"] - options["start"] + 3 if "end" in options else 0
        with writing(draft, ALEMBIC_BYTES * corners * frames):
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
