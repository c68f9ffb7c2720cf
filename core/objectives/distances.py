"""The objectives of the minimum-distance and maximum-spacing estimators, for complete data."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hazardry.core.arrays import Array
from hazardry.core.expressions.functions import exp, level_at_zero
from hazardry.core.expressions.graph import Node, var
from hazardry.core.objectives.chart import Chart
from hazardry.core.objectives.likelihood import interval_term
from hazardry.core.objectives.objective import Objective, Part, summed
from hazardry.core.samples.batch import INTERVAL_COLUMNS, POINT_COLUMNS, Samples, table_of

_POSITION = var("position")
_COLUMNS = (*POINT_COLUMNS, "position")


def _ranks(samples: Samples) -> tuple[int, Array]:
    return samples.units, np.arange(1.0, samples.units + 1)


def _table(samples: Samples, method: str, build: Callable[[], Array]) -> Array:
    """A family and all its submodels share one table. Only the latest method's is kept, since they are large."""
    if samples.memo.get("distance", (None,))[0] != method:
        samples.memo["distance"] = method, build()
    table: Array = samples.memo["distance"][1]
    return table


def _positioned(method: str, chart: Chart, samples: Samples, term: Node, weights: ArrayLike, positions: Array) -> Part:
    def build() -> Array:
        table = table_of(weights, samples.ordered)
        return np.concatenate([table, np.broadcast_to(positions, table[:1].shape)])

    return summed(chart, term, _COLUMNS, _table(samples, method, build), 2)


def _squared_gap(chart: Chart) -> Node:
    gap = level_at_zero(exp(level_at_zero(chart.family.logs.cdf))) - _POSITION
    return gap * gap


def anderson_darling(chart: Chart, samples: Samples) -> Objective:
    (n, i), logs = _ranks(samples), chart.family.logs
    part = _positioned("ad", chart, samples, -_POSITION * logs.cdf - (1 - _POSITION) * logs.sf, 2, (i - 0.5) / n)
    return Objective(chart, samples, 2, [part], -n)


def cramer_von_mises(chart: Chart, samples: Samples) -> Objective:
    n, i = _ranks(samples)
    part = _positioned("cvm", chart, samples, _squared_gap(chart), 1, (i - 0.5) / n)
    return Objective(chart, samples, 2, [part], 1 / (12 * n))


def least_squares(chart: Chart, samples: Samples) -> Objective:
    n, i = _ranks(samples)
    return Objective(chart, samples, 2, [_positioned("ols", chart, samples, _squared_gap(chart), 1, i / (n + 1))])


def weighted_least_squares(chart: Chart, samples: Samples) -> Objective:
    n, i = _ranks(samples)
    weights = (n + 1.0) ** 2 * (n + 2) / (i * (n - i + 1))
    return Objective(chart, samples, 2, [_positioned("wls", chart, samples, _squared_gap(chart), weights, i / (n + 1))])


def product_of_spacings(chart: Chart, samples: Samples) -> Objective:
    def build() -> Array:
        ends = np.pad(samples.ordered, ((0, 0), (1, 1)), constant_values=(0, np.inf))
        return table_of(ends[:, 1:] > ends[:, :-1], ends[:, :-1], ends[:, 1:])

    spacings = _table(samples, "mps", build)
    parts = [summed(chart, interval_term(chart.family, spacings), INTERVAL_COLUMNS, spacings, 2)]
    if (tied := spacings[0] == 0).any():
        parts.append(summed(chart, -chart.family.logs.pdf, POINT_COLUMNS, table_of(tied, spacings[1]), 2))
    return Objective(chart, samples, 2, parts)


DISTANCES: dict[str, Callable[[Chart, Samples], Objective]] = {
    "ad": anderson_darling,
    "cvm": cramer_von_mises,
    "ols": least_squares,
    "wls": weighted_least_squares,
    "mps": product_of_spacings,
}
