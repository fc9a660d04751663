"""Solving several photos of one head together."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Array, degrees_between
from ..base.parallel import parallel_map, plain_blas
from ..base.progress import Progress
from ..face.proxy.maps import rasterise_proxy
from ..face.proxy.proxy import outlook, placement
from ..geometry.resampling import sample
from ..solve import matching
from ..solve.matching import CoarseView
from ..solve.method import MultiView, View
from .adjusting import adjust
from .likeness import bent, posed
from .matches import Matches

MOST_APART = 80.0  # degrees between two views that are compared
PARTNERS = 4  # the nearest views that each is compared with
# Two views show the same head if this many matches, and this share, suit one rigid move so well.
LEAST_MATCHES, LEAST_SHARE, RIGID = 40, 0.4, 0.0003
# Anyone's brows, lips and folds match a little. So some must be on bare skin, or most must suit.
LEAST_BARE, CLEAR_SHARE = 12, 0.7


@dataclass(frozen=True)
class Sitting:
    views: list[View]  # the one that faces the camera most comes first
    poses: Array  # (views, 4, 4) from that one's camera to each
    rigs: int  # how many different ones they were taken with


@plain_blas()
def solve_together(
    method: MultiView, views: list[View], focal_known: bool, progress: Progress
) -> Sitting:
    """`views` are in the order of a `Sitting`. Those that match no other are left out."""
    with progress.stage("matching", 0, 0.35) as stage:
        views, pairs = _linked(views, _matches(views, _all_coarse(views, stage), None, stage))
    if len(views) == 1:
        method.share_rig(views, progress.part(0.35, 1))
        return Sitting(views, np.eye(4)[None], 1)
    with progress.stage("lights", 0.35, 0.6) as stage:
        poses, main = _triangulated(views, _proxy_poses(views), pairs, focal_known), views[0]
        main.refit(True, stage.part(0, 0.1))
        _share_proxy(views, [_coarse(main, stage.part(0.1, 0.3))], poses)
        parallel_map(lambda view: view.refit(False, stage.part(0.3, 0.5)), views[1:])
        groups = method.rig_groups(views, stage.part(0.5, 1))
    with progress.stage("matching", 0.6, 0.9) as stage:
        coarse = _all_coarse(views, stage)
        again = _matches(views, coarse, poses, stage)
        pairs = again if len(_linked(views, again)[0]) == len(views) else pairs
    with progress.stage("lights", 0.9, 1) as stage:
        _share_proxy(views, coarse, poses)
        poses = _triangulated(views, poses, pairs, focal_known)
        _share_proxy(views, [], poses)
        for group in groups:
            method.share_rig(group, stage)
    return Sitting(views, poses, len(groups))


def _share_proxy(views: list[View], coarse: list[CoarseView], poses: Array) -> None:
    """The first view's, bent onto the coarse views of the first few."""
    proxy = bent(views[0].proxy, coarse, poses[: len(coarse)]) if coarse else views[0].proxy
    for view, pose in zip(views, poses, strict=True):
        view.adopt(posed(proxy, pose, view.proxy))


def _coarse(view: View, progress: Progress) -> CoarseView:
    return CoarseView.of(view.rough_surface(matching.PIXEL_MM, progress))


def _all_coarse(views: list[View], progress: Progress) -> list[CoarseView]:
    return parallel_map(lambda view: _coarse(view, progress.part(0, 0.6)), views)


def _matches(
    views: list[View], coarse: list[CoarseView], poses: Array | None, progress: Progress
) -> list[Matches]:
    outlooks = np.array([outlook(view.proxy) for view in views])
    apart = degrees_between(outlooks[:, None], outlooks)
    near = apart.argsort(1).argsort(1) <= PARTNERS
    near = (near | near.T) & (apart < MOST_APART)
    pairs = [pair for pair in combinations(range(len(views)), 2) if near[pair]]

    def match(pair: tuple[int, int]) -> Matches:
        progress.report(0.6 + 0.4 * pairs.index(pair) / len(pairs))
        (a, b), (own, theirs) = (coarse[i] for i in pair), (views[i].proxy for i in pair)
        if poses is None:
            overlap = matching.by_proxies(a, own, b, theirs)
        else:
            overlap = matching.by_pose(a, b, poses[pair[1]] @ np.linalg.inv(poses[pair[0]]))
        return Matches.of(pair, (a, b), (own.camera, theirs.camera), overlap)

    return [found for found in parallel_map(match, pairs) if len(found.sure) >= LEAST_MATCHES]


def _linked(views: list[View], pairs: list[Matches]) -> tuple[list[View], list[Matches]]:
    """The largest set of views that show one head, and their matches."""
    pairs = [pair for pair in pairs if _rigid([views[pair.home], views[pair.other]], pair)]
    links = np.zeros((len(views), len(views)))
    for pair in pairs:
        links[pair.home, pair.other] = 1
    labels = connected_components(links, directed=False)[1]
    kept = np.flatnonzero(labels == np.bincount(labels).argmax()).tolist()
    return [views[index] for index in kept], [
        replace(pair, home=kept.index(pair.home), other=kept.index(pair.other))
        for pair in pairs
        if pair.home in kept
    ]


def _rigid(both: list[View], pair: Matches) -> bool:
    proxies, alone = [view.proxy for view in both], [replace(pair, home=0, other=1)]
    fitting = adjust(proxies, _proxy_poses(both), np.zeros((2, 0)), alone).residuals < RIGID
    camera = proxies[0].camera.scaled(500 * proxies[0].metres_per_pixel)
    bare = rasterise_proxy(proxies[0], camera).calibration.view("u1")
    marks = sample(bare, *camera.seeing(pair.here[fitting], proxies[0].camera).T).sum()
    least = LEAST_SHARE if marks >= LEAST_BARE else CLEAR_SHARE
    return bool(fitting.sum() >= LEAST_MATCHES and fitting.mean() >= least)


def _proxy_poses(views: list[View]) -> Array:
    placements = np.array([placement(view.proxy) for view in views])
    return placements @ np.linalg.inv(placements[0])


def _triangulated(
    views: list[View], poses: Array, pairs: list[Matches], focal_known: bool
) -> Array:
    """Gives each view its control points, and returns better poses."""
    same = np.array([[one.capture.same_camera(other.capture) for other in views] for one in views])
    unknown = [not (focal_known or view.capture.focal_is_known) for view in views]
    lenses = np.unique(same[:, unknown], axis=1).astype(float) if any(unknown) else same[:, :0]
    found = adjust([view.proxy for view in views], poses, lenses, pairs)
    for view, control_points, zoom in zip(views, found.control_points, found.zooms, strict=True):
        view.constrain(control_points, zoom)
    return found.poses
