"""What was wrong with each channel, when, and for how long."""

from typing import NamedTuple

from streaming.grid import spans
from streaming.quality import Quality
from streaming.traces import Traces


class Fault(NamedTuple):
    channel: str
    cause: str
    spans: list[tuple[float, float]]

    @property
    def total_s(self) -> float:
        return sum(end_s - start_s for start_s, end_s in self.spans)


def faults(traces: Traces) -> list[Fault]:
    """Those too long to bridge, the costliest first."""
    found = [
        Fault(channel, quality.words, spans(codes == quality))
        for channel, codes in (("heartbeats", traces.ecg_quality), ("pulse", traces.pulse_quality))
        for quality in Quality
        if quality != Quality.GOOD
    ]
    return sorted((fault for fault in found if fault.spans), key=lambda fault: -fault.total_s)
