"""Ids of stored things. They sort by age, so a page's last id is also the cursor to the next page."""

import re
import secrets
import time
from typing import Any, Literal, TypeVar

from sqlalchemy import Column, Select

Prefix = Literal["job", "ds", "fam"]
SelectT = TypeVar("SelectT", bound=Select[*tuple[Any, ...]])
DIGITS = 24


def new_id(prefix: Prefix) -> str:
    return f"{prefix}_{time.time_ns() // 1000:014x}{secrets.token_hex(5)}"


def is_id(prefix: Prefix, text: str) -> bool:
    """Other text is never looked up: PostgreSQL would refuse some of it."""
    return re.fullmatch(rf"{prefix}_[0-9a-f]{{{DIGITS}}}", text) is not None


def newest_first(query: SelectT, id_column: Column[str], after: str | None, limit: int) -> SelectT:
    if after is not None:
        query = query.where(id_column < after)
    return query.order_by(id_column.desc()).limit(limit)
