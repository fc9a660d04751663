"""The photo that the benchmarks run on."""

import argparse
from pathlib import Path

import cps_face_addon

RENDERED = Path(__file__).parents[1] / "build/benchmark"


def chosen_photo(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "photo", nargs="?", type=Path, help="default: a render with 3 million face pixels"
    )
    if photo := parser.parse_args().photo:
        return photo
    if not (RENDERED / "capture.png").exists():
        cps_face_addon.synthesise(RENDERED, cps_face_addon.SceneSpec(seed=12, height=3800))
    return RENDERED / "capture.png"


def verdict(name: str, value: float, target: float, unit: str) -> None:
    outcome = "met" if value <= target else "MISSED"
    print(f"{name:44}{value:8.2f} {unit:6} target {target:g}: {outcome}", flush=True)
