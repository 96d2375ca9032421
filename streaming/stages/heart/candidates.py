"""Describes each peak of the envelope, and throws out those that the recording chain made."""

import math

from acquisition.jit import kernel, vector_kernel
from streaming.grid import Floats
from streaming.quality import Quality
from streaming.stages.heart.envelope import LONGEST_PATCH_S
from streaming.stages.heart.state import (
    CANDIDATE_RING,
    CELL_RING,
    PADDED_SHAPE_STEPS,
    SHAPE_SLACK_STEPS,
    SHAPE_STEPS,
    STEP_MASK,
    TIMES,
    VALUES,
    Record,
)

LEAST_HEIGHT = 0.06  # of the usual beat's
FORGET_S = 30.0  # after this long without a beat, nothing is too small or too blunt to be one
QRS_REACH_S = 0.09
STUCK_S = 0.06
LEAST_COUNTS = 4.5  # anything smaller is the converter's last bits flickering
SPIKE_SWING = 10.0  # times the usual beat's
VALLEY_SHARE = 0.3
FLOOR_CELLS = 3  # on each side


@kernel
def add_candidate(state: Record, raw: Floats) -> bool:
    """Turn the standing peak into a candidate, unless it cannot be a beat."""
    height = math.sqrt(state.peak_energy)
    state.peak_energy = 0.0
    if height == 0 or (height < LEAST_HEIGHT * state.height and state.now_s - state.beat_s < FORGET_S):
        return False
    middle_step = _middle_step(state)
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
    power = slope_power = 0.0
    for index in range(PADDED_SHAPE_STEPS):
        step = middle_step - PADDED_SHAPE_STEPS // 2 + index
        band = state.band[step & STEP_MASK] if step < state.steps else 0.0
        candidate.shape[index] = state.broad[(step - 1) & STEP_MASK]
        power += band**2
        slope_power += (band - state.band[(step - 1) & STEP_MASK]) ** 2
    candidate.sharpness = math.sqrt(slope_power / power)
    candidate.likeness, candidate.slide = fit_shape(candidate.shape, state.shape)
    if swing > SPIKE_SWING * state.swing > 0:
        mark_artefact(state, candidate)
    state.candidates += 1
    return True


@kernel
def mark_artefact(state: Record, candidate: Record) -> None:
    cell = state.cell[candidate.cell % CELL_RING]
    cell.fault = cell.fault or Quality.ARTEFACT.value


@kernel
def _middle_step(state: Record) -> int:
    """The centre of the energy in the box. The box's own peak wanders when the complex is narrower than it."""
    energy = moment = 0.0
    for back in range(state.box_steps):
        power = state.band[(state.peak_step - back) & STEP_MASK] ** 2
        energy += power
        moment += back * power
    return state.peak_step - int(moment / energy + 0.5)


@kernel
def _sound_swing(state: Record, raw: Floats, middle: int) -> float:
    """Peak to peak of the samples about `middle`; 0 if some are lost, or the signal jumps to or from a fixed value."""
    reach = int(QRS_REACH_S * state.rate_hz)
    stuck_samples = int(STUCK_S * state.rate_hz)
    ring_mask = raw.shape[1] - 1
    if middle < reach // 2:
        return 0.0
    low, high = math.inf, -math.inf
    lost = jump_sample = 0
    jump, least_jump = 0.0, math.inf
    previous = math.nan
    for sample in range(max(middle - reach, 0), min(middle + reach + 1, state.samples)):
        value = raw[VALUES, sample & ring_mask]
        if not math.isfinite(value):
            lost += 1
            continue
        low, high = min(low, value), max(high, value)
        change = abs(value - previous)
        least_jump = change if 0 < change < least_jump else least_jump
        if change > jump:
            jump, jump_sample = change, sample
        previous = value
    if lost > LONGEST_PATCH_S * state.rate_hz or high - low < LEAST_COUNTS * least_jump:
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
def fit_shape(padded: Floats, shape: Floats) -> tuple[float, int]:
    """The best correlation of `shape` with a part of `padded`, and where that part starts."""
    best, best_slide = 0.0, SHAPE_SLACK_STEPS
    for slide in range(2 * SHAPE_SLACK_STEPS + 1):
        product = 0.0
        for index in range(SHAPE_STEPS):
            product += padded[slide + index] * shape[index]
        if product > best:
            best, best_slide = product, slide
    if best == 0:
        return 0.0, best_slide
    padded_power = power = 0.0
    for index in range(SHAPE_STEPS):
        padded_power += padded[best_slide + index] ** 2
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
    return candidate.height / max(before, after, VALLEY_SHARE * candidate.valley, 1e-3 * candidate.height)
