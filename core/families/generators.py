"""Generators: each makes a new family from any base cdf G."""

from dataclasses import replace
from itertools import count
from typing import NamedTuple

from hazardry.core.expressions.graph import Node, X, call, substitute
from hazardry.core.expressions.parser import parse
from hazardry.core.families.family import Between, Family, Parameter, Positive, symbols_for
from hazardry.core.models.families import GeneratorName


class Generator(NamedTuple):
    params: tuple[Parameter, ...]
    cdf: str
    time: str = "x"
    """Where G is evaluated."""
    neutral: str | None = "1"
    """The value of its parameters that gives back the base, if there is one."""


GENERATORS: dict[GeneratorName, Generator] = {
    "exponentiated": Generator((Positive("theta"),), "G^theta"),
    "beta": Generator((Positive("a"), Positive("b")), "betainc(a, b, G)"),
    "kumaraswamy": Generator((Positive("a"), Positive("b")), "1 - (1 - G^a)^b"),
    "mcdonald": Generator((Positive("a"), Positive("b"), Positive("c")), "betainc(a, b, G^c)"),
    "marshall_olkin": Generator((Positive("alpha"),), "G / (alpha + (1 - alpha) * G)"),
    "transmuted": Generator((Between("lambda", -1, 1),), "(1 + lambda) * G - lambda * G^2", neutral="0"),
    "topp_leone": Generator((Positive("alpha"),), "(1 - (1 - G)^2)^alpha", neutral=None),
    "inverse": Generator((), "1 - G", time="1 / x", neutral=None),
    "power": Generator((Positive("k"),), "G", time="x^k"),
}


def cdf_of(family: Family) -> Node:
    if family.defines == "cumulative_hazard":
        return 1 - call("exp", -family.formula)
    return family.formula if family.defines == "cdf" else 1 - family.formula


def generate(name: GeneratorName, base: Family) -> Family:
    generator, params = GENERATORS[name], list(base.params)
    for parameter in generator.params:
        taken = {other.name for other in params}
        options = (parameter.name if number == 1 else f"{parameter.name}_{number}" for number in count(1))
        params.append(replace(parameter, name=next(option for option in options if option not in taken)))
    added = list(symbols_for([parameter.name for parameter in params]).values())[len(base.params) :]
    names = {"x": X} | {parameter.name: symbol for parameter, symbol in zip(generator.params, added, strict=True)}

    # Marking the base as a probability gives the rewrite rules its range, and keeps them from multiplying it out.
    formula = substitute([base.formula], {X: parse(generator.time, names)})[0]
    tail = call("probability", call("exp", -formula) if base.defines == "cumulative_hazard" else formula)
    cdf = parse(generator.cdf, {**names, "G": tail if base.defines == "cdf" else 1 - tail})
    contains = {base: {p.name: generator.neutral for p in params[len(base.params) :]}} if generator.neutral else {}
    return Family("base", base.title, tuple(params), cdf=cdf, contains=contains, unbounded=base.unbounded)
