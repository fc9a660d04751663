"""What one more frame of an animated head costs, solving and animating, in full and as a preview.

python -m benchmarks.frames [FOLDER FOCAL_MM [SIZE ...]]
"""

import shutil
import sys
import tempfile
from pathlib import Path

import av
import cv2

from .acting import FOCAL_MM, Actor
from .photo import RENDERED, verdict
from .speed import measured, yardstick

FEW, FILMED = 8, 24
MANY = 2 * FILMED - 1  # forth and back, because the time of making the head varies by a second
TARGETS = {"full": 0.08, "preview": 0.025}  # pyamg solves
SIZES = {"as-is": None, "1080p": (1920, 1080), "4K": (3840, 2160)}


def as_video(frames: list[Path], path: Path, size: tuple[int, int]) -> float:
    """H.264, enlarged to that height on black. Returns the factor for the focal length."""
    with av.open(str(path), "w") as file:
        video = file.add_stream("libx264", rate=24, options={"crf": "16", "preset": "veryfast"})
        (video.width, video.height), video.pix_fmt = size, "yuv420p"
        for frame in frames:
            picture = cv2.imread(str(frame))
            picture = cv2.resize(
                picture,
                (picture.shape[1] * size[1] // len(picture), size[1]),
                interpolation=cv2.INTER_CUBIC,
            )
            left = (size[0] - picture.shape[1]) // 2
            picture = cv2.copyMakeBorder(
                picture, 0, 0, left, size[0] - left - picture.shape[1], cv2.BORDER_CONSTANT
            )
            file.mux(video.encode(av.VideoFrame.from_ndarray(picture.astype("u1"), "bgr24")))
        file.mux(video.encode())
    return size[1] / size[0]


def measure(name: str, source: Path, focal: float, out: Path, solve: float) -> None:
    options = "--focal-mm", focal, "--no-frame-maps"
    measured("sequence", source, "--out", out, "--calibrate-only", *options)
    for quality, target in TARGETS.items():
        saved: tuple[object, ...] = (
            *options,
            "--calibration",
            out / "calibration.json",
            "--quality",
            quality,
        )
        saved += "--bake", "--neutral", 1
        (short, least), (long, most) = (
            measured(
                "sequence", source, "--out", out / f"{quality}-{n}", "--frames", f"1-{n}", *saved
            )
            for n in (FEW, MANY)
        )
        seconds = (long - short) / (MANY - FEW)
        verdict(
            f"{name}, {quality}: one more frame, {seconds:.2f} s", seconds / solve, target, "solves"
        )
        verdict(f"  peak memory, {least:.2f} GB with {FEW} frames", most, 2, "GB")


def main() -> None:
    """Takes a folder of upright frames and their focal length, or else films its own."""
    take, focal = RENDERED.with_name("benchmark-frames"), float(FOCAL_MM)
    if sys.argv[1:]:
        take, focal = Path(sys.argv[1]), float(sys.argv[2])
    elif not (take / f"{FILMED:04}.png").exists():
        Actor(800).film(take, FILMED, {})
    frames = sorted(take.iterdir())[:FILMED]
    frames += frames[-2::-1]
    print(f"pyamg: {(solve := yardstick()):.2f} s")
    for name in sys.argv[3:] or SIZES:
        with tempfile.TemporaryDirectory() as scratch:
            if size := SIZES[name]:
                lens = focal * as_video(frames, source := Path(scratch, "take.mp4"), size)
            else:
                lens, source = focal, Path(scratch, "frames")
                source.mkdir()
                for number, frame in enumerate(frames, 1):
                    shutil.copy(frame, source / f"{number:04}{frame.suffix}")
            measure(name, source, lens, Path(scratch, "out"), solve)


if __name__ == "__main__":
    main()
