"""From a take's solved frames to one animated head, a frame at a time."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ...bake.head import UPRIGHT, BakedHead, Draft, draft_head, in_blenders_terms
from ...bake.shell import kept_quads
from ...base.arrays import Array, length
from ...base.errors import InputError
from ...base.files import replacing
from ...base.parallel import plain_blas
from ...base.progress import Progress
from ...display import encode_png
from ...face.model.face_model import Part, builtin_model
from ...geometry.camera import Camera
from ...io.records import Record
from ...io.result_folder import INDEX
from ...io.staging import staged, write_index
from ..batch import Batch, solve_frame
from ..playback import point_cache_header
from ..report import FAILED, FrameReport
from .curves import live_link_rows
from .following import Follower
from .lids import Lids
from .sighting import FILE, Sighting
from .wrinkles import Wrinkles

FOLDER, POINTS, NORMALS, FOOTAGE = "animation", "skin.pc2", "normal_{:04}.png", "footage_{:04}.jpg"
CURVES = "curves.csv"
USUAL_RATE = 24.0  # of a folder of frames
LEARNED_FRAMES = 6
CHANCE_STRAIN = 1.0  # summed over the keys: what a turn of the head can do to their fit
LARGEST_SEQUENCE = 1024  # texels along a side of each frame's map


@dataclass(frozen=True)
class Performance:
    """Its arrays have a row for each frame of the timeline, from 1."""

    folder: Path
    head: BakedHead
    camera: Camera
    rate: float
    to_camera: Array  # (frames, 4, 4)
    values: Array  # (frames, 52)
    sound: Path | None  # a video that has some
    skipped: int  # frames of that video before the timeline's first


@plain_blas()
def animate(
    batch: Batch, reports: list[FrameReport], size: int, neutral: int | None, progress: Progress
) -> Performance:
    """Writes the folder of caches and `curves.csv`. A failed frame holds the one before it."""
    out, source = Path(batch.out), batch.source
    folders = {report.number: out / report.folder for report in reports if report.status != FAILED}
    if not folders:
        raise InputError(f"No frame could be reconstructed. The first: {reports[0].error}")
    if neutral is not None and neutral not in folders:
        raise InputError(
            f"Frame {neutral} has no result, so it cannot be the neutral one. Choose another."
        )
    strains, turns = zip(*map(_glance, folders.values()), strict=True)
    neutral = list(folders)[most_relaxed(np.array(strains))] if neutral is None else neutral
    share = 15 / (20 + len(folders))
    with progress.stage("head", 0, share) as stage:
        own = stage.within()
        draft = draft_head(
            solve_frame(batch, neutral, own.part(0, 0.2)), size, own.part(0.2, 0.7), True
        )
        follower = Follower(draft.wrap, draft.values, _sighting(folders[neutral]))
        chosen = _most_unlike(np.array(turns), list(folders).index(neutral))
        draft = _reshaped(
            draft, follower.learn(_sighting(list(folders.values())[i]) for i in chosen)
        )
    slots = {source.slots[number]: folder for number, folder in folders.items()}
    first, count = (
        source.slots[reports[0].number],
        source.slots[reports[-1].number] - source.slots[reports[0].number] + 1,
    )
    wrinkles, head = Wrinkles(draft, min(size, LARGEST_SEQUENCE)), builtin_model()
    kept = np.unique(head.polygons[kept_quads(head)])
    vertices = len(kept) + sum(len(np.unique(piece.quads)) for piece in draft.pieces)
    lids = Lids(draft.pieces[:2])
    turn, poses, held = draft.wrap.proxy.scale * UPRIGHT.T, [], None
    with (
        staged(out / FOLDER, "animation.json") as scratch,
        progress.stage("animation", share, 1) as stage,
    ):
        with (scratch / POINTS).open("wb") as cache:
            cache.write(point_cache_header(vertices, count))
            for index in range(count):
                stage.report(index / count)
                if first + index in slots or held is None:
                    frame = _sighting(slots.get(first + index) or slots[min(slots)])
                    pose = follower.follow(frame, first + index - 1 in slots)
                    points = np.zeros((vertices, 3))
                    moved = draft.wrap.rest + draft.wrap.keys @ pose.values + pose.motion
                    motion = pose.motion + lids.lifts(moved, pose.values)
                    points[: len(kept)] = motion[kept] @ turn
                    normals = wrinkles.normal_map(frame, follower.vertices(pose), pose.values)
                    held = points.astype("<f4").tobytes(), encode_png(normals), frame.footage
                cache.write(held[0])
                for name, content in zip((NORMALS, FOOTAGE), held[1:], strict=True):
                    (scratch / name.format(index + 1)).write_bytes(content)
                poses.append((pose.rotation, pose.translation, pose.values.clip(0, 1)))
        write_index(scratch / "animation.json", {"frames": count, "neutral": neutral})
    rotations, places, values = map(np.array, zip(*poses, strict=True))
    rate, to_camera = source.rate or USUAL_RATE, np.tile(np.eye(4), (count, 1, 1))
    to_camera[:, :3, :3], to_camera[:, :3, 3] = rotations @ UPRIGHT.T, places
    with replacing(out / CURVES) as path:
        path.write_bytes(
            live_link_rows(head.expression_names.tolist(), values, rotations, rate).encode()
        )
    baked = in_blenders_terms(replace(draft, maps=replace(draft.maps, albedo=wrinkles.albedo())))
    camera = draft.wrap.proxy.camera
    return Performance(
        out / FOLDER, baked, camera, rate, to_camera, values, source.sound, first - 1
    )


def most_relaxed(strains: Array) -> int:
    """Takes are meant to start relaxed. Among many frames, some only seem more so by chance."""
    return 0 if strains[0] < strains.min() + CHANCE_STRAIN else int(strains.argmin())


def _record(folder: Path) -> Record:
    return json.loads((folder / INDEX).read_bytes())


def _sighting(folder: Path) -> Sighting:
    return Sighting.read(folder, _record(folder))


def _glance(folder: Path) -> tuple[float, Array]:
    """How far a frame is from a relaxed face that looks ahead, and the head's turn in it."""
    proxy = _record(folder)["proxy"]
    turn = Rotation.from_matrix(proxy["rotation"]).as_rotvec()
    with np.load(folder / FILE) as file:
        *eyes, mouth = np.nan_to_num(file["gaps"])
    shut = np.maximum(1 - np.array(eyes) / 8, 0).sum()
    return float(
        np.abs(proxy["expression"]).sum() + 2 * shut + (mouth > 0) + 2 * length(turn[:2])
    ), turn


def _most_unlike(turns: Array, first: int) -> Iterator[int]:
    apart = np.full(len(turns), np.inf)
    for _ in range(min(LEARNED_FRAMES, len(turns))):
        yield first
        apart = np.minimum(apart, length(turns - turns[first]))
        apart[first] = -1
        first = int(apart.argmax())


def _reshaped(draft: Draft, moves: Array) -> Draft:
    """Eyes and teeth go with the skin beside them."""
    head = builtin_model()
    skin = np.flatnonzero((head.parts == Part.SKIN) & (head.face_region > 0))
    near, pieces = KDTree(draft.wrap.rest[skin]), []
    for piece in draft.pieces:
        front = piece.rest[piece.rest[:, 2].argmax()]
        pieces.append(
            replace(piece, rest=piece.rest + moves[skin[near.query(front, 60)[1]]].mean(0))
        )
    moves = np.where(
        (head.parts == Part.TONGUE)[:, None], pieces[-1].rest[0] - draft.pieces[-1].rest[0], moves
    )
    return replace(draft, wrap=replace(draft.wrap, rest=draft.wrap.rest + moves), pieces=pieces)
