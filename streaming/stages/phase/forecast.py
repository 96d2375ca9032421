"""Continues a slow series past its end, so that the kernel has something to rest on there."""

import numpy as np

from acquisition.jit import Rows, kernel
from streaming.grid import Floats

# The model's lags are 1 s apart: at 5 Hz the series is so oversampled that it would need five times the order.
STRIDE_POINTS = 5
MOST_LAGS = 16
LEAST_POINTS_PER_LAG = 15
_REST, _FORWARD, _BACKWARD, _PREVIOUS = _SCRATCH_ROWS = range(4)


def forecast(series: Floats, count: int) -> Floats:
    """The next `count` points: the linear trend plus an autoregressive model of the rest, fitted by Burg's method."""
    ahead, weights = np.empty(count), np.zeros(min(MOST_LAGS, len(series) // LEAST_POINTS_PER_LAG))
    _forecast(series, weights, np.zeros((len(_SCRATCH_ROWS), len(series) + count)), ahead)
    return ahead


@kernel
def _forecast(series: Floats, weights: Floats, scratch: Rows, ahead: Floats) -> None:
    length, count = len(series), len(ahead)
    middle = (length - 1) / 2
    mean = moment = spread = 0.0
    for point in range(length):
        mean += series[point] / length
    for point in range(length):
        moment += (point - middle) * (series[point] - mean)
        spread += (point - middle) ** 2
    trend = moment / spread if spread else 0.0

    rest = scratch[_REST]
    for point in range(length):
        rest[point] = series[point] - mean - trend * (point - middle)
    _burg(rest[:length], weights, scratch)
    for point in range(length, length + count):
        for lag in range(len(weights)):
            rest[point] += weights[lag] * rest[point - (lag + 1) * STRIDE_POINTS]
        ahead[point - length] = rest[point] + mean + trend * (point - middle)


@kernel
def _burg(series: Floats, weights: Floats, scratch: Rows) -> None:
    """Prediction weights. Burg's method always gives a stable model, so a forecast cannot blow up."""
    forward, backward, previous = scratch[_FORWARD], scratch[_BACKWARD], scratch[_PREVIOUS]
    for point in range(len(series)):
        forward[point] = backward[point] = series[point]
    for lag in range(len(weights)):
        first = (lag + 1) * STRIDE_POINTS
        cross = power = 0.0
        for point in range(first, len(series)):
            cross += forward[point] * backward[point - STRIDE_POINTS]
            power += forward[point] ** 2 + backward[point - STRIDE_POINTS] ** 2
        reflection = 2 * cross / power if power else 0.0
        for point in range(len(series) - 1, first - 1, -1):
            earlier = backward[point - STRIDE_POINTS]
            backward[point] = earlier - reflection * forward[point]
            forward[point] -= reflection * earlier
        for other in range(lag):
            previous[other] = weights[other]
        for other in range(lag):
            weights[other] -= reflection * previous[lag - 1 - other]
        weights[lag] = reflection
