"""The capture page in a real Chromium, whose camera plays a rendered face."""

import base64
import json
import socket
import time
import webbrowser
from dataclasses import replace
from queue import Queue

import bpy
import numpy as np
import pytest
from PIL import Image

import cps_face_addon
from cps_face_addon.core.base.arrays import degrees_between
from cps_face_addon.core.capture.saving import lamps_off_frame
from cps_face_addon.core.capture.server import PAGE, PageServer
from cps_face_addon.core.lab.synthetic.case import Truth
from cps_face_addon.core.lab.synthetic.errors import compare
from cps_face_addon.core.photo.formats import decode
from cps_face_addon.core.take.sources import open_take
from cps_face_addon.operators import watch
from cps_face_addon.panels.capture import _focal_source
from cps_face_addon.workflow.runner import status
from cps_face_addon.workflow.state import DONE, Stored
from tests.core.capture.browser import needs_chromium, take_picture, use_webcam
from tests.support import read, wait_for
from tests.workflow.sidebar import OPS, capture, find, statuses
from tools.chromium import ALLOW, REFUSE, Chromium, fake_camera, in_frame
from tools.tutorial.__main__ import AT_A_LAPTOP

SPEC, FRAME = replace(AT_A_LAPTOP, height=440, skin="matte"), (640, 360)
PAUSE_AT_THE_SHUTTER = """
const average = averaged;
averaged = (signal) => new Promise((done) => { goOn = done; }).then(() => average(signal));
"""
# A webcam that can hold its exposure, and that sees whether the patches are lit.
HELD_CAMERA = """
window.scene = {x: 0, zoom: 1, gain: 1, room: 0.05};
window.wishes = [];
navigator.mediaDevices.getUserMedia = async () => {
  const face = Object.assign(new Image(), {src: PICTURE});
  const canvas = document.createElement("canvas");
  await face.decode();
  const context = Object.assign(canvas, {width: 640, height: 360}).getContext("2d");
  setInterval(() => {
    const {x, zoom, gain, room} = scene, grey = 255 * room;
    context.reset();
    Object.assign(context, {fillStyle: `rgb(${grey} ${grey} ${grey})`}).fillRect(0, 0, 640, 360);
    context.globalCompositeOperation = "lighter";
    const {opacity} = getComputedStyle(document.querySelector(".patch"));
    context.filter = `brightness(${gain * opacity})`;
    context.drawImage(face, x + 320 * (1 - zoom), 180 * (1 - zoom), 640 * zoom, 360 * zoom);
  }, 60);
  const stream = canvas.captureStream(), modes = ["continuous", "manual"];
  Object.assign(stream.getVideoTracks()[0], {
    getCapabilities: () => (
      {exposureMode: modes, whiteBalanceMode: modes, exposureTime: {min: 1, max: 330}}),
    applyConstraints: async ({advanced}) => wishes.push(advanced[0]),
  });
  return stream;
};
"""


@pytest.fixture(scope="module")
def laptop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("laptop")
    cps_face_addon.synthesise(folder, SPEC)
    return folder


@pytest.fixture
def frame(laptop):
    return in_frame(np.asarray(Image.open(laptop / "capture.jpg")), FRAME)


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
def test_from_the_button_to_the_mesh_and_a_take(laptop, frame, tmp_path, monkeypatch):
    opened = Queue()
    monkeypatch.setattr(webbrowser, "open", opened.put)
    bpy.context.scene.cps_face.watch.quality = "preview"
    noise = np.random.default_rng(0).normal(0, 5, (8, *frame.shape[:2], 1))
    camera = fake_camera(tmp_path / "camera.y4m", list((frame + noise).clip(0, 255).astype("u1")))
    OPS.open_page(directory=str(tmp_path / "it's <mine>"))
    page = status.watch.page
    with Chromium(tmp_path / "profile", ALLOW, *camera) as browser:
        browser.open(opened.get(timeout=60))
        browser.click("#webcam")
        browser.until_text("#guide", "Good")
        browser.value(PAUSE_AT_THE_SHUTTER)
        browser.press("Space")
        browser.until("window.goOn && !document.getAnimations().length")
        shown = browser.screenshot()
        browser.value("goOn()")
        wait_for(lambda: status.watch.has_work)
        OPS.next_photo()
        browser.until_text("#news", "Blender has your face")

        browser.click("#record")
        browser.until_text("#count", "Recording")
        time.sleep(0.7)
        browser.press("Space")
        wait_for(lambda: status.watch.has_work)
        OPS.next_photo()
        browser.until_text("#news", "Animate Head")
        browser.click("#finish")
        wait_for(lambda: status.watch.is_over)
        assert browser.text("#end h1") == "Finished" and "Blender has" in browser.text("#earlier")
        assert not browser.faults
        assert all(url.startswith((page.url, "data:")) for url in browser.requests)
    assert watch._tick() is None and status.watch is None
    with socket.socket() as own:
        assert own.connect_ex(("127.0.0.1", int(page.host.split(":")[1]))) != 0

    saved = decode(read(next(page.folder.glob("*.png"))))
    skin = frame.min(2) > 30
    assert (saved.values[..., 1] - frame[..., 1].astype(float))[skin].std() < 3.5
    lit = (shown.max(2) > 200).mean()
    for channel, (x, y, width, height) in enumerate(np.array(saved.origin.screen.patches) * 1280):
        assert shown[int(y), int(x)].tolist() == (255 * np.eye(3)[channel]).tolist()
        lit -= width * height / shown[..., 0].size
    assert abs(lit) < 0.005

    lights, truth = Stored.of(capture()).records["lights"], Truth.read(read(laptop / "truth.npz"))
    found = np.array([lamp["position"] for lamp in lights["lights"]]) - lights["centre"]
    assert statuses() == [DONE] * 4 and len(find("face").data.vertices) > 30_000
    assert lights["shot"]["screen"] and lights["response"]["patch"] > 0
    assert _focal_source(capture()).startswith("about") and lights["camera"]["focal_mm"] != 28
    assert degrees_between(found, truth.lights + (0, 0, 0.333)).mean() < 9

    video = open_take(next((page.folder / "takes").iterdir()))
    assert bpy.context.scene.cps_face.take.input.endswith(".mkv") and not video.notes
    last = video.read(len(video.names)).pixels
    assert len(video.names) > 2 and last.origin.screen == saved.origin.screen
    assert np.abs(last.values / 257 - frame)[skin].mean() < 8


@needs_chromium
def test_it_guides_the_sitter_and_holds_the_exposure_for_a_lamps_off_frame(frame, tmp_path):
    Image.fromarray(frame).save(tmp_path / "frame.png")
    picture = (
        "data:image/png;base64," + base64.b64encode(read(tmp_path / "frame.png").data).decode()
    )
    page, usual = PageServer(tmp_path / "shots"), {"x": 0, "zoom": 1, "gain": 1, "room": 0.05}
    watch.start(bpy.context.scene, page.folder, page)
    with Chromium(tmp_path / "profile") as browser:
        script = HELD_CAMERA.replace("PICTURE", json.dumps(picture))
        browser.before_each_page(script)
        browser.open(page.url)
        browser.click("#webcam")
        for words, change in {
            "Too dark": {"gain": 0.2},
            "room light": {"room": 0.5},
            "Come closer": {"zoom": 0.6},
            "Move back": {"zoom": 1.5},
            "to your right": {"x": 120},
            "Good": {},
        }.items():
            browser.value(f"scene = {json.dumps(usual | change)}")
            browser.until_text("#guide", words)
        browser.click("#off input")
        browser.press("Space")  # which is the shutter, and leaves the box ticked
        browser.until_text("#news", "Saved")
        browser.until("wishes.at(-1).whiteBalanceMode == 'continuous'")
        assert {"exposureMode": "manual", "exposureTime": 330} in browser.value("wishes")
        assert not browser.faults
    (photo,) = page.folder.glob("*.png")
    assert decode(read(lamps_off_frame(photo))).values[..., :3].max() == pytest.approx(13, abs=3)
    bpy.context.scene.cps_face.watch.quality = "preview"
    wait_for(lambda: status.watch.has_work)
    OPS.next_photo()
    assert capture().dark and statuses() == [DONE] * 4


@needs_chromium
def test_finish_right_after_a_picture_says_that_blender_found_no_face(tmp_path):
    page = PageServer(tmp_path / "shots")
    watch.start(bpy.context.scene, page.folder, page)
    camera = fake_camera(tmp_path / "camera.y4m", [np.full((360, 640, 3), (150, 90, 60), "u1")])
    with Chromium(tmp_path / "profile", ALLOW, *camera) as browser:
        browser.open(page.url)
        use_webcam(browser)
        take_picture(browser)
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
        assert browser.value("document.body.className") == "lit quiet" and not browser.faults


def test_try_a_sample_needs_nothing():
    OPS.try_sample()
    stored = Stored.of(capture())
    assert statuses() == [DONE] * 4 and len(find("face").data.vertices) > 150_000
    assert not stored.warnings and stored.records["lights"]["shot"]["advice"]["change"] == "none"
