"""What the page is told, for snapshots of a real run and variations on them."""

import json
import re
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from acquisition.signals import Marker
from acquisition.simulator import Scenario
from dashboard.commands import LONGEST_NOTE, Commands
from dashboard.page_updates import PageUpdates
from dashboard.panels.health import without_final_silence
from dashboard.panels.slow_waves import slow_wave_parts
from dashboard.panels.tables import log_parts, table_parts
from dashboard.panels.waves import WaveFeed
from dashboard.panels.whole_test import MOST_POINTS, whole_test_parts
from dashboard.routes import ASSETS
from streaming.grid import GRID_HZ, spans
from streaming.quality import Quality
from streaming.segments import Pacing, Segment
from tests.dashboard.pages import MONITOR, run_into_upright, unpack, with_wave, words
from tools.staged_run import StagedRun

DAY_S = 86400.0


@pytest.fixture(scope="module")
def snapshots():
    """Before any sample, while warming up, and in the upright step."""
    run = StagedRun(Scenario(pulse="pressure", lead_off=((150.0, 170.0),)), surrogates=200)
    empty = run.monitor.snapshot()
    with run:
        run.skip(20)
        warming = run.monitor.snapshot()
        run_into_upright(run)
        run.wait_for(lambda snapshot: snapshot.silent_s < 0.5)
        return empty, warming, run.monitor.snapshot()


@pytest.fixture
def running(snapshots):
    return snapshots[2]


def with_rolling(snapshot, **changes):
    return replace(snapshot, measures=replace(snapshot.measures, rolling=replace(snapshot.measures.rolling, **changes)))


def test_every_state_makes_an_update_that_a_browser_can_read(snapshots):
    for snapshot in snapshots:
        parts = words(snapshot) | WaveFeed().parts(snapshot) | slow_wave_parts(snapshot) | table_parts(snapshot)
        for zoom in (None, (10.0, 70.0), (5000.0, 6000.0)):
            json.dumps(parts | whole_test_parts(snapshot, zoom) | log_parts(snapshot, MONITOR), allow_nan=False)


def test_an_update_holds_only_what_has_changed():
    updates = PageUpdates(print, print)
    for parts in ({"#a": {"text": "one"}, "pacing": None}, {"#a": {"text": "one"}, "pacing": None, "#b": []}):
        updates.add(parts)
        frame = updates.next_frame()
    assert json.loads(frame[1:]) == {"count": 2, "parts": {"#b": []}}


def test_only_the_bridge_touches_bokehs_internals():
    touches = re.compile(r"\bBokeh\.\w|\.setv\(|\.change\.|get_model_by_name")
    assert [path.name for path in ASSETS.glob("*.js") if touches.search(path.read_text("utf-8"))] == ["bokeh_bridge.js"]


def test_warming_up_says_how_long_is_left(snapshots):
    card = words(replace(snapshots[1], warm_up_left_s=74.2))["#rolling"]
    assert (card["value"], card["unit"], card["verdict"]) == ("1:15", "left", "warming up")


def test_each_s_comes_with_its_chance_level(running):
    parts, measures = words(running), running.measures
    cards = [parts["#rolling"], *parts["#segments"][:2]]
    for card, result in zip(cards, [measures.rolling, *measures.segments], strict=True):
        assert card["value"] == f"{result.s_percent:.0f}"
        assert (card["beside"], card["level"]) == ("chance", f"{result.significance.chance_s_percent:.0f} %")
    assert f"chance {measures.cumulative.significance.chance_s_percent:.0f} %" in parts["#rolling"]["line"]
    untested = words(with_rolling(running, significance=None))["#rolling"]
    assert (untested["level"], untested["verdict"]) == ("off", "not tested")


def test_a_missing_or_unreliable_s_says_so(running):
    card = words(with_rolling(running, s_percent=None, warnings=("No S: why.",)))["#rolling"]
    assert (card["value"], card["why"]) == ("", "No S: why.")
    assert words(with_rolling(running, reliable=False))["#rolling"]["verdict"].startswith("unreliable")


@pytest.mark.parametrize(
    ("role", "change", "said"),
    [("ecg", {"quality": Quality.FLAT}, "ECG: flat"), ("pulse", {"silent_s": 2.0}, "Pulse: no data")],
)
def test_one_bad_channel_raises_an_alarm_and_outdates_rolling_s(running, role, change, said):
    assert words(running)["#notice"]["state"] != "alarm"
    parts = words(with_wave(running, role, **change))
    assert parts["#notice"]["state"] == "alarm"
    assert said in parts["#notice"]["text"]
    assert parts["#rolling"]["state"] == "stale"


def test_a_silent_ecg_has_no_heart_rate_although_the_pulse_goes_on(running):
    assert words(running)["#heart"]["value"] == f"{running.heart_rate_bpm:.0f}"
    assert words(with_wave(running, "ecg", silent_s=2.0))["#heart"]["value"] == "–"


def test_delta_s_names_its_two_segments(running):
    assert words(running)["#tilt"]["aside"] == "upright − supine"
    segments = (
        Segment("baseline", 0, 300),
        Segment("tilt", 320, 500, "upright"),
        Segment("recovery", 500, 560, "supine"),
    )
    named = replace(running, protocol=replace(running.protocol, segments=segments, planned=()))
    parts = words(replace(named, measures=replace(running.measures, tilt=None)))
    assert parts["#tilt"]["aside"] == "tilt − baseline"
    assert [card["name"] for card in parts["#segments"]] == ["Baseline", "Tilt"]


def test_the_log_gives_the_cause_of_time_left_out(running):
    assert any("ECG" in row["text"] for row in log_parts(running, MONITOR)["#exclusions"])


def test_measures_that_have_fallen_behind_are_not_current(running):
    late = replace(running, now_s=running.now_s + 200, speed=1.0)
    assert words(late)["#rolling"]["state"] == "stale"
    assert words(replace(late, speed=100.0))["#rolling"]["state"] != "stale"


def test_the_silence_after_finishing_is_no_alarm(running):
    quiet, finished = replace(running, silent_s=5.0), SimpleNamespace(**vars(MONITOR) | {"stored": threading.Event()})
    assert words(quiet, finished)["#notice"]["state"] == "alarm"
    finished.stored.set()
    parts = words(without_final_silence(quiet, finished), finished)
    assert (parts["#page"]["state"], parts["#step"]["name"]) == ("finishing", "Finishing")
    assert parts["#notice"]["state"] != "alarm"


def test_a_subject_who_ignores_the_pacer_is_pointed_out(running):
    step = running.protocol.step._replace(pacing=Pacing(0.1, 0.1, 1.0))
    assert "Too fast" in words(replace(running, protocol=replace(running.protocol, step=step)))["#notice"]["text"]


def test_the_countdown_runs_out_and_then_counts_on(running):
    start_s = running.protocol.step.start_s
    steps = [words(replace(running, now_s=start_s + elapsed_s))["#step"] for elapsed_s in (0.2, 599.5, 612)]
    assert [(step["time"], step["state"]) for step in steps] == [("10:00", ""), ("0:01", ""), ("+0:12", "due")]


def test_each_sample_is_sent_once(running):
    feed, wave = WaveFeed(), running.waves["ecg"]
    earlier = with_wave(running, "ecg", times_s=wave.times_s[:-7], values=wave.values[:-7])
    feed.parts(earlier)
    channels = feed.parts(running)["waves"]["channels"]
    assert list(channels) == ["ecg"]
    np.testing.assert_allclose(unpack(channels["ecg"]["values"]), wave.values[-7:], rtol=1e-6)
    assert "waves" not in feed.parts(running)


def test_the_long_plots_show_the_traces(running):
    parts, traces = whole_test_parts(running, None), running.traces
    for name, flags in (("epochs", traces.synchronous), ("excluded", ~traces.usable)):
        shown = np.c_[unpack(parts[f"source:{name}"]["x0"]), unpack(parts[f"source:{name}"]["x1"])]
        assert len(shown)
        np.testing.assert_allclose(shown, spans(flags), atol=1.0)
    x, y = (unpack(parts["source:phi settled"][axis]) for axis in "xy")
    np.testing.assert_allclose(y, traces.phi[np.round(x * GRID_HZ).astype(int)] / (2 * np.pi), atol=1e-5)
    assert unpack(parts["source:phi provisional"]["x"])[-1] == pytest.approx(running.now_s, abs=1.5)
    assert [band["text"] for band in parts["#bands"]] == ["Supine", "Upright"]


def test_a_day_sends_no_more_than_ten_minutes_and_zooming_restores_the_detail(running):
    points = int(DAY_S * GRID_HZ)
    series = {
        name: np.resize(getattr(running.traces, name), points) for name in ("phi", "rr_s", "usable", "synchronous")
    }
    pressure, history = np.resize(running.traces.pressure, (100_000, 4)), np.ones((17_280, 5))
    pressure[:, 0], history[:, 0] = np.linspace(0, DAY_S, len(pressure)), np.linspace(0, DAY_S, len(history))
    found = np.c_[pressure[:, 0], np.full(len(pressure), DAY_S / len(pressure))]
    events = tuple(Marker(time_s, "event", "note") for time_s in np.arange(0, DAY_S, 10.0).tolist())
    day = replace(
        running,
        now_s=DAY_S,
        traces=replace(running.traces, pressure=pressure, found_intervals=found, **series),
        measures=replace(running.measures, rolling_history=history),
        protocol=replace(running.protocol, events=events),
    )
    parts = whole_test_parts(day, None)
    lengths = [len(unpack(text)) for name, part in parts.items() if "source:" in name for text in part.values()]
    assert MOST_POINTS / 2 < max(lengths) <= MOST_POINTS + 2
    assert len(json.dumps(parts)) < 50_000
    zoomed = unpack(whole_test_parts(day, (50_000.0, 50_120.0))["source:phi settled"]["x"])
    np.testing.assert_allclose(np.diff(zoomed), 1 / GRID_HZ, atol=0.01)


def test_two_presses_at_once_take_one_step_and_notes_are_tidied():
    with StagedRun() as run:
        run.skip(5)
        commands = Commands(run.monitor, allowed=True)
        for _ in range(2):
            commands.run({"name": "next", "label": "Start supine"})
        assert run.monitor.snapshot().protocol.step.name == "supine"
        assert "ignored" in commands.refusal
        commands.run({"name": "mark", "text": " felt\n faint " + "x" * 500, "time_s": 2})
        (event,) = run.monitor.snapshot().protocol.events
        assert (event.text[:12], len(event.text)) == ("felt faint x", LONGEST_NOTE)
        assert commands.refusal is None
        commands.run({"name": "mark", "text": 3})
        assert "did not understand" in commands.refusal


def test_a_viewers_press_a_stale_undo_and_a_time_in_the_future_are_not_obeyed():
    with StagedRun() as run:
        run.skip(5)
        viewer, operator = (Commands(run.monitor, allowed) for allowed in (False, True))
        viewer.run({"name": "next", "label": "Start supine"})
        assert "view-only" in viewer.refusal and run.monitor.snapshot().protocol.next_label == "Start supine"
        operator.run({"name": "mark", "text": "dizzy", "time_s": 9000})
        operator.run({"name": "undo", "label": "Undo something else"})
        assert "ignored" in operator.refusal
        snapshot = run.monitor.snapshot()
        (event,) = snapshot.protocol.events
        assert 5 <= event.time_s <= snapshot.now_s + 1
