// The steps of a picture, a take and a phone's photo. Each ends early at its signal.
"use strict";

const COUNTDOWN = 3, PHONE_COUNTDOWN = 10, PHONE_HOLD = 5;  // seconds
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
      light(true);
      setQuiet(false);
    });
  step = { controller, done };
}

async function countdown(seconds, signal) {
  for (let left = seconds; left > 0; left--) {
    cue(left, CANCELS, "counting");
    await sleep(1000, signal);
  }
  cue("Hold still");
}

// Whether the exposure is held.
async function getReady(forTake, signal) {
  const held = sleep(SETTLE, signal).then(() => holdExposure(forTake, signal));
  const [locked] = await Promise.all([held, countdown(COUNTDOWN, signal)]);
  return locked;
}

async function takePicture(signal) {
  const locked = await getReady(false, signal);
  const { mean, count } = await averaged(signal), text = note({ frames: count, locked });
  let dark = null, remark = count < FRAMES / 2 ? "You moved, so it is noisier than it could be. " : "";
  if ($("#off input").checked && !locked) remark += "The exposure was not held, so it has no lamps-off frame.";
  else if ($("#off input").checked) {
    light(false);
    await sleep(FADE + SETTLE, signal);
    const off = (await averaged(signal)).mean;
    if (findHead(off).highlights < 0.8 * findHead(mean).highlights) dark = await png(off, text);
    else remark += "The lamps-off frame was too bright to use.";
  }
  cue("Saving");
  await savePicture(await png(mean, text), dark, remark.trim());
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
    const upload = new TakeUpload(extension, videoNote(extension, note({ locked: await getReady(true, signal) })));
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
