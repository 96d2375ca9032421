"""What the judge of a pulse channel remembers.

A stroke is the change over 0.12 s, about one upstroke. The usual stroke is the largest rising and the largest falling
stroke of a typical recent 2 s window. Times are in grid points (0.2 s) or ticks (0.04 s).
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

WINDOW_POINTS = 10  # holds a beat down to 30 a minute
USUAL_WINDOWS = 15
KEPT_POINTS, KEPT_TICKS = 64, 256  # powers of two, so that a ring's index is a mask

LEVEL, VARIANCE, ROUGHNESS = _POINT_COLUMNS = range(3)
RISE, FALL, LOPSIDEDNESS = _WINDOW_COLUMNS = range(3)

_ZERO_AT_FIRST = [
    ("low_rail", "f8"),
    ("high_rail", "f8"),
    ("motion_size", "f8"),  # a stroke this many times the usual one is motion
    ("rise", "f8"),  # this and the next are the usual stroke
    ("fall", "f8"),
    ("window_rise", "f8"),  # these three are of the open window
    ("window_fall", "f8"),
    ("window_drift", "f8"),
    ("still_start", "i8"),  # the tick since which the level has hardly moved
    ("stair_start", "i8"),  # the last such stretch that was long enough for a cuff's step
    ("stair_level", "f8"),
    ("railed_ticks", "i8"),
    ("flat_points", "i8"),
    ("fault", "i8"),  # the Quality of the last one
    ("held_until", "i8"),  # the point up to which a jump of the baseline is excluded
    ("learnt_count", "i8"),
    ("seen_count", "i8"),
    ("is_beatless", "i8"),
]
_LONG_AGO_AT_FIRST = [
    ("stair_end", "i8"),
    ("fault_start", "i8"),
    ("fault_end", "i8"),
    ("last_motion", "i8"),
    ("last_noise", "i8"),
    ("last_disturbance", "i8"),
]
_UNKNOWN_AT_FIRST = [
    ("still_low", "f8"),
    ("still_high", "f8"),
    ("oldest_mean", "f8"),  # the means of the last three ticks, which a stroke spans
    ("older_mean", "f8"),
    ("previous_mean", "f8"),
    ("strokes", "f8", KEPT_TICKS),  # rings from here on
    ("points", "f8", (KEPT_POINTS, len(_POINT_COLUMNS))),
    ("seen", "f8", (USUAL_WINDOWS, len(_WINDOW_COLUMNS))),  # every window since the last that held no signal
    ("learnt", "f8", (USUAL_WINDOWS, len((RISE, FALL)))),  # the good windows
]
JUDGE = np.dtype([*_ZERO_AT_FIRST, *_LONG_AGO_AT_FIRST, *_UNKNOWN_AT_FIRST], align=True)


def new_state(**values: float) -> NDArray[Any]:
    state = np.zeros(1, JUDGE)
    for name, _ in _LONG_AGO_AT_FIRST:
        state[name] = -KEPT_POINTS
    for unknown, *_ in _UNKNOWN_AT_FIRST:
        state[str(unknown)] = math.nan
    for name, value in values.items():
        state[name] = value
    return state
