"""Systolic, mean and diastolic pressure of each beat, from the pressure wave alone."""

import math

import numpy as np

from acquisition.jit import kernel
from streaming.grid import Codes, Floats
from streaming.quality import Quality
from streaming.stages.pulse_state import STROKE_TICKS
from streaming.stages.pulse_ticks import HIGH, LOW, MEAN, TICK_HZ, TICKS_PER_POINT
from streaming.table import Table

SHORTEST_BEAT_TICKS, LONGEST_BEAT_TICKS = 7, 63  # 214 and 24 beats a minute
FOOT_TICKS = 5  # the foot lies within this time before the steepest rise
UPSTROKE_SHARE = 0.5  # of the steepest rise nearby; dicrotic waves stay below it
NEARBY_TICKS = 20
LEAST_UPSTROKE_MMHG = 4.0
_KEPT_TICKS = LONGEST_BEAT_TICKS + NEARBY_TICKS
_GOOD = int(Quality.GOOD)


class PressureBeats:
    """Appends a row for each beat, foot to foot, whose signal is good throughout. Its time is the systolic peak's."""

    def __init__(self, quality: Table, pressure: Table) -> None:
        self._quality, self._pressure = quality, pressure
        self._ticks = np.empty((0, 3))
        self._first_tick = 0
        self._searched = 0
        self._foot = -LONGEST_BEAT_TICKS - 1

    def feed(self, ticks: Floats) -> None:
        kept = np.concatenate((self._ticks, ticks))
        first, pressure = self._first_tick, self._pressure
        stop = max(self._searched, min(self._quality.count * TICKS_PER_POINT, first + len(kept) - NEARBY_TICKS))
        rows = pressure.reserve((stop - self._searched) // SHORTEST_BEAT_TICKS + 2)
        self._foot, pressure.count = _find_beats(
            kept, first, self._searched, stop, self._foot, self._quality.buffer, rows, pressure.count
        )
        self._searched, self._first_tick = stop, max(0, stop - _KEPT_TICKS)
        self._ticks = kept[self._first_tick - first :].copy()


@kernel
def _find_beats(
    ticks: Floats, first: int, start: int, stop: int, foot: int, quality: Codes, rows: Floats, count: int
) -> tuple[int, int]:
    foot -= first
    for tick in range(max(start - first, FOOT_TICKS), stop - first):
        stroke = ticks[tick, MEAN] - ticks[tick - STROKE_TICKS, MEAN]
        if not stroke >= LEAST_UPSTROKE_MMHG or not _is_upstroke(ticks, tick, stroke):
            continue
        next_foot = tick
        for earlier in range(tick - FOOT_TICKS, tick):
            if ticks[earlier, MEAN] <= ticks[next_foot, MEAN]:
                next_foot = earlier
        if next_foot - foot < SHORTEST_BEAT_TICKS:
            continue
        if next_foot - foot <= LONGEST_BEAT_TICKS:
            peak, total, is_good = foot, 0.0, True
            for inner in range(foot, next_foot):
                total += ticks[inner, MEAN]
                peak = inner if ticks[inner, HIGH] > ticks[peak, HIGH] else peak
                is_good &= quality[(first + inner) // TICKS_PER_POINT] == _GOOD
            if is_good and not math.isnan(total):
                rows[count, 0], rows[count, 1] = (first + peak + 0.5) / TICK_HZ, ticks[peak, HIGH]
                rows[count, 2], rows[count, 3] = total / (next_foot - foot), min(ticks[foot, LOW], ticks[foot + 1, LOW])
                count += 1
        foot = next_foot
    return foot + first, count


@kernel
def _is_upstroke(ticks: Floats, tick: int, stroke: float) -> bool:
    """The steepest rise of its own beat, and not dwarfed by a neighbour's."""
    for distance in range(1, NEARBY_TICKS + 1):
        share = 1.0 if distance < SHORTEST_BEAT_TICKS else UPSTROKE_SHARE
        for other in (tick + distance, max(tick - distance, STROKE_TICKS)):
            if share * (ticks[other, MEAN] - ticks[other - STROKE_TICKS, MEAN]) > stroke:
                return False
    return True
