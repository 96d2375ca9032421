"""Values that come once a beat, onto the 5 Hz grid by a cubic spline."""

import math

import numpy as np

from acquisition.jit import Rows, kernel
from streaming.columns import KNOT
from streaming.grid import GRID_HZ, Codes, Floats, points_before
from streaming.quality import IntervalKind, Quality
from streaming.table import Table

# A knot's pull on a cubic spline falls to 0.27 with each knot between, so five a side give the whole spline to 0.1 %.
REACH_KNOTS = 5
# No interval closes before the second beat or after the last. Within this time that is no fault: hold the value.
LONGEST_HELD_END_S = 5.0
_GOOD, _NO_BEATS, _IRREGULAR = int(Quality.GOOD), int(Quality.NO_BEATS), int(Quality.IRREGULAR)
_IRREGULAR_KIND = int(IntervalKind.IRREGULAR)


class GridSpline:
    """Interpolates rows of `KNOT`. A row whose value is NaN breaks the series.

    `quality` gives the reason wherever `values` is NaN: the signal's own, if it has one.
    """

    def __init__(self, knots: Table, signal_quality: Table) -> None:
        self.values = Table()
        self.quality = Table(dtype=np.uint8)
        self._knots, self._signal_quality = knots, signal_quality
        self._next_knot = 0
        self._seen_knots = 0
        self._scratch = np.empty((2, 2 * REACH_KNOTS))

    def advance(self) -> None:
        if self._knots.count > self._seen_knots:
            self._run(self._signal_quality.count, final=False)

    def finish(self, duration_s: float) -> None:
        points = points_before(duration_s)
        self._signal_quality.append(np.zeros(max(0, points - self._signal_quality.count), np.uint8))
        self._run(points, final=True)
        last_s, held, kind = 0.0, math.nan, IntervalKind.BROKEN
        if self._knots.count:
            last_s, held, kind = self._knots.rows[-1, [KNOT.time_s, KNOT.value, KNOT.kind]]
        if duration_s - last_s > LONGEST_HELD_END_S:
            held = math.nan
        own = self._signal_quality.rows[self.values.count : points]
        reason = _IRREGULAR if kind == _IRREGULAR_KIND else _NO_BEATS
        self.quality.append(np.where(own == _GOOD, reason, own) if math.isnan(held) else np.zeros_like(own))
        self.values.append(np.full(len(own), held))

    def _run(self, known_points: int, *, final: bool) -> None:
        self._seen_knots = self._knots.count
        values, quality = self.values, self.quality
        room = known_points - values.count
        self._next_knot, done = _interpolate(
            self._knots.rows,
            self._signal_quality.buffer[:known_points],
            final,
            self._next_knot,
            values.reserve(room),
            quality.reserve(room),
            values.count,
            self._scratch,
        )
        values.count = quality.count = done


@kernel
def _interpolate(
    knots: Rows, codes: Codes, final: bool, right: int, values: Floats, quality: Codes, done: int, scratch: Rows
) -> tuple[int, int]:
    """Fill the grid piece by piece, each ending at knot `right`."""
    curvature, pivot = scratch[0], scratch[1]
    while right < len(knots):
        left = max(right - 1, 0)
        reach = math.ceil(knots[right, KNOT.time_s] * GRID_HZ - 1e-6)
        stop = min(reach, len(codes))
        broken = math.isnan(knots[left, KNOT.value]) or math.isnan(knots[right, KNOT.value])
        if broken or (right == 0 and knots[0, KNOT.time_s] > LONGEST_HELD_END_S):
            irregular = knots[left, KNOT.kind] == _IRREGULAR_KIND or knots[right, KNOT.kind] == _IRREGULAR_KIND
            for point in range(done, stop):
                values[point] = math.nan
                quality[point] = codes[point] if codes[point] != _GOOD else _IRREGULAR if irregular else _NO_BEATS
        elif right == 0:
            for point in range(done, stop):
                values[point], quality[point] = knots[0, KNOT.value], _GOOD
        else:
            first, last = left, right
            while first > max(0, right - REACH_KNOTS) and not math.isnan(knots[first - 1, KNOT.value]):
                first -= 1
            while last < min(len(knots) - 1, left + REACH_KNOTS) and not math.isnan(knots[last + 1, KNOT.value]):
                last += 1
            if not final and last == len(knots) - 1 and last < left + REACH_KNOTS:
                break
            _solve_curvature(knots, first, last, curvature, pivot)
            width_s = knots[right, KNOT.time_s] - knots[left, KNOT.time_s]
            for point in range(done, stop):
                after = (point / GRID_HZ - knots[left, KNOT.time_s]) / width_s
                before = 1 - after
                bend = (before**3 - before) * curvature[left - first] + (after**3 - after) * curvature[right - first]
                line = before * knots[left, KNOT.value] + after * knots[right, KNOT.value]
                values[point] = line + bend * width_s**2 / 6
                quality[point] = _GOOD
        done = max(done, stop)
        if stop < reach:
            break
        right += 1
    return right, done


@kernel
def _solve_curvature(knots: Floats, first: int, last: int, curvature: Floats, pivot: Floats) -> None:
    """Second derivatives of the natural spline through knots first to last, by the Thomas algorithm."""
    curvature[0] = pivot[0] = curvature[last - first] = 0.0
    for row in range(1, last - first):
        knot = first + row
        time_s, value = knots[knot, KNOT.time_s], knots[knot, KNOT.value]
        left_s, right_s = time_s - knots[knot - 1, KNOT.time_s], knots[knot + 1, KNOT.time_s] - time_s
        turn = (knots[knot + 1, KNOT.value] - value) / right_s - (value - knots[knot - 1, KNOT.value]) / left_s
        diagonal = 2 * (left_s + right_s) - left_s * pivot[row - 1]
        pivot[row] = right_s / diagonal
        curvature[row] = (6 * turn - left_s * curvature[row - 1]) / diagonal
    for row in range(last - first - 2, 0, -1):
        curvature[row] -= pivot[row] * curvature[row + 1]
