"""Gathers every measure of a segment, and every segment of a record."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from acquisition.clocks.steps import TIME_IN_DOUBT
from streaming.grid import GRID_HZ
from streaming.measures.baseline import mean_pressure, upright_segment
from streaming.measures.breathing import breathing_warnings
from streaming.measures.catalogue import FROM_PULSES, further_measures
from streaming.measures.exclusions import main_cause
from streaming.measures.hrv import measure_hrv, replaced_percent, spectrum_rests_on_estimates, without_spectrum
from streaming.measures.index import (
    LEAST_USABLE_S,
    decided_points,
    index_s,
    mostly_irregular,
    reason_for_no_s,
    usable_seconds,
)
from streaming.measures.pulse_doubts import pulse_doubts
from streaming.measures.response import circulatory_response, disturbance_warnings
from streaming.measures.significance import significance, significance_warnings
from streaming.measures.slow_wave import FROM_HEIGHTS, NO_SLOW_WAVE, lacks_slow_wave
from streaming.measures.spectra import LEAST_COHERENCE_S, LEAST_SPECTRUM_S, band_coherence
from streaming.measures.tilt import tilt_response
from streaming.results import Context, Result, SegmentResult, TiltResponse
from streaming.rhythms import find_rhythms
from streaming.segments import Segment
from streaming.settings import Settings
from streaming.traces import Traces

LEAST_USABLE_PERCENT = 80.0
MOST_REPLACED_PERCENT = 5.0
WHOLE_RECORD = "whole record"


def measure_segment(traces: Traces, segment: Segment, settings: Settings, *, rolling: bool = False) -> SegmentResult:
    """Every figure for the part of a segment that is decided. The cost depends on that part's length alone."""
    start_s, end_s = segment.start_s, segment.end_s
    points = decided_points(traces, start_s, end_s)
    usable_s = usable_seconds(traces, points)
    s_percent = index_s(traces, start_s, end_s)
    hrv = measure_hrv(traces, start_s, end_s)
    replaced = replaced_percent(traces, start_s, end_s)
    decided_s = (points.stop - points.start) / GRID_HZ
    lacks_time = usable_s < max(LEAST_USABLE_S, LEAST_USABLE_PERCENT / 100 * decided_s)
    cause = main_cause(traces, start_s, end_s) if lacks_time else None
    why = f" Main cause of the time left out: {cause.words}." if cause else ""
    doubts = [*_doubts(usable_s, decided_s, replaced, why), *pulse_doubts(traces, start_s, end_s)]
    if is_filtered := lacks_slow_wave(traces, start_s, end_s):
        doubts.append(NO_SLOW_WAVE)

    warnings = []
    if reason := reason_for_no_s(traces, points):
        warnings.append(reason + why if traces.has_pulse else reason)
    chance = coherence = None
    if s_percent is not None:
        coherence = band_coherence(traces.rr_s[points], traces.pulse[points], settings.band_hz)
        if settings.surrogates:
            chance = significance(traces, points, s_percent, settings, rolling=rolling)
        else:
            warnings.append("No chance level, p or p_shift: surrogates are switched off.")
    warnings += significance_warnings(chance) if chance else ()
    if mostly_irregular(traces, points):
        warnings.append("No HRV beyond the mean rate: the heart rhythm is irregular for most of the time.")
    elif hrv.lf_ms2 is None:
        warnings.append(f"No HRV spectrum: it needs {LEAST_SPECTRUM_S:.0f} s of clean heartbeats.")
    elif spectrum_rests_on_estimates(hrv):
        hrv = without_spectrum(hrv.hr_bpm, hrv.sdnn_ms, hrv.rmssd_ms)
        has_finding = any(each.start_s < end_s and each.end_s > start_s for each in traces.findings)
        origin = "a few very long intervals" if has_finding else "replaced beats, not from measured ones"
        warnings.append(f"No HRV spectrum: much of its power would come from {origin}.")
    if traces.beat_source == "pulse":
        warnings.append(f"There is no ECG: {FROM_PULSES}.")
    warnings += doubts
    if traces.has_pulse and traces.vascular_series == "beat_height":
        warnings.append(FROM_HEIGHTS)
    warnings += breathing_warnings(traces, start_s, end_s, settings)
    further = further_measures(traces, segment, settings)
    warnings += [text for found in further.values() for text in getattr(found, "warnings", ())]

    return SegmentResult(
        segment=segment,
        s_percent=s_percent,
        significance=chance,
        usable_s=min(usable_s, max(end_s - start_s, 0.0)),  # the last grid point may reach past the end
        replaced_percent=replaced,
        reliable=usable_s >= LEAST_USABLE_S and not doubts,
        hrv=hrv,
        coherence=coherence,
        pressure=mean_pressure(traces, start_s, end_s),
        warnings=tuple(warnings),
        further=further,
        lacks_slow_wave=is_filtered,
    )


def summarize(
    traces: Traces, segments: Sequence[Segment], settings: Settings, context: Context, *, with_rhythms: bool = True
) -> Result:
    is_time_in_doubt = any(text.endswith(TIME_IN_DOUBT) for text in context.warnings)
    measure = _measure_in_doubt if is_time_in_doubt else measure_segment
    whole = measure(traces, Segment(WHOLE_RECORD, 0.0, traces.duration_s), settings)
    results = tuple(measure(traces, segment, settings) for segment in segments)
    tilt = tilt_response(traces, results, settings)
    warnings = [*context.warnings, *whole.warnings]
    for result in results:
        warnings += [f"{result.segment.name}: {text}" for text in result.warnings if text not in whole.warnings]
    if lacking := [r.segment.name for r in (whole, *results) if r.s_percent is not None and r.coherence is None]:
        warnings.append(f"No coherence for {', '.join(lacking)}: it needs about {LEAST_COHERENCE_S:.0f} s unbroken.")
    warnings += _tilt_warnings(segments, tilt)
    circulation = circulatory_response(traces, results, whole, settings, measure)
    warnings += disturbance_warnings(circulation, tilt)
    rhythms = find_rhythms(traces, segments, settings) if with_rhythms else None
    warnings += rhythms.warnings if rhythms else ()
    return Result(
        context=context,
        settings=settings,
        traces=traces,
        whole=whole,
        segments=results,
        tilt=tilt,
        circulation=circulation,
        rhythms=rhythms,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _measure_in_doubt(traces: Traces, segment: Segment, settings: Settings) -> SegmentResult:
    result = measure_segment(traces, segment, settings)
    doubt = "Unreliable: the times of a stream's samples are in doubt."
    return replace(result, reliable=False, warnings=(*result.warnings, doubt))


def _doubts(usable_s: float, decided_s: float, replaced: float | None, why: str) -> Iterator[str]:
    if 100 * usable_s < LEAST_USABLE_PERCENT * decided_s:
        share = int(100 * usable_s / decided_s)
        yield f"Unreliable: only {share} % of the time is usable; {LEAST_USABLE_PERCENT:.0f} % is needed.{why}"
    if replaced is not None and replaced > MOST_REPLACED_PERCENT:
        yield f"Unreliable: {replaced:.1f} % of the beats were replaced; the limit is {MOST_REPLACED_PERCENT:.0f} %."


def _tilt_warnings(segments: Sequence[Segment], tilt: TiltResponse | None) -> Iterator[str]:
    if tilt is None:
        if upright := upright_segment(segments):
            yield f"No ΔS: no segment before {upright.name!r} is supine, or is called baseline or rest."
        elif len(segments) > 1:
            yield "No ΔS: it needs a supine and an upright segment."
        return
    reference, upright = tilt.reference.segment, tilt.upright.segment
    if reference.start_s >= upright.start_s:
        yield f"{upright.name!r} is compared with {reference.name!r}, which came after it and so is no baseline."
    if lacking := [repr(each.segment.name) for each in (tilt.reference, tilt.upright) if each.s_percent is None]:
        yield f"No ΔS ({tilt.names}): there is no S for {' or '.join(lacking)}."
    elif not tilt.reliable:
        yield f"ΔS ({tilt.names}) rests on an unreliable segment."
