"""Where a take's frames lie in time: by a video's time stamps, or by the numbers in files' names.

A frame's slot is its place on an even timeline. No two frames share one, and gaps are kept.
"""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..settings import FRAME_RATES

CAMERA_RATES = (5, 7.5, 10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 90, 100, 120, 240)
ROUNDED = 0.0011  # seconds by which even stamps can be off, as some formats keep whole ms
# Deviations of stamps from their slots, in frames. A rate that is unrelated to them gives 0.29.
CLEAR, CROWDED = 0.2, 0.6
SHORT_GAP = 24  # frames that may be missing in a row from any folder
LONGEST_HOLD = 100  # slots for each frame of a video, on average
_NUMBER = re.compile("[0-9]+")


def slots_at(times: Array, stated: float, name: str) -> tuple[float, Array]:
    """The rate, and the slots from 0, of frames that are shown at these seconds from the first.

    A browser stamps frames as they arrive, early or late, and a busy one drops many. If that hides
    the camera's rate, it is a webcam's usual 30, or the multiple at which all frames find room.
    """
    usual = 1 / np.median(steps := np.diff(times))
    if usual > 1.01 * FRAME_RATES[1]:
        raise InputError(
            f"{name} has {usual:.6g} frames a second, and the limit is {FRAME_RATES[1]}. Export it "
            "at its true rate, or as a folder of numbered frames."
        )
    if times[-1] * usual > LONGEST_HOLD * len(times):
        raise InputError(
            f"{name} stands still for {steps.max():.0f} s after frame {steps.argmax() + 1}. Trim "
            "it there, or export it as a folder of numbered frames."
        )
    for rate in (stated, *CAMERA_RATES, *np.divide((24, 30, 60), 1.001), len(steps) / times[-1]):
        slots = np.round(times * rate)
        is_even = np.abs(times - slots / rate).max() < ROUNDED and np.diff(slots).min() == 1
        if is_even and rate < 4.1 * usual:  # and not just the rate at which its clock ticks
            return float(rate), slots.astype(int)
    span = min(4, len(steps))  # steps, over which the jitter cancels
    usual = span / np.percentile(times[span:] - times[:-span], 40)
    likeliest = sorted(CAMERA_RATES, key=lambda rate: abs(np.log(rate / usual)))[:2]
    fits = [(float(rate), *_distinct(times * rate)) for rate in likeliest]
    rate, slots, error = next((fit for fit in fits if fit[2] < CLEAR), fits[0])
    if error < CLEAR or (error < CROWDED and len(slots) > 0.98 * slots[-1]):
        return rate, slots
    rate = 30.0
    while (found := _distinct(times * rate))[1] > CROWDED and rate < FRAME_RATES[1] / 2:
        rate *= 2
    return rate, found[0]


def _distinct(places: Array) -> tuple[Array, float]:
    """Whole numbers that rise strictly from 0 and follow the places, and their deviation.

    With s_i = i + m_i, the frames missing before each, m, are the isotonic fit to places_i - i.
    """
    from scipy.optimize import isotonic_regression

    count = np.arange(len(places))
    missing = isotonic_regression(places - count).x
    missing = np.round(missing - missing[len(places) // 2]).astype(int)
    return count + missing - missing[0], float(np.std(count + missing - places))


def exact_rate(rate: float) -> float:
    """People write 29.97 for 30000/1001, and 23.98 for 24000/1001."""
    slowed = round(rate * 1.001) / 1.001
    return slowed if abs(slowed / rate - 1) < 2e-4 else float(rate)


def numbered(entries: list[Path]) -> tuple[dict[int, Path], dict[int, int]]:
    """By frame number and in order: the files or folders that have a number, and their slots.

    The number is the last in a name. Where a counter wraps, it counts on: IMG_001 after IMG_999 is
    frame 1001.
    """
    found: dict[int, Path] = {}
    for entry in (entry for entry in entries if _NUMBER.search(entry.stem)):
        if (other := found.setdefault(int(_NUMBER.findall(entry.stem)[-1]), entry)) != entry:
            raise InputError(
                f"{other.name} and {entry.name} have the same number. Keep one take per folder."
            )
    numbers = sorted(found)
    slots = {number: number for number in numbers}
    if len(numbers) > 1:
        _check_names(found, numbers)
        steps = np.diff(np.array(numbers, object))
        wrap = 10 ** len(_NUMBER.findall(found[numbers[-1]].stem)[-1])  # with its leading zeros
        step, place, around = min(steps.min(), 10), steps.argmax(), numbers[0] + wrap - numbers[-1]
        is_long, meets = steps[place] > step * max(SHORT_GAP, len(numbers)), around <= 2 * step
        if is_long and around <= step * SHORT_GAP:
            skipped = numbers[0] > 0  # as cameras skip 0000
            found = {n + wrap * (n <= numbers[place]): entry for n, entry in found.items()}
            slots = {n: n - skipped * (n >= wrap) for n in sorted(found)}
        elif is_long or (meets and steps[place] > step * SHORT_GAP):
            before, after = (found[number].name for number in numbers[place : place + 2])
            raise InputError(
                f"The numbers jump from {before} to {after}. Move what is not of this take out of "
                "its folder, or number the frames in their order."
            )
    return {number: found[number] for number in slots}, slots


def _check_names(found: dict[int, Path], numbers: list[int]) -> None:
    """A name unlike the others is a frame only if it fills a gap among them."""
    kinds = {number: _NUMBER.sub("#", found[number].stem).lower() for number in numbers}
    usual = Counter(kinds.values()).most_common(1)[0][0]
    alike = [number for number in numbers if kinds[number] == usual]
    if stray := [found[number] for number in numbers if not alike[0] <= number <= alike[-1]]:
        raise InputError(
            f"{stray[0].name} is not named like {found[alike[0]].name} and the other frames. Move "
            "it out of the take's folder, or name it like them."
        )
