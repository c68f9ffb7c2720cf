"""The table of methods: what each one is, what it takes, and about how long it runs."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from hazardry.core.context import Limits
from hazardry.core.errors import InvalidRequest
from hazardry.core.estimators.estimates import Estimates, Task
from hazardry.core.estimators.lindley import lindley
from hazardry.core.estimators.max_entropy import maximum_entropy
from hazardry.core.estimators.mcmc import mcmc
from hazardry.core.estimators.optimum import maximum_likelihood, minimum_distance
from hazardry.core.estimators.outcomes import Outcome
from hazardry.core.estimators.posterior import check_priors
from hazardry.core.estimators.quadrature import quadrature
from hazardry.core.families.family import Family, child
from hazardry.core.families.structure import find_redundancy, has_density_at_zero
from hazardry.core.models.methods import Method, MethodName
from hazardry.core.objectives.chart import Chart, chart_for
from hazardry.core.objectives.likelihood import log_likelihoods
from hazardry.core.samples.batch import Kind, Samples

ANY_DATA: tuple[Kind, ...] = get_args(Kind)
_FINEST = 256
_COMPLETE: tuple[Kind, ...] = ("complete",)


@dataclass(frozen=True)
class Estimator:
    title: str
    description: str
    data: tuple[Kind, ...]
    run: Callable[[Task, Samples], Estimates]
    is_bayes: bool = False

    @property
    def is_distance(self) -> bool:
        return self.run is minimum_distance


def _distance(title: str, description: str) -> Estimator:
    return Estimator(title, description, _COMPLETE, minimum_distance)


ESTIMATORS: dict[MethodName, Estimator] = {
    "ml": Estimator(
        "Maximum likelihood",
        "Maximises the log-likelihood. On ranked sets it is the RSS estimator.",
        ANY_DATA,
        maximum_likelihood,
    ),
    "ad": _distance("Anderson-Darling", "Minimises the Anderson-Darling distance, which stresses the tails."),
    "cvm": _distance("Cramér-von Mises", "Minimises the squared gaps between F and (2i − 1)/2n at the sorted times."),
    "ols": _distance("Least squares", "Minimises the squared gaps between F and i/(n + 1) at the sorted times."),
    "wls": _distance("Weighted least squares", "Least squares, with each gap weighted by the inverse of its variance."),
    "mps": _distance("Maximum product of spacings", "Maximises the product of the steps in F between sorted times."),
    "max_entropy": Estimator(
        "Maximum entropy",
        "The most likely parameters among those that match the sample means of H and log h. "
        "The source papers' own equations are maximum likelihood or undefined.",
        _COMPLETE,
        maximum_entropy,
    ),
    "lindley": Estimator(
        "Lindley's approximation", "Posterior means from an expansion about a regular ML fit.", ANY_DATA, lindley, True
    ),
    "mcmc": Estimator(
        "Markov chain Monte Carlo", "Posterior means and HPD intervals by Metropolis sampling.", ANY_DATA, mcmc, True
    ),
    "quadrature": Estimator(
        "Numerical integration", "Exact posterior means, for one or two free parameters.", ANY_DATA, quadrature, True
    ),
}


def estimate(task: Task, samples: Samples) -> Estimates:
    chart, estimator = task.chart, ESTIMATORS[task.method.name]
    needs_density, needs_probability = not estimator.is_distance, task.method.name in ("ad", "mps")
    if samples.failure_at_zero and (
        needs_probability or (needs_density and not has_density_at_zero(chart.family, chart.held))
    ):
        return Estimates.failed(task, np.full(len(samples), Outcome.FAILURE_AT_ZERO))
    if samples.kind == "fuzzy":
        return _with_accurate_quadrature(estimator, task, samples)
    return estimator.run(task, samples)


def _with_accurate_quadrature(estimator: Estimator, task: Task, samples: Samples) -> Estimates:
    """Where a finer rule changes a fuzzy likelihood at the estimate, the batch is estimated again with it."""
    while True:
        estimates = replace(estimator.run(task, samples), refined=samples)
        coarse, fine = (log_likelihoods(task.chart.family, estimates.params, s) for s in (samples, samples.refined()))
        with np.errstate(invalid="ignore"):
            inaccurate = estimates.succeeded & ~(np.abs(fine - coarse) < 1e-8 * samples.units)
        if not inaccurate.any():
            return estimates
        if samples.refinement >= _FINEST:
            estimates.params[:, inaccurate] = estimates.values[:, inaccurate] = np.nan
            return replace(estimates, outcomes=np.where(inaccurate, Outcome.NOT_INTEGRABLE, estimates.outcomes))
        samples = samples.refined()


def refusal(method: Method, kind: Kind) -> str | None:
    if kind in ESTIMATORS[method.name].data:
        return None
    others = ", ".join(name for name, estimator in ESTIMATORS.items() if kind in estimator.data)
    return f"`{method.name}` does not take {kind} data. These methods do: {others}."


def checked_chart(
    family: Family,
    fixed: Mapping[str, float],
    bounds: Mapping[str, tuple[float | None, float | None]],
    truth: Mapping[str, float] | None = None,
) -> Chart:
    """Holds what is fixed, and any parameter that is then redundant: at its true value, if that is known."""
    family.require_domain(fixed, "/fixed")
    family.require_names(list(bounds), "/bounds")
    redundant = find_redundancy(family, fixed).held if fixed else family.held
    held = {**{name: (truth or redundant)[name] for name in redundant}, **fixed}
    limits = {
        name: (-math.inf if low is None else low, math.inf if high is None else high)
        for name, (low, high) in bounds.items()
    }
    for name, (low, high) in limits.items():
        if name in held and not low <= held[name] <= high:
            raise InvalidRequest(
                f"`{name}` is held at {held[name]:g}, outside its bounds. Change either.", child("/bounds", name)
            )
    return chart_for(family, held, {name: limit for name, limit in limits.items() if name not in held})


def checked_method(method: Method, chart: Chart, chains: int, limits: Limits, pointer: str) -> Method:
    """The method with its defaults filled in."""
    estimator = ESTIMATORS[method.name]
    takes = {"priors": estimator.is_bayes} | dict.fromkeys(("draws", "burn_in", "chains"), method.name == "mcmc")
    for setting, is_taken in takes.items():
        if not is_taken and getattr(method, setting) is not None:
            raise InvalidRequest(f"`{method.name}` takes no `{setting}`; remove it.", f"{pointer}/{setting}")
    if estimator.is_bayes and not chart.size:
        raise InvalidRequest("Every parameter is fixed, so there is no posterior. Use `ml`.", "/fixed")
    if method.name == "quadrature" and chart.size > 2:
        raise InvalidRequest(
            f"`quadrature` takes one or two free parameters, not {chart.size}. Use `mcmc`, or fix some.", pointer
        )
    if estimator.is_bayes:
        check_priors(chart, method.priors or {}, f"{pointer}/priors")
    if method.name != "mcmc":
        return method
    draws, burn_in, chains = (
        method.draws or 10_000,
        2000 if method.burn_in is None else method.burn_in,
        method.chains or chains,
    )
    limits.require("max_draws", (draws + burn_in) * chains, "The number of MCMC steps", f"{pointer}/draws")
    return method.model_copy(update={"draws": draws, "burn_in": burn_in, "chains": chains})
