"""Where searches begin. Starts come from the data alone. Each function gives `[coordinate, start, sample]`."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hazardry.core.arrays import Array, Indices
from hazardry.core.families.family import Summary
from hazardry.core.families.structure import scaling
from hazardry.core.objectives.chart import Chart, chart_for
from hazardry.core.objectives.objective import Objective
from hazardry.core.samples.batch import Samples, table_of

_WINDOWS = ((0, 0.5), (0.25, 0.75), (0.5, 1), (0, 0.7), (0.3, 1))


def _from_default_chart(chart: Chart, points: Array, log_unit: Array) -> Array:
    default = chart_for(chart.family, chart.family.held)
    return points if chart is default else chart.encode(default.decode(points, log_unit), log_unit)


def _summary(objective: Objective) -> Summary:
    summary = objective.samples.summary
    if not scaling(objective.chart.family).closed:
        return summary
    with np.errstate(all="ignore"):
        unit = np.exp(summary.center)
        return Summary(
            0 * unit,
            summary.spread,
            summary.mean / unit,
            summary.mean_square / unit / unit,
            lambda: summary.log_largest() - summary.center,
        )


def ruled_starts(objective: Objective) -> Array:
    """From the family's own rule."""
    family, count = objective.chart.family, len(objective.samples)
    assert family.starts is not None
    with np.errstate(all="ignore"):
        starts = family.starts(_summary(objective))
    params = np.empty((len(family.params), len(starts), count))
    for index, start in enumerate(starts):
        for row, value in enumerate(start):
            params[row, index] = value
    points = chart_for(family, family.held).encode(params, np.zeros(count))
    return _from_default_chart(objective.chart, points, objective.log_unit)


def windowed_starts(objective: Objective) -> Array:
    """The rule's starts for parts of each complete sample, which leave out an outlier or the other cluster."""
    chart, ordered, found = objective.chart, objective.samples.ordered, []
    for first, last in _WINDOWS:
        table = table_of(1, ordered[:, int(first * ordered.shape[1]) : math.ceil(last * ordered.shape[1])])
        part = replace(objective, samples=Samples("complete", table.shape[2], {"failure": table}, (table,)))
        found.append(chart.encode(chart.decode(ruled_starts(part)[:, :2], part.log_unit), objective.log_unit))
    return np.concatenate(found, axis=1)


def screened_starts(objective: Objective, samples: Indices, count: int, seed: int = 0) -> Array:
    """Each is the best of a group of scattered candidates, which keeps the starts both good and varied."""
    chart, summary = objective.chart, _summary(objective)
    default = chart_for(chart.family, chart.family.held)
    group = 6 * default.size if default.size <= 2 else 24
    random, shape = np.random.default_rng(seed), (default.size, count * group, 1)
    # Shapes go as powers of the spread, and in a family tied to its unit, scales go as powers of the typical time.
    points = (
        random.normal(0, 1.3, shape)
        + random.choice([0, 0, 0, -1, -1, 1, -2], shape) * np.log(summary.spread[samples])
        + random.choice([0, 0, 1, -1, -2], shape) * summary.center[samples]
    )
    for index, axis in enumerate(default.axes):
        if axis.upper - axis.lower <= 1:
            points[index] = random.uniform(axis.lower, axis.upper, shape[1:])
    points = np.clip(points, default.lower[:, None], default.upper[:, None])
    points = _from_default_chart(chart, points, objective.log_unit[samples])
    jets = objective(points.reshape(chart.size, shape[1] * len(samples)), np.tile(samples, shape[1]))
    values = np.where(np.isfinite(jets).all(axis=0), jets[0], np.inf).reshape(count, -1, len(samples))
    best = values.argmin(axis=1) + group * np.arange(count)[:, None]
    return np.take_along_axis(points, best[None], axis=1)


def given_start(objective: Objective, values: Mapping[str, float], fallback: Array) -> Array:
    """The caller's start, with any parameter that it leaves out taken from `fallback[coordinate, sample]`."""
    chart = objective.chart
    params = chart.decode(fallback, objective.log_unit)
    for name, value in values.items():
        params[chart.family.names.index(name)] = value
    return chart.encode(params, objective.log_unit)[:, None]
