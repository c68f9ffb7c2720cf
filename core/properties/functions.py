"""A law's functions at given points."""

import numpy as np
from scipy.special import logit

from hazardry.core.expressions.rounding import if_accurate
from hazardry.core.families.law import Law
from hazardry.core.models.families import EvaluateRequest, EvaluateResult


def log_density_at_zero(law: Law) -> float:
    """The limit. A term like x^0.01 dies out only far beyond the doubles, where log x still serves."""
    near, nearer, far, farther = law.at_log_times([law.logs.pdf], np.array([-150, -300, -1e6, -2e6]))[0]
    if np.isfinite([far, farther]).all():
        near, nearer = far, farther
    if np.isfinite(nearer) and abs(nearer - near) < 1e-8:
        return float(near)
    return np.inf if nearer > near else -np.inf


@np.errstate(all="ignore")
def evaluate_functions(law: Law, request: EvaluateRequest) -> EvaluateResult:
    times, logs = np.array(request.x), law.logs
    # Where a formula cancels in a way that no rule mends, there is no value rather than a wrong one.
    values = law.at([if_accurate(graph, 1e-6, 1e-6) for graph in (logs.pdf, logs.cdf, logs.sf, logs.hazard)], times)
    if (times == 0).any():
        values[:, times == 0] = np.array([log_density_at_zero(law), -np.inf, 0, log_density_at_zero(law)])[:, None]
    log_pdf, log_cdf, log_sf, log_hazard = values
    log_pdf[np.isnan(log_pdf) & (np.fmin(log_cdf, log_sf) < -745)] = -np.inf
    reverse_hazard = np.where(log_cdf > -1e7, np.exp(log_pdf - log_cdf), np.nan)
    return EvaluateResult(
        pdf=np.exp(log_pdf).tolist(),
        logpdf=log_pdf.tolist(),
        cdf=np.exp(log_cdf).tolist(),
        sf=np.exp(log_sf).tolist(),
        logsf=(log_sf + 0.0).tolist(),
        hazard=np.exp(log_hazard).tolist(),
        cumulative_hazard=(0.0 - log_sf).tolist(),
        reverse_hazard=reverse_hazard.tolist(),
        mills_ratio=np.exp(-log_hazard).tolist(),
        quantile=law.quantiles(request.p).tolist(),
        inverse_sf=np.exp(law.log_quantiles(-logit(np.array(request.sf_p, float)))).tolist(),
    )
