"""`python -m tools.tutorial [sample] [page] [window]`, or all three. Renders are kept in build/.

`page` needs Chromium, and `window` what `tools/real_blender.py` does. It uses `page`'s pictures.
"""

import shutil
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

import cps_face_addon as cps
from cps_face_addon.core.base.arrays import Array
from cps_face_addon.core.base.files import capture_in
from cps_face_addon.core.capture.saving import TAKES
from cps_face_addon.core.capture.server import PageServer

from .. import real_blender
from ..chromium import ALLOW, Chromium
from ..environment import ROOT
from ..webcam import AT_HOME, rendered_sitter, seat

WORK, PICTURES = ROOT / "build/tutorial", ROOT / "docs/images/tutorial"
SITTER = cps.SceneSpec(
    seed=12, tone=0.62, skin="realistic", colouring=0.8, complexion=0.6, glossy_eyes=True,
    reshape=1.0, hair="stubble", height=880,
)  # fmt: skip
UNDER_LAMPS = replace(SITTER, distance=3, elevation=60, lamp_spectrum="led", camera="jpeg")
WIDTH = 1100  # pixels


def rendered(name: str, spec: cps.SceneSpec) -> Path:
    if not capture_in(WORK / name).exists():
        cps.synthesise(WORK / name, spec)
    return capture_in(WORK / name)


def publish(name: str, picture: Array) -> None:
    PICTURES.mkdir(exist_ok=True)
    size = WIDTH, round(WIDTH * picture.shape[0] / picture.shape[1])
    small = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
    Image.fromarray(small).save(PICTURES / f"{name}.jpg", quality=82, subsampling=0, optimize=True)


def sample() -> None:
    picture = Image.open(rendered("lamps", UNDER_LAMPS))
    path, exif = ROOT / "cps_face_addon/sample.jpg", picture.getexif()
    picture.save(path, quality=90, subsampling=0, optimize=True, exif=exif)


def page() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        server = PageServer(folder / "shots")
        with Chromium(folder / "profile", ALLOW, "--use-fake-device-for-media-stream") as browser:
            browser.open(server.url)
            publish("page-welcome", browser.screenshot())
            seat(browser, rendered_sitter(AT_HOME))
            browser.click("#webcam")
            browser.until_text("#guide", "ress Space")
            time.sleep(1.5)
            publish("page-guide", browser.screenshot())
            browser.press("Space")
            browser.until_text("#count", "2")
            publish("page-sitting", browser.screenshot())
            browser.until_text("#news", "Saved")
            time.sleep(1)
            browser.click("#record")
            browser.until_text("#count", "Recording")
            time.sleep(0.5)
            browser.press("Space")
            browser.until_text("#news", "frames")
        server.stop()
        WORK.mkdir(parents=True, exist_ok=True)
        shutil.copy(next(server.folder.glob("*.sitting")), WORK / "my-face.sitting")
        shutil.copy(next((server.folder / TAKES).iterdir()), WORK / "my-take.mkv")


def window() -> None:
    real_blender.install(str(ROOT / "cps_face_addon/sample.jpg"))
    for name in ("my-face.sitting", "my-take.mkv"):
        shutil.copy(WORK / name, ROOT / real_blender.OUT)
    real_blender.drive_window("tutorial")
    for path in sorted((ROOT / real_blender.OUT).glob("tutorial-*.png")):
        publish(path.stem.removeprefix("tutorial-"), np.asarray(Image.open(path).convert("RGB")))


if __name__ == "__main__":
    parts = {"sample": sample, "page": page, "window": window}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
