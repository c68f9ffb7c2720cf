"""A family at given parameter values: its functions and quantiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from hazardry.core.arrays import Array
from hazardry.core.cancellation import checkpoint
from hazardry.core.errors import InvalidRequest
from hazardry.core.expressions.functions import exp, is_finite, log, maximum, minimum, where
from hazardry.core.expressions.graph import LOG_X, ONE, Node, X, call, substitute, var
from hazardry.core.expressions.interpreter import interpret
from hazardry.core.expressions.kernel import elementwise, row_values
from hazardry.core.expressions.stable.density import LogForms, unless_vast
from hazardry.core.expressions.stable.rules import Rewriter
from hazardry.core.families.family import Family
from hazardry.core.models.families import Order

MAX_LOG_TIME = 708.0
_ODDS, _BELOW, _ABOVE, _DONE = var("log_odds"), var("below"), var("above"), var("done")
_TABLE_ODDS = np.linspace(-9, 9, 2**14 + 1)  # so fine that one Newton step finishes nearly every draw
_DRAWS_AT_ONCE = 1 << 14  # keeps the solver's arrays in the cache
_FIRST = np.zeros(1, np.int64)


def order_statistic(logs: LogForms, order: Order) -> LogForms:
    below, above = order.rank, order.size - order.rank + 1
    log_pdf = logs.pdf + (below - 1) * logs.cdf + (above - 1) * logs.sf - call("lbeta", below, above)
    # The smaller tail goes in, as it is the one known to full relative accuracy.
    cdf, sf = (
        where(
            logs.cdf < logs.sf,
            call("log_betainc", below, above, log(-logs.cdf), value=(upper, 0, 0)),
            call("log_betainc", above, below, log(-logs.sf), value=(1 - upper, 0, 0)),
        )
        for upper in (0, 1)
    )
    return LogForms(cdf, sf, log_pdf, unless_vast(sf, log_pdf - sf))


@dataclass(frozen=True, eq=False)
class Law:
    family: Family
    params: Array
    logs: LogForms

    @staticmethod
    def of(family: Family, params: Array, order: Order | None = None) -> "Law":
        return Law(family, params, order_statistic(family.logs, order) if order else family.logs)

    def at_log_times(self, outputs: Sequence[Node], log_times: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return interpret(outputs, {**self.family.inputs(self.params), "x": np.exp(log_times), "log_x": log_times})

    def at(self, outputs: Sequence[Node], times: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return interpret(outputs, {**self.family.inputs(self.params), "x": times, "log_x": np.log(times)})

    def log_quantiles(self, log_odds: Array, guess: ArrayLike = 0.0) -> Array:
        """The log of the time at which log(F/S) takes each value."""
        return solve_log_quantiles(self.family, self.params[:, None], log_odds.ravel(), guess, self.logs).reshape(
            log_odds.shape
        )

    def require_proper(self, pointer: str) -> None:
        """Catches what no single parameter's domain can, such as two coefficients that are both 0."""
        log_cdf, log_sf = self.at_log_times([self.logs.cdf, self.logs.sf], np.linspace(-700, 700, 141))
        if not (np.any(log_cdf < -0.5) and np.any(log_sf < -0.5)):
            raise InvalidRequest(
                f"With these parameters {self.family.id} puts its mass at 0 or infinity, or beyond the range of "
                "floating point. Make them less extreme, and do not let every coefficient be 0.",
                pointer,
            )

    def draw(self, shares: Array) -> Array:
        """A table of [weight 1, x, log x] at each value of the cdf, by the fastest route."""
        if self.family.quantile:
            kernel = row_values(_closed_quantile(self.family), list(self.family.inputs(self.params)), ["p"])
            return kernel(self.params[:, None], shares.reshape(1, 1, -1), _FIRST).reshape(3, *shares.shape)
        share = var("p")
        odds = log(share / (1 - share))
        position = minimum(
            maximum((odds - _TABLE_ODDS[0]) / (_TABLE_ODDS[1] - _TABLE_ODDS[0]), 0), len(_TABLE_ODDS) - 2
        )
        locate, slopes = elementwise([odds, position], [share]), np.diff(self._table) / np.diff(_TABLE_ODDS)
        intercepts = self._table[:-1] - slopes * _TABLE_ODDS[:-1]
        table = np.ones((3, shares.size))
        flat = shares.reshape(1, -1)
        for start in range(0, shares.size, _DRAWS_AT_ONCE):
            block = np.s_[start : start + _DRAWS_AT_ONCE]
            log_odds, positions = locate(flat[:, block])
            cells = positions.astype(np.int64)
            table[2, block] = self.log_quantiles(log_odds, intercepts.take(cells) + slopes.take(cells) * log_odds)
        np.exp(table[2], out=table[1])
        return table.reshape(3, *shares.shape)

    @cached_property
    def _table(self) -> Array:
        coarse = np.clip(self.log_quantiles(_TABLE_ODDS[::64]), -MAX_LOG_TIME, MAX_LOG_TIME)
        guess = np.interp(_TABLE_ODDS, _TABLE_ODDS[::64], coarse)
        return np.clip(self.log_quantiles(_TABLE_ODDS, guess), -MAX_LOG_TIME, MAX_LOG_TIME)

    def quantiles(self, shares: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.log_quantiles(logit(np.asarray(shares, float))))


@lru_cache(maxsize=64)
def _closed_quantile(family: Family) -> list[Node]:
    assert family.quantile is not None
    rules = Rewriter(family.ranges())
    rules.ranges.assume(var("p"), (0, 1))
    log_time = rules.log(rules.rewrite(family.parse(family.quantile, p=var("p"))))
    return [ONE, exp(log_time), log_time]


@lru_cache(maxsize=256)
def _newton_step(logs: LogForms) -> list[Node]:
    """One step on the log odds as a function of log x, which is nearly straight, kept inside a bracket."""
    log_cdf, log_sf, log_pdf = substitute([logs.cdf, logs.sf, logs.pdf], {X: exp(LOG_X)})
    odds = log_cdf - log_sf
    excess = odds - _ODDS
    # A formula fails only far out in a tail, on the same side of x = 1 as its bracket has not yet closed.
    too_low = where(call("equal", odds, odds), where(excess < 0, 1, 0), where(LOG_X < 0, 1, 0)) > 0
    below, above = where(too_low, LOG_X, _BELOW), where(too_low, _ABOVE, LOG_X)
    # Far out, the odds grow exponentially and Newton's steps would crawl, so there it works on their logarithm.
    far = (abs(odds) > 4 * abs(_ODDS) + 4) & is_finite(odds)
    gap = where(far, odds * log(abs(odds) / (abs(_ODDS) + 1)), excess)
    step = -gap * exp(log_cdf + log_sf - log_pdf - LOG_X)
    reach = 4 + abs(LOG_X)
    middle = minimum(maximum((below + above) / 2, LOG_X - reach), LOG_X + reach)
    close = abs(excess) < 1e-7  # the step squares this error
    inside = (LOG_X + step > below) & (LOG_X + step < above) & (abs(step) < minimum(reach, 0.9 * (_ABOVE - _BELOW)))
    inside &= abs(odds) < 1e10  # beyond that, the slope is a difference of vast logarithms
    closed, beyond = above - below < 4e-16 * reach, (below > MAX_LOG_TIME) | (above < -MAX_LOG_TIME)
    following = where(inside | (close & is_finite(step)), LOG_X + step, where(close, LOG_X, middle))
    # A bracket that closes far from a root has closed on the edge of a stretch where the formula fails.
    following = where(closed & ~close & ~(abs(step) < 1e-9 * reach), math.nan, following)
    # A finished element stays as it is, so that its value never depends on the others in its batch.
    return [where(_DONE > 0, LOG_X, following), below, above, _ODDS, where(close | closed | beyond, 1, _DONE)]


def solve_log_quantiles(
    family: Family, params: Array, log_odds: Array, guess: ArrayLike = 0.0, logs: LogForms | None = None
) -> Array:
    """`params[parameter, element]` may have one column for all. Beyond the range of doubles gives ±infinity."""
    outputs, names = _newton_step(logs or family.logs), list(family.inputs(params))
    columns, shared = ["log_x", "below", "above", "log_odds", "done"], params.shape[1] == 1
    result = np.where(np.isinf(log_odds), log_odds, np.nan)
    pending = np.flatnonzero(np.isfinite(log_odds) & np.isfinite(params).all(axis=0))
    state = np.zeros((5, len(log_odds)))
    state[0], state[1], state[2], state[3] = guess, -MAX_LOG_TIME - 1, MAX_LOG_TIME + 1, log_odds
    state = state if len(pending) == len(log_odds) else state[:, pending]
    for _ in range(300):
        if not len(pending):
            break
        checkpoint()
        if shared:
            state = row_values(outputs, names, columns)(params, state[:, None], _FIRST)[:, 0]
        else:
            state = elementwise(outputs, [var(name) for name in columns + names])(
                np.concatenate([state, params[:, pending]])
            )
        done = state[4] > 0
        if 4 * np.count_nonzero(done) > len(done):
            result[pending] = state[0]
            keep = np.flatnonzero(~done)
            pending, state = pending[keep], state[:, keep]
    result[pending] = np.nan
    return np.where(np.abs(result) > MAX_LOG_TIME, np.copysign(math.inf, result), result)
