"""The immutable picture of a running monitor that pages and programs read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from acquisition.files.xdf.recorder import RecorderStatus
from acquisition.signals import Marker, Role
from streaming.findings import BeatSource, Finding
from streaming.grid import Floats
from streaming.provisional.estimate import Provisional
from streaming.quality import Quality
from streaming.results import Pressure, SegmentResult, TiltResponse
from streaming.segments import Pacing, Posture, Segment
from streaming.traces import Traces


class Wave(NamedTuple):
    """The last 10 s or more of one channel, in physical units."""

    label: str
    unit: str
    times_s: Floats
    values: Floats
    quality: Quality
    silent_s: float  # wall-clock time since this channel last delivered a sample


class Circulation(NamedTuple):
    """What the heart and the pressure are doing at the newest analysed sample."""

    watching: bool = False  # a pause would be noticed: some sound channel has shown beats
    heart_rate_source: BeatSource = "ecg"  # "pulse" also while the ECG is off
    pressure: Pressure | None = None  # of the last few beats; None once they are no longer current
    ongoing: tuple[Finding, ...] = ()  # the most urgent first
    ecg_off: bool = False  # the ECG shows no beats while the pulse beats on: the electrodes
    pulse_faded: bool = False  # the pulse shows no beats while the ECG beats on: the subject or the sensor


class StepView(NamedTuple):
    name: str
    prompt: str
    start_s: float
    duration_s: float | None
    pacing: Pacing | None


@dataclass(frozen=True)
class ProtocolState:
    name: str
    step_names: tuple[str, ...]
    planned: tuple[tuple[str, Posture | None], ...]  # name and posture of each analysed step
    index: int  # of the current step; len(step_names) once the last has ended
    step: StepView | None
    next_label: str | None  # what the next-step button does, such as "Start upright"; None when there is no next
    undo_label: str | None  # what undo would take back
    segments: tuple[Segment, ...]  # the last may still be growing
    events: tuple[Marker, ...]  # the operator's events that still stand, and annotations


@dataclass(frozen=True)
class Measures:
    """The slower figures, refreshed every few seconds in the background from settled traces."""

    as_of_s: float
    rolling: SegmentResult | None  # over the last `Settings.rolling_s` of decided time
    segments: tuple[SegmentResult, ...]
    tilt: TiltResponse | None
    rolling_history: Floats  # (count, 5), append-only: time, S, chance S, and its 5th and 95th percentile
    warnings: tuple[str, ...]
    cumulative: SegmentResult | None = None  # over the whole run so far


@dataclass(frozen=True)
class Snapshot:
    now_s: float  # the time of the newest analysed sample
    speed: float  # seconds of signal per second of wall clock, as measured
    silent_s: float  # wall-clock time since the last sample was analysed
    ended: bool  # the source has ended or the operator has finished; every figure is final
    waves: Mapping[Role, Wave]
    ecg_inverted: bool
    heart_rate_bpm: float | None  # None unless beats are arriving now
    warm_up_left_s: float  # until the first rolling S
    traces: Traces
    provisional: Provisional | None
    measures: Measures
    protocol: ProtocolState
    recording: RecorderStatus | None  # None while nothing is being or has been recorded
    alarms: tuple[str, ...]  # need the operator now: a broken link, an overrun, a fault in analysis
    warnings: tuple[str, ...]
    circulation: Circulation = Circulation()  # noqa: RUF009 - immutable
    awaits_compiling: bool = False  # a first run has beats and findings, and φ and S will catch up
