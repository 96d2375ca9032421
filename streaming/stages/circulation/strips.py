"""Keeps the raw signals round each finding, for the report and for a look back during the run."""

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from acquisition.signals import Channel, Role
from streaming.findings import Finding, RawSignal, Strip
from streaming.grid import Floats
from streaming.table import Table

MARGIN_S = 10.0
LONGEST_STRIP_S = 70.0
# Memory must not grow with the run. Pauses are the rarer and graver finding, so they still get strips after the rest.
MOST_STRIPS, MOST_STRIPS_WITH_PAUSES = 30, 60


class StripKeeper:
    """Each finding gets a strip of its own. Those of one faint overlap."""

    def __init__(self, channels: Mapping[Role, Channel], sustained_s: float) -> None:
        self.strips: tuple[Strip, ...] = ()
        self._channels = channels
        self._samples = Table()  # of the kept strips, so that a long run spills them too
        self._blocks: dict[Role, deque[tuple[Floats, Floats]]] = {role: deque() for role in channels}
        # A finding is known, at the latest, a few times its shortest length after its start.
        self._kept_s = LONGEST_STRIP_S + 2 * MARGIN_S + 3 * sustained_s
        self._served: set[tuple[str, float]] = set()

    def feed(self, role: Role, times_s: Floats, values: Floats) -> None:
        if len(times_s):
            self._blocks[role].append((times_s, values))

    def advance(self, findings: Sequence[Finding], scanned_s: float, *, is_end: bool = False) -> None:
        """`findings` are all that begin before `scanned_s`, which every channel has passed."""
        for finding in findings:
            if (finding.kind, finding.start_s) not in self._served:
                start_s = max(0.0, finding.start_s - MARGIN_S)
                end_s = min(np.inf if finding.ongoing else finding.end_s + MARGIN_S, start_s + LONGEST_STRIP_S)
                if is_end or end_s + MARGIN_S <= scanned_s:
                    self._keep(finding, start_s, min(end_s, scanned_s))
        for blocks in self._blocks.values():
            while blocks and blocks[0][0][-1] < scanned_s - self._kept_s:
                blocks.popleft()

    def strip_round(self, finding: Finding, now_s: float) -> Strip:
        """For any thread: its strip or, until that is complete, as much as has come."""
        start_s = max(0.0, finding.start_s - MARGIN_S)
        if own := [strip for strip in self.strips if strip.start_s == start_s]:
            return own[-1]
        end_s = now_s if finding.ongoing else finding.end_s + MARGIN_S
        return self._cut(start_s, min(end_s, now_s, start_s + LONGEST_STRIP_S))

    def _keep(self, finding: Finding, start_s: float, end_s: float) -> None:
        self._served.add((finding.kind, finding.start_s))
        most = MOST_STRIPS_WITH_PAUSES if finding.kind == "pause" else MOST_STRIPS
        if len(self.strips) < most and self._channels:
            signals = {
                role: signal._replace(times_s=self._stored(signal.times_s), values=self._stored(signal.values))
                for role, signal in self._cut(start_s, end_s).signals.items()
            }
            self.strips = tuple(sorted([*self.strips, Strip(start_s, end_s, signals)], key=lambda strip: strip[:2]))

    def _stored(self, samples: Floats) -> Floats:
        self._samples.append(samples)
        return self._samples.rows[-len(samples) :]

    def _cut(self, start_s: float, end_s: float) -> Strip:
        signals = {}
        for role, channel in self._channels.items():
            parts = [
                (times_s[inside], values[inside])
                for times_s, values in tuple(self._blocks[role])  # a copy, for a reader in another thread
                if (inside := (times_s >= start_s) & (times_s < end_s)).any()
            ]
            if parts:
                times_s, values = map(np.concatenate, zip(*parts, strict=True))
                signals[role] = RawSignal(channel.label, channel.unit, times_s, values)
        return Strip(start_s, end_s, signals)
