// The note that tells the solver how a picture or a take was lit: see docs/formats.md.
"use strict";

const FOCAL_MM = 28;  // a usual webcam's, for a long side of 36 mm. No browser tells the true one.

function note(lit, more) {
  const tall = innerHeight / innerWidth, round = (value) => Number(value.toFixed(4));
  const patches = lit.map((p) => [p.x, p.y * tall, p.width, p.height * tall].map(round));
  const record = { version: 1, patches, focal_mm: FOCAL_MM, ...more };
  return new TextEncoder().encode(`cps-face-screen\0${JSON.stringify(record)}`);
}

const bigEndian = (value) => Uint8Array.of(value >>> 24, value >>> 16, value >>> 8, value);

// As a text chunk, after the signature and the chunk that gives the size.
function pngWithNote(png, text) {
  const chunk = Uint8Array.of(...new TextEncoder().encode("tEXt"), ...text), head = 33;
  return new Blob([png.slice(0, head), bigEndian(text.length), chunk, bigEndian(crc32(chunk)), png.slice(head)]);
}

// For a video's end. Players skip MP4's free box, and Matroska's Void element.
function videoNote(extension, text) {
  const head = extension === "mp4" ? [bigEndian(text.length + 8), "free"]
    : [Uint8Array.of(0xec, 0x40 | text.length >> 8, text.length)];
  return new Blob([...head, text]);
}
