"""Small recordings, and ways to look at what was read."""

from dataclasses import replace

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.files.assembly import Series, assemble
from acquisition.files.opening import open_recording
from acquisition.signals import Channel, Marker, Stream

BOARD = Stream(
    "Board <A&B>",
    250.0,
    (
        Channel("ECG", "mV", "ecg", 3.3 / 16383, -1.65, 14, (-1.65, 1.65), 0.012),
        Channel("Finger", "", "pulse", bits=14, rails=(0.0, 16383.0)),
    ),
)
BELT = Stream("belt", 25.0, (Channel("Дыхание \x07", "a.u.", "resp"),))
MARKERS = (Marker(0.0, "step", "supine"), Marker(1.25, "event", "=dizzy <b>ü</b>"), Marker(1.5, "undo", ""))
SESSION = {"subject": "S 01", "settings": {"slope": 0.02, "band_hz": [0.05, 0.15]}, "roles": {"ecg": [0, 0]}}


def two_streams(seconds=4.0):
    """Counts with a gap on a slightly fast clock, and floats that start later. Every value follows from a formula."""
    sample = np.arange(round(seconds * 250))
    counts = np.column_stack([sample * 37 % 16384, sample * 101 % 16384]).astype(float)
    counts[300:400] = np.nan
    slow = np.arange(round((seconds - 0.2) * 25))
    parts = [Series(BOARD, counts, sample * 0.0039999), Series(BELT, slow[:, None] / 7, 0.2 + slow / 25)]
    return replace(assemble("two", parts, MARKERS), session=SESSION)


def joined(blocks, stream=0):
    """Times and raw values of one stream, which must keep the promises of a Block."""
    own = [block for block in blocks if block.stream == stream]
    times_s, values = np.concatenate([each.times_s for each in own]), np.concatenate([each.values for each in own])
    assert (np.diff(times_s) > 0).all()
    assert values.dtype == np.float64
    return times_s, values


def physical(recording, label):
    for index, stream in enumerate(recording.streams):
        for column, channel in enumerate(stream.channels):
            if channel.label == label:
                times_s, values = joined(recording.blocks(), index)
                return times_s, channel.physical(values[:, column])
    raise AssertionError(f"no channel {label} in {recording.streams}")


def assert_same_samples(read, written):
    assert read.streams == written.streams
    for stream in range(len(written.streams)):
        for got, expected in zip(joined(read.blocks(), stream), joined(written.blocks(), stream), strict=True):
            np.testing.assert_array_equal(got, expected)


def refusal(path, rate_hz=None):
    with pytest.raises(InputError) as caught:
        open_recording(path, rate_hz)
    assert "\n" not in str(caught.value)
    return str(caught.value)
