"""Runs presets at full size through a running service: python -m validation.presets URL [NAME ...]"""

import sys
import time
from collections import Counter, defaultdict
from statistics import fmean
from typing import Any

import httpx


def run(client: httpx.Client, name: str) -> dict[str, Any]:
    job: dict[str, Any] = (
        client.post("/v1/studies", json=client.get(f"/v1/presets/{name}").json()).raise_for_status().json()
    )
    while job["status"] in ("queued", "running"):
        job = client.get(f"/v1/jobs/{job['id']}", params={"wait": 30}).raise_for_status().json()
    if job["status"] != "succeeded":
        sys.exit(f"{name}: {job['status']}: {job['error']}")
    return job


def table(job: dict[str, Any]) -> str:
    """A row for each method and design, averaged over the true parameter sets."""
    sizes, result, groups = job["request"]["sizes"], job["result"], defaultdict(list)
    for cell in result["cells"]:
        groups[cell["method"], cell["design"]["kind"]].append(cell)
    leaders = {ranking["scenario"]: ranking["order"][0] for ranking in result["ranking"] if ranking["order"]}
    headings = ["Method", *(f"n = {n}" for n in sizes), "No estimate", "Edge or limit", "First or tied"]
    lines = [headings, ["---"] * len(headings)]
    for (method, design), cells in groups.items():
        total = job["request"]["replications"] * len(cells)
        verdicts = sum((Counter(cell["verdicts"]) for cell in cells), Counter[str]())
        errors = [[cell["imse"] for cell in cells if cell["n"] == n] for n in sizes]
        lines.append(
            [
                f"`{method}`" + (", ranked sets" if design == "ranked_set" else ""),
                *("" if None in each else f"{1000 * fmean(each):.2f}" for each in errors),
                f"{sum(cell['failed'] for cell in cells) / total:.1%}",
                f"{(verdicts['boundary'] + verdicts['limit']) / total:.0%}" if verdicts else "",
                f"{sum(method in leaders.get(cell['scenario'], []) for cell in cells)} of {len(cells)}",
            ]
        )
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main(url: str, names: list[str]) -> None:
    with httpx.Client(base_url=url, timeout=60) as client:
        for name in names or [preset["name"] for preset in client.get("/v1/presets").json()["items"]]:
            start, job = time.monotonic(), run(client, name)
            print(f"{name}: {job['id']}, {time.monotonic() - start:.0f} s\n\n{table(job)}\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
