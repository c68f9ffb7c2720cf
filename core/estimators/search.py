"""Finds each sample's best sound optimum: many starts, the submodels' own fits, and a look at each edge."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hazardry.core.arrays import Array, Indices, Mask
from hazardry.core.estimators.outcomes import FIRST_FAILURE, Outcome
from hazardry.core.estimators.starts import given_start, ruled_starts, screened_starts, windowed_starts
from hazardry.core.estimators.verdicts import divergence, judge, on_edge, pinned_inside
from hazardry.core.families.family import Family
from hazardry.core.families.nesting import embed, submodels
from hazardry.core.objectives.chart import FACE, Chart, chart_for
from hazardry.core.objectives.objective import Objective
from hazardry.core.optimiser.driver import Runs, minimise
from hazardry.core.optimiser.matrices import derivatives_of, invert
from hazardry.core.optimiser.step import Status
from hazardry.core.samples.batch import Samples

# Runs are judged after each stretch of iterations, and the hopeless ones are dropped.
_STRETCHES = (20, 90, 480)
_OPENING = ((3, 0.0), (7, 4.0))
_SCREENED_STARTS = 6
_STRIDES, _STEPS_PER_STRIDE, _DEEPEST_RIDGE = (0.7, 0.8, 1, 1.5, 2, 3), 7, 10.0
_MANY_ROWS = 4000

# What each outcome adds to a run's value when runs are compared. Of equal fits, the simplest account wins.
_HANDICAP = np.full(len(Outcome), 1e-6)
_HANDICAP[[Outcome.BOUNDARY, Outcome.REGULAR, Outcome.LIMIT]] = -2e-8, 0, 1e-8
_HANDICAP[[Outcome.SPIKE, Outcome.NOT_FINITE]] = np.inf


class Criterion(NamedTuple):
    build: Callable[[Chart, Samples], Objective]
    is_likelihood: bool
    """Only a likelihood can have spikes."""
    is_bounded: bool = False
    """If no one time can add much to it, it can have an optimum for each cluster of times."""


@dataclass(frozen=True)
class Optima:
    """One run for each sample."""

    chart: Chart
    log_unit: Array
    runs: Runs
    outcomes: Indices
    met_spike: Mask

    @property
    def params(self) -> Array:
        return self.chart.decode(self.runs.point, self.log_unit)


def search(criterion: Criterion, chart: Chart, samples: Samples, start: Mapping[str, float] | None = None) -> Optima:
    key = (criterion, chart, tuple((start or {}).items()))
    return samples.remembered(key, lambda: _Search(criterion, chart, samples).run(start or {}))


class _Search:
    def __init__(self, criterion: Criterion, chart: Chart, samples: Samples) -> None:
        self._criterion, self._chart, self._samples = criterion, chart, samples
        self._objective = criterion.build(chart, samples)
        self._everyone = np.arange(len(samples))
        self._best = Runs.start(np.zeros((chart.size, len(samples))), chart.lower, chart.upper, self._everyone)
        self._outcomes = np.full(len(samples), Outcome.NOT_FINITE)
        self._scores = np.full(len(samples), np.inf)
        self._met_spike = np.zeros(len(samples), bool)

    def run(self, start: Mapping[str, float]) -> Optima:
        chart, family = self._chart, self._chart.family
        if family.same_as and not self._is_restricted() and not start:
            # One law has one fit. A short run is enough to find its verdict in these parameters.
            self._try(self._from_submodel(family.same_as), _STRETCHES[:1])
            original = search(self._criterion, chart_for(family.same_as, {}), self._samples)
            outcomes = np.where(self._outcomes < FIRST_FAILURE, self._outcomes, original.outcomes)
            outcomes[np.isinf(self._scores) & (outcomes < FIRST_FAILURE)] = Outcome.NOT_FINITE
            return Optima(chart, self._objective.log_unit, self._best, outcomes, original.met_spike)
        points, explore = self._own_starts()
        given = {p.name: p.start for p in family.params if p.start is not None} | dict(start)
        if given:
            points = np.concatenate([points, given_start(self._objective, given, points[:, 0])], axis=1)
        nested = (
            [runs for submodel in family.contains for runs in self._from_submodel(submodel)] if chart.size > 2 else []
        )
        self._try([self._runs(points, self._everyone), *nested])
        if len(lost := np.flatnonzero(self._outcomes >= FIRST_FAILURE)) and chart.size:
            self._try([self._runs(screened_starts(self._objective, lost, _SCREENED_STARTS, seed=1), lost)])
        self._try(self._off_plateaus())
        if explore:
            self._try(self._onto_faces())
            self._try(self._along_profiles())
        if chart.faces or any(axis.closed_lower or axis.closed_upper for axis in chart.axes):
            self._try(self._onto_faces())
            self._try(self._off_edges())
        outcomes = np.where(np.isinf(self._scores) & self._met_spike, Outcome.SPIKE, self._outcomes)
        return Optima(chart, self._objective.log_unit, self._best, outcomes, self._met_spike)

    def _own_starts(self) -> tuple[Array, bool]:
        """The starts, and whether optima that they miss are likely enough to go looking for."""
        family, objective = self._chart.family, self._objective
        if not self._chart.size:
            return np.empty((0, 1, len(self._samples))), False
        points = ruled_starts(objective) if family.starts else np.empty((self._chart.size, 0, len(self._samples)))
        if self._criterion.is_bounded and family.starts and self._chart.size <= 3:
            return np.concatenate(
                [points, windowed_starts(objective)], axis=1
            ), self._chart.size == 3 or self._samples.units < 20
        if points.shape[1] == 1:  # the family has one optimum
            return points, False
        if self._is_large():
            return self._rough_starts(), False
        # A rule places its starts for complete data and a free search.
        if (
            family.starts
            and self._chart.size <= 3
            and self._samples.kind in ("complete", "fuzzy")
            and not self._is_restricted()
        ):
            return points, False
        screened = screened_starts(objective, self._everyone, _SCREENED_STARTS)
        return np.concatenate([points, screened], axis=1), self._criterion.is_likelihood or self._chart.size <= 3

    def _is_restricted(self) -> bool:
        return bool(self._chart.bounds) or self._chart.held.keys() != self._chart.family.held.keys()

    def _is_large(self) -> bool:
        samples = self._samples
        return samples.rows > 5 * _MANY_ROWS and self._criterion.is_likelihood and samples.kind != "late-entry"

    def _rough_starts(self) -> Array:
        """The best optima of two different thinnings of a large sample."""
        found = [
            search(self._criterion, self._chart, self._samples.thinned(rows)) for rows in (_MANY_ROWS // 4, _MANY_ROWS)
        ]
        return self._chart.encode(np.stack([optima.params for optima in found], axis=1), self._objective.log_unit)

    def _runs(self, points: Array, samples: Indices, pinned: Mask | bool = False) -> Runs:
        """From `points[coordinate, start, sample]`. A start on a face stays on it."""
        flat = points.reshape(self._chart.size, points.shape[1] * len(samples))
        labels = np.tile(samples, points.shape[1])
        if not self._chart.faces and pinned is False:
            return Runs.start(flat, self._chart.lower, self._chart.upper, labels)
        stays = (flat == FACE) | pinned
        return Runs.start(
            flat, np.where(stays, flat, self._chart.lower), np.where(stays, flat, self._chart.upper), labels
        )

    def _from_submodel(self, submodel: Family) -> list[Runs]:
        """Its fit is a start. It is also a candidate as it stands, in case a free search from it ends on a spike."""
        chart, family = self._chart, self._chart.family
        optima = search(self._criterion, chart_for(submodel, submodel.held), self._samples)
        fitted = np.flatnonzero(optima.outcomes < FIRST_FAILURE)
        points = chart.encode(embed(family, submodel, optima.params), self._objective.log_unit)[:, None, fitted]
        stuck = dict(zip(optima.chart.free, pinned_inside(optima.chart, optima.runs)[:, fitted], strict=True))
        pinned = np.ones((chart.size, len(fitted)), bool)
        for row, name in enumerate(chart.free):
            for other, is_stuck in stuck.items():
                if submodel.symbols[other].value in submodels(family)[submodel][name].variables:
                    pinned[row] &= is_stuck
        parts = [self._runs(points, fitted)]
        if self._criterion.is_likelihood:
            on_face = (points[:, 0] == FACE).any(axis=0) & (submodel is not family.same_as)
            nearby = np.where(points == FACE, [[-6], [-14]], points)[..., on_face]
            parts += [self._runs(points, fitted, pinned), self._runs(nearby, fitted[on_face])]
        return parts

    def _along_profiles(self) -> list[Runs]:
        """Walks each coordinate away from the best point, both ways, with the others following. Wherever the
        objective is falling again there is another basin, and a run starts there."""
        chart, samples = self._chart, np.flatnonzero(self._outcomes < Outcome.SPIKE)
        directions = np.repeat(np.hstack([np.eye(chart.size), -np.eye(chart.size)]), len(samples), axis=1)
        labels, walking = np.tile(samples, 2 * chart.size), directions != 0
        point, value = self._best.point[:, labels], self._best.value[labels]
        point[walking & (point == FACE)] = -7
        heading = directions * np.where(chart.upper - chart.lower <= 1, 0.1, 1)
        parts = []
        for stride in _STRIDES if len(samples) else ():
            runs = self._runs(
                np.clip(point + stride * heading, np.minimum(chart.lower, point), chart.upper)[:, None], labels, walking
            )
            minimise(self._objective, runs, _STEPS_PER_STRIDE)
            falling = ((runs.jet[1 : 1 + chart.size] * directions).sum(axis=0) < -1e-6) | (runs.value < value - 1e-6)
            found = np.flatnonzero(falling & (runs.value < self._best.value[labels] + _DEEPEST_RIDGE))
            parts.append(self._runs(runs.point[:, None, found], labels[found]))
            heading, point, value = np.where(walking, heading, (runs.point - point) / stride), runs.point, runs.value
        return parts

    def _off_plateaus(self) -> list[Runs]:
        """A run that starts far out can stall there although the way down is inward. It starts again from nearer."""
        samples = np.flatnonzero(self._outcomes == Outcome.LIMIT)
        if not len(samples):
            return []
        stalled = self._best.take(samples)
        outward = divergence(self._chart, stalled, self._objective.log_unit[samples])
        came_from_inside = ((stalled.drift * outward).sum(axis=0) > 0.3) | (stalled.status == Status.RUNNING)
        points = np.where(outward != 0, np.clip(stalled.point, -2, 2), stalled.point)
        return [self._runs(points[:, None, ~came_from_inside], samples[~came_from_inside])]

    def _onto_faces(self) -> list[Runs]:
        """A logarithm never reaches its parameter's closed edge, so a run that heads there is placed on it."""
        parts = []
        for axis in self._chart.faces:
            unsettled = (self._outcomes > Outcome.BOUNDARY) & (self._best.point[axis] != FACE)
            samples = np.flatnonzero(unsettled & (self._outcomes != Outcome.NOT_FINITE))
            points = self._best.point[:, None, samples]
            points[axis] = FACE
            parts.append(self._runs(points, samples))
            parts[-1].drift[:] = self._best.drift[:, samples]
        return parts

    def _off_edges(self) -> list[Runs]:
        """An optimum on an edge may be a saddle of the whole domain, so a run starts again from just inside."""
        chart, best, parts = self._chart, self._best, []
        for axis, edged in enumerate(on_edge(chart, best)):
            on_face = best.point[axis] == FACE
            samples = np.flatnonzero(edged & ~on_face & (np.abs(best.jet[1 + axis]) < 1e-3))
            hessian = derivatives_of(best.jet[:, samples], chart.size, 2)
            samples = samples[~invert(hessian, best.point[:, samples] != FACE)[1]]
            points = best.point[:, None, samples]
            points[axis] += np.where(points[axis] <= chart.lower[axis], 0.03, -0.03)
            parts.append(self._runs(points, samples))

            samples, depths = np.flatnonzero(on_face), np.array([[-14.0], [-9], [-5], [-2]])
            points = np.repeat(best.point[:, None, samples], len(depths), axis=1)
            points[axis] = depths
            probes = self._runs(points, samples)
            if len(samples):
                values = np.nan_to_num(self._objective(probes.point, probes.labels)[0], nan=np.inf).reshape(
                    -1, len(samples)
                )
                gains = values.min(axis=0) < best.value[samples] - 1e-10
                parts.append(probes.take((values.argmin(axis=0) * len(samples) + np.arange(len(samples)))[gains]))
        return parts

    def _try(self, parts: list[Runs], stretches: Sequence[int] = _STRETCHES) -> None:
        """All runs get the first stretches. Few get the last, which only paths to a limit need."""
        if not any(len(part.labels) for part in parts):
            return
        runs = parts[0] if len(parts) == 1 else Runs.join(parts)
        for stretch, reach in _OPENING:  # too early to judge a run, but not to see that it repeats another
            going = minimise(self._objective, runs, stretch).status == Status.RUNNING
            if going.any() and np.bincount(runs.labels).max() > 1:
                runs = runs.take(np.flatnonzero(~_trailing(runs, reach)))
        for index, stretch in enumerate(stretches):
            if stretch == _STRETCHES[-1]:
                runs = self._most_promising(runs)
            minimise(self._objective, runs, stretch)
            outcomes = judge(self._objective, runs, self._criterion.is_likelihood)
            self._met_spike[runs.labels[outcomes == Outcome.SPIKE]] = True
            going = (runs.status == Status.RUNNING) & (outcomes != Outcome.SPIKE) & (index + 1 < len(stretches))
            self._keep_best(runs, np.where(going, Outcome.NOT_FINITE, outcomes))
            if not going.any():
                return
            runs = runs.take(np.flatnonzero(going))

    def _most_promising(self, runs: Runs) -> Runs:
        order = np.lexsort((runs.value, runs.labels))
        labels, values, scores = runs.labels[order], runs.value[order], self._scores[runs.labels[order]]
        place = np.arange(len(order)) - np.searchsorted(labels, labels)
        if self._criterion.is_likelihood:  # the leader may yet turn into a spike
            return runs.take(order[(place < 4) & (values < scores + 1)])
        return runs.take(order[(place < 1) & (values < scores + 0.02 * np.abs(scores))])

    def _keep_best(self, runs: Runs, outcomes: Indices) -> None:
        scores = runs.value + _HANDICAP[outcomes] + 1e-6 * pinned_inside(self._chart, runs).any(axis=0)
        if np.array_equal(runs.labels, self._everyone) and np.isinf(self._scores).all():
            self._best, self._outcomes, self._scores = runs, outcomes, scores
            return
        lowest = self._scores.copy()
        np.minimum.at(lowest, runs.labels, scores)
        winners = np.flatnonzero((scores == lowest[runs.labels]) & (scores < self._scores[runs.labels]))
        samples, first = np.unique(runs.labels[winners], return_index=True)
        self._best.state[:, samples] = runs.state[:, winners[first]]
        self._outcomes[samples], self._scores = outcomes[winners[first]], lowest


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
    alike = ((runs.lower == runs.upper) == (leader.lower == leader.upper)).all(axis=0)
    follows = meeting | (aligned & (distance < reach) & (leader.status == Status.RUNNING))
    return np.asarray(
        follows & alike & (runs.status == Status.RUNNING) & (runs.value > leader.value) & np.isfinite(runs.value)
    )
