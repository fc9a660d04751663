"""Taking an expression out of the head's basis.

The wrap explains what its keys cannot by free offsets, and leaves those in the basis. Where the
keys strain the skin, they are more likely the expression's, so the keys take them over. The head
as it was photographed does not change.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...base.arrays import Array, length, smoothstep
from ...face.model.face_model import Part, builtin_model
from ...face.model.openings import lid_loops, openings
from ...face.proxy.wrapping import Wrap
from ...geometry.laplacian import laplacian, solve_sparse
from .edges import with_keys_moved

MOVED = (0.0008, 0.004)  # metres that the keys move the skin, over which they take its offsets
SHOUTING = (0.007, 0.016)  # metres that they move the lips' edge
UNFOLDING = (1.3, 2.0)  # the factor by which a blink enlarges a lid, as seen from the front
KEPT = 0.015  # metres: broader offsets are the person's build
SEAL_ROUNDS, PRESSED = 3, 0.0002  # metres by which lips at rest overlap


def at_rest(wrap: Wrap, values: Array) -> Wrap:
    head, proxy = builtin_model(), wrap.proxy
    skin = (head.parts == Part.SKIN) * smoothstep(8, 12, np.minimum(lid_loops(), 99))
    share = (
        skin
        * smoothstep(*MOVED, length(wrap.keys @ values))
        * smoothstep(-0.02, 0, head.face_region)
    )
    offsets = wrap.rest - head.at(proxy.identity, 0 * values)
    form, mass = laplacian(wrap.rest, head.polygons, (1e-9, 1e-8))
    hold = mass / KEPT**2
    rest = wrap.rest - share[:, None] * (offsets - _smoothed(form, hold, offsets))
    mouth = openings()[2]
    wanted = mouth.across(head.mean) * (1, 0, 1) - (0, PRESSED, 0)
    for _ in range(SEAL_ROUNDS):
        misses = (mouth.across(rest) - wanted) * (mouth.upper[:, None] - 0.5)
        misses[:, 2] *= smoothstep(0.2, 0.4, np.abs(mouth.along - 0.5))  # either lip may jut out
        rest -= share[mouth.rim].mean() * (mouth.spread @ misses)
    moved = with_keys_moved(wrap, values, wrap.rest - rest)
    return replace(moved, rest=wrap.rest - (moved.keys - wrap.keys) @ values)


def strained_lips(wrap: Wrap, values: Array) -> Array:
    """From 0 to 1 at each vertex. Lips that a shout has drawn thin give a smear at rest."""
    mouth = openings()[2]
    moved = length((wrap.keys @ values)[mouth.rim]).mean()
    return smoothstep(*SHOUTING, moved) * smoothstep(9, 6, np.minimum(mouth.loops, 99))


def folded_lids(wrap: Wrap, values: Array) -> Array:
    """From 0 to 1 at each vertex. A blink unfolds this skin, and would streak its marks."""
    head = builtin_model()
    shut = np.maximum(values, head.pose_expression(eyeBlink=1))
    seen, unfolded = (
        laplacian((wrap.rest + wrap.keys @ own) * (1, 1, 0), head.polygons, (1e-7, 1e-8))[1]
        for own in (values, shut)
    )
    return smoothstep(*UNFOLDING, unfolded / seen) * (np.abs(lid_loops() - 6) < 6)


def _smoothed(form: sparse.csr_matrix, hold: Array, values: Array) -> Array:
    return solve_sparse(form + sparse.diags(hold), hold[:, None] * values)
