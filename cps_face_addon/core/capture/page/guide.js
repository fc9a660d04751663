// Finding the head in the camera's picture, and telling the sitter what to change.
"use strict";

// The lit head's width over the picture's long side, from about 39 cm to 26 cm away.
const WIDTHS = [0.24, 0.36];
const DARK = 0.3;  // of white, for the face's highlights
const MOST_CLIPPED = 0.06;  // of the face
const LEAST_TINT = 0.12;  // the log of red over blue, on one cheek less the other
const OVAL = [0.165, 0.231];  // its half width and height, over the picture's long side
const LIT = 0.35;  // of the peak: what is darker is not the head
const LIT_SIDES = 0.15;  // of the picture's outer tenths, from which the room shows

// In a dark room, the head is the bright thing. Its place and width are shares of the picture's.
// In a lit room it is null.
function findHead(level, width, height) {
  const peak = quantile(level, 0.97), outer = level.filter((_, i) => Math.abs((i % width + 0.5) / width - 0.5) > 0.4);
  if (quantile(outer, 1 - LIT_SIDES) > LIT * peak) return null;
  let total = 1e-9, x = 0, y = 0;
  level.forEach((value, i) => {
    const weight = Math.max(value - peak / 2, 0);
    total += weight;
    x += weight * (i % width);
    y += weight * Math.floor(i / width);
  });
  [x, y] = [x / total, y / total];

  const spans = [];
  for (let row = Math.round(Math.max(y - height / 6, 0)); row < Math.min(y + height / 6, height); row++) {
    spans.push(level.subarray(row * width, (row + 1) * width).filter((value) => value > LIT * peak).length);
  }
  return { x: (x + 0.5) / width, y: (y + 0.5) / height, width: quantile(spans, 0.5) / Math.max(width, height) };
}

// The light within the oval, so that a lamp or a wall behind the sitter does not count.
function meter({ data, width, height }, level) {
  const [across, down] = OVAL.map((share) => share * Math.max(width, height));
  const offset = (i) => [(i % width + 0.5 - width / 2) / across, (Math.floor(i / width) + 0.5 - height / 2) / down];
  const inside = [...level.keys()].filter((i) => Math.hypot(...offset(i)) < 1);
  const peak = quantile(inside.map((i) => level[i]), 0.97), lit = inside.filter((i) => level[i] >= LIT * peak);
  const levels = lit.map((i) => level[i]), sides = [[1, 1], [1, 1]];
  for (const i of lit) {
    const side = sides[Number(offset(i)[0] > 0)];
    side[0] += data[4 * i];
    side[1] += data[4 * i + 2];
  }
  return {
    highlights: quantile(levels, 0.95),
    clipped: levels.filter((value) => value > 0.98).length / levels.length,
    tint: Math.abs(Math.log(sides[0][0] / sides[0][1] * sides[1][1] / sides[1][0])),
  };
}

function look() {
  const picture = grab(128), { data, width, height } = picture;
  const level = Float32Array.from({ length: width * height },
    (_, i) => Math.max(data[4 * i], data[4 * i + 1], data[4 * i + 2]) / 255);
  return { ...meter(picture, level), head: findHead(level, width, height) };
}

// The first thing to mend, or "".
function faultOf({ highlights, clipped, tint, head }, canExpose) {
  if (head && Math.abs(head.x - 0.5) > 0.08 && head.width > 0.1) return head.x > 0.5 ? "Move to your right." : "Move to your left.";
  if (highlights < DARK) return "Too dark. Come closer, or turn the screen up.";
  if (head?.width < WIDTHS[0]) return "Come closer.";
  if (head?.width > WIDTHS[1]) return "Move back a little.";
  if (head?.y < 0.33) return "Sit lower, or tilt the screen back.";
  if (head?.y > 0.67) return "Sit higher, or tilt the screen towards you.";
  if (tint < LEAST_TINT) return "Too much room light. Darken the room.";
  if (clipped > MOST_CLIPPED && !canExpose) return "Too bright. Turn the screen down a little.";
  return "";
}

function drawMirror() {
  const canvas = $("#mirror"), context = canvas.getContext("2d");
  const width = canvas.width = 480;
  const height = canvas.height = width * video.videoHeight / video.videoWidth;
  context.setTransform(-1, 0, 0, 1, width, 0);
  context.globalAlpha = 0.7;
  context.drawImage(video, 0, 0, width, height);
  context.ellipse(width / 2, height / 2, ...OVAL.map((share) => share * Math.max(width, height)), 0, 0, 2 * Math.PI);
  Object.assign(context, { strokeStyle: "#fff", lineWidth: 2 }).stroke();
}

// For as long as this track is the camera's.
async function guide(track, canExpose) {
  let last = null, since = 0;
  for (setText($("#guide"), ""); track === camera.track; await sleep(100)) {
    if ($("#guide").inert || !video.videoWidth) continue;
    drawMirror();
    const seen = look(), fault = faultOf(seen, canExpose);  // is shown once it has lasted, so that it can be read
    if (fault !== last) [last, since] = [fault, performance.now()];
    if (performance.now() - since < 600) continue;
    setText($("#guide"), fault || (seen.head ? "Good. Press Space." : "Fill the oval, and press Space."));
    $("#guide").classList.toggle("good", !fault);
  }
}
