"""Plays an opened file as if it were arriving now."""

import math
import time
from collections import deque

import numpy as np

from acquisition.errors import InputError
from acquisition.signals import Block, Marker, Recording
from acquisition.source import Source

TICK_S = 0.02  # of wall clock
LONGEST_STEP_S = 10.0  # of signal in one read, so that streams and markers stay abreast at any speed
LONGEST_CATCH_UP_S = 1.0  # of wall clock; after a longer stall the replay goes on from where it was


class ReplaySource(Source):
    """`speed` is seconds of signal per second; `math.inf` goes as fast as the readers can."""

    is_device = False

    def __init__(self, recording: Recording, speed: float = 1.0) -> None:
        if not speed > 0:
            raise InputError(f"--speed {speed:g} is not usable: give a number above 0, or max.")
        pace = "" if speed == 1 else " at full speed" if math.isinf(speed) else f" at {speed:g}×"
        self.description = f"Replay of {recording.name}{pace}"
        self.streams = recording.streams
        self.warnings = recording.warnings
        self._speed = speed
        self._step_s = min(TICK_S * speed, LONGEST_STEP_S)
        self._blocks = recording.blocks()
        self._upcoming = next(self._blocks, None)
        self._begun: list[Block] = []
        self._markers = deque(recording.markers)
        self._played_s = 0.0
        self._started_at: float | None = None

    def read(self) -> list[Block | Marker] | None:
        if self._upcoming is None and not self._begun:
            late: list[Block | Marker] = [*self._markers]
            self._markers.clear()
            return late or None
        self._played_s = self._wait_for_next_step()
        while self._upcoming is not None and self._upcoming.times_s[0] < self._played_s:
            self._begun.append(self._upcoming)
            self._upcoming = next(self._blocks, None)
        items: list[Block | Marker] = []
        unfinished = []
        for stream, times_s, values in self._begun:
            due = int(np.searchsorted(times_s, self._played_s))
            if due:
                items.append(Block(stream, times_s[:due], values[:due]))
            if due < len(times_s):
                unfinished.append(Block(stream, times_s[due:], values[due:]))
        self._begun = unfinished
        while self._markers and self._markers[0].time_s < self._played_s:
            items.append(self._markers.popleft())
        return items

    def close(self) -> None:
        self._blocks, self._upcoming, self._begun = iter(()), None, []
        self._markers.clear()

    def _wait_for_next_step(self) -> float:
        """The time in the file up to which samples are due."""
        if math.isinf(self._speed):
            return self._played_s + self._step_s
        now = time.monotonic()
        played_for = self._played_s / self._speed
        if self._started_at is None or now - self._started_at - played_for > LONGEST_CATCH_UP_S:
            self._started_at = now - played_for
        next_s = self._played_s + self._step_s
        time.sleep(max(0.0, self._started_at + next_s / self._speed - now))
        return min(max(next_s, (now - self._started_at) * self._speed), self._played_s + LONGEST_STEP_S)
