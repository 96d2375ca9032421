"""Says how many of the intervals ahead are not sinus intervals.

Breathing shortens the interval gradually, and by as much as it did a few breaths ago. An ectopic beat shortens it
at once, and the next interval springs back. A rate that changes and stays changed is left alone.
"""

from acquisition.jit import kernel
from streaming.grid import GRID_HZ, LONGEST_BRIDGE_S, Floats
from streaming.stages.heart.mender_state import AHEAD, RECENT
from streaming.stages.heart.state import Record

UNDECIDED, UNBRIDGEABLE = -1, -2

# The change from one interval to the next that needs a second look, as a share of the interval.
LEAST_TOLERANCE = 0.1
MOST_TOLERANCE = 0.28
TOLERATED_CHANGES = 3.5  # times the subject's own mean change
CHANGE_MEMORY = 32  # intervals
FIRST_CHANGE = 0.05

LONGEST_ECTOPIC_RUN = 3
RUN_SHORTENING = 0.25  # a run must be this early throughout: a gentler dip is a deep breath
MOST_MISSED = 2
MISSED_TOLERANCE = 0.2
RESUMING_TOLERANCE = 0.3
LONGEST_LOSS_S = LONGEST_BRIDGE_S + 1.5 / GRID_HZ  # a loss touches one more cell than it fills
HIDDEN_INTERVALS = 3  # beside a loss, whose beats it may also have taken


@kernel
def tolerance(state: Record) -> float:
    return min(max(TOLERATED_CHANGES * state.change, LEAST_TOLERANCE), MOST_TOLERANCE)


@kernel
def odd_intervals(state: Record) -> int:
    """How many intervals to replace: 0 if the first is a sinus interval. Or UNDECIDED, or UNBRIDGEABLE."""
    first_s, last_s = state.ahead_s[0], state.last_s
    if abs(first_s - last_s) <= tolerance(state) * last_s and first_s <= LONGEST_BRIDGE_S:
        return 0
    if state.lost_s[0] > 0:
        return _hidden_by_loss(state)
    if first_s > LONGEST_BRIDGE_S and not _is_multiple(first_s, last_s):
        return UNBRIDGEABLE
    if state.known < 2:
        return UNDECIDED
    if first_s > last_s:
        return _after_long(state)
    return _hidden_by_loss(state) if state.lost_s[1] > 0 else _after_short(state)


@kernel
def _after_short(state: Record) -> int:
    sinus_s = min(state.last_s, median(state.recent_s))
    slack = tolerance(state)
    total_s = 0.0
    for count in range(1, LONGEST_ECTOPIC_RUN + 1):
        early_s = state.ahead_s[count - 1]
        if early_s > sinus_s * (1 - (slack if count == 1 else max(slack, RUN_SHORTENING))):
            return 0
        if count >= state.known:
            return UNDECIDED
        total_s += early_s
        next_s = state.ahead_s[count]
        if next_s > LONGEST_BRIDGE_S:
            return UNBRIDGEABLE
        is_extra = count == 1 and abs(total_s + next_s - state.last_s) < MISSED_TOLERANCE * state.last_s
        if is_extra and count + 1 >= state.known:
            return UNDECIDED
        if is_extra and state.ahead_s[count + 1] > (1 - RUN_SHORTENING) * sinus_s:
            return count + 1
        if next_s - early_s > slack * sinus_s and next_s > (1 - slack) * sinus_s:
            return count + 1
    return 0


@kernel
def _after_long(state: Record) -> int:
    """A missed beat leaves a whole number of intervals, and a mistimed one two. Anything else is a real slowing."""
    long_s, next_s, last_s = state.ahead_s[0], state.ahead_s[1], state.last_s
    slack = tolerance(state)
    is_steady = abs(next_s - last_s) < max(slack, MISSED_TOLERANCE) * last_s
    if is_steady and _is_multiple(long_s, (last_s + next_s) / 2):
        return 1
    if long_s > LONGEST_BRIDGE_S:
        return UNBRIDGEABLE
    is_early = next_s < (1 - slack) * min(last_s, median(state.recent_s))
    return 2 if is_early and _is_multiple(long_s + next_s, last_s) else 0


@kernel
def _is_multiple(span_s: float, rr_s: float) -> bool:
    count = span_s / rr_s
    whole = min(max(int(count + 0.5), 2), MOST_MISSED + 1)
    return abs(count - whole) < MISSED_TOLERANCE


@kernel
def _hidden_by_loss(state: Record) -> int:
    """The intervals up to the next one that can be believed."""
    span_s = lost_s = 0.0
    for count in range(1, AHEAD):
        span_s += state.ahead_s[count - 1]
        lost_s += state.lost_s[count - 1]
        if lost_s > LONGEST_LOSS_S or span_s > min(lost_s, LONGEST_BRIDGE_S) + (HIDDEN_INTERVALS + 0.5) * state.last_s:
            break
        if count >= state.known:
            return UNDECIDED
        slack = tolerance(state) if state.lost_s[count] > 0 else RESUMING_TOLERANCE
        if abs(state.ahead_s[count] - state.last_s) < slack * state.last_s:
            return count
    return UNBRIDGEABLE


@kernel
def learn_sinus_interval(state: Record, rr_s: float) -> None:
    change = min(abs(rr_s / state.last_s - 1), MOST_TOLERANCE)
    state.change += (change - state.change) / min(state.learnt + RECENT, CHANGE_MEMORY)
    state.recent_s[state.learnt % RECENT] = state.last_s = rr_s
    state.learnt += 1


@kernel
def median(intervals_s: Floats) -> float:
    """Of the first RECENT."""
    for rr_s in intervals_s[:RECENT]:
        below = above = 0
        for other_s in intervals_s[:RECENT]:
            below += other_s < rr_s
            above += other_s > rr_s
        if max(below, above) <= RECENT // 2:
            break
    return rr_s
