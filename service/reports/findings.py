"""What a result says, in plain words."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hazardry.core.context import Context
from hazardry.core.estimators.methods import ESTIMATORS
from hazardry.core.models.comparisons import ComparisonRequest, ComparisonResult
from hazardry.core.models.fits import FitRequest, FitResult
from hazardry.core.models.methods import MethodName
from hazardry.core.models.studies import Cell, StudyRequest, StudyResult
from hazardry.service.reports.wording import (
    CRITERIA,
    counted,
    design_name,
    family_name,
    fixed,
    given,
    interval_name,
    listed,
    method_label,
    method_name,
    number,
    p_value,
    percent,
    symbol,
    values,
    with_interval,
)
from hazardry.store.jobs import JobRequest, JobResult

_MOST_LISTED = 4
_CLOSE = 2.0  # a smaller gap in a criterion is no reason to prefer a family


class Finding(NamedTuple):
    title: str
    lead: str
    details: Sequence[str] = ()
    warnings: Sequence[str] = ()


def finding_of(request: JobRequest, result: JobResult, context: Context) -> Finding:
    match request, result:
        case FitRequest() as request, FitResult() as result:
            return _of_fit(request, result, context)
        case ComparisonRequest() as request, ComparisonResult() as result:
            return _of_comparison(request, result, context)
        case StudyRequest() as request, StudyResult() as result:
            return _of_study(request, result, context)
    raise TypeError("The result is not this request's.")


def _few(items: Sequence[str]) -> str:
    rest = len(items) - _MOST_LISTED
    return listed([*items[:_MOST_LISTED], f"{rest} more"] if rest > 1 else items)


def _units(fit: FitResult) -> str:
    if fit.failures == fit.n:
        return counted(fit.n, "failure")
    return f"{counted(fit.failures, 'failure')} among {counted(fit.n, 'unit')}"


def _bracketed(value: float | None, lower: float | None, upper: float | None) -> str:
    shown = with_interval(value, lower, upper)
    return shown[0] if lower is None or upper is None else "{} ({} to {})".format(*shown)


def _estimates(fit: FitResult) -> str:
    free = {name: value for name, value in fit.params.items() if name not in fit.held}
    ends = {name: fit.intervals.get(name, (None, None)) for name in free}
    return listed([f"{symbol(name)} = {_bracketed(value, *ends[name])}" for name, value in free.items()])


def _of_fit(request: FitRequest, fit: FitResult, context: Context) -> Finding:
    lead = f"From {_units(fit)}, {method_name(request.method)} gives {_estimates(fit)}"
    lead += f", with {values(fit.held)} held." if fit.held else "."
    if not fit.k:
        lead = f"Nothing was estimated: {values(fit.held)} was tested against {_units(fit)}."
    elif fit.verdict == "limit":
        lead = f"From {_units(fit)}, {method_name(request.method)} finds no best parameters: the fit runs to a limit."
    details = [*_verdict(fit, request.method.name, context), *_predictions(fit), *_goodness(fit)]
    if fit.interval_kind:
        details.append(f"Brackets hold {percent(request.level)} {interval_name(fit.interval_kind)}s.")
    return Finding(f"{family_name(fit.family, context)} fit", lead, details, [each.message for each in fit.warnings])


def _verdict(fit: FitResult, method: MethodName, context: Context) -> Iterator[str]:
    reduced = f", where the family reduces to {family_name(fit.submodel, context)}" if fit.submodel else ""
    if ESTIMATORS[method].is_bayes:
        yield "These are posterior means, so they reflect the priors as well as the data."
    elif fit.verdict == "regular" and fit.k:
        yield "The fit is regular: its optimum lies inside the parameters' range."
    elif fit.verdict == "boundary":
        edge = values({name: fit.params[name] for name in fit.at_edge})
        yield f"The fit lies on a boundary of the parameters' range{f', at {edge}' if edge else ''}{reduced}."
    elif fit.verdict == "limit":
        yield f"The search stopped at {_estimates(fit)}{reduced}."


def _predictions(fit: FitResult) -> Iterator[str]:
    for each in [each for each in fit.reliability if each.estimate is not None][:2]:
        chance = _bracketed(each.estimate, each.lower, each.upper)
        yield f"The chance of surviving to time {given(each.time)} is {chance}."
    for life in [each for each in fit.quantiles if each.estimate is not None][:2]:
        yield f"{percent(life.probability)} of units fail by time {_bracketed(life.estimate, life.lower, life.upper)}."


def _goodness(fit: FitResult) -> Iterator[str]:
    if fit.gof is None:
        return
    # The naive p-value is too large, so it can count against a fit but never for it.
    p, test = (fit.gof.ks_p_naive, "Kolmogorov-Smirnov") if fit.gof.ks_p is None else (fit.gof.ks_p, "bootstrap KS")
    if fit.gof.ad_p is not None:
        p, test = fit.gof.ad_p, "bootstrap Anderson-Darling"
    evidence = f"({test} p {'=' if p is not None and p >= 0.001 else '<'} {p_value(p).lstrip('<')})"
    if p is not None and p < 0.05:
        yield f"The data depart from this fit by more than chance would explain {evidence}."
    elif p is not None and (fit.bootstrap or not fit.k):
        yield f"The data show no clear departure from this fit {evidence}."
    else:
        yield "Whether the family suits the data was not tested: see the plots, or ask for a `bootstrap`."


def _of_comparison(request: ComparisonRequest, result: ComparisonResult, context: Context) -> Finding:
    title, criterion = f"Comparison of {counted(len(result.rows), 'family', 'families')}", CRITERIA[request.criterion]
    warnings = [
        f"{_few([family_name(row.family, context) for row in result.rows if row.error])}: no estimate on these data."
    ] * any(row.error for row in result.rows)
    best = next((row for row in result.rows if row.family == result.recommended), None)
    if best is None or best.fit is None:
        reason = f"each one runs to a limit, has no {criterion}, or has no estimate"
        return Finding(title, f"No family can be recommended: {reason}.", warnings=warnings)
    name, ahead = family_name(best.family, context), result.rows[: result.rows.index(best)]
    lead = f"{name} fits best by {criterion}{' among the families with a sound fit' * bool(ahead)}"
    lead += f", with a weight of {fixed(best.weight, 2)} out of 1."
    intervals = ", with 95% Wald intervals," * bool(best.fit.interval_kind)
    details = [f"From {_units(best.fit)}, its estimates{intervals} are {_estimates(best.fit)}."]
    others = [
        (family_name(row.family, context), row.delta - (best.delta or 0))
        for row in result.rows[len(ahead) + 1 :]
        if row.delta is not None and not row.same_as
    ]
    if close := [other for other, gap in others if gap < _CLOSE]:
        details.append(
            f"The data do not clearly prefer it to {_few(close)}, within {given(_CLOSE)} of its {criterion}."
        )
    elif others:
        details.append(f"Next comes {others[0][0]}, whose {criterion} is {fixed(others[0][1], 1)} higher.")
    if ahead:
        limits = _few([family_name(row.family, context) for row in ahead])
        details.append(f"Scoring better, but only by running to a limit of their parameters: {limits}.")
    details += _goodness(best.fit)
    return Finding(title, lead, details, [*(f"{name}: {each.message}" for each in best.fit.warnings), *warnings])


def _of_study(request: StudyRequest, result: StudyResult, context: Context) -> Finding:
    sizes = listed([f"{n:,}" for n in request.sizes])
    scope = (
        f"Each scenario has {counted(request.replications, 'replication')}. They cover "
        f"{counted(len(request.params), 'set')} of parameters, n = {sizes}, and "
        f"{_few(list(map(design_name, request.designs)))}."
    )
    lead = _winner(request, result) if len(request.methods) > 1 else _accuracy(request, result.cells)
    title = f"Monte Carlo study: {family_name(request.family, context)}"
    return Finding(title, lead, [scope, *_coverage(request, result.cells)], list(_study_warnings(request, result)))


def _winner(request: StudyRequest, result: StudyResult) -> str:
    firsts = Counter(method_label(method) for ranking in result.ranking if ranking.order for method in ranking.order[0])
    if not firsts:
        return "No method could be ranked."
    most, total = max(firsts.values()), len(result.ranking)
    leaders = [method for method, count in firsts.items() if count == most]
    measure = "the MSE of R(t)" if request.times else "the relative MSE of the parameters"
    where = f"in {most} of {counted(total, 'scenario')}"
    lead = (
        f"By {measure}, {listed(leaders)} {'ranks' if len(leaders) == 1 else 'each rank'} first or joint first {where}"
    )
    others = [f"{count} for {method}" for method, count in firsts.most_common() if count < most]
    return f"{lead}, against {_few(others)}." if others else f"{lead}."


def _accuracy(request: StudyRequest, cells: Sequence[Cell]) -> str:
    errors = [(cell.n, found.mre) for cell in cells for found in cell.parameters.values() if found.mre is not None]
    if not errors:
        return "No parameter's relative error could be measured."
    stages = []
    for n in sorted({min(errors)[0], max(errors)[0]}):
        at_n = [error for size, error in errors if size == n]
        ends = dict.fromkeys(f"{number(100 * error, 2)}%" for error in (min(at_n), max(at_n)))
        stages.append(f"{' to '.join(ends)} at n = {n:,}")
    return f"On average, {method_name(request.methods[0])} misses the parameters by {', and by '.join(stages)}."


def _coverage(request: StudyRequest, cells: Sequence[Cell]) -> Iterator[str]:
    for method in list(dict.fromkeys(cell.method for cell in cells))[: 2 * _MOST_LISTED]:
        measures = (found for cell in cells if cell.method == method for found in cell.parameters.values())
        if covered := [found.coverage for found in measures if found.coverage is not None]:
            ends = " to ".join(dict.fromkeys(f"{100 * end:.1f}%" for end in (min(covered), max(covered))))
            intervals = f"the {percent(request.level)} intervals of {method_label(method)}"
            yield f"Where there were any, {intervals} held the true parameter {ends} of the time."


def _study_warnings(request: StudyRequest, result: StudyResult) -> Iterator[str]:
    for method in request.methods:
        label, cells = method_label(method.title), [cell for cell in result.cells if cell.method == method.title]
        if failed := max((cell.failed for cell in cells), default=0):
            reasons = listed(sorted({reason for cell in cells for reason in cell.failures}))
            yield (
                f"{label} had no estimate in up to {failed:,} of a scenario's {request.replications:,} "
                f"replications ({reasons}). Its measures rest on the others, which may flatter it."
            )
        if any(
            found.coverage is not None and found.coverage + 3 * (found.mcse.get("coverage") or 0) < request.level - 0.02
            for cell in cells
            for found in cell.parameters.values()
        ):
            yield f"In places, the intervals of {label} cover clearly less often than {percent(request.level)}."
        unsteady = {
            symbol(name): None
            for cell in cells
            for name, found in cell.parameters.items()
            if found.mse and (found.mcse.get("mse") or 0) > 0.3 * found.mse
        }
        if unsteady:
            yield (
                f"For {label}, the MSE of {listed(list(unsteady))} is uncertain by over 30% in places. Either "
                "there are too few replications, or a few wild estimates dominate it and the true MSE may be infinite."
            )
    for (label, reason), count in Counter((each.method, each.reason) for each in result.skipped).items():
        yield f"{method_label(label)} was skipped in {counted(count, 'scenario')}. {reason}"
