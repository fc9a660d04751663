"""The proxy as a prior: the surface slopes and bends as it does, except where the photo insists."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import sparse

from ..arrays import Array, blur, dot, scatter, weighted_blur
from ..proxy.proxy import Proxy
from ..raster import Fragments, rasterise, vertex_normals
from ..resampling import extend
from .estimate import Estimate, Level
from .grid import Heights

PROXY_BLUR_MM = 1.3  # the proxy's finer features are facets, or in the wrong place
# Landmarks often part lips and lids that are shut, so a narrow slit is kept shallow. Metres.
SLIT_RADIUS = 0.004
SLIT_DEPTH = 0.001
BEND_SIGMA = 0.15  # change of slope between neighbours
SLOPE_MM = 0.7  # the slope's standard deviation over a cell, times the cell's size
SLOPE_OUTLIER = 0.4  # a difference from the proxy beyond which it pulls no harder
OFFSET_SIGMA = 0.09  # metres, for a 1 mm cell: this fixes the distance, which shading cannot
STEEP = 2.0  # the slope beyond which the prior lets go, so that depth steps can stand
DAMPING = 4.0  # on a step's change of slope
BROAD_MM = 12.0  # only features wider than this may pull on the lamps


@dataclass(frozen=True)
class ShapePrior:
    precision: sparse.csr_matrix  # on the nodes' heights above the proxy
    damping: sparse.csr_matrix
    gradient: Array
    # The part of `gradient` that merely smooths away detail. Left to act on the rig, it would be
    # eased by a flatter face under wider lamps.
    smoothing: Array
    seen: Fragments


def proxy_heights(proxy: Proxy, like: Heights) -> tuple[Array, Fragments]:
    seen = rasterise(like.camera, proxy.vertices, proxy.model.triangles)
    depth = extend(seen.draw(-proxy.vertices[:, 2]), seen.mask)
    values = Heights.of(like.camera, like.distance, depth).values
    disc = cv2.getStructuringElement(
        cv2.MORPH_ELLIPSE, (2 * round(SLIT_RADIUS / like.spacing) + 1,) * 2
    )
    values = np.maximum(values, cv2.morphologyEx(values, cv2.MORPH_CLOSE, disc) - SLIT_DEPTH)
    return blur(values, PROXY_BLUR_MM / 1000 / like.spacing), seen


def shape_prior(level: Level, estimate: Estimate) -> ShapePrior:
    grid, spacing = level.grid, estimate.heights.spacing
    guide, seen = proxy_heights(estimate.proxy, estimate.heights)
    guide, values = guide[grid.nodes], estimate.heights.values[grid.nodes]
    above = values - guide

    steepness = np.maximum(*((grid.right @ h) ** 2 + (grid.up @ h) ** 2 for h in (values, guide)))
    slack = 1 + grid.at_nodes(steepness) / (STEEP * spacing) ** 2
    bend_slack = abs(grid.bend) @ slack / (abs(grid.bend) @ np.ones_like(slack))
    slope_slack = abs(grid.slope) @ slack / 2
    bend_weight = 1 / ((BEND_SIGMA * spacing) ** 2 + (grid.bend @ above) ** 2) / bend_slack**2
    slope_weight = 1 / (spacing**2 + (grid.slope @ above / SLOPE_OUTLIER) ** 2) / slope_slack**2
    bend = _form(grid.bend, bend_weight)
    slope = _form(grid.slope, slope_weight * (level.mm / SLOPE_MM) ** 2)
    precision = bend + slope + sparse.identity(grid.node_count) * (level.mm / OFFSET_SIGMA) ** 2
    broad = weighted_blur(scatter(above, grid.nodes), grid.nodes, BROAD_MM / level.mm)[grid.nodes]
    damping = _form(grid.slope, DAMPING / spacing**2 / slope_slack)
    smoothing = bend @ above + slope @ (above - broad)
    return ShapePrior(precision, damping, precision @ above, smoothing, seen)


def proxy_basis(level: Level, proxy: Proxy, seen: Fragments) -> Array:
    """How the proxy's height at each node changes with its parameters: (nodes, parameters)."""
    vertices = proxy.vertices
    normals = vertex_normals(vertices, proxy.model.triangles)
    along_ray = normals / np.maximum(dot(normals, vertices / vertices[:, 2:]), 0.3)[:, None]
    lifts = proxy.rates(proxy.model, along_ray)
    maps = scatter(seen.matrix(len(vertices)) @ lifts, seen.mask)
    groups = np.array_split(maps, -(-maps.shape[2] // 100), 2)  # OpenCV 5 takes 128 channels
    return np.hstack([blur(group, PROXY_BLUR_MM / level.mm)[level.grid.nodes] for group in groups])


def _form(operator: sparse.csr_matrix, weights: Array) -> sparse.csr_matrix:
    return (operator.T @ sparse.diags(weights.astype("f8")) @ operator).tocsr()
