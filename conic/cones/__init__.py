"""The cones. Each kind is one file, behind the operations that `interface.py` declares.

The nonnegative rows and the second-order cones are in every problem. Any other kind is listed here under its
keyword of `conic.Cones`, and is imported and compiled only for the problems that have it.
"""

import importlib
from collections import UserDict
from typing import Any


class _Kinds(UserDict[str, Any]):
    """A value is a `kind.Kind`, or until its first use the name of that module."""

    def __getitem__(self, name: str) -> Any:
        if isinstance(self.data[name], str):
            self.data[name] = importlib.import_module(self.data[name], __name__)
        return self.data[name]


# Their rows come in this order.
KINDS = _Kinds(exp=".exponential", power=".power", psd=".semidefinite", hermitian=".hermitian")
