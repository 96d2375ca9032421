"""The stages plus what only a live view needs: recent waves, the present state of the circulation and provisional φ."""

import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from acquisition.jit import helpers
from acquisition.signals import Block, Role
from streaming.analyzer import Analyzer
from streaming.choices import Plan
from streaming.findings import Finding
from streaming.grid import GRID_HZ, Floats
from streaming.live.present import Present
from streaming.live.snapshot import Circulation, Wave
from streaming.provisional.estimate import Provisional, ProvisionalPhase
from streaming.stages.circulation.watch import FindingsSoFar
from streaming.stages.level_quality import LevelQuality
from streaming.traces import Traces

WAVE_S = 12.0


class AnalysisFrame(NamedTuple):
    """The state of the analysis at one moment. Nothing in it changes afterwards."""

    made_at_s: float  # on the monotonic clock; the waves' silences are counted up to here
    traces: Traces
    waves: Mapping[Role, Wave]
    ecg_inverted: bool
    heart_rate_bpm: float | None
    provisional: Provisional | None
    circulation: Circulation = Circulation()
    awaits_compiling: bool = False  # only beats and findings are up to date


class RecentSamples:
    """The newest samples of a channel. A full buffer is replaced and not reused, so views of it stay valid."""

    def __init__(self, rate_hz: float) -> None:
        self.fed_at_s = time.monotonic()
        self._kept = int(WAVE_S * rate_hz) + 1
        self._times_s, self._values = np.empty(0), np.empty(0)
        self._count = 0

    def feed(self, times_s: Floats, values: Floats) -> None:
        if self._count + len(times_s) > len(self._times_s):
            spare = np.empty(len(times_s) + 4 * self._kept)
            self._times_s, self._values = (np.concatenate([kept, spare]) for kept in self.views())
            self._count = min(self._count, self._kept)
        start, self._count = self._count, self._count + len(times_s)
        self._times_s[start : self._count] = times_s
        self._values[start : self._count] = values
        self.fed_at_s = time.monotonic()

    def views(self) -> tuple[Floats, Floats]:
        newest = slice(max(0, self._count - self._kept), self._count)
        return self._times_s[newest], self._values[newest]


class LiveAnalysis:
    def __init__(self, plan: Plan, *, keep_lags: bool = False) -> None:
        self.analyzer = analyzer = Analyzer(plan.streams, plan.roles, plan.settings)
        self.provisional = ProvisionalPhase(analyzer, keep_lags)
        self._recent = {
            role: RecentSamples(reader.rate_hz) for role, reader in analyzer.readers.items() if reader.rate_hz
        }
        for role, recent in self._recent.items():
            analyzer.listen(role, recent.feed)
        self._resp_quality = None
        if resp := analyzer.readers.get("resp"):
            self._resp_quality = LevelQuality(resp.rate_hz, resp.channel.rails)
            analyzer.listen("resp", self._resp_quality.feed)
        self._finished = self._awaits_compiling = False
        self._moment = (-1, False)
        self._ahead: tuple[tuple[Finding, ...], Present] | None = None

    def feed(self, block: Block) -> None:
        self.analyzer.watch_block(block)
        # On a first run, an alert must not wait for the other stages to be compiled.
        self._awaits_compiling = helpers.are_busy()
        if not self._awaits_compiling:
            self._advance_phase()

    def _advance_phase(self) -> None:
        self.analyzer.advance_phase()
        self.provisional.advance(self.analyzer.duration_s)

    def finish(self) -> None:
        self._advance_phase()
        self.analyzer.finish()
        self._finished, self._awaits_compiling = True, False

    def frame(self) -> AnalysisFrame:
        analyzer, made_at_s = self.analyzer, time.monotonic()
        findings, present = self._look_ahead()
        waves = {}
        for role, recent in self._recent.items():
            channel = analyzer.readers[role].channel
            quality = self._resp_quality.state if role == "resp" and self._resp_quality else present.qualities[role]
            waves[role] = Wave(channel.label, channel.unit, *recent.views(), quality, made_at_s - recent.fed_at_s)
        provisional = None if self._finished else self.provisional.current
        inverted = analyzer.beat_source == "ecg" and analyzer.detector.inverted
        traces = analyzer.traces(findings)
        return AnalysisFrame(
            made_at_s,
            traces,
            waves,
            inverted,
            present.heart_rate_bpm,
            provisional,
            present.circulation,
            self._awaits_compiling,
        )

    def _look_ahead(self) -> tuple[tuple[Finding, ...], Present]:
        """Verdicts change only from one grid point to the next, so this is done once for each."""
        analyzer, now_s = self.analyzer, self.analyzer.duration_s
        moment = (int(now_s * GRID_HZ), self._finished)
        if self._ahead is None or moment != self._moment:
            outlook = FindingsSoFar(analyzer.watch.findings, ()) if self._finished else analyzer.watch.look_ahead(now_s)
            self._moment, self._ahead = moment, (outlook.findings, Present(analyzer, now_s, outlook.current))
        return self._ahead
