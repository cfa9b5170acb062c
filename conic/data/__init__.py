"""A problem in the forms that the solver needs, and the checks of an answer against it as given."""

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]
