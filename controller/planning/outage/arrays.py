"""Array types. Where an array has both, steps are its rows and groups its columns."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

NEVER = 1e30
"""The cost of what is not allowed. It is finite so that zero times it is zero."""

MIXERS = np.random.default_rng(0).integers(1, 2**63, 32) | 1
"""Multipliers that hash a row of whole numbers into one."""

SLACK = 1e-7
"""In kW and kWh: what rounding may add to a value that is on its limit."""
