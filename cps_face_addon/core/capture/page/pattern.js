// The patches of the screen that serve as lamps.
"use strict";

// Each patch's middle, width and height, in shares of the screen's. By `benchmarks.shots`,
// larger patches lose nothing in shape, and a webcam needs all the light it can get.
const PATTERN = [
  { colour: "#f00", x: 0.795, y: 0.246, width: 0.41, height: 0.492 },
  { colour: "#0f0", x: 0.5, y: 0.754, width: 0.41, height: 0.492 },
  { colour: "#00f", x: 0.205, y: 0.246, width: 0.41, height: 0.492 },
];
const FADE = 1300;  // ms

const light = (on) => document.body.classList.toggle("lit", on);

// A browser leaves full screen to ask for the camera, so any later press goes back to it.
function fillScreen() {
  if (!document.fullscreenElement) document.documentElement.requestFullscreen?.().catch(() => {});
}

for (const { colour, x, y, width, height } of PATTERN) {
  const patch = $("#pattern").appendChild(document.createElement("div"));
  patch.className = "patch";
  patch.style.cssText = `background: ${colour}; left: ${100 * (x - width / 2)}%;
    top: ${100 * (y - height / 2)}%; width: ${100 * width}%; height: ${100 * height}%`;
}
