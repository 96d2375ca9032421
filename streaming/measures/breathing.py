"""Breathing that makes S hard to interpret."""

import numpy as np

from streaming.grid import GRID_HZ, grid_slice
from streaming.settings import Settings
from streaming.traces import Traces


def breathing_warnings(traces: Traces, start_s: float, end_s: float, settings: Settings) -> list[str]:
    resp = traces.resp[grid_slice(start_s, end_s)]
    resp = resp[np.isfinite(resp)]
    if len(resp) < 60 * GRID_HZ:
        return []
    peak_hz = np.fft.rfftfreq(len(resp) - 1, 1 / GRID_HZ)[np.abs(np.fft.rfft(np.diff(resp))).argmax()]
    if settings.band_hz[0] <= peak_hz <= settings.band_hz[1]:
        return ["Breathing lies inside the band, so it drives both signals and raises S."]
    return []
