"""The negative log-likelihood, for every kind of data."""

import math
from functools import lru_cache

import numpy as np

from hazardry.core.arrays import Array
from hazardry.core.expressions.functions import level_at_zero, log, log1mexp, where
from hazardry.core.expressions.graph import LOG_X, Node, X, substitute, var
from hazardry.core.families.family import Family
from hazardry.core.objectives.chart import Chart, chart_for
from hazardry.core.objectives.fuzzy import fuzzy_part
from hazardry.core.objectives.objective import Objective, Part, summed
from hazardry.core.samples.batch import INTERVAL_COLUMNS, POINT_COLUMNS, Samples

_NARROW = 1e-7


def likelihood(chart: Chart, samples: Samples, order: int = 2) -> Objective:
    def part(role: str, table: Array) -> Part:
        if role == "fuzzy":
            return fuzzy_part(chart, table, order, samples.refinement)
        if role == "interval":
            return summed(chart, interval_term(chart.family, table), INTERVAL_COLUMNS, table, order)
        return summed(chart, _terms(chart.family)[role], POINT_COLUMNS, table, order)

    return Objective(chart, samples, order, [part(*entry) for entry in samples.tables.items()], -samples.constant)


@lru_cache(maxsize=256)
def _terms(family: Family) -> dict[str, Node]:
    logs = family.logs
    at_lower, at_upper = _log_survival_at_ends(family)
    # log S keeps its relative accuracy near 0, so this one form serves both tails.
    interval = at_lower + log1mexp(at_upper - at_lower)
    log_sf = logs.sf if family.defines == "cumulative_hazard" else level_at_zero(logs.sf)
    return {
        "failure": -logs.pdf,
        "survival": -log_sf,
        "cdf": -level_at_zero(logs.cdf),
        "entry": log_sf,
        "interval": -interval,
    }


def _log_survival_at_ends(family: Family) -> tuple[Node, Node]:
    lower, upper = (
        substitute([family.logs.sf], {X: var(end), LOG_X: var(f"log_{end}")})[0] for end in ("lower", "upper")
    )
    is_open = ~(var("upper") < math.inf) | (upper < -1e100)
    return where(var("lower") > 0, level_at_zero(lower), 0), where(is_open, -math.inf, upper)


def interval_term(family: Family, table: Array) -> Node:
    """−log P(lower < X ≤ upper), in `INTERVAL_COLUMNS`. The ends may be 0 and infinity."""
    if not ((table[3] - table[1] < _NARROW * table[1]) & (table[0] > 0)).any():
        return _terms(family)["interval"]
    # The two ends of a very narrow interval cancel, whereas the density in its middle is all but exact.
    lower, width = var("lower"), var("upper") - var("lower")
    by_density = substitute([family.logs.pdf], {X: lower + width / 2, LOG_X: log(lower + width / 2)})[0] + log(width)
    return where(width < _NARROW * lower, -by_density, _terms(family)["interval"])


def log_likelihoods(family: Family, params: Array, samples: Samples) -> Array:
    """Of each sample, at its own column of parameters."""
    return -likelihood(chart_for(family, {}, style="natural"), samples, 0)(params, np.arange(len(samples)))[0, :]
