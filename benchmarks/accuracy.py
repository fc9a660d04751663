"""Accuracy on random people, poses, skins, rigs and cameras.

    python -m benchmarks.accuracy FOLDER [--count 48] [--first 0] [--scan MESH TEXTURE] [--screens]

The cases are rendered once and kept in FOLDER. All heads are bent out of the face model's reach.
With `--scan`, every fourth is that scanned head instead, bent likewise. `ranking` is the
Spearman correlation of low confidence with the true error. With `--screens`, laptops and monitors
take the lamps' place. People have hair, clothes and some glasses, and sit in a lit room, unless
`--void` is given.
"""

import argparse
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

import cps_face_addon as cps
from cps_face_addon.core.base.files import File, capture_in
from cps_face_addon.core.lab.synthetic import case
from cps_face_addon.core.lab.synthetic.errors import compare
from cps_face_addon.core.lab.synthetic.spec import HAIRSTYLES

CAMERAS = ("jpeg", "raw", "phone", "edited", "industrial", "phone", "jpeg")  # in turn
SCREENS = (  # likewise
    ("laptop", "webcam"),
    ("monitor", "phone"),
    ("laptop", "page"),
    ("laptop", "phone"),
    ("monitor", "webcam"),
)
TONES = {"dark": (0.05, 0.35), "medium": (0.35, 0.7), "light": (0.7, 1.0)}  # likewise
COLUMNS = ("surface", "depth_mm", "tilt_deg", "light_deg", "ranking")


def tone_of(seed: int) -> str:
    return list(TONES)[seed % len(TONES)]


def random_spec(seed: int) -> cps.SceneSpec:
    random = np.random.default_rng([seed, 7])
    camera = CAMERAS[seed % len(CAMERAS)]
    turn = random.choice([90, -90, 0], p=[0.6, 0.25, 0.15]) + random.uniform(-15, 15)
    red, green, blue = random.permutation(turn + np.array([0, 120, 240])).tolist()
    lips = ["own", "lipstick", "light" if tone_of(seed) == "dark" else "own"]
    return cps.SceneSpec(
        seed=seed,
        tone=random.uniform(*TONES[tone_of(seed)]),
        colouring=random.uniform(0.7, 1.2),
        lips=str(random.choice(lips, p=[0.35, 0.2, 0.45])),
        height=660,
        skin="realistic",
        reshape=random.uniform(1, 2.5),
        complexion=random.uniform(0, 1.5),
        hair=str(random.choice(["bare", "stubble", "beard", "fringe"], p=[0.4, 0.35, 0.1, 0.15])),
        expression=str(random.choice(["neutral"] * 3 + ["closed"] * 2 + ["smile", "grin", "open"])),
        glossy_eyes=True,
        yaw=random.normal(0, 8),
        pitch=random.uniform(-14, 14),
        roll=random.normal(0, 4),
        distance=random.uniform(2.2, 5.5),
        elevation=random.uniform(52, 70),
        red_azimuth=red,
        green_azimuth=green,
        blue_azimuth=blue,
        lamp_scatter=4.0,
        anisotropy=random.uniform(0, 4),
        lamp_spectrum=str(random.choice(["led", "gel"], p=[0.65, 0.35])),
        balance=random.random(),
        room_light=random.choice([0, 0.02, 0.06, 0.12], p=[0.4, 0.25, 0.25, 0.1]),
        camera=camera,
        focal_mm=random.uniform(45, 75) if camera == "phone" else random.uniform(65, 130),
        noise=random.uniform(0.2, 1),
    )


def random_screen(seed: int) -> cps.SceneSpec:
    """That person, 28 to 50 cm before a screen."""
    random, spec = np.random.default_rng([seed, 8]), random_spec(seed)
    screen, camera = SCREENS[seed % len(SCREENS)]
    turn = random.choice([90, -90], p=[0.7, 0.3])
    red, green, blue = random.permutation(turn + np.array([0.0, 120, 240])).tolist()
    return replace(
        spec,
        screen=screen,
        camera=camera,
        screen_inches=random.uniform(13, 17) if screen == "laptop" else random.uniform(22, 32),
        focal_mm=random.uniform(34, 46) if screen == "laptop" else random.uniform(38, 60),
        patch=random.uniform(0.24, 0.38),
        red_azimuth=red,
        green_azimuth=green,
        blue_azimuth=blue,
        pitch=random.uniform(-8, 10),
        yaw=spec.yaw / 2,
        anisotropy=random.choice([0, random.uniform(0, 2)]),
        lamp_spectrum="lcd",
        balance=random.uniform(0, 0.7),
        noise=random.uniform(2, 5) if camera == "phone" else random.uniform(5, 12),
    )


def in_a_room(spec: cps.SceneSpec) -> cps.SceneSpec:
    """As people sit down: with hair, clothes and perhaps glasses, before a wall, in some light."""
    random = np.random.default_rng([spec.seed, 9])
    return replace(
        spec,
        hairstyle=list(HAIRSTYLES)[(spec.seed + 1) % len(HAIRSTYLES)],
        hair="bare" if spec.hair == "fringe" else spec.hair,
        glasses=("none", "wire", "none", "none", "thick", "none", "wire", "none")[spec.seed % 8],
        clothes=True,
        wall=random.uniform(0.1, 0.8),
        room_light=random.uniform(0.05, 0.25),
        room_source=str(random.choice(["window", "ceiling"])),
    )


def rendered(folder: Path, seed: int, scan: list[str] | None, screens: bool, void: bool) -> Path:
    mesh, texture = scan if scan and seed % 4 == 3 else (None, None)
    spec = random_screen(seed) if screens else random_spec(seed)
    light = spec.screen if screens else spec.lamp_spectrum
    spec, who = spec if void else in_a_room(spec), "scan" if mesh else tone_of(seed)
    room = "" if void else f"-{spec.hairstyle}" + "-glasses" * (spec.glasses != "none")
    place = folder / f"{seed:03}-{spec.camera}-{light}-{who}{room.replace('none', 'bald')}"
    if not (place / case.INDEX).exists():
        cps.synthesise(place, spec, mesh=mesh, texture=texture)
    return place


def measured(place: Path) -> tuple[list[float], tuple[str, ...]]:
    truth = case.Truth.read(File.read(place / case.TRUTH))
    settings = cps.Settings(focal_mm=truth.camera.focal_mm)
    result = cps.reconstruct(capture_in(place), settings=settings)
    found = compare(result._whole.surface, result.lights, truth)
    scored, confidence = found.degrees >= 0, result._whole.surface.extras["confidence"]
    ranking = spearmanr(-confidence[scored], found.degrees[scored]).statistic
    errors = asdict(found.errors) | {"tilt_deg": found.tilt_deg, "ranking": ranking}
    return [errors[name] for name in COLUMNS], result.warnings


def show(name: str, values: list[float], note: str = "") -> None:
    print(f"{name:42}" + "".join(f"{value:10.2f}" for value in values), note, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=48)
    parser.add_argument("--first", type=int, default=0, help="the first case's seed")
    parser.add_argument("--scan", nargs=2, metavar=("MESH", "TEXTURE"))
    parser.add_argument("--screens", action="store_true")
    parser.add_argument("--void", action="store_true", help="no strands, glasses, clothes or wall")
    options = parser.parse_args()
    print(" " * 42 + "".join(f"{name:>10}" for name in COLUMNS))
    rows, warned = {}, 0
    for seed in range(options.first, options.first + options.count):
        place = rendered(options.folder, seed, options.scan, options.screens, options.void)
        try:
            rows[place.name], warnings = measured(place)
        except cps.InputError as error:
            print(f"{place.name:42}refused: {error}")
            continue
        warned += bool(warnings)
        show(place.name, rows[place.name], " ".join(warnings)[:70])
    lights = "led", "gel", "laptop", "monitor"
    for kind in (
        *dict.fromkeys(CAMERAS),
        "webcam",
        "page",
        *lights,
        "scan",
        "glasses",
        *TONES,
        "all",
    ):
        if chosen := [row for name, row in rows.items() if kind in (*name.split("-"), "all")]:
            show(f"mean of {len(chosen)}, {kind}", np.mean(chosen, 0))
            if kind in (*TONES, "all"):
                show("  worst", [*np.max(chosen, 0)[:-1], np.min(chosen, 0)[-1]])
    print(f"{options.count - len(rows)} refused, {warned} with a warning")


if __name__ == "__main__":
    main()
