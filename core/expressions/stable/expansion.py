"""Finds P − 1 without subtracting, where P is a sum or a quotient that tends to 1 in one tail."""

import math

from hazardry.core.expressions.algebra import collect, factors, product
from hazardry.core.expressions.graph import ONE, Node, call, total, varies

Monomial = frozenset[tuple[Node, int]]
Polynomial = dict[Monomial, float]
_MAX_TERMS = 64


class _TooLong(Exception):
    pass


def excess_over_one(node: Node) -> Node | None:
    """Multiplies the formula out. Either the 1 cancels, or the coefficients sum to 0 and each term sheds a 1."""
    number, powers = factors(node)
    if len(powers) == 1 and math.isclose(number, 2 / math.pi):
        [(factor, power)] = powers.items()
        if factor.op == "atan" and power == 1:
            return -number * call("atan", 1 / factor.args[0])
    sums = [factor for factor in powers if factor.op == "add" and varies(factor)]
    if not sums:
        return None
    denominator = product({factor: -power for factor, power in powers.items() if power < 0 and factor.op == "add"})
    numerator = number * product({f: power for f, power in powers.items() if power > 0 or f.op != "add"})
    try:
        difference = _expand(numerator - denominator)
    except _TooLong:
        return None
    groups: dict[Node, Polynomial] = {}
    for monomial, coefficient in difference.items():
        part = product({atom: power for atom, power in monomial if varies(atom)})
        groups.setdefault(part, {})[frozenset(item for item in monomial if not varies(item[0]))] = coefficient
    if ONE not in groups:
        return total(_as_node(group) * part for part, group in groups.items()) / denominator
    if not _sum(list(groups.values())):
        return total(_as_node(group) * (part - 1) for part, group in groups.items()) / denominator
    return None


def multiplied_out(node: Node) -> Node | None:
    try:
        return collect(_as_node(_expand(node)))
    except _TooLong:
        return None


def _expand(node: Node) -> Polynomial:
    if node.op == "add":
        return _sum([_expand(arg) for arg in node.args])
    number, powers = factors(node)
    result: Polynomial = {frozenset(): number}
    for factor, power in powers.items():
        if factor.op == "pow" and factor.args[1].op == "const" and factor.args[1].value in (2, 3, 4) and power > 0:
            repeats = [_expand(factor.args[0])] * int(factor.args[1].value * power)
        else:
            repeats = (
                [_expand(factor)] * power if factor.op == "add" and power > 0 else [{frozenset([(factor, power)]): 1.0}]
            )
        for polynomial in repeats:
            result = _sum([{_times(a, b): p * q} for a, p in result.items() for b, q in polynomial.items()])
    return result


def _times(a: Monomial, b: Monomial) -> Monomial:
    powers = dict(a)
    for atom, power in b:
        powers[atom] = powers.get(atom, 0) + power
    return frozenset(item for item in powers.items() if item[1])


def _sum(polynomials: list[Polynomial]) -> Polynomial:
    result: Polynomial = {}
    for polynomial in polynomials:
        for monomial, coefficient in polynomial.items():
            result[monomial] = result.get(monomial, 0.0) + coefficient
    if len(result) > _MAX_TERMS:
        raise _TooLong
    return {monomial: coefficient for monomial, coefficient in result.items() if abs(coefficient) > 1e-15}


def _as_node(polynomial: Polynomial) -> Node:
    return total(coefficient * product(dict(monomial)) for monomial, coefficient in polynomial.items())
