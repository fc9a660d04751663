"""Building shader and geometry node trees as expressions."""

from collections.abc import Callable
from typing import Any

import bpy

from .tags import ROLE

# On a node that exports cannot hold: the index of the input that then takes its place.
BYPASS = "cps_face_bypass"


class Nodes:
    """An input is a socket, a node for its first output, or a constant. None leaves it as it is."""

    def __init__(self, tree: bpy.types.NodeTree) -> None:
        self.tree = tree

    def __call__(self, kind: str, inputs: dict[Any, Any] | None = None, **settings: Any) -> Any:
        node = self.tree.nodes.new(kind if "Node" in kind else f"ShaderNode{kind}")
        for name, value in settings.items():
            setattr(node, name, value)
        self.feed(node, inputs or {})
        return node

    def feed(self, node: Any, inputs: dict[Any, Any]) -> None:
        for name, value in inputs.items():
            if isinstance(value, bpy.types.Node):
                value = next(socket for socket in value.outputs if socket.enabled)
            if isinstance(value, bpy.types.NodeSocket):
                self.tree.links.new(value, node.inputs[name])
            elif value is not None:
                node.inputs[name].default_value = value

    def math(self, operation: str, *values: Any) -> Any:
        return self("Math", dict(enumerate(values)), operation=operation)

    def vector(self, operation: str, *values: Any) -> Any:
        return self("VectorMath", dict(enumerate(values)), operation=operation)

    def ramp(self, value: Any, source: tuple[float, float], target: tuple[float, float]) -> Any:
        return self("MapRange", dict(enumerate((value, *source, *target))))

    def mix(self, share: Any, one: Any, other: Any, blend: str = "MIX") -> Any:
        """Of colours. Exports get the first."""
        node = self("Mix", {0: share, 6: one, 7: other}, data_type="RGBA", blend_type=blend)
        node[BYPASS] = 6
        return node

    def image(self, image: bpy.types.Image, uv: Any = None) -> Any:
        return self("TexImage", {0: uv}, image=image, extension="EXTEND")

    def arrange(self, only: set[Any] | None = None) -> None:
        """In columns, by their distance from the output."""
        depths = dict.fromkeys(self.tree.nodes, 0)
        links = [(link.from_node, link.to_node) for link in self.tree.links]
        for _ in depths:
            for source, target in links:
                depths[source] = max(depths[source], depths[target] + 1)
        rows = dict.fromkeys(depths.values(), 0)
        for node, depth in depths.items():
            if only is None or node in only:
                node.location = 300 - 300 * depth, 300 - 290 * rows[depth]
                rows[depth] += 1


def geometry_modifier(item: Any, name: str, build: Callable[[Nodes, Any], Any]) -> Any:
    """With a group of its own. `build` gives the geometry out from the geometry in."""
    group = bpy.data.node_groups.new(name, "GeometryNodeTree")
    group[ROLE], nodes = "modifier", Nodes(group)
    for way in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
    nodes("NodeGroupOutput", {0: build(nodes, nodes("NodeGroupInput"))})
    nodes.arrange()
    modifier = item.modifiers.new(name, "NODES")
    modifier.node_group = group
    return modifier


def sampled(nodes: Nodes, source: bpy.types.Object, value: Any, index: Any) -> Any:
    """A vector at a vertex of another object, as its modifiers leave it."""
    geometry = nodes("GeometryNodeObjectInfo", {"Object": source}).outputs["Geometry"]
    inputs = {"Geometry": geometry, "Value": value, "Index": index}
    return nodes("GeometryNodeSampleIndex", inputs, data_type="FLOAT_VECTOR")


def attribute(nodes: Nodes, name: str, kind: str) -> Any:
    return nodes("GeometryNodeInputNamedAttribute", {"Name": name}, data_type=kind)
