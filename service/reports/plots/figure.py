"""A plot as plain data: what to show, with nothing of how it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from hazardry.core.arrays import Array

Scale = Literal["linear", "log", "weibull"]


@dataclass(frozen=True)
class Axis:
    label: str
    scale: Scale = "linear"
    limits: tuple[float, float] | None = None
    ticks: Sequence[float] = ()


@dataclass(frozen=True)
class Series:
    """A `band` is filled from `y` to `other`, `bars` have their edges in `x`, and `errors` are ± `other`."""

    kind: Literal["line", "thin", "points", "ticks", "band", "bars", "errors", "guide", "mark"]
    x: ArrayLike
    y: ArrayLike
    label: str = ""
    style: int | None = None
    """Picks a colour, dash and marker. Without one, it is drawn as data are: in grey or black."""
    other: ArrayLike = 0.0


@dataclass(frozen=True)
class Contours:
    x: Array
    y: Array
    z: Array
    levels: dict[float, str]


@dataclass(frozen=True)
class Panel:
    x: Axis
    y: Axis
    layers: Sequence[Series | Contours]
    heading: str = ""
    """Of the row that this panel starts."""
    note: str = ""
    """Written across the panel, to say why it is bare."""


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    rows: Sequence[Sequence[Panel]]


def bare(title: str, note: str) -> Plot:
    return Plot(title, note, [[Panel(Axis(""), Axis(""), [], note=note)]])
