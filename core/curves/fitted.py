"""A family's curves, in the form that can be laid over an empirical curve."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hazardry.core.arrays import Array
from hazardry.core.expressions.graph import Node
from hazardry.core.families.family import Family
from hazardry.core.families.law import Law


@dataclass(frozen=True)
class Fitted:
    """Every function is conditional on survival to `origin`."""

    law: Law
    origin: float = 0.0

    @staticmethod
    def of(family: Family, params: Mapping[str, float], origin: float = 0.0) -> "Fitted":
        return Fitted(Law.of(family, np.array([params[name] for name in family.names], float)), origin)

    def _at(self, function: Node, times: Array) -> Array:
        values: Array = self.law.at([function], times)[0]
        return values

    @property
    def _log_reaching_origin(self) -> float:
        return float(self._at(self.law.logs.sf, np.array([self.origin]))[0]) if self.origin else 0.0

    def log_survival(self, times: Array) -> Array:
        return np.where(times > self.origin, self._at(self.law.logs.sf, times) - self._log_reaching_origin, 0)

    def survival(self, times: Array) -> Array:
        return np.exp(self.log_survival(times))

    def cdf(self, times: Array) -> Array:
        return -np.expm1(self.log_survival(times))

    def density(self, times: Array) -> Array:
        return np.exp(self._at(self.law.logs.pdf, times) - self._log_reaching_origin)

    def hazard(self, times: Array) -> Array:
        return np.exp(self._at(self.law.logs.hazard, times))

    def quantiles(self, shares: Array) -> Array:
        with np.errstate(divide="ignore"):
            log_survival = np.log1p(-shares) + self._log_reaching_origin
            return np.exp(self.law.log_quantiles(np.log(-np.expm1(log_survival)) - log_survival))

    def total_time_on_test(self, last: float) -> tuple[Array, Array]:
        """The scaled transform up to `last`, where the data's own ends. It is finite even if the mean is not."""
        shares = np.sin(np.linspace(0, np.pi / 2, 200)[1:-1]) ** 2 * self.cdf(np.array([last]))
        even = np.linspace(self.origin, last, 100)
        quantiles = np.nan_to_num(self.quantiles(shares), nan=last).clip(self.origin, last)
        far = np.geomspace(max(quantiles[-20], 1e-300), max(last, 1e-300), 100)
        times = np.unique(np.concatenate([even, quantiles, far]))
        area, failed = cumulative_trapezoid(self.survival(times), times, initial=0), self.cdf(times)
        with np.errstate(invalid="ignore"):
            return failed / failed[-1], area / area[-1]
