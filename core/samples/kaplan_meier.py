"""The Kaplan-Meier estimate, for a whole batch at once."""

from typing import NamedTuple

import numpy as np

from hazardry.core.arrays import Array
from hazardry.core.samples.batch import Samples


class Curve(NamedTuple):
    """Each is [sample, row], in order of time. Padding comes last, at the last time."""

    times: Array
    survival: Array
    """Just after each time."""


def kaplan_meier(samples: Samples, of_censoring: bool = False) -> Curve:
    """For complete or right-censored data. At a tie, failures come before suspensions."""
    tables = [samples.tables[role] for role in ("failure", "survival") if role in samples.tables]
    weights, times = (np.concatenate([table[column] for table in tables], axis=1) for column in (0, 1))
    failures = samples.tables["failure"].shape[2] if "failure" in samples.tables else 0
    # Positive doubles sort as their bits do, which leaves the top bit free to shift out for a tie-breaker.
    keys = times.view(np.uint64) << np.uint64(1)
    keys[:, failures:] |= np.uint64(1)
    if (weights == 1).all():
        keys.sort(axis=1)
        at_risk = np.arange(keys.shape[1], 0.0, -1)
    else:
        keys = np.where(weights > 0, keys, np.max(keys * (weights > 0), axis=1, keepdims=True))
        order = np.argsort(keys, axis=1)
        keys, weights = np.take_along_axis(keys, order, 1), np.take_along_axis(weights, order, 1)
        at_risk = np.maximum(np.cumsum(weights[:, ::-1], axis=1)[:, ::-1], 1)
    leaving = weights * ((keys & np.uint64(1)) == of_censoring)
    return Curve((keys >> np.uint64(1)).view(np.float64), np.cumprod(1 - leaving / at_risk, axis=1))
