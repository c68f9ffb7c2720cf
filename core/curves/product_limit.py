"""Kaplan and Meier's estimate for one dataset, with counts, late entry and Greenwood's variance."""

import numpy as np

from hazardry.core.curves.empirical import Rows, Steps


def product_limit(rows: Rows) -> Steps:
    """For exact and right-censored rows. At a tie, failures come before suspensions and entries."""
    times, place = np.unique(rows.lower, return_inverse=True)
    failing = np.bincount(place, rows.weights * np.isfinite(rows.upper))
    at_risk = np.cumsum(np.bincount(place, rows.weights)[::-1])[::-1]
    if len(late := np.flatnonzero(rows.entry > 0)):
        late = late[np.argsort(rows.entry[late])]
        still_to_enter = np.append(np.cumsum(rows.weights[late][::-1])[::-1], 0)
        at_risk = at_risk - still_to_enter[np.searchsorted(rows.entry[late], times)]
    times, at_risk, failing = times[failing > 0], at_risk[failing > 0], failing[failing > 0]
    with np.errstate(divide="ignore"):
        variance = np.cumsum(failing / (at_risk * (at_risk - failing)))
        return Steps(times, times, np.cumsum(np.log1p(-failing / at_risk)), variance)
