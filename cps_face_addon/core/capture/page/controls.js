// The page's three views, its buttons and its keys.
"use strict";

const IS_MAC = navigator.platform.startsWith("Mac");
let byKeyboard = false;  // whether the focus was moved with Tab, rather than left behind by a click

function show(view) {
  for (const main of $$("main")) main.hidden = main.id !== view;
  document.activeElement.blur();
  light(view === "studio" ? COLOURS : []);
  if (view === "studio") fillScreen();
  else if (document.fullscreenElement) document.exitFullscreen();
}

function enterStudio(withWebcam) {
  for (const part of $$(".webcam")) part.hidden = !withWebcam;
  for (const part of $$(".phone")) part.hidden = withWebcam;
  setText($("#shoot"), withWebcam ? "Scan my face" : `Count down from ${PHONE_COUNTDOWN}`);
  setText($("#trouble"), "");
  hint(IS_MAC && withWebcam ? "Turn off Center Stage, Portrait and Studio Light, under the green camera in the menu bar." : "");
  show("studio");
}

// A take that is running is stopped and saved first.
async function leaveStudio(view, trouble = "") {
  interrupt();
  await step?.done;
  camera.close();
  microphone.close();
  setText($("#trouble"), trouble);
  show(view);
}

async function showCameras() {
  const cameras = await listCameras(), own = camera.track?.getSettings().deviceId;
  $("#cameras").replaceChildren(...cameras.map(
    ({ label, deviceId }, i) => new Option(label || `Camera ${i + 1}`, deviceId, false, deviceId === own)));
  $("#cameras").hidden = cameras.length < 2;
}

async function useCamera(opening) {
  if (!await opening) return;
  camera.track.onended = () => leaveStudio("welcome", "The camera has stopped. Plug it in again.");
  enterStudio(true);
  guide(camera.track, canHoldExposure());
  showCameras();
}

$("#webcam").onclick = async () => {
  setText($("#trouble"), "");
  $("#webcam").disabled = true;
  await useCamera(openAnyCamera()).catch((error) => setText($("#trouble"), cameraTrouble(error)));
  $("#webcam").disabled = false;
};
$("#cameras").onchange = async ({ target }) => {
  $("#controls").inert = true;
  await useCamera(openCamera(target.value))
    .catch((error) => useCamera(openAnyCamera()).then(() => hint(cameraTrouble(error))))
    .catch((error) => leaveStudio("welcome", cameraTrouble(error)));
  $("#controls").inert = false;
};
$("#phone").onclick = () => {
  camera.close();  // which the browser may still be asking for
  enterStudio(false);
};
$("#shoot").onclick = () => run(camera.track ? takeSitting : holdForPhone);
$("#sides").onclick = () => run(takeSides);
$("#record").onclick = () => run(recordTake);
$("#back").onclick = $("#again").onclick = () => leaveStudio("welcome");
$("#finish").onclick = () => leaveStudio("end").then(sendFinish);
$("#again").hidden = connection.served;
$(".mac").hidden = !IS_MAC;
navigator.mediaDevices?.addEventListener("devicechange", showCameras);

// A double click counts once, or its second half would land on whatever the first has brought up.
addEventListener("click", (event) => {
  if (event.detail < 2) interrupt();
  else if (event.target.closest("button")) event.stopPropagation();
}, { capture: true });
addEventListener("pointerdown", () => { byKeyboard = false; });

// Space is the shutter, except on a control that was reached with Tab.
addEventListener("keydown", (event) => {
  byKeyboard ||= event.key === "Tab";
  if (event.key === "Escape") interrupt();
  if (event.code !== "Space" || $("#studio").hidden) return;
  if (byKeyboard && event.target.matches("button, input, select")) return;
  event.preventDefault();
  if (event.repeat) return;
  if (step) interrupt();
  else if (!$("#controls").inert) $("#shoot").click();
});

// The lamps have moved, or gone. In full screen, a browser keeps Escape to itself.
document.addEventListener("fullscreenchange", () => {
  if (!document.fullscreenElement && !$("#cue.asking")) interrupt();
});
document.addEventListener("visibilitychange", () => document.hidden && interrupt());
addEventListener("beforeunload", (event) => step && camera.track && event.preventDefault());
addEventListener("pagehide", releaseExposure);
