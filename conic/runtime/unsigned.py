"""An offset for which Numba emits no test for a negative index, and which is a plain integer to Python."""

from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable, typeof_impl


class unsigned(int):
    """To a kernel this is `np.uint64`, which NumPy 1 would turn into a float in a sum with an integer."""


typeof_impl.register(unsigned)(lambda value, context: types.uint64)
type_callable(unsigned)(lambda typing: lambda number: types.uint64)


@lower_builtin(unsigned, types.Integer)
def _convert(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return context.cast(builder, args[0], signature.args[0], types.uint64)
