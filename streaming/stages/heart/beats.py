"""The causal R-peak detector."""

import math
from typing import Annotated

import numpy as np

from acquisition.jit import Records, Rows, kernel
from streaming.columns import BEAT
from streaming.grid import GRID_HZ, Codes, Floats
from streaming.quality import Quality
from streaming.stages.heart.candidates import add_candidate
from streaming.stages.heart.choice import LONGEST_DOUBT_S, choose_beats, is_convincing
from streaming.stages.heart.envelope import (
    CELL_ENDED,
    OUT_OF_SAMPLES,
    design_envelope,
    next_event,
    release_samples,
    store_samples,
)
from streaming.stages.heart.escapes import find_escape
from streaming.stages.heart.evidence import REFRACTORY_S
from streaming.stages.heart.fast_runs import follow_run
from streaming.stages.heart.grading import close_cell, grade_cells
from streaming.stages.heart.learning import learn_afresh
from streaming.stages.heart.pacing_spikes import design_spike_removal
from streaming.stages.heart.state import AHEAD_STEPS, CANDIDATE_RING, DETECTOR, NONE, TIMES
from streaming.stages.heart.timing import timing_scratch
from streaming.table import Table

RAIL_MARGIN = 0.001  # of the converter's range
RAW_HISTORY_S = LONGEST_DOUBT_S + 1.0
LARGEST_RETIMING_S = 0.14  # an R peak lies at most this far from its candidate
_NO_SAMPLES = np.empty(0)


class BeatDetector:
    """Finds R peaks in an ECG of any unit, offset and polarity, and grades the signal.

    `beats` has two columns: the time of the R peak, and the time of the last sample that the decision used.
    `quality` has one final `Quality` per grid point; every beat before its end is already in `beats`.
    `strength` is as long: the envelope's highest point in that cell, which trails the ECG by about 0.1 s, over the
    usual beat's height. It is infinite until that has been learnt.
    """

    def __init__(self, rate_hz: float, rails: tuple[float, float] | None = None) -> None:
        self.beats = Table(BEAT)
        self.quality = Table(dtype=np.uint8)
        self.strength = Table()
        self._states = np.zeros(1, DETECTOR)
        self._state = state = self._states[0]
        design_envelope(state, rate_hz)
        design_spike_removal(state, rate_hz)
        kept_samples = RAW_HISTORY_S * rate_hz + AHEAD_STEPS * state["step_samples"]
        self._raw = np.zeros((2, 2 ** math.ceil(math.log2(kept_samples))))
        self._scratch = timing_scratch(rate_hz)
        low, high = sorted(rails) if rails else (-math.inf, math.inf)
        margin = RAIL_MARGIN * (high - low) if math.isfinite(high - low) else 0.0
        state["rate_hz"], state["low_rail"], state["high_rail"] = rate_hz, low + margin, high - margin
        state["last_sum"] = math.nan  # the start is met like the end of a loss, so it is no step
        state["now_s"] = state["beat_s"] = state["distinct_s"] = state["explained_s"] = -math.inf
        state["resumed_s"] = state["run_s"] = state["too_fast_s"] = -math.inf
        state["cell_energy"] = math.inf
        state["polarity"] = state["beat_height"] = 1.0
        state["quality"] = Quality.NO_BEATS

    @property
    def state(self) -> Quality:
        """The quality now, which unlike `quality` does not wait for doubts to clear."""
        return Quality(int(self._state["quality"]))

    @property
    def inverted(self) -> bool:
        """Whether beats are timed on a downward wave."""
        return bool(self._state["polarity"] < 0)

    def feed(self, times_s: Floats, values: Floats) -> None:
        """Take physical values, NaN where lost. Arrays other than contiguous doubles compile the kernel again."""
        if len(values):
            self._run(times_s, values, float(times_s[-1]))

    def finish(self) -> None:
        if received := self._state["received"]:
            self._run(_NO_SAMPLES, _NO_SAMPLES, float(self._raw[TIMES, (received - 1) % self._raw.shape[1]]))

    def _run(self, times_s: Floats, values: Floats, end_s: float) -> None:
        open_cells = max(0, int(end_s * GRID_HZ) - self.quality.count) + 2
        beats = self.beats.reserve(int(open_cells / GRID_HZ / REFRACTORY_S) + CANDIDATE_RING)
        quality, strength = self.quality.reserve(open_cells), self.strength.reserve(open_cells)
        counts = _detect(self._states, self._raw, self._scratch, times_s, values, beats, quality, strength)
        self.beats.count, self.quality.count = counts
        self.strength.count = self.quality.count


@kernel
def _detect(
    states: Annotated[Records, DETECTOR],
    raw: Rows,
    scratch: Rows,
    times_s: Floats,
    values: Floats,
    beats: Rows,
    quality: Codes,
    strength: Floats,
) -> tuple[int, int]:
    """Take the samples, or with none end the record. Returns the counts of beats and of graded cells."""
    state = states[0]
    if len(values) == 0:
        release_samples(state, raw, state.received)
    taken = 0
    while True:
        event = next_event(state, raw)
        if event == OUT_OF_SAMPLES and taken < len(values):
            taken += store_samples(state, raw, times_s, values, taken)
            continue
        is_end = event == OUT_OF_SAMPLES
        if is_end and len(values):
            break
        until_s, sure = -math.inf, NONE
        if event == CELL_ENDED:
            close_cell(state, raw)
            until_s = state.cells / GRID_HZ - LONGEST_DOUBT_S
            sure = find_escape(state)
        elif add_candidate(state, raw):
            follow_run(state)
            newest = state.candidate[(state.candidates - 1) % CANDIDATE_RING]
            if is_convincing(state, newest) or learn_afresh(state):
                sure = state.candidates - 1
        if sure != NONE:
            until_s = state.candidate[sure % CANDIDATE_RING].time_s
        if is_end:
            close_cell(state, raw)
            until_s, sure = math.inf, NONE
        if state.undecided < state.candidates and state.candidate[state.undecided % CANDIDATE_RING].time_s <= until_s:
            choose_beats(state, raw, scratch, beats, until_s, sure)
        grade_cells(state, beats, quality, strength, max(until_s, state.beat_s + REFRACTORY_S) - LARGEST_RETIMING_S)
        if is_end:
            break
    return state.beats, state.graded
