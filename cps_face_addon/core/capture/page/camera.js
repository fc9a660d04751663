// The camera and the microphone: choosing, opening and closing them, and reading frames.
"use strict";

// One device. However its calls overlap, at most one stream is on, and none after `close`.
class Device {
  track = null;
  #wanted = null;

  // Whether this call has opened it, as a later one may have taken over.
  async open(constraints) {
    this.close();
    this.#wanted = constraints;
    const [track] = (await navigator.mediaDevices.getUserMedia(constraints)).getTracks();
    if (this.#wanted === constraints) this.track = track;
    else track.stop();
    return this.track === track;
  }

  close() {
    this.track?.stop();
    this.track = this.#wanted = null;
  }
}

const camera = new Device(), microphone = new Device(), video = $("video");

async function listCameras() {
  const devices = await navigator.mediaDevices.enumerateDevices();
  return devices.filter(({ kind, deviceId }) => kind === "videoinput" && deviceId);
}

async function openCamera(deviceId) {
  const which = deviceId ? { deviceId: { exact: deviceId } } : { facingMode: "user" };
  const size = { width: { ideal: 1920 }, height: { ideal: 1080 } };
  if (!await camera.open({ video: { ...size, ...which } })) return false;
  video.srcObject = new MediaStream([camera.track]);
  video.play().catch(() => {});  // which fails if the next camera comes first
  return true;
}

// The browser's own choice, or if another program holds that one, any that starts.
async function openAnyCamera() {
  try {
    return await openCamera();
  } catch (error) {
    for (const { deviceId } of error.name === "NotReadableError" ? await listCameras() : []) {
      const opened = await openCamera(deviceId).catch(() => null);
      if (opened !== null) return opened;
    }
    throw error;
  }
}

// A refusal leaves it closed. The filters are made for calls, and would spoil a performance.
async function openMicrophone() {
  if (microphone.track) return;
  await microphone.open({ audio: { echoCancellation: false, noiseSuppression: false } }).catch(() => {});
}

function cameraTrouble(error) {
  const cure = {
    NotAllowedError: "The camera was refused. Allow it in the browser's address bar, and in the system's privacy settings, and try again.",
    NotFoundError: "No camera was found. Plug in a webcam and try again, or use a phone.",
    NotReadableError: "The camera could not be started. Close other programs that use it, and try again.",
    OverconstrainedError: "That camera is gone. Plug it in again.",
  }[error.name];
  return cure ?? "This browser gives the page no camera. Open it in Chrome, Edge or Firefox, or use a phone.";
}

function grab(width = video.videoWidth) {
  const canvas = document.createElement("canvas");
  canvas.width = width;
  canvas.height = Math.round(width * video.videoHeight / video.videoWidth);
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.imageSmoothingQuality = "medium";
  context.drawImage(video, 0, 0, canvas.width, canvas.height);
  return context.getImageData(0, 0, canvas.width, canvas.height);
}

function nextFrame(signal, patience = 500) {
  if (!video.requestVideoFrameCallback) return sleep(Math.min(70, patience), signal);
  return Promise.race([new Promise((done) => video.requestVideoFrameCallback(done)), sleep(Math.min(500, patience), signal)]);
}
