"""Traces for the tests of measures and reports."""

from functools import cache

import numpy as np

from acquisition.simulator import simulate, tilt_test
from streaming.grid import GRID_HZ, grid_slice
from streaming.offline import decided, trace_recording
from streaming.segments import Segment
from streaming.settings import Settings
from streaming.stages.analytic import analytic_series
from streaming.traces import Traces

SUPINE, UPRIGHT = Segment("supine", 0, 600, "supine"), Segment("upright", 630, 1230, "upright")
FEW = Settings(surrogates=256)


@cache
def tilted():
    """Through the whole chain: uncoupled while supine, with a lead off for 30 s, and coupled while upright."""
    scenario = tilt_test(coupled=((615, 1230),), pulse="pressure", lead_off=((300, 330),), rate_hz=125)
    return trace_recording(simulate(scenario).recording)


def noise_pair(duration_s, seed=0, shared=0.0, rr_holes=(), pulse_holes=(), settings=FEW):
    """Two white series with a common part, through the band-pass and the epoch stage."""
    count = round(duration_s * GRID_HZ)
    common, *own = np.random.default_rng(seed).standard_normal((3, count))
    rr_s, pulse = (1 + 0.05 * (shared * common + (1 - shared) * each) for each in own)
    for series, holes in ((rr_s, rr_holes), (pulse, pulse_holes)):
        for hole in holes:
            series[grid_slice(*hole)] = np.nan
    z_rr, z_pulse = (analytic_series(series, settings.band_hz) for series in (rr_s, pulse))
    empty = np.empty(0)
    traces = Traces(
        duration_s, True, "", empty, np.empty((0, 3)), np.empty((0, 4)), (), rr_s, pulse, pulse, empty,
        np.isnan(rr_s).astype(np.uint8), np.isnan(pulse).astype(np.uint8), z_rr, z_pulse, empty, empty, empty,
    )  # fmt: skip
    return decided(traces, settings)
