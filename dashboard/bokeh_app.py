"""The Bokeh server behind the page's websocket. Only requests that have passed the site's guard reach it."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable
from typing import Any

from bokeh.document import Document
from bokeh.protocol.exceptions import ProtocolError
from bokeh.server.tornado import BokehTornado
from bokeh.server.views.ws import WSHandler
from bokeh.settings import settings as bokeh_settings
from bokeh.util.token import get_token_payload
from tornado.ioloop import IOLoop, PeriodicCallback
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from dashboard.browser_session import TICK_S, BrowserSession
from dashboard.hosted import LiveRun
from dashboard.page_updates import FRAME_MARK

_CLOSED_PAGE_LINGERS_MS = 1000
_PAST_RUN_CHECK_MS = 200
_LARGEST_MESSAGE_BYTES = 1 << 16


class BokehApp(BokehTornado):
    """Runs on the current event loop from the start, and opens only sessions that were signed with `key`."""

    def __init__(self, live_run: Callable[[], LiveRun | None], key: bytes) -> None:
        self._live_run = live_run
        super().__init__(
            self._open_session,
            secret_key=key,
            sign_sessions=True,
            check_unused_sessions_milliseconds=_CLOSED_PAGE_LINGERS_MS,
            unused_session_lifetime_milliseconds=_CLOSED_PAGE_LINGERS_MS,
            websocket_max_message_size_bytes=_LARGEST_MESSAGE_BYTES,
            log_function=lambda handler: None,  # the access log would hold the tokens
        )
        logging.getLogger(WSHandler.__module__).setLevel(logging.ERROR)  # it warns of every page that is closed
        bokeh_settings.perform_document_validation = False  # it slows each page load, and the models never vary
        self.websockets: set[_Websocket] = set()
        self.browser_sessions: dict[str, BrowserSession] = {}  # by the id of Bokeh's session
        session = {"application_context": self.applications["/"], "bokeh_websocket_path": "/ws"}
        routes: list[Any] = [(r"/ws", _Websocket, session)]
        self.add_handlers(r".*", routes)
        self.initialize(IOLoop.current())
        self.start()
        self._past_run_check = PeriodicCallback(self._drop_pages_of_past_runs, _PAST_RUN_CHECK_MS)
        self._past_run_check.start()

    def close(self) -> None:
        """Drops every page without waiting for its answer."""
        self._past_run_check.stop()
        self.stop()
        for websocket in list(self.websockets):
            websocket.drop()

    def _open_session(self, document: Document) -> None:
        context: Any = document.session_context
        grant = context.token_payload
        if (run := self._live_run()) and run.key == grant["run"]:
            self.browser_sessions[context.id] = BrowserSession(run.monitor, grant, document)
            document.on_session_destroyed(self._forget_session)

    def _forget_session(self, context: Any) -> None:
        self.browser_sessions.pop(context.id, None)

    def _drop_pages_of_past_runs(self) -> None:
        run = self._live_run()
        for websocket in list(self.websockets):
            if run is None or websocket.run_key != run.key:
                websocket.drop()


class _Websocket(WSHandler):
    application: BokehApp
    run_key: str | None = None
    _ticks: "asyncio.Task[None] | None" = None

    def check_origin(self, origin: str) -> bool:
        return True  # the site's guard has checked it, as for every other route

    def open(self) -> None:
        # A Bokeh message is three small writes, and Nagle's algorithm would hold the last two back for 40 ms.
        self.set_nodelay(True)
        self.application.websockets.add(self)
        # An expired token closes the socket, and the page then reloads to get a new one.
        with contextlib.suppress(ProtocolError):
            super().open()
            self.run_key = get_token_payload(self._token or "").get("run")

    async def on_message(self, fragment: str | bytes) -> None:
        if not (isinstance(fragment, str) and fragment.startswith(FRAME_MARK)):
            await super().on_message(fragment)
        elif self.connection and (session := self.application.browser_sessions.get(self.connection.session.id)):
            session.updates.receive(fragment)
            if self._ticks is None:
                self._ticks = asyncio.create_task(self._keep_ticking(session, self.connection))

    async def _keep_ticking(self, session: BrowserSession, connection: Any) -> None:
        with contextlib.suppress(WebSocketClosedError):
            while True:
                due_s = time.monotonic() + TICK_S
                if session.changes_models:
                    with session.failures.contained("whole page"):  # Bokeh sends the models' changes in here
                        await connection.session.with_document_locked(session.tick)
                else:
                    session.tick()
                if frame := session.next_frame():
                    await WebSocketHandler.write_message(self, frame)  # Bokeh's lock is for its messages of many frames
                await asyncio.sleep(max(due_s - time.monotonic(), TICK_S / 10))

    def drop(self) -> None:
        if self.ws_connection is not None:
            self.ws_connection.stream.close()  # type: ignore[union-attr]

    def on_close(self) -> None:
        if self._ticks is not None:
            self._ticks.cancel()
        self.application.websockets.discard(self)
        super().on_close()
