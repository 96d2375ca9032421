"""The quality of a finger pulse or continuous pressure, for each grid point and for now."""

import numpy as np

from streaming.grid import Floats
from streaming.quality import Quality
from streaming.stages.level_quality import rail_limits
from streaming.stages.pressure_beats import PressureBeats
from streaming.stages.pulse_faults import REVISABLE_POINTS, judge, new_judge
from streaming.stages.pulse_ticks import TICKS_PER_POINT, Ticks
from streaming.table import Table


class PulseQuality:
    """Any unit, offset and polarity will do: each limit is relative to the channel's own recent beats.

    `prompt` is the verdict on each grid point the moment it ends. A fault often shows only later, and is then
    dated back, so `quality`, which is final, runs 4 s behind. `pressure` holds the beats of its good stretches.
    """

    def __init__(self, rate_hz: float, rails: tuple[float, float] | None, is_pressure: bool) -> None:
        self.quality = Table(dtype=np.uint8)
        self.prompt = Table(dtype=np.uint8)
        self.pressure = Table(4)
        self._ticks = Ticks(rate_hz)
        self._judge = new_judge(*rail_limits(rails), is_pressure)
        self._draft = Table(dtype=np.uint8)
        self._beats = PressureBeats(self.quality, self.pressure) if is_pressure else None

    @property
    def state(self) -> Quality:
        verdicts = self.prompt.rows
        return Quality(verdicts[-1]) if len(verdicts) else Quality.LOST

    def feed(self, times_s: Floats, values: Floats) -> None:
        ticks = self._ticks.feed(times_s, values)
        if len(ticks):
            self._take(ticks, REVISABLE_POINTS)

    def finish(self) -> None:
        self._take(self._ticks.finish(), 0)

    def _take(self, ticks: Floats, held_points: int) -> None:
        draft, prompt, points = self._draft, self.prompt, len(ticks) // TICKS_PER_POINT
        judge(ticks, self._judge, draft.reserve(points), prompt.reserve(points), draft.count)
        draft.count = prompt.count = draft.count + points
        # The final verdicts are the draft's own rows, once they are too old to be revised.
        self.quality.buffer = draft.buffer
        self.quality.count = max(self.quality.count, draft.count - held_points)
        if self._beats:
            self._beats.feed(ticks)
