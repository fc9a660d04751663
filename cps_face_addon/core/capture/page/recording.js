// Recording a take.
"use strict";

// The cheapest to encode first, since a busy computer drops the frames that it has no time for.
// Chromium hands over Matroska as it goes, and MP4, which is Safari's, only at key frames.
const FORMATS = [
  "video/webm;codecs=h264", "video/mp4;codecs=avc1", "video/webm;codecs=vp9", "video/webm", "video/mp4",
];
const SHORTEST_TAKE = 1, LONGEST_TAKE = 60;  // seconds. An encoder needs a moment for its first frames.
const PIECE = 250;  // ms

const takeFormat = () => window.MediaRecorder && FORMATS.find((type) => MediaRecorder.isTypeSupported(type));
const extensionOf = (type) => type.includes("mp4") ? "mp4" : /h264|avc1/.test(type) ? "mkv" : "webm";

// Until the signal. `onPiece` gets the file bit by bit. It returns the seconds by the clock.
async function record(tracks, { onPiece, onSecond }, signal) {
  const recorder = new MediaRecorder(new MediaStream(tracks), { mimeType: takeFormat(), videoBitsPerSecond: 25e6 });
  const stopped = new Promise((done) => { recorder.onstop = done; });
  recorder.ondataavailable = ({ data }) => onPiece(data);
  recorder.start(PIECE);
  const began = performance.now(), seconds = () => (performance.now() - began) / 1000;
  while (recorder.state === "recording" && seconds() < (signal.aborted ? SHORTEST_TAKE : LONGEST_TAKE)) {
    onSecond(Math.floor(seconds()));
    await sleep(50);
  }
  const length = seconds();
  if (recorder.state === "recording") recorder.stop();
  await stopped;
  return length;
}
