"""Posterior means by numerical integration, for one or two free parameters.

The rule is the trapezoid in s, where sinh s counts standard deviations from the mode. It converges exponentially, so
every other node gives a free check of the error.
"""

import numpy as np

from hazardry.core.arrays import Array, Mask
from hazardry.core.cancellation import checkpoint
from hazardry.core.estimators.estimates import Estimates, Task
from hazardry.core.estimators.outcomes import Outcome
from hazardry.core.estimators.posterior import Posterior, posterior_estimates
from hazardry.core.samples.batch import Samples

_GRIDS = ((4.0, 49), (6.0, 145), (7.0, 449))  # how far s goes, and the nodes along each axis
_NODES_AT_ONCE = 1 << 18
# An angle with no simple tangent, so that nodes never line up along a parameter and its quantiles come out smooth.
_TURN = np.array([[np.cos(0.5536), -np.sin(0.5536)], [np.sin(0.5536), np.cos(0.5536)]])


def _grid(size: int, reach: float, count: int) -> tuple[Array, Array, Mask, Mask]:
    """The nodes, their log weights, which make up the coarser rule, and which lie on the rim."""
    count = count if size == 2 else 16 * count - 15
    index = np.indices([count] * size).reshape(size, -1)
    s = reach * (2 * index / (count - 1) - 1)
    nodes = 1.5 * np.sinh(s)
    coarse, rim = (index % 2 == 0).all(axis=0), (np.abs(s) > reach - 0.3).any(axis=0)
    return _TURN @ nodes if size == 2 else nodes, np.log(np.cosh(s)).sum(axis=0), np.asarray(coarse), np.asarray(rim)


@np.errstate(all="ignore")
def quadrature(task: Task, samples: Samples) -> Estimates:
    posterior = Posterior.of(task, samples)
    chart, objective, targets = posterior.chart, posterior.objective(0), task.targets
    mode, root = posterior.laplace(task)
    k, means = chart.size, slice(0, targets.rows[3].start)
    result = Estimates.failed(task, np.where(np.isnan(mode[0]), Outcome.NOT_FINITE, Outcome.NOT_INTEGRABLE))
    interval, covariance = np.full((2, *result.values.shape), np.nan), np.full((k, k, len(samples)), np.nan)

    for reach, count in _GRIDS[task.thorough :]:
        nodes, log_weights, coarse, rim = _grid(k, reach, count)
        pending = np.flatnonzero(result.outcomes == Outcome.NOT_INTEGRABLE)
        step = max(_NODES_AT_ONCE // (len(coarse) * max(len(targets) // 4, 1)), 1)
        for batch in (pending[at : at + step] for at in range(0, len(pending), step)):
            checkpoint()
            points = (mode[:, batch, None] + np.einsum("ijb,jn->ibn", root[..., batch], nodes)).reshape(k, -1)
            owners = np.repeat(batch, len(coarse))
            log_mass = log_weights - np.nan_to_num(objective(points, owners)[0], nan=np.inf).reshape(len(batch), -1)
            mass = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
            mass /= mass.sum(axis=1, keepdims=True)
            used = np.flatnonzero(mass > 1e-30)
            values = np.zeros((len(targets), *mass.shape))
            values.reshape(len(targets), -1)[:, used] = targets.of_params(
                chart.decode(points[:, used], objective.log_unit[owners[used]])
            )

            weighted = values[means] * mass
            mean, size = weighted.sum(axis=2), np.abs(weighted).sum(axis=2)
            error = np.abs(weighted[..., coarse].sum(axis=2) / mass[:, coarse].sum(axis=1) - mean)
            # A hazard's posterior mean may be infinite, which shows as weight on the rim; the rest then still stand.
            bounded = np.abs(weighted[..., rim]).sum(axis=2) <= 1e-6 * size
            accurate = bounded & (error <= 5e-4 * size)
            is_last = count == _GRIDS[-1][1]
            done = accurate[: k if is_last else None].all(axis=0) & (mass[:, rim].sum(axis=1) < 1e-7)
            mean = np.where(accurate, mean, np.nan)[:, done]
            batch, values, mass = batch[done], values[:, done], mass[done]

            lower, median, upper = _weighted_quantiles(values, mass, [0.5 - task.level / 2, 0.5, 0.5 + task.level / 2])
            result.outcomes[batch], interval[:, :, batch] = Outcome.POSTERIOR, (lower, upper)
            result.values[:, batch] = np.concatenate([mean, median[means.stop :]])
            deviations = values[:k] - mean[:k, :, None]
            covariance[..., batch] = np.einsum("ibn,jbn,bn->ijb", deviations, deviations, mass)
    return posterior_estimates(task, result.outcomes, result.values, interval, "equal-tailed", covariance)


def _weighted_quantiles(values: Array, mass: Array, shares: list[float]) -> Array:
    """Along the last axis, with each node's mass spread evenly about it."""
    order = np.argsort(values, axis=2)
    values, mass = np.take_along_axis(values, order, 2), np.take_along_axis(mass[None], order, 2)
    below = np.cumsum(mass, axis=2) - mass / 2
    quantiles = []
    for share in shares:
        right = np.clip((below < share).sum(axis=2, keepdims=True), 1, values.shape[2] - 1)
        (x0, x1), (p0, p1) = (
            [np.take_along_axis(array, right - back, 2) for back in (1, 0)] for array in (values, below)
        )
        quantiles.append((x0 + (x1 - x0) * (share - p0) / (p1 - p0))[..., 0])
    return np.array(quantiles)
