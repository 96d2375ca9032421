"""Band-pass and Hilbert transform in one finite complex filter, so that the live result equals the offline one."""

import math
from functools import lru_cache

import numpy as np

from acquisition.jit import kernel, vector_kernel
from streaming.grid import GRID_HZ, Complexes, Floats, Span, runs
from streaming.stages.phase.forecast import forecast
from streaming.table import Table

HALF_KERNEL_POINTS = 150
KAISER_BETA = 3.0
BACKCAST_FIT_POINTS = 300  # the first values after a start or an exclusion wait for this much signal
FORECAST_FIT_POINTS = 600


@lru_cache(maxsize=32)
def design_kernel(band_hz: Span, half_points: int = HALF_KERNEL_POINTS) -> Complexes:
    """Convolution taps: a Kaiser-windowed low-pass moved to the band's centre, made blind to offset and drift."""
    lags_s = np.arange(-half_points, half_points + 1) / GRID_HZ
    window = np.kaiser(len(lags_s), KAISER_BETA)
    low_pass = np.sinc((band_hz[1] - band_hz[0]) * lags_s) * window
    taps = low_pass * (2 / low_pass.sum()) * np.exp(1j * np.pi * (band_hz[0] + band_hz[1]) * lags_s)
    for shape in (np.ones_like(lags_s), lags_s):
        taps -= shape * window * (np.sum(shape * taps) / np.sum(shape**2 * window))
    taps.flags.writeable = False
    return taps


class AnalyticStage:
    """`z` is the analytic signal of a grid series, 30 s behind it, and NaN where the series is.

    Each unbroken stretch is filtered by itself, with both of its ends extended by a forecast.
    """

    def __init__(self, series: Table, band_hz: Span) -> None:
        self.z = Table(dtype=np.complex128)
        self._series = series
        taps = design_kernel(band_hz)[::-1]
        self._real_taps, self._imaginary_taps = taps.real.copy(), taps.imag.copy()
        self._stretch_start = 0
        self._seen = 0

    def advance(self) -> None:
        if self._series.count > self._seen:
            self._run(final=False)

    def finish(self) -> None:
        self._run(final=True)

    def _run(self, *, final: bool) -> None:
        series, z = self._series.rows, self.z
        self._seen = len(series)
        while z.count < len(series):
            end = _end_of_run(series, z.count)
            if math.isnan(series[z.count]):
                z.append(np.full(end - z.count, complex(math.nan, math.nan)))
                self._stretch_start = end
            elif final or end < len(series):
                self._filter(series[self._stretch_start : end], closed=True)
            else:
                if end - self._stretch_start >= BACKCAST_FIT_POINTS:
                    self._filter(series[self._stretch_start : end], closed=False)
                return

    def _filter(self, stretch: Floats, *, closed: bool) -> None:
        z, half = self.z, HALF_KERNEL_POINTS
        done = z.count - self._stretch_start
        if done:
            support = stretch[done - half :]
        else:
            support = np.concatenate([forecast(stretch[:BACKCAST_FIT_POINTS][::-1].copy(), half)[::-1], stretch])
        if closed:
            support = np.concatenate([support, forecast(stretch[-FORECAST_FIT_POINTS:], half)])
        count = len(support) - 2 * half
        _correlate(support, self._real_taps, self._imaginary_taps, z.reserve(count)[z.count : z.count + count])
        z.count += count


def analytic_series(series: Floats, band_hz: Span) -> Complexes:
    """The stage run over a whole series at once."""
    stage = AnalyticStage(Table.of(series), band_hz)
    stage.finish()
    return stage.z.rows


def ideal_analytic_series(series: Floats, band_hz: Span) -> Complexes:
    """The ideal band-pass of each whole unbroken stretch. It needs the future, so it is for files only."""
    z = np.full(len(series), complex(math.nan, math.nan))
    for start, end in runs(~np.isnan(series)):
        points = np.arange(end - start) - (end - start - 1) / 2
        level = series[start:end] - series[start:end].mean()
        level -= points * np.sum(points * level) / (np.sum(points**2) or 1.0)
        frequencies_hz = np.fft.fftfreq(end - start, 1 / GRID_HZ)
        in_band = (frequencies_hz >= band_hz[0]) & (frequencies_hz <= band_hz[1])
        z[start:end] = np.fft.ifft(2 * np.fft.fft(level) * in_band)
    return z


@kernel
def _end_of_run(series: Floats, start: int) -> int:
    """Where the run of NaN, or of numbers, that holds `start` ends."""
    end = start + 1
    while end < len(series) and math.isnan(series[end]) == math.isnan(series[start]):
        end += 1
    return end


@vector_kernel
def _correlate(support: Floats, real_taps: Floats, imaginary_taps: Floats, out: Complexes) -> None:
    for point in range(len(out)):
        window = support[point : point + len(real_taps)]
        real = imaginary = 0.0
        for tap in range(len(real_taps)):
            real += real_taps[tap] * window[tap]
            imaginary += imaginary_taps[tap] * window[tap]
        out[point] = complex(real, imaginary)
