"""The causal detector of beats in a finger pulse or continuous pressure."""

import math
from typing import Annotated

import numpy as np

from acquisition.jit import Record, Records, Rows, kernel
from streaming.columns import BEAT, PRESSURE
from streaming.grid import Codes, Floats, points_before
from streaming.quality import Quality
from streaming.stages.level_quality import rail_limits
from streaming.stages.pulse.beat_grading import grade_step
from streaming.stages.pulse.beat_learning import LEARNING_STEPS, keep_learning
from streaming.stages.pulse.beat_state import AHEAD_STEPS, MASK, PULSE_DETECTOR, SLOPE_HALF_STEPS, STEP_HZ
from streaming.stages.pulse.upstrokes import SHORTEST_BEAT_STEPS, close_pressure, take_upstroke
from streaming.table import Table

CUTOFF_HZ = 8.0
LONGEST_PATCH_S = 0.06
LAG_STEPS = SLOPE_HALF_STEPS + AHEAD_STEPS
LONGEST_BEAT_STEPS = 130  # 23 a minute


class PulseBeatDetector:
    """Finds the steepest point of each upstroke, at any unit, offset and polarity, half a second after it.

    `quality` has one final `Quality` per grid point, and every beat before its end is already in `beats`. GOOD says
    that a beat would have been seen, not that there was one. `pressure` has a row for each clear beat, if in mmHg.
    `heights` has each beat's rise from foot to peak, and NaN for a beat that is not clear.
    """

    def __init__(self, rate_hz: float, rails: tuple[float, float] | None = None, is_pressure: bool = False) -> None:
        self.beats = Table(BEAT)
        self.heights = Table()
        self.pressure = Table(PRESSURE)
        self.quality = Table(dtype=np.uint8)
        self._states = np.zeros(1, PULSE_DETECTOR)
        self._state = state = self._states[0]
        state["low_rail"], state["high_rail"] = rail_limits(rails)
        state["longest_patch_s"], state["is_pressure"] = max(LONGEST_PATCH_S, 1.9 / rate_hz), is_pressure
        state["taps"] = _slope_taps()
        state["sample_s"] = state["beat_s"] = state["clear_s"] = state["open_high"] = -math.inf
        state["open_low"], state["polarity"], state["rr_s"] = math.inf, 1.0, 0.8
        state["level"] = state["foot_level"] = math.nan
        self._end_s = -math.inf
        self._room_until_s = -math.inf

    @property
    def state(self) -> Quality:
        """The newest verdict."""
        return Quality(self.quality.buffer.item(self.quality.count - 1)) if self.quality.count else Quality.NO_BEATS

    @property
    def inverted(self) -> bool:
        return bool(self._state["polarity"] < 0)

    def feed(self, times_s: Floats, values: Floats) -> None:
        """Take physical values, NaN where lost."""
        if len(values):
            self._end_s = times_s.item(-1)
            self._run(times_s, values)

    def finish(self) -> None:
        """Hold the last value for as long as the decisions look ahead."""
        if self._end_s < 0:
            return
        points = points_before(self._end_s)
        times_s = self._end_s + np.arange(1, 2 * LAG_STEPS) / STEP_HZ
        is_lost = self._state["sample_s"] < self._end_s
        self._run(times_s, np.full(len(times_s), math.nan if is_lost else self._state["sample"]))
        self.pressure.count += bool(self._state["is_pressure_open"])
        self.quality.count = min(self.quality.count, points)
        self.quality.append(np.full(points - self.quality.count, Quality.NO_BEATS, np.uint8))

    def _run(self, times_s: Floats, values: Floats) -> None:
        beats, heights, pressure, quality = self.beats, self.heights, self.pressure, self.quality
        if times_s.item(-1) >= self._room_until_s:
            self._room_until_s = times_s.item(-1) + 10
            steps = int(self._room_until_s * STEP_HZ) - int(self._state["decided"])
            for table in (beats, heights, pressure, quality):
                table.reserve(steps // SHORTEST_BEAT_STEPS + 2)
        counts = _detect(self._states, times_s, values, beats.buffer, heights.buffer, pressure.buffer, quality.buffer)
        beats.count, pressure.count, quality.count = counts
        heights.count = beats.count


def _slope_taps() -> Floats:
    lags = np.arange(-SLOPE_HALF_STEPS, SLOPE_HALF_STEPS + 1)
    low_pass = np.sinc(2 * CUTOFF_HZ * lags / STEP_HZ) * np.kaiser(len(lags), 5.0)
    taps = -np.gradient(low_pass)
    return taps * STEP_HZ / (taps @ lags)


@kernel
def _detect(
    states: Annotated[Records, PULSE_DETECTOR],
    times_s: Floats,
    values: Floats,
    beats: Rows,
    heights: Floats,
    pressure: Rows,
    quality: Codes,
) -> tuple[int, int, int]:
    """Average the line through the samples over each step. Returns the counts of the three tables."""
    state = states[0]
    from_s, start, area, low, high = state.sample_s, state.sample, state.area, state.open_low, state.open_high
    edge_s = (state.steps + 1) / STEP_HZ
    for index in range(len(times_s)):
        time_s, value = times_s[index], values[index]
        is_joined = time_s - from_s <= state.longest_patch_s
        if math.isnan(value) and is_joined:
            continue
        if not is_joined:  # the very first sample stands for the start of its step
            area = math.nan if from_s >= 0 or time_s >= edge_s else value * time_s
            from_s, start = time_s, value
        while time_s >= edge_s:
            end = start + (value - start) * (edge_s - from_s) / (time_s - from_s) if is_joined else math.nan
            level = (area + (start + end) / 2 * (edge_s - from_s)) / (edge_s - state.steps / STEP_HZ)
            _close_step(state, level, min(low, level), max(high, level))
            _decide(state, time_s, beats, heights, pressure, quality)
            area, low, high = 0.0 if is_joined else math.nan, math.inf, -math.inf
            if is_joined:
                from_s, start = edge_s, end
            edge_s = (state.steps + 1) / STEP_HZ
        if math.isnan(value):
            from_s = -math.inf
            continue
        area += (start + value) / 2 * (time_s - from_s)
        from_s, start, low, high = time_s, value, min(low, value), max(high, value)
    state.sample_s, state.sample, state.area, state.open_low, state.open_high = from_s, start, area, low, high
    return state.beats, state.pressures, state.graded


@kernel
def _close_step(state: Record, level: float, low: float, high: float) -> None:
    step = state.steps
    state.level[step & MASK], state.low[step & MASK], state.high[step & MASK] = level, low, high
    slope, middle = 0.0, state.level[(step - SLOPE_HALF_STEPS) & MASK]
    for tap in range(2 * SLOPE_HALF_STEPS + 1):
        slope += state.taps[tap] * (state.level[(step - 2 * SLOPE_HALF_STEPS + tap) & MASK] - middle)
    state.slope[(step - SLOPE_HALF_STEPS) & MASK] = 0.0 if math.isnan(slope) else slope
    state.steps += 1


@kernel
def _decide(state: Record, now_s: float, beats: Floats, heights: Floats, pressure: Floats, quality: Codes) -> None:
    """Until the first beats are learnt, decisions wait for as long as that takes, and then catch up."""
    keep_learning(state)
    while state.decided < state.steps - (LAG_STEPS if state.usual_slope else LEARNING_STEPS + LAG_STEPS):
        step = state.decided
        if state.usual_slope:
            row = state.beats
            take_upstroke(state, step, now_s, beats, pressure)
            if state.beats > row:
                heights[row] = state.beat_height if state.clear_s == state.beat_s else math.nan
        if step - state.foot > LONGEST_BEAT_STEPS:
            close_pressure(state, math.nan, pressure)
        grade_step(state, step, quality)
        state.decided += 1
