"""The series by which one n:m order of one pair is judged by eye."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from streaming.grid import GRID_HZ, Floats
from streaming.rhythms.locking import Locking
from streaming.rhythms.pairs import Cycles, Pair
from streaming.rhythms.phases import Phases, whole_cycles
from streaming.rhythms.plateaus import POINTS_PER_SECOND, PlateauSearch

DISTRIBUTION_BINS = 20


@dataclass(frozen=True)
class PairView:
    cycles: Cycles  # in the order of the pair's name
    slow_cycles: int  # the height of the synchrogram
    times_s: Floats  # once a second, for the next three
    difference: Floats  # in cycles; it resumes after a gap from where it was
    gamma: Floats  # in a moving window as long as the pair's shortest epoch
    ratio: Floats  # of instantaneous frequencies, the first of the pair's name over the second
    distribution: Floats  # density of the difference modulo one cycle; 1 throughout if uniform
    event_times_s: Floats  # of the synchrogram: each cycle of the faster rhythm
    event_phases: Floats  # the slower rhythm's phase at those times, modulo `slow_cycles`


def orders_found(locking: Locking) -> list[Cycles]:
    """The one that held longest in all comes first."""
    totals_s: Counter[Cycles] = Counter()
    for epoch in locking.epochs:
        totals_s[epoch.cycles] += round(epoch.duration_s)
    return [cycles for cycles, _ in totals_s.most_common()]


def view_pair(phases: Phases, locking: Locking, cycles: Cycles | None = None) -> PairView | None:
    """By default at the order that held longest, or else the nearest simple one. None if too little is known."""
    pair = locking.pair
    if locking.locked_percent is None:
        return None
    fast, slow = phases.of(pair.fast), phases.of(pair.slow)
    half = int(pair.shortest_s / 2)
    fast_over_slow = _frequency_hz(fast, half) / _frequency_hz(slow, half)
    cycles = cycles or next(iter(orders_found(locking)), None) or _nearest_order(pair, fast_over_slow)
    order = pair.named_order(cycles)
    sign = 1 if pair.names_fast_first else -1

    search = PlateauSearch(phases, pair)
    difference = sign * search.difference(order, slice(None))
    known = difference[~np.isnan(difference)]
    if not len(known):
        return None
    angles, even = 2 * np.pi * difference, np.full(2 * half + 1, 1 / (2 * half + 1))
    events = np.concatenate(whole_cycles(fast))
    return PairView(
        cycles=cycles,
        slow_cycles=order[1],
        times_s=search.times_s,
        difference=_rejoined(difference),
        gamma=np.hypot(_windowed(np.cos(angles), even), _windowed(np.sin(angles), even)),
        ratio=fast_over_slow**sign,
        distribution=np.histogram(known % 1, DISTRIBUTION_BINS, (0, 1), density=True)[0],
        event_times_s=(phases.first_point + events) / GRID_HZ,
        event_phases=np.interp(events, np.arange(len(slow)), slow) % order[1],
    )


def _frequency_hz(phase: Floats, half_s: int) -> Floats:
    """Once a second: the slope, at its centre, of a parabola fitted to the phase. That is also a fitted line's."""
    lags_s = np.arange(-half_s * POINTS_PER_SECOND, half_s * POINTS_PER_SECOND + 1) / GRID_HZ
    slopes = _windowed(phase, lags_s / np.sum(lags_s**2))[::POINTS_PER_SECOND]
    return np.where(slopes > 0, slopes, np.nan)


def _windowed(series: Floats, weights: Floats) -> Floats:
    """NaN wherever the window is not full."""
    return np.correlate(np.pad(series, len(weights) // 2, constant_values=np.nan), weights, "valid")


def _nearest_order(pair: Pair, fast_over_slow: Floats) -> Cycles:
    known = fast_over_slow[~np.isnan(fast_over_slow)]
    return pair.named_order((max(round(np.median(known)), 1) if len(known) else pair.fast_cycles[0][0], 1))


def _rejoined(difference: Floats) -> Floats:
    """Less the whole cycles by which it starts from zero, or jumps across a gap."""
    known = np.flatnonzero(~np.isnan(difference))
    jumps = np.rint(np.diff(difference[known], prepend=0)) * (np.diff(known, prepend=-2) > 1)
    rejoined = difference.copy()
    rejoined[known] -= np.cumsum(jumps)
    return rejoined
