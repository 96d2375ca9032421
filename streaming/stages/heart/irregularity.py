"""Tells a sustained irregular rhythm from a sinus rhythm that breathing swings widely."""

from acquisition.jit import kernel
from streaming.stages.heart.mender_state import HISTORY
from streaming.stages.heart.state import Record

LEAST_HISTORY = 12
LONGEST_BREATH_BEATS = 8
JUMP = 0.08  # of the interval
ERRATIC_ON = 0.55  # share of intervals that jump
ERRATIC_OFF = 0.35
ZIGZAG = 0.75  # an interval this much shorter than both neighbours is premature in anyone
ODD_ON = 8  # ectopic or missed beats in the history
ODD_OFF = 4


@kernel
def note_interval(state: Record, rr_s: float, is_odd: bool) -> None:
    """Add an interval as it was measured, and update `state.is_irregular`."""
    slot, previous = state.noted % HISTORY, (state.noted - 1) % HISTORY
    neighbour_s = min(rr_s, state.history_s[(state.noted - 2) % HISTORY])
    if state.history_s[previous] < ZIGZAG * neighbour_s and not state.was_odd[previous]:
        state.was_odd[previous] = 1
        state.odd_count += 1
    state.odd_count += int(is_odd) - state.was_odd[slot]
    state.history_s[slot], state.was_odd[slot] = rr_s, int(is_odd)
    state.noted += 1
    state.is_irregular = state.odd_count >= (ODD_OFF if state.is_irregular else ODD_ON) or _is_erratic(state)


@kernel
def _is_erratic(state: Record) -> bool:
    """Sinus intervals resemble their neighbour, or the one a breath earlier. In fibrillation they resemble none."""
    count = min(state.noted, HISTORY)
    if count < LEAST_HISTORY:
        return False
    for lag in range(1, LONGEST_BREATH_BEATS + 1):
        jumps = 0
        for index in range(state.noted - count + lag, state.noted):
            later_s = state.history_s[index & (HISTORY - 1)]
            jumps += abs(later_s - state.history_s[(index - lag) & (HISTORY - 1)]) > JUMP * later_s
        if jumps < (ERRATIC_OFF if state.is_irregular else ERRATIC_ON) * (count - lag):
            return False
    return True
