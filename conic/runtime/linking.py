"""Numba pipelines that optimise an entry and its kernels once, as one program.

Left alone, Numba optimises and assembles a function again at every level of calls above it, which makes code
built from small kernels several times slower to compile.
"""

import gc
import math
from typing import Any

import llvmlite.binding as llvm
from numba import TypingError, types
from numba.core.cgutils import normalize_ir_text
from numba.core.codegen import JITCodeLibrary

from conic.runtime.lowering import LeanCompiler

# An outer kernel of more instructions gains nothing inlined, and would be optimised again in each caller.
_LONG = 400


class _KernelLibrary(JITCodeLibrary):
    """The text of a kernel's own LLVM code, which only waits to be linked into an entry."""

    def __init__(self, codegen: Any, name: str, most_inlined: float) -> None:
        super().__init__(codegen, name)
        self._most_inlined = most_inlined
        self.texts: list[str] = []

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and function.linkage in ("", "external"):
                function.linkage = "linkonce_odr"
                if sum(len(block.instructions) for block in function.blocks) > self._most_inlined:
                    function.attributes.add("noinline")
        module.data_layout = self._codegen._data_layout
        self.texts.insert(0, normalize_ir_text(str(module)))  # a function is added after its helpers

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that Numba compiles in its own way, such as an overload."""
        if self._shared_module is None:
            self._shared_module, *others = map(llvm.parse_assembly, self.texts)
            for module in others:
                self._shared_module.link_in(module)
            _link(self._shared_module, self._linking_libraries)
        return self._shared_module


def _link(module: Any, libraries: list[Any]) -> None:
    """Link in each library that these lead to, once. LLVM takes only what is called, so callers go first."""
    callees_first: list[Any] = []
    seen = set()

    def visit(library: Any) -> None:
        if library not in seen:
            seen.add(library)
            for callee in library._linking_libraries if isinstance(library, _KernelLibrary) else ():
                visit(callee)
            callees_first.append(library)

    for library in libraries:
        visit(library)
    for library in reversed(callees_first):
        if isinstance(library, _KernelLibrary):
            for text in library.texts:
                module.link_in(llvm.parse_assembly(text))
        else:
            module.link_in(library._get_module_for_linking(), preserve=True)


class _EntryLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        _link(self._final_module, self._linking_libraries)
        self._linking_libraries: list[Any] = []
        self._final_module.verify()
        super().finalize()

    def _optimize_final_module(self) -> None:
        # Only a private function can lose its unused arguments, and a named tuple of arrays makes hundreds.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = "internal"
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        # Most sparse loops run a few times, so unrolling or interleaving them only adds branches.
        tuning.loop_vectorization, tuning.loop_unrolling, tuning.loop_interleaving = True, False, False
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


class KernelCompiler(LeanCompiler):
    def compile_extra(self, function: Any) -> Any:
        # One that allocates, or takes a whole work space, is not called in a hot loop.
        is_outer = self.state.flags.nrt or any(str(kind) == "lent Work" for kind in self.state.args)
        most = 0 if hasattr(function, "is_not_inlined") else _LONG if is_outer else math.inf
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__name__, most)
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        _check_counts(self.state)
        # Callers find a function by its entry point. With no machine code, any unique key will do.
        key = object()
        self.state.targetctx.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


class EntryCompiler(LeanCompiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        # Compiling makes millions of objects that live to its end. Walking them often takes a tenth of it.
        thresholds = gc.get_threshold()
        gc.set_threshold(500_000, 1000)
        try:
            result = super().compile_extra(function)
        finally:
            gc.set_threshold(*thresholds)
        _check_counts(self.state)
        return result
