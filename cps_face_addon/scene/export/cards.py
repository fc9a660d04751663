"""A head's hair as cards, for the moment of an export. They are made from the Curves as they are
now, so the artist's combing and colour go along.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Array, length
from ...core.head.hair import cards
from ...core.head.hair.shell import resampled
from ...core.head.hair.texture import Curl
from ...core.io.png import encode_png
from ..blender.compat import assign_action, node_of, node_tree
from ..blender.materials import packed_image
from ..blender.meshes import add_shape_keys, new_mesh, numbers
from ..blender.nodes import Nodes
from ..blender.tags import CURL, FOLLOWED, HAIR_COLOUR, HAIR_SURFACE, ROLE, SCALP_HAIR
from ..stage.companions import companions
from ..stage.stage import remove_if_unused

CUTS = {
    SCALP_HAIR: cards.SCALP,
    "brows": cards.BROWS,
    "beard": cards.BEARD,
    "upper lashes": cards.LASHES,
    "lower lashes": cards.LASHES,
}
CROWN = (0, 0, 0.14)  # in the head's frame: scalp hair goes with the vertex nearest to it


@contextmanager
def hair_cards(head: Any) -> Iterator[list[bpy.types.Object]]:
    """An object for each kind that is not hidden. It has the head's skin weights, and on the face
    also its keys with their animation.
    """
    parts, made = companions(head), []
    with ExitStack() as stack:
        for part, cut in CUTS.items():
            hair: Any = parts.get(part)
            shown = hair and (head.hide_render or not hair.hide_render)
            if not (shown and len(hair.data.curves)):
                continue
            found = cards.cards_of(
                _strands(hair.data), cut, _colour(hair), Curl(*hair.data.get(CURL, ()))
            )
            mesh = new_mesh(f"{head.name} {part} cards", found.mesh)
            mesh.materials.append(material := _material(mesh.name, found.picture, cut))
            made.append(item := bpy.data.objects.new(mesh.name, mesh))
            stack.callback(remove_if_unused, material)
            stack.callback(bpy.data.batch_remove, [item, mesh])
            _attach(item, head, found, None if cut is cards.SCALP else parts.get(HAIR_SURFACE))
        yield made


def _strands(curves: Any) -> Array:
    """(curves, points, 3). Those that the artist has added may have another number of points."""
    points = numbers(curves.attributes["position"].data, "vector", 3)
    first, sizes = (
        numbers(curves.curves, n, 1, "i4") for n in ("first_point_index", "points_length")
    )
    places = first[:, None] + np.outer(sizes - 1, np.linspace(0, 1, max(sizes.max(), 3)))
    return resampled(points[None], places.reshape(1, -1)).reshape(*places.shape, 3)


def _colour(hair: Any) -> Array:
    material = next(filter(None, hair.data.materials), None)
    node = material and material.node_tree and material.node_tree.nodes.get(HAIR_COLOUR)
    own = node.outputs[0].default_value if node else material and material.diffuse_color
    return np.array(own or (0.03,) * 3)[:3]


def _material(name: str, picture: Array, cut: cards.Cut) -> bpy.types.Material:
    """Scalp hair has too many layers to be sorted, so it is cut out. The rest is blended."""
    material = bpy.data.materials.new(name)
    material[ROLE], nodes = "cards", Nodes(node_tree(material))
    tufts = nodes.image(packed_image(name, encode_png(picture)))
    alpha = tufts.outputs["Alpha"]
    alpha = nodes.math("ROUND", alpha) if cut is cards.SCALP else alpha
    inputs = {"Base Color": tufts, "Alpha": alpha, "Roughness": 0.55, "Specular IOR Level": 0.12}
    nodes.feed(node_of(nodes.tree, "BSDF_PRINCIPLED"), inputs)
    return material


def _attach(item: Any, head: Any, found: cards.Cards, surface: Any) -> None:
    """To the triangles of the hair `surface`, or without one rigidly to the skull."""
    rest, keys = numbers(head.data.vertices, "co", 3), head.data.shape_keys
    under = np.full(len(found.roots), length(rest - CROWN).argmin())
    if surface:
        followed = numbers(surface.data.attributes[FOLLOWED].data, "value", 1, "i4")
        triangles = followed[numbers(surface.data.loop_triangles, "vertices", 3, "i4")]
        triangles = triangles[(triangles < len(rest)).all(1)]
        binding = cards.Binding(found.mesh.vertices, found.roots, rest, triangles)
        under, blocks = binding.corners[:, 0], keys.key_blocks[1:] if keys else []
        shapes = {key.name: binding.on(numbers(key.points, "co", 3)) for key in blocks}
        for key, own in zip(blocks, add_shape_keys(item, shapes), strict=True):
            own.slider_min, own.slider_max, own.value = key.slider_min, key.slider_max, key.value
        if keys and (data := keys.animation_data) and data.action:
            assign_action(item.data.shape_keys, data.action, getattr(data, "action_slot", None))
    rigs = [m.object for m in head.modifiers if m.type == "ARMATURE" and m.object]
    for rig in rigs:
        item.modifiers.new(rig.name, "ARMATURE").object = rig
    groups = [item.vertex_groups.new(name=group.name) for group in head.vertex_groups]
    for vertex in np.unique(under).tolist():
        for share in head.data.vertices[vertex].groups:
            groups[share.group].add(np.flatnonzero(under == vertex).tolist(), share.weight, "ADD")
    if head.parent in rigs:  # exporters want a skin right under its armature
        item.parent, item.matrix_parent_inverse = head.parent, head.matrix_parent_inverse
        item.matrix_basis = head.matrix_basis
    else:
        item.parent = head
