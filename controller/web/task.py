"""Serves the live page."""

import errno
import logging
import threading
from functools import cached_property
from typing import TYPE_CHECKING

from controller.service.tasks.base import BackgroundTask
from controller.site.services import USUAL_PORT, secret
from devices.errors import InputError

if TYPE_CHECKING:
    from controller.web.live import LivePage
    from controller.web.server import PageServer

_log = logging.getLogger(__name__)
_SHORTEST_TOKEN = 12


class WebTask(BackgroundTask):
    name = "web"

    def applies(self) -> bool:
        return self.site.web.enabled

    def prepare(self) -> None:
        settings = self.site.web
        token = secret(settings.token_env)
        if token is not None and len(token) < _SHORTEST_TOKEN:
            raise InputError(
                f"the token in {settings.token_env} needs {_SHORTEST_TOKEN} characters"
            )
        try:
            self._server = self._listen(settings.port or USUAL_PORT, token)
        except OSError as error:
            if settings.port or error.errno != errno.EADDRINUSE:
                address = f"{settings.host}:{settings.port or USUAL_PORT}"
                mend = "change web.host or web.port"
                raise InputError(
                    f"the page cannot be served at {address}: {error}; {mend}"
                ) from None
            self._server = self._listen(0, token)
        self.url = self._server.url
        _log.info("The web page is at %s", self.url)

    def run(self, stop: threading.Event) -> None:
        self._server.timeout = 0.2
        while not stop.is_set():
            self._server.handle_request()
        self._server.server_close()

    def _listen(self, port: int, token: str | None) -> "PageServer":
        from controller.web.server import PageServer

        return PageServer((self.site.web.host, port), token, self._html, self.service.stalled)

    def _html(self) -> str:
        return self._page.html()

    @cached_property
    def _page(self) -> "LivePage":
        """Only once somebody looks, so that an unwatched box does not hold it in memory."""
        from controller.web.live import LivePage

        return LivePage(self.service)
