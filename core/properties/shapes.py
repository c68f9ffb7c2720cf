"""Where a density peaks, and how a hazard turns."""

import numpy as np
from scipy.optimize import brentq

from hazardry.core.arrays import Array
from hazardry.core.expressions.derivatives import Derivative
from hazardry.core.expressions.graph import LOG_X, ONE, X
from hazardry.core.expressions.rounding import rounding_error
from hazardry.core.families.law import Law
from hazardry.core.properties.functions import log_density_at_zero

_HAZARD_SHAPES = {(): "constant", (1,): "increasing", (-1,): "decreasing", (-1, 1): "bathtub", (1, -1): "unimodal"}


def _grid(law: Law) -> Array:
    """Log times from F = 1e-230 to S = 1e-230, less those at which rounding would pass for a turn."""
    log_times = law.log_quantiles(np.sinh(np.linspace(-6.97, 6.97, 2001)))
    errors = law.at_log_times([rounding_error(law.logs.pdf)], log_times)[0]
    return np.unique(log_times[np.isfinite(log_times) & (errors < max(2e-11, 10 * errors[len(errors) // 2]))])


def mode(law: Law) -> float:
    if log_density_at_zero(law) == np.inf:
        return 0.0
    slope = [Derivative({X: X, LOG_X: ONE})(law.logs.pdf)]
    grid = _grid(law)
    slopes = law.at_log_times(slope, grid)[0]
    grid, slopes = grid[np.abs(slopes) > 1e-10], slopes[np.abs(slopes) > 1e-10]  # the rest is rounding
    turns = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] < 0))
    peaks = np.array(
        [brentq(lambda t: float(law.at_log_times(slope, t)[0]), grid[i], grid[i + 1], xtol=1e-14) for i in turns]
    )
    return float(np.exp(peaks[law.at_log_times([law.logs.pdf], peaks)[0].argmax()])) if len(peaks) else 0.0


def hazard_shape(law: Law) -> str:
    log_hazard = law.at_log_times([law.logs.hazard], _grid(law))[0]
    steps = np.diff(log_hazard[np.isfinite(log_hazard)])
    signs = np.sign(steps[np.abs(steps) > 1e-10]).astype(int)
    return _HAZARD_SHAPES.get(tuple(signs[np.diff(signs, prepend=0) != 0]), "other")
