"""A few thousand rows with almost the likelihood of a million, for drawing it."""

from dataclasses import replace

import numpy as np

from hazardry.core.arrays import Array, Indices
from hazardry.core.samples.batch import Samples, table_of

MOST_ROWS = 2000
_BINS = {1: (200,), 2: (40, 6), 4: (24, 2, 2, 2)}  # by how many times a row has


def condensed(samples: Samples) -> Samples:
    tables = dict(samples.tables)
    for role, table in samples.tables.items():
        if table.shape[2] > MOST_ROWS:
            weights, times = _grouped(table[0, 0], table[1:, 0] if role == "fuzzy" else table[1::2, 0])
            tables[role] = np.array([weights, *times])[:, None] if role == "fuzzy" else table_of(weights, *times)
    return replace(samples, tables=tables)


@np.errstate(all="ignore")
def _grouped(weights: Array, times: Array) -> tuple[Array, Array]:
    """Replaces each group of like rows by a few with its mean and covariance, which keeps any quadratic's sum."""
    weights, times, size = weights[weights > 0], times[:, weights > 0], len(times)
    if not len(weights):
        return np.zeros(1), np.ones((size, 1))
    # In these coordinates any point is a valid row: the log of its first time, and the roots of the gaps after that.
    gaps = np.diff(times, axis=0)
    coordinates = np.vstack([np.log(times[0]), np.sqrt(np.where(np.isnan(gaps), np.inf, gaps))])
    keys = np.zeros(len(weights), np.int64)
    for values, bins in zip(coordinates, _BINS[size], strict=True):
        keys = keys * (2 * bins + 2) + _bin(values, bins)
    group = (np.cumsum(np.bincount(keys) > 0) - 1)[keys]
    total = np.bincount(group, weights)
    mean = np.array([np.bincount(group, weights * values) for values in coordinates]) / total
    spread = np.nan_to_num(coordinates - mean[:, group])
    covariance = np.array([[np.bincount(group, weights * a * b) / total for a in spread] for b in spread])
    variances, directions = np.linalg.eigh(covariance.T)
    offsets = (directions * np.sqrt(size * variances.clip(0))[:, None]).transpose(1, 2, 0)
    points = (mean[:, None] + np.concatenate([offsets, -offsets], axis=1)).reshape(size, -1)
    return np.tile(total / (2 * size), 2 * size), np.cumsum([np.exp(points[0]), *points[1:] ** 2], axis=0)


def _bin(values: Array, bins: int) -> Indices:
    """No bin is wide or crowded. Each infinity has one to itself."""
    finite = values[np.isfinite(values)]
    edges = np.array([-1e300, 1e300])
    if len(finite):
        crowded = np.quantile(finite[:: 1 + len(finite) // 20_000], np.arange(1, bins) / bins)
        edges = np.concatenate([edges, crowded, np.linspace(finite.min(), finite.max(), bins + 1)[1:-1]])
    return np.searchsorted(np.unique(edges), values)
