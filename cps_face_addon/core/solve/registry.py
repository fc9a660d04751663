"""The methods by name."""

from dataclasses import replace

from ..base.arrays import Array
from ..base.progress import Progress
from ..face.proxy.proxy import Proxy
from ..photo.capture import Capture
from ..photo.rig import TYPICAL_ALBEDO
from ..settings import Settings
from .joint import method as joint
from .method import Method
from .paper import method as paper
from .result import Calibration
from .rivals import ck16, os18, vh12
from .surface import Surface


def _completed(method: Method) -> Method:
    """The published methods take the photo for linear light, and every skin for a typical one."""

    def estimate_lights(
        capture: Capture, proxy: Proxy, lamps: Array | None, settings: Settings, progress: Progress
    ) -> Calibration:
        encoding = joint.judge_encoding(capture, proxy, progress.part(0, 0))
        found = method.estimate_lights(capture.judged(encoding), proxy, lamps, settings, progress)
        return replace(found, encoding=encoding)

    def recover_surface(
        capture: Capture, calibration: Calibration, settings: Settings, progress: Progress
    ) -> Surface:
        typical = replace(calibration, rig=calibration.rig.for_skin(TYPICAL_ALBEDO))
        surface = method.recover_surface(capture, typical, settings, progress)
        surface.albedo[:] *= calibration.rig.skin / TYPICAL_ALBEDO
        return surface

    return replace(method, estimate_lights=estimate_lights, recover_surface=recover_surface)


METHODS = {
    "joint": joint.METHOD,
    "paper": _completed(paper.METHOD),
    "vh12": _completed(vh12.METHOD),
    "ck16": _completed(ck16.METHOD),
    "os18": _completed(os18.METHOD),
}
