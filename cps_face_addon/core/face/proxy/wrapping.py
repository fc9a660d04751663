"""Wrapping the built-in head onto a surface.

The head is the linear model plus free offsets, which are a Gaussian process in the space around
the neutral head. So lids carry their eyeballs along, lips that touch at rest stay together, and
where nothing is seen the offsets fade smoothly. The offsets are eliminated from each step, which
leaves a small system for pose, identity and expression.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.spatial import KDTree

from ...base.arrays import Array, dot, length, unit
from ...base.least_squares import BlockFactor, bounded_step, cauchy_weights
from ...base.parallel import chunks, parallel_map, together
from ...base.progress import Progress
from ...geometry.camera import Camera
from ...geometry.raster import triangles_of, vertex_normals, visibility
from ..landmarks import topology
from ..model.face_model import Part, builtin_model
from ..model.openings import smooth_head
from .key_prior import key_prior, known_keys
from .landmark_fit import LANDMARK_CORRELATION, fit_landmarks, step_bounds
from .offset_prior import MIRROR, PAIRED, OffsetPrior, offset_prior
from .proxy import POSE, Proxy

# Each round's distance between samples of the surface, and how well they should be met. Metres.
ROUNDS = (
    (0.007, 0.002), (0.007, 0.001), (0.006, 0.0006), (0.006, 0.0004), (0.005, 0.0003),
    (0.004, 0.00025), (0.0033, 0.0002),
)  # fmt: skip
OUTLIER_SIGMAS = 3.0
IDENTITY_SIGMA = 0.7  # of the model's own, because the surface's errors are not independent
BROW_SIGMA = 0.006  # metres: brows' hair lies higher on one skull than on another
SHUT_LID_SIGMA = 0.02  # metres: the landmarks of a shut upper lid say next to nothing
GAP_SIGMA = 0.0001  # metres, of the gaps between lips and between lids at rest


@dataclass(frozen=True)
class Wrap:
    """The head as this person's."""

    proxy: Proxy  # has the pose and the keys' values, and its model has this person's keys
    rest: Array  # (vertices, 3) in the model's frame

    @property
    def keys(self) -> Array:
        """Offsets (vertices, 3, 52) from `rest`."""
        return self.proxy.model.expression

    def posed(self, values: Array) -> Array:
        """The vertices in the camera's frame, with these values of the keys."""
        turn = self.proxy.scale * self.proxy.rotation.T
        return (self.rest + self.keys @ values) @ turn + self.proxy.translation

    def own(self, points: Array) -> Array:
        """From the camera's frame to the model's."""
        return (points - self.proxy.translation) @ self.proxy.rotation / self.proxy.scale

    def with_keys(self, keys: Array) -> "Wrap":
        model = replace(self.proxy.model, expression=keys.astype("f4"))
        return replace(self, proxy=replace(self.proxy, model=model))


@dataclass(frozen=True)
class Guide:
    """Vertices of the twice subdivided head that belong on lines in the photo."""

    vertices: Array  # (n,) the model's own come first
    pixels: Array  # (n, 2) on each line
    ways: Array  # (n, 2) across it
    sigma: float  # metres


@dataclass(frozen=True)
class Hints:
    known: dict[str, float]  # values of keys
    guides: Callable[[Array], list[Guide]]  # given that head's vertices
    ready: tuple[str, ...] = ()  # see `key_prior`


@dataclass(frozen=True)
class _Term:
    """Residuals, each linear in one mix of the head's vertices along one direction."""

    mix: sparse.csr_matrix  # (n, vertices)
    directions: Array  # (n, 3) in the model's frame
    residual: Array  # (n,) metres, without the offsets
    jacobian: Array  # (n, step) for `Proxy.stepped`
    sigma: Array  # (n,) metres


def wrap_head(
    camera: Camera,
    landmarks: Array,
    points: Array,
    normals: Array,
    shut: list[str],
    progress: Progress,
    hints: Hints | None = None,
) -> Wrap:
    """`points` (n, 3) sample the skin that the camera sees, a millimetre or so apart.

    `shut` holds any of "Left" and "Right", for the eyes, and "Mouth".
    """
    model = builtin_model()
    proxy = _at_distance(fit_landmarks(model, camera, landmarks), points)
    names = model.expression_names.tolist()
    known = known_keys(names, shut) | (hints.known if hints else {})
    eyes = [eye for side, eye in zip(topology.SIDES, topology.EYES, strict=True) if side in shut]
    held = np.array([name in known for name in names])
    values = [known.get(*pair) for pair in zip(names, proxy.expression, strict=True)]
    proxy = replace(proxy, expression=np.array(values))
    smooth, quads = smooth_head()
    triangles, skin = triangles_of(quads), smooth @ model.parts == Part.SKIN
    prior, offsets = offset_prior(), np.zeros(model.mean.shape)
    for index, (spacing, sigma) in enumerate(ROUNDS):
        part = progress.part(index / len(ROUNDS), (index + 1) / len(ROUNDS))
        part.report(0)
        rest = model.at(proxy.identity, 0 * proxy.expression) + offsets
        proxy = replace(proxy, model=replace(model, expression=prior.adapted_keys(rest)))
        posed = proxy.vertices + offsets @ (proxy.scale * proxy.rotation.T)
        fine, chosen = smooth @ posed, _thinned(points, spacing, index)
        (near, across), guides = together(
            partial(_paired, camera, fine, triangles, skin, points[chosen], normals[chosen]),
            partial(hints.guides, fine) if hints else list,
        )
        surface = _on_planes(proxy, smooth[near], across, dot(across, points[chosen]), sigma)
        terms = [surface, *_on_rays(proxy, eyes), _gaps_at_rest(proxy, eyes)]
        for guide in guides:
            lines = guide.pixels, guide.ways, max(guide.sigma, sigma)
            terms.append(_on_lines(proxy, smooth[guide.vertices], *lines))
        keys = key_prior(names, proxy.expression, hints.ready if hints else ())
        proxy, offsets = _step(proxy, offsets, terms, prior, keys, held, part)
    return Wrap(proxy, model.at(proxy.identity, 0 * proxy.expression) + offsets)


def _at_distance(proxy: Proxy, points: Array) -> Proxy:
    """Scaled about the camera, which changes no pixel, to lie at the surface's depth."""
    marks = proxy.place(proxy.model.landmarks)
    under = KDTree(proxy.camera.project(points)).query(proxy.camera.project(marks))[1]
    size = float(np.median(points[under, 2] / marks[:, 2]))
    return replace(proxy, translation=proxy.translation * size, scale=size)


def _thinned(points: Array, spacing: float, seed: int) -> Array:
    """The point nearest the middle of each cube, unless the surface only clips its corner."""
    places = points / spacing + np.random.default_rng(seed).random(3)
    cubes = np.floor(places)
    off_centre = length(places - cubes - 0.5)
    order = np.argsort(off_centre)
    first = order[np.unique(cubes[order] @ (1, 1e3, 1e6), return_index=True)[1]]
    return first[off_centre[first] < 0.55]


def _paired(
    camera: Camera,
    vertices: Array,
    triangles: Array,
    skin: Array,
    points: Array,
    normals: Array,
) -> tuple[Array, Array]:
    """The nearest vertex in sight to each point, and the mean of their normals. Facing the other
    way counts as 4 mm off. The model's own vertices, which come first, tell what is in sight.
    """
    facing = vertex_normals(vertices, triangles)
    seen = np.flatnonzero(
        skin & (visibility(camera, vertices, facing, builtin_model().triangles) > 0.5)
    )
    tree = KDTree(np.hstack([vertices[seen], 0.002 * facing[seen]]), balanced_tree=False)
    near = seen[tree.query(np.hstack([points, 0.002 * normals]))[1]]
    return near, unit(facing[near] + normals)


def _on_planes(
    proxy: Proxy,
    mix: sparse.csr_matrix,
    normals: Array,
    levels: Array | float,
    sigma: Array | float,
) -> _Term:
    """Each point should lie on a plane of the camera's frame."""
    shapes, own = proxy.model.mixed(mix), normals @ (proxy.scale * proxy.rotation)
    residual = dot(proxy.place(shapes), normals) - levels
    return _Term(mix, own, residual, proxy.jacobian(shapes, normals), sigma + 0 * residual)


def _on_rays(proxy: Proxy, shut: list[list[int]]) -> list[_Term]:
    """A landmark is where two lines cross."""
    sigma = proxy.model.tie_sigma * LANDMARK_CORRELATION
    sigma[np.concatenate(topology.BROWS)] = BROW_SIGMA
    for outline in shut:
        sigma[topology.lids(outline)[0]] = SHUT_LID_SIGMA
    ways = (np.tile(way, (len(sigma), 1)) for way in np.eye(2))
    return [_on_lines(proxy, proxy.model.embedding, proxy.landmarks, way, sigma) for way in ways]


def _on_lines(
    proxy: Proxy, mix: sparse.csr_matrix, pixels: Array, ways: Array, sigma: Array | float
) -> _Term:
    """Each point should lie on a line in the photo, as for a `Guide`."""
    slopes = (pixels - proxy.camera.centre) / proxy.camera.focal_px
    normals = np.column_stack([ways * (1, -1), dot(ways, slopes)])
    return _on_planes(proxy, mix, normals, 0, sigma)


def _gaps_at_rest(proxy: Proxy, shut: list[list[int]]) -> _Term:
    """At rest the lips meet, and eyes that the photo shows shut are as open as the mean head's."""
    upper, lower = np.hstack([topology.lids(outline) for outline in (topology.MOUTH, *shut)])
    mix = proxy.model.embedding[upper] - proxy.model.embedding[lower]
    by_identity, up = proxy.model.mixed(mix).identity[:, 1], np.tile([0.0, 1, 0], (len(upper), 1))
    jacobian = np.pad(by_identity, ((0, 0), (POSE, len(proxy.expression))))
    return _Term(mix, up, by_identity @ proxy.identity, jacobian, np.full(len(upper), GAP_SIGMA))


def _step(
    proxy: Proxy,
    offsets: Array,
    terms: list[_Term],
    prior: OffsetPrior,
    keys: tuple[Array, Array],
    held: Array,
    progress: Progress,
) -> tuple[Proxy, Array]:
    """One Gauss-Newton step of the model, and the offsets that then suit it best. `keys` are
    the Hessian and the gradient of their prior.
    """
    progress.report(0.1)
    mix = sparse.vstack([term.mix for term in terms], format="csr", dtype="f4")
    kernel, mirrored = prior.kernel, mix[:, prior.twins]
    own, residual, jacobian, sigma = (
        np.concatenate([getattr(term, name) for term in terms])
        for name in ("directions", "residual", "jacobian", "sigma")
    )
    misses = (residual + dot(mix @ offsets, own)) / sigma
    # Each residual is counted in its own noise. The covariance is then I + a matrix of norm under
    # a million, for which single precision is enough.
    root = (np.sqrt(cauchy_weights(misses**2, OUTLIER_SIGMAS)) / sigma)[:, None]
    own, right = ((rows * root).astype("f4") for rows in (own, np.c_[jacobian, residual]))
    modes = (mix @ prior.modes.reshape(len(kernel), -1)).reshape(len(own), 3, -1)
    modes = (own[:, None] @ modes)[:, 0]

    def covariance(columns: slice) -> Array:
        progress.report(0.5)
        below = slice(columns.start, None)
        reach = cv2.transpose(mix[columns] @ kernel)
        block = (own[below] @ own[columns].T) * (mix[below] @ reach)
        block += (own[below] @ (PAIRED * MIRROR * own[columns]).T) * (mirrored[below] @ reach)
        block += modes[below] @ modes[columns].T
        block[np.diag_indices(block.shape[1])] += 1
        return block

    factor = BlockFactor(covariance, right)
    forward = factor.forward.astype("f8")
    products = forward.T @ forward

    hessian, gradient = keys
    hessian = block_diag(
        np.zeros((POSE, POSE)), np.eye(len(proxy.identity)) / IDENTITY_SIGMA**2, hessian
    )
    gradient = np.concatenate([np.zeros(POSE), proxy.identity / IDENTITY_SIGMA**2, gradient])
    low, high = step_bounds(proxy)
    low[-len(held) :][held] = high[-len(held) :][held] = 0
    step = bounded_step(hessian + products[:-1, :-1], gradient + products[:-1, -1], low, high)
    pulls = mix.T @ (own * factor.backward(forward @ np.append(step, 1))[:, None])
    wholes = prior.modes @ np.tensordot(pulls, prior.modes, 2)
    pulls += PAIRED * MIRROR * pulls[prior.twins]
    moves = parallel_map(lambda rows: kernel[rows] @ pulls.astype("f4"), chunks(len(kernel), 1024))
    return proxy.stepped(step), -np.vstack(moves, dtype="f8") - wholes
