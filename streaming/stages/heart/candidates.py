"""Describes each peak of the envelope, and throws out those that the recording chain made."""

import math

import numpy as np

from acquisition.jit import Record, kernel, vector_kernel
from streaming.grid import Floats
from streaming.quality import Quality
from streaming.stages.heart.envelope import DEAD_ENERGY, LONGEST_PATCH_S
from streaming.stages.heart.state import (
    CANDIDATE_RING,
    CELL_RING,
    NONE,
    PADDED_SHAPE_STEPS,
    SHAPE_SLACK_STEPS,
    SHAPE_STEPS,
    STEP_MASK,
    TIMES,
    VALUES,
)

DEAD_HEIGHT = math.sqrt(DEAD_ENERGY)
LEAST_HEIGHT = 0.06  # of the usual beat's
P_WAVE_HEIGHT = 0.16  # anything smaller is a beat only if it has the very shape of one
VERY_LIKENESS = 0.93
SURE_BEATS = 6
FORGET_S = 30.0
QRS_REACH_S = 0.09
STUCK_S = 0.06
LEAST_COUNTS = 4.5  # anything smaller is the converter's last bits flickering
SPIKE_SWING = 10.0  # times the usual beat's
VALLEY_SHARE = 0.3  # the valley counts for less than the floor, as a wide complex may not have ended
MOST_CONTRAST = 1000.0
FLOOR_CELLS = 3  # on each side

QRS_STEPS, LEAD_STEPS = 10, 35  # a complex's reach from its middle, and how far ahead of that its P wave may begin
P_SIZE, MOST_P_SIZE = 0.3, 0.42  # of the usual beat's; the second for a subject whose P waves are seen to be large
BLOCK_AFTER_S, WARY_S = 1.5, 6.0  # unless beats are missing, or lately were, a small wave may well be one
P_GROWTH = 1.5  # times the subject's own P wave
SAME_LIKENESS = 0.96
UPRIGHT, TURNED_OVER = 1.0, -1.0
WIDE_AFTER_S = 0.8  # a wave that is large but has little height is a T wave until this long after a beat


@kernel
def add_candidate(state: Record, raw: Floats) -> bool:
    """Turn the standing peak into a candidate, unless it cannot be a beat."""
    height = math.sqrt(state.peak_energy)
    state.peak_energy = 0.0
    may_be_wide = state.now_s - state.beat_s > WIDE_AFTER_S or state.now_s - state.run_s < WIDE_AFTER_S
    is_faint = height < LEAST_HEIGHT * state.height and is_sure_of_beat(state)
    if height < DEAD_HEIGHT or (is_faint and not may_be_wide):
        return False
    middle_step = _middle_step(state)
    size = _broad_size(state, middle_step - QRS_STEPS, middle_step + QRS_STEPS)
    may_be_wide &= size > P_SIZE * state.size
    if is_faint and not may_be_wide:
        return False
    sample = (middle_step + 1) * state.step_samples - 1 - state.delay_samples
    swing = _sound_swing(state, raw, sample)
    if swing == 0:
        return False
    candidate = state.candidate[state.candidates % CANDIDATE_RING]
    candidate.sample = sample
    candidate.time_s = raw[TIMES, sample & (raw.shape[1] - 1)]
    candidate.cell = state.cells - 1
    candidate.height = height
    valley_energy = math.inf
    for step in range(state.peak_step, state.steps):
        valley_energy = min(valley_energy, state.energy[step & STEP_MASK])
    candidate.valley = math.sqrt(max(valley_energy, 0.0))
    candidate.swing = swing
    candidate.size, candidate.lead_size = size, _broad_size(state, middle_step - LEAD_STEPS, middle_step - QRS_STEPS)
    candidate.twin, candidate.twin_rr_s, candidate.run, candidate.close_run = NONE, 0.0, 0, 0
    candidate.is_in_run = candidate.is_too_fast = False
    _copy_shape(state, candidate, middle_step)
    candidate.likeness, candidate.slide = fit_shape(candidate.shape, state.shape, UPRIGHT)
    is_low = height < P_WAVE_HEIGHT * state.height and candidate.likeness < VERY_LIKENESS and is_sure_of_beat(state)
    candidate.is_low = is_low or is_faint
    if (is_low and not may_be_wide) or _is_p_wave(state, candidate):
        return False
    if swing > SPIKE_SWING * state.swing > 0:
        mark_artefact(state, candidate)
    state.candidates += 1
    return True


@kernel
def is_sure_of_beat(state: Record) -> bool:
    """Whether the usual beat was learnt lately and from a heart, so that far smaller waves can be ruled out.

    P waves go on through a heart block, and must not pass for a QRS that has shrunk. But neither must real beats be
    ruled out by a size that was learnt from artefacts.
    """
    return state.sure_beats >= SURE_BEATS and state.now_s - state.beat_s < FORGET_S


@kernel
def is_steep(state: Record, candidate: Record) -> bool:
    return candidate.height > state.steep_height * candidate.size


@kernel
def _is_p_wave(state: Record, candidate: Record) -> bool:
    """Time alone never makes P waves into beats. Only electrodes that were off may have come back with a tiny QRS."""
    if state.was_cut_off and state.now_s - state.beat_s > FORGET_S:
        return False
    qrs_size = min(state.size, state.sure_size)
    is_like_own = candidate.size < min(P_GROWTH * state.p_size, P_SIZE * qrs_size)
    if candidate.time_s - state.beat_s < BLOCK_AFTER_S and state.now_s - state.resumed_s > WARY_S:
        return False
    if is_steep(state, candidate):
        # A QRS that has only shrunk, or turned over too, keeps its shape.
        turned_likeness, _ = fit_shape(candidate.shape, state.shape, TURNED_OVER)
        return is_like_own and max(candidate.likeness, turned_likeness) < SAME_LIKENESS
    return candidate.size < P_SIZE * qrs_size or candidate.size < min(P_GROWTH * state.p_size, MOST_P_SIZE * qrs_size)


@kernel
def _broad_size(state: Record, first_step: int, last_step: int) -> float:
    low, high = math.inf, -math.inf
    for step in range(first_step - 1, last_step):  # the broad band is delayed by one step less
        value = state.broad[step & STEP_MASK]
        low, high = min(low, value), max(high, value)
    return high - low


@kernel
def mark_artefact(state: Record, candidate: Record) -> None:
    cell = state.cell[candidate.cell % CELL_RING]
    cell.fault = cell.fault or Quality.ARTEFACT.value


@kernel
def _copy_shape(state: Record, candidate: Record, middle_step: int) -> None:
    first = middle_step - PADDED_SHAPE_STEPS // 2 - 1  # the broad band is delayed by one step less
    for index in range(PADDED_SHAPE_STEPS):
        candidate.shape[index] = state.broad[min(first + index, state.steps - 1) & STEP_MASK]
    power = slope_power = 0.0
    for step in range(state.peak_step - state.box_steps, state.peak_step + 1):
        band = state.band[step & STEP_MASK]
        power += band**2
        slope_power += (band - state.band[(step - 1) & STEP_MASK]) ** 2
    candidate.sharpness = math.sqrt(slope_power / power)


@kernel
def _middle_step(state: Record) -> int:
    """The centre of the energy in the box. The box's own peak wanders when the complex is narrower than it."""
    energy = moment = 0.0
    for back in range(state.box_steps):
        power = state.band[(state.peak_step - back) & STEP_MASK] ** 2
        energy += power
        moment += back * power
    return state.peak_step - int(moment / max(energy, DEAD_ENERGY) + 0.5)


@kernel
def _sound_swing(state: Record, raw: Floats, middle: int) -> float:
    """Peak to peak about `middle`; 0 if they hold a loss, flicker, or a jump to or from a fixed value."""
    reach = int(QRS_REACH_S * state.rate_hz)
    stuck_samples = int(STUCK_S * state.rate_hz)
    ring_mask = raw.shape[1] - 1
    if middle < reach // 2:
        return 0.0
    low, high = math.inf, -math.inf
    lost = longest_loss = repeated = jump_sample = 0
    jump, least_jump = 0.0, math.inf
    previous = math.nan
    for sample in range(max(middle - reach, 0), min(middle + reach + 1, state.samples)):
        value = raw[VALUES, np.uint64(sample & ring_mask)]
        if not math.isfinite(value):
            lost += 1
            longest_loss = max(longest_loss, lost)
            continue
        lost = 0
        low, high = min(low, value), max(high, value)
        change = abs(value - previous)
        repeated += change == 0
        least_jump = change if 0 < change < least_jump else least_jump
        if change > jump:
            jump, jump_sample = change, sample
        previous = value
    is_flicker = repeated > reach // 2 and high - low < LEAST_COUNTS * least_jump
    if is_flicker or longest_loss > LONGEST_PATCH_S * state.rate_hz:
        return 0.0
    if jump > 0.5 * (high - low):
        stuck_before = stuck_after = True
        for away in range(1, stuck_samples):
            before, after = jump_sample - 1, jump_sample
            stuck_before &= raw[VALUES, (before - away) & ring_mask] == raw[VALUES, before & ring_mask]
            stuck_after &= raw[VALUES, (after + away) & ring_mask] == raw[VALUES, after & ring_mask]
        if stuck_before or stuck_after:
            return 0.0
    return high - low


@vector_kernel
def fit_shape(padded: Floats, shape: Floats, sign: float) -> tuple[float, int]:
    """The best correlation of `shape` with a part of `padded`, and where that part starts."""
    best, best_slide = 0.0, SHAPE_SLACK_STEPS
    for slide in range(2 * SHAPE_SLACK_STEPS + 1):
        product = 0.0
        for index in range(SHAPE_STEPS):
            product += padded[np.uint64(slide + index)] * shape[index]
        if sign * product > best:
            best, best_slide = sign * product, slide
    if best == 0:
        return 0.0, best_slide
    padded_power = power = 0.0
    for index in range(SHAPE_STEPS):
        padded_power += padded[np.uint64(best_slide + index)] ** 2
        power += shape[index] ** 2
    return best / (math.sqrt(padded_power) * math.sqrt(power)), best_slide


@kernel
def contrast(state: Record, candidate: Record) -> float:
    """How many times the candidate stands above the envelope's floor, on its noisier side as far as that is known."""
    before = after = 0.0
    known_after = min(FLOOR_CELLS, state.cells - 1 - candidate.cell)
    for away in range(FLOOR_CELLS):
        before += state.cell[(candidate.cell - away) % CELL_RING].floor / FLOOR_CELLS
    for away in range(known_after):
        after += state.cell[(candidate.cell + 1 + away) % CELL_RING].floor / known_after
    return candidate.height / max(before, after, VALLEY_SHARE * candidate.valley, candidate.height / MOST_CONTRAST)
