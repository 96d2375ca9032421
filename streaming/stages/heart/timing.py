"""Times an R peak between raw samples, on a zero-phase band-pass, always on the same wave of the complex."""

import math

import numpy as np

from acquisition.jit import kernel, vector_kernel
from streaming.grid import Floats
from streaming.stages.heart.envelope import MAINS_HZ
from streaming.stages.heart.state import SHAPE_SLACK_STEPS, TIMES, VALUES, Record

FILTER_REACH_S = 0.064
SMOOTHING_SIGMA_S = 0.007
BASELINE_SIGMA_S = 0.025
SEARCH_REACH_S = 0.064
SAME_WAVE_S = 0.05  # a peak this far from where the last ones were counts for half
POLARITY_MARGIN = 1.4  # the other direction takes over only when it is this many times larger
ADAPTATION = 0.1

# Rows of the scratch array.
TAPS, WINDOW = 0, 1


def timing_scratch(rate_hz: float) -> Floats:
    """The filter, which passes about 5 to 25 Hz and no mains hum, and room for the samples about one beat."""
    reach = int(FILTER_REACH_S * rate_hz)
    lags_s = np.arange(-reach, reach + 1) / rate_hz
    narrow, wide = (np.exp(-0.5 * (lags_s / sigma_s) ** 2) for sigma_s in (SMOOTHING_SIGMA_S, BASELINE_SIGMA_S))
    stopped = np.cos(math.tau * np.outer((0.0, *MAINS_HZ), lags_s))
    corrections = stopped * wide
    taps = narrow - np.linalg.lstsq(stopped @ corrections.T, stopped @ narrow, rcond=None)[0] @ corrections
    scratch = np.zeros((2, 2 * (reach + int(SEARCH_REACH_S * rate_hz) + 1) + 1))
    scratch[TAPS, : len(taps)] = taps
    return scratch


@kernel
def time_peak(state: Record, raw: Floats, scratch: Floats, candidate: Record, is_usual: bool) -> float:
    """The time of the candidate's R peak. A beat of the usual shape also teaches polarity and the peak's place."""
    middle = scratch.shape[1] // 2
    reach = int(SEARCH_REACH_S * state.rate_hz)
    tap_count = 2 * int(FILTER_REACH_S * state.rate_hz) + 1
    fitted = middle + (candidate.slide - SHAPE_SLACK_STEPS) * state.step_samples
    _copy_window(state, raw, scratch, candidate.sample - middle)

    expected = fitted + state.peak_offset_samples if is_usual else math.nan
    upward = downward = best = 0.0
    top = bottom = peak = middle
    for place in range(middle - reach, middle + reach + 1, state.step_samples):
        value = _filtered(scratch, place, tap_count)
        if value > upward:
            upward, top = value, place
        if -value > downward:
            downward, bottom = -value, place
        weighted = state.polarity * value / (1 + ((place - expected) / (SAME_WAVE_S * state.rate_hz)) ** 2)
        if weighted > best:
            best, peak = weighted, place

    if is_usual:
        _learn_polarity(state, upward, downward)
    sign = state.polarity
    if not is_usual and max(upward, downward) > 2 * min(upward, downward):
        sign = 1.0 if upward > downward else -1.0
    if best == 0 or math.isnan(state.peak_offset_samples):
        peak = top if sign > 0 else bottom

    left, centre = sign * _filtered(scratch, peak - 1, tap_count), sign * _filtered(scratch, peak, tap_count)
    right = sign * _filtered(scratch, peak + 1, tap_count)
    while right > centre and peak < middle + reach:
        peak += 1
        left, centre, right = centre, right, sign * _filtered(scratch, peak + 1, tap_count)
    while left > centre and peak > middle - reach:
        peak -= 1
        left, centre, right = sign * _filtered(scratch, peak - 1, tap_count), left, centre
    fraction = 0.5 * (left - right) / (left - 2 * centre + right) if centre > max(left, right) else 0.0
    if centre == max(left, right) > min(left, right):
        fraction = 0.5 if right > left else -0.5

    if is_usual and math.isnan(state.peak_offset_samples):
        state.peak_offset_samples = peak - fitted
    elif is_usual:
        state.peak_offset_samples += ADAPTATION * (peak - fitted - state.peak_offset_samples)
    sample = min(max(candidate.sample + peak - middle, 1), state.samples - 1)
    ring_mask = raw.shape[1] - 1
    return raw[TIMES, sample & ring_mask] + fraction / state.rate_hz


@kernel
def _learn_polarity(state: Record, upward: float, downward: float) -> None:
    total = upward + downward
    if total == 0:
        return
    is_first = state.upward + state.downward == 0
    weight, margin = (1.0, 1.0) if is_first else (ADAPTATION, POLARITY_MARGIN)
    state.upward += weight * (upward / total - state.upward)
    state.downward += weight * (downward / total - state.downward)
    kept, other = (state.upward, state.downward) if state.polarity > 0 else (state.downward, state.upward)
    if other > margin * kept:
        state.polarity = -state.polarity
        state.peak_offset_samples = math.nan


@kernel
def _copy_window(state: Record, raw: Floats, scratch: Floats, first: int) -> None:
    """Raw samples from `first` on, with straight lines across those that are lost."""
    ring_mask = raw.shape[1] - 1
    length = scratch.shape[1]
    known = -1
    for place in range(max(0, -first), min(length, state.samples - first)):
        value = raw[VALUES, (first + place) & ring_mask]
        if not math.isfinite(value):
            continue
        for lost in range(known + 1, place):
            start = scratch[WINDOW, known] if known >= 0 else value
            scratch[WINDOW, lost] = start + (value - start) * (lost - known) / (place - known)
        scratch[WINDOW, place] = value
        known = place
    for lost in range(known + 1, length):
        scratch[WINDOW, lost] = scratch[WINDOW, known]


@vector_kernel
def _filtered(scratch: Floats, place: int, tap_count: int) -> float:
    first = np.uint64(place - tap_count // 2)
    total = 0.0
    for tap in range(np.uint64(tap_count)):
        total += scratch[TAPS, tap] * scratch[WINDOW, first + tap]
    return total
