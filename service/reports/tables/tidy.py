"""Results as tidy CSV: a row for each quantity, at full precision, under columns that never change."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping

from hazardry.core.context import Context
from hazardry.core.models.comparisons import ComparisonResult
from hazardry.core.models.fits import FitResult
from hazardry.core.models.studies import Cell, Measures, StudyResult
from hazardry.service.reports.wording import family_name
from hazardry.store.jobs import JobResult

Row = Mapping[str, object]

_OF_FITS = ("family", "name", "method", "verdict", "quantity", "parameter", "at", "estimate", "se", "lower", "upper")
_MEASURES = ("mean", "bias", "mae", "mre", "mse", "rmse", "coverage", "width")
_OF_STUDIES = (
    *("scenario", "params", "n", "design", "method", "failed", "quantity", "parameter", "at", "truth", "used"),
    "intervals_used",
    *(column for measure in _MEASURES for column in (measure, f"{measure}_mcse")),
)


def to_csv(result: JobResult, context: Context) -> str:
    if isinstance(result, StudyResult):
        return _written(_OF_STUDIES, (row for cell in result.cells for row in _cell_rows(cell)))
    if isinstance(result, ComparisonResult):
        return _written(_OF_FITS, _comparison_rows(result, context))
    return _written(_OF_FITS, _fit_rows(result, context))


def _written(columns: tuple[str, ...], rows: Iterable[Row]) -> str:
    file = io.StringIO()
    writer = csv.DictWriter(file, columns)
    writer.writeheader()
    writer.writerows({column: _inert(value) for column, value in row.items()} for row in rows)
    return file.getvalue()


def _inert(value: object) -> object:
    """A spreadsheet would run such text as a formula. Where ; separates its columns, one can start after that too."""
    if not isinstance(value, str):
        return value
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(tuple("=+-@")) else part for part in value.split(";"))


def _fit_rows(fit: FitResult, context: Context, **statistics: float | None) -> Iterator[Row]:
    name = family_name(fit.family, context)
    shared = {"family": fit.family, "name": name, "method": fit.method, "verdict": fit.verdict}
    for parameter, value in fit.params.items():
        lower, upper = fit.intervals.get(parameter, (None, None))
        entry = {"estimate": value, "se": fit.se.get(parameter), "lower": lower, "upper": upper}
        yield {**shared, "quantity": "held" if parameter in fit.held else "parameter", "parameter": parameter, **entry}
    for text, combination in fit.identifiable.items():
        yield {**shared, "quantity": "identifiable", "parameter": text, "estimate": combination}
    for quantity, entries in {"reliability": fit.reliability, "hazard": fit.hazard}.items():
        for each in entries:
            yield {**shared, "quantity": quantity, "at": each.time, **each.model_dump(exclude={"time"})}
    for life in fit.quantiles:
        yield {**shared, "quantity": "quantile", "at": life.probability, **life.model_dump(exclude={"probability"})}
    statistics |= fit.model_dump(include={"n", "failures", "loglik", "k", "aic", "aicc", "bic"})
    statistics |= fit.gof.model_dump() if fit.gof else {}
    for quantity, statistic in statistics.items():
        if statistic is not None:
            yield {**shared, "quantity": quantity, "estimate": statistic}


def _comparison_rows(result: ComparisonResult, context: Context) -> Iterator[Row]:
    for row in result.rows:
        if row.fit:
            yield from _fit_rows(row.fit, context, delta=row.delta, weight=row.weight)
        elif row.error:
            yield {"family": row.family, "name": family_name(row.family, context), "verdict": row.error.code}


def _cell_rows(cell: Cell) -> Iterator[Row]:
    shared = {
        **cell.model_dump(include={"scenario", "n", "method", "failed"}),
        "params": json.dumps(cell.params, ensure_ascii=False),
        "design": json.dumps(cell.design.model_dump(exclude_none=True)),
    }
    for name, found in cell.parameters.items():
        yield {**shared, "quantity": "parameter", "parameter": name, **_measures(found)}
    for quantity, entries in {"reliability": cell.reliability, "hazard": cell.hazard}.items():
        for entry in entries:
            yield {**shared, "quantity": quantity, "at": entry.time, **_measures(entry)}
    if cell.reliability:
        yield {**shared, "quantity": "imse", "mse": cell.imse, "mse_mcse": cell.imse_mcse}


def _measures(found: Measures) -> Row:
    errors = {f"{measure}_mcse": found.mcse.get(measure) for measure in _MEASURES}
    return found.model_dump(include={"truth", "used", "intervals_used", *_MEASURES}) | errors
