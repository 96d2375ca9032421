"""All that differs between Linux, macOS and Windows. No other module of the product asks which it runs on."""

import contextlib
import ctypes
import errno
import mmap
import os
import platform
import re
import shlex
import signal
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from serial import Serial

WINDOWS_PORT_BUFFER_BYTES = 1 << 20
LARGE_TEMPORARY_FILES, MOUNTS = Path("/var/tmp"), Path("/proc/self/mounts")

# What a vanished port raises. pyserial lets termios.error through, and SerialException is an OSError.
LINK_ERRORS: tuple[type[Exception], ...] = (OSError,)
if sys.platform != "win32":
    import fcntl
    import termios

    LINK_ERRORS += (termios.error,)

IS_POSIX = sys.platform != "win32"


def system_name() -> str:
    return f"{sys.platform} {platform.machine()}"


def host_time_s() -> float:
    """A steady clock that runs on while the computer sleeps, so that a sleep shows as a gap."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC_RAW)  # perf_counter stops in sleep there
    return time.perf_counter()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def spill_folder() -> Path | None:
    """For files that stand in for memory. Only Linux reads a dropped page back from its file.

    Never a file system in memory, which would save nothing, and kills a process that maps it once it is full.
    """
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            folder = LARGE_TEMPORARY_FILES.resolve()
            mounts = [line.split() for line in MOUNTS.read_text("utf-8", "replace").splitlines()]
            kinds = {Path(place): kind for _, place, kind, *_ in mounts}
            kind = next((kinds[each] for each in (folder, *folder.parents) if each in kinds), "tmpfs")
            return None if kind in ("tmpfs", "ramfs") else folder
    return None


def drop_pages(mapping: mmap.mmap, size_bytes: int) -> None:
    """The first bytes of a private mapping leave memory, and are its file's from then on."""
    if sys.platform == "linux" and size_bytes:
        with contextlib.suppress(OSError):
            mapping.madvise(mmap.MADV_DONTNEED, 0, size_bytes)


def return_freed_memory() -> None:
    """glibc keeps what large arrays have used."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def sync_file(descriptor: int) -> None:
    """Return once what was written would survive a power cut."""
    if sys.platform == "darwin":  # whose fsync leaves the data in the drive's cache
        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            # Network shares refuse the request, with various codes. A drive's own failure must be told.
            if error.errno in (errno.EIO, errno.ENOSPC, errno.EDQUOT):
                raise
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Store the names in a folder, where that can be asked for. Windows cannot open a folder in this way."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)


def listed_port_name(path: str) -> str:
    """The name under which the list of serial ports shows this one."""
    if sys.platform == "win32":
        return path.upper().removeprefix("\\\\.\\")  # realpath would open the port, which can reset a board
    return os.path.realpath(path)


def is_pseudo_terminal(path: str) -> bool:
    return re.fullmatch(r"/dev/(pts/\d+|ttys\d{3})", listed_port_name(path)) is not None


def own_terminals() -> list[str]:
    """The devices behind this process's input and output."""
    return [] if sys.platform == "win32" else [os.ttyname(each) for each in (0, 1, 2) if os.isatty(each)]


def tune_port(port: "Serial") -> None:
    if sys.platform == "win32":
        port.set_buffer_size(rx_size=WINDOWS_PORT_BUFFER_BYTES)
    elif sys.platform == "linux":
        with contextlib.suppress(ValueError):  # only some drivers have a latency timer
            port.set_low_latency_mode(True)


def is_busy_port(error: Exception) -> bool:
    if sys.platform == "win32":
        return "PermissionError" in str(error)  # "access denied", which pyserial passes on only as text
    return getattr(error, "errno", None) in (errno.EBUSY, errno.EAGAIN)


def port_permission_remedy(path: str) -> str:
    if sys.platform != "linux":
        return "ask the computer's administrator for access to it"
    group = "dialout"
    with contextlib.suppress(OSError, KeyError):
        if (owner := Path(path).group()) not in ("root", "tty"):
            group = owner
    return f"join the {group} group (sudo usermod -aG {group} $USER), then log in again"


def liblsl_remedy() -> str:
    """pylsl carries liblsl for every Mac, but for Linux and Windows only on x86 processors."""
    is_carried = sys.platform == "darwin" or platform.machine().lower() in ("x86_64", "amd64", "x86")
    get = "reinstall pylsl, or" if is_carried else "pylsl has none for this processor, so install or build liblsl and"
    return f"{get} set PYLSL_LIB to the library's file (not its folder)"


def shell_quoted(argument: str) -> str:
    """For a command that the user will copy. cmd.exe knows only double quotes, and PowerShell splits at a comma."""
    if sys.platform != "win32":
        return shlex.quote(argument)
    return argument if re.fullmatch(r"[\w:./\\-][\w:./\\@-]*", argument) else '"' + argument.replace('"', '""') + '"'


def is_closed_pipe(error: OSError) -> bool:
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and error.errno == errno.EINVAL)


def stop_signals() -> list[signal.Signals]:
    """The signals that ask a run to finish."""
    if sys.platform == "win32":
        return [signal.SIGINT, signal.SIGTERM, signal.SIGBREAK]
    is_under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([] if is_under_nohup else [signal.SIGHUP])]


def allow_reading_in_background() -> None:
    """Reading the terminal would otherwise suspend a run that is in the background."""
    if sys.platform != "win32":
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)
