"""Which families contain which, and how."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from hazardry.core.arrays import Array
from hazardry.core.expressions.graph import Node, substitute
from hazardry.core.expressions.interpreter import interpret
from hazardry.core.families.family import Family

Embedding = Mapping[str, Node]


@lru_cache(maxsize=256)
def submodels(family: Family) -> dict[Family, Embedding]:
    """Every family that this one contains, nearest first, with this one's parameters in terms of that one's."""
    direct = {
        submodel: {name: submodel.parse(mapping.get(name, name)) for name in family.names}
        for submodel, mapping in family.contains.items()
    }
    found: dict[Family, Embedding] = dict(direct)
    for submodel, outer in direct.items():
        for smaller, inner in submodels(submodel).items():
            composed = substitute(list(outer.values()), {submodel.symbols[name]: inner[name] for name in inner})
            found.setdefault(smaller, dict(zip(outer, composed, strict=True)))
    return found


def embed(family: Family, submodel: Family, params: Array) -> Array:
    """The family's parameters for the law that the submodel's give."""
    return interpret(list(submodels(family)[submodel].values()), submodel.inputs(params))


def representative(family: Family) -> Family:
    return family.same_as or family


def submodel_at(family: Family, params: Mapping[str, float]) -> Family | None:
    """The smallest submodel whose fixed values and ties these parameters meet."""
    matches = []
    for submodel, embedding in submodels(family).items():
        constants = {name: node.value for name, node in embedding.items() if node.op == "const"}
        ties = [[params[name] for name in embedding if embedding[name] is node] for node in embedding.values()]
        met = all(params[name] == value for name, value in constants.items() if name not in family.held)
        if (
            met
            and representative(submodel) is not representative(family)
            and all(np.ptp(tie) == 0 for tie, node in zip(ties, embedding.values(), strict=True) if node.op != "const")
        ):
            matches.append(submodel)
    return min(matches, key=lambda submodel: len(submodel.params) - len(submodel.held), default=None)
