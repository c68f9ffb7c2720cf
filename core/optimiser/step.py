"""One iteration for one problem, written as a graph so that it runs on all problems as a single kernel."""

import math
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from functools import cache
from itertools import count
from typing import Generic, NamedTuple, TypeVar

from hazardry.core.arrays import Array
from hazardry.core.expressions.derivatives import jet_layout
from hazardry.core.expressions.functions import is_finite, maximum, minimum, where
from hazardry.core.expressions.graph import ONE, ZERO, Node, total, var
from hazardry.core.expressions.kernel import elementwise

Vector = list[Node]
Matrix = list[list[Node]]
T = TypeVar("T")

_FINAL_STEP = 1e-5  # it is taken without a check, and leaves an error of its square
_SNAP = 1e-9  # a point this near a limit is on it
_LONGEST_STEP = 2.5
RIDGE_MARGIN = 300


class Status(IntEnum):
    RUNNING = 0
    CONVERGED = 1
    STALLED = 2
    """No more gain, but no positive-definite optimum either: a limit, a ridge, or rounding noise."""
    UNDEFINED = 3
    """The objective is not finite at the start."""


class State(NamedTuple, Generic[T]):
    """A problem's numbers, as graph nodes or as the rows that hold them."""

    trial: T
    point: T
    jet: T
    """The value, gradient and Hessian at `point`."""
    drift: T
    """How far it has moved lately while gaining little."""
    lower: T
    upper: T
    control: T
    """Status; damping; the last step's predicted gain, curvature and length; and steps since the last real gain."""


@cache
def layout(size: int) -> State[slice]:
    lengths = State(size, size, len(jet_layout(size, 2)), size, size, size, 6)
    ends = [sum(lengths[: index + 1]) for index in range(len(lengths))]
    return State(*(slice(end - length, end) for end, length in zip(ends, lengths, strict=True)))


@cache
def stepper(size: int) -> Callable[[Array], Array]:
    """From a state, followed by the jet at its trial point, to the next state."""
    rows, names = layout(size), (var(f"s{index}") for index in count())
    state = State(*(_take(names, part.stop - part.start) for part in rows))
    trial_jet = _take(names, len(state.jet))
    following = _advance(state, trial_jet)
    return elementwise([node for part in following for node in part], [n for part in (*state, trial_jet) for n in part])


def _take(names: Iterator[Node], length: int) -> Vector:
    return [next(names) for _ in range(length)]


def _choose(condition: Node, then: Sequence[Node], otherwise: Sequence[Node]) -> Vector:
    return [where(condition, a, b) for a, b in zip(then, otherwise, strict=True)]


def _advance(state: State[Vector], trial_jet: Vector) -> State[Vector]:
    _, damping, predicted, curvature, length, quiet = state.control
    gain, size = state.jet[0] - trial_jet[0], abs(trial_jet[0])
    accepted = is_finite(total(map(abs, trial_jet))) & (gain > -2e-14 * (1 + size))
    point, jet = _choose(accepted, state.trial, state.point), _choose(accepted, trial_jet, state.jet)

    negligible = 1e-10 + 1e-14 * abs(jet[0])
    progress = accepted & (gain > negligible)
    disappointing = (gain < 0.1 * predicted) & (predicted > negligible)
    eased = where(predicted < negligible, 0, where(gain > 0.6 * predicted, damping / 5, damping))
    damping = where(accepted & ~disappointing, eased, maximum(3 * damping, where(accepted, 0.3, 1) * curvature))
    memory = where(gain > 1e-3, 0.3, 0.99)
    moved = [memory * (drift + new - old) for drift, new, old in zip(state.drift, point, state.point, strict=True)]
    drift = _choose(progress, moved, state.drift)

    step = _propose(point, jet, state.lower, state.upper, damping)
    # Towards a very shallow optimum the gains are negligible too, but the steps shrink. Towards a limit they do not.
    idle = (accepted | (predicted < negligible)) & ~(step.length < 0.8 * length)
    quiet = where(progress, 0, quiet + where(idle, 1, 0.1))
    converged = step.trustworthy & (step.length < _FINAL_STEP) & (step.predicted < 10 * negligible)
    status = where(
        converged, Status.CONVERGED, where(quiet < (3 if len(point) <= 2 else 6), Status.RUNNING, Status.STALLED)
    )
    status = where(jet[0] < math.inf, status, Status.UNDEFINED)
    jet[0] = where(converged, jet[0] - step.predicted, jet[0])
    # A step that had to be cut short was too bold, and damping turns it downhill better than cutting does.
    damping = where(step.length > _LONGEST_STEP, maximum(damping, 0.5 * step.curvature), damping)
    control = [status, damping, step.predicted, step.curvature, step.length, quiet]
    return State(step.trial, _choose(converged, step.trial, point), jet, drift, state.lower, state.upper, control)


class _Step(NamedTuple):
    trial: Vector
    length: Node
    """Before it was cut to fit."""
    predicted: Node
    curvature: Node
    trustworthy: Node
    """The Hessian is positive definite, and the damping too small to matter."""


def _propose(point: Vector, jet: Vector, lower: Vector, upper: Vector, damping: Node) -> _Step:
    size = len(point)
    axes, entries = range(size), dict(zip(jet_layout(size, 2), jet, strict=True))
    gradient = [entries[i,] for i in axes]
    hessian = [[entries[min(i, j), max(i, j)] for j in axes] for i in axes]
    # Far from 0 a coordinate may move faster, which lets a path to a limit get there.
    weights = [1 / (1 + abs(u) / 8) for u in point]
    at_lower, at_upper = [~(point[i] > lower[i]) for i in axes], [~(point[i] < upper[i]) for i in axes]

    def solve(blocked: Vector) -> tuple[Vector, Node]:
        matrix = [
            [where(blocked[i] | blocked[j], ONE if i == j else ZERO, hessian[i][j]) for j in range(i + 1)] for i in axes
        ]
        added = [where(blocked[i], 0, damping * weights[i] * weights[i]) for i in axes]
        return _solve(matrix, added, [where(blocked[i], 0, -gradient[i]) for i in axes])

    pressed = [(at_lower[i] & ~(gradient[i] < 0)) | (at_upper[i] & ~(gradient[i] > 0)) for i in axes]
    step, _ = solve(pressed)
    step, weakest = solve([pressed[i] | (at_lower[i] & (step[i] < 0)) | (at_upper[i] & (step[i] > 0)) for i in axes])

    length, share = ZERO, ONE
    for i in axes:
        length = maximum(length, abs(step[i]) * weights[i])
        room = where(step[i] < 0, point[i] - lower[i], upper[i] - point[i])
        share = minimum(share, where(room > 0, room / abs(step[i]), 1))
    share = minimum(share, _LONGEST_STEP / length)
    trial = [point[i] + share * step[i] for i in axes]
    trial = [
        where(u < low + _SNAP, low, where(u > high - _SNAP, high, u))
        for u, low, high in zip(trial, lower, upper, strict=True)
    ]

    taken = [trial[i] - point[i] for i in axes]
    descent = -total(gradient[i] * taken[i] for i in axes)
    bending = total(taken[i] * total(hessian[i][j] * taken[j] for j in axes) for i in axes)
    curvature = abs(descent) / (total(taken[i] * weights[i] * (taken[i] * weights[i]) for i in axes) + 1e-300)
    # Beside a curved ridge, the Hessian seems definite by an amount that shrinks with the distance to it.
    trustworthy = weakest > RIDGE_MARGIN * total(where(pressed[i], 0, abs(gradient[i] / hessian[i][i])) for i in axes)
    return _Step(trial, length, abs(descent - bending / 2), curvature, trustworthy)


def _solve(matrix: Matrix, damping: Vector, right: Vector) -> tuple[Vector, Node]:
    """Solves by LDLᵀ, given the lower triangle. Taking each pivot's size makes the answer a descent direction.

    Also gives the smallest pivot as a share of its diagonal, or 0 unless each is positive and outweighs the damping.
    """
    axes = range(len(right))
    factor: Matrix = [[] for _ in axes]
    pivots: Vector = []
    weakest = ONE
    for j in axes:
        column = [matrix[i][j] - total(factor[i][k] * (factor[j][k] * pivots[k]) for k in range(j)) for i in axes[j:]]
        floor = 1e-13 * abs(matrix[j][j]) + 1e-100
        weakest = where(
            column[0] > maximum(100 * floor + 1e-9, 100 * damping[j]), minimum(weakest, column[0] / matrix[j][j]), 0
        )
        pivots.append(maximum(abs(column[0] + damping[j]), floor))
        for i in axes[j + 1 :]:
            factor[i].append(column[i - j] / pivots[j])
    forward: Vector = []
    for i in axes:
        forward.append(right[i] - total(factor[i][k] * forward[k] for k in range(i)))
    solution = [forward[i] / pivots[i] for i in axes]
    for i in reversed(axes):
        solution[i] -= total(factor[k][i] * solution[k] for k in axes[i + 1 :])
    return solution, weakest
