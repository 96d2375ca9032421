"""Moves the old rows of a long live run from memory to temporary files, where every view of them stays valid.

An array is a private mapping of an empty file, so writing to it never touches the disk. Its settled part is copied
to the file, and only then dropped from memory, after which the system reads it back when it is looked at. A full
disk therefore costs memory, and no data.
"""

import contextlib
import mmap
import os
import tempfile
import weakref
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

from acquisition.operating_system import drop_pages, return_freed_memory, spill_folder


class SpillMapping(mmap.mmap):
    descriptor: int
    settled_bytes = 0  # its owner will not write to these again
    _stored_bytes = 0

    def move_out(self) -> None:
        stop = self.settled_bytes // mmap.PAGESIZE * mmap.PAGESIZE
        with contextlib.suppress(OSError), memoryview(self) as content:
            os.lseek(self.descriptor, self._stored_bytes, os.SEEK_SET)
            while self._stored_bytes < stop:
                self._stored_bytes += os.write(self.descriptor, content[self._stored_bytes : stop])
        drop_pages(self, self._stored_bytes // mmap.PAGESIZE * mmap.PAGESIZE)


class Spill:
    """It does nothing before the first `move_out`, so a run of ordinary length makes no file."""

    current: ContextVar["Spill | None"] = ContextVar("spill", default=None)

    def __init__(self) -> None:
        self._folder: Path | None = None
        self._mappings: list[weakref.ref[SpillMapping]] = []

    @contextlib.contextmanager
    def taking_new_tables(self) -> Iterator[None]:
        token = Spill.current.set(self)
        try:
            yield
        finally:
            Spill.current.reset(token)

    def allocate(self, size_bytes: int) -> SpillMapping | None:
        if self._folder is None:
            return None
        try:
            with tempfile.TemporaryFile(dir=self._folder) as file:
                file.truncate(size_bytes)
                mapping = SpillMapping(file.fileno(), size_bytes, access=mmap.ACCESS_COPY)
                mapping.descriptor = os.dup(file.fileno())
        except OSError:
            return None
        weakref.finalize(mapping, os.close, mapping.descriptor)
        self._mappings.append(weakref.ref(mapping))
        return mapping

    def move_out(self) -> None:
        """Waits for the disk, so it is not for the thread that writes the rows."""
        self._folder = self._folder or spill_folder()
        for reference in tuple(self._mappings):
            if (mapping := reference()) is not None:
                mapping.move_out()
        return_freed_memory()
