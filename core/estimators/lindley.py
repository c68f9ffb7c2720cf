"""Posterior means by Lindley's expansion about the maximum-likelihood estimate."""

from functools import lru_cache

import numpy as np

from hazardry.core.estimators.estimates import Estimates, Task
from hazardry.core.estimators.optimum import covariance_of, likelihood_search, near_edge
from hazardry.core.estimators.outcomes import Outcome
from hazardry.core.estimators.posterior import log_prior, support
from hazardry.core.expressions.derivatives import jet
from hazardry.core.expressions.functions import exp
from hazardry.core.expressions.graph import Node
from hazardry.core.objectives.chart import Chart, chart_for
from hazardry.core.objectives.likelihood import likelihood
from hazardry.core.optimiser.matrices import derivatives_of, invert
from hazardry.core.samples.batch import Samples


@lru_cache(maxsize=64)
def _jets(chart: Chart, *graphs: Node) -> list[Node]:
    return [entry for graph in chart.bind(graphs) for entry in jet(graph, chart.coordinates, 2)]


@np.errstate(all="ignore")
def lindley(task: Task, samples: Samples) -> Estimates:
    ml, priors, family, k = (
        likelihood_search(task.chart, samples, task.start),
        task.method.priors or {},
        task.chart.family,
        task.chart.size,
    )
    # The expansion depends on the coordinates, and is defined in the family's own parameters.
    chart = chart_for(family, task.chart.held, style="natural")
    params, regular = ml.params, np.flatnonzero(ml.outcomes == Outcome.REGULAR)
    point, log_unit = params[chart.free_rows], ml.log_unit
    jets = likelihood(chart, samples, 3)(point[:, regular], regular)
    hessian = derivatives_of(jets, k, 2)
    sizes = np.sqrt(np.einsum("iib->ib", hessian))
    tau, third = np.full((k, k, len(samples)), np.nan), np.zeros((k, k, k, len(samples)))
    tau[..., regular] = invert(hessian / sizes / sizes[:, None], sizes > 0)[0] / sizes / sizes[:, None]
    third[..., regular] = -derivatives_of(jets, k, 3)
    prior_slope = chart.evaluate(_jets(chart, log_prior(chart, priors)), point, log_unit)[1 : 1 + k]
    shift = np.einsum("mkb,kb->mb", tau, prior_slope + np.einsum("ijkb,ijb->kb", third, tau) / 2)

    values = np.full((len(task.targets), len(samples)), np.nan)
    params[chart.free_rows] = values[:k] = point + shift
    if task.targets.times:
        times = np.array(task.targets.times)[:, None]
        graphs = _jets(chart, exp(family.logs.sf), exp(family.logs.hazard))
        both = np.split(chart.evaluate(graphs, point, log_unit, x=times, log_x=np.log(times)), 2)
        for rows, g, highest in zip(task.targets.rows[1:3], both, (1, np.inf), strict=True):
            mean = (
                g[0]
                + np.einsum("itb,ib->tb", g[1 : 1 + k], shift)
                + np.einsum("ijtb,ijb->tb", derivatives_of(g, k, 2), tau) / 2
            )
            values[rows] = np.where((mean >= 0) & (mean <= highest), mean, np.nan)

    inside = np.ones(len(samples), bool)
    named = dict(zip(family.names, params, strict=True))
    for row, (name, (low, high)) in enumerate(support(task.chart, priors).items()):
        parameter = family.parameter(name)
        lower, upper = (
            named[limit] if isinstance(limit, str) else limit for limit in (parameter.lower, parameter.upper)
        )
        inside &= (named[name] > np.maximum(low, lower)) & (named[name] < np.minimum(high, upper))
        inside &= (point[row] > low) & (point[row] < high)
    outcomes = np.select(
        [ml.outcomes != Outcome.REGULAR, ~inside], [Outcome.NOT_REGULAR, Outcome.OUTSIDE_DOMAIN], Outcome.REGULAR
    )
    params[:, outcomes != Outcome.REGULAR] = values[:, outcomes != Outcome.REGULAR] = np.nan
    unreliable = near_edge(ml, covariance_of(ml)[0], closed_only=False) | np.isnan(
        values[: task.targets.rows[3].start]
    ).any(axis=0)
    return Estimates(outcomes, params, values, cautions={"lindley-unreliable": unreliable})
