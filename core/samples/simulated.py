"""Draws samples under each design. Every sampler uses a set number of uniform draws for each sample."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv, expit

from hazardry.core.arrays import Array
from hazardry.core.errors import InvalidRequest
from hazardry.core.families.law import MAX_LOG_TIME, Law
from hazardry.core.models.designs import (
    Complete,
    Design,
    Fuzzy,
    Progressive,
    RandomCensoring,
    RankedSet,
    TypeOne,
    TypeTwo,
)
from hazardry.core.samples.batch import Kind, Role, Samples, table_of
from hazardry.core.samples.observed import fuzzy_samples, ranked_samples

_SMALLEST_SHARE, _LARGEST_SHARE = 2.0**-54, 1 - 2.0**-53


@dataclass(frozen=True)
class Sampler:
    draws: int
    build: Callable[[Array], Samples]
    """From `uniforms[sample, draw]`."""

    def __call__(self, stream: tuple[int, ...], start: int, count: int) -> Samples:
        """Samples `start` to `start + count` of a stream. Each is the same in whatever batch it is drawn."""
        bits = np.random.PCG64(stream)
        bits.advance(start * self.draws)
        uniforms = np.random.Generator(bits).random((count, self.draws))
        return self.build(np.maximum(uniforms, _SMALLEST_SHARE, out=uniforms))


def kind_of(design: Design) -> Kind:
    kinds: dict[str, Kind] = {"complete": "complete", "ranked_set": "ranked-set", "fuzzy": "fuzzy"}
    return kinds.get(design.kind, "right-censored")


def check_design(design: Design, n: int, pointer: str) -> None:
    if isinstance(design, RankedSet) and n % design.set_size:
        raise InvalidRequest(f"n = {n} is not a multiple of the set size, {design.set_size}.", f"{pointer}/set_size")
    if isinstance(design, Progressive) and design.removals and len(design.removals) + sum(design.removals) != n:
        raise InvalidRequest(
            f"{len(design.removals)} failures and {sum(design.removals)} removals do not add up to n = {n}. "
            "Change the removals, or give `fraction` and `scheme`, which suit any n.",
            f"{pointer}/removals",
        )


def require_could_give(design: Design, samples: Samples) -> None:
    """Resamples from a design that could not have given the data would describe another experiment."""
    if (
        isinstance(design, TypeTwo | Progressive)
        and (seen := len(_removals(design, samples.units))) != samples.failures
    ):
        raise InvalidRequest(
            f"This design gives {seen} failures, but the data have {samples.failures}. Correct it.", "/design"
        )
    if isinstance(design, TypeOne) and any(table[1].max() > design.time for table in samples.tables.values()):
        raise InvalidRequest(
            f"The data go on after {design.time:g}, when this design stops. Correct it.", "/design/time"
        )
    if isinstance(design, TypeOne | TypeTwo | Progressive) and "survival" in samples.tables:
        counts, censored, _ = samples.tables["survival"][:, 0]
        if isinstance(design, TypeOne):
            stops = np.array([design.time])
        else:
            failures = np.sort(samples.tables["failure"][1, 0])
            stops = failures[-1:] if isinstance(design, TypeTwo) else failures
        if len(stray := np.setdiff1d(censored[counts > 0], stops)):
            raise InvalidRequest(
                f"A unit is censored at {stray[0]:g}, when this design removes none. Correct it, or leave it out.",
                "/design",
            )


def require_representable(law: Law, pointer: str) -> None:
    """A draw that overflows or underflows would spoil its sample, so such draws must be very rare."""
    law.require_proper(pointer)
    tails = law.at_log_times([law.logs.cdf, law.logs.sf], np.sinh(np.linspace(-1, 1, 201) * np.arcsinh(MAX_LOG_TIME)))
    if not (tails < math.log(1e-9)).any(axis=1).all():
        raise InvalidRequest(
            "This law gives times beyond the range of floating point. Use less extreme parameters.", pointer
        )


def sampler(law: Law, design: Design, n: int) -> Sampler:
    match design:
        case Complete():
            return Sampler(n, lambda uniforms: _complete(law.draw(uniforms)))
        case TypeOne():
            return Sampler(n, lambda uniforms: _stopped_at(design.time, law.draw(uniforms)))
        case TypeTwo() | Progressive():
            removals = _removals(design, n)
            return Sampler(len(removals), lambda uniforms: _progressive(law, removals, uniforms))
        case RandomCensoring():
            rate = _censoring_rate(law, design.fraction)
            return censored_sampler(law, n, lambda uniforms: -np.log(uniforms) * (1 / rate if rate else math.inf))
        case RankedSet():
            return ranked_sampler(law, (np.arange(n) % design.set_size + 1).astype(float), design.set_size)
        case Fuzzy():
            return Sampler(n, _fuzzy(law, design.knots))


def _complete(failures: Array) -> Samples:
    return Samples("complete", failures.shape[2], {"failure": failures}, (failures,))


def _right_censored(failures: Array, survivors: Array, n: int) -> Samples:
    tables: dict[Role, Array] = (
        {"failure": failures, "survival": survivors} if survivors.shape[2] else {"failure": failures}
    )
    return Samples("right-censored", n, tables, tuple(tables.values()))


def _stopped_at(time: float, failures: Array) -> Samples:
    n = failures.shape[2]
    failures[0] = failures[1] <= time
    return _right_censored(failures, table_of(n - failures[0].sum(axis=1, keepdims=True), time), n)


def _removals(design: TypeTwo | Progressive, n: int) -> Array:
    if isinstance(design, Progressive) and design.removals:
        return np.array(design.removals, float)
    failures = math.ceil(Decimal(str(design.fraction)) * n)  # in binary, 0.55·100 is above 55
    scheme = design.scheme if isinstance(design, Progressive) else "last"
    removals = np.zeros(failures)
    removals[0] = {"first": n - failures, "ends": (n - failures) // 2}.get(str(scheme), 0)
    removals[-1] += n - failures - removals[0]
    return removals


def _progressive(law: Law, removals: Array, uniforms: Array) -> Samples:
    """The cumulative hazard between failures is exponential, at a rate of the number at risk."""
    at_risk = np.cumsum(removals[::-1] + 1)[::-1]
    shares = -np.expm1(np.cumsum(np.log(uniforms) / at_risk, axis=1))
    failures = law.draw(np.minimum(shares, _LARGEST_SHARE))
    survivors = failures.take(np.flatnonzero(removals), axis=2)
    survivors[0] = removals[removals > 0]
    return _right_censored(failures, survivors, int(at_risk[0]))


def _censoring_rate(law: Law, fraction: float) -> float:
    """Solves E exp(−rate·X) = fraction."""
    if fraction == 1:
        return 0.0
    log_odds = np.linspace(-36, 36, 2881)
    weights, log_times = expit(log_odds) * expit(-log_odds), np.clip(law.log_quantiles(log_odds), -700, 700)

    def excess(log_rate: float) -> float:
        return float(np.average(np.exp(-np.exp(np.minimum(log_rate + log_times, 700))), weights=weights)) - fraction

    return math.exp(min(brentq(excess, -1400, 1400), 700))


def censored_sampler(law: Law, n: int, censoring_times: Callable[[Array], Array]) -> Sampler:
    def build(uniforms: Array) -> Samples:
        failures, limits = law.draw(uniforms[:, :n]), censoring_times(uniforms[:, n:])
        failures[0] = failures[1] <= limits
        return _right_censored(failures, table_of((1 - failures[0]) * (limits > 0), limits), n)

    return Sampler(2 * n, build)


def ranked_sampler(law: Law, ranks: Array, set_size: int) -> Sampler:
    if set_size > 16 or len(ranks) > 100_000:  # whole sets would cost more time or memory
        return Sampler(
            len(ranks),
            lambda uniforms: _ranked(
                law, ranks, set_size, np.asarray(betaincinv(ranks, set_size + 1 - ranks, uniforms))
            ),
        )

    def build(uniforms: Array) -> Samples:
        sets = np.sort(uniforms.reshape(len(uniforms), len(ranks), set_size), axis=2)
        return _ranked(law, ranks, set_size, sets[:, np.arange(len(ranks)), ranks.astype(int) - 1])

    return Sampler(len(ranks) * set_size, build)


def _ranked(law: Law, ranks: Array, set_size: int, shares: Array) -> Samples:
    return ranked_samples(law.draw(np.clip(shares, _SMALLEST_SHARE, _LARGEST_SHARE)), ranks, set_size)


def _fuzzy(law: Law, knots: list[float]) -> Callable[[Array], Samples]:
    """A value falls in a set with the probability of its membership. So it passes each gap between two knots with
    the mean of S over that gap, and the values themselves need not be drawn."""
    corners = np.array([[0, *knots[:-1]], [0, *knots[1:]], [*knots[:-1], math.inf], [*knots[1:], math.inf]]).T
    steps = (np.arange(128)[:, None] + (np.polynomial.legendre.leggauss(8)[0] + 1) / 2) / 128
    times = np.array(knots[:-1])[:, None, None] + np.diff(knots)[:, None, None] * steps
    passing = np.exp(law.at([law.logs.sf], times)[0]).mean(axis=1) @ np.polynomial.legendre.leggauss(8)[1] / 2

    def build(uniforms: Array) -> Samples:
        sets = np.searchsorted(1 - passing, uniforms) + len(knots) * np.arange(len(uniforms))[:, None]
        counts = np.bincount(sets.ravel(), minlength=len(uniforms) * len(knots))
        return fuzzy_samples(corners, counts.reshape(len(uniforms), len(knots)).astype(float))

    return build
