"""The statistics of hazardry, for notebooks. The keywords are the fields of the service's requests.

>>> from hazardry.core import fit
>>> round(fit("wie", {"dataset": "head_neck31"}).params["lambda"], 2)
318.1
"""

from collections.abc import Mapping
from typing import Any

from hazardry.core.context import Context
from hazardry.core.errors import HazardryError, NoEstimate
from hazardry.core.models.comparisons import ComparisonRequest, ComparisonResult
from hazardry.core.models.fits import FitRequest, FitResult
from hazardry.core.models.studies import StudyRequest, StudyResult
from hazardry.core.operations import plan

__all__ = ["HazardryError", "NoEstimate", "compare", "fit", "run_study"]


def fit(family: str, data: Mapping[str, Any], **options: Any) -> FitResult:
    """Fits one family, as `POST /v1/fits` does. Raises `NoEstimate` if there is none."""
    return plan(FitRequest.model_validate({"family": family, "data": data, **options}), Context()).execute()


def compare(data: Mapping[str, Any], **options: Any) -> ComparisonResult:
    """Ranks families, as `POST /v1/comparisons` does."""
    return plan(ComparisonRequest.model_validate({"data": data, **options}), Context()).execute()


def run_study(family: str, **options: Any) -> StudyResult:
    """Runs a Monte Carlo study on one core, with the numbers that `POST /v1/studies` gives."""
    return plan(StudyRequest.model_validate({"family": family, **options}), Context()).execute()
