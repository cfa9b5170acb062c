"""Entries and kernels on Numba's internals, with our own linking and cache."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.registry import CPUDispatcher

from conic.runtime.cache import KernelCache
from conic.runtime.linking import EntryCompiler, KernelCompiler

_WRAPPERS = {"nopython": True, "no_cfunc_wrapper": True}


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would otherwise compile a copy for each constant that a caller passes.
        plain = numba.types.unliteral
        return super().get_call_template(tuple(map(plain, args)), {k: plain(v) for k, v in kws.items()})


class Entry(_Dispatcher):
    pass


class _Kernel(_Dispatcher):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.py_func(*args, **kwargs)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


def new_entry(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    options = options | _WRAPPERS | {"nogil": True, "no_cpython_wrapper": False}
    dispatcher = Entry(function, locals={}, targetoptions=options, pipeline_class=EntryCompiler)
    dispatcher._cache = KernelCache(function)  # type: ignore[attr-defined]
    return dispatcher


def new_kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    options = options | _WRAPPERS | {"nogil": False, "no_cpython_wrapper": True}
    return _Kernel(function, locals={}, targetoptions=options, pipeline_class=KernelCompiler)


def specialised(entry: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The machine code for the types of these arguments. It does not check the types of later ones."""
    return entry.compile(tuple(map(numba.typeof, arguments)))
