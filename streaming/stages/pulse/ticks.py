"""The pulse at 25 Hz: fine enough to judge its shape, and the same whatever the sampling rate."""

import math
from typing import Annotated

import numpy as np

from acquisition.jit import Records, Rows, kernel
from streaming.grid import GRID_HZ, Floats

TICKS_PER_POINT = 5
TICK_HZ = GRID_HZ * TICKS_PER_POINT
MEAN, LOW, HIGH = _COLUMNS = range(3)  # of a tick

_NONE = np.empty((0, len(_COLUMNS)))
# The samples of the open tick so far, and the newest of all samples.
_OPEN_TICK = np.dtype([(name, "f8") for name in ("total", "samples", "low", "high", "last_s", "last")])


class Ticks:
    """Mean, lowest and highest sample of each 40 ms, handed on in whole grid points. NaN where nothing arrived."""

    def __init__(self, rate_hz: float) -> None:
        self._hold_s = 1.5 / rate_hz  # below 25 Hz, a tick without a sample of its own repeats the one before
        self._done = 0
        self._last_s = -math.inf
        self._partial = np.empty((TICKS_PER_POINT, len(_COLUMNS)))
        self._open = tick = np.zeros(1, _OPEN_TICK)
        tick["low"], tick["high"], tick["last_s"], tick["last"] = math.inf, -math.inf, -math.inf, math.nan

    def feed(self, times_s: Floats, values: Floats) -> Floats:
        """(5 × points, 3): the ticks of the grid points that these samples complete."""
        if not len(times_s):
            return _NONE
        self._last_s = times_s.item(-1)
        done, held = self._done, self._done % TICKS_PER_POINT
        most = held + int(self._last_s * TICK_HZ + 1e-6) - done
        if most < TICKS_PER_POINT:
            self._done = _average(times_s, values, self._hold_s, self._open, self._partial, done - held, done)
            return _NONE
        ticks = np.empty((most, len(_COLUMNS)))
        ticks[:held] = self._partial[:held]
        self._done = _average(times_s, values, self._hold_s, self._open, ticks, done - held, done)
        whole = most - most % TICKS_PER_POINT
        self._partial[: most - whole] = ticks[whole:]
        return ticks[:whole]

    def finish(self) -> Floats:
        """The last grid point, which no later sample will complete. Its missing ticks repeat the last sample."""
        if self._last_s < 0:
            return _NONE
        self._hold_s = math.inf
        return self.feed(np.array([(self._done // TICKS_PER_POINT + 1) / GRID_HZ]), np.array([math.nan]))


@kernel
def _average(
    times_s: Floats,
    values: Floats,
    hold_s: float,
    states: Annotated[Records, _OPEN_TICK],
    ticks: Rows,
    first: int,
    done: int,
) -> int:
    tick = states[0]
    total, count, low, high = tick.total, tick.samples, tick.low, tick.high
    last_s, last = tick.last_s, tick.last
    for index in range(len(times_s)):
        time_s, value = times_s[index], values[index]
        while time_s * TICK_HZ + 1e-6 >= done + 1:
            if count == 0:
                total = low = high = last if (done + 1) / TICK_HZ - last_s <= hold_s else math.nan
                count = 1.0
            ticks[done - first, MEAN], ticks[done - first, LOW], ticks[done - first, HIGH] = total / count, low, high
            total, count, low, high = 0.0, 0.0, math.inf, -math.inf
            done += 1
        if abs(value) < math.inf:
            total += value
            count += 1
            low = value if value < low else low
            high = value if value > high else high
        last_s, last = time_s, value
    tick.total, tick.samples, tick.low, tick.high = total, count, low, high
    tick.last_s, tick.last = last_s, last if abs(last) < math.inf else math.nan
    return done
