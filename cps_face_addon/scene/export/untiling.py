"""glTF and FBX have no UDIM tiles, so for an export each tile gets a material of its own."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np

from ..blender.materials import packed_image
from ..blender.meshes import numbers
from ..blender.overrides import overridden
from ..stage.stage import ROLE


@contextmanager
def untiled(item: Any) -> Iterator[None]:
    """Of our own tiled maps. Pictures repeat, so the UVs can stay as they are."""
    slots = [index for index, slot in enumerate(item.material_slots) if _tiled(slot.material)]
    if not slots:
        yield
        return
    mesh = item.data
    before, starts = (
        numbers(mesh.polygons, name, 1, "i4") for name in ("material_index", "loop_start")
    )
    layer = next(own for own in mesh.uv_layers if own.active_render)
    middles = (
        np.add.reduceat(numbers(layer.data, "uv", 2), starts)
        / np.diff(starts, append=len(mesh.loops))[:, None]
    )
    tiles, indices = 1001 + np.floor(middles).astype(int) @ (1, 10), before.copy()
    with ExitStack() as stack:
        stack.callback(mesh.polygons.foreach_set, "material_index", before)
        for index in slots:
            own = item.material_slots[index].material
            numbered = np.unique(tiles[before == index]).tolist()
            for tile in numbered:
                material = _for_tile(own, tile, stack)
                if tile == numbered[0]:
                    stack.callback(mesh.materials.__setitem__, index, mesh.materials[index])
                    mesh.materials[index], name = material, own.name
                    stack.enter_context(overridden(own, name=f"~{name}"))
                    stack.enter_context(overridden(material, name=name))
                else:
                    mesh.materials.append(material)
                    stack.callback(mesh.materials.pop)
                    indices[(before == index) & (tiles == tile)] = len(mesh.materials) - 1
        mesh.polygons.foreach_set("material_index", indices)
        yield


def _tiled(material: bpy.types.Material | None) -> list[Any]:
    nodes = material.node_tree.nodes if material and material.node_tree else ()
    images = ((node, getattr(node, "image", None)) for node in nodes)
    return [node for node, image in images if image and image.source == "TILED" and ROLE in image]


def _for_tile(material: bpy.types.Material, tile: int, stack: ExitStack) -> bpy.types.Material:
    copy = material.copy()
    copy.name, made = f"{material.name} {tile}", [copy]
    stack.callback(bpy.data.batch_remove, made)
    for node in _tiled(copy):
        whole = node.image
        if own := next((f.packed_file for f in whole.packed_files if f.tile_number == tile), None):
            node.image = packed_image(f"{whole.name} {tile}", bytes(own.data)[: own.size])
            node.image.colorspace_settings.name = whole.colorspace_settings.name
            made.append(node.image)
        else:
            node.image = None
    return copy
