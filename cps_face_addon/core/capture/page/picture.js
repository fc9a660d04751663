// A still picture from the camera's frames, once they show a new light.
"use strict";

const SPAN = 300, FRAME_GAP = 25;  // ms over which frames are averaged, and at least between two
// How far the picture changes within that span, over how far it has since the last light.
const STEADY = 0.08, UNSETTLED = 0.4;

function distance({ data: a }, { data: b }, stride = 1) {
  let sum = 0;
  for (let i = 1; i < a.length; i += 4 * stride) sum += (a[i] - b[i]) ** 2;
  return Math.sqrt(sum);
}

// The same whatever their exposures: the angle between them.
function angle(a, b) {
  const black = { data: new Uint8Array(a.data.length) }, [x, y] = [a, b].map((one) => distance(one, black) + 1);
  return Math.acos(Math.min((x * x + y * y - distance(a, b) ** 2) / (2 * x * y), 1));
}

// Too small to show noise.
const glance = () => grab(48);

// The last span's frames, as soon as they are steady and unlike the glance `before`, or else at the
// `deadline`. So no delay of the camera need be known. An exposure that still creeps does no harm,
// so they count as `unsettled` only if more than that changes.
async function settledFrames(before, deadline, signal) {
  const recent = [];
  let unrest = before ? 1 : 0, isFull = false;
  do {
    await nextFrame(signal, recent.length ? deadline - performance.now() : undefined);
    const time = performance.now();
    if (time - recent.at(-1)?.time < FRAME_GAP) continue;
    recent.push({ time, small: glance(), whole: grab() });
    isFull = time - recent[0].time >= SPAN;
    while (recent.length > 2 && time - recent[1].time >= SPAN) recent.shift();
    const { small } = recent.at(-1);
    if (before) unrest = (distance(small, recent[0].small) + 1) / (distance(small, before) + 1);
  } while (!(isFull && unrest < STEADY) && performance.now() < deadline);
  // A slow camera's oldest frame may be from long before the span.
  const { time, small } = recent.at(-1), frames = recent.filter((one) => time - one.time <= SPAN);
  const unsettled = Boolean(before) && angle(small, frames[0].small) >= UNSETTLED * angle(small, before);
  return { frames: frames.map(({ whole }) => whole), last: small, unsettled };
}

// The mean of the frames, less those in which the sitter has moved or blinked.
function averaged(frames) {
  const apart = frames.map((one) => frames.map((other) => distance(one, other, 53)));
  const usual = apart.map((row) => quantile(row, 0.5)), middle = usual.indexOf(Math.min(...usual));
  const noise = quantile([0, ...apart.slice(1).map((row, i) => row[i])], 0.7);
  const still = frames.filter((_, i) => apart[middle][i] <= Math.SQRT2 * noise);
  const mean = new ImageData(frames[0].width, frames[0].height), sums = new Uint16Array(mean.data.length);
  for (const { data } of still) for (let i = 0; i < data.length; i++) sums[i] += data[i];
  for (let i = 0; i < sums.length; i++) mean.data[i] = sums[i] / still.length;
  return { mean, count: still.length };
}

function png(pixels) {
  const canvas = Object.assign(document.createElement("canvas"), { width: pixels.width, height: pixels.height });
  canvas.getContext("2d", { alpha: false }).putImageData(pixels, 0, 0);
  return new Promise((done) => canvas.toBlob(done, "image/png"));
}
