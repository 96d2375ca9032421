"""Kernels that treat many surrogate pairs side by side, one in each column, so that they vectorise.

`count_epochs` is the rule of streaming.stages.phase.epochs in that layout; a test holds the two to the same answer.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.jit import Rows, vector_kernel
from streaming.grid import Floats

Singles = NDArray[np.float32]
SingleRows = Annotated[Singles, 2]

PAIRS = 64  # in one batch

# A pair's state is spread over one flat array at fixed offsets, from which the compiler sees that nothing overlaps.
PHASE, TOTAL, MOMENT, SINCE_HOLE, RUN, PENDING, SYNCHRONOUS, USABLE, STATE_SIZE = range(0, 9 * PAIRS, PAIRS)

# atan(x) / 2π on [0, 1] as an odd polynomial, good to 2e-6 cycles (the coefficients of Hastings).
ATAN_1, ATAN_3, ATAN_5, ATAN_7, ATAN_9 = (
    np.array([0.9998660, -0.3302995, 0.1801410, -0.0851330, 0.0208351]) / (2 * np.pi)
).astype(np.float32)
QUARTER, HALF, TINY = np.array([0.25, 0.5, 1e-30], np.float32)


class _Node(NamedTuple):
    """The columns of `nodes` and `weights`: the four coarse samples round a point."""

    before_left: int = 0
    left: int = 1
    right: int = 2
    after_right: int = 3


NODE = _Node()


def phase_differences(
    coarse: SingleRows, nodes: Annotated[NDArray[np.intp], 2], weights: SingleRows, drift: Singles, cycles: SingleRows
) -> None:
    """Fill `cycles` (points, PAIRS) with φ / 2π, wrapped, plus `drift`, by cubic interpolation of two analytic signals.

    A row of `coarse` is PAIRS complex pulse values and then PAIRS complex R-R values, seen as real numbers.
    Point i is made of rows `nodes[i]` with `weights[i]`, four of each. NaN weights give NaN.
    """
    _phase_differences(coarse, nodes, weights, drift, cycles, np.empty(4 * PAIRS, np.float32))


@vector_kernel
def _phase_differences(
    coarse: SingleRows,
    nodes: Annotated[NDArray[np.intp], 2],
    weights: SingleRows,
    drift: Singles,
    cycles: SingleRows,
    z: Singles,
) -> None:
    for point in range(len(cycles)):
        a, wa = coarse[nodes[point, NODE.before_left]], weights[point, NODE.before_left]
        b, wb = coarse[nodes[point, NODE.left]], weights[point, NODE.left]
        c, wc = coarse[nodes[point, NODE.right]], weights[point, NODE.right]
        d, wd = coarse[nodes[point, NODE.after_right]], weights[point, NODE.after_right]
        for column in range(4 * PAIRS):
            z[column] = wa * a[column] + wb * b[column] + wc * c[column] + wd * d[column]
        row, added = cycles[point], drift[point]
        for pair in range(PAIRS):
            pulse_re, pulse_im = z[2 * pair], z[2 * pair + 1]
            rr_re, rr_im = z[2 * (PAIRS + pair)], z[2 * (PAIRS + pair) + 1]
            x, y = pulse_re * rr_re + pulse_im * rr_im, pulse_im * rr_re - pulse_re * rr_im
            steep = abs(y) > abs(x)
            ratio = (abs(x) if steep else abs(y)) / ((abs(y) if steep else abs(x)) + TINY)
            square = ratio * ratio
            angle = ratio * (ATAN_1 + square * (ATAN_3 + square * (ATAN_5 + square * (ATAN_7 + square * ATAN_9))))
            angle = QUARTER - angle if steep else angle
            angle = HALF - angle if x < 0 else angle
            row[pair] = added + (-angle if y < 0 else angle)


def count_epochs(cycles: Singles, first: int, stop: int, half: int, most_slope: float, shortest: int) -> Floats:
    """(2, PAIRS): how many of the points `first` to `stop` are synchronous, and how many usable.

    `cycles` (points, PAIRS) is φ / 2π, wrapped, NaN where excluded; `most_slope` is in cycles per point.
    """
    state = np.zeros(STATE_SIZE)
    _count_epochs(cycles, first, stop, most_slope, shortest, np.zeros((2 * half + 1, PAIRS)), state)
    return state[SYNCHRONOUS:].reshape(2, PAIRS)


@vector_kernel
def _count_epochs(
    cycles: SingleRows, first: int, stop: int, most_slope: float, shortest: int, window: Rows, state: Floats
) -> None:
    width, half = len(window), len(window) // 2
    most_moment = most_slope * half * (half + 1) * width / 3
    for pair in range(PAIRS):
        state[SINCE_HOLE + pair] = width
    # The last half window has no slope but counts as usable, so the loop runs on over copies of the last point.
    for newest in range(len(cycles) + half):
        row, slot = cycles[min(newest, len(cycles) - 1)], window[newest % width]
        limit = most_moment if width - 1 <= newest < len(cycles) else -1.0
        counted = 1.0 if first <= newest - half < stop else 0.0
        for pair in range(PAIRS):
            step = row[pair] - state[PHASE + pair]
            known = step == step
            phase = state[PHASE + pair] + (step - np.rint(step) if known else 0.0)
            total = state[TOTAL + pair] + phase - slot[pair]
            moment = state[MOMENT + pair] + half * slot[pair] + (half + 1) * phase - total
            since_hole = state[SINCE_HOLE + pair] + 1.0 if known else 0.0
            flat = (abs(moment) <= limit) & (since_hole >= width)
            run = state[RUN + pair] + 1.0 if flat else 0.0
            pending = state[PENDING + pair] + counted if flat else 0.0
            earned = pending if run > shortest else 0.0
            slot[pair] = phase
            state[PHASE + pair] = phase
            state[TOTAL + pair] = total
            state[MOMENT + pair] = moment
            state[SINCE_HOLE + pair] = since_hole
            state[RUN + pair] = run
            state[PENDING + pair] = pending - earned
            state[SYNCHRONOUS + pair] += earned
            state[USABLE + pair] += counted if since_hole >= width else 0.0
