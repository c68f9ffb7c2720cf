"""An objective: a sum of terms over tables of rows, with its derivatives in a chart's coordinates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hazardry.core.arrays import Array, Indices
from hazardry.core.expressions.derivatives import jet, jet_layout
from hazardry.core.expressions.graph import ZERO, Node, walk
from hazardry.core.expressions.kernel import Kernel, row_sums
from hazardry.core.expressions.rounding import rounding_error
from hazardry.core.families.family import Family
from hazardry.core.families.structure import scaling
from hazardry.core.objectives.chart import Chart
from hazardry.core.samples.batch import Samples

Part = Callable[[Array, Indices], Array]
"""From a chart's inputs and each problem's sample to a jet."""


@dataclass(frozen=True)
class Objective:
    chart: Chart
    samples: Samples
    order: int
    parts: Sequence[Part]
    constant: float = 0.0

    @property
    def log_unit(self) -> Array:
        return log_unit_of(self.chart.family, self.samples)

    def __call__(self, points: Array, samples: Indices) -> Array:
        inputs = self.chart.inputs(points, self.log_unit[samples])
        if not self.parts:
            return np.zeros((len(jet_layout(self.chart.size, self.order)), len(samples)))
        jets = self.parts[0](inputs, samples)
        with np.errstate(all="ignore"):
            for part in self.parts[1:]:
                jets += part(inputs, samples)
        if self.constant:
            jets[0] += self.constant
        return jets


def log_unit_of(family: Family, samples: Samples) -> Array:
    return samples.summary.center if scaling(family).closed else np.zeros(len(samples))


def summed(chart: Chart, term: Node, columns: tuple[str, ...], table: Array, order: int) -> Part:
    """The weighted sum of a term, a graph of the parameters and the columns, over each sample's rows."""
    kernel = term_kernel(chart, term, columns, order)
    return lambda inputs, samples: kernel(inputs, table, samples)


@lru_cache(maxsize=512)
def term_kernel(chart: Chart, term: Node, columns: tuple[str, ...], order: int) -> Kernel:
    bound, margin = chart.bind([term, _rounding_margin(chart.family, term) if order else ZERO])
    value, *derivatives = jet(bound, chart.coordinates, order)
    return row_sums([value + (margin + chart.wall), *derivatives], chart.input_names, columns)


def _rounding_margin(family: Family, term: Node) -> Node:
    """Near some limits, huge terms cancel. Adding their rounding error stops a search from mistaking it for gain.

    The small families with a starting rule are known not to need it, unless they hold a gamma function.
    """
    if family.starts and len(family.params) <= 3 and not any(node.op == "lgamma" for node in walk([term])):
        return ZERO
    error = rounding_error(term)
    return error * (1 + 1e4 * error)  # a large error is beyond what a first-order bound can vouch for
