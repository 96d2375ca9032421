from pathlib import Path

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.signals import Marker
from streaming.live.conductor import Conductor
from streaming.protocols.model import builtin_protocols, load_protocol, protocol_from
from streaming.protocols.timeline import Timeline
from streaming.protocols.vocabulary import parse_segments
from streaming.segments import Pacing, Segment

SAMPLE = Path(__file__).parents[1] / "samples" / "protocol-v1.toml"


def spans(segments):
    return [(each.name, each.start_s, each.end_s, each.posture) for each in segments]


@pytest.mark.parametrize("name", builtin_protocols())
def test_built_in_protocols_survive_being_stored(name):
    protocol = load_protocol(name)
    assert protocol.name == name
    assert protocol_from(protocol.model_dump(mode="json", exclude_none=True), "a recording") == protocol


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_format_1_opens_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "own.toml").write_text(SAMPLE.read_text(), encoding=encoding, newline="\r\n")
    steps = load_protocol(str(tmp_path / "own.toml")).steps
    assert [step.name for step in steps] == ["check", "lying", "slow breaths", "tilted"]
    assert steps[2].pacing == Pacing(0.2, 0.1, 120)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "upgrade"),
        ("duration_s = 120", "duration = 120", "steps 3 duration"),
        ("duration_s = 120", "duration_s = -1", "steps 3 duration_s"),
        ("duration_s = 120", "", "needs duration_s"),
        ("duration_s = 120", 'duration_s = 120\nadvance = "timer"', "only the operator may change posture"),
        ('"tilted"', '"Lying"', "name of its own"),
        ('"tilted"', '"tilted', "line 22"),
    ],
)
def test_a_faulty_protocol_names_its_fault(tmp_path, old, new, message):
    (tmp_path / "own.toml").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_protocol(str(tmp_path / "own.toml"))


def conducted(name, conduct="lead"):
    markers = []
    return Conductor(load_protocol(name), conduct, markers.append), markers


def test_posture_waits_for_the_operator_and_the_markers_rebuild_the_test():
    conductor, markers = conducted("tilt")
    conductor.next_step(20)
    conductor.next_step(100)
    conductor.undo(103)
    conductor.tick(700)
    assert conductor.state(700).step.name == "supine"
    conductor.next_step(700)
    conductor.next_step(730)
    conductor.mark(800, "supine")  # a note, however it reads
    conductor.mark(810, "slip")
    conductor.undo(811)
    state = conductor.state(900)
    assert spans(state.segments) == [("supine", 20, 700, "supine"), ("upright", 730, 900, "upright")]
    assert state.events == (Marker(800, "event", "supine"),)
    rebuilt = Timeline(load_protocol("tilt"), sorted(markers, key=lambda marker: marker.time_s))
    assert (rebuilt.segments(900), rebuilt.events) == (state.segments, state.events)


def test_a_timed_step_ends_on_time_and_stays_when_that_is_undone():
    conductor, _ = conducted("rest")
    conductor.undo(1)
    assert conductor.state(1).step.name == "check"
    conductor.next_step(10)
    conductor.tick(615)
    assert spans(conductor.state(615).segments) == [("rest", 10, 610, None)]
    assert conductor.state(615).next_label is None
    conductor.undo(620)
    conductor.tick(650)
    assert spans(conductor.state(650).segments) == [("rest", 10, 650, None)]


@pytest.mark.parametrize("tick_s", [0.1, 47])
def test_cues_follow_the_ramp_however_the_clock_ticks(tick_s):
    conductor, markers = conducted("ramp-18")
    conductor.next_step(5)
    for now_s in np.arange(5, 1200, tick_s):
        conductor.tick(now_s)
    elapsed_s = np.array([marker.time_s for marker in markers if marker.kind == "cue"]) - 5
    np.testing.assert_allclose(0.05 * elapsed_s + 0.15 / 1080 * elapsed_s**2 / 2, np.arange(135), atol=1e-9)


def test_a_replay_adds_no_steps_or_cues_of_its_own():
    conductor, markers = conducted("paced-0.1", "follow")
    conductor.take(Marker(3, "step", "practice"))
    conductor.tick(900)
    assert markers == [Marker(3, "step", "practice")]


def test_annotations_of_other_programs_make_segments():
    texts = {0: "Start Supine", 50: "SUPINE", 300: "end of supine", 320: "Tilt-up", 400: "dizzy", 600: "supine"}
    timeline = Timeline(load_protocol("manual"), [Marker(time_s, "annotation", text) for time_s, text in texts.items()])
    assert spans(timeline.segments(700)) == [
        ("supine", 0, 300, "supine"),
        ("tilt up", 320, 600, "upright"),
        ("supine 2", 600, 700, "supine"),
    ]
    assert [event.text for event in timeline.events] == ["dizzy"]


def test_segments_by_flag():
    assert parse_segments("Supine=0:600, drug = 630:1230.5") == (
        Segment("Supine", 0, 600, "supine"),
        Segment("drug", 630, 1230.5),
    )
    for text in ("supine", "supine=0", "=0:5", "supine=9:3", "supine=-1:3", "supine=0:nan", ""):
        with pytest.raises(InputError):
            parse_segments(text)
