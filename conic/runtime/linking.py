"""Numba pipelines that optimise an entry and its kernels once, as one program.

Left alone, Numba optimises and assembles a function again at every level of calls above it, which makes code
built from small kernels several times slower to compile.
"""

import gc
from typing import Any

import llvmlite.binding as llvm
from numba import TypingError, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
    """LLVM code that only waits to be linked into an entry."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _EntryLibrary(JITCodeLibrary):
    _optimize_functions = _KernelLibrary._optimize_functions

    def _optimize_final_module(self) -> None:
        # Only a private function can lose its unused arguments, and a named tuple of arrays makes hundreds.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = "internal"
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        # Most sparse loops run a few times, so unrolling them only adds branches.
        tuning.loop_vectorization, tuning.loop_unrolling = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


def _check_counts(state: Any) -> None:
    """A kernel that keeps no counts returns an array with no reference, which a caller must not release."""
    if not state.flags.nrt:
        return
    for call, signature in state.calltypes.items():
        callee = state.typemap[call.func.name] if getattr(call, "op", "") == "call" else None
        if (
            isinstance(callee, types.Dispatcher)
            and not callee.dispatcher.targetoptions.get("_nrt", True)
            and state.targetctx.data_model_manager[signature.return_type].contains_nrt_meminfo()
        ):
            name = callee.dispatcher.__name__
            raise TypingError(
                f"{name} returns an array to code that allocates, so it needs allocates=True", call.loc
            )


class KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        _check_counts(self.state)
        # Callers find a function by its entry point. With no machine code, any unique key will do.
        key = object()
        self.state.targetctx.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


class EntryCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        # Compiling makes millions of objects that live to its end. Walking them often takes a tenth of it.
        thresholds = gc.get_threshold()
        gc.set_threshold(200_000, *thresholds[1:])
        try:
            result = super().compile_extra(function)
        finally:
            gc.set_threshold(*thresholds)
        _check_counts(self.state)
        return result
