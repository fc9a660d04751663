"""What one more frame of an animated head costs, solving and animating, at three sizes."""

import sys
import tempfile
from pathlib import Path

import av
import cv2

from .acting import FOCAL_MM, Actor
from .photo import RENDERED, verdict
from .speed import measured, yardstick

FEW, MANY = 8, 24
SIZES = {"1080p": (1920, 1080), "4K": (3840, 2160)}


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


def main() -> None:
    """Takes a folder of upright frames and their focal length, or else films its own."""
    take, focal = RENDERED.with_name("benchmark-frames"), float(FOCAL_MM)
    if sys.argv[1:]:
        take, focal = Path(sys.argv[1]), float(sys.argv[2])
    elif not (take / f"{MANY:04}.png").exists():
        Actor(800).film(take, MANY, {})
    solve = yardstick()
    with tempfile.TemporaryDirectory() as scratch:
        sources = {"as it is": (take, focal)}
        for name, size in SIZES.items():
            path = Path(scratch, f"{name}.mp4")
            sources[name] = path, focal * as_video(sorted(take.iterdir())[:MANY], path, size)
        for name, (source, lens) in sources.items():
            out, options = Path(scratch, name), ("--focal-mm", lens, "--no-frame-maps")
            measured("sequence", source, "--out", out, "--calibrate-only", *options)
            saved = *options, "--calibration", out / "calibration.json", "--bake", "--neutral", 1
            (short, least), (long, most) = (
                measured(
                    "sequence", source, "--out", out / str(count), "--frames", f"1-{count}", *saved
                )
                for count in (FEW, MANY)
            )
            seconds = (long - short) / (MANY - FEW)
            verdict(f"{name}: one more frame, {seconds:.2f} s", seconds / solve, 0.12, "solves")
            verdict(f"  peak memory, {least:.2f} GB with {FEW} frames", most, 2, "GB")


if __name__ == "__main__":
    main()
