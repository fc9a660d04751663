"""What several photos tell each of them."""

from dataclasses import dataclass

from ..base.arrays import Array


@dataclass(frozen=True)
class ControlPoints:
    """Points of skin that have been triangulated."""

    points: Array  # (n, 3) in the camera's frame
    weights: Array  # (n,) up to 1
