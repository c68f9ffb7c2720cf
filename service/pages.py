"""Lists, a page at a time, and replies made of JSON that is already encoded."""

import json
from collections.abc import Callable, Mapping
from typing import Annotated, Generic, TypeVar

from fastapi import Query, Response
from pydantic import Field

from hazardry.core.models.base import Request, Result
from hazardry.service.problems import Mistake, Mistakes
from hazardry.store.ids import Prefix, is_id

T = TypeVar("T")
Fetch = Callable[[str | None, int], Mapping[str, str]]
"""Given the id to start after and a limit, the stored entries as JSON by their ids."""


class Page(Result, Generic[T]):
    """Part of a list."""

    items: list[T] = Field(description="Built-in ones first, then your own, newest first.")
    next: str | None = Field(description="The `cursor` of the next page; `null` on the last.")


class Paging(Request):
    limit: int = Field(100, ge=1, le=1000, description="The most items to return.")
    cursor: str | None = Field(None, description="The `next` of the page before.")


PagingQuery = Annotated[Paging, Query()]


def json_reply(content: str | bytes, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """FastAPI would validate and encode a returned model again, and on the event loop."""
    return Response(content, status, headers, "application/json")


def page(paging: Paging, built_in: Mapping[str, str], stored: tuple[Prefix, Fetch] | None = None) -> Response:
    entries = list(built_in.items())
    after = None
    if paging.cursor and paging.cursor in built_in:
        entries = entries[list(built_in).index(paging.cursor) + 1 :]
    elif paging.cursor and stored and is_id(stored[0], paging.cursor):
        entries, after = [], paging.cursor
    elif paging.cursor:
        raise Mistakes([Mistake(parameter="cursor", detail="Give the `next` of the page before, unchanged.")], 1)
    if stored and len(entries) <= paging.limit:
        entries += stored[1](after, paging.limit + 1 - len(entries)).items()
    shown = dict(entries[: paging.limit])
    cursor = next(reversed(shown)) if len(entries) > paging.limit else None
    return json_reply(f'{{"items":[{",".join(shown.values())}],"next":{json.dumps(cursor)}}}')
