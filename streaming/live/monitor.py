"""A source, the recorder and the analysis running side by side, each in a thread of its own."""

import logging
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path

from acquisition.errors import InputError
from acquisition.ring import Ring
from acquisition.signals import Block
from acquisition.source import Source
from streaming.choices import Plan
from streaming.findings import Finding, Strip
from streaming.grid import Floats
from streaming.live.analysis import LiveAnalysis
from streaming.live.current_measures import RollingMeasures
from streaming.live.finding_markers import FindingMarkers
from streaming.live.intake import Intake
from streaming.live.protocol_runner import ProtocolRunner, RunnerMode
from streaming.live.recording import RecordingSwitch
from streaming.live.snapshot import Snapshot
from streaming.live.speed import SpeedMeter
from streaming.measures.summary import summarize
from streaming.notices import with_notices
from streaming.protocols.model import END
from streaming.protocols.step_history import BegunStep
from streaming.results import Result
from streaming.spill import Spill

log = logging.getLogger(__name__)

WARM_UP_S = 110.0  # the first window's 60 s, and the time that φ takes to settle and an epoch to be decided
# Long enough for a first run to compile while a sender that is faster than real time fills the ring.
DEVICE_PATIENCE_S = 120.0
PARTS_THAT_LOSE_DATA = ("source", "protocol", "marking of findings", "LSL publisher")
MEASURES_PAUSE_S = 0.5
MEASURES_REST_PER_WORK = 3  # however fast a replay runs, surrogates take at most a quarter of the time
SPILL_AFTER_S, SPILL_EVERY_S = 3600.0, 10.0  # of signal


class Monitor:
    """Build it, `start()` it, read `snapshot()` from any thread, and end with `finish()` and `result()`."""

    def __init__(
        self,
        source: Source,
        plan: Plan,
        *,
        duration_s: float = math.inf,
        mode: RunnerMode = "lead",
        on_step: Callable[[BegunStep], None] | None = None,
        keep_lags: bool = False,
        watched: bool = True,
    ) -> None:
        """`watched` is False where nobody reads the rolling figures, which are then not computed."""
        self.settings, self.subject, self.source_description = plan.settings, plan.subject, source.description
        self.ring = Ring(source.streams, patient=not source.is_device, patience_s=DEVICE_PATIENCE_S)
        self._source, self._plan, self._watched = source, plan, watched
        self._spill = Spill()
        with self._spill.taking_new_tables():
            self._analysis = LiveAnalysis(plan, keep_lags=keep_lags)
        self._reader = self.ring.reader()
        self._frame = self._analysis.frame()
        self._measures = RollingMeasures(plan.settings, keep_history=watched)
        self._runner = ProtocolRunner(plan.protocol, mode, self.ring.put, on_step)
        self._intake = Intake(source, self.ring, self._runner, duration_s, self.note_fault)
        self._finding_markers = FindingMarkers(self.ring.put)
        self._speed = SpeedMeter()
        self._faults: dict[str, str] = {}
        self._result: Result | None = None
        self.stored = threading.Event()  # the source has ended, and the recording is closed
        self._analysed, self._ended = threading.Event(), threading.Event()
        steps = [*(step.name for step in plan.protocol.steps), END]
        self._recording = RecordingSwitch(self.ring, plan.session(source.description), steps)

    def start(self, record_to: Path | None = None) -> None:
        if record_to is not None:
            self._recording.begin(record_to)
        for name, work in (("source", self._acquire), ("analysis", self._analyse), ("measures", self._measure)):
            threading.Thread(target=self._guarded, args=(name, work), name=name, daemon=True).start()

    def next_step(self) -> None:
        self._runner.next_step(self._command_time_s())

    def undo(self) -> None:
        self._runner.undo(self._command_time_s())

    def mark(self, text: str, time_s: float | None = None) -> None:
        """Note an event now, or at the earlier moment when the operator began to type it."""
        now_s = self._command_time_s()
        self._runner.mark(time_s if time_s is not None and 0 <= time_s <= now_s else now_s, text)

    def set_recording(self, on: bool) -> None:
        self._recording.set(on)

    def finish(self) -> None:
        self._intake.stop()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Whether the run has ended and its figures are final."""
        return self._ended.wait(timeout_s)

    def result(self) -> Result:
        """The final result or, during a run, that of what has settled so far."""
        if "analysis" in self._faults:
            raise InputError(self._faults["analysis"])
        if not self._analysed.is_set():
            return self._summarize()
        self._ended.wait()
        if self._result is None:
            raise InputError(self._faults["measures"])
        return self._result

    @property
    def source_fault(self) -> str | None:
        """Why the source ended before its time."""
        return self._intake.fault

    @property
    def losses(self) -> list[str]:
        """Whatever arrived or was asked for, and did not reach its file, the result or LSL."""
        failed = (text for part, text in tuple(self._faults.items()) if part in PARTS_THAT_LOSE_DATA)
        return [*self._recording.losses, *filter(None, [self._intake.fault, self._overrun()]), *failed]

    @property
    def source_warnings(self) -> tuple[str, ...]:
        return tuple(with_notices(self._source.warnings, self._runner.notices))

    @property
    def unanalysed_s(self) -> float:
        """Signal that has arrived and still waits for the analysis."""
        return max(0.0, self._intake.received_s - self._frame.traces.duration_s)

    @property
    def lagged_phi(self) -> Floats:
        return self._analysis.provisional.lagged.rows

    def strip_round(self, finding: Finding) -> Strip:
        return self._analysis.analyzer.strip_keeper.strip_round(finding, self._frame.traces.duration_s)

    def snapshot(self) -> Snapshot:
        ended = self._ended.is_set()
        frame, measures = self._frame, self._measures.latest
        now_s, age_s = frame.traces.duration_s, time.monotonic() - frame.made_at_s
        warming_up = measures.rolling is None and not measures.rolling_history.size and not ended
        return Snapshot(
            now_s=now_s,
            speed=self._speed.speed,
            silent_s=age_s,
            ended=ended,
            waves={role: wave._replace(silent_s=wave.silent_s + age_s) for role, wave in frame.waves.items()},
            ecg_inverted=frame.ecg_inverted,
            heart_rate_bpm=frame.heart_rate_bpm,
            warm_up_left_s=max(WARM_UP_S - now_s, 1.0) if warming_up else 0.0,
            traces=frame.traces,
            provisional=frame.provisional,
            measures=measures,
            protocol=self._runner.state(now_s),
            recording=self._recording.status,
            alarms=self._alarms(),
            warnings=measures.warnings if ended else (*self.source_warnings, *measures.warnings),
            circulation=frame.circulation,
            awaits_compiling=frame.awaits_compiling,
        )

    def _command_time_s(self) -> float:
        if self._intake.has_ended:
            raise InputError("The test has ended, so nothing more can be added to it.")
        return self._intake.now_s

    def _alarms(self) -> tuple[str, ...]:
        link = None if self.stored.is_set() else self._source.trouble
        alarms = (link, self._intake.fault, self._recording.fault, self._overrun(), *tuple(self._faults.values()))
        return tuple(alarm for alarm in alarms if alarm)

    def _overrun(self) -> str | None:
        if lost := self._reader.overrun_samples:
            return f"The analysis fell behind and skipped {lost} samples. Analyse the recording to include them."
        return None

    def _guarded(self, part: str, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            self.note_fault(part, error)

    def _mark_findings(self) -> None:
        self._finding_markers.update(self._frame.traces.findings, self._frame.traces.duration_s)

    def _acquire(self) -> None:
        try:
            self._intake.run()
        finally:
            self._guarded("source", self._recording.close)
            self.stored.set()

    def _analyse(self) -> None:
        try:
            while (items := self._reader.read(timeout_s=1.0)) is not None:
                if blocks := [item for item in items if isinstance(item, Block)]:
                    for block in blocks:
                        self._analysis.feed(block)
                    self._frame = self._analysis.frame()
                    self._guarded("marking of findings", self._mark_findings)
                    self._speed.note(self._frame.made_at_s, self._frame.traces.duration_s)
            self._analysis.finish()
            self._frame = self._analysis.frame()
            self._guarded("marking of findings", self._mark_findings)
        except Exception as error:
            self.note_fault("analysis", error)
        finally:
            self._reader.detach()
            self._guarded("marking of findings", self._finding_markers.finish)
            self._analysed.set()

    def _measure(self) -> None:
        try:
            self._guarded("measures", self._refresh_measures)
            self._analysed.wait()
            self.stored.wait()
            self._guarded("marking of findings", self._recording.add_late_markers)
            self._guarded("measures", self._conclude)
        finally:
            self._ended.set()

    def _refresh_measures(self) -> None:
        pause_s, spill_at_s = MEASURES_PAUSE_S, SPILL_AFTER_S
        while not self._analysed.wait(pause_s if self._watched else None):
            began_s, traces = time.thread_time(), self._frame.traces
            try:
                self._measures.refresh(traces, self._runner.state(traces.duration_s).segments)
                self._faults.pop("measures", None)
            except Exception as error:
                self.note_fault("measures", error)
                self._measures.withdraw()
            pause_s = max(MEASURES_PAUSE_S, MEASURES_REST_PER_WORK * (time.thread_time() - began_s))
            if traces.duration_s >= spill_at_s:  # after the measures, which may have read old rows back
                spill_at_s = traces.duration_s + SPILL_EVERY_S
                self._spill.move_out()

    def _conclude(self) -> None:
        if "analysis" not in self._faults:
            self._result = self._summarize()
            self._measures.conclude(self._result)

    def _summarize(self) -> Result:
        traces = self._frame.traces
        state = self._runner.state(traces.duration_s)
        recorder = self._recording.status
        of_source = with_notices([*self._source.warnings, *filter(None, [self._intake.fault])], self._runner.notices)
        notes = (
            *of_source,
            *self._runner.warnings(traces.duration_s),
            self._overrun(),
            recorder and recorder.problem,
        )
        context = self._plan.context(self.source_description, state.events, [note for note in notes if note])
        return summarize(traces, state.segments, self.settings, context)

    def note_fault(self, part: str, error: BaseException) -> None:
        """Raise a lasting alarm, and log the traceback once."""
        if part not in self._faults:
            log.error("A fault in the %s", part, exc_info=error)
        parts = [f"The {part} failed ({error!r})."]
        if part == "analysis":
            parts.append("A pause would not be noticed: watch the subject.")
        if part != "source" and (status := self._recording.status) and not status.problem:
            parts.append("Recording is not affected: analyse the file afterwards.")
        self._faults[part] = " ".join(parts)
