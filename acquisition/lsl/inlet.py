"""One incoming stream, followed across restarts of its sender."""

import contextlib
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from acquisition.errors import InputError
from acquisition.lsl.choosing import is_marker_stream
from acquisition.lsl.library import find_successor, load_pylsl
from acquisition.signals import Floats
from acquisition.threaded import SILENCE_S

CONNECT_S = 10.0
CORRECTION_WAIT_S = 5.0
SEARCH_PAUSE_S = 1.0
MOST_ROWS_PER_PULL = 4096
MOST_MARKERS_PER_PULL = 64
BUFFERED_ROWS = 1_000_000
BUFFERED_S = (60, 3600)


class Pulled(NamedTuple):
    values: np.ndarray  # (samples, channels): numbers, or bytes for a text stream
    stamps_s: Floats  # on the sender's clock
    arrived_s: float  # on this machine's LSL clock
    is_restart: bool  # the first from a new run of the sender


class Inlet:
    """`pull` raises nothing when the sender goes away, and finds it again when it returns."""

    def __init__(self, found: Any) -> None:
        self._pylsl = load_pylsl()
        self.name: str = found.name()
        self.problem: str | None = None
        self._is_markers = is_marker_stream(found)
        try:
            self._inlet, self.info = self._open(found)
        except RuntimeError:
            raise InputError(
                f"The LSL stream {self.name!r} on {found.hostname()} was found but does not connect; "
                "check that it still runs, and that no firewall blocks TCP ports 16572-16603."
            ) from None
        self._sender = found
        self._heard_s: float = self._pylsl.local_clock()
        self._connected_s = self._searched_s = self._heard_s
        self._has_spoken = self._is_restart = self._correction_failed = False
        self._correction_s: float | None = None
        self._search: Future[Any] | None = None
        self._searcher = ThreadPoolExecutor(1, "lsl-search")

    @property
    def silent_s(self) -> float:
        return self._pylsl.local_clock() - self._heard_s

    def correction_s(self) -> float | None:
        """What to add to stamps to reach this machine's clock. None until it is known; 0 if it never will be."""
        if not self._correction_failed:
            with contextlib.suppress(RuntimeError):
                self._correction_s = self._inlet.time_correction(0.0)
        if self._correction_s is None and self._pylsl.local_clock() - self._connected_s > CORRECTION_WAIT_S:
            self._correction_s, self._correction_failed = 0.0, True
        return self._correction_s

    def pull(self) -> Pulled | None:
        try:
            most = MOST_MARKERS_PER_PULL if self._is_markers else MOST_ROWS_PER_PULL
            values, stamps_s = self._inlet.pull_chunk(0.0, most, as_numpy=True)
        except RuntimeError:
            values, stamps_s = np.empty(0), np.empty(0)
        arrived_s = self._pylsl.local_clock()
        was_silent = arrived_s - self._heard_s > SILENCE_S
        if len(stamps_s) and was_silent and self._has_spoken and not (self._is_markers or self._is_restart):
            # liblsl reconnects unannounced to a sender that kept its source_id, even at another rate.
            self._note_sender(find_successor(self._sender))
        if not len(stamps_s) or self.problem:
            if was_silent:
                self._look_for_sender(arrived_s)
            return None
        self._heard_s, self._has_spoken, self._search = self._pylsl.local_clock(), True, None
        is_restart, self._is_restart = self._is_restart, False
        return Pulled(values.copy(), stamps_s.copy(), arrived_s, is_restart)

    def close(self) -> None:
        self._searcher.shutdown(wait=False, cancel_futures=True)
        self._inlet.close_stream()

    def _open(self, found: Any) -> tuple[Any, Any]:
        buffered_s = int(np.clip(BUFFERED_ROWS / (found.nominal_srate() or np.inf), *BUFFERED_S))
        # Recovery stays on: without it liblsl discards what it holds the moment that the sender closes.
        inlet = self._pylsl.StreamInlet(found, max_buflen=buffered_s, recover=True)
        info = inlet.info(CONNECT_S)
        with contextlib.suppress(RuntimeError):
            inlet.time_correction(0.0)  # starts the measurement
        inlet.open_stream(CONNECT_S)
        return inlet, info

    def _look_for_sender(self, now_s: float) -> None:
        """liblsl recovers only a sender that kept its source_id, which few do, so look by name too."""
        if self._search is None:
            if now_s - self._searched_s > SEARCH_PAUSE_S:
                self._search = self._searcher.submit(find_successor, self._sender)
            return
        if not self._search.done():
            return
        found, previous = self._search.result(), self._sender
        self._search, self._searched_s = None, now_s
        if self._note_sender(found):
            try:
                inlet, _ = self._open(found)
            except RuntimeError:
                self._sender = previous
                return
            if not self._inlet.samples_available():  # otherwise liblsl was first, and has the earlier samples
                self._inlet = inlet

    def _note_sender(self, found: Any | None) -> bool:
        """Whether this is a new run of the sender, and one that can be used."""
        if found is None or found.uid() == self._sender.uid():
            return False
        self._sender = found
        if _layout(found) != _layout(self.info):
            self.problem = f"restart it as it was, with {self.info.channel_count()} channel(s)"
            self.problem += f" at {self.info.nominal_srate():g} Hz"
            return False
        self.problem, self._is_restart = None, True
        self._correction_s, self._correction_failed = None, False
        self._connected_s = self._pylsl.local_clock()
        return True


def _layout(info: Any) -> tuple[int, float, int]:
    return info.channel_count(), info.nominal_srate(), info.channel_format()
