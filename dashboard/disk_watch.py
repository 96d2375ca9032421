"""Warns while there is still time to free space for the recording."""

import contextlib
import math
import shutil
import threading
import time
from dataclasses import replace
from pathlib import Path

from streaming.live.snapshot import Snapshot

LOW_SPACE_BYTES = 500_000_000
_LOOK_EVERY_S = 5.0


class DiskWatch:
    def __init__(self) -> None:
        self._free_bytes = math.inf
        self._next_look_s = -math.inf

    def with_alarm(self, snapshot: Snapshot) -> Snapshot:
        recording = snapshot.recording
        if recording is None or not recording.active:
            return snapshot
        if time.monotonic() >= self._next_look_s:
            self._next_look_s = math.inf
            # A network drive can take long to answer, and the pages must not wait for it.
            threading.Thread(target=self._look, args=[recording.path.parent], name="disk", daemon=True).start()
        if self._free_bytes >= LOW_SPACE_BYTES:
            return snapshot
        alarm = f"Low disk space: {self._free_bytes / 1e6:.0f} MB left for the recording. Free some space."
        return replace(snapshot, alarms=(alarm, *snapshot.alarms))

    def _look(self, folder: Path) -> None:
        with contextlib.suppress(OSError):  # the recorder reports a drive that has gone
            self._free_bytes = shutil.disk_usage(folder).free
        self._next_look_s = time.monotonic() + _LOOK_EVERY_S
