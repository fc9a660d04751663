"""Directional lamps, as point lamps too far away to be told from them."""

from ...base.arrays import Array, length, unit
from ...base.progress import Progress
from ...face.proxy.proxy import Proxy
from ...photo.capture import Capture
from ...photo.rig import Rig
from ...settings import Settings
from ..paper import method as paper
from ..result import Calibration

DISTANCE = 30.0  # metres: directions then differ by a sixth of a degree across a face


def distant_lamps(
    capture: Capture, proxy: Proxy, lamps: Array | None, settings: Settings, progress: Progress
) -> Calibration:
    """Along the rays from the face's centre to the known lamps, or to the paper's estimates.

    Each is as bright there as the near lamp. Gains fitted to distant lamps would take the fall-off
    for power, and tilt the whole face.
    """
    near = paper.estimate_lights(capture, proxy, lamps, settings, progress).rig
    rays = near.positions - proxy.centre
    gains = near.gains * (DISTANCE / length(rays)) ** 2
    return Calibration(proxy, Rig(proxy.centre + DISTANCE * unit(rays), gains))
