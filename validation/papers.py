"""Sets the papers' printed fits beside ours: python -m validation.papers > docs/papers.md"""
# ruff: noqa: E501 (rows of Markdown tables cannot be wrapped)

from typing import NamedTuple

from hazardry.core import fit
from hazardry.core.families.registry import BUILT_IN


class Printed(NamedTuple):
    family: str
    params: tuple[float, ...]
    loglik: float
    ks: float | None
    difference: str


_AGREES = "Agrees."
_ONE_SIDED = "The fit agrees. The printed KS looks at only one side of each step."
TABLES = {
    ("The McEMW paper, Table 2", "components50"): [
        Printed("weibull", (0.638, 1 / 0.429), -103.0572, None,
                "The printed point is not the maximum. Its α is read here as 1/scale, the reading that fits best."),
        Printed("modified_weibull", (0.043, 0.492, 0.619), -102.320, None,
                "Agrees, but it is only a local maximum: ℓ is unbounded."),
        Printed("emw", (0.101, 0.263, 0.644, 0.702), -100.767, None,
                "The printed point does not give the printed ℓ. Away from spikes, ℓ rises towards −98.396 as λ → 0."),
        Printed("mcemw", (1.09, 10.792, 0.189, 12.887, 6.902, 0.113, 4.118), -97.657, None,
                "The printed point is not a maximum, and only θc can be estimated, so there are six parameters."),
    ],
    ("The WIE paper, Table 8", "head_neck31"): [
        Printed("wie", (297.3148, 318.103), -206.5092, 0.086625, _AGREES),
        Printed("mie", (9.8112, 167.1524), -208.5024, 0.13936, "The printed point is not the maximum."),
        Printed("igwd", (2.0354, 0.94678, 258.324), -206.2951, 1.1059, "The fit agrees. A KS distance cannot exceed 1."),
        Printed("gigwd", (2.0354, 0.94678, 25.8399, 8.8443), -206.2951, 1.1059,
                "Only γλ^β can be estimated, so this is `igwd`, with three parameters."),
        Printed("we", (5.8134, 0.0033), -209.8054, 0.19682, _AGREES),
    ],
    ("The WIE paper, Table 10", "dialysis28"): [
        Printed("swie", (14.2247,), -92.4404, 0.0955, _ONE_SIDED),
        Printed("nexf", (8.8073, 0.8203, 1.2142), -93.6568, 0.1172,
                "The printed point is not the maximum, which is far away and very flat."),
        Printed("tgl", (0.00053, 0.5379, 11.0152, 0.2829, 3.2119), -91.3982, 0.1209,
                "One parameter is redundant, and ℓ has no maximum: it rises to a limit on the edge β = −1."),
        Printed("tlmw", (0.0761, 0.001, 2.6787, 1), -91.1122, 0.1006,
                "At the printed θ = 1 only α + β matters. This is `emw` rescaled, so ℓ is unbounded."),
        Printed("wnh", (2.7013, 0.0309), -92.6109, 0.10394, _ONE_SIDED),
        Printed("eiil", (1.4777, 4.9327, 0.0001, 3.1207), -93.2266, 0.1086,
                "The printed point is near γ = 0, where only βθ matters. ℓ rises to a limit as γ → ∞."),
    ],
}  # fmt: skip
_LEFT_OUT = ["weibull", "gamma", "lognormal", "inverse_gamma"]

_INTRODUCTION = """# The five papers

This page is written by `python -m validation.papers > docs/papers.md`.

| Paper | Source | Here |
|---|---|---|
| MWER | On the modified weighted exponential Rayleigh law of Hussein et al. (2023) | `mwer`, ranked sets, `max_entropy` |
| IDAL | Hamad and Alkanani (2026), doi:10.30526/39.1.4203 | `idal`, `max_entropy` |
| McEMW | Merovci and Elbatal, "A New Generalized of Exponentiated Modified Weibull Distribution" | `mcemw`, `ols`, `wls` |
| WE | On the weighted exponential law of Gupta and Kundu (2009), with fuzzy data | `we`, fuzzy data, `lindley` |
| WIE | Ren, Shi, Yang and Luo (2025), doi:10.3934/math.2025792 | `wie`, `swie`, eight rivals, six estimators |

Two of them print fits to real data, which follow. For their simulations, see [studies.md](studies.md). The printed
figures come from text extractions of the papers, so a purely typographical slip may be the extraction's."""

_FORMULAS = """## Where the formulas differ

hazardry derives everything from each family's cdf, so its results differ from these printed formulas.

| Paper | Printed | Right |
|---|---|---|
| MWER | Three parameters are estimated | Data determine only μ(1+φ) and ρ(1+φ): it is the linear failure rate law |
| MWER | The moment series carry √φ | √(1+φ) |
| MWER, IDAL | Maximum-entropy equations | They are maximum likelihood, or undefined; see [methods.md](methods.md) |
| IDAL | The hazard is divided by F, and skewness uses raw moments | h = H′, and skewness uses central moments |
| IDAL, McEMW | Moments as series | The series diverge for many parameter values; we integrate |
| IDAL, McEMW | A maximum of ℓ is taken to exist | ℓ is unbounded; we give the best optimum that is no spike |
| McEMW | The exponent α + βx^λ | αx + βx^λ |
| WE | A maximum of ℓ is taken to exist | δ often runs to 0 or infinity, where Lindley's expansion is undefined |
| WIE | Table 1 has rows with α > λ | There F exceeds 1, so such parameters are refused |
| WIE | There is no Shannon entropy, and there are no moments | The entropy is finite, and `swie` has mean λ |
| WIE | The posterior has an extra factor (αλ)ⁿ | It is left out |
| WIE | Invalid Metropolis proposals are redrawn | That biases the chain; they are rejected |
| WIE | KS p-values as if the parameters were known | Given as `ks_p_naive`; `bootstrap` gives valid ones |"""


def _numbers(values: tuple[float, ...] | list[float]) -> str:
    return ", ".join(f"{value:.5g}" for value in values)


def _section(title: str, dataset: str, rows: list[Printed]) -> str:
    data = {"dataset": dataset}
    lines = [f"## {title}: `{dataset}`\n", "| Family | | Parameters | ℓ | KS | AIC | Difference |", "|---" * 7 + "|"]
    for row in rows:
        ours, names = fit(row.family, data), BUILT_IN[row.family].names
        there = fit(row.family, data, fixed=dict(zip(names, row.params, strict=True)))
        assert ours.gof and ours.loglik and there.loglik
        actual = f" (really {there.loglik:.3f})" if abs(there.loglik - row.loglik) > 0.02 else ""
        lines += [
            f"| `{row.family}` ({', '.join(names)}) | printed | {_numbers(row.params)} | {row.loglik}{actual} "
            f"| {row.ks or ''} | {2 * len(names) - 2 * row.loglik:.2f} | {row.difference} |",
            f"| | ours | {_numbers(list(ours.params.values()))} | {ours.loglik:.4f} | {ours.gof.ks:.4f} "
            f"| {ours.aic:.2f} | `{ours.verdict}` |",
        ]
    best = min((fit(family, data) for family in _LEFT_OUT), key=lambda result: result.aic or 0)
    return "\n".join(
        [*lines, f"\nOf {', '.join(_LEFT_OUT)}, the best here is `{best.family}`, with AIC {best.aic:.2f}."]
    )


if __name__ == "__main__":
    print(_INTRODUCTION, *(_section(*key, rows) for key, rows in TABLES.items()), _FORMULAS, sep="\n\n")
