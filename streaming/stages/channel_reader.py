"""One channel taken out of its stream: scaled, moved back by the device's delay, with its gaps noted."""

import math

import numpy as np

from acquisition.jit import Rows, kernel
from acquisition.signals import Block, ChannelRef, Stream
from streaming.grid import Floats, Span


class ChannelReader:
    def __init__(self, stream: Stream, ref: ChannelRef) -> None:
        self.stream = ref.stream
        self.rate_hz = stream.rate_hz
        self.channel = stream.channels[ref.column]
        self.end_s = 0.0  # where the newest sample's period ends, before the delay is taken off
        self.gaps_until_s = -math.inf  # `end_s` when its gaps last changed
        self.column = ref.column
        self._period_s = 1 / stream.rate_hz if stream.rate_hz else 0.0
        self._scale, self._offset = float(self.channel.scale), float(self.channel.offset)
        self._gap_edges_s: list[float] = []

    def take(self, block: Block) -> tuple[Floats, Floats]:
        """Times and physical values. The block must not be empty."""
        times_s, values = block.times_s, np.empty(len(block.times_s))
        lost = _scale_column(block.values, self.column, self._scale, self._offset, values)
        in_gap = self.in_gap
        if lost or in_gap:
            # A sample stands for the period after its time, and a beat's row for the interval before it.
            starts_s = times_s if self.rate_hz else np.r_[self.end_s, times_s[:-1]]
            self._gap_edges_s += starts_s[np.diff(np.isnan(values), prepend=in_gap)].tolist()
        self.end_s = times_s.item(-1) + self._period_s
        if lost or in_gap:
            self.gaps_until_s = self.end_s
        if self.channel.delay_s:
            times_s = times_s - self.channel.delay_s
        if times_s[0] < 0:
            return times_s[times_s >= 0], values[times_s >= 0]
        return times_s, values

    @property
    def in_gap(self) -> bool:
        return len(self._gap_edges_s) % 2 == 1

    def gaps(self) -> list[Span]:
        edges_s = [*self._gap_edges_s, self.end_s]
        return list(zip(edges_s[::2], edges_s[1::2], strict=False))


@kernel
def _scale_column(raw: Rows, column: int, scale: float, offset: float, out: Floats) -> int:
    lost = 0
    for row in range(len(out)):
        value = raw[row, column] * scale + offset
        if not math.isfinite(value):
            value = math.nan
            lost += 1
        out[row] = value
    return lost
