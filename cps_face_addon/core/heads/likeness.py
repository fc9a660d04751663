"""One proxy for all views, bent onto what they have measured.

Landmarks put a turned face's nose several millimetres aside, and the solver would then find its
edge in the wrong place. The frontal view knows the nose, and the matches know the turn.
"""

from dataclasses import replace

from ..base.arrays import Array, transformed
from ..face.model.face_model import Part
from ..face.proxy.proxy import Proxy
from ..geometry.bending import bend
from ..views.matching import Sketch


def bent(proxy: Proxy, sketches: list[Sketch], poses: Array) -> Proxy:
    """`poses` take the proxy's camera's frame to each sketch's."""
    model = proxy.model
    targets = [sketch.target(pose) for sketch, pose in zip(sketches, poses, strict=True)]
    moves = bend(proxy.vertices, model.triangles, model.parts == Part.SKIN, targets)
    mean = (model.mean + moves @ proxy.rotation / proxy.scale).astype("f4")
    return replace(proxy, model=replace(model, mean=mean, measured=True))


def posed(proxy: Proxy, pose: Array, like: Proxy) -> Proxy:
    """In another view, whose camera and landmarks it takes."""
    rotation, translation = pose[:3, :3] @ proxy.rotation, transformed(pose, proxy.translation)
    own = replace(proxy, camera=like.camera, landmarks=like.landmarks)
    return replace(own, rotation=rotation, translation=translation)
