"""The simulator as a live source that an operator can tilt and pace."""

import math
import threading
import time
from collections.abc import Callable

from acquisition.errors import InputError
from acquisition.signals import Block, Marker
from acquisition.simulator.scenario import Scenario, tilt_of
from acquisition.simulator.subject import Pacer
from acquisition.simulator.waveforms import Sensors
from acquisition.source import Source

TICK_S = 0.04  # the page draws no oftener
LONGEST_WAIT_S = 0.1
LONGEST_BLOCK_S = 2.0  # so that a change of posture or pace lands near its time at any speed


class SimulatorSource(Source):
    """Delivers the first `head_start_s` as fast as it is read, and the rest at `speed` times real time."""

    description = "Simulated subject"
    is_device = False

    def __init__(self, scenario: Scenario, speed: float, head_start_s: float = 0.0) -> None:
        if not speed > 0:
            raise InputError(f"--speed {speed:g} is not usable: give a number above 0, or max.")
        self._sensors = Sensors(scenario)
        self.streams = (self._sensors.stream,)
        self._rate_hz, self._speed = scenario.rate_hz, speed
        self._head_start = round(head_start_s * scenario.rate_hz)
        self._last = math.inf if scenario.duration_s is None else round(scenario.duration_s * scenario.rate_hz)
        self._markers = list(scenario.markers)
        self._paced_from: float | None = None
        self._lock = threading.Lock()

    def set_posture(self, posture: str) -> None:
        """From now on, whatever the scenario says. The body follows over some 20 s."""
        with self._lock:
            self._sensors.subject.tilt = tilt_of(posture)

    def set_pacer(self, frequency_hz_at: Callable[[float], float] | None, start_s: float) -> None:
        """Breathe to a pacer whose rate is a function of the time since `start_s`, or freely."""
        with self._lock:
            subject = self._sensors.subject
            subject.pacers = [pacer for pacer in subject.pacers if pacer.start_s < start_s]
            for pacer in subject.pacers:
                pacer.end_s = min(pacer.end_s, start_s)
            if frequency_hz_at is not None:
                subject.pacers.append(Pacer(frequency_hz_at, start_s))

    def read(self) -> list[Block | Marker] | None:
        done = self._sensors.samples
        if done >= self._last:
            return None
        count = int(min(self._wait_for_samples(done), LONGEST_BLOCK_S * self._rate_hz, self._last - done))
        if count <= 0:
            return []
        with self._lock:
            block = self._sensors.take(count)
        due = [marker for marker in self._markers if marker.time_s <= block.times_s[-1]]
        del self._markers[: len(due)]
        return [block, *due]

    def _wait_for_samples(self, done: int) -> float:
        """How many samples are due."""
        if done < self._head_start:
            return self._head_start - done
        if math.isinf(self._speed):
            return math.inf
        if self._paced_from is None:
            self._paced_from = time.monotonic()
        samples_per_s = self._rate_hz * self._speed
        next_tick = self._paced_from + (done - self._head_start) / samples_per_s + max(TICK_S, 1 / samples_per_s)
        time.sleep(min(max(next_tick - time.monotonic(), 0), LONGEST_WAIT_S))
        return self._head_start + (time.monotonic() - self._paced_from) * samples_per_s - done
