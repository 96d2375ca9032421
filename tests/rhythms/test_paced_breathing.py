from dataclasses import replace

import numpy as np
import pytest

from acquisition.simulator import PacedBreathing, Scenario
from streaming.measures.breathing import breathing_warnings
from streaming.rhythms import find_rhythms
from streaming.rhythms.pacing import following
from streaming.segments import Pacing, Segment
from streaming.settings import Settings
from tools.validation.rhythm_subjects import PAPER_RAMP, passive_ramp_traces, simulated_traces, van_der_pol_traces

SETTINGS = Settings(surrogates=0)
RAMP = Segment("ramp", 0, 1800, pacing=PAPER_RAMP)


def paced(rate_hz, sensor=True):
    return simulated_traces(Scenario(300, pacing=(PacedBreathing(60, 300, rate_hz, rate_hz),)), sensor=sensor)


def steady(rate_hz):
    return Pacing(rate_hz, rate_hz, 600)


def test_a_forced_van_der_pol_oscillator_has_a_band():
    rhythms = find_rhythms(van_der_pol_traces(1.0), [RAMP], SETTINGS)
    low_hz, high_hz = rhythms.segments[0].ramp.rr.band_hz
    assert low_hz < 0.08 and 0.105 < high_hz < 0.13
    assert {(1, 1), (1, 2), (1, 3)} <= {epoch.cycles for epoch in rhythms.whole.lockings[1].epochs}


def test_sinus_arrhythmia_alone_makes_no_band():
    assert find_rhythms(passive_ramp_traces(0), [RAMP], SETTINGS).segments[0].ramp.rr.band_hz is None


@pytest.mark.parametrize("sensor", [True, False])
def test_the_simulator_follows_a_ramp_and_its_heart_has_the_wider_band(sensor):
    traces = simulated_traces(Scenario(1800, pacing=(PacedBreathing(0, 1800, 0.05, 0.3),)), sensor=sensor)
    rhythms = find_rhythms(traces, [RAMP], SETTINGS)
    (segment,) = rhythms.to_json()["rhythms"]["segments"]
    rr_hz, pulse_hz = segment["ramp"]["rr_band_hz"], segment["ramp"]["pulse_band_hz"]
    assert rr_hz[0] <= pulse_hz[0] < pulse_hz[1] <= rr_hz[1] < 0.155
    assert segment["followed_percent"] > 90
    assert any("pacer stands in" in warning for warning in rhythms.warnings) != sensor


@pytest.mark.parametrize(
    ("breathed_hz", "asked_hz", "sensor", "follows", "words"),
    [
        (0.05, 0.05, True, True, "Following"),
        (0.1, 0.1, True, True, "asked 6.0"),
        (0.25, 0.25, True, True, "asked 15.0"),
        (0.2, 0.1, True, False, "Too fast"),
        (0.2, 0.25, True, False, "Too slow"),
        (0.25, 0.25, False, True, "from R-R"),
        (0.1, 0.1, False, None, "sensor"),
    ],
)
def test_following(breathed_hz, asked_hz, sensor, follows, words):
    verdict = following(paced(breathed_hz, sensor), 60, steady(asked_hz))
    assert verdict.follows is follows
    assert words in verdict.words


def test_following_is_not_guessed():
    traces = paced(0.25)
    assert following(traces, 290, steady(0.25)).follows is None
    for resp in (np.full(1500, 3.3), np.full(1500, np.nan), traces.resp[:1200]):
        assert following(replace(traces, resp=resp), 60, steady(0.25)).words == "No breathing signal"


def test_a_subject_who_ignored_the_pacer_is_reported():
    (warning,) = find_rhythms(paced(0.25), [Segment("paced", 60, 300, pacing=steady(0.1))], SETTINGS).warnings
    assert "only 0 %" in warning


@pytest.mark.parametrize("seed", range(5))
def test_ordinary_breathing_draws_no_warning(seed):
    assert breathing_warnings(simulated_traces(Scenario(900, seed)), 0, 900, SETTINGS) == []


@pytest.mark.parametrize("rate_hz", [0.05, 0.1])
def test_breathing_inside_the_band(rate_hz):
    (warning,) = breathing_warnings(paced(rate_hz), 0, 300, SETTINGS)
    assert "inside the band" in warning
    assert breathing_warnings(paced(rate_hz), 0, 58, SETTINGS) == []


@pytest.mark.parametrize(("level", "held_s"), [(-1, 15), (1, 25), (0, 60)])
def test_a_breath_hold(level, held_s):
    traces = simulated_traces(Scenario(400))
    traces.resp[1000 : 1000 + 5 * held_s] = level + 0.01 * np.random.default_rng(0).standard_normal(5 * held_s)
    (warning,) = breathing_warnings(traces, 100, 400, SETTINGS)
    assert warning.startswith("1 breath hold, at 200 s")


def test_forced_breaths():
    traces = simulated_traces(Scenario(400))
    for start in (750, 1500):
        traces.resp[start : start + 30] = -1 + 8 * np.hanning(30)
    (warning,) = breathing_warnings(traces, 100, 400, SETTINGS)
    assert warning.startswith("2 forced breaths, at 1")


def test_lost_samples_are_no_hold():
    traces = simulated_traces(Scenario(400))
    traces.resp[1000:1150] = np.nan
    assert breathing_warnings(traces, 0, 400, SETTINGS) == []
