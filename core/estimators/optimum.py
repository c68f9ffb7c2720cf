"""The estimators that minimise something: maximum likelihood with its Wald intervals, and the distances."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from hazardry.core.arrays import Array, Mask
from hazardry.core.estimators.estimates import Estimates, Task
from hazardry.core.estimators.outcomes import FIRST_FAILURE, Outcome
from hazardry.core.estimators.search import MANY_ROWS, Criterion, Optima, search
from hazardry.core.estimators.starts import ruled_starts
from hazardry.core.estimators.verdicts import judge, movable
from hazardry.core.objectives.chart import Chart
from hazardry.core.objectives.distances import DISTANCES
from hazardry.core.objectives.likelihood import likelihood
from hazardry.core.optimiser.driver import Runs, minimise
from hazardry.core.optimiser.matrices import derivatives_of, invert
from hazardry.core.samples.batch import Samples

_LIKELIHOOD = Criterion(likelihood, True)
_DISTANCES = {name: Criterion(build, False, name in ("cvm", "ols", "wls")) for name, build in DISTANCES.items()}


def likelihood_search(chart: Chart, samples: Samples, start: Mapping[str, float] | None = None) -> Optima:
    optima = search(_LIKELIHOOD, chart, samples, start)
    failed = optima.outcomes >= FIRST_FAILURE
    if set(samples.tables) <= {"failure", "survival", "entry"} and failed.any():
        none_failed = samples.weight("failure") == 0
        return replace(optima, outcomes=np.where(failed & none_failed, Outcome.NO_FAILURES, optima.outcomes))
    return optima


def from_optima(task: Task, optima: Optima) -> Estimates:
    params = np.where(optima.outcomes < FIRST_FAILURE, optima.params, np.nan)
    return Estimates(optima.outcomes, params, task.targets.of_params(params), optima, optima.runs.value)


def minimum_distance(task: Task, samples: Samples) -> Estimates:
    return from_optima(task, search(_DISTANCES[task.method.name], task.chart, samples, task.start))


def covariance_of(optima: Optima) -> tuple[Array, Mask]:
    """In the chart's coordinates, and whether the information is positive definite."""
    return invert(derivatives_of(optima.runs.jet, optima.chart.size, 2), movable(optima.runs))


def maximum_likelihood(task: Task, samples: Samples) -> Estimates:
    optima = likelihood_search(task.chart, samples, task.start)
    estimates, targets, k = from_optima(task, optima), task.targets, task.chart.size
    covariance, definite = covariance_of(optima)
    free = movable(optima.runs)
    centre, *slopes = targets.linked(optima.runs.point, optima.log_unit)
    with np.errstate(all="ignore"):
        gradient = np.where(free[:, None], np.reshape(slopes, (k, *centre.shape)), 0)
        spread = np.einsum("ijb,jtb->itb", covariance, gradient)
        link_se = np.sqrt(np.einsum("itb,itb->tb", gradient, spread))
        link_se[:k][~(free & definite)] = np.nan
        link_se[:, optima.outcomes > Outcome.BOUNDARY] = np.nan
        margin = ndtri(0.5 + task.level / 2) * link_se
        margin[targets.rows[1]] *= -1
        interval = np.array([targets.unlink(centre - margin), targets.unlink(centre + margin)])
        estimates = replace(estimates, interval=interval, interval_kind="wald")
        if not task.thorough:
            return estimates
        se = link_se[:k] * _link_slopes(task, estimates.values[:k])
        correlation = np.einsum("isb,itb->stb", gradient[:, :k], spread[:, :k]) / (link_se[:k, None] * link_se[:k])
    cautions = {
        "wald-unreliable": near_edge(optima, covariance, closed_only=True) & (optima.outcomes <= Outcome.BOUNDARY),
        "singular-information": ~definite & (optima.outcomes == Outcome.BOUNDARY),
        "rival-optimum": _has_rival(optima, samples, task.level),
    }
    return replace(estimates, se=se, correlation=correlation, cautions=cautions)


def _has_rival(optima: Optima, samples: Samples, level: float) -> Mask:
    """Whether the family's starts lead to another optimum that a likelihood-ratio test could not reject."""
    chart, best, found = optima.chart, optima.runs, np.zeros(len(samples), bool)
    if not chart.family.starts or chart.size < 2 or samples.rows > MANY_ROWS:
        return found
    objective = likelihood(chart, samples)
    if (starts := ruled_starts(objective)).shape[1] == 1:  # the family has one optimum
        return found
    labels = np.tile(np.arange(len(samples)), starts.shape[1])
    runs = minimise(objective, Runs.start(starts.reshape(chart.size, -1), chart.lower, chart.upper, labels), 60)
    offsets, hessian = runs.point - best.point[:, labels], derivatives_of(best.jet, chart.size, 2)[..., labels]
    critical = ndtri(0.5 + level / 2) ** 2
    is_apart = np.einsum("ib,ijb,jb->b", offsets, hessian, offsets) > max(critical, 4)
    is_close = 2 * (runs.value - best.value[labels]) < critical
    found[labels[is_apart & is_close & (judge(objective, runs, True) == Outcome.REGULAR)]] = True
    return np.asarray(found & (optima.outcomes == Outcome.REGULAR))


def _link_slopes(task: Task, values: Array) -> Array:
    """How fast each parameter moves with its link. Going through the link keeps huge variances from overflowing."""
    low, high = np.array([task.chart.family.hull(name) for name in task.chart.free]).reshape(-1, 2).T[:, :, None]
    one_sided = np.where(np.isinf(low), np.where(np.isinf(high), 1, high - values), values - low)
    return np.where(np.isfinite(high - low), (values - low) * (high - values) / (high - low), one_sided)


def near_edge(optima: Optima, covariance: Array, closed_only: bool) -> Mask:
    """Whether the estimate is on an edge of the domain, or within two standard errors of one."""
    near = ~movable(optima.runs).all(axis=0)
    for index, axis in enumerate(optima.chart.axes):
        point, reach = optima.runs.point[index], 2 * np.sqrt(np.abs(covariance[index, index]))
        if axis.logarithm and (axis.has_face or not closed_only):
            near |= reach > 1
        near |= (point - axis.lower < reach) & (axis.closed_lower or not closed_only)
        near |= (axis.upper - point < reach) & (axis.closed_upper or not closed_only)
    return np.asarray(near)
