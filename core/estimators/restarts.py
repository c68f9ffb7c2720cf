"""Second looks: new runs that begin from each sample's best point so far."""

import numpy as np

from hazardry.core.estimators.outcomes import Outcome
from hazardry.core.estimators.race import Race
from hazardry.core.estimators.verdicts import divergence, on_edge
from hazardry.core.objectives.axes import FACE
from hazardry.core.optimiser.driver import Runs, minimise
from hazardry.core.optimiser.matrices import derivatives_of, invert
from hazardry.core.optimiser.step import Status

_STRIDES = (0.7, 0.8, 1, 1.5, 2, 3)
_STEPS_PER_STRIDE = 7
_HIGHEST_PASS = 10.0  # a basin that begins this far above the best is not worth a run
_DEPTHS_OFF_FACE = np.array([[-14.0], [-9], [-5], [-2]])


def along_profiles(race: Race) -> list[Runs]:
    """Walks each coordinate away from the best point, both ways, with the others following. Wherever the objective
    is falling again there is another basin, and a run starts there."""
    chart, samples = race.chart, np.flatnonzero(race.outcomes < Outcome.SPIKE)
    if not len(samples):
        return []
    directions = np.repeat(np.hstack([np.eye(chart.size), -np.eye(chart.size)]), len(samples), axis=1)
    labels, walking = np.tile(samples, 2 * chart.size), directions != 0
    point, value = race.best.point[:, labels], race.best.value[labels]
    point[walking & (point == FACE)] = -7
    heading, found = directions * np.where(chart.upper - chart.lower <= 1, 0.1, 1), []
    for stride in _STRIDES:
        onward = np.clip(point + stride * heading, np.minimum(chart.lower, point), chart.upper)
        runs = minimise(race.objective, race.runs(onward[:, None], labels, walking), _STEPS_PER_STRIDE)
        falling = ((runs.jet[1 : 1 + chart.size] * directions).sum(axis=0) < -1e-6) | (runs.value < value - 1e-6)
        basins = np.flatnonzero(falling & (runs.value < race.best.value[labels] + _HIGHEST_PASS))
        found.append(race.runs(runs.point[:, None, basins], labels[basins]))
        heading, point, value = np.where(walking, heading, (runs.point - point) / stride), runs.point, runs.value
        going = np.flatnonzero(value < race.best.value[labels] + 10 * _HIGHEST_PASS)
        heading, point, directions, walking = (array[:, going] for array in (heading, point, directions, walking))
        value, labels = value[going], labels[going]
    return found


def off_plateaus(race: Race) -> list[Runs]:
    """A run that starts far out can stall there although the way down is inward. It starts again from nearer."""
    samples = np.flatnonzero(race.outcomes == Outcome.LIMIT)
    if not len(samples):
        return []
    stalled = race.best.take(samples)
    outward = divergence(race.chart, stalled, race.objective.log_unit[samples])
    came_from_inside = ((stalled.drift * outward).sum(axis=0) > 0.3) | (stalled.status == Status.RUNNING)
    points = np.where(outward != 0, np.clip(stalled.point, -2, 2), stalled.point)
    return [race.runs(points[:, None, ~came_from_inside], samples[~came_from_inside])]


def onto_faces(race: Race) -> list[Runs]:
    """A logarithm never reaches its parameter's closed edge, so a run that heads there is placed on it."""
    unsettled, found = (race.outcomes > Outcome.BOUNDARY) & (race.outcomes != Outcome.NOT_FINITE), []
    for axis in race.chart.faces:
        samples = np.flatnonzero(unsettled & (race.best.point[axis] != FACE))
        points = race.best.point[:, None, samples]
        points[axis] = FACE
        found.append(race.runs(points, samples))
        found[-1].drift[:] = race.best.drift[:, samples]
    return found


def off_faces(race: Race) -> list[Runs]:
    """A face has no slope in its own logarithm, so a few points just inside it are tried instead."""
    best, found = race.best, []
    for axis in race.chart.faces:
        if len(samples := np.flatnonzero(best.point[axis] == FACE)):
            points = np.repeat(best.point[:, None, samples], len(_DEPTHS_OFF_FACE), axis=1)
            points[axis] = _DEPTHS_OFF_FACE
            probes = race.runs(points, samples)
            values = np.nan_to_num(race.objective(probes.point, probes.labels)[0], nan=np.inf).reshape(points.shape[1:])
            lowest = values.argmin(axis=0) * len(samples) + np.arange(len(samples))
            found.append(probes.take(lowest[values.min(axis=0) < best.value[samples] - 1e-10]))
    return found


def off_saddles(race: Race) -> list[Runs]:
    """An optimum on an edge that does not press against it may be a saddle, so a run starts from just inside."""
    chart, best, found = race.chart, race.best, []
    for axis, edged in enumerate(on_edge(chart, best) & (best.point != FACE)):
        if len(samples := np.flatnonzero(edged & (np.abs(best.jet[1 + axis]) < 1e-3))):
            _, definite = invert(derivatives_of(best.jet[:, samples], chart.size, 2), best.point[:, samples] != FACE)
            points = best.point[:, None, samples[~definite]]
            points[axis] += np.where(points[axis] <= chart.lower[axis], 0.03, -0.03)
            found.append(race.runs(points, samples[~definite]))
    return found
