"""The head's height and colour at any point: the photo's where it shows them, and else made up."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.arrays import Array, dot, rows_at, smoothstep, unit
from ...base.parallel import chunks, parallel_map, together
from ...base.progress import Progress
from ...face.model.face_model import Part, builtin_model
from ...face.model.openings import lid_loops, openings
from ...face.model.skin import HAEMOGLOBIN, LIP_TINT, blended, skin_attributes
from ...face.proxy.proxy import Proxy
from ...geometry.raster import vertex_normals
from ..regions import on_ears
from ..source import Source
from .subdivided import SubdividedMesh
from .unseen import GRAIN_HEIGHTS, SPOTS, Unseen

OWN_LOOPS = (4, 10)  # of edges around lids and lips, over which other views come to count
# Metres that several views may displace the face, the skin around it, and an ear. More than that is
# a part that lies elsewhere on the model, and would tear it.
LIMITS = (0.02, 0.001, 0.0003)
MIDDLE = (0.015, 0.03)  # metres inside the face's outline, where the main view always counts
LEAST_SHARE = 0.05  # of the best view's; a smaller one is not worth reading
# Metres over which the fill is smoothed, and over which it fades away from what is seen.
HEIGHT_FILL, COLOUR_FILL = (0.0004, 0.003), (0.002, 0.018)
EAR_FLUSH = 0.2  # of haemoglobin
LINING = 0.8  # how like a lip the inside of a lid is
LASH_LINE = 0.6  # the share of the colour that lashes take from the upper lid's edge
SINKING = (0.0003, 0.004)  # metres: the most by which a lid, and other skin, is displaced inwards
LID_RELIEF = 0.00001  # metres, that are left of it where a lid is folded
# The columns of `Skin.vertices`.
POINT, NORMAL, LEVEL, HEIGHT, TINT, MODEL, FLOOR, LASHES, LIMIT, OWN, SHARES = (
    slice(0, 3), slice(3, 6), 6, 7, slice(8, 11), slice(11, 16), 16, slice(17, 18), 18, 19,
    slice(20, None),
)  # fmt: skip


@dataclass(frozen=True)
class Skin:
    sources: list[Source]
    unseen: Unseen
    origin: Array  # in the camera's frame; points are relative to it, to spare float32
    vertices: Array  # (the subdivided mesh's vertices, 20 + views), to be interpolated for `at`
    trust: Array  # (those vertices, 2) in the photos' shape and colour

    @classmethod
    def of(
        cls,
        subdivided: SubdividedMesh,
        points: Array,
        proxy: Proxy,
        sources: list[Source],
        strained: Array,
        progress: Progress,
        folded: Array | None = None,
    ) -> "Skin":
        """`points` are the subdivided mesh's, in the camera's frame. Where the head's vertices are
        `strained`, from 0 to 1, the photo's colour gives way to a plain one. Where they are
        `folded`, it keeps its broad colour and loses its marks and its relief.
        """
        head, origin = builtin_model(), proxy.translation.astype("f4")
        points = (points - origin).astype("f4")
        normals = vertex_normals(points, subdivided.triangles).astype("f4")
        attributes = skin_attributes(head).astype("f4")
        attributes[lid_loops() < 0, 3] = LINING
        if folded is not None:  # made-up grain is laid on the lids as they are when shut
            attributes[:, :3] += (
                head.expression @ head.pose_expression(eyeBlink=1) * folded[:, None]
            )
        model = subdivided.mix @ attributes
        shares = _shares(sources, points + origin, normals, subdivided) * (
            model[:, 4:] == Part.SKIN
        )
        progress.report(0.3)
        limits = subdivided.mix @ _limits() if len(sources) > 1 else np.ones(len(points), "f4")
        heights, albedo, trust = _read(sources, points + origin, normals, shares)
        plain_lids = 0 * limits if folded is None else subdivided.mix @ folded.astype("f4")
        limits = limits / (1 + limits * plain_lids / LID_RELIEF)
        heights /= np.hypot(1, heights / limits)

        plain = trust[:, 1] * (subdivided.mix @ head.calibration_region > 0)
        tone = _median(albedo, plain, albedo)
        lips = _median(albedo, trust[:, 1] * (model[:, 3] > 0.9), tone[None] * LIP_TINT)
        unseen = Unseen(head, tone.astype("f4"), lips.astype("f4"), 0, 0)
        own = 1 - subdivided.mix @ strained.astype("f4")
        trust[:, 1] *= own
        tints = np.log(albedo / unseen.tone(model))
        progress.report(0.5)
        fills = together(
            lambda: subdivided.filled(points, heights[:, None], trust[:, 0], *HEIGHT_FILL),
            lambda: subdivided.filled(points, tints, trust[:, 1], *COLOUR_FILL),
        )
        progress.report(1)
        spots, grain = (
            float(np.clip(factor * _median(np.abs(fine), plain, fine), *limits))
            for factor, fine, limits in (
                (1.5, (tints - fills[1])[:, 1], SPOTS),
                (2.5, subdivided.fine_part(heights), GRAIN_HEIGHTS),
            )
        )
        flush = subdivided.mix @ on_ears()
        fills[1] -= np.outer(EAR_FLUSH * flush, HAEMOGLOBIN - HAEMOGLOBIN[0]).astype("f4")
        columns = [
            points,
            normals,
            dot(points, normals),
            *fills,
            model,
            subdivided.mix @ _lids(),
            limits,
            own * smoothstep(0.6, 0, plain_lids),
            shares,
        ]
        return cls(
            sources,
            replace(unseen, spots=spots, grain=grain),
            origin,
            np.concatenate([c.reshape(len(c), -1) for c in columns], 1, dtype="f4"),
            trust,
        )

    @cached_property
    def at_vertices(self) -> tuple[Array, ...]:
        """See `at`."""
        parts = parallel_map(
            lambda rows: self.at(self.vertices[rows]), chunks(len(self.trust), 50_000)
        )
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def tint(self, logs: Array) -> None:
        """Adds to the log albedo that is made up at each vertex."""
        self.vertices[:, TINT] += logs

    def at(self, values: Array) -> tuple[Array, Array, Array, Array]:
        """For rows mixed from `vertices`: the smooth head's points and normals, the height in
        metres, and the albedo.
        """
        values = np.asfortranarray(values)
        normals = unit(values[:, NORMAL])
        # The smooth surface bulges half way from a facet to its corners' tangent planes.
        bulge = (values[:, LEVEL] - dot(values[:, POINT], values[:, NORMAL])) / 2
        points = values[:, POINT] + normals * bulge[:, None]
        heights, albedo, trust = _read(
            self.sources, points + self.origin, normals, values[:, SHARES]
        )
        heights /= np.sqrt(1 + np.square(heights / values[:, LIMIT]))
        trust[:, 1] *= values[:, OWN]
        gaps = np.flatnonzero(np.minimum(*trust.T) < 0.999)
        own, (shape, colour) = rows_at(values, gaps), rows_at(trust, gaps).T
        model = own[:, MODEL]
        made_up = own[:, HEIGHT] + self.unseen.relief(model)
        heights[gaps] = made_up + shape * (heights[gaps] - made_up)
        made_up = self.unseen.albedo(model) * np.exp(own[:, TINT])
        albedo.T[:, gaps] = blended(made_up, rows_at(albedo, gaps), colour).T
        albedo *= 1 - values[:, LASHES]
        return points, normals, np.maximum(heights, values[:, FLOOR]), albedo


def _lids() -> Array:
    """For each of the head's vertices: its least height, and how dark the lashes make it."""
    eyes = openings()[:2]
    loops = lid_loops()
    upper = sum(
        eye.spread @ (eye.upper * smoothstep(0.5, 0.3, abs(eye.along - 0.5))) for eye in eyes
    )
    lashes = LASH_LINE * upper * np.interp(loops, (-2, 0, 1, 3), (0, 1, 1, 0))
    return np.column_stack([-np.interp(loops, (8, 11), SINKING), lashes])


def _limits() -> Array:
    head = builtin_model()
    outside = smoothstep(0.02, -0.02, head.face_region)
    logs = np.log(LIMITS)
    return np.exp(np.interp(outside + on_ears(), range(3), logs)).astype("f4")


def _shares(
    sources: list[Source], points: Array, normals: Array, subdivided: SubdividedMesh
) -> Array:
    """Each view's (vertices, views). They add up to 1 where any shows the skin squarely."""
    middle = smoothstep(*MIDDLE, subdivided.mix @ builtin_model().face_region)
    points, normals = np.asfortranarray(points), np.asfortranarray(normals)
    found = parallel_map(
        lambda view: view.facing(
            points, normals, subdivided.triangles, middle * (view is sources[0])
        ),
        sources,
    )
    shown, favour = np.transpose(found, (1, 2, 0))
    if len(sources) > 1:  # eyes blink and lips move, so those are the main view's alone
        loops = np.minimum(lid_loops(), openings()[2].loops).clip(-1, 20)
        favour[:, 1:] *= 1e-9 + smoothstep(*OWN_LOOPS, subdivided.mix @ loops)[:, None] ** 4
        favour = np.maximum(favour - LEAST_SHARE * favour.max(1, keepdims=True), 0)
    return favour / (favour.sum(1, keepdims=True) + 1e-30) * shown.max(1, keepdims=True)


def _read(sources: list[Source], points: Array, normals: Array, shares: Array) -> tuple[Array, ...]:
    """Height, albedo, and the trust (n, 2) in each."""
    heights, albedo = np.zeros(len(points), "f4"), np.full((len(points), 3), 1e-9, "f4", "F")
    trust = np.zeros((len(points), 2), "f4", "F")
    for source, share in zip(sources, shares.T, strict=True):
        if len(seen := np.flatnonzero(share > 0)):
            height, colour, sure = source.measure(rows_at(points, seen), rows_at(normals, seen))
            sure *= share.take(seen)[:, None]
            parts = height * sure[:, 0], *(colour * sure[:, 1:]).T, *sure.T
            for total, part in zip((heights, *albedo.T, *trust.T), parts, strict=True):
                total[seen] += part
    return heights / (trust[:, 0] + 1e-9), albedo / (trust[:, 1:] + 1e-9), trust


def _median(albedo: Array, trust: Array, otherwise: Array) -> Array:
    return np.median(albedo[trust > 0.5] if (trust > 0.5).any() else otherwise, axis=0)
