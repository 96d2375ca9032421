"""Turns beats into R-R intervals fit for a spline: mended where that is safe, and broken where it is not."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from acquisition.jit import Record, Records, Rows, kernel
from streaming.columns import BEAT, INTERVAL
from streaming.grid import GRID_HZ, LONGEST_BRIDGE_S, Codes, Flags, Floats
from streaming.quality import IntervalKind, Quality
from streaming.stages.heart.ectopy import (
    FIRST_CHANGE,
    RESUMING_TOLERANCE,
    SUSPICION_S,
    UNBRIDGEABLE,
    UNDECIDED,
    learn_sinus_interval,
    median,
    odd_intervals,
    tolerance,
)
from streaming.stages.heart.irregularity import note_interval
from streaming.stages.heart.mender_state import AHEAD, MENDER, RECENT
from streaming.stages.heart.missed_beats import (
    LONG_RR,
    TRANSIT_S,
    UNSEEN,
    inside_by_ecg,
    inside_by_pulse,
    spare_true_pauses,
)
from streaming.table import Table

SHORTEST_RR_S = 0.2
BREAK_EVERY_S = 1.0
LONGEST_WAIT_S = 7.0  # for a beat; a loss that can be bridged, with the beats that it hides, is shorter
MOST_DISAGREEING = 2  # of the intervals on which the series starts: those about one ectopic beat
MOST_STRETCH = 2.0  # times the subject's mean change from one interval to the next

NORMAL, REPLACED, BRIDGED, BROKEN, IRREGULAR = (kind.value for kind in IntervalKind)
GOOD, ARTEFACT, NO_BEATS = Quality.GOOD.value, Quality.ARTEFACT.value, Quality.NO_BEATS.value


class Witnesses(NamedTuple):
    """What can show whether the heart beat inside a long interval."""

    pulses: Table | None = None
    pulse_quality: Table | None = None
    ecg_strength: Table | None = None  # of the QRS band at each grid point, as a share of the usual beat's
    vouched: Table | None = None  # for each beat, whether a person has said that the interval before it is true


_NO_WITNESSES = Witnesses()


class IntervalMender:
    """Reads a table of beats and one of `Quality` per grid point, as they grow.

    An interval like the last is passed on at once; an odd one waits for the beats that explain it.
    """

    def __init__(self, beats: Table, quality: Table, witnesses: Witnesses = _NO_WITNESSES) -> None:
        self.intervals = Table(INTERVAL)
        self._beats, self._quality = beats, quality
        self._has_pulse = witnesses.pulses is not None
        self._pulses = witnesses.pulses or Table(BEAT)
        self._pulse_quality = witnesses.pulse_quality or Table(dtype=np.uint8)
        self._strength = witnesses.ecg_strength or Table()
        self._vouched = witnesses.vouched or Table(dtype=np.bool_)
        self._seen = (0, 0, 0)
        self._awaits_pulse = False
        self._states = np.zeros(1, MENDER)
        self._state = self._states[0]
        self._state["last_s"], self._state["calm_s"], self._state["change"] = math.nan, math.inf, FIRST_CHANGE

    @property
    def is_irregular(self) -> bool:
        """Whether the rhythm is irregular now."""
        return bool(self._state["is_irregular"])

    def advance(self) -> None:
        counts = (self._beats.count, self._quality.count, self._pulse_quality.count * self._awaits_pulse)
        if counts != self._seen:
            self._seen = counts
            self._run(is_end=False)

    def finish(self) -> None:
        self._run(is_end=True)

    def _run(self, is_end: bool) -> None:
        beats, quality = self._beats.rows, self._quality.rows
        end_s = max(len(quality) / GRID_HZ, beats[-1, BEAT.time_s] if len(beats) else 0.0)
        most_rows = int((end_s - self._state["row_s"]) / SHORTEST_RR_S) + len(beats) - int(self._state["opening"])
        intervals = self.intervals.reserve(most_rows + AHEAD)
        witnesses = (self._pulses.rows, self._pulse_quality.rows, self._strength.rows, self._has_pulse and not is_end)
        self.intervals.count, self._awaits_pulse = _mend(
            self._states, beats, quality, self._vouched.rows, *witnesses, intervals, is_end
        )


@kernel
def _mend(
    states: Annotated[Records, MENDER],
    beats: Rows,
    quality: Codes,
    vouched: Flags,
    pulses: Rows,
    pulse_quality: Codes,
    strength: Floats,
    pulse_goes_on: bool,
    intervals: Rows,
    is_end: bool,
) -> tuple[int, bool]:
    """Write every row that can be decided. Returns the count of rows, and whether the next waits for the pulse."""
    state = states[0]
    known_s = len(quality) / GRID_HZ
    first_s = beats[0, BEAT.time_s] if len(beats) else known_s
    if first_s > LONGEST_WAIT_S:
        _break_until(state, intervals, first_s)
    while state.opening < len(beats):
        if state.known == 0 and not _look_further(state, beats, quality, is_end):
            break
        if state.opening + 1 == len(beats):
            if known_s - beats[state.opening, BEAT.time_s] > (LONGEST_BRIDGE_S if is_end else LONGEST_WAIT_S):
                _break_until(state, intervals, known_s)
            state.known = 0
            break
        odd = _restart(state) if math.isnan(state.last_s) else odd_intervals(state)
        if odd == UNDECIDED or (odd >= state.known and state.ahead_s[state.known - 1] < math.inf):
            if _look_further(state, beats, quality, is_end):
                continue
            break
        odd = _spare_vouched(state, vouched, odd)
        for index in range(odd):
            opening_s, closing_s = (
                beats[state.opening + index, BEAT.time_s],
                beats[state.opening + index + 1, BEAT.time_s],
            )
            inside = UNSEEN
            if closing_s - opening_s > LONG_RR * state.last_s:
                if pulse_goes_on and len(pulse_quality) < (closing_s + TRANSIT_S[1]) * GRID_HZ:
                    return state.rows, True
                inside = inside_by_pulse(opening_s, closing_s, pulses, pulse_quality)
                if inside == UNSEEN and state.lost_s[index] == 0:
                    inside = inside_by_ecg(opening_s, closing_s, strength)
            state.inside[index] = inside
        _write_decision(state, beats, intervals, spare_true_pauses(state, odd))
    return state.rows, False


@kernel
def _spare_vouched(state: Record, vouched: Flags, odd: int) -> int:
    """The count of intervals to replace, which stops short of the first that a person has vouched for."""
    for index in range(min(max(odd, 1), len(vouched) - state.opening - 1)):
        if vouched[state.opening + index + 1]:
            if math.isnan(state.last_s):
                state.last_s = state.ahead_s[0]
                for slot in range(RECENT):
                    state.recent_s[slot] = state.last_s
            return index
    return odd


@kernel
def _look_further(state: Record, beats: Floats, quality: Codes, is_end: bool) -> bool:
    """Measure one more interval ahead, if its end is known or is known to be far off."""
    opening = state.opening + state.known
    rr_s, lost_cells, noisy_cells = math.inf, 0, 0
    if state.known == 0 or state.ahead_s[state.known - 1] < math.inf:
        opening_s = beats[opening, BEAT.time_s]
        closing_s = beats[opening + 1, BEAT.time_s] if opening + 1 < len(beats) else math.inf
        end_cell = int(min(closing_s, opening_s + LONGEST_WAIT_S + 1 / GRID_HZ) * GRID_HZ)
        if end_cell > len(quality) and not is_end:
            return False
        if closing_s - opening_s <= LONGEST_WAIT_S:
            rr_s = closing_s - opening_s
            for cell in range(max(0, int(opening_s * GRID_HZ)), min(end_cell, len(quality))):
                lost_cells += quality[cell] != GOOD and quality[cell] != NO_BEATS
                noisy_cells += quality[cell] == ARTEFACT
    state.ahead_s[state.known], state.lost_s[state.known] = rr_s, lost_cells / GRID_HZ
    state.noise_s[state.known] = noisy_cells / GRID_HZ
    state.known += 1
    return True


@kernel
def _restart(state: Record) -> int:
    """With no interval to compare with, believe the first only if it is like those that follow."""
    first_s = state.ahead_s[0]
    if state.lost_s[0] > 0 or not SHORTEST_RR_S <= first_s <= LONGEST_BRIDGE_S:
        return UNBRIDGEABLE
    if state.known < RECENT:
        return UNDECIDED
    typical_s = median(state.ahead_s)
    slack = max(tolerance(state), RESUMING_TOLERANCE / 2)
    agreeing = 0
    for index in range(RECENT):
        agreeing += state.lost_s[index] == 0 and abs(state.ahead_s[index] / typical_s - 1) < RESUMING_TOLERANCE
    if agreeing < RECENT - MOST_DISAGREEING or not abs(first_s / typical_s - 1) < slack:
        return UNBRIDGEABLE
    state.last_s = first_s
    for index in range(RECENT):
        state.recent_s[index] = typical_s
    return 0


@kernel
def _write_decision(state: Record, beats: Floats, intervals: Floats, odd: int) -> None:
    """Write the rows for the first interval ahead, or for the `odd` first, and move on."""
    count = max(odd, 1)
    opening_s, closing_s = beats[state.opening, BEAT.time_s], beats[state.opening + count, BEAT.time_s]
    span_s, lost_s, noise_s = closing_s - opening_s, 0.0, 0.0
    for index in range(count):
        lost_s += state.lost_s[index]
        noise_s += state.noise_s[index]
    is_doubtful = lost_s > 0 or (odd != 0 and state.calm_s < SUSPICION_S)
    # Doubt adds up, so that many short faults in a row are not bridged one by one.
    more_doubt_s = span_s if odd != 0 and is_doubtful else lost_s or -span_s
    state.doubt_s = min(max(state.doubt_s + more_doubt_s, 0.0), LONGEST_BRIDGE_S)
    state.calm_s = 0.0 if noise_s else state.calm_s + span_s
    if odd == 0 or not is_doubtful:  # noise says nothing about the rhythm
        for index in range(count):
            if state.ahead_s[index] <= LONGEST_BRIDGE_S:
                note_interval(state, state.ahead_s[index], odd > 0 and index == 0)

    if odd == UNBRIDGEABLE:
        state.last_s = math.nan
        if span_s > LONGEST_BRIDGE_S:
            _break_until(state, intervals, closing_s)
        if state.rows or closing_s > LONGEST_WAIT_S:
            _write(state, intervals, closing_s, math.nan, IRREGULAR if state.is_irregular else BROKEN)
    elif state.is_irregular:
        _write(state, intervals, closing_s, math.nan, IRREGULAR)
    elif odd == 0:
        _write(state, intervals, closing_s, state.ahead_s[0], NORMAL)
    else:
        next_s = state.ahead_s[odd] if odd < state.known else math.inf
        _write_estimates(state, intervals, opening_s, closing_s, next_s, BRIDGED if is_doubtful else REPLACED)
    if odd == 0:
        learn_sinus_interval(state)

    state.opening += count
    state.known = 0


@kernel
def _write_estimates(
    state: Record, intervals: Floats, opening_s: float, closing_s: float, next_s: float, kind: int
) -> None:
    """Fill a span with intervals on the straight line from the last sinus interval to the next."""
    last_s, span_s = state.last_s, closing_s - opening_s
    # The interval after an ectopic beat is often still disturbed: go no further towards it than this heart drifts.
    drift_s = MOST_STRETCH * state.change * span_s
    is_believed = abs(next_s - last_s) < max(tolerance(state), RESUMING_TOLERANCE / 2) * last_s
    next_s = min(max(next_s, last_s - drift_s), last_s + drift_s) if is_believed else last_s
    mean_s = (last_s + next_s) / 2
    count = max(1, int(span_s / mean_s + 0.5))
    # If the sinus node kept its beat underneath, the span itself says how long the hidden intervals were.
    stretch = span_s / (count * mean_s)
    if abs(stretch - 1) > MOST_STRETCH * state.change:
        stretch = 1.0
    for index in range(1, count + 1):
        rr_s = stretch * (last_s + (next_s - last_s) * index / (count + 1))
        _write(state, intervals, closing_s - span_s * (count - index) / count, rr_s, kind)


@kernel
def _break_until(state: Record, intervals: Floats, end_s: float) -> None:
    """Let time advance through a stretch without beats."""
    while state.row_s + 1.5 * BREAK_EVERY_S < end_s:
        _write(state, intervals, state.row_s + BREAK_EVERY_S, math.nan, BROKEN)


@kernel
def _write(state: Record, intervals: Floats, time_s: float, rr_s: float, kind: int) -> None:
    if time_s > state.row_s:
        row = intervals[state.rows]
        row[INTERVAL.time_s], row[INTERVAL.rr_s], row[INTERVAL.kind] = time_s, rr_s, kind
        state.rows += 1
        state.row_s = time_s
