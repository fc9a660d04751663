"""Opening a head's photos, and a first fit of each by itself."""

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import File
from ..base.parallel import plain_blas
from ..base.progress import Progress
from ..face.proxy.proxy import Proxy, outlook
from ..photo.capture import Capture
from ..photo.develop import Shots
from ..settings import Settings, methods_that
from ..solve.method import MultiView, View
from ..solve.pipeline import open_face
from ..solve.registry import METHODS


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
                views[index] = multi_view(settings).open_view(
                    capture, proxy, lamps, settings, lead, part
                )
            except InputError as error:
                refused[index] = str(error)
    return views, refused


def multi_view(settings: Settings) -> MultiView:
    if not (found := METHODS[settings.method].multi_view):
        able = methods_that("combines")
        raise InputError(f"Only the {able} method can solve several photos. Choose that one.")
    return found
