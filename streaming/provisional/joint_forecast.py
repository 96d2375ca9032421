"""Continues the R-R and pulse series past the present, from their own past and that of respiration.

Two linear models predict changes from the last few seconds' changes in all three series. The first learns from the
ragged edge as it looked at the time, and mends it. The second learns from complete data, and steps on from there.
Both are fitted with a short and with a long memory, and the two forecasts are averaged.
"""

import math
from typing import Annotated

import numpy as np

from acquisition.jit import Rows, kernel, vector_kernel
from streaming.grid import GRID_HZ, Floats

SERIES = 3  # R-R, pulse, respiration
STEP_POINTS = 5
LAGS = 8
EDGE_STEPS = 3  # the first model gives the values a step ago, now and a step ahead
FINE_POINTS = 2  # it also sees the change over this shorter time
TRAINING_DELAY_POINTS = 35  # by then a moment and the step after it are complete, and judged for quality
JUDGED_DELAY_POINTS = 15  # a step from this far back is newer than any example, and all but complete
MEMORIES_S = (30.0, 300.0)
RIDGE_POINTS = 25.0  # each weight is pulled to zero as if by this many points of no effect
RIDGE_DOUBLING_LAGS = 5  # and twice as hard this many lags back
LEAST_SCALE_SHARE = 0.1
RESTLESS_LAGS, CALM_SURPRISE = 3, 0.3  # an example's weight is 1 / (CALM_SURPRISE + its relative mean square)
LARGEST_CHANGE = 6.0  # times the usual one: a knocked belt must not fling the forecast about

_INPUTS = SERIES * (LAGS + 1)
_OUTPUTS = SERIES * EDGE_STEPS
_EDGE, _STEP = range(2)
_NEGLIGIBLE = 1e-100  # a dead input's sums would decay to subnormal numbers, which are very slow
_Models = Annotated[Floats, 4]  # a matrix for each memory and model


class JointForecast:
    def __init__(self) -> None:
        models = (len(MEMORIES_S), 2)
        self._moments = np.zeros((*models, _INPUTS + _OUTPUTS, _INPUTS))
        self._weights = np.zeros((*models, _OUTPUTS, _INPUTS))
        self._points = np.zeros(len(MEMORIES_S))
        self._mean_squares = np.zeros(SERIES)  # of a step's change
        self._fitted_squares = np.zeros(SERIES)  # the same, when the weights were fitted
        # Each recent moment's inputs and levels as they were then; NaN if a signal was bad.
        self._edges = np.full((TRAINING_DELAY_POINTS, _INPUTS + SERIES), math.nan)
        self._examples, self._factor = np.zeros((2, _INPUTS + _OUTPUTS)), np.empty((_INPUTS + _OUTPUTS, _INPUTS))

    def learn(self, series: Floats, point: int, is_good: bool) -> None:
        """Call once for each grid point. `series` is (3, points) and ends at it."""
        edge = self._edges[point % TRAINING_DELAY_POINTS]
        _learn(series, is_good, edge, self._mean_squares, self._points, self._moments, self._examples)
        if point % STEP_POINTS == 0:
            self._fitted_squares[:] = self._mean_squares
            _fit(self._moments, self._points, self._fitted_squares, self._weights, self._factor)

    def forget_edges(self) -> None:
        """After a break: what came before it says nothing of what follows."""
        self._edges.fill(math.nan)

    def extend(self, series: Floats, extended: Floats) -> None:
        """Fill `extended`, (2, more points), with the R-R and pulse series and their forecast."""
        knots = np.zeros((2 * SERIES, LAGS + (extended.shape[1] - series.shape[1] + 1) // STEP_POINTS + 3))
        inputs, changes = np.empty(_INPUTS), np.zeros(knots.size // 2)
        _extend(series, self._fitted_squares, self._weights, knots[:SERIES], knots[SERIES:], inputs, changes, extended)

    def step_error(self, series: Floats) -> Floats:
        """For each series, by how much the second model misses a recent step."""
        then, inputs = series.shape[1] - 1 - JUDGED_DELAY_POINTS, np.empty(_INPUTS)
        _read_inputs(series, then, self._fitted_squares, inputs)
        foreseen = (self._weights[:, _STEP, :SERIES] @ inputs).sum(axis=0) / len(MEMORIES_S)
        return series[:, then + STEP_POINTS] - series[:, then] - foreseen

    def step_model(self) -> tuple[Floats, Floats]:
        """The second model's weights, (memories, series, inputs), and the largest change of each series."""
        return self._weights[:, _STEP, :SERIES].copy(), LARGEST_CHANGE * np.sqrt(self._fitted_squares)


@kernel
def _read_inputs(series: Rows, point: int, mean_squares: Floats, inputs: Floats) -> None:
    """For each lag, newest first, the change in each series; then the fine changes."""
    for row in range(SERIES):
        limit = LARGEST_CHANGE * math.sqrt(mean_squares[row])
        for lag in range(LAGS + 1):
            later = point - lag % LAGS * STEP_POINTS
            change = series[row, later] - series[row, later - (STEP_POINTS if lag < LAGS else FINE_POINTS)]
            inputs[lag * SERIES + row] = min(max(change, -limit), limit)


@vector_kernel
def _learn(
    series: Rows, is_good: bool, edge: Floats, mean_squares: Floats, points: Floats, moments: _Models, examples: Rows
) -> None:
    now = series.shape[1] - 1
    then = now - TRAINING_DELAY_POINTS
    if not math.isnan(edge[_INPUTS]):
        for memory in range(len(MEMORIES_S)):
            points[memory] += 1 - points[memory] / (MEMORIES_S[memory] * GRID_HZ)
        surprise = 0.0
        for row in range(SERIES):
            change = examples[_STEP, _INPUTS + row] = series[row, then + STEP_POINTS] - series[row, then]
            mean_squares[row] += (change**2 - mean_squares[row]) / points[-1]
            for step in range(EDGE_STEPS):
                reached = series[row, then + (step - 1) * STEP_POINTS]
                examples[_EDGE, _INPUTS + step * SERIES + row] = reached - edge[_INPUTS + row]
        _read_inputs(series, then, mean_squares, examples[_STEP])
        for column in range(_INPUTS):
            examples[_EDGE, column] = edge[column]
        for row in range(SERIES):
            examples[_STEP, LAGS * SERIES + row] = 0.0  # a forecast has no fine changes
        # Restless moments count for less, or one deep sigh would decide the model for minutes.
        for row in range(SERIES - 1):
            squares = examples[_STEP, _INPUTS + row] ** 2
            for lag in range(RESTLESS_LAGS):
                squares += examples[_STEP, lag * SERIES + row] ** 2
            surprise += squares / (2 * (RESTLESS_LAGS + 1) * mean_squares[row]) if mean_squares[row] else 0.0
        for memory in range(len(MEMORIES_S)):
            kept = 1 - 1 / (MEMORIES_S[memory] * GRID_HZ)
            for model in range(2):
                for row in range(_INPUTS + _OUTPUTS):
                    weighted = examples[model, row] / (CALM_SURPRISE + surprise)
                    for column in range(_INPUTS):
                        moment = kept * moments[memory, model, row, column] + weighted * examples[model, column]
                        moments[memory, model, row, column] = moment if abs(moment) > _NEGLIGIBLE else 0.0
    _read_inputs(series, now, mean_squares, edge)
    for row in range(SERIES):
        edge[_INPUTS + row] = series[row, now] if is_good else math.nan


@vector_kernel
def _fit(moments: _Models, points: Floats, mean_squares: Floats, weights: _Models, factor: Rows) -> None:
    """Ridge regression by Cholesky's method. The outputs ride along as further rows of the factor."""
    for memory in range(len(MEMORIES_S)):
        for model in range(2):
            for row in range(_INPUTS + _OUTPUTS):
                for column in range(min(row + 1, _INPUTS)):
                    rest = moments[memory, model, row, column]
                    if row == column:
                        # The floor keeps weights that were fitted to a quiet input from meeting a loud one.
                        scale = max(rest / max(points[memory], 1.0), LEAST_SCALE_SHARE * mean_squares[row % SERIES])
                        rest += RIDGE_POINTS * (1 + row // SERIES % LAGS / RIDGE_DOUBLING_LAGS) * scale
                    for earlier in range(column):
                        rest -= factor[row, earlier] * factor[column, earlier]
                    # The diagonal is kept as its inverse, which is 0 for an input that is absent or dead.
                    if row == column:
                        factor[row, row] = 1 / math.sqrt(rest) if rest > _NEGLIGIBLE else 0.0
                    else:
                        factor[row, column] = rest * factor[column, column]
            for output in range(_OUTPUTS):
                solution = factor[_INPUTS + output]
                for column in range(_INPUTS - 1, -1, -1):
                    weight = weights[memory, model, output, column] = solution[column] * factor[column, column]
                    for earlier in range(column):
                        solution[earlier] -= weight * factor[column, earlier]


@vector_kernel
def _extend(
    series: Rows,
    mean_squares: Floats,
    weights: _Models,
    knots: Rows,
    mean: Rows,
    inputs: Floats,
    changes: Floats,
    extended: Rows,
) -> None:
    """`knots` takes values a step apart, with the present at LAGS, and `changes` their changes, newest first."""
    now = series.shape[1] - 1
    ahead = knots.shape[1] - LAGS - 1
    _read_inputs(series, now, mean_squares, inputs)
    for memory in range(len(MEMORIES_S)):
        for knot in range(LAGS + ahead + 1):
            step, newest = knot - LAGS + 1, (LAGS + ahead - knot + 1) * SERIES
            for row in range(SERIES):
                change = 0.0
                if step < 0:
                    value = series[row, now + (knot - LAGS) * STEP_POINTS]
                elif step < EDGE_STEPS:
                    for column in range(_INPUTS):
                        change += weights[memory, _EDGE, step * SERIES + row, column] * inputs[column]
                    value = series[row, now] + change
                else:
                    past = changes[newest:]
                    for column in range(LAGS * SERIES):
                        change += weights[memory, _STEP, row, column] * past[column]
                    value = knots[row, knot - 1] + change
                knots[row, knot] = value
                mean[row, knot] += value / len(MEMORIES_S)
                if knot:
                    limit = LARGEST_CHANGE * math.sqrt(mean_squares[row])
                    changes[newest - SERIES + row] = min(max(value - knots[row, knot - 1], -limit), limit)
    for row in range(len(extended)):
        for point in range(now - STEP_POINTS):
            extended[row, point] = series[row, point]
        for point in range(now - STEP_POINTS, extended.shape[1]):
            knot, part = divmod(point - now + LAGS * STEP_POINTS, STEP_POINTS)
            start, end = mean[row, knot], mean[row, knot + 1]
            start_slope, end_slope = (end - mean[row, knot - 1]) / 2, (mean[row, knot + 2] - start) / 2
            extended[row, point] = cubic(start, end, start_slope, end_slope, part / STEP_POINTS)


@kernel
def cubic(start: float, end: float, start_slope: float, end_slope: float, share: float) -> float:
    """Hermite interpolation. Slopes are per whole span."""
    rise = end - start
    bend = (1 - share) * (start_slope - rise) - share * (end_slope - rise)
    return start + share * (rise + (1 - share) * bend)
