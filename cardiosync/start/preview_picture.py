"""A preview as the start page draws it: a trace for each input, and verdicts on beats and the slow wave."""

import time
from typing import Any

import numpy as np

from acquisition.channel_labels import NumberedChannel
from acquisition.signals import Block, Floats
from cardiosync.start.page_requests import WiredRole
from cardiosync.start.page_wording import for_the_page
from cardiosync.start.preview import Analysed, Preview
from cardiosync.start.wiring_advice import BEATING_ROLES, by_shape
from dashboard.panels.health import BEATLESS, SIGNAL_NAMES, STALE_AFTER_S
from dashboard.report.templating import clock
from streaming.grid import GRID_HZ
from streaming.live.analysis import AnalysisFrame
from streaming.measures.slow_wave import LEAST_POWER_RATIO, slow_wave_ratio
from streaming.quality import Quality

SHOWN_S = 6.0
COLUMNS = 240
HEIGHT = 100  # traces go to the page as whole numbers from 0 to this
FIRST_BEATS_S = 10.0
NEWEST_BEAT_S = 4.0  # a detector is sure of a beat a moment after it
SLOW_SHOWN_S = 90.0
SLOW_JUDGED_S = 180.0
SLOW_VERDICT_S = 110.0  # `slow_wave_ratio` needs 100 s whose quality has settled
SMOOTHING_S = 4.0
_LOOKS = {"ecg": "looks like an ECG", "pulse": "looks like a pulse", "resp": "looks like breathing"}
_CHECKED: dict[str, WiredRole] = {"ecg": "ecg", "pulse": "pulse", "slow": "pulse"}

Picture = dict[str, Any]


def preview_picture(preview: Preview) -> Picture:
    wiring, advice, analysed = preview.wiring, preview.advice, preview.analysed
    analysed = analysed if analysed and analysed.wiring == wiring else None
    # Columns keep their samples from one picture to the next, so that a trace moves without shimmering.
    start_s = (preview.now_s * COLUMNS // SHOWN_S + 1 - COLUMNS) * SHOWN_S / COLUMNS
    blocks = {block.stream: block for block in preview.last(SHOWN_S)}
    silent = [time.monotonic() - heard_s > STALE_AFTER_S for heard_s in preview.heard_at_s]
    inputs = [
        {
            "number": each.number,
            "label": each.channel.label if len(silent) == 1 else f"{each.channel.label} ({each.stream.name})",
            "is_silent": silent[each.ref.stream],
            "looks": _LOOKS.get(advice.shapes.get(each.number, ""), ""),
            "beats": _beat_columns(each, analysed, start_s),
            **_trace(each, blocks.get(each.ref.stream), start_s),
        }
        for each in preview.inputs
    ]
    silent_roles = {role for role, number in wiring.items() if inputs[number - 1]["is_silent"]}
    doubt = advice.doubt if not wiring and not preview.is_wired_by_hand else analysed and analysed.problem
    better = by_shape(wiring, advice.shapes)
    frame = analysed.frame if analysed else None
    return {
        "key": preview.key,
        "source": preview.source.description,
        "trouble": for_the_page(preview.trouble),
        "doubt": for_the_page(doubt or " ".join(preview.source.warnings)),
        "inputs": inputs,
        "wiring": wiring,
        "by_shape": None if better == wiring else better,
        "checks": _checks(preview, analysed, silent_roles),
        "slow": _slow_trace(frame) if frame and "pulse" not in silent_roles else None,
    }


def _trace(each: NumberedChannel, block: Block | None, start_s: float) -> Picture:
    """The lowest and highest value in each column, scaled to the input's own swing."""
    low, high = np.full(COLUMNS, np.nan), np.full(COLUMNS, np.nan)
    if block is not None:
        values = each.channel.physical(block.values[:, each.ref.column])
        columns = np.floor((block.times_s - start_s) * COLUMNS / SHOWN_S).astype(int)
        shown = (columns >= 0) & (columns < COLUMNS) & np.isfinite(values)
        np.fmin.at(low, columns[shown], values[shown])
        np.fmax.at(high, columns[shown], values[shown])
    if np.isnan(low).all():
        return {"low": [], "high": [], "swing": "no data"}
    least, swing = np.nanmin(low), np.nanmax(high) - np.nanmin(low)
    words = f"{float(f'{swing:.2g}'):g} {each.channel.unit}".strip() if swing else "flat"
    return {"low": _heights(low, least, swing), "high": _heights(high, least, swing), "swing": words}


def _heights(values: Floats, least: float, swing: float) -> list[int | None]:
    heights = (values - least) / swing if swing else values * 0 + 0.5
    return [round(HEIGHT * each) if 0 <= each <= 1 else None for each in heights.tolist()]


def _beat_columns(each: NumberedChannel, analysed: Analysed | None, start_s: float) -> list[float]:
    if analysed is None or analysed.frame is None:
        return []
    role = next((role for role in BEATING_ROLES if analysed.wiring.get(role) == each.number), None)
    if role is None:
        return []
    times_s = _beats_s(analysed.frame, role)[-COLUMNS:] + analysed.origin_s + each.channel.delay_s - start_s
    return np.round(times_s[times_s >= 0] * COLUMNS / SHOWN_S, 1).tolist()


def _beats_s(frame: AnalysisFrame, role: str) -> Floats:
    return frame.traces.beats_s if role == "ecg" else frame.traces.pulses_s


def _checks(preview: Preview, analysed: Analysed | None, silent_roles: set[WiredRole]) -> list[Picture]:
    wiring, frame = preview.wiring, analysed.frame if analysed else None
    is_behind = frame is None or time.monotonic() - frame.made_at_s > STALE_AFTER_S
    checks = []
    for name, role in _CHECKED.items():
        if role not in wiring:
            verdict = "warning", "no input has this role" if name == role else "no pulse, so there will be no S"
        elif role in silent_roles:
            verdict = "alarm", "no data"
        elif name == role and (shape := preview.advice.shapes.get(wiring[role], role)) != role:
            verdict = "warning", f"its input {_LOOKS[shape]}"
        elif analysed and analysed.problem:
            verdict = "warning", "not analysed"
        elif frame is None or is_behind:
            verdict = "idle", "starting the analysis (a first run compiles it)"
        else:
            verdict = _slow_wave_verdict(frame) if name == "slow" else _beat_verdict(frame, role)
        checks.append({"name": SIGNAL_NAMES.get(name, "Slow wave"), "state": verdict[0], "words": verdict[1]})
    return checks


def _beat_verdict(frame: AnalysisFrame, role: WiredRole) -> tuple[str, str]:
    now_s, beats_s = frame.traces.duration_s, _beats_s(frame, role)
    recent_s = beats_s[np.searchsorted(beats_s, now_s - FIRST_BEATS_S) :]
    quality = frame.waves[role].quality if role in frame.waves else Quality.GOOD
    if quality == Quality.GOOD and len(recent_s) > 2 and recent_s[-1] > now_s - NEWEST_BEAT_S:
        return "good", f"beats found, {60 / np.median(np.diff(recent_s)):.0f} a minute"
    if now_s < FIRST_BEATS_S:
        return "idle", "looking for beats"
    if quality == Quality.GOOD or quality in BEATLESS:
        return "warning", "no beats: look at the subject, then at the sensor and its role"
    return "idle" if quality == Quality.CALIBRATING else "warning", quality.words


def _slow_wave_verdict(frame: AnalysisFrame) -> tuple[str, str]:
    """By the rule that the test itself will apply."""
    traces = frame.traces
    if traces.pulse_is_pressure:
        return (
            ("good", "pressure carries it") if _beat_verdict(frame, "pulse")[0] == "good" else ("idle", "no pulse yet")
        )
    judged = slice(max(0, len(traces.pulse_quality) - round(SLOW_JUDGED_S * GRID_HZ)), None)
    ratio = slow_wave_ratio(traces.pulse_bins[judged], traces.pulse_quality[judged])
    if ratio is None:
        left_s = SLOW_VERDICT_S - traces.duration_s
        return "idle", f"known in about {clock(left_s)}" if left_s > 1 else "known after 100 s of good pulse"
    if ratio < LEAST_POWER_RATIO:
        return "warning", "almost none: use a raw PPG or pressure, or else tick “S from beat height”"
    return "good", "present"


def _slow_trace(frame: AnalysisFrame) -> Picture | None:
    """The pulse and its running mean on one scale, so that a filtered pulse shows a level line."""
    count, weights = round(SLOW_SHOWN_S * GRID_HZ), np.hanning(round(SMOOTHING_S * GRID_HZ) + 1)
    pulse = np.r_[np.full(count, np.nan), frame.traces.pulse_bins[-count:]][-count:]
    if not np.isfinite(pulse).any():
        return None
    mean = np.convolve(np.pad(pulse, len(weights) // 2, constant_values=np.nan), weights / weights.sum(), "valid")
    least, swing = np.nanmin(pulse), np.nanmax(pulse) - np.nanmin(pulse)
    return {"pulse": _heights(pulse, least, swing), "mean": _heights(mean, least, swing)}
