"""The negative log-likelihood, for every kind of data."""

import math
from functools import lru_cache

import numpy as np

from hazardry.core.arrays import Array, Indices
from hazardry.core.expressions.derivatives import chained_jet, jet_variables
from hazardry.core.expressions.functions import exp, expm1, log, log1mexp, where
from hazardry.core.expressions.graph import LOG_X, Node, X, substitute, var
from hazardry.core.expressions.kernel import Kernel, row_sums
from hazardry.core.families.family import Family
from hazardry.core.objectives.chart import Chart
from hazardry.core.objectives.objective import Objective, Part, summed, term_kernel
from hazardry.core.samples.batch import INTERVAL_COLUMNS, POINT_COLUMNS, Samples, table_of

_CUTS_PER_PANEL = 16


def likelihood(chart: Chart, samples: Samples, order: int = 2, refinement: int = 1) -> Objective:
    """`refinement` multiplies the quadrature nodes for fuzzy rows."""
    parts = [
        _fuzzy_part(chart, table, order, refinement)
        if role == "fuzzy"
        else summed(
            chart, _terms(chart.family)[role], INTERVAL_COLUMNS if role == "interval" else POINT_COLUMNS, table, order
        )
        for role, table in samples.tables.items()
    ]
    return Objective(chart, samples, order, parts, -samples.constant)


@lru_cache(maxsize=256)
def _terms(family: Family) -> dict[str, Node]:
    logs = family.logs
    at_lower, at_upper = _log_survival_at_ends(family)
    # log S keeps its relative accuracy near 0, so this one form serves both tails.
    interval = at_lower + log1mexp(at_upper - at_lower)
    return {"failure": -logs.pdf, "survival": -logs.sf, "cdf": -logs.cdf, "entry": logs.sf, "interval": -interval}


def _log_survival_at_ends(family: Family) -> tuple[Node, Node]:
    lower, upper = (
        substitute([family.logs.sf], {X: var(end), LOG_X: var(f"log_{end}")})[0] for end in ("lower", "upper")
    )
    return where(var("lower") > 0, lower, 0), where(var("upper") < math.inf, upper, -math.inf)


def interval_term(family: Family) -> Node:
    """−log P(lower < X ≤ upper), in `INTERVAL_COLUMNS`. The ends may be 0 and infinity."""
    return _terms(family)["interval"]


def _fuzzy_part(chart: Chart, table: Array, order: int, refinement: int) -> Part:
    """A trapezoid's probability is the mean, over heights from 0 to 1, of that of the interval cut at that height."""
    weights, (a, b, c, d) = table[0], table[1:, 0, :, None]
    heights, shares = _cut_heights(refinement, graded=bool((b > 6 * a).any() or (d > 6 * c).any()))
    with np.errstate(invalid="ignore"):
        cuts = table_of(shares, a + heights * (b - a), np.where(np.isinf(d), d, d - heights * (d - c)))
    probability, log_sum = _fuzzy_kernels(chart, order)

    def part(inputs: Array, samples: Indices) -> Array:
        problems, rows = np.nonzero(weights[samples])
        inner = probability(inputs.take(problems, axis=1), cuts, rows)
        jets = np.zeros((1 + len(inner), len(samples), weights.shape[1]))
        jets[0], jets[1:, problems, rows] = weights[samples], inner
        return log_sum(np.empty((0, len(samples))), jets, np.arange(len(samples)))

    step = max(1, (1 << 18) // weights.shape[1])  # bounds the memory
    return lambda inputs, samples: np.concatenate(
        [part(inputs[:, at : at + step], samples[at : at + step]) for at in range(0, max(len(samples), 1), step)],
        axis=1,
    )


@lru_cache(maxsize=128)
def _fuzzy_kernels(chart: Chart, order: int) -> tuple[Kernel, Kernel]:
    at_lower, at_upper = _log_survival_at_ends(chart.family)
    probability = exp(at_lower) * -expm1(at_upper - at_lower)
    inner = jet_variables("probability", chart.size, order)
    log_sum = row_sums(
        chained_jet(-log(inner[0]), [inner], chart.size, order), [], ["weight", *(n.value for n in inner)]
    )
    return term_kernel(chart, where(at_lower > -math.inf, probability, 0), INTERVAL_COLUMNS, order), log_sum


def _cut_heights(refinement: int, graded: bool) -> tuple[Array, Array]:
    """Gauss-Legendre panels. Grading crowds both ends, for a side that reaches near 0, where S need not be smooth."""
    nodes, weights = np.polynomial.legendre.leggauss(_CUTS_PER_PANEL)
    panels = refinement * (3 if graded else 1)
    even, shares = (
        ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel(),
        np.tile(weights, panels) / (2 * panels),
    )
    if not graded:
        return even, shares
    rising, falling = even**4, (1 - even) ** 4
    return rising / (rising + falling), shares * 4 * (even * (1 - even)) ** 3 / (rising + falling) ** 2
