"""The stages wired together. The live monitor and the analysis of a file both run this one chain."""

from collections.abc import Callable, Sequence

import numpy as np

from acquisition.errors import InputError
from acquisition.roles import LEAST_RATE_HZ
from acquisition.signals import Block, Role, Roles, Stream
from streaming.grid import Floats, Span, points_before
from streaming.settings import Settings
from streaming.stages.analytic import AnalyticStage
from streaming.stages.beat_table import ListedBeats, ListedPressure
from streaming.stages.bridging import SlowPulse
from streaming.stages.decimation import Decimator
from streaming.stages.epochs import EpochStage, PhaseDifference
from streaming.stages.heart.beats import BeatDetector
from streaming.stages.heart.intervals import IntervalMender
from streaming.stages.pulse_quality import PulseQuality
from streaming.stages.spline import GridSpline
from streaming.stages.tap import Tap
from streaming.table import Table
from streaming.traces import Traces

Consumer = Callable[[Floats, Floats], None]

MOST_RATE_HZ = 50_000.0
# Streams end a moment apart. One that ends earlier than this has fallen silent, and the rest of it is a gap.
LONGEST_RAGGED_END_S = 1.0
PADDING_ROWS = 65_536


class Analyzer:
    """Feed it blocks in any sizes, with the streams in any order: the traces come out the same."""

    def __init__(self, streams: Sequence[Stream], roles: Roles, settings: Settings) -> None:
        self.settings = settings
        self.taps = {role: Tap(streams[ref.stream], ref) for role, ref in roles.items()}
        for role, tap in self.taps.items():
            _check_rate(role, tap)
        self._streams = tuple(streams)
        self._consumers: dict[Role, list[Consumer]] = {role: [] for role in roles}
        self._gaps: tuple[Span, ...] = ()
        self._gap_count = 0
        self._gaps_were_open = False

        heart_role: Role = "rr" if "rr" in roles else "ecg"
        heart = self.taps[heart_role]
        self.detector = ListedBeats() if heart_role == "rr" else BeatDetector(heart.rate_hz, heart.channel.rails)
        self.listen(heart_role, self.detector.feed)
        self.mender = IntervalMender(self.detector.beats, self.detector.quality)
        self.rr = GridSpline(self.mender.intervals, self.detector.quality)

        self.pulse_decimator, self.resp_decimator = Decimator(), Decimator()
        self.pulse_quality: PulseQuality | ListedPressure | None = None
        self.pulse = self._wire_pulse()
        if "resp" in roles:
            self.listen("resp", self.resp_decimator.feed)

        self.rr_analytic = AnalyticStage(self.rr.values, settings.band_hz)
        self.pulse_analytic = AnalyticStage(self.pulse.values, settings.band_hz)
        self.phase = PhaseDifference(self.pulse_analytic.z, self.rr_analytic.z)
        self.epochs = EpochStage(self.phase.phi, settings)

    def listen(self, role: Role, consumer: Consumer) -> None:
        """Have a channel's times and physical values passed on as they are fed."""
        self._consumers[role].append(consumer)

    @property
    def duration_s(self) -> float:
        return max(tap.end_s for tap in self.taps.values())

    def feed(self, block: Block) -> None:
        if not len(block.times_s):
            return
        # Kernels are compiled for contiguous, writable doubles; anything else would compile them again.
        block = Block(block.stream, _plain(block.times_s), _plain(block.values))
        for role, tap in self.taps.items():
            if tap.stream == block.stream:
                times_s, values = tap.take(block)
                for consumer in self._consumers[role]:
                    consumer(times_s, values)
        self.mender.advance()
        self.rr.advance()
        self.pulse.advance()
        self.rr_analytic.advance()
        self.pulse_analytic.advance()
        self.phase.advance()
        self.epochs.advance()

    def finish(self) -> None:
        """The record has ended: settle everything up to its end."""
        duration_s = self.duration_s
        for tap in self.taps.values():
            self._pad(tap, duration_s)
        self.detector.finish()
        self.mender.finish()
        self.rr.finish(duration_s)
        if "resp" in self.taps:
            self.resp_decimator.finish(duration_s)
        if self.pulse_quality is not None:
            self.pulse_quality.finish()
            if isinstance(self.pulse, GridSpline):
                self.pulse.finish(duration_s)
            else:
                self.pulse_decimator.finish(duration_s)
                self.pulse.finish()
        self.rr_analytic.finish()
        self.pulse_analytic.finish()
        self.phase.advance()
        self.epochs.finish()

    def traces(self) -> Traces:
        duration_s = self.duration_s
        pulse = self.pulse.values.rows
        return Traces(
            duration_s=duration_s,
            has_pulse=self.pulse_quality is not None,
            pulse_unit=self.taps["pulse"].channel.unit if self.pulse_quality else "",
            beats_s=self.detector.beats.rows[:, 0],
            intervals=self.mender.intervals.rows,
            pressure=self.pulse_quality.pressure.rows if self.pulse_quality else np.empty((0, 4)),
            gaps=self._merged_gaps(),
            rr_s=self.rr.values.rows,
            pulse=pulse,
            pulse_bins=self.pulse_decimator.bins.rows,
            resp=self.resp_decimator.bins.rows[: points_before(duration_s)],
            ecg_quality=self.rr.quality.rows,
            pulse_quality=self.pulse.quality.rows[: len(pulse)],
            z_rr=self.rr_analytic.z.rows,
            z_pulse=self.pulse_analytic.z.rows,
            phi=self.phase.phi.rows,
            usable=self.epochs.usable.rows,
            synchronous=self.epochs.synchronous.rows,
        )

    def _wire_pulse(self) -> SlowPulse | GridSpline:
        tap = self.taps.get("pulse")
        if tap is None:
            return SlowPulse(self.pulse_decimator.bins, Table(dtype=np.uint8))
        if not tap.rate_hz:
            self.pulse_quality = listed = ListedPressure()
            self.listen("pulse", listed.feed)
            return GridSpline(listed.knots, listed.quality)
        is_pressure = tap.channel.unit.lower().replace(" ", "") == "mmhg"
        self.pulse_quality = PulseQuality(tap.rate_hz, tap.channel.rails, is_pressure)
        self.listen("pulse", self.pulse_quality.feed)
        self.listen("pulse", self.pulse_decimator.feed)
        return SlowPulse(self.pulse_decimator.bins, self.pulse_quality.quality)

    def _pad(self, tap: Tap, duration_s: float) -> None:
        if not tap.rate_hz or duration_s - tap.end_s <= LONGEST_RAGGED_END_S:
            return
        start_s, columns = tap.end_s, len(self._streams[tap.stream].channels)
        missing = int((duration_s - start_s) * tap.rate_hz - 1e-6)
        for first in range(0, missing, PADDING_ROWS):
            times_s = start_s + np.arange(first, min(missing, first + PADDING_ROWS)) / tap.rate_hz
            self.feed(Block(tap.stream, times_s, np.full((len(times_s), columns), np.nan)))

    def _merged_gaps(self) -> tuple[Span, ...]:
        taps = self.taps.values()
        count, any_open = sum(tap.gap_count for tap in taps), any(tap.in_gap for tap in taps)
        if count != self._gap_count or any_open or self._gaps_were_open:
            merged: list[Span] = []
            for start_s, end_s in sorted(gap for tap in taps for gap in tap.gaps()):
                if merged and start_s <= merged[-1][1]:
                    merged[-1] = (merged[-1][0], max(end_s, merged[-1][1]))
                else:
                    merged.append((start_s, end_s))
            self._gaps, self._gap_count, self._gaps_were_open = tuple(merged), count, any_open
        return self._gaps


def _plain(array: Floats) -> Floats:
    flags = array.flags
    if flags.c_contiguous and flags.writeable and array.dtype == np.float64:
        return array
    return np.array(array, np.float64, order="C")


def _check_rate(role: Role, tap: Tap) -> None:
    if role == "rr" or (role == "pulse" and not tap.rate_hz):
        return
    if not LEAST_RATE_HZ[role] <= tap.rate_hz <= MOST_RATE_HZ:
        raise InputError(
            f"The {role} channel {tap.channel.label!r} is sampled at {tap.rate_hz:g} Hz, outside the "
            f"{LEAST_RATE_HZ[role]:g} to {MOST_RATE_HZ:g} Hz that work: check --fs, or pick another with --{role}."
        )
