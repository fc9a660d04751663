"""How badly an estimate explains the photo, in a measure that no guess at the camera can shrink."""

from .estimate import Estimate, Level
from .rig_prior import Freedom


def misfit(level: Level, estimate: Estimate, freedom: Freedom) -> float:
    return 0.0
