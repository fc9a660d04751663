"""Whole runs of the command, files written, beside a stock multigrid solve in the same run."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from time import perf_counter

from PIL import Image

from cps_face_addon import Progress, Settings
from cps_face_addon.core.base.files import File
from cps_face_addon.core.photo.develop import Shots
from cps_face_addon.core.results.display import face_display
from cps_face_addon.core.solve import pipeline

from .photo import chosen_photo, verdict

YARDSTICK = """
import time, numpy, pyamg
matrix = pyamg.gallery.poisson((1733, 1733), format="csr")
right = numpy.random.default_rng(0).random(matrix.shape[0])
start = time.perf_counter()
pyamg.ruge_stuben_solver(matrix).solve(right, tol=1e-6, accel="cg")
print(time.perf_counter() - start)
"""
# On Linux a child's peak memory starts at its parent's, so the parent must be a small one.
LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(os.waitstatus_to_exitcode(status), time.perf_counter() - start, usage.ru_maxrss / 2**20)
"""
RUNS = 5  # of which the median counts, because single times vary by a third
FACE_PIXELS = (0.3e6, 3e6, 10e6, 30e6)


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    vertices: int
    stages: dict[str, float]
    blend_mb: float


def measured(*arguments: object, code: int = 0) -> tuple[float, float]:
    """Seconds and peak gigabytes of one run of the command, which should exit with `code`."""
    command = [sys.executable, "-m", "cps_face_addon", *map(str, arguments)]
    report = subprocess.check_output([sys.executable, "-c", LAUNCHER, *command])
    status, seconds, gigabytes = map(float, report.split())
    if status != code:
        sys.exit("The command failed.")
    return seconds, gigabytes


def run(photo: Path, *options: str) -> Run:
    with tempfile.TemporaryDirectory() as out:
        seconds, gigabytes = measured("reconstruct", photo, "--out", out, *options)
        record = json.loads(Path(out, "result.json").read_text())
    blend_mb = record["files"].get("face.blend", 0) / 1e6
    return Run(seconds, gigabytes, record["vertices"], record["seconds"], blend_mb)


def yardstick() -> float:
    """The seconds of one pyamg solve."""
    return float(subprocess.check_output([sys.executable, "-c", YARDSTICK]))


def second_preview(photo: Path) -> float:
    """The median seconds from a file to a preview, in a process that keeps the last photo's rig."""
    settings, kept, seconds = Settings(quality="preview"), None, []
    for _ in range(1 + RUNS):
        start = perf_counter()
        capture, proxy = pipeline.open_face(File.read(photo), Shots(), settings, Progress())
        capture, kept = pipeline.estimate_lights(capture, proxy, None, settings, Progress(), kept)
        face_display(
            pipeline.recover_surface(capture, kept, settings, Progress()).surface, Progress()
        )
        seconds.append(perf_counter() - start)
    return median(seconds[1:])


def main() -> None:
    photo = chosen_photo(__doc__)
    ways = (), ("--quality", "preview"), ("--bake",)
    rounds = [(yardstick(), *(run(photo, *options) for options in ways)) for _ in range(RUNS)]
    solves, *kinds = zip(*rounds, strict=True)
    solve = median(solves)
    joint, preview, bake = (sorted(kind, key=lambda one: one.seconds)[RUNS // 2] for kind in kinds)
    runs = {
        "joint": joint,
        "preview": preview,
        "bake": bake,
        "paper": run(photo, "--method", "paper"),
    }
    print(f"{'seconds':12}" + "".join(f"{name:>12}" for name in runs))
    for stage in sorted({stage for r in runs.values() for stage in r.stages}, key=_ORDER.index):
        print(f"{stage:12}" + "".join(f"{r.stages.get(stage, 0):12.2f}" for r in runs.values()))
    for label, form in (("seconds", ".2f"), ("gigabytes", ".2f"), ("vertices", ",")):
        print(
            f"{'all ' + label:13}"[:13].ljust(12)
            + "".join(f"{getattr(r, label):11{form}} " for r in runs.values())
        )
    print(f"\npyamg on a 1733 x 1733 grid: {solve:.2f} s")
    verdict("joint", runs["joint"].seconds / solve, 0.6, "solves")
    verdict("joint, peak memory", runs["joint"].gigabytes, 1, "GB")
    verdict("preview", runs["preview"].seconds / solve, 0.25, "solves")
    verdict("with --bake", bake.seconds / solve, 2.0, "solves")
    verdict("  its face.blend", bake.blend_mb, 200, "MB")
    verdict("a second preview, rig kept", second_preview(photo) / solve, 0.1, "solves")
    verdict("paper", runs["paper"].seconds, 120, "s")
    verdict("paper, peak memory", runs["paper"].gigabytes, 4, "GB")

    print("\nThe same photo, resampled:\n    vertices   seconds  s/million  gigabytes  GB/million")
    with tempfile.TemporaryDirectory() as folder, Image.open(photo) as picture:
        for wanted in FACE_PIXELS:
            factor, path = (wanted / runs["joint"].vertices) ** 0.5, Path(folder, "photo.png")
            size = round(picture.width * factor), round(picture.height * factor)
            picture.resize(size, Image.Resampling.LANCZOS).save(path, compress_level=1)
            done = run(path)
            millions = done.vertices / 1e6
            figures = (
                done.seconds,
                done.seconds / millions,
                done.gigabytes,
                done.gigabytes / millions,
            )
            print(
                f"{done.vertices:12,}" + "".join(f"{figure:11.2f}" for figure in figures),
                flush=True,
            )


_ORDER = [
    "reading",
    "landmarks",
    "proxy",
    "lights",
    "shape",
    "relief",
    "albedo",
    "normals",
    "integration",
    "wrapping",
    "maps",
    "writing",
]

if __name__ == "__main__":
    main()
