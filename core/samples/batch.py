"""A batch of samples of the same layout. One dataset is a batch of one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hazardry.core.arrays import Array, Indices
from hazardry.core.expressions.graph import LOG_X, ONE, X
from hazardry.core.expressions.kernel import row_sums
from hazardry.core.families.family import Summary

T = TypeVar("T")
Kind = Literal["complete", "right-censored", "interval-censored", "late-entry", "ranked-set", "fuzzy"]

# What a table's rows add to the log-likelihood: log f, log S, log F, −log S, or the log of a probability.
Role = Literal["failure", "survival", "cdf", "entry", "interval", "fuzzy"]
POINT_COLUMNS = ("weight", "x", "log_x")
INTERVAL_COLUMNS = ("weight", "lower", "log_lower", "upper", "log_upper")


def table_of(weights: ArrayLike, *times: ArrayLike) -> Array:
    """[column, sample, row]: the weights, then each time and its logarithm."""
    shape = np.broadcast_shapes((1, 1), np.shape(weights), *map(np.shape, times))
    table = np.empty((1 + 2 * len(times), *shape))
    table[0] = weights
    for index, column in enumerate(times):
        table[1 + 2 * index] = column
        with np.errstate(divide="ignore"):
            np.log(table[1 + 2 * index], out=table[2 + 2 * index])
    return table


@dataclass(frozen=True, eq=False)
class Samples:
    """Each table is [column, sample, row], with weights first. A row of weight 0 is only padding.

    The `fuzzy` table has the four corners after its weights. Others have `POINT_COLUMNS` or `INTERVAL_COLUMNS`.
    """

    kind: Kind
    units: int
    tables: Mapping[Role, Array]
    landmarks: tuple[Array, ...]
    """Tables of the positive times that the data mention, for starting values and diagnoses."""
    constant: float = 0.0
    """The part of the log-likelihood that no parameter affects."""
    failure_at_zero: bool = False
    """If so, a time far below all the others stands in for 0."""

    refinement: int = 1
    """Multiplies the quadrature nodes for fuzzy rows."""

    memo: dict[Any, Any] = field(default_factory=dict, init=False)
    """What has been worked out from this batch, such as the fits from which larger families start."""

    def __len__(self) -> int:
        return int(self.landmarks[0].shape[1])

    @property
    def rows(self) -> int:
        return sum(table.shape[2] for table in self.tables.values())

    @property
    def failures(self) -> int:
        """Units of the first sample that are known to have failed."""
        roles: list[Role] = ["failure"] if self.kind == "ranked-set" else ["failure", "cdf", "interval"]
        weights, *_, ends = self.tables["fuzzy"][:, 0] if "fuzzy" in self.tables else np.zeros((2, 0))
        return int(sum(self.weight(role)[0] for role in roles) + weights[np.isfinite(ends)].sum())

    def remembered(self, key: object, compute: Callable[[], T]) -> T:
        if key not in self.memo:
            self.memo[key] = compute()
        found: T = self.memo[key]
        return found

    def refined(self) -> "Samples":
        return self.remembered("refined", lambda: replace(self, refinement=4 * self.refinement))

    def take(self, samples: Indices) -> "Samples":
        tables = {role: table[:, samples] for role, table in self.tables.items()}
        return replace(self, tables=tables, landmarks=tuple(table[:, samples] for table in self.landmarks))

    def weight(self, role: Role) -> Array:
        """For each sample."""
        return self.tables[role][0].sum(axis=1) if role in self.tables else np.zeros(len(self))

    @cached_property
    def summary(self) -> Summary:
        kernel = row_sums([ONE, LOG_X, LOG_X * LOG_X, X, X * X], [], POINT_COLUMNS)
        everyone = np.arange(len(self))
        sums = np.sum([kernel(np.empty((0, len(self))), table, everyone) for table in self.landmarks], axis=0)
        with np.errstate(all="ignore"):
            center, square, mean, mean_square = np.nan_to_num(sums[1:] / sums[0], posinf=np.inf)
        variance = square - center**2
        spread, tables = np.sqrt(np.where(variance > 1e-15 * square, variance, 1)), self.landmarks

        def log_largest() -> Array:
            return np.asarray(
                np.max([table[2].max(axis=1, where=table[0] > 0, initial=-np.inf) for table in tables], axis=0)
            )

        return Summary(center, spread, mean, mean_square, log_largest)

    @cached_property
    def distinct_failures(self) -> Array:
        """The failure table, sorted, with a weight of 1 at each distinct time."""
        weights, times = self.tables["failure"][:2]
        times = np.sort(np.where(weights > 0, times, np.inf), axis=1)
        with np.errstate(invalid="ignore"):
            return table_of(np.isfinite(times) & (np.diff(times, prepend=-1.0) > 0), times)

    @cached_property
    def outline(self) -> tuple[Array, Array]:
        """Log times, as [point, sample]. First, up to 32 distinct landmarks from end to end, in order. Then the
        first failure, the landmark after it, the landmark before the last failure, and the last failure."""
        weights, _, times = np.concatenate(self.landmarks, axis=2)
        times = np.sort(np.where(weights > 0, times, np.inf), axis=1)
        with np.errstate(invalid="ignore"):
            times = np.sort(np.where(np.diff(times, prepend=-np.inf) > 0, times, np.inf), axis=1)
        last = np.maximum(np.isfinite(times).sum(axis=1, keepdims=True) - 1, 0)
        spread = np.take_along_axis(times, (np.linspace(0, 1, min(times.shape[1], 32)) * last).round().astype(int), 1)
        weights, _, failures = self.tables.get("failure", self.landmarks[0])
        first = np.min(failures, axis=1, where=weights > 0, initial=np.inf, keepdims=True)
        final = np.max(failures, axis=1, where=weights > 0, initial=-np.inf, keepdims=True)
        after = np.minimum(np.min(times, axis=1, where=times > first, initial=np.inf, keepdims=True), first + 0.5)
        before = np.maximum(np.max(times, axis=1, where=times < final, initial=-np.inf, keepdims=True), final - 0.5)
        return spread.T, np.hstack([first, after, before, final]).T

    @cached_property
    def ordered(self) -> Array:
        """[sample, unit]: complete data, sorted, with one entry for each unit."""
        weights, times = self.tables["failure"][:2]
        if times.shape[1] != self.units or (weights != 1).any():
            times = np.repeat(times.ravel(), weights.ravel().astype(np.int64)).reshape(len(self), self.units)
        return np.sort(times, axis=1)

    def thinned(self, rows: int) -> "Samples":
        """About `rows` rows from each table, with weights that keep its total: enough to search for optima on."""

        def thin(table: Array) -> Array:
            starts = np.arange(0, table.shape[2], -(-table.shape[2] // rows))
            kept = table[:, :, starts]
            kept[0] = np.add.reduceat(table[0], starts, axis=1)
            return kept

        tables = {role: thin(table) for role, table in self.tables.items()}
        return replace(self, tables=tables, landmarks=tuple(map(thin, self.landmarks)))
