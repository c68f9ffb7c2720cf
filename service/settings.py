"""The API's settings. Each is read from `HAZARDRY_<NAME>`; docs/operations.md lists them."""

import re
from dataclasses import fields
from typing import Any

from pydantic import PositiveInt, SecretStr, create_model, field_validator

from hazardry.core.context import Limits
from hazardry.worker.settings import FromEnvironment, WorkerSettings


class Settings(WorkerSettings):
    api_keys: SecretStr | None = None
    allowed_hosts: str = ""
    max_body_bytes: PositiveInt = 128 * 2**20
    max_unpacked_bytes: PositiveInt = 512 * 2**20
    max_json_depth: PositiveInt = 32
    max_waiting_jobs: PositiveInt = 1000
    max_requests_per_minute: PositiveInt = 120_000

    @field_validator("api_keys")
    @classmethod
    def _check_keys(cls, keys: SecretStr | None) -> SecretStr | None:
        owners_by_key(keys)
        return keys


def owners_by_key(keys: SecretStr | None) -> dict[str, str]:
    owners: dict[str, str] = {}
    for position, pair in enumerate(keys.get_secret_value().split(",") if keys else (), start=1):
        owner, _, key = (part.strip() for part in pair.partition(":"))
        if not owner or not re.fullmatch(r"[!-~]+", key):
            raise ValueError(f"entry {position} must be `owner:key`, with a key of ASCII characters and no spaces")
        if owners.setdefault(key, owner) != owner:
            raise ValueError(f"entry {position} gives one key to a second owner")
    return owners


def read_limits() -> Limits:
    """Each of core's limits is a setting of the same name."""
    definitions: dict[str, Any] = {limit.name: (PositiveInt, limit.default) for limit in fields(Limits)}
    return Limits(**create_model("LimitSettings", __base__=FromEnvironment, **definitions)().model_dump())
