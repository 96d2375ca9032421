"""An emulated device whose last input counts its samples, so that a recording shows whether it lost any."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acquisition.emulators.emulator import Emulator
from acquisition.emulators.faults import Faults
from acquisition.emulators.inputs import wire_up
from acquisition.files.opening import open_recording
from acquisition.roles import choose_roles
from acquisition.serial_link.profile import load_profile
from acquisition.simulator import Faint, Scenario, simulate

PROFILE = "chords-uno-r4-250"
COUNTER_COLUMN = 5
# Divides the signal's length, so that the count runs on where the signal starts again, and fits into 14 bits.
COUNTER_TURN = 15_000
SIGNAL_S = 1800


class Audit(NamedTuple):
    samples: int
    gaps: int
    unmarked_breaks: int  # the count jumps, but no gap is marked there


class VariableEmulator(Emulator):
    new_speed: float | None = None  # any thread may set it

    def _due(self, now_s: float) -> int:
        if self.new_speed and self._began_s is not None:
            self._speed, self.new_speed = self.new_speed, None
            self._began_s = now_s - self._position / (self._speed * self._profile.rate_hz)
        return super()._due(now_s)


def counted_emulator(
    speed: float = 1.0, faults: Faults | None = None, faints: tuple[Faint, ...] = ()
) -> VariableEmulator:
    profile, recording = load_profile(PROFILE), simulate(Scenario(duration_s=SIGNAL_S, faints=faints)).recording
    inputs = wire_up(profile, recording, choose_roles(recording.streams), endless=True)
    counter = {COUNTER_COLUMN: np.arange(inputs.length) % COUNTER_TURN}
    return VariableEmulator(profile, replace(inputs, wired=inputs.wired | counter), speed, faults)


def monitor_arguments(emulator: Emulator, path: Path, duration_s: float) -> list[str]:
    source = [f"serial:{emulator.port}", "--profile", PROFILE, "--resp", "3"]
    return ["monitor", *source, "--record", str(path), "--duration", str(duration_s), "--json"]


def audit(path: Path) -> Audit:
    samples = gaps = breaks = 0
    previous = -1.0
    for block in open_recording(path).blocks():
        counts = np.r_[previous, block.values[:, COUNTER_COLUMN]]
        lost, previous = np.isnan(counts), counts[-1]
        samples += int(np.count_nonzero(~lost[1:]))
        gaps += int(np.count_nonzero(lost[1:] & ~lost[:-1]))
        breaks += int(np.count_nonzero(~lost[1:] & ~lost[:-1] & (np.diff(counts) % COUNTER_TURN != 1)))
    return Audit(samples, gaps, breaks)
