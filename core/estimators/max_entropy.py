"""The parameters of highest likelihood among those that match the sample means of H and of log h."""

from functools import lru_cache

import numpy as np
from scipy.special import expit

from hazardry.core.arrays import Array, Indices, Mask
from hazardry.core.estimators.estimates import Estimates, Task
from hazardry.core.estimators.optimum import covariance_of, from_optima, likelihood_search
from hazardry.core.estimators.outcomes import FIRST_FAILURE, Outcome
from hazardry.core.estimators.search import Optima
from hazardry.core.estimators.verdicts import judge
from hazardry.core.expressions.derivatives import jet, jet_layout
from hazardry.core.expressions.functions import exp
from hazardry.core.expressions.graph import substitute, var
from hazardry.core.expressions.kernel import Kernel, row_sums
from hazardry.core.families.law import solve_log_quantiles
from hazardry.core.objectives.axes import FACE
from hazardry.core.objectives.chart import Chart
from hazardry.core.objectives.likelihood import likelihood
from hazardry.core.objectives.objective import term_kernel
from hazardry.core.optimiser.driver import Runs, minimise
from hazardry.core.optimiser.step import Status
from hazardry.core.samples.batch import POINT_COLUMNS, Samples

# The trapezoid rule in s, where the log odds are 2·sinh s, converges exponentially for an expectation.
_S = np.linspace(-3.6, 3.6, 73)
_LOG_ODDS = 2 * np.sinh(_S)
_WEIGHTS = np.cosh(_S) * expit(_LOG_ODDS) * expit(-_LOG_ODDS)
_WEIGHTS /= _WEIGHTS.sum()
_MET = 1e-8
_ROUNDS = 10


class _Constraints:
    """An augmented Lagrangian. Each problem has its own multipliers, so labels here count problems."""

    def __init__(self, chart: Chart, samples: Samples, owners: Indices) -> None:
        self._chart, self._samples, self._owners = chart, samples, owners
        self.likelihood = likelihood(chart, samples)
        self.multipliers = np.zeros((min(chart.size, 2), len(owners)))
        # With as many constraints as parameters there is nothing to trade off: only roots to find.
        self._solving = chart.size <= 2
        self.stiffness = (1e4 if self._solving else 100.0) * samples.units

    def gaps(self, points: Array, problems: Indices) -> tuple[Array, Array]:
        """The jets of the constraints, and of the negative log-likelihood."""
        chart, samples, owners = self._chart, self._samples, self._owners[problems]
        log_unit, logs = self.likelihood.log_unit[owners], chart.family.logs
        inputs = chart.inputs(points, log_unit)
        cumulative, log_hazard = (
            term_kernel(chart, term, POINT_COLUMNS, 2)(inputs, samples.tables["failure"], owners)
            for term in (-logs.sf, logs.hazard)
        )
        gaps = [cumulative / samples.units]
        gaps[0][0] -= 1
        if chart.size > 1:
            guess = samples.summary.center[owners, None] + samples.summary.spread[owners, None] * np.arcsinh(_LOG_ODDS)
            params = np.repeat(chart.decode(points, log_unit), len(_S), axis=1)
            nodes = solve_log_quantiles(chart.family, params, np.tile(_LOG_ODDS, len(owners)), guess.ravel()).reshape(
                guess.shape
            )
            table = np.array([_WEIGHTS * ~(np.isinf(nodes) & (_WEIGHTS < 1e-9)), np.exp(nodes), nodes])
            expected = _expected_log_hazard(chart)(np.concatenate([inputs, points]), table, np.arange(len(owners)))
            gaps.append(log_hazard / samples.units - expected)
        return np.array(gaps), cumulative - log_hazard

    @np.errstate(all="ignore")
    def __call__(self, points: Array, problems: Indices) -> Array:
        gaps, negative_loglik = self.gaps(points, problems)
        pulls = self.multipliers[:, problems] + self.stiffness * gaps[:, 0]
        jets: Array = np.einsum("cb,cjb->jb", pulls, gaps)
        jets[0] -= self.stiffness * (gaps[:, 0] ** 2).sum(axis=0) / 2
        for entry, axes in enumerate(jet_layout(self._chart.size, 2)):
            if len(axes) == 2:  # for roots, Gauss-Newton is the better guide
                outer = self.stiffness * (gaps[:, 1 + axes[0]] * gaps[:, 1 + axes[1]]).sum(axis=0)
                jets[entry] = outer if self._solving else jets[entry] + outer
        return jets if self._solving else jets + negative_loglik


@lru_cache(maxsize=64)
def _expected_log_hazard(chart: Chart) -> Kernel:
    """The nodes are quantiles at the current parameters. Weighting them by f/f₀ makes the sum differentiable."""
    log_pdf, log_hazard = chart.bind([chart.family.logs.pdf, chart.family.logs.hazard])
    frozen = {u: var(f"frozen_{u.value}") for u in chart.coordinates}
    term = exp(log_pdf - substitute([log_pdf], frozen)[0]) * log_hazard
    return row_sums(
        jet(term, chart.coordinates, 2), [*chart.input_names, *(u.value for u in frozen.values())], POINT_COLUMNS
    )


def _starts(ml: Optima) -> Array:
    """[coordinate, start, sample]: the likelihood's optimum, and for two parameters a ring of points around it."""
    chart, point = ml.chart, ml.runs.point
    inside = np.where(point == FACE, -3, np.clip(point, chart.lower + 0.05, chart.upper - 0.05))
    if chart.size == 1:
        return inside[:, None]
    if chart.size > 2:
        return np.stack([point, inside] if chart.faces else [point], axis=1)
    inside = np.where(ml.outcomes == Outcome.LIMIT, np.clip(inside, -2, 3), inside)
    variances, directions = np.linalg.eigh(np.moveaxis(np.nan_to_num(covariance_of(ml)[0]), 2, 0))
    lengths = np.where((ml.outcomes == Outcome.REGULAR)[:, None], np.sqrt(np.clip(variances, 0, 0.5)), 0.3)
    ring = np.array([[0, 2, -2, 0, 0], [0, 0, 0, 2, -2]])
    offsets: Array = np.einsum("bij,bj,js->isb", directions, lengths, ring)
    return inside[:, None] + offsets


def _has_constant_hazard(chart: Chart, samples: Samples, runs: Runs, log_unit: Array) -> Mask:
    log_times = samples.outline[0][:, runs.labels]
    graph = chart.bind([chart.family.logs.hazard])
    log_hazards = chart.evaluate(graph, runs.point[:, None], log_unit, x=np.exp(log_times), log_x=log_times)[0]
    return np.asarray(np.ptp(log_hazards, axis=0) < 1e-4)


@np.errstate(all="ignore")
def maximum_entropy(task: Task, samples: Samples) -> Estimates:
    chart, ml = task.chart, likelihood_search(task.chart, samples, task.start)
    fitted = np.flatnonzero(ml.outcomes < FIRST_FAILURE)
    if not len(fitted) or not chart.size:
        return from_optima(task, ml)
    starts = _starts(ml)[:, :, fitted]
    points, owners = starts.reshape(chart.size, -1), np.tile(fitted, starts.shape[1])
    constraints, problems = _Constraints(chart, samples, owners), np.arange(len(owners))
    lower, upper = np.where(points == FACE, FACE, chart.lower), np.where(points == FACE, FACE, chart.upper)
    runs, met = Runs.start(points, lower, upper, owners), np.zeros(len(owners), bool)
    for _ in range(1 if chart.size <= 2 else _ROUNDS):
        tried = minimise(
            constraints, Runs.start(runs.point[:, problems], lower[:, problems], upper[:, problems], problems), 60
        )
        gaps = constraints.gaps(tried.point, problems)[0][:, 0]
        runs.state[:, problems], met[problems] = tried.state, (np.abs(gaps) < _MET).all(axis=0)
        constraints.multipliers[:, problems] += constraints.stiffness * gaps
        constraints.stiffness *= 4
        problems = problems[~met[problems] & np.isfinite(gaps).all(axis=0)]
        if not len(problems):
            break

    outcomes = judge(constraints.likelihood, runs, is_likelihood=True)
    met &= (runs.status == Status.CONVERGED) if chart.size <= 2 else (outcomes < FIRST_FAILURE)
    if chart.size > 1:
        met &= ~_has_constant_hazard(chart, samples, runs, ml.log_unit[owners])
    runs.value[:] = np.where(met, constraints.likelihood(runs.point, owners)[0], np.inf)
    values = np.nan_to_num(runs.value, nan=np.inf).reshape(-1, len(fitted))
    best = values.argmin(axis=0) * len(fitted) + np.arange(len(fitted))
    chosen, final = ml.runs.take(np.arange(len(samples))), ml.outcomes.copy()
    chosen.state[:, fitted], final[fitted] = runs.state[:, best], np.where(met[best], outcomes[best], Outcome.NO_ROOT)
    return from_optima(task, Optima(chart, ml.log_unit, chosen, final, ml.met_spike))
