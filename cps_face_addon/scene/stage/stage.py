"""One capture's objects: a collection with a root, a camera, a proxy, three lamps and meshes.

The root is an empty at the face's centre. Its children are placed in the camera's frame, and their
parent inverse stands that frame upright, with the face looking along -y.

Objects are known by a tag, which records their name. A duplicate or a renamed mesh no longer
matches its tag: it belongs to the user, and is never changed. An object that they have worked on
loses its tag when it would be replaced or removed.
"""

import math
from collections.abc import Sequence
from typing import Any

import bpy
from mathutils import Matrix, Vector

from ...core.base.moves import note_move
from ..blender.tags import COMPANION, HELD, MATERIALS, ROLE
from .companions import put_away
from .edits import STAMP, is_edited, is_used, stamp

NAME, CENTRE = "cps_face_name", "cps_face_anchor"
LAMPS = ("red", "green", "blue")
TRUE_LAMPS = tuple(f"true {colour}" for colour in LAMPS)
FACES = ("face", "viewport face")
HEAD = "baked head"
GAVE_WAY = "cps_face_gave_way"  # on a result: how it is hidden for the artist's own
FACE_FRAME = "cps_face_frame"  # on an artist's character: the matrix from our head's frame to its
HEAD_BONE = "cps_face_head_bone"  # likewise: the name of the bone that moves its skull
SUPPLIED = "cps_face_supplied"  # on a part that we gave to a character: which it is
WIG = "hair roots"  # the part that carries the hair
CAPTURED = "cps_face_captured"  # on a head: its keys' values in the photo
RANGE = "cps_face_frames"  # on a take's collection: its first and last frame
PREVIEW = "preview"
PREVIEWING = "cps_face_previewing"  # on a collection whose meshes are hidden for its preview
CHILDREN = (*FACES, HEAD, PREVIEW, *LAMPS, *TRUE_LAMPS, "proxy", "camera")
PORTABLE = ("MESH", "ARMATURE", "EMPTY", "CURVES")  # the types of objects that go with a head
_UPRIGHT = Matrix.Rotation(math.pi / 2, 4, "X")


class Stage:
    def __init__(self, collection: bpy.types.Collection) -> None:
        self.collection = collection
        self._placed = set[str]()  # roles, until they are stamped

    @classmethod
    def create(cls, scene: bpy.types.Scene, name: str) -> "Stage":
        collection = bpy.data.collections.new(name)
        scene.collection.children.link(collection)
        return cls(collection)

    @classmethod
    def within(cls, scene: bpy.types.Scene, collection: Any) -> "Stage | None":
        """None if the artist has deleted the collection."""
        linked = collection and collection in scene.collection.children_recursive
        return cls(collection) if linked else None

    def find(self, role: str) -> bpy.types.Object | None:
        tagged = [item for item in self.collection.objects if item.get(ROLE) == role]
        for item in tagged:
            if item.get(NAME) == item.name:
                return item
        return tagged[0] if len(tagged) == 1 and tagged[0].type != "MESH" else None

    def artists(self, role: str) -> bpy.types.Object | None:
        """The mesh in this role that the artist means, even if they have renamed, moved or copied
        it: the selected one, or else ours, or else the last of theirs.
        """

        def is_one(item: Any) -> bool:
            made = item and item.type == "MESH" and item.data.get(ROLE) == role
            return bool(made and self.has_made(item))

        chosen = bpy.context.view_layer.objects.active
        if is_one(chosen) and chosen.select_get():
            return chosen
        return self.find(role) or next(
            filter(is_one, bpy.context.scene.objects.values()[::-1]), None
        )

    def has_made(self, item: Any) -> bool:
        named = item.data and item.get(NAME, "").startswith(self.label(item.data.get(ROLE)))
        return bool(named or self.collection in item.users_collection)

    def label(self, role: str) -> str:
        return f"{self.collection.name} {role}"

    def put(self, role: str, data: Any) -> bpy.types.Object:
        """The object in this role, made if need be, now showing `data`. Call `stamp` when all
        are complete, or else they will count as the artist's.
        """
        item = self._ours(role)
        self._placed.add(role)
        if data is not None:
            data[ROLE] = role
        if item is None:
            item = bpy.data.objects.new(self.label(role), data)
            item[ROLE], item[NAME] = role, item.name
            self.collection.objects.link(item)
        elif data not in (None, item.data):
            old, item.data = item.data, data
            remove_if_unused(old)
            data.name = self.label(role)
        if role != "root":
            item.parent, item.matrix_parent_inverse = self.root, self._frame()
            item.matrix_basis = Matrix()
        item.pop(STAMP, None)
        return item

    def stamp(self) -> None:
        for item in filter(None, map(self.find, self._placed)):
            if item.data and STAMP not in item:
                stamp(item)
        self._placed.clear()

    def discard(self, role: str) -> None:
        if item := self._ours(role):
            remove_object(item)

    def _ours(self, role: str) -> bpy.types.Object | None:
        """If nothing would be lost with it. Else it becomes the artist's, and stays as it is. One
        that merely may hold their work is hidden, unless it is a camera.
        """
        item = self.find(role)
        if item is None or role in self._placed or (edited := is_edited(item)) is False:
            return item
        del item[ROLE]
        if edited is None and role != "camera":
            put_away(item)
        note_move(f"'{item.name}' {'holds' if edited else 'may hold'} your work, so it was kept.")
        return None

    @property
    def root(self) -> bpy.types.Object:
        root = self.find("root")
        if root is None:
            root = self.put("root", None)
            root.empty_display_size = 0.02
        return root

    def centre_on(self, point: Sequence[float]) -> None:
        """Put this point of the camera's frame at the root, unless the artist has work there,
        which would have to move or would no longer match the camera.
        """
        root = self.find("root")
        ours = {*map(self.find, CHILDREN)}
        if root and any(item not in ours or is_edited(item) for item in root.children):
            return
        before = self._frame()
        self.collection[CENTRE] = [float(value) for value in point]
        shift = self._frame() @ before.inverted()
        for role in CHILDREN:
            if (item := self.find(role)) and item.parent == self.root:
                item.matrix_parent_inverse = shift @ item.matrix_parent_inverse

    def lamp_positions(self) -> list[Vector | None]:
        """In the camera's frame, wherever the artist has put them."""
        root, positions = self.find("root"), list[Vector | None]()
        for lamp in map(self.find, LAMPS):
            if lamp is None or root is None:
                positions.append(None)
            elif lamp.parent == root:  # without waiting for the scene to be evaluated
                positions.append(
                    self._frame().inverted() @ lamp.matrix_parent_inverse @ lamp.location
                )
            else:
                positions.append(self.to_world().inverted_safe() @ lamp.matrix_world.translation)
        return positions

    def to_world(self) -> Matrix:
        root = self.find("root")
        return (root.matrix_world if root else Matrix()) @ self._frame()

    def remove(self) -> None:
        for role in CHILDREN:
            self.discard(role)
        if (root := self.find("root")) and not (root.children or is_used(root)):
            remove_object(root)
        if not (self.collection.objects or self.collection.children):
            bpy.data.collections.remove(self.collection)

    def _frame(self) -> Matrix:
        return _UPRIGHT @ Matrix.Translation(-Vector(self.collection.get(CENTRE, (0, 0, 0))))


def family_of(character: bpy.types.Object) -> list[bpy.types.Object]:
    """The objects of an artist's character that has the face, which share a collection."""
    own = (c for c in character.users_collection if CENTRE not in c)
    return [item for c in own for item in c.objects if item.type in PORTABLE]


def images_of(material: bpy.types.Material) -> list[bpy.types.Image]:
    """Ours only: the artist may have added more."""
    images = [node.image for node in material.node_tree.nodes if node.type == "TEX_IMAGE"]
    return [image for image in images if image and ROLE in image]


def remove_object(item: bpy.types.Object) -> None:
    """With its companions, and all of ours that only they used."""
    items, used = [item, *(child for child in item.children if COMPANION in child)], []
    for own in items:
        used += [m.node_group for m in own.modifiers if m.type == "NODES"]
        used += [own.data, *(bone.custom_shape for bone in (own.pose.bones if own.pose else ()))]
    bpy.data.batch_remove(items)
    for block in sorted(filter(None, dict.fromkeys(used)), key=lambda b: b.id_type != "NODETREE"):
        remove_if_unused(block)


def remove_if_unused(block: Any) -> None:
    """Remove data that we made and nothing uses any more, and then what only it used."""
    if block is None or block.users or ROLE not in block:
        return
    if isinstance(block, bpy.types.NodeTree):
        read = [n.inputs[0].default_value for n in block.nodes if n.type == "COLLECTION_INFO"]
        _remove_groups({block})
        for collection in read:
            remove_if_unused(collection)
        return
    held = []
    if isinstance(block, bpy.types.Mesh | bpy.types.Curves):
        held = [*block.get(MATERIALS, {}).values(), *block.get(HELD, {}).values(), *block.materials]
    elif isinstance(block, bpy.types.Collection):
        held = list(block.objects)
    elif isinstance(block, bpy.types.ImageTexture):
        held = [block.image]
    elif isinstance(block, bpy.types.Material):
        held = images_of(block)
    elif isinstance(block, bpy.types.Camera):
        held = [
            shown.image for shown in block.background_images if shown.image and ROLE in shown.image
        ]
    bpy.data.batch_remove([block])
    # Images first: one that is still in use then goes with its last user, and is not met again.
    for item in sorted(filter(None, dict.fromkeys(held)), key=lambda own: own.id_type != "IMAGE"):
        remove_if_unused(item)


def _remove_groups(groups: set[Any]) -> None:
    """And then those within them, which several may share."""
    while unused := {group for group in groups if not group.users and ROLE in group}:
        within = {
            node.node_tree for group in unused for node in group.nodes if node.type == "GROUP"
        }
        groups = (groups | within) - unused - {None}
        bpy.data.batch_remove(unused)


def posing_of(head: Any) -> Matrix:
    """How its armature's pose moves a character's skull, in the world."""
    rig = head.find_armature()
    if not (bone := rig and rig.pose.bones.get(head.get(HEAD_BONE, ""))):
        return Matrix()
    return in_world(rig) @ bone.matrix @ (in_world(rig) @ bone.bone.matrix_local).inverted_safe()


def in_world(item: Any) -> Matrix:
    """Also in a scene that has not been evaluated."""
    if item.constraints or item.parent_type != "OBJECT":
        return item.matrix_world
    above = in_world(item.parent) @ item.matrix_parent_inverse if item.parent else Matrix()
    return above @ item.matrix_basis
