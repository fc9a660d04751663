"""What we gave a character beside its face, as files can hold it, for the moment of an export."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...core.character.swatches import is_sheer
from ..blender.compat import assign_action, node_of
from ..blender.materials import textured_material
from ..blender.meshes import numbers
from ..blender.nodes import Nodes
from ..blender.overrides import overridden
from ..blender.tags import NEW_UVS, SWATCHES
from ..stage.stage import FACE_FRAME, SUPPLIED, WIG
from .cards import hair_cards

WET = 0.2  # roughness


@contextmanager
def undriven(head: Any, family: list[Any], keyed: bool) -> Iterator[list[Any]]:
    """The family without the wig. A file that is `keyed` has no drivers, so our parts get the
    head's action, and the wig's hair becomes cards.
    """
    wigs = [item for item in family if item.get(SUPPLIED) == WIG]
    unseen = [own for wig in wigs for own in (wig, *wig.children) if own == wig or own.hide_render]
    items = [item for item in family if item not in unseen]
    with ExitStack() as stack:
        source = head.data.shape_keys and head.data.shape_keys.animation_data
        for keys in (item.data.shape_keys for item in family if keyed and SUPPLIED in item):
            if keys and source and source.action:
                data = keys.animation_data_create()
                stack.callback(assign_action, keys, data.action, getattr(data, "action_slot", None))
                assign_action(keys, source.action, getattr(source, "action_slot", None))
        bpy.context.view_layer.update()
        for wig in wigs if keyed else ():
            for cards in stack.enter_context(hair_cards(wig)):
                _as_the_heads(cards, head, wig)
                items.append(cards)
            for hair in wig.children:  # or it would be evaluated in every frame
                stack.enter_context(overridden(hair, hide_viewport=True))
        yield items


def _as_the_heads(cards: Any, head: Any, wig: Any) -> None:
    """In its frame, for that of the wig may be sheared against its parent's."""
    frame = Matrix(head[FACE_FRAME])
    cards.name = cards.data.name = cards.name.replace(wig.name, head.name)
    cards.data.transform(frame, shape_keys=True)
    if frame.is_negative:
        cards.data.flip_normals()
    cards.parent, cards.matrix_parent_inverse = (
        wig.parent,
        wig.matrix_parent_inverse @ frame.inverted(),
    )


@contextmanager
def in_first_uvs(item: Any) -> Iterator[None]:
    """FBX does not say which layer a picture uses, so the first gets the new UVs of our maps."""
    mesh = item.data
    if NEW_UVS not in getattr(mesh, "uv_layers", ()):
        yield
        return
    trees = (slot.material and slot.material.node_tree for slot in item.material_slots)
    mapped = [
        bool(tree) and any(getattr(node, "uv_map", "") == NEW_UVS for node in tree.nodes)
        for tree in trees
    ]
    indices, sizes = (numbers(mesh.polygons, n, 1, "i4") for n in ("material_index", "loop_total"))
    chosen = np.repeat(np.take([*mapped, False], indices, mode="clip"), sizes)[:, None]
    first, new = (numbers(mesh.uv_layers[key].data, "uv", 2) for key in (0, NEW_UVS))
    _set_uvs(mesh, name := mesh.uv_layers[0].name, np.where(chosen, new, first))
    try:
        yield
    finally:
        _set_uvs(mesh, name, first)


@contextmanager
def swatched(item: Any) -> Iterator[None]:
    """Eyes, teeth and lashes that had no colour get materials and UVs that show our swatches."""
    mesh = item.data
    nodes = (
        slot.material.node_tree.nodes.get(SWATCHES)
        for slot in item.material_slots
        if slot.material and slot.material.node_tree
    )
    node = next(filter(None, nodes), None)
    if not (node and SWATCHES in mesh.attributes):
        yield
        return
    before, starts, sizes = (
        numbers(mesh.polygons, name, 1, "i4")
        for name in ("material_index", "loop_start", "loop_total")
    )
    places = numbers(mesh.attributes[SWATCHES].data, "vector", 3)
    places = places[numbers(mesh.loops, "vertex_index", 1, "i4")]
    blank = [
        own.material and own.material.node_tree and SWATCHES in own.material.node_tree.nodes
        for own in item.material_slots
    ]
    parts = (np.add.reduceat(places[:, 2], starts) > sizes / 2) & np.array(blank, bool).take(
        before, mode="clip"
    )
    sheer, indices = is_sheer(places[starts]), before.copy()
    with ExitStack() as stack:
        if not mesh.uv_layers:
            mesh.uv_layers.new()
            stack.callback(lambda: mesh.uv_layers.remove(mesh.uv_layers[0]))
        for name in {own.name for own in mesh.uv_layers if own.active_render} | {
            mesh.uv_layers[0].name
        }:
            uvs = numbers(mesh.uv_layers[name].data, "uv", 2)
            stack.callback(_set_uvs, mesh, name, uvs)
            _set_uvs(mesh, name, np.where(np.repeat(parts, sizes)[:, None], places[:, :2], uvs))
        for name, chosen in (("eyes and teeth", parts & ~sheer), ("lashes", parts & sheer)):
            if chosen.any():
                material = _material(f"{item.name} {name}", node.image, name == "lashes")
                stack.callback(bpy.data.materials.remove, material)
                mesh.materials.append(material)
                stack.callback(mesh.materials.pop)
                indices[chosen] = len(mesh.materials) - 1
        stack.callback(mesh.polygons.foreach_set, "material_index", before)
        mesh.polygons.foreach_set("material_index", indices)
        yield


def _set_uvs(mesh: Any, layer: str, uvs: Any) -> None:
    mesh.uv_layers[layer].data.foreach_set("uv", uvs.ravel())
    mesh.update()


def _material(name: str, picture: Any, sheer: bool) -> Any:
    nodes = Nodes((material := textured_material(name, picture, gloss=1)).node_tree)
    alpha = {"Alpha": node_of(nodes.tree, "TEX_IMAGE").outputs["Alpha"]}
    nodes.feed(node_of(nodes.tree, "BSDF_PRINCIPLED"), alpha if sheer else {"Roughness": WET})
    return material
