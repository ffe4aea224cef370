"""What all the fits have in common."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import numpy.typing as npt

Floats = npt.NDArray[np.float64]
Flags = npt.NDArray[np.bool_]
Model = Literal["exponential", "stretched", "linear", "power"]

BOLTZMANN_EV_PER_K = 8.617385e-5
ZERO_C_IN_K = 273.15
DAYS_PER_YEAR = 365
LONGEST_PROJECTION = 6  # times the test's length: the most that TM-21 allows


class FitError(ValueError):
    """The data cannot support the result. The message says why."""


@dataclass(frozen=True)
class Estimate:
    """With two-sided bounds. A bound is None where the data do not set one."""

    estimate: float
    lower: float | None = None
    upper: float | None = None
