"""numba's compiler, cut down to what kernels need. It compiles them in under half the time.

Left to itself, numba gives every function a wrapper for Python, optimises it and makes machine code of it, and does
so again for each caller. Here a kernel and all that it calls become one module, which is optimised once.
"""

from collections.abc import Callable, Mapping
from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen, compiler, typed_passes, types, untyped_passes
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.extending import models, register_model

Signature = tuple[types.Type, ...]

_WRAPPER = "_ZN7cpython"  # how the name of the function that Python calls begins

# No kernel has a closure, a `with`, a `raise` or an array to free, so the passes for those are left out.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


def compile_entry(function: Callable[..., Any], options: Mapping[str, Any], signature: Signature) -> Any:
    """Machine code that Python can call."""
    return _compile(function, options, signature, _EntryLibrary)


class Callee(types.Callable, types.Opaque):
    """The type of a kernel inside another kernel."""

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        self._function, self._options = function, options
        self._compiled: dict[Signature, Any] = {}
        super().__init__(f"kernel({function.__module__}.{function.__qualname__} at {id(function)})")

    def get_call_type(self, context: Any, args: Signature, kws: Mapping[str, types.Type]) -> Any:
        if kws:
            raise TypeError(f"{self._function.__name__} is a kernel, and takes its arguments by position.")
        args = tuple(map(types.unliteral, args))  # or each constant argument would compile it again
        if args not in self._compiled:
            result = self._compiled[args] = _compile(self._function, self._options, args, _CalleeLibrary)
            cpu_target.target_context.insert_user_function((self, args), result.fndesc, [result.library])
        return self._compiled[args].signature

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [each.signature for each in self._compiled.values()], True

    def get_impl_key(self, sig: Any) -> object:
        return self, sig.args


register_model(Callee)(models.OpaqueModel)


class _Library(codegen.JITCodeLibrary):
    """Optimises no function by itself."""

    def _optimize_functions(self, ll_module: llvm.ModuleRef) -> None:
        ll_module.data_layout = self._codegen._data_layout


class _CalleeLibrary(_Library):
    """Only holds a kernel's unoptimised code, for an entry to take in."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _EntryLibrary(_Library):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and not function.name.startswith(_WRAPPER):
                function.linkage = "internal"  # so that no copy is kept of what has been inlined
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling, tuning.loop_vectorization, tuning.slp_vectorization = False, True, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)

    def _get_module_for_linking(self) -> llvm.ModuleRef:
        """Stored beside the machine code, and read with it. Nothing links to an entry, so its name is enough."""
        (name,) = (each.name for each in self._final_module.functions if each.name.startswith(_WRAPPER))
        return llvm.parse_assembly(f'define void @"{name}"() {{ ret void }}')


class _RememberingTypes:
    """numba's typing context. It would try each of its dozens of rules anew for every `+` in every kernel."""

    def __init__(self) -> None:
        self._context = cpu_target.typing_context
        self._resolved: dict[object, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Signature, kws: Mapping[str, types.Type]) -> Any:
        key = (function, tuple(args), tuple(dict(kws).items()))
        if key not in self._resolved:
            self._resolved[key] = self._context.resolve_function_type(function, args, kws)
        return self._resolved[key]


_TYPING = _RememberingTypes()


class _Compiler(compiler.CompilerBase):
    def _compile_core(self) -> Any:
        with ConfigStack().enter(self.state.flags.copy()):
            for each in _PASSES:
                each().run_pass(self.state)
        return self.state.cr


def _compile(function: Callable[..., Any], options: Mapping[str, Any], args: Signature, library_class: type) -> Any:
    flags, target = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, dict(options))
    flags.no_compile = flags.no_cpython_wrapper = library_class is _CalleeLibrary
    library = library_class(target.codegen(), function.__qualname__)
    library.enable_object_caching()
    return compiler.compile_extra(_TYPING, target, function, args, None, flags, {}, library, _Compiler)
