"""A tracked take against frames solved alone: steadiness, accuracy, time and memory."""

import json
import shutil
import tempfile
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

import cps_face_addon
from cps_face_addon.core.base.arrays import Array, degrees_between
from cps_face_addon.core.base.colour import linear_to_bytes
from cps_face_addon.core.base.files import File
from cps_face_addon.core.base.isolation import Decoders
from cps_face_addon.core.io.exr_writer import read_map
from cps_face_addon.core.lab.synthetic.case import Truth
from cps_face_addon.core.photo.develop import Photo

from .photo import RENDERED, verdict
from .speed import measured

FRAMES, STILL_FRAMES, LONG_FRAMES = 10, 6, 24
SPEC = cps_face_addon.SceneSpec(
    seed=12, tone=0.7, expression="smile", yaw=10, frames=FRAMES, height=800, noise=1
)
FOCAL = ("--focal-mm", str(SPEC.focal_mm))


def maps(folder: Path, name: str) -> Array:
    return np.array(
        [read_map(path, Decoders()) for path in sorted(folder.glob(f"[0-9]*/{name}.exr"))]
    )


def errors(out: Path, truths: list[Truth]) -> tuple[float, float]:
    """Mean degrees; and flicker: how many mm the depth error changes from one frame to the next."""
    depths, normals = -maps(out, "position")[..., 2], maps(out, "normal")
    scored = np.array([truth.mask for truth in truths]) & (depths > 0)
    degrees = degrees_between(normals, np.array([truth.normal for truth in truths]))[scored]
    misses = depths - [truth.depth for truth in truths]
    return degrees.mean(), 1000 * np.abs(np.diff(misses, axis=0))[scored[1:] & scored[:-1]].mean()


def frame_seconds(out: Path) -> float:
    return float(
        np.median(
            [
                frame["seconds"]
                for frame in json.loads((out / "summary.json").read_text())["frames"][1:]
            ]
        )
    )


def main() -> None:
    take = RENDERED.with_name("benchmark-take")
    if not (take / f"{FRAMES:04}/case.json").exists():
        cps_face_addon.synthesise(take, SPEC)
    truths = [Truth.read(File.read(path)) for path in sorted(take.glob("*/truth.npz"))]
    with tempfile.TemporaryDirectory() as scratch:
        tracked, alone, part, still, long = (
            Path(scratch, name) for name in ("tracked", "alone", "part", "still", "long")
        )
        measured("sequence", take, "--out", tracked, *FOCAL)
        measured("sequence", take, "--out", alone, "--independent", *FOCAL)
        (error, flicker), (alone_error, alone_flicker) = (
            errors(tracked, truths),
            errors(alone, truths),
        )
        print(
            f"normal error {error:.2f} against {alone_error:.2f} degrees, "
            f"flicker {flicker:.2f} against {alone_flicker:.2f} mm"
        )
        print(f"a later frame {frame_seconds(tracked):.2f} against {frame_seconds(alone):.2f} s")
        verdict("error, over independent frames'", error / alone_error, 1, "")
        verdict("flicker, over theirs", flicker / alone_flicker, 0.5, "")
        verdict(
            "time of a later frame, over theirs",
            frame_seconds(tracked) / frame_seconds(alone),
            0.5,
            "",
        )

        saved = ("--calibration", tracked / "calibration.json", *FOCAL)
        measured("sequence", take, "--out", part, "--frames", f"{FRAMES - 1}", *saved)
        whole, apart = maps(tracked, "position")[-2, ..., 2], maps(part, "position")[0, ..., 2]
        jump = np.abs(whole - apart)[truths[-2].mask & (whole * apart > 0)].mean()
        print(f"where two ranges meet, depth differs by {1000 * jump:.2f} mm")

        clean, random = (
            cv2.GaussianBlur(Photo.of(File.read(take / "0001/capture.png")).linear(), (0, 0), 0.5),
            np.random.default_rng(0),
        )
        for folder, count in ((still, STILL_FRAMES), (long, LONG_FRAMES)):
            folder.mkdir()
            for number in range(count):
                Image.fromarray(
                    linear_to_bytes(clean + random.normal(0, 1 / 255, clean.shape))
                ).save(folder / f"{number}.bmp")
        measured("sequence", still, "--out", still / "out", *saved)
        depths = maps(still / "out", "position")[..., 2]
        wobble = depths.std(0, ddof=1)[truths[0].mask & depths.all(0)].mean()
        verdict("a still face's depth varies by", 1000 * wobble, 0.1, "mm")
        shutil.rmtree(still / "out")
        peaks = [
            measured("sequence", f, "--out", f / "out", "--quality", "preview", *saved)[1]
            for f in (still, long)
        ]
        print(
            f"peak memory: {peaks[0]:.2f} GB for {STILL_FRAMES} frames, "
            f"{peaks[1]:.2f} GB for {LONG_FRAMES}"
        )


if __name__ == "__main__":
    main()
