"""Entries and kernels on Numba's internals, with our own linking and cache."""

import functools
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


class _KernelDispatcher(_Dispatcher):
    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


class _Kernel:
    """Its dispatcher is made when a caller is compiled, which with a warm cache is never."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._options = function, options

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.py_func(*args, **kwargs)

    @functools.cached_property
    def _dispatcher(self) -> Any:
        options = self._options
        return _KernelDispatcher(
            self.py_func, locals={}, targetoptions=options, pipeline_class=KernelCompiler
        )

    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher._numba_type_


def new_entry(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    options = options | _WRAPPERS | {"nogil": True, "no_cpython_wrapper": False}
    dispatcher = Entry(function, locals={}, targetoptions=options, pipeline_class=EntryCompiler)
    dispatcher._cache = KernelCache(function)  # type: ignore[attr-defined]
    return dispatcher


def new_kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return _Kernel(function, options | _WRAPPERS | {"nogil": False, "no_cpython_wrapper": True})


def specialised(entry: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The machine code for the types of these arguments. It does not check the types of later ones."""
    return entry.compile(tuple(map(numba.typeof, arguments)))
