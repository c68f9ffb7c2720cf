"""Recognises laws that score well without describing the data: spikes, and laws with no mass near the data."""

from functools import lru_cache

import numpy as np

from hazardry.core.arrays import Array, Mask
from hazardry.core.expressions.functions import log, sigmoid, where
from hazardry.core.expressions.graph import LOG_X, Node
from hazardry.core.expressions.kernel import Kernel, row_sums
from hazardry.core.families.structure import competing_powers
from hazardry.core.objectives.chart import Chart
from hazardry.core.objectives.objective import Objective
from hazardry.core.optimiser.driver import Runs
from hazardry.core.optimiser.step import Status
from hazardry.core.samples.batch import POINT_COLUMNS

# A density this many times the average up to the next observation is a spike.
_SPIKE_HEIGHT = 15.0
_FOOTHILL_FAILURES = (0.5, 3.0)


def peaks_at_zero(objective: Objective, runs: Runs) -> Mask:
    """Whether the density has narrowed onto the tiny time that stands in for a failure at 0."""
    chart, log_times = objective.chart, objective.samples.tables["failure"][2].min() + np.array([[0.0], [170]])
    inputs = {"x": np.exp(log_times), "log_x": log_times}
    at_zero, beside = chart.evaluate(
        _bound(chart, chart.family.logs.pdf), runs.point[:, None], objective.log_unit[runs.labels], **inputs
    )[0]
    return np.asarray(at_zero > beside + 1e-6)


def inspect_law(objective: Objective, runs: Runs, is_likelihood: bool) -> tuple[Mask, Mask]:
    """Whether the law that a run has reached has a spike at a failure, and whether it is no distribution at all."""
    chart, samples, log_unit = objective.chart, objective.samples, objective.log_unit[runs.labels]
    log_times, extremes = samples.outline
    log_times, extremes = log_times[:, runs.labels], extremes[:, runs.labels]
    logs = chart.family.logs

    def at(graphs: list[Node], times: Array) -> Array:
        return chart.evaluate(_bound(chart, *graphs), runs.point[:, None], log_unit, x=np.exp(times), log_x=times)

    with np.errstate(all="ignore"):
        odds = at([logs.cdf - logs.sf], log_times)[0]
        # Each distinct share of failures that the law puts between 0 and 1 is one fact that the data gave it.
        inner = np.abs(odds) < 16
        facts = inner.any(axis=0) + (
            inner[1:] & inner[:-1] & (np.diff(odds, axis=0) > 0.02 * np.diff(log_times, axis=0))
        ).sum(axis=0)
        has_failures = samples.weight("failure")[runs.labels] > 0
        # With late entry, a sound law may leave few survivors too, but then its hazard accounts for them.
        log_excess = at([log(-logs.sf) - logs.hazard - LOG_X], log_times[:1])[0, 0]
        vanishing = (odds > 12).all(axis=0) & (runs.status != Status.CONVERGED) & ~(log_excess < 2)
        degenerate = np.where(has_failures, vanishing, facts < min(max(chart.size, 1), 2))
        if not is_likelihood:
            tied = np.ptp(log_times, axis=0) == 0
            return np.zeros_like(degenerate), degenerate | tied | ((np.abs(odds) < 8).sum(axis=0) < 2)
        log_density, log_cdf, log_sf = at([logs.pdf + LOG_X, logs.cdf, logs.sf], extremes)
        first, second, penultimate, last = range(4)
        heights = [
            log_density[first] - log_cdf[second] + np.log(extremes[second] - extremes[first]),
            log_density[last] - log_sf[penultimate] + np.log(extremes[last] - extremes[penultimate]),
        ]
    return has_failures & (np.fmax(*heights) > np.log(_SPIKE_HEIGHT)), degenerate


@lru_cache(maxsize=256)
def _bound(chart: Chart, *graphs: Node) -> list[Node]:
    return chart.bind(graphs)


def on_foothill(objective: Objective, runs: Runs) -> Mask:
    """Whether the steeper of two hazard terms serves only the last failure or two, on its way to being a spike."""
    inputs = objective.chart.inputs(runs.point, objective.log_unit[runs.labels])
    failures = _foothill_kernel(objective.chart)(inputs, objective.samples.distinct_failures, runs.labels)[0]
    family, terms = objective.chart.family, competing_powers(objective.chart.family) or ()
    exponents = [
        any(family.symbols[name].value in term.exponent.variables for term in terms) for name in objective.chart.free
    ]
    can_steepen = (runs.lower < runs.upper)[exponents].any(axis=0)
    return np.asarray(can_steepen & (failures >= _FOOTHILL_FAILURES[0]) & (failures <= _FOOTHILL_FAILURES[1]))


@lru_cache(maxsize=64)
def _foothill_kernel(chart: Chart) -> Kernel:
    terms = competing_powers(chart.family)
    assert terms is not None
    first, second = (log(term.coefficient) + log(term.exponent) + term.exponent * LOG_X for term in terms)
    held = {chart.family.symbols[name].value for name in chart.held}
    counts = [float(not term.exponent.variables <= held) for term in terms]
    share = where(
        terms[0].exponent > terms[1].exponent, counts[0] * sigmoid(first - second), counts[1] * sigmoid(second - first)
    )
    both_present = (terms[0].coefficient > 0) & (terms[1].coefficient > 0)
    return row_sums(chart.bind([where(both_present, share, 0)]), chart.input_names, POINT_COLUMNS)
