"""The Character panel's actions."""

from itertools import count
from typing import Any

import bpy
from mathutils import Vector

from ..core.base.errors import InputError
from ..core.base.progress import Progress
from ..core.face.landmarks.topology import KEY_POINTS
from ..core.settings import CharacterOptions
from ..scene.blender.sources import scene_by_uid
from ..scene.stage.stage import FACE_FRAME, HEAD, NAME, family_of, in_world
from . import capture_tasks
from .properties import bake_of, values_for
from .state import active_capture
from .task import Task

ASIDE = 1.15  # of the character's width, by which each copy stands beside the last


def put_onto(scene: bpy.types.Scene) -> Task:
    from ..core.character.character import BakeOnto
    from ..core.character.matching import match_of

    panel, capture, uid = scene.cps_face.character, active_capture(scene), scene.session_uid
    character, as_key, label = _cast(panel).character, panel.as_key, capture.name
    steps = capture_tasks.bake_for(capture, BakeOnto(**vars(bake_of(capture)), character=character))

    def work(progress: Progress) -> Any:
        match_of(character, progress.part(0, 0.2))
        return steps.work(progress.part(0.2, 1))

    def apply(outcome: Any) -> None:
        from ..scene.character.giving import give_as_key

        target, baked = _unchanged(uid, character.digest), outcome.head
        steps.apply(outcome)
        cast = _cast(target.cps_face.character)
        target.cps_face.character.notes = "\n".join(() if as_key else baked.warnings)
        if as_key:
            give_as_key(cast, baked.shape, label)
        else:
            _copy_beside(target, cast, baked, label)

    return Task(work, apply)


def add_pins(scene: bpy.types.Scene) -> Task:
    """Empties on the character, where its face was found, or else before its top."""
    from ..core.base.arrays import transformed
    from ..core.character.matching import match_of
    from ..core.face.model.face_model import builtin_model
    from ..scene.character.reading import PIN

    character, uid = _cast(scene.cps_face.character).character, scene.session_uid
    if character.pins:
        raise InputError(f"{character.name} has pins already. Move them, or delete them first.")

    def work(progress: Progress) -> Any:
        import numpy as np

        try:
            match = match_of(character, progress)
        except InputError:
            return None
        return transformed(np.linalg.inv(match.to_model), builtin_model().embedding @ match.fitted)

    def apply(marks: Any) -> None:
        target = _unchanged(uid, character.digest)
        mesh = (cast := _cast(target.cps_face.character)).meshes[0]
        size = min(mesh.dimensions) / 0.25
        corners = [mesh.matrix_world @ Vector(corner) for corner in mesh.bound_box]
        xs, ys, zs = zip(*corners, strict=True)
        top = Vector((sum(xs) / 8, min(ys), max(zs)))
        for name, mark in KEY_POINTS.items():
            pin = bpy.data.objects.new(PIN + name, None)
            x, y, _ = builtin_model().landmarks.mean[mark]
            guess = top + size * Vector((x, 0, y - 0.13))
            place = guess if marks is None else cast.to_world @ Vector(marks[mark])
            pin.parent = mesh
            pin.matrix_parent_inverse = mesh.matrix_world.inverted()
            pin.location = place
            pin.empty_display_type, pin.empty_display_size = "SPHERE", 0.002 * size
            pin.show_name = pin.show_in_front = True
            mesh.users_collection[0].objects.link(pin)

    return Task(work, apply)


def _cast(panel: Any) -> Any:
    from ..scene.character.reading import Wishes, around, cast_of

    names = [name.strip() for name in panel.leave_out.split(",") if name.strip()]
    options = CharacterOptions(**values_for(CharacterOptions, panel))
    return cast_of(panel.mesh.name, around(panel.mesh), Wishes({}, panel.new_uvs, names, options))


def _unchanged(uid: int, digest: str) -> bpy.types.Scene:
    scene = scene_by_uid(uid)
    panel = scene and scene.cps_face.character
    if not (panel and panel.mesh and _cast(panel).character.digest == digest):
        raise InputError("The character was changed while it was being worked on. Run it again.")
    return scene


def _extent(items: list[Any]) -> tuple[float, float]:
    """Along x."""
    xs = [(in_world(own) @ Vector(corner)).x for own in items for corner in own.bound_box]
    return min(xs, default=0), max(xs, default=0)


def _copy_beside(scene: bpy.types.Scene, cast: Any, baked: Any, label: str) -> None:
    from ..scene.character.giving import give_to_copy

    collection = bpy.data.collections.new(f"{label} on {cast.character.name}")
    scene.collection.children.link(collection)
    head = give_to_copy(cast, baked, collection, collection.name)
    head[NAME] = f"{label} {HEAD}"  # so that Export Head takes it once it is selected
    left, right = _extent(cast.meshes)
    earlier = (own for own in scene.objects if FACE_FRAME in own and own != head)
    taken = [_extent(family_of(own)) for own in earlier]
    places = (ASIDE * (right - left) * number for number in count(1))
    shift = next(x for x in places if all(b <= left + x or right + x <= a for a, b in taken))
    for item in (item for item in collection.objects if not item.parent):
        item.delta_location.x += shift
    layer = bpy.context.view_layer
    layer.update()
    if head.name in layer.objects:
        for item in layer.objects:
            item.select_set(item == head)
        layer.objects.active = head
