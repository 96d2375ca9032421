"""The rules that tell a pulse from its faults. Sizes are multiples of the usual stroke."""

import math
from typing import Annotated, Any

from numpy.typing import NDArray

from acquisition.jit import Records, Rows, kernel
from streaming.grid import Codes
from streaming.quality import Quality
from streaming.stages.pulse.quality_state import (
    JUDGE,
    KEPT_POINTS,
    KEPT_TICKS,
    LEVEL,
    ROUGHNESS,
    VARIANCE,
    WINDOW_POINTS,
    new_state,
)
from streaming.stages.pulse.slow_pulse import LONGEST_BRIDGE_POINTS
from streaming.stages.pulse.ticks import MEAN, TICKS_PER_POINT
from streaming.stages.pulse.usual_stroke import close_window

REVISABLE_POINTS = 20
LEAST_USUAL_WINDOWS = 3
FIRST_PRESSURE_RISE_MMHG = 40.0  # a record often begins while the cuff calibrates, before any beat

MOTION_SIZE, PRESSURE_MOTION_SIZE = 2.5, 2.0  # pressure is the steadier signal
CONTINUED_MOTION_SIZE = 1.7
MERGE_POINTS = 10  # faults closer than this are one
RAILED_TICKS = 8  # longer than a clipped peak
FLAT_SIZE, FLAT_POINTS = 0.08, 12
NOISE_POINTS, NOISE_ROUGHNESS = 15, 1.3  # mean squared step over variance: 2 for white noise, under 1 for a pulse
STAIR_TICKS, STAIR_FLATNESS = 8, 0.025
STAIR_RISER_TICKS, STAIR_RISE = 4, 0.05
JUMP_SIZE, JUMP_OVER_LOSS_SIZE, LEVEL_POINTS = 1.5, 8.0, 5
JUMP_POINTS = LONGEST_BRIDGE_POINTS + 2  # a bridge would leave the step in, to ring through the filter

_GOOD, _LOST, _FLAT = int(Quality.GOOD), int(Quality.LOST), int(Quality.FLAT)
_RAILED, _ARTEFACT, _NO_BEATS = int(Quality.RAILED), int(Quality.ARTEFACT), int(Quality.NO_BEATS)


def new_judge(low_rail: float, high_rail: float, is_pressure: bool) -> NDArray[Any]:
    motion_size, rise = (PRESSURE_MOTION_SIZE, FIRST_PRESSURE_RISE_MMHG) if is_pressure else (MOTION_SIZE, 0.0)
    return new_state(low_rail=low_rail, high_rail=high_rail, motion_size=motion_size, rise=rise)


@kernel
def judge(ticks: Rows, states: Annotated[Records, JUDGE], draft: Codes, prompt: Codes, first_point: int) -> None:
    """Write a verdict on each new grid point, and revise the draft's last REVISABLE_POINTS where a fault began."""
    state = states[0]
    for point in range(first_point, first_point + len(ticks) // TICKS_PER_POINT):
        size = max(state.rise, state.fall)
        rise = fall = drift = steps = total = squares = 0.0
        arrived, railed_since, stairs_since = 0, -1, -1
        oldest, older, previous = state.oldest_mean, state.older_mean, state.previous_mean
        for tick in range(point * TICKS_PER_POINT, (point + 1) * TICKS_PER_POINT):
            value = ticks[tick - first_point * TICKS_PER_POINT, MEAN]
            stroke, step = value - oldest, value - previous
            oldest, older, previous = older, previous, value
            state.strokes[tick & (KEPT_TICKS - 1)] = 0.0 if math.isnan(stroke) else stroke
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
        state.oldest_mean, state.older_mean, state.previous_mean = oldest, older, previous
        level, kept = total / arrived, point % KEPT_POINTS
        state.points[kept, LEVEL], state.points[kept, ROUGHNESS] = level, steps / arrived
        state.points[kept, VARIANCE] = squares / arrived - level * level

        # Rounding makes the means of a constant differ in their last digits.
        is_still = max(rise, fall) <= max(FLAT_SIZE * size, 1e-12 * abs(level))
        state.flat_points = state.flat_points + 1 if is_still else 0
        limit = CONTINUED_MOTION_SIZE if point - state.last_motion < MERGE_POINTS else state.motion_size
        moved = state.learnt_count >= LEAST_USUAL_WINDOWS and (
            rise > limit * max(state.rise, size / 2) or fall > limit * max(state.fall, size / 2)
        )
        if moved:
            state.last_motion = point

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
        if fault != _GOOD and fault != _FLAT:
            state.last_disturbance = point
        if fault == _GOOD and state.is_beatless:
            fault, since = _NO_BEATS, point - REVISABLE_POINTS
        _record(state, fault, since, point, draft, prompt)

        state.window_rise, state.window_fall = max(state.window_rise, rise), max(state.window_fall, fall)
        state.window_drift += drift / (WINDOW_POINTS * TICKS_PER_POINT)
        if (point + 1) % WINDOW_POINTS == 0:
            close_window(state, point, draft)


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
        and state.still_start - state.stair_end <= STAIR_RISER_TICKS
        and size > 0
        and abs((low + high) / 2 - state.stair_level) > STAIR_RISE * size
    )


@kernel
def _is_noise(state: Any, point: int) -> bool:
    newest = state.points[point % KEPT_POINTS, LEVEL]
    total = squares = roughness = 0.0
    for back in range(NOISE_POINTS):
        kept = (point - back) & (KEPT_POINTS - 1)
        level = state.points[kept, LEVEL] - newest
        total += level
        squares += level * level + state.points[kept, VARIANCE]
        roughness += state.points[kept, ROUGHNESS]
    return bool(roughness > NOISE_ROUGHNESS * (squares - total * total / NOISE_POINTS) > 0)


@kernel
def _record(state: Any, fault: int, since: int, point: int, draft: Codes, prompt: Codes) -> None:
    """Join a fault to the one before, and exclude a short one across which the baseline has jumped."""
    if (
        fault == _GOOD
        and point == state.fault_end + LEVEL_POINTS - 1
        and state.fault_end - state.fault_start < JUMP_POINTS
    ):
        jump = 0.0
        for offset in range(LEVEL_POINTS):
            jump += state.points[(point - offset) % KEPT_POINTS, LEVEL] / LEVEL_POINTS
            jump -= state.points[(state.fault_start - 1 - offset) % KEPT_POINTS, LEVEL] / LEVEL_POINTS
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
