"""Plays a device on a pseudo-terminal."""

import random
import tempfile
import threading
import time
from collections import deque
from pathlib import Path
from typing import Self

import numpy as np

from acquisition.emulators.bitalino import Bitalino
from acquisition.emulators.cyton import Cyton
from acquisition.emulators.faults import Faults
from acquisition.emulators.firmware import Chords, Firmware, sample_reply
from acquisition.emulators.inputs import Inputs
from acquisition.emulators.terminal import Terminal
from acquisition.errors import InputError
from acquisition.serial_link.schema import Profile

TICK_S = 0.008
BOOT_S = 0.05
# A client that has not discarded its input by now is not going to.
SETTLE_S = 1.0
MOST_FRAMES_PER_TICK = 1024
MOST_FRAMES_PER_BURST = 65_536
LEAST_FAST_SPEED = 1.5
BOOT_JUNK = b"\x00\xff\xfe boot v1.0\r\n\xf8\x80"


class Emulator:
    """The signal begins when the device first streams, and from then on runs whether or not anyone listens.

    A client that reads slowly holds it up and loses nothing. As a context manager it runs on its own thread.
    """

    def __init__(self, profile: Profile, inputs: Inputs, speed: float = 1.0, faults: Faults | None = None) -> None:
        if not (speed == 1 or speed >= LEAST_FAST_SPEED):
            raise InputError(
                f"--speed {speed:g} would pass for another rate: give 1, {LEAST_FAST_SPEED:g} or more, or max."
            )
        self.received = bytearray()  # all that clients have sent
        self._profile, self._inputs, self._faults = profile, inputs, faults or Faults()
        self._speed = speed * (1 + self._faults.clock / 100)
        self._incidents = deque(self._faults.incidents)
        self._random = random.Random(0)
        self._firmware = self._power_on()
        self._firmware.streaming |= self._faults.streaming
        self._power_on().frames(inputs.rows(np.arange(1)))  # compiles before the clock runs
        can_unplug = any(incident.kind == "unplug" for incident in self._incidents)
        self._folder = tempfile.TemporaryDirectory(prefix="cardiosync-") if can_unplug else None
        self._link = Path(self._folder.name, "port") if self._folder else None
        self._terminal: Terminal | None = Terminal(self._link)
        self.port = self._terminal.path
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self.run, name="emulator", daemon=True)
        self._outgoing = bytearray()
        self._position = 0  # in the inputs
        self._began_s: float | None = None
        self._awake_s: float | None = None  # when the device starts to listen and talk; None without a client
        self._is_booting = False
        self._next_burst_s = 0.0
        self._frames_to_drop = 0

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def run(self) -> None:
        """Until the client has read the last sample. The port is then gone."""
        try:
            while not self._stopping.is_set() and self._terminal and not self._has_ended(self._terminal):
                self._tick(self._terminal, time.monotonic())
        finally:
            if self._terminal:
                self._terminal.close()
            if self._folder:
                self._folder.cleanup()

    def _power_on(self) -> Firmware:
        match self._profile.firmware:
            case "chords":
                return Chords(self._profile, old=self._faults.old_firmware)
            case "cyton":
                return Cyton(self._profile)
            case "bitalino":
                return Bitalino(self._profile)
        for command in self._profile.start:
            sample_reply(command.expect or "")  # an impossible reply is refused now, and not in mid-handshake
        return Firmware(self._profile)

    def _has_ended(self, terminal: Terminal) -> bool:
        played = not self._inputs.endless and self._position >= self._inputs.length
        return played and not self._outgoing and terminal.is_drained

    def _tick(self, terminal: Terminal, now_s: float) -> None:
        awake = self._attend(terminal, now_s)
        sending = awake and self._firmware.streaming
        if sending and self._began_s is None:
            self._began_s = now_s
        due = self._due(now_s)
        if not sending and self._speed < np.inf:
            self._position = max(self._position, due)
        elif sending and not self._outgoing and now_s >= self._next_burst_s:
            if self._make_frames(terminal, due):
                return
            self._next_burst_s = now_s + self._faults.bursts
        if self._outgoing:
            del self._outgoing[: terminal.write(self._outgoing)]
        if self._outgoing:
            terminal.wait_for_room(TICK_S)
        elif not sending or self._position >= due or self._faults.bursts:
            self._stopping.wait(TICK_S)

    def _attend(self, terminal: Terminal, now_s: float) -> bool:
        """Follow the client's coming and going, and obey it. Returns whether the device is awake."""
        data, flushed = terminal.read()
        self.received += data
        if not terminal.has_client:
            self._firmware.hear(data, now_s)
            self._awake_s = None
            self._outgoing.clear()
            return False
        if self._awake_s is None:
            self._is_booting = bool(self._faults.reset)
            self._awake_s = now_s + (self._faults.reset or SETTLE_S)
        if now_s < self._awake_s and not self._is_booting and (flushed or data):
            self._awake_s = now_s if data or self._faults.streaming else now_s + BOOT_S
        if now_s < self._awake_s:
            return False
        if self._is_booting:
            self._is_booting, self._firmware = False, self._power_on()
            self._outgoing += BOOT_JUNK
        self._outgoing += self._firmware.hear(b"" if self._is_garbled(terminal) else data, now_s)
        return True

    def _is_garbled(self, terminal: Terminal) -> bool:
        return bool(self._faults.baud) and not terminal.is_at_baud(round(self._faults.baud))

    def _due(self, now_s: float) -> int:
        """The position that the signal has reached."""
        if self._began_s is None:
            return 0
        due = self._position + MOST_FRAMES_PER_TICK
        if self._speed < np.inf:
            due = int((now_s - self._began_s) * self._speed * self._profile.rate_hz)
        return due if self._inputs.endless else min(due, self._inputs.length)

    def _make_frames(self, terminal: Terminal, due: int) -> bool:
        """Queue the frames up to `due`, with any faults. Returns whether the cable was pulled."""
        due = min(due, self._position + (MOST_FRAMES_PER_BURST if self._faults.bursts else MOST_FRAMES_PER_TICK))
        stride = max(1, round(self._profile.rate_hz / self._firmware.rate_hz))
        samples = np.arange(-(-self._position // stride) * stride, due, stride)
        for sample, frame in zip(samples.tolist(), self._firmware.frames(self._inputs.rows(samples)), strict=True):
            if sample == 0 and self._faults.mid_frame:
                frame = frame[len(frame) // 3 :]
            while self._incidents and round(self._incidents[0].at_s * self._profile.rate_hz) <= sample:
                _, kind, amount = self._incidents.popleft()
                if kind == "unplug":
                    self._position = sample
                    self._unplug(terminal, frame[: len(frame) // 2], amount)
                    return True
                frame = self._damage(frame, kind, round(amount))
            if self._frames_to_drop:
                self._frames_to_drop -= 1
            else:
                self._outgoing += frame
        if self._is_garbled(terminal):
            self._outgoing = bytearray(self._random.randbytes(len(self._outgoing)))
        self._position = max(self._position, due)
        return False

    def _damage(self, frame: bytes, kind: str, amount: int) -> bytes:
        if kind == "drop":
            self._frames_to_drop += amount
            return frame
        if kind == "junk":
            return self._random.randbytes(amount) + frame
        bits = self._random.sample(range(8 * len(frame)), min(amount, 8 * len(frame)))
        return (int.from_bytes(frame) ^ sum(1 << bit for bit in bits)).to_bytes(len(frame))

    def _unplug(self, terminal: Terminal, torn_frame: bytes, duration_s: float) -> None:
        terminal.write(self._outgoing + torn_frame)
        while not terminal.is_drained and not self._stopping.wait(TICK_S):
            pass
        terminal.close()
        self._terminal, self._awake_s = None, None
        self._outgoing.clear()
        if not self._stopping.wait(duration_s):
            self._firmware = self._power_on()
            self._terminal = Terminal(self._link)
