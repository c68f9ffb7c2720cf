"""Coordinates in which a family's domain is a box, and a search behaves the same in any unit of time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from hazardry.core.arrays import Array
from hazardry.core.errors import InvalidRequest
from hazardry.core.expressions.functions import exp, log, logaddexp, maximum, minimum, sigmoid, where
from hazardry.core.expressions.graph import ZERO, Node, const, substitute, total, var
from hazardry.core.expressions.interpreter import interpret
from hazardry.core.families.family import Family, Parameter, child
from hazardry.core.families.structure import scaling

LOG_UNIT = var("log_unit")
FACE = -1e100
"""The logarithmic coordinate of a parameter that sits on its closed edge, such as β = 0."""
WALL = 700.0
"""No logarithm of a parameter goes past this, so that every estimate is an ordinary double."""

Limits = tuple[float, float]
Style = Literal["box", "open", "natural"]
"""`box` lets a search land on closed edges. `open` puts every edge at infinity. `natural` is the parameters."""


@dataclass(frozen=True)
class Axis:
    """One free parameter. Its graphs may use other parameters, where its limits or its unit depend on them."""

    value: Node
    coordinate: Node
    """The inverse of `value`."""
    log_slope: Node
    lower: float = -math.inf
    upper: float = math.inf
    closed_lower: bool = False
    closed_upper: bool = False
    """Whether that end of the box belongs to the domain."""
    has_face: bool = False
    logarithm: Node | None = None
    """On a logarithmic axis, the log of the parameter's distance from its edge."""


class Chart:
    """Use `chart_for`. Graphs bound to a chart read its coordinates, its held values, and the log of a unit of time."""

    def __init__(self, family: Family, held: Mapping[str, float], bounds: Mapping[str, Limits], style: Style) -> None:
        self.family, self.held, self.bounds = family, held, bounds
        self.free = [name for name in family.names if name not in held]
        self.free_rows = [family.names.index(name) for name in self.free]
        self.coordinates = [var(f"u{index}") for index in range(len(self.free))]
        self.size = len(self.free)
        self.limits = _tightest_limits(family, held, bounds)
        self.axes = [self._axis(name, u, style) for name, u in zip(self.free, self.coordinates, strict=True)]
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

    def _axis(self, name: str, u: Node, style: Style) -> Axis:
        family, parameter, (low, high) = self.family, self.family.parameter(name), self.limits[name]
        value = family.symbols[name]
        if style == "natural":
            return Axis(u, value, ZERO)
        lower, upper = const(low), const(high)
        if isinstance(parameter.lower, str) and parameter.lower in self.free:
            lower = (
                maximum(family.limit(parameter.lower), low)
                if low > family.hull(name)[0]
                else family.limit(parameter.lower)
            )
        if isinstance(parameter.upper, str) and parameter.upper in self.free:
            upper = (
                minimum(family.limit(parameter.upper), high)
                if high < family.hull(name)[1]
                else family.limit(parameter.upper)
            )
        has_lower, has_upper = lower is not const(-math.inf), upper is not const(math.inf)
        closed_lower = parameter.closed_lower or low > family.hull(name)[0]
        closed_upper = parameter.closed_upper or high < family.hull(name)[1]
        relative = bool(lower.variables or upper.variables)

        if has_lower and has_upper and style == "open":
            log_slope = log(upper - lower) - logaddexp(0, u) - logaddexp(0, -u)
            share = minimum(maximum((value - lower) / (upper - lower), 0.01), 0.99)
            return Axis(lower + (upper - lower) * sigmoid(u), log(share / (1 - share)), log_slope, -WALL, WALL)
        if has_lower and has_upper and (relative or _is_interval(parameter)):
            width, ends = upper - lower, (0 if closed_lower else 1e-12, 1 if closed_upper else 1 - 1e-12)
            return Axis(
                lower * (1 - u) + upper * u, (value - lower) / width, log(width), *ends, closed_lower, closed_upper
            )
        if style == "box" and not relative and (low, high) != family.hull(name):
            return _bounded_axis(value, u, family.hull(name), (low, high), parameter)

        units = scaling(family)
        log_factor = units.powers.get(name, ZERO) * LOG_UNIT
        if not has_lower and not has_upper:
            shift = units.shifts.get(name, ZERO) * LOG_UNIT
            return Axis(u * exp(log_factor) + shift, (value - shift) * exp(-log_factor), log_factor)
        edge, sign, closed = (lower, 1, closed_lower) if has_lower else (upper, -1, closed_upper)
        size, distance = u + log_factor, maximum(sign * (value - edge), 0)
        has_face = closed and style == "box"
        return Axis(
            edge + sign * exp(size),
            log(distance) - log_factor,
            size,
            -2 * WALL,
            2 * WALL,
            has_face=has_face,
            logarithm=size,
        )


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


def _is_interval(parameter: Parameter) -> bool:
    """Whether it has two edges, other than an open lower one, which a logarithm suits better."""
    return parameter.lower != -math.inf and parameter.upper != math.inf and parameter.closed_lower


def _bounded_axis(value: Node, u: Node, hull: Limits, limits: Limits, parameter: Parameter) -> Axis:
    """The usual coordinate, without its unit, so that the bounds are numbers."""
    (edge, _), (low, high) = hull, limits
    if edge == -math.inf:
        high = high if high < hull[1] or parameter.closed_upper else math.nextafter(high, -math.inf)
        return Axis(u, value, ZERO, low, high, True, high < hull[1] or parameter.closed_upper)
    lower, upper = math.log(low - edge) if low > edge else -2 * WALL, min(math.log(high - edge), 2 * WALL)
    has_face, closed_upper = parameter.closed_lower and low == edge, high < hull[1] or parameter.closed_upper
    return Axis(edge + exp(u), log(maximum(value - edge, 0)), u, lower, upper, low > edge, closed_upper, has_face, u)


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
