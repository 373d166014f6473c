"""Serves the page on loopback, and takes commands from that page alone.

Another site can make a browser send a request here, but not with our Origin. One that points its
own name at 127.0.0.1 can, but not with our Host.
"""

import json
import re
import socket
import socketserver
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any

from ...ground.errors import InputError
from .desk import Desk
from .feed import Feed

MOST_CONNECTIONS = 32
MOST_HEAD_BYTES = 32 << 10  # a browser also sends the cookies of everything else on this host
MOST_COMMAND_BYTES = 8 << 10
IDLE_S = 10.0

_HERE = Path(__file__).parent
_FILES = [*(_HERE / "static").iterdir(), _HERE.parent / "report" / "style.css"]
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@contextmanager
def serving(page: str, feed: Feed, desk: Desk) -> Iterator[str]:
    """Gives the page's address."""
    with _Server(page, feed, desk) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.1], daemon=True)
        thread.start()
        try:
            yield f"http://{server.hosts[0]}/"
        finally:
            server.shutdown()
            server.hang_up()


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, page: str, feed: Feed, desk: Desk) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.feed, self.desk = feed, desk
        self.hosts = [f"{name}:{self.server_address[1]}" for name in ("127.0.0.1", "localhost")]
        self.files = {"/": ("text/html", page.encode(errors="replace"))}
        for path in _FILES:
            if path.suffix in _TYPES:
                self.files[f"/{path.name}"] = _TYPES[path.suffix], path.read_bytes()
        self._connections: set[socket.socket] = set()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        self._connections.add(request)
        return len(self._connections) <= MOST_CONNECTIONS

    def shutdown_request(self, request: Any) -> None:
        self._connections.discard(request)
        super().shutdown_request(request)

    def hang_up(self) -> None:
        """Read no more requests. An answer that is under way still goes out."""
        for connection in self._connections.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RD)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a tab that went away is no news
            super().handle_error(request, client_address)


class _Rationed:
    """A connection's input, which ends once a request's head has taken its share."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.read, self.close = file.read, file.close
        self.left = 0

    def readline(self, most: int) -> bytes:
        line: bytes = self._file.readline(min(most, self.left + 1))
        self.left -= len(line)
        if self.left < 0:
            raise ConnectionAbortedError
        return line


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    rfile: Any
    protocol_version = "HTTP/1.1"
    timeout = IDLE_S
    disable_nagle_algorithm = True

    def setup(self) -> None:
        super().setup()
        self.rfile = _Rationed(self.rfile)

    def handle_one_request(self) -> None:
        self.rfile.left = MOST_HEAD_BYTES
        super().handle_one_request()

    def do_GET(self) -> None:
        if "Content-Length" in self.headers or "Transfer-Encoding" in self.headers:
            self.close_connection = True  # a body is not read
        if not self._is_ours(needs_origin=False):
            self._refuse(HTTPStatus.FORBIDDEN, "this answers only its own page")
        elif steps := re.fullmatch(r"/steps\?from=([0-9]{1,12})", self.path):
            self._answer("application/octet-stream", self.server.feed.since(int(steps[1])))
        elif file := self.server.files.get(self.path.partition("?")[0]):
            self._answer(f"{file[0]}; charset=utf-8", file[1])
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "no such page")

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not self._is_ours(needs_origin=True):
            self._refuse(HTTPStatus.FORBIDDEN, "this takes commands only from its own page")
        elif self.path != "/command":
            self._refuse(HTTPStatus.NOT_FOUND, "no such page")
        elif self.headers.get_content_type() != "application/json":
            self._refuse(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "a command is JSON")
        elif not re.fullmatch("[0-9]{1,9}", length) or int(length) > MOST_COMMAND_BYTES:
            limit = f"a command states its length, which is at most {MOST_COMMAND_BYTES:,} bytes"
            self._refuse(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, limit)
        else:
            self._command(self.rfile.read(int(length)))

    def _command(self, body: bytes) -> None:
        try:
            self.server.desk.ask(json.loads(body))
        except InputError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except (ValueError, RecursionError):
            self._refuse(HTTPStatus.BAD_REQUEST, "a command is JSON")
        else:
            self._answer("text/plain", b"")

    def _is_ours(self, *, needs_origin: bool) -> bool:
        hosts, origins = (self.headers.get_all(name, []) for name in ("Host", "Origin"))
        if len(hosts) != 1 or hosts[0] not in self.server.hosts:
            return False
        return origins == [f"http://{hosts[0]}"] or not (origins or needs_origin)

    def _refuse(self, status: HTTPStatus, reason: str) -> None:
        self.close_connection = True  # so that an unread body is never taken for a request
        self._answer("text/plain; charset=utf-8", reason.encode(errors="replace"), status)

    def _answer(self, kind: str, body: bytes, status: HTTPStatus = HTTPStatus.OK) -> None:
        self.send_response_only(status)
        headers = _HEADERS | {"Content-Type": kind, "Content-Length": str(len(body))}
        if self.close_connection:
            headers["Connection"] = "close"
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        pass
