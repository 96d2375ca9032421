"""Finds the plateaus of every n:m phase difference of a pair, in a record and in time-shifted copies of it."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from acquisition.jit import kernel
from streaming.grid import GRID_HZ, Flags, Floats
from streaming.rhythms.pairs import Cycles, Pair
from streaming.rhythms.phases import Phases

POINTS_PER_SECOND = int(GRID_HZ)
LEAST_REPEATS = 3  # of the pattern that n:m locking repeats every m slow cycles

# In cycles of the phase difference. A plateau needs a level core, and then reaches as far as no slip occurs.
CORE_SD = 0.14
CORE_DRIFT = 0.3
SLIP = 0.6
EDGE = 0.3

START, END, FAST_CYCLES, SLOW_CYCLES = range(4)


class PlateauSearch:
    """Both phases once a second, each averaged over the cycle of the slower rhythm that surrounds that second.

    The average takes out what repeats within a cycle, such as sinus arrhythmia or a lopsided breath. Multiplied by n,
    that ripple would hide a plateau.
    """

    def __init__(self, phases: Phases, pair: Pair) -> None:
        fast, slow = phases.of(pair.fast), phases.of(pair.slow)
        self.times_s = phases.times_s[::POINTS_PER_SECOND]
        self._shortest = int(pair.shortest_s)
        orders = np.array(pair.orders(phases.breath_source))
        self._searched = np.zeros(orders.max(axis=0) + 1, np.bool_)
        self._searched[tuple(orders.T)] = True

        self._from, self._to = _surrounding_cycles(slow)
        self._fast_sums = _running_sums(fast)
        self.slow = self._shifted(_running_sums(slow), 0)
        self.fast = self._shifted(self._fast_sums, 0)

    def difference(self, cycles: Cycles, seconds: slice) -> Floats:
        return cycles[1] * self.fast[seconds] - cycles[0] * self.slow[seconds]

    def plateaus(self) -> NDArray[np.int64]:
        """(count, 4): first and last second, and the fast and slow cycles of the order."""
        return self._plateaus_of(self.fast)

    def score(self, shift_points: int) -> tuple[float, float]:
        """The percentage of known time on plateaus and the longest one, with the fast rhythm shifted round a circle."""
        fast = self._shifted(self._fast_sums, shift_points)
        found = self._plateaus_of(fast)
        lengths_s = found[:, END] - found[:, START]
        known_s = np.count_nonzero(~np.isnan(fast + self.slow))
        return 100 * int(lengths_s.sum()) / max(int(known_s), 1), float(lengths_s.max(initial=0))

    def _shifted(self, sums: tuple[Floats, Floats], shift_points: int) -> Floats:
        means = np.empty(len(self._from))
        _cycle_means(*sums, self._from, self._to, shift_points, means)
        return means

    def _plateaus_of(self, fast: Floats) -> NDArray[np.int64]:
        found = np.empty((len(fast) // self._shortest + 1, 4), np.int64)
        return found[: _search(fast, self.slow, self._searched, self._shortest, found)]


def _surrounding_cycles(phase: Floats) -> tuple[Floats, Floats]:
    """For each second, the fractional grid points half a cycle earlier and later."""
    known = np.flatnonzero(~np.isnan(phase))
    # Where the count falls back across a gap, a running maximum would stand still long after it.
    steps = np.diff(phase[known], prepend=0)
    steps[1:][np.diff(known) > 1] = 1.0
    rising = np.full(len(phase), np.nan)
    rising[known] = np.maximum.accumulate(np.cumsum(steps))
    centres = rising[::POINTS_PER_SECOND]
    earlier, later = (np.interp(centres + half, rising[known], known, np.nan, np.nan) for half in (-0.5, 0.5))
    return earlier, later


def _running_sums(phase: Floats) -> tuple[Floats, Floats]:
    """Of the phase and of its unknown points, over the record followed by itself without a jump."""
    twice = np.concatenate([phase, phase + np.nan_to_num(2 * phase[-1] - phase[-2] - phase[0])])
    unknown = np.isnan(twice)
    return np.cumsum(np.append(0.0, np.where(unknown, 0, twice))), np.cumsum(np.append(0.0, unknown))


@kernel
def _sum_until(sums: Floats, point: float) -> float:
    index = int(point + 0.5)
    return sums[index] + (point + 0.5 - index) * (sums[index + 1] - sums[index])


@kernel
def _cycle_means(sums: Floats, unknown: Floats, starts: Floats, ends: Floats, shift: int, means: Floats) -> None:
    for second in range(len(starts)):
        start, end = starts[second] + shift, ends[second] + shift
        if end > start and unknown[int(end + 0.5) + 1] == unknown[int(start + 0.5)]:
            means[second] = (_sum_until(sums, end) - _sum_until(sums, start)) / (end - start)
        else:
            means[second] = math.nan


@kernel
def _level(fast: Floats, slow: Floats, n: int, m: int, start: int, end: int) -> tuple[float, float]:
    """The mean and SD of the difference from `start` to `end`, both included."""
    origin = m * fast[start] - n * slow[start]
    total = squares = 0.0
    for second in range(start, end + 1):
        away = m * fast[second] - n * slow[second] - origin
        total += away
        squares += away * away
    mean = total / (end + 1 - start)
    return origin + mean, math.sqrt(abs(squares / (end + 1 - start) - mean * mean))


@kernel
def _reach(fast: Floats, slow: Floats, n: int, m: int, level: float, edge: int, step: int, stop: int) -> int:
    """The farthest second from `edge` that is back on the level, with no slip on the way."""
    for second in range(edge + step, stop, step):
        away = abs(m * fast[second] - n * slow[second] - level)
        if not away <= SLIP:
            break
        if away <= EDGE:
            edge = second
    return edge


@kernel
def _search(
    fast: Floats, slow: Floats, searched: Annotated[Flags, 2], shortest: int, found: Annotated[NDArray[np.int64], 2]
) -> int:
    seconds = len(fast)
    count = start = free_from = 0
    while start + shortest < seconds:
        slow_cycles = slow[start + shortest] - slow[start]
        for m in range(1, searched.shape[1] if slow_cycles > 0.5 else 0):
            end = start + max(shortest, int(LEAST_REPEATS * m * shortest / slow_cycles))
            if end >= seconds:
                break
            fast_gain, slow_gain = fast[end] - fast[start], slow[end] - slow[start]
            if not 0 < m * fast_gain < (searched.shape[0] - 0.5) * slow_gain:
                continue
            n = int(m * fast_gain / slow_gain + 0.5)
            if not searched[n, m] or abs(m * fast_gain - n * slow_gain) > CORE_DRIFT:
                continue
            level, spread = _level(fast, slow, n, m, start, end)
            if not spread <= CORE_SD:
                continue
            for _ in range(2):  # the second time about the level of the longer stretch
                start = _reach(fast, slow, n, m, level, start, -1, free_from - 1)
                end = _reach(fast, slow, n, m, level, end, 1, seconds)
                level, spread = _level(fast, slow, n, m, start, end)
            found[count, START], found[count, END] = start, end
            found[count, FAST_CYCLES], found[count, SLOW_CYCLES] = n, m
            count += 1
            start, free_from = end - 1, end
            break
        start += 1
    return count
