// The steps of a sitting, a take and a phone's photo. Each ends early at its signal.
"use strict";

const COUNTDOWN = 3, PHONE_COUNTDOWN = 10, PHONE_HOLD = 5;  // seconds
const SITTING = 4700;  // ms at most, from its first frame to its last
const UNSETTLED_REMARK = "You moved, or the camera was too slow to follow the light. Close other programs, and try again.";
const CANCELS = "Space or a click cancels";

let step = null;  // the one that is running: its `controller`, and a promise that it is `done`

const interrupt = () => step?.controller.abort();

function setQuiet(quiet) {
  document.activeElement.blur();
  document.body.classList.toggle("quiet", quiet);
  for (const aside of $$(".aside")) aside.inert = quiet;
}

// Runs a step with only the pattern showing. Until it has saved, no control takes a key or a click.
function run(action) {
  if (step) return;
  const controller = new AbortController();
  fillScreen();
  hint("");
  setQuiet(true);
  const done = action(controller.signal)
    .catch((error) => hint(error === controller.signal.reason ? "Cancelled." : `That failed: ${error.message}. Try again.`))
    .then(() => controller.abort())  // whatever it has left running
    .then(releaseExposure)
    .then(() => {
      step = null;
      cue("");
      light(COLOURS);
      setQuiet(false);
    });
  step = { controller, done };
}

async function countdown(seconds, signal, what) {
  for (let left = seconds; left > 0; left--) {
    cue(left, what ? `${what}. ${CANCELS}` : CANCELS, "counting");
    await sleep(1000, signal);
  }
  cue("Hold still");
}

// Whether the exposure is held.
async function getReady(forTake, signal, what) {
  const held = sleep(forTake ? SETTLE : QUICK_FADE + SETTLE, signal).then(() => holdExposure(forTake, signal));
  const [locked] = await Promise.all([held, countdown(COUNTDOWN, signal, what)]);
  return locked;
}

// A picture under each white patch, and one under none. What one saves of its time, the next may use.
async function picturesInTurn(signal) {
  const lights = [...WHITES.map((patch) => [patch]), []], end = performance.now() + SITTING, pictures = [];
  let before = null;
  for (const [i, patches] of lights.entries()) {
    const now = performance.now(), later = lights.length - 1 - i;
    const deadline = now + (end - now - later * QUICK_FADE) / (later + 1);
    const { frames, last, unsettled } = await settledFrames(before, deadline, signal);
    light(lights[i + 1] ?? [], QUICK_FADE);
    const faded = sleep(later ? QUICK_FADE : 0);
    pictures.push({ ...averaged(frames), patches, unsettled });
    await unlessAborted(faded, signal);
    before = last;
  }
  return pictures;
}

// From the countdown, during which the sitter is told `what` to do, to the file and a remark on it.
async function sit(what, signal) {
  light([WHITES[0]], QUICK_FADE);
  const locked = await getReady(false, signal, what), pictures = await picturesInTurn(signal), files = {};
  cue("Saving");
  for (const [i, { mean, count, patches }] of pictures.entries()) {
    if (patches.length) files[`${i + 1}.png`] = pngWithNote(await png(mean), note(patches, { frames: count, locked }));
    else files["dark.png"] = await png(mean);
  }
  return { file: await zip(files), remark: pictures.some(({ unsettled }) => unsettled) ? UNSETTLED_REMARK : "" };
}

async function takeSitting(signal) {
  await saveSitting(await sit("Look at the camera", signal));
}

// Both are saved or neither, as the head is made when the second arrives.
async function takeSides(signal) {
  const { front } = connection, sittings = {};
  for (const side of ["left", "right"]) sittings[side] = await sit(`Turn your nose just past the screen's ${side} edge`, signal);
  for (const [side, sitting] of Object.entries(sittings)) await saveSitting(sitting, side, front);
}

// Whether the take can begin. It cannot if the browser has left full screen for its question.
async function askForSound(signal) {
  const wasFull = document.fullscreenElement;
  cue("Sound?", "Allow the microphone, or refuse it for a silent take", "asking");
  await unlessAborted(openMicrophone(), signal);
  return !wasFull || Boolean(document.fullscreenElement);
}

async function recordTake(signal) {
  if (!takeFormat()) return hint("This browser cannot record. Use Chrome, Edge or Firefox.");
  const wantsSound = $("#sound input").checked, extension = extensionOf(takeFormat());
  let keepMicrophone = false;  // so that the browser need not ask again
  try {
    keepMicrophone = wantsSound && !await askForSound(signal);
    if (keepMicrophone) return hint("Now press Record a take again.");
    const upload = new TakeUpload(extension, videoNote(extension, note(COLOURS, { locked: await getReady(true, signal) })));
    const sound = wantsSound && microphone.track;
    const seconds = await record([camera.track, sound].filter(Boolean), {
      onPiece: (piece) => upload.add(piece),
      onSecond: (second) => cue(`Recording ${second}\u00a0s`, "Space or a click stops", "recording"),
    }, signal);
    cue("Saving");
    await upload.end(seconds, wantsSound && !sound ? "The microphone was refused, or there is none." : "");
  } finally {
    if (!keepMicrophone) microphone.close();
  }
}

async function holdForPhone(signal) {
  await countdown(PHONE_COUNTDOWN, signal);
  await sleep(1000 * PHONE_HOLD, signal);
}
