"""A family's curves at given parameters."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hazardry.core.arrays import Array
from hazardry.core.curves.fitted import Fitted
from hazardry.core.curves.window import Window
from hazardry.core.families.family import Family
from hazardry.service.reports.plots.figure import Axis, Panel, Plot, Series
from hazardry.service.reports.plots.overlays import height_axis, time_axis
from hazardry.service.reports.wording import values


def _hazard(law: Fitted, times: Array) -> Array:
    """It ends where hardly any unit is left, so that it does not dwarf those of longer-lived laws."""
    return np.where(law.survival(times) > 1e-3, law.hazard(times), np.nan)


_FUNCTIONS: dict[str, Callable[[Fitted, Array], Array]] = {
    "Density": Fitted.density,
    "Hazard": _hazard,
    "Share failed": Fitted.cdf,
    "Survival": Fitted.survival,
}


@np.errstate(all="ignore")
def family_plot(family: Family, parameter_sets: Sequence[Mapping[str, float]]) -> Plot:
    laws = [Fitted.of(family, params) for params in parameter_sets]
    window, panels = Window.of_laws(laws), list[Panel]()
    times = window.times()
    for label, function in _FUNCTIONS.items():
        lines = [
            Series("line", times, function(law, times), values(params), style)
            for style, (law, params) in enumerate(zip(laws, parameter_sets, strict=True))
        ]
        y = height_axis(label, lines)
        if function in (Fitted.cdf, Fitted.survival):
            y = Axis(label, limits=(-0.02, 1.02))
        elif window.is_logarithmic:
            middling = np.concatenate([function(law, law.quantiles(np.linspace(0.02, 0.98, 25))) for law in laws])
            middling = middling[np.isfinite(middling)].clip(1e-290, 1e290)
            y = Axis(label, "log", (middling.min() / 10, middling.max() * 10) if len(middling) else None)
        panels.append(Panel(time_axis(window), y, lines, "" if panels else family.title))
    return Plot("A family's curves", "", [panels[:2], panels[2:]])
