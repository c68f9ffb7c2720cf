"""Ranking several families on the same data."""

from typing import Annotated, Literal

from pydantic import Field

from hazardry.core.models.base import FAIL_FAST, Label, Number, Request, Result, Seed
from hazardry.core.models.data import Data
from hazardry.core.models.fits import FitResult


class ComparisonRequest(Request):
    """Which families to fit by maximum likelihood, and how to rank them."""

    data: Data = Field(description="The observations, or the id of a stored dataset.")
    families: Annotated[list[Label], FAIL_FAST, Field(min_length=1, max_length=200)] | None = Field(
        None, description="Their ids; all built-in families by default."
    )
    criterion: Literal["aic", "aicc", "bic"] = Field("aic", description="What to rank by.")
    bootstrap: int | None = Field(None, ge=19, description="Resamples for each family's goodness-of-fit p-values.")
    seed: Seed | None = Field(None, description="For the bootstrap; drawn at random by default.")


class RowError(Result):
    """Why a family has no fit."""

    code: str = Field(description="A stable name, such as `no-estimate`.")
    detail: str = Field(description="The cause.")


class ComparisonRow(Result):
    """One family's place in the ranking."""

    family: str = Field(description="The family's id.")
    delta: Number = Field(description="Its criterion less the best one.")
    weight: Number = Field(description="Its share of the evidence, proportional to exp(−delta/2).")
    same_as: str | None = Field(description="The same law under another name, which holds the weight.")
    fit: FitResult | None = Field(description="`null` if it could not be fitted.")
    error: RowError | None = Field(description="Why it could not.")


class NestedTest(Result):
    """A likelihood-ratio test of a family against one that contains it."""

    null: str = Field(description="The smaller family.")
    alternative: str = Field(description="The larger family.")
    statistic: Number = Field(description="Twice the gain in log-likelihood.")
    df: int = Field(description="How many more parameters the larger has.")
    p: Number = Field(description="`null` where the statistic has no known distribution.")
    reason: str | None = Field(description="Why `p` is null, or how it allows for an edge.")


class ComparisonResult(Result):
    """The families, best first."""

    rows: list[ComparisonRow] = Field(description="Best first; those without a fit come last.")
    recommended: str | None = Field(description="The best family whose verdict is not `limit`.")
    nested: list[NestedTest] = Field(description="A test for each nested pair.")
