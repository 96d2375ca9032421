"""What the handlers of every page share: the visitor's right, links that carry the token, pages, JSON and errors."""

import json
import re
import secrets
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from bokeh import __version__ as bokeh_version
from jinja2 import Environment, FileSystemLoader
from tornado.httputil import HTTPServerRequest
from tornado.web import Application, RequestHandler

from dashboard.access import Access, Right
from dashboard.hosted import LiveRun, Pages
from dashboard.theme import DARK, THEMES, Theme
from streaming import InputError

if TYPE_CHECKING:
    from streaming.live.monitor import Monitor

ASSETS = Path(__file__).with_name("assets")
VIEW_ONLY = "This link is view-only: use the operator's link to change anything."

_TEMPLATES = Environment(loader=FileSystemLoader(ASSETS), autoescape=True)
# Bokeh compiles its tick formatters with eval and styles its elements inline.
_PAGE_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-eval' 'nonce-{nonce}'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; frame-ancestors 'none'"
)
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"


class Hosting(Application):
    """What a handler may ask of its server. `live_run()` gives the test that the live page shows at this moment."""

    def __init__(
        self,
        routes: list[Any],
        live_run: Callable[[], LiveRun | None],
        pages: Pages,
        access: Access,
        on_visit: Callable[[], None],
    ) -> None:
        super().__init__(routes, log_function=lambda handler: None)  # the access log would hold the tokens
        self.live_run, self.pages, self.access, self.on_visit = live_run, pages, access, on_visit

    def right(self, request: HTTPServerRequest) -> Right | None:
        return self.access.right(request.query_arguments.get("token", [b""])[-1])


class Handler(RequestHandler):
    """Only a POST may change anything, and only the operator may send one. An `InputError` is answered with 400."""

    application: Hosting

    @property
    def right(self) -> Right | None:
        return self.application.right(self.request)

    @property
    def monitor(self) -> "Monitor | None":
        run = self.application.live_run()
        return run.monitor if run else None

    @property
    def theme(self) -> Theme:
        return THEMES.get(self.get_query_argument("theme", self.get_cookie("cardiosync-theme", "")), DARK)

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("X-Content-Type-Options", "nosniff")

    def prepare(self) -> None:
        if self.request.method not in ("GET", "HEAD") and self.right != "operate":
            self.set_status(403)
            self.send_json({"error": VIEW_ONLY})

    def link(self, path: str, **query: str) -> str:
        if token := self.get_query_argument("token", ""):
            query["token"] = token
        return f"{path}?{urlencode(query)}" if query else path

    def json_body(self) -> dict[str, Any]:
        try:
            body = json.loads(self.request.body)
        except (ValueError, RecursionError):
            body = None
        if not isinstance(body, dict):
            raise InputError("The server did not understand that request: reload the page.")
        return body

    def send_json(self, content: object) -> None:
        self.set_header("Content-Type", "application/json")
        self.finish(json.dumps(content, allow_nan=False))

    def show(self, template: str, **values: object) -> None:
        nonce, start_path = secrets.token_hex(16), self.application.pages.start_path
        self.set_header("Content-Security-Policy", _PAGE_POLICY.format(nonce=nonce))
        page = _TEMPLATES.get_template(template).render(
            values,
            right=self.right,
            theme=self.theme.name,
            colours=self.theme.css_variables(),
            nonce=nonce,
            link=self.link,
            # An import map, by which one script's import of another carries the token too.
            modules={path: self.link(path) for path in _module_paths()},
            needed_modules=_needed_modules,
            bokeh_version=bokeh_version,
            start_link=start_path and self.link(start_path),
        )
        self.application.on_visit()
        self.finish(page)

    def show_report(self, page: str | bytes) -> None:
        self.set_header("Content-Security-Policy", _REPORT_POLICY)
        self.finish(page)

    def say(self, status: int, text: str) -> None:
        self.set_status(status)
        page = _TEMPLATES.get_template("message.html").render(text=text, colours=self.theme.css_variables())
        self.finish(page.encode(errors="replace"))  # a file's name need not be UTF-8

    def write_error(self, status_code: int, **details: Any) -> None:
        error = details["exc_info"][1] if "exc_info" in details else None
        if isinstance(error, InputError):
            status_code, text = 400, str(error)
        elif status_code >= 500:
            text = f"That failed ({error!r}). Try again; the terminal has the details."
        else:
            text = "The server did not understand that request: reload the page."
        if "text/html" in self.request.headers.get("Accept", ""):
            self.say(status_code, text)
        else:
            self.set_status(status_code)
            self.send_json({"error": text})

    def log_exception(
        self, typ: type[BaseException] | None, value: BaseException | None, tb: TracebackType | None
    ) -> None:
        if not isinstance(value, InputError):
            super().log_exception(typ, value, tb)


@cache
def _module_paths() -> list[str]:
    return [f"/assets/{script.name}" for script in sorted(ASSETS.glob("*.js"))]


@cache
def _needed_modules(script: str) -> list[str]:
    """All that a script imports, at any depth, so that the browser can ask for them at once."""
    names = re.findall(r'^import .*"\./(\w+\.js)"$', (ASSETS / script).read_text(encoding="utf-8"), re.MULTILINE)
    return sorted({*(f"/assets/{name}" for name in names), *(each for name in names for each in _needed_modules(name))})
