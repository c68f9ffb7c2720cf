"""The likelihood of fuzzy observations.

By parts, a trapezoid's probability is the mean of S along its rising side less the mean of S along its falling side.
Neighbouring sets share a side, which is integrated once.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from hazardry.core.arrays import Array, Indices
from hazardry.core.expressions.derivatives import chained_jet, jet, jet_variables
from hazardry.core.expressions.functions import exp, expm1, level_at_zero, log, where
from hazardry.core.expressions.graph import substitute, var
from hazardry.core.expressions.kernel import Kernel, elementwise, row_sums
from hazardry.core.objectives.chart import Chart
from hazardry.core.objectives.objective import Part
from hazardry.core.samples.batch import POINT_COLUMNS, table_of

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_SIDES_AT_ONCE = 1 << 13


def fuzzy_part(chart: Chart, table: Array, order: int, refinement: int) -> Part:
    rows = max(_SIDES_AT_ONCE // refinement, 1)
    blocks = [
        _block(chart, table[:, :, start : start + rows], order, refinement) for start in range(0, table.shape[2], rows)
    ]
    step = max(1, _SIDES_AT_ONCE // table.shape[2])

    @np.errstate(all="ignore")
    def part(inputs: Array, samples: Indices) -> Array:
        batches = [np.s_[at : at + step] for at in range(0, max(len(samples), 1), step)]
        return np.hstack([np.sum([block(inputs[:, b], samples[b]) for block in blocks], axis=0) for b in batches])

    return part


def _block(chart: Chart, table: Array, order: int, refinement: int) -> Part:
    weights, corners = table[0].T, table[1:, 0]
    sides, position = np.unique(np.hstack([corners[:2], corners[2:]]).T, axis=0, return_inverse=True)
    rising, falling = position.reshape(2, -1)
    means, log_terms = _kernels(chart, order)
    # Where a side is at 0 or at infinity, S is 1 or 0 whatever the parameters.
    at_zero, at_infinity = sides[:, 1] == 0, np.isinf(sides[:, 1])
    inner = np.flatnonzero(~at_zero & ~at_infinity)
    start, end = sides[inner].T
    steps, shares = _rule(refinement, graded=bool((end > 6 * start).any()))
    nodes = table_of(shares, start[:, None] + (end - start)[:, None] * steps)

    def part(inputs: Array, samples: Indices) -> Array:
        found = means(np.tile(inputs, len(inner)), nodes, np.arange(len(inner)).repeat(len(samples)))
        entries = len(found)
        at_sides = np.zeros((entries, len(sides), len(samples)))
        at_sides[0, at_zero] = at_sides[-1, at_infinity] = 1
        at_sides[:, inner] = found.reshape(entries, len(inner), len(samples))
        columns = np.concatenate([weights.take(samples, 1)[None], at_sides.take(rising, 1), at_sides.take(falling, 1)])
        return np.asarray(log_terms(columns.reshape(len(columns), -1)).reshape(entries - 1, *columns.shape[1:]).sum(1))

    return part


@lru_cache(maxsize=128)
def _kernels(chart: Chart, order: int) -> tuple[Kernel, Callable[[Array], Array]]:
    """The first gives the jet of the mean of S on a side, then the mean of F. The second combines two sides."""
    log_sf = chart.bind([chart.family.logs.sf])[0]
    survival = jet(level_at_zero(exp(level_at_zero(log_sf))) + chart.wall, chart.coordinates, order)
    rising, falling, mass = (jet_variables(name, chart.size, order) for name in ("rising", "falling", "mass"))
    weight, rising_cdf, falling_cdf = var("weight"), var("rising_cdf"), var("falling_cdf")
    # The value comes from whichever tail is the smaller, and so holds more digits.
    values = [where(rising[0] < 0.5, rising[0] - falling[0], falling_cdf - rising_cdf)]
    values += [above - below for above, below in zip(rising[1:], falling[1:], strict=True)]
    terms = substitute(chained_jet(-log(mass[0]), [mass], chart.size, order), dict(zip(mass, values, strict=True)))
    return (
        row_sums([*survival, -expm1(log_sf)], chart.input_names, POINT_COLUMNS),
        elementwise(
            [where(weight > 0, weight * term, 0) for term in terms],
            [weight, *rising, rising_cdf, *falling, falling_cdf],
        ),
    )


def _rule(refinement: int, graded: bool) -> tuple[Array, Array]:
    """Gauss-Legendre panels on 0 to 1. Grading crowds the start, for a side that reaches near 0, where S is rough."""
    panels = refinement * (3 if graded else 1)
    even = ((np.arange(panels)[:, None] + (_NODES + 1) / 2) / panels).ravel()
    shares = np.tile(_WEIGHTS, panels) / (2 * panels)
    return (even**4, 4 * shares * even**3) if graded else (even, shares)
