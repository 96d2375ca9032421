"""Any sampling rate onto the 5 Hz grid, by the samples' own time stamps."""

import math
from typing import Annotated

import numpy as np

from acquisition.jit import Records, kernel
from streaming.grid import GRID_HZ, Floats, points_before
from streaming.table import Table

LEAST_ARRIVED_SHARE = 0.7

# The weighted sum, and the weights that arrived and that were lost, of the open bin and of the next.
_SUMS = np.dtype([(name, "f8") for name in ("total", "arrived", "lost", "next_total", "next_arrived", "next_lost")])


class Decimator:
    """Triangular means over ±0.2 s: no delay, and a double null at every frequency that would alias to 0 Hz.

    A bin is NaN when too few of its samples arrived. Bin k is final with the first sample from (k + 1) / 5 s on.
    """

    def __init__(self) -> None:
        self.bins = Table()
        self._sums = np.zeros(1, _SUMS)

    def feed(self, times_s: Floats, values: Floats) -> None:
        if len(times_s):
            bins = self.bins
            room = int(times_s[-1] * GRID_HZ) + 1 - bins.count
            bins.count = _fill_bins(times_s, values, self._sums, bins.reserve(room), bins.count)

    def finish(self, duration_s: float) -> None:
        end_s = points_before(duration_s) / GRID_HZ
        if self.bins.count < points_before(duration_s):
            self.feed(np.array([end_s + 1e-7]), np.array([np.nan]))


@kernel
def _fill_bins(times_s: Floats, values: Floats, states: Annotated[Records, _SUMS], bins: Floats, count: int) -> int:
    sums = states[0]
    total, arrived, lost = sums.total, sums.arrived, sums.lost
    next_total, next_arrived, next_lost = sums.next_total, sums.next_arrived, sums.next_lost
    for index in range(len(times_s)):
        position = times_s[index] * GRID_HZ
        while position >= count + 1:
            enough = arrived > LEAST_ARRIVED_SHARE * (arrived + lost) and arrived > 1e-6
            bins[count] = total / arrived if enough else math.nan
            count += 1
            total, arrived, lost = next_total, next_arrived, next_lost
            next_total = next_arrived = next_lost = 0.0
        later, value = position - count, values[index]
        if math.isnan(value):
            lost += 1 - later
            next_lost += later
        else:
            total += (1 - later) * value
            arrived += 1 - later
            next_total += later * value
            next_arrived += later
    sums.total, sums.arrived, sums.lost = total, arrived, lost
    sums.next_total, sums.next_arrived, sums.next_lost = next_total, next_arrived, next_lost
    return count
