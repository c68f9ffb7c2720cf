"""What a formula implies about its parameters: which are redundant, and how they change with the unit of time."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from hazardry.core.arrays import Array
from hazardry.core.expressions.algebra import split_constant, summands
from hazardry.core.expressions.derivatives import Derivative
from hazardry.core.expressions.graph import LOG_X, ONE, Node, X, walk
from hazardry.core.expressions.interpreter import interpret
from hazardry.core.expressions.rounding import if_accurate
from hazardry.core.families.family import Family

_LOG_TIMES = np.sinh(np.linspace(-4, 4, 161)) / 2
_SINGULAR = 1e-10  # exact dependence leaves about 1e-15; the worst built-in family has about 1e-5


def place(family: Family, positions: Array, fixed: Mapping[str, float]) -> Array:
    """Maps any real numbers, one row for each parameter, into the domain. 0 gives a middling value."""
    values = {name: np.full(positions.shape[1], float(value)) for name, value in fixed.items()}

    def value(name: str) -> Array:
        if name not in values:
            parameter, position = family.parameter(name), positions[family.names.index(name)]
            low, high = (
                value(limit) if isinstance(limit, str) else limit for limit in (parameter.lower, parameter.upper)
            )
            if parameter.lower == -math.inf:
                values[name] = position if parameter.upper == math.inf else high - np.exp(position)
            elif parameter.upper == math.inf:
                values[name] = low + np.exp(position)
            else:
                values[name] = low + (high - low) / (1 + np.exp(-position))
        return values[name]

    return np.array([value(name) for name in family.names])


def generic_params(family: Family, fixed: Mapping[str, float]) -> Array:
    return place(family, np.random.default_rng(0).uniform(-0.9, 0.9, (len(family.params), 6)), fixed)


def scores(family: Family, params: Array) -> Array:
    """[point, time, column]: the slope of log(x·f) in each parameter and last in log x, weighted to the bulk."""
    log_density = family.logs.pdf + LOG_X
    directions = [{symbol: ONE} for symbol in family.symbols.values()] + [{X: X, LOG_X: ONE}]
    outputs = [if_accurate(log_density, 1e-12, 1e-13), *(Derivative(seeds)(log_density) for seeds in directions)]
    values = interpret(outputs, {**family.inputs(params[:, :, None]), "x": np.exp(_LOG_TIMES), "log_x": _LOG_TIMES})
    with np.errstate(all="ignore"):
        weighted = values[1:] * np.exp((values[0] - np.fmax.reduce(values[0], axis=1, keepdims=True)) / 4)
    return np.asarray(np.moveaxis(np.nan_to_num(weighted, nan=0, posinf=0, neginf=0), 0, 2))


def _rank(columns: Array) -> int:
    """The largest over the points, since a single one may be special."""
    if not columns.shape[2]:
        return 0
    sizes = np.abs(columns).max(axis=1, keepdims=True)
    values = np.linalg.svd(np.where(sizes > 1e-13, columns, 0) / np.maximum(sizes, 1e-13), compute_uv=False)
    return int((values > _SINGULAR).sum(axis=1).max())


class Redundancy(NamedTuple):
    held: dict[str, float]
    """Holding these leaves the rest identifiable, and loses no law."""
    confounded: list[str]


def find_redundancy(family: Family, fixed: Mapping[str, float]) -> Redundancy:
    return _redundancy(family, tuple(fixed.items()))


@lru_cache(maxsize=256)
def _redundancy(family: Family, given: tuple[tuple[str, float], ...]) -> Redundancy:
    fixed = dict(given)
    rank, confounded = _dependence(family, fixed)
    for name, value in _candidate_holds(family, fixed, confounded):
        if _dependence(family, fixed | {name: value})[0] == rank:
            return Redundancy({name: value} | find_redundancy(family, fixed | {name: value}).held, confounded)
    return Redundancy({}, confounded)


def _dependence(family: Family, fixed: Mapping[str, float]) -> tuple[int, list[str]]:
    """The rank of the score in the free parameters, and those that could be dropped without lowering it."""
    table = scores(family, generic_params(family, fixed))
    free = {name: row for row, name in enumerate(family.names) if name not in fixed}
    rank = _rank(table[:, :, list(free.values())])
    others = {name: [row for other, row in free.items() if other != name] for name in free if rank < len(free)}
    return rank, [name for name, rows in others.items() if _rank(table[:, :, rows]) == rank]


def _candidate_holds(family: Family, fixed: Mapping[str, float], confounded: list[str]) -> Iterator[tuple[str, float]]:
    """Best first. In a·b, either can be held at 1. In a + b, that loses every sum below 1, but b = 0 loses none."""
    names = sorted(confounded, key=lambda name: (name not in family.held, -family.names.index(name)))
    middling = dict(
        zip(family.names, place(family, np.zeros((len(family.params), 1)), fixed)[:, 0].tolist(), strict=True)
    )
    yield from (
        (name, float(family.held.get(name, middling[name])))
        for name in names
        if _is_absorbed(family, fixed, name, confounded)
    )
    for name in names:
        parameter = family.parameter(name)
        if not isinstance(parameter.lower, str) and parameter.lower > -math.inf:
            yield name, parameter.lower + (0 if parameter.closed_lower else max(1e-100, 1e-15 * abs(parameter.lower)))
    yield from ((name, middling[name]) for name in names)


def _is_absorbed(family: Family, fixed: Mapping[str, float], name: str, confounded: list[str]) -> bool:
    """Whether the others can make up for any change in this parameter, even when they are close to their edges."""
    row, others = family.names.index(name), [family.names.index(other) for other in confounded if other != name]
    positions = np.full((len(family.params), 2 * len(others) + 1), 0.1)
    for index, other in enumerate(others):
        parameter = family.params[other]
        edges = [
            parameter.lower > -math.inf if not isinstance(parameter.lower, str) else True,
            parameter.upper != math.inf,
        ]
        positions[other, 2 * index : 2 * index + 2] = (-9 if any(edges) else 1), (9 if all(edges) else 1)
    params = place(family, positions, fixed)
    slopes = (place(family, positions + 1e-3, fixed) - params) / 1e-3
    table = scores(family, params)[:, :, :-1] * slopes.T[:, None]
    return all(
        np.abs(np.linalg.lstsq(columns[:, others], columns[:, row])[0]).max(initial=0) < 300 for columns in table
    )


@dataclass(frozen=True)
class Scaling:
    """Times in a unit c times smaller multiply a parameter by c^power, or add shift·log c to it."""

    closed: bool
    powers: Mapping[str, Node]
    shifts: Mapping[str, Node]


@lru_cache(maxsize=256)
def scaling(family: Family) -> Scaling:
    """Solves for the change of parameters that undoes a change of unit, and recognises it as a formula."""
    params = generic_params(family, family.held)
    table = scores(family, params)
    free = [index for index, name in enumerate(family.names) if name not in family.held]
    rates = np.zeros_like(params)
    for point, columns in enumerate(table):
        rates[free, point] = np.linalg.lstsq(columns[:, free], -columns[:, -1])[0]
        if np.abs(columns[:, :-1] @ rates[:, point] + columns[:, -1]).max() > 1e-9 * np.abs(columns[:, -1]).max():
            return Scaling(False, {}, {})
    unitless = [name for name, rate in zip(family.names, rates, strict=True) if np.abs(rate).max() < 1e-6]
    forms = list(_simple_forms(family, unitless))
    form_values = interpret(forms, family.inputs(params))

    def recognise(rate: Array) -> Node | None:
        for form, values in zip(forms, form_values, strict=True):
            multiple = round(float(np.median(rate / values)), 3)
            if multiple and np.allclose(rate, multiple * values, rtol=1e-4):
                return multiple * form
        return None

    powers, shifts = {}, {}
    for name, rate, value in zip(family.names, rates, params, strict=True):
        if name not in unitless and (power := recognise(rate / value)):
            powers[name] = power
        elif name not in unitless and (shift := recognise(rate)):
            shifts[name] = shift
    return Scaling(True, powers, shifts)


def _simple_forms(family: Family, names: list[str]) -> Iterator[Node]:
    symbols = [
        family.symbols[name]
        for name in names
        if not isinstance(family.parameter(name).upper, str) and not isinstance(family.parameter(name).lower, str)
    ]
    yield ONE
    yield from symbols
    yield from (1 / symbol for symbol in symbols)
    yield from (a * b for a, b in combinations(symbols, 2))
    yield from (a / b for a, b in permutations(symbols, 2))


class PowerTerm(NamedTuple):
    coefficient: Node
    exponent: Node


@lru_cache(maxsize=256)
def competing_powers(family: Family) -> tuple[PowerTerm, PowerTerm] | None:
    """Two terms like αx + βx^λ. If an exponent is free, that term can become a spike on the largest time."""
    for node in walk([family.formula]):
        parts = [split_constant(part) for part in summands(node)] if node.op == "add" else []
        found = [
            PowerTerm(abs(coefficient), ONE if part is X else part.args[1])
            for coefficient, part in parts
            if part is X or (part.op == "pow" and part.args[0] is X)
        ]
        if len(parts) == len(found) == 2 and any(term.exponent.variables for term in found):
            return found[0], found[1]
    return None


def has_density_at_zero(family: Family, fixed: Mapping[str, float]) -> bool:
    """Whether f(0) is finite and positive whatever the free parameters are."""
    times = np.array([1e-60, 1e-120])
    inputs = {**family.inputs(generic_params(family, fixed)[:, :, None]), "x": times, "log_x": np.log(times)}
    with np.errstate(all="ignore"):
        return bool(np.all(np.abs(np.diff(interpret([family.logs.pdf], inputs))) < 1e-6))
