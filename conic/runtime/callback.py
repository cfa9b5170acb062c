"""Calling Python from the middle of a kernel, which then costs nothing until it is done."""

import ctypes
from collections.abc import Callable, Generator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)


class Callback:
    """`address` lets a kernel call `answer`, which takes a whole number and returns one.

    An exception cannot pass through compiled code. It is kept in `error`, and the kernel gets 0 from then on.
    """

    def __init__(self, answer: Callable[[int], int]) -> None:
        self._errors: list[BaseException] = []
        # Ctrl-C during a kernel is raised at the next line of Python. In a function, that would come before
        # any `try`. A generator resumes inside one.
        server = _serve(answer, self._errors)
        next(server)
        self._function = _FUNCTION(server.send)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value or 0

    def raise_error(self) -> None:
        if self._errors:
            raise self._errors[0]


def _serve(answer: Callable[[int], int], errors: list[BaseException]) -> Generator[int, int, None]:
    reply = 0
    while True:
        try:
            while True:
                request = yield reply
                reply = 0 if errors else int(answer(request))
        except GeneratorExit:
            raise
        except BaseException as error:
            errors.append(error)
            reply = 0


def call_back(address: int, request: int) -> int:
    """The answer of the `Callback` at this address. It takes the GIL for as long as that lasts."""
    return _FUNCTION(address)(request)


type_callable(call_back)(lambda typing: lambda address, request: types.int64)


@lower_builtin(call_back, types.Integer, types.Integer)
def _call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, request = (
        context.cast(builder, *pair, types.int64) for pair in zip(args, signature.args, strict=True)
    )
    kind = ir.FunctionType(request.type, [request.type])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), [request])
