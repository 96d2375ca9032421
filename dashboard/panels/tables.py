"""Every segment's figures in full, and the list of alarms, warnings and events."""

from dashboard.frames import Parts
from dashboard.panels.status import alarms
from dashboard.panels.wording import capitalised, joined, pressure_words, s_and_chance, significance_words
from dashboard.report.templating import MISSING, clock, number, p_value, signed
from streaming.live.snapshot import Snapshot
from streaming.measures.tilt import first_with_posture
from streaming.results import SegmentResult

MOST_ROWS = 200


def measured_stretches(snapshot: Snapshot) -> list[SegmentResult]:
    """The segments, then the rolling window while the test runs, then the whole run."""
    measures = snapshot.measures
    results = [*measures.segments[-MOST_ROWS:], None if snapshot.ended else measures.rolling, measures.cumulative]
    return [result for result in results if result is not None]


def table_parts(snapshot: Snapshot) -> Parts:
    supine = first_with_posture(snapshot.measures.segments, "supine")
    results = measured_stretches(snapshot)
    return {
        "#results": [_row(result, supine if result.segment.posture else None) for result in results],
        "#results-table": {"state": "pressure" if any(result.pressure for result in results) else ""},
    }


def _row(result: SegmentResult, supine: SegmentResult | None) -> dict[str, str]:
    hrv, chance, pressure = result.hrv, result.significance, result.pressure
    s_percent, chance_level = s_and_chance(result, 1)
    changes = ["", ""]
    if supine is not None and supine is not result:
        changes[0] = _change(hrv.hr_bpm, supine.hrv.hr_bpm)
        if pressure and supine.pressure:
            changes[1] = _change(pressure.systolic_mmhg, supine.pressure.systolic_mmhg)
    verdict = joined(None if result.reliable else "unreliable", significance_words(result))
    return {
        "name": capitalised(result.segment.name),
        "usable": clock(result.usable_s),
        "s": s_percent,
        "chance": chance_level.removesuffix(" %") or MISSING,
        "p": p_value(chance.p if chance else None),
        "p_shift": p_value(chance.p_shift if chance else None),
        "verdict": MISSING if result.s_percent is None else verdict,
        "hr": number(hrv.hr_bpm, 1),
        "hr_change": changes[0],
        "sdnn": number(hrv.sdnn_ms, 0),
        "rmssd": number(hrv.rmssd_ms, 0),
        "lf": number(hrv.lf_ms2, 0),
        "hf": number(hrv.hf_ms2, 0),
        "tp": number(hrv.tp_ms2, 0),
        "lf_hf": number(hrv.lf_hf, 2),
        "pressure": pressure_words(pressure) or MISSING,
        "pressure_change": changes[1],
    }


def _change(value: float | None, supine_value: float | None) -> str:
    return "" if value is None or supine_value is None else signed(value - supine_value, 0)


def log_parts(snapshot: Snapshot) -> Parts:
    warnings = list(snapshot.warnings)
    if not snapshot.ended:  # the final warnings hold the segments' already
        for result in snapshot.measures.segments:
            warnings += [f"{result.segment.name}: {text}" for text in result.warnings if text not in snapshot.warnings]
    notes = [{"state": "alarm", "text": text} for text in alarms(snapshot)]
    notes += [{"state": "warning", "text": capitalised(text)} for text in dict.fromkeys(warnings)]
    newest_first = snapshot.protocol.events[: -MOST_ROWS - 1 : -1]
    return {
        "#warnings": notes[:MOST_ROWS],
        "#events": [{"time": clock(event.time_s), "text": event.text} for event in newest_first],
    }
