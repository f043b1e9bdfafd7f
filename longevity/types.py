"""Type names shared by the library."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Sex = Literal["male", "female"]
SEXES: tuple[Sex, ...] = ("male", "female")

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Strings = NDArray[np.str_]
