"""What a solve may change, and what is known beside the photo."""

from dataclasses import dataclass

from ....base.arrays import Array
from ....geometry.control_points import ControlPoints
from .catchlight_detection import Catchlights
from .hypotheses import Hypothesis


@dataclass(frozen=True)
class SolverOptions:
    """The heights and the lamps' gains are always free."""

    proxy: bool = False
    identity: bool = True  # as part of the proxy
    focal: bool = False  # likewise
    focal_guess: float | None = None  # mm, from the capture page
    rig: Hypothesis | None = None  # the rig is free, under this hypothesis of the camera
    known_lamps: Array | None = None  # (3, 3); only the face's size is sought against them
    layout: Array | None = None  # (3, 2) of a screen's patches: see `ScreenNote`
    catchlights: tuple[Catchlights, ...] = ()
    control_points: ControlPoints | None = None
    over_relaxation: float = 1.0  # of the heights' step, because reweighting understeps
    tolerance_mm: float = 0.002  # a level ends once a step moves heights and lamps by less
