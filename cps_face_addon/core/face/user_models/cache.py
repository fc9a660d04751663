"""A user's face model, ready to fit. What has to be worked out about it is cached."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...base.array_cache import cached, store
from ...base.arrays import transformed
from ...base.errors import InputError
from ...base.files import cache_folder
from ...base.parallel import plain_blas
from ...base.progress import Progress
from ...settings import Settings
from ..model.face_model import FaceModel, builtin_model
from .model_file import ModelFile, read_model

CACHE_VERSION = 1  # raise it when `adopt` gives other results
MARGIN = 0.025  # metres around the face region, beyond which the model is cut off to save time


@dataclass(frozen=True)
class _Loaded:
    model: FaceModel
    file: Path
    blendshapes: tuple[Path | None, ...]  # as asked for and as found: either means this model
    stamps: dict[Path, tuple[int, int] | None]

    def answers(self, file: Path, blendshapes: Path | None) -> bool:
        asked = file == self.file and blendshapes in self.blendshapes
        return asked and all(stamp == _stamp(path) for path, stamp in self.stamps.items())


_last: _Loaded | None = None


def load_model(path: str | None, blendshapes: str | None, progress: Progress) -> FaceModel:
    """The built-in model if there is no path. The last one stays in memory."""
    global _last
    if path is None:
        return builtin_model()
    file, given = Path(path).absolute(), Path(blendshapes).absolute() if blendshapes else None
    if (last := _last) and last.answers(file, given):
        return last.model
    with progress.stage("face model", 0, 1) as stage, plain_blas():
        found = read_model(file, given, stage.part(0, 0.1))
        model = _assembled(file, found, stage.part(0.1, 1))
    sources = [file, *filter(None, [found.blendshapes])]
    if not len(model.expression_names):
        sources.append(file.parent)  # which changes when blendshapes are put there
    _last = _Loaded(model, file, (given, found.blendshapes), {p: _stamp(p) for p in sources})
    return model


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        return path.stat().st_size, path.stat().st_mtime_ns
    except OSError:
        return None


def _assembled(path: Path, file: ModelFile, progress: Progress) -> FaceModel:
    mesh, hasher = file.mesh, hashlib.sha256()
    for array in (mesh.mean, mesh.identity, mesh.expression, mesh.polygons):
        hasher.update(np.ascontiguousarray(array).data)
    digest = hasher.hexdigest()[:16]
    cache = cache_folder() / "models" / f"{digest}-{CACHE_VERSION}.npz"
    found = cached(cache)
    if found is None:
        from .adopting import adopt  # slow to import, and seldom needed

        try:
            found = adopt(mesh, progress)
        except InputError as error:
            raise InputError(
                f"No face was found on the mean shape in {path}. Give a model of human faces, "
                "or copy it again."
            ) from error
        store(cache, found)

    near = (found["face_region"][mesh.polygons] > -MARGIN).any(1)
    kept = np.union1d(mesh.polygons[near], found["tie_corners"])
    matrix = found["to_metres"]
    turn = matrix[:3, :3].astype("f4")
    return FaceModel(
        mean=transformed(matrix, mesh.mean[kept]).astype("f4"),
        identity=turn @ mesh.identity[kept],
        expression=turn @ mesh.expression[kept],
        expression_names=mesh.expression_names,
        polygons=np.searchsorted(kept, mesh.polygons[near]).astype("i4"),
        parts=mesh.parts[kept],
        tie_corners=np.searchsorted(kept, found["tie_corners"]),
        tie_weights=found["tie_weights"],
        tie_sigma=found["tie_sigma"],
        face_region=found["face_region"][kept],
        calibration_region=found["calibration_region"][kept],
        expression_floor=-1.0 if file.signed else 0.0,
        record={
            "model": path.name,
            "model_file": str(path),
            "blendshapes_file": file.blendshapes and str(file.blendshapes),
            "model_digest": digest,
            "model_to_metres": matrix.tolist(),
        },
    )


def with_model_loaded(settings: Settings, progress: Progress) -> Settings:
    """With absolute paths. Loading the model now refuses a bad one before any work."""
    model, shapes = (p and str(Path(p).absolute()) for p in (settings.model, settings.blendshapes))
    load_model(model, shapes, progress.part(0, 0))
    return replace(settings, model=model, blendshapes=shapes)
