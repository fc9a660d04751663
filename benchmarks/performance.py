"""An animated head from a long take: slip, drift, mishaps, time, memory and playback."""

import tempfile
from pathlib import Path
from time import perf_counter

import bpy
import numpy as np

from cps_face_addon.scene.stage.stage import HEAD, ROLE

from .acting import FOCAL_MM, MOVES, Actor, in_camera, slips_mm
from .photo import RENDERED, verdict
from .speed import measured

FRAMES, FEW_FRAMES = 200, 12
MISHAPS = {"blur": range(60, 66), "hand": range(100, 112), "gone": range(140, 146)}


def main() -> None:
    take, actor = RENDERED.with_name("benchmark-performance"), Actor(800)
    if not (take / f"{FRAMES:04}.png").exists():
        actor.film(take, FRAMES, MISHAPS)
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        options = "--focal-mm", FOCAL_MM, "--bake", "--no-frame-maps"
        seconds, gigabytes = measured("sequence", take, "--out", out, *options, code=1)
        print(f"{FRAMES} frames in {seconds:.0f} s and {gigabytes:.2f} GB")
        few = ("--frames", f"1-{FEW_FRAMES}", "--calibration", out / "calibration.json")
        least = measured("sequence", take, "--out", out / "few", *options, *few)[1]
        verdict(f"peak memory, over that for {FEW_FRAMES} frames", gigabytes / least, 1.1, "")
        bpy.ops.wm.open_mainfile(filepath=str(out / "take.blend"))
        (head,) = (item for item in bpy.data.objects if item.get(ROLE) == HEAD)
        start, curves = perf_counter(), []
        for frame in range(1, FRAMES + 1):
            in_camera(head, frame)  # reading the vertices makes Blender subdivide them
            blocks = head.data.shape_keys.key_blocks
            curves.append([blocks.get(name, blocks.get(f"{name}Left")).value for name in MOVES])
        verdict("playing a frame", 1000 * (perf_counter() - start) / FRAMES, round(1000 / 24), "ms")
        slips = slips_mm(head, actor, FRAMES)
    plain = np.setdiff1d(range(FRAMES), np.concatenate(list(MISHAPS.values())))
    verdict("mean slip", slips[plain].mean(), 0.4, "mm")
    verdict(
        "of the last 20 frames, over the first 20", slips[-20:].mean() / slips[1:21].mean(), 1.5, ""
    )
    for name, frames in MISHAPS.items():
        after = slips[frames[-1] + 1 :][:3].mean()
        print(
            f"{name}: {slips[frames].mean():.2f} mm, and {after:.2f} mm in the three frames after"
        )
    true = np.array([list(actor.keys(index).values()) for index in range(FRAMES)])[plain]
    for name, found, wanted in zip(MOVES, np.array(curves)[plain].T, true.T, strict=True):
        strong = wanted > wanted.max() / 2
        print(
            f"{name} is {found[strong].mean():.2f} where it should be {wanted[strong].mean():.2f}"
        )


if __name__ == "__main__":
    main()
