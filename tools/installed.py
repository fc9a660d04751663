"""Proves the wheel as users install it: `python -m tools.installed`.

It goes into a new environment outside the checkout, with no lock, and so with the newest libraries
that `pyproject.toml` allows. Its command then reads a photo and a video.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from cps_face_addon.core.base.colour import linear_to_srgb
from tests.core.photo.phone_files import write_video
from tests.support import mean_angle, moving_head, read_map, save_photo, shade

from .environment import ROOT

OPTIONS = "--focal-mm", "84", "--quality", "preview"
MOST_DEGREES = 3.0  # between the photo's normals and those of the same picture in the video


def main(folder: Path) -> None:
    def run(*command: str | Path, cwd: Path = folder) -> None:
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        subprocess.run(command, cwd=cwd, env=environment, check=True)

    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    run(sys.executable, "-m", "venv", "env")
    pip = folder / "env/bin/python", "-m", "pip", "--disable-pip-version-check"
    run(*pip, "install", "--quiet", "--no-compile", *folder.glob("*.whl"))
    run(*pip, "list", "--format=freeze")

    frames = [shade(moving_head(step)) for step in range(2)]
    save_photo(folder / "photo.png", frames[0])
    write_video(folder / "take.mov", [linear_to_srgb(frame) for frame in frames])
    command = folder / "env/bin/cps-face"
    run(command, "reconstruct", "photo.png", "--out", "face", *OPTIONS)
    run(command, "sequence", "take.mov", "--out", "take", "--jobs", "2", *OPTIONS)

    summary = json.loads((folder / "take/summary.json").read_text())
    angle = mean_angle(*(read_map(folder / name / "normal.exr") for name in ("face", "take/0001")))
    if [frame["status"] for frame in summary["frames"]] != ["done"] * 2 or angle > MOST_DEGREES:
        sys.exit(f"The video's first frame is {angle:.1f} degrees from the photo's face: {summary}")
    print(f"The installed wheel reads a photo and a video, {angle:.1f} degrees apart.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
