// Holding the camera's exposure and white balance, where the browser offers that.
"use strict";

// Exposure times are in 0.1 ms. Windows knows only powers of two of a second, and Chromium rounds
// any other time up to the next, so the search keeps to those. The longest is 1/8 s: more would blur.
const STOPS = Array.from({ length: 11 }, (_, i) => 1e4 * 2 ** (i - 13));
const WELL_EXPOSED = 0.85, BRIGHTEST = 0.93;  // of white, for the face's highlights
const GAMMA = 2.2;  // highlights ~ time ** (1 / GAMMA)
const SETTLE = 700;  // ms for a camera to follow a change of light
const LATENCY = 4;  // frames, before a new exposure shows

const abilities = () => camera.track?.getCapabilities?.() ?? {};
const canHoldExposure = () => Boolean(abilities().exposureMode?.includes("manual") && abilities().exposureTime);
const ask = (wish) => camera.track?.applyConstraints({ advanced: [wish] }).then(() => true, () => false);

// The face's highlights under that time, or NaN if the camera refuses it.
async function expose(time, signal) {
  signal.throwIfAborted();
  if (!await ask({ exposureMode: "manual", exposureTime: time })) return NaN;
  await sleep(200, signal);
  for (let frame = 0; frame < LATENCY; frame++) await nextFrame(signal);
  return look().highlights;
}

// Up while there is room, and then down while it clips, so it cannot oscillate. A driver may report
// a stale time, so the picture decides. It returns the highlights at which it has ended.
async function findExposure(longest, signal) {
  const range = abilities().exposureTime, reported = camera.track.getSettings().exposureTime || 330;
  const times = [...new Set(STOPS.filter((time) => time <= longest).map((time) => clamp(time, range)))];
  let at = Math.max(times.findLastIndex((time) => time <= reported), 0);
  let level = await expose(times[at], signal);
  while (level * 2 ** (1 / GAMMA) <= BRIGHTEST && at < times.length - 1) level = await expose(times[++at], signal);
  while (level > BRIGHTEST && at > 0) level = await expose(times[--at], signal);

  // Other systems have times between the stops. One is tried, and given up if it clips.
  const between = times[at] * (WELL_EXPOSED / level) ** GAMMA;
  if (!(between > 1.25 * times[at] && between < times[at + 1])) return level;
  const finer = await expose(between, signal);
  return finer <= BRIGHTEST ? finer : expose(times[at], signal);
}

// Whether the exposure is now held. For a take, it is no longer than a frame.
async function holdExposure(forTake, signal) {
  const { whiteBalanceMode, colorTemperature } = abilities();
  if (whiteBalanceMode?.includes("manual")) {
    const daylight = colorTemperature && { colorTemperature: clamp(6500, colorTemperature) };
    await ask({ whiteBalanceMode: "manual", ...daylight });
  }
  if (!canHoldExposure()) return false;
  const before = look().highlights, frame = 1e4 / (camera.track.getSettings().frameRate || 30);
  const level = await findExposure(forTake ? frame : Infinity, signal);
  // Left to itself, a camera may brighten a take by slowing it down, so a dimmer take is accepted.
  const least = Math.min(0.7 * Math.min(before, WELL_EXPOSED), forTake ? DARK : 1);
  if (level > least && level <= Math.max(BRIGHTEST, before)) return true;
  await ask({ exposureMode: "continuous" });  // its own gain does better
  await sleep(2 * SETTLE, signal);
  return false;
}

// A webcam keeps these settings for other programs too.
async function releaseExposure() {
  const modes = ["exposureMode", "whiteBalanceMode"].filter((mode) => abilities()[mode]?.includes("continuous"));
  await Promise.all(modes.map((mode) => ask({ [mode]: "continuous" })));
}
