"""What the Bokeh server answers: the page, its websocket, its files and the report, all behind one guard."""

import asyncio
import contextlib
import logging
import secrets
import socket
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from bokeh import __version__ as bokeh_version
from bokeh.protocol.exceptions import ProtocolError
from bokeh.server.tornado import BokehTornado
from bokeh.server.views.static_handler import StaticHandler
from bokeh.server.views.ws import WSHandler
from bokeh.settings import settings as bokeh_settings
from bokeh.util.token import generate_jwt_token, generate_session_id
from jinja2 import Environment, FileSystemLoader
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.web import ErrorHandler, RequestHandler, StaticFileHandler

from dashboard.access import Access, Right
from dashboard.commands import LONGEST_NOTE
from dashboard.session import open_session
from dashboard.theme import DARK, THEMES

if TYPE_CHECKING:
    from streaming.live.monitor import Monitor

ASSETS = Path(__file__).with_name("assets")
SESSION_TOKEN_LIFETIME_S = 300
_CLOSED_PAGE_LINGERS_MS = 1000
_LARGEST_REQUEST_BYTES = 1 << 16

_TEMPLATES = Environment(loader=FileSystemLoader(ASSETS), autoescape=True)
# Bokeh compiles its tick formatters with eval and styles its elements inline.
_PAGE_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-eval' 'nonce-{nonce}'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; frame-ancestors 'none'"
)
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"


async def serve(
    monitor: "Monitor",
    access: Access,
    listener: socket.socket,
    on_visit: Callable[[], None],
    stop_asked: Future[None],
) -> None:
    logging.getLogger(WSHandler.__module__).setLevel(logging.ERROR)  # it warns of every page that is closed
    bokeh_settings.perform_document_validation = False  # it slows each page load, and the models never vary
    site = _Site(monitor, access, on_visit)
    site.initialize(IOLoop.current())
    site.start()
    http = HTTPServer(site, max_body_size=_LARGEST_REQUEST_BYTES)
    listener.setblocking(False)
    http.add_socket(listener)
    await asyncio.wrap_future(stop_asked)
    http.stop()
    site.stop()
    # In this order: a page that has lost its websocket asks whether the server is alive, and reloads if it is.
    await http.close_all_connections()
    for websocket in list(site.websockets):
        websocket.drop()


class _Site(BokehTornado):
    def __init__(self, monitor: "Monitor", access: Access, on_visit: Callable[[], None]) -> None:
        super().__init__(
            partial(open_session, monitor),
            secret_key=secrets.token_bytes(32),
            sign_sessions=True,
            check_unused_sessions_milliseconds=_CLOSED_PAGE_LINGERS_MS,
            unused_session_lifetime_milliseconds=_CLOSED_PAGE_LINGERS_MS,
            websocket_max_message_size_bytes=_LARGEST_REQUEST_BYTES,
            log_function=lambda handler: None,  # the access log would hold the tokens
        )
        self.monitor = monitor
        self.on_visit = on_visit
        self.websockets: set[_Websocket] = set()
        self.report: asyncio.Future[str] | None = None
        self._access = access
        session = {"application_context": self.applications["/"], "bokeh_websocket_path": "/ws"}
        # These come before Bokeh's own routes, and the last hides those.
        routes: list[Any] = [
            (r"/(pacer)?", _Page),
            (r"/ws", _Websocket, session),
            (r"/report", _Report),
            (r"/alive", _Alive),
            (r"/assets/(\w+\.(?:js|css))", _Asset, {"path": ASSETS}),
            (r"/static/(js/bokeh[\w-]*\.min\.js)", StaticHandler),
            (r".*", ErrorHandler, {"status_code": 404}),
        ]
        self.add_handlers(r".*", routes)

    def right(self, request: HTTPServerRequest) -> Right | None:
        return self._access.right(request.query_arguments.get("token", [b""])[-1])

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        if not self._access.is_own(request.host, request.headers.get("Origin")):
            reason = "This request names another site. Open the link that cardiosync printed."
        elif self.right(request) is None:
            reason = "This page needs its token. Open the whole link that cardiosync printed when it started."
        else:
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, _Refusal, {"reason": reason})


class _Handler(RequestHandler):
    application: _Site

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("X-Content-Type-Options", "nosniff")

    def say(self, status: int, text: str) -> None:
        self.set_status(status)
        self.finish(_TEMPLATES.get_template("message.html").render(text=text))


class _Refusal(_Handler):
    def initialize(self, reason: str) -> None:
        self._reason = reason

    def prepare(self) -> None:
        self.say(403, self._reason)


class _Alive(_Handler):
    def get(self) -> None:
        self.set_status(204)


class _Asset(StaticFileHandler):
    def set_extra_headers(self, path: str) -> None:
        self.set_header("Cache-Control", "no-cache")

    def get_content_type(self) -> str:
        # Python takes these from the registry on Windows, where they can be wrong.
        return "text/css" if self.path.endswith(".css") else "text/javascript"


class _Page(_Handler):
    """Costs no session: Bokeh makes one when the websocket brings back the signed token."""

    def get(self, screen: str | None) -> None:
        theme = THEMES.get(self.get_query_argument("theme", self.get_cookie("cardiosync-theme", "")), DARK)
        grant = {"right": self.application.right(self.request), "theme": theme.name, "screen": screen or "operator"}
        key = self.application.secret_key
        session_token = generate_jwt_token(
            generate_session_id(key, signed=True), key, True, dict(grant), SESSION_TOKEN_LIFETIME_S
        )
        link = partial(_link, token=self.get_query_argument("token", ""))
        nonce = secrets.token_hex(16)
        self.set_header("Content-Security-Policy", _PAGE_POLICY.format(nonce=nonce))
        page = _TEMPLATES.get_template("page.html").render(
            grant,
            colours=theme.css_variables(),
            session_token=session_token,
            nonce=nonce,
            link=link,
            modules=_module_links(link),
            bokeh_version=bokeh_version,
            longest_note=LONGEST_NOTE,
        )
        self.application.on_visit()
        self.finish(page)


class _Report(_Handler):
    async def get(self) -> None:
        site = self.application
        if not site.monitor.snapshot().ended:
            self.set_header("Refresh", "1")
            self.say(202, "The report appears here once the test has finished.")
            return
        if site.report is None:
            site.report = asyncio.get_running_loop().run_in_executor(None, _write_report, site.monitor)
        try:
            page = await site.report
        except Exception as error:
            site.report = None
            self.say(500, f"The report failed ({error}). `cardiosync analyze --report` makes one from the recording.")
            return
        self.set_header("Content-Security-Policy", _REPORT_POLICY)
        self.finish(page)


class _Websocket(WSHandler):
    application: _Site

    def check_origin(self, origin: str) -> bool:
        return True  # the site's guard has checked it, as for every other route

    def open(self) -> None:
        # A Bokeh message is three small writes, and Nagle's algorithm would hold the last two back for 40 ms.
        self.set_nodelay(True)
        self.application.websockets.add(self)
        # An expired token closes the socket, and the page then reloads to get a new one.
        with contextlib.suppress(ProtocolError):
            super().open()

    def drop(self) -> None:
        """Close without waiting for the browser's answer."""
        if self.ws_connection is not None:
            self.ws_connection.stream.close()  # type: ignore[union-attr]

    def on_close(self) -> None:
        self.application.websockets.discard(self)
        super().on_close()


def _link(path: str, token: str, **query: str) -> str:
    query |= {"token": token} if token else {}
    return f"{path}?{urlencode(query)}" if query else path


def _module_links(link: Callable[[str], str]) -> dict[str, str]:
    """An import map, by which one script's import of another carries the token too."""
    return {path: link(path) for path in _module_paths()}


@cache
def _module_paths() -> list[str]:
    return [f"/assets/{script.name}" for script in sorted(ASSETS.glob("*.js"))]


def _write_report(monitor: "Monitor") -> str:
    from dashboard.report.page import render_report

    return render_report(monitor.result())
