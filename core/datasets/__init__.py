"""The three datasets that the source papers print."""

from functools import cache
from importlib.resources import files

from hazardry.core.context import Context
from hazardry.core.errors import InvalidRequest
from hazardry.core.models.data import Observations, StoredData, TimeData

BUILT_IN_DATASETS = {
    "components50": "Failure times of 50 components, from Murthy, Xie and Jiang (2004)",
    "head_neck31": "Survival times of 31 head and neck cancer patients, from Efron (1988)",
    "dialysis28": "Times to infection of 28 kidney dialysis patients, from Eldessouky et al. (2025)",
}


@cache
def built_in_dataset(name: str) -> TimeData:
    _header, *times = files(__name__).joinpath(f"{name}.csv").read_text().split()
    return TimeData(times=[float(time) for time in times])


def resolve_data(data: Observations | StoredData, context: Context) -> Observations:
    if not isinstance(data, StoredData):
        return data
    if data.dataset in BUILT_IN_DATASETS:
        return built_in_dataset(data.dataset)
    if data.dataset in context.datasets:
        return context.datasets[data.dataset]
    raise InvalidRequest(
        f"There is no dataset {data.dataset!r}. Use the id of one you stored, or {', '.join(BUILT_IN_DATASETS)}.",
        "/data/dataset",
    )
