"""A result's tables: laid out for print, or tidy for further analysis."""

from collections.abc import Iterable
from typing import Literal

from hazardry.core.context import Context
from hazardry.core.models.comparisons import ComparisonRequest, ComparisonResult
from hazardry.core.models.fits import FitRequest, FitResult
from hazardry.core.models.studies import StudyRequest, StudyResult
from hazardry.service.reports.tables.fits import comparison_tables, fit_tables
from hazardry.service.reports.tables.layout import Table, to_latex, to_markdown
from hazardry.service.reports.tables.studies import study_tables
from hazardry.service.reports.tables.tidy import to_csv
from hazardry.store.jobs import JobRequest, JobResult

TableFormat = Literal["csv", "latex", "markdown"]


def tables_of(request: JobRequest, result: JobResult, context: Context) -> Iterable[Table]:
    match request, result:
        case FitRequest() as request, FitResult() as result:
            return fit_tables(request, result, context)
        case ComparisonRequest() as request, ComparisonResult() as result:
            return comparison_tables(request, result, context)
        case StudyRequest() as request, StudyResult() as result:
            return study_tables(request, result)
    raise TypeError("The result is not this request's.")


def write_tables(request: JobRequest, result: JobResult, context: Context, file_format: TableFormat) -> str:
    if file_format == "csv":
        return to_csv(result, context)
    return (to_latex if file_format == "latex" else to_markdown)(list(tables_of(request, result, context)))
