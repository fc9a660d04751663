"""Wrinkles that the shape keys drive.

    height = rest + Σ_layers min(Σ_keys value x gain(vertex), MOST) x layer(texel)

There are two layers, because a raised brow and a frown fold the same skin differently.
"""

from dataclasses import dataclass, replace
from functools import cache

import cv2
import numpy as np

from ...base.arrays import Array, blur, resize, smoothstep, unit
from .. import regions
from .maps import Maps
from .subdivided import SubdividedMesh

# For each layer and key: the regions that it folds, and how much. They are model-labelled.
FOLDS: tuple[dict[str, dict[str, float]], ...] = (
    {
        "browInnerUp": {"inner forehead": 1},
        "browOuterUp": {"outer forehead": 1},
        "eyeWide": {"forehead": 0.5},
        "eyeSquint": {"eye corner": 1, "under eye": 1},
        "cheekSquint": {"eye corner": 0.7, "under eye": 1, "fold": 0.4},
        "mouthSmile": {"fold": 1, "mouth": 1, "eye corner": 0.7, "under eye": 0.7},
        "mouthDimple": {"fold": 0.5},
        "mouthStretch": {"fold": 0.7, "mouth": 0.7},
        "mouthUpperUp": {"fold": 0.7, "mouth": 0.5},
        "mouthLowerDown": {"mouth": 0.5, "chin": 0.5},
        "jawOpen": {"fold": 0.7, "mouth": 1, "chin": 0.4},
    },
    {
        "browDown": {"glabella": 1, "inner forehead": 0.5},
        "noseSneer": {"bridge": 1, "glabella": 0.5, "fold": 0.7},
        "mouthPucker": {"mouth": 1},
        "mouthFunnel": {"mouth": 0.7},
        "mouthFrown": {"chin": 0.7, "fold": 0.5},
        "mouthPress": {"mouth": 0.7, "chin": 0.5},
        "mouthShrugLower": {"chin": 1},
    },
)
MOST = 1.2  # times what was measured
ACTIVE = (0.08, 0.28)  # of value x fold, over which wrinkles come to be the expression's
WIDTHS_MM = (0.3, 4.0)  # finer is pores, and broader is the mesh's
FOLDED = (0.00001, 0.00005)  # metres of relief, over which marks in the albedo come to be its shade


@dataclass(frozen=True)
class WrinkleMaps:
    layers: tuple[Array, ...]  # metres along the normal
    gains: Array  # (the head's vertices, layers, keys)

    def weights(self, values: Array) -> Array:
        """(vertices, layers) for these values of the keys."""
        return np.minimum(self.gains @ values, MOST)


@cache
def folds() -> Array:
    """(vertices, layers, keys) from `FOLDS`."""
    return np.stack([regions.by_keys(table) for table in FOLDS], 1)


def gains_for(strongest: Array) -> Array:
    """With which a layer's weight is 1 where its folds add up to the `strongest` that was seen."""
    return folds() / np.maximum(strongest, ACTIVE[1]).astype("f4")[..., None]


def band(heights: Array, texel_mm: float) -> Array:
    fine, broad = (blur(heights, mm / texel_mm) for mm in WIDTHS_MM)
    return fine - broad


def taken_out(
    maps: Maps, values: Array, mesh: SubdividedMesh, spared: Array, texel_mm: float
) -> tuple[Maps, WrinkleMaps | None]:
    """The maps at rest, and the wrinkles that these `values` of the keys put back.

    `spared` is 1 at the mesh's vertices whose relief is no wrinkle.
    """
    amounts = folds() @ values
    if amounts.max() < 2 * ACTIVE[0]:
        return maps, None
    wrinkles = WrinkleMaps((), gains_for(amounts))
    shares = amounts / (amounts.sum(1, keepdims=True) + 1e-6)
    shares *= smoothstep(*ACTIVE, amounts.sum(1, keepdims=True))
    size, small = len(maps.displacement), min(len(maps.displacement), 1024)
    shares, weights = (mesh.mix @ a for a in (shares, wrinkles.weights(values)))
    shares *= 1 - spared[:, None]
    fields = mesh.atlas.drawn(np.column_stack([shares.sum(1), shares / (weights + 1e-3)]), small)
    texel_mm *= size / small
    folded = band(resize(maps.displacement, small, small), texel_mm)
    gone, *layers = (folded * field for field in cv2.split(fields))
    return _without(maps, gone, texel_mm), replace(wrinkles, layers=tuple(layers))


def _without(maps: Maps, gone: Array, texel_mm: float) -> Maps:
    """Less these heights, their slopes, and the shade that they left in the albedo."""
    size, small = len(maps.displacement), len(gone)
    bright = 2.2 * np.log(resize(maps.albedo, small, small)[..., 1].astype("f4") + 4)
    folded = smoothstep(*FOLDED, np.sqrt(np.maximum(blur(gone * gone, WIDTHS_MM[1] / texel_mm), 0)))
    lift = resize(np.exp((folded * band(bright, texel_mm)).clip(-0.25, 0.25) / -2.2), size, size)
    albedo = cv2.multiply(maps.albedo, cv2.merge([lift] * 3), dtype=cv2.CV_8U)

    gone = resize(gone, size, size)
    at = np.nonzero(np.abs(cv2.blur(np.abs(gone), (3, 3))) > 1e-7)
    right, down = (cv2.Sobel(gone, -1, *way, ksize=1)[at] for way in ((1, 0), (0, 1)))
    local, normal = maps.normal[at] / np.float32(32767) - 1, maps.normal.copy()
    local[:, :2] += np.c_[right, -down] * local[:, 2:] * (500 * size / small / texel_mm)
    normal[at] = (unit(local) * 32767 + 32768).astype("u2")
    return replace(maps, albedo=albedo, displacement=maps.displacement - gone, normal=normal)
