"""The rules that tell a pulse from its faults.

A stroke is the change over 0.12 s, about one upstroke. The yardstick is the largest rising and the largest falling
stroke of a typical recent 2 s window. It follows gradual change, and is learnt anew after a sudden lasting one.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.jit import kernel
from streaming.grid import Codes, Floats
from streaming.quality import Quality
from streaming.stages.pulse_ticks import MEAN, TICKS_PER_POINT

# Times are in grid points (0.2 s) or ticks (0.04 s); sizes are multiples of the yardstick.
REVISABLE_POINTS = 20
STROKE_TICKS = 3
WINDOW_POINTS = 10  # holds a beat down to 30 a minute
YARDSTICK_WINDOWS, LEAST_YARDSTICK_WINDOWS = 15, 3

MOTION_SIZE, PRESSURE_MOTION_SIZE = 2.5, 2.0  # pressure is the steadier signal
CONTINUED_MOTION_SIZE = 1.7
MERGE_POINTS = 10  # faults closer than this are one
RAILED_TICKS = 8  # longer than a clipped peak
FLAT_SIZE, FLAT_POINTS = 0.08, 12
NOISE_POINTS, NOISE_ROUGHNESS = 15, 1.3  # mean squared step over variance: 2 for white noise, under 1 for a pulse
STAIR_TICKS, STAIR_FLATNESS, STAIR_RISE = 8, 0.025, 0.05
JUMP_SIZE, JUMP_OVER_LOSS_SIZE, LEVEL_POINTS = 1.5, 8.0, 5
JUMP_POINTS = 18  # too long to be bridged: a bridge would leave the step in

# A changed signal is taken for the pulse when its windows are alike and lopsided, as beats are;
# or when they stay almost equal for a long time; or when it has merely been too large for very long.
BEATS_WINDOWS, BEATS_SPREAD, BEATS_LOPSIDEDNESS = 5, 1.8, 1.3
STEADY_SPREAD = 1.3
LONGEST_MOTION_POINTS = 600

_GOOD, _LOST, _FLAT = int(Quality.GOOD), int(Quality.LOST), int(Quality.FLAT)
_RAILED, _ARTEFACT, _NO_BEATS = int(Quality.RAILED), int(Quality.ARTEFACT), int(Quality.NO_BEATS)
_RISE, _FALL, _LOPSIDEDNESS = range(3)
_LEVEL, _VARIANCE, _ROUGHNESS = range(3)
_KEPT_POINTS = 64

_STATE = np.dtype(
    [
        *((name, "f8") for name in ("low_rail", "high_rail", "motion_size", "rise", "fall")),
        *((name, "f8") for name in ("window_rise", "window_fall", "window_drift")),
        *((name, "f8") for name in ("still_low", "still_high", "stair_level")),
        *((name, "i8") for name in ("still_start", "stair_start", "stair_end", "railed_ticks", "flat_points")),
        *((name, "i8") for name in ("fault_start", "fault_end", "fault", "motion_end", "held_until", "last_noise")),
        *((name, "i8") for name in ("learnt_count", "seen_count")),
        ("newest", "f8", STROKE_TICKS),  # tick means, oldest first
        ("points", "f8", (_KEPT_POINTS, 3)),  # rings from here on
        ("seen", "f8", (YARDSTICK_WINDOWS, 3)),  # every window since the last that was lost, railed or noise
        ("learnt", "f8", (YARDSTICK_WINDOWS, 2)),  # the good windows
    ],
    align=True,
)


def new_judge(low_rail: float, high_rail: float, is_pressure: bool) -> NDArray[Any]:
    state = np.zeros(1, _STATE)
    state["low_rail"], state["high_rail"] = low_rail, high_rail
    state["motion_size"] = PRESSURE_MOTION_SIZE if is_pressure else MOTION_SIZE
    state["newest"] = state["points"] = state["still_low"] = state["still_high"] = math.nan
    for name in ("stair_end", "fault_start", "fault_end", "motion_end", "last_noise"):
        state[name] = -_KEPT_POINTS
    return state


@kernel
def judge(ticks: Floats, states: NDArray[Any], draft: Codes, prompt: Codes, first_point: int) -> None:
    """Write a verdict on each new grid point, and revise the draft's last REVISABLE_POINTS where a fault began."""
    state = states[0]
    for point in range(first_point, first_point + len(ticks) // TICKS_PER_POINT):
        size = max(state.rise, state.fall)
        rise = fall = drift = steps = total = squares = 0.0
        arrived, railed_since, stairs_since = 0, -1, -1
        oldest, older, previous = state.newest[0], state.newest[1], state.newest[2]
        for tick in range(point * TICKS_PER_POINT, (point + 1) * TICKS_PER_POINT):
            value = ticks[tick - first_point * TICKS_PER_POINT, MEAN]
            stroke, step = value - oldest, value - previous
            oldest, older, previous = older, previous, value
            if math.isnan(value):
                continue
            arrived += 1
            total += value
            squares += value * value
            if not math.isnan(stroke + step):
                rise, fall, drift, steps = max(rise, stroke), max(fall, -stroke), drift + stroke, steps + step * step
            state.railed_ticks = 0 if state.low_rail < value < state.high_rail else state.railed_ticks + 1
            if state.railed_ticks >= RAILED_TICKS:
                railed_since = (tick - RAILED_TICKS + 1) // TICKS_PER_POINT
            if _on_stairs(state, value, tick, size):
                stairs_since = state.stair_start // TICKS_PER_POINT
        state.newest[0], state.newest[1], state.newest[2] = oldest, older, previous
        level, kept = total / arrived, point % _KEPT_POINTS
        state.points[kept, _LEVEL], state.points[kept, _ROUGHNESS] = level, steps / arrived
        state.points[kept, _VARIANCE] = squares / arrived - level * level

        # Rounding makes the means of a constant differ in their last digits.
        is_still = max(rise, fall) <= max(FLAT_SIZE * size, 1e-12 * abs(level))
        state.flat_points = state.flat_points + 1 if is_still else 0
        limit = CONTINUED_MOTION_SIZE if point - state.motion_end < MERGE_POINTS else state.motion_size
        moved = state.learnt_count >= LEAST_YARDSTICK_WINDOWS and (
            rise > limit * max(state.rise, size / 2) or fall > limit * max(state.fall, size / 2)
        )
        if moved:
            state.motion_end = point

        fault, since = _GOOD, point
        if 2 * arrived < TICKS_PER_POINT:
            fault = _LOST
        elif railed_since >= 0:
            fault, since = _RAILED, railed_since
        elif state.flat_points >= FLAT_POINTS:
            fault, since = _FLAT, point - FLAT_POINTS
        elif _is_noise(state, point):
            fault, since, state.last_noise = _NO_BEATS, point - NOISE_POINTS + 1, point
        elif stairs_since >= 0:
            fault, since = _ARTEFACT, stairs_since
        elif moved:
            fault, since = _ARTEFACT, point - 1
        _record(state, fault, since, point, draft, prompt)

        state.window_rise, state.window_fall = max(state.window_rise, rise), max(state.window_fall, fall)
        state.window_drift += drift / (WINDOW_POINTS * TICKS_PER_POINT)
        if (point + 1) % WINDOW_POINTS == 0:
            _close_window(state, point, draft)


@kernel
def _on_stairs(state: Any, value: float, tick: int, size: float) -> bool:
    """A finger cuff calibrates itself by holding one pressure after another, each for a beat."""
    low, high = min(state.still_low, value), max(state.still_high, value)
    if high - low <= STAIR_FLATNESS * size:
        state.still_low, state.still_high = low, high
    else:
        if tick - state.still_start >= STAIR_TICKS:
            state.stair_start, state.stair_end = state.still_start, tick
            state.stair_level = (state.still_low + state.still_high) / 2
        state.still_low, state.still_high, state.still_start = value, value, tick
    return bool(
        tick - state.still_start + 1 >= STAIR_TICKS
        and state.still_start - state.stair_end <= STROKE_TICKS
        and size > 0
        and abs((low + high) / 2 - state.stair_level) > STAIR_RISE * size
    )


@kernel
def _is_noise(state: Any, point: int) -> bool:
    newest = state.points[point % _KEPT_POINTS, _LEVEL]
    total = squares = roughness = 0.0
    for back in range(NOISE_POINTS):
        kept = (point - back) & (_KEPT_POINTS - 1)
        level = state.points[kept, _LEVEL] - newest
        total += level
        squares += level * level + state.points[kept, _VARIANCE]
        roughness += state.points[kept, _ROUGHNESS]
    return bool(roughness > NOISE_ROUGHNESS * (squares - total * total / NOISE_POINTS) > 0)


@kernel
def _record(state: Any, fault: int, since: int, point: int, draft: Codes, prompt: Codes) -> None:
    """Join a fault to the one before, and exclude a short one across which the baseline has jumped."""
    if (
        fault == _GOOD
        and point == state.fault_end + LEVEL_POINTS - 1
        and point - state.fault_start < REVISABLE_POINTS + 2
    ):
        jump = 0.0
        for offset in range(LEVEL_POINTS):
            jump += state.points[(point - offset) % _KEPT_POINTS, _LEVEL] / LEVEL_POINTS
            jump -= state.points[(state.fault_start - 1 - offset) % _KEPT_POINTS, _LEVEL] / LEVEL_POINTS
        limit = JUMP_OVER_LOSS_SIZE if state.fault == _LOST else JUMP_SIZE
        if abs(jump) > limit * max(state.rise, state.fall) > 0:
            fault, since, state.held_until = _ARTEFACT, state.fault_end, state.fault_start + JUMP_POINTS
    elif fault == _GOOD and point < state.held_until:
        fault = _ARTEFACT

    draft[point] = prompt[point] = fault
    if fault != _GOOD:
        # Lost samples say nothing against those beside them.
        reach = 0 if _LOST in (fault, state.fault) else MERGE_POINTS
        if since - state.fault_end <= reach:
            since = min(since, state.fault_end)
        else:
            state.fault_start = since
        for earlier in range(max(since, point - REVISABLE_POINTS, 0), point):
            if draft[earlier] == _GOOD:
                draft[earlier] = fault
        state.fault, state.fault_end = fault, point + 1


@kernel
def _close_window(state: Any, point: int, draft: Codes) -> None:
    rise, fall, drift = state.window_rise, state.window_fall, state.window_drift
    state.window_rise = state.window_fall = state.window_drift = 0.0
    is_good, has_signal = True, point - state.last_noise >= WINDOW_POINTS
    for earlier in range(point - WINDOW_POINTS + 1, point + 1):
        is_good &= draft[earlier] == _GOOD
        has_signal &= draft[earlier] != _LOST and draft[earlier] != _RAILED
    if not has_signal:
        state.seen_count = 0
        return
    slot = state.seen_count % YARDSTICK_WINDOWS
    state.seen[slot, _RISE], state.seen[slot, _FALL] = rise, fall
    state.seen[slot, _LOPSIDEDNESS] = (rise - drift) / (fall + drift)
    state.seen_count += 1

    if is_good:
        adopted = 1
    elif _is_new_pulse(state) or (draft[point] == _ARTEFACT and point - state.fault_start > LONGEST_MOTION_POINTS):
        adopted, state.learnt_count = min(BEATS_WINDOWS, state.seen_count), 0
    else:
        return
    for window in range(state.seen_count - adopted, state.seen_count):
        for column in (_RISE, _FALL):
            state.learnt[state.learnt_count % YARDSTICK_WINDOWS, column] = state.seen[
                window % YARDSTICK_WINDOWS, column
            ]
        state.learnt_count += 1
    state.rise, state.fall = _median(state, _RISE), _median(state, _FALL)


@kernel
def _is_new_pulse(state: Any) -> bool:
    least, most, rising, falling = math.inf, 0.0, 0, 0
    for count in range(1, min(state.seen_count, YARDSTICK_WINDOWS) + 1):
        slot = (state.seen_count - count) % YARDSTICK_WINDOWS
        size = max(state.seen[slot, _RISE], state.seen[slot, _FALL])
        least, most = min(least, size), max(most, size)
        rising += state.seen[slot, _LOPSIDEDNESS] > BEATS_LOPSIDEDNESS
        falling += state.seen[slot, _LOPSIDEDNESS] < 1 / BEATS_LOPSIDEDNESS
        if count == BEATS_WINDOWS and most < BEATS_SPREAD * least and max(rising, falling) == count:
            return True
    return bool(state.seen_count >= YARDSTICK_WINDOWS and most < STEADY_SPREAD * least)


@kernel
def _median(state: Any, column: int) -> float:
    """Of the learnt windows; the upper one of an even number."""
    count = min(state.learnt_count, YARDSTICK_WINDOWS)
    median = 0.0
    for candidate in range(count):
        value, smaller = state.learnt[candidate, column], 0
        for other in range(count):
            smaller += state.learnt[other, column] < value
        median = max(median, value if smaller <= count // 2 else 0.0)
    return median
