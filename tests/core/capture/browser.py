"""What the tests of the capture page share."""

import os
import re

import pytest

from tools.chromium import PROGRAM

needs_chromium = pytest.mark.skipif(
    not PROGRAM and "CI" not in os.environ, reason="Chromium is not installed"
)
IDLE = "!document.body.classList.contains('quiet')"
# Keeps every track that the page is given. `gate` is a question that is not yet answered.
SPY = """
window.tracks = [];
const realAsk = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
navigator.mediaDevices.getUserMedia = async (wishes) => {
  await window.gate;
  const refusal = window.refusal?.(wishes);
  if (refusal) throw new DOMException("", refusal);
  const small = wishes.video && {video: {...wishes.video, width: 640, height: 360}};
  const stream = await realAsk(small || wishes);
  tracks.push(...stream.getTracks());
  return stream;
};
window.live = () => tracks.filter((one) => one.readyState == "live").map((one) => one.label);
"""
# A webcam whose picture follows its exposure, two frames late. A face's highlights are white at
# `full`, and `exposure.time` is what the driver makes of the time that it was asked for.
EXPOSING_CAMERA = """
window.exposure = {time: %(automatic)f, times: [], mode: "continuous"};
navigator.mediaDevices.getUserMedia = async () => {
  const canvas = Object.assign(document.createElement("canvas"), {width: 320, height: 180});
  const context = canvas.getContext("2d"), late = [exposure.time, exposure.time];
  setInterval(() => {
    late.push(exposure.time);
    const level = 255 * (late.shift() / %(full)f) ** (1 / 2.2);
    context.fillStyle = "#000";
    context.fillRect(0, 0, 320, 180);
    for (let x = 0; x < 100; x++) {
      const shade = level * (0.6 + 0.4 * x / 100);
      context.fillStyle = `rgb(${shade} ${shade / 2} ${level / 2})`;
      context.fillRect(110 + x, 25, 1, 130);
    }
  }, 33);
  const stream = canvas.captureStream();
  Object.assign(stream.getVideoTracks()[0], {
    getSettings: () => ({frameRate: 30, exposureTime: 625}),
    getCapabilities: () => (
      {exposureMode: ["continuous", "manual"], exposureTime: {min: 1e4 / 1024, max: 5000}}),
    applyConstraints: async ({advanced: [{exposureMode, exposureTime: asked}]}) => {
      const rounded = 1e4 * 2 ** Math.trunc(Math.log2(asked / 1e4));
      exposure.mode = exposureMode;
      exposure.time = exposureMode != "manual" ? %(automatic)f : %(windows)d ? rounded : asked;
      exposure.times.push(exposure.time);
    },
  });
  return stream;
};
"""
# The texts and controls in sight that are cut off by the window, or lie on one another.
MISPLACED = """(() => {
  const parts = [...document.querySelectorAll(
    "h1, li, button, label, select, canvas, .words, .lost, .sheet p, #guide, #count, #how")]
    .filter((part) => part.checkVisibility() && !part.closest("[inert]"));
  const box = (part) => part.getBoundingClientRect();
  const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
  return parts.filter((part) => box(part).left < 0 || box(part).right > innerWidth
    || (part.closest("#studio") && (box(part).top < 0 || box(part).bottom > innerHeight + 1))
    || part.scrollWidth > part.clientWidth + 1
    || parts.some((other) => other != part && overlap(box(part), box(other)))
  ).map((part) => part.outerHTML);
})()"""


def use_webcam(browser):
    """With no countdown, and no time for the camera to settle or the light to change."""
    browser.click("#webcam")
    browser.until("!$('#studio').hidden && video.videoWidth > 0")
    browser.value("""
        getReady = async () => false;
        picturesInTurn = async () => [...WHITES.map((patch) => [patch]), []].map(
          (patches) => ({mean: grab(64), count: 1, patches}));
    """)


def take_sitting(browser):
    browser.press("Space")
    browser.until(IDLE)
    return re.search(r"face-\S+sitting", browser.text("#news"))[0]
