"""The coordinate that stands for one parameter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from hazardry.core.expressions.functions import exp, log, logaddexp, maximum, minimum, sigmoid
from hazardry.core.expressions.graph import ZERO, Node, const, var
from hazardry.core.families.family import Family, Parameter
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


def axis_for(family: Family, name: str, u: Node, limits: Limits, free: Sequence[str], style: Style) -> Axis:
    """`limits` are those of the domain, narrowed by the request."""
    parameter, value, hull, (low, high) = family.parameter(name), family.symbols[name], family.hull(name), limits
    if style == "natural":
        return Axis(u, value, ZERO)
    lower, upper = const(low), const(high)
    if isinstance(parameter.lower, str) and parameter.lower in free:
        lower = maximum(family.limit(parameter.lower), low) if low > hull[0] else family.limit(parameter.lower)
    if isinstance(parameter.upper, str) and parameter.upper in free:
        upper = minimum(family.limit(parameter.upper), high) if high < hull[1] else family.limit(parameter.upper)
    has_lower, has_upper = lower is not const(-math.inf), upper is not const(math.inf)
    closed_lower, closed_upper = parameter.closed_lower or low > hull[0], parameter.closed_upper or high < hull[1]
    relative = bool(lower.variables or upper.variables)

    if has_lower and has_upper and style == "open":
        return _logistic_axis(value, u, lower, upper)
    if has_lower and has_upper and (relative or _is_interval(parameter)):
        return _linear_axis(value, u, lower, upper, (closed_lower, closed_upper))
    if style == "box" and not relative and limits != hull:
        return _bounded_axis(value, u, hull, limits, parameter)

    units = scaling(family)
    log_factor = units.powers.get(name, ZERO) * LOG_UNIT
    if not has_lower and not has_upper:
        shift = units.shifts.get(name, ZERO) * LOG_UNIT
        return Axis(u * exp(log_factor) + shift, (value - shift) * exp(-log_factor), log_factor)
    edge, sign, closed = (lower, 1, closed_lower) if has_lower else (upper, -1, closed_upper)
    size, coordinate = u + log_factor, log(maximum(sign * (value - edge), 0)) - log_factor
    has_face = closed and style == "box"
    return Axis(edge + sign * exp(size), coordinate, size, -2 * WALL, 2 * WALL, has_face=has_face, logarithm=size)


def _logistic_axis(value: Node, u: Node, lower: Node, upper: Node) -> Axis:
    log_slope = log(upper - lower) - logaddexp(0, u) - logaddexp(0, -u)
    share = minimum(maximum((value - lower) / (upper - lower), 0.01), 0.99)
    return Axis(lower + (upper - lower) * sigmoid(u), log(share / (1 - share)), log_slope, -WALL, WALL)


def _linear_axis(value: Node, u: Node, lower: Node, upper: Node, closed: tuple[bool, bool]) -> Axis:
    width, ends = upper - lower, (0 if closed[0] else 1e-12, 1 if closed[1] else 1 - 1e-12)
    return Axis(lower * (1 - u) + upper * u, (value - lower) / width, log(width), *ends, *closed)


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
