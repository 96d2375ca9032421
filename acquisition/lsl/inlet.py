"""One incoming stream, followed across restarts of its sender."""

import contextlib
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from acquisition.errors import InputError
from acquisition.lsl.library import SEARCH_S, find_named, load_pylsl
from acquisition.signals import Floats
from acquisition.threaded import SILENCE_S

CONNECT_S = 10.0
CORRECTION_WAIT_S = 3.0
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
    """`pull` never blocks for long, and raises nothing when the sender goes away."""

    def __init__(self, found: Any) -> None:
        self._pylsl = load_pylsl()
        self.name: str = found.name()
        self.problem: str | None = None
        self._is_text = found.channel_format() == self._pylsl.cf_string
        self._search: Future[list[Any]] | None = None
        self._searcher = ThreadPoolExecutor(1, "lsl-search")
        self._is_restart = False
        try:
            self._connect(found)
        except RuntimeError:
            raise InputError(
                f"The LSL stream {self.name!r} on {found.hostname()} was found but does not connect; "
                "check that it still runs, and that no firewall blocks TCP ports 16572-16603."
            ) from None

    @property
    def silent_s(self) -> float:
        return self._pylsl.local_clock() - self._heard_s

    def correction_s(self) -> float | None:
        """What to add to stamps to reach this machine's clock. None until it is known; 0 if it never will be."""
        if not self._correction_failed:
            with contextlib.suppress(RuntimeError):
                self._correction_s = self._inlet.time_correction(0.0)
        if self._correction_s is None and time.monotonic() - self._connected_s > CORRECTION_WAIT_S:
            self._correction_s, self._correction_failed = 0.0, True
        return self._correction_s

    def pull(self) -> Pulled | None:
        if self._search is not None and self._search.done():
            self._adopt_successor(self._search.result())
            self._search = None
        try:
            most = MOST_MARKERS_PER_PULL if self._is_text else MOST_ROWS_PER_PULL
            values, stamps_s = self._inlet.pull_chunk(0.0, most, as_numpy=True)
        except RuntimeError:
            values, stamps_s = np.empty(0), np.empty(0)
        if not len(stamps_s):
            # liblsl recovers only a sender that kept its source_id, which few do, so look for it by name too.
            if self._search is None and self.silent_s > SILENCE_S:
                self._search = self._searcher.submit(self._find_successor)
            return None
        self._heard_s = self._pylsl.local_clock()
        is_restart, self._is_restart = self._is_restart, False
        return Pulled(values.copy(), stamps_s.copy(), self._heard_s, is_restart)

    def close(self) -> None:
        self._searcher.shutdown(wait=False, cancel_futures=True)
        self._inlet.close_stream()

    def _connect(self, found: Any) -> None:
        buffered_s = int(np.clip(BUFFERED_ROWS / (found.nominal_srate() or np.inf), *BUFFERED_S))
        # Recovery stays on: without it liblsl discards what it holds the moment that the sender closes.
        inlet = self._pylsl.StreamInlet(found, max_buflen=buffered_s, recover=True)
        info = inlet.info(CONNECT_S)
        with contextlib.suppress(RuntimeError):
            inlet.time_correction(0.0)  # starts the measurement
        inlet.open_stream(CONNECT_S)
        self._inlet, self.info = inlet, info
        self._correction_s: float | None = None
        self._correction_failed = False
        self._connected_s = time.monotonic()
        self._heard_s: float = self._pylsl.local_clock()

    def _find_successor(self) -> list[Any]:
        found = find_named(self.name, SEARCH_S)
        if any(info.uid() == self.info.uid() for info in found):
            time.sleep(SEARCH_S)  # it is only quiet
            return []
        return found

    def _adopt_successor(self, found: list[Any]) -> None:
        if not found or self.silent_s < SILENCE_S or self._inlet.samples_available():
            return
        old = self.info
        # On another machine, a stream of the same name may be another bed's.
        same = [
            each for each in found if each.hostname() == old.hostname() or each.source_id() == old.source_id() != ""
        ]
        for info in same[:1]:
            if _layout(info) != _layout(old):
                self.problem = "it came back with other channels or another rate"
                return
            with contextlib.suppress(RuntimeError):
                self._connect(info)
                self._is_restart, self.problem = True, None


def _layout(info: Any) -> tuple[int, float, int]:
    return info.channel_count(), info.nominal_srate(), info.channel_format()
