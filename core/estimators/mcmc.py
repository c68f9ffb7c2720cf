"""Posterior means by random-walk Metropolis, with every chain of every sample advancing together."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hazardry.core.arrays import Array, Indices
from hazardry.core.cancellation import checkpoint
from hazardry.core.estimators.estimates import Estimates, Task
from hazardry.core.estimators.outcomes import Outcome
from hazardry.core.estimators.posterior import Posterior, posterior_estimates
from hazardry.core.expressions.functions import log, where
from hazardry.core.expressions.graph import Node, var
from hazardry.core.expressions.kernel import elementwise
from hazardry.core.objectives.chart import Chart
from hazardry.core.samples.batch import Samples

_BLOCK = 50  # steps between adjustments, and between checks for cancellation
_VALUES_AT_ONCE = 1 << 18


@lru_cache(maxsize=64)
def _transition(chart: Chart, penalty: Node) -> Callable[[Array], Array]:
    """Accepts or rejects a proposal, and makes the next. A proposal outside the domain is NaN, and so is rejected."""
    inputs, proposal = list(map(var, chart.input_names)), chart.coordinates
    current, moves = ([var(f"{name}{index}") for index in range(chart.size)] for name in ("current", "move"))
    energy, accepted, fit, uniform = var("energy"), var("accepted"), var("fit"), var("uniform")
    accept = log(uniform) < energy - (fit + penalty)
    chosen = [where(accept, new, old) for new, old in zip(proposal, current, strict=True)]
    following = [point + move for point, move in zip(chosen, moves, strict=True)]
    outputs = [
        *following,
        *inputs[chart.size :],
        *chosen,
        where(accept, fit + penalty, energy),
        accepted + where(accept, 1, 0),
    ]
    return elementwise(outputs, [*inputs, *current, energy, accepted, fit, uniform, *moves])


class _Chains:
    def __init__(
        self, posterior: Posterior, owners: Indices, start: Array, root: Array, stream: tuple[int, ...]
    ) -> None:
        chart = posterior.chart
        self._posterior, self._owners, self._size = posterior, owners, chart.size
        self._random = np.random.Generator(np.random.SFC64(stream))
        self._root = root * 2.4 / np.sqrt(chart.size)
        # Chains start apart, so that their agreement means something.
        scattered = start + np.einsum("ijb,jb->ib", root, self._random.standard_normal(start.shape))
        energy = posterior.objective(0)(start, owners)
        inputs = chart.inputs(scattered, posterior.likelihood.log_unit[owners])
        self._state = np.concatenate([inputs, start, energy + 10 * chart.size, 0 * energy])
        self._inputs = len(inputs)

    def advance(self, steps: int) -> tuple[Array, Array]:
        """The points visited, as [step, coordinate, chain], and the share of proposals that each chain accepted."""
        k, inputs, state, parts = self._size, self._inputs, self._state, self._posterior.likelihood.parts
        transition = _transition(self._posterior.chart, self._posterior.penalty)
        checkpoint()
        draws = self._random.random((steps, 1 + k, state.shape[1]))
        # Any symmetric proposal is valid. A uniform one of unit variance costs a fraction of a normal one.
        draws[:, 1:] = np.einsum("ijb,sjb->sib", self._root * np.sqrt(12), draws[:, 1:] - 0.5)
        visited, state[-1] = np.empty((steps, k, state.shape[1])), 0
        constant = np.full((1, state.shape[1]), self._posterior.likelihood.constant)
        for step in range(steps):
            fit = sum((part(state[:inputs], self._owners) for part in parts), constant)
            state = transition(np.concatenate([state, fit, draws[step]]))
            visited[step] = state[inputs : inputs + k]
        self._state = state
        return visited, state[-1] / steps

    def burn_in(self, steps: int) -> None:
        """Tunes the proposal's size throughout, and its shape twice. Nothing adapts after this."""
        target, history, blocks = 0.25 + 0.2 / self._size, [], list(_blocks(steps))
        for index, length in enumerate(blocks, 1):
            visited, acceptance = self.advance(length)
            history.append(visited)
            self._root = self._root * np.exp((acceptance - target) * 2 / np.sqrt(index))
            if index in (len(blocks) // 3, 2 * len(blocks) // 3) and len(history) >= 5:
                points = np.concatenate(history)
                points -= points.mean(axis=0)
                seen = np.einsum("sib,sjb->bij", points, points) / len(points) * 2.4**2 / self._size
                blend = 0.9 * seen + 0.1 * np.einsum("ikb,jkb->bij", self._root, self._root)
                variances, directions = np.linalg.eigh(np.nan_to_num(blend))
                self._root, history = np.moveaxis(directions * np.sqrt(np.abs(variances))[:, None], 0, 2), []


def _blocks(steps: int) -> Iterator[int]:
    return (min(_BLOCK, steps - done) for done in range(0, steps, _BLOCK))


def _shortest_interval(ordered: Array, level: float) -> Array:
    inside = min(int(np.ceil(level * ordered.shape[-1])), ordered.shape[-1] - 1)
    first = np.argmin(ordered[..., inside:] - ordered[..., :-inside], axis=-1, keepdims=True)
    return np.array([np.take_along_axis(ordered, first + offset, -1)[..., 0] for offset in (0, inside)])


@np.errstate(all="ignore")
def mcmc(task: Task, samples: Samples) -> Estimates:
    method, targets, posterior = task.method, task.targets, Posterior.of(task, samples)
    assert method.draws is not None and method.burn_in is not None and method.chains is not None
    chart, k, count = posterior.chart, posterior.chart.size, len(samples)
    mode, root = posterior.laplace(task)
    owners = np.repeat(np.arange(count), method.chains)
    chains = _Chains(posterior, owners, mode[:, owners], root[..., owners], task.stream)
    chains.burn_in(method.burn_in)
    points, acceptance, done = np.empty((k, len(owners), method.draws)), np.zeros(len(owners)), 0
    for length in _blocks(method.draws):
        visited, accepted = chains.advance(length)
        points[:, :, done : done + length] = visited.transpose(1, 2, 0)
        acceptance, done = acceptance + accepted * length / method.draws, done + length

    points, log_unit = points.reshape(k, count, -1), posterior.likelihood.log_unit
    decode = elementwise(chart.params, list(map(var, chart.input_names)))
    values, interval, covariance = (
        np.empty((len(targets), count)),
        np.empty((2, len(targets), count)),
        np.empty((k, k, count)),
    )
    for sample in range(count):
        checkpoint()
        params = decode(chart.inputs(points[:, sample], log_unit[sample]))
        covariance[..., sample] = np.cov(params[chart.free_rows])
        for rows, part in targets.in_groups(max(_VALUES_AT_ONCE // params.shape[1], 1), params):
            part.sort(axis=1)
            is_quantile = rows >= targets.rows[3].start  # its posterior mean can be infinite
            values[rows, sample] = np.where(is_quantile, part[:, part.shape[1] // 2], part.mean(axis=1))
            interval[:, rows, sample] = _shortest_interval(part, task.level)
    outcomes = np.where(np.isfinite(values[:k]).all(axis=0), Outcome.POSTERIOR, Outcome.NOT_FINITE)
    estimates = posterior_estimates(task, outcomes, values, interval, "hpd", covariance)
    if not task.thorough:
        return estimates
    draws = params[chart.free_rows].reshape(k, method.chains, -1).swapaxes(1, 2)
    return replace(estimates, chains=draws, acceptance=float(acceptance.mean()))
