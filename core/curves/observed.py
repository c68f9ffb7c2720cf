"""The empirical survival curve of any kind of data."""

import numpy as np

from hazardry.core.arrays import Array
from hazardry.core.curves.empirical import Empirical, Rows
from hazardry.core.curves.product_limit import product_limit
from hazardry.core.curves.turnbull import turnbull
from hazardry.core.models.data import FuzzyData, IntervalData, Observations, RankedSetData
from hazardry.core.samples.observed import counts_of


def empirical_curve(data: Observations) -> Empirical:
    everyone = _rows(data)
    rows = _largest_stretch(everyone) if everyone.entry.any() else everyone
    failed = np.isfinite(rows.upper)
    is_exact = bool((rows.lower == rows.upper)[failed].all())
    name = "Ranked-set estimate" if isinstance(data, RankedSetData) else "Kaplan-Meier" if is_exact else "Turnbull"
    return Empirical(
        name,
        product_limit(rows) if is_exact else turnbull(rows),
        end=float(max(rows.lower.max(), rows.upper.max(initial=0, where=failed))),
        failures=float(data.units if isinstance(data, RankedSetData) else rows.weights[failed].sum()),
        origin=float(rows.entry.min()),
        omitted=round(everyone.weights.sum() - rows.weights.sum()),
        suspensions=np.unique(rows.lower[~failed]) if is_exact else np.zeros(0),
    )


def _open_ended(values: object) -> Array:
    times = np.array(values, float)
    return np.where(np.isnan(times), np.inf, times)


def _rows(data: Observations) -> Rows:
    weights = counts_of(data)
    if isinstance(data, FuzzyData):  # each becomes the interval in which its membership is at least a half
        a, b, c, d = _open_ended(data.fuzzy).T
        return Rows((a + b) / 2, (c + d) / 2, weights, np.zeros(data.rows))
    if isinstance(data, RankedSetData):  # rank r of m also says that r − 1 units had failed, and m − r had not
        times, ranks = np.array(data.times), np.array(data.ranks)
        lower, upper = np.concatenate([[times, times], [0 * times, times], [times, times + np.inf]], axis=1)
        weights = np.concatenate([weights, weights * (ranks - 1), weights * (data.set_size - ranks)])
        return Rows(lower[weights > 0], upper[weights > 0], weights[weights > 0], 0 * weights[weights > 0])
    if isinstance(data, IntervalData):
        lower, upper = np.array(data.lower), _open_ended(data.upper)
    else:
        lower = np.array(data.times)
        upper = lower if data.events is None else np.where(data.events, lower, np.inf)
    entry = np.zeros(data.rows) if data.entry is None else np.array(data.entry)
    # A unit that fails as it enters was at risk at that moment.
    return Rows(lower, upper, weights, np.where(entry == upper, np.nextafter(entry, 0), entry))


def _largest_stretch(rows: Rows) -> Rows:
    """No curve can cross ages at which nobody was at risk, so this keeps the unbroken stretch with the most units."""
    order = np.argsort(rows.entry)
    known_alive = np.where(np.isinf(rows.upper), rows.lower, np.nextafter(rows.lower, 0))
    reach = np.maximum.accumulate(np.maximum(known_alive, rows.entry)[order])
    stretch = np.append(0, np.cumsum(rows.entry[order][1:] > reach[:-1]))
    kept = order[stretch == np.bincount(stretch, rows.weights[order]).argmax()]
    return Rows(*(column[kept] for column in rows))
