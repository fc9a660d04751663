// A still picture from the camera's frames.
"use strict";

const FRAMES = 8;  // that are averaged

// The mean of several frames, less those in which the sitter has moved or blinked.
async function averaged(signal) {
  const frames = [];
  while (frames.length < FRAMES) {
    await nextFrame(signal);
    frames.push(grab());
  }
  const distance = ({ data: a }, { data: b }) => {
    let sum = 0;
    for (let i = 1; i < a.length; i += 4 * 13) sum += (a[i] - b[i]) ** 2;
    return sum;
  };
  const middle = frames[FRAMES / 2];
  const noise = quantile(frames.slice(1).map((frame, i) => distance(frame, frames[i])), 0.5);
  const still = frames.filter((frame) => distance(frame, middle) <= 2 * noise);
  const mean = new ImageData(middle.width, middle.height), sums = new Uint16Array(mean.data.length);
  for (const { data } of still) for (let i = 0; i < data.length; i++) sums[i] += data[i];
  for (let i = 0; i < sums.length; i++) mean.data[i] = sums[i] / still.length;
  return { mean, count: still.length };
}

async function png(pixels, text) {
  const canvas = Object.assign(document.createElement("canvas"), { width: pixels.width, height: pixels.height });
  canvas.getContext("2d", { alpha: false }).putImageData(pixels, 0, 0);
  return pngWithNote(await new Promise((done) => canvas.toBlob(done, "image/png")), text);
}
