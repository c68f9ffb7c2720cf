"""Profile-likelihood intervals for every target of one fit.

A spring pulls the target towards a goal while the likelihood is maximised. Wherever that settles is a point on the
target's profile, so what remains is to move each goal until the likelihood has fallen by the right amount.
"""

from functools import lru_cache

import numpy as np
from scipy.special import logit, ndtri

from hazardry.core.arrays import Array, Indices
from hazardry.core.estimators.estimates import Task
from hazardry.core.estimators.search import Optima
from hazardry.core.estimators.targets import parameter_link
from hazardry.core.estimators.verdicts import movable
from hazardry.core.expressions.derivatives import jet, jet_layout
from hazardry.core.expressions.functions import exp, log
from hazardry.core.expressions.graph import LOG_X, Node, X, substitute, var
from hazardry.core.objectives.chart import FACE, Chart
from hazardry.core.objectives.likelihood import likelihood
from hazardry.core.optimiser.driver import Runs, minimise
from hazardry.core.optimiser.matrices import derivatives_of, invert
from hazardry.core.samples.batch import Samples

_GOAL, _GIVEN = var("goal"), var("given")
_ROUNDS = 60
_STIFFNESS = 300.0  # times the profile's own curvature
_FARTHEST = 60.0  # on the link scale; an end beyond it is the end of the target's range


def _reaches_edge(chart: Chart, name: str) -> bool:
    """If so, a link that sends the edge to infinity would hide it, and the parameter is profiled as it is."""
    return chart.family.parameter(name).closed_lower or chart.family.parameter(name).closed_upper


@lru_cache(maxsize=64)
def _stretches(chart: Chart) -> list[list[Node]]:
    """The jet of how far a target is from its goal: one for each parameter, then for R(t), h(t) and a quantile."""
    family, logs = chart.family, chart.family.logs
    graphs = [
        (family.symbols[n] / _GIVEN if _reaches_edge(chart, n) else parameter_link(chart, n)) - _GOAL
        for n in chart.free
    ]
    at_time, at_goal = {X: _GIVEN, LOG_X: log(_GIVEN)}, {X: exp(_GOAL), LOG_X: _GOAL}
    graphs += [graph - _GOAL for graph in substitute([log(-logs.sf), logs.hazard], at_time)]
    graphs += substitute([_GIVEN - (logs.cdf - logs.sf)], at_goal)
    return [jet(graph, chart.coordinates, 2) for graph in chart.bind(graphs)]


class _Profile:
    """Ends are numbered with every target's lower end first."""

    def __init__(self, task: Task, samples: Samples, optima: Optima) -> None:
        self.chart, self.targets, self.optima = task.chart, task.targets, optima
        chart, targets, k = task.chart, task.targets, task.chart.size
        self.likelihood, self.log_unit = likelihood(chart, samples), optima.log_unit
        self.natural = [row for row, name in enumerate(chart.free) if _reaches_edge(chart, name)]
        middling = chart.decode(np.clip(np.full((k, 1), 0.3), chart.lower, chart.upper), self.log_unit)[
            chart.free_rows, 0
        ]
        self.sizes = np.maximum(np.abs(middling), np.abs(optima.params[chart.free_rows, 0])) + 1e-300
        self.given = np.tile([*self.sizes, *targets.times, *targets.times, *logit(targets.probabilities)], 2)
        self.kinds = np.tile(
            [
                *range(k),
                *[k] * len(targets.times),
                *[k + 1] * len(targets.times),
                *[k + 2] * len(targets.probabilities),
            ],
            2,
        )
        self.goals, self.stiffness = np.zeros(len(self.kinds)), np.ones(len(self.kinds))

    def stretch(self, points: Array, ends: Indices) -> Array:
        jets = np.empty((len(jet_layout(self.chart.size, 2)), len(ends)))
        for kind in np.unique(self.kinds[ends]):
            chosen = self.kinds[ends] == kind
            inputs = {"goal": self.goals[ends[chosen]], "given": self.given[ends[chosen]]}
            jets[:, chosen] = self.chart.evaluate(
                _stretches(self.chart)[kind], points[:, chosen], self.log_unit, **inputs
            )
        return jets

    def __call__(self, points: Array, ends: Indices) -> Array:
        stretch = self.stretch(points, ends)
        spring = stretch[0] * stretch
        spring[0] /= 2
        for entry, axes in enumerate(jet_layout(self.chart.size, 2)):
            if len(axes) == 2:
                spring[entry] += stretch[1 + axes[0]] * stretch[1 + axes[1]]
        return np.asarray(self.likelihood(points, 0 * ends) + self.stiffness[ends] * spring)

    def linked(self, points: Array) -> Array:
        """[value then gradient, target, element], with the parameters that reach an edge left unlinked."""
        linked = self.targets.linked(points, self.log_unit)
        for row in self.natural:
            graphs = _stretches(self.chart)[row][: 1 + self.chart.size]
            linked[:, row] = self.chart.evaluate(
                graphs, points, self.log_unit, goal=np.zeros(1), given=self.sizes[row : row + 1]
            )
        return linked

    def settle(self, starts: Array, ends: Indices) -> tuple[Array, Array]:
        """From `starts[coordinate, start, end]`: the best point, and the root of twice its loss of likelihood."""
        chart = self.chart
        runs = Runs.start(starts.reshape(chart.size, -1), chart.lower, chart.upper, np.tile(ends, starts.shape[1]))
        values = minimise(self, runs, 80).value.reshape(-1, len(ends))
        best = runs.take(values.argmin(axis=0) * len(ends) + np.arange(len(ends)))
        loss = (
            np.where(np.isfinite(best.value), self.likelihood(best.point, 0 * ends)[0], np.inf) - self.optima.runs.value
        )
        return best.point, np.sqrt(2 * np.maximum(loss, 0))


@np.errstate(all="ignore")
def profile_intervals(task: Task, samples: Samples, optima: Optima) -> Array:
    """[lower or upper, target]. NaN where the search failed."""
    chart, count, critical = task.chart, len(task.targets), ndtri(0.5 + task.level / 2)
    if not chart.size:
        return np.full((2, count), np.nan)
    profile, ends = _Profile(task, samples, optima), np.arange(2 * count)
    best, sides = np.where(optima.runs.point == FACE, -25, optima.runs.point), np.repeat([-1, 1], count)
    inward = np.clip(
        np.where(optima.runs.point == FACE, -3, np.clip(best, -8, 8)), chart.lower + 0.2, chart.upper - 0.2
    )
    centre, *gradient = profile.linked(best)[..., 0]
    covariance = invert(derivatives_of(optima.runs.jet, chart.size, 2), movable(optima.runs))[0][..., 0]
    se = np.sqrt(np.einsum("it,ij,jt->t", gradient, covariance, gradient))
    centre, scale = np.tile(centre, 2), np.tile(np.where(se > 1e-12, np.minimum(se, 1), 0.1), 2)
    # A quantile's spring acts on the log odds, whose error is the quantile's times their slope.
    profile.goals[:] = centre
    spring = profile.stretch(np.repeat(best, len(ends), axis=1), ends)[1 : 1 + chart.size]
    spring_se = np.sqrt(np.einsum("it,ij,jt->t", spring, covariance, spring))
    profile.stiffness[:] = _STIFFNESS / np.where(spring_se > 1e-12, np.minimum(spring_se, 1), 0.1) ** 2

    inner, outer = np.zeros((2, len(ends))), np.full((2, len(ends)), np.inf)  # [distance of the goal, root of the loss]
    inner_points, distance = np.repeat(best, len(ends), axis=1), critical * scale
    found, active = np.full(len(ends), np.nan), ends[np.isfinite(centre)]
    for round_number in range(_ROUNDS):
        if not len(active):
            break
        profile.goals[active] = (centre + sides * distance)[active]
        starts = np.stack(np.broadcast_arrays(inner_points[:, active], best, inward), axis=1)
        points, root = profile.settle(starts, active)
        inside = root < critical
        inner[:, active[inside]], inner_points[:, active[inside]] = (
            (distance[active[inside]], root[inside]),
            points[:, inside],
        )
        outer[:, active[~inside]] = distance[active[~inside]], root[~inside]

        reached = profile.linked(points)[0, active % count, np.arange(len(active))]
        jumped = outer[0, active] - inner[0, active] < 1e-7 * scale[active]
        stuck = inside & (distance[active] > 100 * _FARTHEST)  # the target is held back by an edge of the domain
        unbounded = inside & (np.abs(reached - centre[active]) > _FARTHEST)
        done = (np.abs(root - critical) < 1e-6) | (jumped & np.isfinite(outer[1, active])) | stuck | unbounded
        found[active[done]] = np.where(unbounded, sides[active] * np.inf, reached)[done]
        active = active[~done]

        share = (critical - inner[1]) / (outer[1] - inner[1])
        share = np.where((share > 0) & (round_number % 4 != 3), share, 0.5)
        growth = np.clip(critical / inner[1] * (1 + 0.1 * round_number), 1, 3)
        distance = np.where(np.isinf(outer[0]), inner[0] * growth, inner[0] + share * (outer[0] - inner[0]))

    linked = found.reshape(2, count).T
    values = task.targets.unlink(linked)
    for row in profile.natural:
        low, high = chart.limits[chart.free[row]]
        value, slack = linked[row] * profile.sizes[row], 1e-8 * profile.sizes[row]
        values[row] = np.where(value < low + slack, low, np.where(value > high - slack, high, value))
    values[task.targets.rows[1]] = values[task.targets.rows[1], ::-1]
    return values.T
