"""Compiles kernels into the cache in other processes: side by side, the most urgent first, and off the live threads."""

import atexit
import contextlib
import gc
import importlib
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence

from acquisition.jit import cache
from acquisition.jit.dispatcher import Kernel, Signature
from acquisition.operating_system import usable_cores

MOST_HELPERS = 3  # more would only wait for the largest kernel

_changed = threading.Condition()
_waiting: list[Kernel] = []
_taken: list[Kernel] = []


def find_kernel(name: str) -> Kernel:
    """By its module's name and its own, joined by a dot."""
    module, _, function = name.rpartition(".")
    kernel: Kernel = getattr(importlib.import_module(module), function)
    return kernel


def start(command: Sequence[str], kernels: Sequence[Kernel]) -> None:
    """`command` runs `serve`. What the helpers fail to deliver is compiled by the thread that needs it."""
    if cache.writable_folder() is None:
        return
    with _changed:
        _waiting.extend(each for each in kernels if not each.is_stored)
        for _ in range(min(MOST_HELPERS, usable_cores(), len(_waiting))):
            _taken.append(first := _waiting.pop(0))
            threading.Thread(target=_supervise, args=(command, first), name="compiling", daemon=True).start()


def are_busy() -> bool:
    return bool(_taken)


def wait_for(kernel: Kernel, signature: Signature) -> None:
    """Returns at once if no helper has it in hand."""
    with _changed:
        if kernel in _waiting + _taken and signature == kernel.declared:
            if kernel in _waiting:
                _waiting.remove(kernel)
                _waiting.insert(0, kernel)
            # Timed, since on Windows Ctrl-C does not end an endless wait.
            while kernel in _waiting + _taken:
                _changed.wait(0.2)


def wait_for_all() -> None:
    with _changed:
        while _taken:
            _changed.wait(0.2)


def _supervise(command: Sequence[str], kernel: Kernel) -> None:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    try:
        with contextlib.suppress(OSError), subprocess.Popen(command, bufsize=0, **pipes) as helper:  # type: ignore[call-overload]
            atexit.register(helper.kill)
            while True:
                helper.stdin.write(f"{kernel.__module__}.{kernel.__name__}\n".encode())
                if not helper.stdout.readline():
                    return
                with _changed:
                    if not _waiting:
                        _release(kernel)
                        return
                    _taken.append(_waiting.pop(0))
                    _release(kernel)
                    kernel = _taken[-1]
    finally:
        with _changed:
            _release(kernel)


def _release(kernel: Kernel) -> None:
    if kernel in _taken:
        _taken.remove(kernel)
    if not _taken:  # the last helper has ended
        _waiting.clear()
    _changed.notify_all()


def serve() -> None:
    """The helper's side: compile each kernel that is named, until the input ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a run that is stopped still needs its kernels, for the summary
    gc.disable()
    sys.modules["scipy.linalg.cython_blas"] = None  # type: ignore[assignment]  # or numba imports SciPy to look for it
    for line in sys.stdin:
        kernel = find_kernel(line.strip())
        kernel.compile(kernel.declared)
        print(flush=True)
