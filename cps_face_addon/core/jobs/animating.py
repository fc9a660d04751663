"""From a take's solved frames to one animated head, a frame at a time."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ..base.arrays import Array, length
from ..base.errors import InputError
from ..base.parallel import parallel_map, plain_blas
from ..base.progress import Progress
from ..character.baking import Baked
from ..character.character import BakeOnto
from ..face.model.face_model import Part, builtin_model
from ..geometry.camera import Camera
from ..head.baked_head import UPRIGHT
from ..head.baking import Views, draft_head
from ..head.shape.fitting import Fit
from ..io.caches import new_cache
from ..io.staging import staged_files
from ..settings import Bake
from ..take.key_frames import STRAIN_PER_RADIAN, first_unless_beaten
from ..take.performance.following import Follower
from ..take.performance.lids import Lids
from ..take.performance.playing import FOOTAGE, NORMALS, Player, play, read_observation
from ..take.performance.wearers import OwnHead, TheirCharacter
from ..take.performance.wrinkles import Learned
from ..take.playback import point_cache_header
from ..take.recording import CURVES, live_link_rows
from ..take.report import FAILED, FrameReport
from ..take.sharpness import are_sharp
from .batch import Batch, solve_frame
from .workers import Lost, spread

FOLDER, POINTS = "animation", "skin.pc2"
BLEND = "take.blend"
LEARNED_FRAMES = 6
CHANCE_STRAIN = 1.0  # summed over the keys: what a turn of the head can do to their fit


@dataclass(frozen=True)
class Performance:
    """Its arrays have a row for each frame of the timeline, from 1."""

    folder: Path
    head: Baked
    camera: Camera
    rate: float
    to_camera: Array  # (frames, 4, 4)
    values: Array  # (frames, 52)
    sound: Path | None  # a video that has some, and plays at this rate
    skipped: int  # frames of that video before the timeline's first


@dataclass(frozen=True)
class AnimationOptions:
    bake: Bake
    neutral: int | None = None  # the frame that it is made from
    rate: float | None = None  # frames a second, whatever the footage says
    usual_rate: float = 24.0  # where it says nothing, as a folder of frames does
    # Writes `BLEND` and what else needs Blender into a folder, on the caller's thread.
    write_blend: Callable[[Performance, Path], None] | None = None


@plain_blas()
def animate(
    batch: Batch,
    reports: list[FrameReport],
    options: AnimationOptions,
    workers: int | str,
    progress: Progress,
) -> Performance:
    """Writes the cache and `curves.csv`. `workers` are as for `spread`."""
    out, source, size, neutral = Path(batch.out), batch.source, options.bake.size, options.neutral
    folders = {report.number: out / report.folder for report in reports if report.status != FAILED}
    if not folders:
        raise InputError(f"No frame could be reconstructed. The first: {reports[0].error}")
    if neutral is not None and neutral not in folders:
        raise InputError(
            f"Frame {neutral} has no result, so it cannot be the neutral one. Choose another."
        )
    glances = dict(zip(folders, parallel_map(_glance, folders.values()), strict=True))
    in_focus = are_sharp(np.array([glance.sharpness for glance in glances.values()]))
    sharp = {n: glances[n] for n, on in zip(glances, in_focus, strict=True) if on or n == neutral}
    if neutral is None:
        strains = np.array([glance.strain for glance in sharp.values()])
        neutral = list(sharp)[first_unless_beaten(strains, CHANCE_STRAIN)]
    share = 15 / (20 + len(folders))
    with progress.stage("head", 0, share) as stage:
        own = stage.within()
        views = Views.of(solve_frame(batch, neutral, own.part(0, 0.2)), size)
        wearer, follower, fit = _dressed(
            views, options.bake, neutral, sharp, folders, own.part(0.2, 1)
        )
        del views
    slots = {source.slots[number]: number for number in folders}
    first, count = (
        source.slots[reports[0].number],
        source.slots[reports[-1].number] - source.slots[reports[0].number] + 1,
    )
    timeline = {slot - first + 1: number for slot, number in slots.items()}
    with (
        new_cache(out / FOLDER, BLEND if options.write_blend else None) as cache,
        progress.stage("animation", share, 1) as stage,
    ):
        own_folders = {frame: folders[number] for frame, number in timeline.items()}
        own_sharp = {frame for frame, number in timeline.items() if number in sharp}
        player = Player(
            follower, Lids(fit.pieces[:2]), wearer.wrinkles, own_folders, own_sharp, cache.draft
        )
        poses, learned = _played(player, wearer, count, workers, stage)
        rotations, places, values = map(np.array, zip(*poses, strict=True))
        to_camera = np.tile(np.eye(4), (count, 1, 1))
        to_camera[:, :3, :3], to_camera[:, :3, 3] = rotations @ UPRIGHT.T, places
        rate = options.rate or source.rate or options.usual_rate
        found = Performance(
            cache.finish({"frames": count, "neutral": neutral}),
            wearer.finished(learned),
            fit.wrap.proxy.camera,
            rate,
            to_camera,
            values,
            source.sound if abs(rate / (source.rate or rate) - 1) < 1e-4 else None,
            first - 1,
        )
        with staged_files(out, "take") as scratch:
            rows = live_link_rows(
                builtin_model().expression_names.tolist(), values, rotations, rate
            )
            (scratch / CURVES).write_bytes(rows.encode())
            if options.write_blend:
                options.write_blend(found, scratch)
    return found


def _dressed(
    views: Views,
    bake: Bake,
    neutral: int,
    sharp: "dict[int, _Glance]",
    folders: dict[int, Path],
    progress: Progress,
) -> tuple[OwnHead | TheirCharacter, Follower, Fit]:
    """The neutral frame's head, with its depth corrected by the frames that are turned most."""
    part = progress.part(0, 0.6)
    draft = None if isinstance(bake, BakeOnto) else draft_head(views, bake, part, for_take=True)
    first = draft.fit if draft else views.fitted(bake.options, part, relaxed=True)
    follower = Follower(first.wrap, first.values, read_observation(folders[neutral]))
    turns = np.array([glance.turn for glance in sharp.values()])
    chosen = (list(sharp)[i] for i in _most_unlike(turns, list(sharp).index(neutral)))
    fit = _reshaped(first, follower.learn(read_observation(folders[number]) for number in chosen))
    if draft:
        return OwnHead(draft, fit), follower, fit
    assert isinstance(bake, BakeOnto)
    return TheirCharacter(views, first, fit, bake, progress.part(0.7, 1)), follower, fit


def _played(
    player: Player,
    wearer: OwnHead | TheirCharacter,
    count: int,
    workers: int | str,
    progress: Progress,
) -> tuple[list[tuple[Array, ...]], Learned | None]:
    """Fills the cache. Returns each frame's rotation, place and keys, and what all have shown."""
    numbers, poses, learned = sorted(player.folders), dict[int, tuple[Array, ...]](), None
    # A failed frame holds the one before it, and those at the start the first that there is.
    holding = np.take(
        numbers, np.maximum(np.searchsorted(numbers, range(1, count + 1), "right") - 1, 0)
    )

    def wait() -> None:
        progress.report(len(poses) / count)

    answers = (
        play(player, numbers) if workers == 1 else spread(workers, play, player, numbers, wait)
    )
    with (
        closing(answers),
        progress.counting(len(numbers)) as counted,
        (player.cache / POINTS).open("wb") as file,
    ):
        start = file.write(point_cache_header(wearer.vertices, count))
        for answer in answers:
            if isinstance(answer, Lost):
                raise InputError(f"The head could not be animated. {answer.why}")
            if isinstance(answer, Learned):
                learned = answer + learned if learned else answer
                continue
            pose, points = answer.pose, wearer.offsets(answer.pose.motion).astype("<f4").tobytes()
            for index in np.flatnonzero(holding == answer.number).tolist():
                file.seek(start + index * len(points))
                file.write(points)
                poses[index] = pose.rotation, pose.translation, pose.values.clip(0, 1)
            counted()
            wait()
    for frame, held in enumerate(holding.tolist(), 1):
        for name in (NORMALS, FOOTAGE) if frame != held else ():
            if (own := player.cache / name.format(held)).exists():
                shutil.copyfile(own, player.cache / name.format(frame))
    return [poses[index] for index in range(count)], learned


@dataclass(frozen=True)
class _Glance:
    strain: float  # how far the frame is from a relaxed face that looks ahead
    turn: Array  # of the head, as a rotation vector
    sharpness: float


def _glance(folder: Path) -> _Glance:
    frame = read_observation(folder)
    turn = Rotation.from_matrix(frame.proxy.rotation).as_rotvec()
    *eyes, mouth = np.nan_to_num(frame.gaps)
    shut = np.maximum(1 - np.array(eyes) / 8, 0).sum()
    strain = np.abs(frame.proxy.expression).sum() + 2 * shut + (mouth > 0)
    return _Glance(float(strain + STRAIN_PER_RADIAN * length(turn[:2])), turn, frame.sharpness)


def _most_unlike(turns: Array, first: int) -> Iterator[int]:
    apart = np.full(len(turns), np.inf)
    for _ in range(min(LEARNED_FRAMES, len(turns))):
        yield first
        apart = np.minimum(apart, length(turns - turns[first]))
        apart[first] = -1
        first = int(apart.argmax())


def _reshaped(fit: Fit, moves: Array) -> Fit:
    """Eyes and teeth go with the skin beside them."""
    head = builtin_model()
    skin = np.flatnonzero((head.parts == Part.SKIN) & (head.face_region > 0))
    near, pieces = KDTree(fit.wrap.rest[skin]), []
    for piece in fit.pieces:
        front = piece.rest[piece.rest[:, 2].argmax()]
        pieces.append(
            replace(piece, rest=piece.rest + moves[skin[near.query(front, 60)[1]]].mean(0))
        )
    moves = np.where(
        (head.parts == Part.TONGUE)[:, None], pieces[-1].rest[0] - fit.pieces[-1].rest[0], moves
    )
    shifts = (new.rest[0] - old.rest[0] for new, old in zip(pieces, fit.pieces, strict=True))
    balls = tuple(
        replace(b, centre=b.centre + s) for b, s in zip(fit.eyes.balls, shifts, strict=False)
    )
    wrap, eyes = replace(fit.wrap, rest=fit.wrap.rest + moves), replace(fit.eyes, balls=balls)
    return replace(fit, wrap=wrap, pieces=pieces, eyes=eyes)
