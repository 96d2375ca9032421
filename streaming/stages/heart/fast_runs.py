"""Recognises a run of fast beats by its own regularity, since the rhythm before it speaks against every one of them."""

import math

from acquisition.jit import Record, kernel
from streaming.quality import Quality
from streaming.stages.heart.candidates import SPIKE_SWING, UPRIGHT, contrast, fit_shape, is_steep
from streaming.stages.heart.state import CANDIDATE_RING, CELL_RING, NONE, SHAPE_SLACK_STEPS, SHAPE_STEPS, STEP_MASK

SLOWEST_RUN_RR_S = 0.55
FASTEST_RUN_RR_S = 0.2
RUN_LIKENESS, CLOSE_LIKENESS = 0.9, 0.96
RUN_HEIGHT_RATIO = 1.5
RUN_UNSTEADINESS = 0.2  # of the interval
STEEP_RUN_SIZE, BLUNT_RUN_SIZE = 0.2, 0.5  # of the usual beat's: anything smaller is the atria fluttering
CLEAR_RUN, CLEAR_RUN_CONTRAST = 2, 8.0  # intervals, and how far their peaks stand above the floor
LONG_RUN, LONG_RUN_CONTRAST = 5, 1.5  # wide complexes leave no quiet between them
FLUTTER_STEEPNESS = 0.55  # of a steep wave's
# Size over root mean square, which is 2.8 in a sine. A blunt run below this is one wave, not a row of complexes.
FLUTTER_CREST, CHANGING_FLUTTER_CREST = 2.9, 3.9
UNCHANGING_RUN = 12
FLUTTER_GAP_S, FLUTTER_PERIOD_S = 1.0, 0.3  # once it has begun, its waves need not be alike

PERIOD_WINDOW_S = 0.4
SHORTEST_PERIOD_S, SHORTEST_HEART_PERIOD_S = 0.04, 0.11  # between these, it is tremor or interference
PERIODIC = 0.9
RUN_GROWTH = 1.6

GOOD, ARTEFACT, TOO_FAST = Quality.GOOD.value, Quality.ARTEFACT.value, Quality.TOO_FAST.value


@kernel
def follow_run(state: Record) -> None:
    """Link the newest candidate to a like one just before it, and mark the run that they may belong to."""
    newest = state.candidate[(state.candidates - 1) % CANDIDATE_RING]
    least_size = (STEEP_RUN_SIZE if is_steep(state, newest) else BLUNT_RUN_SIZE) * state.size
    if newest.size < least_size or newest.swing > SPIKE_SWING * state.swing > 0:
        return
    is_fluttering = newest.time_s - state.too_fast_s < FLUTTER_GAP_S
    if is_fluttering and _is_one_wave(state, newest, FLUTTER_PERIOD_S, CHANGING_FLUTTER_CREST):
        newest.is_too_fast, state.too_fast_s = True, newest.time_s
        return
    newest.twin, likeness = _find_twin(state, newest)
    if newest.twin == NONE:
        return
    twin = state.candidate[newest.twin % CANDIDATE_RING]
    newest.twin_rr_s = newest.time_s - twin.time_s
    is_steady = abs(newest.twin_rr_s - twin.twin_rr_s) < RUN_UNSTEADINESS * newest.twin_rr_s
    newest.run = twin.run + 1 if is_steady else 1
    newest.close_run = min(twin.close_run + 1, newest.run) if likeness > CLOSE_LIKENESS else 0
    standing = contrast(state, newest)
    # Steady interference repeats too, but it is no larger than what lay between the beats before.
    is_new = newest.size > RUN_GROWTH * state.lead_size
    is_changing = newest.close_run < min(newest.run - 1, UNCHANGING_RUN)
    crest = CHANGING_FLUTTER_CREST if is_changing else FLUTTER_CREST
    is_flutter = newest.run >= CLEAR_RUN and _is_one_wave(state, newest, newest.twin_rr_s, crest)
    if state.height > 0 and (is_flutter or (is_new and _is_too_fast(state))):
        newest.is_too_fast = twin.is_too_fast = True
        state.too_fast_s = newest.time_s
        _regrade(state, twin.cell, TOO_FAST)
        return
    is_clear = newest.close_run >= CLEAR_RUN and standing > CLEAR_RUN_CONTRAST
    is_long = is_new and (newest.run >= LONG_RUN or (is_steady and twin.is_in_run)) and standing > LONG_RUN_CONTRAST
    if not (is_clear or is_long) or newest.twin_rr_s < FASTEST_RUN_RR_S:
        return
    member = newest
    for _ in range(min(newest.run, LONG_RUN)):
        member.is_in_run = True
        member = state.candidate[member.twin % CANDIDATE_RING]
    member.is_in_run = True
    state.run_s = newest.time_s
    _regrade(state, member.cell, GOOD)


@kernel
def _find_twin(state: Record, newest: Record) -> tuple[int, float]:
    for index in range(state.candidates - 2, max(state.candidates - 5, NONE), -1):
        other = state.candidate[index % CANDIDATE_RING]
        if newest.time_s - other.time_s > SLOWEST_RUN_RR_S or other.height > RUN_HEIGHT_RATIO * newest.height:
            break
        shape = newest.shape[SHAPE_SLACK_STEPS : SHAPE_SLACK_STEPS + SHAPE_STEPS]
        is_high_enough = other.height * RUN_HEIGHT_RATIO > newest.height
        likeness = fit_shape(other.shape, shape, UPRIGHT)[0] if is_high_enough else 0.0
        if likeness > RUN_LIKENESS:
            return index, likeness
    return NONE, 0.0


@kernel
def _is_one_wave(state: Record, newest: Record, period_s: float, crest: float) -> bool:
    if newest.height > FLUTTER_STEEPNESS * state.steep_height * newest.size:
        return False
    period_steps, power = int(period_s * state.rate_hz / state.step_samples), 0.0
    for step in range(state.steps - period_steps, state.steps):
        power += state.broad[step & STEP_MASK] ** 2 / period_steps
    return newest.size < crest * math.sqrt(power)


@kernel
def _is_too_fast(state: Record) -> bool:
    """The signal repeats sooner than beats can be told apart, so counting peaks would give a fraction of the rate."""
    step_hz = state.rate_hz / state.step_samples
    for lag in range(int(SHORTEST_PERIOD_S * step_hz), math.ceil(FASTEST_RUN_RR_S * step_hz)):
        product = power = 0.0
        for step in range(state.steps - int(PERIOD_WINDOW_S * step_hz), state.steps):
            now, then = state.broad[step & STEP_MASK], state.broad[(step - lag) & STEP_MASK]
            product += now * then
            power += (now**2 + then**2) / 2
        if product > PERIODIC * power:
            return lag >= SHORTEST_HEART_PERIOD_S * step_hz
    return False


@kernel
def _regrade(state: Record, first_cell: int, quality: int) -> None:
    """What looked like noise was the heart."""
    for index in range(max(first_cell, state.graded), state.cells):
        cell = state.cell[index % CELL_RING]
        if cell.fault in (GOOD, ARTEFACT):
            cell.fault = quality
