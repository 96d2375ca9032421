"""The three rhythms of a running monitor: worked out on request, in the background, once for everyone who asks."""

import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from streaming.rhythms.pacing import Following, following
from streaming.rhythms.pairs import Cycles
from streaming.rhythms.phases import BreathSource, phases_of
from streaming.rhythms.ramp import Ramp, measure_ramp
from streaming.rhythms.summary import SegmentRhythms, describe_segment
from streaming.rhythms.views import PairView, orders_found, view_pair
from streaming.segments import Segment
from streaming.settings import Settings
from streaming.traces import Traces

RECENT_S = 300.0
LONGEST_STRETCH_S = 1800.0
FILTER_MARGIN_S = 60.0  # so that the stretch's ends rest on real signal
REFRESH_S = 3.0
MOST_ORDERS = 8


@dataclass(frozen=True)
class Recent:
    as_of_s: float
    breath_source: BreathSource
    stretch: SegmentRhythms
    views: Mapping[str, Mapping[Cycles, PairView]]  # by pair and order, the order that held longest first
    ramp: Ramp | None  # the stretch's own, or the latest
    following: Following | None  # now, while a pacer runs


def recent_rhythms(traces: Traces, segments: Sequence[Segment], settings: Settings, index: int | None) -> Recent:
    """Of the last five minutes, or of the last half hour of the segment at `index`."""
    now_s = traces.duration_s
    chosen = Segment("", max(now_s - RECENT_S, 0.0), now_s) if index is None else segments[index]
    start_s = max(chosen.start_s, chosen.end_s - LONGEST_STRETCH_S)
    phases = phases_of(traces, segments, max(start_s - FILTER_MARGIN_S, 0), min(chosen.end_s + FILTER_MARGIN_S, now_s))
    stretch = describe_segment(traces, phases, replace(chosen, start_s=start_s, pacing=None), settings)

    views = {}
    for locking in stretch.lockings:
        orders: Sequence[Cycles | None] = orders_found(locking)[:MOST_ORDERS]
        each = (view_pair(phases.between(start_s, chosen.end_s), locking, order) for order in orders or [None])
        views[locking.pair.name] = {view.cycles: view for view in each if view}
    candidates = reversed(segments) if index is None else [chosen]
    ramps = (measure_ramp(traces, segment, phases.breath_source, settings) for segment in candidates)
    last = segments[-1] if segments and segments[-1].end_s >= now_s - 1 else None
    follows = following(traces, last.start_s, last.pacing) if last and last.pacing else None
    return Recent(now_s, phases.breath_source, stretch, views, next(filter(None, ramps), None), follows)


class _Request(NamedTuple):
    traces: Traces
    settings: Settings
    made_at: float
    answer: "Future[Recent]"

    def serves(self, traces: Traces, settings: Settings) -> bool:
        # One process may run several monitors. The latest beats tell whose traces these were.
        count = len(self.traces.beats_s)
        latest = slice(max(count - 8, 0), count)
        same_run = settings is self.settings and np.array_equal(traces.beats_s[latest], self.traces.beats_s[latest])
        unchanged = (traces.duration_s, len(traces.z_rr)) == (self.traces.duration_s, len(self.traces.z_rr))
        return same_run and (unchanged or not self.answer.done() or time.monotonic() - self.made_at < REFRESH_S)


_worker = ThreadPoolExecutor(1, "rhythms")
_requests: dict[int | None, _Request] = {}
_lock = threading.Lock()


def request_recent(
    traces: Traces, segments: Sequence[Segment], settings: Settings, index: int | None
) -> "Future[Recent]":
    """Returns at once. Those who ask for the same stretch within a few seconds get the same future."""
    with _lock:
        if index not in _requests or not _requests[index].serves(traces, settings):
            answer = _worker.submit(recent_rhythms, traces, segments, settings, index)
            _requests[index] = _Request(traces, settings, time.monotonic(), answer)
        return _requests[index].answer
