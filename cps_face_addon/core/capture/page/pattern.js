// The patches of the screen that serve as lamps.
"use strict";

// Each patch's middle, width and height, in shares of the screen's.
// These shine together, for a take or a phone. By `benchmarks.shots`, larger patches lose nothing
// in shape, and a webcam needs all the light it can get.
const COLOURS = [
  { colour: "#f00", x: 0.795, y: 0.246, width: 0.41, height: 0.492 },
  { colour: "#0f0", x: 0.5, y: 0.754, width: 0.41, height: 0.492 },
  { colour: "#00f", x: 0.205, y: 0.246, width: 0.41, height: 0.492 },
];
// These shine in turn, for a sitting. By `benchmarks.patches`, four are no better, and smaller ones
// fail in a lit room. The exposure is set under the first, and none is nearer to the face.
const WHITES = COLOURS.map((patch) => ({ ...patch, colour: "#fff" }));
const FADE = 1200, QUICK_FADE = 400;  // ms; the quick one is for a sitting

// Fades from whatever is lit to these.
function light(patches, fade = FADE) {
  $("#pattern").style.setProperty("--fade", `${fade}ms`);
  for (const patch of [...COLOURS, ...WHITES]) patch.element.classList.toggle("lit", patches.includes(patch));
}

// A browser leaves full screen to ask for the camera, so any later press goes back to it.
function fillScreen() {
  if (!document.fullscreenElement) document.documentElement.requestFullscreen?.().catch(() => {});
}

for (const patch of [...COLOURS, ...WHITES]) {
  const { colour, x, y, width, height } = patch;
  patch.element = $("#pattern").appendChild(document.createElement("div"));
  patch.element.className = "patch";
  patch.element.style.cssText = `background: ${colour}; left: ${100 * (x - width / 2)}%;
    top: ${100 * (y - height / 2)}%; width: ${100 * width}%; height: ${100 * height}%`;
}
