"""Requests that between them have every kind of data, verdict and method."""

from functools import cache

from pydantic import TypeAdapter

from hazardry.core import operations
from hazardry.core.context import Context

HEAD_NECK = {"dataset": "head_neck31"}
PRIORS = {name: {"kind": "gamma", "shape": 2, "rate": 1} for name in ("shape", "scale")}
CENSORED = {"times": [0.4, 0.8, 1.1, 1.5, 1.8, 2.4, 3], "events": [1, 1, 1, 0, 1, 1, 0], "counts": [1] * 6 + [4]}
MCMC = {"name": "mcmc", "priors": PRIORS, "draws": 300, "burn_in": 300}


def _weibull(data, **options):
    return {"family": "weibull", "data": data, **options}


FITS = {
    "complete": _weibull(HEAD_NECK, times=[100], probabilities=[0.1], bootstrap=99, seed=1),
    "censored, by mcmc": _weibull(CENSORED, method=MCMC, seed=1),
    "intervals": _weibull({"lower": [0, 6, 12, 5], "upper": [6, 12, None, 5], "counts": [3, 9, 14, 1]}),
    "late entry": _weibull({"times": [3, 4, 5, 6, 7, 9], "entry": [1, 2, 2, 3, 4.5, 9]}),
    "ranked set": _weibull({"times": [0.2, 0.9, 0.5, 1.7], "ranks": [1, 2, 1, 2], "set_size": 2}),
    "fuzzy": _weibull({"fuzzy": [[0, 0, 0.5, 1], [0.5, 1, 1, 2], [1, 2, None, None]], "counts": [3, 6, 4]}),
    "boundary": {"family": "mwer", "data": {"dataset": "components50"}},
    "limit": {"family": "lomax", "data": {"times": [1, 2, 3, 4, 5, 6, 7, 8]}},
    "three parameters": {"family": "idal", "data": {"dataset": "dialysis28"}},
    "no failures": _weibull({"times": [1, 2], "events": [0, 0]}, method=MCMC, seed=1),
    "nothing estimated": _weibull({"times": [3]}, fixed={"shape": 2, "scale": 1}),
    "a failure at zero": {"family": "exponential", "data": {"times": [0, 1, 2.5]}},
    "vast range": _weibull({"times": [1e-200, 1e-9, 1, 1e4, 1e200]}, method="ols"),
    "at the end of floating point": {"family": "tlmw", "data": CENSORED},
}
COMPARISON = {"data": HEAD_NECK, "families": ["exponential", "weibull", "lomax", "mwer", "linear_failure_rate", "wie"]}
STUDY = {
    "family": "weibull",
    "params": [{"shape": 1.5, "scale": 2}],
    "sizes": [40, 10],
    "methods": ["ml", "ols"],
    "designs": [{"kind": "complete"}, {"kind": "type2", "fraction": 0.7}],
    "times": [1],
    "replications": 100,
    "seed": 1,
}
ALL = {
    **FITS,
    "comparison": COMPARISON,
    "nothing to compare": {"data": {"times": [1], "events": [0]}, "families": ["weibull"]},
    "study": STUDY,
    "one replication": {**STUDY, "replications": 1, "sizes": [1], "methods": ["ml"], "times": [1, 2, 3]},
}


def run(body, context=Context()):  # noqa: B008
    """The request with its defaults, its result, and the context."""
    plan = operations.plan(TypeAdapter(operations.AnyRequest).validate_python(body), context)
    return plan.request, plan.execute(), context


@cache
def outcome(case):
    return run(ALL[case])
