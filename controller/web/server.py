"""Serves the page, its files and `/healthz`. Nothing here can change the site."""

import base64
import gzip
import hashlib
import hmac
import logging
import socket
import socketserver
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import urlsplit

from controller.site.services import is_loopback
from controller.web.render import STATIC_TYPES, static_text

_log = logging.getLogger(__name__)
_MOST_CLIENTS = 32
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "private, no-cache",
}


class PageServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = _MOST_CLIENTS

    def __init__(
        self,
        address: tuple[str, int],
        token: str | None,
        page: Callable[[], str],
        stalled: Callable[[], str | None],
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self.token, self.page, self.stalled = token, page, stalled
        # Clients must not be able to take the threads and files that the controller needs.
        self._places = threading.Semaphore(_MOST_CLIENTS)
        super().__init__(address, _Handler)

    @property
    def url(self) -> str:
        host, port = str(self.server_address[0]), self.server_address[1]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._places.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            with suppress(OSError):  # The client has gone.
                super().finish_request(request, client_address)
        finally:
            self._places.release()


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 10

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/healthz":
            reason = self.server.stalled()
            status = HTTPStatus.SERVICE_UNAVAILABLE if reason else HTTPStatus.OK
            self._send_text(status, f"stalled: {reason}" if reason else "ok")
        elif self.server.token and not self._has_token(self.server.token):
            challenge = {"WWW-Authenticate": 'Basic realm="Hubkeeper", charset="UTF-8"'}
            self._send_text(HTTPStatus.UNAUTHORIZED, "Give the token as the password.", challenge)
        elif not self.server.token and not self._is_for_loopback():
            self._send_text(HTTPStatus.FORBIDDEN, "Under this name the page needs web.token_env.")
        elif path == "/":
            self._send_page()
        elif (name := path.removeprefix("/static/")) in STATIC_TYPES:
            self._send_file(name)
        else:
            self._send_text(HTTPStatus.NOT_FOUND, "There is no such page.")

    def do_HEAD(self) -> None:
        self.do_GET()

    def version_string(self) -> str:
        return "Hubkeeper"

    def log_message(self, *_: Any) -> None:
        """A page that refreshes every two seconds would drown the log."""

    def _has_token(self, token: str) -> bool:
        scheme, _, text = self.headers.get("Authorization", "").partition(" ")
        given = text.encode("latin-1", "replace")
        if scheme.lower() == "basic":
            with suppress(ValueError):
                given = base64.b64decode(given).partition(b":")[2]
        return hmac.compare_digest(given, token.encode())

    def _is_for_loopback(self) -> bool:
        """Another site could point its own name at this machine, and read the page through it."""
        try:
            return is_loopback(
                urlsplit(f"//{self.headers.get('Host', 'localhost')}").hostname or ""
            )
        except ValueError:
            return False

    def _send_page(self) -> None:
        try:
            content = gzip.compress(self.server.page().encode(), 1)
        except Exception:
            _log.exception("The web page could not be made")
            self._send_text(HTTPStatus.INTERNAL_SERVER_ERROR, "The page failed; the log says why.")
        else:
            self._send_packed(content, "text/html", {})

    def _send_file(self, name: str) -> None:
        content, tag = _packed(name)
        if self.headers.get("If-None-Match") == tag:
            self._send(HTTPStatus.NOT_MODIFIED, b"", {"ETag": tag})
        else:
            self._send_packed(content, STATIC_TYPES[name], {"ETag": tag})

    def _send_packed(self, content: bytes, media_type: str, headers: dict[str, str]) -> None:
        headers |= {"Content-Type": f"{media_type}; charset=utf-8", "Vary": "Accept-Encoding"}
        if "gzip" in self.headers.get("Accept-Encoding", ""):
            self._send(HTTPStatus.OK, content, headers | {"Content-Encoding": "gzip"})
        else:
            self._send(HTTPStatus.OK, gzip.decompress(content), headers)

    def _send_text(self, status: HTTPStatus, text: str, more: dict[str, str] | None = None) -> None:
        headers = {"Content-Type": "text/plain; charset=utf-8"} | (more or {})
        self._send(status, f"{text}\n".encode(), headers)

    def _send(self, status: HTTPStatus, content: bytes, headers: dict[str, str]) -> None:
        self.send_response(status)
        for header in (_HEADERS | headers | {"Content-Length": str(len(content))}).items():
            self.send_header(*header)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)


@cache
def _packed(name: str) -> tuple[bytes, str]:
    content = gzip.compress(static_text(name).encode(), 4, mtime=0)
    return content, f'"{hashlib.sha256(content).hexdigest()[:16]}"'
