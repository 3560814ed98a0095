"""Names for kinds of arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# Starts the name of a policy that follows one service. It is here so that figures need no solver.
ONLY = "only:"
