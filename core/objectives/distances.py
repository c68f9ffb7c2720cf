"""The objectives of the minimum-distance and maximum-spacing estimators, for complete data."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hazardry.core.arrays import Array
from hazardry.core.expressions.functions import exp, level_at_zero
from hazardry.core.expressions.graph import var
from hazardry.core.objectives.chart import Chart
from hazardry.core.objectives.likelihood import interval_term
from hazardry.core.objectives.objective import Objective, summed
from hazardry.core.samples.batch import INTERVAL_COLUMNS, POINT_COLUMNS, Samples, table_of

_POSITION = var("position")
_COLUMNS = (*POINT_COLUMNS, "position")


def _ranks(samples: Samples) -> tuple[int, Array]:
    return samples.units, np.arange(1.0, samples.units + 1)


def _with_positions(samples: Samples, weights: ArrayLike, positions: Array) -> Array:
    def build() -> Array:
        table = table_of(weights, samples.ordered)
        return np.concatenate([table, np.broadcast_to(positions, table[:1].shape)])

    return samples.remembered(("positions", np.ravel(weights)[0], positions[0]), build)


def _squares(chart: Chart, samples: Samples, weights: ArrayLike, positions: Array, constant: float = 0) -> Objective:
    gap = level_at_zero(exp(level_at_zero(chart.family.logs.cdf))) - _POSITION
    part = summed(chart, gap * gap, _COLUMNS, _with_positions(samples, weights, positions), 2)
    return Objective(chart, samples, 2, [part], constant)


def anderson_darling(chart: Chart, samples: Samples) -> Objective:
    (n, i), logs = _ranks(samples), chart.family.logs
    term = -_POSITION * logs.cdf - (1 - _POSITION) * logs.sf
    return Objective(
        chart, samples, 2, [summed(chart, term, _COLUMNS, _with_positions(samples, 2, (i - 0.5) / n), 2)], -n
    )


def cramer_von_mises(chart: Chart, samples: Samples) -> Objective:
    n, i = _ranks(samples)
    return _squares(chart, samples, 1, (i - 0.5) / n, 1 / (12 * n))


def least_squares(chart: Chart, samples: Samples) -> Objective:
    n, i = _ranks(samples)
    return _squares(chart, samples, 1, i / (n + 1))


def weighted_least_squares(chart: Chart, samples: Samples) -> Objective:
    n, i = _ranks(samples)
    return _squares(chart, samples, (n + 1.0) ** 2 * (n + 2) / (i * (n - i + 1)), i / (n + 1))


def product_of_spacings(chart: Chart, samples: Samples) -> Objective:
    ends = np.pad(samples.ordered, ((0, 0), (1, 1)), constant_values=(0, np.inf))
    lower, upper = ends[:, :-1], ends[:, 1:]
    spacings = samples.remembered("spacings", lambda: table_of(upper > lower, lower, upper))
    parts = [summed(chart, interval_term(chart.family, spacings), INTERVAL_COLUMNS, spacings, 2)]
    if (tied := upper == lower).any():
        parts.append(summed(chart, -chart.family.logs.pdf, POINT_COLUMNS, table_of(tied, lower), 2))
    return Objective(chart, samples, 2, parts)


DISTANCES: dict[str, Callable[[Chart, Samples], Objective]] = {
    "ad": anderson_darling,
    "cvm": cramer_von_mises,
    "ols": least_squares,
    "wls": weighted_least_squares,
    "mps": product_of_spacings,
}
