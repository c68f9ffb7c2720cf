"""Integrals over a law, taken in log time and on the log scale, which tell a divergent tail from a long one."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import spherical_jn

from hazardry.core.arrays import Array
from hazardry.core.expressions.rounding import if_accurate
from hazardry.core.families.law import Law

Integrand = Callable[[Array], tuple[Array, Array | float]]
"""From log times to the log of x times the integrand's size there, and its sign."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_LADDER = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 100, 150, 220, 320, 450, 600])
_END = 700.0
_OUT_OF_RANGE = "Too much of the integral lies beyond the range of floating point."


class Undefined(Exception):
    """An integral has no finite value; the message says why."""


class Scaled(NamedTuple):
    """The number factor·exp(log_scale), which may be beyond the range of doubles."""

    log_scale: float
    factor: float

    @property
    def log(self) -> float:
        return self.log_scale + math.log(self.factor) if self.factor > 0 else -math.inf

    def value(self, log_divisor: float = 0) -> float:
        if self.log_scale - log_divisor + math.log(abs(self.factor) or 1) > 709:
            raise Undefined("It is finite, but too large for floating point.")
        return self.factor * math.exp(min(self.log_scale - log_divisor, 709))


class Integrator:
    def __init__(self, law: Law) -> None:
        self.law = law

    def log_density(self, log_times: Array) -> Array:
        return self.law.at_log_times([self.law.logs.pdf], log_times)[0, ...]

    def _usable(self, log_times: Array) -> Array:
        checked = self.law.at_log_times([if_accurate(self.law.logs.pdf, 1e-7, 1e-10)], log_times)[0]
        return np.asarray(log_times[np.isfinite(checked)])

    @cached_property
    def knots(self) -> Array:
        """Quantiles far into both tails, and then on, unless the tail there is already a pure power of x."""
        knots = np.unique(np.clip(self.law.log_quantiles(np.concatenate([-_LADDER, [0], _LADDER])), -_END, _END))
        knots = self._usable(knots)
        if len(knots) < 3:
            raise Undefined("The law lies beyond the range of floating point, or is too narrow for it.")
        return np.concatenate([self._beyond(knots[2::-1])[::-1], knots, self._beyond(knots[-3:])])

    def _beyond(self, last: Array) -> Array:
        slopes = np.diff(self.log_density(last)) / np.diff(last)
        if abs(slopes[1] - slopes[0]) < 1e-10:
            return np.empty(0)
        further = last[2] + (last[2] - last[1]) * 2.0 ** np.arange(60)
        further = np.append(
            further[np.abs(further) < _END - 1], math.copysign(_END, further[-1]) if abs(last[2]) < _END else []
        )
        return self._usable(further)

    def tail_against_exponential(self) -> int:
        """1 if it is heavier and −1 if lighter, even barely, when E exp(tX) would turn beyond the range of doubles."""
        far = self.knots[-2:]
        with np.errstate(all="ignore"):
            trend = np.diff(np.log(-self.log_density(far)) - far)[0]
        return -int(np.sign(trend)) if abs(trend) > 1e-9 and far[1] > 100 else 0

    def expectation(self, log_size: Callable[[Array], Array], sign: Callable[[Array], Array] | None = None) -> Scaled:
        """Of a function given by the log of its size, and by its sign if that varies."""
        return integrate(lambda t: (log_size(t) + self.log_density(t) + t, sign(t) if sign else 1.0), self.knots)

    def residual_life(self, age: float) -> float:
        law = self.law
        if age == 0:
            return self.expectation(lambda t: t).value()
        log_sf = float(law.at([law.logs.sf], age)[0])
        if not log_sf > -1e7:
            raise Undefined("Too few survive to this age to compute it accurately.")
        later = np.minimum(law.log_quantiles(_LADDER - log_sf, math.log(age)), _END)
        knots = np.unique([math.log(age), *later[later > math.log(age)], *self.knots[self.knots > math.log(age)]])

        def survival(t: Array) -> tuple[Array, float]:
            return law.at_log_times([law.logs.sf], t)[0] + t, 1.0

        return integrate(survival, knots, from_zero=False).value(log_sf)

    def characteristic(self, frequency: float) -> complex:
        """On each panel f is a polynomial, whose product with exp(itx) has an exact integral at any frequency."""
        ends = np.clip(self.law.log_quantiles(np.linspace(-36, 36, 289)), -_END, _END)
        ends = np.exp(np.unique([*ends, *np.arange(ends[0], ends[-1], 0.5)]))
        middles, halves = ends[:-1] + np.diff(ends) / 2, np.diff(ends) / 2
        mass = np.exp(self.log_density(np.log(middles[:, None] + halves[:, None] * _NODES)) + np.log(halves)[:, None])
        degrees = np.arange(len(_NODES))
        coefficients = (
            (np.nan_to_num(mass) * _WEIGHTS) @ np.polynomial.legendre.legvander(_NODES, degrees[-1]) * (2 * degrees + 1)
        )
        with np.errstate(all="ignore"):
            waves = 1j**degrees * spherical_jn(degrees, np.abs(frequency) * halves[:, None])
            value = np.nansum(np.exp(1j * abs(frequency) * middles) * (coefficients * waves).sum(axis=1))
        value += math.exp(self.law.at([self.law.logs.cdf], ends[0])[0])
        return 1 if frequency == 0 else complex(value.real, value.imag * math.copysign(1, frequency))


class _Tail(NamedTuple):
    log_size: float
    sign: float
    doubt: float
    """Its relative error: how far it is from a pure power of x."""


def _tail(knots: Array, log_sizes: Array, sign: float) -> _Tail:
    """What lies beyond the outermost of three knots."""
    if not np.isfinite(log_sizes[0]):
        return _Tail(-math.inf, 0, 0)
    decay, earlier = np.diff(log_sizes) / np.abs(np.diff(knots))
    if decay > 1e-9:
        return _Tail(log_sizes[0] - math.log(decay), sign, min(abs(earlier / decay - 1), 1))
    if abs(knots[0]) >= _END and decay > earlier + 0.01 * abs(earlier) + 1e-6:  # it is still turning down
        raise Undefined(_OUT_OF_RANGE)
    raise Undefined(f"The integral diverges at {'infinity' if knots[0] > knots[1] else 0}.")


@np.errstate(all="ignore")
def integrate(integrand: Integrand, knots: Array, from_zero: bool = True) -> Scaled:
    """Gauss-Legendre panels between the knots, halved until they agree, plus each tail at its last slope."""
    at_knots, signs = np.broadcast_arrays(*integrand(knots))
    if len(knots) < 3:
        raise Undefined(_OUT_OF_RANGE)
    if np.isposinf(at_knots).any():
        raise Undefined("The integral diverges.")
    tails = [_tail(knots[ends], at_knots[ends], signs[ends][0]) for ends in [[-1, -2, -3], [0, 1, 2]][: 1 + from_zero]]

    def panels(left: Array, width: Array) -> tuple[Array, Array]:
        log_size, sign = integrand(left[:, None] + width[:, None] * (_NODES + 1) / 2)
        return np.nan_to_num(log_size, nan=-np.inf, neginf=-np.inf), np.nan_to_num(sign) * _WEIGHTS * width[:, None] / 2

    left, width, log_scale, accepted, size = knots[:-1], np.diff(knots), float(np.nanmax(at_knots)), 0.0, 0.0
    for _ in range(50):
        whole, *halves = panels(left, width), panels(left, width / 2), panels(left + width / 2, width / 2)
        highest = max(log_scale, *(float(logs.max(initial=-np.inf)) for logs, _ in (whole, *halves)))
        shrink, log_scale = math.exp(log_scale - highest), highest
        accepted, size = accepted * shrink, size * shrink
        coarse, first, second = ((np.exp(logs - log_scale) * weights).sum(axis=1) for logs, weights in (whole, *halves))
        fine = first + second
        settled = np.abs(fine - coarse) <= 1e-11 * (size + np.abs(fine).sum())
        accepted, size = accepted + fine[settled].sum(), size + np.abs(fine[settled]).sum()
        if settled.all():
            beyond = np.array([tail.sign * np.exp(tail.log_size - log_scale) for tail in tails])
            if np.abs(beyond) @ [tail.doubt for tail in tails] > 1e-8 * (size + np.abs(beyond).sum()):
                raise Undefined(_OUT_OF_RANGE)
            return Scaled(log_scale, float(accepted + beyond.sum()))
        left, width = left[~settled], width[~settled] / 2
        left, width = np.concatenate([left, left + width]), np.tile(width, 2)
        if len(left) > 20_000:
            break
    raise Undefined("The integral could not be computed accurately.")
