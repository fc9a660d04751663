"""Bands: a dimmed LED flickers, and a rolling shutter turns that into stripes.

    log pixel(x, y) = log scene(x, y) + Σ_k Re(a_k exp(2πi f_k y))    in each channel

A face has stripes of its own, such as brows and lips. But bands have the same amplitude and phase
everywhere, also where the skin is smooth. So a wave is fitted to the second differences of the log,
at the octave that suits its period. Each place is weighted by the inverse of the covariance that
the channels have left around it. A wave's evidence is the mean log of the ratio by which it shrinks
their determinants, times the root of its number of cycles.
"""

from dataclasses import dataclass
from functools import partial
from itertools import product

import cv2
import numpy as np

from ..base.arrays import Array, phasor, smoothstep
from ..base.parallel import parallel_map
from ..geometry.camera import Window

STRIPS, MOST_ROWS = 32, 768  # the picture is averaged to this, across and along the wave
OCTAVE = (0.105, 0.225)  # the cycles per sample that a level of the pyramid serves
FINEST = 0.4  # and the first level up to this
LEAST_CYCLES = 3.0  # over the face; fewer cannot be told from its shading
DIMMEST = 0.03  # of a channel's highlights
CLIPPED = (0.9, 0.99)
QUIET = 1e-3  # the least standard deviation of a second difference
CORRELATED = 0.95  # the share of the channels' covariance that is believed, from so few samples
ROUNDS = 4
# The evidence for bands in a photo, in a take that has them, and for one more wave. Of 85 clean
# photos, the one with the most has 0.16.
SURE, LIKELY, FURTHER = 0.22, 0.1, 0.04
LEAST_AMPLITUDE = 0.008
HARMONICS = (1, 2, 3, 4, 5)  # of a pulse-width dimmer's trapezoid


@dataclass(frozen=True)
class Wave:
    frequency: float  # cycles over the window
    amplitude: complex  # of the log, with its phase at the window's edge
    evidence: float

    def at(self, places: Array) -> Array:
        """`places` run from 0 to 1 over the window."""
        return np.real(self.amplitude * phasor(2 * np.pi * self.frequency * places)).astype("f4")


@dataclass(frozen=True)
class Bands:
    axis: int  # of the picture, along which they alternate
    window: Window
    waves: tuple[tuple[Wave, ...], ...]  # for each channel

    def removed_from(self, image: Array) -> Array:
        """A clipped pixel stays so, because it still says only "at least this"."""
        span = self.window.slices[self.axis]
        places = (np.arange(image.shape[self.axis]) + 0.5 - span.start) / (span.stop - span.start)
        logs = [sum((wave.at(places) for wave in own), 0 * places) for own in self.waves]
        change = np.expm1(-np.column_stack(logs)).astype("f4")
        factor = smoothstep(*CLIPPED[::-1], image) * np.expand_dims(change, 1 - self.axis)
        factor += 1
        return np.multiply(image, factor, out=factor)


def find_bands(image: Array, window: Window, skin: Array, expected: bool = False) -> Bands | None:
    """`skin` is the face's outline (n, 2), and `window` holds it. A take whose other frames have
    bands has them `expected`.
    """
    outline = (skin - (window.left, window.top)) / (window.width, window.height)
    both = parallel_map(partial(_Strips, image[window.slices], outline), (0, 1))
    found = parallel_map(_Strips.strongest, both)
    axis = int(np.argmax([_evidence(waves) for waves in found]))
    if _evidence(found[axis]) < (LIKELY if expected else SURE):
        return None
    return Bands(axis, window, both[axis].completed(found[axis]))


def _evidence(waves: list[Wave]) -> float:
    return sum(max(wave.evidence, 0) for wave in waves)


class _Strips:
    """A crop's logs (3, rows, STRIPS), with the wave running down them."""

    def __init__(self, crop: Array, outline: Array, axis: int) -> None:
        """`outline` is in shares of the crop."""
        self._rows = rows = min(crop.shape[axis], MOST_ROWS)
        size = (rows, STRIPS) if axis else (STRIPS, rows)
        strips = cv2.resize(crop, size, interpolation=cv2.INTER_AREA)
        face = np.zeros(size[::-1], "f4")
        cv2.fillPoly(face, [(outline * size).astype("i4")], (1,))
        strips, self._face = (cv2.transpose(strips), face.T.copy()) if axis else (strips, face)
        self._least = LEAST_CYCLES / min(float(np.ptp(outline[:, 1 - axis])), 1)
        values = np.array(cv2.split(strips))
        dimmest = DIMMEST * np.percentile(values[:, ::4], 95, (1, 2), keepdims=True) + 1e-9
        self._unusable = ((values < dimmest) | (values > CLIPPED[1])).astype("f4")
        self._logs = np.log(np.maximum(values, dimmest / 2), dtype="f4")

    def strongest(self) -> list[Wave]:
        """In each channel."""
        found = [[Wave(0, 0, 0)] * 3]
        for level in range(12):
            low, high = np.multiply(
                (OCTAVE[0], OCTAVE[1] if level else FINEST), self._rows / 2**level
            )
            if high > 1.2 * self._least:
                found.append(self._fitted(level, [(max(low, self._least), high)] * 3))
        # Lamps of one make flicker at about one rate, so the best octave's waves count double.
        best = max(found, key=_evidence)
        return [
            max(own, key=lambda wave: wave.evidence * (1 + (wave in best)))
            for own in zip(*found, strict=True)
        ]

    def completed(self, firsts: list[Wave]) -> tuple[tuple[Wave, ...], ...]:
        """With their harmonics, and with each lamp's leak into the other channels."""
        places = (np.arange(self._rows)[:, None] + 0.5) / self._rows
        found: list[list[Wave]] = [[], [], []]

        def take(waves: list[Wave], least: float) -> None:
            for channel, wave in enumerate(waves):
                if wave.evidence > least:
                    found[channel].append(wave)
                    self._logs[channel] -= wave.at(places)

        take(firsts, FURTHER)
        lamps = [own[0].frequency for own in found if own]
        for lamp, k in product(lamps, HARMONICS):
            if k * lamp < FINEST * self._rows:
                level = max(int(np.log2(OCTAVE[1] * self._rows / (k * lamp))), 0)
                take(self._fitted(level, [(k * lamp, k * lamp)] * 3), LIKELY)
        return tuple(map(tuple, found))

    def _fitted(self, level: int, ranges: list[tuple[float, float]]) -> list[Wave]:
        """Each channel's best wave within its range of frequencies, on samples of 2^level rows."""
        step = 2**level
        logs, unusable, face = (
            _averaged(planes, step) for planes in (self._logs, self._unusable, self._face)
        )
        bends = logs[:, :-2] - 2 * logs[:, 1:-1] + logs[:, 2:]
        unusable = unusable[:, :-2] + unusable[:, 1:-1] + unusable[:, 2:] > 0
        bends[unusable] = 0
        face, count = face[1:-1] > 0.5, len(face) - 2
        if not face.any():
            return [Wave(0, 0, 0)] * 3
        size = 1 << (16 * count).bit_length()
        per_bin = self._rows / step / size
        models, fits = np.zeros((3, count, 1), "f4"), [(0, 0j)] * 3

        # Bands are alike across the picture, so the first weights come from what is not.
        residual = bends - 0.5 * np.array([cv2.blur(plane, (5, 1)) for plane in bends])
        for _ in range(ROUNDS):
            weight = _precision(residual, unusable)[0]
            sums, rowwise = np.einsum("ijyx,jyx->iy", weight, bends), weight.sum(3)
            for channel in (0, 1, 2) * 2:
                models[channel] = 0
                own = sums[channel] - (rowwise[channel] * models[..., 0]).sum(0)
                low, high = (round(end / per_bin) for end in ranges[channel])
                peak, amplitude = _best_wave(own, rowwise[channel, channel], size, low, high)
                fits[channel] = peak, amplitude
                phases = phasor(2 * np.pi * peak / size * np.arange(count))
                models[channel, :, 0] = np.real(amplitude * phases)
            if np.abs(models).max() < LEAST_AMPLITUDE / 4:  # as at most fine levels
                return [Wave(0, 0, 0)] * 3
            residual = (bends - models) * ~unusable

        volume, waves = _precision(residual, unusable)[1], []
        for channel, (peak, amplitude) in enumerate(fits):
            without = residual.copy()
            without[channel] = bends[channel]
            evidence = float(np.log(_precision(without, unusable)[1] / volume)[face].mean())
            # Undo the averaging of rows, the second difference, and the first sample's offset.
            cycles = peak / size
            amplitude /= 2 * np.cos(2 * np.pi * cycles) - 2
            amplitude *= np.sinc(cycles / step) / np.sinc(cycles) * phasor(-3 * np.pi * cycles)
            evidence *= min(peak * per_bin / self._least / 2, 6) ** 0.5
            waves.append(
                Wave(peak * per_bin, amplitude, evidence * (abs(amplitude) > LEAST_AMPLITUDE))
            )
        return waves


def _averaged(planes: Array, step: int) -> Array:
    count = planes.shape[-2] // step
    return planes[..., : count * step, :].reshape(*planes.shape[:-2], count, step, -1).mean(-2)


def _best_wave(sums: Array, weights: Array, size: int, low: int, high: int) -> tuple[int, complex]:
    """Lomb and Scargle's least squares for each bin, from each row's weighted sum and weight."""
    bins, total = np.arange(low, high + 1), weights.sum() + 1e-9
    z, double = np.fft.rfft(sums, size)[bins], np.fft.fft(weights, size)[2 * bins % size]
    amplitudes = 2 * (total * z - double * z.conj()) / (total**2 - 0.999 * np.abs(double) ** 2)
    best = int(np.real(amplitudes * z.conj()).argmax())
    return int(bins[best]), complex(amplitudes[best])


def _precision(residual: Array, unusable: Array) -> tuple[Array, Array]:
    """The inverse (3, 3, ...) and the determinant of the residuals' local covariance."""
    a, b, c, d, e, f = (
        cv2.blur(residual[i] * residual[j], (3, 3)) * np.float32(1 if i == j else CORRELATED)
        for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
    )
    a, b, c = np.array([a, b, c]) + unusable * np.float32(10) + np.float32(QUIET**2)
    xx, yy, zz = b * c - f * f, a * c - e * e, a * b - d * d
    xy, xz, yz = e * f - c * d, d * f - b * e, d * e - a * f
    volume = a * xx + d * xy + e * xz
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]) / volume, volume
