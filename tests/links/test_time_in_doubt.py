"""A result that rests on guessed times is not reliable."""

from dataclasses import replace

import pytest

from acquisition.clocks.steps import TIME_IN_DOUBT
from acquisition.simulator import Faint, Scenario, simulate
from streaming.choices import Choices
from streaming.offline import analyze_recording
from streaming.protocols.vocabulary import named_segment
from tests.links.test_foreign_clocks import MARKED_S, TRUE_S, UNIX_S, UPTIME_S, marks, read

CHOICES = Choices(segments=(named_segment("rest", 0, 110),), settings={"surrogates": 0})


@pytest.mark.parametrize("interleaved", [True, False])
@pytest.mark.parametrize(
    ("pulse_zero_s", "marker_zero_s", "is_reliable"), [(UPTIME_S, UNIX_S, True), (UNIX_S, UPTIME_S, False)]
)
def test_a_signal_placed_by_a_guess_is_unreliable_and_a_marker_is_only_warned_of(
    tmp_path, pulse_zero_s, marker_zero_s, is_reliable, interleaved
):
    ecg, pulse, _ = simulate(Scenario(120, rate_hz=100)).waveforms()
    streams = ("ECG", 100, TRUE_S, UPTIME_S + TRUE_S, ecg), ("PPG", 100, TRUE_S, pulse_zero_s + TRUE_S, pulse)
    recording, *_ = read(tmp_path, *streams, marks(marker_zero_s + MARKED_S), interleaved=interleaved)
    result = analyze_recording(recording, CHOICES, with_rhythms=False)
    assert result.whole.s_percent is not None
    assert (result.whole.reliable, result.segments[0].reliable) == (is_reliable, is_reliable)


def test_the_figures_up_to_a_collapse_are_as_doubtful_as_the_rest():
    recording = simulate(Scenario(330, faints=(Faint(240),), rate_hz=125)).recording
    for warnings, reliable in (((), True), ((f"The clock stepped. {TIME_IN_DOUBT}",), False)):
        result = analyze_recording(replace(recording, warnings=warnings), Choices(settings={"surrogates": 0}))
        (disturbance,) = result.circulation.disturbances.values()
        assert disturbance.before_onset.reliable == reliable
