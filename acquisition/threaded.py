"""What live sources share: threads that never stop listening, and a backlog that `read` empties."""

import threading
from collections import deque
from collections.abc import Callable, Iterable

from acquisition.signals import Block, Marker
from acquisition.source import Source

READ_WAIT_S = 0.1
MOST_ROWS_PER_READ = 16_384
SILENCE_S = 1.2


class ThreadedSource(Source):
    """Listens from the moment it is made. After `close`, `read` still hands over the rest, and then None."""

    is_device = True

    def __init__(self) -> None:
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []
        self._backlog: deque[Block | Marker] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self._failure: Exception | None = None

    def read(self) -> list[Block | Marker] | None:
        with self._changed:
            self._changed.wait_for(lambda: self._backlog or self._closed, READ_WAIT_S)
            if not self._backlog and self._failure is not None:
                raise self._failure
            if not self._backlog and self._closed:
                return None
            items: list[Block | Marker] = []
            rows = 0
            while self._backlog and rows < MOST_ROWS_PER_READ:
                items.append(item := self._backlog.popleft())
                rows += len(item.times_s) if isinstance(item, Block) else 1
            return items

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _listen_with(self, listen: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                listen()
            except Exception as error:  # `read` raises it: a dead thread must not pass for a silent device.
                self._failure = error

        self._threads.append(threading.Thread(target=guarded, name="source", daemon=True))
        self._threads[-1].start()

    def _deliver(self, items: Iterable[Block | Marker]) -> None:
        with self._changed:
            self._backlog.extend(items)
            if self._backlog:
                self._changed.notify_all()
