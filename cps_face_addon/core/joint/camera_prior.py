"""What cameras do to the light of coloured lamps. Each guess is a start for the fit, and its prior."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array
from ..capture import Origin
from .lighting import OFF_DIAGONAL

# What each channel shows of another lamp, whose own channel is 1: green and blue in red, red and
# blue in green, red and green in blue. Means over 52 cameras, balanced for daylight.
IN_SRGB = {
    "led": (-0.33, -0.06, -0.04, -0.11, 0.03, -0.05),
    "gel": (-0.02, -0.10, 0.04, 0.04, 0.00, 0.05),
}
ON_SENSOR = {
    "led": (0.23, 0.05, 0.06, 0.22, 0.01, 0.32),
    "gel": (0.46, 0.09, 0.14, 0.34, 0.02, 0.41),
}
PURE_SIGMA = 0.003
MIXING_SIGMA = (0.008, 0.05)  # a constant, and a share of the entry
BREADTH_SIGMA = 0.1  # along the way from LEDs to gels, of that way
MEASURED_SIGMA = 0.002
# Power, toe, shoulder, hue and flattening: their means, and their standard deviations.
CURVES = {
    "none": ((1, 0, 0, 0, 0), (0.002, 0.001, 0.001, 0, 0)),
    "camera": ((0.7, -0.08, 0.65, 0.2, 0.1), (0.02, 0.03, 0.04, 0.1, 0.03)),
}


@dataclass(frozen=True)
class Guess:
    name: str
    mixing: Array  # (6,) as in `IN_SRGB`, for the file's channels
    mixing_covariance: Array
    curve: str  # a key of `CURVES`
    linear: bool = False  # the file names no encoding, and holds linear values
    cost: float = 0.0  # minus the log of how often such a file comes about so

    def prior(self, gains: Array) -> tuple[Array, Array]:
        """Mean and covariance of the `CAMERA` parameters, under lamps with these log gains."""
        balance = np.exp(gains - gains[:, None])[OFF_DIAGONAL]
        mean, sigmas = CURVES[self.curve]
        mixing = self.mixing_covariance * np.outer(balance, balance)
        covariance = block_diag(mixing, np.diag(np.square(sigmas) + 1e-12))
        return np.append(self.mixing * balance, mean), covariance


def guesses(origin: Origin, is_open: bool, measured: Array | None) -> list[Guess]:
    """`is_open` says that the file names no encoding. `measured` is a mixing from white paper."""
    pure = _entries(np.eye(3) if origin.raw or origin.from_srgb is None else origin.from_srgb)
    mixings = {"pure": (pure, np.eye(6) * PURE_SIGMA**2)}
    mixings |= _lamp_kinds("sensor", ON_SENSOR, None)
    mixings |= _lamp_kinds("developed", IN_SRGB, origin.from_srgb)
    sensor = "developed" if origin.raw and origin.from_srgb is not None else "sensor"
    plain = [("pure", "none", 0.0)]
    sensed = [(f"{sensor} {kind}", "none", 0.0) for kind in ON_SENSOR]
    developed = [(f"developed {kind}", "camera", 0.0) for kind in IN_SRGB]
    kinds = plain + sensed if origin.linear else developed if origin.maker else plain + developed
    found = [Guess(f"{m}, {c}", *mixings[m], c, False, cost) for m, c, cost in kinds]
    if is_open:
        found += [
            Guess(f"{m}, linear", *mixings[m], c, True, cost) for m, c, cost in plain + sensed
        ]
    return found


def _lamp_kinds(
    name: str, table: dict[str, tuple[float, ...]], matrix: Array | None
) -> dict[str, tuple[Array, Array]]:
    means = {}
    for kind, entries in table.items():
        mixing = np.eye(3)
        mixing[OFF_DIAGONAL] = entries
        means[kind] = _entries(mixing if matrix is None else matrix @ mixing)
    way = BREADTH_SIGMA * (means["gel"] - means["led"])
    return {
        f"{name} {kind}": (
            mean,
            np.diag((MIXING_SIGMA[0] + MIXING_SIGMA[1] * np.abs(mean)) ** 2) + np.outer(way, way),
        )
        for kind, mean in means.items()
    }


def _entries(mixing: Array) -> Array:
    return (mixing / np.diag(mixing))[OFF_DIAGONAL]
