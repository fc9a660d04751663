// A webcam that sees the page's patches on a face: late, noisy, and with automatic exposure.
// `webcam.py` gives it each pose's linear light under the room and under each patch.
"use strict";

window.webcam = {
  poses: [], pose: 0, delay: 300,  // ms
  shift: 0, zoom: 1, brightness: 1, room: 1,  // of the sitter, of the screen and of the room's light
  held: false, wishes: [],  // whether it can hold its exposure, and what it was asked
  shown: [],  // the times, with each patch's opacity
};

navigator.mediaDevices.getUserMedia = ((real) => async (wishes) => {
  if (!wishes.video) return real(wishes);
  const { width, height } = webcam, count = 3 * width * height;
  const [sensor, canvas] = [0, 1].map(() => Object.assign(document.createElement("canvas"), { width, height }));
  const frame = new ImageData(width, height), light = new Float32Array(count);
  const grain = Float32Array.from({ length: 2 * count }, () => 8 * (Math.random() - Math.random()));
  const curve = Float32Array.from({ length: 4096 }, (_, i) => 255 * (1.25 / (1 + 0.25 * (i / 4095) ** -1.3)) ** (1 / 2.2));
  const patches = [...document.querySelectorAll(".patch")];
  const colours = patches.map((patch) => getComputedStyle(patch).backgroundColor.match(/\d+/g).map((value) => value / 255));
  let gain = 0, isAutomatic = true, last = 0;
  frame.data.fill(255);

  function expose() {
    const now = performance.now(), [room, ...lit] = webcam.poses[webcam.pose];
    webcam.shown.push([now, patches.map((patch) => Number(getComputedStyle(patch).opacity))]);
    const [, opacities] = webcam.shown.findLast(([time]) => time <= now - webcam.delay) ?? webcam.shown[0];
    for (let i = 0; i < count; i++) light[i] = webcam.room * room[i];
    lit.forEach((image, patch) => colours[patch].forEach((share, channel) => {
      const power = webcam.brightness * share * opacities[patch] ** 2.2;
      if (power) for (let i = channel; i < count; i += 3) light[i] += power * image[i];
    }));
    const middle = [];
    for (let y = height >> 2; y < 0.75 * height; y += 8) {
      for (let x = Math.round(0.4 * width); x < 0.6 * width; x += 8) middle.push(Math.max(...light.subarray(3 * (y * width + x), 3 * (y * width + x + 1))));
    }
    const wanted = Math.min(0.42 / quantile(middle, 0.95), 3);
    if (isAutomatic) gain += (wanted - gain) * (gain ? 1 - Math.exp((last - now) / 300) : 1);
    const start = Math.floor(Math.random() * count), scale = 4095 * gain;
    for (let i = 0, at = 0; i < count; at += ++i % 3 ? 1 : 2) {
      frame.data[at] = curve[Math.min(scale * light[i], 4095) | 0] + grain[start + i];
    }
    sensor.getContext("2d").putImageData(frame, 0, 0);
    const context = canvas.getContext("2d"), { shift, zoom } = webcam;
    context.fillRect(0, 0, width, height);
    context.drawImage(sensor, shift + width * (1 - zoom) / 2, height * (1 - zoom) / 2, width * zoom, height * zoom);
    last = now;
  }

  const stream = canvas.captureStream(), [track] = stream.getVideoTracks(), modes = ["continuous", "manual"];
  const timer = setInterval(() => track.readyState === "live" ? expose() : clearInterval(timer), 50);
  if (webcam.held) Object.assign(track, {
    getCapabilities: () => ({ exposureMode: modes, whiteBalanceMode: modes, exposureTime: { min: 1, max: 330 } }),
    applyConstraints: async ({ advanced: [wish] }) => {
      webcam.wishes.push(wish);
      if (wish.exposureMode) isAutomatic = wish.exposureMode === "continuous";
    },
  });
  return stream;
})(navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices));
