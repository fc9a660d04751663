"""Which patches a sitting should have: `python -m benchmarks.patches [--room 3] [PATTERN ...]`.

The screen's brightness and the room's light are fixed, so smaller patches give noisier pictures.
The heads hold still. Renders are kept in build/.
"""

import argparse
from dataclasses import replace

import numpy as np

import cps_face_addon as cps
from cps_face_addon.core.base.files import File
from cps_face_addon.core.lab.synthetic.cameras import photograph
from cps_face_addon.core.lab.synthetic.errors import compare
from cps_face_addon.core.lab.synthetic.screens import SHAPE
from cps_face_addon.core.lab.synthetic.sitting import gains
from cps_face_addon.core.photo.develop import Shots
from cps_face_addon.core.photo.screen_note import ScreenNote
from cps_face_addon.core.photo.sitting_file import packed
from cps_face_addon.core.solve.pipeline import reconstruct
from tools.webcam import AT_HOME, Patch, Sitter, rendered_sitter

LAPTOP = replace(AT_HOME, hairstyle="none", pitch=0)
PEOPLE = [
    AT_HOME,
    replace(LAPTOP, seed=42, tone=0.12, focal_mm=40, room_light=0.3, screen_inches=13, yaw=5),
    replace(LAPTOP, seed=43, tone=0.5, focal_mm=52, room_light=0.8, room_source="window", noise=11),
    replace(LAPTOP, seed=44, tone=0.9, focal_mm=46, room_light=0.1, expression="smile", pitch=8),
]
USUAL: Patch = (1 / 3, 0, 1 / 3, 0.4)  # under which the noise is the spec's


def corners(width: float, height: float) -> list[Patch]:
    return [(x, y, width, height) for y in (0, 1 - height) for x in (0, 1 - width)]


def edges(width: float, height: float) -> list[Patch]:
    """Top, left, right and bottom."""
    sides: list[Patch] = [(x, 0, width, 1) for x in (0, 1 - width)]
    return [(0, 0, 1, height), *sides, (0, 1 - height, 1, height)]


PATTERNS: dict[str, list[Patch]] = {
    "two above": [*corners(0.41, 0.49)[:2], (0.295, 0.51, 0.41, 0.49)],
    "two above, small": [*corners(1 / 6, 1 / 4)[:2], (1 / 3, 3 / 4, 1 / 3, 1 / 4)],
    "two above, medium": [*corners(1 / 4, 3 / 8)[:2], (5 / 16, 3 / 4, 3 / 8, 1 / 4)],
    "two above, strip": [*corners(1 / 3, 1 / 2)[:2], (0, 3 / 4, 1, 1 / 4)],
    "two below": [(0.295, 0, 0.41, 0.49), *corners(0.41, 0.49)[2:]],
    "two below, medium": [(5 / 16, 0, 3 / 8, 1 / 4), *corners(1 / 4, 3 / 8)[2:]],
    "two below, strip": [(0, 0, 1, 1 / 4), *corners(1 / 3, 1 / 2)[2:]],
    "corners": corners(1 / 3, 1 / 2),
    "halves": edges(1 / 2, 1 / 2),
    "edges": edges(1 / 6, 1 / 4),
}


def sitting(sitter: Sitter, spec: cps.SceneSpec, patches: list[Patch]) -> File:
    images, face = [sitter.under(patch) for patch in (*patches, None)], sitter.wide_truth.mask
    factors, files = gains(images, face, replace(spec, auto_exposure=0.5)), []
    usual = gains([sitter.under(USUAL)], face, spec)[0, 1]
    for index, (image, gain) in enumerate(zip(images, factors, strict=True)):
        note = None
        if index < len(patches):
            corner, size = np.reshape(patches[index], (2, 2)) * SHAPE
            note = ScreenNote(((*(corner + size / 2).tolist(), *size.tolist()),), 28)
        noisy = replace(spec, noise=min(spec.noise * float(np.sqrt(gain[1] / usual)), 50))
        files.append(photograph(image, gain, noisy, index, True, note))
    return packed("test.sitting", files[:-1], files[-1])


def main(names: list[str], room: float) -> None:
    sitters = [replace(one, room=room * one.room) for one in map(rendered_sitter, PEOPLE)]
    print("| Patches | Surface of each | Mean | Depth in mm |\n|---|---|---|---|")
    for name in names or PATTERNS:
        rows = []
        for spec, sitter in zip(PEOPLE, sitters, strict=True):
            file = sitting(sitter, spec, PATTERNS[name])
            face = reconstruct(file, Shots(), None, cps.Settings(), cps.Progress())
            errors = compare(face.surface, face.rig.positions, sitter.wide_truth).errors
            rows.append((errors.surface, errors.depth_mm))
        each, (surface, depth) = ", ".join(f"{row[0]:.1f}" for row in rows), np.mean(rows, 0)
        print(f"| {name} | {each} | {surface:.2f} | {depth:.2f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PATTERN")
    parser.add_argument("--room", type=float, default=1, help="a factor on the room's light")
    main(**vars(parser.parse_args()))
