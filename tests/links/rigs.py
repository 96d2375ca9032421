"""What the tests of serial and LSL links share."""

import threading
from contextlib import contextmanager

import numpy as np

from acquisition.emulators.emulator import Emulator
from acquisition.emulators.faults import parse_faults
from acquisition.emulators.inputs import Inputs
from acquisition.serial_link.profile import load_profile, shipped_profiles
from acquisition.signals import Block, Marker
from tests.support import wait_until

PROFILES = shipped_profiles()
BINARY = [name for name, profile in PROFILES.items() if profile.frame]
# One profile of each way to lay out a frame.
LAYOUTS = ["chords-uno-r4", "chords-uno-r3", "cyton", "bitalino", "olimex", "healthypi-v4", "example-adc"]


def random_counts(profile, length, seed=0):
    """Counts over each input's whole range."""
    random = np.random.default_rng(seed)
    ranges = [channel.count_range if profile.frame else (1000, 9999) for channel in profile.channels]
    return np.column_stack([random.integers(low, high + 1, length) for low, high in ranges])


@contextmanager
def emulated(profile, seconds, *faults, speed=1.0, endless=False):
    """A running emulator, and the counts that it sends."""
    profile = load_profile(profile) if isinstance(profile, str) else profile
    counts = random_counts(profile, round(seconds * profile.rate_hz))
    inputs = Inputs(counts[0], dict(enumerate(counts.T)), endless)
    with Emulator(profile, inputs, speed, parse_faults(faults)) as emulator:
        yield emulator, counts


class Collector:
    """Reads a source on a thread, as the monitor does, and closes it on leaving."""

    def __init__(self, source):
        self.source, self.items = source, []
        self._thread = threading.Thread(target=self._read, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.source.close()
        self._thread.join()

    def _read(self):
        while (items := self.source.read()) is not None:
            self.items += items

    def blocks(self, stream=0):
        return [item for item in list(self.items) if isinstance(item, Block) and item.stream == stream]

    def count(self, stream=0):
        return sum(len(block.times_s) for block in self.blocks(stream))

    def times_s(self, stream=0):
        return np.concatenate([block.times_s for block in self.blocks(stream)])

    def values(self, stream=0):
        return np.concatenate([block.values for block in self.blocks(stream)])

    @property
    def markers(self):
        return [item for item in list(self.items) if isinstance(item, Marker)]

    def wait_for_trouble(self, word):
        return wait_until(lambda: word in (trouble := self.source.trouble or "") and trouble)


def gaps(values):
    """The first row and the length of each run of NaN."""
    edges = np.flatnonzero(np.diff(np.r_[0, np.isnan(values[:, 0]), 0]))
    return [(int(start), int(end - start)) for start, end in edges.reshape(-1, 2)]


def joined(timed):
    return np.concatenate([each.times_s for each in timed]), np.concatenate([each.values for each in timed])
