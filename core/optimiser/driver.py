"""The loop that takes every problem in a batch to its end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hazardry.core.arrays import Array, Indices
from hazardry.core.cancellation import checkpoint
from hazardry.core.optimiser.step import Status, layout, stepper

Function = Callable[[Array, Indices], Array]
"""From `points[coordinate, problem]` and each problem's label to `jets[entry, problem]`."""


@dataclass(frozen=True)
class Runs:
    """Problems at any stage of their search. A coordinate whose limits are equal stays where it is."""

    size: int
    state: Array
    labels: Indices
    """What the function needs to tell one problem from another, such as its sample."""

    @staticmethod
    def start(points: Array, lower: Array, upper: Array, labels: Indices) -> "Runs":
        rows = layout(len(points))
        state = np.zeros((rows.control.stop, len(labels)))
        state[rows.lower], state[rows.upper] = lower, upper
        state[rows.trial] = state[rows.point] = np.minimum(np.maximum(points, lower), upper)
        state[rows.jet.start] = np.inf
        state[rows.control.start + 2] = 1  # a predicted gain that the first value is sure to beat
        return Runs(len(points), state, labels)

    @staticmethod
    def join(parts: Sequence["Runs"]) -> "Runs":
        state = np.concatenate([part.state for part in parts], axis=1)
        return Runs(parts[0].size, state, np.concatenate([part.labels for part in parts]))

    def take(self, problems: Indices) -> "Runs":
        return Runs(self.size, self.state.take(problems, axis=1), self.labels[problems])

    @property
    def point(self) -> Array:
        return self.state[layout(self.size).point]

    @property
    def heading(self) -> Array:
        """The step that it will try next."""
        return self.state[layout(self.size).trial] - self.point

    @property
    def jet(self) -> Array:
        return self.state[layout(self.size).jet]

    @property
    def value(self) -> Array:
        return self.state[layout(self.size).jet.start, :]

    @property
    def drift(self) -> Array:
        return self.state[layout(self.size).drift]

    @property
    def lower(self) -> Array:
        return self.state[layout(self.size).lower]

    @property
    def upper(self) -> Array:
        return self.state[layout(self.size).upper]

    @property
    def damping(self) -> Array:
        return self.state[layout(self.size).control.start + 1, :]

    @property
    def status(self) -> Array:
        return self.state[layout(self.size).control.start, :]


def minimise(function: Function, runs: Runs, iterations: int) -> Runs:
    """Advances the runs that are still going, in place. Each one's path is the same in any batch."""
    rows, step = layout(runs.size), stepper(runs.size)
    active = np.flatnonzero(runs.status == Status.RUNNING)
    state, labels = runs.state.take(active, axis=1), runs.labels[active]
    for _ in range(iterations):
        if not len(active):
            break
        checkpoint()
        state = step(np.concatenate([state, function(state[rows.trial], labels)]))
        status = state[rows.control.start]
        if status.any():
            ended, going = np.flatnonzero(status), np.flatnonzero(status == Status.RUNNING)
            runs.state[:, active[ended]] = state.take(ended, axis=1)
            state, labels, active = state.take(going, axis=1), labels[going], active[going]
    runs.state[:, active] = state
    return runs
