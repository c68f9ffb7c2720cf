"""Coordinates in which a family's domain is a box, and a search behaves the same in any unit of time."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from hazardry.core.arrays import Array
from hazardry.core.errors import InvalidRequest
from hazardry.core.expressions.functions import log, where
from hazardry.core.expressions.graph import Node, substitute, total, var
from hazardry.core.expressions.interpreter import interpret
from hazardry.core.families.family import Family, child
from hazardry.core.objectives.axes import FACE, LOG_UNIT, WALL, Limits, Style, axis_for


class Chart:
    """Use `chart_for`. Graphs bound to a chart read its coordinates, its held values, and the log of a unit of time."""

    def __init__(self, family: Family, held: Mapping[str, float], bounds: Mapping[str, Limits], style: Style) -> None:
        self.family, self.held, self.bounds = family, held, bounds
        self.free = [name for name in family.names if name not in held]
        self.free_rows = [family.names.index(name) for name in self.free]
        self.coordinates = [var(f"u{index}") for index in range(len(self.free))]
        self.size = len(self.free)
        self.limits = _tightest_limits(family, held, bounds)
        self.axes = [
            axis_for(family, name, u, self.limits[name], self.free, style)
            for name, u in zip(self.free, self.coordinates, strict=True)
        ]
        self.input_names = [
            node.value for node in (*self.coordinates, *map(family.symbols.get, held), LOG_UNIT) if node
        ]
        self.lower = np.array([axis.lower for axis in self.axes]).reshape(-1, 1)
        self.upper = np.array([axis.upper for axis in self.axes]).reshape(-1, 1)
        self.faces = [index for index, axis in enumerate(self.axes) if axis.has_face]

        self._values = {family.symbols[name]: axis.value for name, axis in zip(self.free, self.axes, strict=True)}
        for _ in self.free:  # a parameter may be defined through another
            self._values = dict(zip(self._values, self.bind(list(self._values.values())), strict=True))
        self.params = self.bind(list(family.symbols.values()))
        self.log_jacobian = self.bind([total(axis.log_slope for axis in self.axes)])[0]
        logarithms = self.bind([axis.logarithm for axis in self.axes if axis.logarithm])
        self.wall = total(where((abs(size) > WALL) & (size > FACE / 2), math.nan, 0) for size in logarithms)
        """NaN where a parameter would overflow, and otherwise 0."""

    def bind(self, graphs: Sequence[Node]) -> list[Node]:
        """Rewrites graphs of the parameters as graphs of the coordinates."""
        return substitute(graphs, self._values)

    def end(self, name: str, direction: int) -> float:
        """Where a parameter goes as its coordinate rises or falls. With only an upper edge, the axis runs down."""
        low, high = self.family.hull(name)
        mirrored = low == -math.inf and high < math.inf and name not in self.bounds
        return self.limits[name][(direction > 0) != mirrored]

    def inputs(self, points: Array, log_unit: Array) -> Array:
        """The rows that `input_names` names."""
        rows = np.empty((len(self.input_names), *points.shape[1:]))
        rows[: self.size], rows[-1] = points, log_unit
        for row, value in enumerate(self.held.values(), self.size):
            rows[row] = value
        return rows

    def evaluate(self, bound: Sequence[Node], points: Array, log_unit: Array, **others: Array) -> Array:
        return interpret(bound, {**dict(zip(self.input_names, self.inputs(points, log_unit), strict=True)), **others})

    def decode(self, points: Array, log_unit: Array) -> Array:
        """Every parameter, held ones too."""
        params = self.evaluate(self.params, points, log_unit)
        for name, row in zip(self.free, self.free_rows, strict=True):
            for limit in set(self.limits[name]) - set(self.family.hull(name)):  # rounding must not miss a bound
                params[row] = np.where(np.abs(params[row] - limit) <= 1e-13 * abs(limit), limit, params[row])
        return params

    def encode(self, params: Array, log_unit: Array) -> Array:
        """The nearest point of the box."""
        params, inside = _same_law(self.family, params, self.held), math.exp(WALL - 1e-9)
        params = np.where(params > 0, np.clip(params, 1 / inside, inside), params)
        inputs = self.family.inputs(params) | {
            self.family.symbols[name].value: value for name, value in self.held.items()
        }
        points = interpret([axis.coordinate for axis in self.axes], {**inputs, "log_unit": log_unit})
        on_face = np.isneginf(points[self.faces])
        points = np.minimum(np.maximum(points.T, self.lower[:, 0]), self.upper[:, 0]).T
        points[self.faces] = np.where(on_face, FACE, points[self.faces])
        return np.asarray(points)


def _same_law(family: Family, params: Array, held: Mapping[str, float]) -> Array:
    """Makes up for holding a redundant parameter at another value than usual, in one that it is confounded with."""
    if all(held.get(name, value) == value for name, value in family.held.items()):
        return params
    moved = params.copy()
    for name in family.held.keys() & held.keys():
        moved[family.names.index(name)] = held[name]
    for combination in map(family.parse, family.identifiable):
        free = [
            name for name in family.names if family.symbols[name].value in combination.variables and name not in held
        ]
        if free:
            row, nudged = family.names.index(free[-1]), moved.copy()
            nudged[row] *= math.e
            wanted, now, then = (interpret([log(combination)], family.inputs(p))[0] for p in (params, moved, nudged))
            with np.errstate(all="ignore"):
                moved[row] *= np.exp(np.nan_to_num((wanted - now) / (then - now)))
    return moved


def _tightest_limits(family: Family, held: Mapping[str, float], bounds: Mapping[str, Limits]) -> dict[str, Limits]:
    """With α ≤ λ, a lower limit on α is one on λ too, and an upper limit on λ is one on α."""
    low = {name: held.get(name, max(family.hull(name)[0], bounds.get(name, (-math.inf,))[0])) for name in family.names}
    high = {
        name: held.get(name, min(family.hull(name)[1], bounds.get(name, (0, math.inf))[1])) for name in family.names
    }
    for smaller, larger in family.ordered_pairs * len(family.params):
        low[larger], high[smaller] = max(low[larger], low[smaller]), min(high[smaller], high[larger])
    for name in family.names:
        if name not in held and low[name] >= high[name]:
            raise InvalidRequest(
                f"`bounds` and `fixed` leave `{name}` no room, given that {family.parameter(name).domain}. "
                "Widen them, or put a known value in `fixed`.",
                child("/bounds", name) if name in bounds else "/bounds" if bounds else "/fixed",
            )
    return {name: (low[name], high[name]) for name in family.names}


def chart_for(
    family: Family, held: Mapping[str, float], bounds: Mapping[str, Limits] | None = None, style: Style = "box"
) -> Chart:
    in_order = tuple((name, float(held[name])) for name in family.names if name in held)
    return _chart(family, in_order, tuple((bounds or {}).items()), style)


@lru_cache(maxsize=256)
def _chart(
    family: Family, held: tuple[tuple[str, float], ...], bounds: tuple[tuple[str, Limits], ...], style: Style
) -> Chart:
    return Chart(family, dict(held), dict(bounds), style)
