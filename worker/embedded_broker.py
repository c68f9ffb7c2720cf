"""A Celery broker in a SQLite file, so that one machine needs no server.

Kombu's own SQL transport never deletes a message, and gets Celery's blocking pool, which hangs for good if an idle
child is killed. This one polls from the worker's event loop, and so gets the same pool as Redis does.
"""

import json
from contextlib import suppress
from functools import cache
from queue import Empty
from typing import Any

from kombu.transport import virtual
from sqlalchemy import Column, Integer, MetaData, Table, Text, delete, func, insert, select

from hazardry.store.database import Database, DatabaseUnavailable

POLL_SECONDS = 0.02

_messages = Table(
    "messages",
    MetaData(),
    Column("id", Integer, primary_key=True),
    Column("queue", Text, nullable=False),
    Column("body", Text, nullable=False),
)


@cache
def _open(url: str) -> Database:
    database = Database(url)
    with database.write() as connection:
        _messages.create(connection, checkfirst=True)
    return database


class Channel(virtual.Channel):  # type: ignore[misc]
    def __init__(self, connection: Any, **options: Any) -> None:
        super().__init__(connection, **options)
        self._database = _open(connection.client.transport_options["url"])

    def _put(self, queue: str, message: object, **_: Any) -> None:
        with self._database.write() as connection:
            connection.execute(insert(_messages), {"queue": queue, "body": json.dumps(message)})

    def _get(self, queue: str, timeout: float | None = None) -> object:
        oldest = select(func.min(_messages.c.id)).where(_messages.c.queue == queue)
        with self._database.read() as connection:  # an idle worker takes no write lock
            if connection.scalar(oldest) is None:
                raise Empty
        with self._database.write() as connection:
            taken = delete(_messages).where(_messages.c.id == oldest.scalar_subquery())
            body = connection.scalar(taken.returning(_messages.c.body))
        if body is None:
            raise Empty
        return json.loads(body)


class Transport(virtual.Transport):  # type: ignore[misc]
    Channel = Channel
    driver_type = driver_name = "sqlite"
    implements = virtual.Transport.implements.extend(asynchronous=True)
    connection_errors = (*virtual.Transport.connection_errors, DatabaseUnavailable)

    @property
    def default_connection_params(self) -> dict[str, object]:
        return {}

    def register_with_event_loop(self, connection: Any, loop: Any) -> None:
        loop.call_repeatedly(POLL_SECONDS, self._deliver_waiting)

    def _deliver_waiting(self) -> None:
        for channel in self.channels:
            with suppress(Empty):
                while True:  # until the queue is empty or the worker has prefetched its share
                    channel.drain_events(callback=self._deliver)
