"""Turns recording on and off during a run, each time into a file of its own."""

import re
import threading
from collections.abc import Mapping
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.ring import Ring
from acquisition.xdf.recorder import Recorder, RecorderStatus

DEFAULT_FOLDER = Path("recordings")
LONGEST_SUBJECT_IN_NAME = 40


def unused_path(path: Path) -> Path:
    """The path itself, or the first of path-2, path-3 ... that does not exist."""
    candidates = (path if number == 1 else path.with_stem(f"{path.stem}-{number}") for number in count(1))
    return next(candidate for candidate in candidates if not candidate.exists())


def default_path(subject: str) -> Path:
    tag = re.sub(r"[^\w-]+", "-", subject)[:LONGEST_SUBJECT_IN_NAME].strip("-")
    return unused_path(DEFAULT_FOLDER / f"{datetime.now():%Y-%m-%d_%H%M%S}{'_' * bool(tag)}{tag}.xdf")


class RecordingSwitch:
    def __init__(self, ring: Ring, session: Mapping[str, Any]) -> None:
        self.fault: str | None = None
        self._ring, self._session = ring, session
        self._first_path: Path | None = None
        self._recorder: Recorder | None = None
        self._closed = False
        self._lock = threading.Lock()

    @property
    def status(self) -> RecorderStatus | None:
        return None if self._recorder is None else self._recorder.status

    def begin(self, path: Path) -> None:
        """Start on this very file, or raise `InputError`."""
        self._recorder, self.fault = Recorder(self._ring, path, self._session), None
        self._first_path = self._first_path or path

    def set(self, on: bool) -> None:
        with self._lock:
            is_on = self._recorder is not None and self._recorder.status.active
            if on and not is_on and not self._closed:
                path = unused_path(self._first_path) if self._first_path else default_path(self._session["subject"])
                try:
                    self.begin(path)
                except InputError as error:
                    self.fault = f"Recording did not start. {error}"
            elif self._recorder and not on:
                self._recorder.close()

    def close(self) -> None:
        self._closed = True
        self.set(False)
