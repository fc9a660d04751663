"""The capture page in a real Chromium, whose camera plays a rendered face."""

import json
import socket
import webbrowser
from dataclasses import replace
from pathlib import Path
from queue import Queue

import bpy
import numpy as np
import pytest

import cps_face_addon
from cps_face_addon.core.base.arrays import unit
from cps_face_addon.core.base.colour import srgb_to_linear
from cps_face_addon.core.capture.server import PAGE, PageServer
from cps_face_addon.core.lab.synthetic.case import Truth
from cps_face_addon.core.lab.synthetic.errors import compare
from cps_face_addon.core.lab.synthetic.screens import SHAPE
from cps_face_addon.core.photo.develop import Photo, Shots
from cps_face_addon.core.photo.rig import shading
from cps_face_addon.core.photo.sitting_file import unpacked
from cps_face_addon.core.take.sources import open_take
from cps_face_addon.operators import watch
from cps_face_addon.panels.capture import _focal_source
from cps_face_addon.workflow import memory
from cps_face_addon.workflow.runner import status
from cps_face_addon.workflow.state import DONE, Stored
from tests.core.capture.browser import needs_chromium, take_sitting, use_webcam
from tests.support import read, wait_for
from tests.workflow.sidebar import OPS, calls_to, capture, find, statuses
from tools.chromium import ALLOW, REFUSE, Chromium, fake_camera
from tools.tutorial.__main__ import SITTER
from tools.webcam import Sitter, seat, tile_centres

# 34 cm from a laptop that shows the page's colours, as a webcam of 28 mm sees it.
SPEC = replace(
    SITTER, screen="laptop", screen_inches=14, focal_mm=40.7, patch=0.41, red_azimuth=150,
    green_azimuth=270, blue_azimuth=30, lamp_spectrum="lcd", camera="webcam", noise=4, balance=0.6,
    height=440, skin="matte",
)  # fmt: skip
# When each picture of a sitting was begun and taken, and from how many frames.
NOTE_THE_PICTURES = """
window.taken = [];
const settle = settledFrames;
settledFrames = async (...given) => {
  const began = performance.now(), found = await settle(...given);
  taken.push([began, performance.now(), found.frames.length]);
  return found;
};
"""


@pytest.fixture(scope="module")
def laptop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("laptop")
    cps_face_addon.synthesise(folder, SPEC)
    return folder


@pytest.fixture(scope="module")
def sitter(laptop):
    """That person under each tile of the screen, and under a lamp on the ceiling."""
    truth, centres = Truth.read(read(laptop / "truth.npz")), tile_centres(SPEC.screen_inches)
    maps = {name: one[40:400] for name, one in vars(truth).items() if np.ndim(one) > 1}
    truth = replace(truth, **maps | {"lights": truth.lights})  # as a webcam of 640 x 360 sees it
    points = truth.camera.unproject(np.where(truth.head, truth.depth, 1))
    albedo = srgb_to_linear(truth.albedo / 255) * truth.head[..., None]
    light = np.maximum(shading(centres.reshape(-1, 3), points, truth.normal), 0)
    light *= -unit(points[:, :, None] - centres.reshape(-1, 3))[..., 2]  # a screen is flat
    tiles = np.moveaxis(light, 2, 0).reshape(*centres.shape[:2], *truth.mask.shape, 1) * albedo
    room = albedo * (1 + truth.normal[..., 1:2]) + 0.5 * ~truth.head[..., None]
    return Sitter(tiles, room * light[truth.mask].mean(), truth)


@pytest.mark.parametrize("focal_mm", [SPEC.focal_mm, None])
def test_a_screen_is_recognised_with_no_word_from_the_page(laptop, focal_mm):
    settings = cps_face_addon.Settings(focal_mm=focal_mm, quality="preview")
    result = cps_face_addon.reconstruct(laptop / "capture.jpg", settings=settings)
    errors = compare(
        result._whole.surface, result.lights, Truth.read(read(laptop / "truth.npz"))
    ).errors
    assert result.shot["screen"] and result.focal_mm == pytest.approx(SPEC.focal_mm, rel=0.3)
    assert errors.surface < 11 and errors.light_deg < 9


@needs_chromium
def test_from_the_button_to_the_mesh_and_a_take(sitter, tmp_path, monkeypatch):
    opened, faces = Queue(), calls_to(monkeypatch, memory.faces, "put")
    monkeypatch.setattr(webbrowser, "open", opened.put)
    bpy.context.scene.cps_face.watch.quality = "preview"
    OPS.open_page(directory=str(tmp_path / "it's <mine>"))
    page = status.watch.page
    with Chromium(tmp_path / "profile", ALLOW, "--use-fake-device-for-media-stream") as browser:
        browser.open(opened.get(timeout=60))
        seat(browser, sitter)
        browser.click("#webcam")
        browser.until_text("#guide", "Fill the oval")
        browser.until("!document.getAnimations().length")
        coloured = browser.screenshot()
        browser.value(NOTE_THE_PICTURES)
        browser.press("Space")
        wait_for(lambda: status.watch.has_work)
        taken, shown = browser.value("[taken, webcam.shown]")
        browser.value("getReady = async () => false")
        browser.click("#record")
        browser.until_text("#count", "Recording")
        browser.press("Space")
        browser.until_text("#news", "frames")
        browser.click("#finish")
        OPS.next_photo()
        browser.until_text("#earlier", "Blender has your face")
        OPS.next_photo()
        browser.until_text("#end .news", "Animate Head")
        wait_for(lambda: status.watch.is_over)
        assert browser.text("#end h1") == "Finished" and not browser.faults
        assert all(url.startswith((page.url, "data:")) for url in browser.requests)
    assert watch._tick() is None and status.watch is None
    with socket.socket() as own:
        assert own.connect_ex(("127.0.0.1", int(page.host.split(":")[1]))) != 0

    # Each picture is the face under the patch that its note names, and under no other.
    (saved,), truth = page.folder.glob("*.sitting"), sitter.wide_truth
    first, shots = unpacked(read(saved), Shots())
    photos = [Photo.of(file) for file in (first, *shots.in_turn, shots.dark)]
    notes = (np.divide(one.pixels.origin.screen.patches[0], [*SHAPE] * 2) for one in photos[:-1])
    patches = [*((x - w / 2, y - h / 2, w, h) for x, y, w, h in notes), None]
    seen = [photo.linear()[truth.mask, 1] for photo in photos]
    likeness = np.corrcoef(seen, [sitter.under(patch)[truth.mask, 1] for patch in patches])
    likeness = likeness[: len(seen), len(seen) :]
    assert (likeness.argmax(1) == np.arange(len(seen))).all() and likeness.diagonal().min() > 0.97
    # WCAG allows three flashes in any second. Here each patch comes and goes once.
    opacities = np.array([own for time, own in shown if taken[0][0] <= time <= taken[-1][1]])
    assert np.abs(np.diff(opacities, axis=0)).sum(0).max() <= 2.001
    assert ((opacities > 0.05) & (opacities < 0.95)).any(0).sum() == len(patches) - 1

    lights, face = Stored.of(capture()).records["lights"], faces[-1][1]
    assert statuses() == [DONE] * 4 and len(find("face").data.vertices) > 30_000
    assert lights["shot"]["screen"] and lights["response"]["patch"] > 0
    assert _focal_source(capture()).startswith("about") and lights["camera"]["focal_mm"] != 28
    assert compare(face.surface, face.rig.positions, truth).errors.surface < 7

    take = bpy.context.scene.cps_face.take
    video = open_take(Path(take.input))
    assert take.input.endswith(".mkv") and take.colour == str(saved) and not video.notes
    last, lit = video.read(len(video.names)).pixels, (coloured.max(2) > 200).mean()
    for channel, (x, y, width, height) in enumerate(np.array(last.origin.screen.patches) * 1280):
        assert coloured[int(y), int(x)].tolist() == (255 * np.eye(3)[channel]).tolist()
        lit -= width * height / coloured[..., 0].size
    assert len(video.names) > 2 and abs(lit) < 0.005


@needs_chromium
def test_it_guides_the_sitter_and_holds_the_exposure_through_a_sitting(sitter, tmp_path):
    usual = {"shift": 0, "zoom": 1, "brightness": 1, "room": 0.02, "held": True, "delay": 0}
    with Chromium(tmp_path / "profile") as browser:
        browser.send("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path))
        browser.open(PAGE.as_uri())
        seat(browser, sitter)
        browser.value(f"void Object.assign(webcam, {json.dumps(usual)})")
        browser.click("#webcam")
        for words, change in {
            "Too dark": {"brightness": 0.02, "room": 0},
            "room light": {"room": 50},
            "Come closer": {"zoom": 0.6},
            "Move back": {"zoom": 1.5},
            "to your right": {"shift": 120},
            "Good": {},
        }.items():
            browser.value(f"void Object.assign(webcam, {json.dumps(usual | change)})")
            browser.until_text("#guide", words)
        browser.value("countdown = async () => {}")
        browser.click("#sound input")
        browser.press("Space")  # which is the shutter, and leaves the box as it is
        browser.until_text("#news", "in your downloads")
        browser.until("webcam.wishes.at(-1).whiteBalanceMode == 'continuous'")
        assert not browser.faults and not browser.value("$('#sound input').checked")
        wait_for(lambda: list(tmp_path.glob("*.sitting")))
    first, shots = unpacked(read(next(tmp_path.glob("*.sitting"))), Shots())
    lit, dark = (Photo.of(file).linear()[sitter.wide_truth.mask] for file in (first, shots.dark))
    assert b'"locked":true' in first.data and dark.mean() < 0.01 * lit.mean()


@needs_chromium
def test_finish_right_after_a_picture_says_that_blender_found_no_face(tmp_path):
    page = PageServer(tmp_path / "shots")
    watch.start(bpy.context.scene, page.folder, page)
    camera = fake_camera(tmp_path / "camera.y4m", [np.full((360, 640, 3), (150, 90, 60), "u1")])
    with Chromium(tmp_path / "profile", ALLOW, *camera) as browser:
        browser.open(page.url)
        use_webcam(browser)
        take_sitting(browser)
        browser.click("#finish")
        wait_for(lambda: page.finished.is_set() and status.watch.has_work)
        with pytest.raises(RuntimeError, match="No face"):
            OPS.next_photo()
        wait_for(lambda: watch._tick() is None)
        browser.until("connection.lost")
        assert browser.text("#end h1") == "That did not work"
        assert "No face" in browser.text("#end .news")


@needs_chromium
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((REFUSE, "--use-fake-device-for-media-stream"), "was refused"),
        ((ALLOW, "--use-fake-device-for-media-stream=device-count=0"), "No camera"),
    ],
)
def test_without_a_camera_it_says_why_and_still_serves_a_phone(tmp_path, flags, words):
    with Chromium(tmp_path, *flags) as browser:
        browser.open(PAGE.as_uri())
        browser.click("#webcam")
        browser.until_text("#trouble", words)
        browser.click("#phone")
        browser.press("Space")
        browser.until_text("#how", "cancels")
        assert browser.value("$$('.quiet .patch.lit').length") == 3 and not browser.faults


def test_try_a_sample_needs_nothing():
    OPS.try_sample()
    stored = Stored.of(capture())
    assert statuses() == [DONE] * 4 and len(find("face").data.vertices) > 150_000
    assert not stored.warnings and stored.records["lights"]["shot"]["advice"]["change"] == "none"
