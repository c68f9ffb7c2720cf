"""The settings that every process needs. Each is read from `HAZARDRY_<NAME>`."""

from pathlib import Path
from urllib.parse import urlsplit

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict
from sqlalchemy import URL, exc, make_url

from hazardry.store.database import Database


class FromEnvironment(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="HAZARDRY_", env_ignore_empty=True, frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )


class WorkerSettings(FromEnvironment):
    data_dir: Path = Path("hazardry-data")
    database_url: str | None = Field(None, repr=False)
    broker_url: str | None = Field(None, repr=False)
    lease_seconds: float = Field(20, ge=1)
    retention_days: float | None = Field(None, gt=0)

    @property
    def pulse_seconds(self) -> float:
        """How often leases are renewed and the sweeper runs, and so how soon a cancelled chunk stops."""
        return min(self.lease_seconds / 4, 1.0)

    def open_database(self) -> Database:
        return Database(self.database_url or self.sqlite_url("hazardry.db"))

    def sqlite_url(self, name: str) -> URL:
        self.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        return URL.create("sqlite", database=str(self.data_dir.resolve() / name))

    @field_validator("database_url")
    @classmethod
    def _check_database(cls, text: str | None) -> str | None:
        if text is None:
            return None
        advice = "give postgresql://user:password@host/name, or sqlite:///path"
        try:
            url = make_url(text)
        except (exc.ArgumentError, ValueError):
            raise ValueError(advice) from None
        is_sqlite_file = url.drivername == "sqlite" and url.database not in (None, "", ":memory:")
        if not is_sqlite_file and url.get_backend_name() not in ("postgresql", "postgres"):
            raise ValueError(advice)
        return text

    @field_validator("broker_url")
    @classmethod
    def _check_broker(cls, text: str | None) -> str | None:
        if text is None:
            return None
        advice = "give redis://host:port/number, or leave it unset for the embedded broker"
        try:
            url = urlsplit(text)
            is_redis = url.scheme in ("redis", "rediss") and url.hostname and url.port != 0
        except ValueError:
            raise ValueError(advice) from None
        if not is_redis or not (url.path.strip("/") or "0").isdecimal():
            raise ValueError(advice)
        return text
