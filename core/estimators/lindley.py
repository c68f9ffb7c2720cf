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
    ml, priors = likelihood_search(task.chart, samples, task.start), task.method.priors or {}
    # The expansion depends on the coordinates, and is defined in the family's own parameters.
    chart = chart_for(task.chart.family, task.chart.held, style="natural")
    k, logs, params = chart.size, chart.family.logs, ml.params
    point, regular = params[chart.free_rows], np.flatnonzero(ml.outcomes == Outcome.REGULAR)

    jets = likelihood(chart, samples, 3)(point[:, regular], regular)
    hessian = derivatives_of(jets, k, 2)
    sizes = np.sqrt(np.einsum("iib->ib", hessian))
    tau, third = np.full((k, k, len(samples)), np.nan), np.zeros((k, k, k, len(samples)))
    tau[..., regular] = invert(hessian / sizes / sizes[:, None], sizes > 0)[0] / sizes / sizes[:, None]
    third[..., regular] = -derivatives_of(jets, k, 3)
    prior_slope = chart.evaluate(_jets(chart, log_prior(chart, priors)), point, ml.log_unit)[1 : 1 + k]
    shift = np.einsum("mkb,kb->mb", tau, prior_slope + np.einsum("ijkb,ijb->kb", third, tau) / 2)

    values = np.full((len(task.targets), len(samples)), np.nan)
    params[chart.free_rows] = values[:k] = point + shift
    times = np.array(task.targets.times)[:, None]
    for rows, graph, highest in zip(task.targets.rows[1:3], (logs.sf, logs.hazard), (1, np.inf), strict=True):
        if len(times):
            g = chart.evaluate(_jets(chart, exp(graph)), point, ml.log_unit, x=times, log_x=np.log(times))
            curvature = np.einsum("ijtb,ijb->tb", derivatives_of(g, k, 2), tau)
            mean = g[0] + np.einsum("itb,ib->tb", g[1 : 1 + k], shift) + curvature / 2
            values[rows] = np.where((mean >= 0) & (mean <= highest), mean, np.nan)

    low, high = np.array(list(support(task.chart, priors).values())).T[:, :, None]
    room, se = np.minimum(point - low, high - point), np.sqrt(np.einsum("iib->ib", tau))
    inside = ((room > 0) & (values[:k] > low) & (values[:k] < high)).all(axis=0)
    for smaller, larger in chart.family.ordered_pairs:
        inside &= params[chart.family.names.index(smaller)] <= params[chart.family.names.index(larger)]
    outcomes = np.where(inside, Outcome.REGULAR, Outcome.OUTSIDE_DOMAIN)
    outcomes[ml.outcomes != Outcome.REGULAR] = Outcome.NOT_REGULAR
    params[:, outcomes != Outcome.REGULAR] = values[:, outcomes != Outcome.REGULAR] = np.nan

    unreliable = near_edge(ml, covariance_of(ml)[0], closed_only=False)
    unreliable |= ((room < 2 * se) | (np.abs(shift) > se)).any(axis=0)
    unreliable |= np.isnan(values[: task.targets.rows[3].start]).any(axis=0)
    return Estimates(outcomes, params, values, cautions={"lindley-unreliable": unreliable})
