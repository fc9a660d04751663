"""Lamps and sensors as spectra, and the mixing and colour matrix that follow from them."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...base.colour import XYZ_TO_SRGB

NM = np.arange(400, 701, 2.0)
# Peaks, and widths at half height, in nm.
LAMPS = {
    "led": ((630, 525, 460), (18, 35, 22)),
    "gel": ((625, 535, 455), (60, 85, 75)),
    "lcd": ((615, 538, 452), (45, 70, 28)),
}
LAMP_SHIFT_NM, LAMP_WIDENING = 5.0, 0.12  # standard deviations between makes
# Each channel's peak and its widths below and above in nm, and the height of a broad green tail.
# They give the mean mixing of 52 measured cameras, under both kinds of lamp, to 0.01.
SENSOR = np.array([[601, 36, 44, 0.11], [528, 41, 39, 0.0], [457, 28, 35, 0.09]])
SENSOR_SPREAD = np.array([4, 3, 3, 0.025])
DAYLIGHT_RESPONSE = np.array([0.48, 1.0, 0.7])  # of the sensor's channels, before white balance
# The CIE 1931 observer as lobes of height, peak and widths (Wyman, Sloan and Shirley 2013).
OBSERVER = (
    ((1.056, 599.8, 37.9, 31.0), (0.362, 442.0, 16.0, 26.7), (-0.065, 501.1, 20.4, 26.2)),
    ((0.821, 568.8, 46.9, 40.5), (0.286, 530.9, 16.3, 31.1)),
    ((1.217, 437.0, 11.8, 36.0), (0.681, 459.0, 26.0, 13.8)),
)


@dataclass(frozen=True)
class Colours:
    """How one camera sees one set of lamps. Both are for daylight-balanced channels."""

    mixing: Array  # (3, 3): entry (i, j) is lamp j in the sensor's channel i; the diagonal is 1
    to_srgb: Array  # (3, 3) the camera's colour matrix


def random_colours(lamps: str, random: np.random.Generator) -> Colours:
    """`lamps` is a key of `LAMPS`, or else each lamp reaches one channel alone."""
    lobes = SENSOR + SENSOR_SPREAD * random.standard_normal(SENSOR.shape)
    sensor = np.array([_lobe(*row[:3]) + max(row[3], 0) * _lobe(510, 60, 45) for row in lobes])
    sensor /= sensor.sum(1, keepdims=True)
    mixing = np.eye(3)
    if lamps in LAMPS:
        peaks, widths = np.array(LAMPS[lamps], float)
        peaks += LAMP_SHIFT_NM * random.standard_normal(3)
        sigmas = widths * np.exp(LAMP_WIDENING * random.standard_normal(3)) / 2.355
        mixing = sensor @ np.array([_lobe(p, s, s) for p, s in zip(peaks, sigmas, strict=True)]).T
    return Colours(mixing / np.diag(mixing), _colour_matrix(sensor))


def _colour_matrix(sensor: Array) -> Array:
    """The best one for surfaces with smooth spectra, as makers fit theirs to a chart."""
    observer = np.array([sum(h * _lobe(*lobe) for h, *lobe in lobes) for lobes in OBSERVER])
    wanted = XYZ_TO_SRGB @ observer
    alike = np.exp(-np.abs(NM - NM[:, None]) / 150) + 10
    matrix = np.linalg.solve(sensor @ alike @ sensor.T, sensor @ alike @ wanted.T).T
    return matrix / matrix.sum(1, keepdims=True)


def _lobe(peak: float, below: float, above: float) -> Array:
    return np.exp(-0.5 * ((NM - peak) / np.where(peak > NM, below, above)) ** 2)
