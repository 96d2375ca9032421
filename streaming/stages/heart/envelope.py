"""The only work done for every sample: the energy of the ECG in the QRS band, and its peaks."""

import cmath
import math

import numpy as np

from acquisition.jit import kernel
from streaming.grid import GRID_HZ, Floats
from streaming.stages.heart.state import BAND_RING, TIMES, VALUES, Record

STEP_HZ = 125.0
MAINS_HZ = (50.0, 60.0)
HIGH_PASS_HZ = 7.0
LOW_PASS_HZ = 22.0
QRS_HZ = 14.0
BOX_S = 0.088
WAIT_S = 0.16  # a peak stands once nothing higher has followed for this long
LONGEST_PATCH_S = 0.02  # a loss this short hides nothing

OUT_OF_SAMPLES, CELL_ENDED, PEAK_STANDS = range(3)


def design_envelope(state: Record, rate_hz: float) -> None:
    step_samples = max(1, round(rate_hz / STEP_HZ))
    step_hz = rate_hz / step_samples
    notches = [(1.0, -2 * math.cos(math.tau * mains_hz / step_hz), 1.0) for mains_hz in MAINS_HZ]
    mains_taps = np.convolve(*notches)
    resonators = [_butterworth_poles(corner_hz / step_hz) for corner_hz in (HIGH_PASS_HZ, LOW_PASS_HZ)]
    symmetric_delay_steps = 3.5  # three differences and the mains filter
    delay_steps = symmetric_delay_steps + sum(_delay_steps(poles, QRS_HZ / step_hz) for poles in resonators)
    state["step_samples"] = step_samples
    state["mains_taps"] = mains_taps[:3]
    state["poles"] = np.ravel(resonators)
    state["box_steps"] = round(BOX_S * step_hz)
    state["wait_steps"] = round(WAIT_S * step_hz)
    state["delay_samples"] = round(delay_steps * step_samples + (step_samples - 1) / 2)


def _butterworth_poles(cycles_per_step: float) -> tuple[float, float]:
    warped = math.tan(math.pi * cycles_per_step)
    leading = 1 + math.sqrt(2) * warped + warped**2
    return 2 * (warped**2 - 1) / leading, (1 - math.sqrt(2) * warped + warped**2) / leading


def _delay_steps(poles: tuple[float, float], cycles_per_step: float) -> float:
    turn = cmath.exp(-1j * math.tau * cycles_per_step)
    first, second = poles[0] * turn, poles[1] * turn**2
    return -((first + 2 * second) / (1 + first + second)).real


@kernel
def scan(state: Record, raw: Floats, times_s: Floats, values: Floats, start: int) -> tuple[int, int]:
    """Take samples from `start` up to the next event. Returns the first sample not taken, and the event."""
    cell_end_s = (state.cells + 1 - 1e-6) / GRID_HZ
    ring_mask = raw.shape[1] - 1
    for index in range(start, len(values)):
        time_s, value = times_s[np.uint64(index)], values[np.uint64(index)]
        if time_s >= cell_end_s:
            return index, CELL_ENDED
        slot = np.uint64(state.samples & ring_mask)
        raw[TIMES, slot], raw[VALUES, slot] = time_s, value
        state.now_s = time_s
        state.samples += 1
        if state.lost_run or not state.low_rail < value < state.high_rail:
            value = _admit_odd_sample(state, value)
        if value != state.held:
            state.changed_sample = state.samples
        state.held = value
        state.step_sum += value - state.offset
        state.step_filled += 1
        if state.step_filled == state.step_samples and _take_step(state):
            return index + 1, PEAK_STANDS
    return len(values), OUT_OF_SAMPLES


@kernel
def _admit_odd_sample(state: Record, value: float) -> float:
    """Account for a sample that is lost, railed or the first after a loss. Returns the value to filter."""
    is_long_loss = state.lost_run > LONGEST_PATCH_S * state.rate_hz
    if not math.isfinite(value):
        state.lost_run += 1
        state.cell_lost |= is_long_loss
        return state.held
    if is_long_loss:
        state.offset += value - state.held
    state.lost_run = 0
    state.cell_railed += not state.low_rail < value < state.high_rail
    return value


@kernel
def _take_step(state: Record) -> bool:
    """Filter one step. True when the envelope's last peak now stands."""
    slope = state.step_sum - state.last_sum
    state.last_sum, state.step_sum, state.step_filled = state.step_sum, 0.0, 0

    taps, slopes = state.mains_taps, state.slopes
    quiet = taps[0] * (slope + slopes[3]) + taps[1] * (slopes[0] + slopes[2]) + taps[2] * slopes[1]
    slopes[0], slopes[1], slopes[2], slopes[3] = slope, slopes[0], slopes[1], slopes[2]

    poles, past = state.poles, state.resonators
    resonance = quiet - poles[1] * past[1] - poles[0] * past[0]
    high_passed = resonance - 2 * past[0] + past[1]
    band = high_passed - poles[3] * past[3] - poles[2] * past[2]
    past[0], past[1], past[2], past[3] = resonance, past[0], band, past[2]

    step = state.steps
    state.steps += 1
    state.band[step & (BAND_RING - 1)] = band
    rise = band**2 - state.band[(step - state.box_steps) & (BAND_RING - 1)] ** 2
    state.energy += rise
    state.cell_energy = min(state.cell_energy, state.energy)
    state.valley_energy = min(state.valley_energy, state.energy)
    if state.energy > state.peak_energy and rise > 0:
        state.peak_energy = state.valley_energy = state.energy
        state.peak_step = step
    return step - state.peak_step == state.wait_steps


@kernel
def refresh_envelope(state: Record) -> None:
    """Sum the box afresh, so that rounding never builds up, and stop a dead signal's decay short of denormals."""
    state.energy = 0.0
    for step in range(state.steps - state.box_steps, state.steps):
        state.energy += state.band[step & (BAND_RING - 1)] ** 2
    if state.energy < 1e-100:
        for index in range(len(state.resonators)):
            state.resonators[index] = 0.0
