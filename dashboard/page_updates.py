"""The page's private update protocol. `assets/bokeh_bridge.js` is its other end, and no other file knows its wire form.

Bokeh's own way costs a message, a comparison and a repaint for each changed property, which is too slow for traces at
25 blocks a second. So the main view's plots are built once and never synchronised, and all that changes travels as one
marked frame per tick on Bokeh's websocket. The further tabs are ordinary Bokeh models, and use none of this.

An update is `{"count": N, "parts": {NAME: PART}}`, and holds only the parts that have changed:

| NAME | PART |
|---|---|
| `#id` | words for that element: a record whose keys name its fields, or a list of records for its template |
| `source:name` | the `columns` of that ColumnDataSource |
| `range:name` | the ends of that Range1d |
| any other | input for the script that asks for that name |

The browser answers with its `view` (the tab, null in a hidden page, and the stretch of time that is zoomed into), a
`command`, and now and then the count that it has `seen`. One that stops answering gets nothing more, so no backlog
builds up. An empty update is a heartbeat.

The bridge calls parts of BokehJS that are not public and lists them, as `bokeh_app.py` subclasses the server's
websocket. That is why pyproject.toml holds Bokeh to one minor release: run tests/dashboard before moving it.
"""

import base64
import json
import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Parts = dict[str, Any]

FRAME_MARK = "~"  # no frame of Bokeh's own begins with it
MOST_UNSEEN_UPDATES = 30
_HEARTBEAT_S = 0.4  # the browser takes silence for a dead server
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)


def pack(values: ArrayLike) -> str:
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()


def columns(**arrays: ArrayLike) -> dict[str, str]:
    return {name: pack(values) for name, values in arrays.items()}


class PageUpdates:
    """The server's end for one browser."""

    def __init__(self, on_view: Callable[[Any], None], on_command: Callable[[Any], None]) -> None:
        self._on_view, self._on_command = on_view, on_command
        self._count = self._seen = 0
        self._has_view = False
        self._sent_at_s = -math.inf
        self._known: Parts = {}
        self._news: dict[str, str] = {}

    @property
    def unseen(self) -> int:
        return self._count - self._seen

    @property
    def is_wanted(self) -> bool:
        """The browser has said what it can see, and keeps up."""
        return self._has_view and self.unseen < MOST_UNSEEN_UPDATES

    def receive(self, frame: str) -> None:
        match json.loads(frame.removeprefix(FRAME_MARK)):
            case {"seen": int(count)}:
                self._seen = count
            case {"view": view}:
                self._on_view(view)
                self._has_view = True
            case {"command": command}:
                self._on_command(command)

    def add(self, parts: Mapping[str, Any]) -> None:
        """Encodes at once, so that a part which no browser could read fails here and does not spoil the update."""
        for name, part in parts.items():
            if name not in self._known or self._known[name] != part:
                self._news[name], self._known[name] = _ENCODER.encode(part), part

    def next_frame(self) -> str | None:
        if not self._news and time.monotonic() - self._sent_at_s < _HEARTBEAT_S:
            return None
        self._count += 1
        parts = ",".join(f"{_ENCODER.encode(name)}:{text}" for name, text in self._news.items())
        self._news, self._sent_at_s = {}, time.monotonic()
        return f'{FRAME_MARK}{{"count":{self._count},"parts":{{{parts}}}}}'
