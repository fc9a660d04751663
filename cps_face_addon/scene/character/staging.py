"""A character in our head's place, in `face.blend` and `take.blend`."""

from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...core.base.arrays import Array
from ...core.character.baking import BakedCharacter
from ..blender.offsets import MODIFIERS, add_offsets
from ..stage.stage import (
    FACE_FRAME,
    HEAD,
    HEAD_BONE,
    NAME,
    ROLE,
    Stage,
    family_of,
    in_world,
    posing_of,
)
from .giving import give_to_copy
from .playing import key_poses, new_action, play_keys, turn_bone
from .reading import Cast

STAND = "character"  # the empty that it hangs on


def place_character(stage: Stage, cast: Cast, baked: BakedCharacter, posed: bool = True) -> Any:
    """Its own objects keep their transforms, and their face lies on the dense one. Unless it stays
    `posed`, the bones that move the head and its parts go to rest.
    """
    collection = bpy.data.collections.new(cast.meshes[0].name.removeprefix("~"))
    stage.collection.children.link(collection)
    head, stand = give_to_copy(cast, baked, collection, stage.label("head")), stage.put(STAND, None)
    stand.matrix_basis, stand.empty_display_size = Matrix(baked.to_camera.tolist()), 0.02
    to_head = (cast.to_world @ Matrix(baked.shape.from_head.tolist())).inverted()
    if posed:
        to_head @= posing_of(head).inverted_safe()
    elif name := head.get(HEAD_BONE):
        skull = head.find_armature().pose.bones[name]
        for bone in (skull, *skull.parent_recursive, *skull.children_recursive):
            bone.matrix_basis = Matrix()
    for item in [item for item in collection.objects if not item.parent]:
        item.parent, item.matrix_parent_inverse = stand, to_head
    head[ROLE], head[NAME] = HEAD, head.name
    stage.collection.objects.link(head)
    return head


def play_character(
    stage: Stage, head: Any, values: dict[str, Array], to_camera: Array, offsets: str
) -> None:
    """From frame 1. A head bone takes the turns, and the body only goes along with the neck."""
    frames, stand, family = np.arange(len(to_camera)) + 1.0, stage.find(STAND), family_of(head)
    play_keys(family, values, frames, stage.collection.name)
    add_offsets(head, offsets)
    for place, name in enumerate(MODIFIERS):
        head.modifiers.move(head.modifiers.find(name), place)
    places = [Matrix(own.tolist()) for own in to_camera]
    if bone := head.get(HEAD_BONE):
        rig, first = head.find_armature(), places[0].to_3x3()
        to_head = Matrix(head[FACE_FRAME]).inverted() @ in_world(head).inverted() @ in_world(rig)
        turns = np.array([first.inverted() @ own.to_3x3() for own in places])
        new_action(rig, stage.collection.name)
        turn_bone(rig, bone, to_head, turns, frames)
        pivot = to_head @ rig.data.bones[bone].head_local
        places = [
            Matrix.Translation(own @ pivot - first @ pivot) @ first.to_4x4() for own in places
        ]
    assert stand
    key_poses(stand, frames, places)
