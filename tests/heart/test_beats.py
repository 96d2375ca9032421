import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.simulator import Scenario, simulate
from streaming.grid import GRID_HZ, grid_slice, points_before
from streaming.quality import Quality
from streaming.stages.heart.beats import BeatDetector
from tests.support import CUTS, cut
from tools.validation.ecg_faults import FAULTS, detect, outcome, unmatched
from tools.validation.synthetic_ecg import draw_ecg, sinus_beats

RATE_HZ = 250
BEATS_S = sinus_beats(60)
ECG = draw_ecg(BEATS_S, 60)
TIMES_S = np.arange(len(ECG)) / RATE_HZ


def found_s(ecg, rate_hz=RATE_HZ, rails=None):
    return detect(ecg, rate_hz, rails).beats.rows[:, 0]


def during(start_s, end_s, times_s=TIMES_S):
    return (times_s >= start_s) & (times_s < end_s)


def eventful_ecg(rate_hz):
    ecg = draw_ecg(sinus_beats(50), 50, rate_hz)
    times_s = np.arange(len(ecg)) / rate_hz
    ecg[during(6, 8, times_s)] = np.nan
    ecg[during(12, 15, times_s)] = 0.4
    ecg[during(19, 20, times_s)] = 5
    noisy = during(25, 29, times_s)
    ecg[noisy] += np.random.default_rng(0).normal(0, 0.4, noisy.sum())
    ecg[times_s > 35] /= -5
    ecg[::97] = np.nan
    return times_s, ecg


@pytest.mark.parametrize("rate_hz", [100, 128, 250, 360, 1000, 2000])
@pytest.mark.parametrize("heart_rate_bpm", [30, 70, 170])
def test_every_beat_is_timed_between_samples_and_announced_promptly(rate_hz, heart_rate_bpm):
    beats_s = sinus_beats(30, heart_rate_bpm)
    times_s, announced_s = detect(draw_ecg(beats_s, 30, rate_hz), rate_hz).beats.rows.T
    np.testing.assert_allclose(times_s, beats_s, atol=0.001)
    assert np.all((announced_s - times_s)[4:] < 0.3)


def test_jitter_on_the_simulator_is_under_a_millisecond():
    simulation = simulate(Scenario(duration_s=120))
    times_s = found_s(simulation.waveforms()[0])
    beats_s = simulation.beats_s[during(1, 119, simulation.beats_s)]
    np.testing.assert_allclose(times_s[during(1, 119, times_s)], beats_s, atol=0.001)


@pytest.mark.parametrize("how", CUTS)
@pytest.mark.parametrize("rate_hz", [100, 360])
def test_output_does_not_depend_on_the_blocks(how, rate_hz):
    times_s, ecg = eventful_ecg(rate_hz)
    whole, detector = detect(ecg, rate_hz, (-5, 5)), BeatDetector(rate_hz, (-5, 5))
    for part in cut(len(ecg), how):
        detector.feed(times_s[part], ecg[part])
    detector.finish()
    assert whole.beats.count > 40
    np.testing.assert_array_equal(detector.beats.rows, whole.beats.rows)
    np.testing.assert_array_equal(detector.quality.rows, whole.quality.rows)


def test_beats_appear_when_they_say_and_before_their_quality():
    times_s, ecg = eventful_ecg(RATE_HZ)
    final, detector = detect(ecg, RATE_HZ).beats.rows, BeatDetector(RATE_HZ)
    for start in range(0, len(ecg), 5):
        detector.feed(times_s[start : start + 5], ecg[start : start + 5])
        now_s, graded_s = times_s[start + 4], detector.quality.count / GRID_HZ
        # The end of a cell is known from the first sample after it, which the decision does not use.
        assert np.sum(final[:, 1] < now_s) <= detector.beats.count <= np.sum(final[:, 1] <= now_s)
        assert detector.beats.count >= np.sum(final[:, 0] < graded_s)
        assert now_s - graded_s < 4.6


def test_an_inverted_ecg_gives_the_same_beats_and_says_so():
    upright, inverted = detect(ECG, RATE_HZ), detect(-ECG, RATE_HZ)
    np.testing.assert_array_equal(inverted.beats.rows, upright.beats.rows)
    assert (upright.inverted, inverted.inverted) == (False, True)


def test_the_timed_wave_does_not_jump_when_r_and_s_are_equal():
    s_waves = np.roll(draw_ecg(BEATS_S, 60, t_height=0, p_height=0), 10)
    errors_s = found_s(ECG - s_waves * (1 + 0.2 * np.sin(2 * np.pi * 0.25 * TIMES_S))) - BEATS_S
    assert np.ptp(errors_s) < 0.004


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e-3, 0.3), (1e3, 8e6), (1e9, -1e10)])
def test_unit_and_offset_do_not_matter(scale, offset):
    np.testing.assert_allclose(found_s(ECG * scale + offset), found_s(ECG), atol=1e-6)


def test_a_coarse_converter_and_clipped_r_peaks_are_no_fault():
    detector = detect(np.minimum(np.round(ECG * 15), 12), RATE_HZ, (-12, 12))
    np.testing.assert_allclose(detector.beats.rows[:, 0], BEATS_S, atol=0.004)
    assert not detector.quality.rows.any()


@pytest.mark.parametrize("heart_rate_bpm", [45, 60, 90, 120, 150])
@pytest.mark.parametrize("t_sigma_s", [0.035, 0.06])
def test_t_waves_taller_than_r_are_not_beats(heart_rate_bpm, t_sigma_s):
    beats_s = sinus_beats(30, heart_rate_bpm)
    np.testing.assert_allclose(found_s(draw_ecg(beats_s, 30, t_height=1.5, t_sigma_s=t_sigma_s)), beats_s, atol=0.004)


@pytest.mark.parametrize("blocked_s", [0.9, 15])
def test_p_waves_in_a_heart_block_are_not_beats(blocked_s):
    detector = detect(draw_ecg(BEATS_S, 60, p_height=0.25, blocked_s=(20, 20 + blocked_s)), RATE_HZ)
    np.testing.assert_allclose(detector.beats.rows[:, 0], BEATS_S[~during(20, 20 + blocked_s, BEATS_S)], atol=0.004)
    assert (Quality.NO_BEATS in detector.quality.rows) == (blocked_s > 3)


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("start_s", [20.0, 20.3, 20.6])
def test_a_fault_invents_no_beat_and_is_over_within_5_s(name, start_s):
    result = outcome(FAULTS[name], ECG, RATE_HZ, BEATS_S, start_s)
    assert result.invented == 0
    assert result.recovery_s < 5


BAD_STRETCHES = {
    Quality.LOST: np.nan,
    Quality.FLAT: 0.3,
    Quality.RAILED: 5.0,
    Quality.ARTEFACT: np.random.default_rng(0).normal(size=len(ECG)),
}


@pytest.mark.parametrize("quality", BAD_STRETCHES)
def test_a_bad_stretch_is_named_live_and_on_the_grid(quality):
    ecg, detector = np.where(during(20, 30), BAD_STRETCHES[quality], ECG), BeatDetector(RATE_HZ, (-5, 5))
    states = []
    for part in (during(0, 20), during(20, 22), during(22, 33), during(33, 60)):
        detector.feed(TIMES_S[part], ecg[part])
        states.append(detector.state)
    detector.finish()
    assert states == [Quality.GOOD, quality, Quality.GOOD, Quality.GOOD]
    codes = detector.quality.rows
    assert len(codes) == points_before(60)
    assert np.mean(codes[grid_slice(20, 30)] == quality) > 0.9
    assert not codes[grid_slice(0, 19)].any() and not codes[grid_slice(31.5, 60)].any()


@pytest.mark.parametrize("start", [np.nan, 0.0, 20 * BAD_STRETCHES[Quality.ARTEFACT]], ids=["lost", "flat", "noisy"])
def test_a_bad_start_does_not_spoil_the_rest(start):
    times_s = found_s(np.where(TIMES_S < 45, start, ECG))
    assert len(unmatched(times_s, BEATS_S[BEATS_S > 45])) == len(unmatched(BEATS_S[BEATS_S > 46], times_s)) == 0


def test_a_train_of_spikes_does_not_blind_the_detector_afterwards():
    spikes = np.convolve(during(20, 30) & (np.arange(len(ECG)) % 173 == 0), 20 * np.hanning(9), "same")
    assert len(unmatched(BEATS_S[BEATS_S > 35], found_s(ECG + spikes))) == 0


def test_single_lost_samples_cost_no_beat():
    detector = detect(np.where(np.arange(len(ECG)) % 23 == 0, np.nan, ECG), RATE_HZ)
    np.testing.assert_allclose(detector.beats.rows[:, 0], BEATS_S, atol=0.001)
    assert not detector.quality.rows.any()


NO_HEART = {
    "white": lambda white: white,
    "brown": np.cumsum,
    "flickering last bit": lambda white: np.round(white / 4),
    "bursts": lambda white: white * (1 + 8 * (np.sin(np.arange(len(white)) / 100) > 0.5)),
    "hum": lambda white: np.sin(2 * np.pi * 50.1 * np.arange(len(white)) / RATE_HZ) + white / 100,
    "constant": lambda white: np.full(len(white), 3.3),
}


@pytest.mark.parametrize("name", NO_HEART)
def test_noise_alone_has_no_beats_and_is_never_good(name):
    detector = detect(NO_HEART[name](np.random.default_rng(0).normal(size=1200 * RATE_HZ)), RATE_HZ)
    assert detector.beats.count == 0
    assert detector.quality.rows.all() and detector.state != Quality.GOOD


def test_a_stream_that_starts_late_is_lost_until_then():
    detector = BeatDetector(RATE_HZ)
    detector.feed(TIMES_S + 100, ECG)
    detector.finish()
    np.testing.assert_allclose(detector.beats.rows[:, 0], BEATS_S + 100, atol=0.001)
    assert np.all(detector.quality.rows[grid_slice(0, 100)] == Quality.LOST)


@given(
    st.integers(0, len(ECG)),
    st.lists(st.tuples(st.integers(0, len(ECG)), st.integers(1, 900), st.floats()), max_size=12),
)
def test_any_values_leave_the_tables_in_order(length, stretches):
    ecg = ECG[:length].copy()
    for start, count, value in stretches:
        ecg[start : start + count] = value
    detector = detect(ecg, RATE_HZ)
    times_s, announced_s = detector.beats.rows.T
    assert np.all(np.diff(times_s) > 0) and np.all(announced_s >= times_s - 0.002)
    assert detector.quality.count == points_before(length / RATE_HZ)


@pytest.mark.parametrize("value", [1e12, 3e38, 1e300, np.inf])
def test_one_absurd_sample_is_soon_forgotten(value):
    times_s = found_s(np.where(TIMES_S == 20, value, ECG))
    assert len(unmatched(times_s, BEATS_S)) == len(unmatched(BEATS_S[BEATS_S > 25], times_s)) == 0
