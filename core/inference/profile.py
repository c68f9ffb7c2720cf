"""Profile-likelihood intervals for every target of one fit.

A spring pulls the target towards a goal while the likelihood is maximised. Wherever that settles is a point on the
target's profile, so what remains is to move each goal until the likelihood has fallen by the right amount.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import logit, ndtri

from hazardry.core.arrays import Array, Indices
from hazardry.core.estimators.estimates import Task
from hazardry.core.estimators.search import Optima
from hazardry.core.estimators.starts import ruled_starts
from hazardry.core.estimators.targets import parameter_link
from hazardry.core.estimators.verdicts import movable
from hazardry.core.expressions.derivatives import jet, jet_layout
from hazardry.core.expressions.functions import exp, log, where
from hazardry.core.expressions.graph import LOG_X, X, call, substitute, var
from hazardry.core.expressions.kernel import elementwise
from hazardry.core.objectives.axes import FACE
from hazardry.core.objectives.chart import Chart
from hazardry.core.objectives.likelihood import likelihood
from hazardry.core.optimiser.driver import Runs, minimise
from hazardry.core.optimiser.matrices import derivatives_of, invert
from hazardry.core.samples.batch import Samples

_KIND, _GOAL, _GIVEN = var("kind"), var("goal"), var("given")
_ROUNDS = 60
_STIFFNESS = 300.0  # times the profile's own curvature
_FAR = 15.0  # on the link scale


def _reaches_edge(chart: Chart, name: str) -> bool:
    """If so, a link that sends the edge to infinity would hide it, and the parameter is profiled as it is."""
    return chart.family.parameter(name).closed_lower or chart.family.parameter(name).closed_upper


@lru_cache(maxsize=64)
def _stretch(chart: Chart) -> Callable[[Array], Array]:
    """The jet of how far a target is from its goal. Its kind counts the parameters, then R(t), h(t) and a quantile."""
    family, logs = chart.family, chart.family.logs
    links = [family.symbols[n] / _GIVEN if _reaches_edge(chart, n) else parameter_link(chart, n) for n in chart.free]
    links += substitute([log(-logs.sf), logs.hazard], {X: _GIVEN, LOG_X: log(_GIVEN)})
    [stretch] = substitute([_GIVEN - (logs.cdf - logs.sf)], {X: exp(_GOAL), LOG_X: _GOAL})
    for kind, link in enumerate(links):
        stretch = where(call("equal", _KIND, kind), link - _GOAL, stretch)
    inputs = [*map(var, chart.input_names), _KIND, _GOAL, _GIVEN]
    return elementwise(jet(chart.bind([stretch])[0], chart.coordinates, 2), inputs)


class _Profile:
    """Ends are numbered with every target's lower end first."""

    def __init__(self, task: Task, samples: Samples, optima: Optima) -> None:
        self.chart, self.targets, self.optima = task.chart, task.targets, optima
        chart, targets, k = task.chart, task.targets, task.chart.size
        self.likelihood, self.log_unit = likelihood(chart, samples), optima.log_unit
        self.natural = [row for row, name in enumerate(chart.free) if _reaches_edge(chart, name)]
        middle = np.clip(np.full((k, 1), 0.3), chart.lower, chart.upper)
        middling = chart.decode(middle, self.log_unit)[chart.free_rows, 0]
        self.sizes = np.maximum(np.abs(middling), np.abs(optima.params[chart.free_rows, 0])) + 1e-300
        self.given = np.tile([*self.sizes, *targets.times, *targets.times, *logit(targets.probabilities)], 2)
        counts = [1] * k + [len(targets.times), len(targets.times), len(targets.probabilities)]
        self.kinds = np.tile(np.repeat(np.arange(k + 3), counts), 2)
        self.goals, self.stiffness = np.zeros(len(self.kinds)), np.ones(len(self.kinds))

    def stretch(self, points: Array, ends: Indices) -> Array:
        settings = [self.kinds[ends], self.goals[ends], self.given[ends]]
        return _stretch(self.chart)(np.concatenate([self.chart.inputs(points, self.log_unit), settings]))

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
            graphs = jet(self.chart.params[self.chart.free_rows[row]], self.chart.coordinates, 1)
            linked[:, row] = self.chart.evaluate(graphs, points, self.log_unit) / self.sizes[row]
        return linked

    def settle(self, starts: Array, ends: Indices) -> tuple[Array, Array]:
        """From `starts[coordinate, start, end]`: the best point, and the root of twice its loss of likelihood."""
        chart = self.chart
        runs = Runs.start(starts.reshape(chart.size, -1), chart.lower, chart.upper, np.tile(ends, starts.shape[1]))
        values = minimise(self, runs, 80).value.reshape(-1, len(ends))
        best = runs.take(values.argmin(axis=0) * len(ends) + np.arange(len(ends)))
        reached = np.where(np.isfinite(best.value), self.likelihood(best.point, 0 * ends)[0], np.inf)
        loss = reached - self.optima.runs.value
        return best.point, np.sqrt(2 * np.maximum(loss, 0))

    def starts(self) -> Array:
        """[coordinate, start]: the optimum, and points around it, since a profile can have several branches."""
        chart, point = self.chart, self.optima.runs.point
        offsets = 4 * np.hstack([np.zeros((chart.size, 1)), np.eye(chart.size), -np.eye(chart.size)])
        if chart.family.starts and ruled_starts(self.likelihood).shape[1] == 1:  # the family has one optimum
            offsets = offsets[:, :1]
        around = np.where(point == FACE, -3, np.clip(point, -8, 8)) + offsets
        return np.hstack([np.where(point == FACE, -25, point), np.clip(around, chart.lower + 0.1, chart.upper - 0.1)])

    def prepare(self, best: Array) -> tuple[Array, Array]:
        """Sets each spring's stiffness, and gives each end's estimate and a first step, on the link scale."""
        size, runs, ends = self.chart.size, self.optima.runs, np.arange(len(self.kinds))
        covariance = invert(derivatives_of(runs.jet, size, 2), movable(runs))[0][..., 0]

        def error(gradient: Array) -> Array:
            se = np.sqrt(np.einsum("it,ij,jt->t", gradient, covariance, gradient))
            return np.where(se > 1e-12, np.minimum(se, 1), 0.1)

        linked = np.tile(self.linked(best)[..., 0], 2)
        self.goals[:] = linked[0]
        self.stiffness[:] = _STIFFNESS / error(self.stretch(best.repeat(len(ends), axis=1), ends)[1 : 1 + size]) ** 2
        return linked[0], error(linked[1:])

    def unlink(self, linked: Array) -> Array:
        """From and to [target, lower or upper]."""
        values = self.targets.unlink(linked)
        for row in self.natural:
            low, high = self.chart.limits[self.chart.free[row]]
            value, slack = linked[row] * self.sizes[row], 1e-8 * self.sizes[row]
            values[row] = np.where(value < low + slack, low, np.where(value > high - slack, high, value))
        values[self.targets.rows[1]] = values[self.targets.rows[1], ::-1]
        return values


@np.errstate(all="ignore")
def profile_intervals(task: Task, samples: Samples, optima: Optima) -> Array:
    """[lower or upper, target]. NaN where the search failed."""
    count, critical = len(task.targets), ndtri(0.5 + task.level / 2)
    if not task.chart.size:
        return np.full((2, count), np.nan)
    profile, sides = _Profile(task, samples, optima), np.repeat([-1, 1], count)
    starts = profile.starts()
    centre, scale = profile.prepare(starts[:, :1])
    # Each end is bracketed by two goals. Of each, these hold its distance and the root of twice its loss.
    inner, outer = np.zeros((2, 2 * count)), np.full((2, 2 * count), np.inf)
    inner_points, distance = starts[:, :1].repeat(2 * count, axis=1), critical * scale
    found, active = np.full(2 * count, np.nan), np.flatnonzero(np.isfinite(centre))
    for round_number in range(_ROUNDS):
        if not len(active):
            break
        profile.goals[active] = (centre + sides * distance)[active]
        tried = np.concatenate([inner_points[:, None, active], starts[:, :, None].repeat(len(active), axis=2)], axis=1)
        points, root = profile.settle(tried, active)
        reached = profile.linked(points)[0, active % count, np.arange(len(active))]
        inside, is_level = root < critical, np.abs(root - inner[1, active]) < 1e-4
        inner[:, active[inside]] = distance[active[inside]], root[inside]
        outer[:, active[~inside]] = distance[active[~inside]], root[~inside]
        inner_points[:, active[inside]] = points[:, inside]

        jumped = outer[0, active] - inner[0, active] < 1e-7 * (scale + inner[0])[active]
        far, unbracketed = np.abs(reached - centre[active]) > _FAR, np.isinf(outer[0, active])
        # The profile has levelled off, or the target has left the range of doubles, with the loss still small.
        unbounded = far & ((unbracketed & is_level) | (jumped & np.isinf(outer[1, active])))
        at_edge = unbracketed & (distance[active] > 1e6)
        done = (np.abs(root - critical) < 1e-6) | (jumped & np.isfinite(outer[1, active])) | at_edge | unbounded
        found[active[done]] = np.where(unbounded, sides[active] * np.inf, reached)[done]
        active = active[~done]

        share = (critical - inner[1]) / (outer[1] - inner[1])
        share = np.where((share > 0) & (round_number % 4 != 3), share, 0.5)
        growth = np.clip(critical / inner[1] * (1 + 0.1 * round_number), 1, 3)
        distance = np.where(np.isinf(outer[0]), inner[0] * growth, inner[0] + share * (outer[0] - inner[0]))
    return profile.unlink(found.reshape(2, count).T).T
