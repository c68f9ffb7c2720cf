"""Which plots a job has. Every plot takes every kind of data, so the methods in its request settle that."""

from pydantic import BaseModel

from hazardry.store.jobs import Job

OVERLAYS = ("survival", "probability", "density", "hazard", "cdf", "pp", "qq", "ttt")
_WITH_INTERVALS = ("ml", "mcmc", "quadrature")


class _Method(BaseModel):
    name: str


class _Methods(BaseModel):
    """Just this much of a request is quick to read."""

    method: _Method | None = None
    methods: list[_Method] = []


def plot_names(job: Job) -> tuple[str, ...]:
    if job.status != "succeeded":
        return ()
    if job.kind == "comparison":
        return OVERLAYS
    request = _Methods.model_validate_json(job.request)
    if request.method:
        return (*OVERLAYS, "likelihood", *["trace"] * (request.method.name == "mcmc"))
    return ("mse", "bias", *["coverage"] * any(method.name in _WITH_INTERVALS for method in request.methods))


def report_links(job: Job, path: str) -> dict[str, str]:
    table = {"table": f"{path}/table"} if job.status == "succeeded" else {}
    return {"report": f"{path}/report", **table, **{f"plot_{name}": f"{path}/plots/{name}" for name in plot_names(job)}}
