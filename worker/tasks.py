"""The one Celery task, and the set-up of the pool processes that run it."""

from functools import cache
from typing import Any

from celery import Task, shared_task, signals

from hazardry.core import operations
from hazardry.store.chunks import Chunk
from hazardry.worker.broker import RUN_CHUNK
from hazardry.worker.logs import configure_logging
from hazardry.worker.runner import Runner
from hazardry.worker.settings import WorkerSettings


@cache
def _runner() -> Runner:
    return Runner(WorkerSettings())


def run_chunk(task: Task, job_id: str, number: int) -> None:
    _runner().run(Chunk(job_id, number), task.request.hostname)


def _set_up_logging(**_: Any) -> None:
    configure_logging()


def _set_up_process(**_: Any) -> None:
    _runner()
    operations.warm_up()


shared_task(name=RUN_CHUNK, bind=True)(run_chunk)
signals.setup_logging.connect(_set_up_logging)
signals.worker_process_init.connect(_set_up_process)
