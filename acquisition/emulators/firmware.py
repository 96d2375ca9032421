"""How a device answers commands: by its profile alone, or as the Chords sketches do."""

import re

from acquisition.emulators.encoding import encode
from acquisition.errors import InputError
from acquisition.serial_link.checksum import Integers
from acquisition.serial_link.schema import Profile

LONGEST_COMMAND = 256


class Firmware:
    """Streams from reset or, if the profile has start commands, once it has had them."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.rate_hz = profile.rate_hz
        self.streaming = not profile.start
        self.number = 0  # of the next frame
        self._unread = b""

    def hear(self, data: bytes, now_s: float) -> bytes:
        """The reply. Called regularly, also with no data, so that timeouts run."""
        self._unread = (self._unread + data)[-LONGEST_COMMAND:]
        reply = b""
        for command in (*self.profile.stop, *self.profile.start):
            if command.message in self._unread and data:
                self._unread = self._unread.split(command.message, 1)[1]
                self.streaming = not self.profile.start or command is self.profile.start[-1]
                reply += sample_reply(command.expect) if command.expect else b""
        return reply

    def frames(self, counts: Integers) -> list[bytes]:
        frames = self._pack(counts)
        self.number += len(counts)
        return frames

    def _pack(self, counts: Integers) -> list[bytes]:
        return encode(self.profile, counts, self.number)


def sample_reply(expect: str) -> bytes:
    """A reply that a plain pattern accepts: its first alternative, taken literally."""
    reply = re.sub(r"\\(\W)|\.\*|[\^$]", lambda found: found[1] or "", expect.split("|")[0]).encode() + b"\r\n"
    if not re.search(expect.encode(), reply):
        raise InputError(f"The emulator cannot invent a reply that matches {expect!r}; expect plain text instead.")
    return reply


class Chords(Firmware):
    """The 2026 dialect ends a command at a line feed. The 2024 one waits for a second of silence."""

    def __init__(self, profile: Profile, *, old: bool) -> None:
        super().__init__(profile)
        self.number = 0 if old else 1
        self._old = old
        self._timeout_s = 1.0 if old else 0.1
        self._identity = sample_reply(next((each.expect for each in profile.start if each.expect), profile.name))
        self._heard_s = 0.0

    def hear(self, data: bytes, now_s: float) -> bytes:
        if data:
            self.streaming = False
            self._unread = (self._unread + data)[-LONGEST_COMMAND:]
            self._heard_s = now_s
        words = []
        if not self._old:
            *words, self._unread = self._unread.upper().split(b"\n")
        if self._unread and now_s - self._heard_s >= self._timeout_s:
            words.append(self._unread)
            self._unread = b""
        return b"".join(self._obey(word.strip()) for word in words)

    def _obey(self, word: bytes) -> bytes:
        if word == b"WHORU":
            return self._identity
        if word in (b"START", b"STOP"):
            self.streaming = word == b"START"
            return b""
        if word == b"STATUS":
            running, stopped = (b"START", b"STOP") if self._old else (b"RUNNING", b"STOPPED")
            return (running if self.streaming else stopped) + b"\r\n"
        return b"" if self._old or not word else b"UNKNOWN COMMAND\r\n"
