"""Heartbeat, breathing and the slow rhythm, and their n:m locking."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from streaming.segments import Segment
from streaming.settings import Settings
from streaming.traces import Traces


@dataclass(frozen=True)
class Rhythms:
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return {"locking": None}


def find_rhythms(traces: Traces, segments: Sequence[Segment], settings: Settings) -> Rhythms | None:
    """None: the search is not built yet."""
    return None
