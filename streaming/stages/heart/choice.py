"""Chooses the beats among the candidates.

A convincing candidate is announced at once. A doubtful one waits for the next convincing one, and is kept only if
the sequence of beats is likelier with it than without. Evidence and costs are rough log odds.
"""

import math

from acquisition.jit import kernel
from streaming.grid import Floats
from streaming.stages.heart.candidates import SPIKE_SWING, contrast
from streaming.stages.heart.learning import USUAL_LIKENESS, learn_from_beat
from streaming.stages.heart.state import CANDIDATE_RING, NONE, Record
from streaming.stages.heart.timing import time_peak

LONGEST_DOUBT_S = 4.0
CONVINCING = 3.0

EVEN_HEIGHT = 0.35  # of the usual beat's
HEIGHT_WEIGHT = 3.0
SWING_WEIGHT = 1.0
EVEN_CONTRAST = 5.0
FULL_CONTRAST = 15.0
CONTRAST_WEIGHT = 2.5
EVEN_LIKENESS = 0.75
LIKENESS_WEIGHT = 8.0
LEAST_LIKENESS = 0.6
NOISE_CONTRAST = 2.0

REFRACTORY_S = 0.2
T_WAVE_S = 0.4
T_WAVE_HEIGHT = 0.7
T_WAVE_COST = 4.0
EARLY_COST = 3.0
LATE_COST = 4.0
LATEST_RATIO = 2.2
STEADY_SCATTER = 0.2


@kernel
def choose_beats(state: Record, raw: Floats, scratch: Floats, beats: Floats, until_s: float) -> None:
    """Decide every candidate up to `until_s`."""
    newest = state.candidates - 1
    ends_on_beat = state.candidate[newest % CANDIDATE_RING].time_s == until_s
    last = _best_sequence(state, ends_on_beat) if state.height > 0 else NONE
    first = NONE
    while last != NONE:
        candidate = state.candidate[last % CANDIDATE_RING]
        candidate.after, first, last = first, last, candidate.before
    while state.undecided <= newest and state.candidate[state.undecided % CANDIDATE_RING].time_s <= until_s:
        candidate = state.candidate[state.undecided % CANDIDATE_RING]
        if state.undecided == first:
            first = candidate.after
            time_s = time_peak(state, raw, scratch, candidate, candidate.likeness >= USUAL_LIKENESS)
            beats[state.beats, 0], beats[state.beats, 1] = time_s, state.now_s
            state.beats += 1
            learn_from_beat(state, candidate, candidate.time_s - state.beat_s)
            state.beat_s, state.beat_height = candidate.time_s, candidate.height
        state.undecided += 1


@kernel
def is_convincing(state: Record, candidate: Record) -> bool:
    if state.height == 0:
        return False
    rr_s = min(candidate.time_s - state.beat_s, state.rr_s)
    return _evidence(state, candidate) - _cost(state, rr_s, candidate.height / state.beat_height) > CONVINCING


@kernel
def _best_sequence(state: Record, ends_on_beat: bool) -> int:
    """Link each undecided candidate to its best predecessor. Returns the end of the best sequence."""
    best, best_score = NONE, -_cost(state, max(state.now_s - state.beat_s, state.rr_s), 1.0)
    for index in range(state.undecided, state.candidates):
        candidate = state.candidate[index % CANDIDATE_RING]
        candidate.before = NONE
        score = -_cost(state, candidate.time_s - state.beat_s, candidate.height / state.beat_height)
        for earlier in range(state.undecided, index):
            other = state.candidate[earlier % CANDIDATE_RING]
            through = other.score - _cost(state, candidate.time_s - other.time_s, candidate.height / other.height)
            if through > score:
                score, candidate.before = through, earlier
        candidate.score = score + _evidence(state, candidate)
        open_score = candidate.score - _cost(state, max(state.now_s - candidate.time_s, state.rr_s), 1.0)
        if open_score > best_score:
            best, best_score = index, open_score
    return state.candidates - 1 if ends_on_beat else best


@kernel
def _evidence(state: Record, candidate: Record) -> float:
    """For a beat, from the candidate's own looks."""
    standing = contrast(state, candidate)
    if candidate.swing > SPIKE_SWING * state.swing or standing < NOISE_CONTRAST:
        return -math.inf
    return (
        HEIGHT_WEIGHT * math.log(min(candidate.height / state.height, 1.0) / EVEN_HEIGHT)
        + SWING_WEIGHT * math.log(min(candidate.swing / state.swing, 1.0))
        + CONTRAST_WEIGHT * math.log(min(standing, FULL_CONTRAST) / EVEN_CONTRAST)
        + LIKENESS_WEIGHT * (max(candidate.likeness, LEAST_LIKENESS) - EVEN_LIKENESS)
    )


@kernel
def _cost(state: Record, rr_s: float, height_ratio: float) -> float:
    """Against an interval, given how tall its closing beat is beside its opening one."""
    if rr_s < REFRACTORY_S:
        return math.inf
    trust = STEADY_SCATTER / (STEADY_SCATTER + state.rr_scatter)
    lateness = math.log(min(rr_s / state.rr_s, LATEST_RATIO))
    cost = trust * (LATE_COST * lateness if lateness > 0 else -EARLY_COST * lateness)
    if rr_s < T_WAVE_S and height_ratio < T_WAVE_HEIGHT:
        cost += T_WAVE_COST
    return cost
