"""Opening a head's photos, and a first fit of each by itself."""

from dataclasses import replace

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import File
from ..base.parallel import plain_blas
from ..base.progress import Progress
from ..face.proxy.landmark_fit import fit_landmarks
from ..face.proxy.proxy import Proxy
from ..methods.joint.calibration.search import Search
from ..methods.joint.method import LIGHT_STEPS, encoding_of
from ..methods.joint.problem.hypotheses import held_at
from ..methods.joint.solver.schedule import Schedule
from ..methods.joint.terms.rig_prior import SolverOptions
from ..photo.capture import Capture
from ..photo.develop import Shots
from ..pipeline import open_face
from ..settings import Settings
from .view import View, outlook

FOLLOWER_STEPS: Schedule = ((4.0, 3),)


@plain_blas()
def open_views(
    files: list[File], shots: Shots, lamps: Array | None, settings: Settings, progress: Progress
) -> tuple[dict[int, View], dict[int, str]]:
    """By each file's place: the views, the most frontal first, and why the others are refused."""
    opened: dict[int, tuple[Capture, Proxy]] = {}
    views: dict[int, View] = {}
    refused: dict[int, str] = {}
    for index, file in enumerate(files):
        part = progress.part(0.3 * index / len(files), 0.3 * (index + 1) / len(files))
        try:
            opened[index] = open_face(file, shots, settings, part)
        except InputError as error:
            refused[index] = str(error)
    with progress.stage("lights", 0.3, 1) as stage:
        for place, index in enumerate(sorted(opened, key=lambda i: -outlook(opened[i][1])[2])):
            capture, proxy = opened[index]
            lead = next((views[i] for i in views if capture.same_camera(opened[i][0])), None)
            part = stage.part(place / len(opened), (place + 1) / len(opened))
            try:
                views[index] = _fitted(capture, proxy, lamps, settings, lead, part)
            except InputError as error:
                refused[index] = str(error)
    return views, refused


def _fitted(
    capture: Capture,
    proxy: Proxy,
    lamps: Array | None,
    settings: Settings,
    lead: View | None,
    progress: Progress,
) -> View:
    """A turned face says less of the camera, so that is the `lead`'s. The lamps may have moved."""
    known = settings.focal_mm or capture.focal_mm or settings.orthographic
    free, steps = SolverOptions(focal=not known, known_lamps=lamps), LIGHT_STEPS["preview"]
    if lead:
        hypothesis = held_at(lead.fit.estimate.lighting, lead.fit.hypothesis.linear)
        free, steps = replace(free, focal=False, rig=hypothesis), FOLLOWER_STEPS
        proxy = fit_landmarks(proxy.model, lead.proxy.camera, proxy.landmarks)
    search = Search(capture, proxy, free)
    fit = search.finished(search.starts(progress.part(0, 0.5))[0], steps, progress.part(0.5, 1))
    return View(capture.judged(encoding_of(fit) if capture.as_linear else None), fit)
