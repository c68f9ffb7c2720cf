"""What an operator sees: readiness, metrics, logs, and the settings' table."""

from dataclasses import fields
from pathlib import Path

from hazardry.core.context import Limits
from hazardry.service.settings import Settings
from hazardry.worker.broker import celery_app
from tests.service.harness import eventually
from tests.service.stage import SMALL_STUDY


def test_ready_and_metrics_follow_the_work(api):
    requests = 'hazardry_requests_total{method="POST",route="/v1/studies",status="202"}'
    api.result(api.ok("/v1/studies", SMALL_STUDY))
    posted, chunks = api.metric(requests), api.metric("hazardry_chunk_seconds_count")
    api.result(api.ok("/v1/studies", SMALL_STUDY))
    assert api.metric(requests) == posted + 1
    assert api.metric('hazardry_chunk_seconds_bucket{le="+Inf"}') > chunks
    assert (api.metric("hazardry_queue_depth"), api.metric("hazardry_slots")) == (0, 1)
    assert api.ok("/ready") == {"broker": True, "workers": 1}


def test_a_request_can_be_traced_to_its_job_in_the_log(running_service, client):
    reply = client.post("/v1/studies", json=SMALL_STUDY, headers={"X-Request-Id": "trace-me"})
    assert reply.headers["X-Request-Id"] == "trace-me"

    def logged(**fields):
        return [line for line in running_service.log_lines() if fields.items() <= line.items()]

    job_id = reply.json()["id"]
    assert eventually(lambda: logged(request_id="trace-me", job_id=job_id, status=202), "the API's line")
    assert eventually(lambda: logged(job_id=job_id, message="The job succeeded"), "the worker's line")


def test_celery_accepts_only_json(tmp_path):
    assert celery_app(Settings(data_dir=tmp_path)).conf.accept_content == ["json"]


def test_every_setting_is_documented_with_its_default():
    manual = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    defaults = {name: field.default for name, field in Settings.model_fields.items()}
    for name, default in (defaults | {limit.name: limit.default for limit in fields(Limits)}).items():
        [row] = [line for line in manual.splitlines() if line.startswith(f"| `HAZARDRY_{name.upper()}` |")]
        assert not isinstance(default, int) or f"| {default:,} |" in row
