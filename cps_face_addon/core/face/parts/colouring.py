"""The colours of what is not skin. Its shape is a guess, so the lamps' colours that are left in it
say nothing: it keeps its brightness, and gets the hue of its kind. Maps are changed in place.
"""

import cv2
import numpy as np

from ...base.arrays import Array, blur, smoothstep
from ...geometry.camera import Camera
from ..model.skin import HAIR, SCLERA, TEETH, TONGUE
from .eyes import GLINT_MM, Eye
from .mouth import Mouth
from .occlusion import Occlusion

SHEEN = 2.2  # the share by which the log darkness of glossy hair is raised
DARKEST = 0.55  # the least share of its brightness that is not gloss
GLOSSY, THICK = 0.4, (0.1, 0.4)  # its sheen, and its label
IRIS_WARMTH = (-0.9, 1.6)  # the range of log red over blue, from blue eyes to brown ones
BRIGHTEST = 0.8
PUPIL_CONTRAST = 1.5


def colour_hair(
    albedo: Array, view: Camera, whole: Camera, occlusion: Occlusion, skin: Array
) -> None:
    """Glossy hair is darkened, and given its hue. The network knows the colour of other hair."""
    glossy = smoothstep(0, GLOSSY, occlusion.sheen) * smoothstep(*THICK, occlusion.facial_hair)
    share = occlusion.patch.drawn(occlusion.hair * glossy * (1 - occlusion.fringe), view, whole)
    where = np.nonzero(share > 0.02)
    own, share = albedo[where], share[where][:, None]
    sheen = SHEEN * occlusion.patch.drawn(occlusion.sheen, view, whole)[where][:, None]
    level = np.minimum(own.mean(1, keepdims=True) / skin.mean(), 1)
    hue = _hue(HAIR) + (_hue(skin) - _hue(HAIR)) * level  # thin hair lets the skin through
    darker = np.maximum(level**sheen, DARKEST)
    albedo[where] = own + share * (own.mean(1, keepdims=True) * darker * hue - own)


def colour_eye(
    albedo: Array, view: Camera, whole: Camera, eye: Eye, skin: Array, colour: Array
) -> None:
    """`colour` is the iris's."""
    patch = eye.lids.patch
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (round(GLINT_MM / patch.step),) * 2)
    calm = cv2.morphologyEx(eye.delit.brightness, cv2.MORPH_OPEN, disc)
    at, x, y = patch.under(view, whole)
    iris = smoothstep(1.05, 0.95, patch.read(eye.from_iris.astype("f4"), x, y))
    level = albedo[at].mean(2)
    level += iris * np.minimum(1.3 * skin.mean() * patch.read(calm, x, y) - level, 0)
    hue = _hue(SCLERA) + iris[..., None] * (_hue(colour) - _hue(SCLERA))
    share = smoothstep(0.2, -0.4, patch.read(eye.lids.distance, x, y))
    share *= smoothstep(2.3, 1.8, patch.read(eye.from_iris.astype("f4"), x, y)) ** 0.5
    albedo[at] += share[..., None] * (np.minimum(level, BRIGHTEST)[..., None] * hue - albedo[at])


def colour_mouth(albedo: Array, view: Camera, whole: Camera, mouth: Mouth) -> None:
    patch = mouth.lips.patch
    at, x, y = patch.under(view, whole)
    teeth = patch.read(blur(mouth.teeth, 1), x, y)[..., None]
    hue = _hue(TONGUE) + teeth * (_hue(TEETH) - _hue(TONGUE))
    share = smoothstep(0.2, -0.6, patch.read(mouth.lips.distance, x, y))[..., None]
    level = np.minimum(albedo[at].mean(2, keepdims=True), BRIGHTEST)
    albedo[at] += share * (level * hue - albedo[at])


def iris_colour(eye: Eye, skin: Array) -> Array:
    """Linear albedo. The white beside it stands in for a white balance."""
    ring, delit = _iris_ring(eye), eye.delit
    white = (eye.lids.distance < -0.5) & (np.abs(eye.from_iris - 1.3) < 0.15)
    own = np.median(delit.tint[:, ring], axis=1)
    by_skin = own + np.log(skin)
    white &= delit.saturated < 0.5
    by_white = own - delit.tint[:, white].mean(1) + np.log(SCLERA) if white.sum() > 40 else by_skin
    red, green, blue = (by_skin + by_white) / 2
    warmth, olive = np.clip(red - blue, *IRIS_WARMTH), np.clip(green - (red + blue) / 2, -0.05, 0.2)
    hue = _hue(np.exp([warmth / 2, olive, -warmth / 2]))
    return hue * skin.mean() * np.median(delit.brightness[ring])


def measured_iris(albedo: Array, view: Camera, whole: Camera, eye: Eye, skin: Array) -> Array:
    """The same with the hue of an albedo map that has the true colours."""
    hue = _hue(np.median(eye.lids.patch.taken(albedo, view, whole)[_iris_ring(eye)], 0) + 1e-6)
    return hue * iris_colour(eye, skin).mean()


def _iris_ring(eye: Eye) -> Array:
    ring, inside = np.abs(eye.from_iris - 0.7) < 0.15, eye.lids.distance < -0.5
    return ring & inside if (ring & inside).any() else ring


def pupil_share(eye: Eye) -> float | None:
    """Its radius over the iris's, if the photo shows it."""
    inside, radii = eye.lids.distance < -0.5, np.arange(0.15, 0.8, 0.05)
    rings = [eye.delit.brightness[inside & (np.abs(eye.from_iris - r) < 0.06)] for r in radii]
    levels = np.array([np.percentile(ring, 30) if ring.size else np.nan for ring in rings])
    if not levels[-3:].mean() > PUPIL_CONTRAST * levels[:2].mean():
        return None
    return float(np.clip(radii[np.argmax(levels > levels[[0, 1, -2, -3]].mean())], 0.22, 0.55))


def _hue(colour: Array) -> Array:
    return (colour / colour.mean()).astype("f4")
