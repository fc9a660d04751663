"""`--method joint`, and the only way into this folder. `docs/joint-method.md` has its equations."""

from ...base.progress import Progress
from ...face.proxy.landmark_fit import fit_landmarks
from ...face.proxy.proxy import Proxy
from ...photo.capture import Capture
from ...settings import Settings
from ..method import Method, MultiView
from ..result import Calibration
from ..surface import Surface
from .calibration.lights import encoding_of, estimate_lights, reuse_lights
from .calibration.search import Search
from .frames import JointFrameSolver
from .problem.options import SolverOptions
from .refinement.surface import finish_surface
from .shared_rig import rig_groups, share_rig
from .solver.schedule import EAGER, SHAPE_STEPS, find_shape
from .view import open_view


def recover_surface(
    capture: Capture, calibration: Calibration, settings: Settings, progress: Progress
) -> Surface:
    proxy, rig = calibration.proxy, calibration.rig
    with progress.stage("shape", 0, 0.35) as stage:
        schedule, parts = SHAPE_STEPS[settings.quality], calibration.parts
        shape = find_shape(capture, proxy, rig, schedule, stage, None, parts, EAGER)
    return finish_surface(capture, rig, shape, settings, progress.part(0.35, 1))


def judge_encoding(capture: Capture, proxy: Proxy, progress: Progress) -> str | None:
    """For the other methods: the best start's, if the file names none."""
    if not capture.as_linear:
        return None
    return encoding_of(Search(capture, proxy, SolverOptions()).best_start(progress), capture)


METHOD = Method(
    fit_landmarks,
    estimate_lights,
    recover_surface,
    reuse_lights,
    JointFrameSolver,
    MultiView(open_view, rig_groups, share_rig),
)
