"""Which pattern a screen should show, and whether the report's advice helps.

    python -m benchmarks.shots patterns|advice PHOTOS HEAD.obj MODES.npz WORK [--people 3]

The people are those that the network learns from (`docs/learning.md` explains the files), but
other draws. They go through its quick renderer, because Cycles would take an hour.
"""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cps_face_addon import InputError, Progress, SceneSpec, Settings
from cps_face_addon.core.base.arrays import Array, blur, length, unit
from cps_face_addon.core.lab.synthetic import cameras, case, layout
from cps_face_addon.core.lab.synthetic.errors import compare
from cps_face_addon.core.photo.develop import Shots
from cps_face_addon.core.photo.rig import COLOURS
from cps_face_addon.core.solve import pipeline
from cps_face_addon.core.solve.result import Reconstruction
from cps_face_addon.core.solve.shot_report import Advice
from tools.learning.people import Person, random_person
from tools.learning.photos import colourings
from tools.learning.renderer import Emitters, Shot, render
from tools.learning.scans import Scans
from tools.learning.textures import random_texture

LAPTOP = SceneSpec(
    screen="laptop", screen_inches=14, focal_mm=39, height=720, camera="page", lamp_spectrum="lcd",
    balance=0.3, anisotropy=0.5, room_light=0.02, noise=10,
)  # fmt: skip
LAMPS = SceneSpec(
    height=660, distance=3, elevation=60, camera="jpeg", lamp_spectrum="led", room_light=0.02
)


def pattern(size: float, *azimuths: float) -> SceneSpec:
    """Smaller patches give less light, so the picture is noisier and the room counts for more."""
    less, (red, green, blue) = (LAPTOP.patch / size) ** 2, azimuths
    return replace(
        LAPTOP, patch=size, red_azimuth=red, green_azimuth=green, blue_azimuth=blue,
        noise=LAPTOP.noise * less**0.5, room_light=LAPTOP.room_light * less,
    )  # fmt: skip


PATTERNS = {
    "red above": pattern(0.33, 90, 210, 330),
    "blue above": pattern(0.33, 210, 330, 90),
    "green above": pattern(0.33, 210, 90, 330),
    "green below": pattern(0.33, 150, 270, 30),
    "green below, 0.18": pattern(0.18, 150, 270, 30),
    "green below, 0.25": pattern(0.25, 150, 270, 30),
    "green below, 0.41": pattern(0.41, 150, 270, 30),
}


@dataclass(frozen=True)
class Setup:
    spec: SceneSpec = LAMPS
    moves: tuple[complex, ...] = (0, 0, 0)  # of each lamp, in degrees: right + i up
    powers: tuple[float, ...] = (1, 1, 1)
    blur_mm: float = 0.0

    def but(self, **changes: float) -> "Setup":
        return replace(self, spec=replace(self.spec, **changes))  # type: ignore[arg-type]


FAULTS = {
    "none": Setup(),
    "a lamp by the camera": Setup(moves=(0, 0, -24 + 12j)),
    "a lamp far out": Setup(moves=(0, -28, 0)),
    "narrow": Setup().but(elevation=78),
    "wide": Setup().but(elevation=38),
    "overexposed": Setup(powers=(8, 8, 8)),
    "a weak lamp": Setup(powers=(1, 1, 0.15)).but(noise=2),
    "noise": Setup().but(noise=9),
    "room light": Setup().but(room_light=0.45),
    "out of focus": Setup(blur_mm=1.4),
    "small": Setup().but(height=240),
    "turned": Setup().but(yaw=34),
    "far from a screen": Setup(replace(PATTERNS["green below, 0.41"], focal_mm=62, noise=20)),
}


def followed(setup: Setup, advice: Advice) -> Setup:
    """As a person would who knows only the advice, and so by one usual step."""
    spec, own = setup.spec, np.array([advice.colour in (None, colour) for colour in COLOURS])
    if way := {"right": 1, "up": 1j, "left": -1, "down": -1j}.get(advice.change):
        return replace(setup, moves=tuple(setup.moves + 20 * way * own))
    if factor := {"darker": 1 / 3, "dimmer": 1 / 3, "brighter": 3}.get(advice.change):
        return replace(setup, powers=tuple(setup.powers * factor**own))
    changes: dict[str, dict[str, float]] = {
        "wider": {"elevation": spec.elevation - 15},
        "narrower": {"elevation": spec.elevation + 15},
        "closer": {
            "focal_mm": LAPTOP.focal_mm,
            "noise": spec.noise * LAPTOP.focal_mm / spec.focal_mm,
        },
        "light": {"noise": spec.noise / 3},
        "room": {"room_light": spec.room_light / 4},
        "larger": {"height": 2 * spec.height},
        "turn": {"yaw": spec.yaw / 4},
    }
    setup = replace(setup, blur_mm=0) if advice.change == "focus" else setup
    return setup.but(**changes.get(advice.change, {}))


def lamps_of(setup: Setup) -> tuple[Array, Emitters]:
    spec, centre = setup.spec, layout.face_centre(setup.spec)
    lamps = layout.lamp_positions(spec) - centre
    if spec.screen != "none":
        return lamps + centre, Emitters.of_screen(spec)
    ways = unit(lamps)
    places = np.arccos(ways[:, 2]) * (unit(ways[:, :2]) @ (1, 1j))
    places += np.pi / 180 * np.array(setup.moves)
    aside = places * np.sinc(np.abs(places) / np.pi)
    ways = np.column_stack([aside.real, aside.imag, np.cos(np.abs(places))])
    return centre + ways * length(lamps)[:, None], Emitters(0.05, spec.room_light)


def solved(person: Person, seed: int, setup: Setup) -> tuple[float, Reconstruction]:
    """Also returns the surface's error in degrees."""
    spec = replace(setup.spec, seed=seed)
    centre, camera, turn = layout.face_centre(spec), layout.camera(spec), layout.head_rotation(spec)
    shot = Shot(camera, turn, centre, *lamps_of(setup))
    seen = render(np.random.default_rng(seed), person, None, shot)
    light = (seen.light * seen.solid[..., None]).astype("f4")
    points = camera.unproject(seen.depth)
    mask = case.scored_pixels(light, (points - centre) @ turn, seen.normal, points, seen.solid)
    light = blur(light, 0.01 + setup.blur_mm / 1000 * spec.height / layout.FRAME_HEIGHT)
    photo = cameras.photograph(light, cameras.exposure(light, mask, spec) * setup.powers, spec)
    result = pipeline.reconstruct(
        photo, Shots(), None, Settings(focal_mm=spec.focal_mm), Progress()
    )
    truth = case.Truth(mask, seen.solid, seen.normal, seen.depth, shot.lamps, camera.focal_px)
    return compare(result.surface, result.rig.positions, truth).errors.surface, result


def show_patterns(people: dict[int, Person]) -> None:
    for name, spec in PATTERNS.items():
        errors = [solved(person, seed, Setup(spec))[0] for seed, person in people.items()]
        print(f"{name:22}{np.mean(errors):6.2f}  ", *(f"{e:.1f}" for e in errors), flush=True)


def show_advice(people: dict[int, Person]) -> None:
    for name, setup in FAULTS.items():
        for seed, person in people.items():
            try:
                before, result = solved(person, seed, setup)
            except InputError as refusal:
                print(f"{name:22}refused: {refusal}")
                continue
            assert result.shot
            better = followed(setup, result.shot.advice)
            after = before if better == setup else solved(person, seed, better)[0]
            print(f"{name:22}{before:6.2f}{after:6.2f}  {result.shot.advice.text}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["patterns", "advice"])
    for name in ("photos", "mesh", "offsets", "work"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--people", type=int, default=3)
    parser.add_argument("--first", type=int, default=0, help="the first person's seed")
    options = parser.parse_args()
    known, people = colourings(options.photos, options.work / "sheets"), {}
    scans = Scans.read(options.mesh, options.offsets, known)
    for seed in range(options.first, options.first + options.people):
        random = np.random.default_rng([seed, 77])
        people[seed] = random_person(random, scans, random_texture(random, known))
    (show_patterns if options.what == "patterns" else show_advice)(people)


if __name__ == "__main__":
    main()
