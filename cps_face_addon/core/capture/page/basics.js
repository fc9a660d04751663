// Small things that all the scripts use.
"use strict";

const $ = (selector) => document.querySelector(selector);
const $$ = (selector) => document.querySelectorAll(selector);
const clamp = (value, { min, max }) => Math.min(Math.max(value, min), max);
const quantile = (values, share) =>
  Float32Array.from(values).sort()[Math.floor(share * (values.length - 1))];

// As the promise, but it fails as soon as the signal is aborted.
function unlessAborted(promise, signal) {
  return new Promise((done, fail) => {
    signal?.throwIfAborted();
    signal?.addEventListener("abort", () => fail(signal.reason));
    promise.then(done, fail);
  });
}

const sleep = (ms, signal) => unlessAborted(new Promise((done) => setTimeout(done, ms)), signal);

// Only a change is written, or a screen reader would say it again, and a selection be lost.
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
