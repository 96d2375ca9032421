"""Grades the ECG cell by cell."""

import math

import numpy as np

from acquisition.jit import kernel
from streaming.grid import GRID_HZ, LONGEST_BRIDGE_S, Codes, Floats
from streaming.quality import Quality
from streaming.stages.heart.envelope import LONGEST_PATCH_S
from streaming.stages.heart.state import CELL_RING, VALUES, Record

FLAT_CELLS = 7  # longer than the still baseline between two beats of a coarse converter
RAILED_SHARE = 0.4  # more than a clipped R peak
NOISY_FLOOR = 0.35  # of the usual beat's height
NOISE_CELLS = 3
RECENT_CELLS = 5

GOOD, LOST, FLAT, RAILED = Quality.GOOD.value, Quality.LOST.value, Quality.FLAT.value, Quality.RAILED.value
ARTEFACT, NO_BEATS = Quality.ARTEFACT.value, Quality.NO_BEATS.value


@kernel
def close_cell(state: Record, raw: Floats) -> None:
    """Note the floor and the faults of the cell that has just ended, and the quality to show now."""
    count = state.samples - state.cell_first_sample
    first = state.cell_first_sample & (raw.shape[1] - 1)
    first_value, low_rail, high_rail = raw[VALUES, first], state.low_rail, state.high_rail
    arrived = sound = same = 0
    wrapped = max(0, first + count - raw.shape[1])
    for start, end in ((first, first + count - wrapped), (first - first, wrapped)):
        for slot in range(np.uint64(start), np.uint64(end)):
            value = raw[VALUES, slot]
            arrived += abs(value) < math.inf
            sound += (value > low_rail) & (value < high_rail)
            same += value == first_value
    state.still_cells = state.still_cells + 1 if same == count else 0

    cell = state.cell[state.cells % CELL_RING]
    cell.floor = math.sqrt(max(state.cell_energy, 0.0)) if state.cell_energy < math.inf else 0.0
    cell.fault = GOOD
    if count == 0 or count - arrived > LONGEST_PATCH_S * state.rate_hz:
        cell.fault = LOST
    elif arrived - sound > RAILED_SHARE * count:
        cell.fault = RAILED
    elif state.still_cells >= FLAT_CELLS:
        _mark_last(state, FLAT_CELLS, FLAT)
    else:
        floor = math.inf
        for back in range(NOISE_CELLS):
            floor = min(floor, state.cell[(state.cells - back) % CELL_RING].floor)
        if floor > NOISY_FLOOR * state.height > 0:
            _mark_last(state, NOISE_CELLS, ARTEFACT)

    state.quality = NO_BEATS if state.now_s - state.beat_s > LONGEST_BRIDGE_S else GOOD
    for index in range(max(0, state.cells + 1 - RECENT_CELLS), state.cells + 1):
        state.quality = state.cell[index % CELL_RING].fault or state.quality
    state.cells += 1
    state.cell_energy, state.cell_first_sample = math.inf, state.samples


@kernel
def _mark_last(state: Record, count: int, fault: int) -> None:
    for index in range(max(0, state.cells + 1 - count), state.cells + 1):
        cell = state.cell[index % CELL_RING]
        cell.fault = cell.fault or fault


@kernel
def grade_cells(state: Record, beats: Floats, quality: Codes, until: int) -> None:
    """Make final the cells before `until`. Every beat in them has been announced."""
    while state.graded < min(until, state.cells):
        end_s = (state.graded + 1) / GRID_HZ
        while state.graded_beats < state.beats and beats[state.graded_beats, 0] < end_s:
            state.graded_beats += 1
            state.explained_s = end_s
        fault = state.cell[state.graded % CELL_RING].fault
        if fault and state.graded_beats:
            state.explained_s = end_s
        beat_follows = state.graded_beats < state.beats and beats[state.graded_beats, 0] < LONGEST_BRIDGE_S
        if not fault and not beat_follows and end_s - state.explained_s > LONGEST_BRIDGE_S:
            fault = NO_BEATS
        quality[state.graded] = fault
        state.graded += 1
