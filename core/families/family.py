"""The record that defines a family."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hazardry.core.arrays import Array
from hazardry.core.errors import InvalidRequest
from hazardry.core.expressions.graph import Node, X, const, var
from hazardry.core.expressions.parser import parse
from hazardry.core.expressions.stable.density import Defines, LogForms, log_forms
from hazardry.core.expressions.stable.ranges import Ranges


@dataclass(frozen=True)
class Parameter:
    """A limit is a number, or the name of another parameter. A closed limit belongs to the domain."""

    name: str
    lower: float | str = -math.inf
    upper: float | str = math.inf
    closed_lower: bool = False
    closed_upper: bool = False
    start: float | None = None

    @property
    def domain(self) -> str:
        def shown(limit: float | str) -> str:
            return limit if isinstance(limit, str) else f"{limit:g}"

        left = "" if self.lower == -math.inf else f"{shown(self.lower)} {'≤' if self.closed_lower else '<'} "
        right = "" if self.upper == math.inf else f" {'≤' if self.closed_upper else '<'} {shown(self.upper)}"
        return f"{left}{self.name}{right}"

    def admits(self, value: float, others: Mapping[str, float]) -> bool:
        """A limit that names a parameter missing from `others` is not checked."""
        lower = others.get(self.lower, -math.inf) if isinstance(self.lower, str) else self.lower
        upper = others.get(self.upper, math.inf) if isinstance(self.upper, str) else self.upper
        return lower < value < upper or (value == lower and self.closed_lower) or (value == upper and self.closed_upper)


def Positive(name: str) -> Parameter:
    return Parameter(name, 0.0)


def NonNegative(name: str) -> Parameter:
    return Parameter(name, 0.0, closed_lower=True)


def Between(name: str, lower: float | str, upper: float | str) -> Parameter:
    return Parameter(name, lower, upper, closed_lower=True, closed_upper=True)


class Summary(NamedTuple):
    """What a rule for starting values sees of each sample.

    Where the family is closed under scaling, times are in units of their geometric mean, and `center` is 0.
    """

    center: Array  # the mean of log x
    spread: Array  # the standard deviation of log x
    mean: Array
    mean_square: Array
    log_largest: Callable[[], Array]  # few rules need it, so it is found on demand


StartRule = Callable[[Summary], Sequence[Sequence[ArrayLike]]]


@dataclass(frozen=True, eq=False)
class Family:
    """Give one of `cdf`, `survival` and `cumulative_hazard`, as text or as a parsed formula."""

    id: str
    title: str
    params: tuple[Parameter, ...]
    cdf: str | Node | None = None
    survival: str | Node | None = None
    cumulative_hazard: str | Node | None = None
    starts: StartRule | None = None
    """Gives starting points, each with a value for every parameter. Without it, a wide grid is screened."""
    quantile: str | None = None
    """A formula in `p`, which only makes sampling faster."""
    held: Mapping[str, float] = field(default_factory=dict)
    """Redundant parameters, and where fits hold them."""
    identifiable: tuple[str, ...] = ()
    """The combinations that data can determine instead."""
    contains: Mapping["Family", Mapping[str, str]] = field(default_factory=dict)
    """The largest submodels, each with this family's parameters in terms of its own. Like names match by default."""
    same_as: "Family | None" = None
    """The same law with no more parameters. It must be in `contains` too."""
    unbounded: bool = False
    """The likelihood can rise without bound, for a reason other than two competing powers of x."""
    caveats: tuple[str, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.params)

    @cached_property
    def symbols(self) -> dict[str, Node]:
        """Graphs know parameters by position alone, so equal formulas share their kernels."""
        return symbols_for(self.names)

    @property
    def defines(self) -> Defines:
        return "cdf" if self.cdf else "survival" if self.survival else "cumulative_hazard"

    @cached_property
    def formula(self) -> Node:
        definition: str | Node = getattr(self, self.defines)
        return definition if isinstance(definition, Node) else self.parse(definition)

    @cached_property
    def logs(self) -> LogForms:
        return log_forms(self.formula, self.defines, self.ranges())

    def ranges(self) -> Ranges:
        closed = {self.symbols[p.name].value: p for p in self.params if p.closed_lower or p.closed_upper}
        edged = {symbol for symbol, p in closed.items() if (p.lower, p.upper) != (0, math.inf)}
        ranges = Ranges({self.symbols[name]: self.hull(name) for name in self.names}, closed.keys(), edged)
        for smaller, larger in self.ordered_pairs:
            ranges.assume(self.symbols[larger] - self.symbols[smaller], (0, math.inf))
            ranges.assume(self.symbols[smaller] - self.symbols[larger], (-math.inf, 0))
        return ranges

    @property
    def ordered_pairs(self) -> list[tuple[str, str]]:
        """(smaller, larger), wherever one parameter limits another."""
        pairs = [(p.lower, p.name) for p in self.params if isinstance(p.lower, str)]
        return pairs + [(p.name, p.upper) for p in self.params if isinstance(p.upper, str)]

    def parse(self, text: str, **others: Node) -> Node:
        return parse(text, {"x": X, **self.symbols, **others})

    def parameter(self, name: str) -> Parameter:
        return self.params[self.names.index(name)]

    def hull(self, name: str) -> tuple[float, float]:
        """The smallest and largest values that the parameter can take, whatever the others are."""
        lower, upper = self.parameter(name).lower, self.parameter(name).upper
        lowest = self.hull(lower)[0] if isinstance(lower, str) else lower
        highest = self.hull(upper)[1] if isinstance(upper, str) else upper
        return lowest, highest

    def limit(self, limit: float | str) -> Node:
        return self.symbols[limit] if isinstance(limit, str) else const(limit)

    def inputs(self, params: Array) -> dict[str, Array]:
        """Parameter values, one parameter to a row, as the inputs of a graph."""
        return {symbol.value: row for symbol, row in zip(self.symbols.values(), params, strict=True)}

    def require_names(self, names: Sequence[str], pointer: str) -> None:
        for name in names:
            if name not in self.names:
                raise InvalidRequest(
                    f"`{name}` is not a parameter of {self.id}, which has {', '.join(self.names)}.",
                    child(pointer, name),
                )

    def require_domain(self, values: Mapping[str, float], pointer: str) -> None:
        self.require_names(list(values), pointer)
        for name, value in values.items():
            low, high = self.hull(name)
            if not (self.parameter(name).admits(value, values) and low <= value <= high):
                raise InvalidRequest(
                    f"`{name}` is {value:g}, but {self.id} needs {self.parameter(name).domain}.", child(pointer, name)
                )

    def vector(self, values: Mapping[str, float], pointer: str) -> Array:
        """A whole set of parameters, checked, in order."""
        self.require_domain(values, pointer)
        if missing := [name for name in self.names if name not in values]:
            raise InvalidRequest(f"Give a value for {', '.join(missing)}; {self.id} needs every parameter.", pointer)
        return np.array([values[name] for name in self.names], float)


def symbols_for(names: Sequence[str]) -> dict[str, Node]:
    return {name: var(f"p{index}") for index, name in enumerate(names)}


def child(pointer: str, key: str) -> str:
    return f"{pointer}/{key.replace('~', '~0').replace('/', '~1')}"
