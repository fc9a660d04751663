"""A character as glTF and FBX can hold it, for the moment of an export."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
from mathutils import Matrix

from ..blender.compat import assign_action, fcurves_of
from ..blender.meshes import numbers
from ..blender.nodes import BYPASS
from ..blender.overrides import overridden
from ..stage.companions import CONTROLLED, CORRECTIVES, RIG, companions
from ..stage.stage import HELD, ROLE

AT_ORIGIN = {
    "location": (0, 0, 0),
    "rotation_euler": (0, 0, 0),
    "rotation_quaternion": (1, 0, 0, 0),
    "scale": (1, 1, 1),
}
ACTING = 0.02  # the weight from which a corrective is worth a key
_PLACE = ("rotation_mode", "location", "rotation_euler", "rotation_quaternion", "scale")


@contextmanager
def plain_materials(head: bpy.types.Object) -> Iterator[None]:
    """The artist's materials, less our nodes that only Blender can draw. So hair is painted, and
    the normal map that holds all of the relief takes the place of the displacement.
    """
    held = head.data.get(HELD, {}) if head.data else {}
    with ExitStack() as stack:
        for slot in head.material_slots:
            if slot.material and slot.material == held.get("eye"):
                stack.enter_context(overridden(slot, material=held["wet"]))
        materials = {slot.material for slot in head.material_slots if slot.material}
        for tree in filter(None, (material.node_tree for material in materials)):
            for node in [node for node in tree.nodes if BYPASS in node]:
                _bypass(node, stack)
            for link in tree.links:
                image = getattr(link.from_node, "image", None)
                if link.to_node.type == "NORMAL_MAP" and image and ROLE in image:
                    stack.enter_context(
                        overridden(link.from_node, image=_whole_normal(held) or image)
                    )
        yield


def _whole_normal(held: Any) -> bpy.types.Image | None:
    """Heads of earlier releases have it only in their material `plain`."""
    links = held["plain"].node_tree.links if held.get("plain") else ()
    nodes = (link.from_node for link in links if link.to_node.type == "NORMAL_MAP")
    return held.get("normal") or next((getattr(node, "image", None) for node in nodes), None)


def _bypass(node: Any, stack: ExitStack) -> None:
    links = node.id_data.links
    sources = [link.from_socket for link in node.inputs[node[BYPASS]].links]
    for own, target in [(a.from_socket, a.to_socket) for s in node.outputs for a in s.links]:
        links.remove(target.links[0])
        stack.callback(links.new, own, target)
        for source in sources:
            links.new(source, target)


@contextmanager
def controls_as_keys(head: bpy.types.Object, scene: bpy.types.Scene) -> Iterator[None]:
    """What the controls add goes into the keys' own values, in every frame if they are animated.
    Each corrective that acts becomes one more key.
    """
    own = companions(head)
    if not (CONTROLLED in own and RIG in own and head.data.shape_keys):
        yield
        return
    keys, more = head.data.shape_keys, own[CONTROLLED].data.shape_keys.key_blocks
    mending = own[CORRECTIVES].data.shape_keys.key_blocks[1:] if CORRECTIVES in own else []
    mending = [key for key in mending if len(key.points) == len(head.data.vertices)]
    with ExitStack() as stack:
        blocks, now = keys.key_blocks[1:], scene.frame_current
        for key in blocks:
            stack.enter_context(overridden(key, value=key.value))
        stack.enter_context(overridden(head, hide_viewport=False))
        moving = own[RIG].animation_data or (keys.animation_data and mending)
        frames, rows = range(scene.frame_start, scene.frame_end + 1) if moving else [now], []
        for frame in frames:
            scene.frame_set(frame)
            added = {key.name: key.value for key in more}
            rows.append([key.value + added.get(key.name, 0) for key in blocks])
            rows[-1] += [key.value for key in mending]
        scene.frame_set(now)
        curves = list(zip(*rows, strict=True))
        acting = [
            (key, curve)
            for key, curve in zip(mending, curves[len(blocks) :], strict=True)
            if max(curve) > ACTING
        ]
        if not (own[RIG].animation_data or acting or any(abs(key.value) > 1e-4 for key in more)):
            yield
            return
        pairs = list(zip(blocks, curves, strict=False))
        pairs += [(stack.enter_context(_with_key(head, key)), curve) for key, curve in acting]
        if moving:
            stack.enter_context(_without_action(keys))
        for key, curve in pairs:
            varies = len({round(value, 4) for value in curve}) > 1
            for frame, key.value in zip(frames, curve if varies else (), strict=False):
                key.keyframe_insert("value", frame=frame)
            key.value = curve[0]
        yield


@contextmanager
def _with_key(head: Any, corrective: Any) -> Iterator[Any]:
    """A key that moves the head as the corrective moves its own holder."""
    shapes = head.data.shape_keys.reference_key, corrective, corrective.relative_key
    rest, moved, before = (numbers(shape.points, "co", 3) for shape in shapes)
    with overridden(head, active_shape_key_index=0):
        key = head.shape_key_add(name=corrective.name, from_mix=False)
        try:
            key.points.foreach_set("co", (rest + moved - before).ravel())
            yield key
        finally:
            head.shape_key_remove(key)


@contextmanager
def _without_action(owner: Any) -> Iterator[None]:
    """One that is made meanwhile is removed."""
    had, data = bool(owner.animation_data), owner.animation_data_create()
    action, slot = data.action, getattr(data, "action_slot", None)
    data.action = None
    try:
        yield
    finally:
        if data.action:
            bpy.data.actions.remove(data.action)
        assign_action(owner, action, slot)
        if not had:
            owner.animation_data_clear()


@contextmanager
def under_its_rig(head: Any) -> Iterator[Any]:
    """Exporters want a skin's armature above it. Gives the object that then stands in the head's
    place. Where the artist has rigged the head, theirs is the skeleton, and ours is left out.
    """
    rig, data = companions(head).get(RIG), head.animation_data
    ours = [m for m in head.modifiers if m.type == "ARMATURE" and rig and m.object == rig]
    theirs = [m for m in head.modifiers if m.type == "ARMATURE" and m.object and m not in ours]
    with ExitStack() as stack:
        if not ours or theirs or head.constraints or (data and (data.nla_tracks or data.drivers)):
            for modifier in ours:
                stack.enter_context(overridden(modifier, object=None))
            yield head
            return
        carrier = bpy.data.objects.new("Character", None)
        stack.callback(bpy.data.objects.remove, carrier)
        for name in ("parent", "parent_type", "parent_bone", "matrix_parent_inverse", *_PLACE):
            setattr(carrier, name, getattr(head, name))
        if fcurves_of(head):
            assign_action(carrier, data.action, getattr(data, "action_slot", None))
            stack.enter_context(_without_action(head))
        for item, parent in ((rig, carrier), (head, rig)):
            place = {"parent": parent, "parent_type": "OBJECT", "matrix_parent_inverse": Matrix()}
            stack.enter_context(overridden(item, **place))
        stack.enter_context(overridden(head, hide_render=False, **AT_ORIGIN))
        stack.enter_context(overridden(rig, hide_render=False))
        yield carrier
