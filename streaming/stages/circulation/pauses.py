"""Goes through the beats of both channels in time order, and finds the intervals and the pauses between them."""

import math
from typing import Annotated

from acquisition.jit import Record, Records, Rows, kernel
from streaming.columns import BEAT, FOUND_INTERVAL, PRESSURE
from streaming.grid import GRID_HZ, Codes, Floats
from streaming.quality import Quality
from streaming.stages.circulation.spells import age_spell, close_spell, note_rate, note_value
from streaming.stages.circulation.state import FAST_RATE, HEART, LOW_PRESSURE, PAUSE, PULSE, SLOW_RATE, WATCH

LONGEST_TRANSIT_S = 0.8  # from an R peak to its pulse, a monitor's own delay included
TOGETHER_S = 2.0  # channels whose last beats are this close stopped together
LONGEST_BLIND_S = 3.0  # of motion inside a pause
LONGEST_CALIBRATION_S = 7.0  # from the last clear beat to the next
MISSED_BEAT_RR = 1.5
PRESSURE_SPACING_S = 3.0  # the longest time that one beat's pressure stands for
FIRST_PRESSURE_S = 0.5

GOOD, LOST, FLAT = Quality.GOOD.value, Quality.LOST.value, Quality.FLAT.value
ARTEFACT, NO_BEATS = Quality.ARTEFACT.value, Quality.NO_BEATS.value


@kernel
def scan(
    states: Annotated[Records, WATCH],
    heart_beats: Rows,
    heart_codes: Codes,
    pulse_beats: Rows,
    pulse_codes: Codes,
    pulse_is_pressure: bool,
    pressure: Rows,
    pressure_wait_s: float,
    intervals: Rows,
    findings: Rows,
) -> tuple[int, int]:
    """Take one grid point for each code. Returns how many intervals and ended findings were written, from row 0."""
    state = states[0]
    heart, pulse = state.channel[HEART], state.channel[PULSE]
    state.intervals = state.findings = 0
    for index in range(len(heart_codes)):
        start_s, end_s = state.points / GRID_HZ, (state.points + 1) / GRID_HZ
        _note_code(heart, heart_codes[index], end_s)
        _note_code(pulse, pulse_codes[index], end_s)
        while True:
            heart_s = heart_beats[heart.taken, BEAT.time_s] if heart.taken < len(heart_beats) else math.inf
            pulse_s = pulse_beats[pulse.taken, BEAT.time_s] if pulse.taken < len(pulse_beats) else math.inf
            if min(heart_s, pulse_s) >= end_s:
                break
            _take_beat(state, HEART if heart_s <= pulse_s else PULSE, min(heart_s, pulse_s), intervals, findings)
        if state.spell[PAUSE].is_open:
            _continue_pause(state, end_s, findings)
        else:
            _look_for_pause(state, end_s, pulse_is_pressure)
        _take_pressures(state, pressure, start_s - pressure_wait_s, findings)
        for kind in (LOW_PRESSURE, SLOW_RATE, FAST_RATE):
            age_spell(state, kind, end_s - pressure_wait_s * (kind == LOW_PRESSURE), findings)
        state.points += 1
    _take_pressures(state, pressure, (state.points - 1) / GRID_HZ - pressure_wait_s, findings)  # even with no new point
    return state.intervals, state.findings


@kernel
def _is_sound(channel: Record) -> bool:
    return bool(channel.code in (GOOD, NO_BEATS))


@kernel
def _note_code(channel: Record, code: int, end_s: float) -> None:
    channel.code = code
    if not _is_sound(channel):
        channel.is_whole, channel.sound_s = False, end_s


@kernel
def _take_beat(state: Record, which: int, time_s: float, intervals: Floats, findings: Floats) -> None:
    channel, other, pause = state.channel[which], state.channel[1 - which], state.spell[PAUSE]
    channel.taken += 1
    channel.upstroke_s = time_s
    if not _is_sound(channel):
        return
    opening_s, rr_s = channel.beat_s, time_s - channel.beat_s
    if which == HEART:  # unless the pulse shows that the detector missed a beat
        is_found = channel.is_whole and not (channel.other_beats > 1 and rr_s > MISSED_BEAT_RR * channel.rr_s)
    else:  # only in place of the heart's
        is_found = channel.is_whole and not (channel.other_beats or _is_heart_beating(other, time_s))
    if not pause.is_open and channel.is_whole:  # it ended before the end of a grid point could show it
        _open_pause(state, _last_beat_s(state), time_s)
    if pause.is_open:
        if which == PULSE and pause.start_s < channel.beat_s:
            pause.start_s = channel.beat_s  # from pulse to pulse, or the transit time would lengthen it
        opening_s, pause.end_s, pause.value = pause.start_s, time_s, time_s - pause.start_s
        # A pulse that returns from a calibration with no R peak before it shows that a quiet ECG was off.
        was_ecg_off = which == PULSE and pause.may_be_sensor and other.is_whole and not channel.is_whole
        is_found = pause.is_open = pause.value > max(pause.limit, LONGEST_CALIBRATION_S * was_ecg_off)
        close_spell(state, PAUSE, findings)
    elif rr_s > pause.limit:
        is_found = False
    elif is_found:
        note_rate(state, opening_s, time_s, findings)
    if is_found:
        intervals[state.intervals, FOUND_INTERVAL.time_s] = time_s
        intervals[state.intervals, FOUND_INTERVAL.rr_s] = time_s - opening_s
        state.intervals += 1
    if channel.is_whole:
        channel.rr_s = rr_s
    channel.beat_s, channel.is_whole, channel.other_beats, state.has_stopped = time_s, True, 0, False
    other.other_beats += 1


@kernel
def _is_heart_beating(heart: Record, now_s: float) -> bool:
    return bool(heart.is_whole and now_s - heart.beat_s < MISSED_BEAT_RR * heart.rr_s and heart.other_beats < 3)


@kernel
def _last_beat_s(state: Record) -> float:
    """The R peak, where the last pulse was its own."""
    heart_s, pulse_s = state.channel[HEART].beat_s, state.channel[PULSE].beat_s
    return float(heart_s if pulse_s - heart_s < LONGEST_TRANSIT_S else pulse_s)


@kernel
def _stopped_too(state: Record, channel: Record) -> bool:
    """A channel that lost its beats while the other went on has shown that it cannot see them."""
    return bool(channel.beat_s > -math.inf and _last_beat_s(state) - channel.beat_s < TOGETHER_S)


@kernel
def _is_witness(state: Record, channel: Record) -> bool:
    return _is_sound(channel) and _stopped_too(state, channel)


@kernel
def _look_for_pause(state: Record, now_s: float, pulse_is_pressure: bool) -> None:
    last_s, limit_s = _last_beat_s(state), state.spell[PAUSE].limit
    if not now_s - last_s > limit_s:
        return
    heart, pulse = state.channel[HEART], state.channel[PULSE]
    # The pulse of a beat just inside the limit comes after it, so the pulse alone counts from its own last beat.
    if (heart.is_whole and _is_witness(state, heart)) or (
        pulse.is_whole and _is_witness(state, pulse) and now_s - pulse.beat_s > limit_s
    ):
        _open_pause(state, last_s, now_s)
        return
    # After a disturbance, a quiet ECG or PPG by itself is more likely off than the heart still. Pressure shows which.
    quiet_s = math.inf
    if _is_witness(state, pulse) and (pulse_is_pressure or state.has_stopped):
        quiet_s = pulse.sound_s
    if _is_witness(state, heart) and state.has_stopped:
        quiet_s = min(quiet_s, heart.sound_s)
    if _is_witness(state, heart) and _is_witness(state, pulse):
        quiet_s = min(quiet_s, max(heart.sound_s, pulse.sound_s))
    if now_s - quiet_s > limit_s:
        upstroke_s = max(heart.upstroke_s, pulse.upstroke_s)
        is_near = quiet_s - LONGEST_TRANSIT_S < upstroke_s < quiet_s
        _open_pause(state, max(upstroke_s if is_near else quiet_s, last_s, state.spell[PAUSE].end_s), now_s)


@kernel
def _open_pause(state: Record, start_s: float, now_s: float) -> None:
    pause = state.spell[PAUSE]
    if now_s - start_s > pause.limit:
        pause.is_open = state.has_stopped = True
        pause.start_s, pause.end_s, pause.value = start_s, now_s, now_s - start_s
        pause.may_be_sensor = not _is_confirmed(state)


@kernel
def _is_confirmed(state: Record) -> bool:
    """Both channels stopped together, and neither for a plain reason of its own."""
    heart, pulse = state.channel[HEART], state.channel[PULSE]
    return (_is_witness(state, heart) or (heart.code == FLAT and _stopped_too(state, heart))) and _is_witness(
        state, pulse
    )


@kernel
def _continue_pause(state: Record, now_s: float, findings: Floats) -> None:
    """It lasts through brief motion, but ends where nothing can be seen any more."""
    heart, pulse, pause = state.channel[HEART], state.channel[PULSE], state.spell[PAUSE]
    if _is_witness(state, heart) or _is_witness(state, pulse):
        pause.end_s, pause.value = now_s, now_s - pause.start_s
        pause.may_be_sensor &= not _is_confirmed(state)
    elif ARTEFACT not in (heart.code, pulse.code) or now_s - pause.end_s > LONGEST_BLIND_S:
        close_spell(state, PAUSE, findings)


@kernel
def _take_pressures(state: Record, pressure: Floats, until_s: float, findings: Floats) -> None:
    while state.taken_pressures < len(pressure) and pressure[state.taken_pressures, PRESSURE.time_s] < until_s:
        row = pressure[state.taken_pressures]
        _take_pressure(state, row[PRESSURE.time_s], row[PRESSURE.systolic_mmhg], findings)


@kernel
def _take_pressure(state: Record, time_s: float, systolic_mmhg: float, findings: Floats) -> None:
    """A beat's pressure stands for the time since the beat before; across a pause, for all of it."""
    spell, from_s = state.spell[LOW_PRESSURE], state.pressure_s
    is_across_pause = not math.isnan(spell.start_s) and from_s < state.spell[PAUSE].end_s < time_s + PRESSURE_SPACING_S
    if math.isnan(spell.start_s) or (time_s - from_s > PRESSURE_SPACING_S and not is_across_pause):
        from_s = max(from_s, time_s - FIRST_PRESSURE_S, 0.0)
    note_value(state, LOW_PRESSURE, from_s, time_s, systolic_mmhg, systolic_mmhg, findings)
    state.pressure_s = time_s
    state.taken_pressures += 1
