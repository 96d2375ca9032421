"""Rolling S over a finished record, beside its chance level."""

from dataclasses import replace

import numpy as np

from streaming.grid import Floats, runs
from streaming.measures.index import decided_points, index_s
from streaming.measures.significance import CHANCE_BAND_PERCENTILES
from streaming.measures.surrogates import randomised_s
from streaming.settings import Settings
from streaming.traces import Traces

STEP_S = 5.0
MOST_STEPS = 600
CHANCE_STEPS_PER_WINDOW = 10  # the chance level changes slowly, and is interpolated between these
MOST_SURROGATES = 256


def rolling_history(traces: Traces, settings: Settings) -> Floats:
    """(count, 5): the end of each full window, its S, and the surrogates' mean, 5th and 95th percentile, or NaN."""
    if traces.duration_s < settings.rolling_s:
        return np.empty((0, 5))
    steps = min(MOST_STEPS, int((traces.duration_s - settings.rolling_s) / STEP_S) + 1)
    history = np.full((steps, 5), np.nan)
    history[:, 0] = np.linspace(settings.rolling_s, traces.duration_s, steps)
    times_s, s_percent = history[:, 0], history[:, 1]
    s_percent[:] = np.array([index_s(traces, end_s - settings.rolling_s, end_s) for end_s in times_s], float)
    if settings.surrogates:
        for first, stop in runs(np.isfinite(s_percent)).tolist():
            history[first:stop, 2:] = _chance(traces, times_s[first:stop], settings)
    return history


def _chance(traces: Traces, times_s: Floats, settings: Settings) -> Floats:
    fewer = replace(settings, surrogates=min(settings.surrogates, MOST_SURROGATES))
    count = min(len(times_s), 2 + int(np.ptp(times_s) / settings.rolling_s * CHANCE_STEPS_PER_WINDOW))
    knots_s = times_s[np.linspace(0, len(times_s) - 1, count).round().astype(np.intp)]
    levels = []
    for end_s in knots_s:
        chance = randomised_s(traces, decided_points(traces, end_s - settings.rolling_s, end_s), fewer)
        levels.append((chance.mean(), *np.percentile(chance, CHANCE_BAND_PERCENTILES)))
    return np.column_stack([np.interp(times_s, knots_s, column) for column in np.transpose(levels)])
