"""Keeps compiled kernels on disk, a file for each.

numba's own cache misses a change to a constant or a kernel in another file, and loads its whole compiler to read one.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from enum import EnumMeta
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

_HERE = Path(__file__).parent
_SEAL_BYTES = hashlib.sha256().digest_size


def read(kernel: Dispatcher, signature: tuple[Any, ...]) -> bytes | None:
    name = _file_name(kernel, signature)
    for folder in _folders():
        with contextlib.suppress(OSError):
            content = (folder / name).read_bytes()
            if content[:_SEAL_BYTES] == _seal(kernel, content[_SEAL_BYTES:]):
                return content[_SEAL_BYTES:]
    return None


def load(kernel: Dispatcher, stored: bytes) -> CompileResult:
    return CompileResult._rebuild(kernel.targetctx, *pickle.loads(stored))


def store(kernel: Dispatcher, signature: tuple[Any, ...], result: CompileResult) -> None:
    """Where no folder takes it, it is compiled again by every run."""
    if (folder := writable_folder()) is None:
        return
    stored, path = dumps(result._reduce()), folder / _file_name(kernel, signature)
    unfinished = path.with_suffix(f".{os.getpid()}")
    with contextlib.suppress(OSError):  # a full disk; or Windows, while another process reads the file
        try:
            unfinished.write_bytes(_seal(kernel, stored) + stored)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)


def writable_folder() -> Path | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (probe := folder / f"probe.{os.getpid()}").touch()
            probe.unlink(missing_ok=True)
            return folder
    return None


def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "cardiosync")]
    return [_HERE / "__pycache__", Path(AppDirs("numba", appauthor=False).user_cache_dir, "cardiosync")]


def _file_name(kernel: Dispatcher, signature: tuple[Any, ...]) -> str:
    """Installs, interpreters and processors may share a folder. Newer code takes the place of older."""
    place = (_HERE, sys.version, kernel.targetctx.codegen().magic_tuple(), kernel.__module__, signature)
    return f"{kernel.__name__}-{hashlib.sha256(ascii(place).encode()).hexdigest()[:16]}.nbc"


def _seal(kernel: Dispatcher, stored: bytes) -> bytes:
    """Fails for a file that is damaged, or was made from other code."""
    return hashlib.sha256(_compiler_digest() + _code_digest(kernel) + stored).digest()


@functools.cache
def _compiler_digest() -> bytes:
    versions = repr((numba.__version__, np.__version__, numba.config.BOUNDSCHECK)).encode()
    return hashlib.sha256(versions + b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))).digest()


@functools.cache
def _code_digest(kernel: Dispatcher) -> bytes:
    return hashlib.sha256(ascii(list(_ingredients(kernel))).encode()).digest()


def _ingredients(kernel: Dispatcher) -> Iterator[object]:
    """Its code, and every constant and kernel that it names."""
    code, known = kernel.py_func.__code__, kernel.py_func.__globals__
    yield code.co_code, code.co_consts, code.co_names, bool(kernel.targetoptions["fastmath"])
    for value in (known[name] for name in code.co_names if name in known):
        if isinstance(value, Dispatcher):
            yield _code_digest(value)
        elif isinstance(value, np.ndarray):
            yield value.dtype, value.tolist()
        elif isinstance(value, EnumMeta):
            yield list(value)
        elif isinstance(value, ModuleType):
            yield [each for name in code.co_names if isinstance(each := vars(value).get(name), int | float)]
        else:
            yield value
