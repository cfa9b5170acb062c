"""The way into the kernels, for a kind of real or of complex matrices."""

from typing import Any

from conic.cones import matrices
from conic.cones.kind import dispatcher
from conic.cones.matrices.state import Matrices
from conic.runtime.handle import Handle, borrow, hold
from conic.runtime.jit import entry

_perform = dispatcher(matrices)


def new_entries(kind: str) -> tuple[Any, Any]:
    """The kind's entry that holds its work space, and its `operate`. Each is compiled only if it is used."""

    def set_up(cones: Matrices) -> Handle:
        return hold(cones)

    def operate(handle: Handle, arguments: tuple[Any, ...]) -> float:
        return _perform(borrow(handle), arguments)

    # The kinds cannot share them: an entry's address is looked up once, and its machine code goes by its
    # name.
    for function in (set_up, operate):
        function.__name__ = function.__qualname__ = f"{function.__name__}_{kind}"
    return entry(set_up, allocates=True), entry(operate, allocates=True)
