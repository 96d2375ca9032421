import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from acquisition.simulator import Physiology, Scenario, simulate
from streaming.offline import trace_recording
from streaming.rhythms import find_rhythms
from streaming.rhythms.locking import find_locking
from streaming.rhythms.pairs import HEART_BREATH, HEART_SLOW, PAIRS
from streaming.rhythms.phases import Phases, derived_phase, phases_of, sensor_phase
from streaming.rhythms.views import view_pair
from streaming.segments import Segment
from streaming.settings import Settings
from tools.validation.rhythm_subjects import KNOWN_LOCKS, overlap, simulated_traces, traces_of_beats

SETTINGS, NO_SURROGATES = Settings(), Settings(surrogates=0)
TIMES_S = np.arange(3000) / 5
FOUR_TO_ONE = KNOWN_LOCKS[0]


def locking_of(traces, name, settings=NO_SURROGATES):
    return next(each for each in find_rhythms(traces, (), settings).whole.lockings if each.pair.name == name)


def beats_of(rr_s):
    heart = np.cumsum(0.2 / rr_s)
    return np.interp(np.arange(1, heart[-1]), heart, TIMES_S)


@pytest.mark.parametrize("lock", KNOWN_LOCKS, ids=lambda lock: f"{lock.pair}{lock.cycles}")
def test_a_known_stretch_is_found_from_waveforms(lock):
    scenario = Scenario(600, supine=Physiology(mayer_s=0.06 if lock.cycles == (2, 5) else 0.028), locks=(lock,))
    locking = locking_of(trace_recording(simulate(scenario).recording), lock.pair, SETTINGS)
    assert overlap(locking, lock) >= 0.8
    longest = max(locking.epochs, key=lambda epoch: epoch.duration_s)
    assert longest.duration_s < 260
    assert locking.beyond_chance(longest)


def test_an_ecg_alone_is_enough():
    traces = replace(simulated_traces(Scenario(600, locks=(FOUR_TO_ONE,)), sensor=False), has_pulse=False)
    assert find_rhythms(traces, (), NO_SURROGATES).to_json()["rhythms"]["breathing"] == "derived"
    assert overlap(locking_of(traces, "heart-breath"), FOUR_TO_ONE) >= 0.8


def test_ectopic_beats_do_not_break_a_plateau():
    locking = locking_of(simulated_traces(Scenario(600, locks=(FOUR_TO_ONE,), ectopic_share=0.02)), "heart-breath")
    assert max(epoch.duration_s for epoch in locking.epochs) > 180


def test_no_epoch_spans_a_lead_that_is_off():
    scenario = Scenario(600, locks=(FOUR_TO_ONE,), lead_off=((290, 310),))
    locking = locking_of(trace_recording(simulate(scenario).recording), "heart-breath")
    assert not any(epoch.start_s < 310 and epoch.end_s > 290 for epoch in locking.epochs)
    assert overlap(locking, FOUR_TO_ONE) > 0.7


def test_uncoupled_rhythms_stay_at_chance():
    found = [find_rhythms(simulated_traces(Scenario(600, seed)), (), SETTINGS).whole.lockings for seed in range(30)]
    for lockings in zip(*found, strict=True):
        locked = np.mean([each.locked_percent for each in lockings])
        assert locked < 12
        assert locked == pytest.approx(np.mean([each.chance.locked_percent for each in lockings]), abs=4)
        assert sum(each.chance.significant for each in lockings) <= 5


def test_heartbeat_locked_to_the_slow_rhythm_is_found():
    slow = np.cumsum(0.1 + 0.008 * np.sin(TIMES_S / 37)) / 5
    heart = 11 * slow + 0.1 * np.sin(2 * np.pi * slow)
    (epoch,) = find_locking(Phases(0, heart, 2.7 * slow, slow, "sensor", ()), HEART_SLOW, NO_SURROGATES).epochs
    assert (epoch.cycles, epoch.duration_s > 570, epoch.gamma > 0.99) == ((11, 1), True, True)


def test_the_views_of_an_exact_lock():
    breath = 0.3 + np.cumsum(0.25 + 0.02 * np.sin(TIMES_S / 50)) / 5
    phases = Phases(500, 3.5 * breath + 0.16, breath, 0.4 * breath, "sensor", ())
    view = view_pair(phases, find_locking(phases, HEART_BREATH, NO_SURROGATES))
    assert (view.cycles, view.times_s[0]) == ((7, 2), 100)
    assert view.difference[20:-20] % 1 == pytest.approx(0.32, abs=0.01)
    assert view.gamma[20:-20] == pytest.approx(1, abs=0.001)
    assert view.ratio[20:-20] == pytest.approx(3.5)
    assert view.distribution[6] == pytest.approx(20)
    assert len(set(view.event_phases.round(3))) == 7


@pytest.mark.parametrize("rate_hz", [0.05, 0.1, 0.15, 0.25, 0.5])
def test_the_sensors_phase_holds_under_drift_overtones_and_noise(rate_hz):
    cycles = rate_hz * TIMES_S
    noise = 0.1 * np.random.default_rng(0).standard_normal(len(cycles))
    resp = 500 - np.cos(2 * np.pi * cycles) + 0.3 * np.cos(4 * np.pi * cycles) + 3 * np.sin(TIMES_S / 40) + noise
    error = (sensor_phase(resp) - cycles)[150:-150]
    assert np.abs(error - np.rint(error[0])).max() < 0.1


def test_derived_breathing_agrees_with_the_hilbert_transform():
    traces = simulated_traces(Scenario(600))
    band_passed = signal.sosfiltfilt(signal.butter(4, (0.15, 0.4), "band", fs=5, output="sos"), traces.rr_s[50:-50])
    difference = 2 * np.pi * derived_phase(traces.rr_s)[50:-50] - np.angle(signal.hilbert(band_passed))
    assert np.exp(1j * difference).mean().real > 0.97


def test_the_heart_phase_is_whole_at_each_beat():
    traces = simulated_traces(Scenario(200))
    phases, beats_s = phases_of(traces, (), 50, 150), traces.beats_s[(traces.beats_s > 51) & (traces.beats_s < 149)]
    at_beats = np.interp(beats_s, phases.times_s, phases.heart)
    assert at_beats == pytest.approx(round(at_beats[0]) + np.arange(len(beats_s)), abs=0.01)


@pytest.mark.parametrize("resp", [np.full(3000, 2.5), np.full(3000, np.nan), np.random.default_rng(1).random(3000)])
def test_a_dead_sensor_gives_way_to_derived_breathing(resp):
    rhythms = find_rhythms(replace(simulated_traces(Scenario(600)), resp=resp), (), NO_SURROGATES)
    assert rhythms.phases.breath_source == "derived"
    assert "shows no breathing" in rhythms.warnings[0]


def test_a_fixed_rate_pacemaker_has_no_slow_rhythm_to_lock():
    assert find_rhythms(traces_of_beats(np.arange(1, 600) * 0.8), (), SETTINGS).to_json()["locking"] == []


def test_known_periods_and_amplitudes():
    breathing = np.cos(2 * np.pi * TIMES_S / 4.3)
    traces = traces_of_beats(beats_of(0.6 + 0.02 * breathing + 0.05 * np.sin(2 * np.pi * TIMES_S / 10)), breathing)
    periods = find_rhythms(traces, [Segment("middle", 100, 500)], NO_SURROGATES).segments[0].periods
    assert (periods.heart.centre_s, periods.breath.centre_s) == pytest.approx((0.6, 4.3), rel=0.01)
    assert periods.slow.centre_s == pytest.approx(10, rel=0.01)
    assert periods.breath.sd_s < 0.02
    assert (periods.rsa.centre_s, periods.mayer.centre_s) == pytest.approx((0.04, 0.05), rel=0.1)


def test_the_json():
    traces = simulated_traces(Scenario(600, locks=(FOUR_TO_ONE,)))
    found = find_rhythms(traces, [Segment("locked", 210, 400)], SETTINGS).to_json()
    assert found == find_rhythms(traces, [Segment("locked", 210, 400)], SETTINGS).to_json()
    longest = max(found["locking"], key=lambda epoch: epoch["end"] - epoch["start"])
    assert list(longest) == ["pair", "cycles", "start", "end", "gamma"]
    assert (longest["pair"], longest["cycles"]) == ("heart-breath", [4, 1])
    assert found["rhythms"]["segments"][0]["pairs"]["heart-breath"]["locked_percent"] > 90
    assert find_rhythms(traces, (), NO_SURROGATES).to_json()["rhythms"]["pairs"]["heart-breath"]["p_shift"] is None


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(st.floats(8, 200), st.floats(0, 200), st.floats(0, 100), st.booleans(), st.integers(0, 1000))
def test_any_length_gap_and_segment_gives_valid_json_and_views(duration_s, start_s, length_s, sensor, resp_points):
    simulation = simulate(Scenario(duration_s))
    beats_s, resp = simulation.beats_s, simulation.resp[:resp_points].copy()
    resp[int(start_s * 3) : int(start_s * 3 + length_s)] = np.nan
    kept = (beats_s < 5 + start_s / 2) | (beats_s > start_s / 2 + length_s / 4)
    traces = traces_of_beats(beats_s[kept], resp if sensor else None)
    rhythms = find_rhythms(traces, [Segment("any", start_s, start_s + length_s)], Settings(surrogates=5))
    if rhythms is None:
        assert np.count_nonzero(~np.isnan(traces.rr_s)) < 35 * 5
        return
    assert set(json.loads(json.dumps(rhythms.to_json(), allow_nan=False))["rhythms"]["pairs"]) == {
        p.name for p in PAIRS
    }
    for locking in rhythms.whole.lockings:
        view = view_pair(rhythms.phases, locking)
        assert view is None or view.distribution.mean() == pytest.approx(1)
        assert all(epoch.duration_s >= locking.pair.shortest_s for epoch in locking.epochs)
