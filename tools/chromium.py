"""Drives a real Chromium through its DevTools pipe, for the tests and the tutorial's pictures."""

import base64
import json
import os
import shutil
import subprocess
import time
from itertools import product
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from cps_face_addon.core.base.arrays import Array

PROGRAM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-pipe"
)
ALLOW, REFUSE = "--use-fake-ui-for-media-stream", "--use-fake-ui-for-media-stream=deny"
SIZE = 1280, 720
PATIENCE = 45.0  # seconds
KEYS = {"Space": (32, " "), "Tab": (9, ""), "Enter": (13, "\r"), "Escape": (27, "")}  # code, text


def fake_camera(path: Path, frames: list[Array], rate: int = 15) -> list[str]:
    """The flags for a webcam that plays these 8-bit RGB frames in a loop."""
    height, width = frames[0].shape[:2]
    planes = (cv2.cvtColor(frame, cv2.COLOR_RGB2YUV_I420).tobytes() for frame in frames)
    head = f"YUV4MPEG2 W{width} H{height} F{rate}:1 Ip A1:1 C420jpeg\n".encode()
    path.write_bytes(head + b"".join(b"FRAME\n" + plane for plane in planes))
    return ["--use-fake-device-for-media-stream", f"--use-file-for-fake-video-capture={path}"]


class Chromium:
    """One tab. `faults` has its script's errors, and `requests` every address that it asked for.

    `dialogs` has the kinds of those that it has shown, which are all accepted.
    """

    def __init__(self, profile: Path, *flags: str) -> None:
        assert PROGRAM, "Install Chromium."
        (its_input, own_output), (own_input, its_output) = os.pipe(), os.pipe()
        as_root = ["--no-sandbox"] * (os.geteuid() == 0)
        window = f"--window-size={SIZE[0]},{SIZE[1]}", f"--screen-info={{{SIZE[0]}x{SIZE[1]}}}"
        command = [PROGRAM, *FLAGS.split(), *as_root, *window, f"--user-data-dir={profile}", *flags]
        self._process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", *command],
            stdin=its_input,
            stdout=its_output,
            stderr=subprocess.DEVNULL,
        )
        os.close(its_input)
        os.close(its_output)
        self._pipes, self._heard, self._count = (own_input, own_output), b"", 0
        self.faults: list[Any] = []
        self.requests: list[str] = []
        self.dialogs: list[str] = []
        self._tab: dict[str, str] = {}
        self.new_tab()

    def __enter__(self) -> "Chromium":
        return self

    def __exit__(self, *_: object) -> None:
        for pipe in self._pipes:  # at which it ends
            os.close(pipe)
        try:
            self._process.wait(10)
        finally:
            self._process.kill()

    def new_tab(self) -> None:
        """The old one is closed, and is not asked."""
        self._session: dict[str, str] = {}
        old, self._tab = self._tab, self.send("Target.createTarget", url="about:blank")
        if old:
            self.send("Target.closeTarget", **old)
        self._session = self.send("Target.attachToTarget", flatten=True, **self._tab)
        for domain in ("Runtime", "Network", "Page"):
            self.send(f"{domain}.enable")
        for seen in (self.faults, self.requests, self.dialogs):
            seen.clear()

    def send(self, method: str, **params: Any) -> Any:
        number = self._write(method, params)
        while (answer := self._next()).get("id") != number:
            if answer.get("method") == "Runtime.exceptionThrown":
                self.faults.append(answer["params"])
            elif answer.get("method") == "Network.requestWillBeSent":
                self.requests.append(answer["params"]["request"]["url"])
            elif answer.get("method") == "Page.javascriptDialogOpening":
                self.dialogs.append(answer["params"]["type"])
                self._write("Page.handleJavaScriptDialog", {"accept": True})
        assert "error" not in answer, answer
        return answer["result"]

    def open(self, url: str) -> None:
        self.send("Page.navigate", url=url)
        self.until("location.href != 'about:blank' && document.readyState == 'complete'")

    def before_each_page(self, script: str) -> None:
        self.send("Page.addScriptToEvaluateOnNewDocument", source=script)

    def resize(self, width: int, height: int) -> None:
        size = {"width": width, "height": height}
        self.send("Emulation.setDeviceMetricsOverride", deviceScaleFactor=1, mobile=False, **size)

    def value(self, script: str) -> Any:
        answer = self.send(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def text(self, selector: str) -> str:
        return self.value(f"document.querySelector({json.dumps(selector)}).textContent")

    def until(self, script: str) -> None:
        deadline = time.monotonic() + PATIENCE
        while not self.value(f"Boolean({script})"):
            assert time.monotonic() < deadline, (script, self.value("document.body.innerText"))
            time.sleep(0.1)

    def until_text(self, selector: str, words: str) -> None:
        element = f"document.querySelector({json.dumps(selector)})"
        self.until(f"{element}.textContent.includes({json.dumps(words)})")

    def click(self, selector: str, times: int = 1) -> None:
        """With the mouse, so the element must be in sight."""
        element = f"document.querySelector({json.dumps(selector)})"
        box = self.value(f"{element}.getBoundingClientRect().toJSON()")
        place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for count, kind in product(range(1, times + 1), ("mousePressed", "mouseReleased")):
            self.send(
                "Input.dispatchMouseEvent", type=kind, button="left", clickCount=count, **place
            )

    def press(self, *keys: str) -> None:
        for key, kind in product(keys, ("keyDown", "keyUp")):
            number, text = KEYS[key]
            names = {"code": key, "key": text.strip("\r") or key, "windowsVirtualKeyCode": number}
            self.send("Input.dispatchKeyEvent", type=kind, text=text, **names)

    def screenshot(self) -> Array:
        """8-bit RGB."""
        png = base64.b64decode(self.send("Page.captureScreenshot")["data"])
        return np.asarray(cv2.imdecode(np.frombuffer(png, "u1"), cv2.IMREAD_COLOR))[..., ::-1]

    def _write(self, method: str, params: dict[str, Any]) -> int:
        self._count += 1
        message = {"id": self._count, "method": method, "params": params, **self._session}
        with open(self._pipes[1], "wb", closefd=False) as pipe:
            pipe.write(json.dumps(message).encode() + b"\0")
        return self._count

    def _next(self) -> Any:
        while b"\0" not in self._heard:
            more = os.read(self._pipes[0], 1 << 20)
            assert more, "Chromium has ended."
            self._heard += more
        message, _, self._heard = self._heard.partition(b"\0")
        return json.loads(message)
