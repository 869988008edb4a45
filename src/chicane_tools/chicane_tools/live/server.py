"""The live page's web server: on loopback, for the holder of its token, in a thread of its own."""

from __future__ import annotations

import asyncio
import json
import secrets
import socket
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any
from urllib.parse import urlsplit

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application, HTTPError, RequestHandler

from chicane_common.errors import InputError

LOOPBACK = "127.0.0.1"
LOCAL_NAMES = LOOPBACK, "localhost", "::1"
MAX_BODY = 10_000  # bytes

#: Each gives the text of its answer: a page for "", and JSON for the others.
Views = Mapping[str, Callable[[], Future[str]]]
#: Each takes a request's JSON, and raises `InputError` to refuse it.
Actions = Mapping[str, Callable[[Any], None]]


class LiveServer:
    def __init__(self, port: int, views: Views, actions: Actions) -> None:
        """If `port` is taken, any free one is used."""
        try:
            sockets = bind_sockets(port, LOOPBACK, socket.AF_INET)
        except OSError:
            sockets = bind_sockets(0, LOOPBACK, socket.AF_INET)
        token = secrets.token_urlsafe(16)
        self.address = f"http://{LOOPBACK}:{sockets[0].getsockname()[1]}/?token={token}"
        routes = [(r"/(\w*)", _Handler, {"token": token, "views": views, "actions": actions})]
        # Its own log would print the token with each refusal.
        application = Application(routes, log_function=lambda _: None)  # type: ignore[arg-type]
        self._ended: Future[None] = Future()
        self._thread = threading.Thread(
            target=asyncio.run, args=[self._serve(application, sockets)], daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._ended.set_result(None)
        self._thread.join()

    async def _serve(self, application: Application, sockets: list[socket.socket]) -> None:
        server = HTTPServer(application, max_body_size=MAX_BODY)
        server.add_sockets(sockets)
        await asyncio.wrap_future(self._ended)
        server.stop()
        await server.close_all_connections()


class _Handler(RequestHandler):
    def initialize(self, token: str, views: Views, actions: Actions) -> None:
        self._token, self._views, self._actions = token, views, actions

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("Content-Security-Policy", "frame-ancestors 'none'")
        self.set_header("X-Content-Type-Options", "nosniff")

    def prepare(self) -> None:
        """Any port is ours, as `ssh -L` may choose another. Any other host name is a DNS rebinding."""
        host = self.request.host
        is_local = urlsplit(f"//{host}").hostname in LOCAL_NAMES
        if not is_local or self.request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            self._refuse(403, "This page answers only to itself, on this machine.")
        elif not secrets.compare_digest(self.get_query_argument("token", "").encode(), self._token.encode()):
            self._refuse(403, "Open the whole address that chicane printed, with its token.")

    async def get(self, name: str) -> None:
        if name not in self._views:
            raise HTTPError(404)
        self.set_header("Content-Type", "application/json" if name else "text/html; charset=utf-8")
        self.write(await asyncio.wrap_future(self._views[name]()))

    def post(self, name: str) -> None:
        if name not in self._actions:
            raise HTTPError(404)
        try:
            self._actions[name](json.loads(self.request.body or b"{}"))
        except (InputError, ValueError) as error:
            self._refuse(400, str(error))

    def _refuse(self, status: int, reason: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(reason)
