"""Calling one operation on each member of a tuple, chosen by its class while compiling.

The calls are written straight into the caller, so they cost nothing at run time, and a class that is absent
from the tuple is never compiled.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable

from conic.runtime.jit import Function


def for_each(declared: Function) -> Function:
    """From `f(members, ...)`, calls of the kernel `f(member, ...)` that stands beside each member's class.

    If `f` returns a number, that takes the place of the last argument for the next member.
    """
    folds = declared.__annotations__["return"] is not None

    def kernel_of(kind: type) -> Any:
        return getattr(sys.modules[kind.__module__], declared.__name__)

    @functools.wraps(declared)
    def run(members: Any, *args: Any) -> Any:
        for member in members:
            result = kernel_of(type(member))(member, *args)
            args = (*args[:-1], result) if folds else args
        return result

    def resolved(typing: Any, member: Any, args: Any) -> tuple[Any, Any]:
        callee = typing.resolve_value_type(kernel_of(member.instance_class))
        return callee, typing.resolve_function_type(callee, (member, *map(types.unliteral, args)), {})

    @type_callable(run)
    def _types(typing: Any) -> Callable[..., Any]:
        @functools.wraps(declared)
        def typer(members: Any, *args: Any) -> Any:
            return [resolved(typing, member, args)[1] for member in members][-1].return_type

        return typer

    @lower_builtin(run, types.VarArg(types.Any))
    def _emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        members, *args = values
        for k, member in enumerate(signature.args[0]):
            call = context.get_function(*resolved(context.typing_context, member, signature.args[1:]))
            result = call(builder, [builder.extract_value(members, k), *args])
            args = [*args[:-1], result] if folds else args
        return result

    return run  # type: ignore[return-value]
