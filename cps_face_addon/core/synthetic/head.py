"""A test scene's random head, as arrays."""

from dataclasses import dataclass

from ..arrays import Array
from ..display import MeshArrays
from ..model.face_model import builtin_model
from .spec import EXPRESSION_UNITS, SceneSpec
from .subject import random_subject

FINE_HEIGHT = 1500  # pixels, from which the head is subdivided once more


@dataclass(frozen=True)
class HeadArrays:
    """A random head, about the centre of its face."""

    mesh: MeshArrays
    albedo: Array
    expressive: Array  # its vertices with the expression


def random_head(spec: SceneSpec) -> HeadArrays:
    model, levels = builtin_model(), 4 if spec.height >= FINE_HEIGHT else 3
    subject = random_subject(model, spec.seed, None if spec.tone < 0 else spec.tone, levels)
    expression = model.pose_expression(**EXPRESSION_UNITS[spec.expression])
    centre = model.landmarks.at(subject.identity, 0 * expression).mean(0)
    rest, expressive = (subject.vertices(share * expression) - centre for share in (0, 1))
    return HeadArrays(MeshArrays.of(rest, subject.quads), subject.albedo, expressive.astype("f4"))
