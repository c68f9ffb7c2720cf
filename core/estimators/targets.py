"""The quantities that are estimated: the free parameters, then R(t), h(t) and the quantiles."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import expit, logit

from hazardry.core.arrays import Array, Indices
from hazardry.core.expressions.derivatives import jet
from hazardry.core.expressions.functions import exp, log
from hazardry.core.expressions.graph import LOG_X, Node
from hazardry.core.expressions.kernel import run_once
from hazardry.core.families.law import solve_log_quantiles
from hazardry.core.objectives.chart import Chart


@dataclass(frozen=True)
class Targets:
    """Each has a link: a scale on which its range is the whole line, so that a symmetric interval stays inside."""

    chart: Chart
    times: tuple[float, ...] = ()
    probabilities: tuple[float, ...] = ()

    @cached_property
    def rows(self) -> tuple[slice, slice, slice, slice]:
        """Where the parameters, reliabilities, hazards and quantiles lie in an array of targets."""
        k, times = self.chart.size, len(self.times)
        return slice(0, k), slice(k, k + times), slice(k + times, k + 2 * times), slice(k + 2 * times, len(self))

    def __len__(self) -> int:
        return self.chart.size + 2 * len(self.times) + len(self.probabilities)

    def of_params(self, params: Array) -> Array:
        """[target, element], from `params[parameter, element]`."""
        family, parts = self.chart.family, [params[self.chart.free_rows]]
        if self.times:
            outputs, times = [exp(family.logs.sf), exp(family.logs.hazard)], np.array([self.times, np.log(self.times)])
            parts.extend(run_once(outputs, ["x", "log_x"], times, list(family.inputs(params)), params[:, None]))
        with np.errstate(over="ignore"):
            return np.concatenate([*parts, np.exp(self._log_quantiles(params))])

    def in_groups(self, size: int, params: Array) -> Iterator[tuple[Indices, Array]]:
        """`of_params` for a few targets at a time, each group with its rows, to bound the memory."""
        k, rows = self.chart.size, np.arange(len(self))
        yield rows[:k], params[self.chart.free_rows]
        for at in range(0, len(self.times), size):
            group = np.concatenate([rows[part][at : at + size] for part in self.rows[1:3]])
            yield group, Targets(self.chart, self.times[at : at + size]).of_params(params)[k:]
        for at in range(0, len(self.probabilities), size):
            yield (
                rows[self.rows[3]][at : at + size],
                Targets(self.chart, (), self.probabilities[at : at + size]).of_params(params)[k:],
            )

    def _log_quantiles(self, params: Array) -> Array:
        if not self.probabilities:
            return np.empty((0, params.shape[1]))
        log_odds = np.repeat(logit(self.probabilities), params.shape[1])
        solved = solve_log_quantiles(self.chart.family, np.tile(params, len(self.probabilities)), log_odds)
        return solved.reshape(len(self.probabilities), -1)

    def linked(self, points: Array, log_unit: Array) -> Array:
        """[value then gradient, target, element], on the link scale."""
        chart = self.chart
        logs, of_params = chart.family.logs, _gradients(chart, *(parameter_link(chart, name) for name in chart.free))
        count = points.shape[1]
        parts = [chart.evaluate(of_params, points, log_unit).reshape(chart.size, 1 + chart.size, count).swapaxes(0, 1)]
        if self.times:
            times, of_times = np.array(self.times)[:, None], _gradients(chart, log(-logs.sf), logs.hazard)
            parts += np.split(chart.evaluate(of_times, points, log_unit, x=times, log_x=np.log(times)), 2)
        if self.probabilities:
            log_times = self._log_quantiles(chart.decode(points, log_unit))
            of_quantiles = [
                *chart.bind([exp(logs.pdf + LOG_X - logs.cdf - logs.sf)]),
                *_gradients(chart, logs.cdf - logs.sf),
            ]
            with np.errstate(all="ignore"):
                slope, _, *gradient = chart.evaluate(
                    of_quantiles, points, log_unit, x=np.exp(log_times), log_x=log_times
                )
                parts.append(np.array([log_times, *(-part / slope for part in gradient)]))
        return np.concatenate(parts, axis=1)

    def unlink(self, linked: Array) -> Array:
        """Back from the link scale. The link of R(t) is decreasing."""
        with np.errstate(over="ignore"):
            values = np.exp(linked)
            values[self.rows[1]] = np.exp(-values[self.rows[1]])
        for row, name in enumerate(self.chart.free):
            low, high = self.chart.family.hull(name)
            if low > -math.inf:
                values[row] = low + (values[row] if high == math.inf else (high - low) * expit(linked[row]))
            else:
                values[row] = linked[row] if high == math.inf else high - 1 / values[row]
            if name in self.chart.bounds:
                values[row] = np.clip(values[row], *self.chart.limits[name])
        return values


def parameter_link(chart: Chart, name: str) -> Node:
    value, (low, high) = chart.family.symbols[name], chart.family.hull(name)
    if low == -math.inf:
        return value if high == math.inf else -log(high - value)
    return log(value - low) if high == math.inf else log(value - low) - log(high - value)


@lru_cache(maxsize=256)
def _gradients(chart: Chart, *graphs: Node) -> list[Node]:
    return [entry for graph in chart.bind(graphs) for entry in jet(graph, chart.coordinates, 1)]
