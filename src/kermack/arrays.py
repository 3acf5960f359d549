"""Names for the kinds of array that the layers pass to each other."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Keys: TypeAlias = NDArray[np.uint64]

#: The median, and the edges of the 50% and 90% bands.
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
