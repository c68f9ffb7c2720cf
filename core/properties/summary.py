"""Moments, entropies and transforms of a law. Each is an integral, and none a series: the papers' series diverge."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from hazardry.core.arrays import Array
from hazardry.core.families.law import Law
from hazardry.core.models.families import Entropies, PropertiesRequest, PropertiesResult
from hazardry.core.properties.integrals import Integrator, Scaled, Undefined, integrate
from hazardry.core.properties.shapes import hazard_shape, mode


class _Properties:
    def __init__(self, law: Law) -> None:
        self.integrals, self.notes = Integrator(law), dict[str, str]()
        self.raw, self.central, self.shannon = cache(self._raw), cache(self._central), cache(self._shannon)

    def attempt(self, path: str, compute: Callable[[], float]) -> float | None:
        try:
            value = compute()
        except Undefined as reason:
            self.notes[path] = str(reason)
            return None
        except OverflowError:
            value = math.inf
        if not math.isfinite(value):
            self.notes[path] = "It is beyond the range of floating point."
        return value

    def each(self, name: str, compute: Callable[[float], float], arguments: list[float]) -> list[float | None]:
        return [self.attempt(f"{name}/{index}", partial(compute, t)) for index, t in enumerate(arguments)]

    def _raw(self, order: float) -> Scaled:
        return self.integrals.expectation(lambda t: order * t)

    def _central(self, order: int) -> Scaled:
        self.raw(order)
        log_mean = self.raw(1).log
        if np.ptp(self.integrals.law.log_quantiles(np.array([-14.0, 14]))) < 1e-5:
            raise Undefined("The law is too narrow for this to be computed accurately.")

        def log_distance(t: Array) -> Array:
            distance: Array = np.maximum(t, log_mean) + np.log(-np.expm1(-np.abs(t - log_mean)))
            return distance

        return self.integrals.expectation(lambda t: order * log_distance(t), lambda t: np.sign(t - log_mean) ** order)

    def standardised(self, order: int) -> float:
        return self.central(order).value(order / 2 * self.central(2).log)

    def _shannon(self) -> float:
        log_density = self.integrals.log_density
        return self.integrals.expectation(
            lambda t: np.log(np.abs(log_density(t))), lambda t: -np.sign(log_density(t))
        ).value()

    def log_power_integral(self, v: float) -> float:
        if v <= 0:
            raise Undefined("The integral diverges at infinity.")
        return integrate(lambda t: (v * self.integrals.log_density(t) + t, 1.0), self.integrals.knots).log

    def mgf(self, argument: float) -> float:
        tail = self.integrals.tail_against_exponential() if argument > 0 else 0
        if tail > 0:
            raise Undefined("The integral diverges at infinity.")
        try:
            return self.integrals.expectation(lambda t: argument * np.exp(t)).value() if argument else 1.0
        except Undefined:
            if tail < 0:
                raise Undefined("It is finite, but too large for floating point.") from None
            raise

    def entropies(self, index: int, v: float) -> Entropies:
        log_integral = cache(self.log_power_integral)
        formulas: dict[str, Callable[[], float]] = {
            "renyi": lambda: log_integral(v) / (1 - v),
            "tsallis": lambda: math.expm1(log_integral(v)) / (1 - v),
            "havrda_charvat": lambda: math.expm1(log_integral(v)) / (2 ** (1 - v) - 1),
            "arimoto": lambda: v * math.expm1(log_integral(v) / v) / (1 - v),
            "mathai_haubold": lambda: math.expm1(log_integral(2 - v)) / (v - 1),
        }
        if abs(v - 1) < 1e-7:
            formulas = dict.fromkeys(formulas, self.shannon) | {"havrda_charvat": lambda: self.shannon() / math.log(2)}
        return Entropies(v=v, **{name: self.attempt(f"entropies/{index}/{name}", f) for name, f in formulas.items()})


@np.errstate(all="ignore")
def describe_law(law: Law, request: PropertiesRequest) -> PropertiesResult:
    found = _Properties(law)
    octiles = law.quantiles(np.arange(8) / 8)
    transforms = [found.integrals.characteristic(t) for t in request.cf]
    return PropertiesResult(
        raw_moments=found.each("raw_moments", lambda order: found.raw(order).value(), [1, 2, 3, 4]),
        mean=found.attempt("mean", lambda: found.raw(1).value()),
        variance=found.attempt("variance", lambda: found.central(2).value()),
        skewness=found.attempt("skewness", lambda: found.standardised(3)),
        kurtosis=found.attempt("kurtosis", lambda: found.standardised(4)),
        median=found.attempt("median", lambda: octiles[4]),
        mode=found.attempt("mode", lambda: mode(law)),
        galton_skewness=found.attempt(
            "galton_skewness", lambda: (octiles[6] + octiles[2] - 2 * octiles[4]) / (octiles[6] - octiles[2])
        ),
        moors_kurtosis=found.attempt(
            "moors_kurtosis", lambda: (octiles[7] - octiles[5] + octiles[3] - octiles[1]) / (octiles[6] - octiles[2])
        ),
        hazard_shape=hazard_shape(law),
        shannon=found.attempt("shannon", found.shannon),
        entropies=[found.entropies(index, v) for index, v in enumerate(request.entropy_orders)],
        mgf=found.each("mgf", found.mgf, request.mgf),
        factorial_mgf=found.each("factorial_mgf", lambda t: found.mgf(math.log(t)), request.factorial_mgf),
        cf=[(value.real, value.imag) for value in transforms],
        mean_residual_life=found.each("mean_residual_life", found.integrals.residual_life, request.mean_residual_life),
        notes=found.notes,
    )
