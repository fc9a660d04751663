"""Averaging over a mesh."""

import numpy as np
from scipy import sparse

from cps_face_addon.core.base.arrays import Array
from cps_face_addon.core.geometry.subdivision import polygon_edges


def neighbour_mean(quads: Array) -> sparse.csr_matrix:
    """The matrix that averages each vertex's neighbours."""
    edges = polygon_edges(quads)[0]
    links = sparse.csr_matrix((np.ones(edges.size), (edges.ravel(), edges[:, ::-1].ravel())))
    return sparse.diags(1 / np.asarray(links.sum(1))[:, 0]) @ links
