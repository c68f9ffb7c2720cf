"""Functions that run as calls on whole arrays, in both evaluators."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from hazardry.core.arrays import Array
from hazardry.core.expressions.graph import Node

_DIRECT: dict[str, Callable[..., Array]] = {
    "atan": np.arctan,
    "lgamma": special.gammaln,
    "lbeta": special.betaln,
    "log_ndtr": special.log_ndtr,
}
SPECIAL = {*_DIRECT, "log_gammainc", "log_betainc"}


def group_calls(nodes: Sequence[Node]) -> list[list[Node]]:
    """The special functions among the nodes, grouped so that variants with the same arguments run together."""
    groups: dict[tuple[str, tuple[Node, ...]], list[Node]] = {}
    for node in nodes:
        if node.op in SPECIAL:
            groups.setdefault((node.op, node.args), []).append(node)
    return list(groups.values())


def run_call(group: Sequence[Node], args: Sequence[Array]) -> list[Array]:
    op = group[0].op
    if op in _DIRECT:
        return [_DIRECT[op](*args)]
    from hazardry.core.expressions.incomplete import log_incomplete  # it runs on kernels, which run this module

    return log_incomplete(op, [node.value for node in group], args)
