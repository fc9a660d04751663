"""Several photos of one person, from their files to one baked head."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import File, result_names
from ..base.parallel import plain_blas
from ..base.progress import Progress
from ..character.baking import Baked
from ..face.parts.gaze import size_by_eyes
from ..face.user_models.cache import load_model
from ..head.baking import Views
from ..head.skin.seams import Seam
from ..head.source import Source
from ..io.locks import folder_lock
from ..io.staging import staged, write_index
from ..multiview.opening import multi_view, open_views
from ..multiview.report import HeadReport
from ..multiview.solving import Sitting, solve_together
from ..photo.develop import Shots
from ..settings import Bake, Settings
from ..solve.matching import CoarseView
from ..solve.pipeline import open_white, take_colour
from ..solve.result import Calibration, Reconstruction
from .baking import bake_views
from .photo_job import BlendWriter, save_result

INDEX = "head.json"
FEWEST, MOST = 2, 9  # photos
UNMATCHED = (
    "Its skin matches no other photo's. It shows someone else, or is blurred, or is turned too far "
    "from the next. Take photos about 30 degrees apart."
)


@dataclass(frozen=True)
class WholeHead:
    main: Reconstruction  # of the photo that faces the camera most, in whose frame the head lies
    head: Baked
    poses: dict[int, Array]  # by each used photo's place, the main one first: to its camera
    left_out: dict[int, str]  # and why each of the others is
    rigs: int
    warnings: tuple[str, ...]


def run_head(
    files: list[File],
    shots: Shots,
    lamps: Array | None,
    settings: Settings,
    out: Path,
    write_blend: BlendWriter,
    progress: Progress,
) -> HeadReport:
    names, bake = result_names([file.name for file in files]), write_blend.bake or Bake()

    def keep(index: int, result: Reconstruction, part: Progress) -> None:
        save_result(result, out / names[index], part)

    with folder_lock(out), staged(out, INDEX) as scratch:
        whole = build_head(files, shots, lamps, settings, bake, progress.part(0, 0.92), keep)
        with progress.stage("writing", 0.92, 1):
            for name, content in whole.head.files.items():
                (scratch / name).write_bytes(content)
            write_blend.write(whole.main, whole.head, scratch, None)
        record = {
            "views": [
                {"image": files[index].name, "folder": names[index], "from_first": pose.tolist()}
                for index, pose in whole.poses.items()
            ],
            "left_out": [{"image": files[i].name, "why": why} for i, why in whole.left_out.items()],
            "rigs": whole.rigs,
            "skin": whole.main.rig.skin.tolist(),
            "head": {"expression": whole.head.expression},
            "warnings": whole.warnings,
            "seconds": {name: round(value, 3) for name, value in progress.seconds.items()},
        }
        write_index(scratch / INDEX, record)
    turns = {
        names[index]: float(np.degrees(Rotation.from_matrix(pose[:3, :3]).magnitude()))
        for index, pose in whole.poses.items()
    }
    left_out = {names[index]: why for index, why in whole.left_out.items()}
    return HeadReport(turns, left_out, whole.rigs, whole.warnings, dict(progress.seconds))


@plain_blas()
def build_head(
    files: list[File],
    shots: Shots,
    lamps: Array | None,
    settings: Settings,
    bake: Bake,
    progress: Progress,
    keep: Callable[[int, Reconstruction, Progress], None] | None = None,
) -> WholeHead:
    """`keep` gets each photo's place and result. Only the main one stays in memory."""
    if not FEWEST <= len(files) <= MOST:
        cure = "For one, use reconstruct with --bake." if len(files) < FEWEST else "Leave some out."
        raise InputError(f"A head takes {FEWEST} to {MOST} photos, not {len(files)}. {cure}")
    method = multi_view(settings)
    load_model(settings.model, settings.blendshapes, progress.part(0, 0))  # or refuse it, once
    shots = replace(shots, dark=None, mask=None)  # each fits one pose alone
    white = open_white(shots.colour, progress.part(0, 0)) if shots.colour else None
    views, left_out = open_views(files, shots, lamps, settings, progress.part(0, 0.12))
    if not views:
        raise InputError(f"None of the photos can be used. {files[0].name}: {left_out[0]}")
    known = bool(settings.focal_mm or settings.orthographic)
    sitting = solve_together(method, list(views.values()), known, progress.part(0.12, 0.4))
    places = [index for index, view in views.items() if view in sitting.views]
    left_out = dict(sorted((dict.fromkeys(views.keys() - places, UNMATCHED) | left_out).items()))
    del views
    shared = _sized(sitting, lamps, settings)

    main, sources = None, list[Source]()
    for order, (index, pose) in enumerate(zip(places, sitting.poses, strict=True)):
        part = progress.part(*(0.4 + 0.35 * (order + end) / len(places) for end in (0, 1)))
        result = sitting.views.pop(0).finished(shared.rig.skin, settings, part.part(0, 0.7))
        result = take_colour(result, white, part.part(0.7, 0.75), main)
        main = main or result
        if keep:
            keep(index, result, part.part(0.75, 0.95))
        with part.stage("matching", 0.95, 1):
            sources.append(_joined(result, pose, sources, bake.size))
        del result
    assert main and main.surface.anatomy
    seen = Views(main, main.surface.anatomy, sources)
    head = bake_views(seen, bake, progress.part(0.75, 1))
    notes = (f"{files[index].name} is left out. {why}" for index, why in left_out.items())
    poses, warnings = (
        dict(zip(places, sitting.poses, strict=True)),
        (*notes, *main.warnings, *head.warnings),
    )
    return WholeHead(main, head, poses, left_out, sitting.rigs, warnings)


def _sized(sitting: Sitting, lamps: Array | None, settings: Settings) -> Calibration:
    """Brings every view to the true size, if that is known. Returns the main one's calibration."""
    main = sitting.views[0]
    found = main.calibration(lamps, settings).toned(settings)
    size = found.proxy.scale / main.proxy.scale
    if settings.eye_distance_mm and lamps is None:
        size = size_by_eyes(found.proxy, found.parts, settings.eye_distance_mm)
    for view in sitting.views:
        view.resize(size)
    sitting.poses[:, :3, 3] *= size
    return found


def _joined(result: Reconstruction, pose: Array, before: list[Source], size: int) -> Source:
    """Made to agree with the nearest of the views `before` it."""
    coarse, seams = CoarseView.of(result.surface), [source.seam for source in before if source.seam]
    seam = Seam.alone(coarse)
    if seams:
        seam = Seam.of(coarse, pose, seams[np.argmax([s.pose[2, :3] @ pose[2, :3] for s in seams])])
    return Views.of(result, size).sources[0].among(seam, result.surface)
