"""What cameras do to the light of coloured lamps. A hypothesis starts a fit, and is its prior.

The standard deviations are about a fifth of the true ones, because the fit counts each cell's error
as independent and so overrates the photo by about that much.
"""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ....base.arrays import Array, smoothstep
from ....photo.capture import Origin
from ....photo.tone_curve import USUAL_CURVE, ToneCurve
from ..image_model.lighting import CAMERA, GAINS, OFF_DIAGONAL, Lighting

# What each channel shows of another lamp, whose own channel is 1: green and blue in red, red and
# blue in green, red and green in blue. Means over 52 cameras balanced for daylight, under LEDs and
# under gels.
IN_SRGB = np.array([(-0.33, -0.06, -0.04, -0.11, 0.03, -0.05), (-0.02, -0.10, 0.04, 0.04, 0, 0.05)])
ON_SENSOR = np.array([(0.23, 0.05, 0.06, 0.22, 0.01, 0.32), (0.46, 0.09, 0.14, 0.34, 0.02, 0.41)])
PURE_SIGMA = 0.003
MIXING_SIGMA = (0.008, 0.05)  # a constant, and a share of the entry
WAY_SIGMA = 0.15  # along the way from one kind of mixing or curve to another, as a share of it
MEASURED_SIGMA = (0.001, 0.05)  # the share counts only under a tone curve
PAPER_LEVEL = 0.5  # at which white paper is taken to have been photographed
CLIPPED_LEAK = 0.012  # a measured leak under this may be a negative one that the camera clipped
# Power, toe, shoulder, hue and local tone mapping.
STRAIGHT, CURVED = np.array([(1, 0, 0, 0, 0), (*astuple(USUAL_CURVE)[:3], 0.2, 0.1)])
STEEP = np.array([0.65, 0, 0, 0, 0])  # a dark photo has the steep part of a curve, and no shoulder
STRAIGHT_SIGMAS = (0.002, 0.001, 0.001, 0, 0)
CURVED_SIGMAS = (0.02, 0.03, 0.04, 0.1, 0.03)
UNKNOWN_SIGMAS = (0.03, 0.01, 0.02, 0.05, 0.01)
# A fit this close to a narrower hypothesis is of that kind: in mixing, power and shoulder.
CLOSE = np.array([0.07] * 6 + [0.12, np.inf, 0.25, np.inf, np.inf])
AGREEING = 2.0, 0.6  # times that, from not at all to fully
FIXED = 1e-12  # the variance of what cannot vary
HARSH = 0.85, 1.0  # the `harshness` at which a steep curve is unheard of, and as likely as none
# Costs: of one that such a file seldom bears out, and of one so broad that it suits anything.
UNUSUAL, BROAD = 2.0, 4.5
LINEAR = 2.5  # and of linear values in a file that names no encoding, however it was saved

Normal = tuple[Array, Array]  # mean and covariance


@dataclass(frozen=True)
class Hypothesis:
    name: str
    mixing: Normal  # as in `IN_SRGB`, for the file's channels
    curve: Normal  # as in `STRAIGHT`
    cost: float = 0.0  # about minus the log of its odds
    linear: bool = False  # the file names no encoding, and holds linear values
    narrower: "Hypothesis | None" = None
    patch: float = 0.0  # above zero, the lamps are a screen's: see `Response`

    def prior(self, gains: Array) -> Normal:
        """For the `CAMERA` parameters, under lamps with these log gains."""
        balance = _balance(gains)
        covariances = self.mixing[1] * np.outer(balance, balance), self.curve[1] + np.eye(5) * FIXED
        return np.append(self.mixing[0] * balance, self.curve[0]), block_diag(*covariances)

    def narrowed(self, lighting: Lighting) -> "Hypothesis":
        """A broad one errs where the photo cannot tell, and yields to a narrow one that fits."""
        if not self.narrower:
            return self
        gains = lighting.values[GAINS]
        residuals = np.abs(lighting.values[CAMERA] - self.narrower.prior(gains)[0])
        residuals[:6] /= _balance(gains)
        share = float(smoothstep(*AGREEING, (residuals / CLOSE).max()))
        return blend([self, self.narrower], np.array([1 - share, share]))


def blend(every: Sequence[Hypothesis], weights: Array) -> Hypothesis:
    """The weightiest one's name, with  mean = Σ w mean_i,  covariance = exp(Σ w log covariance_i).

    The logarithm keeps a small share of a broad prior from swamping a narrow one.
    """

    def of(normals: list[Normal]) -> Normal:
        logs = [_spectral(np.log, one + FIXED * np.eye(len(one))) for _, one in normals]
        mean = np.average([mean for mean, _ in normals], 0, weights)
        return mean, _spectral(np.exp, np.average(logs, 0, weights))

    mixing, curve = of([one.mixing for one in every]), of([one.curve for one in every])
    return replace(every[int(weights.argmax())], mixing=mixing, curve=curve, narrower=None)


def hypotheses(
    origin: Origin, untagged: bool, harshness: float, measured: Array | None
) -> list[Hypothesis]:
    """`measured` is the mixing (3, 3) that white paper has shown in the file's channels."""
    found = _for_file(origin)
    if harshness > HARSH[0] and not (origin.maker or origin.linear):
        broad = _unknown(origin, False)
        cost = broad.cost + 5 * UNUSUAL * float(np.interp(harshness, HARSH, (1, 0)))
        found.append(replace(broad, name="steep", curve=(STEEP, broad.curve[1]), cost=cost))
    if untagged:
        pure = replace(_pure(origin), linear=True)
        found.append(replace(_unknown(origin, True), cost=LINEAR, linear=True, narrower=pure))
    if origin.in_turn:
        return [_in_turn(one) for one in found if one.name != "gels"]
    return found if measured is None else [_held(one, _entries(measured)) for one in found]


def held_at(lighting: Lighting, linear: bool) -> Hypothesis:
    """For a camera that is known from another photo."""
    mixing, curve = np.split(lighting.values[CAMERA], [6])
    mixing = mixing / _balance(lighting.values[GAINS])
    return Hypothesis(
        "kept", _normal(mixing, [PURE_SIGMA] * 6), _normal(curve, [0] * 5), linear=linear
    )


def _for_file(origin: Origin) -> list[Hypothesis]:
    straight, curved = _normal(STRAIGHT, STRAIGHT_SIGMAS), _normal(CURVED, CURVED_SIGMAS)
    if origin.raw:
        known = origin.from_srgb is not None
        led, gel = _lamps(_seen(IN_SRGB, origin) if known else ON_SENSOR)
        pure = replace(_pure(origin), cost=3 * UNUSUAL)
        return [Hypothesis("LEDs", led, straight), Hypothesis("gels", gel, straight), pure]
    unknown = _unknown(origin, origin.linear)
    if origin.linear:
        return [unknown]
    led, gel = _lamps(_seen(IN_SRGB, origin))
    developed = [Hypothesis("LEDs", led, curved), Hypothesis("gels", gel, curved)]
    return [*developed, replace(unknown, cost=unknown.cost + 2 * UNUSUAL * origin.maker)]


def _in_turn(hypothesis: Hypothesis) -> Hypothesis:
    """Pictures do not leak into each other, and a curve on their brightness shifts no hue."""
    (mean, covariance), narrower = hypothesis.curve, hypothesis.narrower
    kept = np.arange(5) != 3
    return replace(
        hypothesis,
        name=hypothesis.name.replace("LEDs", "usual"),
        mixing=(np.zeros(6), FIXED / 2 * np.eye(6)),
        curve=(mean * kept, covariance * np.outer(kept, kept)),
        narrower=narrower and _in_turn(narrower),
    )


def _pure(origin: Origin) -> Hypothesis:
    """One lamp to a channel and no curve, as in a render."""
    mixing = np.zeros(6) if origin.raw else _seen(np.zeros((1, 6)), origin)[0]
    return Hypothesis("pure", _normal(mixing, [PURE_SIGMA] * 6), _normal(STRAIGHT, STRAIGHT_SIGMAS))


def _unknown(origin: Origin, linear: bool) -> Hypothesis:
    """Anything from a render to a sensor's own channels or a developed photo."""
    pure, led = _seen(np.array([np.zeros(6), IN_SRGB[0]]), origin)
    sensor = ON_SENSOR.mean(0)
    mixing = _normal(pure + 0.3 * linear * sensor, [MIXING_SIGMA[0]] * 6, sensor, led - pure)
    curve = _normal(STRAIGHT, UNKNOWN_SIGMAS, CURVED - STRAIGHT)
    if linear:
        curve = _normal(STRAIGHT, (UNKNOWN_SIGMAS[0], *STRAIGHT_SIGMAS[1:]))
    return Hypothesis("unknown", mixing, curve, BROAD, narrower=_pure(origin))


def _held(hypothesis: Hypothesis, measured: Array) -> Hypothesis:
    """With the measured mixing. Of a leak that the camera has clipped, that is only a bound."""
    curve, (mean, covariance) = ToneCurve(*hypothesis.curve[0][:3]), hypothesis.mixing
    leaks = curve.each(PAPER_LEVEL * np.abs(measured)) / curve.each(np.array(PAPER_LEVEL))
    leaks *= np.sign(measured)
    sigmas = MEASURED_SIGMA[0] + MEASURED_SIGMA[1] * np.abs(leaks) * (curve != ToneCurve())
    clipped = (np.abs(measured) < CLIPPED_LEAK) & ((mean < 0) | (curve != ToneCurve()))
    mixing = (
        np.where(clipped, np.minimum(mean, 0), leaks),
        covariance * np.outer(clipped, clipped) + np.diag(sigmas**2 * ~clipped),
    )
    return replace(
        hypothesis,
        mixing=mixing,
        narrower=hypothesis.narrower and _held(hypothesis.narrower, measured),
    )


def _spectral(function: Callable[[Array], Array], symmetric: Array) -> Array:
    values, vectors = np.linalg.eigh(symmetric)
    return vectors * function(values) @ vectors.T


def _lamps(means: Array) -> list[Normal]:
    way = means[1] - means[0]
    return [_normal(mean, MIXING_SIGMA[0] + MIXING_SIGMA[1] * np.abs(mean), way) for mean in means]


def _normal(mean: Array, sigmas: Array | Sequence[float], *ways: Array) -> Normal:
    return mean, np.diag(np.square(sigmas)) + WAY_SIGMA**2 * sum(np.outer(way, way) for way in ways)


def _seen(in_srgb: Array, origin: Origin) -> Array:
    """Mixings (n, 6) as the file's channels show them."""
    if origin.from_srgb is None:
        return in_srgb
    matrices = np.tile(np.eye(3), (len(in_srgb), 1, 1))
    matrices[:, OFF_DIAGONAL] = in_srgb
    return np.array([_entries(matrix) for matrix in origin.from_srgb @ matrices])


def _entries(mixing: Array) -> Array:
    return (mixing / np.diag(mixing))[OFF_DIAGONAL]


def _balance(gains: Array) -> Array:
    """From entries for equal lamps to `CROSSTALK`."""
    return np.exp(gains - gains[:, None])[OFF_DIAGONAL]
