"""The capture page in a real Chromium, used as a newcomer would. No face is solved here."""

import re
import time

import av
import numpy as np
import pytest

from cps_face_addon.core.capture.saving import TAKES, side_of
from cps_face_addon.core.capture.server import PAGE, PageServer
from cps_face_addon.core.take.sources import open_take
from tests.core.capture.browser import (
    EXPOSING_CAMERA,
    IDLE,
    MISPLACED,
    SPY,
    needs_chromium,
    take_sitting,
    use_webcam,
)
from tests.support import wait_for
from tools.chromium import ALLOW, Chromium

pytestmark = needs_chromium
FOLDER = "<i>it's" + "_a_long_name" * 12


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    cameras = "--use-fake-device-for-media-stream=device-count=2"
    with Chromium(tmp_path_factory.mktemp("profile"), ALLOW, cameras) as browser:
        yield browser


@pytest.fixture
def page(tmp_path):
    page = PageServer(tmp_path / FOLDER)
    yield page
    page.stop()


@pytest.fixture
def browser(chromium, page, tmp_path):
    downloads = str(tmp_path / "downloads")
    chromium.send("Browser.setDownloadBehavior", behavior="allow", downloadPath=downloads)
    chromium.before_each_page(SPY)
    chromium.open(page.url)
    yield chromium
    faults = list(chromium.faults)
    chromium.new_tab()
    assert not faults


def record(browser, seconds):
    browser.click("#record")
    browser.until(f"parseInt($('.recording #count')?.textContent.split(' ')[1]) >= {seconds}")


def seen(browser):
    return browser.value("document.body.innerText")


def only_take(folder):
    """Its length, and the level of its sound. All its frames decode, and it has the note."""
    (path,) = folder.iterdir()
    take = open_take(path)
    assert take.read(len(take.names)).pixels.origin.screen.focal_mm == 28
    with av.open(str(path)) as file:
        times = [frame.time for frame in file.decode(video=0)]
        assert file.streams.video[0].codec_context.name == "h264"
    with av.open(str(path)) as file:
        sound = [np.abs(f.to_ndarray()).max() for f in file.decode(audio=0)] if take.sound else [0]
    return np.ptp(times) * len(times) / (len(times) - 1), max(sound)


@pytest.mark.parametrize("mode", ["webcam", "phone"])
def test_it_says_when_the_server_has_stopped(browser, page, mode):
    if mode == "webcam":
        use_webcam(browser)
        take_sitting(browser)
    else:
        browser.click("#phone")
        page.tell("The face is being made.", "IMG_1.jpg", "working")
    browser.until_text("#news", "being made")
    assert "stopped" not in seen(browser)
    page.stop()
    browser.until_text("#left .lost", "has stopped")
    assert "has stopped" in seen(browser) and "being made" not in seen(browser)
    assert FOLDER not in seen(browser)


def test_no_key_finishes_before_a_take_is_saved_with_its_sound(browser, page, monkeypatch):
    def slowly(*arguments, end=page.end_take):
        wait_for(lambda: pressed)
        return end(*arguments)

    pressed = []
    monkeypatch.setattr(page, "end_take", slowly)
    use_webcam(browser)
    record(browser, 1)
    assert browser.value("parseFloat(getComputedStyle($('#count')).fontSize)") >= 24
    browser.press("Tab", "Enter", "Tab", "Tab", "Space")
    browser.until_text("#count", "Saving")
    browser.press("Tab", "Space", "Tab", "Enter")
    browser.click("#finish")
    pressed.append(True)
    browser.until(IDLE)
    seconds, level = only_take(page.folder / TAKES)
    assert not page.finished.is_set() and level > 0.01
    assert re.search(rf": {seconds:.1f} s, \d+ frames, with sound", browser.text("#news"))
    assert browser.value("live()") == ["fake_device_0"]


def test_a_take_that_is_stopped_at_once_plays_and_a_refused_microphone_leaves_it_silent(
    browser, page
):
    use_webcam(browser)
    browser.value("refusal = ({audio}) => audio && 'NotAllowedError'")
    browser.value("""
        const start = MediaRecorder.prototype.start;
        MediaRecorder.prototype.start = function (ms) {
          start.call(this, ms);
          document.body.click();
        };
    """)
    browser.click("#record")
    browser.until_text("#news", "without sound. The microphone was refused")
    seconds, level = only_take(page.folder / TAKES)
    assert f": {seconds:.1f} s" in browser.text("#news") and level == 0


@pytest.mark.parametrize("how", ["reload", "close", "unplug"])
def test_a_take_outlives_its_page_and_its_camera(browser, page, how):
    use_webcam(browser)
    record(browser, 2)
    if how == "reload":
        browser.send("Page.reload")
    elif how == "close":
        browser.new_tab()
        browser.open(page.url)
    else:
        browser.value("tracks[0].stop(), tracks[0].dispatchEvent(new Event('ended'))")
    wait_for(lambda: browser.send("Page.getFrameTree") and page.takes)
    browser.until("document.querySelector('#welcome')?.innerText.includes('frames, with sound')")
    assert only_take(page.folder / TAKES)[0] > 0.5
    assert browser.dialogs == ["beforeunload"] * (how == "reload")


def test_a_take_outlives_its_server(browser, page, tmp_path):
    use_webcam(browser)
    browser.click("#sound input")
    record(browser, 1)
    page.stop()
    browser.press("Space")
    browser.until_text("#news", "in your downloads")
    wait_for(lambda: list(tmp_path.glob("downloads/*.mkv")))
    assert only_take(tmp_path / "downloads")[1] == 0 and browser.value("tracks.length") == 1


@pytest.mark.parametrize(
    ("state", "heading", "step"),
    [("failed", "That did not work", "To try again"), ("done", "Finished", "go back to Blender")],
)
def test_finish_shows_the_last_result_its_folder_and_the_next_step(
    browser, page, state, heading, step
):
    use_webcam(browser)
    name = take_sitting(browser)
    browser.click("#finish")
    wait_for(page.finished.is_set)
    assert "being made" in seen(browser) and "Finished" not in seen(browser)
    page.tell("<b>The result</b>", name, state)
    page.stop()  # at once, as the command does
    browser.until("connection.lost")
    for words in (heading, step, "<b>The result</b>", str(page.folder)):
        assert words in seen(browser)
    assert "stopped" not in seen(browser) and browser.value("live()") == []


def test_an_older_result_replaces_neither_a_newer_one_nor_a_failed_save(browser, page, tmp_path):
    use_webcam(browser)
    first, second = take_sitting(browser), take_sitting(browser)
    page.tell("The first is done.", first)
    browser.until_text("#earlier", "The first is done.")
    assert browser.text("#news") == f"Saved {second}. The face is being made."

    page.folder.rename(tmp_path / "moved")
    page.folder.touch()
    third = take_sitting(browser)
    page.tell("The second is done.", second)
    browser.until_text("#earlier", "The second is done.")
    assert re.match(f"Cannot write .* {third} is in your downloads", browser.text("#news"))
    wait_for((tmp_path / "downloads" / third).exists)


def test_both_sides_are_offered_after_a_sitting_and_saved_with_its_name(browser, page):
    use_webcam(browser)
    assert browser.value("$('#sides').disabled")
    page.tell("No face was found.", take_sitting(browser), "failed")
    browser.until("$('#sides').disabled")
    front = take_sitting(browser)
    browser.value("asked = []; getReady = async (_, __, what) => !asked.push(what)")
    browser.click("#sides")
    browser.until_text("#news", "-right.sitting. The whole head is being made")
    assert ["left" in words for words in browser.value("asked")] == [True, False]
    assert list(map(side_of, page.items))[2:] == [(front, "left"), (front, "right")]
    assert browser.value("$('#sides').disabled")


def test_only_a_light_that_still_changes_counts_as_unsettled(browser):
    """At the deadline, a picture either gains in exposure or is still on its way from the last."""
    use_webcam(browser)
    found = browser.value("""(async () => {
      const picture = (left, right) => new ImageData(
        new Uint8ClampedArray(64).map((_, i) => i < 32 ? left : right), 4);
      const unsettled = async (at) => {
        let step = 0, began = performance.now();
        const clock = performance.now = () => began + 50 * step;
        nextFrame = async () => step++;
        grab = () => at(step);
        return (await settledFrames(picture(150, 50), clock() + 500)).unsettled;
      };
      return [await unsettled((n) => picture(30 + 3 * n, 90 + 9 * n)),
              await unsettled((n) => picture(150 - 9 * n, 50 + 9 * n)),
              await unsettled(() => picture(150, 50))];
    })()""")
    assert found == [False, True, True]


def test_a_picture_is_the_mean_of_the_frames_without_a_blink(browser):
    count, error = browser.value("""{
      const frames = [0, 0, 0, 40, 40, 0, 0, 0, 0].map((blink) => new ImageData(
        new Uint8ClampedArray(4 * 200 * 200).map(() => 90 + blink + 20 * Math.random()), 200));
      const {mean, count} = averaged(frames);
      [count, quantile(mean.data.map((value) => Math.abs(value - 100)), 0.9)];
    }""")
    assert count == 7 and error <= 4  # a single frame's is 9


def test_no_camera_is_left_on(browser):
    browser.value("void (gate = new Promise((done) => { answer = done; }))")
    browser.click("#webcam")
    browser.click("#phone")  # while the browser still asks
    browser.value("answer()")
    browser.until("tracks.length == 1 && !live().length")
    browser.click("#back")
    browser.until("!document.fullscreenElement")
    browser.click("#webcam", times=2)
    browser.until("!$('#studio').hidden && document.fullscreenElement")
    browser.click("#finish")
    browser.until("!$('#end').hidden")
    assert browser.value("[tracks.length, live()]") == [2, []]


def test_the_camera_can_be_chosen_and_a_busy_one_is_passed_over(browser):
    choose = "$('#cameras').selectedIndex = %d; $('#cameras').dispatchEvent(new Event('change'))"
    first = browser.value("listCameras().then((cameras) => cameras[0].deviceId)")
    busy = f"refusal = ({{video}}) => (video.deviceId?.exact ?? '{first}') == '{first}' && '%s'"
    use_webcam(browser)
    browser.until("$('#cameras').checkVisibility()")
    browser.value(choose % 1)
    browser.until("live() == 'fake_device_1' && camera.track == video.srcObject.getTracks()[0]")
    browser.value(busy % "NotReadableError")
    browser.value(choose % 0)
    browser.until_text("#hint", "Close other programs")
    browser.until("live() == 'fake_device_1' && $('#cameras').selectedIndex == 1")


def test_every_countdown_can_be_cancelled(browser, page):
    browser.value("const count = countdown; countdown = (_, signal) => count(99, signal)")
    for mode, button, cancel in (
        ("#phone", "#shoot", lambda: browser.press("Space")),
        ("#phone", "#shoot", lambda: browser.value("document.exitFullscreen()")),
        ("#webcam", "#shoot", lambda: browser.press("Escape")),
        ("#webcam", "#record", lambda: browser.click("#finish")),
    ):
        browser.click(mode)
        browser.until("!$('#studio').hidden && document.fullscreenElement")
        assert (str(page.folder) in seen(browser)) == (mode == "#phone")
        browser.click(button, times=2)
        browser.until_text("#how", "cancels")
        cancel()
        browser.until(IDLE)
        assert browser.text("#hint") == "Cancelled."
        assert len(browser.value("live()")) == (mode == "#webcam")
        browser.click("#back")
        browser.until("!$('#welcome').hidden && !document.fullscreenElement")
    assert not list(page.folder.iterdir()) and not page.finished.is_set()


def test_a_take_waits_if_the_question_for_the_microphone_has_ended_full_screen(browser):
    use_webcam(browser)
    browser.until("document.fullscreenElement")
    browser.value("void (gate = new Promise((done) => { answer = done; }))")
    browser.click("#record")
    browser.value("document.exitFullscreen().then(answer)")
    browser.until_text("#hint", "Record a take again")
    record(browser, 0)
    assert browser.value("tracks.length") == 2


@pytest.mark.parametrize("size", [(1024, 600), (390, 760)])
def test_all_fits_a_small_window(browser, page, size):
    browser.resize(*size)
    page.tell(f"The face is in {page.folder}. " * 3, "face.png")
    browser.until_text("#news", "The face is in")
    for button, view in (("#phone", "studio"), ("#back", "welcome"), ("#webcam", "studio"),
                         ("#finish", "end")):  # fmt: skip
        browser.click(button)
        browser.until(f"!$('#{view}').hidden")
        time.sleep(0.2)
        assert browser.value("innerWidth") == size[0] and not browser.value(MISPLACED)


def test_only_a_mac_is_told_of_its_camera_effects(browser, page):
    assert "Center Stage" not in seen(browser)
    browser.send("Emulation.setUserAgentOverride", userAgent="Mac", platform="MacIntel")
    browser.open(page.url)
    assert all(effect in seen(browser) for effect in ("Center Stage", "Portrait", "True Tone"))


@pytest.mark.parametrize(
    ("windows", "full", "for_take", "expected"),
    [
        (True, 560, False, 312.5),  # 625 clips, and so would any time that is rounded up to it
        (True, 1500, False, 1250),
        (True, 1500, True, 312.5),  # the longest that leaves 30 frames a second
        (True, 60, True, 39.0625),
        (False, 640, False, 0.85**2.2 * 640),
    ],
)
def test_the_exposure_settles_unclipped(browser, page, windows, full, for_take, expected):
    scene = {"windows": windows, "full": full, "automatic": 0.7 * full}
    browser.before_each_page(EXPOSING_CAMERA % scene)
    browser.open(page.url)
    use_webcam(browser)
    assert browser.value(f"holdExposure({int(for_take)}, new AbortController().signal)")
    exposure, head = browser.value("[exposure, look()]")
    assert exposure["time"] == pytest.approx(expected, rel=0.1) and head["clipped"] == 0
    assert len(exposure["times"]) <= 4


def test_opened_by_itself_it_saves_to_the_downloads(browser, tmp_path):
    browser.open(PAGE.as_uri())
    use_webcam(browser)
    name = take_sitting(browser)
    wait_for((tmp_path / "downloads" / name).exists)
    assert browser.value("getComputedStyle(document.body).backgroundColor") == "rgb(0, 0, 0)"
