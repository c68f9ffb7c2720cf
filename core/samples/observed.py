"""Turns posted data into samples."""

import numpy as np
from scipy.special import gammaln

from hazardry.core.arrays import Array, Mask
from hazardry.core.models.data import FuzzyData, IntervalData, Observations, RankedSetData, TimeData
from hazardry.core.samples.batch import Kind, Role, Samples, table_of


def counts_of(data: Observations) -> Array:
    return np.ones(data.rows) if data.counts is None else np.array(data.counts, float)


def to_samples(data: Observations, counts: Array | None = None) -> Samples:
    """`counts[sample, row]` reweights the rows, which is how the bootstrap resamples units."""
    weights = counts_of(data)[None] if counts is None else counts
    if isinstance(data, FuzzyData):
        return fuzzy_samples(np.nan_to_num(np.array(data.fuzzy, float), nan=np.inf), weights)
    if isinstance(data, IntervalData):
        lower, upper = np.array(data.lower), np.nan_to_num(np.array(data.upper, float), nan=np.inf)
        return _censored_samples(lower, upper, weights, data.entry)
    times = np.asarray(data.times, float)
    if isinstance(data, RankedSetData):
        samples = _censored_samples(times, times, weights, None)
        ranked = ranked_samples(samples.tables["failure"], np.array(data.ranks, float), data.set_size)
        return Samples(
            ranked.kind, ranked.units, ranked.tables, samples.landmarks, ranked.constant, samples.failure_at_zero
        )
    return _censored_samples(times, _upper_ends(data, times), weights, data.entry)


def _upper_ends(data: TimeData, times: Array) -> Array:
    return times if data.events is None else np.where(np.asarray(data.events, bool), times, np.inf)


def _censored_samples(lower: Array, upper: Array, weights: Array, entry: list[float] | None) -> Samples:
    exact, open_ended, positive = lower == upper, np.isinf(upper), lower > 0
    bounded = ~exact & ~open_ended
    entered = np.zeros(0) if entry is None else np.array(entry)

    def table(rows: Mask, *times: Array) -> Array:
        chosen = np.flatnonzero(rows)
        return table_of(weights.take(chosen, axis=1), *(column.take(chosen) for column in times))

    tables: dict[Role, Array] = {
        "failure": table(exact, lower),
        "survival": table(open_ended & positive, lower),
        "cdf": table(bounded & ~positive, upper),
        "interval": table(bounded & positive, lower, upper),
        "entry": table(entered > 0, entered),
    }
    failure_at_zero = bool((exact & ~positive).any())
    failures = table(exact & positive, lower) if failure_at_zero else tables["failure"]
    landmarks = (failures, tables["survival"], tables["cdf"], tables["interval"][:3], tables["interval"][[0, 3, 4]])
    if failure_at_zero:
        stand_in = max(1e-100 * lower[positive].min(initial=1), 1e-300)
        tables["failure"] = table(exact, np.where(positive, lower, stand_in))

    tables = {role: table for role, table in tables.items() if table.shape[2]}
    kind: Kind = "right-censored" if open_ended.any() else "complete"
    kind = "late-entry" if "entry" in tables else "interval-censored" if bounded.any() else kind
    landmarks_found = tuple(table for table in landmarks if table.shape[2]) or (table_of(0 * weights[:, :1], 1.0),)
    return Samples(kind, int(weights[0].sum()), tables, landmarks_found, failure_at_zero=failure_at_zero)


def ranked_samples(failures: Array, ranks: Array, set_size: int) -> Samples:
    """Rank r of m also says that r − 1 units had failed by then, and m − r had not."""
    below, above = failures.copy(), failures.copy()
    below[0] *= ranks - 1
    above[0] *= set_size - ranks
    constant = failures[0, 0] @ (gammaln(set_size + 1) - gammaln(ranks) - gammaln(set_size - ranks + 1))
    tables: dict[Role, Array] = {"failure": failures, "cdf": below, "survival": above}
    return Samples("ranked-set", int(failures[0, 0].sum()), tables, (failures,), float(constant))


def fuzzy_samples(corners: Array, weights: Array) -> Samples:
    """`corners[row, 4]`, with infinity for an open end."""
    a, b, c, d = corners.T
    middles = np.where(np.isinf(d), np.where(b > 0, b, 1), (a + b + c + d) / 4)
    # The two sides of a very narrow trapezoid cancel, so it becomes the interval with its area and centre.
    narrow = d - a < 1e-5 * a
    tables: dict[Role, Array] = {"fuzzy": np.array(np.broadcast_arrays(weights, a, b, c, d)).compress(~narrow, axis=2)}
    if narrow.any():
        start, (b, c, d) = a[narrow], (corners[narrow, 1:] - a[narrow, None]).T
        area = (c + d - b) / 2
        centre = start + (c * c + c * d + d * d - b * b) / (6 * area)
        tables["interval"] = table_of(weights[:, narrow], centre - area / 2, centre + area / 2)
    tables = {role: table for role, table in tables.items() if table.shape[2]}
    return Samples("fuzzy", int(weights[0].sum()), tables, (table_of(weights, middles),))


def to_data(samples: Samples) -> Observations:
    """The first sample of a simulated batch, as the data that a client would post."""
    if samples.kind == "fuzzy":
        weights, *corners = samples.tables["fuzzy"][:, 0]
        sets = [
            [None if np.isinf(value) else value for value in row] for row in np.transpose(corners)[weights > 0].tolist()
        ]
        return FuzzyData.model_validate({"fuzzy": sets, "counts": weights[weights > 0].astype(int).tolist()})
    if samples.kind == "ranked-set":
        below, above = samples.tables["cdf"][0, 0].astype(int), samples.tables["survival"][0, 0].astype(int)
        times = samples.tables["failure"][1, 0].tolist()
        return RankedSetData(times=times, ranks=(below + 1).tolist(), set_size=int(below[0] + above[0] + 1))
    weights, times = np.concatenate([table[:2, 0] for table in samples.tables.values()], axis=1)
    events = np.arange(len(times)) < samples.tables["failure"].shape[2]
    rows = np.flatnonzero(weights)
    if samples.kind == "complete":
        return TimeData(times=times[rows].tolist())
    rows = rows[np.argsort(times[rows], kind="stable")]
    counts = weights[rows].astype(int).tolist()
    return TimeData(
        times=times[rows].tolist(), events=events[rows].astype(int).tolist(), counts=counts if max(counts) > 1 else None
    )
