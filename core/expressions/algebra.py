"""Sums and products seen whole, so that like terms can be gathered and cancelled."""

from collections.abc import Iterable, Mapping

from hazardry.core.expressions.graph import ONE, Node, const, total, varies


def factors(node: Node) -> tuple[float, dict[Node, int]]:
    """A number, and the power of each other factor."""
    number, powers = 1.0, dict[Node, int]()
    stack = [(node, 1)]
    while stack:
        part, power = stack.pop()
        if part.op == "const":
            number *= part.value if power > 0 else (1 / part).value
        elif part.op in ("mul", "neg", "recip"):
            number *= -1 if part.op == "neg" else 1
            stack.extend((arg, -power if part.op == "recip" else power) for arg in part.args)
        else:
            powers[part] = powers.get(part, 0) + power
    return number, {factor: power for factor, power in powers.items() if power}


def product(powers: Mapping[Node, int]) -> Node:
    """Factors that are free of the time come first, where they cost nothing for each row."""
    result = ONE
    for factor in sorted(powers, key=lambda factor: (varies(factor), factor.key)):
        for _ in range(abs(powers[factor])):
            result = result * factor if powers[factor] > 0 else result / factor
    return result


def cancelled(node: Node) -> Node:
    number, powers = factors(node)
    return number * product(powers)


def split_constant(node: Node) -> tuple[Node, Node]:
    """A product as (the part that is free of the time, the rest)."""
    number, powers = factors(node)
    steady = product({factor: power for factor, power in powers.items() if not varies(factor)})
    return number * steady, product({factor: power for factor, power in powers.items() if varies(factor)})


def terms(node: Node) -> dict[Node, float]:
    """The number that multiplies each term of a sum. The constant term is that of `ONE`."""
    found: dict[Node, float] = {}
    stack = [(node, 1.0)]
    while stack:
        part, weight = stack.pop()
        number, powers = factors(part)
        term = product(powers)
        if term.op == "add":
            stack.extend((arg, weight * number) for arg in term.args)
        else:
            found[term] = found.get(term, 0.0) + weight * number
    return {term: number for term, number in found.items() if number}


def summands(node: Node) -> list[Node]:
    return [number * term for term, number in terms(node).items()]


def ordered_sum(nodes: Iterable[Node]) -> Node:
    return total(sorted(nodes, key=lambda node: (varies(node), node.key)))


def by_time_part(node: Node) -> dict[Node, Node]:
    """A sum as {part that depends on the time: its coefficient}."""
    groups: dict[Node, list[Node]] = {}
    for summand in summands(node):
        coefficient, part = split_constant(summand)
        groups.setdefault(part, []).append(coefficient)
    gathered = {part: ordered_sum(summands(total(group))) for part, group in groups.items()}
    return {part: coefficient for part, coefficient in gathered.items() if coefficient is not const(0)}


def collect(node: Node) -> Node:
    """Gathers like terms, so that those which cancel do so exactly."""
    return ordered_sum(coefficient * part for part, coefficient in by_time_part(node).items())
