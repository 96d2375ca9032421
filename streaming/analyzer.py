"""The stages wired together. The live monitor and the analysis of a file both run this one chain."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from acquisition.errors import InputError
from acquisition.pressure_columns import pressure_columns
from acquisition.roles import LEAST_RATE_HZ
from acquisition.signals import Block, Channel, Role, Roles, Stream
from streaming.columns import BEAT, PRESSURE
from streaming.findings import BeatSource, Finding
from streaming.grid import GRID_HZ, Floats, Span, joined_spans, points_before
from streaming.settings import Settings
from streaming.stages.channel_reader import ChannelReader
from streaming.stages.circulation.strips import StripKeeper
from streaming.stages.circulation.watch import FindingWatch
from streaming.stages.decimation import Decimator
from streaming.stages.heart.beats import BeatDetector
from streaming.stages.heart.intervals import IntervalMender, Witnesses
from streaming.stages.listed_beats import ListedBeats, ListedPressure
from streaming.stages.phase.analytic import AnalyticStage
from streaming.stages.phase.epochs import EpochStage, PhaseDifference
from streaming.stages.pulse.beats import PulseBeatDetector
from streaming.stages.pulse.heights import BeatHeights
from streaming.stages.pulse.quality import PulseQuality
from streaming.stages.pulse.slow_pulse import SlowPulse
from streaming.stages.spline import GridSpline
from streaming.table import Table
from streaming.traces import Traces, is_mmhg

Consumer = Callable[[Floats, Floats], None]

MOST_RATE_HZ = 50_000.0
# Streams end a moment apart. One that ends earlier than this has fallen silent, and the rest of it is a gap.
LONGEST_RAGGED_END_S = 1.0
PADDING_ROWS = 65_536
_DEFAULT_SETTINGS = Settings()


class Analyzer:
    """Feed it blocks in any sizes, with the streams in any order: the traces come out the same."""

    def __init__(self, streams: Sequence[Stream], roles: Roles, settings: Settings) -> None:
        self.settings, self.roles = settings, roles
        self.readers = {role: ChannelReader(streams[ref.stream], ref) for role, ref in roles.items()}
        for role, reader in self.readers.items():
            _check_rate(role, reader)
        self.duration_s = 0.0
        self._streams = tuple(streams)
        self._consumers: dict[Role, list[Consumer]] = {role: [] for role in roles}
        self._gaps: tuple[Span, ...] = ()
        self._gaps_until_s: list[float] = []

        self.pulse_decimator, self.resp_decimator = Decimator(), Decimator()
        self.pulse_quality: PulseQuality | ListedPressure | None = None
        self._heights: BeatHeights | None = None
        self.pulse = self._wire_pulse()
        self.pulse_detector = self.pulse_quality.detector if isinstance(self.pulse_quality, PulseQuality) else None
        self._pulses = self.pulse_detector.beats if self.pulse_detector else Table(BEAT)
        self.pressure = self.pulse_quality.pressure if self.pulse_quality else Table(PRESSURE)
        if "resp" in roles:
            self.listen("resp", self.resp_decimator.feed)

        self.heart = self._wire_heart()
        if (detector := self.heart or self.pulse_detector) is None:
            raise InputError("There is nothing to take beats from: give an ECG, R-R intervals or a pulse wave.")
        self.detector: BeatDetector | ListedBeats | PulseBeatDetector = detector
        self.beat_source: BeatSource = "table" if "rr" in roles else "ecg" if "ecg" in roles else "pulse"
        self.mender = IntervalMender(detector.beats, detector.quality, self.witnesses())
        self.rr = GridSpline(self.mender.intervals, detector.quality)
        self.graded_points = 0  # at the end, those that the detector has seen; the spline then pads its verdicts

        self.is_pressure = _is_pressure(self.readers.get("pulse"))
        self.watch = FindingWatch(self.heart, self.pulse_detector, self.pressure, self.is_pressure, settings)
        self.waves: dict[Role, Channel] = {
            role: reader.channel for role, reader in self.readers.items() if reader.rate_hz and role != "resp"
        }
        self.strip_keeper = StripKeeper(self.waves, settings.sustained_s)
        for role in self.waves:
            self.listen(role, partial(self.strip_keeper.feed, role))

        self.rr_analytic = AnalyticStage(self.rr.values, settings.band_hz)
        self.pulse_analytic = AnalyticStage(self.pulse.values, settings.band_hz)
        self.phase = PhaseDifference(self.pulse_analytic.z, self.rr_analytic.z)
        self.epochs = EpochStage(self.phase.phi, settings)

    def listen(self, role: Role, consumer: Consumer) -> None:
        """Have a channel's times and physical values passed on as they are fed."""
        self._consumers[role].append(consumer)

    def feed(self, block: Block) -> None:
        self.watch_block(block)
        self.advance_phase()

    def watch_block(self, block: Block) -> None:
        """As far as beats, quality and findings."""
        if not len(block.times_s):
            return
        # Kernels are compiled for contiguous, writable doubles; anything else would compile them again.
        block = Block(block.stream, _plain(block.times_s), _plain(block.values))
        for role, reader in self.readers.items():
            if reader.stream == block.stream:
                times_s, values = reader.take(block)
                self.duration_s = max(self.duration_s, reader.end_s)
                for consumer in self._consumers[role]:
                    consumer(times_s, values)
        if isinstance(self.pulse_quality, ListedPressure) and block.stream == self.readers["pulse"].stream:
            self.pulse_quality.feed(block.times_s, *self._listed_pressures(block))
        self._watch_findings()

    def advance_phase(self) -> None:
        """The stages after them, over all that has been watched."""
        self.mender.advance()
        self.rr.advance()
        if self._heights:
            self._heights.advance()
        self.pulse.advance()
        self.rr_analytic.advance()
        self.pulse_analytic.advance()
        self.phase.advance()
        self.epochs.advance()

    def finish(self) -> None:
        """The record has ended: settle everything up to its end."""
        duration_s = self.duration_s
        for reader in self.readers.values():
            self._pad(reader, duration_s)
        if self.pulse_quality is not None:
            self.pulse_quality.finish()
        if self.detector is not self.pulse_detector:
            self.detector.finish()
        self.graded_points = self.detector.quality.count
        self.watch.finish(duration_s)
        self.strip_keeper.advance(self.watch.findings, duration_s, is_end=True)
        self.mender.finish()
        self.rr.finish(duration_s)
        if "resp" in self.readers:
            self.resp_decimator.finish(duration_s)
        if isinstance(self.pulse_quality, PulseQuality):
            self.pulse_decimator.finish(duration_s)
        if self._heights:
            self._heights.advance()
        if isinstance(self.pulse, GridSpline):
            self.pulse.finish(duration_s)
        elif self.pulse_quality is not None:
            self.pulse.finish()
        self.rr_analytic.finish()
        self.pulse_analytic.finish()
        self.phase.advance()
        self.epochs.finish()

    def traces(self, findings: tuple[Finding, ...] | None = None) -> Traces:
        """`findings` stand in for the final ones, where the caller has looked ahead."""
        duration_s = self.duration_s
        pulse = self.pulse.values.rows
        return Traces(
            duration_s=duration_s,
            has_pulse=self.pulse_quality is not None,
            pulse_unit=self.readers["pulse"].channel.unit if self.pulse_quality else "",
            beats_s=self.detector.beats.rows[:, BEAT.time_s],
            intervals=self.mender.intervals.rows,
            pressure=self.pressure.rows,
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
            beat_source=self.beat_source,
            pulses_s=self._pulses.rows[:, BEAT.time_s],
            found_intervals=self.watch.intervals.rows,
            findings=self.watch.findings if findings is None else findings,
            strips=self.strip_keeper.strips,
            vascular_series=self.settings.vascular_series,
        )

    def _wire_pulse(self) -> SlowPulse | GridSpline:
        reader = self.readers.get("pulse")
        if reader is None:
            return SlowPulse(self.pulse_decimator.bins, Table(dtype=np.uint8))
        if not reader.rate_hz:
            if self.settings.beat_height:
                raise InputError(
                    f"--beat-height needs a pulse wave, and {reader.channel.label!r} has one value for each beat: "
                    "leave the flag out."
                )
            self.pulse_quality = listed = ListedPressure()
            columns = pressure_columns(self._streams[reader.stream], reader.column)
            self._pressure_columns = (reader.column, columns.mean, columns.diastolic)
            return GridSpline(listed.knots, listed.quality)
        self.pulse_quality = PulseQuality(reader.rate_hz, reader.channel.rails, _is_pressure(reader))
        self.listen("pulse", self.pulse_quality.feed)
        self.listen("pulse", self.pulse_decimator.feed)
        if self.settings.beat_height:
            self._heights = BeatHeights(self.pulse_quality.detector, self.pulse_quality.quality)
            return GridSpline(self._heights.knots, self.pulse_quality.quality)
        return SlowPulse(self.pulse_decimator.bins, self.pulse_quality.quality)

    def _wire_heart(self) -> BeatDetector | ListedBeats | None:
        if "rr" in self.readers:
            listed = ListedBeats()
            self.listen("rr", listed.feed)
            return listed
        if reader := self.readers.get("ecg"):
            detector = BeatDetector(reader.rate_hz, reader.channel.rails)
            self.listen("ecg", detector.feed)
            return detector
        return None

    def witnesses(self) -> Witnesses:
        pulse = self.pulse_detector if self.heart else None
        strength = self.heart.strength if isinstance(self.heart, BeatDetector) else None
        return Witnesses(pulse.beats, pulse.quality, strength) if pulse else Witnesses(ecg_strength=strength)

    def _listed_pressures(self, block: Block) -> list[Floats]:
        """Systolic, mean and diastolic pressure."""
        channels = self._streams[block.stream].channels
        return [
            np.full(len(block.times_s), np.nan)
            if column is None
            else channels[column].physical(block.values[:, column])
            for column in self._pressure_columns
        ]

    def _watch_findings(self) -> None:
        watch, points = self.watch, self.watch.points
        watch.advance()
        if watch.points > points:
            self.strip_keeper.advance([*watch.findings, *watch.unfinished], watch.points / GRID_HZ)

    def _pad(self, reader: ChannelReader, duration_s: float) -> None:
        if not reader.rate_hz or duration_s - reader.end_s <= LONGEST_RAGGED_END_S:
            return
        start_s, columns = reader.end_s, len(self._streams[reader.stream].channels)
        missing = int((duration_s - start_s) * reader.rate_hz - 1e-6)
        for first in range(0, missing, PADDING_ROWS):
            times_s = start_s + np.arange(first, min(missing, first + PADDING_ROWS)) / reader.rate_hz
            self.feed(Block(reader.stream, times_s, np.full((len(times_s), columns), np.nan)))

    def _merged_gaps(self) -> tuple[Span, ...]:
        readers = self.readers.values()
        reached = [reader.gaps_until_s for reader in readers]
        if reached != self._gaps_until_s:
            self._gaps = joined_spans([gap for reader in readers for gap in reader.gaps()])
            self._gaps_until_s = reached
        return self._gaps


def decided(traces: Traces, settings: Settings = _DEFAULT_SETTINGS) -> Traces:
    """φ and the epochs worked out afresh from the analytic signals."""
    phase = PhaseDifference(Table.of(traces.z_pulse), Table.of(traces.z_rr))
    epochs = EpochStage(phase.phi, settings)
    phase.advance()
    epochs.finish()
    return replace(traces, phi=phase.phi.rows, usable=epochs.usable.rows, synchronous=epochs.synchronous.rows)


def _is_pressure(reader: ChannelReader | None) -> bool:
    return reader is not None and is_mmhg(reader.channel.unit)


def _plain(array: Floats) -> Floats:
    flags = array.flags
    if flags.c_contiguous and flags.writeable and array.dtype == np.float64:
        return array
    return np.array(array, np.float64, order="C")


def _check_rate(role: Role, reader: ChannelReader) -> None:
    if role == "rr" or (role == "pulse" and not reader.rate_hz):
        return
    if not LEAST_RATE_HZ[role] <= reader.rate_hz <= MOST_RATE_HZ:
        raise InputError(
            f"The {role} channel {reader.channel.label!r} is sampled at {reader.rate_hz:g} Hz, outside the "
            f"{LEAST_RATE_HZ[role]:g} to {MOST_RATE_HZ:g} Hz that work: check --fs, or pick another with --{role}."
        )
