"""The negative log-likelihood, for every kind of data."""

import math
from functools import lru_cache

import numpy as np

from hazardry.core.arrays import Array
from hazardry.core.expressions.functions import log1mexp, where
from hazardry.core.expressions.graph import LOG_X, Node, X, substitute, var
from hazardry.core.families.family import Family
from hazardry.core.objectives.chart import Chart, chart_for
from hazardry.core.objectives.fuzzy import fuzzy_part
from hazardry.core.objectives.objective import Objective, summed
from hazardry.core.samples.batch import INTERVAL_COLUMNS, POINT_COLUMNS, Samples


def likelihood(chart: Chart, samples: Samples, order: int = 2) -> Objective:
    parts = [
        fuzzy_part(chart, table, order, samples.refinement)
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


def log_likelihoods(family: Family, params: Array, samples: Samples) -> Array:
    """Of each sample, at its own column of parameters."""
    return -likelihood(chart_for(family, {}, style="natural"), samples, 0)(params, np.arange(len(samples)))[0, :]
