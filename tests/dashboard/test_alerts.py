"""What the page says of the subject and of the sensors, for made-up states of the circulation."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from acquisition.simulator import Scenario
from dashboard.panels.circulation_curves import heart_rate_curve, pressure_curves
from dashboard.panels.tables import log_parts, table_parts
from dashboard.panels.waves import WaveFeed
from dashboard.panels.whole_test import whole_test_parts
from streaming.findings import Finding
from streaming.live.snapshot import Circulation
from streaming.quality import Quality
from streaming.results import Pressure
from tests.dashboard.pages import MONITOR, unpack, with_wave, words
from tools.staged_run import StagedRun

NOW_S = 600.0
LOW, SLOW = Finding("low_pressure", 560, 592, 58), Finding("slow_rate", 580, 592, 34)
PAUSE = Finding("pause", 592.4, NOW_S, 7.6, ongoing=True)


@pytest.fixture(scope="module")
def well():
    """A subject at 60 bpm and 120/80 while supine, and at 75 bpm and 98/70 now."""
    with StagedRun(Scenario(pulse="pressure"), surrogates=0) as run:
        run.monitor.next_step()
        run.skip(40)
        snapshot = run.monitor.snapshot()
    times_s = np.arange(1.0, NOW_S)
    traces = replace(
        snapshot.traces,
        found_intervals=np.c_[times_s, np.ones(len(times_s))],
        pressure=np.c_[times_s, np.tile([120.0, 93.0, 80.0], (len(times_s), 1))],
    )
    waves = {role: wave._replace(silent_s=0.0, quality=Quality.GOOD) for role, wave in snapshot.waves.items()}
    circulation = Circulation(watching=True, pressure=Pressure(98.0, 79.0, 70.0))
    now = {"now_s": NOW_S, "silent_s": 0.0, "speed": 1.0, "heart_rate_bpm": 75.0, "warm_up_left_s": 0.0}
    return replace(snapshot, traces=traces, waves=waves, circulation=circulation, warnings=(), **now)


def having(snapshot, *findings, **circulation):
    ongoing = tuple(finding for finding in findings if finding.ongoing)
    return replace(
        snapshot,
        traces=replace(snapshot.traces, findings=findings),
        circulation=snapshot.circulation._replace(ongoing=ongoing, **circulation),
    )


def chips(parts):
    return [chip["words"] for chip in parts["#signals"][:2]]


def test_rate_and_pressure_stand_against_the_baseline(well):
    parts = words(well)
    heart, pressure = ([parts[card][name] for name in ("value", "verdict", "line")] for card in ("#heart", "#pressure"))
    assert heart == ["75", "+15", "baseline 60"]
    assert pressure == ["98/70", "−22 / −10", "baseline 120/80"]
    assert (parts["#alert"]["state"], parts["alert"]["tone"], parts["faults"]) == ("", None, [])


@pytest.mark.parametrize("quality", [Quality.GOOD, Quality.PAUSE, Quality.NO_BEATS, Quality.FLAT, Quality.ARTEFACT])
def test_a_pause_is_the_subject_whatever_the_channels_say_of_themselves(well, quality):
    snapshot = with_wave(with_wave(having(well, PAUSE), "ecg", quality=quality), "pulse", quality=quality)
    parts = words(snapshot)
    assert [parts["#alert"][name] for name in ("state", "what", "action")] == [
        "pause",
        "Pause 7 s",
        "Look at the subject",
    ]
    assert (parts["alert"]["tone"], parts["faults"], parts["pacer rests"]) == ("pause", [], True)
    assert chips(parts) == ["no beats", "no beats"]
    assert parts["#heart"]["value"] == parts["#pressure"]["value"] == "–"
    assert "check" not in json.dumps([parts["#alert"], parts["#notice"]])


def test_a_pause_in_the_only_channel_names_the_subject_first_and_then_the_sensor(well):
    alert = words(having(replace(well, waves={"pulse": well.waves["pulse"]}), PAUSE._replace(may_be_sensor=True)))[
        "#alert"
    ]
    assert alert["action"] == "Look at the subject"
    assert alert["detail"].endswith("check the finger sensor.")


@pytest.mark.parametrize("quality", [Quality.GOOD, Quality.FLAT, Quality.NO_BEATS, Quality.RAILED])
def test_an_ecg_that_stops_under_a_beating_pulse_is_the_electrodes(well, quality):
    parts = words(with_wave(having(well, ecg_off=True, heart_rate_source="pulse"), "ecg", quality=quality))
    assert (parts["#alert"]["state"], parts["faults"]) == ("", ["ecg"])
    assert parts["#notice"]["text"].endswith("– check the electrodes and leads.")
    assert (parts["#heart"]["value"], parts["#heart"]["last_line"]) == ("75", "from the pulse")


def test_what_cannot_be_told_names_both_causes(well):
    parts = words(having(well, pulse_faded=True))
    assert (parts["#alert"]["action"], parts["alert"]["tone"]) == ("Look at the subject", "finding")
    assert "finger sensor" in parts["#alert"]["detail"]
    assert (chips(parts), parts["#pressure"]["value"]) == (["good", "no beats"], "–")
    notice = words(with_wave(well, "ecg", quality=Quality.NO_BEATS))["#notice"]["text"]
    assert notice == "ECG: no beats – look at the subject, then check the electrodes and leads."


def test_beats_too_fast_to_count_may_be_the_subject(well):
    parts = words(with_wave(well, "ecg", quality=Quality.TOO_FAST))
    assert (parts["#alert"]["what"], parts["alert"]["tone"], parts["faults"]) == (
        "ECG too fast to count",
        "finding",
        [],
    )


def test_a_cuff_calibration_is_no_fault(well):
    parts = words(with_wave(well, "pulse", quality=Quality.CALIBRATING))
    assert (chips(parts), parts["#notice"]["state"], parts["faults"]) == (["good", "calibrating"], "", [])


@pytest.mark.parametrize(
    ("finding", "what", "card"),
    [
        (LOW, "Low pressure", "#pressure"),
        (SLOW, "Slow rate", "#heart"),
        (SLOW._replace(kind="fast_rate"), "Fast rate", "#heart"),
    ],
)
def test_a_rate_or_pressure_beyond_its_limit_is_an_alert(well, finding, what, card):
    parts = words(having(well, finding._replace(end_s=NOW_S, ongoing=True)))
    assert (parts["#alert"]["what"], parts["alert"]["tone"], parts[card]["state"]) == (what, "finding", "finding")


def test_one_faint_is_one_story(well):
    earlier = Finding("fast_rate", 100, 130, 162)
    pauses = [Finding("pause", 570, 574, 4.0), Finding("pause", 575, 587, 12.0)]
    snapshot = having(well, earlier, Finding("low_pressure", 530, 550, 71), LOW, *pauses, SLOW)
    story = "low pressure, down to 58 mmHg systolic; 2 pauses, up to 12.0 s; slow rate, down to 34 bpm."
    alert = words(snapshot)["#alert"]
    assert (alert["state"], alert["what"], alert["detail"]) == ("past", "Pause 12.0 s", f"From 8:50: {story}")
    assert [row["time"] for row in log_parts(snapshot, MONITOR)["#findings"]] == ["8:50–9:52", "1:40–2:10"]
    parts = whole_test_parts(snapshot, None)
    assert [label["text"] for label in parts["#finding-labels"]] == ["Fast rate 162 bpm", "Pause 12.0 s"]
    assert unpack(parts["source:pauses"]["x0"]).tolist() == [570, 575]
    assert words(replace(snapshot, now_s=NOW_S + 100))["#alert"]["state"] == ""


def test_a_wavering_pressure_does_not_end_a_silence_but_a_further_pause_does(well):
    def causes(*findings):
        return words(having(well, *findings))["alert"]["causes"]

    going_on = {"end_s": NOW_S, "ongoing": True}
    assert causes(LOW._replace(**going_on)) == causes(LOW._replace(end_s=575), LOW._replace(start_s=585, **going_on))
    assert causes(PAUSE._replace(start_s=580)) != causes(Finding("pause", 580, 590, 10), PAUSE)


def test_a_pause_that_is_over_as_soon_as_it_is_known_still_sounds(well):
    parts = words(having(well, Finding("pause", 596.4, 599.5, 3.1)))
    assert (parts["#alert"]["what"], parts["alert"]["tone"]) == ("Pause 3.1 s", "pause")


def test_a_pause_stays_on_the_page_when_the_data_stop(well):
    parts = words(replace(having(well, PAUSE), silent_s=5.0))
    assert "when the signal stopped" in parts["#alert"]["detail"]
    assert (parts["alert"]["tone"], parts["faults"]) == ("pause", ["no data"])


@pytest.mark.parametrize(
    ("changes", "unanalysed_s", "said"),
    [
        ({"now_s": 0.0}, 0, "Not watching yet. Waiting for the first samples."),
        ({"now_s": 0.0}, 9, "compiles"),
        ({"awaits_compiling": True}, 0, "φ and S follow"),
        ({"silent_s": 9.0}, 0, "No data for 0:09: not watching"),
        ({"silent_s": 9.0}, 9, "samples arrive, but none was analysed for 0:09"),
        ({}, 20, "0:20 behind"),
        ({"circulation": Circulation()}, 0, "Not watching for pauses"),
    ],
)
def test_the_page_says_when_it_cannot_watch(well, changes, unanalysed_s, said):
    monitor = SimpleNamespace(**vars(MONITOR) | {"unanalysed_s": unanalysed_s})
    assert said in words(replace(well, **changes), monitor)["#notice"]["text"]


def test_silence_from_a_table_of_beats_may_be_the_subject(well):
    table = replace(well, waves={}, silent_s=4.0, traces=replace(well.traces, beat_source="table"))
    assert words(table)["#notice"]["text"].startswith("No beat has come for 0:04 – look at the subject")


def test_hrv_from_pulses_is_labelled(well):
    assert table_parts(well)["#results-head"]["rmssd_ms"] == "RMSSD"
    parts = table_parts(replace(well, traces=replace(well.traces, beat_source="pulse")))
    assert (parts["#results-head"]["rmssd_ms"], parts["#from-pulse"]["state"]) == ("RMSSD from pulses", "shown")


def test_the_waves_hold_their_scale_only_without_beats(well):
    def holds(snapshot):
        channels = WaveFeed().parts(replace(snapshot, now_s=40.0))["waves"]["channels"]
        return [role for role, channel in channels.items() if channel["hold"]]

    assert (holds(well), holds(having(well, PAUSE))) == ([], ["ecg", "pulse"])


@pytest.mark.parametrize("stride", [1, 4, 64])
def test_thinned_curves_keep_the_depth_of_a_finding_and_break_where_nothing_was_seen(stride):
    lengths_s = np.ones(2000)
    lengths_s[1000] = 12
    times_s = np.cumsum(lengths_s)
    seen = (times_s < 300) | (times_s > 500)
    findings = (Finding("low_pressure", 980, 1000, 55), Finding("pause", 1000, 1012, 12))
    _, rates_bpm = heart_rate_curve(np.c_[times_s, lengths_s][seen], stride, findings)
    assert (np.nanmin(rates_bpm), np.nanmedian(rates_bpm), np.isnan(rates_bpm).sum()) == (5, 60, 1)
    systolic = np.where(times_s == 990, 55.0, 120.0)
    _, _, shown = pressure_curves(np.c_[times_s, systolic, systolic - 20, systolic - 30][seen], stride, findings)
    assert (np.nanmin(shown), np.nanmedian(shown)) == (55, 120)
