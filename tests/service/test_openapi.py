"""The docs page is a manual whose examples run, and the service keeps to its schema."""

import re
import subprocess
import sys
from pathlib import Path

import pytest


def operations(client):
    for path, methods in client.ok("/openapi.json")["paths"].items():
        for method, operation in methods.items():
            yield method, path, operation


def test_the_docs_page_needs_no_internet(client):
    page = client.get("/", follow_redirects=True)
    assert page.url.path == "/docs"
    assets = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert len(assets) == 3
    assert all(asset.startswith("/") and client.get(asset).is_success for asset in assets)


def test_everything_is_described(client):
    for method, path, operation in operations(client):
        assert operation["summary"] and operation["description"], (method, path)
        assert all(parameter.get("description") for parameter in operation.get("parameters", ())), (method, path)
    schema = client.get("/openapi.json")
    models = schema.json()["components"]["schemas"]
    assert set(re.findall(r"#/components/schemas/([\w-]+)", schema.text)) <= set(models)
    for name, model in models.items():
        assert all("description" in field or "const" in field for field in model["properties"].values()), name


def test_every_example_runs_as_it_stands(client):
    ran = 0
    for method, path, operation in operations(client):
        query = {}
        for parameter in operation.get("parameters", ()):
            for example in list(parameter.get("examples", {}).values())[:1]:
                path = path.replace(f"{{{parameter['name']}}}", str(example["value"]))
                query |= {parameter["name"]: example["value"]} if parameter["in"] == "query" else {}
        if "{" in path:  # it needs the id of something stored
            continue
        content = operation.get("requestBody", {}).get("content", {})
        uploads = (
            [{"json": one["value"]} for one in content["application/json"]["examples"].values()] if content else [{}]
        )
        uploads += [{"content": media["example"]} for media in content.values() if "example" in media]
        for upload in uploads:
            reply = client.request(method, path, params=query, **upload)
            assert reply.is_success, (path, reply.text)
            if reply.status_code == 202:
                client.result(reply.json())
            ran += 1
    assert ran > 25


@pytest.mark.slow
def test_schemathesis_finds_no_crash_and_no_reply_outside_the_schema(either):
    # Small limits keep whatever it happens to ask for quick.
    limits = {"max_sample_size": 1000, "max_resamples": 100, "max_draws": 50_000, "max_job_seconds": 5}
    service = either.start("serve", "--concurrency", "1", api_keys="fuzzer:secret", **limits)
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
    command += ["--header", "Authorization: Bearer secret", "--checks", checks, "--seed", "1", "--max-examples", "20"]
    command += ["--generation-database", "none", "--suppress-health-check", "all", "--request-timeout", "90"]
    outcome = subprocess.run(command, cwd=either.directory, capture_output=True, text=True, timeout=900)
    assert outcome.returncode == 0, outcome.stdout[-8000:]
    assert [line for line in service.log_lines() if "traceback" in line] == []
