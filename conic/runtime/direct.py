"""Calling an entry with no look at the types, which for named tuples takes as long as a small solve."""

from collections.abc import Callable
from typing import Any

from conic.runtime.jit import bound_to

_CODE: dict[Any, Callable[..., Any]] = {}


def direct(function: Any, *arguments: Any) -> Any:
    """The caller vouches that the arguments have exactly the types of those in the first such call."""
    if function not in _CODE:
        _CODE[function] = bound_to(function, then=arguments)
    try:
        return _CODE[function](*arguments)
    except SystemError as error:
        unwrap_interrupt(error)
        raise


def unwrap_interrupt(error: BaseException | None) -> None:
    """Numba wraps a Ctrl-C that strikes while an entry converts its result. Raise it, if this is one."""
    while isinstance(error, SystemError):
        error = error.__cause__
        if isinstance(error, KeyboardInterrupt):
            raise error from None
