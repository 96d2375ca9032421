"""The one small message that a browser gets per tick, in place of a Bokeh property update for each change."""

import base64
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# Parts by name. The browser applies each according to its kind:
#   "#id": words for that element: a record whose keys name its fields, or a list of records for its template
#   "source:name": the packed columns of that ColumnDataSource
#   "range:name": the ends of that Range1d
#   any other: input for the script that asked for that name
Parts = dict[str, Any]


def pack(values: ArrayLike) -> str:
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()


def columns(**arrays: ArrayLike) -> dict[str, str]:
    return {name: pack(values) for name, values in arrays.items()}


class FrameWriter:
    """Numbers one browser's frames, and leaves out the parts that it already has."""

    def __init__(self) -> None:
        self.count = 0
        self._sent: Parts = {}

    def news(self, parts: Mapping[str, Any]) -> Parts:
        return {name: part for name, part in parts.items() if name not in self._sent or self._sent[name] != part}

    def write(self, news: Parts) -> str:
        self.count += 1
        self._sent.update(news)
        return json.dumps({"count": self.count, "parts": news}, separators=(",", ":"))
