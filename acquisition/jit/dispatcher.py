"""A kernel as Python calls it. Its machine code comes from the cache, from a helper process, or is compiled here."""

from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, ClassVar, get_args, get_origin

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from acquisition.jit import cache

Signature = tuple[Any, ...]  # numba's type of each argument

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_REORDERING = {"reassoc", "contract", "nsz", "arcp"}
_SCALARS = {bool: numba.boolean, int: numba.int64, float: numba.float64}


class Kernel(CPUDispatcher):
    # Told of each kernel that is not in the cache, and may take its time to put it there.
    on_missing: ClassVar[Callable[["Kernel", Signature], None] | None] = None

    def __init__(self, function: Callable[..., Any], *, reorders_sums: bool) -> None:
        super().__init__(function, targetoptions=_OPTIONS | {"fastmath": reorders_sums and _REORDERING})

    @cached_property
    def declared(self) -> Signature:
        """The signature that its annotations give."""
        return tuple(_numba_type(hint) for name, hint in self.py_func.__annotations__.items() if name != "return")

    @property
    def is_stored(self) -> bool:
        return cache.read(self, self.declared) is not None

    def compile(self, sig: Signature) -> Any:
        stored = cache.read(self, sig)
        # Outside numba's lock, so that while one thread waits, another can load what is ready.
        if stored is None and Kernel.on_missing:
            Kernel.on_missing(self, sig)
            stored = cache.read(self, sig)
        with global_compiler_lock:
            if sig not in self.overloads:
                self.add_overload(cache.load(self, stored) if stored else self._compile_and_store(sig))
            return self.overloads[sig].entry_point

    def _compile_and_store(self, signature: Signature) -> Any:
        from acquisition.jit.compiler import compile_entry

        result = compile_entry(self.py_func, self.targetoptions, signature)
        cache.store(self, signature, result)
        return result

    @cached_property
    def _numba_type_(self) -> Any:
        from acquisition.jit.compiler import Callee

        return Callee(self.py_func, self.targetoptions)

    def _compilation_chain_init_hook(self) -> None:
        """numba would search every installed package for extensions, which no kernel uses."""


def _numba_type(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    array, detail = get_args(hint) if get_origin(hint) is Annotated else (hint, 1)
    if isinstance(detail, np.dtype):
        return numba.from_dtype(detail)[::1]
    scalar = get_args(array)[-1]  # newer NumPy keeps NDArray's one argument; older spells out the dtype
    return numba.types.Array(numba.from_dtype(np.dtype((get_args(scalar) or [scalar])[0])), detail, "C")
