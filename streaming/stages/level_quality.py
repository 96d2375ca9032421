"""The state of a channel that has no shape to judge, such as respiration: lost, railed, flat or good."""

import math
from typing import Annotated

import numpy as np

from acquisition.jit import Records, kernel
from streaming.grid import Floats
from streaming.quality import Quality

RAIL_MARGIN = 0.002  # of the converter's range: amplifiers saturate a few counts short of it
LOST_AFTER_S = 0.5
RAILED_AFTER_S = 1.0
FLAT_AFTER_S = 5.0  # of one unchanging value; a held breath still carries noise and the heartbeat

# When a sample last arrived, was off the rails and differed from the one before; and its value.
_LAST = np.dtype([("arrived_s", "f8"), ("free_s", "f8"), ("changed_s", "f8"), ("value", "f8")])


def rail_limits(rails: tuple[float, float] | None) -> tuple[float, float]:
    """The values at or beyond which a sample counts as railed."""
    if rails is None:
        return -math.inf, math.inf
    low, high = sorted(map(float, rails))
    margin = RAIL_MARGIN * (high - low)
    return low + margin, high - margin


class LevelQuality:
    def __init__(self, rate_hz: float, rails: tuple[float, float] | None) -> None:
        self.state = Quality.LOST
        self._lost_after_s = max(LOST_AFTER_S, 2 / rate_hz) if rate_hz else LOST_AFTER_S
        self._limits = rail_limits(rails)
        self._last = np.full(1, -math.inf, _LAST)
        self._last["value"] = math.nan

    def feed(self, times_s: Floats, values: Floats) -> None:
        if not len(times_s):
            return
        lost_s, railed_s, flat_s = _ages(times_s, values, *self._limits, self._last)
        if lost_s >= self._lost_after_s:
            self.state = Quality.LOST
        elif railed_s >= RAILED_AFTER_S:
            self.state = Quality.RAILED
        else:
            self.state = Quality.FLAT if flat_s >= FLAT_AFTER_S else Quality.GOOD


@kernel
def _ages(
    times_s: Floats, values: Floats, low: float, high: float, states: Annotated[Records, _LAST]
) -> tuple[float, float, float]:
    last = states[0]
    arrived_s, free_s, changed_s, previous = last.arrived_s, last.free_s, last.changed_s, last.value
    for index in range(len(times_s)):
        value = values[index]
        if math.isfinite(value):
            arrived_s = times_s[index]
            if low < value < high:
                free_s = arrived_s
            if value != previous:
                changed_s, previous = arrived_s, value
    last.arrived_s, last.free_s, last.changed_s, last.value = arrived_s, free_s, changed_s, previous
    return times_s[-1] - arrived_s, arrived_s - free_s, arrived_s - changed_s
