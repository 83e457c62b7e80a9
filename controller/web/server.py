"""The status page's server."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Self

from controller.control.report import Report
from controller.site.site import Site


class StatusPage:
    def __init__(self, site: Site) -> None:
        self.url: str | None = None
        self.problem: str | None = None
        self._site = site
        self._report: Report | None = None
        self._server: ThreadingHTTPServer | None = None

    def __enter__(self) -> Self:
        page, web = self, self._site.web

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                self.send_response(200 if page._report else 503)
                self.end_headers()

        try:
            self._server = ThreadingHTTPServer((web.host, web.port), Handler)
        except OSError as error:
            self.problem = f"The status page cannot listen on {web.host}:{web.port}: {error}"
            return self
        self.url = f"http://{web.host}:{self._server.server_port}/"
        threading.Thread(target=self._server.serve_forever, args=(0.2,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._server:
            self._server.shutdown()
            self._server.server_close()

    def publish(self, report: Report) -> None:
        self._report = report
