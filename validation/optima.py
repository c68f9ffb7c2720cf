"""How often a many-start SciPy search beats ours: python -m validation.optima [SAMPLES [NUMBERS OF PARAMETERS]]"""

import sys
from collections.abc import Iterable

import numpy as np
from scipy.optimize import minimize

from hazardry.core.arrays import Array
from hazardry.core.estimators.optimum import likelihood_search
from hazardry.core.estimators.outcomes import FIRST_FAILURE, Outcome
from hazardry.core.estimators.spikes import on_foothill
from hazardry.core.estimators.verdicts import judge
from hazardry.core.expressions.rounding import if_accurate
from hazardry.core.families.family import Family
from hazardry.core.families.law import Law
from hazardry.core.families.registry import BUILT_IN
from hazardry.core.families.structure import competing_powers, place
from hazardry.core.models.designs import Complete, RandomCensoring
from hazardry.core.objectives.chart import chart_for
from hazardry.core.objectives.likelihood import likelihood
from hazardry.core.optimiser.driver import Runs, minimise
from hazardry.core.samples.simulated import sampler

_REACH = 40.0  # SciPy searches parameters between e^−40 and e^40
_FIRST = np.zeros(1, np.int64)


@np.errstate(all="ignore")
def shortfall(family: Family, seed: int, starts: int) -> float:
    """SciPy's best log-likelihood less ours, on a random sample from a random member. Spikes and noise aside."""
    random, chart = np.random.default_rng([seed, len(family.id)]), chart_for(family, family.held)
    position = random.normal(0, 0.7, len(family.params))
    design = RandomCensoring(fraction=0.7) if seed % 2 else Complete()
    law = Law.of(family, place(family, position[:, None], family.held)[:, 0])
    samples = sampler(law, design, int(random.integers(20, 100)))((seed, 9), 0, 1)
    optima = likelihood_search(chart, samples)
    ours = float(optima.runs.value[0]) if optima.outcomes[0] < FIRST_FAILURE else np.inf
    plain, objective = likelihood(chart_for(family, {}, style="natural"), samples, 0), likelihood(chart, samples)

    def params_at(free: Array) -> Array:
        full = np.zeros((len(family.params), 1))
        full[chart.free_rows, 0] = free
        return place(family, full, family.held)

    def value(free: Array) -> float:
        found = float(plain(params_at(free), _FIRST)[0, 0])
        return found if abs(found) < 1e100 else 1e100

    def is_spike(params: Array) -> bool:
        """It is on a foothill, or a search that goes on from it runs to a spike."""
        there = Runs.start(params, plain.chart.lower, plain.chart.upper, _FIRST)
        if competing_powers(family) and on_foothill(plain, there)[0]:
            return True
        onward = Runs.start(chart.encode(params, objective.log_unit), chart.lower, chart.upper, _FIRST)
        return bool(judge(objective, minimise(objective, onward, 600), is_likelihood=True)[0] == Outcome.SPIKE)

    def is_noise(params: Array) -> bool:
        """At extreme parameters a formula can lose every digit, and so seem to fit better than it does."""
        density = if_accurate(family.logs.pdf, 1e-6, 0)
        counts, times, _ = samples.tables["failure"][:, 0]
        return bool(np.isnan(Law.of(family, params[:, 0]).at([density], times[counts > 0])).any())

    gap = 0.0
    for index in range(starts):
        start = position[chart.free_rows] + random.normal(0, 1.5, chart.size) * (index > 0)  # the first is the truth
        found = minimize(value, start, method="Nelder-Mead", bounds=[(-_REACH, _REACH)] * chart.size)
        if found.fun < ours - max(gap, 1e-6) and not (is_noise(params := params_at(found.x)) or is_spike(params)):
            gap = ours - found.fun
    return gap


def main(count: int, sizes: Iterable[int]) -> None:
    print("| Free parameters | Families | Samples | Worse by over 1e-5 | By over 0.1 | Largest gap |")
    print("|---|---|---|---|---|---|")
    for size in sizes:
        families = [f for f in BUILT_IN.values() if len(f.params) - len(f.held) == size and not f.same_as]
        gaps = np.array([[shortfall(family, 100 + seed, 12) for seed in range(count)] for family in families])
        worst = f"{gaps.max():.2g} ({families[gaps.max(axis=1).argmax()].id})" if gaps.max() > 1e-5 else ""
        print(
            f"| {size} | {len(families)} | {gaps.size} | {(gaps > 1e-5).sum()} | {(gaps > 0.1).sum()} | {worst} |",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30, map(int, sys.argv[2:] or "123456"))
