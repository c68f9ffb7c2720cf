"""Resamples like the data, and what refitting them says."""

from collections.abc import Callable

import numpy as np

from hazardry.core.arrays import Array
from hazardry.core.estimators.estimates import Estimates, Task
from hazardry.core.estimators.methods import estimate
from hazardry.core.families.law import Law
from hazardry.core.inference.goodness import has_statistics, statistics
from hazardry.core.models.data import Observations, RankedSetData
from hazardry.core.models.designs import Complete, Design
from hazardry.core.samples.batch import Samples
from hazardry.core.samples.kaplan_meier import kaplan_meier
from hazardry.core.samples.observed import counts_of, to_samples
from hazardry.core.samples.simulated import censored_sampler, ranked_sampler, sampler

Resampler = Callable[[tuple[int, ...], int, int], Samples]


def draws_afresh(samples: Samples, design: Design | None) -> bool:
    """If not, nothing says how the data were observed, and the units themselves are resampled."""
    return design is not None or samples.kind in ("complete", "right-censored", "ranked-set")


def resampler(law: Law, data: Observations, samples: Samples, design: Design | None) -> Resampler:
    if not draws_afresh(samples, design):
        return lambda stream, start, count: _resample_units(data, (*stream, start), count)
    if design is not None or samples.kind == "complete":
        return sampler(law, design or Complete(), samples.units)
    if isinstance(data, RankedSetData):
        return ranked_sampler(law, np.repeat(np.array(data.ranks, float), counts_of(data).astype(int)), data.set_size)
    times, uncensored = (column[0] for column in kaplan_meier(samples, of_censoring=True))
    limits, observed = np.append(times, np.inf), int((samples.weight("failure") + samples.weight("survival"))[0])
    return censored_sampler(law, observed, lambda uniforms: limits[np.searchsorted(1 - uncensored, uniforms)])


def _resample_units(data: Observations, stream: tuple[int, ...], count: int) -> Samples:
    counts = counts_of(data)
    return to_samples(
        data, np.random.default_rng(stream).multinomial(data.units, counts / counts.sum(), count).astype(float)
    )


def refit(task: Task, resamples: Samples) -> Array:
    """A column for each resample that has an estimate: its three statistics, then its targets."""
    estimates: Estimates = estimate(task, resamples)
    distances = np.full((3, len(resamples)), np.nan)
    if has_statistics(resamples):
        distances = statistics(task.chart.family, estimates.params, resamples)
    return np.concatenate([distances, estimates.limiting_values()])[:, estimates.succeeded]


def p_value(observed: float | None, resampled: Array) -> float | None:
    usable = resampled[~np.isnan(resampled)]
    if observed is None or not len(usable):
        return None
    return float(1 + np.count_nonzero(usable >= observed)) / (1 + len(usable))


def percentile_interval(values: Array, level: float) -> tuple[float | None, float | None]:
    usable = np.sort(values[~np.isnan(values)])
    if len(usable) < 2:
        return None, None
    with np.errstate(invalid="ignore"):
        lower, upper = np.quantile(usable, [0.5 - level / 2, 0.5 + level / 2], method="weibull")
    return float(lower), float(upper)
