"""Checks that a user's formula is a distribution, across the whole of its stated domain."""

import math
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

import numpy as np

from hazardry.core.arrays import Array
from hazardry.core.context import Context
from hazardry.core.errors import InvalidRequest, TooLarge
from hazardry.core.expressions.derivatives import jet
from hazardry.core.expressions.graph import walk
from hazardry.core.expressions.interpreter import interpret
from hazardry.core.expressions.parser import NAME, FormulaError
from hazardry.core.expressions.stable.rules import Rewriter
from hazardry.core.families.custom import to_info, unchecked_family
from hazardry.core.families.family import Family, child
from hazardry.core.families.generators import cdf_of
from hazardry.core.families.registry import BUILT_IN, find_family
from hazardry.core.families.structure import place
from hazardry.core.families.writing import formula_text
from hazardry.core.models.families import FamilyDefinition, FamilyRequest, ParameterInfo, ParameterSpec

MAX_PARAMETERS, MAX_GENERATORS, MAX_FORMULA_NODES, MAX_DERIVED_NODES = 10, 6, 250, 25_000
# Dense in the middle, and reaching far enough that even a logarithmic tail has ended.
_LOG_TIMES = np.concatenate([-np.logspace(10, 3, 8), np.sinh(np.linspace(-7.2, 7.2, 385)) / 2, np.logspace(3, 10, 8)])
_SLACK = 1e-7


def admit(request: FamilyRequest, context: Context) -> FamilyDefinition:
    definition = _from_generator(request, context) if request.generator else _from_formula(request)
    pointer = "/generator" if request.generator else f"/{definition.defines}"
    try:
        family = unchecked_family("this family", definition)
    except FormulaError as error:
        raise InvalidRequest(error.detail, pointer) from error
    _check_size(family, len(definition.generators), pointer)
    _check_domain(family)
    # A generator keeps a distribution a distribution, and its base has been checked.
    if not request.generator:
        _check_distribution(family, pointer)
    return definition


def _from_generator(request: FamilyRequest, context: Context) -> FamilyDefinition:
    assert request.base is not None and request.generator is not None
    base = find_family(request.base, context, "/base")
    if base.id in BUILT_IN:
        params = list(map(to_info, base.params))
        definition = FamilyDefinition(name=base.title, defines=base.defines, formula=formula_text(base), params=params)
    else:
        definition = context.families[base.id]
    return definition.model_copy(
        update={"name": request.name, "generators": [*definition.generators, request.generator]}
    )


def _from_formula(request: FamilyRequest) -> FamilyDefinition:
    params = [_parameter(name, spec, request) for name, spec in request.params.items()]
    limits = {p.name: [limit for limit in (p.min, p.max, p.above, p.below) if isinstance(limit, str)] for p in params}
    try:
        TopologicalSorter(limits).prepare()
    except CycleError as error:
        raise InvalidRequest(
            "The parameters' limits name each other in a circle. State each limit once.", "/params"
        ) from error
    defines, formula = next(
        (f, getattr(request, f)) for f in ("cdf", "survival", "cumulative_hazard") if getattr(request, f)
    )
    return FamilyDefinition.model_validate(
        {"name": request.name, "defines": defines, "formula": formula, "params": params}
    )


def _parameter(name: str, spec: ParameterSpec, request: FamilyRequest) -> ParameterInfo:
    pointer = child("/params", name)
    if name == "x" or len(name) > 40 or not NAME.fullmatch(name):
        raise InvalidRequest("A parameter's name is up to 40 letters, digits and underscores, and is not `x`.", pointer)
    if None not in (spec.min, spec.above) or None not in (spec.max, spec.below):
        raise InvalidRequest("Give only one of `min` and `above`, and only one of `max` and `below`.", pointer)
    for limit in (spec.min, spec.above, spec.max, spec.below):
        if isinstance(limit, str) and limit not in request.params:
            raise InvalidRequest(
                f"The limit `{limit}` is not one of the parameters. Give a number, or one of their names.", pointer
            )
    upper = spec.below if spec.max is None else spec.max
    is_positive = not spec.model_fields_set & {"min", "above"} and not (isinstance(upper, float) and upper <= 0)
    return ParameterInfo(name=name, **spec.model_dump() | ({"above": 0.0} if is_positive else {}))


def _check_size(family: Family, generators: int, pointer: str) -> None:
    def require(amount: int, limit: int, what: str) -> None:
        if amount > limit:
            raise TooLarge(f"The family has {amount:,} {what}, and the limit is {limit:,}. Simplify it.", pointer)

    require(len(family.params), MAX_PARAMETERS, "parameters")
    require(generators, MAX_GENERATORS, "generators")
    require(len(walk([family.formula])), MAX_FORMULA_NODES, "distinct operations in its formula")
    require(len(walk([family.logs.pdf])), MAX_DERIVED_NODES // 20, "operations in its density")
    require(
        len(walk(jet(family.logs.pdf, list(family.symbols.values()), 2))),
        MAX_DERIVED_NODES,
        "operations in its derivatives",
    )


def _check_domain(family: Family) -> None:
    for parameter in family.params:
        pointer, (low, high) = child("/params", parameter.name), family.hull(parameter.name)
        if family.symbols[parameter.name].value not in family.formula.variables:
            raise InvalidRequest(f"`{parameter.name}` has no effect on the formula. Use it, or remove it.", pointer)
        with np.errstate(all="ignore"):
            values = dict(zip(family.names, place(family, _positions(family, 2.5), {}), strict=True))
        lower, upper = (
            values[limit] if isinstance(limit, str) else limit for limit in (parameter.lower, parameter.upper)
        )
        if not np.all((lower < upper) & np.isfinite(values[parameter.name])):
            raise InvalidRequest(f"No value meets {parameter.domain}, for some or all values of the others.", pointer)
        if parameter.start is not None and not (
            parameter.admits(parameter.start, {}) and low <= parameter.start <= high
        ):
            raise InvalidRequest(f"`start` must meet {parameter.domain}.", f"{pointer}/start")


def _positions(family: Family, spread: float) -> Array:
    """Middling values come first, but not round ones such as 1, at which a sound formula may be 0/0."""
    scattered = np.random.default_rng(0).uniform(-spread, spread, (len(family.params), 60))
    return np.hstack([np.log(1.1 + np.arange(len(family.params))[:, None] / 10), scattered])


def _on_closed_edges(family: Family) -> list[Array]:
    """One edge at a time, since two coefficients may each be 0 but not both."""
    found = []
    for row, parameter in enumerate(family.params):
        bounded_below = parameter.lower != -math.inf
        for closed, end in (
            (parameter.closed_lower, -np.inf),
            (parameter.closed_upper, np.inf if bounded_below else -np.inf),
        ):
            if closed:
                positions = _positions(family, 1.5)[:, :12]
                positions[row] = end
                found.append(positions)
    return found


@np.errstate(all="ignore")
def _check_distribution(family: Family, pointer: str) -> None:
    cdf = Rewriter(family.ranges()).rewrite(cdf_of(family))
    moderate = np.hstack([_positions(family, 1.5), *_on_closed_edges(family)])
    params = place(family, np.hstack([moderate, _positions(family, 3), _positions(family, 5)]), {})
    inputs = {**family.inputs(params[:, :, None]), "x": np.exp(_LOG_TIMES), "log_x": _LOG_TIMES}
    for point, (values, log_density) in enumerate(interpret([cdf, family.logs.pdf], inputs).swapaxes(0, 1)):
        for problem, at in _faults(values, log_density, is_moderate=point < moderate.shape[1]):
            given = ", ".join(
                f"{name} = {value:.6g}" for name, value in zip(family.names, params[:, point], strict=True)
            )
            time = f"x = {math.exp(at):.6g}" if abs(at) < 300 else "x → 0" if at < 0 else "x → ∞"
            raise InvalidRequest(
                f"This is not a distribution: with {given}, the cdf {problem} at {time}. "
                "Correct the formula, or narrow the parameters' limits.",
                pointer,
            )


def _faults(values: Array, log_density: Array, is_moderate: bool) -> Iterator[tuple[str, float]]:
    """What is wrong with one cdf, and at what log time. At extreme parameters a sound formula may overflow, or end
    beyond any double, so there it need only stay in range and not fall."""
    finite, near = np.isfinite(values), np.abs(_LOG_TIMES) < 700
    defined = np.flatnonzero(finite & near)
    if not len(defined) or (is_moderate and len(defined) <= defined[-1] - defined[0]):
        if is_moderate:
            yield "is undefined", min(_LOG_TIMES[~finite], key=abs)
        return
    shares, log_times = values[defined], _LOG_TIMES[defined]
    outside, falls = np.maximum(shares - 1, -shares), np.maximum.accumulate(shares) - shares
    if outside.max() > _SLACK:
        at = np.argmax(outside > min(outside.max() / 2, 0.01))
        yield f"is {shares[at]:.8g}, outside 0 to 1,", log_times[at]
    if falls.max() > _SLACK:
        yield "falls", log_times[np.argmax(falls > min(falls.max() / 2, 0.01))]
    for end, goal in ((0, 0), (-1, 1)):
        if is_moderate and np.abs(values[finite] - goal).min() > 1e-6:
            beyond = "" if abs(log_times[end]) > 300 else ", and undefined beyond,"
            yield f"is {shares[end]:.6g} instead of {goal}{beyond}", log_times[end]
    lost = (np.abs(values - 0.5) < 0.499) & np.isnan(log_density) & (np.abs(_LOG_TIMES) < 30)
    if is_moderate and lost.any():
        yield "has no density that can be computed", _LOG_TIMES[lost.argmax()]
