"""A law's functions at given points."""

import numpy as np
from scipy.special import logit

from hazardry.core.expressions.stable.density import unless_vast
from hazardry.core.families.law import Law
from hazardry.core.models.families import EvaluateRequest, EvaluateResult


def log_density_at_zero(law: Law) -> float:
    near, nearer = law.at_log_times([law.logs.pdf], np.array([-150.0, -300.0]))[0]
    if np.isfinite(nearer) and abs(nearer - near) < 1e-9:
        return float(nearer)
    return np.inf if nearer > near else -np.inf


@np.errstate(all="ignore")
def evaluate_functions(law: Law, request: EvaluateRequest) -> EvaluateResult:
    times, logs = np.array(request.x), law.logs
    values = law.at([logs.pdf, logs.cdf, logs.sf, logs.hazard], times)
    if (times == 0).any():
        values[:, times == 0] = np.array([log_density_at_zero(law), -np.inf, 0, log_density_at_zero(law)])[:, None]
    log_pdf, log_cdf, log_sf, log_hazard = values
    log_pdf[np.isnan(log_pdf) & (np.fmin(log_cdf, log_sf) < -745)] = -np.inf
    reverse_hazard = np.exp(law.at([unless_vast(logs.cdf, logs.pdf - logs.cdf)], times)[0])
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
