"""Rolling S over a finished record, beside its chance level."""

from dataclasses import replace

import numpy as np

from streaming.grid import Floats
from streaming.measures.index import decided_points, index_s
from streaming.measures.significance import CHANCE_BAND_PERCENTILES
from streaming.measures.surrogates import randomised_s
from streaming.settings import Settings
from streaming.traces import Traces

STEP_S = 5.0
MOST_STEPS = 400
MOST_SURROGATES = 256


def rolling_history(traces: Traces, settings: Settings) -> Floats:
    """(count, 5): the end of each full window, its S, and the surrogates' mean, 5th and 95th percentile, or NaN."""
    if traces.duration_s < settings.rolling_s:
        return np.empty((0, 5))
    steps = min(MOST_STEPS, int((traces.duration_s - settings.rolling_s) / STEP_S) + 1)
    history = np.full((steps, 5), np.nan)
    history[:, 0] = np.linspace(settings.rolling_s, traces.duration_s, steps)
    fewer = replace(settings, surrogates=min(settings.surrogates, MOST_SURROGATES))
    for row in history:
        span = (row[0] - settings.rolling_s, row[0])
        if (s_percent := index_s(traces, *span)) is None:
            continue
        row[1] = s_percent
        if fewer.surrogates:
            chance = randomised_s(traces, decided_points(traces, *span), fewer)
            row[2:] = chance.mean(), *np.percentile(chance, CHANCE_BAND_PERCENTILES)
    return history
