"""Serves the capture page to a browser on this computer, and saves what it sends.

It listens on loopback alone. Every address holds a secret that only the opened page knows, and a
picture must also come from that page's origin. The server names the files, and replaces none.
"""

import json
import secrets
import threading
import time
import webbrowser
from collections import deque
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from itertools import count
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any

from ..base.errors import InputError, SetupError
from ..base.files import replacing

PAGE = Path(__file__).with_name("capture.html")
LAMPS_OFF, TAKES = "lamps-off", "takes"  # subfolders, which a watch does not look into
MOST_BYTES = 400 << 20  # twice a take of a minute
PATIENCE = 20.0  # seconds for which a connection may be silent
_PNG, _WEBM = b"\x89PNG\r\n\x1a\n", b"\x1aE\xdf\xa3"


def usual_folder() -> Path:
    pictures = Path.home() / "Pictures"
    return (pictures if pictures.is_dir() else Path.home()) / "CPS Face"


def lamps_off_frame(photo: Path) -> Path | None:
    path = photo.parent / LAMPS_OFF / photo.name
    return path if path.is_file() else None


class PageServer:
    """It runs from its making until `stop`. Any thread may use it."""

    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the folder {folder}: {error.strerror}. Choose another one."
            ) from error
        try:
            self._server = _Server(self)
        except OSError as error:
            raise SetupError(
                f"The capture page cannot be served: {error.strerror}. Open {PAGE} in a browser "
                "yourself. It then saves to your downloads."
            ) from error
        self.folder, self.secret = folder, secrets.token_urlsafe(16)
        self.host = f"127.0.0.1:{self._server.server_address[1]}"
        self.url = f"http://{self.host}/{self.secret}/"
        self.takes: deque[Path] = deque()  # saved, and not yet used
        self.finished = threading.Event()  # by the page's own button
        self.news = 0, ""
        self._saving = threading.Lock()
        self.thread = threading.Thread(
            target=self._server.serve_forever, args=(0.05,), name="CPS Face page", daemon=True
        )
        self.thread.start()

    def open_in_browser(self) -> None:
        """On a thread, because some browsers return only when they end."""
        threading.Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()

    def tell(self, text: str) -> None:
        """The page shows it."""
        self.news = self.news[0] + 1, text

    def stop(self) -> None:
        self.finished.set()
        self._server.shutdown()
        self._server.server_close()

    def save_photo(self, photo: bytes, dark: bytes) -> str:
        """The lamps-off frame first, so that it is there when the photo is seen."""
        if not (photo.startswith(_PNG) and (dark or _PNG).startswith(_PNG)):
            raise InputError("That is not a PNG picture.")
        with self._saving:
            name = _free_name([self.folder, self.folder / LAMPS_OFF], "png")
            if dark:
                _write(self.folder / LAMPS_OFF / name, dark)
            _write(self.folder / name, photo)
        return f"Saved {name}. The face is being made."

    def save_take(self, video: bytes) -> str:
        if not (video.startswith(_WEBM) or video[4:8] == b"ftyp"):
            raise InputError("That is not a WebM or MP4 video. Record for longer.")
        with self._saving:
            name = _free_name([self.folder / TAKES], "webm" if video.startswith(_WEBM) else "mp4")
            _write(self.folder / TAKES / name, video)
        self.takes.append(self.folder / TAKES / name)
        return f"Saved {name}."


def _free_name(folders: list[Path], extension: str) -> str:
    stamp = time.strftime("face-%Y%m%d-%H%M%S")
    names = (f"{stamp}{f'-{n}' * (n > 1)}.{extension}" for n in count(1))
    return next(name for name in names if not any((at / name).exists() for at in folders))


def _write(path: Path, data: bytes) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {path.parent}: {error.strerror}.") from error
    with replacing(path) as draft:
        draft.write_bytes(data)


class _Server(ThreadingTCPServer):
    """Not an `HTTPServer`, which looks up its own name."""

    daemon_threads = True

    def __init__(self, page: PageServer) -> None:
        self.page = page
        super().__init__(("127.0.0.1", 0), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = PATIENCE

    def do_GET(self) -> None:
        route, (number, text) = self._route(), self.server.page.news
        if route == "":
            self._answer(HTTPStatus.OK, PAGE.read_bytes(), "text/html")
        elif route == "news":
            self._answer(HTTPStatus.OK, json.dumps({"number": number, "text": text}).encode())
        else:
            self._answer(HTTPStatus.NOT_FOUND, b"Open the capture page from CPS Face.")

    def do_POST(self) -> None:
        page, route = self.server.page, self._route()
        is_own = self.headers["Origin"] == f"http://{page.host}" and not page.finished.is_set()
        if not (is_own and route in ("photo", "take", "finish")):
            self._answer(
                HTTPStatus.FORBIDDEN, b"This page is closed. Open a new one from CPS Face."
            )
            return
        try:
            dark, body = self._length("Dark-Length"), self._body()
            if route == "finish":
                page.finished.set()
            said = page.save_photo(body[dark:], body[:dark]) if route == "photo" else ""
            said = page.save_take(body) if route == "take" else said
        except InputError as error:
            self._answer(HTTPStatus.BAD_REQUEST, str(error).encode(errors="replace"))
        else:
            self._answer(HTTPStatus.OK, said.encode())

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:  # the page was closed
            return

    def log_message(self, *_: Any) -> None:
        """The addresses hold the secret."""

    def _route(self) -> str | None:
        """What follows the secret. Another host's name is another site, even on this address."""
        page, (secret, slash, route) = self.server.page, self.path[1:].partition("/")
        known = secrets.compare_digest(secret.encode(), page.secret.encode())
        return route if known and slash and self.headers["Host"] == page.host else None

    def _length(self, header: str) -> int:
        text = self.headers.get(header, "0")
        if not (text.isdecimal() and len(text) < 12 and int(text) <= MOST_BYTES):
            raise InputError("That is too large to take. Record a shorter take.")
        return int(text)

    def _body(self) -> bytes:
        length = self._length("Content-Length")
        if len(body := self.rfile.read(length)) < length:
            raise InputError("The picture was cut short. Take it again.")
        return body

    def _answer(self, status: HTTPStatus, body: bytes, kind: str = "text/plain") -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("X-Frame-Options", "DENY")
        self.end_headers()
        self.wfile.write(body)
