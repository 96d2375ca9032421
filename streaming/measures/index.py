"""Index S over a span, from the epochs that the stages have decided."""

import numpy as np

from streaming.grid import GRID_HZ, Flags, grid_slice
from streaming.quality import Quality
from streaming.traces import Traces

LEAST_USABLE_S = 60.0
MOST_IRREGULAR_SHARE = 0.5


def usable_flags(traces: Traces) -> Flags:
    """The points that count towards T. Without a pulse channel, those that count towards HRV."""
    return traces.usable if traces.has_pulse else traces.ecg_quality == Quality.GOOD


def decided_points(traces: Traces, start_s: float, end_s: float) -> slice:
    """The grid points of a span that are final. During a run they end about 40 s before the present."""
    span = grid_slice(start_s, end_s)
    stop = min(span.stop, len(traces.usable if traces.has_pulse else traces.ecg_quality))
    return slice(min(span.start, stop), stop)


def usable_seconds(traces: Traces, points: slice) -> float:
    flags = traces.usable[points] if traces.has_pulse else traces.ecg_quality[points] == Quality.GOOD
    return int(np.count_nonzero(flags)) / GRID_HZ


def mostly_irregular(traces: Traces, points: slice) -> bool:
    quality = traces.ecg_quality[points]
    return bool(np.count_nonzero(quality == Quality.IRREGULAR) > MOST_IRREGULAR_SHARE * len(quality))


def reason_for_no_s(traces: Traces, points: slice) -> str | None:
    if not traces.has_pulse:
        return "No S: there is no pulse channel (finger PPG or pressure)."
    if mostly_irregular(traces, points):
        return "No S: the heart rhythm is irregular for most of the time."
    if (usable_s := usable_seconds(traces, points)) < LEAST_USABLE_S:
        return f"No S: it needs {LEAST_USABLE_S:.0f} s of usable signal, and there are {int(usable_s)} s."
    return None


def index_s(traces: Traces, start_s: float, end_s: float) -> float | None:
    """The percentage of a span's usable time that lies in epochs."""
    points = decided_points(traces, start_s, end_s)
    if reason_for_no_s(traces, points):
        return None
    usable = traces.usable[points]
    return 100 * int(np.count_nonzero(traces.synchronous[points] & usable)) / int(np.count_nonzero(usable))
