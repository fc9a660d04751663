"""Directional lamps, as point lamps too far away to be told from them."""

from ...base.arrays import Array, unit
from ...base.progress import Progress
from ...face.proxy.proxy import Proxy
from ...photo.capture import Capture
from ...settings import Settings
from ..paper import method as paper
from ..result import Calibration

DISTANCE = 30.0  # metres: directions then differ by a sixth of a degree across a face


def distant_lamps(
    capture: Capture, proxy: Proxy, lamps: Array | None, settings: Settings, progress: Progress
) -> Calibration:
    """Along the rays from the face's centre to the known lamps, or to the paper's estimates."""
    if lamps is None:
        lamps = paper.estimate_lights(capture, proxy, None, settings, progress).rig.positions
    distant = proxy.centre + DISTANCE * unit(lamps - proxy.centre)
    return paper.estimate_lights(capture, proxy, distant, settings, progress)
