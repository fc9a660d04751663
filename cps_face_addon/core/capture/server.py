"""Serves the capture page to a browser on this computer, and saves what it sends.

It listens on loopback alone. Every address holds a secret that only the opened page knows, and a
picture must also come from that page's origin. Under the secret, it answers these:

    GET   news/TAB      a stream of events, each with the folder and all the items
    POST  sitting/SIDE  its file. With a side, `Front` names the sitting that it belongs to.
    POST  take/TAB      the piece of a recording that starts at `Offset`, with `More` unless it ends
    POST  finish

A take is written as it is recorded, so a tab that is reloaded or closed leaves what it had.
"""

import json
import os
import secrets
import threading
import webbrowser
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any, Literal

from ..base.errors import InputError, SetupError
from . import saving

PAGE = Path(__file__).with_name("page") / "capture.html"
MOST_BYTES = 400 << 20  # twice a take of a minute
PATIENCE = 20.0  # seconds for which a connection may be silent
HEARTBEAT = 0.2  # seconds between writes to a stream of news, which fail once its tab has gone
LAST_WORDS = 2.0  # seconds, at most, for which stopping waits for such a stream
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_FILES = {"": PAGE} | {path.name: path for path in PAGE.parent.iterdir() if path.suffix in _KINDS}
State = Literal["working", "done", "failed"]


@dataclass(frozen=True)
class Item:
    """A sitting, a photo or a take, as the page shows it."""

    name: str  # of its file
    saved: str = ""  # what was saved, if the page sent it
    text: str = ""  # what was made of it
    state: State = "working"


class PageServer:
    """It runs from its making until `stop`. Any thread may use it."""

    def __init__(self, folder: Path, program: str = "Blender") -> None:
        """The page sends its user back to that `program` at the end."""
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
        self.folder, self.program, self.secret = folder, program, secrets.token_urlsafe(16)
        self.host = f"127.0.0.1:{self._server.server_address[1]}"
        self.url = f"http://{self.host}/{self.secret}/"
        self.takes: deque[Path] = deque()  # saved, and not yet used
        self.finished = threading.Event()  # by the page's own button
        self.stopped = threading.Event()
        # By name, in their order of arrival, so that a late result never passes for the newest.
        self.items: dict[str, Item] = {}
        self.streams: list[threading.Thread] = []  # of news
        self._recordings: dict[str, Path] = {}  # that are under way, by their tab
        self._lock = threading.Lock()
        self.thread = threading.Thread(
            target=self._server.serve_forever, args=(0.05,), name="CPS Face page", daemon=True
        )
        self.thread.start()

    def open_in_browser(self) -> None:
        """On a thread, because some browsers return only when they end."""
        threading.Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()

    def tell(self, text: str, name: str, state: State = "done") -> None:
        """What has become of the picture or take of that name. The page shows it."""
        with self._lock:
            self.items[name] = replace(self.items.get(name, Item(name)), text=text, state=state)

    def stop(self) -> None:
        self.finished.set()
        self._server.shutdown()
        self._server.server_close()
        self.stopped.set()
        for stream in self.streams:  # the program may end next, with its last result unsent
            stream.join(LAST_WORDS)

    def save_sitting(self, data: bytes, side: str = "", front: str = "") -> Item:
        """One that is turned to a `side` belongs to the `front` of that name."""
        with self._lock:
            if side and not (side in saving.SIDES and front in self.items):
                raise InputError("Those sides belong to no sitting. Scan your face first.")
            name = saving.save_sitting(self.folder, data, side, front).name
            text = f"The {'whole head' if side else 'face'} is being made."
            item = self.items[name] = Item(name, f"Saved {name}.", text)
        return item

    def save_piece(self, tab: str, offset: int, piece: bytes) -> None:
        with self._lock:
            path = self._recordings.pop(tab, None)
            if not offset:
                path = saving.begin_take(self.folder, piece)
            elif path:
                saving.extend_take(path, offset, piece)
            else:
                raise InputError("The connection to CPS Face broke during the take.")
            self._recordings[tab] = path

    def end_take(self, tab: str, remark: str = "") -> Item | None:
        """None if that tab is not recording."""
        with self._lock:
            path = self._recordings.pop(tab, None)
        if path is None:
            return None
        item = self.items[path.name] = Item(path.name, saving.describe_take(path) + remark)
        self.takes.append(path)
        return item

    def tab_closed(self, tab: str) -> None:
        try:
            self.end_take(tab, " It ends where the page was left.")
        except InputError:
            self.tell("The page was left as a take began. Nothing was saved.", tab, "failed")


class _Server(ThreadingTCPServer):
    """Not an `HTTPServer`, which looks up its own name."""

    daemon_threads = True
    request_queue_size = 16  # a browser asks for all the page's files at once

    def __init__(self, page: PageServer) -> None:
        self.page = page
        super().__init__(("127.0.0.1", 0), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = PATIENCE

    def do_GET(self) -> None:
        route, tab = self._route()
        if route in _FILES:
            self._answer(HTTPStatus.OK, _FILES[route].read_bytes(), _KINDS[_FILES[route].suffix])
        elif route == "news":
            self._stream_news(tab)
        else:
            self._answer(HTTPStatus.NOT_FOUND, b"Open the capture page from CPS Face.")

    def do_POST(self) -> None:
        page, (route, tab) = self.server.page, self._route()
        is_own = self.headers["Origin"] == f"http://{page.host}" and not page.finished.is_set()
        if not (is_own and route in ("sitting", "take", "finish")):
            self._answer(
                HTTPStatus.FORBIDDEN, b"This page is closed. Open a new one from CPS Face."
            )
            return
        try:
            body, item = self._body(), None
            if route == "finish":
                page.finished.set()
            elif route == "sitting":
                item = page.save_sitting(body, tab, self.headers.get("Front", ""))
            else:
                page.save_piece(tab, self._length("Offset"), body)
                item = None if "More" in self.headers else page.end_take(tab)
        except InputError as error:
            self._answer(HTTPStatus.BAD_REQUEST, str(error).encode(errors="replace"))
        else:
            self._answer(HTTPStatus.OK, json.dumps(item, default=vars).encode(), "application/json")

    def handle(self) -> None:
        with suppress(ConnectionError):  # the page was closed
            super().handle()

    def log_message(self, *_: Any) -> None:
        """The addresses hold the secret."""

    def _stream_news(self, tab: str) -> None:
        """Either end learns from this connection that the other has gone."""
        page, sent, is_last = self.server.page, "", False
        page.streams.append(threading.current_thread())
        about = {"folder": os.path.abspath(page.folder), "program": page.program}
        try:
            self._answer(HTTPStatus.OK, None, "text/event-stream")
            while not is_last:
                is_last = page.stopped.wait(HEARTBEAT if sent else 0)
                news = json.dumps(about | {"items": list(page.items.values())}, default=vars)
                self.wfile.write(b":\n\n" if news == sent else f"data: {news}\n\n".encode())
                sent = news
        except ConnectionError:
            page.tab_closed(tab)

    def _route(self) -> tuple[str | None, str]:
        """What follows the secret. Another host's name is another site, even on this address."""
        page, (secret, slash, rest) = self.server.page, self.path[1:].partition("/")
        known = secrets.compare_digest(secret.encode(), page.secret.encode())
        route, _, tab = rest.partition("/")
        return route if known and slash and self.headers["Host"] == page.host else None, tab

    def _length(self, header: str) -> int:
        text = self.headers.get(header, "0")
        if not (text.isdecimal() and len(text) < 12 and int(text) <= MOST_BYTES):
            raise InputError("That is too large to take. Record a shorter take.")
        return int(text)

    def _body(self) -> bytes:
        length = self._length("Content-Length")
        if len(body := self.rfile.read(length)) < length:
            raise InputError("The sitting was cut short. Take it again.")
        return body

    def _answer(self, status: HTTPStatus, body: bytes | None, kind: str = "text/plain") -> None:
        """With no `body`, the answer lasts until the connection is closed."""
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        if body is not None:
            self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("X-Frame-Options", "DENY")
        self.end_headers()
        self.wfile.write(body or b"")
