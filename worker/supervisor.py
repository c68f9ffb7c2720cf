"""Keeps a worker running beside the API, for `hazardry serve`."""

import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from hazardry.worker.process import SHUTDOWN_SECONDS

_RESTART_SECONDS = 1.0

log = logging.getLogger(__name__)


@contextmanager
def supervised_worker(slots: int) -> Iterator[None]:
    """Within the block, a worker runs and is restarted if it dies. After it, none of its processes is left."""
    stopping = threading.Event()
    supervisor = threading.Thread(target=_supervise, args=[slots, stopping])
    supervisor.start()
    try:
        yield
    finally:
        stopping.set()
        supervisor.join()


def _supervise(slots: int, stopping: threading.Event) -> None:
    command = [sys.executable, "-P", "-m", "hazardry.worker.process", str(slots)]
    environment = {name: value for name, value in os.environ.items() if name.upper() != "HAZARDRY_API_KEYS"}
    while not stopping.is_set():
        # In a session of its own, it gets no Ctrl-C, and it and its pool can be killed as one group.
        with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, start_new_session=True) as worker:
            while worker.poll() is None and not stopping.wait(0.2):
                pass
            worker.terminate()
            with suppress(subprocess.TimeoutExpired):
                worker.wait(SHUTDOWN_SECONDS + 1)
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(worker.pid, signal.SIGKILL)
        if not stopping.is_set():
            log.error("The worker ended with status %d, and will be restarted", worker.returncode)
            stopping.wait(_RESTART_SECONDS)
