"""A study that can be held part of the way through, so that a fault strikes at a known moment."""

import json
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import psutil

from hazardry.core import operations
from hazardry.core.context import Context
from hazardry.core.models.studies import StudyRequest
from hazardry.store.database import Database
from tests.service.harness import eventually, is_alive

SMALL_STUDY = {
    "family": "weibull",
    "params": [{"shape": 1.5, "scale": 2}],
    "sizes": [20],
    "replications": 50,
    "seed": 2,
}
HUGE_STUDY = {**SMALL_STUDY, "replications": 100_000_000, "seed": 3}
FIT = {"family": "weibull", "data": {"dataset": "head_neck31"}}
LEASE_SECONDS = 3


def plan_of(request):
    return operations.plan(StudyRequest(**request), Context())


@cache
def study():
    """The smallest of its kind that has four chunks, however fast the engine is."""
    request = {**SMALL_STUDY, "times": [1], "seed": 1}
    while plan_of(request).chunks < 4:
        request["replications"] = request["replications"] * 5 // 4
    return request


@cache
def undisturbed():
    return json.loads(plan_of(study()).execute().model_dump_json())


class Stage:
    """Arms an installation with `faults/sitecustomize.py`."""

    def __init__(self, installation):
        self.installation = installation
        self._controls = installation.directory / "controls"
        self._controls.mkdir()
        installation.settings["lease_seconds"] = LEASE_SECONDS
        installation.environment |= {
            "PYTHONPATH": str(Path(__file__).with_name("faults")),
            "FAULT_CONTROLS": str(self._controls),
            "OPENBLAS_NUM_THREADS": "1",  # the faults load NumPy before the command can say so
        }

    def arm(self, fault, request):
        (self._controls / f"{fault}-{request['seed']}").touch()

    def start_held_study(self, client):
        """Returns once the first chunk is merged and a later one is being computed."""
        self.arm("hold", study())
        job = client.ok("/v1/studies", study())
        eventually(lambda: client.ok(f"/v1/jobs/{job['id']}")["progress"]["done"] and self.held(), "a chunk to be held")
        return job

    def held(self):
        """The live processes that are inside a held chunk."""
        pids = {int(marker.name.removeprefix("held-")) for marker in self._controls.glob("held-*")}
        return [process for process in psutil.process_iter() if process.pid in pids and is_alive(process)]

    def release(self):
        (self._controls / f"hold-{study()['seed']}").unlink()

    @contextmanager
    def no_one_writing(self):
        """A process frozen inside a transaction would keep SQLite locked, which is another fault altogether."""
        with ExitStack() as stack:
            for path in self.installation.settings["data_dir"].glob("*.db"):
                database = Database(f"sqlite:///{path}")
                stack.callback(database.close)
                stack.enter_context(database.write())
            yield
