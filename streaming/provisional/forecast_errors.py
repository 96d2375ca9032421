"""Ways in which the forecast may turn out wrong: its own recent errors, drawn anew and passed through its model."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from acquisition.jit import Rows, vector_kernel
from streaming.grid import Floats
from streaming.provisional.joint_forecast import LAGS, MEMORIES_S, SERIES, JointForecast

PATHS_PER_MODEL = 16
PATHS = len(MEMORIES_S) * PATHS_PER_MODEL
KEPT_STEPS, MEAN_AGE_STEPS = 400, 100


class ForecastErrors:
    def __init__(self, forecast: JointForecast, steps: int) -> None:
        self.count = 0
        self._forecast = forecast
        self._errors = np.zeros((KEPT_STEPS, SERIES))
        # Drawn once, so that a result repeats, and so that it moves only when the signals do.
        random = np.random.default_rng(0)
        self._ages = random.exponential(MEAN_AGE_STEPS, (steps, PATHS)).astype(np.int64)
        self._signs = random.choice((-1.0, 1.0), (steps, PATHS))

    def note(self, series: Floats) -> None:
        """Call once a step, while the signals are good."""
        self._errors[self.count % KEPT_STEPS] = self._forecast.step_error(series)
        self.count += 1

    def paths(self) -> Floats:
        """(SERIES, steps, PATHS): what to add to the forecast, a step apart from the present on."""
        paths = np.empty((SERIES, *self._ages.shape))
        weights, limits = self._forecast.step_model()
        changes = np.zeros((PATHS, (len(self._ages) + LAGS) * SERIES))  # newest first, as the model's inputs are
        _propagate(weights, limits, self._errors, self.count, self._ages, self._signs, changes, paths)
        return paths


@vector_kernel
def _propagate(
    weights: Annotated[Floats, 3],
    limits: Floats,
    errors: Rows,
    count: int,
    ages: Annotated[NDArray[np.int64], 2],
    signs: Rows,
    changes: Rows,
    paths: Annotated[Floats, 3],
) -> None:
    steps, kept = len(ages), min(count, KEPT_STEPS)
    for step in range(steps):
        newest = (steps - step) * SERIES
        for path in range(PATHS):
            past, drawn = changes[path, newest:], (count - 1 - ages[step, path] % kept) % KEPT_STEPS
            for row in range(SERIES):
                change = signs[step, path] * errors[drawn, row]
                for column in range(LAGS * SERIES):
                    change += weights[path // PATHS_PER_MODEL, row, column] * past[column]
                change = changes[path, newest - SERIES + row] = min(max(change, -limits[row]), limits[row])
                paths[row, step, path] = change + (paths[row, step - 1, path] if step else 0.0)
