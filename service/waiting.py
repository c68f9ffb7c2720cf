"""Holds replies until their jobs end. One query serves every waiting request, and none holds a thread."""

import asyncio
import contextvars

from anyio import to_thread

from hazardry.store import jobs
from hazardry.store.database import Database, DatabaseUnavailable

_POLL_SECONDS = 0.04


class Waiting:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiters: dict[asyncio.Future[None], str] = {}
        self._poller: asyncio.Task[None] | None = None
        self._closed = False

    async def until_ended(self, job_id: str, seconds: float) -> None:
        """Also returns if the job is deleted, the database is down or the service is stopping."""
        if self._closed:
            return
        waiter = asyncio.get_running_loop().create_future()
        self._waiters[waiter] = job_id
        if self._poller is None or self._poller.done():
            self._poller = asyncio.create_task(self._poll(), context=contextvars.Context())
        try:
            await asyncio.wait([waiter], timeout=seconds)
        finally:
            del self._waiters[waiter]

    def close(self) -> None:
        self._closed = True
        for waiter in self._waiters:
            waiter.cancel()

    async def _poll(self) -> None:
        while self._waiters:
            asked = dict(self._waiters)
            unfinished = await to_thread.run_sync(self._unfinished, set(asked.values()))
            for waiter, job_id in asked.items():
                if job_id not in unfinished and not waiter.done():
                    waiter.set_result(None)
            await asyncio.sleep(_POLL_SECONDS)

    def _unfinished(self, job_ids: set[str]) -> set[str]:
        try:
            with self._database.read() as connection:
                return jobs.unfinished_among(connection, job_ids)
        except DatabaseUnavailable:
            return set()
