// Finding the head in the camera's picture, and telling the sitter what to change.
"use strict";

// The lit head's width over the picture's long side, from about 39 cm to 26 cm away.
const WIDTHS = [0.24, 0.36];
const DARK = 0.3;  // of white, for the face's highlights
const MOST_CLIPPED = 0.06;  // of the face
const LEAST_TINT = 0.12;  // the log of red over blue, on one cheek less the other

// In a dark room, the head is the bright thing. Places and sizes are shares of the picture's.
function findHead({ data, width, height }) {
  const level = Float32Array.from({ length: width * height },
    (_, i) => Math.max(data[4 * i], data[4 * i + 1], data[4 * i + 2]) / 255);
  const peak = quantile(level, 0.97);
  let total = 1e-9, x = 0, y = 0;
  level.forEach((value, i) => {
    const weight = Math.max(value - peak / 2, 0);
    total += weight;
    x += weight * (i % width);
    y += weight * Math.floor(i / width);
  });
  [x, y] = [x / total, y / total];

  const spans = [], levels = [], sides = [[1, 1], [1, 1]];
  const [top, bottom] = [Math.max(y - height / 6, 0), Math.min(y + height / 6, height)];
  for (let row = Math.round(top); row < bottom; row++) {
    let span = 0;
    for (let column = 0; column < width; column++) {
      const i = row * width + column, side = sides[Number(column > x)];
      if (level[i] <= 0.35 * peak) continue;
      span++;
      levels.push(level[i]);
      side[0] += data[4 * i];
      side[1] += data[4 * i + 2];
    }
    spans.push(span);
  }
  return {
    x: (x + 0.5) / width,
    y: (y + 0.5) / height,
    width: quantile(spans, 0.5) / Math.max(width, height),
    highlights: levels.length ? quantile(levels, 0.95) : 0,
    clipped: levels.filter((value) => value > 0.98).length / (levels.length + 1),
    tint: Math.abs(Math.log(sides[0][0] / sides[0][1] * sides[1][1] / sides[1][0])),
  };
}

const look = () => findHead(grab(128));

// The first thing to mend, or "".
function faultOf(head, canExpose) {
  if (head.highlights < DARK) return "Too dark. Come closer, or turn the screen up.";
  if (head.tint < LEAST_TINT || head.width > 0.8) return "Too much room light. Darken the room.";
  if (head.width < WIDTHS[0]) return "Come closer.";
  if (head.width > WIDTHS[1]) return "Move back a little.";
  if (Math.abs(head.x - 0.5) > 0.08) return head.x > 0.5 ? "Move to your right." : "Move to your left.";
  if (head.y < 0.33) return "Sit lower, or tilt the screen back.";
  if (head.y > 0.67) return "Sit higher, or tilt the screen towards you.";
  if (head.clipped > MOST_CLIPPED && !canExpose) return "Too bright. Turn the screen down a little.";
  return "";
}

function drawMirror() {
  const canvas = $("#mirror"), context = canvas.getContext("2d");
  const width = canvas.width = 480;
  const height = canvas.height = width * video.videoHeight / video.videoWidth;
  context.setTransform(-1, 0, 0, 1, width, 0);
  context.globalAlpha = 0.7;
  context.drawImage(video, 0, 0, width, height);
  const radius = 0.165 * Math.max(width, height);
  context.ellipse(width / 2, height / 2, radius, 1.4 * radius, 0, 0, 2 * Math.PI);
  Object.assign(context, { strokeStyle: "#fff", lineWidth: 2 }).stroke();
}

// For as long as this track is the camera's.
async function guide(track, canExpose) {
  let last = null, since = 0;
  for (setText($("#guide"), ""); track === camera.track; await sleep(100)) {
    if ($("#guide").inert || !video.videoWidth) continue;
    drawMirror();
    const fault = faultOf(look(), canExpose);  // is shown once it has lasted, so that it can be read
    if (fault !== last) [last, since] = [fault, performance.now()];
    if (performance.now() - since < 600) continue;
    setText($("#guide"), fault || "Good. Press Space.");
    $("#guide").classList.toggle("good", !fault);
  }
}
