"""Finds each sample's best sound optimum: from many starts, from the submodels' own fits, and by second looks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hazardry.core.arrays import Array, Indices, Mask
from hazardry.core.estimators.outcomes import FIRST_FAILURE, Outcome
from hazardry.core.estimators.race import STRETCHES, Race
from hazardry.core.estimators.restarts import along_profiles, off_faces, off_plateaus, off_saddles, onto_faces
from hazardry.core.estimators.starts import given_start, ruled_starts, screened_starts, windowed_starts
from hazardry.core.estimators.verdicts import pinned_inside
from hazardry.core.families.family import Family
from hazardry.core.families.nesting import embed, submodels
from hazardry.core.objectives.axes import FACE
from hazardry.core.objectives.chart import Chart, chart_for
from hazardry.core.objectives.objective import Objective
from hazardry.core.optimiser.driver import Runs
from hazardry.core.samples.batch import Samples

_SCREENED_STARTS = 6
MANY_ROWS, _THINNED_ROWS = 20_000, (1000, 4000)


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
    def run() -> Optima:
        race = Race(criterion.build(chart, samples), criterion.is_likelihood)
        if chart.family.same_as and not _is_restricted(chart) and not start:
            return _from_same_law(criterion, race, chart.family.same_as)
        return _search(criterion, race, start or {})

    return samples.remembered((criterion, chart, tuple((start or {}).items())), run)


def _is_restricted(chart: Chart) -> bool:
    return bool(chart.bounds) or chart.held.keys() != chart.family.held.keys()


def _search(criterion: Criterion, race: Race, start: Mapping[str, float]) -> Optima:
    chart, objective = race.chart, race.objective
    points, explore = _own_starts(criterion, race)
    if given := {p.name: p.start for p in chart.family.params if p.start is not None} | dict(start):
        points = np.concatenate([points, given_start(objective, given, points[:, 0])], axis=1)
    nested = chart.family.contains if chart.size > 2 else {}
    race.enter(
        [race.runs(points, race.everyone), *(runs for sub in nested for runs in _from_submodel(criterion, race, sub))]
    )

    if chart.size and len(lost := np.flatnonzero(race.outcomes >= FIRST_FAILURE)):
        race.enter([race.runs(screened_starts(objective, lost, _SCREENED_STARTS, seed=1), lost)])
    race.enter(off_plateaus(race))
    if explore:
        race.enter(onto_faces(race))
        race.enter(along_profiles(race))
    race.enter(onto_faces(race))
    race.enter(off_faces(race) + off_saddles(race))
    only_spikes = race.met_spike & np.isin(race.outcomes, (Outcome.NOT_FINITE, Outcome.SPIKE))
    outcomes = np.where(only_spikes, Outcome.SPIKE, race.outcomes)
    return Optima(chart, objective.log_unit, race.best, outcomes, race.met_spike)


def _from_same_law(criterion: Criterion, race: Race, original: Family) -> Optima:
    """One law has one fit. A short run is enough to find its verdict in these parameters."""
    race.enter(_from_submodel(criterion, race, original), STRETCHES[:1])
    found = search(criterion, chart_for(original, original.held), race.objective.samples)
    outcomes = np.where(found.outcomes < FIRST_FAILURE, race.outcomes, found.outcomes)
    unsure = (outcomes == Outcome.FLAT) | (outcomes == Outcome.NOT_CONVERGED)
    return Optima(
        race.chart, race.objective.log_unit, race.best, np.where(unsure, found.outcomes, outcomes), found.met_spike
    )


def _own_starts(criterion: Criterion, race: Race) -> tuple[Array, bool]:
    """The starts, and whether optima that they miss are likely enough to go looking for."""
    chart, objective, samples = race.chart, race.objective, race.objective.samples
    if not chart.size:
        return np.empty((0, 1, len(samples))), False
    ruled = ruled_starts(objective) if chart.family.starts else np.empty((chart.size, 0, len(samples)))
    is_small_and_ruled = chart.family.starts is not None and chart.size <= 3
    if criterion.is_bounded and is_small_and_ruled:
        return np.concatenate([ruled, windowed_starts(objective)], axis=1), chart.size == 3 or samples.units < 20
    if ruled.shape[1] == 1:  # the family has one optimum
        return ruled, False
    if criterion.is_likelihood and samples.rows > MANY_ROWS and samples.kind != "late-entry":
        rough = [search(criterion, chart, samples.thinned(rows)).params for rows in _THINNED_ROWS]
        return chart.encode(np.stack(rough, axis=1), objective.log_unit), False
    # A rule places its starts for uncensored data and a free search.
    if is_small_and_ruled and samples.kind in ("complete", "fuzzy") and not _is_restricted(chart):
        return ruled, False
    screened = screened_starts(objective, race.everyone, _SCREENED_STARTS)
    return np.concatenate([ruled, screened], axis=1), criterion.is_likelihood or chart.size <= 3


def _from_submodel(criterion: Criterion, race: Race, submodel: Family) -> list[Runs]:
    """Its fit is a start. It is also a candidate as it stands, in case a free search from it ends on a spike."""
    chart, family = race.chart, race.chart.family
    optima = search(criterion, chart_for(submodel, submodel.held), race.objective.samples)
    fitted = np.flatnonzero(optima.outcomes < FIRST_FAILURE)
    points = chart.encode(embed(family, submodel, optima.params), race.objective.log_unit)[:, None, fitted]
    if not criterion.is_likelihood:
        return [race.runs(points, fitted)]

    # A coordinate is pinned unless it follows one that the submodel's own fit was free to move.
    pinned = np.ones((chart.size, len(fitted)), bool)
    for other, was_pinned in zip(optima.chart.free, pinned_inside(optima.chart, optima.runs), strict=True):
        follows = [submodel.symbols[other].value in submodels(family)[submodel][name].variables for name in chart.free]
        pinned[follows] &= was_pinned[fitted]
    on_face = (points[:, 0] == FACE).any(axis=0) & (submodel is not family.same_as)
    off_face = np.where(points == FACE, [[-6], [-14]], points)[..., on_face]
    return [race.runs(points, fitted), race.runs(points, fitted, pinned), race.runs(off_face, fitted[on_face])]
