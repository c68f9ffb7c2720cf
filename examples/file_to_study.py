"""From a file of lifetimes to the best family, and then to how well a sample like it can estimate that family.

    python examples/file_to_study.py examples/pumps.csv [URL]

It needs httpx and a running service. Set HAZARDRY_KEY if the service has keys. The times in pumps.csv are simulated.
"""

import os
import sys
from pathlib import Path
from typing import Any

import httpx


def answer(reply: httpx.Response) -> Any:
    if reply.is_error:
        sys.exit(reply.json()["detail"])
    return reply.json()


def finished(api: httpx.Client, job: Any) -> Any:
    """Follows a job to its end with a progress bar, and gives its result."""
    while True:
        share = job["progress"]["done"] / job["progress"]["total"]
        print(f"\r{job['kind']:<10} [{'#' * round(30 * share):<30}] {share:4.0%}", end="", flush=True)
        if job["finished_at"]:
            break
        job = answer(api.get(job["links"]["self"], params={"wait": 0.5}))
    print(f"  {api.base_url.join(job['links']['report'])}")
    return job["result"] or sys.exit(job["error"]["detail"] if job["error"] else "The job was cancelled.")


def main(path: str, url: str = "http://127.0.0.1:8000") -> None:
    key = os.environ.get("HAZARDRY_KEY")
    api = httpx.Client(base_url=url, headers={"Authorization": f"Bearer {key}"} if key else {}, timeout=60)

    dataset = answer(api.post("/v1/datasets", files={"file": (Path(path).name, Path(path).read_bytes())}))
    n, failures = dataset["n"], dataset["failures"]
    print(f"{dataset['name']}: {n} units, {failures} failures")

    request = {"data": {"dataset": dataset["id"]}, "families": ["exponential", "weibull", "gamma", "lognormal"]}
    comparison = finished(api, answer(api.post("/v1/comparisons", json=request)))
    fits = {row["family"]: row["fit"] for row in comparison["rows"] if row["fit"]}
    for family, fit in fits.items():
        print(f"  {family:<12} AIC {fit['aic']:.1f}")
    best = comparison["recommended"] or sys.exit("No family has a sound fit.")

    study = {
        "family": best,
        "params": [fits[best]["params"]],
        "sizes": [n, 4 * n],
        "designs": [{"kind": "random", "fraction": failures / n}],
        "replications": 20_000,
        "seed": 1,
    }
    for cell in finished(api, answer(api.post("/v1/studies", json=study)))["cells"]:
        for name, measures in cell["parameters"].items():
            print(
                f"  {best} {name} at n = {cell['n']}: RMSE {measures['rmse']:.3g}, coverage {measures['coverage']:.1%}"
            )


if __name__ == "__main__":
    main(*sys.argv[1:]) if 1 < len(sys.argv) < 4 else sys.exit(__doc__)
