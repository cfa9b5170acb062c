"""The cones. Each kind is one file, behind the operations that `interface.py` declares.

The nonnegative rows and the second-order cones are in every problem. Any other kind is listed here under its
keyword of `conic.Cones`, and is compiled only for the problems that have it.
"""

from typing import Any

from conic.cones import exponential, hermitian, power, semidefinite

# Each is a `kind.Kind`. Their rows come in this order.
KINDS: dict[str, Any] = {"exp": exponential, "power": power, "psd": semidefinite, "hermitian": hermitian}
