"""The large figures: heart rate, rolling S, S per segment and ΔS."""

import math
from typing import Any

from dashboard.frames import Parts
from dashboard.panels.health import STALE_AFTER_S, is_stale, signal_faults
from dashboard.panels.wording import capitalised, joined, pressure_words, s_and_chance, significance_words
from dashboard.report.templating import MISSING, clock, number, signed
from streaming.live.snapshot import Snapshot
from streaming.measures.tilt import first_with_posture
from streaming.results import Pressure, SegmentResult
from streaming.settings import Settings

Card = dict[str, Any]

MOST_SEGMENT_CARDS = 3  # the table on the second tab has them all
_BLANK: Card = dict.fromkeys(["state", "aside", "unit", "beside", "level", "why", "verdict", "line", "last_line"], "")
_PRESSURE_BEATS = 5
_PRESSURE_KEPT_S = 12.0  # a beat counts only once its signal has been judged, some seconds later
# Settled figures are up to this far behind by their nature. Further, the work on them has fallen behind.
_LONGEST_LAG_S = 120.0
_LONGEST_WALL_LAG_S = 10.0


def figure_parts(snapshot: Snapshot, settings: Settings) -> Parts:
    return {
        "#heart": _heart_card(snapshot),
        "#rolling": _rolling_card(snapshot, settings),
        "#segments": _segment_cards(snapshot),
        "#tilt": _tilt_card(snapshot),
    }


def _card(title: str, **fields: str) -> Card:
    return _BLANK | {"name": title, "value": MISSING} | fields


def _heart_card(snapshot: Snapshot) -> Card:
    if snapshot.ended:
        whole = snapshot.measures.cumulative
        mean_bpm = whole.hrv.hr_bpm if whole else None
        return _card(
            "Mean heart rate",
            value=number(mean_bpm, 0),
            unit="bpm",
            **_pressure_line(whole.pressure if whole else None),
        )
    pressure = _pressure_line(None if "pulse" in signal_faults(snapshot) else _recent_pressure(snapshot))
    ecg = snapshot.waves.get("ecg")
    if snapshot.heart_rate_bpm is None or (ecg and ecg.silent_s >= STALE_AFTER_S and not is_stale(snapshot)):
        return _card("Heart rate", state="waiting", **pressure)
    return _card("Heart rate", value=number(snapshot.heart_rate_bpm, 0), unit="bpm", **pressure)


def _recent_pressure(snapshot: Snapshot) -> Pressure | None:
    beats = snapshot.traces.pressure[-_PRESSURE_BEATS:]
    beats = beats[beats[:, 0] > snapshot.now_s - _PRESSURE_KEPT_S]
    if not len(beats):
        return None
    return Pressure(*(value if math.isfinite(value) else None for value in beats[:, 1:].mean(axis=0).tolist()))


def _pressure_line(pressure: Pressure | None) -> dict[str, str]:
    return {"line": pressure_words(pressure), "last_line": "mmHg (mean)"} if pressure else {}


def _rolling_card(snapshot: Snapshot, settings: Settings) -> Card:
    measures = snapshot.measures
    title = f"S, last {settings.rolling_s / 60:g} min"
    if not snapshot.traces.has_pulse:
        return _card(title, state="waiting", verdict="S needs a pulse channel")
    if snapshot.warm_up_left_s > 0:
        left = clock(math.ceil(snapshot.warm_up_left_s))
        return _card(title, state="waiting", value=left, unit="left", verdict="warming up")
    rolling, whole = measures.rolling, measures.cumulative
    if snapshot.ended and whole is not None:
        return _card("S, whole record", aside=f"{clock(whole.usable_s)} usable") | _s_fields(whole)
    card = _card(title, state="waiting", verdict="too little settled signal")
    if rolling is not None:
        card |= _s_fields(rolling) | {"aside": f"up to {clock(rolling.segment.end_s)}"}
        if rolling.segment.start_s == 0 and rolling.segment.end_s < settings.rolling_s:
            card["name"] = f"S, first {clock(rolling.segment.end_s)}"
            card["aside"] = ""
    if whole is not None and whole.s_percent is not None:
        card["line"] = "Whole run {} %, chance {}".format(*s_and_chance(whole))
    lag_s = snapshot.now_s - measures.as_of_s
    if urgent := [fault.words for fault in signal_faults(snapshot).values() if fault.urgent]:
        card |= {"state": "stale", "verdict": f"not current – {urgent[0]}"}
    elif lag_s > _LONGEST_LAG_S + _LONGEST_WALL_LAG_S * (snapshot.speed - 1):
        card |= {"state": "stale", "verdict": f"not current – {clock(lag_s)} behind"}
    return card


def _s_fields(result: SegmentResult) -> Card:
    if result.s_percent is None:
        reason = result.warnings[0] if result.warnings else ""
        return {"state": "waiting", "verdict": "", "value": "", "why": reason}
    value, chance = s_and_chance(result)
    fields = {"value": value, "unit": "%", "beside": "chance", "level": chance, "verdict": significance_words(result)}
    if not result.reliable:
        return fields | {"state": "doubtful", "verdict": joined("unreliable", fields["verdict"])}
    return fields | {"state": "significant" if result.significance and result.significance.significant else ""}


def _segment_cards(snapshot: Snapshot) -> list[Card]:
    results = {result.segment.start_s: result for result in snapshot.measures.segments}
    begun = snapshot.protocol.segments
    cards = [_segment_card(snapshot, segment.name, segment.end_s, results.get(segment.start_s)) for segment in begun]
    if len(cards) > MOST_SEGMENT_CARDS:
        cards = [cards[0], *cards[1 - MOST_SEGMENT_CARDS :]]
    names = {segment.name for segment in begun}
    waiting = "not run" if snapshot.ended else "not started"
    to_come = [name for name, _ in snapshot.protocol.planned if name not in names]
    cards += [_card(capitalised(name), state="waiting", verdict=waiting) for name in to_come]
    return cards[:MOST_SEGMENT_CARDS]


def _segment_card(snapshot: Snapshot, name: str, end_s: float, result: SegmentResult | None) -> Card:
    card = _card(capitalised(name), state="waiting", verdict="collecting")
    if result is None or result.segment.name != name:
        return card
    hrv, pressure = result.hrv, pressure_words(result.pressure)
    growing = result.segment.end_s < end_s and not snapshot.ended
    if not snapshot.traces.has_pulse:
        card["verdict"] = "no pulse, so no S"
    elif result.s_percent is not None or not growing:
        card |= _s_fields(result)
    return card | {
        "aside": f"{clock(result.usable_s)} usable",
        "line": joined(None if hrv.hr_bpm is None else f"{number(hrv.hr_bpm, 0)} bpm", pressure and f"{pressure} mmHg"),
        "last_line": "" if hrv.lf_ms2 is None else f"LF {number(hrv.lf_ms2, 0)} · HF {number(hrv.hf_ms2, 0)} ms²",
    }


def _tilt_card(snapshot: Snapshot) -> Card:
    tilt, protocol = snapshot.measures.tilt, snapshot.protocol
    postures = {posture for _, posture in protocol.planned} | {segment.posture for segment in protocol.segments}
    if not {"supine", "upright"} <= postures:
        return {"state": "absent"}
    card = _card("ΔS", state="waiting", aside="upright − supine", verdict="needs both S")
    upright = first_with_posture(snapshot.measures.segments, "upright")
    if tilt is None or upright is None:
        return card
    if tilt.delta_s_points is not None and tilt.interval_points is not None:
        low, high = (signed(edge, 0) for edge in tilt.interval_points)
        end_s = max((each.end_s for each in protocol.segments if each.start_s == upright.segment.start_s), default=0)
        so_far = "so far" if upright.segment.end_s < end_s and not snapshot.ended else None
        card |= {
            "state": "" if tilt.reliable else "doubtful",
            "value": signed(tilt.delta_s_points, 0),
            "beside": "90 % interval",
            "level": f"{low} to {high}",
            "verdict": joined(None if tilt.reliable else "unreliable", tilt.verdict, so_far),
        }
    if tilt.delta_hr_bpm is not None:
        card["line"] = f"Heart rate {signed(tilt.delta_hr_bpm, 0)} bpm"
    if tilt.delta_pressure is not None:
        card["last_line"] = f"{pressure_words(tilt.delta_pressure, signed)} mmHg"
    return card
