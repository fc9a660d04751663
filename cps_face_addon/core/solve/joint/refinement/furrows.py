"""Wrinkles and pores that the lamps do not fully resolve.

Light spreads under real skin and washes the shading out of a narrow furrow, and what is left is
filtered as noise. But a furrow keeps its direction, which noise, freckles and stubble do not. So
faint lines in the relief are deepened, and dark lines in the albedo are cut into it. Its finest
dark spots become pores. These are priors, for photos whose relief comes out too soft for skin.

    h -= Σ width gain κ / (1 + (κ / most)²)     over the widths, for relief and for log albedo

κ is a field's curvature across the direction that its Hessian keeps nearby, times how well it does.
"""

import numpy as np

from ....base.arrays import Array, blur, smoothstep
from ....base.parallel import parallel_map
from ....geometry.resampling import resample, shrink
from ..numerics.grid import Heights
from ..numerics.planar import central_differences

WORKING_MM = 0.25
WIDTHS_MM = (0.3, 0.7)  # the blurs at which lines are sought
LENGTH = 6.0  # widths along which a line must keep its direction
STRAIGHT = (
    0.25,
    0.55,
)  # the share of the curvature there that has one direction, from noise to line
# For relief and for log albedo: the change of slope that a faint line adds per unit of its own
# curvature, and the curvature beyond which it is plain enough, or is an edge of colour.
RELIEF, SHADE = (3.0, 0.012), (5.0, 0.015)
SOFT = ((0.9, 1.4), (0.0, 1.0))  # softnesses, and the shares of all this that they call for
PORES_MM = (0.2, 0.55)
PORE_DEPTH, DARKEST_PORE = (
    0.0016,
    0.025,
)  # metres per unit of log darkness; darker spots are pigment
NOISE_MARGIN = 4.0  # demosaicing and compression move noise from single pixels into that band


def deepened(heights: Heights, albedo: Array, skin: Array, softness: float) -> Heights:
    """`skin` is a map from 0 to 1 of where wrinkles may be. `softness` is from `restore_detail`."""
    strength = float(np.interp(softness, *SOFT))
    if not strength:
        return heights
    factor = min(1, 1000 * heights.spacing / WORKING_MM)
    (relief, camera), (albedo, _), (skin, _) = (
        shrink(values, heights.camera, factor) for values in (heights.values, albedo, skin)
    )
    mm, bright = 1000 * heights.spacing / factor, np.log(albedo @ np.full(3, 1 / 3, "f4") + 0.02)
    skin = smoothstep(0.6, 1, blur(skin, 0.8 / mm))

    def depths(width: float) -> Array:
        band = blur(relief - blur(relief, 3 * width / mm), width / mm) * (1000 / width)
        fields = (band, RELIEF), (blur(bright, width / mm), SHADE)
        lines = ((_lines(field, skin, width / mm), *terms) for field, terms in fields)
        deep, dark = (gain * line / (1 + (line / most) ** 2) for line, gain, most in lines)
        return width / 1000 * (deep + dark)

    found = parallel_map(depths, [width for width in WIDTHS_MM if width > 0.7 * mm])
    total = (sum(found) + _pores(bright, skin, mm)) * skin * strength
    return heights.raised(-resample(total, camera, heights.camera))


def _pores(bright: Array, skin: Array, mm: float) -> Array:
    """Depths from the finest dark spots, as far as they are stronger than noise would be."""

    def band(values: Array) -> Array:
        return blur(values, PORES_MM[0] / mm) - blur(values, PORES_MM[1] / mm)

    def second(values: Array) -> Array:
        return np.diff(np.diff(values, 2, axis=0, prepend=0, append=0), 2, prepend=0, append=0) / 6

    spots, rough, spike = band(bright), second(bright).astype("f4"), np.pad([[np.float32(1)]], 15)
    power, noise = (blur(field * field * skin, 5 / mm) for field in (spots, rough))
    believed = np.maximum(1 - NOISE_MARGIN * noise * (band(spike) ** 2).sum() / (power + 1e-12), 0)
    return -PORE_DEPTH * believed * spots / (1 + (spots / DARKEST_PORE) ** 2)


def _lines(field: Array, weight: Array, width: float) -> Array:
    """The curvature across straight lines, per `width` pixels squared. A valley's is positive."""
    right, up = central_differences(field, width)
    (xx, xy), (_, yy) = (central_differences(slope, width) for slope in (right, up))
    total, skew = xx + yy, xx - yy
    squares = (skew * total, 2 * xy * total, xx * xx + yy * yy + 2 * xy * xy)
    cosine, sine, power = (blur(square * weight, LENGTH * width) for square in squares)
    aligned = np.sqrt(cosine * cosine + sine * sine) + 1e-12
    across = (total + (cosine * skew + 2 * sine * xy) / aligned) / 2
    return across * smoothstep(*STRAIGHT, aligned / (power + 1e-12))
