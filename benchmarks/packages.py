"""The packaged Weibull fitters. Each takes times and events, and gives (shape, scale)."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy import stats

from hazardry.core.arrays import Array

Fitter = Callable[[Array, Array], tuple[float, float]]


def _scipy(times: Array, events: Array) -> tuple[float, float]:
    data = times if events.all() else stats.CensoredData.right_censored(times, events == 0)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    return shape, scale


def lifelines(times: Array, events: Array) -> tuple[float, float]:
    from lifelines import WeibullFitter

    fitted = WeibullFitter().fit(times, events)
    return fitted.rho_, fitted.lambda_


def _surpyval(times: Array, events: Array) -> tuple[float, float]:
    import surpyval

    fitted = surpyval.Weibull.fit(x=times, c=(1 - events).astype(int))
    return fitted.beta, fitted.alpha


def _reliability(times: Array, events: Array) -> tuple[float, float]:
    from reliability.Fitters import Fit_Weibull_2P

    censored = None if events.all() else times[events == 0]
    fitted = Fit_Weibull_2P(times[events == 1], censored, show_probability_plot=False, print_results=False)
    return fitted.beta, fitted.alpha


PYTHON_FITTERS: dict[str, Fitter] = {
    "scipy.stats": _scipy,
    "lifelines": lifelines,
    "surpyval": _surpyval,
    "reliability": _reliability,
}

# For each package, an R expression of `x` and `e` that gives c(shape, scale).
_R_FITTERS = {
    "survival": "{ m <- survreg(Surv(x, e) ~ 1, dist = 'weibull'); c(1 / m$scale, exp(coef(m))) }",
    "fitdistrplus": "if (all(e == 1)) fitdist(x, 'weibull')$estimate "
    "else fitdistcens(data.frame(left = x, right = ifelse(e == 1, x, NA)), 'weibull')$estimate",
}
_R_SCRIPT = """
suppressMessages(library({package}))
cells <- array(readBin('{path}', 'double', 2 * {rows} * {count}), c({rows}, 2, {count}))
fit <- function(x, e) {expression}
invisible(fit(cells[1:50, 1, 1], cells[1:50, 2, 1]))
time <- system.time(fits <- sapply(1:{count}, function(i) fit(cells[, 1, i], cells[, 2, i])))
cat(format(c(time[['user.self']] + time[['sys.self']], fits), digits = 17))
"""


def in_r(samples: Sequence[tuple[Array, Array]]) -> dict[str, tuple[float, Array]]:
    """For each package that is installed: the CPU seconds for one fit, and [sample, shape or scale]."""
    found: dict[str, tuple[float, Array]] = {}
    if not shutil.which("Rscript"):
        return found
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "samples")
        np.array(samples, float).tofile(path)
        for package, expression in _R_FITTERS.items():
            sizes = {"rows": len(samples[0][0]), "count": len(samples)}
            script = _R_SCRIPT.format(package=package, path=path.as_posix(), expression=expression, **sizes)
            ran = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
            if ran.returncode == 0:
                seconds, *fits = map(float, ran.stdout.split())
                found[f"R {package}"] = seconds / len(samples), np.reshape(fits, (-1, 2))
            else:
                print(f"R {package} is left out: {ran.stderr.strip().splitlines()[0]}")
    return found
