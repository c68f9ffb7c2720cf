"""Several APIs, workers and clients on one database at once."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.service.harness import PATIENCE, eventually
from tests.service.stage import FIT, HUGE_STUDY, SMALL_STUDY, study, undisturbed
from tests.service.test_stored_things import DATA, LARGE

pytestmark = pytest.mark.slow


def at_once(count, action):
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(action, range(count)))


def test_simultaneous_migrations(either):
    commands = [either.start("migrate") for _ in range(4)]
    assert [command.process.wait(PATIENCE) for command in commands] == [0] * 4
    assert len(either.query("SELECT * FROM alembic_version")) == 1


def test_two_apis_and_two_workers_serve_sixty_four_clients(either):
    apis = [either.start_api(), either.start("api")]
    workers = [either.start("worker", "--concurrency", "1") for _ in range(2)]
    clients = [api.client() for api in apis]

    def retry(index):
        client = clients[index % 2]
        fit = client.ok("/v1/fits", FIT, headers={"Idempotency-Key": "fit"})
        return fit["id"], client.ok("/v1/studies", study(), headers={"Idempotency-Key": "study"})["id"]

    [(_, study_id)] = set(at_once(16, retry))
    assert either.query("SELECT count(*) FROM jobs") == [(2,)]
    assert clients[0].result({"id": study_id}) == undisturbed()

    def session(index):
        with apis[index % 2].client() as client:
            dataset = client.ok("/v1/datasets", DATA)["id"]
            queued = client.ok("/v1/fits", {**FIT, "data": {"dataset": dataset}}, headers={"Prefer": "respond-async"})
            small, doomed, large = (
                client.ok("/v1/studies", SMALL_STUDY),
                client.ok("/v1/studies", HUGE_STUDY),
                client.ok("/v1/fits", LARGE),  # all share one stored copy, which others are deleting meanwhile
            )
            for path in (f"/v1/datasets/{dataset}", doomed["links"]["self"], large["links"]["self"]):
                assert client.delete(path).status_code == 204
            client.ok("/v1/jobs")
            return client.result(queued), client.result(small)

    results = at_once(64, session)
    assert results == [results[0]] * 64
    assert either.query("SELECT count(*) FROM chunks") == [(0,)]
    assert either.query("SELECT count(*) FROM datasets WHERE state = 'inline'") == [(0,)]
    for command in apis + workers:
        assert [line for line in command.log_lines() if line["level"] != "info"] == []


def test_hundreds_of_waits_hold_no_thread_or_database_connection(either):
    api = either.start_api()
    client = api.client()
    job = client.ok("/v1/studies", SMALL_STUDY)
    count = 400

    def cancel_once_all_wait():
        eventually(lambda: api.process.num_fds() > count, "the requests to arrive")
        assert client.post("/v1/fits", json=FIT).status_code == 201
        threads, descriptors = api.process.num_threads(), api.process.num_fds()
        client.post(job["links"]["cancel"])
        return threads, descriptors

    async def wait_together():
        limits = httpx.Limits(max_connections=None)
        async with httpx.AsyncClient(base_url=api.url, timeout=PATIENCE, limits=limits, trust_env=False) as waiter:
            waits = [waiter.get(f"{job['links']['self']}?wait=60") for _ in range(count)]
            return await asyncio.gather(asyncio.to_thread(cancel_once_all_wait), *waits)

    (threads, descriptors), *replies = asyncio.run(wait_together())
    assert {reply.json()["status"] for reply in replies} == {"cancelled"}
    assert threads < count / 4
    assert descriptors < count * 1.5
