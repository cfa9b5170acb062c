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
from numpy.typing import NDArray

from conic.runtime.support import USES_INTERNALS, if_known

if USES_INTERNALS:
    from conic.runtime import dispatchers as _backend
else:
    from conic.runtime import fallback as _backend  # type: ignore[no-redef]

Entry = _backend.Entry
Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
# Unsigned, so that Numba emits no test for a negative index.
Indices = NDArray[np.uint32]
# Numba makes a float of a variable that is now signed and now unsigned, and compiles a kernel for each type.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]

# For an overload that kernels call: like them, it keeps no reference counts.
UNCOUNTED: Any = if_known(_nrt=False)

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiler(new: Callable[..., Any], function: Any, allocates: bool, reorders: bool) -> Any:
    if function is None:
        return functools.partial(_compiler, new, allocates=allocates, reorders=reorders)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # None of these flags assumes away NaN or infinity.
    fastmath = {"contract", "reassoc", "nsz"} if reorders else {"contract"}
    return new(function, {"error_model": "numpy", "fastmath": fastmath, **if_known(_nrt=allocates)})


def entry(function: Function | None = None, *, allocates: bool = False, reorders: bool = False) -> Any:
    """Compile a function for Python to call. It runs without the GIL."""
    return _compiler(_backend.new_entry, function, allocates, reorders)


def kernel(function: Function | None = None, *, allocates: bool = False, reorders: bool = False) -> Any:
    """Compile a function into its callers. `reorders` lets sums be regrouped, so that they vectorise."""
    return _compiler(_backend.new_kernel, function, allocates, reorders)


def not_inlined(function: Function) -> Function:
    """Below `@kernel`, for loops that many places call. A copy in each would only take longer to compile."""
    function.is_not_inlined = True  # type: ignore[attr-defined]
    return function


def bound_to(function: Any, *leading: Any, then: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """An entry with its leading arguments given, for calls with further ones of exactly the types of `then`.

    Numba's look at the types of a large tuple takes as long as an iteration on a small node. This skips it.
    """
    if isinstance(function, Entry):
        function = _backend.specialised(function, leading + then)
    return functools.partial(function, *leading)
