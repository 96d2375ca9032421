"""φ from the end of the settled one up to the present: the same kernel, over series extended by a forecast."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from acquisition.jit import Rows, vector_kernel
from streaming.analyzer import Analyzer
from streaming.grid import GRID_HZ, Complexes, Flags, Floats, points_before
from streaming.provisional.certainty import Certainty, CertaintyGauge, is_calibrated_for
from streaming.provisional.joint_forecast import JUDGED_DELAY_POINTS, STEP_POINTS, JointForecast
from streaming.provisional.known_series import PULSE, RR, KnownSeries
from streaming.quality import Quality
from streaming.stages.phase.analytic import HALF_KERNEL_POINTS, design_kernel
from streaming.stages.phase.epochs import slope_cycles_per_s
from streaming.table import Table

LAGS_S = (0, 5, 10)
LEAST_STRETCH_POINTS = 75  # of good signal, before the first estimate
SETTLED_BY_POINTS = 400  # φ this old has settled, even just after a break
STALE_S = 2.0
# Respiration in a stream of its own is waited for this long. Lagged values must not depend on how a file's streams
# are interleaved, so they wait longer.
RESP_WAIT_S, LAGGED_RESP_WAIT_S = 1.0, 120.0
_REAL, _IMAGINARY = range(2)  # the rows of the taps


class Provisional(NamedTuple):
    """The estimate from the end of settled φ up to the present. It is revised as samples arrive."""

    first_point: int  # grid index of the first element
    z_rr: Complexes
    z_pulse: Complexes
    phi: Floats  # continues settled φ
    flat: Flags  # the slope is within the threshold
    certainty: Certainty  # less than a second old

    @property
    def in_step(self) -> bool:
        """The present is more likely than not to settle inside an epoch."""
        return self.certainty.probability >= 0.5

    def band(self) -> tuple[Floats, Floats]:
        """Below and above `phi`: the limits between which settled φ is expected."""
        points, certainty = self.first_point + np.arange(len(self.phi)), self.certainty
        below, above = (np.interp(points, certainty.points, rad) for rad in (certainty.below_rad, certainty.above_rad))
        return self.phi - below, self.phi + above


class ProvisionalPhase:
    """The estimate at each grid point uses only the samples up to it, however the input was cut.

    `current` is the newest estimate, or None while a signal is bad, silent or missing.
    With `keep_lags`, row k of `lagged` is φ at grid point k as it stood 0, 5 and 10 s later: NaN where there was
    no estimate, and in the last rows where that time has yet to come.
    """

    def __init__(self, analyzer: Analyzer, keep_lags: bool) -> None:
        self.current: Provisional | None = None
        self.lagged = Table(LAGS_S)
        self._analyzer, self._keep_lags = analyzer, keep_lags
        self._known = KnownSeries(analyzer, HALF_KERNEL_POINTS + SETTLED_BY_POINTS)
        self._forecast = JointForecast()
        self._ahead = analyzer.settings.half_window_points  # the slope at the present needs φ this far beyond it
        is_calibrated = is_calibrated_for(analyzer.settings) and analyzer.beat_source == "ecg"
        self._gauge = CertaintyGauge(self._forecast, analyzer.settings, is_calibrated=is_calibrated)
        self._certainty: Certainty | None = None
        taps = design_kernel(analyzer.settings.band_hz)[::-1]
        self._taps = np.array([taps.real, taps.imag])
        self._resp_is_silent = False
        self._old_phi = self._newest_phi = 0.0  # the last settled values that are not NaN
        self._settled_points = 0

    def advance(self, now_s: float) -> None:
        """Call after each block, with the time of the newest sample of any stream."""
        if self._analyzer.pulse_quality is None:
            return
        known, last = self._known, self._last_point()
        moved = known.now < last
        while known.now < last:
            start = known.start
            known.step()
            if known.start != start:
                self._forecast.forget_edges()
            self._forecast.learn(known.values, known.now, known.is_good)
            self._gauge_certainty()
            if self._keep_lags:
                self._note_lags()
        if now_s - known.now / GRID_HZ > STALE_S:
            self.current = None
        elif moved:
            self.current = self._continue_settled()

    def _last_point(self) -> int:
        point, resp_point = self._known.reach()
        if resp_point is None:
            return point
        behind_s = (point - resp_point) / GRID_HZ
        wait_s = LAGGED_RESP_WAIT_S if self._keep_lags and not self._resp_is_silent else RESP_WAIT_S
        self._resp_is_silent = behind_s > wait_s
        return point if self._resp_is_silent else min(point, resp_point)

    def _has_estimate(self) -> bool:
        return self._known.is_good and self._known.now - self._known.start >= LEAST_STRETCH_POINTS

    def _gauge_certainty(self) -> None:
        """At fixed grid points, since the state depends on the one before it."""
        known, gauge = self._known, self._gauge
        is_due = known.now % STEP_POINTS == 0
        if is_due and known.is_good and known.now - known.start > JUDGED_DELAY_POINTS:
            gauge.errors.note(known.values)
        if not (self._has_estimate() and gauge.errors.count):
            self._certainty = None
        elif is_due or self._certainty is None:
            estimate = self._estimate(gauge.back_points + 1, gauge.ahead_points, 0.0)
            self._certainty = gauge.read(known.now, *estimate, self._certainty)

    def _note_lags(self) -> None:
        """Settled φ may be ahead of what it was at this point, so the branch comes from a value that surely was."""
        now, lagged = self._known.now, self.lagged
        old = now - SETTLED_BY_POINTS
        if not math.isnan(old_phi := self._analyzer.phase.phi.value(old)):
            self._old_phi = old_phi
        rows = lagged.reserve(1)
        rows[now] = math.nan
        lagged.count += 1
        if self._has_estimate():
            phi = self._estimate(min(SETTLED_BY_POINTS, now + 1), self._ahead, self._old_phi)[-1]
            for column, lag_s in enumerate(LAGS_S):
                rows[now - points_before(lag_s), column] = phi[-1 - self._ahead - points_before(lag_s)]

    def _continue_settled(self) -> Provisional | None:
        analyzer, now = self._analyzer, self._known.now
        settled, settings = analyzer.phase.phi.rows, analyzer.settings
        for phi in settled[self._settled_points :][::-1]:
            if not math.isnan(phi):
                self._newest_phi = phi
                break
        self._settled_points = len(settled)
        points = min(now + 1 - len(settled), SETTLED_BY_POINTS)
        if points <= 0 or self._certainty is None or analyzer.detector.state != Quality.GOOD:
            return None
        z_rr, z_pulse, phi = self._estimate(points, self._ahead, self._newest_phi)
        flat = np.empty(points, np.bool_)
        before = settled[max(0, len(settled) - self._ahead) :]
        _mark_flat(np.concatenate((before, phi)), self._ahead, float(settings.slope), flat)
        return Provisional(now + 1 - points, z_rr[:points], z_pulse[:points], phi[:points], flat, self._certainty)

    def _estimate(self, points: int, ahead: int, phi_before: float) -> tuple[Complexes, Complexes, Floats]:
        """Both analytic signals and φ at the newest points and those ahead; NaN before the latest break."""
        known, extended = self._known, np.empty((2, 2 * HALF_KERNEL_POINTS + SETTLED_BY_POINTS + ahead))
        self._forecast.extend(known.values, extended)
        z, phi = np.empty((2, points + ahead), np.complex128), np.empty(points + ahead)
        _filter(extended, self._taps, known.start - (known.now + 1 - points), float(phi_before), z, phi)
        return z[RR], z[PULSE], phi


@vector_kernel
def _filter(extended: Rows, taps: Rows, start: int, last: float, z: Annotated[Complexes, 2], phi: Floats) -> None:
    length = taps.shape[1]
    for point in range(len(phi)):
        if point < start:
            z[RR, point] = z[PULSE, point] = complex(math.nan, math.nan)
            phi[point] = math.nan
            continue
        first = extended.shape[1] - length - (len(phi) - 1 - point)
        rr, pulse = extended[RR, first:], extended[PULSE, first:]
        rr_real = rr_imaginary = pulse_real = pulse_imaginary = 0.0
        for tap in range(length):
            rr_real += taps[_REAL, tap] * rr[tap]
            rr_imaginary += taps[_IMAGINARY, tap] * rr[tap]
            pulse_real += taps[_REAL, tap] * pulse[tap]
            pulse_imaginary += taps[_IMAGINARY, tap] * pulse[tap]
        z[RR, point], z[PULSE, point] = complex(rr_real, rr_imaginary), complex(pulse_real, pulse_imaginary)
        product = z[PULSE, point] * z[RR, point].conjugate()
        angle = math.atan2(product.imag, product.real)
        phi[point] = last = angle + math.tau * math.floor((last - angle) / math.tau + 0.5)


@vector_kernel
def _mark_flat(phi: Floats, half: int, most_slope: float, flat: Flags) -> None:
    """For the last points of φ that have a whole window."""
    for point in range(len(flat)):
        centre = len(phi) - half - len(flat) + point
        flat[point] = centre >= half and abs(slope_cycles_per_s(phi[centre - half : centre + half + 1])) <= most_slope
