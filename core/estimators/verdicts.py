"""Says what the end of each search means."""

import math
from functools import lru_cache

import numpy as np

from hazardry.core.arrays import Array, Indices, Mask
from hazardry.core.estimators.outcomes import FIRST_FAILURE, Outcome
from hazardry.core.estimators.spikes import inspect_law, on_foothill, peaks_at_zero
from hazardry.core.families.structure import competing_powers, find_redundancy
from hazardry.core.objectives.axes import FACE, WALL
from hazardry.core.objectives.chart import Chart
from hazardry.core.objectives.objective import Objective
from hazardry.core.optimiser.driver import Runs
from hazardry.core.optimiser.matrices import derivatives_of, invert
from hazardry.core.optimiser.step import RIDGE_MARGIN, Status


def on_edge(chart: Chart, runs: Runs) -> Mask:
    closed = np.array([[axis.closed_lower, axis.closed_upper] for axis in chart.axes], bool).reshape(-1, 2)
    at_lower, at_upper = (runs.point <= chart.lower) & closed[:, :1], (runs.point >= chart.upper) & closed[:, 1:]
    return np.asarray(at_lower | at_upper | (runs.point == FACE))


def movable(runs: Runs) -> Mask:
    return (runs.point > runs.lower) & (runs.point < runs.upper)


def pinned_inside(chart: Chart, runs: Runs) -> Mask:
    """Coordinates held at a submodel's values, although the domain goes on."""
    return np.asarray((runs.lower == runs.upper) & ~on_edge(chart, runs))


def log_sizes(chart: Chart, points: Array, log_unit: Array) -> Array:
    """The log of each parameter's distance from its edge, in the data's own unit; the coordinate on other axes."""
    graphs = chart.bind([axis.logarithm or u for axis, u in zip(chart.axes, chart.coordinates, strict=True)])
    return chart.evaluate(graphs, points, log_unit)


@lru_cache(maxsize=256)
def _moot_on_faces(chart: Chart) -> dict[int, list[int]]:
    """With β = 0 in βx^λ, λ may drift anywhere without that being a limit."""
    family, moot = chart.family, {}
    for face in chart.faces:
        edge = family.parameter(chart.free[face]).lower
        if not isinstance(edge, str) and edge > -math.inf:
            confounded = find_redundancy(family, {**chart.held, chart.free[face]: edge}).confounded
            moot[face] = [chart.free.index(name) for name in confounded]
    return moot


def divergence(chart: Chart, runs: Runs, log_unit: Array) -> Indices:
    """For runs that found no optimum, 1 or −1 for each coordinate that is on its way out of the domain."""
    free, point, sizes = movable(runs), runs.point, log_sizes(chart, runs.point, log_unit)
    far = np.where([[name in chart.bounds] for name in chart.free], sizes, point).reshape(point.shape)
    outward = free & (runs.drift * np.sign(far) > 0.02) & (np.abs(far) > 2)
    clear = outward & (np.abs(runs.drift) > 0.3) & (np.abs(far) > 4)
    # A run that began at a limit, or met a wall, has no drift to show for it.
    leaving = np.where(clear.any(axis=0), outward, free & (np.abs(far) > 4.5) & (np.abs(far) * free > 6).any(axis=0))
    leaving |= free & (np.abs(sizes) > WALL - 10)
    # A formula can underflow well before its parameters are extreme, which stops a run on its way out.
    leaving |= free & (runs.damping > 1e6) & (runs.drift * np.sign(far) > 0.005) & (np.abs(far) > 1.5)
    # A term like x^λ with x < 1 dies out so fast that the objective is level long before λ is large.
    curvature = np.abs(np.einsum("iib->ib", derivatives_of(runs.jet, chart.size, 2)))
    leaving |= free & (curvature < 1e-7) & (np.abs(far) > 1)
    for face, moot in _moot_on_faces(chart).items():
        leaving[moot] &= point[face] != FACE
    direction = np.sign(np.where(np.abs(sizes) > 100, sizes, far)) * leaving
    open_edge = ~on_edge(chart, runs) & (runs.lower < runs.upper)
    direction = np.where(
        open_edge & (point <= chart.lower), -1, np.where(open_edge & (point >= chart.upper), 1, direction)
    )
    return direction.astype(np.int64)


def judge(objective: Objective, runs: Runs, is_likelihood: bool) -> Indices:
    """An `Outcome` for each run."""
    outcomes = np.where(runs.status == Status.UNDEFINED, Outcome.NOT_FINITE, Outcome.REGULAR)
    doubtful = np.flatnonzero(((runs.status != Status.CONVERGED) | ~movable(runs).all(axis=0)) & (outcomes == 0))
    if len(doubtful):
        outcomes[doubtful] = _judge_doubtful(objective, runs.take(doubtful), is_likelihood)
    if is_likelihood and "failure" in objective.samples.tables and competing_powers(objective.chart.family):
        outcomes[on_foothill(objective, runs) & (outcomes != Outcome.NOT_FINITE)] = Outcome.SPIKE
    if is_likelihood and objective.samples.failure_at_zero:
        outcomes[peaks_at_zero(objective, runs)] = Outcome.SPIKE
    return outcomes


def _judge_doubtful(objective: Objective, runs: Runs, is_likelihood: bool) -> Indices:
    chart, free = objective.chart, movable(runs)
    hessian = derivatives_of(runs.jet, chart.size, 2)
    covariance, definite = invert(hessian, free)
    gradient = np.where(free, derivatives_of(runs.jet, chart.size, 1), 0)
    with np.errstate(all="ignore"):
        step, diagonal = np.einsum("ijb,jb->ib", covariance, gradient), np.einsum("iib->ib", hessian)
        off_ridge = RIDGE_MARGIN * np.abs(np.where(free, gradient / diagonal, 0)).sum(axis=0)
        definite &= (np.einsum("iib->ib", covariance) * diagonal * off_ridge < 1).all(axis=0)
        level = np.abs(step * gradient).sum(axis=0) < 1e-7 + 1e-13 * np.abs(runs.value)
        level &= runs.status != Status.RUNNING
    optimum = (runs.status == Status.CONVERGED) | (definite & level & (np.abs(step) < 1e-3).all(axis=0))
    at_edge = on_edge(chart, runs) | pinned_inside(chart, runs)
    leaving = divergence(chart, runs, objective.log_unit[runs.labels]) != 0
    outcomes: Indices = np.select(
        [(leaving & ~(optimum & free)).any(axis=0), (optimum | level) & at_edge.any(axis=0), optimum, level],
        [Outcome.LIMIT, Outcome.BOUNDARY, Outcome.REGULAR, Outcome.FLAT],
        Outcome.NOT_CONVERGED,
    )
    suspect = np.flatnonzero(~optimum | (runs.point == FACE).any(axis=0))
    if len(suspect):
        spike, degenerate = inspect_law(objective, runs.take(suspect), is_likelihood)
        sound = outcomes[suspect] < FIRST_FAILURE
        outcomes[suspect] = np.select(
            [spike, degenerate & sound], [Outcome.SPIKE, Outcome.DEGENERATE], outcomes[suspect]
        )
    return outcomes
