"""How functions become machine code.

`@entry` marks a function that Python calls. It is compiled on first use, together with all that it calls, and
kept on disk. `@kernel` marks a function that entries and other kernels call. It has no Python wrapper, which
would cost more to compile than most kernels do; called from Python it runs as the plain Python that it is.

Neither may allocate unless it says `allocates=True`. That keeps the iteration free of allocation, and spares
it Numba's reference counts. Under NUMBA_DISABLE_JIT=1 both decorators leave the function as it is.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

from conic.runtime.cache import KernelCache
from conic.runtime.linking import EntryCompiler, KernelCompiler

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
# Unsigned, so that Numba emits no test for a negative index.
Indices = NDArray[np.uint32]
# Numba makes a float of a variable that is now signed and now unsigned, and compiles a kernel for each type.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]

# For an overload that kernels call: like them, it keeps no reference counts.
UNCOUNTED: Any = {"_nrt": False}

Function = TypeVar("Function", bound=Callable[..., Any])


class _Entry(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would otherwise compile a copy for each constant that a caller passes.
        plain = numba.types.unliteral
        return super().get_call_template(tuple(map(plain, args)), {k: plain(v) for k, v in kws.items()})


class _Kernel(_Entry):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.py_func(*args, **kwargs)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


def _compiler(kind: type[_Entry], function: Any, allocates: bool, reorders: bool) -> Any:
    if function is None:
        return functools.partial(_compiler, kind, allocates=allocates, reorders=reorders)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options = {
        "nopython": True,
        "nogil": kind is _Entry,
        "error_model": "numpy",
        "_nrt": allocates,
        # None of these flags assumes away NaN or infinity.
        "fastmath": {"contract", "reassoc", "nsz"} if reorders else {"contract"},
        "no_cpython_wrapper": kind is _Kernel,
        "no_cfunc_wrapper": True,
    }
    if kind is _Kernel:
        return _Kernel(function, locals={}, targetoptions=options, pipeline_class=KernelCompiler)
    dispatcher = _Entry(function, locals={}, targetoptions=options, pipeline_class=EntryCompiler)
    dispatcher._cache = KernelCache(function)  # type: ignore[attr-defined]
    return dispatcher


def entry(function: Function | None = None, *, allocates: bool = False, reorders: bool = False) -> Any:
    """Compile a function for Python to call. It runs without the GIL."""
    return _compiler(_Entry, function, allocates, reorders)


def kernel(function: Function | None = None, *, allocates: bool = False, reorders: bool = False) -> Any:
    """Compile a function into its callers. `reorders` lets sums be regrouped, so that they vectorise."""
    return _compiler(_Kernel, function, allocates, reorders)


def bound_to(function: Any, *leading: Any, then: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """An entry with its leading arguments given, for calls with further ones of exactly the types of `then`.

    Numba's look at the types of a large tuple takes as long as an iteration on a small node. This skips it.
    """
    if hasattr(function, "compile"):
        function = function.compile(tuple(map(numba.typeof, leading + then)))
    return functools.partial(function, *leading)
