"""A bad request is told what to change, and where."""

import json

import pytest

from tests.service.harness import refused
from tests.service.stage import FIT, SMALL_STUDY

PRIOR = {"name": "mcmc", "priors": {"a/b": {"kind": "gamma", "shape": -1, "rate": 1}}}


@pytest.mark.parametrize(
    ("path", "body", "pointer"),
    [
        ("/v1/fits", {"data": FIT["data"]}, "/family"),
        ("/v1/fits", {**FIT, "family": "weibul"}, "/family"),
        ("/v1/fits", {**FIT, "data": {"times": [1, -2]}}, "/data/times/1"),
        ("/v1/fits", {**FIT, "data": {"times": [1, "2"]}}, "/data/times/1"),
        ("/v1/fits", {**FIT, "data": {"times": [1, float("nan")]}}, "/data/times/1"),
        ("/v1/fits", {**FIT, "data": {"times": [1, 2], "events": [1]}}, "/data"),
        ("/v1/fits", {**FIT, "data": {"lower": [1]}}, "/data/upper"),
        ("/v1/fits", {**FIT, "data": [1, 2]}, "/data"),
        ("/v1/fits", {**FIT, "method": "mle"}, "/method"),
        ("/v1/fits", {**FIT, "method": PRIOR}, "/method/priors/a~1b/shape"),
        ("/v1/fits", {**FIT, "family": "\ud800"}, "/family"),
        ("/v1/fits", [FIT], ""),
        ("/v1/studies", {**SMALL_STUDY, "designs": [{"kind": "type2", "fraction": 2}]}, "/designs/0/fraction"),
        ("/v1/datasets", {"times": []}, "/times"),
    ],
)
def test_the_error_points_at_the_field(client, path, body, pointer):
    problem = refused(client.post(path, content=json.dumps(body)), 422, "invalid-request")
    assert problem["errors"][0]["pointer"] == pointer


@pytest.mark.parametrize(
    ("data", "advice"),
    [({"lower": [None, 1], "upper": [1, 3]}, "0 for left-censored"), ({"fuzzy": [[1, 2, 3]]}, "[a, b, c, d]")],
)
def test_a_bad_item_recalls_what_its_list_holds(client, data, advice):
    assert advice in refused(client.post("/v1/fits", json={**FIT, "data": data}), 422, "invalid-request")["detail"]


def test_a_misspelt_option_is_refused(client):
    job = client.post("/v1/fits", json=FIT).json()
    for link in ("table", "plot_survival"):
        assert "fromat" in refused(client.get(f"{job['links'][link]}?fromat=png"), 422, "invalid-request")["detail"]


def test_a_misspelt_field_gets_a_suggestion(client):
    problem = refused(client.post("/v1/fits", json={**FIT, "metod": "ml"}), 422, "invalid-request")
    assert problem["detail"] == "/metod: There is no such field here. Did you mean `method`?"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b'{"family": "weibull",\n "data": }', "line 2, column 10"),
        (b"\xff\xfe{", "UTF-8"),
        (b'{"seed": ' + b"9" * 5000 + b"}", "too long"),
        (b'{"family": "weibull", "family": "gamma"}', "`family` is given twice"),
        (b'{"\\ud800": 1}', ""),
    ],
)
def test_a_body_that_is_not_sound_json(client, content, words):
    assert words in refused(client.post("/v1/fits", content=content), 422, "invalid-request")["detail"]


@pytest.mark.parametrize("media_type", ["application/x-www-form-urlencoded", "text/plain", ""])
def test_json_needs_no_content_type(client, media_type):
    assert client.post("/v1/fits", content=json.dumps(FIT), headers={"Content-Type": media_type}).status_code == 201


@pytest.mark.parametrize("query", ["wait=61", "wait=-1", "wait=nan", "wait=soon"])
def test_a_bad_parameter_is_named(client, query):
    assert refused(client.get(f"/v1/jobs/any?{query}"), 422, "invalid-request")["errors"][0]["parameter"] == "wait"


def test_unknown_routes_and_methods_are_problems_too(client):
    refused(client.get("/v1/nothing"), 404, "not-found")
    reply = client.get("/v1/fits")
    refused(reply, 405, "method-not-allowed")
    assert reply.headers["Allow"] == "POST"
