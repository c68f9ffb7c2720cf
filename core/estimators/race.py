"""Runs compete to be each sample's best. Those that repeat another, or cannot win, are dropped early."""

from collections.abc import Sequence

import numpy as np

from hazardry.core.arrays import Array, Indices, Mask
from hazardry.core.estimators.outcomes import Outcome
from hazardry.core.estimators.verdicts import judge, pinned_inside
from hazardry.core.objectives.axes import FACE
from hazardry.core.objectives.objective import Objective
from hazardry.core.optimiser.driver import Runs, minimise
from hazardry.core.optimiser.step import Status

# The opening is too early to judge a run, but not to see that it repeats another: (iterations, reach).
_OPENING = ((3, 0.0), (7, 4.0))
# Runs are judged after each stretch of iterations. Only paths to a limit need the last.
STRETCHES = (20, 90, 480)

# What each outcome adds to a run's value when runs are compared. Of equal fits, the simplest account wins.
_HANDICAP = np.full(len(Outcome), 1e-6)
_HANDICAP[[Outcome.BOUNDARY, Outcome.REGULAR, Outcome.LIMIT, Outcome.NOT_CONVERGED]] = -2e-8, 0, 1e-8, 1e-5
_HANDICAP[[Outcome.SPIKE, Outcome.NOT_FINITE]] = np.inf


class Race:
    """`best`, `outcomes` and `met_spike` hold the standing so far, with one entry for each sample."""

    def __init__(self, objective: Objective, is_likelihood: bool) -> None:
        self.objective, self.chart, self._is_likelihood = objective, objective.chart, is_likelihood
        self.everyone = np.arange(len(objective.samples))
        self.best = self.runs(np.zeros((self.chart.size, 1, len(self.everyone))), self.everyone)
        self.outcomes = np.full(len(self.everyone), Outcome.NOT_FINITE)
        self.met_spike = np.zeros(len(self.everyone), bool)
        self._scores = np.full(len(self.everyone), np.inf)

    def runs(self, points: Array, samples: Indices, pinned: Mask | None = None) -> Runs:
        """From `points[coordinate, start, sample]`. A start on a face stays on it."""
        chart, labels = self.chart, np.tile(samples, points.shape[1])
        flat = points.reshape(chart.size, len(labels))
        if pinned is None and not chart.faces:
            return Runs.start(flat, chart.lower, chart.upper, labels)
        stays = flat == FACE if pinned is None else (flat == FACE) | pinned
        return Runs.start(flat, np.where(stays, flat, chart.lower), np.where(stays, flat, chart.upper), labels)

    def enter(self, entrants: Sequence[Runs], stretches: Sequence[int] = STRETCHES) -> None:
        if not any(len(runs.labels) for runs in entrants):
            return
        runs = entrants[0] if len(entrants) == 1 else Runs.join(entrants)
        for stretch, reach in _OPENING:
            going = minimise(self.objective, runs, stretch).status == Status.RUNNING
            if going.any() and np.bincount(runs.labels).max() > 1:
                runs = runs.take(np.flatnonzero(~_trailing(runs, reach)))
        for stretch in stretches:
            if stretch == STRETCHES[-1]:
                runs = self._most_promising(runs)
            outcomes = judge(self.objective, minimise(self.objective, runs, stretch), self._is_likelihood)
            self.met_spike[runs.labels[outcomes == Outcome.SPIKE]] = True
            going = (runs.status == Status.RUNNING) & (outcomes != Outcome.SPIKE) & (stretch != stretches[-1])
            self._keep_best(runs, np.where(going, Outcome.NOT_FINITE, outcomes))
            if not going.any():
                return
            runs = runs.take(np.flatnonzero(going))

    def _most_promising(self, runs: Runs) -> Runs:
        order = np.lexsort((runs.value, runs.labels))
        labels, values, scores = runs.labels[order], runs.value[order], self._scores[runs.labels[order]]
        place = np.arange(len(order)) - np.searchsorted(labels, labels)
        if self._is_likelihood:  # the leader may yet turn into a spike
            return runs.take(order[(place < 4) & (values < scores + 1)])
        return runs.take(order[(place < 1) & (values < scores + 0.02 * np.abs(scores))])

    def _keep_best(self, runs: Runs, outcomes: Indices) -> None:
        scores = runs.value + _HANDICAP[outcomes] + 1e-6 * pinned_inside(self.chart, runs).any(axis=0)
        if np.array_equal(runs.labels, self.everyone) and np.isinf(self._scores).all():
            self.best, self.outcomes, self._scores = runs, outcomes, scores
            return
        lowest = self._scores.copy()
        np.minimum.at(lowest, runs.labels, scores)
        winners = np.flatnonzero((scores == lowest[runs.labels]) & (scores < self._scores[runs.labels]))
        samples, first = np.unique(runs.labels[winners], return_index=True)
        self.best.state[:, samples] = runs.state[:, winners[first]]
        self.outcomes[samples], self._scores = outcomes[winners[first]], lowest


def _trailing(runs: Runs, reach: float) -> Mask:
    """Runs that would only repeat their sample's leading run: they are about to step to the same place, or are
    within reach of it and heading straight there."""
    lowest, leaders = np.full(runs.labels.max() + 1, np.inf), np.zeros(runs.labels.max() + 1, np.int64)
    np.minimum.at(lowest, runs.labels, runs.value)
    leading = np.flatnonzero(runs.value == lowest[runs.labels])
    leaders[runs.labels[leading]] = leading
    leader = runs.take(leaders[runs.labels])

    ahead, heading = leader.point - runs.point, runs.heading
    distance = np.linalg.norm(ahead, axis=0)
    aligned = (ahead * heading).sum(axis=0) > 0.99 * distance * np.linalg.norm(heading, axis=0)
    meeting = np.abs(ahead + leader.heading - heading).max(axis=0, initial=0) < 0.03
    follows = meeting | (aligned & (distance < reach) & (leader.status == Status.RUNNING))
    alike = ((runs.lower == runs.upper) == (leader.lower == leader.upper)).all(axis=0)
    behind = (runs.status == Status.RUNNING) & (runs.value > leader.value) & np.isfinite(runs.value)
    return np.asarray(follows & alike & behind)
