"""Keys keep owners apart. Without keys, other sites are kept out."""

from contextlib import closing

import pytest

from tests.service.harness import Installation, refused
from tests.service.stage import FIT, SMALL_STUDY
from tests.service.test_stored_things import DATA, FAMILY, LARGE

KEYS = {"first": "c2b1f0-first", "rotated": "9d44e1:rotated", "second": "77aa30-second"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with closing(Installation(tmp_path_factory.mktemp("keys"))) as installation:
        api = installation.start_api(api_keys="one:{first}, one:{rotated},two:{second}".format(**KEYS))
        api.installation = installation
        yield api


@pytest.fixture(scope="module")
def stranger(guarded):
    return guarded.client()


def test_every_route_under_v1_needs_a_key_and_says_so(stranger):
    schema = stranger.ok("/openapi.json")
    assert schema["components"]["securitySchemes"] == {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            reply = stranger.request(method, path)
            if path.startswith("/v1"):
                refused(reply, 401, "unauthorized")
                assert "Bearer" in reply.headers["WWW-Authenticate"]
                assert operation["security"] == [{"key": []}]
            else:
                assert reply.is_success


@pytest.mark.parametrize("header", [b"Bearer wrong", b"Bearer", b"Bearer c2b1f0", b"Basic !", b"Basic \xe9", b"\xe9"])
def test_a_wrong_key_is_refused(stranger, header):
    refused(stranger.get("/v1/jobs", headers={"Authorization": header}), 401, "unauthorized")


def test_basic_serves_for_reading_only(stranger):
    assert stranger.get("/v1/jobs").headers["WWW-Authenticate"].startswith("Basic")
    assert stranger.get("/v1/jobs", auth=("anyone", KEYS["rotated"])).is_success
    assert stranger.get("/v1/jobs", auth=(KEYS["first"], "")).is_success
    refused(stranger.post("/v1/fits", json=FIT, auth=("one", KEYS["first"])), 401, "unauthorized")


def test_an_owner_sees_only_their_own(guarded):
    owner, same_owner, other = (guarded.client(key) for key in KEYS.values())
    key = {"Idempotency-Key": "shared"}
    job = owner.ok("/v1/studies", SMALL_STUDY, headers=key)
    dataset, family = owner.ok("/v1/datasets", DATA)["id"], owner.ok("/v1/families", FAMILY)["id"]
    inline = owner.ok("/v1/fits", LARGE)["request"]["data"]["dataset"]

    for kind, name in (("jobs", job["id"]), ("datasets", dataset), ("datasets", inline), ("families", family)):
        refused(other.get(f"/v1/{kind}/{name}"), 404, "not-found")
        refused(other.delete(f"/v1/{kind}/{name}"), 404, "not-found")
        assert name not in other.get(f"/v1/{kind}").text
        assert same_owner.get(f"/v1/{kind}/{name}").is_success
    refused(other.post(job["links"]["cancel"]), 404, "not-found")
    refused(other.get(job["links"]["first_sample"]), 404, "not-found")
    refused(other.get(f"/v1/datasets/{dataset}/data"), 404, "not-found")
    refused(other.post(f"/v1/families/{family}/evaluate", json={"params": {"rate": 1}}), 404, "not-found")
    refused(other.post("/v1/fits", json={**FIT, "data": {"dataset": dataset}}), 422, "invalid-request")
    refused(other.post("/v1/fits", json={**FIT, "family": family}), 422, "invalid-request")
    assert other.ok("/v1/studies", SMALL_STUDY, headers=key)["id"] != job["id"]
    assert other.ok("/v1/fits", LARGE)["request"]["data"]["dataset"] != inline
    assert owner.ok(job["links"]["self"])["status"] == "queued"


def test_keys_are_neither_stored_nor_logged(guarded):
    for key in KEYS.values():
        guarded.client(key).ok(f"/v1/fits?key={key}", FIT)
    files = [path.read_bytes() for path in guarded.installation.directory.rglob("*") if path.is_file()]
    assert any(b"head_neck31" in content for content in files)
    assert not any(key.encode() in content for key in KEYS.values() for content in files)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "rebound.example"},
        {"Host": "localhost.rebound.example:8000", "Origin": "http://localhost.rebound.example:8000"},
        {"Host": "[::1"},
    ],
)
def test_without_keys_other_sites_can_neither_post_nor_read(client, headers):
    refused(client.post("/v1/fits", json=FIT, headers=headers), 403, "forbidden")
    refused(client.get("/v1/jobs", headers=headers), 403, "forbidden")


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:8000", "[::1]:8000"])
def test_without_keys_the_services_own_pages_can(client, host):
    reply = client.post("/v1/fits", json=FIT, headers={"Host": host, "Origin": f"http://{host}"})
    assert reply.status_code == 201
    assert reply.headers["Cross-Origin-Resource-Policy"] == "same-origin"
