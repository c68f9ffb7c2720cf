"""The tables of a study: for each block, a row for each sample size and method, as in the papers."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from hazardry.core.models.studies import Cell, Measures, StudyRequest, StudyResult
from hazardry.service.reports.blocks import Block, blocks
from hazardry.service.reports.tables.layout import Table
from hazardry.service.reports.wording import MISSING, fixed, given, method_label, number, percent, symbol, with_error

_PARAMETERS_ACROSS, _TIMES_ACROSS = 2, 5
_ERRORS_NOTE = "Brackets hold the Monte Carlo standard error, in units of the last digit."

Column = tuple[str, str, Callable[[Cell], str]]
"""Its spanner, its heading, and its entry for each cell."""


def study_tables(request: StudyRequest, result: StudyResult) -> Iterator[Table]:
    ranks = {
        (ranking.scenario, method): f"{place}{'=' * (len(group) > 1)}"
        for ranking in result.ranking
        for index, group in enumerate(ranking.order)
        for place in [1 + sum(map(len, ranking.order[:index]))]
        for method in group
    }
    rank: Column = ("", "Rank", lambda cell: ranks.get((cell.scenario, cell.method), MISSING))
    ranked = [rank] * (len(request.methods) > 1)
    for block in blocks(request, result):
        yield from _of_parameters(request, block, [] if request.times else ranked)
        yield from _of_times(request, block, ranked)


def _of_parameters(request: StudyRequest, block: Block, last: Sequence[Column]) -> Iterator[Table]:
    def columns(name: str) -> list[Column]:
        def column(heading: str, entry: Callable[[Measures], str]) -> Column:
            return (
                symbol(name),
                heading,
                lambda cell: entry(cell.parameters[name]) if name in cell.parameters else MISSING,
            )

        return [
            column("Mean", lambda found: number(found.mean)),
            column("Bias", lambda found: with_error(found.bias, found.mcse.get("bias"))),
            column("MSE", _mse),
            column("CP", lambda found: fixed(found.coverage, 3)),
        ]

    failed: Column = ("", "Failed", lambda cell: f"{cell.failed:,}")
    extra = [*[failed] * any(cell.failed for cell in block.cells), *last]
    note = f"{_ERRORS_NOTE} CP is the coverage of {percent(request.level)} intervals, where there were any."
    if any(
        found.used + cell.failed < request.replications for cell in block.cells for found in cell.parameters.values()
    ):
        note += " Estimates that ran to infinity are left out."
    for at in range(0, len(block.parameters), _PARAMETERS_ACROSS):
        chosen = [column for name in block.parameters[at : at + _PARAMETERS_ACROSS] for column in columns(name)]
        yield _table("Estimates", request, block, [*chosen, *extra], note)


def _of_times(request: StudyRequest, block: Block, last: Sequence[Column]) -> Iterator[Table]:
    def column(quantity: str, letter: str, index: int) -> Column:
        heading = f"t = {given(request.times[index])}"
        return f"MSE of {letter}(t)", heading, lambda cell: _mse(getattr(cell, quantity)[index])

    imse: Column = ("", "IMSE", lambda cell: with_error(cell.imse, cell.imse_mcse))
    count, note = len(request.times), f"{_ERRORS_NOTE} IMSE is the mean over the times of the MSE of R(t)."
    for at in range(0, count, _TIMES_ACROSS):
        indices = range(at, min(at + _TIMES_ACROSS, count))
        of_reliability = [*(column("reliability", "R", index) for index in indices), imse, *last]
        of_hazard = [column("hazard", "h", index) for index in indices]
        if count <= 2:
            yield _table("Reliability and hazard", request, block, [*of_hazard, *of_reliability], note)
        else:
            yield _table("Reliability", request, block, of_reliability, note)
            yield _table("Hazard", request, block, of_hazard, _ERRORS_NOTE)


def _mse(found: Measures) -> str:
    return with_error(found.mse, found.mcse.get("mse"))


def _table(subject: str, request: StudyRequest, block: Block, columns: Sequence[Column], note: str) -> Table:
    sections = [
        [
            ["" if index else f"{n:,}", method_label(cell.method), *(entry(cell) for _, _, entry in columns)]
            for index, cell in enumerate(cells)
        ]
        for n, cells in groupby(block.cells, lambda cell: cell.n)
    ]
    if all(len(rows) == 1 for rows in sections):
        sections = [[rows[0] for rows in sections]]
    spanners, header, _ = zip(*columns, strict=True)
    note += " Methods that cannot be told apart share a rank (=)." * ("Rank" in header)
    caption = f"{subject} at {block.title}; {request.replications:,} replications"
    return Table(caption, ("n", "Method", *header), sections, note, ("", "", *spanners), 2)
