"""Running every method on one test case, set up as the paper's comparison describes."""

from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path

from ...base.arrays import Array
from ...base.errors import InputError
from ...base.files import File, capture_in
from ...base.progress import Progress
from ...face.intake import chosen_face, first_camera, open_photo
from ...face.proxy.maps import face_window
from ...face.proxy.proxy import Proxy
from ...photo.develop import Shots
from ...settings import PaperSettings, Settings
from ...solve import pipeline
from ...solve.paper.histograms import Histograms, sharing_histograms
from ...solve.paper.method import face_maps
from ...solve.result import Calibration
from ...solve.surface import Surface
from ..synthetic import case
from ..synthetic.errors import compare


def entrants(reduced: bool) -> dict[str, Settings]:
    # On a grid twice as coarse, the nearest candidate's E_p is four times as large.
    paper = PaperSettings(grid_step=2.0, sigma_p=0.04) if reduced else PaperSettings()
    base = Settings(method="paper", orthographic=True, paper=paper)
    return {
        "joint": replace(base, method="joint"),
        "paper": base,
        "paper, published calibration": replace(
            base, paper=replace(paper, published_calibration=True)
        ),
        "paper, plain RANSAC": replace(base, paper=replace(paper, plain_ransac=True)),
        "paper, no proxy prior": replace(base, paper=replace(paper, lambda_p=0)),
        "vh12": replace(base, method="vh12"),
        "ck16": replace(base, method="ck16"),
        "os18": replace(base, method="os18"),
    }


class Contest:
    """The capture's own checks are skipped: the studies go where the advice says not to."""

    def __init__(self, folder: Path) -> None:
        self._file, self._truth = (
            File.read(capture_in(folder)),
            case.Truth.read(File.read(folder / case.TRUTH)),
        )
        self._proxies: dict[object, Proxy] = {}
        self._calibrations: dict[object, Calibration] = {}
        self._histograms: dict[object, Histograms] = {}

    def errors(self, settings: Settings, progress: Progress) -> dict[str, float | str]:
        """The fields of `Errors` that the entrant is judged by, or only a `failure`."""
        try:
            calibration = self._calibration(settings, progress.part(0, 0.3))
            if settings.paper.published_calibration or settings.paper.plain_ransac:
                return self._lamp_errors(calibration)
            with sharing_histograms(self._histograms):
                result = pipeline.recover_surface(
                    self._opened[0], calibration, settings, progress.part(0.3, 1)
                )
            errors = asdict(compare(result.surface, result.rig.positions, self._truth).errors)
        except InputError as error:
            return {"failure": str(error)}
        unmeasured = {
            "ck16": ("light_deg", "light_rel"),
            "vh12": ("light_rel",),
        }  # given; no distance
        return {
            key: value
            for key, value in errors.items()
            if key not in unmeasured.get(settings.method, ())
        }

    @cached_property
    def _opened(self) -> tuple:
        return open_photo(self._file, Shots(), Settings(), Progress())

    def _calibration(self, settings: Settings, progress: Progress) -> Calibration:
        """os18 has the paper's lamps, and ck16 the true directions."""
        key = settings.method.replace("os18", "paper"), replace(settings.paper, lambda_p=0)
        if key not in self._calibrations:
            capture, proxy = self._opened[0], self._proxy(settings, progress.part(0, 0.1))
            lamps = proxy.centre + self._true_offsets() if settings.method == "ck16" else None
            self._calibrations[key] = pipeline.estimate_lights(
                capture, proxy, lamps, settings, progress
            )[1]
        return self._calibrations[key]

    def _proxy(self, settings: Settings, progress: Progress) -> Proxy:
        fitter = pipeline.METHODS[settings.method].fit_proxy
        if fitter not in self._proxies:
            camera = first_camera(self._truth.camera.width, self._truth.camera.height)
            landmarks = chosen_face(self._opened[1], 1)
            self._proxies[fitter] = pipeline.fit_proxy(camera, landmarks, settings, progress)
        return self._proxies[fitter]

    def _lamp_errors(self, calibration: Calibration) -> dict[str, float | str]:
        """The paper compares calibrations by their lamps alone. The proxy sets size and place."""
        image, maps = face_maps(self._opened[0], calibration.proxy)
        window = face_window(calibration.proxy)
        surface = Surface(window, maps.camera, maps.face, maps.depth * maps.face, image)
        errors = compare(surface, calibration.rig.positions, self._truth).errors
        return {"light_deg": errors.light_deg, "light_rel": errors.light_rel}

    def _true_offsets(self) -> Array:
        truth = self._truth
        return truth.lights - truth.camera.unproject(truth.depth)[truth.mask].mean(0, dtype="f8")
