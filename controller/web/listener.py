"""HTTP for reading only, with a bound on the threads, memory and time that clients can take."""

import contextlib
import io
import logging
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

MOST_CLIENTS = 32
MOST_REQUESTS_PER_S = 100
"""The server shares the interpreter with the control cycle, so a flood waits in the kernel."""
LONGEST_HEAD = 32_768
PATIENCE_S = 10

SAFETY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Response:
    body: bytes
    content_type: str
    status: HTTPStatus = HTTPStatus.OK
    headers: Mapping[str, str] = field(default_factory=dict)


def refusal(status: HTTPStatus, message: str, **headers: str) -> Response:
    return Response(f"{message}\n".encode(), "text/plain; charset=utf-8", status, headers)


Application = Callable[[str, str], Response]
"""From the path and the Host header."""


class Listener(socketserver.ThreadingTCPServer):
    """When it is full the oldest client is dropped, so that slow ones cannot lock others out."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, host: str, port: int, application: Application) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.application = application
        self._clients: list[socket.socket] = []
        self._lock = threading.Lock()
        self._faults: set[type[BaseException] | None] = set()
        super().__init__((host, port), _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        time.sleep(1 / MOST_REQUESTS_PER_S)
        with self._lock:
            if len(self._clients) >= MOST_CLIENTS:
                # It stays in the list until its thread ends, which keeps threads bounded too.
                _drop(self._clients[len(self._clients) - MOST_CLIENTS])
            if len(self._clients) >= 2 * MOST_CLIENTS:
                return False
            self._clients.append(request)
        return True

    def shutdown_request(self, request: Any) -> None:
        with self._lock, contextlib.suppress(ValueError):
            self._clients.remove(request)
        super().shutdown_request(request)

    def server_close(self) -> None:
        with self._lock:
            for client in self._clients:
                _drop(client)
        super().server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Each kind of fault is logged once: an open page would repeat it every second."""
        if (kind := sys.exc_info()[0]) not in self._faults:
            self._faults.add(kind)
            log.exception("the status page failed to answer; control goes on")


class _Handler(BaseHTTPRequestHandler):
    server: Listener
    timeout = PATIENCE_S

    def handle(self) -> None:
        with contextlib.suppress(OSError):  # the client has left, or was dropped
            head = self._read_head()
            self.rfile.close()
            self.rfile = io.BytesIO(head)
            self.handle_one_request()

    def _read_head(self) -> bytes:
        """The standard parser would take in 6 MB of headers from each client."""
        head = bytearray()
        while line := self.rfile.readline(LONGEST_HEAD - len(head)):
            head += line
            if line in (b"\r\n", b"\n"):
                return bytes(head)
        if head:
            self.wfile.write(b"HTTP/1.0 400 The request is cut short or too long\r\n\r\n")
        return b""

    def do_GET(self) -> None:
        try:
            response = self.server.application(
                self.path.partition("?")[0], self.headers.get("Host", "")
            )
        except Exception:
            self.server.handle_error(self.request, self.client_address)
            response = refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "A fault; see the service's log.")
        self._send(response)

    def _refuse_change(self) -> None:
        status = HTTPStatus.METHOD_NOT_ALLOWED
        self._send(refusal(status, "The status page is read-only.", Allow="GET, HEAD"))

    do_HEAD = do_GET
    do_POST = do_PUT = do_PATCH = do_DELETE = _refuse_change

    def _send(self, response: Response) -> None:
        self.send_response_only(response.status)
        described = {"Content-Type": response.content_type, "Content-Length": len(response.body)}
        for name, value in {**SAFETY_HEADERS, **described, **response.headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(response.body)

    def version_string(self) -> str:
        return "gridwarden"

    def log_message(self, format: str, *args: Any) -> None:
        """A line a request would wear out the memory card."""


def _drop(client: socket.socket) -> None:
    with contextlib.suppress(OSError):
        client.shutdown(socket.SHUT_RDWR)
